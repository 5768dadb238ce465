//! Integral limits over a known background, from a table that is filled as it is needed.

use gammakit_core::stats::{CountsStatistic, KnownBackground};
use std::sync::OnceLock;

/// Nodes for each unit of the background's root. Between them a limit is linear to 10⁻³ σ.
const DENSITY: f64 = 16.0;
const N_NODES: usize = 600;
const N_COUNTS: usize = 1024;

pub(super) struct KnownLimits {
    n_sigma: f64,
    /// For each whole number of counts, the limit at each node.
    rows: Vec<OnceLock<Vec<OnceLock<Option<f64>>>>>,
}

impl KnownLimits {
    pub fn new(n_sigma: f64) -> Self {
        Self { n_sigma, rows: vec![OnceLock::new(); N_COUNTS] }
    }

    /// The limit on the signal, in counts.
    pub fn get(&self, counts: f64, background: f64) -> Option<f64> {
        let solve = |background| {
            KnownBackground::new(counts, background).ok()?.integral_upper_limit(self.n_sigma)
        };
        let place = background.sqrt() * DENSITY;
        let is_tabled = counts.fract() == 0.0 && place < (N_NODES - 1) as f64;
        let Some(row) = self.rows.get(counts as usize).filter(|_| is_tabled) else {
            return solve(background);
        };
        let row = row.get_or_init(|| vec![OnceLock::new(); N_NODES]);
        let at = |node: usize| *row[node].get_or_init(|| solve((node as f64 / DENSITY).powi(2)));
        let (below, above) = (at(place as usize)?, at(place as usize + 1)?);
        Some(below + place.fract() * (above - below))
    }
}
