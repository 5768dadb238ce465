use gammakit::unit::{ParseQuantity, Unit};
use gammakit::{Angle, Duration, Energy};
use gammakit_tests::{assert_close, assert_refused, seeded};
use proptest::prelude::*;

fn factor(from: &str, to: &str) -> gammakit::Result<f64> {
    from.parse::<Unit>()?.factor_to(&to.parse()?)
}

#[test]
fn spellings_from_real_files() {
    let rate = "s-1 TeV-1 sr-1";
    for (from, to, expected) in [
        ("1/s/MeV/sr", rate, 1e6),
        ("s^-1 MeV^-1 sr^-1", rate, 1e6),
        ("MeV-1 s-1 sr-1", rate, 1e6),
        ("1 / (MeV s sr)", rate, 1e6),
        ("MEV**(-1).S**(-1).SR**(-1)", rate, 1e6),
        ("m^2", "cm2", 1e4),
        ("m**2", "cm2", 1e4),
        ("m²", "cm2", 1e4),
        ("sr^(-1)", "deg-2", 3.046_174_197_867_086e-4),
        ("m2 s h-1", "cm2", 1e4 / 3600.0),
        ("10**-12 ph/cm2/s", "m-2 s-1", 1e-8),
        ("1e-12 cm^{-2} s^{-1}", "cm⁻² s⁻¹", 1e-12),
        ("10-12 erg/cm2 s", "erg cm-2 s-1", 1e-12),
        ("TeV", "erg", 1.602_176_634),
        ("meV", "eV", 1e-3),
        ("mCrab", "crab", 1e-3),
        ("counts", "", 1.0),
    ] {
        assert_close(factor(from, to).unwrap(), expected, 1e-14);
    }
}

#[test]
fn doubtful_units_are_refused() {
    assert_refused(factor("m2", "TeV"), &["m2", "TeV"]);
    assert_refused(factor("furlong", "m"), &["furlong", "not a known unit"]);
    for text in ["cm 2", "m^0.5", "m^", "(m", "m)", "m/", "m999", "0 m"] {
        assert!(text.parse::<Unit>().is_err(), "{text}");
    }
}

#[test]
fn quantities_as_typed() {
    assert_eq!(Energy::parse("30GeV").unwrap().tev(), 0.03);
    assert_eq!(Energy::parse("1e12eV").unwrap().tev(), 1.0);
    assert_eq!(Energy::parse(" 2 EeV").unwrap().tev(), 2e6);
    assert_eq!(Duration::parse("0.5 H").unwrap().seconds(), 1800.0);
    assert_eq!(Angle::parse("30arcmin").unwrap(), Angle::parse("0.5").unwrap());
    assert_refused(Duration::parse("5TeV"), &["not a time", "5h"]);
    assert_refused(Duration::parse("5"), &["no unit"]);
    assert_refused(Duration::parse("0,5h"), &["comma"]);
    assert_refused(Energy::parse("nan TeV"), &["finite"]);
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn what_parses_prints_as_the_same_unit(text in r"(m|s|TeV|sr|10|1e-3|[-+0-9^*/(). ²⁻]){0,8}") {
        if let Ok(unit) = text.parse::<Unit>() {
            assert_eq!(unit.to_string().parse::<Unit>().unwrap(), unit);
        }
    }
}
