//! Two made-up runs with a flare in the second, drawn from a table's own rates.

use fastrand::Rng;
use firmware_control::plan;
use firmware_control::stream::Message;
use firmware_control::watch::ASSUMED_INDEX;
use gammakit::core::buffer::Collect;
use gammakit::core::monitor::{Event, Timestamp};
use gammakit::core::response::ResponseTable;
use gammakit::core::sky::{Direction, FieldOfView, FovPosition};
use gammakit::core::visibility::LocalSky;
use gammakit::model::PowerLaw;
use gammakit::{Angle, Dnde, Duration, Energy, Result};
use std::f64::consts::TAU;
use std::ops::Range;

const RUN_SECONDS: Range<f64> = 0.0..900.0;
const FLARE_SECONDS: Range<f64> = 400.0..700.0;
/// It culminates 7° from the zenith during the second run, in which its field turns by 30°.
pub const POINTING_DEG: [f64; 2] = [182.0, -30.0];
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

/// The second run is wobbled to the other side, and seen by an alt-azimuth camera.
pub fn night(table: &ResponseTable<'_>) -> Result<Vec<Message>> {
    let zenith = table.zeniths().next().unwrap_or_default();
    let table = plan::highest(table)?;
    let offset = table.offsets().find(|offset| offset.deg() >= 0.5).or(table.offsets().last());
    let north = FovPosition::new(Angle::ZERO, offset.unwrap_or_default().cast());
    let [first, second] = [35.0, 215.0].map(|deg| north.rotated(Angle::from_deg(deg)));
    let run = |source: FovPosition, events: Vec<Event<f32>>| {
        let (start, seconds) = (Message::Start { source: source.cast(), zenith }, RUN_SECONDS.end);
        let stop = Timestamp::from_micros((seconds * 1e6) as u64);
        crate::events::run(start, &events, stop, Duration::from_seconds(seconds))
    };

    let camera = Message::Camera {
        date: plan::NOW,
        ra_dec: POINTING_DEG.map(|deg| Angle::from_deg(deg as f32)),
    };
    let turned = events(&table, second, FLARE_SECONDS)?.into_iter().map(in_camera);
    Ok([
        run(first, with_faults(events(&table, first, 0.0..0.0)?)),
        vec![camera],
        run(second, turned.collect::<Result<_>>()?),
    ]
    .concat())
}

pub fn in_camera(event: Event<f32>) -> Result<Event<f32>> {
    let sky =
        LocalSky::new(&plan::site()?, plan::NOW.plus_millis(event.time().micros() as i64 / 1000));
    let [ra, dec] = POINTING_DEG.map(Angle::from_deg);
    let seen = |position| sky.horizontal(FieldOfView::new(ra, dec).direction(position));
    let (pointing, photon) = (seen(FovPosition::default()), seen(event.position().cast()));
    let position = FieldOfView::new(pointing.azimuth(), pointing.altitude())
        .position(Direction::from_lon_lat(photon.azimuth(), photon.altitude()));
    Ok(Event::new(event.time(), event.energy(), position.cast()))
}

fn events(
    table: &ResponseTable<'_>,
    source: FovPosition,
    flare: Range<f64>,
) -> Result<Vec<Event<f32>>> {
    let offset = source.offset();
    let model = PowerLaw::new(ASSUMED_INDEX, FLARE_AMPLITUDE, Energy::from_tev(1.0))?;
    let (mut rng, mut events) = (Rng::with_seed(flare.end as u64), Vec::new());
    for bin in table.rates(offset, &model, Collect::<Vec<_>>::new())? {
        let Some(radius) = bin.on_radius().filter(|radius| radius.deg() > 0.0) else { continue };
        let field = offset + radius * 1.5;
        let background = bin.background().unwrap_or(STAND_IN_BACKGROUND) * (field / radius).powi(2);
        for (rate, seconds, center, reach) in [
            (background, RUN_SECONDS, FovPosition::default(), field),
            (bin.signal(), flare.clone(), source, radius),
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
    Ok(events)
}

/// Adds one NaN, one late event and one corrupt time stamp, to show them counted.
fn with_faults(mut events: Vec<Event<f32>>) -> Vec<Event<f32>> {
    let middle = events.len() / 2;
    if let Some(sound) = events.get(middle).copied() {
        let at =
            |micros| Event::new(Timestamp::from_micros(micros), sound.energy(), sound.position());
        let nan = Event::new(sound.time(), Energy::from_tev(f32::NAN), sound.position());
        let faults = [nan, at(sound.time().micros().saturating_sub(1000)), at(u64::MAX)];
        events.splice(middle + 1..middle + 1, faults);
    }
    events
}
