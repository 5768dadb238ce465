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
//! for nth in 0..20 {
//!     let time = Timestamp::from_micros(nth * 50_000);
//!     assert_eq!(monitor.push(Event::new(time, tev(2.0), source)), Sorted::On);
//! }
//! monitor.advance_to(Timestamp::from_micros(1_000_000));
//! let alert = monitor.take_alert().unwrap();
//! assert_eq!(alert.counts().n_on(), 20);
//! assert!((alert.significance() - 8.46584).abs() < 1e-5); // √(40 ln 6)
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod alarm;
mod band;
mod bins;
mod camera;
mod clock;
mod event;
mod live;
mod night;
mod options;
mod pace;
mod regions;
mod repeats;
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
pub use snapshot::{SnapshotError, snapshot_number};
pub use windows::TimeSlot;

use crate::buffer::Buffer;
use crate::error::{non_negative, require};
use crate::model::SpectralModel;
use crate::quantity::{Angle, Duration};
use crate::response::{BinRates, ResponseTable};
use crate::sky::FovPosition;
use crate::{Real, Result};
use alarm::Alarm;
use bins::BinFinder;
use clock::{Clock, LONGEST_TICK, Schedule};
use core::ops::DerefMut;
use live::LiveTime;
use pace::Seen;
use regions::Regions;
use repeats::mixed;
use report::Analysis;
use snapshot::{Kind, Reader};
use state::{Stall, Step, Timing};
use windows::Windows;

pub(crate) use alarm::USUAL_FALSE_ALERTS_PER_DAY;
pub(crate) use camera::Camera;
pub(crate) use event::{duration_of, tally};
pub(crate) use options::check_false_alerts;
pub(crate) use repeats::{Repeats, fingerprint};

/// With fewer events than this, kept and lost, a loss says nothing of the time that it took.
const FEWEST_TO_SHARE_TIME: u64 = 64;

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
    repeats: Repeats,
    windows: Windows<S>,
    schedule: Schedule,
    step: Step,
    timing: Timing,
    live: LiveTime<T>,
    camera: Option<Camera<T>>,
    analysis: Analysis<T>,
    baseline: T,
    /// Made of the start, the regions and, once `has_run_id`, the first events.
    run_id: u32,
    has_run_id: bool,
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
    /// [`MonitorOptions::slots_needed`]. The on region must lie within 20° of the pointing. Bins in
    /// which it covers the pointing are left out, unless all do.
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
        let rates = bins::clear_of_pointing(rates, source.offset());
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
        let has_background = requirements.is_ok() || expected.background > Some(T::ZERO);
        require(has_background, "the source", "clear of the pointing and the exclusions")?;
        let bin = |index| rates.get(index).map(MonitorBin::new).unwrap_or_default();
        let ring = slots.store(options.slots_needed(), |_| TimeSlot::default())?;
        let schedule = Schedule::new(options.slot_micros);
        let camera = options.camera.map(|(camera, _)| camera);
        if let Some(camera) = &camera {
            regions.turn(camera.toward_zenith(schedule.middle_of_step()));
        }
        let bins = bins.store(rates.len(), bin)?;
        let [lon, lat] = [source.lon(), source.lat()].map(|angle| angle.deg().to_f32().to_bits());
        let (seconds, sizes) = (start.micros() >> 20, rates.len() << 8 | regions.n_off());
        let mut alarm = Alarm::new(options.false_alerts_per_day());
        alarm.lay_out(rates);
        let mut timing = Timing::new(options.max_gap_micros);
        timing.plain_until =
            start.micros().saturating_add(timing.max_gap.min(schedule.tick.get() - 1));
        Ok(Self {
            run_id: [seconds as u32, lon, lat, sizes as u32].into_iter().fold(0, mixed),
            has_run_id: false,
            repeats: Repeats::default(),
            regions,
            clock: Clock::new(start.micros()),
            schedule,
            step: Step::default(),
            timing,
            live: LiveTime::default(),
            camera,
            health: Health::default(),
            analysis: Analysis {
                requirements,
                expected,
                model_flux: model.integral(expected.e_min, expected.e_max),
                limit_sigma: options.limit_sigma,
                live_fraction: T::ONE - options.dead_time_fraction.unwrap_or(T::ZERO),
            },
            baseline: options.baseline,
            alarm,
            finder: BinFinder::new(expected.e_min, expected.e_max, rates.len()),
            bins,
            windows: Windows::new(ring, options.windows),
        })
    }

    /// The same from a table, which is folded at the source's offset and gives the dead time.
    /// `scratch` needs room for the table's bins.
    pub fn from_table(
        table: &ResponseTable<'_>,
        model: &impl SpectralModel<T>,
        source: FovPosition<T>,
        start: Timestamp,
        options: &MonitorOptions<T>,
        scratch: impl Buffer<BinRates<T>>,
        (bins, slots): (impl Buffer<MonitorBin<T>, Filled = B>, impl Buffer<TimeSlot, Filled = S>),
    ) -> Result<Self> {
        let rates = table.rates(source.offset(), model, scratch)?;
        let options = options.with_baked_dead_time(T::of_f32(table.dead_time_fraction()))?;
        Self::new(&rates, model, source, start, &options, bins, slots)
    }

    /// Counts one event, and moves the clock to its time.
    ///
    /// The first event after a time slot's end also closes that slot, unless
    /// [`advance_to`](Self::advance_to) has. An event that is late, or whose time is not believed,
    /// goes into the open slot.
    pub fn push(&mut self, event: Event<T>) -> Sorted {
        tally(&mut self.health.events);
        if !event.is_valid() {
            tally(&mut self.health.invalid);
            return Sorted::Invalid;
        }
        let (print, stamp) = (fingerprint(&event), event.time.micros());
        if !self.clock.tick(stamp) {
            let Stall { length, is_held, is_stray, .. } = self.timing.stall;
            let may_repeat = stamp <= self.clock.now || is_held || is_stray;
            if may_repeat && self.repeats.is_repeat(print, length > 0) {
                tally(&mut self.health.duplicates);
                return Sorted::Duplicate;
            }
            if !self.follow_plainly(stamp) {
                self.follow(stamp);
            }
        }
        self.repeats.note(print);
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
    /// They go into [`Health::events_lost`], and take their share of their own step's live time.
    pub fn note_lost(&mut self, events: u64) {
        self.health.events_lost = self.health.events_lost.saturating_add(events);
        let all = self.health.events.saturating_add(self.health.events_lost);
        if events > 0 && all >= FEWEST_TO_SHARE_TIME {
            self.step.lost_after = self.seen().events;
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

    /// Whether an alert was raised and its flare is not over: the search has not yet seen a
    /// lull of four times the flare's length.
    pub fn is_flaring(&self) -> bool {
        self.alarm.is_flaring()
    }

    /// The whole observation so far.
    pub fn report(&self) -> Report<T> {
        let total = self.bins.iter().fold(Counts::default(), |sum, bin| sum.plus(bin.counts));
        let livetime = self.live.at(self.clock.elapsed(), self.analysis.live_fraction);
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

    /// How many steps of the search have been closed, wrapping. A call that raises it costs far more than an event.
    pub fn steps(&self) -> u32 {
        self.step.number
    }

    /// The monitor's clock.
    pub fn now(&self) -> Timestamp {
        Timestamp::from_micros(self.clock.now)
    }

    /// Writes the whole state with a checksum, and gives its length. If `out` is too short, the
    /// error has the length that is needed, which never changes for one monitor.
    pub fn save(&self, out: &mut [u8]) -> Result<usize> {
        self.save_numbered(0, out)
    }

    /// The same with a number for [`snapshot_number`], which tells the newer of two.
    pub fn save_numbered(&self, number: u32, out: &mut [u8]) -> Result<usize> {
        snapshot::seal::<T>(Kind::Monitor, number, out, |out| {
            out.write(&self.clock).write(&self.health).write(&self.finder);
            snapshot::write_slice(&self.bins, out);
            self.windows.write(out.write(&self.regions));
            out.write(&self.schedule).write(&self.step).write(&self.timing).write(&self.live);
            out.write(&self.camera).write(&self.analysis).write(&self.baseline);
            out.write(&self.repeats).write(&self.run_id).write(&self.has_run_id);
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
        let mut monitor = Self {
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
            baseline: T::ZERO,
            repeats: Repeats::default(),
            run_id: 0,
            has_run_id: false,
            alarm: Alarm::new(T::ZERO),
        };
        monitor.read_rest(&mut reader).map(|()| monitor)
    }

    /// The same into a monitor that was started with as many bins and slots, which takes 5 kB less
    /// stack. A snapshot with other numbers of them is [`SnapshotError::OtherKind`], and the monitor
    /// must then be started anew.
    pub fn restore_in_place(&mut self, snapshot: &[u8]) -> core::result::Result<(), SnapshotError> {
        let mut reader = snapshot::open::<T>(Kind::Monitor, snapshot)?;
        (self.clock, self.health, self.finder) = (reader.read(), reader.read(), reader.read());
        reader.read_over(&mut self.bins)?;
        self.regions = reader.read();
        self.windows.read_in_place(&mut reader)?;
        self.schedule = reader.read();
        self.step = reader.read();
        self.timing = reader.read();
        self.live = reader.read();
        self.camera = reader.read();
        self.analysis = reader.read();
        self.read_rest(&mut reader)
    }

    /// Reads what follows the analysis, and makes up for what the first version lacks.
    fn read_rest(&mut self, reader: &mut Reader<'_>) -> core::result::Result<(), SnapshotError> {
        self.baseline = reader.read();
        self.repeats = reader.read_since_2();
        (self.run_id, self.has_run_id) = (reader.read_since_2(), reader.read_since_2());
        self.alarm.read(reader, &self.analysis.expected);
        if reader.is_first_version() {
            let Health { events, events_lost, .. } = self.health;
            self.schedule.tick = self.schedule.tick.min(LONGEST_TICK);
            self.live.watch(self.clock.elapsed(), events, events_lost);
            self.timing.pace.learn(Seen::default(), 0);
            self.step.lost = 0;
            (self.run_id, self.has_run_id) = (mixed(self.clock.now as u32, events as u32), true);
        }
        reader.finish()
    }
}
