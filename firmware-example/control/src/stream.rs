//! What the detector sends. Each message is one record: a `u32` that tells its kind, a `u64` and
//! three `f32`, all little-endian.

use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::sky::FovPosition;
use gammakit_core::visibility::UnixTime;

/// The bytes of one message.
pub type Record = [u8; 24];

/// A night is one run after another: [`Camera`](Self::Camera) if it is needed, [`Start`](Self::Start),
/// events, and [`Stop`](Self::Stop).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Message {
    /// A gamma-ray candidate.
    Event(Event<f32>),
    /// The next run's events are in the field of an alt-azimuth camera, which tracks this RA and Dec.
    Camera {
        /// When the run starts.
        date: UnixTime,
        /// The pointing.
        ra_dec: [Angle<f32>; 2],
    },
    /// A run begins, and its clock at 0.
    Start {
        /// Where the source is.
        source: FovPosition<f32>,
        /// The run's zenith angle.
        zenith: Angle<f32>,
    },
    /// A blind search of the field begins, in the place of [`Start`](Self::Start).
    Field {
        /// The run's energy threshold.
        threshold: Energy<f32>,
    },
    /// The run ends.
    Stop {
        /// When.
        time: Timestamp,
        /// Its live time, as the instrument states it.
        livetime: Duration<f32>,
    },
    /// Stands in for a reset: the monitor is saved, dropped and restored.
    Reset,
    /// The night is over.
    End,
}

impl Message {
    /// Its record.
    pub fn encode(&self) -> Record {
        let beside = |value, at: FovPosition<f32>| [value, at.lon().deg(), at.lat().deg()];
        let (kind, whole, floats): (u32, u64, [f32; 3]) = match *self {
            Self::Event(event) => {
                (0, event.time().micros(), beside(event.energy().tev(), event.position()))
            }
            Self::Camera { date, ra_dec: [ra, dec] } => {
                (1, date.millis() as u64, [0.0, ra.deg(), dec.deg()])
            }
            Self::Start { source, zenith } => (2, 0, beside(zenith.deg(), source)),
            Self::Stop { time, livetime } => (3, time.micros(), [livetime.seconds(), 0.0, 0.0]),
            Self::Reset => (4, 0, [0.0; 3]),
            Self::End => (5, 0, [0.0; 3]),
            Self::Field { threshold } => (6, 0, [threshold.tev(), 0.0, 0.0]),
        };
        let mut record = Record::default();
        record[..4].copy_from_slice(&kind.to_le_bytes());
        record[4..12].copy_from_slice(&whole.to_le_bytes());
        record[12..].copy_from_slice(floats.map(f32::to_le_bytes).as_flattened());
        record
    }

    /// The message in a record; `None` if its kind is unknown.
    pub fn decode(record: &Record) -> Option<Self> {
        let word = |at: usize| core::array::from_fn(|index| record[at + index]);
        let whole = u64::from_le_bytes(core::array::from_fn(|index| record[4 + index]));
        let [value, lon, lat] = [12, 16, 20].map(|at| f32::from_le_bytes(word(at)));
        let (time, [lon, lat]) = (Timestamp::from_micros(whole), [lon, lat].map(Angle::from_deg));
        Some(match u32::from_le_bytes(word(0)) {
            0 => Self::Event(Event::new(time, Energy::from_tev(value), FovPosition::new(lon, lat))),
            1 => Self::Camera { date: UnixTime::from_millis(whole as i64), ra_dec: [lon, lat] },
            2 => Self::Start { source: FovPosition::new(lon, lat), zenith: Angle::from_deg(value) },
            3 => Self::Stop { time, livetime: Duration::from_seconds(value) },
            4 => Self::Reset,
            5 => Self::End,
            6 => Self::Field { threshold: Energy::from_tev(value) },
            _ => return None,
        })
    }
}

/// Whether a record is an event's, told without a floating-point register.
pub fn is_event(record: &Record) -> bool {
    record.starts_with(&[0; 4])
}
