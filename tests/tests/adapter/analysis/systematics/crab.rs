//! The Crab with an energy scale for each instrument, as in Nigro et al. (2019), A&A 625, A10.

use super::*;
use gammakit::workflow::Silent;
use gammakit::workflow::fitting::{FitJob, FitOptions};
use gammakit::{Conventions, Energy};
use gammakit_tests::{assert_all_close, assert_close, data};

/// Each instrument's runs, its fitted range in TeV, and the σ of its energy scale.
const INSTRUMENTS: [(&str, &[u32], [f64; 2], f64); 3] = [
    ("fermi", &[0], [0.03, 2.0], 0.05),
    ("magic", &[5_029_747, 5_029_748], [0.08, 30.0], 0.15),
    ("hess", &[23523, 23526, 23559, 23592], [0.5, 30.0], 0.15),
];

/// The value and the error of the amplitude, alpha, beta and each scale.
fn fitted(conventions: Conventions) -> Vec<(f64, f64)> {
    let (mut datasets, mut options) =
        (Vec::new(), FitOptions { conventions, ..FitOptions::default() });
    for (instrument, runs, range, sigma) in INSTRUMENTS {
        for run in runs {
            let path = data(&format!("joint-crab/spectra/{instrument}/pha_obs{run}.fits"));
            datasets.extend(Dataset::read_all(path).unwrap());
        }
        let pattern = format!("*/{instrument}/pha*");
        options.nuisance.push(format!("{pattern}:energy_scale={sigma}").parse().unwrap());
        options.energy_range.0.push((Some(pattern), range.map(Energy::from_tev).into()));
    }
    let models = Models::read(data("models/crab-lp.yaml")).unwrap();
    let outcome = FitJob::new(datasets, options, &Silent).unwrap().run(&models, &Silent).unwrap();
    let best = outcome.best.unwrap();
    best.parameters().map(|(_, it)| (it.value(), it.error().unwrap())).collect()
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn it_agrees_with_the_same_likelihood_in_gammapy() {
    // From `fitted_by_gammapy` in tests/peers/test_systematics.py.
    let expected = [
        (4.0165e-11, 4.221e-12),
        (2.4904, 0.04655),
        (0.10024, 0.01410),
        (-0.0060, 0.04663),
        (-0.0202, 0.06653),
        (0.0685, 0.08258),
    ];
    let found = fitted(Conventions::Gammapy);
    assert_eq!(found.len(), expected.len());
    for (found, (value, error)) in found.into_iter().zip(expected) {
        assert_all_close(&[found.0], &[value], 0.0, 0.02 * error);
        assert_close(found.1, error, 0.02);
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn it_agrees_with_the_authors_who_had_two_more_instruments() {
    // From results/fit/fit_joint_systematics.yaml of github.com/open-gamma-ray-astro/joint-crab,
    // whose beta goes with the decimal logarithm.
    let published = [3.881e-11, 2.511, 0.2424 / std::f64::consts::LN_10, 0.004, -0.003, 0.099];
    let found = fitted(Conventions::Recommended);
    for (&(value, error), published) in found.iter().zip(published) {
        assert_all_close(&[value], &[published], 0.0, error);
    }
    assert!((3.54e-12..5e-12).contains(&found[0].1), "{found:?}");
}
