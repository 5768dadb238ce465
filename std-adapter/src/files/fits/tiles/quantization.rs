//! Floating-point pixels that were stored as integers, with dithering (FITS 4.0, section 10.2).

use crate::Result;
use crate::files::table::Meta;
use std::sync::LazyLock;

const N_RANDOM: usize = 10_000;
/// What `SUBTRACTIVE_DITHER_2` stores for a pixel that is exactly 0.
const EXACT_ZERO: i64 = -2_147_483_646;

/// The standard's sequence between 0 and 1, from Park and Miller's generator (appendix I).
static RANDOM: LazyLock<Vec<f32>> = LazyLock::new(|| {
    const MODULUS: u64 = 2_147_483_647;
    let states = std::iter::successors(Some(16_807), |state| Some(state * 16_807 % MODULUS));
    states.take(N_RANDOM).map(|state| (state as f64 / MODULUS as f64) as f32).collect()
});

/// The noise that was added before rounding.
#[derive(Clone, Copy)]
pub(super) struct Dither {
    /// The first tile's place in the sequence; `None` without dithering.
    seed: Option<usize>,
    keeps_zeros: bool,
}

impl Dither {
    pub const NONE: Self = Self { seed: None, keeps_zeros: false };

    pub fn from_header(header: &Meta) -> Result<Self> {
        let keeps_zeros = match header.string("ZQUANTIZ")? {
            None | Some("NO_DITHER" | "NONE") => return Ok(Self::NONE),
            Some("SUBTRACTIVE_DITHER_1") => false,
            Some("SUBTRACTIVE_DITHER_2") => true,
            Some(other) => {
                return Err(error!(Unsupported, "ZQUANTIZ = '{other}' is not supported")
                    .with_remedy("unpack the file with the program that packed it"));
            }
        };
        let first = header.integer("ZDITHER0")?.unwrap_or(1).saturating_sub(1);
        Ok(Self { seed: Some(first.rem_euclid(N_RANDOM as i64) as usize), keeps_zeros })
    }

    /// The noise of each pixel of a tile, counted from 0.
    fn noise(self, tile: usize) -> impl Iterator<Item = f64> {
        let rounds = self.seed.into_iter().flat_map(move |seed| seed + tile..);
        let draws = rounds.flat_map(|round| &RANDOM[(RANDOM[round % N_RANDOM] * 500.0) as usize..]);
        draws.map(|&draw| f64::from(draw)).chain(std::iter::repeat(0.5))
    }
}

/// `ZSCALE`, `ZZERO` and `ZBLANK` of one tile.
#[derive(Clone, Copy)]
pub(super) struct Quantization {
    pub scale: f64,
    pub zero: f64,
    pub blank: Option<i64>,
}

impl Quantization {
    pub fn restore(self, stored: &[i64], dither: Dither, tile: usize) -> Vec<f64> {
        let pixel = |(&stored, noise): (&i64, f64)| match stored {
            _ if Some(stored) == self.blank => f64::NAN,
            EXACT_ZERO if dither.keeps_zeros => 0.0,
            _ => (stored as f64 - noise + 0.5) * self.scale + self.zero,
        };
        stored.iter().zip(dither.noise(tile)).map(pixel).collect()
    }
}
