//! Upper limits from the likelihood's integral, against plain sums and by their coverage.

use gammakit_core::Real;
use gammakit_core::flux::{NormBin, NormFit, NormProfile};
use gammakit_core::stats::{CountsStatistic, Curve, KnownBackground, OnOff, integral_limit};
use std::cell::Cell;

fn tail(n_sigma: f64) -> f64 {
    0.5 * Real::erfc(n_sigma / 2.0_f64.sqrt())
}

/// The limit from the midpoint rule, and the scale of its error.
fn summed(counts: &impl CountsStatistic<f64>, n_sigma: f64) -> (f64, f64) {
    const STEPS: u32 = 8000;
    let best = counts.excess().max(0.0);
    let end = counts.bounded_upper_limit(n_sigma + 4.0).unwrap();
    let start = (2.0 * best - end).max(0.0);
    let step = (end - start) / f64::from(STEPS);
    let height = |signal| (0.5 * (counts.stat(best) - counts.stat(signal))).exp();
    let heights: Vec<_> = (0..STEPS).map(|at| height(end - (f64::from(at) + 0.5) * step)).collect();
    let (mut limit, mut missing) = (end, tail(n_sigma) * heights.iter().sum::<f64>());
    for height in heights {
        limit -= step * (missing / height).clamp(0.0, 1.0);
        missing -= height;
    }
    (limit, counts.bounded_upper_limit(2.0).unwrap() - best)
}

fn assert_is_summed(double: &impl CountsStatistic<f64>, single: &impl CountsStatistic<f32>) {
    let case = (double.excess(), double.background(), double.error());
    for n_sigma in [0.5, 1.645, 2.0, 5.0] {
        let (expected, scale) = summed(double, n_sigma);
        let calls = Cell::new(0);
        let profile = |signal| {
            calls.set(calls.get() + 1);
            double.profile(signal)
        };
        let found = integral_limit(profile, 0.0, double.excess(), n_sigma).unwrap();
        assert!((found - expected).abs() < 1e-3 * scale, "{case:?}, {n_sigma}: {found} {expected}");
        assert!(n_sigma > 2.0 || calls.get() <= 50, "{case:?}: {calls:?}");
        let found = f64::from(single.integral_upper_limit(n_sigma as f32).unwrap());
        // In a deficit of hundreds of σ, the statistic itself is rounded.
        let rounding = 2.0 * f64::from(f32::EPSILON) * double.stat(double.excess().max(0.0));
        assert!((found - expected).abs() < (1e-3 + rounding) * scale, "{case:?}: {found} in f32");
    }
}

#[test]
fn the_limit_is_that_of_a_fine_sum_in_both_precisions() {
    for n_on in [0.0, 0.3, 1.0, 2.0, 5.0, 30.0, 1e3, 1e5] {
        for background in [0.0, 0.1, 1.0, 4.0, 30.0, 1e3, 1e5] {
            assert_is_summed(
                &KnownBackground::new(n_on, background).unwrap(),
                &KnownBackground::new(n_on as f32, background as f32).unwrap(),
            );
            for alpha in [0.05, 1.0] {
                let n_off = background / alpha;
                assert_is_summed(
                    &OnOff::new(n_on, n_off, alpha).unwrap(),
                    &OnOff::new(n_on as f32, n_off as f32, alpha as f32).unwrap(),
                );
            }
        }
    }
}

#[test]
fn an_empty_bin_has_the_exact_limit_whatever_its_background() {
    for (background, n_sigma) in [(0.0, 2.0), (1.95, 2.0), (50.0, 1.645), (1.0, 37.0)] {
        let limit = KnownBackground::new(0.0, background).unwrap().integral_upper_limit(n_sigma);
        assert!((limit.unwrap() + tail(n_sigma).ln()).abs() < 1e-3, "{limit:?}");
    }
}

#[test]
fn a_clear_signal_has_the_limit_of_the_profile() {
    let counts = OnOff::new(3000.0_f64, 5000.0, 0.2).unwrap();
    let gap = counts.integral_upper_limit(2.0).unwrap() - counts.upper_limit(2.0).unwrap();
    assert!(gap.abs() < 0.02 * counts.error(), "{gap}");
}

#[test]
fn the_limit_does_not_need_the_very_peak() {
    let counts = OnOff::new(70.0_f64, 200.0, 0.2).unwrap();
    let limit = |best| integral_limit(|signal| counts.profile(signal), 0.0, best, 2.0).unwrap();
    for miss in [-3.0, -1e-3, -1e-9, 1e-9, 1e-3, 3.0] {
        assert!((limit(30.0 + miss) - limit(30.0)).abs() < 1e-3 * counts.error(), "{miss}");
    }
}

#[test]
fn a_norm_has_the_limit_of_its_counts_and_keeps_to_its_bounds() {
    let counts = OnOff::new(12.0_f64, 100.0, 0.2).unwrap();
    let bins = [NormBin::new(counts, 1e12).unwrap()];
    let limit = |min, max| {
        let fit = NormFit::within(NormProfile::new(&bins[..]), min, max).unwrap();
        fit.integral_upper_limit(2.0).unwrap()
    };
    assert!((1e12 * limit(None, None) - counts.integral_upper_limit(2.0).unwrap()).abs() < 1e-6);
    assert_eq!(limit(Some(0.0), Some(1.0)), limit(None, None));
    assert_eq!(limit(None, Some(2e-12)), 2e-12);
    assert!(limit(Some(2e-11), None) > 2e-11);
}

#[test]
fn there_is_no_limit_without_a_level_or_a_falling_likelihood() {
    let counts = KnownBackground::new(3.0, 1.0).unwrap();
    for n_sigma in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(counts.integral_upper_limit(n_sigma), None);
    }
    assert_eq!(integral_limit(|_| Curve::new(1.0, 0.0, 0.0), 0.0, 0.0, 2.0), None);
    assert_eq!(integral_limit(|_| Curve::new(f64::NAN, 1.0, 1.0), 0.0, 0.0, 2.0), None);
}

/// About 60 counts that span a Poisson distribution, each with its probability.
fn outcomes(mean: f64) -> Vec<(f64, f64)> {
    let (reach, stride) = (5.0 * mean.sqrt() + 5.0, (mean.sqrt() / 6.0).max(1.0) as usize);
    let mut log_chance = -mean;
    let all = (0..(mean + reach) as u32).map(f64::from).map(|n| {
        log_chance += if n > 0.0 { (mean / n).ln() } else { 0.0 };
        (n, log_chance.exp() * stride as f64)
    });
    all.filter(|&(n, _)| n >= mean - reach).step_by(stride).collect()
}

#[test]
fn two_sigma_cover_97_percent() {
    for signal in [0.0, 2.0, 4.0, 7.0, 20.0, 100.0, 1e4] {
        for background in [0.1, 1.0, 3.0, 10.0, 300.0, 1e4] {
            let on = outcomes(signal + background);
            // A limit rises with the on counts, so those that miss come first.
            let missed = |limit: &dyn Fn(f64) -> Option<f64>| {
                let n_missed = on.partition_point(|&(n_on, _)| limit(n_on).unwrap() < signal);
                on[..n_missed].iter().map(|&(_, chance)| chance).sum::<f64>()
            };
            let known = missed(&|n_on| {
                KnownBackground::new(n_on, background).ok()?.integral_upper_limit(2.0)
            });
            assert!(known < 0.03, "{signal} over {background}: {known}");
            for alpha in [0.05, 0.3, 1.0] {
                let with_off = |(n_off, chance): (f64, f64)| {
                    chance
                        * missed(&|n_on| {
                            OnOff::new(n_on, n_off, alpha).ok()?.integral_upper_limit(2.0)
                        })
                };
                let on_off: f64 = outcomes(background / alpha).into_iter().map(with_off).sum();
                assert!(on_off < 0.03, "{signal} over {background}, alpha {alpha}: {on_off}");
            }
        }
    }
}
