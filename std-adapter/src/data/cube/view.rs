//! Which sources of a catalogue a cube sees.

use super::CubeDataset;
use crate::Angle;
use crate::geometry::sky::SkyCoord;
use crate::map::{Geom, MapCoord};
use crate::model::Outline;

/// How far the PSF is taken to carry a source's light onto the map.
const MARGIN: Angle = Angle::from_deg(1.0);
const N_PROBES: u32 = 16;

impl CubeDataset {
    pub(crate) fn sees(&self, source: &Outline) -> bool {
        let (geom, reach) = (self.geom(), source.radius + MARGIN);
        let distance = geom.center_skydir().separation(source.position);
        let [width, height] = geom.width();
        if distance <= reach || distance > reach + width + height {
            return distance <= reach;
        }

        // The source, and two rings about it.
        let probes = [0.0, 0.5, 1.0].into_iter().flat_map(|part| {
            let direction = |step| Angle::from_deg(360.0 * f64::from(step) / f64::from(N_PROBES));
            (0..N_PROBES).map(move |step| source.position.offset_by(direction(step), reach * part))
        });
        self.holds(probes)
    }

    /// Whether any of these positions is on the map.
    pub(crate) fn holds(&self, positions: impl IntoIterator<Item = SkyCoord>) -> bool {
        let (geom, frame) = (self.geom().to_image(), self.geom().frame());
        let positions = positions.into_iter().map(|position| position.to_frame(frame));
        let (lon, lat): (Vec<f64>, Vec<f64>) =
            positions.map(|at| (at.lon().deg(), at.lat().deg())).unzip();
        geom.contains(&MapCoord::from_deg(lon, lat, frame))
            .is_ok_and(|inside| inside.contains(&true))
    }
}
