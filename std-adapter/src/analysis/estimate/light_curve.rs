//! Flux points in bins of time.

use super::point::{Point, Status, Target};
use super::table::assemble;
use super::time_bins::{Binning, Span, span};
use super::{FluxPointsEstimator, FluxPointsOptions, TimeBins};
use crate::analysis::fit::{AsDataset, Input, Stacked, place};
use crate::base::check;
use crate::base::instant::Time;
use crate::data::flux_points::{FluxPoints, in_rows};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Conventions, Duration, Result, Warning, Warnings};

/// By how much a dataset may usually reach beyond its time bin.
const ATOL: Duration = Duration::from_seconds(1e-3);

/// How a light curve is estimated.
#[derive(Clone, Debug, Default)]
pub struct LightCurveOptions {
    /// The time bins; by default one for each run.
    pub time: Option<TimeBins>,
    /// Where one of the bins of a fixed length starts.
    pub time_start: Option<Time>,
    /// The start and the stop of each bin, in place of `time`. They may overlap.
    pub time_interval: Vec<(Time, Time)>,
    /// By how much a dataset may reach beyond its bin; 1 ms by default.
    pub atol: Option<Duration>,
    /// How each point is estimated.
    pub points: FluxPointsOptions,
}

impl LightCurveOptions {
    /// The estimator for these energy bands, unless the options are wrong whatever the data.
    pub fn estimator(self, energy: EnergyAxis) -> Result<LightCurveEstimator> {
        self.points.check()?;
        let bins = match (self.time, self.time_start, self.time_interval.is_empty()) {
            (Some(_), _, false) => return Err(check::not_with("time_interval", "time")),
            (None, None, false) => TimeBins::Intervals(self.time_interval),
            (bins, None, true) => bins.unwrap_or_default(),
            (Some(TimeBins::Fixed(width)), Some(start), _) => TimeBins::FixedFrom(width, start),
            (_, Some(_), _) => {
                let error = error!(Usage, "it needs bins of a fixed length")
                    .with_remedy("give one like 10min")
                    .with_setting("time");
                return Err(error.about("time_start"));
            }
        };
        let points = FluxPointsEstimator { energy, options: self.points, n_jobs: None };
        Ok(LightCurveEstimator { points, bins, atol: self.atol.unwrap_or(ATOL) })
    }
}

/// Runs a [`FluxPointsEstimator`] in each of some time bins.
#[derive(Clone, Debug)]
pub struct LightCurveEstimator {
    /// The energy bands, and how each point is estimated.
    pub points: FluxPointsEstimator,
    pub(super) bins: TimeBins,
    atol: Duration,
}

impl LightCurveEstimator {
    /// The energy bands and all other options are those of `points`.
    pub fn new(points: FluxPointsEstimator, bins: TimeBins) -> Self {
        Self { points, bins, atol: ATOL }
    }

    /// Sets [`atol`](LightCurveOptions::atol).
    pub fn with_atol(self, atol: Duration) -> Self {
        Self { atol, ..self }
    }

    /// Sets [`stack`](FluxPointsOptions::stack).
    pub fn with_stack_over_time_interval(mut self, stack: bool) -> Self {
        self.points.options.stack = stack;
        self
    }

    /// A point for each time bin and energy band, with times on the scale of the earliest dataset.
    /// A dataset that is in no bin is named in a warning. The source's temporal model, which is
    /// what a light curve measures, is left out.
    pub fn run(&self, datasets: &[impl AsDataset], models: &Models) -> Result<FluxPoints> {
        self.points.on_workers(|| self.estimate(&Input::all(datasets)?, models, None))
    }

    /// `found` has the points, if they were estimated elsewhere.
    pub(super) fn estimate(
        &self,
        inputs: &[Input],
        models: &Models,
        found: Option<Vec<Point>>,
    ) -> Result<FluxPoints> {
        let stated = self.points.target(models)?;
        let mut warnings = stated.check(inputs)?;
        let target = Target { models: &models.with_steady_source(stated.source), ..stated };
        let names = if target.options.stack {
            vec!["stacked".to_owned()]
        } else {
            inputs.iter().map(|input| input.data.name().to_owned()).collect()
        };

        let n_bands = target.energy.nbin();
        let binning = self.binning(inputs)?;
        let (bins, epoch) = (binning.assign(&self.bins)?, binning.epoch);
        warnings.extend(left_out(inputs, &binning.spans, &bins)?);
        target.options.check_scan_size(bins.len() * n_bands)?;

        let estimate_here = || {
            let in_bin = |bin: usize| in_time_bin(target, inputs, &bins[bin].1);
            Result::Ok(target.each(0..bins.len(), inputs, in_bin)?.into_iter().flatten().collect())
        };
        let mut points = found.map_or_else(estimate_here, Ok)?;
        // A time bin without data takes the others' edges, so that each band keeps one energy bin.
        if let Some(filled) = bins.iter().position(|bin| !bin.1.is_empty()) {
            for row in (0..points.len()).filter(|row| bins[row / n_bands].1.is_empty()) {
                points[row].edges_tev = points[filled * n_bands + row % n_bands].edges_tev;
            }
        }

        if target.options.conventions == Conventions::Recommended {
            warnings.extend(below_threshold(inputs, &bins, &points, n_bands));
        }

        let at = |seconds| epoch + Duration::from_seconds(seconds);
        let of_rows = |&((start, stop), _): &(Span, _)| vec![(at(start), at(stop)); n_bands];
        let times: Vec<_> = bins.iter().flat_map(of_rows).collect();

        let used = bins.iter().flat_map(|bin| &bin.1).filter_map(|&at| inputs[at].data.gti());
        let intervals = used.flat_map(Gti::intervals).map(|interval| span(interval, epoch));
        let gti = Gti::from_seconds(epoch, intervals)?;
        Ok(assemble(target, &points, names, Some(&times), warnings)?.with_gti(gti))
    }

    pub(super) fn binning(&self, inputs: &[Input]) -> Result<Binning> {
        Binning::new(inputs, self.atol, self.points.energy.nbin())
    }
}

/// A point for each band, from the datasets at these positions.
pub(super) fn in_time_bin(
    target: Target,
    inputs: &[Input],
    members: &[usize],
) -> Result<Vec<Point>> {
    let is_stacked = target.options.stack;
    let stacks;
    let mut target = target;
    let mut parts: Vec<Input> = members.iter().map(|&at| inputs[at]).collect();
    let is_blind =
        |run: &Input| run.as_spectrum().is_some_and(|run| !run.mask_safe().contains(&true));
    if is_stacked && parts.iter().all(is_blind) {
        // Runs without a safe bin have no stack, but their time bin still has a row.
        parts.truncate(1);
    } else if is_stacked {
        stacks = Stacked::new(&parts, target.models, target.options.reoptimize)?;
        (parts, target.models) = (Input::all(&stacks.datasets)?, &stacks.models);
    }

    let mut points = target.points(&parts, 0..target.energy.nbin())?;
    for (position, _) in points.iter_mut().flat_map(|point| &mut point.sums) {
        *position = if is_stacked { 0 } else { members[*position] };
    }
    Ok(points)
}

/// Names the points whose band starts below the safe range of all their datasets. Their flux there
/// is the model's, so a wrong spectrum and a changing threshold would look like variability.
fn below_threshold(
    inputs: &[Input],
    bins: &[(Span, Vec<usize>)],
    points: &[Point],
    n_bands: usize,
) -> Option<Warning> {
    let thresholds: Vec<Option<f64>> = inputs.iter().map(Input::threshold_tev).collect();
    let threshold_above = |row: usize| {
        let lowest = bins[row / n_bands].1.iter().filter_map(|&at| thresholds[at]).reduce(f64::min);
        let Point { status, edges_tev: (low, _), .. } = points[row];
        Some((row, lowest.filter(|&lowest| status == Status::Ok && low < lowest * (1.0 - 1e-6))?))
    };
    let (rows, thresholds): (Vec<usize>, Vec<f64>) =
        (0..points.len()).filter_map(threshold_above).unzip();
    let highest = thresholds.into_iter().reduce(f64::max)?;
    let doubt = error!(
        Mismatch,
        "the band reaches below the threshold of its runs, so part of its flux is extrapolated \
         with the model's spectrum"
    )
    .with_remedy(format!("start the band at {highest:.4} TeV or above"));
    in_rows(rows, doubt)
}

fn left_out(inputs: &[Input], spans: &[Span], bins: &[(Span, Vec<usize>)]) -> Result<Warnings> {
    const REMEDY: &str =
        "choose bins that hold whole runs, or extract a spectrum for each time bin";
    let mut is_used = vec![false; inputs.len()];
    bins.iter().flat_map(|bin| &bin.1).for_each(|&at| is_used[at] = true);
    if !is_used.contains(&true) {
        return Err(
            error!(Mismatch, "no dataset lies wholly within a time bin").with_remedy(REMEDY)
        );
    }
    let doubt = |at: usize| {
        let overlaps = bins.iter().any(|(bin, _)| spans[at].0 < bin.1 && bin.0 < spans[at].1);
        let why =
            if overlaps { "straddles the edge of a time bin" } else { "is outside the time bins" };
        error!(Mismatch, "it {why}, and is left out").with_remedy(REMEDY).at(place(inputs[at].data))
    };
    Ok((0..inputs.len()).filter(|&at| !is_used[at]).map(doubt).collect())
}
