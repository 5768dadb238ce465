use crate::analysis::estimate::{SIGNAL, assert_warns, crab, models, run};
use gammakit::dataset::SpectrumDataset;
use gammakit::fit::{Fit, FitResult};
use gammakit::model::formula::spectral;
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::{Conventions, Duration, Energy, ErrorKind, axis::parse_energy_axis};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const FIXED_INDEX: &str = "{name: index, value: 2, frozen: true}";

fn values(result: &FitResult) -> Vec<f64> {
    result.parameters().map(|(_, parameter)| parameter.value()).collect()
}

/// Exactly the counts that an index of 2 and an amplitude of 1e-11 predict, without background.
fn exact() -> [SpectrumDataset; 1] {
    [run("1").counts(SIGNAL.map(|signal| 10.0 * signal).into()).build().unwrap()]
}

#[test]
fn an_amplitude_alone_has_the_poisson_error() {
    let result = Fit::new().with_errn_errp(1.0).run(&exact(), &models(&[FIXED_INDEX])).unwrap();
    assert_all_close(&values(&result), &[1e-11], 1e-9, 0.0);
    assert_close(result.covariance()[[0, 0]], 1e-22 / 150.0, 1e-6);
    let [errn, errp] = result.errn_errp().unwrap()[0];
    for ratio in [1.0 - errn / 1e-11, 1.0 + errp / 1e-11] {
        assert_close(300.0 * (ratio - 1.0 - ratio.ln()), 1.0, 1e-6);
    }
    let cash: f64 = exact()[0].counts().iter().map(|n| 2.0 * (n - n * n.ln())).sum();
    assert_close(result.total_stat(), cash, 1e-9);
    assert_close(Fit::new().stat_sum(&exact(), result.models()).unwrap(), cash, 1e-9);
}

#[test]
fn two_bins_give_the_index_and_its_error_in_closed_form() {
    // The index is 1 + log₂(n₁ / n₂); the bins from 4 TeV are not wholly inside the range.
    let fit = Fit::new().with_energy_range(Energy::from_tev(0.9), Energy::from_tev(7.0));
    let result = fit.run(&exact(), &models(&["{name: index, value: 3.5}"])).unwrap();
    assert_eq!(result.n_bins(), 2);
    assert_all_close(&values(&result), &[2.0, 1e-11], 1e-5, 0.0);
    let error = (1.0_f64 / 80.0 + 1.0 / 40.0).sqrt() / 2_f64.ln();
    assert_close(result.parameters().next().unwrap().1.error().unwrap(), error, 1e-4);
    // The flux in the fitted bins is their 120 counts over the exposure.
    let (flux, error) =
        result.integral_error(None, Energy::from_tev(1.0), Energy::from_tev(4.0)).unwrap();
    assert_close(flux.per_cm2_s(), 120.0 / 1.6e13, 1e-6);
    assert_close(error.per_cm2_s(), 120_f64.sqrt() / 1.6e13, 1e-4);
    let (energy, low, high) = result.error_band(None).unwrap()[0];
    assert_eq!(energy.tev(), 1.0);
    assert_close(0.5 * (high - low).per_cm2_s_tev(), result.covariance()[[1, 1]].sqrt(), 1e-6);

    // At an index of 1 both bins expect 60 counts.
    let stats = fit.stat_profile(&exact(), result.models(), (None, "index"), &[1.0, 2.0]).unwrap();
    let rise = 160.0 * (80.0_f64 / 60.0).ln() + 80.0 * (40.0_f64 / 60.0).ln();
    assert_close(stats[0] - stats[1], rise, 1e-8);
}

#[test]
fn the_trace_falls_to_the_minimum() {
    let result = Fit::new().run(&exact(), &models(&["{name: index, value: 3.5}"])).unwrap();
    let (stats, steps) = (result.stat_trace(), result.parameter_trace());
    assert!(stats.len() > 2 && stats.is_sorted_by(|before, after| before >= after));
    assert_eq!((steps.dim(), steps[[0, 0]]), ((stats.len(), 3), 3.5));
    assert_all_close(&steps.row(stats.len() - 1).to_vec(), &[2.0, 1e-11, 1.0], 1e-5, 0.0);

    for (&stat, step) in stats.iter().zip(steps.rows()) {
        let flux_above = |tev: f64| step[1] * tev.powf(1.0 - step[0]) / (step[0] - 1.0);
        let cash = |(counts, low): (&f64, f64)| {
            let expected = 1.6e13 * (flux_above(low) - flux_above(2.0 * low));
            2.0 * (expected - counts * expected.ln())
        };
        let by_hand = exact()[0].counts().iter().zip([1.0, 2.0, 4.0, 8.0]).map(cash).sum();
        assert_close(stat, by_hand, 1e-9);
    }
}

#[test]
fn every_kind_of_spectrum_is_recovered_from_its_default_start() {
    use gammakit::model::formula::spectral::*;
    let axis = parse_energy_axis("0.1TeV:100TeV:24").unwrap();
    let blank = SpectrumDataset::builder("1", axis, Duration::from_hours(50.0))
        .exposure_cm2_s(vec![1e15; 24])
        .on_off(vec![50.0; 24], vec![0.2; 24]);
    let truths: [(_, &[_]); 7] = [
        (ParametricModel::from_formula(PowerLaw), &[("index", 3.4), ("amplitude", 2e-10)]),
        (ParametricModel::from_formula(PowerLaw2), &[("amplitude", 3e-11), ("index", 1.0)]),
        (
            ParametricModel::from_formula(LogParabola),
            &[("amplitude", 1e-13), ("alpha", 2.9), ("beta", 0.1)],
        ),
        (
            ParametricModel::from_formula(ExpCutoffPowerLaw),
            &[("index", 2.3), ("amplitude", 4e-11), ("lambda_", 0.5)],
        ),
        (
            ParametricModel::from_formula(ExpCutoffPowerLaw3Fgl),
            &[("index", 2.3), ("amplitude", 4e-11), ("ecut", 2.0)],
        ),
        (
            ParametricModel::from_formula(BrokenPowerLaw),
            &[("index1", 1.6), ("index2", 2.8), ("amplitude", 5e-12), ("ebreak", 2.5)],
        ),
        (ParametricModel::from_formula(Constant), &[("const", 3e-14)]),
    ];
    for (kind, truth) in truths {
        let start = kind.unwrap();
        let kind = start.type_name();
        let model = truth
            .iter()
            .fold(start.clone(), |model, (name, value)| model.with_value(name, *value).unwrap());
        let signal = blank.clone().build().unwrap().npred_signal(&model);
        let dataset = blank.clone().counts(signal.iter().map(|counts| counts + 10.0).collect());
        let result = Fit::new()
            .run(&[dataset.build().unwrap()], &Models::from_iter([SkyModel::new("a", start)]));
        let result = result.unwrap_or_else(|error| panic!("{kind:?}: {error}"));
        assert_all_close(
            &values(&result),
            &Vec::from_iter(truth.iter().map(|pair| pair.1)),
            1e-5,
            0.0,
        );
    }
}

#[test]
fn a_parameter_at_its_bound_has_no_error() {
    let bounded = models(&["{name: index, value: 3, min: 2.5}"]);
    let result = Fit::new().with_errn_errp(1.0).run(&exact(), &bounded).unwrap();
    // 150 counts, over the exposure times the integral of E^−2.5 from 1 to 16 TeV.
    assert_all_close(&values(&result), &[2.5, 150.0 / 1.6e13 * 1.5 / (63.0 / 64.0)], 1e-7, 0.0);
    assert_eq!(result.parameters().next().unwrap().1.error(), None);
    assert_eq!(result.errn_errp().unwrap()[0][0], 0.0);
    assert_warns(result.warnings(), "parameter index: it ends at its bound");
    let written = Models::from_yaml(&result.models().to_yaml()).unwrap();
    assert_eq!(written.sources(), result.models().sources());
}

#[test]
fn two_sources_share_the_counts() {
    let counts = SIGNAL.map(|signal| 3.0 * signal + 2.0 * 16.0 * 2_f64.ln());
    let two = models(&[FIXED_INDEX, "{name: index, value: 1, frozen: true}"]);
    let result = Fit::new().run(&[run("1").counts(counts.into()).build().unwrap()], &two).unwrap();
    assert_all_close(&values(&result), &[3e-12, 2e-12], 1e-5, 0.0);
    assert!(result.covariance()[[0, 1]] < 0.0);
    assert!(result.covariance_table().column("b.amplitude").is_some());
}

#[test]
fn a_fit_that_does_not_converge_is_an_error() {
    let first_bin_only = [run("1").counts(vec![50.0, 0.0, 0.0, 0.0]).build().unwrap()];
    let one_bin = Fit::new().with_energy_range(Energy::from_tev(1.0), Energy::from_tev(2.0));
    for (case, result) in [
        Fit::new().run(&first_bin_only, &models(&[""])),
        Fit::new().run(&exact(), &models(&["{name: reference, value: 1, frozen: false}"])),
        Fit::new().run(&exact(), &models(&[FIXED_INDEX, FIXED_INDEX])),
        Fit::new().with_max_iterations(1).run(&exact(), &models(&["{name: index, value: 6}"])),
        one_bin.run(&exact(), &models(&[""])),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(
            result.as_ref().err().map(|error| error.kind()),
            Some(ErrorKind::Convergence),
            "{case}: {result:?}"
        );
    }
}

#[test]
fn a_cut_off_that_runs_to_infinity_leaves_the_power_law() {
    let bent_upwards = [run("1").counts(vec![800.0, 380.0, 200.0, 130.0]).build().unwrap()];
    let start = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw3Fgl).unwrap();
    let result = Fit::new().run(&bent_upwards, &Models::from_iter([SkyModel::new("a", start)]));
    let (result, plain) = (result.unwrap(), Fit::new().run(&bent_upwards, &models(&[""])).unwrap());
    assert_all_close(&[result.total_stat()], &[plain.total_stat()], 0.0, 1e-3);
    assert_warns(result.warnings(), "parameter ecut: it runs off to infinity");
}

#[test]
fn bad_input_is_refused() {
    let tev = Energy::from_tev;
    let frozen = format!("{FIXED_INDEX}, {{name: amplitude, value: 1.0e-12, frozen: true}}");
    assert_refused(Fit::new().run(&exact(), &models(&[&frozen])), &["no free parameter"]);
    let outside = models(&["{name: index, value: 2, min: 3}"]);
    assert_refused(Fit::new().run(&exact(), &outside), &["parameter index", "min and max"]);
    let within =
        |low, high| Fit::new().with_energy_range(tev(low), tev(high)).run(&exact(), &models(&[""]));
    assert_refused(within(1.1, 3.9), &["no dataset has a safe bin"]);
    assert_refused(within(4.0, 1.0), &["reversed"]);
    let twice = Fit::new().run(&[exact(), exact()].concat(), &models(&[""])).unwrap();
    assert_warns(twice.warnings(), "given twice");
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_crab_fit_is_gammapys_from_any_start() {
    let fit = Fit::new()
        .with_conventions(Conventions::Gammapy)
        .with_energy_range(Energy::from_tev(0.66), Energy::from_tev(30.0));
    for (index, amplitude) in [(2.6, 4e-11), (0.0, 1e-30), (7.0, 1.0), (1.0, 0.0), (2.0, -1e-11)] {
        let start =
            format!("{{name: index, value: {index}}}, {{name: amplitude, value: {amplitude:.1e}}}");
        let result = fit.run(&crab(), &models(&[&start])).unwrap();
        // From Gammapy 2.1.
        assert_all_close(&values(&result), &[2.676022, 4.546709e-11], 1e-4, 0.0);
        let errors = result.covariance().diag().mapv(f64::sqrt).to_vec();
        assert_all_close(&errors, &[0.074831, 2.75451e-12], 1e-3, 0.0);
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_cut_off_energy_is_found_from_far_on_either_side() {
    let kind = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw3Fgl).unwrap();
    for ecut in [0.3, 100.0, 1e4] {
        let start = SkyModel::new("a", kind.with_value("ecut", ecut).unwrap());
        let result = Fit::new()
            .with_conventions(Conventions::Gammapy)
            .run(&crab(), &Models::from_iter([start]))
            .unwrap();
        // Gammapy 2.1's minimum for the same shape, written with lambda_.
        assert_close(result.total_stat(), 150.573, 2e-5);
    }
}
