//! The conventions in which a map can be written.

use crate::files::table::Table;
use crate::geometry::axis::{AxisFormat, MapAxes};
use crate::{Error, Result};

/// A FITS convention. Reading tells them apart by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MapFormat {
    /// The GADF specification's, for any map. Without axes, a WCS map is a plain FITS image.
    #[default]
    Gadf,
    /// GADF, with a row for each bin that is not zero; for WCS and HEALPix.
    GadfSparse,
    /// A Fermi counts cube with `EBOUNDS`; for WCS and HEALPix.
    FgstCcube,
    /// A Fermi template with `ENERGIES`; for WCS and HEALPix.
    FgstTemplate,
    /// A Fermi HEALPix exposure cube.
    FgstBexpcube,
    /// A Fermi HEALPix live time cube.
    FgstLtcube,
    /// A Fermi HEALPix source map.
    FgstSrcmap,
    /// The same, with a row for each bin that is not zero.
    FgstSrcmapSparse,
    /// GALPROP's HEALPix output, with `COORDTYPE`.
    Galprop,
    /// GALPROP's HEALPix output, with `COORDSYS`.
    Galprop2,
    /// healpy's: a column per plane, with UNSEEN for missing pixels.
    Healpy,
    /// An OGIP counts spectrum (PHA); for region maps.
    Ogip,
    /// The same in keV.
    OgipSherpa,
    /// An OGIP effective area (ARF); for region maps.
    OgipArf,
    /// The same in keV and cm².
    OgipArfSherpa,
}

choices!(
    MapFormat,
    Gadf = "gadf",
    GadfSparse = "gadf-sparse",
    FgstCcube = "fgst-ccube",
    FgstTemplate = "fgst-template",
    FgstBexpcube = "fgst-bexpcube",
    FgstLtcube = "fgst-ltcube",
    FgstSrcmap = "fgst-srcmap",
    FgstSrcmapSparse = "fgst-srcmap-sparse",
    Galprop = "galprop",
    Galprop2 = "galprop2",
    Healpy = "healpy",
    Ogip = "ogip",
    OgipSherpa = "ogip-sherpa",
    OgipArf = "ogip-arf",
    OgipArfSherpa = "ogip-arf-sherpa",
);

impl MapFormat {
    /// Whether it has a row for each bin that is not zero.
    pub fn is_sparse(self) -> bool {
        matches!(self, Self::GadfSparse | Self::FgstSrcmapSparse)
    }

    /// The name and the table of the extension that holds the axes of the map in HDU `name`.
    pub(super) fn bands(self, name: &str, axes: &MapAxes) -> Result<Option<(String, Table)>> {
        let (bands_name, format) = match self {
            Self::Gadf | Self::GadfSparse | Self::Healpy => {
                return (!axes.is_empty())
                    .then(|| Ok((format!("{name}_BANDS"), axes.to_table()?)))
                    .transpose();
            }
            Self::FgstCcube | Self::FgstSrcmap | Self::FgstSrcmapSparse | Self::OgipSherpa => {
                ("EBOUNDS", AxisFormat::OgipSherpa)
            }
            Self::FgstTemplate | Self::FgstBexpcube | Self::Galprop | Self::Galprop2 => {
                ("ENERGIES", AxisFormat::FgstTemplate)
            }
            Self::FgstLtcube => ("CTHETABOUNDS", AxisFormat::FgstLtcube),
            Self::Ogip => ("EBOUNDS", AxisFormat::Ogip),
            Self::OgipArf => ("SPECRESP", AxisFormat::OgipArf),
            Self::OgipArfSherpa => ("SPECRESP", AxisFormat::OgipArfSherpa),
        };
        let [axis] = &axes[..] else {
            let n_axes = axes.len();
            return Err(error!(
                Mismatch,
                "the format {self} holds one axis, and the map has {n_axes}"
            )
            .with_remedy("write gadf"));
        };
        Ok(Some((bands_name.to_owned(), axis.as_numeric()?.to_table(format)?)))
    }

    pub(super) fn unsuited(self, kind: &str) -> Error {
        error!(Mismatch, "the format {self} cannot hold this {kind} map").with_remedy("write gadf")
    }
}
