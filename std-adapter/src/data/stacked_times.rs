//! The good times of a stack, with each interval's share of the exposure.
//!
//! A part `i` has the share `a_i` of all counts from a steady source, and the share `a_ik` of those in
//! a bin `k`. A light curve with the means `m_i` is weighted by the first, which is off in that bin by
//! `Σ (a_ik − a_i) m_i`. By Cauchy and Schwarz that is at most `χ_k` times the r.m.s. of the `m_i`,
//! where `χ_k² = Σ a_ik² / a_i − 1`. Those sums need no record of the parts' responses.

use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::{Gti, Shares, Time};
use std::collections::BTreeMap;

/// The counts of a steady source in each reconstructed bin, at some places that have numbers.
pub(super) type SteadyCounts = Vec<(usize, Vec<f64>)>;

/// The counts of a power law of index 2, from exposure times dispersion with a row for each true bin.
pub(super) fn steady_counts(energy_true: &EnergyAxis, response: &[f64]) -> Vec<f64> {
    let mut counts = vec![0.0; response.len() / energy_true.nbin()];
    for (bin, row) in energy_true.edges_tev().windows(2).zip(response.chunks(counts.len())) {
        let flux = 1.0 / bin[0] - 1.0 / bin[1];
        counts.iter_mut().zip(row).for_each(|(sum, seen)| *sum += flux * seen);
    }
    counts
}

#[derive(Clone, Debug)]
pub(super) struct StackedTimes {
    /// `None` once a part had none: times that hold for only some would misdescribe the sum.
    gti: Option<Gti>,
    /// The middle of each interval of each part, and its counts.
    intervals: Vec<(Time, f64)>,
    /// At each place and in each bin: the counts, and the sum of their squares over their part's total.
    bins: BTreeMap<usize, Vec<[f64; 2]>>,
    /// The `χ²` of the parts that are stacks themselves, times their counts.
    inherited: f64,
}

impl StackedTimes {
    /// Empty, with the epoch of the first part.
    pub fn like(first: Option<&Gti>) -> Self {
        let gti = first.map(|gti| gti.select_time(gti.epoch(), gti.epoch()));
        Self { gti, intervals: Vec::new(), bins: BTreeMap::new(), inherited: 0.0 }
    }

    pub fn gti(&self) -> Option<&Gti> {
        self.gti.as_ref()
    }

    pub fn add(&mut self, gti: Option<&Gti>, counts: &SteadyCounts) {
        self.gti = self.gti.as_ref().zip(gti).map(|(sum, added)| sum.union(added));
        let total: f64 = counts.iter().flat_map(|(_, bins)| bins).sum();
        let Some(gti) = gti.filter(|_| total > 0.0) else { return };

        let middles = gti.intervals().map(|(start, stop)| start + (stop - start) * 0.5);
        self.intervals.extend(middles.zip(gti.weights().into_iter().map(|share| share * total)));
        self.inherited += total * gti.shares().map_or(0.0, |shares| shares.deviation.powi(2));
        for (place, counts) in counts {
            let bins = self.bins.entry(*place).or_insert_with(|| vec![[0.0; 2]; counts.len()]);
            for ([sum, squares], counts) in bins.iter_mut().zip(counts) {
                *sum += counts;
                *squares += counts * counts / total;
            }
        }
    }

    pub fn finish(self) -> Option<Gti> {
        let total: f64 = self.intervals.iter().map(|(_, counts)| counts).sum();
        let deviation = (self.largest_chi_squared(total) + self.inherited / total).sqrt();
        let gti = self.gti?;

        let mut of_intervals = vec![0.0; gti.seconds().len()];
        for (middle, counts) in self.intervals {
            let seconds = (middle - gti.epoch()).seconds();
            let later = gti.seconds().partition_point(|&(start, _)| start <= seconds);
            of_intervals[later.saturating_sub(1)] += counts / total;
        }
        Some(gti.with_shares((total > 0.0).then_some(Shares { of_intervals, deviation })))
    }

    /// The largest over the energy bins, of the mean over the places by their counts.
    fn largest_chi_squared(&self, total: f64) -> f64 {
        let of_bin = |bin: usize| {
            let (mut weighted, mut counts) = (0.0, 0.0);
            let places = self.bins.values().map(|bins| bins[bin]);
            for [sum, squares] in places.filter(|[sum, _]| *sum > 0.0) {
                (weighted, counts) = (weighted + squares * total / sum, counts + sum);
            }
            weighted / counts - 1.0
        };
        (0..self.bins.values().next().map_or(0, Vec::len)).map(of_bin).fold(0.0, f64::max)
    }
}
