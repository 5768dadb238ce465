//! Units as files and astronomers spell them.
//!
//! ```
//! use gammakit::{Duration, unit::{ParseQuantity, Unit}};
//!
//! let rate: Unit = "1/s/MeV/sr".parse()?;
//! assert_eq!(rate.factor_to(&"s^-1 TeV^-1 sr^-1".parse()?)?, 1e6);
//! assert_eq!(Duration::parse("300 min")?, Duration::from_hours(5.0));
//! # Ok::<(), gammakit::Error>(())
//! ```

mod parse;
mod quantity;
mod symbols;

pub use quantity::ParseQuantity;
pub(crate) use quantity::leading_number;
pub(crate) use quantity::{parse_photon_energy, photon_energy_tev};

use crate::{Error, Result};
use std::fmt;
use std::ops::{Div, Mul};
use symbols::{Dimension, Symbol};

/// A number times whole powers of named units. The default has no dimension.
///
/// Two units are equal if they are the same size, however they are spelled.
#[derive(Clone, Debug)]
pub struct Unit {
    number: f64,
    terms: Vec<(&'static Symbol, i32)>,
}

impl Default for Unit {
    fn default() -> Self {
        Self { number: 1.0, terms: Vec::new() }
    }
}

impl Unit {
    /// A unit that the source code spells, and so is known to parse.
    pub(crate) fn known(text: &'static str) -> Self {
        text.parse().expect("a unit in the source code")
    }

    /// Whether values can be converted from this unit to the other.
    pub fn is_convertible_to(&self, other: &Self) -> bool {
        self.dimension() == other.dimension()
    }

    /// What to multiply a value in this unit by to have it in `target`.
    pub fn factor_to(&self, target: &Self) -> Result<f64> {
        if !self.is_convertible_to(target) {
            return Err(error!(
                Unit,
                "{} cannot be converted to {}",
                self.quoted(),
                target.quoted()
            ));
        }
        // Powers of ten are added apart from the rest, so that GeV to TeV is exactly 1e-3.
        let ratio = self / target;
        let (mut above, mut below, mut decades) = (ratio.number, 1.0, 0);
        for &(symbol, power) in &ratio.terms {
            decades += symbol.decade * power;
            *(if power > 0 { &mut above } else { &mut below }) *= symbol.size.powi(power.abs());
        }
        Ok(above / below * format!("1e{decades}").parse().unwrap_or(f64::NAN))
    }

    /// This unit to a whole power.
    pub fn powi(&self, power: i32) -> Self {
        let terms =
            self.terms.iter().map(|&(symbol, exponent)| (symbol, exponent.saturating_mul(power)));
        Self { number: self.number.powi(power), terms: terms.filter(|term| term.1 != 0).collect() }
    }

    /// The spelling for figures, with superscripts: `cm⁻² s⁻¹`.
    pub fn pretty(&self) -> String {
        self.spell(|power| superscript(&power.to_string()))
    }

    fn spell(&self, exponent: impl Fn(i32) -> String) -> String {
        let decade = self.number.log10().round();
        let number = match self.number {
            1.0 => None,
            number if (number / 10f64.powf(decade) - 1.0).abs() < 1e-14 => {
                Some(match exponent(2).as_str() {
                    "2" => format!("10**{decade}"),
                    _ => format!("10{}", exponent(decade as i32)),
                })
            }
            number => Some(format!("{number:e}")),
        };
        let terms = self.terms.iter().map(|&(symbol, power)| match power {
            1 => symbol.name.to_owned(),
            _ => format!("{}{}", symbol.name, exponent(power)),
        });
        number.into_iter().chain(terms).collect::<Vec<_>>().join(" ")
    }

    fn quoted(&self) -> String {
        if self.terms.is_empty() { "a plain number".into() } else { format!("'{self}'") }
    }

    fn dimension(&self) -> Dimension {
        let mut total = Dimension::default();
        for (symbol, power) in &self.terms {
            total
                .iter_mut()
                .zip(symbol.dimension)
                .for_each(|(sum, base_power)| *sum += base_power * power);
        }
        total
    }
}

/// Digits and signs as Unicode superscripts.
pub(crate) fn superscript(text: &str) -> String {
    let raise = |c| parse::SUPERSCRIPTS.iter().find(|pair| pair.1 == c).map_or(c, |pair| pair.0);
    text.chars().map(raise).collect()
}

/// Superscripts as a caret and plain characters: `cm⁻²` becomes `cm^-2`.
pub(crate) fn from_superscript(text: &str) -> String {
    let mut plain = String::new();
    let mut raised = false;
    for c in text.chars() {
        let lowered = parse::SUPERSCRIPTS.iter().find(|pair| pair.0 == c).map(|pair| pair.1);
        if lowered.is_some() && !raised {
            plain.push('^');
        }
        raised = lowered.is_some();
        plain.push(lowered.unwrap_or(c));
    }
    plain
}

/// The FITS spelling, such as `cm-2 s-1 TeV-1`.
impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.spell(|power| power.to_string()))
    }
}

impl std::str::FromStr for Unit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse::unit(text).map_err(|cause| {
            error!(Unit, "cannot read the unit '{text}': {cause}")
                .with_remedy("spell it like 'cm-2 s-1 TeV-1' or 'm2'")
        })
    }
}

impl PartialEq for Unit {
    fn eq(&self, other: &Self) -> bool {
        self.factor_to(other).is_ok_and(|factor| (factor - 1.0).abs() < 1e-12)
    }
}

impl Mul for &Unit {
    type Output = Unit;

    fn mul(self, other: Self) -> Unit {
        let mut terms = self.terms.clone();
        for &(symbol, power) in &other.terms {
            match terms.iter_mut().find(|term| term.0.name == symbol.name) {
                Some(term) => term.1 = term.1.saturating_add(power),
                None => terms.push((symbol, power)),
            }
        }
        terms.retain(|term| term.1 != 0);
        Unit { number: self.number * other.number, terms }
    }
}

impl Div for &Unit {
    type Output = Unit;

    fn div(self, other: Self) -> Unit {
        self.mul(&other.powi(-1))
    }
}
