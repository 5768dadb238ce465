//! The least statistic of some models, which a comparison needs even where they have no best fit.

use super::JointLikelihood;
use crate::analysis::fit::minimize::{Descent, minimize};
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
        let (varied, best) = (self.problem.set.varied(), self.fit());
        let (stat, point) = match &best {
            Ok(found) => {
                let (stat, models) = (found.total_stat(), found.models().clone());
                return Ok(Lowest { stat, n_free: varied.len(), models, best });
            }
            Err(_) if varied.is_empty() => (self.stat_sum()?, self.problem.set.start()),
            Err(error) if error.kind() == ErrorKind::Convergence => {
                let (start, descent) =
                    (self.problem.set.start(), Descent::new(self.options.max_iterations));
                match minimize(&mut self.problem, start, &varied, descent) {
                    Ok(minimum) => (minimum.stat, minimum.point),
                    Err(failure) if failure.stat.is_finite() => (failure.stat, failure.point),
                    Err(_) => return Err(error.clone()),
                }
            }
            Err(error) => return Err(error.clone()),
        };
        let models =
            self.problem.set.models_at(&point)?.map_parameters(|_, it| it.with_error(None))?;
        Ok(Lowest { stat, n_free: varied.len(), models, best })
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
