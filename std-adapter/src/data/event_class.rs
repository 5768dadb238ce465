//! Telling the event classes of one observation from repeats of it.
//!
//! HAWC's bins of hits and Fermi-LAT's event types share their runs, times and energies, but no
//! event. No keyword says so. Their responses do: the same events have the same exposure.

use super::cube::CubeDataset;
use super::dataset::SpectrumDataset;
use super::repeats::share_time;
use crate::Duration;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::map::{Geom, WcsGeom};

/// By how much two exposures must differ: on the same bins, and where others blur the comparison.
const LEAST_DIFFERENCE: f64 = 0.005;
const LEAST_ON_OTHER_BINS: f64 = 0.2;

/// What a dataset shows of the selection that made it.
#[derive(Clone, Debug, Default)]
pub(crate) struct EventClass {
    gti: Option<Gti>,
    livetime: Option<Duration>,
    obs_ids: Vec<i64>,
    /// A cube's pixels, or a spectrum's counts.
    image: Option<WcsGeom>,
    counts: Option<Vec<f64>>,
    /// In each true bin; of a cube, at its centre.
    exposure: Option<(EnergyAxis, Vec<f64>)>,
}

impl From<&SpectrumDataset> for EventClass {
    fn from(spectrum: &SpectrumDataset) -> Self {
        Self {
            gti: spectrum.gti().cloned(),
            livetime: Some(spectrum.livetime()),
            counts: Some(spectrum.counts().to_vec()),
            exposure: Some((
                spectrum.energy_true_axis().clone(),
                spectrum.exposure_cm2_s().to_vec(),
            )),
            ..Self::default()
        }
    }
}

impl From<&CubeDataset> for EventClass {
    fn from(cube: &CubeDataset) -> Self {
        let [width, height] = cube.geom().npix();
        let at_center = cube.exposure().map(|exposure| {
            let from_center = exposure.as_slice().iter().skip(height / 2 * width + width / 2);
            from_center.step_by(width * height).map(|&value| f64::from(value)).collect()
        });
        Self {
            gti: cube.gti().cloned(),
            livetime: cube.livetime(),
            obs_ids: cube.obs_ids(),
            image: Some(cube.geom().to_image()),
            counts: None,
            exposure: cube.energy_true_axis().cloned().zip(at_center),
        }
    }
}

impl EventClass {
    /// Whether the two are of just the same observation, and of different events in it. A stack has
    /// more runs or more live time than its parts, and so is never another class than they are.
    pub fn is_other_than(&self, other: &Self) -> bool {
        let is_same_observation = self.gti == other.gti
            && self.livetime == other.livetime
            && self.obs_ids == other.obs_ids;
        let is_same_field = self.image.as_ref().zip(other.image.as_ref()).is_none_or(|(a, b)| {
            a.center_skydir().separation(b.center_skydir()) <= a.pixel_size() + b.pixel_size()
        });
        let has_same_counts = self.counts.is_some() && self.counts == other.counts;
        is_same_observation && is_same_field && !has_same_counts && self.differs_in_exposure(other)
    }

    fn differs_in_exposure(&self, other: &Self) -> bool {
        let (Some((axis, values)), Some((other_axis, others))) = (&self.exposure, &other.exposure)
        else {
            return false;
        };
        let (mut difference, mut total) = (0.0, 0.0);
        for (center, value) in axis.centers().zip(values) {
            let upper = other_axis.edges_tev().partition_point(|&edge| edge <= center.tev());
            if let Some(other) = upper.checked_sub(1).and_then(|bin| others.get(bin)) {
                difference += (value - other).abs();
                total += value.max(*other);
            }
        }
        let has_same_bins = axis == other_axis && self.image == other.image;
        difference > total * if has_same_bins { LEAST_DIFFERENCE } else { LEAST_ON_OTHER_BINS }
    }
}

/// The parts of a stack so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct StackedClasses(Vec<EventClass>);

impl StackedClasses {
    /// Notes a part, and says whether it may repeat events of a stack with these good times.
    pub fn repeats(&mut self, part: impl Into<EventClass>, stacked: Option<&Gti>) -> bool {
        let part = part.into();
        let may_repeat = |earlier: &EventClass| {
            share_time(earlier.gti.as_ref(), part.gti.as_ref()) && !part.is_other_than(earlier)
        };
        let repeats = share_time(stacked, part.gti.as_ref()) && self.0.iter().any(may_repeat);
        self.0.push(part);
        repeats
    }
}
