//! Following a transient after its alert, until it fades.
//!
//! Each later event adds to the log-likelihood ratio of a source that goes on. The transient ends
//! where that ratio is highest, and is over once the ratio has fallen far below that.

use super::acceptance::{Acceptance, BANDS, gain};
use super::candidate::false_alerts_per_day;
use super::fit::{Source, psf};
use super::plane::Point;
use super::{APERTURE, Quality, Transient, TriggerOptions};
use crate::monitor::Timestamp;
use crate::sky::FovPosition;
use core::f32::consts::PI;

/// A transient goes on while it has this part of its mean brightness.
const FADED: f32 = 0.5;
/// It is over when the log-likelihood ratio has fallen by this much.
const OVER: f32 = 12.0;

/// The sums from the start up to an event.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Sums {
    stop: Timestamp,
    place: Point,
    /// The ticks of the clock, and the events in the aperture.
    ticks: u32,
    counts: u32,
    /// Of each event's chance to be the source's, and of its square.
    members: [f32; 2],
    log_ratio: f32,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Track {
    number: u32,
    start: Timestamp,
    alert: Timestamp,
    quality: Quality,
    /// The background's events in the aperture for each tick, and the field's in a second.
    background: f32,
    rate: f32,
    best: Sums,
    /// The log-likelihood ratio here is counted from the best.
    now: Sums,
}

impl Track {
    pub fn new(
        number: u32,
        source: &Source,
        [start, alert]: [Timestamp; 2],
        densities: [f32; BANDS],
        rate: f32,
        quality: Quality,
    ) -> Self {
        let Source { place, members, log_ratio, .. } = *source;
        let counts = source.n_near as u32;
        let ticks = (source.ticks as u32).saturating_sub(counts);
        let best = Sums { stop: alert, place, ticks, counts, members, log_ratio };
        let background = PI * APERTURE * APERTURE * densities.iter().sum::<f32>();
        let now = Sums { log_ratio: 0.0, ..best };
        Self { number, start, alert, quality, background, rate, best, now }
    }

    #[inline(always)]
    pub fn is_going_on(&self) -> bool {
        self.now.log_ratio > -OVER
    }

    #[inline(always)]
    pub fn holds(&self, place: Point) -> bool {
        self.is_going_on() && place.is_within(APERTURE, self.best.place)
    }

    /// The source's events for each tick.
    fn brightness(&self) -> f32 {
        self.best.members[0] / (self.best.ticks as f32 + 1.0)
    }

    /// A tick of the clock. The logarithm keeps one tick from ending a burst that outshines the field.
    pub fn wait(&mut self) {
        let expected = FADED * self.brightness();
        self.now.ticks = self.now.ticks.saturating_add(1);
        self.now.log_ratio -= if expected < 0.1 { expected } else { libm::logf(1.0 + expected) };
    }

    /// An event in the aperture.
    pub fn add(&mut self, place: Point, band: usize, stamp: Timestamp, acceptance: &Acceptance) {
        let ratio = gain(band, acceptance.densities(self.best.place))
            * psf(place.distance_squared(self.best.place));
        let (brightness, now) = (self.brightness(), &mut self.now);
        let chance = brightness * ratio / (1.0 + brightness * ratio);
        now.members = [now.members[0] + chance, now.members[1] + chance * chance];
        now.place = now.place.toward(place, chance / now.members[0]);
        (now.stop, now.counts) = (stamp, now.counts.saturating_add(1));
        let expected = FADED * brightness;
        now.log_ratio += libm::logf((1.0 + expected * ratio) / (1.0 + expected));
        if now.log_ratio > 0.0 {
            self.best = Sums { log_ratio: self.best.log_ratio + now.log_ratio, ..*now };
            now.log_ratio = 0.0;
        }
    }

    pub fn transient(&self, options: &TriggerOptions) -> Transient {
        let Sums { stop, place, ticks, counts, members, log_ratio } = self.best;
        Transient {
            number: self.number,
            time: self.alert,
            start: self.start,
            stop: stop.max(self.alert),
            position: FovPosition::new(options.angle(place.x), options.angle(place.y)),
            position_error: options.angle(position_error(members)),
            aperture: options.angle(APERTURE),
            threshold: options.threshold,
            counts,
            background: self.background * ticks as f32,
            log_ratio,
            false_alerts_per_day: false_alerts_per_day(
                log_ratio,
                ticks as f32 + counts as f32,
                self.rate,
            ),
            quality: self.quality,
            is_going_on: self.is_going_on(),
        }
    }
}

/// An event tells as much of the place as the square of its mean chance to be the source's. With the
/// factor, a circle of 2.15 errors holds 85 to 91% of the bursts in `docs/trigger.md`.
fn position_error([chances, squares]: [f32; 2]) -> f32 {
    1.07 * libm::sqrtf(chances) / squares
}
