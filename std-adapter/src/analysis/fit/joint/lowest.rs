//! The least statistic of some models, which a comparison needs even where they have no best fit.

use super::JointLikelihood;
use crate::analysis::fit::{FitResult, Goodness, Share};
use crate::model::Models;
use crate::{ErrorKind, Result};

/// Where the statistic stops falling. A cut-off may have run off to infinity there.
#[derive(Debug)]
pub(crate) struct Lowest {
    pub stat: f64,
    pub n_free: usize,
    /// With the errors of a best fit, or else none.
    pub models: Models,
    pub best: Result<FitResult>,
}

impl JointLikelihood<'_> {
    pub(crate) fn lowest(&mut self) -> Result<Lowest> {
        let (n_free, best) = (self.problem.set.varied().len(), self.fit());
        let (models, stat) = match &best {
            Ok(found) => {
                let (stat, models) = (found.total_stat(), found.models().clone());
                return Ok(Lowest { stat, n_free, models, best });
            }
            Err(_) if n_free == 0 => (self.models_as_stated().clone(), self.stat_sum()?),
            Err(error) if error.kind() == ErrorKind::Convergence => Some(self.end_of_descent()?)
                .filter(|end| end.1.is_finite())
                .ok_or_else(|| error.clone())?,
            Err(error) => return Err(error.clone()),
        };
        let models = models.map_parameters(|_, it| it.with_error(None))?;
        Ok(Lowest { stat, n_free, models, best })
    }

    /// With any copies of components that the datasets call for.
    pub(crate) fn models_as_stated(&self) -> &Models {
        self.problem.set.models
    }

    /// What each dataset adds to the statistic of the models as they are stated.
    pub(crate) fn shares_as_stated(&mut self) -> Vec<Share> {
        self.problem.shares(&self.problem.set.start())
    }

    /// How well the models match as they are stated, if every dataset can tell.
    pub(crate) fn goodness_as_stated(&mut self) -> Option<Goodness> {
        self.problem.goodness(&self.problem.set.start())
    }
}
