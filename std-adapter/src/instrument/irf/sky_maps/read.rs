//! Finding the maps of a response in its files, and taking their values at one place.

use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::Gti;
use crate::map::{AnyGeom, Geom, Interpolation, Map, MapFile, ReadOptions, RegionGeom};
use crate::{Angle, Error, Result};

/// One transit of a source.
pub(super) const SIDEREAL_DAY_S: f64 = 86_164.090_5;
/// A map that reaches this far north or south of its middle is not about one source.
const CUTOUT_REACH_DEG: f64 = 15.0;

/// What a map is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Exposure,
    Dispersion,
    Psf,
    Background,
    SafeMask,
}

impl Role {
    pub fn title(self) -> &'static str {
        match self {
            Self::Exposure => "effective area or exposure",
            Self::Dispersion => "energy dispersion",
            Self::Psf => "point spread function",
            Self::Background => "background",
            Self::SafeMask => "safe mask",
        }
    }

    /// From the extension's name; for a map that has none, from the columns of its axes.
    fn of(fits: &FitsReader, hdu: &Hdu) -> Option<Self> {
        if !is_map(hdu) {
            return None;
        }
        match hdu.name().to_ascii_uppercase().replace('_', " ").as_str() {
            "EXPOSURE" | "EFFECTIVE AREA" | "AEFF" => Some(Self::Exposure),
            "EDISP" | "ENERGY DISPERSION" => Some(Self::Dispersion),
            "PSF" | "POINT SPREAD FUNCTION" => Some(Self::Psf),
            "BACKGROUND" | "BKG" => Some(Self::Background),
            "MASK SAFE" => Some(Self::SafeMask),
            "" | "PRIMARY" | "SKYMAP" => Self::of_unnamed(fits, hdu),
            _ => None,
        }
    }

    fn of_unnamed(fits: &FitsReader, hdu: &Hdu) -> Option<Self> {
        let bands = fits.find(hdu.header().text("BANDSHDU")?)?;
        let has = |stem: &str| {
            ["", "_MIN"].iter().any(|end| bands.column_index(&format!("{stem}{end}")).is_some())
        };
        let has_reconstructed = has("E") || has("ENERGY");
        if has("RAD") || has("THETA") {
            Some(Self::Psf)
        } else if has("ENERGY_TRUE") {
            Some(if has_reconstructed || has("MIGRA") { Self::Dispersion } else { Self::Exposure })
        } else {
            has_reconstructed.then_some(Self::Background)
        }
    }

    fn find(self, fits: &FitsReader) -> Option<&Hdu> {
        fits.hdus().iter().find(|hdu| Self::of(fits, hdu) == Some(self))
    }
}

pub(in crate::instrument::irf) fn is_map(hdu: &Hdu) -> bool {
    hdu.kind() == HduKind::Image
        || hdu.header().is("PIXTYPE", "HEALPIX")
        || hdu.column_index("DATA").is_some()
}

pub(in crate::instrument::irf) fn has_maps(fits: &FitsReader) -> bool {
    fits.hdus().iter().any(|hdu| Role::of(fits, hdu).is_some())
}

pub(in crate::instrument::irf) fn has_exposure(fits: &FitsReader) -> bool {
    Role::Exposure.find(fits).is_some()
}

/// One of a response's maps, in its file.
pub(super) struct Part<'a> {
    pub fits: &'a FitsReader,
    hdu: &'a Hdu,
    pub map: Map<AnyGeom, f32>,
}

impl<'a> Part<'a> {
    /// From the last file that has it.
    pub fn find(files: &[&'a FitsReader], role: Role) -> Result<Option<Self>> {
        let Some((fits, hdu)) = files.iter().rev().find_map(|&fits| Some((fits, role.find(fits)?)))
        else {
            return Ok(None);
        };
        let options = ReadOptions::new().with_hdu(hdu.index().to_string());
        let part = Self { fits, hdu, map: MapFile::from_fits(fits, &options)?.into_map()? };
        // A unit that cannot be read would pass as counts.
        hdu.header()
            .text("BUNIT")
            .map(str::parse::<Unit>)
            .transpose()
            .map_err(|error| part.located(error))?;
        Ok(Some(part))
    }

    pub fn located(&self, error: Error) -> Error {
        self.fits.located(self.hdu, error)
    }

    /// The place at the right ascension of the map's middle.
    pub fn position(&self, declination: Option<Angle>) -> Result<SkyCoord> {
        let middle = self.map.geom().center_skydir().to_frame(Frame::Icrs);
        let at = |deg: f64| SkyCoord::from_deg(middle.lon().deg(), deg, Frame::Icrs);
        let reaches = |step: f64| {
            at(middle.lat().deg() + step)
                .is_ok_and(|place| matches!(self.nearest(place), Ok(Some(_))))
        };
        match declination {
            Some(declination) => at(declination.deg()),
            None if !reaches(CUTOUT_REACH_DEG) && !reaches(-CUTOUT_REACH_DEG) => Ok(middle),
            None => Err(self.located(
                error!(Argument, "the response is a map over declination")
                    .with_remedy("give the source's declination")
                    .with_setting("dec"),
            )),
        }
    }

    fn nearest(&self, position: SkyCoord) -> Result<Option<Vec<f64>>> {
        let found = self.map.get_spectrum_at(position, Interpolation::NEAREST)?;
        Ok(found
            .map(|spectrum| spectrum.as_slice().iter().map(|&value| f64::from(value)).collect()))
    }

    /// The values in the pixel at a position, with these axes, the first fastest. A region's hold
    /// everywhere.
    pub fn values(&self, position: SkyCoord, axes: &[&str]) -> Result<Vec<f64>> {
        let names = self.map.geom().axes().names();
        if names.len() != axes.len() || !axes.iter().all(|axis| names.contains(axis)) {
            return Err(self.located(
                error!(Format, "it has the axes {names:?}")
                    .with_remedy(format!("give it {axes:?}")),
            ));
        }
        let values = if self.map.geom().to_kind::<RegionGeom>().is_ok() {
            self.map.as_slice().iter().map(|&value| f64::from(value)).collect()
        } else {
            self.nearest(position)?.ok_or_else(|| {
                self.located(
                    error!(
                        Argument,
                        "a declination of {} deg is outside the map, which is {}",
                        rounded(position.lat().deg(), 5),
                        self.map.geom()
                    )
                    .with_remedy("choose a declination on it")
                    .with_setting("dec"),
                )
            })?
        };
        if names == axes {
            return Ok(values);
        }
        let stored_len = self.map.geom().axes()[0].nbin();
        Ok((0..stored_len)
            .flat_map(|row| values.iter().skip(row).step_by(stored_len))
            .copied()
            .collect())
    }

    /// The first of these axes that the map has, or else the first of them.
    pub fn axis_among<'n>(&self, names: &[&'n str]) -> &'n str {
        names.iter().find(|name| self.map.geom().axes().index(name).is_ok()).unwrap_or(&names[0])
    }

    pub fn axis(&self, name: &str) -> Result<&MapAxis> {
        self.map
            .geom()
            .axes()
            .by_name(name)
            .and_then(|axis| axis.as_numeric())
            .map_err(|error| self.located(error))
    }

    pub fn energy_axis(&self, name: &str) -> Result<EnergyAxis> {
        self.axis(name)?.to_energy_axis().map_err(|error| self.located(error))
    }

    /// The factor to a unit, if the map's is of that kind.
    pub fn factor_to(&self, unit: &str) -> Option<f64> {
        self.map.unit().factor_to(&unit.parse().ok()?).ok()
    }

    pub fn pixel_solid_angle(&self, position: SkyCoord) -> Result<f64> {
        let angles = self.map.geom().to_image().solid_angle()?;
        let found = angles.get_spectrum_at(position, Interpolation::NEAREST)?;
        let found = found.map_or(angles.as_slice()[0], |found| found.as_slice()[0]);
        Ok(found)
    }

    /// The good time of the map's file, in seconds.
    pub fn good_time(&self) -> Result<Option<f64>> {
        let seconds = Gti::from_fits(self.fits)?.map(|gti| gti.time_sum().seconds());
        Ok(seconds.filter(|&seconds| seconds > 0.0))
    }
}
