//! Logs of `subject: name=value ...` lines, and their comparison.

use gammakit::{Error, ErrorKind, Result};
use std::collections::BTreeMap;
use std::path::Path;

const TOLERANCE: f64 = 1e-4;

/// Each value by its subject and name.
pub struct Results(BTreeMap<String, String>);

impl Results {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::parse(&String::from_utf8_lossy(&crate::read(path)?)))
    }

    /// Other lines and words are for people, and costs have no counterpart on the desktop.
    pub fn parse(log: &str) -> Self {
        let lines = log.lines().filter(|line| !line.starts_with('#'));
        let subjects = lines.filter_map(|line| line.split_once(": "));
        let values =
            subjects.filter(|&(subject, _)| subject != "cost").flat_map(|(subject, rest)| {
                rest.split(' ').filter_map(|word| word.split_once('=')).map(move |(name, value)| {
                    let bare = value.strip_prefix("Some(").and_then(|rest| rest.strip_suffix(')'));
                    let bare = bare.unwrap_or(value);
                    (format!("{subject}: {name}"), bare.to_owned())
                })
            });
        Self(values.collect())
    }

    /// The largest relative error from the expected values. Whole numbers and words must be equal.
    pub fn check(&self, expected: &Self) -> Result<f64> {
        if expected.0.is_empty() {
            return Err(Error::new(ErrorKind::Missing, "there are no values to compare with"));
        }
        expected.0.iter().try_fold(0.0, |largest: f64, (key, expected)| {
            let found = self.0.get(key).map_or("missing", String::as_str);
            let error = relative_error(found, expected).filter(|&error| error <= TOLERANCE);
            error.map(|error| largest.max(error)).ok_or_else(|| {
                Error::new(
                    ErrorKind::Mismatch,
                    format!("{key} is {found}, but should be {expected}"),
                )
            })
        })
    }

    /// Refuses a value that only `other` has, such as one alert too many.
    pub fn covers(&self, other: &Self) -> Result<()> {
        let extra = other.0.keys().find(|key| !self.0.contains_key(*key));
        extra.map_or(Ok(()), |key| {
            Err(Error::new(ErrorKind::Mismatch, format!("{key} is not expected")))
        })
    }
}

fn relative_error(found: &str, expected: &str) -> Option<f64> {
    if found == expected || expected.parse::<u64>().is_ok() {
        return (found == expected).then_some(0.0);
    }
    let (found, expected) = (found.parse::<f64>().ok()?, expected.parse::<f64>().ok()?);
    Some(if found == expected { 0.0 } else { (found / expected - 1.0).abs() })
}

#[cfg(test)]
mod tests {
    use super::Results;

    #[test]
    fn every_kind_of_difference_fails() {
        let expected = Results::parse("run: n=100000 x=Some(2.0) word=bkg");
        let check = |log| Results::parse(log).check(&expected);
        assert!((check("run: n=100000 x=2.0001 word=bkg").unwrap() - 5e-5).abs() < 1e-12);
        for wrong in [
            "run: n=100001 x=2.0 word=bkg",
            "run: n=100000 x=2.001 word=bkg",
            "run: n=100000 x=NaN word=bkg",
            "run: n=100000 x=None word=bkg",
            "run: n=100000 x=2.0 word=gamma",
            "run: n=100000 x=2.0",
        ] {
            assert!(check(wrong).is_err(), "{wrong}");
        }
        assert!(expected.covers(&Results::parse("alert 1: n=3")).is_err());
        assert!(expected.check(&Results::parse("")).is_err());
    }
}
