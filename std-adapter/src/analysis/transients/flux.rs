//! A transient's flux, from the run's own response.

use super::replay::Field;
use crate::core::model::{PowerLaw, SpectralModel};
use crate::core::monitor::Event;
use crate::core::trigger::Transient;
use crate::geometry::axis::{energy_axis, heap};
use crate::instrument::irf::{Instrument, ResponseOptions};
use crate::{Energy, Flux, Result};

/// The counts are taken over two decades from the threshold.
const SPAN: f64 = 100.0;
const BINS: usize = 12;

/// The mean flux above the threshold and its error; `None` if the stamps give it no duration.
///
/// The events are counted anew within the response's on radii, which may be the cuts of a point-like one.
pub(super) fn photon_flux(
    found: &Transient,
    field: &Field,
    instrument: &Instrument,
    threshold: Energy,
    index: f64,
) -> Result<Option<(Flux, Flux)>> {
    let energy = Some(energy_axis(threshold, threshold * SPAN, BINS)?);
    let (offset, model) = (found.position().offset().cast(), PowerLaw::with_index(index)?);
    let response =
        instrument.region_response(offset, &ResponseOptions { energy, ..Default::default() })?;
    let bins = response.rates(&model, heap())?;

    let is_during = |event: &&Event<f32>| (found.start()..=found.stop()).contains(&event.time());
    let (mut n_on, mut n_elsewhere, mut area) = (0.0, 0.0, 0.0);
    for event in field.events.iter().filter(is_during).filter(|it| it.energy() >= threshold.cast())
    {
        let bin = bins.iter().find(|bin| event.energy().cast() < bin.e_max());
        let radius = bin.and_then(|bin| bin.on_radius()).unwrap_or_default();
        let distance = field.view.direction(event.position().cast());
        let distance = distance.separation(field.view.direction(found.position().cast()));
        n_on += f64::from(distance < radius);
        if distance > found.aperture().cast() {
            n_elsewhere += 1.0;
            area += (radius / found.aperture().cast()).powi(2);
        }
    }
    // The rest of the field has the background's spectrum, and so its mean area.
    let background = f64::from(found.background()) * area / f64::max(n_elsewhere, 1.0);

    let (start, stop) = (field.time(found.start()), field.time(found.stop()));
    let good_share = field.gti.select_time(start, stop).time_sum() / (stop - start);
    let live_seconds = f64::from(found.duration().seconds()) * good_share * field.live_fraction;
    let signal: f64 =
        bins.iter().filter(|bin| bin.on_radius().is_some()).map(|bin| bin.signal()).sum();
    let per_count = model.integral(threshold, threshold * SPAN) * (1.0 / (signal * live_seconds));
    // The start is rounded down, so events of one stamp seem to last for up to 1 ms.
    let is_timed = (stop - start).seconds() > 1.1e-3 && per_count.per_cm2_s().is_finite();
    Ok(is_timed.then(|| (per_count * (n_on - background), per_count * f64::max(n_on, 1.0).sqrt())))
}
