//! Which datasets go into which bin of a light curve.

use crate::analysis::fit::Input;
use crate::base::check;
use crate::base::instant::Time;
use crate::base::unit::ParseQuantity;
use crate::geometry::time::Gti;
use crate::{Duration, Error, Result};
use std::str::FromStr;

const DAY: f64 = 86_400.0;
const MOST_ROWS: usize = 1_000_000;

/// The time bins of a light curve. A dataset is never split: it counts in the bins that hold all
/// of its good time.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum TimeBins {
    /// One for each dataset, or for those that start and stop together. A dataset that was made for
    /// a time bin has that bin.
    #[default]
    Run,
    /// One for each night that has data, from its first start to its last stop. Nights are parted
    /// at the time of day that is farthest from any observation, so no site is needed.
    Night,
    /// Bins of this length, from the first start until the last stop; or in step with the time bins
    /// that the datasets were made for.
    Fixed(Duration),
    /// Bins of this length, one of which starts at this instant.
    FixedFrom(Duration, Time),
    /// These starts and stops, which may overlap.
    Intervals(Vec<(Time, Time)>),
}

/// `run`, `night`, or a length like `10min`.
impl FromStr for TimeBins {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "run" => Ok(Self::Run),
            "night" => Ok(Self::Night),
            _ => Duration::parse(text).map(Self::Fixed).map_err(|_| {
                error!(Usage, "'{text}' is not known")
                    .with_remedy("give run, night, or a length like 10min")
            }),
        }
    }
}

/// A start and a stop, in seconds from the first start of all.
pub(super) type Span = (f64, f64);

/// The times of some datasets.
pub(super) struct Binning {
    pub epoch: Time,
    /// From each one's first good time to its last.
    pub spans: Vec<Span>,
    /// The time bin that each was made for.
    stated: Vec<Option<Span>>,
    /// The seconds by which a dataset may reach beyond its bin.
    atol: f64,
    n_bands: usize,
}

impl Binning {
    /// For one dataset or more.
    pub fn new(inputs: &[Input], atol: Duration, n_bands: usize) -> Result<Self> {
        check::non_negative("atol", [atol])?;
        let bounds = |input: &Input| {
            input.data.gti().and_then(Gti::bounds).ok_or_else(|| {
                input.located(
                    error!(Missing, "it has no good time intervals, which a light curve needs")
                        .with_remedy("make it from its events, or add a GTI extension to its file"),
                )
            })
        };
        let bounds = inputs.iter().map(bounds).collect::<Result<Vec<_>>>()?;
        let epoch = bounds.iter().fold(bounds[0].0, |first, (start, _)| first.min(*start));
        Ok(Self {
            epoch,
            spans: bounds.into_iter().map(|bounds| span(bounds, epoch)).collect(),
            stated: inputs.iter().map(|input| Some(span(input.data.time_bin()?, epoch))).collect(),
            atol: atol.seconds(),
            n_bands,
        })
    }

    /// Each time bin, with the positions of its datasets.
    pub fn assign(&self, kind: &TimeBins) -> Result<Vec<(Span, Vec<usize>)>> {
        let (atol, epoch) = (self.atol, self.epoch);
        let stated = |(good, stated): (&Span, &Option<Span>)| stated.unwrap_or(*good);
        let spans: Vec<Span> = match kind {
            TimeBins::Run => self.spans.iter().zip(&self.stated).map(stated).collect(),
            _ => self.spans.clone(),
        };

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

        let end = spans.iter().map(|span| span.1).fold(0.0, f64::max);
        let bins = match *kind {
            TimeBins::Run => groups(&|a, b| (a.0 - b.0).abs() <= atol && (a.1 - b.1).abs() <= atol),
            TimeBins::Night => {
                let noon = idlest_time_of_day(&spans)?;
                groups(&|a, b| ((a.0 - noon) / DAY).floor() == ((b.0 - noon) / DAY).floor())
            }
            TimeBins::Fixed(width) => {
                let stated = self.stated.iter().flatten().map(|bin| bin.0).reduce(f64::min);
                windows(self.grid(width, stated.unwrap_or(0.0), end)?)
            }
            TimeBins::FixedFrom(width, edge) => {
                windows(self.grid(width, (edge - epoch).seconds(), end)?)
            }
            TimeBins::Intervals(ref intervals) => {
                if let Some(bad) = intervals.iter().position(|(start, stop)| start >= stop) {
                    let error = error!(Argument, "it does not start before it stops")
                        .with_remedy("give the start first");
                    return Err(error.at(format_args!("time bin {}", bad + 1)));
                }
                windows(intervals.iter().map(|&bin| span(bin, epoch)).collect())
            }
        };
        self.check_size(bins.len() as f64).map(|()| bins)
    }

    /// Bins of one width, with an edge at `edge`, that cover the times from 0 to `end`.
    fn grid(&self, width: Duration, edge: f64, end: f64) -> Result<Vec<Span>> {
        check::positive("time", [width])?;
        let (width, atol) = (width.seconds(), self.atol);
        let first = edge + ((atol - edge) / width).floor() * width;
        let count = ((end - atol - first) / width).ceil().max(1.0);
        self.check_size(count)?;
        let at = |bin: usize| first + bin as f64 * width;
        Ok((0..count as usize).map(|bin| (at(bin), at(bin + 1))).collect())
    }

    fn check_size(&self, n_bins: f64) -> Result<()> {
        if n_bins * self.n_bands as f64 <= MOST_ROWS as f64 {
            return Ok(());
        }
        Err(error!(Limit, "{n_bins} time bins would give over {MOST_ROWS} points")
            .with_remedy("make them longer"))
    }
}

pub(super) fn span((start, stop): (Time, Time), epoch: Time) -> Span {
    ((start - epoch).seconds(), (stop - epoch).seconds())
}

/// The middle of the longest time of day in which nothing was ever observed, in seconds.
fn idlest_time_of_day(spans: &[Span]) -> Result<f64> {
    let mut daily: Vec<Span> =
        spans.iter().map(|(start, stop)| (start % DAY, start % DAY + stop - start)).collect();
    daily.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut busy_until = daily.iter().map(|span| span.1).fold(0.0, f64::max) - DAY;
    let mut longest = (0.0, 0.0);
    for (start, stop) in daily {
        if start - busy_until > longest.1 - longest.0 {
            longest = (busy_until, start);
        }
        busy_until = busy_until.max(stop);
    }
    (longest.0 < longest.1).then(|| longest.0.midpoint(longest.1)).ok_or_else(|| {
        error!(Mismatch, "the datasets cover all times of day, so they have no nights")
            .with_remedy("use fixed time bins, like 1d")
    })
}
