//! Which sources of a catalogue a cube sees.

use super::CubeDataset;
use crate::Angle;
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
        let (lon, lat): (Vec<f64>, Vec<f64>) =
            probes.map(|probe| (probe.lon().deg(), probe.lat().deg())).unzip();
        let inside =
            geom.to_image().contains(&MapCoord::from_deg(lon, lat, source.position.frame()));
        inside.is_ok_and(|inside| inside.contains(&true))
    }
}
