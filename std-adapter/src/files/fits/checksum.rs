//! `DATASUM` and `CHECKSUM` (FITS 4.0, section 4.4.2.7 and appendix J).

use super::hdu::Hdu;
use super::storage::Storage;
use crate::Result;
use std::ops::Range;

/// Refuses an HDU if a checksum that it carries does not match.
pub(super) fn verify(storage: &Storage, hdu: &Hdu) -> Result<()> {
    let header = hdu.tiled.as_ref().unwrap_or(hdu.header());
    let (stated, covers_header) =
        (header.integer("DATASUM")?, header.string("CHECKSUM")?.is_some());
    if stated.is_none() && !covers_header {
        return Ok(());
    }
    let of_data = sum(storage, hdu.extent.clone(), 0)?;
    // CHECKSUM is chosen so that header and data add up to all ones.
    let matches = stated.is_none_or(|stated| stated == i64::from(of_data))
        && (!covers_header || sum(storage, hdu.start..hdu.extent.start, of_data)? == u32::MAX);
    if matches {
        Ok(())
    } else {
        Err(error!(Format, "the checksum does not match").with_remedy("fetch the file again"))
    }
}

/// Adds 32-bit words in ones' complement: each carry comes round to the lowest bit.
fn sum(storage: &Storage, range: Range<u64>, start: u32) -> Result<u32> {
    let mut total = u64::from(start);
    for piece in storage.pieces(range) {
        let piece = piece?;
        total += piece
            .as_chunks()
            .0
            .iter()
            .map(|&word| u64::from(u32::from_be_bytes(word)))
            .sum::<u64>();
        while total >> 32 != 0 {
            total = (total >> 32) + u64::from(total as u32);
        }
    }
    Ok(total as u32)
}
