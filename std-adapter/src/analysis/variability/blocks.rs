//! Bayesian blocks of measured fluxes (Scargle et al. 2013, ApJ 764, 167).

use super::{Sample, weighted_mean};
use crate::base::workers::checkpoint;
use crate::data::flux_points::FluxPoints;
use crate::files::table::{Column, Table};

/// A row for each block, from the start of its first point to the end of its last.
pub(super) fn table(curve: &FluxPoints, samples: &[Sample], p0: f64, flux_unit: &str) -> Table {
    let blocks = best_partition(samples, p0);
    let (starts, stops) = (curve.mjd_edge("time_min"), curve.mjd_edge("time_max"));
    let column = |name: &str, unit: &str, of: &dyn Fn(&[Sample]) -> f64| {
        Column::new(name, blocks.iter().map(|block| of(block)).collect::<Vec<_>>()).with_unit(unit)
    };
    Table::of([
        column("time_min", "d", &|block| starts[block[0].row]),
        column("time_max", "d", &|block| stops[block[block.len() - 1].row]),
        Column::new("n_points", blocks.iter().map(|block| block.len() as i64).collect::<Vec<_>>()),
        column("mean", flux_unit, &|block| weighted_mean(block).0),
        column("mean_err", flux_unit, &|block| weighted_mean(block).1),
    ])
}

/// A place at which the last block may start.
struct Start {
    first: usize,
    /// The score of the best partition of all before it.
    before: f64,
    /// Σ 1/σ² and Σ (flux − level)/σ² since.
    weight: f64,
    sum: f64,
}

impl Start {
    /// With the log-likelihood of a constant flux since, up to a term that all partitions share.
    fn score(&self) -> f64 {
        self.before + self.sum * self.sum / (2.0 * self.weight)
    }
}

fn best_partition(samples: &[Sample], p0: f64) -> Vec<&[Sample]> {
    // Equation 21.
    let cost_of_block = 4.0 - (73.53 * p0 * (samples.len() as f64).powf(-0.478)).ln();
    let (level, _) = weighted_mean(samples);

    let (mut starts, mut best, mut last_starts) = (Vec::<Start>::new(), 0.0, Vec::new());
    for (first, sample) in samples.iter().enumerate() {
        checkpoint();
        starts.push(Start { first, before: best, weight: 0.0, sum: 0.0 });
        let weight = sample.error.powi(-2);
        for start in &mut starts {
            start.weight += weight;
            start.sum += (sample.flux - level) * weight;
        }
        let winner = starts.iter().max_by(|a, b| a.score().total_cmp(&b.score()));
        let (winner, score) = winner.map_or((first, best), |start| (start.first, start.score()));
        last_starts.push(winner);
        best = score - cost_of_block;
        // A start that is behind by more than a block's cost never wins again (Killick et al. 2012).
        starts.retain(|start| start.score() >= best);
    }

    let (mut blocks, mut end) = (Vec::new(), samples.len());
    while end > 0 {
        blocks.push(&samples[last_starts[end - 1]..end]);
        end = last_starts[end - 1];
    }
    blocks.reverse();
    blocks
}
