//! What to observe next: each target's prospects along its track through the night.
//!
//! The track is cut into pieces of at most 15 minutes inside the target's
//! [windows](crate::visibility::Windows). Each piece has the response's rates at its middle zenith
//! angle. The counts add up, as a [`Night`](crate::monitor::Night) would stack them, until those
//! above some energy meet the requirements.

use crate::buffer::Buffer;
use crate::error::require;
use crate::model::{LightCurve, SpectralModel};
use crate::numeric::narrow;
use crate::quantity::{Angle, Duration, Energy};
use crate::response::{BinRates, ResponseTable};
use crate::sensitivity::{Criterion, Requirements};
use crate::sky::Direction;
use crate::visibility::{LocalSky, ObservingLimits, Site, UnixTime, Windows};
use crate::{Real, Result};

const PIECE_MILLIS: i64 = 900_000;
const LONGEST_PLAN_MILLIS: u64 = 2 * 86_400_000;
/// A fading source may be significant only for a while, so it is tried after each such part of the
/// time observed so far, and first after a second.
const FADING_STEP: f64 = 0.125;
const BISECTIONS: u32 = 24;

/// A point source's rates over zenith angles, as a [`ResponseTable`] gives them.
pub trait ZenithResponse<T: Real = f64> {
    /// The number of reconstructed bins, the same at all angles.
    fn nbin(&self) -> usize;

    /// The least and the largest zenith angle; `None` if the response states none.
    fn zenith_range(&self) -> Option<(Angle<T>, Angle<T>)>;

    /// The dead part of the on time.
    fn dead_time_fraction(&self) -> T;

    /// Writes the rates of all bins to `out`, for a zenith angle within the range if there is one.
    fn rates(
        &self,
        zenith: Angle<T>,
        offset: Angle<T>,
        spectrum: &dyn SpectralModel<T>,
        out: &mut [BinRates<T>],
    ) -> Result<()>;
}

impl<T: Real> ZenithResponse<T> for ResponseTable<'_> {
    fn nbin(&self) -> usize {
        self.nbin()
    }

    fn zenith_range(&self) -> Option<(Angle<T>, Angle<T>)> {
        let mut zeniths = self.zeniths().map(|zenith| Angle::from_deg(T::of_f32(zenith.deg())));
        let least = zeniths.next()?;
        Some((least, zeniths.last().unwrap_or(least)))
    }

    fn dead_time_fraction(&self) -> T {
        T::of_f32(self.dead_time_fraction())
    }

    fn rates(
        &self,
        zenith: Angle<T>,
        offset: Angle<T>,
        spectrum: &dyn SpectralModel<T>,
        out: &mut [BinRates<T>],
    ) -> Result<()> {
        let table = if self.zeniths().len() > 0 { self.at_zenith(zenith)? } else { *self };
        ResponseTable::rates(&table, offset, &spectrum, out).map(drop)
    }
}

/// A source that could be observed.
#[derive(Clone, Copy)]
pub struct Target<'a, T: Real = f64> {
    direction: Direction<T>,
    offset: Angle<T>,
    spectrum: &'a dyn SpectralModel<T>,
    light_curve: Option<(&'a dyn LightCurve<T>, UnixTime)>,
}

impl<'a, T: Real> Target<'a, T> {
    /// A steady source, from its ICRS direction, the offset at which it would be observed, and its
    /// spectrum as it reaches the Earth: [`Absorbed`](crate::model::Absorbed), if it is far.
    pub fn new(
        direction: Direction<T>,
        offset: Angle<T>,
        spectrum: &'a dyn SpectralModel<T>,
    ) -> Self {
        Self { direction, offset, spectrum, light_curve: None }
    }

    /// The same source varying with a light curve, whose times count from `reference`. One that
    /// is dark until then, as a burst is, is observed from a second after it at the earliest.
    pub fn with_light_curve(self, light_curve: &'a dyn LightCurve<T>, reference: UnixTime) -> Self {
        Self { light_curve: Some((light_curve, reference)), ..self }
    }

    fn earliest_start(&self) -> Option<UnixTime> {
        let (curve, reference) = self.light_curve?;
        let is_burst = curve.norm(Duration::from_seconds(-T::ONE)) == T::ZERO
            && curve.integral(Duration::from_days(-T::ONE), Duration::from_seconds(-T::ONE))
                == Duration::ZERO;
        is_burst.then(|| reference.plus_millis(1000))
    }

    /// The seconds of the steady spectrum that give as many photons as `seconds` from `start` on.
    fn fluence(&self, start: UnixTime, seconds: T) -> T {
        let Some((curve, reference)) = self.light_curve else { return seconds };
        let from = start.since(reference);
        curve.integral(from, from + Duration::from_seconds(seconds)).seconds()
    }
}

impl<T: Real> core::fmt::Debug for Target<'_, T> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Target({:?}, {:?})", self.direction, self.offset)
    }
}

#[cfg(feature = "defmt")]
impl<T: Real + defmt::Format> defmt::Format for Target<'_, T> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Target({}, {})", self.direction, self.offset);
    }
}

/// What would come of observing a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Verdict {
    /// It is detected before the plan ends.
    Detected,
    /// It is steady, and needs more time than its windows have.
    TooSlow,
    /// No threshold and no time will do, for this reason. For a source that varies, no time within
    /// the plan.
    Never(Criterion),
    /// The Sun, the Moon or its altitude leave it no window.
    NotVisible,
    /// It has a window, but only at larger zenith angles than the response has.
    BeyondResponse,
}

/// A live time, and the threshold that goes with it.
type Needs<T> = (Duration<T>, Energy<T>);

/// A target's verdict, and what goes with it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Prospect<T = f64> {
    verdict: Verdict,
    start: Option<UnixTime>,
    detected_at: Option<UnixTime>,
    needs: Option<Needs<T>>,
}

impl<T: Real> Prospect<T> {
    /// What would come of it. Only a burst that is [`Verdict::Detected`] is worth the telescope.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// When observing can begin.
    pub fn start(&self) -> Option<UnixTime> {
        self.start
    }

    /// When it is detected, if it is observed through all its windows from the start.
    pub fn detected_at(&self) -> Option<UnixTime> {
        self.detected_at
    }

    /// The live time needed. For [`Verdict::TooSlow`] it is that of more tracks like this one.
    pub fn livetime(&self) -> Option<Duration<T>> {
        self.needs.map(|(livetime, _)| livetime)
    }

    /// The energy above which that time is shortest.
    pub fn threshold(&self) -> Option<Energy<T>> {
        self.needs.map(|(_, threshold)| threshold)
    }

    /// The order of a ranking: those that are detected, then those that are too slow, each by the
    /// live time that they cost, and then the rest.
    pub fn ranks_before(&self, other: &Self) -> bool {
        let key = |prospect: &Self| {
            let seconds = prospect.livetime().map_or(T::INFINITY, Duration::seconds);
            (prospect.verdict != Verdict::Detected, seconds)
        };
        key(self) < key(other)
    }
}

/// Judges targets for one site, one response and one stretch of time.
#[derive(Clone, Copy)]
pub struct Scheduler<'a, T: Real = f64> {
    response: &'a dyn ZenithResponse<T>,
    site: Site<T>,
    limits: ObservingLimits<T>,
    requirements: Requirements<T>,
    start: UnixTime,
    stop: UnixTime,
}

impl<T: Real> core::fmt::Debug for Scheduler<'_, T> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Scheduler({:?}, {:?}, {:?})", self.site, self.start, self.stop)
    }
}

#[cfg(feature = "defmt")]
impl<T: Real + defmt::Format> defmt::Format for Scheduler<'_, T> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Scheduler({}, {}, {})", self.site, self.start, self.stop);
    }
}

impl<'a, T: Real> Scheduler<'a, T> {
    /// Plans from `start`, when the telescope can be on a target, until `stop`, at most 48 h later.
    ///
    /// Nothing is planned beyond the response's largest zenith angle. Its least stands in for any
    /// below that. A response that states none serves at every altitude.
    pub fn new(
        response: &'a dyn ZenithResponse<T>,
        site: &Site<T>,
        start: UnixTime,
        stop: UnixTime,
    ) -> Result<Self> {
        start.check("the start of the plan")?;
        let is_span =
            start <= stop && stop.millis().abs_diff(start.millis()) <= LONGEST_PLAN_MILLIS;
        require(is_span, "the end of the plan", "0 to 48 h after its start")?;
        let (limits, requirements) = Default::default();
        Ok(Self { response, site: *site, limits, requirements, start, stop })
    }

    /// The limits on altitude, twilight and moonlight; by default [`ObservingLimits::default`].
    pub fn with_limits(self, limits: ObservingLimits<T>) -> Self {
        Self { limits, ..self }
    }

    /// What counts as a detection; by default [`Requirements::default`].
    pub fn with_requirements(self, requirements: Requirements<T>) -> Self {
        Self { requirements, ..self }
    }

    /// What would come of giving this target all its windows. `scratch` needs room for twice the
    /// response's bins.
    pub fn prospect(
        &self,
        target: &Target<'_, T>,
        scratch: impl Buffer<BinRates<T>>,
    ) -> Result<Prospect<T>> {
        let nbin = self.response.nbin();
        let mut scratch = scratch.store(nbin.saturating_mul(2), |_| BinRates::default())?;
        let (rates, counts) = scratch.split_at_mut_checked(nbin).unwrap_or_default();
        let mut track = Track { scheduler: self, target, counts, observed: T::ZERO };

        let mut first = None;
        for window in self.windows(target, &self.limits_of_response()?)? {
            let start = *first.get_or_insert(window.start());
            let mut now = window.start();
            while now < window.stop() {
                let end = now.plus_millis(PIECE_MILLIS).min(window.stop());
                let middle = now.plus_millis(end.millis().saturating_sub(now.millis()) / 2);
                let zenith = self.zenith_at(target, middle);
                self.response.rates(zenith, target.offset, target.spectrum, rates)?;
                if let Some(detected) = track.observe(rates, now, end.since::<T>(now).seconds()) {
                    return Ok(Prospect { start: Some(start), ..detected });
                }
                now = end;
            }
        }

        let (verdict, needs) = match first {
            Some(_) => track.outlook()?,
            None if self.windows(target, &self.limits)?.next().is_some() => {
                (Verdict::BeyondResponse, None)
            }
            None => (Verdict::NotVisible, None),
        };
        Ok(Prospect { verdict, start: first, detected_at: None, needs })
    }

    fn windows(&self, target: &Target<'_, T>, limits: &ObservingLimits<T>) -> Result<Windows<T>> {
        let start = target.earliest_start().unwrap_or(self.start).max(self.start).min(self.stop);
        Windows::new(&self.site, Some(target.direction), limits, start, self.stop)
    }

    fn limits_of_response(&self) -> Result<ObservingLimits<T>> {
        let Some((_, largest)) = self.response.zenith_range() else { return Ok(self.limits) };
        let lowest = (T::of(90.0) - largest.deg()).max(self.limits.min_altitude().deg());
        self.limits.with_min_altitude(Angle::from_deg(lowest))
    }

    fn zenith_at(&self, target: &Target<'_, T>, time: UnixTime) -> Angle<T> {
        let zenith = LocalSky::new(&self.site, time).horizontal(target.direction).zenith_angle();
        let Some((least, largest)) = self.response.zenith_range() else { return zenith };
        Angle::from_deg(zenith.deg().max(least.deg()).min(largest.deg()))
    }
}

/// The counts that a target has gathered so far.
struct Track<'a, T: Real> {
    scheduler: &'a Scheduler<'a, T>,
    target: &'a Target<'a, T>,
    /// Counts in the place of rates.
    counts: &'a mut [BinRates<T>],
    /// In seconds of on time.
    observed: T,
}

impl<T: Real> Track<'_, T> {
    fn live_fraction(&self) -> T {
        T::ONE - self.scheduler.response.dead_time_fraction()
    }

    /// Observes one piece, up to the detection if that falls into it.
    fn observe(
        &mut self,
        rates: &[BinRates<T>],
        start: UnixTime,
        length: T,
    ) -> Option<Prospect<T>> {
        let threshold_after = |seconds| self.threshold(rates, self.exposure(start, seconds));
        let mut before = T::ZERO;
        while before < length {
            let step = (T::of(FADING_STEP) * (self.observed + before)).max(T::ONE);
            let after = if self.target.light_curve.is_some() {
                (before + step).min(length)
            } else {
                length
            };
            let Some(mut threshold) = threshold_after(after) else {
                before = after;
                continue;
            };
            let (_, after) = narrow((before, after), BISECTIONS, T::ZERO, |seconds| {
                threshold_after(seconds).map(|found| threshold = found).is_some()
            });
            let livetime = Duration::from_seconds((self.observed + after) * self.live_fraction());
            let detected_at = Some(start.plus_millis((after * T::of(1e3)).to_usize() as i64));
            let needs = Some((livetime, threshold));
            return Some(Prospect { verdict: Verdict::Detected, start: None, detected_at, needs });
        }

        let exposure = self.exposure(start, length);
        for (counts, rates) in self.counts.iter_mut().zip(rates) {
            *counts = added(counts, rates, exposure);
        }
        self.observed += length;
        None
    }

    /// The factors on the signal and on the background rates.
    fn exposure(&self, start: UnixTime, seconds: T) -> (T, T) {
        let live = self.live_fraction();
        (live * self.target.fluence(start, seconds), live * seconds)
    }

    /// The energy above which the counts would meet the requirements best with this much more
    /// exposure; `None` if there is none.
    fn threshold(&self, rates: &[BinRates<T>], exposure: (T, T)) -> Option<Energy<T>> {
        let (mut signal, mut background) = (T::ZERO, T::ZERO);
        let (mut best, mut threshold) = (T::ONE, None);
        for (counts, rates) in self.counts.iter().zip(rates).rev() {
            let bin = added(counts, rates, exposure);
            let Some(more) = bin.background else { continue };
            (signal, background) = (signal + bin.signal, background + more);
            let (least, _) = self.scheduler.requirements.min_excess(background).ok()?;
            if signal / least >= best {
                (best, threshold) = (signal / least, Some(bin.e_min));
            }
        }
        threshold
    }

    /// Why the track was not enough, and what the mean of its rates would need.
    fn outlook(self) -> Result<(Verdict, Option<Needs<T>>)> {
        let livetime = self.observed * self.live_fraction();
        for bin in self.counts.iter_mut() {
            bin.signal /= livetime;
            bin.background = bin.background.map(|counts| counts / livetime);
        }
        let found = self.scheduler.requirements.best_threshold(self.counts)?;
        Ok(match found.livetime() {
            None => (Verdict::Never(found.criterion()), None),
            Some(_) if self.target.light_curve.is_some() => {
                (Verdict::Never(Criterion::Faded), None)
            }
            Some(needed) => (Verdict::TooSlow, Some((needed, found.rates().e_min()))),
        })
    }
}

/// A bin of unknown background adds nothing, not even its signal, which would come for free.
fn added<T: Real>(counts: &BinRates<T>, rates: &BinRates<T>, (lit, live): (T, T)) -> BinRates<T> {
    let Some(background) = rates.background else {
        // While nothing is known, the signal only shows why there is no answer.
        let signal = if counts.background.is_some() { counts.signal } else { rates.signal };
        return BinRates { signal, background: counts.background, ..*rates };
    };
    let so_far = counts.background.map_or(T::ZERO, |_| counts.signal);
    BinRates {
        signal: if rates.signal > T::ZERO { so_far + rates.signal * lit } else { so_far },
        background: Some(counts.background.unwrap_or_default() + background * live),
        ..*rates
    }
}
