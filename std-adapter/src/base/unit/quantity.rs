//! Quantities as they are typed: `5h`, `300 min`, `30GeV`, `30arcmin`.

use super::Unit;
use crate::base::error::error;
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

fn value_in(text: &str, target: &'static str, kind: &str, examples: &str) -> Result<f64> {
    let refuse =
        |why: &str| error!(Unit, "'{text}' is not {kind}: {why}"; "write it like {examples}");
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
pub(super) fn leading_number(text: &str) -> Option<(f64, &str)> {
    let numeric =
        text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len());
    let parsed = |end: usize| Some((text[..end].parse::<f64>().ok()?, &text[end..]));
    (1..=numeric.min(64)).rev().find_map(parsed).filter(|(number, _)| number.is_finite())
}
