//! A dataset's files, in either format.

use super::{SpectrumDataset, gadf, ogip};
use crate::files::fits::FitsReader;
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::{Overwrite, Result, StagedFile, Warnings};
use std::path::Path;

pub(super) const CREATOR: &str = concat!("gammakit ", env!("CARGO_PKG_VERSION"));
/// The table, of one row like a GTI's, that holds the time bin.
const TIME_BIN: &str = "TIME_BIN";

/// How a [`SpectrumDataset`] is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpectrumFormat {
    /// A PHA file, with its background, ARF and RMF beside it.
    #[default]
    Ogip,
    /// One file of region maps, as Gammapy writes by default.
    Gadf,
}

choices!(SpectrumFormat, Ogip = "ogip", Gadf = "gadf");

impl SpectrumDataset {
    /// Whether a file holds a spectrum, in either format.
    pub fn recognizes(fits: &FitsReader) -> bool {
        ogip::is_pha(fits) || gadf::is_spectrum(fits)
    }

    /// Reads a file in either [`SpectrumFormat`], which its content tells.
    ///
    /// The names in a PHA file's `BACKFILE`, `ANCRFILE` and `RESPFILE` are local paths from its
    /// folder, or `none`. Channels whose `QUALITY` is not 0 are not safe, and neither are the bins
    /// that a GADF file's `MASK_SAFE` or `MASK_FIT` leaves out.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?)
    }

    /// As [`read`](Self::read), from a file that is already open.
    pub fn from_fits(fits: &FitsReader) -> Result<Self> {
        read(fits).map_err(|error| error.in_file(fits.path()))
    }

    /// Writes an OGIP PHA file, and its background, ARF and RMF beside it, in keV and cm².
    ///
    /// The companions of `pha_crab.fits` are `bkg_crab.fits`, `arf_crab.fits` and `rmf_crab.fits`;
    /// those of a name without `pha_`, such as `crab.fits`, are `crab_bkg.fits` and so on. No file
    /// is replaced until all four are whole on the disk, and at every moment the PHA file names
    /// either the old set or the new one.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.write_as(path, SpectrumFormat::Ogip, overwrite)
    }

    /// As [`write`](Self::write), but leaves the last step to the caller. The PHA file comes last.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<Vec<StagedFile>> {
        self.stage_as(path, SpectrumFormat::Ogip, overwrite)
    }

    /// As [`write`](Self::write), in a format of choice.
    pub fn write_as(
        &self,
        path: impl AsRef<Path>,
        format: SpectrumFormat,
        overwrite: Overwrite,
    ) -> Result<()> {
        self.stage_as(path, format, overwrite)?.into_iter().try_for_each(StagedFile::commit)
    }

    /// As [`stage`](Self::stage), in a format of choice.
    pub fn stage_as(
        &self,
        path: impl AsRef<Path>,
        format: SpectrumFormat,
        overwrite: Overwrite,
    ) -> Result<Vec<StagedFile>> {
        match format {
            SpectrumFormat::Ogip => self.stage_ogip(path.as_ref(), overwrite),
            SpectrumFormat::Gadf => Ok(vec![gadf::stage(self, path.as_ref(), overwrite)?]),
        }
    }

    /// A region that a FITS table cannot hold is no reason to lose the spectrum.
    pub(super) fn region_table(&self) -> Option<Table> {
        self.region.as_ref()?.to_table().ok()
    }

    /// The good times and the time bin, each with the name of its HDU.
    pub(super) fn time_tables(&self) -> impl Iterator<Item = (&'static str, Table)> {
        let bin = self.time_bin.and_then(|(start, stop)| {
            // The epoch of the good times keeps the edges' digits, and their scale.
            let epoch = self.gti.as_ref().map_or(start, Gti::epoch);
            let edges = ((start - epoch).seconds(), (stop - epoch).seconds());
            let mut table = Gti::from_seconds(epoch, [edges]).ok()?.to_table();
            table.meta_mut().retain(|key| !key.starts_with("HDUCLAS"));
            Some((TIME_BIN, table))
        });
        self.gti.as_ref().map(|gti| ("GTI", gti.to_table())).into_iter().chain(bin)
    }
}

fn read(fits: &FitsReader) -> Result<SpectrumDataset> {
    if !SpectrumDataset::recognizes(fits) {
        let remedy = if fits.find("EVENTS").is_some() {
            "make spectra from these events first"
        } else if fits.find("COUNTS").is_some() {
            "give the dataset of one region, not a cube"
        } else {
            "give only the PHA file of each set, such as pha_*.fits"
        };
        return Err(
            error!(Missing, "no HDU SPECTRUM among {}", fits.hdu_names()).with_remedy(remedy)
        );
    }
    let (gti, mut warnings) = (Gti::from_fits(fits)?, Warnings::new());
    let dataset = if ogip::is_pha(fits) {
        ogip::read(fits, &mut warnings)?
    } else {
        gadf::read(fits, gti.as_ref(), &mut warnings)?.build()?
    };

    // The region only describes the spectrum, which can be used without it.
    let region = fits.find("REGION").or_else(|| fits.find("COUNTS_REGION"));
    let region =
        region.map(|hdu| Region::from_hdu(fits, hdu)).transpose().unwrap_or_else(|error| {
            warnings.push(error);
            None
        });
    warnings.extend(region.iter().flat_map(Region::warnings).cloned());
    let bin = fits.find(TIME_BIN).map(|hdu| Gti::from_hdu(fits, hdu, [])).transpose()?;
    let time_bin = bin.as_ref().and_then(Gti::bounds);
    let has_psf = gadf::is_spectrum(fits) && fits.find("PSF").is_some();
    Ok(SpectrumDataset { gti, region, has_psf, time_bin, warnings, ..dataset })
}

/// Files keep edges in single precision, or to fewer digits still.
pub(super) fn same_edges(a: &EnergyAxis, b: &EnergyAxis) -> bool {
    let (a, b) = (a.edges_tev(), b.edges_tev());
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a / b - 1.0).abs() < 1e-4)
}
