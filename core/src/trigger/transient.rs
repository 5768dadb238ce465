//! What a trigger finds.

use super::APERTURE;
use crate::buffer::Buffer;
use crate::model::SpectralModel;
use crate::monitor::{FluxEstimate, Timestamp, duration_of};
use crate::quantity::{Angle, Duration, Energy};
use crate::response::{BinRates, ResponseTable, TableRegion};
use crate::sky::FovPosition;
use crate::{Error, Result};

/// The gravest doubt about a transient at its alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Quality {
    /// There is none.
    Good,
    /// The acceptance rested on fewer than 120 events.
    Early,
    /// It lies at the rim of the searched field, which pulls its position inwards.
    Edge,
    /// The tail of a known source or of another transient may be half of its background.
    NearSource,
    /// The stamps had just jumped or run backwards, so its times may be wrong.
    BadClock,
    /// The whole field lit up, though far less than this place did.
    Flash,
}

impl Quality {
    /// Its name in tables and notices.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Early => "early",
            Self::Edge => "edge",
            Self::NearSource => "near_source",
            Self::BadClock => "bad_clock",
            Self::Flash => "flash",
        }
    }
}

/// A point source that a [`Trigger`](super::Trigger) has found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transient {
    pub(super) number: u32,
    pub(super) time: Timestamp,
    pub(super) start: Timestamp,
    pub(super) stop: Timestamp,
    pub(super) position: FovPosition<f32>,
    pub(super) position_error: Angle<f32>,
    pub(super) aperture: Angle<f32>,
    pub(super) threshold: Energy<f32>,
    pub(super) counts: u32,
    pub(super) background: f32,
    pub(super) log_ratio: f32,
    pub(super) false_alerts_per_day: f32,
    pub(super) quality: Quality,
    pub(super) is_going_on: bool,
}

impl Transient {
    /// Its place among the trigger's alerts, from 1.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// The stamp of the event that raised its alert. With stamps that count from 1970, it is UTC.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// The stamp of its first event, rounded down by up to 1 ms.
    pub fn start(&self) -> Timestamp {
        self.start
    }

    /// That of its last so far.
    pub fn stop(&self) -> Timestamp {
        self.stop
    }

    /// How long it has shone: from its first event to its last, and one mean wait at either end.
    pub fn duration(&self) -> Duration<f32> {
        let excess = self.excess().max(3.0);
        duration_of(self.stop.micros().saturating_sub(self.start.micros()))
            * ((excess + 1.0) / (excess - 1.0))
    }

    /// Its place in the field that is aligned with RA and Dec. [`FieldOfView`](crate::sky::FieldOfView)
    /// gives the direction.
    pub fn position(&self) -> FovPosition<f32> {
        self.position
    }

    /// The statistical 1σ error of either coordinate. A circle of 2.15 times this holds about 90%.
    pub fn position_error(&self) -> Angle<f32> {
        self.position_error
    }

    /// The radius in which its events are counted: 2.65 radii of the PSF.
    pub fn aperture(&self) -> Angle<f32> {
        self.aperture
    }

    /// The events in the aperture, above the threshold.
    pub fn counts(&self) -> u32 {
        self.counts
    }

    /// How many of them the background explains.
    pub fn background(&self) -> f32 {
        self.background
    }

    /// The counts less the background.
    pub fn excess(&self) -> f32 {
        self.counts as f32 - self.background
    }

    /// The root of twice its log-likelihood ratio, not corrected for the trials.
    pub fn significance(&self) -> f32 {
        libm::sqrtf(2.0 * self.log_ratio)
    }

    /// How often in 24 h the background gives one as clear, anywhere in the field; at least 1e-30.
    pub fn false_alerts_per_day(&self) -> f32 {
        self.false_alerts_per_day
    }

    /// The gravest doubt about it.
    pub fn quality(&self) -> Quality {
        self.quality
    }

    /// Whether it is still followed. Until then, its place raises no other alert.
    pub fn is_going_on(&self) -> bool {
        self.is_going_on
    }

    /// Its mean photon flux from the threshold to the table's last edge, for a spectrum of the shape
    /// of `model`. `scratch` needs room for the table's bins.
    ///
    /// The table's safe range must reach down to the threshold at the transient's offset. Unless it was
    /// baked for a containment, the PSF is taken for the trigger's Gaussian.
    pub fn flux(
        &self,
        table: &ResponseTable<'_>,
        model: &impl SpectralModel<f32>,
        scratch: impl Buffer<BinRates<f32>>,
    ) -> Result<FluxEstimate<f32>> {
        let rates = table.rates(self.position.offset(), model, scratch)?;
        let (mut signal, mut e_max) = (0.0, None);
        for bin in rates.iter().filter(|bin| bin.e_max > self.threshold * 1.001) {
            let Some(radius) = bin.on_radius.filter(|_| bin.signal > 0.0) else { break };
            if e_max.is_none() && bin.e_min > self.threshold * 1.001 {
                break;
            }
            let widths = APERTURE * (radius / self.aperture);
            let containment = match table.region() {
                TableRegion::Containment(fraction) => fraction,
                _ => 1.0 - libm::expf(-0.5 * widths * widths),
            };
            let low = if bin.e_min > self.threshold { bin.e_min } else { self.threshold };
            let above = model.integral(low, bin.e_max) / model.integral(bin.e_min, bin.e_max);
            (signal, e_max) = (signal + above * bin.signal / containment, Some(bin.e_max));
        }
        let unsafe_threshold =
            Error::Argument { name: "the threshold", must_be: "within the table's safe range" };
        let live = self.duration().seconds() * (1.0 - table.dead_time_fraction());
        let per_count = model.integral(self.threshold, e_max.ok_or(unsafe_threshold)?)
            * (1.0 / (signal * live));
        crate::error::finite(per_count.per_cm2_s(), "one over the duration")?;
        let error = per_count * libm::sqrtf(self.counts as f32);
        Ok(FluxEstimate::Measured { flux: per_count * self.excess(), error })
    }
}
