//! The spectra, cubes or events that a planned observation would give.

use super::{Planner, SimulatedEvents};
use crate::analysis::plan::{DATASET, EventSampler, Runs, Simulation, position_of};
use crate::data::cube::{CubeDataset, CubeList, CubeSummary, Prediction};
use crate::data::dataset::SpectrumDataset;
use crate::files::table::Table;
use crate::geometry::sky::SkyCoord;
use crate::instrument::irf::Instrument;
use crate::model::{Models, SkyModel};
use crate::workflow::Progress;
use crate::{Angle, Error, Overwrite, Result, Warnings};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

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
        let path = |number: usize| folder.join(format!("pha_obs{number}.fits"));
        make_room(folder, self.spectra.len(), path, overwrite)?;
        (1..).zip(&self.spectra).try_for_each(|(number, run)| run.write(path(number), overwrite))
    }
}

/// Makes the folder, and refuses what writing the files of runs that count from 1 would refuse.
pub(super) fn make_room(
    folder: &Path,
    n_runs: usize,
    path: impl Fn(usize) -> PathBuf,
    overwrite: Overwrite,
) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|failure| {
        let error = Error::from_io("cannot make the folder", &failure);
        error.with_remedy("name a folder that you may write to").in_file(folder)
    })?;
    (1..=n_runs).try_for_each(|number| overwrite.check(path(number)))?;

    let stale = path(n_runs + 1);
    if stale.exists() {
        return Err(error!(
            Exists,
            "it is left from a simulation with more runs, and would be fitted along with these"
        )
        .with_remedy("empty the folder, or choose another")
        .in_file(stale));
    }
    Ok(())
}

/// The cubes of a simulated observation, each of which is drawn when it is asked for.
#[derive(Clone, Debug)]
pub struct SimulatedCubes {
    /// The first run without counts, and what is expected in it.
    empty: CubeDataset,
    expected: Prediction,
    /// If they expect something else in the other runs.
    varying: Option<Models>,
    runs: Runs,
    /// The seed that gives these counts again.
    pub seed: u64,
    /// What is doubtful about the response or the sources.
    pub warnings: Warnings,
}

impl SimulatedCubes {
    /// Each run's cube. An only one is named `stacked`, and several `cube_1` and so on.
    pub fn cubes(&self) -> impl Iterator<Item = Result<CubeDataset>> {
        self.with_summaries().map(|run| Ok(run?.0))
    }

    /// Runs are drawn in parallel, a few ahead of the caller.
    fn with_summaries(&self) -> impl Iterator<Item = Result<(CubeDataset, CubeSummary)>> {
        let (n_runs, ahead) = (self.runs.len(), rayon::current_num_threads());
        (0..n_runs).step_by(ahead).flat_map(move |first| {
            let runs = (first..n_runs.min(first + ahead)).into_par_iter();
            runs.map(|run| self.draw(run)).collect::<Vec<_>>()
        })
    }

    fn draw(&self, run: usize) -> Result<(CubeDataset, CubeSummary)> {
        let empty = self.empty.to_builder().gti(self.runs.gti(run)?).build()?;
        let own = self.varying.as_ref().map(|models| empty.predict(models)).transpose()?;
        let expected = own.as_ref().unwrap_or(&self.expected);
        let cube = empty.fake(expected, self.runs.seeds[run])?;
        let summary = cube.summary(Some(expected))?;
        let name = if self.runs.len() == 1 { DATASET.into() } else { format!("cube_{}", run + 1) };
        Ok((cube.with_name(name), summary))
    }

    /// Writes `cube.fits` into a folder, or for several runs `cubes.yaml` with a file for each. It
    /// gives a row for each energy bin, summed over the runs within their safe masks.
    pub fn write(
        &self,
        folder: &Path,
        overwrite: Overwrite,
        progress: &dyn Progress,
    ) -> Result<Table> {
        let is_list = self.runs.len() > 1;
        let path = folder.join(if is_list { "cubes.yaml" } else { "cube.fits" });
        let listed = |number| folder.join(format!("cube_{number}.fits"));
        make_room(folder, if is_list { self.runs.len() } else { 0 }, listed, overwrite)?;
        overwrite.check(&path)?;

        progress.begin("drawing", Some(self.runs.len()));
        let (mut list, mut summaries) = (CubeList::new(&path, overwrite)?, Vec::new());
        for run in self.with_summaries() {
            let (cube, summary) = run?;
            if is_list { list.add(&cube) } else { cube.write(&path, overwrite) }?;
            summaries.push(summary);
            progress.step();
        }
        if is_list {
            list.commit()?;
        }
        Ok(CubeSummary::sum(&summaries).expect("runs on the same bins").to_table())
    }
}

/// What events and cubes are drawn from.
struct Observing {
    models: Models,
    pointing: SkyCoord,
    runs: Runs,
    seed: u64,
    warnings: Warnings,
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
        if let Some(name) = options.field.for_whole_field() {
            return Err(has_no_use(name, "spectra"));
        }
        let seed = options.seed.unwrap_or_else(crate::workflow::new_seed);
        let options = options.clone().with_seed(seed);
        let mut estimator = self.estimator_in(&options.field, models, source)?;
        // Counts that are drawn from a response agree with it, so bins that were asked for are kept.
        if self.options.response.energy.is_some() {
            estimator.response.safe_range = self.options.response.safe_range.or(Some(false));
        }
        let (source, response) = (models.source(source)?, self.only_response()?);
        let locate = |error| models.located(error);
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

    /// Plans the cubes of the background and of all sources, or of the one of this name.
    pub fn simulate_cubes(
        &self,
        models: &Models,
        source: Option<&str>,
        options: &Simulation,
    ) -> Result<SimulatedCubes> {
        let response = [self.only_response()?];
        let instrument = self.instruments(&response)?[0];
        let Observing { models, pointing, runs, seed, mut warnings } =
            self.observing(models, source, options)?;

        // By default the mask is that of a cube which is made from runs, in either conventions.
        let mut binning = self.estimator.response.clone();
        binning.safe_range = self.options.response.safe_range;
        let empty = options.field.cube(instrument, &binning, pointing, runs.livetime)?;
        if !empty.mask_safe().as_slice().contains(&true) {
            return Err(error!(
                Missing,
                "no bin is in the response's safe range and has a background"
            )
            .with_remedy("choose energies that it covers")
            .with_setting("energy"));
        }
        let empty = empty.to_builder().gti(runs.gti(0)?).build()?;
        let expected = empty.predict(&models)?;
        warnings.extend(empty.warnings());
        // Most of a catalogue is off any map.
        if models.sources().len() == 1
            || expected.signal().as_slice().iter().all(|&counts| counts == 0.0)
        {
            warnings.extend(expected.warnings());
        }

        let varies = |source: &SkyModel| source.temporal().is_ok_and(|curve| curve.is_some());
        let varying = (runs.len() > 1 && models.sources().iter().any(varies)).then_some(models);
        Ok(SimulatedCubes { empty, expected, varying, runs, seed, warnings })
    }

    /// Plans the event lists of the background and of all sources, or of the one of this name.
    pub fn simulate_events(
        &self,
        models: &Models,
        source: Option<&str>,
        options: &Simulation,
    ) -> Result<SimulatedEvents> {
        if let Some(name) = options.field.for_pixels() {
            return Err(has_no_use(name, "events"));
        }
        let response = [self.only_response()?];
        let instrument = self.instruments(&response)?[0];
        let Observing { models, pointing, runs, seed, mut warnings } =
            self.observing(models, source, options)?;

        let view = (pointing, options.field.offset_max);
        let sampler = EventSampler::new(instrument, &self.estimator.response, &models, view, runs)?;
        if !sampler.sees_a_source() && !models.sources().is_empty() {
            let doubt = error!(Mismatch, "no source gives events in the field about {pointing}")
                .with_remedy("check the positions and their frames")
                .with_setting("pointing");
            warnings.push(models.located(doubt));
        }
        Ok(SimulatedEvents { sampler, instrument: instrument.aligned_with_sky(), seed, warnings })
    }

    fn observing(
        &self,
        models: &Models,
        source: Option<&str>,
        options: &Simulation,
    ) -> Result<Observing> {
        let locate = |error| models.located(error);
        let chosen = match source {
            Some(_) => {
                let alone = Models::from_iter([models.source(source)?.clone()]);
                let alone =
                    models.backgrounds().iter().cloned().fold(alone, Models::with_background);
                models.instruments().iter().cloned().fold(alone, Models::with_instrument)
            }
            None => models.clone(),
        };
        let mut warnings = chosen.require_for(&[DATASET])?;
        warnings.extend(chosen.warnings_for_names(&[DATASET]));
        let sources: Vec<&SkyModel> =
            chosen.sources().iter().filter(|source| source.applies_to(DATASET)).collect();

        self.check_pointing(&options.field, true)?;
        let position =
            if let [only] = sources[..] { position_of(only).map_err(locate)? } else { None };
        let pointing =
            options.field.pointing_at(position, self.options.offset()).ok_or_else(|| {
                error!(Usage, "the model has not one source with a position to point beside")
                    .with_remedy("say where to point")
                    .with_setting("pointing")
            })?;

        let seed = options.seed.unwrap_or_else(crate::workflow::new_seed);
        let dead_fraction = self.options.response.dead_fraction();
        let runs = options.clone().with_seed(seed).runs(&sources, dead_fraction, locate)?;
        warnings.extend(&runs.warnings);
        Ok(Observing { models: chosen, pointing, runs, seed, warnings })
    }
}

fn has_no_use(name: &'static str, product: &str) -> Error {
    error!(Usage, "{product} have no use for it")
        .with_remedy("leave it out, or draw a cube")
        .about(name)
}
