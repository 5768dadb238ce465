//! The bytes that the host feeds to the chip: one [`Observation`], then events. All little-endian.

use gammakit_core::Real;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::sky::FovPosition;

/// Each record is a `u64` of microseconds and three `f32`.
pub type Record = [u8; 20];

/// What is observed. Its record has the length of the run, the source and the dead time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// When the run ends; it starts at 0.
    pub stop: Timestamp,
    /// Where the source is.
    pub source: FovPosition<f32>,
    /// The dead part of the on time.
    pub dead_time_fraction: f32,
}

impl Observation {
    /// The first record of a stream.
    pub fn encode(&self) -> Record {
        pack(self.stop, self.dead_time_fraction, self.source)
    }

    /// From the first record of a stream.
    pub fn decode(record: &Record) -> Self {
        let (stop, dead_time_fraction, source) = unpack(record);
        Self { stop, source, dead_time_fraction }
    }
}

/// An event's record.
pub fn encode_event(event: &Event<f32>) -> Record {
    pack(event.time(), event.energy().tev(), event.position())
}

/// The event in a record.
pub fn decode_event<T: Real>(record: &Record) -> Event<T> {
    let (time, tev, position) = unpack(record);
    Event::new(time, Energy::from_tev(tev), position)
}

fn pack(time: Timestamp, value: f32, position: FovPosition<f32>) -> Record {
    let mut record = Record::default();
    record[..8].copy_from_slice(&time.micros().to_le_bytes());
    let floats = [value, position.lon().deg(), position.lat().deg()].map(f32::to_le_bytes);
    record[8..].copy_from_slice(floats.as_flattened());
    record
}

fn unpack<T: Real>(record: &Record) -> (Timestamp, T, FovPosition<T>) {
    let float = |at: usize| T::of_f32(f32::from_le_bytes(core::array::from_fn(|i| record[at + i])));
    let time = Timestamp::from_micros(u64::from_le_bytes(core::array::from_fn(|i| record[i])));
    (time, float(8), FovPosition::new(Angle::from_deg(float(12)), Angle::from_deg(float(16))))
}
