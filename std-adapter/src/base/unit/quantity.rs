//! Quantities as they are typed: `5h`, `300 min`, `30GeV`, `30arcmin`.

use super::Unit;
use crate::{Angle, Duration, Energy, Result};

/// A quantity that can be read from a number and a unit.
pub trait ParseQuantity: Sized {
    /// Reads text such as `30GeV`. An angle without a unit is in degrees; other quantities need one.
    fn parse(text: &str) -> Result<Self>;
}

impl ParseQuantity for Energy {
    fn parse(text: &str) -> Result<Self> {
        value_in(text, "TeV", "an energy", "30GeV or 1.5TeV").map(Self::from_tev)
    }
}

impl ParseQuantity for Duration {
    fn parse(text: &str) -> Result<Self> {
        value_in(text, "s", "a time", "5h, 30min or 1800s").map(Self::from_seconds)
    }
}

impl ParseQuantity for Angle {
    fn parse(text: &str) -> Result<Self> {
        match leading_number(text.trim()) {
            Some((degrees, "")) => Ok(Self::from_deg(degrees)),
            _ => value_in(text, "deg", "an angle", "0.5deg or 30arcmin").map(Self::from_deg),
        }
    }
}

/// How a photon's energy in TeV follows from its frequency or wavelength in this unit: `E = hν =
/// hc/λ`. `None` for any other unit.
pub(crate) fn photon_energy_tev(unit: &Unit) -> Option<impl Fn(f64) -> f64 + use<>> {
    // Both are exact in the SI.
    const PLANCK_TEV_S: f64 = 6.626_070_15e-34 / 1.602_176_634e-7;
    const LIGHT_M_PER_S: f64 = 299_792_458.0;
    let (factor, is_wavelength) = match ["Hz", "m"].map(|base| unit.factor_to(&Unit::known(base))) {
        [Ok(hertz), _] => (PLANCK_TEV_S * hertz, false),
        [_, Ok(metres)] => (PLANCK_TEV_S * LIGHT_M_PER_S / metres, true),
        _ => return None,
    };
    Some(move |value: f64| if is_wavelength { factor / value } else { factor * value })
}

/// As [`Energy::parse`], and also from a frequency or a wavelength.
pub(crate) fn parse_photon_energy(text: &str) -> Result<Energy> {
    let converted = || {
        let (number, unit) = leading_number(text.trim())?;
        Some(Energy::from_tev(photon_energy_tev(&unit.parse().ok()?)?(number)))
    };
    converted().map_or_else(|| Energy::parse(text), Ok)
}

fn value_in(text: &str, target: &'static str, kind: &str, examples: &str) -> Result<f64> {
    let refuse = |why: &str| {
        error!(Unit, "'{text}' is not {kind}: {why}")
            .with_remedy(format!("write it like {examples}"))
    };
    let (number, unit) =
        leading_number(text.trim()).ok_or_else(|| refuse("it must start with a finite number"))?;
    if unit.is_empty() {
        return Err(refuse("it has no unit"));
    }
    if unit.starts_with(',') {
        return Err(refuse("decimals take a point, not a comma"));
    }
    let factor = unit.parse::<Unit>().and_then(|unit| unit.factor_to(&Unit::known(target)));
    let factor = factor.map_err(|error| refuse(error.cause()))?;
    // Dividing by 1000 is exact where multiplying by 0.001 is not.
    let divisor = (1.0 / factor).round();
    let value =
        if (divisor * factor - 1.0).abs() < 1e-14 { number / divisor } else { number * factor };
    if value.is_finite() { Ok(value) } else { Err(refuse("it is too large")) }
}

/// The finite number that the text starts with, and the rest. The `e` of `1eV` is no exponent.
pub(crate) fn leading_number(text: &str) -> Option<(f64, &str)> {
    let numeric =
        text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len());
    let parsed = |end: usize| Some((text[..end].parse::<f64>().ok()?, &text[end..]));
    (1..=numeric.min(64)).rev().find_map(parsed).filter(|(number, _)| number.is_finite())
}
