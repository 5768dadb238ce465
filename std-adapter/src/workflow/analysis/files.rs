//! The folder that an analysis is written to.

use super::Analysis;
use crate::analysis::fit::Dataset;
use crate::data::cube::CubeDataset;
use crate::data::dataset::SpectrumFormat;
use crate::workflow::reduction::SpectrumFiles;
use crate::{Overwrite, Result};
use std::path::Path;

const CUBES: &str = "datasets.yaml";
const MODELS: &str = "model-best-fit.yaml";
const FLUX_POINTS: &str = "flux-points.fits";
const LIGHT_CURVE: &str = "light-curve.fits";
const EXCESS_MAP: &str = "excess-map.fits";

impl Analysis {
    /// Refuses a folder that holds the results of another analysis, unless they may be replaced.
    pub fn check_folder(folder: &Path, overwrite: Overwrite) -> Result<()> {
        let names = [CUBES, MODELS, FLUX_POINTS, LIGHT_CURVE, EXCESS_MAP];
        names.iter().try_for_each(|name| overwrite.check(folder.join(name)))
    }

    /// Writes each result into a folder, which is made if need be.
    ///
    /// Spectra become `pha_NAME.fits`, and cubes the list `datasets.yaml`. The others are
    /// `model-best-fit.yaml`, `flux-points.fits`, `light-curve.fits` and `excess-map.fits`.
    pub fn write(&self, folder: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        let folder = folder.as_ref();
        Self::check_folder(folder, overwrite)?;
        let spectra =
            SpectrumFiles { folder: folder.to_owned(), format: SpectrumFormat::Ogip, overwrite };
        spectra.make_folder()?;
        for spectrum in self.datasets.iter().filter_map(Dataset::as_spectrum) {
            spectra.write(spectrum, spectrum.name())?;
        }
        if self.cubes().next().is_some() {
            CubeDataset::write_list(self.cubes(), folder.join(CUBES), overwrite)?;
        }

        if let Some(maps) = &self.excess_map {
            maps.write(folder.join(EXCESS_MAP), overwrite)?;
        }
        if let Some(fit) = &self.fit {
            fit.models().write(folder.join(MODELS), overwrite)?;
        }
        for (points, name) in [(&self.flux_points, FLUX_POINTS), (&self.light_curve, LIGHT_CURVE)] {
            points.iter().try_for_each(|points| points.write(folder.join(name), overwrite))?;
        }
        Ok(())
    }
}
