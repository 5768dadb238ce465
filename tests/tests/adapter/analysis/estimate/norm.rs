//! The core's solver, against closed forms and a likelihood that is minimised by brute force.

use gammakit_core::Real;
use gammakit_core::flux::{AsimovBackground, NormBin, NormFit, NormLikelihood, NormProfile};
use gammakit_core::stats::{KnownBackground, OnOff};
use gammakit_tests::{assert_close, seeded};
use proptest::prelude::*;

/// `(n_on, n_off, alpha, signal)`.
type Bin = (f64, f64, f64, f64);

fn on_off<T: Real>(bins: &[Bin]) -> NormProfile<Vec<NormBin<T>>> {
    let bin = |&(on, off, alpha, signal): &Bin| {
        NormBin::new(OnOff::new(T::of(on), T::of(off), T::of(alpha)).unwrap(), T::of(signal))
            .unwrap()
    };
    NormProfile::new(bins.iter().map(bin).collect())
}

fn known(bins: &[(f64, f64, f64)]) -> NormProfile<Vec<NormBin>> {
    let bin = |&(on, background, signal): &(f64, f64, f64)| {
        NormBin::new(KnownBackground::new(on, background).unwrap(), signal).unwrap()
    };
    NormProfile::new(bins.iter().map(bin).collect())
}

/// `−2 ln L` of both counts, less a constant, with the background found by ternary search.
fn brute_force(bins: &[Bin], norm: f64) -> f64 {
    let poisson = |n: f64, mu: f64| 2.0 * (mu - if n > 0.0 { n * mu.max(0.0).ln() } else { 0.0 });
    let of_bin = |&(on, off, alpha, signal): &Bin| {
        let stat = |b: f64| poisson(on, norm * signal + alpha * b) + poisson(off, b);
        let mut low = (-norm * signal / alpha).max(0.0);
        let mut high = low + on + off + 1.0;
        for _ in 0..90 {
            let third = (high - low) / 3.0;
            if stat(low + third) < stat(high - third) { high -= third } else { low += third }
        }
        stat(low.midpoint(high))
    };
    bins.iter().map(of_bin).sum()
}

#[test]
fn a_deep_deficit_has_a_negative_profile_limit_and_a_positive_bounded_one() {
    fn check<T: Real>() {
        // Gammapy 2.1's WStatCountsStatistic gives −8.13; measured from zero it is 2.73.
        let fit = NormFit::new(on_off::<T>(&[(5.0, 100.0, 0.2, 1.0)])).unwrap();
        assert_close(fit.norm().to_f64(), -15.0, 1e-4);
        assert_close(fit.error().unwrap().to_f64(), 3.0, 1e-4);
        assert_close(fit.upper_limit(T::TWO).unwrap().to_f64(), -8.13, 1e-3);
        assert_close(fit.bounded_upper_limit(T::TWO).unwrap().to_f64(), 2.73, 2e-3);
        assert!(fit.sqrt_ts() < T::ZERO);
    }
    check::<f32>();
    check::<f64>();
}

#[test]
fn empty_bins_give_a_norm_of_zero_and_sound_limits() {
    // The statistic is 2 μ above zero and −2 μ / α below it, with μ = 4 norm.
    let fit = NormFit::new(on_off::<f64>(&[(0.0, 0.0, 0.1, 3.0), (0.0, 0.0, 0.1, 1.0)])).unwrap();
    assert_eq!((fit.norm(), fit.ts()), (0.0, 0.0));
    assert_close(fit.errp(1.0).unwrap(), 0.125, 1e-9);
    assert_close(fit.errn(1.0).unwrap(), 0.0125, 1e-9);
    assert_close(fit.error().unwrap(), 0.06875, 1e-9);
    assert_close(fit.upper_limit(2.0).unwrap(), 0.5, 1e-9);
}

#[test]
fn cash_stops_where_a_prediction_would_be_negative() {
    let fit = NormFit::new(known(&[(0.0, 0.3, 0.7), (0.0, 5.0, 1.3)])).unwrap();
    assert_close(fit.norm(), -0.3 / 0.7, 1e-12);
    assert_eq!(fit.errn(1.0), Some(0.0));
    assert_close(fit.errp(1.0).unwrap(), 0.25, 1e-9);
    assert_close(fit.bounded_upper_limit(2.0).unwrap(), 1.0, 1e-9);
}

#[test]
fn cash_without_background_gives_the_poisson_estimate() {
    let profile = known(&[(30.0, 0.0, 2.0), (6.0, 0.0, 1.0), (3.0, 0.0, 0.0)]);
    let fit = NormFit::new(&profile).unwrap();
    assert_close(fit.norm(), 12.0, 1e-12);
    assert_close(fit.error().unwrap(), 2.0, 1e-9);
    assert_eq!(fit.ts(), f64::INFINITY);
    assert_eq!(profile.sensitivity(5.0, AsimovBackground::Profiled), None);
}

#[test]
fn the_scale_of_the_reference_does_not_matter() {
    for scale in [1e-25, 1e-6, 1.0, 1e25] {
        let bins = [(130.0, 500.0, 0.2, scale)];
        let (single, double) =
            (NormFit::new(on_off::<f32>(&bins)), NormFit::new(on_off::<f64>(&bins)));
        assert_close(double.as_ref().unwrap().norm() * scale, 30.0, 1e-9);
        assert_close(double.unwrap().error().unwrap() * scale, 150_f64.sqrt(), 1e-9);
        if scale > 1e-20 && scale < 1e20 {
            assert_close(f64::from(single.unwrap().norm()) * scale, 30.0, 1e-4);
        }
    }
}

#[test]
fn the_sensitivity_of_one_bin_is_the_li_and_ma_excess() {
    // 30.226 from Gammapy 2.1's n_sig_matching_significance, whatever the on counts are.
    for n_on in [20.0, 900.0] {
        let bins = [(n_on, 100.0, 0.2, 2.0)];
        let double = on_off::<f64>(&bins).sensitivity(5.0, AsimovBackground::OffCounts);
        let single = on_off::<f32>(&bins).sensitivity(5.0, AsimovBackground::OffCounts);
        assert_close(double.unwrap(), 15.113, 1e-4);
        assert_close(single.unwrap().into(), 15.113, 2e-4);
    }
}

#[test]
fn a_sliver_of_a_count_keeps_its_minimum_in_single_precision() {
    let fit = NormFit::new(on_off::<f32>(&[(1e-6, 1000.0, 0.2, 1.0)])).unwrap();
    assert_close(fit.norm().into(), -200.0, 1e-5);
    assert_close(fit.error().unwrap().into(), 40_f64.sqrt(), 1e-4);
}

#[test]
fn the_error_at_a_kink_does_not_depend_on_the_precision() {
    // A flat bottom, a minimum where the curvature jumps, and one that is level on one side only.
    let cases: [&[Bin]; 3] = [
        &[(0.0, 195.0, 0.2, 1.0), (1.0, 0.0, 1.0, 1.0)],
        &[(4.0, 2.0, 1.0, 2.0), (0.0, 4.0, 0.2, 1.0)],
        &[(3.0, 3.0, 0.5, 2.0), (0.0, 0.0, 1.0, 2.0), (0.0, 1.0, 1.0, 3.0)],
    ];
    for bins in cases {
        let double = NormFit::new(on_off::<f64>(bins)).unwrap();
        let mean = double.errn(1.0).unwrap().midpoint(double.errp(1.0).unwrap());
        assert_close(double.error().unwrap(), mean, 1e-12);
        assert_close(
            NormFit::new(on_off::<f32>(bins)).unwrap().error().unwrap().into(),
            mean,
            1e-3,
        );
    }
}

#[test]
fn bounds_and_bad_arguments() {
    let profile = on_off::<f64>(&[(130.0, 500.0, 0.2, 1.0)]);
    let capped = NormFit::within(&profile, Some(5.0), Some(10.0)).unwrap();
    assert_eq!((capped.norm(), capped.errp(1.0), capped.errn(3.0)), (10.0, Some(0.0), Some(5.0)));
    assert_eq!((capped.errp(0.0), capped.upper_limit(f64::NAN)), (None, None));
    assert!(NormFit::within(&profile, Some(2.0), Some(1.0)).is_none());
    assert!(NormFit::new(on_off::<f64>(&[(3.0, 1.0, 0.2, 0.0)])).is_none());
    assert!(NormFit::new(on_off::<f64>(&[])).is_none());
    assert!(NormBin::new(OnOff::new(1.0, 1.0, 1.0).unwrap(), -1.0).is_err());
}

fn any_bins() -> impl Strategy<Value = Vec<Bin>> {
    let counts =
        || prop_oneof![3 => Just(0_u32), 3 => 0..4_u32, 1 => 0..3000_u32].prop_map(f64::from);
    let signal = (-4.0..2.0_f64).prop_map(|power| 10_f64.powf(power));
    prop::collection::vec((counts(), counts(), 0.02..2.0, signal), 1..7)
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn wstat_agrees_with_brute_force(bins in any_bins()) {
        let fit = NormFit::new(on_off::<f64>(&bins)).unwrap();
        let (norm, least) = (fit.norm(), brute_force(&bins, fit.norm()));
        let rise = |norm| brute_force(&bins, norm) - least;
        let (errn, errp) = (fit.errn(1.0).unwrap(), fit.errp(1.0).unwrap());
        prop_assert!(rise(norm - 1e-3 * errn) > -1e-8 && rise(norm + 1e-3 * errp) > -1e-8);
        prop_assert!((rise(norm - errn) - 1.0).abs() < 1e-5 && (rise(norm + errp) - 1.0).abs() < 1e-5);
        prop_assert!((rise(0.0) - fit.ts()).abs() < 1e-5);
        let bounded = fit.bounded_upper_limit(2.0).unwrap();
        prop_assert!(bounded > 0.0 && (rise(bounded) - rise(norm.max(0.0)) - 4.0).abs() < 1e-5);
        prop_assert!(fit.error().is_some_and(|error| error > 0.0 && error.is_finite()));
        for background in [AsimovBackground::Profiled, AsimovBackground::OffCounts] {
            prop_assert!(on_off::<f64>(&bins).sensitivity(5.0, background).is_some_and(|norm| norm > 0.0));
        }

        let single = NormFit::new(on_off::<f32>(&bins)).unwrap();
        let limit = f64::from(single.upper_limit(2.0).unwrap());
        prop_assert!(rise(single.norm().into()) < 0.01 && (rise(limit) - 4.0).abs() < 0.05);
    }

    #[test]
    fn cash_always_has_a_minimum_and_a_limit(bins in any_bins()) {
        let bins: Vec<_> = bins.iter().map(|&(on, off, alpha, signal)| (on, alpha * off, signal)).collect();
        let stat = |norm: f64| -> f64 {
            let term = |n: f64, mu: f64| 2.0 * (mu - if n > 0.0 { n * mu.ln() } else { 0.0 });
            bins.iter().map(|&(on, background, signal)| term(on, background + norm * signal)).sum()
        };
        let profile = known(&bins);
        let fit = NormFit::new(&profile).unwrap();
        let (norm, errn, errp) = (fit.norm(), fit.errn(1.0).unwrap(), fit.errp(1.0).unwrap());
        prop_assert!(norm >= profile.lowest_norm().unwrap() && fit.error().unwrap() > 0.0);
        prop_assert!([-1e-3 * errn, 1e-3 * errp].iter().all(|step| stat(norm + step) > stat(norm) - 1e-8));
        prop_assert!((stat(fit.upper_limit(2.0).unwrap()) - stat(norm) - 4.0).abs() < 1e-5);
    }
}
