//! Flux points in bins of time.

use super::point::{Point, Prepared};
use super::table::assemble;
use super::time_bins::{Binning, Span, span};
use super::{FluxPointsEstimator, TimeBins};
use crate::analysis::fit::{Dataset, Input, check_input, place, require_source_applies};
use crate::base::error::error;
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::FluxPoints;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Duration, Result, Warning, Warnings};

/// Runs a [`FluxPointsEstimator`] in each of some time bins.
#[derive(Clone, Debug)]
pub struct LightCurveEstimator {
    pub(super) points: FluxPointsEstimator,
    pub(super) bins: TimeBins,
    atol: Duration,
    pub(super) stack_over_time_interval: bool,
}

impl LightCurveEstimator {
    /// The energy bands and all other options are those of `points`.
    pub fn new(points: FluxPointsEstimator, bins: TimeBins) -> Self {
        Self { points, bins, atol: Duration::from_seconds(1e-3), stack_over_time_interval: false }
    }

    /// By how much a dataset may reach beyond its bin; 1 ms by default.
    pub fn with_atol(self, atol: Duration) -> Self {
        Self { atol, ..self }
    }

    /// Whether the datasets of a time bin are stacked, instead of fitted jointly.
    pub fn with_stack_over_time_interval(self, stack_over_time_interval: bool) -> Self {
        Self { stack_over_time_interval, ..self }
    }

    /// A point for each time bin and energy band, with times on the scale of the earliest dataset.
    /// A dataset that is in no bin is named in a warning. The source's temporal model, which is
    /// what a light curve measures, is left out.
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
        let options = &self.points;
        let source = options.check(models)?;
        let mut warnings = check_input(inputs, models)?;
        require_source_applies(inputs, models, source)?;
        let models = &models.with_steady_source(source);

        if self.stack_over_time_interval {
            warnings.extend(lost_in_stacks(models));
        }

        let n_bands = options.energy_edges.nbin();
        let binning = self.binning(inputs)?;
        let (bins, epoch) = (binning.assign(&self.bins)?, binning.epoch);
        warnings.extend(left_out(inputs, &binning.spans, &bins)?);
        options.check_scan_size(bins.len() * n_bands)?;

        let estimate_here = || {
            let in_bin = |bin: usize| self.in_time_bin(inputs, &bins[bin].1, (models, source));
            Result::Ok(options.each(bins.len(), inputs, in_bin)?.into_iter().flatten().collect())
        };
        let mut points = found.map_or_else(estimate_here, Ok)?;
        // A time bin without data takes the others' edges, so that each band keeps one energy bin.
        if let Some(filled) = bins.iter().position(|bin| !bin.1.is_empty()) {
            for row in (0..points.len()).filter(|row| bins[row / n_bands].1.is_empty()) {
                points[row].edges_tev = points[filled * n_bands + row % n_bands].edges_tev;
            }
        }

        let at = |seconds| epoch + Duration::from_seconds(seconds);
        let times =
            bins.iter().flat_map(|((start, stop), _)| vec![(at(*start), at(*stop)); n_bands]);
        let names = if self.stack_over_time_interval {
            vec!["stacked".to_owned()]
        } else {
            inputs.iter().map(|input| input.data.name().to_owned()).collect()
        };
        let used = bins.iter().flat_map(|bin| &bin.1).filter_map(|&at| inputs[at].data.gti());
        let intervals = used.flat_map(Gti::intervals).map(|interval| span(interval, epoch));
        let (times, gti) = (times.collect::<Vec<_>>(), Gti::from_seconds(epoch, intervals)?);
        let source = &models.sources()[source];
        Ok(assemble(options, &points, source, names, Some(&times), warnings)?.with_gti(gti))
    }

    pub(super) fn binning(&self, inputs: &[Input]) -> Result<Binning> {
        Binning::new(inputs, self.atol, self.points.energy_edges.nbin())
    }

    /// A point for each band, from the datasets at these positions.
    pub(super) fn in_time_bin(
        &self,
        inputs: &[Input],
        members: &[usize],
        (models, source): (&Models, usize),
    ) -> Result<Vec<Point>> {
        let mut parts: Vec<(usize, Input)> = members.iter().map(|&at| (at, inputs[at])).collect();
        let stacks;
        if self.stack_over_time_interval && !members.is_empty() {
            let runs: Vec<Input> = parts.iter().map(|part| part.1).collect();
            let is_blind =
                |run: &Input| run.as_spectrum().is_some_and(|run| !run.mask_safe().contains(&true));
            // Runs without a safe bin have no stack, but their time bin still has a row.
            if runs.iter().all(is_blind) {
                parts = vec![(0, runs[0])];
            } else {
                stacks = Input::stacked(&runs)?;
                let stacks = Input::all(&stacks)?;
                require_source_applies(&stacks, models, source)?;
                parts = stacks.into_iter().map(|stack| (0, stack)).collect();
            }
        }

        let prepare = |part| Prepared::new(&self.points, part, (models, source));
        let prepared = parts.into_iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let prepared: Vec<&Prepared> = prepared.iter().collect();
        let band = |band| Point::estimate(&self.points, &prepared, (models, source), band);
        (0..self.points.energy_edges.nbin()).map(band).collect()
    }
}

/// Names the components that are tied to single datasets, and so add to no stack.
fn lost_in_stacks(models: &Models) -> impl Iterator<Item = Warning> {
    let lost = models.components().into_iter().filter(|component| !component.applies_to("stacked"));
    lost.map(|component| {
        let doubt = error!(
            Mismatch,
            "its datasets_names do not hold 'stacked', so it adds to no stack",
            "list that name, or do not stack"
        );
        models.located(doubt.at(format_args!("component {}", component.name()))).into()
    })
}

fn left_out(inputs: &[Input], spans: &[Span], bins: &[(Span, Vec<usize>)]) -> Result<Warnings> {
    const REMEDY: &str =
        "choose bins that hold whole runs, or extract a spectrum for each time bin";
    let mut is_used = vec![false; inputs.len()];
    bins.iter().flat_map(|bin| &bin.1).for_each(|&at| is_used[at] = true);
    if !is_used.contains(&true) {
        return Err(error!(Mismatch, "no dataset lies wholly within a time bin", "{REMEDY}"));
    }
    let doubt = |at: usize| {
        let overlaps = bins.iter().any(|(bin, _)| spans[at].0 < bin.1 && bin.0 < spans[at].1);
        let why =
            if overlaps { "straddles the edge of a time bin" } else { "is outside the time bins" };
        error!(Mismatch, "it {why}, and is left out", "{REMEDY}").at(place(inputs[at].data))
    };
    Ok((0..inputs.len()).filter(|&at| !is_used[at]).map(doubt).collect())
}
