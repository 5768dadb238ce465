//! Which rows are limits, their level, and what the likelihood profiles give.

use crate::data::flux_points::{get, light_curve, power_law, read, table, warnings};
use gammakit::axis::{MapAxis, TimeMapAxis};
use gammakit::flux_points::*;
use gammakit::table::{Column, Meta, Table};
use gammakit::{Energy, stats::cash};
use gammakit_tests::{assert_all_close, assert_close, assert_refused, data};

#[test]
fn a_flag_goes_before_the_significance_and_that_before_the_values() {
    let points = read(
        "e_ref,dnde,dnde_err,dnde_ul,ts,is_ul
         1,5,1,7,25,True
         2,1,1,3,1,False
         3,-3,1,1,9,
         4,3,1,5,9,
         5,nan,nan,2,,
         6,4,1,nan,,
         7,1,1,3,,
         8,9,1,11,,",
    );
    let points = points.unwrap();
    assert_eq!(points.is_ul(), [true, false, true, false, true, false, true, false]);
    assert_eq!(get(&points, "sqrt_ts")[2], -3.0);
    assert_eq!(get(&points.drop_ul(), "dnde"), [1.0, 3.0, 4.0, 9.0]);
    let strict = points.with_sqrt_ts_threshold_ul(4.0).unwrap();
    assert_eq!(
        (strict.sqrt_ts_threshold_ul(), &strict.is_ul()[..4]),
        (4.0, &[false, true, true, true][..])
    );
}

#[test]
fn a_flag_without_a_limit_is_reported() {
    let points = read("e_ref [TeV],dnde [cm-2 s-1 TeV-1],is_ul\n1,1e-12,no\n2,,yes\n").unwrap();
    assert_eq!(points.is_ul(), [false, true]);
    assert!(warnings(&points).contains("row 2: it is an upper limit, but has no dnde_ul"));
}

#[test]
fn levels_state_their_sides_and_their_step() {
    // The normal distribution's 95% and 97.5% quantiles.
    assert_close(Confidence::OneSided(0.95).n_sigma().unwrap(), 1.644_853_626_951_472_2, 1e-13);
    assert_close(Confidence::TwoSided(0.95).n_sigma().unwrap(), 1.959_963_984_540_054, 1e-13);
    assert_refused(Confidence::OneSided(0.4).n_sigma(), &["level"]);
    let points = light_curve().with_ul_confidence(Confidence::OneSided(0.95)).unwrap();
    assert_close(points.meta().require_number("UL_DTS").unwrap(), 2.705_543_454, 1e-9);
    assert_close(points.ul_conf().unwrap(), 0.9, 1e-13);
    assert_eq!(points.meta().integer("UL_SIDES").unwrap(), Some(2));

    let with =
        |meta: Meta| FluxPoints::from_table(table("e_ref,dnde_ul\n1,1").with_meta(meta)).unwrap();
    assert_eq!(with(Meta::new().with("UL_CONF", 0.9545)).n_sigma_ul(), Some(2.0));
    assert_eq!(with(Meta::new().with("UL_CONF", "1 sigma")).n_sigma_ul(), Some(1.0));
    assert_eq!(with(Meta::new().with("UL_CONF", 0.95)).n_sigma_ul(), None);
    assert_eq!(with(Meta::new().with("UL_CONF", 99)).ul_conf(), Some(0.99));
    assert_eq!(with(Meta::new().with("n_sigma", 2)).n_sigma(), 2.0);
    assert!(
        warnings(&with(Meta::new().with("UL_CONF", 0.9545).with("UL_DTS", 9))).contains("3.00σ")
    );
}

#[test]
fn the_statistic_is_minus_twice_the_log_likelihood() {
    // The scan is counted from the best fit in the first row, and from no source in the second.
    let points = read(
        "e_ref ref_dnde norm loglike loglike_null norm_scan dloglike_scan
         1 1e-12 1 -10 -20 [0,1,2] [-10,0,-10]
         2 1e-12 1 -10 -20 [0,1,2] [0,10,0]",
    );
    let points = points.unwrap();
    assert_eq!(
        [get(&points, "stat"), get(&points, "stat_null"), get(&points, "ts")],
        [[20.0; 2], [40.0; 2], [20.0; 2]]
    );
    assert_eq!(get(&points, "stat_scan"), [40.0, 20.0, 40.0].repeat(2));
}

#[test]
fn limits_are_recomputed_from_the_profiles() {
    let points = light_curve().recompute_ul(Confidence::NSigma(3.0)).unwrap();
    assert_all_close(&get(&points, "norm_ul"), &[2.5, 3.5, 4.5, 5.5], 1e-12, 0.0);
    assert_eq!((points.n_sigma_ul(), points.warnings().len()), (Some(3.0), 0));
    let fluxes = light_curve().to_sed_type(SedType::Flux, Conversion::default()).unwrap();
    let far = fluxes.recompute_ul(Confidence::NSigma(7.0)).unwrap();
    assert_all_close(&get(&far, "flux_ul"), &[2.25e-12, 1.375e-12, 3.25e-12, f64::NAN], 1e-12, 0.0);
    assert!(warnings(&far).contains("row 4: the scan does not reach"));
    assert_refused(
        read("e_ref,dnde\n1,1").unwrap().recompute_ul(Confidence::NSigma(2.0)),
        &["stat_scan"],
    );
}

#[test]
fn a_coarse_scan_of_poisson_counts_gives_the_true_limit() {
    // 30 counts over a background of 10, with 20 expected at a norm of 1.
    let stat = |norm: f64| cash(30.0, 10.0 + 20.0 * norm).unwrap();
    let scan: Vec<f64> = (0..11).map(|step| 0.2 * 25_f64.powf(f64::from(step) / 10.0)).collect();
    let mut rows = table("e_ref,norm\n1,1");
    let stats: Vec<f64> = scan.iter().map(|&norm| stat(norm)).collect();
    rows.push(Column::new("stat_scan", stats).with_shape(1, &[11]).unwrap()).unwrap();
    rows.push(Column::new("norm_scan", scan).with_shape(1, &[11]).unwrap()).unwrap();
    let points = FluxPoints::from_table(rows).unwrap().with_reference_model(power_law(2.0));
    let mu =
        10.0 + 20.0 * get(&points.recompute_ul(Confidence::NSigma(2.0)).unwrap(), "norm_ul")[0];
    assert_close(2.0 * (mu - 30.0 - 30.0 * (mu / 30.0).ln()), 4.0, 5e-3);
}

#[test]
fn resampling_sums_the_profiles() {
    let points = light_curve();
    let (start, stop) = points.time_span().unwrap();
    let nights =
        points.resample_axis(TimeMapAxis::from_time_bounds(start, stop, 1).unwrap()).unwrap();
    let error = 0.5 / 2_f64.sqrt();
    assert_all_close(&get(&nights, "norm"), &[2.0, 3.0], 1e-7, 0.0);
    assert_all_close(&get(&nights, "norm_errn"), &[error; 2], 1e-6, 0.0);
    assert_all_close(&get(&nights, "norm_ul"), &[2.0 + 2.0 * error, 3.0 + 2.0 * error], 1e-7, 0.0);
    assert_all_close(&get(&nights, "ts"), &[32.0, 72.0], 1e-10, 0.0);
    assert_eq!(get(&nights, "counts"), [6.0, 8.0, 10.0, 12.0]);
    assert_eq!(nights.time_span().unwrap(), (start, stop));

    let axis = |high| {
        MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(high), 1).unwrap()
    };
    let bands = points.resample_axis(axis(4.0)).unwrap();
    assert_all_close(&get(&bands, "flux"), &[1.5 * 0.75e-12, 3.5 * 0.75e-12], 1e-7, 0.0);
    assert_all_close(&get(&bands, "dnde"), &[1.5 * 0.25e-12, 3.5 * 0.25e-12], 1e-7, 0.0);
    assert!(warnings(&points.resample_axis(axis(2.0)).unwrap()).contains("row 2 and 1 more"));
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_scans_give_the_limits_that_gammapy_fitted() {
    for (name, n_sigma) in
        [("crab_hess_fp/crab_hess_fp", 3.0), ("pks2155_hess_lc/pks2155_hess_lc", 2.0)]
    {
        let path = data(&format!("estimators/{name}.fits"));
        let fitted = get(&FluxPoints::from_table(Table::read(&path).unwrap()).unwrap(), "norm_ul");
        let points =
            FluxPoints::read(path).unwrap().recompute_ul(Confidence::NSigma(n_sigma)).unwrap();
        assert_all_close(&get(&points, "norm_ul"), &fitted, 2e-3, 0.0);
    }
}
