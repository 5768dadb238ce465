use gammakit_core::Real;
use gammakit_core::model::formula::spectral::{BrokenPowerLaw, LogParabola};
use gammakit_core::model::*;
use gammakit_core::quantity::{Dnde, Energy};
use gammakit_tests::assert_close;

fn tev<T: Real>(value: f64) -> Energy<T> {
    Energy::from_tev(T::of(value))
}

fn unit<T: Real>() -> Dnde<T> {
    Dnde::from_per_cm2_s_tev(T::ONE)
}

fn flux<T: Real>(model: &impl SpectralModel<T>, low: f64, high: f64) -> f64 {
    model.integral(tev(low), tev(high)).per_cm2_s().to_f64()
}

fn check_closed_forms<T: Real>(rtol: f64) {
    let power_law = |index| PowerLaw::<T>::new(T::of(index), unit(), tev(1.0)).unwrap();
    assert_close(flux(&power_law(1.0), 2.0, 20.0), 10f64.ln(), rtol);
    assert_close(flux(&power_law(3.0), 1.0, 2.0), 0.375, rtol);
    assert_close(
        power_law(2.0).energy_flux(tev(1.0), tev(10.0)).tev_per_cm2_s().to_f64(),
        10f64.ln(),
        rtol,
    );

    let broken =
        Parametrized::from_values(BrokenPowerLaw, [T::ZERO, T::TWO, T::ONE, T::TWO]).unwrap();
    assert_close(flux(&broken, 1.0, 4.0), 2.0, rtol);
    assert_close(flux(&broken, 0.5, 1.0), 0.5, rtol);
    assert_close(flux(&broken, 4.0, 8.0), 0.5, rtol);

    // ∫ E e^(−E) dE = −(1 + E) e^(−E), and ∫ E e^(−E²) dE = −e^(−E²)/2.
    let cut = |alpha| ExpCutoffPowerLaw::new(power_law(-1.0), T::ONE, T::of(alpha)).unwrap();
    assert_close(flux(&cut(1.0), 1.0, 9.0), 2.0 * (-1f64).exp() - 10.0 * (-9f64).exp(), rtol);
    assert_close(flux(&cut(2.0), 1.0, 3.0), 0.5 * ((-1f64).exp() - (-9f64).exp()), rtol);

    // With alpha 1 the log-parabola is a Gaussian in ln E.
    let parabola = Parametrized::from_values(LogParabola, [T::ONE; 4]).unwrap();
    assert_close(flux(&parabola, 1e-4, 1e4), std::f64::consts::PI.sqrt(), rtol);
}

#[test]
fn integrals_match_closed_forms() {
    check_closed_forms::<f64>(1e-13);
    check_closed_forms::<f32>(3e-6);
}

#[test]
fn the_integral_is_smooth_through_index_one() {
    let model = PowerLaw::new(1.0 + 1e-12, unit(), tev(1.0)).unwrap();
    assert_close(flux(&model, 1.0, 10.0), 10f64.ln() - 0.5e-12 * 10f64.ln().powi(2), 1e-15);
}

#[test]
fn a_template_joins_and_continues_power_laws() {
    let table = Template::new(&[1.0, 10.0, 100.0][..], &[1.0, 0.01, 0.001][..]).unwrap();
    assert_close(table.dnde(tev(0.5)).per_cm2_s_tev(), 4.0, 1e-14);
    assert_close(flux(&table, 0.5, 1000.0), 1.9 + 0.1 * 100f64.ln(), 1e-14);
    assert_close(table.energy_flux(tev(2.0), tev(20.0)).tev_per_cm2_s(), 5f64.ln() + 1.0, 1e-14);
    let ending = Template::new(vec![1.0, 1f64.exp()], vec![1.0, 0.0]).unwrap();
    assert_close(flux(&ending, 1.0, 50.0), 1f64.exp() - 2.0, 1e-13);
    assert!(Template::new(vec![1.0, 2.0], vec![1.0, -1.0]).is_err());
}
