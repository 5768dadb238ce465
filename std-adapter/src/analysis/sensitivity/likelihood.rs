//! The test statistic that a source can expect in a fit of the whole field.
//!
//! The counts are taken to be the expected ones, whose statistic is the median of real ones (Cowan
//! et al. 2011, EPJ C 71, 1554). The null hypothesis lacks the source, and fits the free norms.

use super::{BinRates, Criterion, Requirements, Sensitivity};
use crate::base::workers::checkpoint;
use crate::geometry::axis::EnergyAxis;
use crate::model::SpectralModel;
use crate::{Duration, Result};
use gammakit_core::numeric::bisect;
use gammakit_core::stats::{CountsStatistic, KnownBackground};
use nalgebra::{DMatrix, DVector};
use std::cell::OnceCell;
use std::ops::Range;

/// The statistic is found at nodes in the logarithm of the signal over the background, and is a
/// cubic between them and a power law beyond them.
const FIRST_NODE: f64 = -12.0;
const NODE_STEP: f64 = 0.5;
const N_NODES: usize = 72;
const MOST_STEPS: usize = 60;
/// A source is confused if the free norms leave less than this part of its statistic.
const LEAST_DISTINCT: f64 = 1e-7;

/// The counts per second of live time in some pixels of one energy bin.
#[derive(Clone, Debug, Default)]
pub(super) struct Cell {
    pub signal: f64,
    /// Of the neighbours that are held.
    pub held: f64,
    /// Of the background and the neighbours that are fitted, each with the number of its norm.
    pub free: Vec<(usize, f64)>,
}

impl Cell {
    fn background(&self) -> f64 {
        self.held + self.free.iter().map(|(_, rate)| rate).sum::<f64>()
    }

    fn expected(&self, norms: &DVector<f64>) -> f64 {
        self.held + self.free.iter().map(|&(norm, rate)| norms[norm] * rate).sum::<f64>()
    }
}

/// The cells of a field, by energy bin.
pub(super) struct FieldRates {
    pub energy: EnergyAxis,
    pub cells: Vec<Vec<Cell>>,
    pub n_norms: usize,
}

impl FieldRates {
    /// The test in some bins together.
    pub fn test(&self, bins: Range<usize>) -> Result<FieldTest<'_>> {
        let edges = [bins.start, bins.end].map(|edge| self.energy.edges_tev()[edge]);
        let [e_min, e_max] = edges.map(crate::Energy::from_tev);
        let cells: Vec<&Cell> = self.cells[bins].iter().flatten().collect();
        let signal: f64 = cells.iter().map(|cell| cell.signal).sum();
        let weight: f64 = cells.iter().map(|cell| cell.signal.powi(2) / cell.background()).sum();
        // The background of an on region that holds all of the signal, and is as sensitive.
        let background = (weight > 0.0).then(|| signal * signal / weight);
        Ok(FieldTest {
            rates: BinRates::new(e_min, e_max, signal, background)?,
            cells,
            n_norms: self.n_norms,
            nodes: vec![OnceCell::new(); N_NODES],
        })
    }
}

/// The test for the source in one range of energies.
pub(super) struct FieldTest<'a> {
    /// The source's counts in the whole field, and the background that it stands against.
    pub rates: BinRates,
    cells: Vec<&'a Cell>,
    n_norms: usize,
    /// The logarithm of half the statistic per second, and its slope.
    nodes: Vec<OnceCell<(f64, f64)>>,
}

impl FieldTest<'_> {
    /// The faintest source, of which the light curve has this mean.
    pub fn sensitivity(
        &self,
        requirements: &Requirements,
        spectrum: &dyn SpectralModel,
        livetime: Duration,
        mean_norm: f64,
    ) -> Result<Sensitivity> {
        let Self { rates, .. } = self;
        let needed = (0.5 * requirements.n_sigma().powi(2) / livetime.seconds()).ln();
        let ratio = bisect((-60.0, 60.0), 48, |at| self.log_half_ts(at) >= needed).exp();
        let excess = ratio * rates.background().unwrap_or(0.0) * livetime.seconds();

        let seen = BinRates::new(
            rates.e_min(),
            rates.e_max(),
            rates.signal() * mean_norm,
            rates.background(),
        )?;
        let point = requirements.sensitivity_by(&seen, excess, &spectrum, livetime)?;
        Ok(if self.is_confused() { point.ruled_out(Criterion::Confused) } else { point })
    }

    /// Half the statistic after `exposure` seconds of the signal and `seconds` of all else. It grows
    /// in proportion if both do.
    pub fn half_ts(&self, exposure: f64, seconds: f64) -> f64 {
        let seconds = seconds.max(1e-30);
        let ratio = self.rates.signal() * exposure / (self.background() * seconds);
        if ratio > 0.0 { seconds * self.log_half_ts(ratio.ln()).exp() } else { 0.0 }
    }

    /// Whether the free norms can mimic the source.
    pub fn is_confused(&self) -> bool {
        let faint = 0.5 * FIRST_NODE;
        let with_norms_held = 0.5 * self.background() * (2.0 * faint).exp();
        self.log_half_ts(faint).exp() < LEAST_DISTINCT * with_norms_held
    }

    fn background(&self) -> f64 {
        self.rates.background().unwrap_or(f64::NAN)
    }

    /// At a logarithm of the signal over the background.
    fn log_half_ts(&self, at: f64) -> f64 {
        let place = (at - FIRST_NODE) / NODE_STEP;
        let inside = place.clamp(0.0, (N_NODES - 1) as f64);
        let (low, low_slope) = self.node(inside as usize);
        let part = inside.fract();
        if part == 0.0 {
            return low + low_slope * NODE_STEP * (place - inside);
        }
        let (high, high_slope) = self.node(inside as usize + 1);
        let rise = high - low;
        let bend =
            (1.0 - part) * (NODE_STEP * low_slope - rise) + part * (rise - NODE_STEP * high_slope);
        low + part * (rise + (1.0 - part) * bend)
    }

    fn node(&self, index: usize) -> (f64, f64) {
        *self.nodes[index].get_or_init(|| {
            let scale = (FIRST_NODE + NODE_STEP * index as f64).exp() * self.background()
                / self.rates.signal();
            let counts: Vec<f64> =
                self.cells.iter().map(|cell| cell.background() + scale * cell.signal).collect();
            let (half_ts, norms) = self.fit_null(&counts);
            // At the minimum the norms have no share in the derivative.
            let slope =
                |(cell, n): (&&Cell, &f64)| scale * cell.signal * (n / cell.expected(&norms)).ln();
            let slope = self.cells.iter().zip(&counts).map(slope).sum::<f64>() / half_ts;
            let slope = if slope.is_nan() { 1.0 } else { slope.clamp(1.0, 2.0) };
            (half_ts.max(f64::MIN_POSITIVE).ln(), slope)
        })
    }

    /// The least half deviance of these counts without the source, and the norms that give it.
    fn fit_null(&self, counts: &[f64]) -> (f64, DVector<f64>) {
        let half_deviance = |norms: &DVector<f64>| {
            let of_cell =
                |(cell, &n): (&&Cell, &f64)| match KnownBackground::new(n, cell.expected(norms)) {
                    Ok(counts) => 0.5 * counts.ts(),
                    Err(_) => f64::INFINITY,
                };
            self.cells.iter().zip(counts).map(of_cell).sum::<f64>()
        };

        let mut norms = self.shared_out(counts);
        let mut least = half_deviance(&norms);
        for _ in 0..MOST_STEPS {
            checkpoint();
            let Some((step, gain)) = self.newton_step(counts, &norms) else { break };
            if gain <= 1e-8 * least {
                break;
            }
            let trials = (0..30).map(|halvings| &norms + &step * 0.5_f64.powi(halvings));
            let mut trials = trials.map(|trial| (half_deviance(&trial), trial));
            let Some(better) = trials.find(|trial| trial.0 < least) else { break };
            (least, norms) = better;
        }
        (least, norms)
    }

    /// The norms that share each cell's counts out among its components. From 1, Newton's steps
    /// would take long to climb to a bright source.
    fn shared_out(&self, counts: &[f64]) -> DVector<f64> {
        let mut sums = vec![(0.0, 0.0); self.n_norms];
        for (cell, n) in self.cells.iter().zip(counts) {
            let gain = n / cell.background();
            for &(norm, rate) in &cell.free {
                sums[norm] = (sums[norm].0 + gain * rate, sums[norm].1 + rate);
            }
        }
        let norm = |(taken, own): (f64, f64)| if own > 0.0 { taken / own } else { 1.0 };
        DVector::from_iterator(self.n_norms, sums.into_iter().map(norm))
    }

    /// With the fall of the deviance that it promises.
    fn newton_step(&self, counts: &[f64], norms: &DVector<f64>) -> Option<(DVector<f64>, f64)> {
        let mut descent = DVector::zeros(self.n_norms);
        let mut curvature = DMatrix::<f64>::zeros(self.n_norms, self.n_norms);
        for (cell, n) in self.cells.iter().zip(counts) {
            let expected = cell.expected(norms);
            for &(row, rate) in &cell.free {
                descent[row] += rate * (n - expected) / expected;
                let weight = rate * n / (expected * expected);
                cell.free
                    .iter()
                    .for_each(|&(column, other)| curvature[(row, column)] += weight * other);
            }
        }
        // A norm without counts, or with a twin, must not make the matrix singular.
        curvature.set_diagonal(&curvature.diagonal().map(|entry| entry * (1.0 + 1e-10) + 1e-200));
        let step = curvature.cholesky()?.solve(&descent);
        let gain = step.dot(&descent);
        Some((step, gain))
    }
}
