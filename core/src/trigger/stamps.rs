//! The field's rate of events. The search needs it only to turn a chance into a rate of false alerts,
//! and to tell a flash.

use crate::monitor::Timestamp;

/// A stamp further than this from the latest, in microseconds, is a break or a fault.
const LONGEST_GAP: u32 = 60_000_000;
/// The sums are halved at so many events.
const MEMORY: u32 = 8192;
/// For so many events after a jump, the stamps are in doubt.
const DOUBTED_EVENTS: u8 = 2;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Stamps {
    latest: u64,
    micros: u64,
    ticks: u32,
    doubted: u8,
}

impl Stamps {
    /// Notes a stamp, and says whether it is later than those before.
    #[inline(always)]
    pub fn moves_on(&mut self, stamp: Timestamp) -> bool {
        let (stamp, latest) = (stamp.micros(), self.latest);
        let ahead = stamp.wrapping_sub(latest);
        self.doubted = self.doubted.saturating_sub(1);
        if ahead <= LONGEST_GAP.into() {
            (self.latest, self.micros) = (stamp, self.micros.wrapping_add(ahead));
        } else if latest.wrapping_sub(stamp) > LONGEST_GAP.into() {
            (self.latest, self.doubted) = (stamp, DOUBTED_EVENTS);
        }
        stamp > latest
    }

    /// Counts a tick of the clock.
    #[inline(always)]
    pub fn count(&mut self) {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks >= MEMORY {
            (self.ticks, self.micros) = (self.ticks / 2, self.micros / 2);
        }
    }

    pub fn has_just_jumped(&self) -> bool {
        self.doubted > 0
    }

    /// Ticks in a second.
    pub fn rate(&self) -> f32 {
        self.rate_before(0.0, 0.0)
    }

    /// The same without the latest ticks, which took these seconds.
    pub fn rate_before(&self, ticks: f32, seconds: f32) -> f32 {
        let (all_ticks, all_seconds) = (self.ticks as f32, self.micros as f32 * 1e-6);
        if all_ticks > ticks && all_seconds > 2.0 * seconds + 1.0 {
            (all_ticks - ticks) / (all_seconds - seconds)
        } else {
            all_ticks / (all_seconds + 1.0)
        }
    }
}
