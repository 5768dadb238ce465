//! The jobs that lay models on cubes.

use crate::base::check;
use crate::data::cube::{CubeDataset, CubeSummary, Prediction};
use crate::data::dataset::SpectrumDataset;
use crate::files::table::Table;
use crate::geometry::region::Region;
use crate::map::{Map, WcsGeom};
use crate::model::Models;
use crate::{Result, Setting, Warnings};

/// What models predict in a cube, and what is doubtful in that.
pub fn predict(cube: &CubeDataset, models: &Models) -> Result<(Prediction, Warnings)> {
    let prediction = cube.predict(models)?;
    let mut warnings = models.warnings_for_names(&[cube.name()]);
    warnings.extend(prediction.warnings());
    Ok((prediction, warnings))
}

/// A map that a prediction gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PredictedPart {
    /// The sources and the background.
    #[default]
    Total,
    /// The sources.
    Signal,
    /// The background.
    Background,
    /// The counts less the total; missing outside the masks.
    Residual,
}

choices!(
    PredictedPart,
    Total = "total",
    Signal = "signal",
    Background = "background",
    Residual = "residual"
);

impl PredictedPart {
    /// This part of a prediction for a cube.
    pub fn of(self, prediction: &Prediction, cube: &CubeDataset) -> Result<Map<WcsGeom, f64>> {
        match self {
            Self::Total => Ok(prediction.total()),
            Self::Signal => Ok(prediction.signal().clone()),
            Self::Background => Ok(prediction.background().clone()),
            Self::Residual => {
                let residual = |total: f64, counts: f32| f64::from(counts) - total;
                prediction.total().zip_with(cube.counts(), residual)?.masked(&cube.mask())
            }
        }
    }
}

/// The counts, the background and the models' signal in each energy bin, inside the masks.
///
/// Cubes with the same bins are summed, unless `each` is to have its own rows.
pub fn cube_sums(
    cubes: &[CubeDataset],
    models: Option<&Models>,
    each: bool,
) -> Result<(Table, Warnings)> {
    let names: Vec<&str> = cubes.iter().map(CubeDataset::name).collect();
    let mut warnings = models.map(|models| models.warnings_for_names(&names)).unwrap_or_default();
    let mut summaries = Vec::new();
    for cube in cubes {
        let prediction = models.map(|models| cube.predict(models)).transpose()?;
        warnings.extend(prediction.iter().flat_map(Prediction::warnings));
        summaries.push(cube.summary(prediction.as_ref())?);
    }
    let sum = CubeSummary::sum(&summaries).filter(|_| !each);
    Ok((sum.map_or_else(|| CubeSummary::list(&summaries), |sum| sum.to_table()), warnings))
}

/// How a cube's counts are drawn.
#[derive(Clone, Debug, Default)]
pub struct CubeSimulationOptions {
    /// One seed always gives the same counts; by default a new one is taken.
    pub seed: Option<u64>,
    /// Whether to give exactly the predicted counts, without noise.
    pub asimov: bool,
}

/// The same observation with the counts of these models, and the seed if they were drawn.
pub fn simulate_cube(
    cube: &CubeDataset,
    models: &Models,
    options: &CubeSimulationOptions,
) -> Result<(CubeDataset, Option<u64>, Warnings)> {
    if options.asimov && options.seed.is_some() {
        return Err(check::not_with("seed", Setting::switch("asimov", true)));
    }
    let (prediction, warnings) = predict(cube, models)?;
    if options.asimov {
        return Ok((cube.to_asimov(&prediction)?, None, warnings));
    }
    let seed = options.seed.unwrap_or_else(crate::workflow::new_seed);
    Ok((cube.fake(&prediction, seed)?, Some(seed), warnings))
}

/// The spectrum of a region of a cube. The models' counts are background, but for those of `source`.
///
/// With a source, the response is that to its shape, so that a fit gives its whole flux. Otherwise
/// it is that to a flux that fills the region evenly.
pub fn region_spectrum(
    cube: &CubeDataset,
    region: &Region,
    models: Option<&Models>,
    source: Option<&str>,
) -> Result<(SpectrumDataset, Warnings)> {
    let mut warnings = Warnings::from_iter(region.warnings());
    let Some(models) = models else {
        if source.is_some() {
            return Err(check::only_with("source", "model"));
        }
        let spectrum = cube.to_spectrum_dataset(region)?;
        warnings.extend(spectrum.warnings());
        return Ok((spectrum, warnings));
    };

    let source = source.map(|name| models.source(Some(name))).transpose()?;
    let others = cube.with_known_sources(models, source.map(|source| source.name()))?;
    warnings.extend(models.warnings_for_names(&[cube.name()]));
    warnings.extend(others.warnings_beyond(cube));
    let spectrum = match source {
        Some(source) => others.to_source_spectrum(region, source)?,
        None => others.to_spectrum_dataset(region)?,
    };
    warnings.extend(spectrum.warnings());
    Ok((spectrum, warnings))
}
