//! A source as a plan sees it: its spectrum, its extension and its light curve.

use crate::instrument::irf::Extension;
use crate::model::formula::temporal::Trend;
use crate::model::{PowerLaw, SkyModel, SpatialModel, SpectralModel};
use crate::{Duration, Error, Result, Warnings};
use gammakit_core::model::{LightCurve, Scaled};
use std::sync::Arc;

/// The source of a sensitivity; by default a steady point of index 2.
#[derive(Clone)]
pub struct PlannedSource {
    pub(crate) spectrum: Arc<dyn SpectralModel + Send + Sync>,
    /// What stands in for a spectrum without flux where only its shape matters.
    shape: Option<Arc<dyn SpectralModel + Send + Sync>>,
    pub(crate) extension: Option<Extension>,
    variation: Variation,
    pub(super) warnings: Warnings,
}

/// How a source's flux changes with time.
#[derive(Clone)]
enum Variation {
    Steady,
    /// With the name that a warning gives it.
    Curve(String, Trend, Arc<dyn LightCurve + Send + Sync>),
    /// It stops only those who give a delay.
    Unreadable(Error),
}

impl Default for PlannedSource {
    fn default() -> Self {
        Self::point(PowerLaw::with_index(2.0).expect("a finite index"))
    }
}

impl std::fmt::Debug for PlannedSource {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PlannedSource").finish_non_exhaustive()
    }
}

impl PlannedSource {
    /// A steady point. The spectrum's amplitude matters only for the time to detection.
    pub fn point(spectrum: impl SpectralModel + Send + Sync + 'static) -> Self {
        let (variation, warnings) = (Variation::Steady, Warnings::new());
        Self { spectrum: Arc::new(spectrum), shape: None, extension: None, variation, warnings }
    }

    /// The source as a model file states it. The on region is a circle about its centre.
    pub fn new(source: &SkyModel) -> Result<Self> {
        Self::with_shape(source, source.spatial()?.filter(|spatial| !spatial.is_point()))
    }

    /// The same for a likelihood over the field, which takes any shape and needs no profile of it.
    pub(crate) fn in_field(source: &SkyModel) -> Result<Self> {
        Self::with_shape(source, source.spatial()?.filter(|_| source.scale_warning().is_some()))
    }

    fn with_shape(source: &SkyModel, spatial: Option<&SpatialModel>) -> Result<Self> {
        let (name, applied) = (source.name(), source.apply_irf());
        if !(applied.exposure() && applied.psf() && applied.edisp()) {
            return Err(error!(
                Unsupported,
                "source {name} is kept from some responses by apply_irf, and a plan needs them all"
            )
            .with_remedy("remove apply_irf"));
        }
        let extension = spatial.map(|spatial| Extension::new(&*spatial.radial_profile()?));
        let extension =
            extension.transpose().map_err(|error| error.at(format!("source {name}")))?;

        // An image that is not normalised scales the source's flux.
        let is_image = spatial.is_some_and(|spatial| spatial.template().is_some());
        let integral = extension.as_ref().filter(|_| is_image).map(Extension::integral);
        let spectrum = source.total_spectrum()?;
        let spectrum: Arc<dyn SpectralModel + Send + Sync> = match integral {
            Some(scale) if (scale - 1.0).abs() > 0.02 => Arc::new(Scaled::new(spectrum, scale)),
            _ => Arc::new(spectrum),
        };

        let varying = source.temporal().map(|curve| curve.filter(|curve| !curve.is_constant()));
        let variation = match varying {
            Ok(None) => Variation::Steady,
            Ok(Some(line)) if line.trend() == Trend::Linear => Variation::Curve(
                line.type_name().into(),
                Trend::Linear,
                Arc::new(PositivePart::of(line)),
            ),
            Ok(Some(curve)) => {
                Variation::Curve(curve.type_name().into(), curve.trend(), Arc::new(curve.clone()))
            }
            Err(error) => Variation::Unreadable(error),
        };

        let mut warnings = Warnings::from_iter(source.warnings());
        warnings.extend(source.scale_warning());
        let shape = source.turned_positive().map(|source| source.total_spectrum()).transpose()?;
        let shape = shape.map(|shape| Arc::new(shape) as _);
        Ok(Self { spectrum, shape, extension, variation, warnings })
    }

    /// With the shape of its spectrum, if it has no flux.
    pub(super) fn turned_positive(&self) -> Option<Self> {
        Some(Self { spectrum: self.shape.clone()?, shape: None, ..self.clone() })
    }

    pub(super) fn light_curve(&self) -> Option<&(dyn LightCurve + Send + Sync)> {
        if let Variation::Curve(.., curve) = &self.variation { Some(&**curve) } else { None }
    }

    /// A word on a start after this delay.
    pub(super) fn start_warning(&self, delay: Option<Duration>) -> Option<Error> {
        let Variation::Curve(_, trend, _) = self.variation else { return None };
        early_decay(trend, delay?)
    }

    /// A word on a light curve without a delay, or a delay without a light curve.
    pub(super) fn delay_warning(&self, has_delay: bool) -> Result<Option<Error>> {
        let steady = if self.extension.is_some() { "steady" } else { "a steady point" };
        Ok(match &self.variation {
            Variation::Unreadable(error) if has_delay => return Err(error.clone()),
            Variation::Unreadable(error) => Some(error.clone().with_remedy(format!(
                "its light curve is ignored: the source is taken as {steady}"
            ))),
            Variation::Curve(name, ..) if !has_delay => Some(
                error!(Missing, "the model's {name} is ignored: the source is taken as {steady}")
                    .with_remedy("give the time from its t_ref to the start")
                    .with_setting("delay"),
            ),
            Variation::Steady if has_delay => Some(
                error!(
                    Missing,
                    "the source is steady, so the delay changes nothing and a longest live time is \
                     not applied"
                )
                .with_remedy("add a temporal part to its model"),
            ),
            _ => None,
        })
    }
}

/// An exponential decay also holds before its reference time, where it grows without bound.
pub(crate) fn early_decay(trend: Trend, delay: Duration) -> Option<Error> {
    (trend == Trend::Exponential && delay < Duration::ZERO).then(|| {
        error!(
            Argument,
            "the observation starts before t_ref, and the decay is followed back to then"
        )
        .with_remedy("start at t_ref or later")
        .with_setting("delay")
    })
}

/// A straight line where it is positive, and 0 elsewhere.
struct PositivePart {
    at_reference: f64,
    per_second: f64,
}

impl PositivePart {
    fn of(line: &impl LightCurve) -> Self {
        let (day, at_reference) = (Duration::from_days(1.0), line.norm(Duration::ZERO));
        Self { at_reference, per_second: (line.norm(day) - at_reference) / day.seconds() }
    }
}

impl LightCurve for PositivePart {
    fn norm(&self, time: Duration) -> f64 {
        (self.at_reference + self.per_second * time.seconds()).max(0.0)
    }

    fn integral(&self, start: Duration, stop: Duration) -> Duration {
        let (zero, mut ends) =
            (-self.at_reference / self.per_second, [start.seconds(), stop.seconds()]);
        if self.per_second < 0.0 {
            ends = ends.map(|time| time.min(zero));
        } else if self.per_second > 0.0 {
            ends = ends.map(|time| time.max(zero));
        }
        let [start, stop] = ends.map(Duration::from_seconds);
        (stop - start) * self.norm((start + stop) * 0.5)
    }
}
