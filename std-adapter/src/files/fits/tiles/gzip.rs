//! `GZIP_1`, and `GZIP_2`, which first sorts the bytes by significance (FITS 4.0, section 10.4.2).

use super::bits::damaged;
use crate::Result;
use std::io::Read;

/// The content, which may have no more than `most` bytes.
pub(super) fn inflate(packed: &[u8], most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut stream = flate2::bufread::GzDecoder::new(packed).take((most as u64).saturating_add(1));
    stream.read_to_end(&mut bytes).ok().filter(|&len| len <= most).ok_or_else(damaged)?;
    Ok(bytes)
}

/// Puts the bytes of each number of `width` bytes together again.
pub(super) fn unshuffled(bytes: &[u8], width: usize) -> Vec<u8> {
    let count = bytes.len() / width;
    (0..count).flat_map(|at| (0..width).map(move |plane| bytes[plane * count + at])).collect()
}
