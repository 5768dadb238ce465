//! Fits and limits of sources that are not there.

use crate::analysis::estimate::{SIGNAL, assert_warns, column, estimator, models, on_off, run};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::fit::{Dataset, Fit, FitResult};
use gammakit::model::{Models, ParametricModel};
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::{Conventions, Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close};

const AMPLITUDE: (Option<&str>, &str) = (None, "amplitude");
const FIXED_INDEX: &str = "{name: index, value: 2, frozen: true}";
/// The amplitude that gives one count in all four bins.
const ONE_COUNT: f64 = 1e-12 / 15.0;

fn values(result: &FitResult) -> Vec<f64> {
    result.parameters().map(|(_, parameter)| parameter.value()).collect()
}

fn with_amplitude(amplitude: &str) -> Models {
    models(&[&format!("{FIXED_INDEX}, {{name: amplitude, value: {amplitude}}}")])
}

#[test]
fn no_counts_give_no_flux_and_the_limits_of_an_empty_bin() {
    let datasets = [Dataset::from(run("1").build().unwrap())];
    for stated in [FIXED_INDEX, ""] {
        let models = models(&[stated]);
        // The statistic is twice the counts: it has risen by 4 at 2, and e^−n is 2.275% at 3.783.
        for (conventions, counts) in
            [(Conventions::Gammapy, 2.0), (Conventions::Recommended, 3.783)]
        {
            let fit = Fit::new().with_conventions(conventions);
            let mut likelihood = fit.likelihood(&datasets, &models).unwrap();
            let result = likelihood.fit().unwrap();
            assert_eq!(values(&result).last(), Some(&0.0));
            assert_eq!(result.warnings().is_empty(), !stated.is_empty());
            assert_close(likelihood.upper_limit(AMPLITUDE, 2.0).unwrap(), counts * ONE_COUNT, 1e-3);
        }
    }
}

#[test]
fn a_minimum_on_the_kink_of_empty_bins_is_found() {
    // The first bin's slope at 0 is 2 × 8 × (1 − 5/4) = −4. The empty ones add 14 above 0, and
    // below it −14 / alpha.
    let datasets = [on_off("1", [5.0, 0.0, 0.0, 0.0], [19.0, 0.0, 0.0, 0.0]).build().unwrap()];
    let fit = Fit::new().with_conventions(Conventions::Gammapy).with_errn_errp(1.0);
    let result = fit.run(&datasets, &models(&[FIXED_INDEX])).unwrap();
    assert_eq!(values(&result), [0.0]);
    assert!(result.warnings().is_empty(), "{:?}", result.warnings());

    let [errn, errp] = result.errn_errp().unwrap()[0];
    for amplitude in [-errn, errp] {
        let stat = fit.stat_sum(&datasets, &with_amplitude(&format!("{amplitude:.17e}"))).unwrap();
        assert_close(stat - result.total_stat(), 1.0, 1e-3);
    }
    assert_close(result.covariance()[[0, 0]].sqrt(), errn.midpoint(errp), 1e-3);
}

#[test]
fn a_deficit_ends_where_an_empty_bin_expects_nothing() {
    let background = [16.0, 8.0, 4.0, 0.5];
    let counted = run("1").counts(vec![6.0, 3.0, 1.0, 0.0]).known_background(background.into());
    let result = Fit::new().run(&[counted.build().unwrap()], &models(&[FIXED_INDEX])).unwrap();
    assert_close(values(&result)[0], -1e-12 * background[3] / SIGNAL[3], 1e-6);
}

#[test]
fn a_slight_deficit_keeps_the_stated_shape() {
    let deficit = |scale: f64| {
        let counts = [80.0, 46.0, 24.0, 12.3].map(|counts| scale * counts);
        let background = [100.0, 50.0, 25.0, 12.5].map(|counts| scale * counts);
        let counted = run("1").counts(counts.into()).known_background(background.into());
        [Dataset::from(counted.build().unwrap())]
    };
    let (slight, free) = (deficit(1.0), models(&[""]));
    let mut likelihood = Fit::new().with_errn_errp(1.0).likelihood(&slight, &free).unwrap();
    let result = likelihood.fit().unwrap();
    // The background has the source's shape, so the amplitude takes off the missing counts.
    assert_all_close(&values(&result), &[2.0, -25.2 * ONE_COUNT], 1e-6, 0.0);
    assert_warns(result.warnings(), "the fit holds index = 2");
    assert_eq!(result.warnings().len(), 1);
    let counts = likelihood.folded_counts(None).unwrap().to_table();
    assert_close(counts.require("npred").unwrap().to_f64().unwrap().iter().sum(), 162.3, 1e-6);

    // Each bin lacks about a fifth of what the one before does.
    for (datasets, conventions) in
        [(&slight, Conventions::Gammapy), (&deficit(100.0), Conventions::Recommended)]
    {
        let result = Fit::new().with_conventions(conventions).run(datasets, &free).unwrap();
        assert_close(values(&result)[0], 1.0 + 4.7_f64.log2(), 0.03);
    }
}

#[test]
fn every_empty_field_has_a_fit_and_a_limit() {
    let axis = parse_energy_axis("1TeV:100TeV:10").unwrap();
    let blank = SpectrumDataset::builder("1", axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![1e13; 10]);
    let falling = |first: f64| Vec::from_iter((0..10).map(|bin| first * 0.5_f64.powi(bin)));
    let blanks =
        [blank.clone().on_off(falling(20.0), vec![0.2; 10]), blank.known_background(falling(4.0))];
    let nothing = ParametricModel::power_law(2.0).unwrap().with_value("amplitude", 0.0).unwrap();
    let (fixed, free) = (models(&[FIXED_INDEX]), models(&[""]));

    for (blank, conventions) in blanks.iter().flat_map(|blank| {
        [Conventions::Recommended, Conventions::Gammapy].map(|conventions| (blank, conventions))
    }) {
        let fit = Fit::new().with_conventions(conventions);
        for seed in 0..12 {
            let datasets = [blank.clone().build().unwrap().fake(&nothing, seed).unwrap().into()];
            let null = fit.stat_sum(&datasets, &with_amplitude("0")).unwrap();
            let [fixed, free] = [&fixed, &free].map(|models| {
                let mut likelihood = fit.likelihood(&datasets, models).unwrap();
                let stat = likelihood.fit().unwrap().total_stat();
                (stat, likelihood.upper_limit(AMPLITUDE, 2.0).unwrap())
            });
            assert!(fixed.0.max(free.0) <= null + 1e-9, "seed {seed}");
            assert_close(free.1, fixed.1, 1e-2);

            // The one-dimensional solver of flux points shares no code with the minimiser.
            if conventions == Conventions::Gammapy {
                let estimator = estimator("1TeV,100TeV").with_conventions(conventions);
                let point = estimator.run(&datasets, &with_amplitude("1.0e-12")).unwrap();
                assert_all_close(&[null - fixed.0], &column(&point, "ts"), 0.0, 1e-4);
                assert_all_close(&[fixed.1 / 1e-12], &column(&point, "norm_ul"), 1e-3, 1e-4);
            }
        }
    }
}

#[test]
fn the_shape_of_a_source_that_is_switched_off_is_held() {
    let datasets = [on_off("1", [30.0, 9.0, 4.0, 1.0], [50.0, 20.0, 10.0, 5.0]).build().unwrap()];
    let null = models(&["{name: amplitude, value: 0, frozen: true}"]);
    let result = Fit::new().run(&datasets, &null).unwrap();
    assert_eq!(values(&result), [2.0]);
    assert_close(result.total_stat(), Fit::new().stat_sum(&datasets, &null).unwrap(), 1e-12);
    assert_warns(result.warnings(), "parameter index: it changes nothing");
}

#[test]
fn points_and_sensitivities_take_the_shape_of_a_spectrum_without_flux() {
    let datasets = [on_off("1", [7.0, 5.0, 1.0, 1.0], [50.0, 20.0, 10.0, 5.0]).build().unwrap()];
    let found = |amplitude: &str| {
        let models = with_amplitude(amplitude);
        let points = estimator("1TeV,4TeV,16TeV").run(&datasets, &models).unwrap();
        let limits = column(&points, "norm_ul").into_iter().zip(column(&points, "ref_dnde"));
        let planned = SensitivityEstimator::new().with_source(&models.sources()[0]).unwrap();
        let curve = planned.run_on_spectrum(&datasets[0]).unwrap().to_table();
        let faintest = curve.require("e2dnde").unwrap().to_f64().unwrap();
        Vec::from_iter(limits.map(|(norm, dnde)| norm * dnde).chain(faintest))
    };
    let expected = found("1.0e-12");
    assert!(expected.iter().all(|&flux| flux > 0.0));
    for amplitude in ["-3.0e-14", "0"] {
        assert_all_close(&found(amplitude), &expected, 1e-6, 0.0);
    }
}

#[test]
fn a_summary_has_the_reference_energy_and_no_false_zeros() {
    let axis = parse_energy_axis("100MeV:1.6GeV:4").unwrap();
    let uneven = SpectrumDataset::builder("1", axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![1e12; 4])
        .counts(vec![9000.0, 100.0, 9000.0, 100.0]);
    let result = Fit::new().with_goodness(true).run(&[uneven.build().unwrap()], &models(&[""]));
    let summary = result.unwrap().summary();
    for words in
        ["amplitude of a is for reference = 1 TeV", "from 0.0001 to 0.0016 TeV", "below 1e-100"]
    {
        assert!(summary.contains(words), "{summary}");
    }
}

#[test]
fn a_descent_without_a_minimum_still_has_an_end() {
    let datasets = [run("1").counts(vec![50.0, 0.0, 0.0, 0.0]).build().unwrap().into()];
    let fit = Fit::new().with_energy_range(Energy::from_tev(1.0), Energy::from_tev(2.0));
    let twins = models(&[FIXED_INDEX, FIXED_INDEX]);
    let mut likelihood = fit.likelihood(&datasets, &twins).unwrap();
    assert!(likelihood.fit().is_err());
    assert_close(likelihood.end_of_descent().unwrap().1, 100.0 * (1.0 - 50_f64.ln()), 1e-9);
}
