//! The size and the speed of one band's variations.

use super::{Sample, weighted_mean};
use crate::analysis::fit::upper_gamma;
use crate::files::table::{Column, Table};
use std::f64::consts::LN_2;

const SECONDS_IN_DAY: f64 = 86_400.0;

pub(super) struct Statistics {
    n_points: usize,
    mean: f64,
    chi2: f64,
    /// With its error.
    fvar: Option<(f64, f64)>,
    doubling: Option<Change>,
    halving: Option<Change>,
}

/// The time in which the flux would change by a factor of 2, at the rate between two points.
#[derive(Clone, Copy)]
struct Change {
    seconds: f64,
    error: f64,
    /// Of the first point.
    mjd: f64,
}

impl Statistics {
    pub fn of(samples: &[Sample], min_change: f64) -> Self {
        let (mean, _) = weighted_mean(samples);
        let shortest = |is_rise: bool| {
            let pairs = samples.windows(2).filter(|pair| (pair[1].flux > pair[0].flux) == is_rise);
            let changes = pairs.filter_map(|pair| Change::between(pair[0], pair[1], min_change));
            changes.min_by(|a, b| a.seconds.total_cmp(&b.seconds))
        };
        Self {
            n_points: samples.len(),
            mean,
            chi2: samples.iter().map(|sample| ((sample.flux - mean) / sample.error).powi(2)).sum(),
            fvar: fractional_variability(samples),
            doubling: shortest(true),
            halving: shortest(false),
        }
    }

    pub fn table(&self, flux_unit: &str) -> Table {
        let number = |name: &str, value: Option<f64>| Column::from_options(name, [value]);
        let change = |name: &str, change: Option<Change>| {
            [
                number(name, change.map(|it| it.seconds)).with_unit("s"),
                number(&format!("{name}_err"), change.map(|it| it.error)).with_unit("s"),
                number(&format!("{name}_time"), change.map(|it| it.mjd)).with_unit("d"),
            ]
        };
        let n_dof = self.n_points - 1;
        let sizes = [
            Column::new("n_points", vec![self.n_points as i64]),
            number("mean", Some(self.mean)).with_unit(flux_unit),
            number("fvar", self.fvar.map(|fvar| fvar.0)),
            number("fvar_err", self.fvar.map(|fvar| fvar.1)),
            number("chi2", Some(self.chi2)),
            Column::new("n_dof", vec![n_dof as i64]),
            number("p_value", Some(upper_gamma(n_dof as f64 / 2.0, self.chi2 / 2.0))),
        ];
        let speeds = [change("doubling", self.doubling), change("halving", self.halving)];
        Table::of(sizes.into_iter().chain(speeds.into_iter().flatten()))
    }
}

/// Vaughan et al. 2003, MNRAS 345, 1271, equations 10 and B2.
fn fractional_variability(samples: &[Sample]) -> Option<(f64, f64)> {
    let n = samples.len() as f64;
    let mean = samples.iter().map(|sample| sample.flux).sum::<f64>() / n;
    let relative_square = |value: f64| (value / mean).powi(2);
    let scatter =
        samples.iter().map(|sample| relative_square(sample.flux - mean)).sum::<f64>() / (n - 1.0);
    let noise = samples.iter().map(|sample| relative_square(sample.error)).sum::<f64>() / n;

    let fvar = (scatter - noise).sqrt();
    let error = (noise / (fvar * (2.0 * n).sqrt())).hypot((noise / n).sqrt());
    (mean > 0.0 && fvar > 0.0).then_some((fvar, error))
}

impl Change {
    fn between(first: Sample, second: Sample, min_change: f64) -> Option<Self> {
        let is_real =
            (second.flux - first.flux).abs() > min_change * first.error.hypot(second.error);
        if !is_real || first.flux <= 0.0 || second.flux <= 0.0 || second.mjd <= first.mjd {
            return None;
        }
        let growth = (second.flux / first.flux).ln().abs();
        let growth_error = (first.error / first.flux).hypot(second.error / second.flux);
        let seconds = (second.mjd - first.mjd) * SECONDS_IN_DAY * LN_2 / growth;
        Some(Self { seconds, error: seconds * growth_error / growth, mjd: first.mjd })
    }
}
