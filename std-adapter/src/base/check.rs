//! Checks of a job's options. Each refusal is bad usage, and names the option.

use super::setting::Setting;
use crate::{Angle, Duration, Energy, Error, Result};

/// An option's value with a size.
pub(crate) trait Measure: Copy {
    /// The number, and the unit that follows it in a message.
    fn measure(self) -> (f64, &'static str);
}

impl Measure for f64 {
    fn measure(self) -> (f64, &'static str) {
        (self, "")
    }
}

impl Measure for usize {
    fn measure(self) -> (f64, &'static str) {
        (self as f64, "")
    }
}

impl Measure for Angle {
    fn measure(self) -> (f64, &'static str) {
        (self.deg(), " deg")
    }
}

impl Measure for Duration {
    fn measure(self) -> (f64, &'static str) {
        (self.seconds(), " s")
    }
}

impl Measure for Energy {
    fn measure(self) -> (f64, &'static str) {
        (self.tev(), " TeV")
    }
}

/// Each of the option's values, of which an `Option` has none or one, is finite and `holds`.
pub(crate) fn each<T: Measure>(
    name: &'static str,
    values: impl IntoIterator<Item = T>,
    holds: impl Fn(f64) -> bool,
    must_be: &str,
) -> Result<()> {
    let mut measures = values.into_iter().map(T::measure);
    match measures.find(|&(number, _)| !(number.is_finite() && holds(number))) {
        Some((number, unit)) => Err(error!(Usage, "it is {number}{unit}")
            .with_remedy(format!("it must be {must_be}"))
            .about(name)),
        None => Ok(()),
    }
}

pub(crate) fn positive<T: Measure>(
    name: &'static str,
    values: impl IntoIterator<Item = T>,
) -> Result<()> {
    each(name, values, |number| number > 0.0, "above 0")
}

pub(crate) fn non_negative<T: Measure>(
    name: &'static str,
    values: impl IntoIterator<Item = T>,
) -> Result<()> {
    each(name, values, |number| number >= 0.0, "0 or more")
}

/// Above 0 and below 1.
pub(crate) fn fraction(name: &'static str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    each(name, values, |number| number > 0.0 && number < 1.0, "between 0 and 1")
}

/// From 1 to `most`.
pub(crate) fn count(name: &'static str, value: usize, most: usize) -> Result<()> {
    each(name, [value], |_| (1..=most).contains(&value), &format!("from 1 to {most}"))
}

/// Two energies that are not negative, of which the lower comes first.
pub(crate) fn energy_range(name: &'static str, range: Option<(Energy, Energy)>) -> Result<()> {
    match range {
        Some((low, high)) if !(Energy::ZERO <= low && low < high) => {
            let cause = format!("it is from {} to {} TeV", low.tev(), high.tev());
            Err(error!(Usage, "{cause}")
                .with_remedy("give energies from 0 on, the lower first")
                .about(name))
        }
        _ => Ok(()),
    }
}

/// The refusal of an option that has a use only together with `needed`.
pub(crate) fn only_with(name: &'static str, needed: impl Into<Setting>) -> Error {
    error!(Usage, "it has no use here")
        .with_remedy("leave it out")
        .or_remedy("add what it needs")
        .with_setting(needed)
        .about(name)
}

/// The refusal of an option that was given together with `other`.
pub(crate) fn not_with(name: &'static str, other: impl Into<Setting>) -> Error {
    error!(Usage, "another option rules it out")
        .with_remedy("leave it out")
        .or_remedy("drop the other")
        .with_setting(other)
        .about(name)
}
