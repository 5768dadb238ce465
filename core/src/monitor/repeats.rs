//! Telling an event that was delivered again from a new one.

use super::Event;
use super::snapshot::stored;
use crate::Real;

/// How many events back a repeat is noticed.
const KEPT: usize = 16;
/// The part of a fingerprint that depends on the energy alone.
const ENERGY_TAG: u32 = 0x3f;

/// The fingerprints of the latest events.
///
/// Equal events prove nothing in a stream that is coarse in every value, as from a test pulser. So
/// they are dropped once it has shown varying energies, or else `KEPT` different events in a row and
/// a clock that runs.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Repeats {
    /// The number of events noted, wrapping, and what it was at the last repeat.
    noted: u32,
    last_repeat: u32,
    energies_vary: bool,
    stamps_vary: bool,
    prints: [u32; KEPT],
}

stored!(Repeats { noted, last_repeat, energies_vary, stamps_vary, prints });

impl Repeats {
    #[inline(always)]
    pub fn note(&mut self, print: u32) {
        self.noted = self.noted.wrapping_add(1);
        if let Some(place) = self.prints.get_mut(self.noted as usize % KEPT) {
            *place = print;
        }
    }

    /// Only an event whose stamp does not move the clock needs this look.
    #[inline(never)]
    pub fn is_repeat(&mut self, print: u32, is_stalled: bool) -> bool {
        let (fours, _) = self.prints.as_chunks();
        if !fours.iter().any(|&[a, b, c, d]| a == print || b == print || c == print || d == print) {
            return false;
        }
        if !self.energies_vary {
            let tag = |back: usize| {
                let index = (self.noted as usize).wrapping_sub(back) % KEPT;
                self.prints.get(index).map_or(0, |print| print & ENERGY_TAG)
            };
            self.energies_vary =
                self.noted >= 3 && tag(0) != tag(1) && tag(1) != tag(2) && tag(0) != tag(2);
            self.stamps_vary |= self.noted.wrapping_sub(self.last_repeat) > KEPT as u32;
            self.last_repeat = self.noted;
        }
        self.energies_vary || (self.stamps_vary && !is_stalled)
    }

    /// One number for all the latest events.
    pub fn digest(&self) -> u32 {
        self.prints.iter().fold(0, |digest, &print| mixed(digest, print))
    }
}

/// Two different events share one with a chance of 2⁻³².
#[inline(always)]
pub(crate) fn fingerprint<T: Real>(event: &Event<T>) -> u32 {
    let bits = |value: T| value.to_f32().to_bits();
    let energy = mixed(0, bits(event.energy.tev()));
    let place = mixed(bits(event.position.lon().deg()), bits(event.position.lat().deg()));
    let all = mixed(place ^ energy, event.time.micros() as u32);
    all & !ENERGY_TAG | energy >> 26
}

/// Multiplicative hashing, by 2³² over the golden ratio.
#[inline(always)]
pub(super) fn mixed(digest: u32, value: u32) -> u32 {
    (digest.rotate_left(13) ^ value).wrapping_mul(0x9e37_79b9)
}
