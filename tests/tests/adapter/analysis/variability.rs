//! The variability of light curves.

use gammakit::Conventions;
use gammakit::flux_points::FluxPoints;
use gammakit::table::{Column, Table};
use gammakit::variability::{VariabilityOptions, variability};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// Daily points from MJD 55000 with one error, in units of 1e-11 cm⁻² s⁻¹.
fn curve(fluxes: &[f64], error: f64) -> FluxPoints {
    let column = |name, unit, value: &dyn Fn(usize) -> f64| {
        Column::new(name, (0..fluxes.len()).map(value).collect::<Vec<_>>()).with_unit(unit)
    };
    let table = Table::from_columns([
        column("time_min", "d", &|day| 55000.0 + day as f64),
        column("time_max", "d", &|day| 55000.5 + day as f64),
        column("e_min", "TeV", &|_| 1.0),
        column("e_max", "TeV", &|_| 10.0),
        column("flux", "cm-2 s-1", &|day| fluxes[day] * 1e-11),
        column("flux_err", "cm-2 s-1", &|_| error * 1e-11),
    ]);
    FluxPoints::from_table(table.unwrap()).unwrap()
}

fn column(curve: &FluxPoints, options: &VariabilityOptions, name: &str) -> Vec<f64> {
    variability(curve, options).unwrap().table.require(name).unwrap().to_f64().unwrap()
}

#[test]
fn three_points_give_the_closed_forms() {
    let (curve, options) = (curve(&[10.0, 40.0, 10.0], 5.0), VariabilityOptions::default());
    let value = |name| column(&curve, &options, name)[0];
    assert_close(value("mean"), 20e-11, 1e-12);
    assert_close(value("fvar"), (300.0_f64 - 25.0).sqrt() / 20.0, 1e-12);
    // With two degrees of freedom the chance is exp(−χ²/2).
    assert_close(value("chi2"), 24.0, 1e-12);
    assert_close(value("p_value"), (-12.0_f64).exp(), 1e-9);
    assert_close(value("doubling"), 43_200.0, 1e-9);
    assert_close(value("halving_time"), 55_001.25, 1e-12);
}

#[test]
fn noise_has_no_fractional_variability_and_no_doubling_time() {
    let curve = curve(&[2.0, 4.0, 3.0, 3.0], 2.0);
    let usual = VariabilityOptions::default();
    assert!(column(&curve, &usual, "fvar")[0].is_nan());
    assert!(column(&curve, &usual, "doubling")[0].is_nan());
    let as_gammapy = VariabilityOptions { conventions: Conventions::Gammapy, ..usual };
    assert_close(column(&curve, &as_gammapy, "doubling")[0], 86_400.0, 1e-9);
}

#[test]
fn the_stated_chance_and_error_hold_on_simulated_curves() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut normal = move || (0..12).map(|_| random.f64()).sum::<f64>() - 6.0;
    let (mut n_rejected, mut n_covered, options) = (0, 0, VariabilityOptions::default());
    for _ in 0..400 {
        let steady = curve(&[0.0; 30].map(|_| 10.0 + normal()), 1.0);
        n_rejected += usize::from(column(&steady, &options, "p_value")[0] < 0.1);

        // The error is that of the noise, on one and the same variation.
        let fluxes: Vec<f64> = (0..30).map(|day| [7.0, 13.0][day % 2] + normal()).collect();
        let [fvar, error] =
            ["fvar", "fvar_err"].map(|it| column(&curve(&fluxes, 1.0), &options, it)[0]);
        n_covered += usize::from((fvar - 0.3 * (30.0_f64 / 29.0).sqrt()).abs() < error);
    }
    assert!((25..=55).contains(&n_rejected), "{n_rejected}");
    assert!((240..=295).contains(&n_covered), "{n_covered}");
}

#[test]
fn blocks_end_where_the_flux_steps() {
    let fluxes = [[10.0, 11.0].repeat(10), [30.0, 31.0].repeat(2), [10.0, 11.0].repeat(5)].concat();
    let (curve, options) =
        (curve(&fluxes, 1.0), VariabilityOptions { blocks: true, ..Default::default() });
    assert_eq!(column(&curve, &options, "time_min"), [55_000.0, 55_020.0, 55_024.0]);
    assert_eq!(column(&curve, &options, "time_max"), [55_019.5, 55_023.5, 55_033.5]);
    assert_all_close(
        &column(&curve, &options, "mean"),
        &[10.5e-11, 30.5e-11, 10.5e-11],
        1e-12,
        0.0,
    );
    assert_close(column(&curve, &options, "mean_err")[1], 0.5e-11, 1e-12);
}

#[test]
fn an_empty_time_bin_does_not_pin_the_mean() {
    let mut table = curve(&[2.0, 0.0, 2.0], 1.0).table().clone();
    table.remove("flux_err");
    for (name, values) in
        [("flux_err", [1e-11, 1e-17, 1e-11]), ("flux_ul", [f64::NAN, 2e-11, f64::NAN])]
    {
        table.push(Column::new(name, values.to_vec()).with_unit("cm-2 s-1")).unwrap();
    }
    let curve = FluxPoints::from_table(table).unwrap();
    assert_close(column(&curve, &Default::default(), "mean")[0], 4e-11 / 3.0, 1e-9);
}

#[test]
fn one_point_is_refused() {
    assert_refused(variability(&curve(&[1.0], 1.0), &Default::default()), &["two points"]);
}
