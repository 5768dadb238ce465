//! How much and how fast a light curve varies.
//!
//! Each energy band is judged alone, with errors that are taken as
//! Gaussian. An upper limit counts with its best-fit flux.

mod blocks;
mod statistics;

use crate::base::check;
use crate::data::flux_points::{Estimate, FluxPoints, PointsAxis, Quantity, SedType, in_rows};
use crate::files::table::{Column, Table};
use crate::{Conventions, Result, Warnings};
use statistics::Statistics;

/// How a light curve's variability is measured.
#[derive(Clone, Debug)]
pub struct VariabilityOptions {
    /// Gives the Bayesian blocks in place of the statistics.
    pub blocks: bool,
    /// The chance that noise alone makes an edge between blocks; 0.05 by default.
    pub p0: f64,
    /// By how many errors two points must differ to give a doubling or a halving time. By default 3,
    /// since the shortest time is otherwise that of noise; 0 in Gammapy's conventions.
    pub min_change: Option<f64>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl Default for VariabilityOptions {
    fn default() -> Self {
        Self { blocks: false, p0: 0.05, min_change: None, conventions: Conventions::default() }
    }
}

/// The result of [`variability`].
#[derive(Clone, Debug)]
pub struct Variability {
    /// A row for each energy band, or for each of their blocks.
    pub table: Table,
    /// What was doubtful in the light curve.
    pub warnings: Warnings,
}

/// A point that has a time, a flux and an error.
#[derive(Clone, Copy)]
struct Sample {
    row: usize,
    mjd: f64,
    flux: f64,
    error: f64,
}

/// The variability of each band of a light curve.
///
/// The statistics are `n_points`; the weighted `mean`; `fvar` and `fvar_err` (Vaughan et al. 2003), which
/// are empty where the scatter is less than the errors; `chi2`, `n_dof` and `p_value` against a constant;
/// and the shortest `doubling` and `halving` between neighbours, each with its `_err` and its `_time`.
///
/// The blocks (Scargle et al. 2013) have `time_min time_max n_points mean mean_err`.
pub fn variability(curve: &FluxPoints, options: &VariabilityOptions) -> Result<Variability> {
    check::each("p0", [options.p0], |p0| 0.0 < p0 && p0 < 1.0, "between 0 and 1")?;
    check::each("min_change", options.min_change, |sigma| sigma >= 0.0, "0 or more")?;
    let usual_change = if options.conventions == Conventions::Gammapy { 0.0 } else { 3.0 };
    let min_change = options.min_change.unwrap_or(usual_change);

    let sed_type = match curve.sed_type() {
        SedType::Likelihood if curve.is_convertible_to_flux_sed_type() => SedType::Flux,
        own => own,
    };
    let fluxes = curve.get(Quantity::Sed(sed_type, Estimate::Value))?;
    let errors = errors_of(curve, sed_type, options.conventions);
    let (bands, warnings) = bands_of(curve, &fluxes.to_f64()?, &errors)?;
    let table_of = |samples: &Vec<Sample>| {
        let table = match options.blocks {
            true => blocks::table(curve, samples, options.p0, fluxes.unit_text()),
            false => Statistics::of(samples, min_change).table(fluxes.unit_text()),
        };
        let first = vec![samples[0].row; table.n_rows()];
        let edges = ["e_min", "e_max"].into_iter().filter_map(|name| curve.table().column(name));
        let edges: Vec<Column> = edges.map(|column| column.take(&first)).collect();
        Table::of(edges.into_iter().chain(table.into_parts().0))
    };
    let tables: Vec<Table> = bands.iter().map(table_of).collect();
    let mut table = Table::concatenate(&tables.iter().collect::<Vec<_>>())?;
    table.meta_mut().set("TIMESYS", curve.time_scale().name());
    table.meta_mut().set(Conventions::KEYWORD, options.conventions.to_string());
    Ok(Variability { table, warnings })
}

/// The usable points of each band that has two or more, in order of time.
fn bands_of(
    curve: &FluxPoints,
    fluxes: &[f64],
    errors: &[f64],
) -> Result<(Vec<Vec<Sample>>, Warnings)> {
    if !curve.is_light_curve() {
        return Err(error!(Argument, "its points have no times").with_remedy("give a light curve"));
    }
    let times = curve.mjd_ref();
    let sample = |&row: &usize| {
        let sample = Sample { row, mjd: times[row], flux: fluxes[row], error: errors[row] };
        (sample.error > 0.0 && (sample.mjd + sample.flux + sample.error).is_finite())
            .then_some(sample)
    };
    let mut bands: Vec<Vec<Sample>> = (curve.rows_by_bin(PointsAxis::Energy).iter())
        .map(|rows| rows.iter().filter_map(sample).collect())
        .collect();
    bands.iter_mut().for_each(|band| band.sort_by(|a, b| a.mjd.total_cmp(&b.mjd)));
    let alone: Vec<usize> =
        bands.iter().filter(|band| band.len() == 1).map(|band| band[0].row).collect();
    bands.retain(|band| band.len() > 1);
    if bands.is_empty() {
        return Err(error!(Missing, "no energy band has two points with a flux and an error")
            .with_remedy("give a light curve with errors, whose points share their band"));
    }

    // A time bin without data is no loss. A limit is: it is among the faintest points.
    let is_ul = curve.is_ul();
    let is_lost = |row: &usize| sample(row).is_none() && (is_ul[*row] || fluxes[*row].is_finite());
    let lost = error!(Missing, "points without a flux, an error or a time are left out")
        .with_remedy("give the best-fit flux and its error for limits too");
    let lonely = error!(Mismatch, "points that share their energy band with no other are left out")
        .with_remedy("give all points one band");
    let doubts = [in_rows((0..curve.len()).filter(is_lost), lost), in_rows(alone, lonely)];
    Ok((bands, doubts.into_iter().flatten().collect()))
}

/// At 1σ: the symmetric error, or else the mean of the two sides.
///
/// A fit to no counts ends at a kink, where that error can be far too small. So a limit's error is at
/// least what its distance from the flux implies, except in Gammapy's conventions.
fn errors_of(curve: &FluxPoints, sed_type: SedType, conventions: Conventions) -> Vec<f64> {
    use Estimate::{Err, Errn, Errp, Ul, Value};
    let [flux, both, below, above, limit] = [Value, Err, Errn, Errp, Ul].map(|estimate| {
        let column = curve.get(Quantity::Sed(sed_type, estimate));
        column.and_then(|column| column.to_f64()).unwrap_or_else(|_| vec![f64::NAN; curve.len()])
    });
    let (is_ul, n_sigma_ul) = (curve.is_ul(), curve.n_sigma_ul().unwrap_or(2.0));
    let error = |row: usize| {
        let sides = below[row].abs().midpoint(above[row].abs());
        let stated = if both[row].is_nan() { sides } else { both[row] } / curve.n_sigma();
        if is_ul[row] && conventions != Conventions::Gammapy {
            return stated.max((limit[row] - flux[row]) / n_sigma_ul);
        }
        stated
    };
    (0..curve.len()).map(error).collect()
}

/// The mean with weights 1/σ², and its error.
fn weighted_mean(samples: &[Sample]) -> (f64, f64) {
    let weight: f64 = samples.iter().map(|sample| sample.error.powi(-2)).sum();
    let sum: f64 = samples.iter().map(|sample| sample.flux * sample.error.powi(-2)).sum();
    (sum / weight, weight.sqrt().recip())
}
