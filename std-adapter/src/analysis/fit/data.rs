//! What the engine asks of a dataset.

use super::{Band, Evaluation, Goodness, Local, Setup};
use crate::base::instant::Time;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Conventions, Energy, Result, Warning};
use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;

/// Measurements that a model can be compared with.
pub(crate) trait Data: Any + Debug + Send + Sync {
    /// The name that a model's `datasets_names` refer to.
    fn name(&self) -> &str;

    /// What was doubtful in reading or making it.
    fn warnings(&self) -> &[Warning];

    fn gti(&self) -> Option<&Gti>;

    /// The bin of a light curve that it was made for.
    fn time_bin(&self) -> Option<(Time, Time)> {
        None
    }

    /// The reconstructed bins, to whose edges flux points snap.
    fn energy_axis(&self) -> Option<&EnergyAxis>;

    /// Whether one pass over it takes much longer than handing it to a thread.
    fn is_costly(&self) -> bool {
        false
    }

    /// Its statistic as a function of the parameters that it asks `setup` for.
    fn likelihood<'a>(
        &'a self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>>;

    /// The counts that the models predict as they are, with one source kept apart from the others.
    fn fold<'a>(&'a self, models: &'a Models, source: usize) -> Result<Box<dyn Folded + 'a>>;
}

/// One dataset's statistic, `−2 ln L` as Gammapy counts it, during a fit.
pub(crate) trait Likelihood: Send {
    /// Infinite where the point is impossible.
    fn stat(&mut self, at: &Evaluation) -> f64;

    /// Adds its share of the derivatives; `None` if they are not finite. The last call of
    /// [`stat`](Self::stat) was at the same point.
    fn add_derivatives(&mut self, at: &Evaluation, local: &mut Local) -> Option<()>;

    /// Renews, at a minimum, whatever it holds fixed to keep the statistic smooth. True if that
    /// changed the statistic, so that the fit has to go on.
    fn settle(&mut self, _at: &Evaluation) -> Result<bool> {
        Ok(false)
    }

    fn n_bins(&self) -> usize;

    /// The share of each of its datasets.
    fn shares(&mut self, at: &Evaluation) -> Vec<Share> {
        vec![Share { stat: self.stat(at), n_bins: self.n_bins() }]
    }

    /// The lowest and the highest energy of its bins.
    fn energy_bounds_tev(&self) -> Option<(f64, f64)>;

    /// The statistic of a perfect match, if what exceeds it is roughly χ² with a degree of freedom
    /// for each bin.
    fn least_stat(&self) -> Option<f64> {
        None
    }

    /// How well the bins are matched, at the point of the last [`stat`](Self::stat).
    fn goodness(&mut self, _at: &Evaluation) -> Option<Goodness> {
        None
    }

    /// What is doubtful in a best fit, at the point of the last [`stat`](Self::stat).
    fn doubt(&self) -> Option<Warning> {
        None
    }
}

/// What one dataset adds to a joint statistic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub stat: f64,
    pub n_bins: usize,
}

/// A dataset with its predicted counts, from which flux points are estimated.
pub(crate) trait Folded: Send + Sync {
    fn band(&self, selection: Selection) -> Result<Band>;
}

/// The energies of a dataset that enter a likelihood.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Selection {
    pub energy_range: Option<(Energy, Energy)>,
    /// Whether the selected energy bins are summed into one.
    pub is_summed: bool,
    /// Whether a cube pools sparse off counts. Spectra do so among each other, in pools.
    pub is_pooled: bool,
    /// Whose statistic to take, for a dataset that leaves it open.
    pub conventions: Conventions,
}

impl Selection {
    /// The bins that lie wholly inside the range.
    pub fn bins(&self, axis: &EnergyAxis) -> Range<usize> {
        let Some((low, high)) = self.energy_range else { return 0..axis.nbin() };
        let as_edge =
            |bound: Energy| axis.edges_tev().binary_search_by(|at| at.total_cmp(&bound.tev()));
        match (as_edge(low), as_edge(high)) {
            _ if low >= high => 0..0,
            // The estimators' bands are edges already, and there are many of them.
            (Ok(start), Ok(end)) => start..end,
            _ => axis.bins_within(low, high),
        }
    }

    pub fn contains_tev(&self, tev: f64) -> bool {
        // Energies that were stored in single precision still meet the bounds typed for them.
        const SLACK: f64 = 1e-6;
        self.energy_range.is_none_or(|(low, high)| {
            (low.tev() * (1.0 - SLACK)..=high.tev() * (1.0 + SLACK)).contains(&tev)
        })
    }

    /// The part of the selection that lies in another range too.
    pub fn within(self, range: Option<(Energy, Energy)>) -> Self {
        let shared = self.energy_range.zip(range).map(|(first, second)| {
            let low = first.0.tev().max(second.0.tev());
            (Energy::from_tev(low), Energy::from_tev(first.1.tev().min(second.1.tev())))
        });
        Self { energy_range: shared.or(self.energy_range).or(range), ..self }
    }
}

/// A dataset as the place of an error.
pub(crate) fn place(data: &dyn Data) -> String {
    format!("dataset {}", data.name())
}
