//! What the rows of flux points add to a fit: their masks, and their limits.

use crate::analysis::estimate::power_law;
use crate::data::flux_points::read;
use gammakit::Overwrite;
use gammakit::fit::{Fit, FluxPointsDataset, PointsStatistic};
use gammakit::flux_points::FluxPoints;
use gammakit::model::Models;
use gammakit::stats::Limits;
use gammakit_tests::{assert_all_close, assert_close};

/// The statistic at amplitudes in 1e-12, of one row at the reference energy.
fn stats(columns: &str, row: &str, method: &str, amplitudes: &[f64]) -> Vec<f64> {
    let mut points = read(format!("e_ref,is_ul,{columns}\n1,true,{row}\n")).unwrap();
    points.meta_mut().set("n_sigma_ul", 2.0);
    points.meta_mut().set(Limits::KEYWORD, method);
    stats_of(points, amplitudes)
}

fn stats_of(points: FluxPoints, amplitudes: &[f64]) -> Vec<f64> {
    let spectrum = power_law("{name: index, value: 2, frozen: true}");
    let models = Models::from_yaml(&format!("components: [{{name: a, spectral: {spectrum}}}]"));
    let dataset = FluxPointsDataset::new("points", points);
    let datasets = [dataset.with_statistic(PointsStatistic::Asymmetric)];
    let amplitudes: Vec<f64> = amplitudes.iter().map(|amplitude| amplitude * 1e-12).collect();
    Fit::new().stat_profile(&datasets, &models.unwrap(), (None, "amplitude"), &amplitudes).unwrap()
}

/// With one count for each 1e-12, the statistic of an empty bin is twice the prediction.
#[test]
fn the_limit_of_an_empty_bin_is_a_straight_line() {
    let at = [0.5, 2.0, 4.0];
    for (columns, row, method) in [
        ("dnde,dnde_ul,counts", "0,2e-12,0", "profile"),
        ("dnde_ul,counts", "2e-12,0", "profile"),
        ("dnde,dnde_errp,dnde_ul", "0,0.5e-12,2e-12", "profile"),
        // exp(−3.783) is the tail beyond 2σ.
        ("dnde,dnde_ul,counts", "0,3.783e-12,0", "integral"),
    ] {
        assert_all_close(&stats(columns, row, method, &at), &[1.0, 4.0, 8.0], 5e-3, 0.0);
    }
}

#[test]
fn the_limit_of_a_few_counts_follows_their_likelihood() {
    // One count: 2 (μ − 1 − ln μ) is 1 at 2.358, and 4 at 4.505.
    let at = [2.358, 3.4, 4.505, 6.0];
    let found = stats("dnde,dnde_errp,dnde_ul", "1e-12,1.358e-12,4.505e-12", "profile", &at);
    assert_all_close(&found, &at.map(|mu: f64| 2.0 * (mu - 1.0 - mu.ln())), 0.02, 0.0);

    let gaussian = stats("dnde,dnde_errp,dnde_ul", "1e-12,1e-12,3e-12", "profile", &[2.0, 4.0]);
    assert_all_close(&gaussian, &[1.0, 9.0], 1e-4, 0.0);
}

#[test]
fn a_fit_uses_only_the_rows_that_both_masks_allow() {
    let rows = "e_ref,dnde,dnde_err,mask_fit,mask_safe\n1,3e-12,1e-12,True,True\n\
                2,1,1e-12,False,True\n4,1,1e-12,True,False\n";
    let points = read(rows).unwrap();
    assert_close(stats_of(points.clone(), &[1.0])[0], 4.0, 1e-12);

    let folder = tempfile::tempdir().unwrap();
    for name in ["points.fits", "points.ecsv", "points.csv"] {
        points.write(folder.path().join(name), Overwrite::No).unwrap();
        assert_eq!(
            FluxPoints::read(folder.path().join(name)).unwrap().mask(),
            [true, false, false]
        );
    }
}
