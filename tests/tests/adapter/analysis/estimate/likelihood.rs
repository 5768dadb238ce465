//! Profiles, surfaces, contours, limits and the goodness of a fit.

use crate::analysis::estimate::{SIGNAL, assert_warns, models, on_off, run};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::fit::{Dataset, Fit, StatScan};
use gammakit::model::formula::spectral;
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::{Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const INDEX: (Option<&str>, &str) = (None, "index");
const AMPLITUDE: (Option<&str>, &str) = (None, "amplitude");

fn exact() -> [Dataset; 1] {
    [run("1").counts(SIGNAL.map(|signal| 10.0 * signal).into()).build().unwrap().into()]
}

/// The rise of Cash over that of the true power law, for the counts of [`exact`].
fn rise(index: f64, amplitude: f64) -> f64 {
    let of_bin = |(low, signal): (f64, f64)| {
        let mu = 1.6e13 * amplitude * low.powf(1.0 - index) * (1.0 - 2_f64.powf(1.0 - index))
            / (index - 1.0);
        2.0 * (mu - 10.0 * signal + 10.0 * signal * (10.0 * signal / mu).ln())
    };
    [1.0, 2.0, 4.0, 8.0].into_iter().zip(SIGNAL).map(of_bin).sum()
}

/// The same with the amplitude that predicts all 150 counts.
fn profiled_rise(index: f64) -> f64 {
    rise(index, 150.0 / 1.6e13 * (index - 1.0) / (1.0 - 16_f64.powf(1.0 - index)))
}

#[test]
fn surfaces_contours_and_limits_follow_the_closed_form() {
    let (datasets, models) = (exact(), models(&["{name: index, value: 3}"]));
    let mut likelihood = Fit::new().likelihood(&datasets, &models).unwrap();
    let least = likelihood.fit().unwrap().total_stat();

    let (indices, amplitudes) = ([2.3, 1.7, 2.0], [0.8e-11, 1.3e-11]);
    let surface = likelihood.stat_surface(INDEX, &indices, AMPLITUDE, &amplitudes).unwrap();
    for ((row, column), stat) in surface.indexed_iter() {
        assert_close(stat - least, rise(indices[row], amplitudes[column]), 1e-8);
    }

    let contour = likelihood.stat_contour(INDEX, AMPLITUDE, 3.0, 64).unwrap();
    for &[index, amplitude] in &contour {
        assert_close(rise(index, amplitude), 9.0, 1e-6);
    }

    let limits =
        [likelihood.lower_limit(INDEX, 3.0).unwrap(), likelihood.upper_limit(INDEX, 3.0).unwrap()];
    assert_all_close(&limits.map(profiled_rise), &[9.0, 9.0], 1e-6, 0.0);
    let indices = || contour.iter().map(|point| point[0]);
    let extent = [indices().fold(9.0, f64::min), indices().fold(0.0, f64::max)];
    assert_all_close(&extent, &limits, 0.0, 2e-3);

    let values = Vec::from(
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|part| limits[0] + part * (limits[1] - limits[0])),
    );
    let table = StatScan::profile(&mut likelihood, INDEX, values.clone()).unwrap().to_table();
    let expected: Vec<f64> = values.into_iter().map(profiled_rise).collect();
    assert_all_close(
        &table.require("delta_stat").unwrap().to_f64().unwrap(),
        &expected,
        1e-6,
        1e-8,
    );
}

#[test]
fn a_bound_cuts_a_limit_off_with_a_warning() {
    let (datasets, models) = (exact(), models(&["{name: index, value: 2, max: 2.1}"]));
    let mut likelihood = Fit::new().likelihood(&datasets, &models).unwrap();
    assert_close(likelihood.upper_limit(INDEX, 2.0).unwrap(), 2.1, 1e-12);
    assert_warns(likelihood.warnings(), "parameter index: its limit is cut off");
    let contour = likelihood.stat_contour(INDEX, AMPLITUDE, 2.0, 12).unwrap();
    assert!(contour.iter().all(|point| point[0] <= 2.1));

    assert_refused(likelihood.upper_limit((None, "beta"), 2.0), &["no parameter beta", "a.index"]);
    assert_refused(likelihood.upper_limit((None, "reference"), 2.0), &["frozen"]);
    assert_refused(likelihood.upper_limit(INDEX, 0.0), &["n_sigma", "above 0"]);
    assert_refused(
        likelihood.stat_contour(INDEX, (Some("a"), "index"), 1.0, 9),
        &["one parameter"],
    );
    assert_refused(likelihood.stat_profile(INDEX, &[f64::NAN]), &["finite"]);
}

#[test]
fn a_cut_off_that_is_not_seen_has_a_lower_limit() {
    let datasets = [run("1").counts(vec![800.0, 380.0, 200.0, 130.0]).build().unwrap().into()];
    let spectrum = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw3Fgl).unwrap();
    let cut_off = Models::from_iter([SkyModel::new("a", spectrum.clone())]);
    let mut likelihood = Fit::new().likelihood(&datasets, &cut_off).unwrap();
    assert_refused(likelihood.upper_limit((None, "ecut"), 2.0), &["does not rise"]);
    let limit = likelihood.lower_limit((None, "ecut"), 2.0).unwrap();

    // The cut-off at infinity is the power law.
    let at_limit = spectrum.with_parameter("ecut", |ecut| ecut.with_value(limit).with_frozen(true));
    let at_limit = Models::from_iter([SkyModel::new("a", at_limit.unwrap())]);
    let stat = |models: &Models| Fit::new().run(&datasets, models).unwrap().total_stat();
    assert_close(stat(&at_limit) - stat(&models(&[""])), 4.0, 1e-4);
}

#[test]
fn the_amplitude_of_an_absent_source_has_the_limit_of_its_flux_point() {
    // Gammapy 2.1's WStatCountsStatistic(5, 100, 0.2).compute_upper_limit(2) is −8.13.
    let datasets =
        [on_off("1", [5.0, 0.0, 0.0, 0.0], [100.0, 0.0, 0.0, 0.0]).build().unwrap().into()];
    let models = models(&["{name: index, value: 2, frozen: true}"]);
    let fit = Fit::new().with_energy_range(Energy::from_tev(1.0), Energy::from_tev(2.0));
    let fit = fit.with_conventions(gammakit::Conventions::Gammapy);
    let limit = fit.likelihood(&datasets, &models).unwrap().upper_limit(AMPLITUDE, 2.0).unwrap();
    assert_close(limit / 1e-12 * SIGNAL[0], -8.13, 1e-3);
}

#[test]
fn folded_counts_sum_the_datasets_that_share_their_bins() {
    let second_bin =
        |name, counts| on_off(name, [9.0, counts, 9.0, 9.0], [50.0; 4]).build().unwrap().into();
    let datasets = [second_bin("1", 30.0), second_bin("2", 14.0)];
    let models = models(&["{name: index, value: 2, frozen: true}"]);
    let fit = Fit::new().with_energy_range(Energy::from_tev(2.0), Energy::from_tev(4.0));
    let table = |datasets| {
        fit.likelihood(datasets, &models).unwrap().folded_counts(None).unwrap().to_table()
    };
    let row = |datasets, names: &[&str]| {
        let table = table(datasets);
        Vec::from_iter(names.iter().flat_map(|name| table.require(name).unwrap().to_f64().unwrap()))
    };

    let names = ["e_min", "counts", "npred", "npred_signal", "residual"];
    assert_all_close(&row(&datasets[..1], &names), &[2.0, 30.0, 30.0, 20.0, 0.0], 1e-7, 1e-6);
    let [_, counts, npred, signal, residual] = row(&datasets, &names)[..] else {
        panic!("one row")
    };
    assert_all_close(&[counts, npred - signal], &[44.0, 20.0], 1e-9, 0.0);
    let deviance = 2.0 * (npred - 44.0 + 44.0 * (44.0 / npred).ln());
    assert_close(residual * residual, deviance * npred / (npred + 0.04 * 100.0), 1e-6);
}

/// The shares of 400 simulations whose p-value is below 0.05 and below 0.5.
fn rejected(exposure: f64, n_off: Option<f64>, truth: &ParametricModel) -> [f64; 2] {
    let axis = parse_energy_axis("1TeV:100TeV:24").unwrap();
    let blank = SpectrumDataset::builder("1", axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![exposure; 24]);
    let falling = |first: f64| Vec::from_iter((0..24).map(|bin| first * 0.75_f64.powi(bin)));
    let blank = match n_off {
        Some(n_off) => blank.on_off(falling(n_off), vec![0.2; 24]),
        None => blank.known_background(falling(2.0)),
    };
    let (blank, start) = (blank.build().unwrap(), models(&[""]));
    let p_value = |seed| {
        let result =
            Fit::new().with_goodness(true).run(&[blank.fake(truth, seed).unwrap()], &start);
        result.unwrap().goodness().unwrap().p_value().unwrap()
    };
    let p_values: Vec<f64> = (0..400).map(p_value).collect();
    [0.05, 0.5].map(|level| p_values.iter().filter(|&&p| p < level).count() as f64 / 400.0)
}

#[test]
fn p_values_are_nearly_uniform_for_a_true_model_and_small_for_a_false_one() {
    let power_law = ParametricModel::power_law(2.6).unwrap();
    for (exposure, n_off) in [(1e14, None), (1e14, Some(10.0)), (1e17, Some(1e4))] {
        let [rare, half] = rejected(exposure, n_off, &power_law);
        println!(
            "exposure {exposure:e}, off counts {n_off:?}: {rare} below 0.05, {half} below 0.5"
        );
        // Three binomial standard deviations.
        assert!((rare - 0.05).abs() < 0.033 && (half - 0.5).abs() < 0.075);
    }
    let cut_off = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw).unwrap();
    assert!(rejected(3e15, None, &cut_off)[0] > 0.9);
}
