//! The core's formulas: in both precisions, at their limits, and their derivatives.

use gammakit_core::Real;
use gammakit_core::model::formula::{
    Dual, Formula, Moment, Offset, Scalar, SpatialFormula, SpectralFormula, TemporalFormula,
    spatial, spectral, temporal,
};
use gammakit_core::model::*;
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close, numbers, reference};
use std::f64::consts::{E, PI};

const INFINITY: f64 = f64::INFINITY;

fn flux<T: Real>(model: &impl SpectralModel<T>, low: f64, high: f64) -> f64 {
    let [low, high] = [low, high].map(|tev| Energy::from_tev(T::of(tev)));
    model.integral(low, high).per_cm2_s().to_f64()
}

fn with<T: Real, F: Formula<N>, const N: usize>(
    formula: F,
    values: [f64; N],
) -> Parametrized<F, N, T> {
    Parametrized::from_values(formula, values.map(T::of)).unwrap()
}

fn days<T: Real>(curve: &impl LightCurve<T>, start: f64, stop: f64) -> f64 {
    curve
        .integral(Duration::from_days(T::of(start)), Duration::from_days(T::of(stop)))
        .days()
        .to_f64()
}

fn check_open_ranges<T: Real>(rtol: f64) {
    let power_law = |index| PowerLaw::<T>::with_index(T::of(index)).unwrap();
    assert_close(flux(&power_law(2.0), 1.0, INFINITY), 1e-12, rtol);
    assert_eq!([0.5, 1.0].map(|index| flux(&power_law(index), 1.0, INFINITY)), [INFINITY; 2]);
    let (start, end) = (Energy::from_tev(T::TWO), Energy::from_tev(T::INFINITY));
    assert_close(power_law(3.0).energy_flux(start, end).tev_per_cm2_s().to_f64(), 0.5e-12, rtol);

    let broken = with::<T, _, 4>(spectral::BrokenPowerLaw, [0.0, 2.0, 1.0, 2.0]);
    assert_close(flux(&broken, 1.0, INFINITY), 3.0, rtol);
    let table =
        Template::new([1.0, 10.0].map(T::of).to_vec(), [1.0, 0.01].map(T::of).to_vec()).unwrap();
    assert_close(flux(&table, 2.0, INFINITY), 0.5, rtol);
    assert_close(
        flux(&with::<T, _, 4>(spectral::LogParabola, [1.0, 1.0, 1.25, 0.0]), 1.0, INFINITY),
        4.0,
        rtol,
    );
    assert_eq!(
        flux(&with::<T, _, 4>(spectral::LogParabola, [1.0, 1.0, 1.0, 0.0]), 1.0, INFINITY),
        INFINITY
    );
}

#[test]
fn an_integral_may_reach_to_infinity() {
    check_open_ranges::<f64>(1e-12);
    check_open_ranges::<f32>(1e-5);
}

#[test]
fn hard_integrals_match_incomplete_gamma_functions() {
    let exact = &reference("models.json")["exact"];
    let cutoff = with::<f64, _, 5>(spectral::ExpCutoffPowerLaw, [1.5, 1.0, 1.0, 0.25, 0.7]);
    let ranges = [(0.5, 0.5 + 0.5_f64.powi(20)), (0.125, 64.0), (1.0, INFINITY)];
    assert_all_close(
        &ranges.map(|(low, high)| flux(&cutoff, low, high)),
        &numbers(&exact["cutoff"]),
        1e-13,
        0.0,
    );

    let line = with::<f64, _, 3>(spectral::Gaussian, [1.0, 20.0, 1.0]);
    let tails = [flux(&line, 7.0, 8.0), flux(&line, 32.0, 33.0)];
    assert_all_close(&tails, &[exact["line_tail"].as_f64().unwrap(); 2], 1e-12, 0.0);

    for (eta, expected) in [0.05, 1.0, 3.0].into_iter().zip(exact["flank"].as_array().unwrap()) {
        let ranges = [(0.0, 0.5), (0.75, 1.25), (0.0, INFINITY)];
        let flare = with::<f64, _, 4>(temporal::GeneralizedGaussian, [0.0, 2.0, 1.0, eta]);
        assert_all_close(
            &ranges.map(|(start, stop)| days(&flare, start, stop)),
            &numbers(expected),
            1e-12,
            0.0,
        );
        let rising = ranges.map(|(start, stop)| days(&flare, -2.0 * stop, -2.0 * start) / 2.0);
        assert_all_close(&rising, &numbers(expected), 1e-12, 0.0);
        let flare = with::<f32, _, 4>(temporal::GeneralizedGaussian, [0.0, 2.0, 1.0, eta]);
        assert_all_close(
            &ranges.map(|(start, stop)| days(&flare, start, stop)),
            &numbers(expected),
            1e-5,
            0.0,
        );
    }
}

#[test]
fn formulas_hold_where_gammapys_divide_by_zero() {
    let flat = with::<f64, _, 4>(spectral::PowerLaw2, [1.0, 1.0, 1.0, E]);
    assert_close(flux(&flat, 1.0, E * E), 2.0, 1e-14);
    let parabola =
        with::<f64, _, 5>(spectral::SuperExpCutoffPowerLaw4FglDr3, [1.0, 1.0, 2.0, 1.0, 0.0]);
    assert_close(flux(&parabola, 1e-4, 1e4), PI.sqrt(), 1e-13);
    let steady = with::<f64, _, 3>(temporal::Sine, [0.5, 0.0, 0.0]);
    assert_close(days(&steady, 1.0, 3.0), 2.0, 1e-15);
}

#[test]
fn firmware_absorbs_a_spectrum_from_a_table_in_flash() {
    // τ = 2 z ln(E / TeV) above 1 TeV steepens the spectrum there by 2 z.
    const LN_100: f32 = 4.605_170_2;
    static DEPTHS: [f32; 6] = [0.0, 0.0, 0.0, 0.0, 0.0, 2.0 * LN_100];
    let table = AbsorptionTable::new(&[0.0, 1.0][..], &[0.1, 1.0, 100.0][..], &DEPTHS[..]).unwrap();
    let intrinsic = Scaled::new(PowerLaw::with_index(2.0_f32).unwrap(), 1e12);
    let absorbed = Absorbed::new(intrinsic, table, 0.5).unwrap();
    assert_close(flux(&absorbed, 0.5, 2.0), 1.0 + 0.375, 1e-5);
    assert_close(flux(&absorbed, 1.0, INFINITY), 0.5, 1e-5);
    assert!(Absorbed::new(intrinsic, table, 1.01).is_err());
    assert_eq!(table.optical_depth(f32::NAN, Energy::from_tev(1.0)), None);

    let row = AbsorptionTable::new(&[1.0][..], table.energies_tev(), &DEPTHS[3..]).unwrap();
    let tilt = with::<f32, _, 3>(spectral::PowerLawNorm, [2.0, 3.0, 1.0]);
    let sum =
        Added::new(Absorbed::new(intrinsic, row, 1.0).unwrap(), Multiplied::new(intrinsic, tilt));
    assert_close(flux(&sum, 1.0, 2.0), 4.0 * 7.0 / 24.0, 1e-5);
}

fn check_light_curves<T: Real>(rtol: f64) {
    let day = Duration::from_days(T::ONE);
    let decay = with::<T, _, 2>(temporal::ExpDecay, [1.0, 0.0]);
    assert_close(days(&decay, 1.0, INFINITY), 1.0 / E, rtol);
    let afterglow = |alpha| PowerLawDecay::new(T::of(alpha), day).unwrap();
    assert_close(days(&afterglow(-1.5), 4.0, INFINITY), 1.0, rtol);
    assert_close(days(&afterglow(-1.0), 1.0, E), 1.0, rtol);
    assert_close(days(&afterglow(-0.5), -3.0, 4.0), 4.0, rtol);
    assert_eq!(
        [days(&afterglow(-1.0), 0.0, 1.0), days(&afterglow(-1.0), -2.0, 0.0)],
        [INFINITY, 0.0]
    );

    // Before the table and after it there is nothing.
    let times = [0.0, 86400.0, 172_800.0].map(T::of).to_vec();
    let table = LightCurveTable::new(times, [1.0, 2.0, 1.5].map(T::of).to_vec()).unwrap();
    assert_close(days(&table, 0.5, 1.5), 0.875 + 0.9375, rtol);
    assert_close(days(&table, -5.0, 9.0), 3.25, rtol);
    assert_close(days(&table, -5.0, INFINITY), 3.25, rtol);
    assert_eq!([days(&table, -1.0, -0.5), days(&table, 2.5, 3.0)], [0.0; 2]);
}

#[test]
fn light_curves_match_closed_forms() {
    check_light_curves::<f64>(1e-14);
    check_light_curves::<f32>(2e-6);
}

#[test]
fn each_shape_holds_all_the_flux_within_its_extent() {
    fn total<T: Real>(profile: impl RadialProfile<T>, steps: usize) -> f64 {
        let step = profile.extent().rad().to_f64() / steps as f64;
        let ring = |index: usize| {
            let theta = step * (index as f64 + 0.5);
            2.0 * PI
                * theta.sin()
                * step
                * profile.brightness(Angle::from_rad(T::of(theta))).to_f64()
        };
        (0..steps).map(ring).sum()
    }
    let totals = [
        total(with::<f64, _, 5>(spatial::Gaussian, [0.0, 0.0, 50.0, 0.0, 0.0]), 2000),
        total(with::<f32, _, 5>(spatial::Gaussian, [0.0, 0.0, 0.01, 0.0, 0.0]), 2000),
        total(with::<f64, _, 5>(spatial::Gaussian, [0.0, 0.0, 0.3, 0.7, 20.0]), 500),
        total(
            with::<f64, _, 6>(spatial::GeneralizedGaussian, [0.0, 0.0, 0.05, 1.0, 0.0, 0.0]),
            4000,
        ),
        total(
            with::<f64, _, 6>(spatial::GeneralizedGaussian, [0.0, 0.0, 0.2, 0.1, 0.0, 0.0]),
            2000,
        ),
        total(with::<f64, _, 6>(spatial::Disk, [0.0, 0.0, 120.0, 0.0, 0.0, 0.0]), 2000),
        total(with::<f64, _, 6>(spatial::Disk, [0.0, 0.0, 0.3, 0.5, 70.0, 0.01]), 500),
        total(with::<f64, _, 4>(spatial::Shell, [0.0, 0.0, 0.2, 0.1]), 4000),
        total(with::<f32, _, 4>(spatial::Shell2, [0.0, 0.0, 0.3, 1.0]), 4000),
    ];
    assert_all_close(&totals, &[1.0; 9], 3e-5, 0.0);
}

/// Compares a function of dual numbers with its central differences.
#[track_caller]
fn check_gradient<const N: usize>(values: [f64; N], function: impl Fn([Dual<N>; N]) -> Dual<N>) {
    let found = function(Dual::variables(values));
    assert!(found.value() > 0.0);
    for (index, slope) in found.gradient().into_iter().enumerate() {
        let step = 1e-6 * if values[index] == 0.0 { 1.0 } else { values[index].abs() };
        let at = |sign: f64| {
            let mut moved = values;
            moved[index] += sign * step;
            function(Dual::variables(moved)).value()
        };
        let expected = (at(1.0) - at(-1.0)) / (2.0 * step);
        let allowed = 1e-6 * expected.abs() + 1e-14 * found.value() / step;
        assert!((slope - expected).abs() <= allowed, "parameter {index}: {slope}, not {expected}");
    }
}

#[test]
fn spectral_derivatives_match_differences() {
    #[track_caller]
    fn check<const N: usize>(formula: impl SpectralFormula<N>, values: [f64; N]) {
        for tev in [0.3, 1.01, 4.0] {
            check_gradient(values, |values| formula.dnde(tev, values));
            for moment in [Moment::Flux, Moment::EnergyFlux] {
                if formula.closed_form(moment, (tev, 2.0 * tev), values).is_some() {
                    check_gradient(values, |values| {
                        formula.closed_form(moment, (tev, 2.0 * tev), values).unwrap()
                    });
                }
            }
        }
    }
    for index in [1.0, 1.05, 2.0, 3.5] {
        check(spectral::PowerLaw, [index, 3e-11, 0.7]);
        check(spectral::PowerLaw2, [3e-11, index, 0.2, 9.0]);
    }
    check(spectral::Constant, [3e-11]);
    check(spectral::BrokenPowerLaw, [1.5, 2.8, 3e-11, 1.5]);
    check(spectral::SmoothBrokenPowerLaw, [2.8, 1.5, 3e-11, 1.5, 0.7, 0.3]);
    check(spectral::Gaussian, [3e-11, 1.5, 0.8]);
    check(spectral::LogParabola, [3e-11, 0.7, 2.2, 0.1]);
    check(spectral::LogParabola2, [3e-11, 0.7, 2.2, 0.1, 2.0]);
    for lambda in [-0.1, 0.0, 0.3] {
        check(spectral::ExpCutoffPowerLaw, [2.2, 3e-11, 0.7, lambda, 1.0]);
    }
    check(spectral::ExpCutoffPowerLaw3Fgl, [2.2, 3e-11, 0.7, 3.0]);
    check(spectral::SuperExpCutoffPowerLaw3Fgl, [3e-11, 0.7, 3.0, 1.4, 0.7]);
    check(spectral::SuperExpCutoffPowerLaw4Fgl, [3e-11, 0.7, 2e-4, 1.4, 0.66]);
    check(spectral::SuperExpCutoffPowerLaw4FglDr3, [3e-11, 1.0, 0.5, 1.4, 0.6]);
}

#[test]
fn spatial_derivatives_match_differences() {
    #[track_caller]
    fn check<const N: usize>(formula: impl SpatialFormula<N>, values: [f64; N]) {
        for (east_deg, north_deg) in [(0.02, 0.05), (-0.2, 0.17)] {
            // Here the first two parameters move the place instead of the centre.
            check_gradient(values, |values| {
                let east = (values[0] + east_deg) * (PI / 180.0);
                let north = (values[1] + north_deg) * (PI / 180.0);
                let along = (-east * east - north * north + 1.0).sqrt();
                formula.brightness(values)(Offset::new(along, east, north))
            });
        }
    }
    for e in [0.0, 0.6] {
        check(spatial::Gaussian, [0.0, 0.0, 0.2, e, 30.0]);
        check(spatial::GeneralizedGaussian, [0.0, 0.0, 0.2, 0.7, e, 30.0]);
        check(spatial::Disk, [0.0, 0.0, 0.3, e, 30.0, 0.3]);
    }
    check(spatial::Shell, [0.0, 0.0, 0.2, 0.1]);
    check(spatial::Shell2, [0.0, 0.0, 0.3, 0.4]);
}

#[test]
fn temporal_derivatives_match_differences() {
    #[track_caller]
    fn check<const N: usize>(formula: impl TemporalFormula<N>, values: [f64; N]) {
        for (start, stop) in [(-0.5, 0.9), (1.0, 1.5)] {
            check_gradient(values, |values| formula.integral(start, stop, values));
            check_gradient(values, |values| formula.norm(stop, values));
        }
    }
    check(temporal::Linear, [2.0, 0.3, 0.2]);
    check(temporal::ExpDecay, [0.7, 0.2]);
    check(temporal::ExpDecay, [-0.7, 0.2]);
    check(temporal::PowerLaw, [-0.6, 0.2, 0.1]);
    check(temporal::Gaussian, [0.2, 0.7]);
    check(temporal::GeneralizedGaussian, [0.2, 0.4, 0.9, 0.3]);
    check(temporal::GeneralizedGaussian, [0.2, 0.4, 0.9, 2.0]);
    check(temporal::Sine, [0.5, 3.0, 0.2]);
}
