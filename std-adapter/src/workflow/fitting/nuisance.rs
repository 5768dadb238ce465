//! Systematic errors that a fit is asked to vary, without a component in the model file.

use super::fit::names;
use crate::analysis::fit::{AsDataset, Dataset};
use crate::base::check;
use crate::model::{Models, Systematic};
use crate::{Error, Result};
use std::str::FromStr;

/// A systematic error that is fitted, as one parameter with a Gaussian prior around 0.
///
/// As text it is `[PATTERN:]NAME=SIGMA`, like `energy_scale=15%` or `*hess*:area_scale=0.1`.
#[derive(Clone, Debug, PartialEq)]
pub struct Nuisance {
    /// The datasets that share it, as [`EnergyRanges`](super::EnergyRanges) names them. Without a
    /// pattern, all that no other entry names for this systematic.
    pub pattern: Option<String>,
    /// One of [`Systematic::FITTED`].
    pub systematic: Systematic,
    /// The σ of its prior, as a fraction.
    pub sigma: f64,
}

impl FromStr for Nuisance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = || {
            error!(Usage, "'{text}' is not [PATTERN:]NAME=SIGMA")
                .with_remedy("write it like energy_scale=15% or *hess*:area_scale=0.1")
        };
        let (head, size) = text.rsplit_once('=').ok_or_else(malformed)?;
        let (pattern, name) = head.rsplit_once(':').map_or((None, head), |it| (Some(it.0), it.1));
        let (number, per) = size.trim().strip_suffix('%').map_or((size, 1.0), |it| (it, 100.0));
        let sigma = number.trim().parse::<f64>().map_err(|_| malformed())? / per;
        Ok(Self { pattern: pattern.map(str::to_owned), systematic: name.parse()?, sigma })
    }
}

impl Nuisance {
    /// Refuses what is wrong whatever the data.
    pub(super) fn check(all: &[Self]) -> Result<()> {
        for (at, Self { pattern, systematic, sigma }) in all.iter().enumerate() {
            check::positive("nuisance", [*sigma])?;
            let is_same =
                |other: &Self| other.pattern == *pattern && other.systematic == *systematic;
            let checked = if !Systematic::FITTED.contains(systematic) {
                Err(error!(Usage, "{systematic} chooses the data, and cannot be fitted")
                    .with_remedy("an audit gives its shift"))
            } else if all[..at].iter().any(is_same) {
                Err(error!(Usage, "{systematic} is given twice for the same datasets")
                    .with_remedy("give it once"))
            } else {
                systematic.check_size(*sigma)
            };
            checked.map_err(|error| error.about("nuisance"))?;
        }
        Ok(())
    }

    /// The models with an instrument for each set of datasets that shares any of these.
    pub(super) fn added<'a>(
        all: &[Self],
        models: &'a Models,
        datasets: &[Dataset],
    ) -> Result<&'a Models> {
        if all.is_empty() {
            return Ok(models);
        }
        let mut extended = models.clone();
        for nuisance in all {
            let members =
                nuisance.members(all, datasets).map_err(|error| error.about("nuisance"))?;
            let name = nuisance.pattern.as_deref().unwrap_or_default();
            let name = name.trim_matches(|letter: char| !letter.is_alphanumeric());
            let name = if name.is_empty() { "instrument" } else { name };
            extended =
                extended.with_nuisance(name, &members, nuisance.systematic, nuisance.sigma)?;
        }
        Ok(models.keep(extended))
    }

    /// The names of the datasets that share it.
    fn members<'d>(&self, all: &[Self], datasets: &'d [Dataset]) -> Result<Vec<&'d str>> {
        let Self { systematic, .. } = *self;
        let is_named = |it: &Self, dataset: &Dataset| {
            it.systematic == systematic && it.pattern.as_ref().is_some_and(|it| names(it, dataset))
        };
        let is_member = |dataset: &&Dataset| match self.pattern {
            Some(_) => is_named(self, dataset),
            None => !all.iter().any(|other| is_named(other, dataset)),
        };
        let (members, others): (Vec<&Dataset>, Vec<&Dataset>) =
            datasets.iter().partition(is_member);

        let reasons = members.iter().map(|member| member.as_input().unaffected_by(systematic));
        if let Some(reasons) = reasons.collect::<Option<Vec<_>>>() {
            let known: Vec<&str> = datasets.iter().map(Dataset::name).take(12).collect();
            return Err(match (reasons.first(), &self.pattern) {
                (Some(reason), _) => {
                    error!(Argument, "{systematic} bears on none of its datasets: {reason}")
                        .with_remedy("leave it out")
                }
                (None, Some(pattern)) => {
                    error!(Argument, "it names {pattern}, which is no dataset and no file of one")
                        .with_remedy(format!("use a name like {}", known.join(", ")))
                }
                (None, None) => {
                    error!(Argument, "each dataset has a {systematic} of its own already")
                        .with_remedy("leave out the one without a name")
                }
            });
        }

        let mut members: Vec<&str> = members.into_iter().map(Dataset::name).collect();
        if let Some(namesake) = others.iter().find(|other| members.contains(&other.name())) {
            return Err(error!(
                Mismatch,
                "two datasets are called {}, and only one is to share {systematic}",
                namesake.name()
            )
            .with_remedy("give them different names, in a YAML list of datasets"));
        }
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }
}
