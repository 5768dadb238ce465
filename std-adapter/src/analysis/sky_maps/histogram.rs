//! The distribution of significances, by which a background is checked.

use crate::Result;
use crate::files::table::{Column, Table};
use crate::geometry::region::Region;
use crate::map::{Element, Geom, Map};
use gammakit_core::Real;

/// The bins run at least this far to each side, and at most that far.
const LEAST_REACH: f64 = 5.0;
const MOST_REACH: f64 = 10.0;
const BIN_WIDTH: f64 = 0.25;

/// How the pixels of a map of significances are distributed. Over a right background, and away from
/// sources, they are standard normal.
#[derive(Clone, Debug, PartialEq)]
pub struct SignificanceHistogram {
    edges: Vec<f64>,
    all: SignificanceSample,
    outside: Option<SignificanceSample>,
}

/// Some pixels of a [`SignificanceHistogram`].
#[derive(Clone, Debug, PartialEq)]
pub struct SignificanceSample {
    counts: Vec<usize>,
    n_pixels: usize,
    mean: f64,
    std: f64,
}

impl SignificanceSample {
    fn new(values: &[f64], edges: &[f64]) -> Self {
        let mut counts = vec![0; edges.len() - 1];
        for value in
            values.iter().filter(|&value| (edges[0]..edges[edges.len() - 1]).contains(value))
        {
            counts[edges.partition_point(|edge| edge <= value) - 1] += 1;
        }
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let variance =
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
        Self { counts, n_pixels: values.len(), mean, std: variance.sqrt() }
    }

    /// The pixels in each bin.
    pub fn counts(&self) -> &[usize] {
        &self.counts
    }

    /// All its pixels, also those beyond the bins.
    pub fn n_pixels(&self) -> usize {
        self.n_pixels
    }

    /// Their mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// Their standard deviation.
    pub fn std(&self) -> f64 {
        self.std
    }
}

impl SignificanceHistogram {
    /// Of the finite pixels of all planes; and apart, of those outside the region of known sources.
    pub fn new<G: Geom, T: Element>(
        sqrt_ts: &Map<G, T>,
        exclusion: Option<&Region>,
    ) -> Result<Self> {
        let values = || sqrt_ts.as_slice().iter().map(|value| value.as_f64());
        let all: Vec<f64> = values().filter(|value| value.is_finite()).collect();
        let mut outside = None;
        if let Some(region) = exclusion {
            let mask = sqrt_ts.geom().region_mask(region)?;
            let pixels = values().zip(mask.as_slice().iter().cycle());
            let kept = pixels.filter(|&(value, &is_excluded)| value.is_finite() && !is_excluded);
            outside = Some(kept.map(|(value, _)| value).collect::<Vec<_>>());
        }
        if outside.as_ref().unwrap_or(&all).is_empty() {
            return Err(error!(Missing, "no pixel with a value is left")
                .with_remedy("check the map, and exclude less of it"));
        }

        let reach = |sign: f64| {
            let farthest = all.iter().fold(0.0, |most, value| f64::max(sign * value, most));
            (farthest.clamp(LEAST_REACH, MOST_REACH) / BIN_WIDTH).ceil() as i32
        };
        let edges: Vec<f64> =
            (-reach(-1.0)..=reach(1.0)).map(|step| f64::from(step) * BIN_WIDTH).collect();
        let outside = outside.map(|values| SignificanceSample::new(&values, &edges));
        Ok(Self { all: SignificanceSample::new(&all, &edges), outside, edges })
    }

    /// The edges of the bins: steps of 0.25σ, to between 5σ and 10σ on each side.
    pub fn edges(&self) -> &[f64] {
        &self.edges
    }

    /// All pixels.
    pub fn all(&self) -> &SignificanceSample {
        &self.all
    }

    /// The pixels outside the exclusion, if there is one.
    pub fn outside(&self) -> Option<&SignificanceSample> {
        self.outside.as_ref()
    }

    /// The pixels that should be standard normal: those outside the exclusion, or else all.
    pub fn background(&self) -> &SignificanceSample {
        self.outside().unwrap_or(&self.all)
    }

    /// How many of the [`background`](Self::background)'s pixels a standard normal puts in each bin.
    pub fn expected(&self) -> Vec<f64> {
        let above = |edge: f64| 0.5 * Real::erfc(edge / std::f64::consts::SQRT_2);
        let share = |bin: &[f64]| {
            if bin[0] < 0.0 {
                above(-bin[1]) - above(-bin[0])
            } else {
                above(bin[0]) - above(bin[1])
            }
        };
        self.edges.windows(2).map(|bin| share(bin) * self.background().n_pixels as f64).collect()
    }

    /// A row per bin: `sqrt_ts_min sqrt_ts_max all outside expected`. The background's mean and
    /// standard deviation are `MEAN` and `STD` in the metadata.
    pub fn to_table(&self) -> Table {
        let counts = |name, sample: &SignificanceSample| {
            Column::new(name, sample.counts.iter().map(|&count| count as i64).collect::<Vec<_>>())
        };
        let mut table = Table::of([
            Column::new("sqrt_ts_min", self.edges[..self.edges.len() - 1].to_vec()),
            Column::new("sqrt_ts_max", self.edges[1..].to_vec()),
            counts("all", &self.all),
            counts("outside", self.background()),
            Column::new("expected", self.expected()),
        ]);
        table.meta_mut().set("MEAN", self.background().mean);
        table.meta_mut().set("STD", self.background().std);
        table
    }
}
