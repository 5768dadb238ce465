//! An axis of time intervals, which may have gaps between them.

use super::{check_nbin, check_slice};
use crate::base::instant::Time;
use crate::geometry::time::Gti;
use crate::{Duration, Result};
use std::ops::Range;

/// Edges closer than this, in seconds, are one: it is what an MJD in `f64` resolves, with a margin.
const SAME_EDGE: f64 = 2e-6;

/// Rising intervals `[start, stop)` that do not overlap, counted from a reference time.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeMapAxis {
    pub(super) name: String,
    reference: Time,
    /// Seconds since the reference.
    bins: Vec<(f64, f64)>,
}

impl TimeMapAxis {
    /// An axis named `time`, from each bin's start and stop after the reference.
    pub fn new(
        reference: Time,
        bins: impl IntoIterator<Item = (Duration, Duration)>,
    ) -> Result<Self> {
        Self::from_seconds(
            reference,
            bins.into_iter().map(|(start, stop)| (start.seconds(), stop.seconds())).collect(),
        )
    }

    pub(crate) fn from_seconds(reference: Time, mut bins: Vec<(f64, f64)>) -> Result<Self> {
        check_nbin(bins.len())?;
        for index in 0..bins.len() {
            let before = index.checked_sub(1).map_or(f64::NEG_INFINITY, |before| bins[before].1);
            let (start, stop) = &mut bins[index];
            if (*start - before).abs() < SAME_EDGE {
                *start = before;
            }
            if !(before <= *start && start < stop && (*stop - *start).is_finite()) {
                return Err(error!(
                    Argument,
                    "time bin {index} is empty, or starts before the one before it stops"
                )
                .with_remedy("give rising intervals that do not overlap"));
            }
        }
        Ok(Self { name: "time".into(), reference, bins })
    }

    /// From each bin's start and stop; the first start is the reference.
    pub fn from_time_edges(bins: &[(Time, Time)]) -> Result<Self> {
        check_nbin(bins.len())?;
        Self::new(
            bins[0].0,
            bins.iter().map(|&(start, stop)| (start - bins[0].0, stop - bins[0].0)),
        )
    }

    /// `nbin` equal bins between two instants.
    pub fn from_time_bounds(start: Time, stop: Time, nbin: usize) -> Result<Self> {
        check_nbin(nbin)?;
        let edge = |index: usize| (stop - start) * (index as f64 / nbin as f64);
        Self::new(start, (0..nbin).map(|index| (edge(index), edge(index + 1))))
    }

    /// One bin per good time interval.
    pub fn from_gti(gti: &Gti) -> Result<Self> {
        Self::from_seconds(gti.epoch(), gti.seconds().to_vec())
    }

    /// Bins of one width from the first start, as many as it takes to reach the last stop.
    pub fn from_gti_bounds(gti: &Gti, width: Duration) -> Result<Self> {
        let (first, last) = (
            gti.seconds().first().map_or(0.0, |first| first.0),
            gti.seconds().last().map_or(0.0, |last| last.1),
        );
        let nbin = ((last - first - SAME_EDGE) / width.seconds()).ceil() as usize;
        check_nbin(nbin)?;
        let edge = |index: usize| first + index as f64 * width.seconds();
        Self::from_seconds(
            gti.epoch(),
            (0..nbin).map(|index| (edge(index), edge(index + 1))).collect(),
        )
    }

    fn with_bins(&self, bins: Vec<(f64, f64)>) -> Result<Self> {
        Ok(Self::from_seconds(self.reference, bins)?.with_name(&self.name))
    }

    /// The same axis under another name.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of bins.
    pub fn nbin(&self) -> usize {
        self.bins.len()
    }

    /// The instant that the edges count from. Its scale is the axis' scale.
    pub fn reference_time(&self) -> Time {
        self.reference
    }

    /// Each bin's start and stop, in seconds since the reference.
    pub fn seconds(&self) -> &[(f64, f64)] {
        &self.bins
    }

    /// Each bin's start and stop.
    pub fn intervals(&self) -> impl DoubleEndedIterator<Item = (Time, Time)> + ExactSizeIterator {
        self.bins.iter().map(|&(start, stop)| (self.at(start), self.at(stop)))
    }

    /// The middle of each bin.
    pub fn time_mid(&self) -> Vec<Time> {
        self.bins.iter().map(|(start, stop)| self.at(0.5 * (start + stop))).collect()
    }

    /// The length of each bin.
    pub fn bin_widths(&self) -> Vec<Duration> {
        self.bins.iter().map(|(start, stop)| Duration::from_seconds(stop - start)).collect()
    }

    /// The first start and the last stop.
    pub fn time_bounds(&self) -> (Time, Time) {
        (self.at(self.bins[0].0), self.at(self.bins[self.nbin() - 1].1))
    }

    /// Whether there are no gaps.
    pub fn is_contiguous(&self) -> bool {
        self.bins.windows(2).all(|pair| pair[0].1 == pair[1].0)
    }

    /// The `nbin + 1` edges; `None` if there are gaps.
    pub fn time_edges(&self) -> Option<Vec<Time>> {
        self.is_contiguous().then(|| {
            std::iter::once(self.time_bounds().0).chain(self.intervals().map(|bin| bin.1)).collect()
        })
    }

    /// The bin that holds an instant; `None` in a gap and off the axis.
    pub fn coord_to_idx(&self, time: Time) -> Option<usize> {
        self.locate((time - self.reference).seconds()).map(|(index, _)| index)
    }

    /// The pixel number of an instant; `None` in a gap and off the axis.
    pub fn coord_to_pix(&self, time: Time) -> Option<f64> {
        self.locate((time - self.reference).seconds()).map(|(index, offset)| index as f64 + offset)
    }

    /// The instant at a pixel number; `None` off the axis.
    pub fn pix_to_coord(&self, pix: f64) -> Option<Time> {
        self.pix_to_seconds(pix).map(|seconds| self.at(seconds))
    }

    /// The bin at so many seconds since the reference, and the offset in pixels from its centre.
    pub(crate) fn locate(&self, seconds: f64) -> Option<(usize, f64)> {
        let index = self.bins.partition_point(|bin| bin.0 <= seconds).checked_sub(1)?;
        let (start, stop) = self.bins[index];
        (seconds < stop).then(|| (index, (seconds - start) / (stop - start) - 0.5))
    }

    pub(crate) fn pix_to_seconds(&self, pix: f64) -> Option<f64> {
        let index = (pix + 0.5) as usize;
        self.bins
            .get(index)
            .filter(|_| pix >= -0.5)
            .map(|(start, stop)| start + (stop - start) * (pix + 0.5 - index as f64))
    }

    fn at(&self, seconds: f64) -> Time {
        self.reference + Duration::from_seconds(seconds)
    }

    /// The other axis' bins, in seconds since this one's reference.
    pub(crate) fn rebased(&self, other: &Self) -> Vec<(f64, f64)> {
        let shift = (other.reference - self.reference).seconds();
        other.bins.iter().map(|(start, stop)| (start + shift, stop + shift)).collect()
    }

    /// Some of the bins.
    pub fn slice(&self, bins: Range<usize>) -> Result<Self> {
        check_slice(&bins, self.nbin(), &self.name)?;
        self.with_bins(self.bins[bins].to_vec())
    }

    /// One bin over the whole axis.
    pub fn squash(&self) -> Self {
        Self {
            bins: vec![(self.bins[0].0, self.bins[self.nbin() - 1].1)],
            name: self.name.clone(),
            ..*self
        }
    }

    /// The same bins, with a bin in each gap.
    pub fn to_contiguous(&self) -> Result<Self> {
        let mut edges: Vec<f64> =
            self.bins.iter().flat_map(|&(start, stop)| [start, stop]).collect();
        edges.dedup();
        self.with_bins(edges.windows(2).map(|pair| (pair[0], pair[1])).collect())
    }

    /// Each bin cut into `factor`.
    pub fn upsample(&self, factor: usize) -> Result<Self> {
        check_nbin(self.nbin().saturating_mul(factor))?;
        let parts = |&(start, stop): &(f64, f64)| {
            let edge = move |index: usize| {
                super::Scale::Lin.between(start, stop, index as f64 / factor as f64)
            };
            (0..factor).map(move |index| (edge(index), edge(index + 1)))
        };
        self.with_bins(self.bins.iter().flat_map(parts).collect())
    }

    /// Every `factor` bins joined, with any gaps between them.
    pub fn downsample(&self, factor: usize) -> Result<Self> {
        check_nbin(factor)?;
        self.with_bins(
            self.bins.chunks(factor).map(|group| (group[0].0, group[group.len() - 1].1)).collect(),
        )
    }

    /// This axis' bins followed by the other's.
    pub fn append(&self, other: &Self) -> Result<Self> {
        self.with_bins([self.bins.clone(), self.rebased(other)].concat())
    }

    /// Whether the other's bins are among this axis' own, within `atol` of a bin's width.
    pub fn is_aligned(&self, other: &Self, atol: f64) -> bool {
        self.rebased(other).into_iter().all(|(start, stop)| {
            let bin = self.locate(0.5 * (start + stop)).map(|(index, _)| self.bins[index]);
            bin.is_some_and(|bin| {
                (bin.0 - start).abs().max((bin.1 - stop).abs()) <= atol * (stop - start) + SAME_EDGE
            })
        })
    }

    /// Whether the name and the bins are the same, within `rtol` of a bin's width.
    pub fn is_allclose(&self, other: &Self, rtol: f64) -> bool {
        self.name.eq_ignore_ascii_case(&other.name)
            && self.nbin() == other.nbin()
            && self.is_aligned(other, rtol)
    }
}
