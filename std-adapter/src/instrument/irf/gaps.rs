//! The reconstructed bins that empty cells touch, and the words for them.

use super::cells::Coverage;
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::{Energy, Warnings};

/// For each bin, its worst coverage and the first table that has it.
pub(super) struct Gaps(Vec<(Coverage, &'static str)>);

impl Gaps {
    pub fn new(nbin: usize) -> Self {
        Self(vec![(Coverage::Filled, ""); nbin])
    }

    pub fn note(&mut self, bin: usize, table: &'static str, coverage: Coverage) {
        if coverage > self.0[bin].0 {
            self.0[bin] = (coverage, table);
        }
    }

    /// Forgets the gaps outside some bins.
    pub fn keep_only(&mut self, bins: std::ops::Range<usize>) {
        let outside = self.0.iter_mut().enumerate().filter(|(bin, _)| !bins.contains(bin));
        outside.for_each(|(_, gap)| *gap = (Coverage::Filled, ""));
    }

    pub fn is_known(&self, bin: usize) -> bool {
        self.0[bin].0 != Coverage::Empty
    }

    /// One warning for each table and kind of gap. `fate` says what becomes of unknown bins.
    pub fn warnings(&self, name: &str, energy: &EnergyAxis, fate: &str) -> Warnings {
        let warning = |(coverage, table, ranges): (Coverage, &str, String)| {
            if coverage == Coverage::Empty {
                error!(Missing, "{name} gives no {table} {ranges}, so those bins {fate}")
            } else {
                error!(
                    Missing,
                    "{name} has empty cells in its {table}, so the bins {ranges} hold the nearest filled cell"
                )
            }
        };
        self.kinds(energy).into_iter().map(warning).collect()
    }

    /// The same as keywords: `UNKNOWN` and `HELD`.
    pub fn meta(&self, energy: &EnergyAxis) -> Meta {
        let (kinds, mut meta) = (self.kinds(energy), Meta::new());
        for (key, wanted) in [("UNKNOWN", Coverage::Empty), ("HELD", Coverage::Held)] {
            let of_kind = kinds.iter().filter(|kind| kind.0 == wanted);
            let parts: Vec<_> =
                of_kind.map(|(_, table, ranges)| format!("{table} {ranges}")).collect();
            if !parts.is_empty() {
                meta.set(key, parts.join("; "));
            }
        }
        meta
    }

    fn kinds(&self, energy: &EnergyAxis) -> Vec<(Coverage, &'static str, String)> {
        let mut kinds: Vec<(Coverage, &'static str, String)> = Vec::new();
        for &gap in self.0.iter().filter(|gap| gap.0 != Coverage::Filled) {
            if !kinds.iter().any(|kind| (kind.0, kind.1) == gap) {
                let bins = energy.bins().zip(&self.0).filter(|(_, found)| **found == gap);
                kinds.push((gap.0, gap.1, describe_ranges(bins.map(|(bin, _)| bin))));
            }
        }
        kinds
    }
}

/// Rising bins as "from 0.1 to 1 TeV and from 10 to 20 TeV".
pub(crate) fn describe_ranges(bins: impl Iterator<Item = (Energy, Energy)>) -> String {
    let bins: Vec<_> = bins.collect();
    let stretches = bins.chunk_by(|a, b| a.1 == b.0).map(|stretch| {
        let (low, high) = (stretch[0].0, stretch[stretch.len() - 1].1);
        format!("from {} to {} TeV", rounded(low.tev(), 4), rounded(high.tev(), 4))
    });
    stretches.collect::<Vec<_>>().join(" and ")
}
