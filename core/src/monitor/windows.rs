//! Sliding sums over a ring of time slots. Their memory does not grow with the event rate.

use super::event::Counts;
use super::options::MAX_WINDOWS;
use super::snapshot::{self, Reader, SnapshotError, Stored, Writer, stored};
use crate::buffer::Buffer;
use core::ops::DerefMut;

/// Storage for one step of a monitor's sliding windows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimeSlot {
    pub(super) n_on: u32,
    pub(super) n_off: u32,
    /// For how long it was exposed.
    pub(super) micros: u32,
}

stored!(TimeSlot { n_on, n_off, micros });

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Sum {
    counts: Counts,
    micros: u64,
}

stored!(Sum { counts, micros });

impl Sum {
    fn add(&mut self, slot: &TimeSlot, times: u64) {
        let (n_on, n_off) = (u64::from(slot.n_on) * times, u64::from(slot.n_off) * times);
        self.counts = self.counts.plus(Counts { n_on, n_off });
        self.micros = self.micros.wrapping_add(u64::from(slot.micros) * times);
    }

    fn remove(&mut self, slot: &TimeSlot) {
        self.counts =
            self.counts.minus(Counts { n_on: slot.n_on.into(), n_off: slot.n_off.into() });
        self.micros = self.micros.wrapping_sub(slot.micros.into());
    }
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Windows<S> {
    pub open: TimeSlot,
    /// The on counts of all slots that ever closed, wrapping.
    pub closed_on: u32,
    /// The closed slots; as many as the longest window has. `next` is the oldest.
    ring: S,
    next: usize,
    lengths: [u16; MAX_WINDOWS],
    sums: [Sum; MAX_WINDOWS],
}

impl<S: DerefMut<Target = [TimeSlot]>> Windows<S> {
    pub fn new(ring: S, lengths: [u16; MAX_WINDOWS]) -> Self {
        let (open, sums) = Default::default();
        Self { open, closed_on: 0, ring, next: 0, lengths, sums }
    }

    pub fn capacity(&self) -> usize {
        self.ring.len()
    }

    /// Closes the open slot as `count` equal ones. The work is bounded by the windows' lengths.
    pub fn close_slots(&mut self, count: u64) {
        let (closed, len) = (core::mem::take(&mut self.open), self.ring.len());
        self.closed_on = self.closed_on.wrapping_add(closed.n_on);
        let count = usize::try_from(count).unwrap_or(usize::MAX).min(len);
        let after = |index: usize| if index < len.saturating_sub(1) { index + 1 } else { 0 };
        for (sum, length) in self.sums.iter_mut().zip(self.lengths.map(usize::from)) {
            if count >= length {
                *sum = Sum::default();
            } else {
                let wrapped = self.next.wrapping_add(len).wrapping_sub(length);
                let mut oldest = self.next.checked_sub(length).unwrap_or(wrapped);
                for _ in 0..count {
                    self.ring.get(oldest).into_iter().for_each(|slot| sum.remove(slot));
                    oldest = after(oldest);
                }
            }
            sum.add(&closed, count.min(length) as u64);
        }
        for _ in 0..count {
            self.ring.get_mut(self.next).into_iter().for_each(|slot| *slot = closed);
            self.next = after(self.next);
        }
    }

    /// Empties the closed slots.
    pub fn clear(&mut self) {
        self.ring.fill(TimeSlot::default());
        self.sums = Default::default();
    }

    /// Each window's counts, and the microseconds for which it was exposed.
    pub fn iter(&self) -> impl Iterator<Item = (Counts, u64)> {
        let used = self.sums.iter().zip(self.lengths).filter(|&(_, length)| length > 0);
        used.map(|(sum, _)| (sum.counts, sum.micros))
    }

    /// The shortest window of at least so many slots, or else the longest.
    pub fn shortest_over(&self, slots: u64) -> u8 {
        let wanted = slots.min(self.ring.len() as u64).max(1);
        let fitting =
            (0..u8::MAX).zip(self.lengths).filter(|&(_, length)| u64::from(length) >= wanted);
        fitting.min_by_key(|&(_, length)| length).map_or(0, |(index, _)| index)
    }

    pub fn write(&self, out: &mut Writer<'_>) {
        self.open.write(out);
        self.closed_on.write(out);
        snapshot::write_slice(&self.ring, out);
        self.next.write(out);
        self.lengths.write(out);
        self.sums.write(out);
    }

    pub fn read_in_place(&mut self, reader: &mut Reader<'_>) -> Result<(), SnapshotError> {
        (self.open, self.closed_on) = (reader.read(), reader.read());
        reader.read_over(&mut self.ring)?;
        (self.next, self.lengths, self.sums) = (reader.read(), reader.read(), reader.read());
        Ok(())
    }

    pub fn read(
        reader: &mut Reader<'_>,
        ring: impl Buffer<TimeSlot, Filled = S>,
    ) -> Result<Self, SnapshotError> {
        Ok(Self {
            open: reader.read(),
            closed_on: reader.read(),
            ring: reader.read_slice(ring)?,
            next: reader.read(),
            lengths: reader.read(),
            sums: reader.read(),
        })
    }
}
