//! A made-up half hour of events with a flare in it, drawn from a table's own rates.

use fastrand::Rng;
use firmware_control::stream::Observation;
use firmware_control::watch::ASSUMED_INDEX;
use gammakit::core::buffer::Collect;
use gammakit::core::monitor::{Event, Timestamp};
use gammakit::core::response::ResponseTable;
use gammakit::core::sky::FovPosition;
use gammakit::model::PowerLaw;
use gammakit::{Angle, Dnde, Energy, Result};
use std::f64::consts::TAU;
use std::ops::Range;

const RUN_SECONDS: Range<f64> = 0.0..1800.0;
const FLARE_SECONDS: Range<f64> = 900.0..1200.0;
/// About the Crab nebula's, at 1 TeV.
const FLARE_AMPLITUDE: Dnde = Dnde::from_per_cm2_s_tev(4e-11);
/// Per second in the on region, for a bin whose background the table does not know.
const STAND_IN_BACKGROUND: f64 = 0.005;

/// The arrival times of a Poisson process.
pub fn arrivals(seed: u64, rate: f64, seconds: Range<f64>) -> impl Iterator<Item = Timestamp> {
    let (mut rng, mut time) = (Rng::with_seed(seed), seconds.start);
    std::iter::from_fn(move || {
        time -= (1.0 - rng.f64()).ln() / rate;
        (time < seconds.end).then(|| Timestamp::from_micros((time * 1e6) as u64))
    })
}

/// The stream also has one NaN, one late event and one corrupt time stamp, to show them counted.
pub fn flare(table: &ResponseTable<'_>) -> Result<(Observation, Vec<Event<f32>>)> {
    let offset = table.offsets().find(|offset| offset.deg() >= 0.5).or(table.offsets().last());
    let offset = offset.unwrap_or_default().cast::<f64>();
    let source = FovPosition::new(Angle::ZERO, offset).rotated(Angle::from_deg(35.0));
    let model = PowerLaw::new(ASSUMED_INDEX, FLARE_AMPLITUDE, Energy::from_tev(1.0))?;
    let (mut rng, mut events) = (Rng::with_seed(1983), Vec::new());
    for bin in table.rates(offset, &model, Collect::<Vec<_>>::new())? {
        let Some(radius) = bin.on_radius().filter(|radius| radius.deg() > 0.0) else { continue };
        let field = offset + radius * 1.5;
        let background = bin.background().unwrap_or(STAND_IN_BACKGROUND) * (field / radius).powi(2);
        for (rate, seconds, center, reach) in [
            (background, RUN_SECONDS, FovPosition::default(), field),
            (bin.signal(), FLARE_SECONDS, source, radius),
        ] {
            for time in arrivals(rng.u64(..), rate, seconds) {
                let energy = bin.e_min() * (bin.e_max() / bin.e_min()).powf(rng.f64());
                let (distance, (sin, cos)) =
                    (reach * rng.f64().sqrt(), (TAU * rng.f64()).sin_cos());
                let position =
                    FovPosition::new(center.lon() + distance * cos, center.lat() + distance * sin);
                events.push(Event::new(time, energy.cast(), position.cast()));
            }
        }
    }
    events.sort_by_key(Event::time);
    let middle = events.len() / 2;
    if let Some(sound) = events.get(middle).copied() {
        let at =
            |micros| Event::new(Timestamp::from_micros(micros), sound.energy(), sound.position());
        let nan = Event::new(sound.time(), Energy::from_tev(f32::NAN), sound.position());
        let faults = [nan, at(sound.time().micros().saturating_sub(1000)), at(u64::MAX)];
        events.splice(middle + 1..middle + 1, faults);
    }
    let stop = Timestamp::from_micros((RUN_SECONDS.end * 1e6) as u64);
    Ok((Observation { stop, source: source.cast(), dead_time_fraction: 0.0 }, events))
}
