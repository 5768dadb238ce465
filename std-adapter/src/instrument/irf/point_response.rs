//! What a full response and a baked table have in common.

use super::{Instrument, OnRegion, ResponseOptions};
use crate::files::table::Meta;
use crate::geometry::axis::heap;
use crate::model::SpectralModel;
use crate::{Angle, Result, Warning};
use gammakit_core::response::BinRates;

/// Anything that gives the count rates of a point source.
pub trait PointResponse {
    /// The name to show in tables and figures.
    fn name(&self) -> &str;

    /// The signal and background rate in each reconstructed bin.
    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<Vec<BinRates>>;

    /// Keywords that record how the rates were made.
    fn provenance(&self, _options: &ResponseOptions) -> Meta {
        Meta::new()
    }

    /// What is doubtful about the rates.
    fn doubts(&self, _offset: Angle, _options: &ResponseOptions) -> Vec<Warning> {
        Vec::new()
    }
}

impl PointResponse for Instrument {
    fn name(&self) -> &str {
        self.name()
    }

    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<Vec<BinRates>> {
        self.aeff().and(self.background())?;
        Ok(self.region_response(offset, options)?.rates(&model, heap())?)
    }

    fn provenance(&self, options: &ResponseOptions) -> Meta {
        let mut meta = match self.on_region(options) {
            Ok(OnRegion::Containment(fraction)) => Meta::new().with("CONTAIN", fraction),
            Ok(OnRegion::Radius(radius)) => Meta::new().with("RADIUS", radius.deg()),
            _ => Meta::new().with("HDUCLAS3", "POINT-LIKE"),
        };
        if let Some(background) = self.background().ok().filter(|background| background.is_cube()) {
            let assumed = if background.stated_alignment().is_none() { " (assumed)" } else { "" };
            meta.set("BKGALIGN", format!("{}{assumed}", background.alignment().name()));
        }
        meta.with("DEADC", 1.0 - options.dead_time_fraction().unwrap_or(0.0))
    }

    fn doubts(&self, offset: Angle, options: &ResponseOptions) -> Vec<Warning> {
        self.response_warnings(offset, options)
    }
}
