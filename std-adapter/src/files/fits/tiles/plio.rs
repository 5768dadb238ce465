//! IRAF's pixel lists: runs of zeros and of one current value (FITS 4.0, section 10.4.3).

use super::bits::damaged;
use crate::Result;

/// So many pixels, from 16-bit instructions. Those that the list does not reach are 0.
pub(super) fn decode(words: &[i16], len: usize) -> Result<Vec<i64>> {
    // The list starts with its length: in the third word, or since version −100 in the next two.
    let (start, end) = match *words {
        [_, _, end, ..] if end > 0 => (3, end as usize),
        [_, start, _, low, high, ..] if start >= 0 && low >= 0 && high >= 0 => {
            (start as usize, (high as usize) << 15 | low as usize)
        }
        _ => return Err(damaged()),
    };
    let mut instructions = words.get(start..end).ok_or_else(damaged)?.iter();

    let (mut pixels, mut value) = (Vec::new(), 1_i64);
    while let Some(&word) = instructions.next().filter(|_| pixels.len() < len) {
        let (opcode, operand) = (word >> 12, i64::from(word & 0xfff));
        match opcode {
            1 => value = i64::from(*instructions.next().ok_or_else(damaged)?) << 12 | operand,
            2 | 6 => value += operand,
            3 | 7 => value -= operand,
            0 | 4 | 5 => {}
            _ => return Err(damaged()),
        }
        let (n_zeros, n_values) = match opcode {
            0 => (operand, 0),
            4 => (0, operand),
            5 if operand > 0 => (operand - 1, 1),
            6 | 7 => (0, 1),
            _ => (0, 0),
        };
        pixels.extend(std::iter::repeat_n(0, n_zeros as usize));
        pixels.extend(std::iter::repeat_n(value, n_values as usize));
    }
    pixels.resize(len, 0);
    Ok(pixels)
}
