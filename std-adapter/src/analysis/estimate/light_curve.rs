//! Flux points in bins of time.

use super::FluxPointsEstimator;
use super::point::{Folded, Point};
use super::table::assemble;
use crate::analysis::fit::{check_input, place};
use crate::base::error::error;
use crate::base::instant::Time;
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::FluxPoints;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Duration, Result, Warning};

const DAY: f64 = 86_400.0;
const MOST_ROWS: usize = 1_000_000;

/// The time bins of a light curve. A dataset is never split: it counts in the bins that hold all
/// of its good time.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum TimeBins {
    /// One for each dataset, or for those that start and stop together.
    #[default]
    Run,
    /// One for each night that has data, from its first start to its last stop. Nights are parted
    /// at the time of day that is farthest from any observation, so no site is needed.
    Night,
    /// Bins of this length, from the first start until the last stop.
    Fixed(Duration),
    /// Bins of this length, one of which starts at this instant.
    FixedFrom(Duration, Time),
    /// These starts and stops, which may overlap.
    Intervals(Vec<(Time, Time)>),
}

/// Runs a [`FluxPointsEstimator`] in each of some time bins.
#[derive(Clone, Debug)]
pub struct LightCurveEstimator {
    points: FluxPointsEstimator,
    bins: TimeBins,
    atol: Duration,
    stack_over_time_interval: bool,
}

/// A start and a stop, in seconds from the first start of all.
type Span = (f64, f64);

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
    /// A dataset that is in no bin is named in a warning.
    pub fn run(&self, datasets: &[SpectrumDataset], models: &Models) -> Result<FluxPoints> {
        let options = &self.points;
        let source = options.check(models)?;
        let mut warnings = check_input(datasets, models)?;
        let bounds = |dataset: &SpectrumDataset| {
            dataset.gti().and_then(Gti::bounds).ok_or_else(|| {
                error!(Missing, "it has no good time intervals, which a light curve needs";
                    "extract it from its events, or add a GTI extension to its PHA file")
                .at(place(dataset))
            })
        };
        let bounds = datasets.iter().map(bounds).collect::<Result<Vec<_>>>()?;
        let epoch = bounds.iter().fold(bounds[0].0, |first, own| first.min(own.0));
        let spans: Vec<Span> = bounds.iter().map(|&own| span(own, epoch)).collect();
        let bins = self.assign(&spans, epoch)?;
        warnings.extend(self.left_out(datasets, &spans, &bins)?);

        let n_bands = options.energy_edges.nbin();
        options.check_scan_size(bins.len() * n_bands)?;
        let unstacked = if self.stack_over_time_interval { &[] } else { datasets };
        let folded = Folded::all(unstacked, models, source)?;
        let points = options.each(bins.len(), datasets, |bin| {
            let members = &bins[bin].1;
            let (stack, stack_folded);
            let parts: Vec<&Folded> = if self.stack_over_time_interval && !members.is_empty() {
                let runs = members.iter().map(|&at| &datasets[at]);
                // Runs without a safe bin have no stack, but their time bin still has a row.
                stack = [match runs.clone().any(|own| own.mask_safe().contains(&true)) {
                    true => SpectrumDataset::stacked(runs)?,
                    false => datasets[members[0]].clone().with_name("stacked"),
                }];
                check_input(&stack, models)?;
                stack_folded = Folded::all(&stack, models, source)?;
                stack_folded.iter().collect()
            } else {
                members.iter().map(|&at| &folded[at]).collect()
            };
            let band = |band| Point::estimate(options, &parts, (models, source), band);
            (0..n_bands).map(band).collect::<Result<Vec<_>>>()
        })?;
        let mut points: Vec<Point> = points.into_iter().flatten().collect();
        // A time bin without data takes the others' edges, so that each band keeps one energy bin.
        if let Some(filled) = bins.iter().position(|bin| !bin.1.is_empty()) {
            for row in (0..points.len()).filter(|row| bins[row / n_bands].1.is_empty()) {
                points[row].edges_tev = points[filled * n_bands + row % n_bands].edges_tev;
            }
        }

        let at = |seconds| epoch + Duration::from_seconds(seconds);
        let times =
            bins.iter().flat_map(|((start, stop), _)| vec![(at(*start), at(*stop)); n_bands]);
        let names = match self.stack_over_time_interval {
            true => vec!["stacked".to_owned()],
            false => datasets.iter().map(|own| own.name().to_owned()).collect(),
        };
        let used = bins.iter().flat_map(|bin| &bin.1).filter_map(|&at| datasets[at].gti());
        let intervals = used.flat_map(Gti::intervals).map(|own| span(own, epoch));
        let (times, gti) = (times.collect::<Vec<_>>(), Gti::from_seconds(epoch, intervals)?);
        let source = &models.sources()[source];
        Ok(assemble(options, &points, source, names, Some(&times), warnings)?.with_gti(gti))
    }

    /// Each time bin, with the positions of its datasets.
    fn assign(&self, spans: &[Span], epoch: Time) -> Result<Vec<(Span, Vec<usize>)>> {
        let atol = self.atol.seconds();
        if !(atol >= 0.0 && atol.is_finite()) {
            return Err(error!(Argument, "the time tolerance is {atol} s"; "give 0 or more"));
        }
        let mut order: Vec<usize> = (0..spans.len()).collect();
        order.sort_by(|&a, &b| {
            spans[a].0.total_cmp(&spans[b].0).then(spans[a].1.total_cmp(&spans[b].1))
        });
        let groups = |is_same: &dyn Fn(Span, Span) -> bool| {
            let bin = |members: &[usize]| {
                let stop = members.iter().map(|&at| spans[at].1).fold(0.0, f64::max);
                ((spans[members[0]].0, stop), members.to_vec())
            };
            order.chunk_by(|&a, &b| is_same(spans[a], spans[b])).map(bin).collect::<Vec<_>>()
        };
        let windows = |windows: Vec<Span>| {
            let bin = |window: Span| {
                let later = &order[order.partition_point(|&at| spans[at].0 < window.0 - atol)..];
                let started = later.iter().copied().take_while(|&at| spans[at].0 < window.1);
                (window, started.filter(|&at| spans[at].1 <= window.1 + atol).collect())
            };
            windows.into_iter().map(bin).collect::<Vec<_>>()
        };
        let end = spans.iter().map(|own| own.1).fold(0.0, f64::max);
        let bins = match self.bins {
            TimeBins::Run => groups(&|a, b| (a.0 - b.0).abs() <= atol && (a.1 - b.1).abs() <= atol),
            TimeBins::Night => {
                let noon = idlest_time_of_day(spans)?;
                groups(&|a, b| ((a.0 - noon) / DAY).floor() == ((b.0 - noon) / DAY).floor())
            }
            TimeBins::Fixed(width) => windows(self.grid(width, 0.0, end)?),
            TimeBins::FixedFrom(width, edge) => {
                windows(self.grid(width, (edge - epoch).seconds(), end)?)
            }
            TimeBins::Intervals(ref intervals) => {
                if let Some(bad) = intervals.iter().position(|(start, stop)| start >= stop) {
                    let error = error!(Argument, "it does not start before it stops"; "give the start first");
                    return Err(error.at(format_args!("time bin {}", bad + 1)));
                }
                windows(intervals.iter().map(|&own| span(own, epoch)).collect())
            }
        };
        self.check_size(bins.len() as f64).map(|()| bins)
    }

    /// Bins of one width, with an edge at `edge`, that cover the times from 0 to `end`.
    fn grid(&self, width: Duration, edge: f64, end: f64) -> Result<Vec<Span>> {
        let (width, atol) = (width.seconds(), self.atol.seconds());
        if !(width > 0.0 && width.is_finite()) {
            return Err(
                error!(Argument, "the time bins are {width} s long"; "give a length above 0"),
            );
        }
        let first = edge + ((atol - edge) / width).floor() * width;
        let count = ((end - atol - first) / width).ceil().max(1.0);
        self.check_size(count)?;
        let at = |bin: usize| first + bin as f64 * width;
        Ok((0..count as usize).map(|bin| (at(bin), at(bin + 1))).collect())
    }

    fn check_size(&self, n_bins: f64) -> Result<()> {
        match n_bins * self.points.energy_edges.nbin() as f64 <= MOST_ROWS as f64 {
            true => Ok(()),
            false => Err(
                error!(Limit, "{n_bins} time bins would give over {MOST_ROWS} points"; "make them longer"),
            ),
        }
    }

    fn left_out(
        &self,
        datasets: &[SpectrumDataset],
        spans: &[Span],
        bins: &[(Span, Vec<usize>)],
    ) -> Result<Vec<Warning>> {
        const REMEDY: &str =
            "choose bins that hold whole runs, or extract a spectrum for each time bin";
        let mut is_used = vec![false; datasets.len()];
        bins.iter().flat_map(|bin| &bin.1).for_each(|&at| is_used[at] = true);
        if !is_used.contains(&true) {
            return Err(error!(Mismatch, "no dataset lies wholly within a time bin"; "{REMEDY}"));
        }
        let doubt = |at: usize| {
            let overlaps = bins.iter().any(|(bin, _)| spans[at].0 < bin.1 && bin.0 < spans[at].1);
            let why = if overlaps {
                "straddles the edge of a time bin"
            } else {
                "is outside the time bins"
            };
            error!(Mismatch, "it {why}, and is left out"; "{REMEDY}")
                .at(place(&datasets[at]))
                .into()
        };
        Ok((0..datasets.len()).filter(|&at| !is_used[at]).map(doubt).collect())
    }
}

fn span((start, stop): (Time, Time), epoch: Time) -> Span {
    ((start - epoch).seconds(), (stop - epoch).seconds())
}

/// The middle of the longest time of day in which nothing was ever observed, in seconds.
fn idlest_time_of_day(spans: &[Span]) -> Result<f64> {
    let mut daily: Vec<Span> =
        spans.iter().map(|own| (own.0 % DAY, own.0 % DAY + own.1 - own.0)).collect();
    daily.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut busy_until = daily.iter().map(|own| own.1).fold(0.0, f64::max) - DAY;
    let mut longest = (0.0, 0.0);
    for (start, stop) in daily {
        if start - busy_until > longest.1 - longest.0 {
            longest = (busy_until, start);
        }
        busy_until = busy_until.max(stop);
    }
    (longest.0 < longest.1).then(|| longest.0.midpoint(longest.1)).ok_or_else(|| {
        error!(Mismatch, "the datasets cover all times of day, so they have no nights"; "use fixed time bins, like 1d")
    })
}
