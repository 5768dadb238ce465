//! Sliding sums over a ring of time slots. Their memory does not grow with the event rate.

use super::event::Counts;
use super::options::MAX_WINDOWS;
use core::ops::DerefMut;

/// Storage for one step of a monitor's sliding windows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimeSlot {
    pub(super) n_on: u32,
    pub(super) n_off: u32,
}

impl TimeSlot {
    fn counts(self) -> Counts {
        Counts { n_on: self.n_on.into(), n_off: self.n_off.into() }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Windows<S> {
    pub open: TimeSlot,
    /// The closed slots; as many as the longest window has.
    ring: S,
    next: usize,
    filled: usize,
    lengths: [u16; MAX_WINDOWS],
    sums: [Counts; MAX_WINDOWS],
}

impl<S: DerefMut<Target = [TimeSlot]>> Windows<S> {
    pub fn new(ring: S, lengths: [u16; MAX_WINDOWS]) -> Self {
        let (open, sums) = Default::default();
        Self { open, ring, next: 0, filled: 0, lengths, sums }
    }

    /// The number of closed slots after which every window is empty, and stays so.
    pub fn memory(&self) -> usize {
        self.ring.len() + 1
    }

    pub fn close_slot(&mut self) {
        let (closed, len) = (core::mem::take(&mut self.open), self.ring.len());
        for (sum, length) in self.sums.iter_mut().zip(self.lengths.map(usize::from)) {
            let oldest = self.next.checked_sub(length).unwrap_or(self.next + len - length);
            let leaving = self.ring.get(oldest).filter(|_| self.filled >= length);
            *sum = sum.plus(closed.counts()).minus(leaving.copied().unwrap_or_default().counts());
        }
        if let Some(slot) = self.ring.get_mut(self.next) {
            *slot = closed;
        }
        self.next = if self.next + 1 < len { self.next + 1 } else { 0 };
        self.filled = len.min(self.filled + 1);
    }

    pub fn clear(&mut self) {
        (self.open, self.sums, self.filled) = Default::default();
    }

    /// Each window's counts, and the number of slots that it covers so far.
    pub fn iter(&self) -> impl Iterator<Item = (Counts, u64)> {
        let used = self.sums.iter().zip(self.lengths).filter(|&(_, length)| length > 0);
        used.map(|(&sum, length)| (sum, self.filled.min(length.into()) as u64))
    }
}
