//! Parameters that are one and the same.

use super::{Models, Parameter};
use crate::Error;
use std::collections::HashMap;

impl Parameter {
    /// Takes the unit and all the numbers of a parameter that it is linked with.
    pub(super) fn follow(&mut self, leader: &Self) {
        let Ok(converted) = self.clone().to_unit(leader.unit.clone()) else { return };
        let Self { value, error, min, max, frozen, .. } = *leader;
        *self = Self { value, error, min, max, frozen, prior: leader.prior.clone(), ..converted };
    }

    /// With what only the other states; or in what the two differ.
    fn merged(mut self, other: &Self) -> Result<Self, &'static str> {
        let other = other.clone().to_unit(self.unit.clone()).map_err(|_| "kind of unit")?;
        let differ = |a: Option<f64>, b: Option<f64>| {
            a.zip(b).is_some_and(|(a, b)| (a - b).abs() > 1e-12 * a.abs().max(b.abs()))
        };
        let priors = self.prior.as_ref().zip(other.prior.as_ref());
        let differences = [
            ("value", differ(Some(self.value), Some(other.value))),
            ("setting of frozen", self.frozen != other.frozen),
            ("min", differ(self.min, other.min)),
            ("max", differ(self.max, other.max)),
            ("prior", priors.is_some_and(|(first, second)| first != second)),
        ];
        if let Some((what, _)) = differences.into_iter().find(|(_, differs)| *differs) {
            return Err(what);
        }
        (self.min, self.max) = (self.min.or(other.min), self.max.or(other.max));
        (self.error, self.prior) = (self.error.or(other.error), self.prior.or(other.prior));
        Ok(self)
    }
}

/// What the parameters under each label have in common, or why they cannot be one.
pub(super) type Links = HashMap<String, Result<Parameter, Error>>;

impl Models {
    pub(super) fn links(&self) -> Links {
        let (components, mut links) = (self.components(), Links::new());
        let mut first_places = HashMap::new();
        for entry in self.parameters() {
            let Some(label) = entry.parameter.link() else { continue };
            let (component, name) = (components[entry.component].name(), entry.parameter.name());
            let (first_component, first_name) =
                *first_places.entry(label).or_insert((component, name));
            let disagreement = |what: &str| {
                let error = error!(
                    Mismatch,
                    "it has another {what} than {first_name} of component \
                     {first_component}, which has the same link {label}"
                )
                .with_remedy("make the two agree, or remove the link");
                self.located(error.at(format_args!("component {component}, parameter {name}")))
            };
            let joined = match links.remove(label) {
                None => Ok(entry.parameter.clone()),
                Some(so_far) => {
                    so_far.and_then(|so_far| so_far.merged(entry.parameter).map_err(disagreement))
                }
            };
            links.insert(label.to_owned(), joined);
        }
        links
    }
}
