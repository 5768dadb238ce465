//! Flux points and light curves.

use crate::analysis::estimate::{FluxPointsEstimator, FluxPointsOptions, LightCurveOptions};
use crate::analysis::fit::AsDataset;
use crate::data::flux_points::FluxPoints;
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use crate::{Result, Warnings};

/// Edges that differ by less than this share are one.
const SLACK: f64 = 1e-3;

/// A point for each energy bin, as [`FluxPointsEstimator::run`] gives them.
pub fn flux_points(
    datasets: &[impl AsDataset],
    models: &Models,
    energy: EnergyAxis,
    options: FluxPointsOptions,
) -> Result<FluxPoints> {
    FluxPointsEstimator { energy, options, n_jobs: None }.run(datasets, models)
}

/// A point for each time bin and energy band.
pub fn light_curve(
    datasets: &[impl AsDataset],
    models: &Models,
    energy: EnergyAxis,
    options: LightCurveOptions,
) -> Result<FluxPoints> {
    options.estimator(energy)?.run(datasets, models)
}

/// Which of the `n_bands` energy bins of estimated points one axis without gaps can hold, and its
/// edges in TeV. Gammapy derives fluxes from such an axis, so each bin with a flux keeps its own.
pub fn adjoining_bins(
    points: &FluxPoints,
    n_bands: usize,
) -> Result<(Vec<usize>, Vec<f64>, Warnings)> {
    let bands = bands_of(points, n_bands)?;
    let next_fitted = |from: usize| (from..n_bands).find(|&at| bands[at].has_flux);
    let lowest = next_fitted(0).map_or(bands[0].low, |first| bands[first].low.min(bands[0].low));

    let (mut kept, mut edges) = (Vec::new(), vec![lowest]);
    for (at, band) in bands.iter().enumerate() {
        let mut upper = band.high;
        if let Some(next) = next_fitted(at + 1) {
            let (low, is_adjacent) = (bands[next].low, next == at + 1);
            let gap = (low / band.high).ln();
            if !band.has_flux {
                upper = if is_adjacent { low } else { upper.min(low) };
            } else if gap < -SLACK || is_adjacent && gap > SLACK {
                return Err(not_aligned());
            }
        }
        if band.has_flux || upper > edges[kept.len()] * (1.0 + 1e-6) {
            kept.push(at);
            edges.push(upper);
        }
    }

    let n_lost = n_bands - kept.len();
    let doubt =
        error!(Mismatch, "{n_lost} of the energy bins hold no bin of the data, and are left out")
            .with_remedy("ask for wider ones");
    Ok((kept, edges, Warnings::from_iter((n_lost > 0).then_some(doubt))))
}

/// One energy bin of all times, in TeV.
struct Band {
    low: f64,
    high: f64,
    has_flux: bool,
}

/// Each has the edges of its rows with a flux, which must agree; or else those of its first row.
fn bands_of(points: &FluxPoints, n_bands: usize) -> Result<Vec<Band>> {
    if !(1..=points.len()).contains(&n_bands) {
        return Err(error!(Argument, "the points do not have {n_bands} energy bins"));
    }
    let column = |name| points.table().require(name)?.to_f64();
    let (lows, highs, successes) = (column("e_min")?, column("e_max")?, column("success")?);

    let band = |at: usize| {
        let mut fitted = (at..points.len()).step_by(n_bands).filter(|&row| successes[row] == 1.0);
        let first = fitted.next();
        let (low, high) = (lows[first.unwrap_or(at)], highs[first.unwrap_or(at)]);
        let is_near = |edge: f64, to: f64| (edge - to).abs() <= SLACK * to;
        let is_alike = fitted.all(|row| is_near(lows[row], low) && is_near(highs[row], high));
        is_alike.then_some(Band { low, high, has_flux: first.is_some() }).ok_or_else(not_aligned)
    };
    (0..n_bands).map(band).collect()
}

fn not_aligned() -> crate::Error {
    error!(Mismatch, "the datasets' energy axes are not aligned, so the points' bins do not meet")
        .with_remedy("give edges that all of them have")
}
