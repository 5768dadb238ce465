//! Runs to cubes, and their files.

use super::job::{Reduced, Reduction, Tally};
use super::overview::Overview;
use super::runs::{OfRun, RunOptions};
use crate::base::check;
use crate::data::cube::{
    BackgroundMethod, CubeDataset, CubeList, CubeMaker, CubeMask, CubeStack, CubeSummary,
};
use crate::files::table::{Column, Table};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::instrument::observations::{Exclusion, Observation, SafeRange};
use crate::map::{Geom, WcsGeom};
use crate::workflow::Progress;
use crate::{Angle, Conventions, Overwrite, Result, Setting, Warning, Warnings};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How runs are turned into cubes.
#[derive(Clone, Debug, Default)]
pub struct CubeOptions {
    /// The runs and times.
    pub runs: RunOptions,
    /// The response file for all runs; by default each has its own.
    pub irf: Option<PathBuf>,
    /// The file of the background response for all runs; by default it is with the others.
    pub bkg_irf: Option<PathBuf>,
    /// The true bins; by default 10 a decade, to a factor of 4 beyond the reconstructed ones.
    pub energy_true: Option<EnergyAxis>,
    /// How far the PSF is tabulated; by default 0.66°.
    pub psf_radius: Option<Angle>,
    /// How each run's background is found. By default its norm and tilt are fitted, and in Gammapy's
    /// conventions it is the response as it is.
    pub background: Option<BackgroundMethod>,
    /// The sources, whose counts are not background. The recommended conventions find others.
    pub exclude: Option<Exclusion>,
    /// The radii of a ring background; by default 0.5° and 0.8°.
    pub ring: Option<[Angle; 2]>,
    /// The rules for safe bins.
    pub safe: SafeRange,
    /// The stack's name, by default `stacked`; or what goes before each run's number.
    pub name: Option<String>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl CubeOptions {
    fn background(&self) -> BackgroundMethod {
        self.background.unwrap_or(match self.conventions {
            Conventions::Recommended => BackgroundMethod::Fit,
            Conventions::Gammapy => BackgroundMethod::Irf,
        })
    }

    fn maker(&self, geom: &WcsGeom) -> Result<CubeMaker> {
        if self.ring.is_some() && self.background() != BackgroundMethod::Ring {
            return Err(check::only_with(
                "ring",
                Setting::to("background", BackgroundMethod::Ring),
            ));
        }
        let mut maker = CubeMaker::new(geom)?
            .with_energy_true(self.energy_true.clone())?
            .with_offset_max(self.runs.offset_max)?
            .with_psf_radius(self.psf_radius)?
            .with_ring(self.ring)?
            .with_background(self.background())?
            .with_safe_range(self.safe.checked()?)
            .with_time_range(self.runs.time_min, self.runs.time_max)?;
        maker.exclusion = self.exclude.clone();
        Ok(maker)
    }
}

impl OfRun for CubeDataset {
    fn origin(&self) -> (&str, Option<&Gti>, &[Warning]) {
        (self.name(), self.gti(), self.warnings())
    }
}

/// Whether a file's name is that of a YAML list of datasets.
pub fn is_list(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    ["yaml", "yml"].iter().any(|yaml| ending.eq_ignore_ascii_case(yaml))
}

impl Reduction<CubeDataset> {
    /// Plans one cube, the stack of all runs, on a geometry whose one other axis is `energy`. The
    /// paths are GADF event files, index files, or folders with index tables.
    pub fn stacked_cube(
        paths: &[impl AsRef<Path>],
        geom: &WcsGeom,
        options: &CubeOptions,
    ) -> Result<Self> {
        Self::cubes_with(paths, geom, options, true, Overview::default())
    }

    /// Plans a cube for each run, on the pixels near its pointing.
    pub fn cubes(
        paths: &[impl AsRef<Path>],
        geom: &WcsGeom,
        options: &CubeOptions,
    ) -> Result<Self> {
        Self::cubes_with(paths, geom, options, false, Overview::default())
    }

    /// Plans a stack or a cube for each run, with the [`overview`](Self::overview) that another
    /// machine has. This one then need not open every run.
    pub fn cubes_with(
        paths: &[impl AsRef<Path>],
        geom: &WcsGeom,
        options: &CubeOptions,
        is_stacked: bool,
        mut overview: Overview,
    ) -> Result<Self> {
        let selection =
            options.runs.selection(paths)?.with_irf_files(&options.irf, &options.bkg_irf);
        let mut maker = options.maker(geom)?;
        let runs = selection.observations(geom.center_skydir(), maker.reach())?;
        let warnings = options.exclude.iter().flat_map(Exclusion::warnings).collect();

        let (name, conventions) = (options.name.clone(), options.conventions);
        let mut exclusion = None;
        if conventions == Conventions::Recommended && options.background() != BackgroundMethod::Irf
        {
            let survey = overview.completed(maker.new_survey()?, &runs)?;
            exclusion = Some(Arc::new(survey.is_background.clone()));
            maker = maker.with_survey(survey)?;
        }

        let stack = is_stacked.then(|| CubeStack::new(geom)).transpose()?;
        let tally = CubeTally { stack, name, conventions, exclusion, rows: Vec::new() };
        let make = move |run: &Observation| Ok(vec![(0, maker.run(run)?)]);
        Ok(Self::new(runs, Box::new(make), Box::new(tally), conventions, warnings, overview))
    }

    /// Makes the stacked cube and writes it; or if `output` [is a list](is_list), writes that with a
    /// file for each run beside it.
    pub fn write_cubes(
        paths: &[impl AsRef<Path>],
        geom: &WcsGeom,
        options: &CubeOptions,
        output: &Path,
        overwrite: Overwrite,
        progress: &dyn Progress,
    ) -> Result<Reduced<CubeDataset>> {
        overwrite.check(output)?;
        if !is_list(output) {
            let reduced = Self::stacked_cube(paths, geom, options)?.run(progress)?;
            progress.begin("writing", None);
            reduced.datasets.iter().try_for_each(|stacked| stacked.write(output, overwrite))?;
            return Ok(reduced);
        }

        // A listed cube's file is named after it, and a run's number alone may name its event file.
        let stem = output.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let options = CubeOptions { name: options.name.clone().or(Some(stem)), ..options.clone() };
        let mut list = CubeList::new(output, overwrite)?;
        let reduced =
            Self::cubes(paths, geom, &options)?.stream(progress, |cube| list.add(&cube))?;
        list.commit().map(|()| reduced)
    }
}

struct CubeTally {
    stack: Option<CubeStack>,
    name: Option<String>,
    conventions: Conventions,
    exclusion: Option<Arc<CubeMask>>,
    rows: Vec<RunRow>,
}

impl CubeTally {
    /// The cube, with a record of how it was made.
    fn recorded(&self, mut cube: CubeDataset) -> CubeDataset {
        cube.exclusion = self.exclusion.clone();
        cube.following(self.conventions)
    }
}

struct RunRow {
    name: String,
    livetime_s: f64,
    sums: CubeSummary,
    norm: f64,
    tilt: f64,
    e_min_tev: f64,
}

impl Tally<CubeDataset> for CubeTally {
    fn add(&mut self, run: &str, _: usize, cube: CubeDataset) -> Result<Option<CubeDataset>> {
        let name = match (&self.stack, &self.name) {
            (None, Some(prefix)) => format!("{prefix}-{run}"),
            _ => run.to_owned(),
        };
        let noted = |column| cube.meta_table()?.column(column)?.to_f64().ok()?.first().copied();
        let [norm, tilt] = ["BKG_NORM", "BKG_TILT"].map(|column| noted(column).unwrap_or(f64::NAN));
        let livetime_s = cube.livetime().unwrap_or_default().seconds();
        let sums = cube.summary(None)?;
        let e_min_tev = cube.energy_range_safe().map_or(f64::NAN, |(low, _)| low.tev());
        self.rows.push(RunRow { name: name.clone(), livetime_s, sums, norm, tilt, e_min_tev });

        match &mut self.stack {
            Some(stack) => stack.add(&cube).map(|()| None),
            None => Ok(Some(self.recorded(cube.with_name(name)))),
        }
    }

    fn finish(
        mut self: Box<Self>,
        warnings: &mut Warnings,
    ) -> Result<Option<(Vec<CubeDataset>, [Table; 2])>> {
        let sums: Vec<CubeSummary> = self.rows.iter().map(|row| row.sums.clone()).collect();
        let Some(total) = CubeSummary::sum(&sums) else { return Ok(None) };
        let each = |name, value: fn(&RunRow) -> f64| {
            Column::new(name, self.rows.iter().map(value).collect::<Vec<_>>())
        };
        let runs = Table::of([
            Column::new("name", self.rows.iter().map(|row| row.name.as_str()).collect::<Vec<_>>()),
            each("livetime", |row| row.livetime_s).with_unit("s"),
            each("counts", |row| row.sums.counts().iter().sum()),
            each("background", |row| row.sums.background().iter().sum()),
            each("norm", |row| row.norm),
            each("tilt", |row| row.tilt),
            each("e_min", |row| row.e_min_tev).with_unit("TeV"),
        ]);

        let name = self.name.clone().unwrap_or("stacked".into());
        let stacked = self.stack.take().map(|stack| stack.finish(name)).transpose()?;
        warnings.extend(stacked.iter().flat_map(CubeDataset::warnings));
        let stacks = stacked.into_iter().map(|cube| self.recorded(cube));
        Ok(Some((stacks.collect(), [total.to_table(), runs])))
    }
}
