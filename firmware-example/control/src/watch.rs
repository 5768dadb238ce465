//! Watching a source through a night: a monitor for each run, and their sum.

use crate::link::Delivery;
use crate::stream::Message;
use crate::{MAX_BINS, degrees, plan};
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{
    Alert, Event, Monitor, MonitorBin, MonitorOptions, Night, NightBin, TimeSlot, Timestamp,
};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::{BinRates, ResponseTable};
use gammakit_core::sky::{Direction, FovPosition};
use gammakit_core::{Error, Real};

/// The photon index that turns counts into a flux.
pub const ASSUMED_INDEX: f64 = 2.6;
/// One in 200 days of observing.
pub const FALSE_ALERTS_PER_DAY: f64 = 0.005;
/// Those of the one window, of a minute.
pub const SLOTS: usize = 6;

/// A monitor on the buffers of a [`Room`].
pub type RunMonitor<'a, T> = Monitor<T, &'a mut [MonitorBin<T>], &'a mut [TimeSlot]>;
/// The sum of such monitors.
pub type RunSum<'a, T> = Night<T, &'a mut [NightBin<T>]>;

/// A monitor's buffers.
pub struct Room<T> {
    bins: [MonitorBin<T>; MAX_BINS],
    slots: [TimeSlot; SLOTS],
}

impl<T: Real> Default for Room<T> {
    fn default() -> Self {
        Self { bins: [MonitorBin::default(); MAX_BINS], slots: [TimeSlot::default(); SLOTS] }
    }
}

impl<T: Real> Room<T> {
    /// A monitor on these buffers, for a run on this source with its clock at 0.
    #[inline(never)]
    pub fn start(
        &mut self,
        table: &ResponseTable<'_>,
        source: FovPosition<T>,
        options: &MonitorOptions<T>,
    ) -> Result<RunMonitor<'_, T>, Error> {
        let (model, start) = (assumed_model()?, Timestamp::default());
        let mut rates = [BinRates::default(); MAX_BINS];
        let room = (&mut self.bins[..], &mut self.slots[..]);
        Monitor::from_table(table, &model, source, start, options, &mut rates[..], room)
    }
}

#[inline(never)]
fn restore<T: Real>(monitor: &mut RunMonitor<'_, T>, snapshot: &[u8]) -> Result<(), Error> {
    monitor
        .restore_in_place(snapshot)
        .or(Err(Error::Argument { name: "the snapshot", must_be: "whole" }))
}

/// What there is to tell.
pub enum News<'a, T> {
    /// The source has risen.
    Alert(Alert<T>),
    /// The run of this number, counted from 1, is over.
    Run(u32, &'a RunMonitor<'a, T>),
    /// All runs are.
    Night(&'a RunSum<'a, T>),
}

/// Why the watch ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Failure {
    /// The core refused a run or a snapshot.
    Core(Error),
    /// A message is unknown or out of its place.
    Stream,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

/// Analyses what `receive` delivers, until the night ends. `keep` stands for memory that outlasts
/// a reset.
pub async fn watch<T: Real>(
    table: &ResponseTable<'_>,
    room: &mut Room<T>,
    keep: &mut [u8],
    mut receive: impl AsyncFnMut() -> Delivery,
    mut tell: impl FnMut(News<'_, T>),
) -> Result<(), Failure> {
    let mut night_bins = [NightBin::default(); MAX_BINS];
    let mut night = empty_night(table, &mut night_bins)?;
    let mut options = search_options()?;
    loop {
        let (source, zenith) = match Message::decode(&receive().await.record) {
            Some(Message::Start { source, zenith }) => (widened(source), zenith),
            Some(Message::Camera { date, ra_dec: [ra, dec] }) => {
                let pointing = Direction::from_lon_lat(degrees(ra.deg()), degrees(dec.deg()));
                options = options.with_alt_az_camera(&plan::site()?, pointing, date)?;
                continue;
            }
            Some(Message::End) => break,
            _ => return Err(Failure::Stream),
        };

        let table = table_at(table, zenith)?;
        let mut was_reset = false;
        loop {
            // Borrowed in place, since each move of a monitor would take another 2 kB of stack.
            let mut opened = room.start(&table, source, &options);
            let monitor = opened.as_mut().map_err(|error| *error)?;
            if was_reset {
                restore(monitor, keep)?;
            }
            if follow(monitor, &mut receive, &mut tell).await? == Message::Reset {
                monitor.save(keep)?;
                was_reset = true;
            } else {
                night.add(monitor)?;
                tell(News::Run(night.runs(), monitor));
                break;
            }
        }
        options = search_options()?;
    }
    tell(News::Night(&night));
    Ok(())
}

/// Feeds a monitor up to the reset or the stop that it gives back.
async fn follow<T: Real>(
    monitor: &mut RunMonitor<'_, T>,
    receive: &mut impl AsyncFnMut() -> Delivery,
    tell: &mut impl FnMut(News<'_, T>),
) -> Result<Message, Failure> {
    loop {
        let Delivery { record, lost_before } = receive().await;
        monitor.note_lost(lost_before.into());
        let message = Message::decode(&record).ok_or(Failure::Stream)?;
        match message {
            Message::Event(event) => {
                let energy = Energy::from_tev(T::of_f32(event.energy().tev()));
                monitor.push(Event::new(event.time(), energy, widened(event.position())));
            }
            Message::Stop { time, livetime } => {
                monitor.advance_to(time);
                // This gives the last, unfinished step its look.
                monitor.resume_at(time);
                monitor.state_livetime(Duration::from_seconds(T::of_f32(livetime.seconds())))?;
            }
            Message::Reset => {}
            _ => return Err(Failure::Stream),
        }
        core::iter::from_fn(|| monitor.take_alert()).map(News::Alert).for_each(&mut *tell);
        if !matches!(message, Message::Event(_)) {
            return Ok(message);
        }
    }
}

/// The monitor's settings.
pub fn search_options<T: Real>() -> Result<MonitorOptions<T>, Error> {
    MonitorOptions::default()
        .with_windows(Duration::from_seconds(T::of(10.0)), &[SLOTS as u16])?
        .with_false_alerts_per_day(T::of(FALSE_ALERTS_PER_DAY))
}

/// A table of one response is taken to be the run's own.
pub fn table_at<'a>(
    table: &ResponseTable<'a>,
    zenith: Angle<f32>,
) -> Result<ResponseTable<'a>, Error> {
    if table.zeniths().len() > 1 { table.at_zenith(zenith) } else { Ok(*table) }
}

fn assumed_model<T: Real>() -> Result<PowerLaw<T>, Error> {
    PowerLaw::with_index(T::of(ASSUMED_INDEX))
}

#[inline(never)]
fn empty_night<'a, T: Real>(
    table: &ResponseTable<'_>,
    bins: &'a mut [NightBin<T>],
) -> Result<RunSum<'a, T>, Error> {
    // Only the edges matter, so any offset will do.
    let (model, offset) = (assumed_model()?, table.offsets().next().unwrap_or_default());
    let mut rates = [BinRates::default(); MAX_BINS];
    let rates = plan::highest(table)?.rates(degrees(offset.deg()), &model, &mut rates[..])?;
    Night::new(rates, &model, &search_options()?, bins)
}

fn widened<T: Real>(position: FovPosition<f32>) -> FovPosition<T> {
    FovPosition::new(degrees(position.lon().deg()), degrees(position.lat().deg()))
}
