//! What is made from a response's own tables: spectra, a baked table, and figures of merit.

use super::Planner;
use crate::analysis::plan::Simulation;
use crate::base::check;
use crate::data::dataset::SpectrumDataset;
use crate::files::table::Table;
use crate::instrument::irf::{BakedResponse, Instrument};
use crate::model::Models;
use crate::{Angle, Error, Overwrite, Result, Warnings};
use std::path::Path;

/// The options of [`Planner::bake`].
#[derive(Clone, Debug, Default)]
pub struct BakeOptions {
    /// The offsets to keep; by default as many as keep the error between them under 5%.
    pub offsets: Vec<Angle>,
}

/// The options of [`Planner::performance`].
#[derive(Clone, Debug, Default)]
pub struct PerformanceOptions {
    /// The angles from the pointing; by default the planner's.
    pub offset: Vec<Angle>,
}

/// The spectra of a simulated observation.
#[derive(Clone, Debug)]
pub struct Simulated {
    /// One for each run, named from 1.
    pub spectra: Vec<SpectrumDataset>,
    /// The seed that gives these counts again.
    pub seed: u64,
    /// What is doubtful about the response or the source.
    pub warnings: Warnings,
}

impl Simulated {
    /// A row for each bin, summed over the runs.
    pub fn to_table(&self) -> Result<Table> {
        Ok(SpectrumDataset::stacked(&self.spectra)?.to_table())
    }

    /// Writes OGIP files into a folder: `pha_obs1.fits` and its companions, and so on.
    pub fn write(&self, folder: &Path, overwrite: Overwrite) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(|failure| {
            let error = Error::from_io("cannot make the folder", &failure);
            error.with_remedy("name a folder that you may write to").in_file(folder)
        })?;
        let path = |name: &str| folder.join(format!("pha_obs{name}.fits"));
        self.spectra.iter().try_for_each(|run| overwrite.check(path(run.name())))?;

        let stale = path(&(self.spectra.len() + 1).to_string());
        if stale.exists() {
            return Err(error!(
                Exists,
                "it is left from a simulation with more runs, and would be fitted along with these"
            )
            .with_remedy("empty the folder, or choose another")
            .in_file(stale));
        }
        self.spectra.iter().try_for_each(|run| run.write(path(run.name()), overwrite))
    }
}

impl Planner {
    /// Draws the on/off spectra of the source of this name, or of the only one. At a zenith angle
    /// they have the nearest response, scaled in each bin to the interpolated rates.
    pub fn simulate(
        &self,
        models: &Models,
        source: Option<&str>,
        options: &Simulation,
    ) -> Result<Simulated> {
        let seed = options.seed.unwrap_or_else(crate::workflow::new_seed);
        let options = options.clone().with_seed(seed);
        let (estimator, source) = (self.estimator_for(models, source)?, models.source(source)?);
        let (response, locate) = (self.only_response()?, |error| models.located(error));
        let (spectra, warnings) = if let [zenith] = self.options.zenith[..] {
            let series = self.series()?;
            let distance = |node: &(Angle, &Instrument)| (node.0 - zenith).deg().abs();
            let nodes = series.instruments()?.into_iter();
            let nearest = nodes.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let (_, nearest) = nearest.expect("a series has a response");
            options.observe(&estimator, nearest, Some(&*response), source, locate)?
        } else {
            options.observe(&estimator, response.instrument()?, None, source, locate)?
        };
        Ok(Simulated { spectra, seed, warnings })
    }

    /// Reduces the responses to the table that firmware reads. A single one needs no zenith angle.
    pub fn bake(&self, options: &BakeOptions) -> Result<BakedResponse> {
        let (offsets, binning) = (&options.offsets, &self.options.response);
        match &self.responses[..] {
            [only] if self.options.irf_zenith.is_empty() && only.zenith_angles()?.is_empty() => {
                BakedResponse::bake(only.instrument()?, offsets, binning)
            }
            _ => BakedResponse::bake_zeniths(&self.series()?, offsets, binning),
        }
    }

    /// The one response's [figures of merit](Instrument::performance).
    pub fn performance(&self, options: &PerformanceOptions) -> Result<Table> {
        let (instrument, offsets) = self.looked_at(options)?;
        instrument.performance(&offsets, self.options.response.energy.as_ref())
    }

    /// Draws them.
    #[cfg(feature = "plot")]
    pub fn plot_performance(&self, options: &PerformanceOptions) -> Result<crate::plot::Figure> {
        let (instrument, offsets) = self.looked_at(options)?;
        crate::plot::response(instrument, &offsets, self.options.response.energy.as_ref())
    }

    fn looked_at(&self, options: &PerformanceOptions) -> Result<(&Instrument, Vec<Angle>)> {
        check::non_negative("offset", options.offset.iter().copied())?;
        let offsets = if options.offset.is_empty() {
            vec![self.options.offset()]
        } else {
            options.offset.clone()
        };
        match &self.responses[..] {
            [only] => Ok((only.instrument()?, offsets)),
            all => {
                Err(error!(Argument, "{} responses are given", all.len()).with_remedy("give one"))
            }
        }
    }
}
