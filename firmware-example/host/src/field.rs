//! The streams for the blind trigger, and what the chip should log for them.

use crate::simulate::{POINTING_DEG, arrivals, in_camera};
use fastrand::Rng;
use firmware_control::plan;
use firmware_control::stream::Message;
use firmware_control::survey::{News, Room, survey};
use gammakit::core::monitor::{Event, Timestamp};
use gammakit::core::sky::FovPosition;
use gammakit::core::trigger::Transient;
use gammakit::fits::FitsReader;
use gammakit::irf::Instrument;
use gammakit::{Angle, Duration, Energy, Error, ErrorKind, Result};
use std::f64::consts::TAU;
use std::ops::Range;
use std::path::Path;

const THRESHOLD: Energy<f32> = Energy::from_tev(0.3);
const RUN_SECONDS: f64 = 1680.0;

fn run(threshold: Energy<f32>, events: Vec<Event<f32>>, stop: Timestamp) -> Vec<Message> {
    let livetime = Duration::from_seconds(stop.micros() as f32 * 1e-6);
    let (start, stop) = (Message::Field { threshold }, Message::Stop { time: stop, livetime });
    [start].into_iter().chain(events.into_iter().map(Message::Event)).chain([stop]).collect()
}

/// One run of a GADF event list.
pub fn read(path: &Path) -> Result<Vec<Message>> {
    let fits = FitsReader::open(path)?;
    let threshold = Instrument::from_fits(&fits)?.safe_range().0.ok_or_else(|| {
        let error = Error::new(ErrorKind::Missing, "its response states no energy threshold");
        error.with_remedy("set LO_THRES of the effective area").in_file(path)
    })?;
    let list = crate::events::List::read(&fits, path)?;
    Ok(run(threshold.cast(), list.events, list.stop))
}

/// Events with a spectrum of index 2.5, and with a Gaussian spread about a place.
fn glow(
    seed: u64,
    rate: f64,
    seconds: Range<f64>,
    [lon, lat]: [f64; 2],
    spread: f64,
) -> Vec<Event<f32>> {
    let mut rng = Rng::with_seed(!seed);
    let event = |time| {
        let energy = THRESHOLD * (1.0 - rng.f32()).powf(-1.0 / 1.5);
        let distance = spread * (-2.0 * (1.0 - rng.f64()).ln()).sqrt();
        let (sin, cos) = (TAU * rng.f64()).sin_cos();
        let [lon, lat] = [lon + distance * cos, lat + distance * sin].map(Angle::from_deg);
        Event::new(time, energy, FovPosition::new(lon, lat).cast())
    };
    arrivals(seed, rate, seconds).map(event).collect()
}

/// Two runs at H.E.S.S.'s rates. The first has a burst of 2 s at (1°, 0.5°). The second, from an
/// alt-azimuth camera, has one of 300 s at (−0.7°, 1°), and a hot pixel.
pub fn simulated() -> Result<Vec<Message>> {
    let sky = |seed| glow(seed, 4.0, 0.0..RUN_SECONDS, [0.0; 2], 1.5);
    let first = [sky(1), glow(2, 8.0, 600.0..602.0, [1.0, 0.5], 0.073)].concat();
    let second = [sky(3), glow(4, 0.2, 900.0..1200.0, [-0.7, 1.0], 0.073)].concat();
    let mut second = second.into_iter().map(in_camera).collect::<Result<Vec<_>>>()?;
    second.extend(glow(5, 0.5, 300.0..RUN_SECONDS, [0.2, -1.2], 0.0));

    let [first, second] = [first, second].map(|mut events| {
        events.sort_by_key(Event::time);
        run(THRESHOLD, events, Timestamp::from_micros((RUN_SECONDS * 1e6) as u64))
    });
    let ra_dec = POINTING_DEG.map(|deg| Angle::from_deg(deg as f32));
    Ok([first, vec![Message::Camera { date: plan::NOW, ra_dec }], second].concat())
}

/// The lines that the chip should log.
pub fn log(stream: &[u8]) -> Result<String> {
    let line = |kind: &str, run: u32, found: Transient| {
        let (position, error) = (found.position(), found.position_error());
        format!(
            "{kind} {run}.{}: micros={} lon={:?} lat={:?} error={:?} seconds={:?} counts={} significance={:?} quality={}",
            found.number(),
            found.time().micros(),
            position.lon().deg(),
            position.lat().deg(),
            error.deg(),
            found.duration().seconds(),
            found.counts(),
            found.significance(),
            found.quality().name(),
        )
    };
    let (mut room, mut lines, mut run) = (Room::EMPTY, Vec::new(), 1);
    let mut tell = |news: News<'_>| match news {
        News::Alert(alert) => lines.push(line("alert", run, alert)),
        News::Run(trigger) => {
            lines.extend(trigger.transients().map(|found| line("transient", run, found)));
            let health = trigger.health();
            let (events, fits, hot_pixels) = (health.events, health.fits, health.hot_pixels);
            lines.push(format!("run {run}: events={events} fits={fits} hot_pixels={hot_pixels}"));
            run += 1;
        }
    };
    let mut messages = stream.as_chunks().0.iter().map_while(Message::decode);
    survey(&mut room, &mut messages, &mut |trigger, event| trigger.push(event), &mut tell)
        .map_err(|end| {
            Error::new(ErrorKind::Format, format!("the event stream ends in {end:?}"))
        })?;
    Ok(lines.join("\n"))
}
