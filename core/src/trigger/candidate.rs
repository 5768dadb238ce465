//! From a suspicious cell to an alert: the fit, the vetoes and the rate of false alerts.

use super::acceptance::{BANDS, source_share};
use super::fit::{Neighbours, Source};
use super::plane::{Point, larger};
use super::track::Track;
use super::{APERTURE, Cell, Quality, Trace, Transient, Trigger};
use crate::monitor::{Timestamp, tally};
use core::f32::consts::PI;
use core::ops::DerefMut;

/// The chance that an event of the background raises an alert with a log-likelihood ratio of `L` or
/// more is `CROSSINGS × L × e⁻ᴸ`. The number is from the H.E.S.S. runs in `docs/trigger.md`.
const CROSSINGS: f32 = 1.4;
/// Short stretches far outnumber long ones, and would use up the false alerts. So their ratio must be
/// higher, by this much for each factor of e by which they are shorter than `LONG_TICKS`.
const HANDICAP: f32 = 0.8;
const LONG_TICKS: f32 = 600.0;
/// The background may be this many times what the offset alone predicts.
const UNEVEN: f32 = 1.03;
/// The surroundings of a source reach this far.
const SURROUNDINGS: f32 = 2.0 * APERTURE;
/// This part of a masked source's events may lie beyond its aperture, falling as the fourth power.
const TAIL: f32 = 0.2;
/// The rest of the field has this many times its usual events in a flash, whose light may be as uneven.
const FLASH: f32 = 3.0;

/// How often in a day the background gives this log-likelihood ratio over so many ticks, or something
/// as rare, at `rate` ticks a second.
pub(super) fn false_alerts_per_day(log_ratio: f32, ticks: f32, rate: f32) -> f32 {
    let handicap = HANDICAP * larger(libm::logf(LONG_TICKS / ticks), 0.0);
    let log_ratio = larger(log_ratio - handicap, 1.0);
    larger(libm::expf(libm::logf(86_400.0 * CROSSINGS * rate * log_ratio) - log_ratio), 1e-30)
}

/// What else came since a source's start.
#[derive(Default)]
struct Company {
    around: f32,
    /// All events outside its aperture.
    elsewhere: f32,
    /// The events that masked sources may have strewn into a unit of area at its place.
    strewn: f32,
}

impl<C, H> Trigger<C, H>
where
    C: DerefMut<Target = [Cell]>,
    H: DerefMut<Target = [Trace]>,
{
    /// `stamp` and `in_camera` are the newest event's.
    #[cold]
    #[inline(never)]
    pub(super) fn examine(
        &mut self,
        suspect: Point,
        stamp: Timestamp,
        in_camera: Point,
    ) -> Option<Transient> {
        tally(&mut self.health.fits);
        let (usual, mut near) = (self.acceptance.densities(suspect), Neighbours::new());
        near.gather(self.history.parts(), suspect);
        let source = near.fit(suspect, usual.map(|density| UNEVEN * density));
        self.is_clear(&source).then_some(())?;

        let first = near.since_start(&source).last()?.trace.stamp(stamp);
        let seconds = stamp.micros().saturating_sub(first.micros()) as f32 * 1e-6;
        let company = self.company(&source);
        let is_flash = self.is_flash(&source, &company, seconds);
        let densities = company.raise(usual, source.ticks, is_flash);
        let source = near.refined(source, densities);
        if !self.is_clear(&source) {
            if is_flash {
                tally(&mut self.health.flashes);
                self.screen.clear(source.place, APERTURE);
            }
            return None;
        }

        let newest = self.history.newest_first().next()?.place();
        self.history.mask(source.place, APERTURE);
        self.screen.clear(source.place, SURROUNDINGS);
        if near.is_hot_pixel(&source) {
            tally(&mut self.health.hot_pixels);
            if newest.is_within(1.0, source.place) {
                let [first, second, third, _] = self.hot_pixels;
                self.hot_pixels = [Some(in_camera), first, second, third];
            }
            return None;
        }

        let quality = if is_flash {
            Quality::Flash
        } else if self.stamps.has_just_jumped() || first > stamp {
            Quality::BadClock
        } else if company.strewn > source.ticks * usual.iter().sum::<f32>() {
            Quality::NearSource
        } else if self.acceptance.cuts(source.place, 2.0) {
            Quality::Edge
        } else if self.acceptance.is_young() {
            Quality::Early
        } else {
            Quality::Good
        };
        self.n_alerts = self.n_alerts.wrapping_add(1);
        let (times, rate) = ([first.min(stamp), stamp], self.stamps.rate());
        self.start_track(Track::new(self.n_alerts, &source, times, usual, rate, quality))
    }

    fn is_clear(&self, source: &Source) -> bool {
        false_alerts_per_day(source.log_ratio, source.ticks, self.stamps.rate())
            <= self.options.false_alerts_per_day
    }

    fn company(&self, source: &Source) -> Company {
        let (mut company, mut ticks) = (Company::default(), 0.0);
        for trace in self.history.newest_first() {
            let distance_squared = trace.place().distance_squared(source.place);
            if trace.is_masked() {
                let beyond = larger(distance_squared, APERTURE * APERTURE);
                company.strewn += TAIL * APERTURE * APERTURE / (PI * beyond * beyond);
                continue;
            }
            if distance_squared >= APERTURE * APERTURE {
                company.elsewhere += 1.0;
                company.around +=
                    f32::from(u8::from(distance_squared < SURROUNDINGS * SURROUNDINGS));
            }
            ticks += 1.0;
            if ticks >= source.ticks {
                break;
            }
        }
        company
    }

    /// The tails of a bright burst make no flash, and nor do stamps in whole seconds.
    fn is_flash(&self, source: &Source, company: &Company, seconds: f32) -> bool {
        let most = FLASH * self.stamps.rate_before(source.ticks, seconds) * (seconds + 1.0);
        company.elsewhere > larger(most + 3.0 * libm::sqrtf(most), source.members[0])
    }

    /// The oldest track makes room, and one that has ended before any that goes on.
    fn start_track(&mut self, track: Track) -> Option<Transient> {
        if let Err(track) = self.tracks.push(track) {
            let oldest = self.tracks.iter().position(|track| !track.is_going_on()).unwrap_or(0);
            self.tracks
                .iter_mut()
                .skip(oldest)
                .rev()
                .fold(track, |new, old| core::mem::replace(old, new));
        }
        self.renew_masks();
        self.transients().last()
    }
}

impl Company {
    /// The background is at least that of the surroundings, less 1σ. So a patch of light, a wide source
    /// or an uneven camera is no point source.
    fn raise(&self, usual: [f32; BANDS], ticks: f32, is_flash: bool) -> [f32; BANDS] {
        let area = PI * (SURROUNDINGS * SURROUNDINGS - APERTURE * APERTURE);
        let expected = area * ticks * usual.iter().sum::<f32>();
        let level = larger((self.around - libm::sqrtf(self.around)) / expected, UNEVEN);
        let (mut densities, level) = (usual, if is_flash { FLASH * level } else { level });
        for (band, density) in densities.iter_mut().enumerate() {
            *density = level * *density + source_share(band) * self.strewn / ticks;
        }
        densities
    }
}
