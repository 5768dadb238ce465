//! Flux points as they could have come out.

use super::{FluxPointsDataset, Measurement};
use crate::Result;
use crate::analysis::fit::{AsDataset, Dataset, Fit, Likelihood, Selection, Setup};
use crate::model::Models;
use rand_core::Rng;
use rand_distr::{Distribution, StandardUniform};

/// A likelihood is tabulated at this many fluxes on each side of its peak.
const NODES: usize = 128;
/// And as far as it takes the statistic to rise by this much.
const REACH: f64 = 25.0;

/// How the points of a dataset scatter about a model.
///
/// Each point's likelihood keeps its shape, and is moved along the flux. The true flux then lies
/// within it as the likelihood itself says, so the statistic has no slope there on average. A bare
/// limit is no draw from a distribution, and stays as it is.
#[derive(Debug)]
pub(crate) struct Scatter {
    dataset: FluxPointsDataset,
    /// For each point that is fitted.
    points: Vec<Option<Spread>>,
}

#[derive(Debug)]
struct Spread {
    truth: f64,
    /// Rising fluxes, with the peak in the middle, each with the likelihood's integral up to it.
    nodes: Vec<(f64, f64)>,
}

impl Scatter {
    pub fn new(fit: Fit, dataset: &Dataset, models: &Models) -> Result<Self> {
        let points = dataset
            .as_flux_points()
            .ok_or_else(|| error!(Unsupported, "it cannot be simulated"))?;
        let energy_range = dataset.as_input().energy_range.or(fit.energy_range);
        let selection =
            Selection { energy_range, conventions: fit.conventions, ..Selection::default() };

        let mut setup = Setup::of(models, None);
        setup.begin(points.name(), dataset.shift);
        let mut likelihood = points.compared(&mut setup, selection)?;
        let (set, mut at, _) = setup.finish();
        at.start(&set)?;
        likelihood.stat(&at);

        let rows = likelihood.measurements.iter().zip(&likelihood.fluxes);
        let spreads = rows.map(|(measurement, &truth)| Spread::new(measurement, truth));
        Ok(Self { dataset: points.clone(), points: spreads.collect() })
    }

    pub fn drawn(&self, generator: &mut impl Rng) -> FluxPointsDataset {
        self.moved(|spread| spread.quantile(StandardUniform.sample(generator)))
    }

    /// With each peak on the model.
    pub fn centered(&self) -> FluxPointsDataset {
        self.moved(|spread| spread.nodes[NODES].0)
    }

    /// `place` gives the flux of a point's likelihood that is to fall on the truth.
    fn moved(&self, mut place: impl FnMut(&Spread) -> f64) -> FluxPointsDataset {
        let shift = |it: &Option<Spread>| it.as_ref().map_or(0.0, |it| it.truth - place(it));
        FluxPointsDataset {
            shifts: self.points.iter().map(shift).collect(),
            ..self.dataset.clone()
        }
    }
}

impl Spread {
    /// `None` unless the likelihood falls off to both sides.
    fn new(measurement: &Measurement, truth: f64) -> Option<Self> {
        use crate::core::numeric::bisect;
        const HALVINGS: u32 = 50;
        let curve = |flux: f64| measurement.at(flux);

        // The nearest flux on one side of `from` at which something holds that holds from there on.
        let unit = (2.0 / curve(truth).curvature()).sqrt();
        let unit = if unit.is_normal() { unit } else { truth.abs() };
        let first = |from: f64, side: f64, holds: &dyn Fn(f64) -> bool| {
            let holds = |distance: f64| holds(from + side * distance);
            let far = (0..30).map(|step| unit * 2f64.powi(step)).find(|&far| holds(far))?;
            Some(from + side * bisect((0.0, far), HALVINGS, holds))
        };

        let downhill = -curve(truth).slope().signum();
        let peak = first(truth, downhill, &|flux| downhill * curve(flux).slope() >= 0.0)?;
        let rise = |flux: f64| curve(flux).value() - curve(peak).value();
        let end = |side: f64| first(peak, side, &|flux| rise(flux) > REACH);
        let (low, high) = (end(-1.0)?, end(1.0)?);

        let part = |step: usize| step as f64 / NODES as f64;
        let below = (1..=NODES).map(|step| low + (peak - low) * part(step));
        let above = (1..=NODES).map(|step| peak + (high - peak) * part(step));
        let mut nodes = vec![(low, 0.0)];
        for flux in below.chain(above) {
            let (last, sum) = nodes[nodes.len() - 1];
            nodes.push((flux, sum + (flux - last) * (-0.5 * rise(last.midpoint(flux))).exp()));
        }
        nodes[2 * NODES].1.is_normal().then_some(Self { truth, nodes })
    }

    fn quantile(&self, level: f64) -> f64 {
        let wanted = level * self.nodes[2 * NODES].1;
        let next = self.nodes.partition_point(|node| node.1 <= wanted).min(2 * NODES);
        let ((low, before), (high, after)) = (self.nodes[next - 1], self.nodes[next]);
        low + (high - low) * (wanted - before) / (after - before)
    }
}
