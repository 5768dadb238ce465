//! Watching a source: a queue of records in front of the core's monitor.

use crate::stream::{Observation, Record, decode_event};
use crate::{MAX_BINS, Rates};
use gammakit_core::heapless::{Deque, Vec};
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Alert, Monitor, MonitorBin, MonitorOptions, TimeSlot, Timestamp};
use gammakit_core::quantity::Angle;
use gammakit_core::response::ResponseTable;
use gammakit_core::sky::FovPosition;
use gammakit_core::{Real, Result};

/// How many records can wait between two calls of [`Watch::process`].
pub const QUEUE_LEN: usize = 32;

/// The photon index that turns counts into a flux.
pub const ASSUMED_INDEX: f64 = 2.6;

/// The monitor with room for any table and for the default windows.
pub type FixedMonitor<T> = Monitor<T, Vec<MonitorBin<T>, MAX_BINS>, Vec<TimeSlot, 120>>;

/// A monitor with the default options, whose clock starts at 0.
pub fn monitor<T: Real>(table: &ResponseTable<'_>, run: &Observation) -> Result<FixedMonitor<T>> {
    let widen = |angle: Angle<f32>| Angle::from_deg(T::of_f32(angle.deg()));
    let source = FovPosition::new(widen(run.source.lon()), widen(run.source.lat()));
    let model = PowerLaw::with_index(T::of(ASSUMED_INDEX))?;
    let rates = table.rates(source.offset(), &model, Rates::new())?;
    let dead = T::of_f32(run.dead_time_fraction);
    let options = MonitorOptions::default().with_dead_time_fraction(dead)?;
    Monitor::new(&rates, &model, source, Timestamp::default(), &options, Vec::new(), Vec::new())
}

/// One observation. The receiver calls [`receive`](Self::receive), which is quick, and the main
/// loop calls [`process`](Self::process).
pub struct Watch<'a, T> {
    monitor: &'a mut FixedMonitor<T>,
    queue: Deque<Record, QUEUE_LEN>,
}

impl<'a, T: Real> Watch<'a, T> {
    /// Starts with an empty queue.
    pub fn new(monitor: &'a mut FixedMonitor<T>) -> Self {
        Self { monitor, queue: Deque::new() }
    }

    /// Queues an event, or counts it as lost if the queue is full.
    pub fn receive(&mut self, record: Record) {
        if self.queue.push_back(record).is_err() {
            self.monitor.note_lost(1);
        }
    }

    /// Sorts the waiting events, and announces any flare.
    pub fn process(&mut self, announce: impl FnMut(Alert<T>)) {
        while let Some(record) = self.queue.pop_front() {
            self.monitor.push(decode_event(&record));
        }
        core::iter::from_fn(|| self.monitor.take_alert()).for_each(announce);
    }

    /// Ends the observation, so that the time after the last event counts too.
    pub fn finish(mut self, stop: Timestamp, mut announce: impl FnMut(Alert<T>)) {
        self.process(&mut announce);
        self.monitor.advance_to(stop);
        self.process(announce);
    }
}
