//! The distribution of a number over any count of trials, in bounded memory.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The bits of the mantissa that tell bins apart, so that a bin is less than 1% wide.
const BITS: u32 = 7;

/// Numbers in narrow bins, each of which knows its least and its greatest. It does not depend on
/// the order in which they came.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    bins: BTreeMap<i32, Bin>,
    n_missing: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Bin {
    count: u32,
    least: f64,
    most: f64,
}

impl Tally {
    /// NaN counts as missing.
    pub fn add(&mut self, value: f64) {
        if value.is_nan() {
            self.n_missing += 1;
            return;
        }
        // Adding 0 turns −0 into 0.
        let (value, size) = (value + 0.0, (value.abs().to_bits() >> (52 - BITS)) as i32);
        let key = if value < 0.0 { -1 - size } else { size };
        self.add_bin(key, Bin { count: 1, least: value, most: value });
    }

    pub fn merge(&mut self, other: Self) {
        self.n_missing += other.n_missing;
        other.bins.into_iter().for_each(|(key, bin)| self.add_bin(key, bin));
    }

    fn add_bin(&mut self, key: i32, new: Bin) {
        let bin = self.bins.entry(key).or_insert(Bin { count: 0, ..new });
        bin.count += new.count;
        (bin.least, bin.most) = (bin.least.min(new.least), bin.most.max(new.most));
    }

    pub fn n_missing(&self) -> usize {
        self.n_missing
    }

    pub fn n_known(&self) -> usize {
        self.bins.values().map(|bin| bin.count as usize).sum()
    }

    /// With those that are missing.
    pub fn n_all(&self) -> usize {
        self.n_known() + self.n_missing
    }

    /// The numbers, rising. Those inside a bin are spread evenly between its ends.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = f64> + Clone {
        self.bins.values().flat_map(|&Bin { count, least, most }| {
            let step = if least < most { (most - least) / f64::from(count - 1) } else { 0.0 };
            (0..count).map(move |at| least + step * f64::from(at))
        })
    }

    pub fn count(&self, holds: impl Fn(f64) -> bool) -> usize {
        self.values().filter(|&value| holds(value)).count()
    }

    /// The share of all, with those that are missing, for which something holds.
    pub fn share(&self, holds: impl Fn(f64) -> bool) -> f64 {
        self.count(holds) as f64 / self.n_all() as f64
    }

    /// Among those that are known; NaN if there is none.
    pub fn quantile(&self, level: f64) -> f64 {
        let place = level * self.n_known().saturating_sub(1) as f64;
        let mut rest = self.values().skip(place as usize);
        let below = rest.next().unwrap_or(f64::NAN);
        match rest.next() {
            Some(above) if place.fract() > 0.0 && above > below => {
                below + place.fract() * (above - below)
            }
            _ => below,
        }
    }
}
