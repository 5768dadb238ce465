use gammakit_core::Real;
use gammakit_core::sensitivity::{Criterion, Requirements};
use gammakit_core::stats::*;
use gammakit_tests::{assert_close, numbers, reference, seeded};
use proptest::prelude::*;

fn check_solver<T: Real>(rtol: f64) {
    for row in numbers(&reference("stats.json")["excess"]).chunks(4) {
        let found = li_ma_excess(T::of(row[0]), T::of(row[1]), T::of(row[2]));
        assert_close(found.unwrap().to_f64(), row[3], rtol);
    }
}

#[test]
fn solver_matches_fifty_digits() {
    check_solver::<f64>(1e-10);
    check_solver::<f32>(1e-5);
}

fn check_intervals<T: Real>(rtol: f64) {
    for row in numbers(&reference("stats.json")["intervals"]).chunks(7) {
        let counts = OnOff::new(T::of(row[0]), T::of(row[1]), T::of(row[2])).unwrap();
        let found = [
            Some(counts.ts()),
            counts.errn(T::ONE),
            counts.errp(T::ONE),
            counts.upper_limit(T::TWO),
        ];
        for (found, &expected) in found.into_iter().zip(&row[3..]) {
            let found = found.unwrap_or_else(|| panic!("no result for {row:?}")).to_f64();
            assert!((found - expected).abs() <= rtol * expected.abs() + 1e-30, "{row:?}: {found}");
        }
    }
}

#[test]
fn errors_and_limits_match_fifty_digits() {
    check_intervals::<f64>(1e-10);
    check_intervals::<f32>(1e-4);
}

#[test]
fn empty_regions_keep_a_signed_significance() {
    assert_close(li_ma_significance(10.0, 0.0, 0.2).unwrap(), (20.0 * 6f64.ln()).sqrt(), 1e-14);
    assert_close(li_ma_significance(0.0, 10.0, 0.2).unwrap(), -(20.0 * 1.2f64.ln()).sqrt(), 1e-14);
    assert_eq!(li_ma_significance(0.0, 0.0, 0.2), Some(0.0));
    assert_close(li_ma_significance(11.0, 27.0, 1.0 / 3.0).unwrap(), 0.55285, 1e-5);
    assert_close(KnownBackground::new(11.0, 9.0).unwrap().sqrt_ts(), 0.64401, 1e-5);
}

#[test]
fn wstat_has_both_branches_without_off_counts() {
    for (on, off, signal, gammapy) in
        [(5.0, 0.0, 0.5, 12.91759), (5.0, 0.0, 3.0, 1.10826), (0.0, 5.0, 3.0, 7.82322)]
    {
        assert_close(OnOff::new(on, off, 0.2).unwrap().stat(signal), gammapy, 1e-5);
    }
}

#[test]
fn the_highest_floor_wins_and_is_named() {
    let least = |n_off: f64| Requirements::default().min_excess(0.2 * n_off).unwrap();
    assert_close(li_ma_excess(0.0, 0.2, 5.0).unwrap(), 6.976, 1e-4);
    assert_eq!(least(0.0), (10.0, Criterion::Gamma));
    assert_eq!(least(100.0).1, Criterion::Significance);
    assert_close(least(100.0).0, 30.226, 2e-5);
    assert_close(li_ma_excess(1e5, 0.2, 5.0).unwrap(), 780.4, 1e-4);
    assert_eq!(least(1e5), (1000.0, Criterion::Bkg));
}

#[test]
fn what_has_no_solution_is_none() {
    assert_eq!(li_ma_excess(10.0, 0.2, -5.0), None);
    assert_eq!(KnownBackground::new(3.0, 0.0).unwrap().excess_matching_significance(5.0), None);
    for bad in [f64::NAN, f64::INFINITY, -1.0] {
        assert_eq!(li_ma_excess(bad, 0.2, 5.0), None);
        assert_eq!(li_ma_significance(bad, 1.0, 0.2), None);
        assert_eq!(OnOff::new(1.0, 1.0, 0.2).unwrap().errp(bad), None);
    }
    assert_eq!(li_ma_excess(1.0, 0.2, f64::NAN), None);
    assert_eq!(li_ma_excess(1.0, 0.0, 5.0), None);
}

#[test]
fn a_deep_deficit_has_both_kinds_of_limit() {
    let counts = OnOff::new(5.0, 100.0, 0.2).unwrap();
    assert_close(counts.upper_limit(2.0).unwrap(), -8.13, 1e-3);
    assert_close(counts.bounded_upper_limit(2.0).unwrap(), 2.73, 2e-3);
}

#[test]
fn known_background_follows_cash() {
    let counts = KnownBackground::new(13.0, 5.5).unwrap();
    assert_close(counts.ts(), 2.0 * (13.0 * (13.0f64 / 5.5).ln() - 7.5), 1e-14);
    assert_close(counts.stat(2.0), cash(13.0, 7.5).unwrap() - cash(13.0, 13.0).unwrap(), 1e-13);
    // Without counts the statistic is 2μ, from μ = 0.
    let empty = KnownBackground::new(0.0, 3.0).unwrap();
    assert_eq!(empty.errn(1.0), Some(0.0));
    assert_close(empty.upper_limit(2.0).unwrap(), -1.0, 1e-12);
    assert_close(empty.bounded_upper_limit(2.0).unwrap(), 2.0, 1e-12);
}

#[test]
fn five_sigma_is_one_in_three_and_a_half_million() {
    let excess = li_ma_excess(500.0, 0.2, 5.0).unwrap();
    assert_close(
        OnOff::new(100.0 + excess, 500.0, 0.2).unwrap().p_value(),
        2.866_515_718_791_939e-7,
        1e-10,
    );
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn the_solution_has_the_asked_significance(off in -4.0..9.0f64, alpha in -3.0..1.0f64, sigma in -10.0..10.0f64) {
        let (off, alpha) = (10f64.powf(off), 10f64.powf(alpha));
        match li_ma_excess(off, alpha, sigma) {
            Some(excess) => assert_close(li_ma_significance(alpha * off + excess, off, alpha).unwrap(), sigma, 1e-8),
            None => assert!(sigma < li_ma_significance(0.0, off, alpha).unwrap()),
        }
        if let Some(excess) = KnownBackground::new(0.0, off).unwrap().excess_matching_significance(sigma) {
            assert_close(KnownBackground::new(off + excess, off).unwrap().sqrt_ts(), sigma, 1e-8);
        } else {
            assert!(sigma < -(2.0 * off).sqrt());
        }
    }

    #[test]
    fn cash_errors_rise_by_one(on in -2.0..7.0f64, background in -2.0..7.0f64) {
        let counts = KnownBackground::new(10f64.powf(on).ceil(), 10f64.powf(background)).unwrap();
        assert_close(counts.stat(counts.excess() + counts.errp(1.0).unwrap()), 1.0, 1e-7);
        assert_close(counts.stat(counts.excess() - counts.errn(1.0).unwrap()), 1.0, 1e-7);
    }
}

#[test]
fn many_excesses_at_once_are_those_of_one_at_a_time() {
    use gammakit_core::stats::{li_ma_excess, li_ma_excesses};
    let spread = (0..50).map(|step| 1e-3 * 1.7_f64.powi(step));
    let n_off: Vec<f64> = [0.0, -1.0, f64::NAN].into_iter().chain(spread).collect();
    let mut excesses = vec![Some(0.0); n_off.len()];
    for (alpha, n_sigma) in [(0.2, 5.0), (3.0, 0.1), (1e-3, 30.0)] {
        li_ma_excesses(&n_off, alpha, n_sigma, &mut excesses).unwrap();
        let singly: Vec<_> =
            n_off.iter().map(|&counts| li_ma_excess(counts, alpha, n_sigma)).collect();
        assert_eq!(excesses, singly);
        assert_eq!(excesses.iter().flatten().count(), 51);
    }
    assert!(li_ma_excesses(&n_off, 0.2, -5.0, &mut excesses).is_err());
    assert!(li_ma_excesses(&n_off[1..], 0.2, 5.0, &mut excesses).is_err());
}

#[test]
fn a_bin_without_off_counts_takes_the_alpha_of_its_stack() {
    let empty = OffSum::with_acceptance(0.0, 0.5, 3.0) + OffSum::new(0.0, 0.1);
    assert_eq!(empty.alpha(), Some(4.0 / 16.0));
    assert_eq!(empty.alpha_within(&(empty + OffSum::new(8.0, 0.125))), Some(0.125));
    assert_eq!(empty.alpha_within(&(empty + OffSum::new(0.0, 0.125))), empty.alpha());

    let unseen = OffSum::new(0.0, 0.0);
    assert_eq!((unseen.alpha(), unseen.alpha_within(&empty)), (None, empty.alpha()));
}
