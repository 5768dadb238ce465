//! What goes into a monitor, and what it counts.

use super::snapshot::stored;
use crate::Real;
use crate::quantity::{Duration, Energy};
use crate::sky::FovPosition;

/// An instant in whole microseconds from any epoch. An `f32` of seconds would resolve only 60 ms
/// after a week.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Timestamp(u64);

impl Timestamp {
    /// From microseconds since the epoch.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// The microseconds since the epoch.
    pub const fn micros(self) -> u64 {
        self.0
    }
}

pub(crate) fn duration_of<T: Real>(micros: u64) -> Duration<T> {
    Duration::from_seconds(T::of_u64(micros) / T::of(1e6))
}

/// One reconstructed gamma-ray candidate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Event<T = f64> {
    pub(super) time: Timestamp,
    pub(super) energy: Energy<T>,
    pub(super) position: FovPosition<T>,
}

impl<T: Real> Event<T> {
    /// Any values will do: the monitor counts those that it cannot use.
    pub const fn new(time: Timestamp, energy: Energy<T>, position: FovPosition<T>) -> Self {
        Self { time, energy, position }
    }

    /// Whether all values are finite, and the energy positive.
    #[inline(always)]
    pub(crate) fn is_valid(&self) -> bool {
        let tev = self.energy.tev();
        // x × 0 is 0 if x is finite and NaN if not, so one comparison checks all three values.
        tev > (tev + self.position.lon().deg() + self.position.lat().deg()) * T::ZERO
    }

    /// The arrival time.
    pub const fn time(&self) -> Timestamp {
        self.time
    }

    /// The reconstructed energy.
    pub const fn energy(&self) -> Energy<T> {
        self.energy
    }

    /// The position in the field of view.
    pub const fn position(&self) -> FovPosition<T> {
        self.position
    }
}

/// Where an event was sorted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Sorted {
    /// Into the on region.
    On,
    /// Into an off region.
    Off,
    /// Outside every region, or outside the energy range.
    Outside,
    /// Nowhere: a value is NaN or infinite, or the energy is not positive.
    Invalid,
    /// Nowhere: it has the stamp, the energy and the position of one of the 16 events before.
    Duplicate,
}

/// Whole counts in the on region and in all off regions. They cannot overflow in practice: at a
/// million events a second that takes 580,000 years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Counts {
    pub(super) n_on: u64,
    pub(super) n_off: u64,
}

stored!(Counts { n_on, n_off });

impl Counts {
    /// Counts in the on region.
    pub const fn n_on(&self) -> u64 {
        self.n_on
    }

    /// Counts in the off regions.
    pub const fn n_off(&self) -> u64 {
        self.n_off
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            n_on: self.n_on.wrapping_add(other.n_on),
            n_off: self.n_off.wrapping_add(other.n_off),
        }
    }

    pub(super) fn minus(self, other: Self) -> Self {
        Self {
            n_on: self.n_on.wrapping_sub(other.n_on),
            n_off: self.n_off.wrapping_sub(other.n_off),
        }
    }
}

/// How many events there were, and what went wrong with how many.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Health {
    pub(super) events: u64,
    pub(super) invalid: u64,
    pub(super) out_of_order: u64,
    pub(super) time_jumps: u64,
    pub(super) events_lost: u64,
    pub(super) alerts_lost: u64,
    pub(super) stalls: u64,
    pub(super) silences: u64,
    pub(super) duplicates: u64,
    pub(super) flashes: u64,
}

stored!(Health {
    events,
    invalid,
    out_of_order,
    time_jumps,
    events_lost,
    alerts_lost,
    stalls,
    silences
} since_2 { duplicates, flashes });

impl Health {
    /// All events that were pushed.
    pub const fn events(&self) -> u64 {
        self.events
    }

    /// Events that were [`Sorted::Invalid`].
    pub const fn invalid(&self) -> u64 {
        self.invalid
    }

    /// Events stamped before the clock, by no more than the largest gap. They are still sorted.
    pub const fn out_of_order(&self) -> u64 {
        self.out_of_order
    }

    /// Events stamped further from the clock than the largest gap, or far ahead of the events that
    /// followed. They are still sorted.
    pub const fn time_jumps(&self) -> u64 {
        self.time_jumps
    }

    /// Events lost to a full buffer: the caller's queue, or the 32-bit counter of one time slot.
    pub const fn events_lost(&self) -> u64 {
        self.events_lost
    }

    /// Alerts that newer ones pushed out of the full queue before they were taken.
    pub const fn alerts_lost(&self) -> u64 {
        self.alerts_lost
    }

    /// How often the stamps stood still or lagged while a time slot's worth of events came.
    pub const fn stalls(&self) -> u64 {
        self.stalls
    }

    /// How often no event came for longer than the stream's rate allows, or than the largest gap.
    pub const fn silences(&self) -> u64 {
        self.silences
    }

    /// Events that were [`Sorted::Duplicate`].
    pub const fn duplicates(&self) -> u64 {
        self.duplicates
    }

    /// The steps that the search left out, because the whole field lit up.
    pub const fn flashes(&self) -> u64 {
        self.flashes
    }
}

#[inline(always)]
pub(crate) fn tally(counter: &mut u64) {
    *counter = counter.wrapping_add(1);
}
