//! Measures the blind trigger on real runs of empty sky, from a stream of `firmware-host feed-field`.
//!
//! ```text
//! trigger-rates false  STREAM FALSE_ALERTS_PER_DAY DAYS
//! trigger-rates bursts STREAM TRIALS PHOTONS SECONDS
//! ```
//!
//! `false` replays the runs with each event turned at random about the pointing. `bursts` puts a
//! burst into the runs as they are: `PHOTONS` is a Poisson mean, 0.5° to 1.5° off axis, with a Gaussian
//! spread of 0.073°, and at twice the run's threshold.

use fastrand::Rng;
use firmware_control::stream::Message;
use firmware_control::survey::Room;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::sky::FovPosition;
use gammakit_core::trigger::TriggerOptions;
use std::error::Error;
use std::f32::consts::TAU;

const SPREAD_DEG: f32 = 0.073;
/// An alert this close to a burst has found it.
const FOUND_DEG: f32 = 0.2;
/// The radius that holds 90% of a Gaussian, in its σ.
const R90: f32 = 2.146;

struct Run {
    threshold: Energy<f32>,
    events: Vec<Event<f32>>,
    seconds: f64,
}

fn runs(stream: &[u8]) -> Vec<Run> {
    let mut runs = Vec::new();
    for message in stream.as_chunks().0.iter().filter_map(Message::decode) {
        match (message, runs.last_mut()) {
            (Message::Field { threshold }, _) => {
                runs.push(Run { threshold, events: Vec::new(), seconds: 0.0 });
            }
            (Message::Event(event), Some(run)) => run.events.push(event),
            (Message::Stop { time, .. }, Some(run)) => run.seconds = time.micros() as f64 / 1e6,
            _ => {}
        }
    }
    runs
}

fn distance(a: FovPosition<f32>, b: FovPosition<f32>) -> f32 {
    (a.lon() - b.lon()).deg().hypot((a.lat() - b.lat()).deg())
}

fn around(center: FovPosition<f32>, deg: f32, rng: &mut Rng) -> FovPosition<f32> {
    let (sin, cos) = (TAU * rng.f32()).sin_cos();
    let [lon, lat] = [deg * cos, deg * sin].map(Angle::from_deg);
    FovPosition::new(center.lon() + lon, center.lat() + lat)
}

fn false_alerts(runs: &mut [Run], rate: f32, days: f64) -> gammakit_core::Result<String> {
    let (mut room, mut rng, middle) = (Room::EMPTY, Rng::with_seed(1), FovPosition::default());
    for Run { threshold, events, .. } in runs.iter_mut() {
        events.retain(|event| {
            event.energy() >= *threshold && distance(event.position(), middle) < 2.0
        });
    }
    let (mut seconds, mut alerts) = (0.0, 0);
    for run in runs.iter().cycle() {
        if seconds >= days * 86_400.0 {
            break;
        }
        let options = TriggerOptions::new(run.threshold)?.with_false_alerts_per_day(rate)?;
        let mut trigger = room.open(&options)?;
        for event in &run.events {
            let turned = around(middle, distance(event.position(), middle), &mut rng);
            let alert = trigger.push(Event::new(event.time(), event.energy(), turned));
            alerts += u32::from(alert.is_some());
        }
        seconds += run.seconds;
    }
    Ok(format!("alerts={alerts} per_day={:.2e}", f64::from(alerts) / days))
}

fn bursts(runs: &[Run], trials: f64, photons: f64, seconds: f64) -> gammakit_core::Result<String> {
    let (mut room, mut rng) = (Room::EMPTY, Rng::with_seed(2));
    let (mut found, mut covered, mut others, mut durations) = (0_u32, 0_u32, 0, Vec::new());
    for run in runs.iter().cycle().take(trials as usize) {
        let place = around(FovPosition::default(), 0.5 + rng.f32(), &mut rng);
        let (start, mut events) = (rng.f64() * (run.seconds - seconds), run.events.clone());
        let mut time = start;
        loop {
            time -= (1.0 - rng.f64()).ln() * seconds / photons;
            if time >= start + seconds {
                break;
            }
            let miss = SPREAD_DEG * (-2.0 * (1.0 - rng.f32()).ln()).sqrt();
            let stamp = Timestamp::from_micros((time * 1e6) as u64);
            events.push(Event::new(stamp, run.threshold * 2.0, around(place, miss, &mut rng)));
        }
        events.sort_by_key(Event::time);

        let mut trigger = room.open(&TriggerOptions::new(run.threshold)?)?;
        let alerts: Vec<_> = events.into_iter().filter_map(|event| trigger.push(event)).collect();
        let hit = alerts.iter().position(|alert| distance(alert.position(), place) < FOUND_DEG);
        others += alerts.len() - usize::from(hit.is_some());
        if let Some(burst) = hit.and_then(|index| trigger.transients().nth(index)) {
            found += 1;
            covered +=
                u32::from(distance(burst.position(), place) < R90 * burst.position_error().deg());
            durations.push(burst.duration().seconds());
        }
    }
    durations.sort_by(f32::total_cmp);
    Ok(format!(
        "found={:.1}% other_alerts={others} within_90_percent_error={:.1}% median_duration={:.1}s",
        100.0 * f64::from(found) / trials,
        100.0 * f64::from(covered) / f64::from(found),
        durations.get(durations.len() / 2).unwrap_or(&f32::NAN),
    ))
}

fn main() -> Result<(), Box<dyn Error>> {
    let usage = "usage: trigger-rates false STREAM FALSE_ALERTS_PER_DAY DAYS
       trigger-rates bursts STREAM TRIALS PHOTONS SECONDS";
    let words: Vec<String> = std::env::args().skip(1).collect();
    let [mode, stream, numbers @ ..] = &words[..] else { return Err(usage.into()) };
    let numbers = numbers.iter().map(|word| word.parse()).collect::<Result<Vec<f64>, _>>()?;
    if !numbers.iter().all(|number| number.is_finite() && *number > 0.0) {
        return Err("the numbers must be positive".into());
    }
    let mut runs = runs(&std::fs::read(stream)?);
    if runs.is_empty() || runs.iter().any(|run| run.seconds <= 0.0) {
        return Err("the stream must hold whole runs from firmware-host feed-field".into());
    }
    let result = match (mode.as_str(), &numbers[..]) {
        ("false", &[rate, days]) => false_alerts(&mut runs, rate as f32, days)?,
        ("bursts", &[trials, photons, seconds]) => bursts(&runs, trials, photons, seconds)?,
        _ => return Err(usage.into()),
    };
    println!("{}: {result}", words.join(" "));
    Ok(())
}
