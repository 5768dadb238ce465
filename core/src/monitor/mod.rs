//! Watching one source, event by event.
//!
//! A [`Monitor`] sorts events into the on region and its reflections about the pointing. It keeps
//! a spectrum and sliding windows in whole numbers, on buffers that the caller owns, and raises an
//! [`Alert`] when a window becomes significant. No event can stop it: see [`Health`].
//! `docs/monitor.md` has the method and the rate of false alerts.
//!
//! ```
//! use gammakit_core::monitor::{Event, Monitor, MonitorOptions, Sorted, Timestamp};
//! use gammakit_core::quantity::{Angle, Energy};
//! use gammakit_core::{heapless::Vec, model::PowerLaw, response::BinRates, sky::FovPosition};
//!
//! let (tev, deg) = (Energy::<f32>::from_tev, Angle::from_deg);
//! // Usually from `ResponseTable::rates`.
//! let rates = [BinRates::new(tev(1.0), tev(10.0), 0.1, None)?.with_on_radius(Some(deg(0.1)))];
//! let (model, source) = (PowerLaw::with_index(2.0)?, FovPosition::new(deg(0.0), deg(0.5)));
//! let (bins, slots) = (Vec::<_, 1>::new(), Vec::<_, 120>::new());
//! let (options, start) = (MonitorOptions::default(), Timestamp::from_micros(0));
//! let mut monitor = Monitor::new(&rates, &model, source, start, &options, bins, slots)?;
//!
//! for second in 0..10 {
//!     let time = Timestamp::from_micros(second * 1_000_000);
//!     assert_eq!(monitor.push(Event::new(time, tev(2.0), source)), Sorted::On);
//! }
//! monitor.advance_to(Timestamp::from_micros(10_000_000));
//! let alert = monitor.take_alert().unwrap();
//! assert!((alert.significance() - 5.98625).abs() < 1e-5); // √(20 ln 6)
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod alarm;
mod bins;
mod clock;
mod event;
mod options;
mod regions;
mod report;
#[cfg(test)]
mod tests;
mod windows;

pub use bins::MonitorBin;
pub use event::{Counts, Event, Health, Sorted, Timestamp};
pub use options::MonitorOptions;
pub use report::{Alert, FluxEstimate, Report, Status};
pub use windows::TimeSlot;

use crate::buffer::Buffer;
use crate::model::SpectralModel;
use crate::quantity::Angle;
use crate::response::BinRates;
use crate::sky::FovPosition;
use crate::{Real, Result};
use alarm::Alarm;
use bins::BinFinder;
use clock::{Clock, Reading};
use core::ops::DerefMut;
use event::tally;
use regions::Regions;
use report::Analysis;
use windows::Windows;

/// The running analysis of one source at one pointing. `B` stores the spectrum and `S` the windows.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Monitor<T, B, S> {
    regions: Regions<T>,
    clock: Clock,
    health: Health,
    analysis: Analysis<T>,
    baseline: T,
    alarm: Alarm<T>,
    finder: BinFinder,
    bins: B,
    windows: Windows<S>,
}

impl<T, B, S> Monitor<T, B, S>
where
    T: Real,
    B: DerefMut<Target = [MonitorBin<T>]>,
    S: DerefMut<Target = [TimeSlot]>,
{
    /// Starts to watch the position `source`, whose `rates` were folded from `model` at its offset.
    ///
    /// `bins` needs room for one element per rate, and `slots` for
    /// [`MonitorOptions::slots_needed`]. The on region must lie within 20° of the pointing.
    pub fn new(
        rates: &[BinRates<T>],
        model: &impl SpectralModel<T>,
        source: FovPosition<T>,
        start: Timestamp,
        options: &MonitorOptions<T>,
        bins: impl Buffer<MonitorBin<T>, Filled = B>,
        slots: impl Buffer<TimeSlot, Filled = S>,
    ) -> Result<Self> {
        let rates = bins::monitored(rates, options.energy_range)?;
        let widest = rates.iter().filter_map(bins::radius_of).map(Angle::deg).fold(T::ZERO, T::max);
        let regions = Regions::new(source, Angle::from_deg(widest), options)?;
        let requirements = match regions.n_off() {
            0 if regions.covers_pointing() => Err(Status::OverPointing),
            0 => Err(Status::OffRegionsExcluded),
            n_off => Ok(options.requirements.with_alpha(T::ONE / T::of_usize(n_off))?),
        };
        // Unlike a planned sensitivity, this sum keeps the bins whose background is not known.
        let used = || rates.iter().filter(|bin| bins::radius_of(bin).is_some());
        let expected = BinRates {
            signal: used().map(|bin| bin.signal).sum(),
            background: used().map(|bin| bin.background).sum(),
            ..BinRates::sum(rates).unwrap_or_default()
        };
        let bin = |index| rates.get(index).map(MonitorBin::new).unwrap_or_default();
        let ring = slots.store(options.slots_needed(), |_| TimeSlot::default())?;
        Ok(Self {
            regions,
            clock: Clock::new(start.micros(), options.slot_micros, options.max_gap_micros),
            health: Health::default(),
            analysis: Analysis {
                requirements,
                expected,
                model_flux: model.integral(expected.e_min, expected.e_max),
                limit_sigma: options.limit_sigma,
                live_fraction: options.live_fraction,
            },
            baseline: options.baseline,
            alarm: Alarm::new(options.alert_sigma),
            finder: BinFinder::new(expected.e_min, expected.e_max, rates.len()),
            bins: bins.store(rates.len(), bin)?,
            windows: Windows::new(ring, options.windows),
        })
    }

    /// Counts one event, and moves the clock to its time.
    ///
    /// The first event after a time slot's end also closes that slot, unless
    /// [`advance_to`](Self::advance_to) has. An event that is late, or whose time is not believed,
    /// goes into the open slot.
    pub fn push(&mut self, event: Event<T>) -> Sorted {
        tally(&mut self.health.events);
        let tev = event.energy.tev();
        // x × 0 is 0 if x is finite and NaN if not, so one comparison checks all three values.
        let poison = (tev + event.position.lon().deg() + event.position.lat().deg()) * T::ZERO;
        let is_valid = tev > poison;
        if !is_valid {
            tally(&mut self.health.invalid);
            return Sorted::Invalid;
        }
        if !self.clock.tick(event.time.micros()) {
            self.follow(event.time);
        }
        let Some(nearest) = self.regions.nearest(event.position) else { return Sorted::Outside };
        let Some(bin) = self
            .finder
            .find(&mut self.bins, event.energy)
            .filter(|bin| nearest.chord_squared < bin.chord_squared)
        else {
            return Sorted::Outside;
        };
        let (total, recent) = match nearest.region {
            Sorted::On => (&mut bin.counts.n_on, &mut self.windows.open.n_on),
            _ => (&mut bin.counts.n_off, &mut self.windows.open.n_off),
        };
        tally(total);
        match recent.checked_add(1) {
            Some(more) => *recent = more,
            None => tally(&mut self.health.events_lost),
        }
        nearest.region
    }

    /// Says that the observation has run until `time`, however far ahead, and looks for a flare at
    /// the end of each slot on the way. An earlier time changes nothing.
    pub fn advance_to(&mut self, time: Timestamp) {
        let (first_end, slot) = (self.clock.slot_end, self.clock.slot());
        let closed = self.clock.advance_to(time.micros());
        for passed in 0..closed.min(self.windows.memory() as u64) {
            self.windows.close_slot();
            self.look(Timestamp::from_micros(first_end.saturating_add(passed * slot)));
        }
    }

    /// Goes on at `time` after a break, which is not live time. The totals stay. The open slot is
    /// closed early and gets its look, and then the windows start empty.
    pub fn resume_at(&mut self, time: Timestamp) {
        if self.windows.open != TimeSlot::default() {
            self.windows.close_slot();
            self.look(self.now());
        }
        self.windows.clear();
        self.clock.jump_to(time.micros());
    }

    /// Adds events that the caller's own full queue dropped to [`Health::events_lost`].
    pub fn note_lost(&mut self, events: u64) {
        self.health.events_lost = self.health.events_lost.saturating_add(events);
    }

    /// The oldest alert that has not been taken. The newest four are kept.
    #[inline]
    pub fn take_alert(&mut self) -> Option<Alert<T>> {
        self.alarm.take()
    }

    /// Whether an alert was raised and some window is still above half the threshold.
    pub fn is_flaring(&self) -> bool {
        self.alarm.is_flaring
    }

    /// The whole observation so far.
    pub fn report(&self) -> Report<T> {
        let total = self.bins.iter().fold(Counts::default(), |sum, bin| sum.plus(bin.counts));
        self.analysis.report(total, self.clock.on_time())
    }

    /// Each sliding window, up to the end of the last closed slot.
    pub fn windows(&self) -> impl Iterator<Item = Report<T>> {
        let slot = self.clock.slot();
        self.windows.iter().map(move |(counts, slots)| self.analysis.report(counts, slots * slot))
    }

    /// The counts in each monitored energy bin.
    pub fn spectrum(&self) -> &[MonitorBin<T>] {
        &self.bins
    }

    /// The centres of the off regions; `alpha` is one over their number.
    pub fn off_regions(&self) -> impl Iterator<Item = FovPosition<T>> {
        self.regions.off_centers()
    }

    /// The counts of events and of faults.
    pub fn health(&self) -> Health {
        self.health
    }

    /// The monitor's clock.
    pub fn now(&self) -> Timestamp {
        Timestamp::from_micros(self.clock.now)
    }

    /// One corrupt stamp must not carry the clock away, or every later event would be late.
    #[cold]
    #[inline(never)]
    fn follow(&mut self, time: Timestamp) {
        let valid_events = self.health.events.wrapping_sub(self.health.invalid);
        match self.clock.read(time.micros(), valid_events) {
            Reading::InOrder => self.advance_to(time),
            Reading::Late => tally(&mut self.health.out_of_order),
            Reading::Stray => tally(&mut self.health.time_jumps),
            Reading::Jumped => {
                tally(&mut self.health.time_jumps);
                self.resume_at(time);
            }
        }
    }

    fn look(&mut self, time: Timestamp) {
        let alerts = self.windows().enumerate().filter_map(|(window, report)| {
            let significance = report.significance_above(self.baseline)?;
            Some(Alert { time, window, counts: report.counts(), significance })
        });
        let best = alerts.reduce(|a, b| if b.significance > a.significance { b } else { a });
        if best.is_some_and(|best| self.alarm.look(best)) {
            tally(&mut self.health.alerts_lost);
        }
    }
}
