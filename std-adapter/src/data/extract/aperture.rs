//! The on region as one run's response needs it.

use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::{Region, Shape, ShapeKind};
use crate::instrument::irf::Instrument;
use crate::{Angle, Energy, Result};

/// Which events belong to the source.
pub(super) struct Aperture {
    /// The region; with a cut that depends on energy, the circle of the widest.
    pub footprint: Region,
    /// From each energy on, the radius within the footprint. Empty if all of it counts.
    pub cuts: Vec<(Energy, Angle)>,
}

/// The radius of a region that is one plain circle.
pub(super) fn radius_of(region: &Region) -> Option<Angle> {
    let shape = region.as_shape()?;
    (shape.kind() == ShapeKind::Circle && shape.hole().is_none()).then(|| shape.size()[0] * 0.5)
}

impl Aperture {
    /// A point-like response holds only for the cut that it was made with.
    pub fn new(
        region: &Region,
        instrument: &Instrument,
        offset: Angle,
        energy: &EnergyAxis,
    ) -> Result<Self> {
        let is_point = region.points().is_some();
        let rad_max = match instrument.rad_max() {
            Ok(rad_max) if instrument.is_point_like() => rad_max,
            _ if is_point => {
                return Err(error!(
                    Mismatch,
                    "the on region is a point, but the response has no \
                     RAD_MAX cut to give it a size"
                )
                .with_remedy("give a circle"));
            }
            _ => return Ok(Self { footprint: region.clone(), cuts: Vec::new() }),
        };
        let (all, (e_min, e_max)) = (rad_max.steps(offset), energy.bounds());
        // A step that the axis enters only by the rounding of a stored edge does not count.
        let first = all.partition_point(|step| step.0 <= e_min * (1.0 + 1e-6)).saturating_sub(1);
        let last = all.partition_point(|step| step.0 < e_max * (1.0 - 1e-6)).max(first + 1);
        let mut cuts = all[first..last].to_vec();
        let radii = || cuts.iter().map(|cut| cut.1.deg());
        let (least, most) = (radii().fold(f64::INFINITY, f64::min), radii().fold(0.0, f64::max));
        let is_cut = |radius: Angle| radii().all(|cut| (cut / radius.deg() - 1.0).abs() <= 1e-3);
        if !is_point && !radius_of(region).is_some_and(is_cut) {
            let [least, most] = [least, most].map(|deg| rounded(deg, 4));
            let cut = if least == most { most } else { format!("{least} to {most}") };
            return Err(error!(
                Mismatch,
                "the response is point-like with RAD_MAX = {cut} deg, which is not the on region"
            )
            .with_remedy("give the source as a point, like 'icrs;point(83.633,22.014)'"));
        }
        let circle = Shape::circle(region.center(), Angle::from_deg(most))
            .map_err(|error| error.at("RAD_MAX"))?;
        if least == most {
            cuts.clear();
        }
        Ok(Self { footprint: circle.into(), cuts })
    }

    /// The radius at an energy on the axis, if the footprint is narrowed.
    pub fn cut(&self, energy: Energy) -> Option<Angle> {
        let step = self.cuts.partition_point(|cut| cut.0 <= energy).saturating_sub(1);
        self.cuts.get(step).map(|cut| cut.1)
    }
}
