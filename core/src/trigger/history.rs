//! The latest events, in 8 bytes each.

use super::plane::Point;
use crate::monitor::Timestamp;
use core::ops::DerefMut;

/// The [`Trace`]s that the default options need. At H.E.S.S.'s rates they last for 5 to 25 minutes.
pub const USUAL_TRACES: usize = 2176;

/// Steps of a coordinate in a unit of the plane.
const STEPS: f32 = 256.0;
/// A trace's time is in units of 2¹⁰ µs, and wraps after six days.
const TIME_SHIFT: u32 = 10;
const BAND_MASK: u32 = 0b11;
const MASKED: u32 = 0b100;
const FLAG_BITS: u32 = 3;

/// Storage for one of the events that a trigger keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Trace {
    x: i16,
    y: i16,
    /// The time, whether it is in a mask, and the band.
    bits: u32,
}

impl Trace {
    /// To fill an array with.
    pub const EMPTY: Self = Self { x: 0, y: 0, bits: 0 };

    #[inline(always)]
    pub(super) fn new(place: Point, band: usize, stamp: Timestamp, is_masked: bool) -> Self {
        let flags = band as u32 & BAND_MASK | if is_masked { MASKED } else { 0 };
        let bits = ((stamp.micros() >> TIME_SHIFT) as u32) << FLAG_BITS | flags;
        Self { x: (place.x * STEPS) as i32 as i16, y: (place.y * STEPS) as i32 as i16, bits }
    }

    #[inline(always)]
    pub(super) fn place(self) -> Point {
        Point { x: f32::from(self.x) * (1.0 / STEPS), y: f32::from(self.y) * (1.0 / STEPS) }
    }

    pub(super) fn band(self) -> usize {
        (self.bits & BAND_MASK) as usize
    }

    #[inline(always)]
    pub(super) fn is_masked(self) -> bool {
        self.bits & MASKED != 0
    }

    /// Its stamp, rounded down, from one that is within three days of it.
    pub(super) fn stamp(self, near: Timestamp) -> Timestamp {
        let units = near.micros() >> TIME_SHIFT;
        let ahead = (self.bits >> FLAG_BITS).wrapping_sub(units as u32) << FLAG_BITS;
        let ahead = i64::from(ahead as i32 >> FLAG_BITS);
        Timestamp::from_micros(units.saturating_add_signed(ahead) << TIME_SHIFT)
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct History<H> {
    ring: H,
    next: usize,
    is_full: bool,
}

impl<H: DerefMut<Target = [Trace]>> History<H> {
    pub fn new(ring: H) -> Self {
        Self { ring, next: 0, is_full: false }
    }

    #[inline(always)]
    pub fn push(&mut self, trace: Trace) {
        if self.next >= self.ring.len() {
            (self.next, self.is_full) = (0, true);
        }
        if let Some(oldest) = self.ring.get_mut(self.next) {
            *oldest = trace;
            self.next += 1;
        }
    }

    /// The newer part and the older, each in the order of arrival.
    #[inline(always)]
    pub fn parts(&self) -> [&[Trace]; 2] {
        let (newer, older) = self.ring.split_at_checked(self.next).unwrap_or_default();
        [newer, if self.is_full { older } else { &[] }]
    }

    pub fn newest_first(&self) -> impl Iterator<Item = Trace> {
        self.parts().into_iter().flat_map(|part| part.iter().rev().copied())
    }

    /// Takes the events around a place out of all later fits.
    pub fn mask(&mut self, place: Point, radius: f32) {
        for trace in self.ring.iter_mut().filter(|trace| trace.place().is_within(radius, place)) {
            trace.bits |= MASKED;
        }
    }
}
