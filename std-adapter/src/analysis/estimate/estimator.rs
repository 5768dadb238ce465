//! The options of flux points.

use super::AsimovBackground;
use super::point::{Point, Prepared};
use super::table::assemble;
use crate::Result;
use crate::analysis::fit::{Dataset, Input, check_input, require_source_applies};
use crate::analysis::stats::Limits;
use crate::base::error::error;
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::{Confidence, FluxPoints};
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use rayon::prelude::*;

/// Below this many bins in all, starting threads takes longer than the work.
const LEAST_FOR_THREADS: usize = 2000;
const MOST_SCANNED: usize = 10_000;
const MOST_SCANNED_IN_ALL: usize = 1 << 25;

/// What is estimated beyond the best norm, its symmetric error and the TS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optional {
    /// Errors downwards and upwards, from the likelihood profile.
    ErrnErrp,
    /// The upper limit.
    Ul,
    /// The statistic at the norms of a [`NormScan`].
    Scan,
    /// The norm that would have been detected.
    Sensitivity,
}

impl Optional {
    /// All of them.
    pub const ALL: &[Self] = &[Self::ErrnErrp, Self::Ul, Self::Scan, Self::Sensitivity];
}

/// The norms at which the statistic is stored. Errors and limits do not depend on them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum NormScan {
    /// From the first norm to the second, in this many values with equal ratios. The default is
    /// Gammapy's: 0.2 to 5 in 11.
    Log(f64, f64, usize),
    /// These norms.
    Values(Vec<f64>),
    /// This many, evenly from each point's 3σ error downwards to its 5σ error upwards.
    AroundBest(usize),
}

impl Default for NormScan {
    fn default() -> Self {
        Self::Log(0.2, 5.0, 11)
    }
}

impl NormScan {
    /// The norms; `range` gives the ends of a scan around the best fit.
    pub(super) fn norms(&self, range: impl FnOnce() -> Option<(f64, f64)>) -> Vec<f64> {
        let fractions = |count: usize| (0..count).map(move |step| step as f64 / (count - 1) as f64);
        match *self {
            Self::Log(min, max, count) => {
                fractions(count).map(|t| min * (max / min).powf(t)).collect()
            }
            Self::Values(ref norms) => norms.clone(),
            Self::AroundBest(count) => {
                let (min, max) = range().unwrap_or((f64::NAN, f64::NAN));
                fractions(count).map(|t| min + (max - min) * t).collect()
            }
        }
    }

    fn is_valid(&self) -> bool {
        let is_count = |count: usize| (2..=MOST_SCANNED).contains(&count);
        match *self {
            Self::Log(min, max, count) => {
                0.0 < min && min < max && max.is_finite() && is_count(count)
            }
            Self::Values(ref norms) => {
                is_count(norms.len()) && norms.iter().all(|norm| norm.is_finite())
            }
            Self::AroundBest(count) => is_count(count),
        }
    }
}

/// Fits a source's norm in each of some energy bins.
#[derive(Clone, Debug)]
pub struct FluxPointsEstimator {
    pub(super) energy_edges: EnergyAxis,
    pub(super) source: Option<String>,
    pub(super) n_sigma: f64,
    pub(super) n_sigma_ul: f64,
    pub(super) n_sigma_sensitivity: f64,
    selection_optional: Vec<Optional>,
    pub(super) limits: Limits,
    pub(super) asimov_background: AsimovBackground,
    pub(super) scan: NormScan,
    pub(super) norm_bounds: (Option<f64>, Option<f64>),
    pub(super) reoptimize: bool,
    pub(super) sum_over_energy_groups: bool,
    n_jobs: Option<usize>,
}

impl FluxPointsEstimator {
    /// For these bins, whose edges snap to the nearest of each dataset's.
    pub fn new(energy_edges: EnergyAxis) -> Self {
        Self {
            energy_edges,
            source: None,
            n_sigma: 1.0,
            n_sigma_ul: 2.0,
            n_sigma_sensitivity: 5.0,
            selection_optional: Vec::new(),
            limits: Limits::default(),
            asimov_background: AsimovBackground::default(),
            scan: NormScan::default(),
            norm_bounds: (None, None),
            reoptimize: false,
            sum_over_energy_groups: false,
            n_jobs: None,
        }
    }

    /// The source, by its name or its position from 0; needed if the models have several.
    pub fn with_source(self, source: impl Into<String>) -> Self {
        Self { source: Some(source.into()), ..self }
    }

    /// The level of the errors; 1σ by default.
    pub fn with_n_sigma(self, n_sigma: f64) -> Self {
        Self { n_sigma, ..self }
    }

    /// The level of the upper limits; 2σ by default.
    pub fn with_n_sigma_ul(self, n_sigma_ul: f64) -> Self {
        Self { n_sigma_ul, ..self }
    }

    /// The level of the sensitivity; 5σ by default.
    pub fn with_n_sigma_sensitivity(self, n_sigma_sensitivity: f64) -> Self {
        Self { n_sigma_sensitivity, ..self }
    }

    /// What else to estimate; nothing by default.
    pub fn with_selection_optional(self, selection: impl IntoIterator<Item = Optional>) -> Self {
        Self { selection_optional: selection.into_iter().collect(), ..self }
    }

    /// Which upper limit to give where the best norm is negative.
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// The background that the sensitivity of on/off data assumes.
    pub fn with_asimov_background(self, asimov_background: AsimovBackground) -> Self {
        Self { asimov_background, ..self }
    }

    /// The norms of [`Optional::Scan`].
    pub fn with_norm_scan(self, scan: NormScan) -> Self {
        Self { scan, ..self }
    }

    /// Keeps the norm, its errors and its limit within bounds. None are needed to find them.
    pub fn with_norm_bounds(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { norm_bounds: (min, max), ..self }
    }

    /// Whether the other sources' free parameters are fitted again in each bin and at each norm.
    pub fn with_reoptimize(self, reoptimize: bool) -> Self {
        Self { reoptimize, ..self }
    }

    /// Whether each dataset's counts within a point's bin are summed before they are fitted.
    pub fn with_sum_over_energy_groups(self, sum_over_energy_groups: bool) -> Self {
        Self { sum_over_energy_groups, ..self }
    }

    /// The most threads to use; by default one for each core. The results do not depend on it.
    pub fn with_n_jobs(self, n_jobs: usize) -> Self {
        Self { n_jobs: Some(n_jobs), ..self }
    }

    /// A point for each bin, in the likelihood SED type, with `counts`, `npred` and `npred_excess`
    /// for each dataset. The datasets may come from different instruments and have different bins.
    pub fn run(&self, datasets: &[SpectrumDataset], models: &Models) -> Result<FluxPoints> {
        self.estimate(&Input::spectra(datasets), models, None)
    }

    /// As [`run`](Self::run), for any mix of spectra and cubes.
    pub fn run_joint(&self, datasets: &[Dataset], models: &Models) -> Result<FluxPoints> {
        self.estimate(&Input::all(datasets)?, models, None)
    }

    /// `found` has the points, if they were estimated elsewhere.
    pub(super) fn estimate(
        &self,
        inputs: &[Input],
        models: &Models,
        found: Option<Vec<Point>>,
    ) -> Result<FluxPoints> {
        let source = self.check(models)?;
        let warnings = check_input(inputs, models)?;
        require_source_applies(inputs, models, source)?;
        self.check_scan_size(self.energy_edges.nbin())?;

        let estimate_here = || {
            let prepared = self.prepare(inputs, (models, source))?;
            let all: Vec<&Prepared> = prepared.iter().collect();
            self.each(self.energy_edges.nbin(), inputs, |bin| {
                Point::estimate(self, &all, (models, source), bin)
            })
        };
        let points = found.map_or_else(estimate_here, Ok)?;

        let gti =
            inputs.iter().filter_map(|input| input.data.gti()).cloned().reduce(|a, b| a.union(&b));
        let names = inputs.iter().map(|input| input.data.name().to_owned()).collect();
        Ok(assemble(self, &points, &models.sources()[source], names, None, warnings)?.with_gti(gti))
    }

    pub(super) fn prepare<'a>(
        &self,
        inputs: &[Input<'a>],
        source: (&'a Models, usize),
    ) -> Result<Vec<Prepared<'a>>> {
        self.each(inputs.len(), inputs, |at| Prepared::new(self, (at, inputs[at]), source))
    }

    pub(super) fn wants(&self, optional: Optional) -> bool {
        self.selection_optional.contains(&optional)
    }

    /// Refuses bad options, and gives the source's position.
    pub(super) fn check(&self, models: &Models) -> Result<usize> {
        for (name, level) in [
            ("n_sigma", self.n_sigma),
            ("n_sigma_ul", self.n_sigma_ul),
            ("n_sigma_sensitivity", self.n_sigma_sensitivity),
        ] {
            let refused =
                |_| error!(Argument, "{name} is {level}", "give a level above 0 and up to 37σ");
            Confidence::NSigma(level).n_sigma().map_err(refused)?;
        }
        let (min, max) = self.norm_bounds;
        if min
            .unwrap_or(f64::MIN)
            .partial_cmp(&max.unwrap_or(f64::MAX))
            .is_none_or(|order| order.is_ge())
        {
            return Err(error!(
                Argument,
                "the norm's min is not below its max", "give the lower bound first"
            ));
        }
        if !self.scan.is_valid() {
            return Err(error!(
                Argument,
                "the norms of the scan are not valid",
                "give 2 to {MOST_SCANNED} finite ones; a log scan's bounds are positive and rising"
            ));
        }
        if self.n_jobs == Some(0) {
            return Err(error!(Argument, "n_jobs is 0", "give 1 or more"));
        }
        models.source_index(self.source.as_deref())
    }

    pub(super) fn check_scan_size(&self, n_points: usize) -> Result<()> {
        let n_values = n_points.saturating_mul(self.scan.norms(|| None).len());
        if self.wants(Optional::Scan) && n_values > MOST_SCANNED_IN_ALL {
            return Err(error!(
                Limit,
                "the scans would hold {n_values} values", "ask for fewer points or norms"
            ));
        }
        Ok(())
    }

    /// Does the work for each index, on threads if there is enough of it.
    pub(super) fn each<T: Send>(
        &self,
        count: usize,
        inputs: &[Input],
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let axes = inputs.iter().filter_map(|input| input.data.energy_axis());
        let is_much = axes.map(EnergyAxis::nbin).sum::<usize>() >= LEAST_FOR_THREADS
            || inputs.iter().any(|input| input.data.is_costly());
        let parallel = || (0..count).into_par_iter().map(&work).collect();
        match self.n_jobs {
            None if is_much || self.reoptimize => parallel(),
            None | Some(1) => (0..count).map(&work).collect(),
            Some(n_jobs) => rayon::ThreadPoolBuilder::new()
                .num_threads(
                    n_jobs.min(std::thread::available_parallelism().map_or(1, usize::from)),
                )
                .build()
                .map_err(|cause| error!(Io, "cannot start threads: {cause}", "use one (--jobs 1)"))?
                .install(parallel),
        }
    }
}
