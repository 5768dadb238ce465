//! A compressed tile as a stream of bits, the highest of each byte first.

use crate::{Error, Result};

pub(super) fn damaged() -> Error {
    error!(Format, "a compressed tile is damaged").with_remedy("fetch the file again")
}

pub(super) struct Bits<'a> {
    bytes: std::slice::Iter<'a, u8>,
    /// The lowest `n_held` bits are yet to be read, and the others are zero.
    held: u64,
    n_held: u32,
}

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes: bytes.iter(), held: 0, n_held: 0 }
    }

    /// The next bits as a number: 32 at most.
    #[inline]
    pub fn take(&mut self, count: u32) -> Result<u32> {
        while self.n_held < count {
            self.fetch()?;
        }
        self.n_held -= count;
        let taken = self.held >> self.n_held;
        self.held &= (1 << self.n_held) - 1;
        Ok(taken as u32)
    }

    /// Reads up to and including the next 1, and counts the zeros before it.
    #[inline]
    pub fn zeros(&mut self) -> Result<u64> {
        let mut zeros = 0;
        while self.held == 0 {
            zeros += u64::from(std::mem::take(&mut self.n_held));
            self.fetch()?;
        }
        let first_one = self.held.ilog2();
        zeros += u64::from(self.n_held - 1 - first_one);
        (self.held, self.n_held) = (self.held ^ (1 << first_one), first_one);
        Ok(zeros)
    }

    /// Drops what is left of the current byte.
    pub fn align(&mut self) {
        (self.held, self.n_held) = (0, 0);
    }

    #[inline]
    fn fetch(&mut self) -> Result<()> {
        self.held = self.held << 8 | u64::from(*self.bytes.next().ok_or_else(damaged)?);
        self.n_held += 8;
        Ok(())
    }
}
