//! Watching one source, event by event.
//!
//! A [`Monitor`] sorts events into the on region and its reflections about the pointing. It keeps
//! a spectrum and sliding windows in whole numbers, on buffers that the caller owns, and raises an
//! [`Alert`] on each clear rise. No event can stop it: see [`Health`]. A [`Night`] adds up the
//! monitors of several pointings, and both can be saved across a reset.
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
mod camera;
mod clock;
mod event;
mod live;
mod night;
mod options;
mod pace;
mod regions;
mod report;
mod search;
mod snapshot;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod timing;
mod windows;

pub use bins::MonitorBin;
pub use event::{Counts, Event, Health, Sorted, Timestamp};
pub use night::{Night, NightBin};
pub use options::MonitorOptions;
pub use report::{Alert, FluxEstimate, Report, Status};
pub use snapshot::SnapshotError;
pub use windows::TimeSlot;

use crate::buffer::Buffer;
use crate::error::non_negative;
use crate::model::SpectralModel;
use crate::quantity::{Angle, Duration};
use crate::response::BinRates;
use crate::sky::FovPosition;
use crate::{Real, Result};
use alarm::Alarm;
use bins::BinFinder;
use camera::Camera;
use clock::{Clock, Schedule};
use core::ops::DerefMut;
use event::{duration_of, tally};
use live::LiveTime;
use regions::Regions;
use report::Analysis;
use snapshot::{Kind, Stored};
use state::{Step, Timing};
use windows::Windows;

/// With fewer events than this, the share that was lost says nothing of the time.
const EVENTS_TO_SCALE_BY: u64 = 64;

/// The running analysis of one source at one pointing. `B` stores the spectrum and `S` the windows.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// In this order, what each event needs lies within the short reach of a chip's load instructions.
#[repr(C)]
pub struct Monitor<T, B, S> {
    clock: Clock,
    health: Health,
    finder: BinFinder,
    bins: B,
    regions: Regions<T>,
    windows: Windows<S>,
    schedule: Schedule,
    step: Step,
    timing: Timing,
    live: LiveTime<T>,
    camera: Option<Camera<T>>,
    analysis: Analysis<T>,
    baseline: T,
    alarm: Alarm<T>,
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
        let mut regions = Regions::new(source, Angle::from_deg(widest), options)?;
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
        let is_fine = options.trigger.false_alerts_per_day.is_some() || options.camera.is_some();
        let schedule = Schedule::new(options.slot_micros, is_fine);
        let camera = options.camera.map(|(camera, _)| camera);
        if let Some(camera) = &camera {
            regions.turn(camera.toward_zenith(schedule.middle_of_step()));
        }
        let bins = bins.store(rates.len(), bin)?;
        Ok(Self {
            regions,
            clock: Clock::new(start.micros()),
            schedule,
            step: Step::default(),
            timing: Timing::new(options.max_gap_micros),
            live: LiveTime::default(),
            camera,
            health: Health::default(),
            analysis: Analysis {
                requirements,
                expected,
                model_flux: model.integral(expected.e_min, expected.e_max),
                limit_sigma: options.limit_sigma,
                live_fraction: options.live_fraction,
            },
            baseline: options.baseline,
            alarm: Alarm::new(options.trigger),
            finder: BinFinder::new(expected.e_min, expected.e_max, rates.len()),
            bins,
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
            self.follow(event.time.micros());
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

    /// Says that the caller's own full queue dropped events, before the next one is pushed.
    ///
    /// They go into [`Health::events_lost`], and take their share of the live time with them.
    pub fn note_lost(&mut self, events: u64) {
        if events > 0 {
            self.health.events_lost = self.health.events_lost.saturating_add(events);
            self.step.lost = self.step.lost.saturating_add(events.try_into().unwrap_or(u32::MAX));
            self.timing.break_silence();
        }
    }

    /// Takes the instrument's word for the live time from the monitor's start until now.
    ///
    /// It replaces what the clock and the dead time fraction gave; they carry on from here. The
    /// share of [`note_lost`](Self::note_lost), which the instrument knows nothing of, still comes
    /// off.
    pub fn state_livetime(&mut self, livetime: Duration<T>) -> Result<()> {
        non_negative(livetime.seconds(), "the live time")?;
        self.live.state(livetime, self.clock.elapsed());
        Ok(())
    }

    /// The oldest alert that has not been taken. The newest four are kept.
    #[inline]
    pub fn take_alert(&mut self) -> Option<Alert<T>> {
        self.alarm.take()
    }

    /// Whether an alert was raised and its flare is not over: some window is still above half the
    /// threshold, or the search has not yet seen a lull of four times the flare's length.
    pub fn is_flaring(&self) -> bool {
        self.alarm.is_flaring()
    }

    /// The whole observation so far.
    pub fn report(&self) -> Report<T> {
        let total = self.bins.iter().fold(Counts::default(), |sum, bin| sum.plus(bin.counts));
        let mut livetime = self.live.at(self.clock.elapsed(), self.analysis.live_fraction);
        if self.health.events_lost > 0 && self.knows_what_is_lost() {
            let (kept, lost) = (T::of_u64(self.health.events), T::of_u64(self.health.events_lost));
            livetime = livetime * (kept / (kept + lost));
        }
        self.analysis.report(total, livetime, self.live.is_doubtful())
    }

    /// Each sliding window, up to the end of the last closed slot.
    pub fn windows(&self) -> impl Iterator<Item = Report<T>> {
        self.windows.iter().map(|(counts, micros)| {
            let livetime = duration_of(micros) * self.analysis.live_fraction;
            self.analysis.report(counts, livetime, self.live.is_doubtful())
        })
    }

    /// The counts in each monitored energy bin.
    pub fn spectrum(&self) -> &[MonitorBin<T>] {
        &self.bins
    }

    /// The centres of the off regions, in the field of the source; `alpha` is one over their number.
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

    /// Writes the whole state with a checksum, and gives its length. If `out` is too short, the
    /// error has the length that is needed, which never changes for one monitor.
    pub fn save(&self, out: &mut [u8]) -> Result<usize> {
        snapshot::seal::<T>(Kind::Monitor, out, |out| {
            self.clock.write(out);
            self.health.write(out);
            self.finder.write(out);
            snapshot::write_slice(&self.bins, out);
            self.regions.write(out);
            self.windows.write(out);
            self.schedule.write(out);
            self.step.write(out);
            self.timing.write(out);
            self.live.write(out);
            self.camera.write(out);
            self.analysis.write(out);
            self.baseline.write(out);
            self.alarm.write(out);
        })
    }

    /// The monitor that [`save`](Self::save) wrote, in the same precision and with buffers as
    /// large. Bytes after the snapshot are ignored.
    pub fn restore(
        snapshot: &[u8],
        bins: impl Buffer<MonitorBin<T>, Filled = B>,
        slots: impl Buffer<TimeSlot, Filled = S>,
    ) -> core::result::Result<Self, SnapshotError> {
        let mut reader = snapshot::open::<T>(Kind::Monitor, snapshot)?;
        Ok(Self {
            clock: reader.read(),
            health: reader.read(),
            finder: reader.read(),
            bins: reader.read_slice(bins)?,
            regions: reader.read(),
            windows: Windows::read(&mut reader, slots)?,
            schedule: reader.read(),
            step: reader.read(),
            timing: reader.read(),
            live: reader.read(),
            camera: reader.read(),
            analysis: reader.read(),
            baseline: reader.read(),
            alarm: {
                let alarm = reader.read();
                reader.finish(alarm)?
            },
        })
    }

    fn knows_what_is_lost(&self) -> bool {
        self.health.events >= EVENTS_TO_SCALE_BY
    }
}
