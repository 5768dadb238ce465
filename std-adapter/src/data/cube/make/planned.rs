//! The cube of an observation that has not been made.

use super::CubeMaker;
use super::radial::{RadialResponse, Standing};
use crate::data::cube::{CubeDataset, CubeMask};
use crate::data::survey::Field;
use crate::geometry::sky::SkyCoord;
use crate::instrument::irf::Instrument;
use crate::instrument::observations::RunBackground;
use crate::{Duration, Result};

impl CubeMaker {
    /// The responses, the background and the safe mask that a run would have, without any counts.
    pub(crate) fn planned(
        &self,
        name: &str,
        instrument: &Instrument,
        pointing: SkyCoord,
        [livetime, ontime]: [Duration; 2],
    ) -> Result<CubeDataset> {
        let field = Field::around(&self.geom, pointing, self.offset_max)?;
        let response = RadialResponse::new(self, instrument, &field)?;
        let on_sky = RunBackground::planned(instrument.background()?, pointing, ontime);
        let mut background = field.expected_counts(&on_sky, &self.energy)?;

        let is_seen = |&deg: &f64| deg < self.offset_max.deg() && response.has_area(deg);
        let is_seen: Vec<bool> = field.offsets_deg.iter().map(is_seen).collect();
        let mut safe = CubeMask::from_geom(background.geom().clone())?;
        let bins = safe.as_slice_mut().iter_mut().zip(background.as_slice_mut());
        for (index, (is_safe, counts)) in bins.enumerate() {
            let (bin, pixel) = (index / is_seen.len(), index % is_seen.len());
            *counts = if counts.is_finite() { *counts } else { 0.0 };
            *is_safe = is_seen[pixel]
                && *counts > 0.0
                && response.standing(bin, field.offsets_deg[pixel]) == Standing::Safe;
        }

        let coarse = field.coarse()?;
        let inside = instrument.aeff()?.offset_range().1;
        let offset = if self.offset_max < inside { self.offset_max } else { inside };
        CubeDataset::builder(name, field.cube(&self.energy)?)
            .known_background(background)
            .mask_safe(safe)
            .exposure(response.exposure(&field, livetime)?)
            .psf(response.psf(&coarse)?)
            .edisp(response.dispersion(&coarse)?)
            .livetime(livetime)
            .warnings(instrument.axis_warnings(offset, &self.energy, &self.energy_true))
            .build()
    }
}
