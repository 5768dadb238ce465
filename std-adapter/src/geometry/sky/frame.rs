//! Celestial frames, and rotations between them.

use crate::core::numeric::Rotation;

/// A celestial frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// The International Celestial Reference System.
    #[default]
    Icrs,
    /// FK5 at equinox J2000, within 0.04″ of the ICRS.
    Fk5,
    /// Galactic longitude and latitude.
    Galactic,
}

/// The images of the ICRS x, y and z axes in Galactic and in FK5 coordinates, as Astropy 7 computes
/// them from the frames' definitions.
const ICRS_IN_GALACTIC: Rotation = Rotation([
    [-0.05487565771259163, 0.4941094371927268, -0.8676661375596576],
    [-0.8734370519556159, -0.4448297212232952, -0.19807633727300053],
    [-0.48383507361671546, 0.7469821839866676, 0.4559838136873016],
]);
const ICRS_IN_FK5: Rotation = Rotation([
    [0.9999999999999921, 1.1102233723050035e-07, 4.411803426976326e-08],
    [-1.1102233297408327e-07, 0.9999999999999889, -9.647792751958126e-08],
    [-4.411804498096771e-08, 9.647792246010129e-08, 0.9999999999999943],
]);

impl Frame {
    /// `icrs`, `fk5` or `galactic`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Icrs => "icrs",
            Self::Fk5 => "fk5",
            Self::Galactic => "galactic",
        }
    }

    /// What turns this frame's vectors into the other's; `None` if they are one frame.
    pub(crate) fn rotation_to(self, other: Self) -> Option<Rotation> {
        let to_icrs = |frame| match frame {
            Self::Icrs => Rotation::IDENTITY,
            Self::Fk5 => ICRS_IN_FK5,
            Self::Galactic => ICRS_IN_GALACTIC,
        };
        (self != other).then(|| to_icrs(self).then(&to_icrs(other).inverse()))
    }
}

/// Reads a frame's name, in any letter case, and the abbreviations in HEALPix and DS9 files.
impl std::str::FromStr for Frame {
    type Err = crate::Error;

    fn from_str(name: &str) -> crate::Result<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "icrs" | "cel" | "c" | "q" | "celestial" | "equ" | "equatorial" => Ok(Self::Icrs),
            "fk5" | "j2000" => Ok(Self::Fk5),
            "galactic" | "gal" | "g" => Ok(Self::Galactic),
            _ => Err(error!(Unsupported, "the frame '{name}' is not supported")
                .with_remedy("use icrs, fk5 or galactic")),
        }
    }
}

impl std::fmt::Display for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// The remedy for a file in a frame that is not supported.
pub(crate) const IN_OTHER_FRAME: &str =
    "reproject it to ICRS, FK5 or Galactic with another tool first";
