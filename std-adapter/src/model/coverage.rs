//! Which data the components of a model cover.

use super::models::Place;
use super::{Models, SkyModel};
use crate::Error;
use crate::geometry::time::Gti;

impl SkyModel {
    /// Says if a table of its shape or its light curve ends within the energies or times of some data.
    pub(crate) fn doubts_within(&self, tev: Option<(f64, f64)>, gti: Option<&Gti>) -> Vec<Error> {
        let (shape, curve) = (self.parts.spatial.read(), self.parts.temporal.read());
        let in_energy = shape.zip(tev).and_then(|(shape, tev)| shape.doubt_within(tev));
        let in_time = curve.zip(gti).and_then(|(curve, gti)| curve.doubt_over(gti));
        in_energy.into_iter().chain(in_time).collect()
    }
}

impl Models {
    /// Lets the one at this position among the [`components`](Self::components) apply to one more
    /// dataset.
    pub(crate) fn extend_to(&mut self, component: usize, dataset: &str) {
        let read = self.order.iter().filter(|place| !matches!(place, Place::Unread(_)));
        let place = read.copied().nth(component);
        if let Some(names) = place.and_then(|it| self.parts_mut(it)?.datasets.0.as_mut()) {
            names.push(dataset.to_owned());
        }
    }

    /// Notes that a component's counts have become part of a stack's background.
    pub(crate) fn mark_summed(&mut self, component: &str) {
        self.summed.push(component.to_owned());
    }

    /// Whether a component is part of a stack's background, and so not idle though it names no dataset.
    pub(crate) fn is_summed(&self, component: &str) -> bool {
        self.summed.iter().any(|name| name == component)
    }
}
