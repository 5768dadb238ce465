//! Rice coding of the differences between neighbours (FITS 4.0, section 10.4.1).

use super::bits::Bits;
use crate::Result;

/// The values in a block, unless `BLOCKSIZE` says otherwise.
pub(super) const USUAL_BLOCK: usize = 32;

/// So many integers of `width` bytes. Single bytes have no sign.
pub(super) fn decode(bytes: &[u8], len: usize, width: usize, block: usize) -> Result<Vec<i64>> {
    // Each block starts with a code: 0 if nothing changes, `verbatim` if the differences are
    // stored in full, and else one more than the number of their low bits that are.
    let (code_bits, verbatim) = match width {
        1 => (3, 7),
        2 => (4, 15),
        4 => (5, 26),
        _ => {
            return Err(error!(Unsupported, "Rice coding with BYTEPIX = {width} is not supported")
                .with_remedy("unpack the file with the program that packed it"));
        }
    };
    let narrowed = |value: u32| match width {
        1 => i64::from(value as u8),
        2 => i64::from(value as i16),
        _ => i64::from(value as i32),
    };
    let (mut bits, value_bits) = (Bits::new(bytes), 8 * width as u32);
    let (mut values, mut last) = (Vec::new(), bits.take(value_bits)?);
    while values.len() < len {
        let code = bits.take(code_bits)?;
        for _ in 0..block.clamp(1, len - values.len()) {
            let folded = match code {
                0 => 0,
                _ if code == verbatim => bits.take(value_bits)?,
                _ => (bits.zeros()? as u32) << (code - 1) | bits.take(code - 1)?,
            };
            // Even numbers are steps up, and odd ones steps down.
            last = last.wrapping_add((folded >> 1) ^ (folded & 1).wrapping_neg());
            values.push(narrowed(last));
        }
    }
    Ok(values)
}
