//! Finding a file's HDUs, and checking that it holds what they claim.

use super::card::{self, CARD};
use super::cfitsio::Handle;
use super::data::{MAX_COLUMNS, axis_lengths, size};
use super::hdu::Hdu;
use crate::base::error::error;
use crate::files::table::Meta;
use crate::{Error, Result};

pub(super) const BLOCK: u64 = 2880;

/// The HDUs of a file of `len` bytes.
pub(super) fn list_hdus(handle: &Handle, len: u64) -> Result<Vec<Hdu>> {
    let (mut hdus, mut start) = (Vec::<Hdu>::new(), 0);
    while start < len {
        let index = hdus.len();
        let here = |error: Error| error.at(format_args!("HDU {index}"));
        let cards = header_at(handle, start, len).map_err(here)?;
        check_for_cfitsio(&cards).map_err(here)?;
        match handle.move_to(index) {
            // The standard lets blocks of zeros or blanks follow the last HDU.
            Err(error)
                if len.is_multiple_of(BLOCK)
                    && error.cause().contains("status 107")
                    && index > 0 =>
            {
                break;
            }
            moved => moved.map_err(|error| cut_short(error, len, index))?,
        }

        let (header, extent) = (card::parse_header(&cards), handle.data_extent()?);
        let fits = start < extent.start
            && extent.start <= extent.end
            && extent.end <= len
            && claimed_bytes(&header).is_some_and(|claimed| claimed <= len);
        start = extent.end;
        let mut hdu = Hdu::new(index, header, extent).map_err(here)?;
        if !fits {
            return Err(error!(Format, "the file is truncated: it has {len} bytes, fewer than this header claims";
                "fetch the file again")
            .at(&hdu));
        }
        if let Some(primary) = hdus.first() {
            hdu.inherit(primary).map_err(here)?;
        }
        hdus.push(hdu);
    }
    Ok(hdus)
}

/// The blocks from `start` up to the one with the `END` card, or as many as there are.
fn header_at(handle: &Handle, start: u64, len: u64) -> Result<Vec<u8>> {
    let (mut cards, mut block) = (Vec::new(), [0; BLOCK as usize]);
    while start + cards.len() as u64 + BLOCK <= len {
        handle.read_at(start + cards.len() as u64, &mut block)?;
        cards.extend(block);
        let is_filler = cards[0] == 0 || cards[0] == b' ';
        if is_filler || block.chunks(CARD).any(|card| card.starts_with(b"END     ")) {
            break;
        }
    }
    Ok(cards)
}

/// Refuses the values that CFITSIO would divide by, or allocate for, as it passes over a header.
///
/// It goes by the cards and not by their parsed values, since CFITSIO takes any of several.
fn check_for_cfitsio(cards: &[u8]) -> Result<()> {
    let assignment = |card: &[u8]| {
        let card = card::decode(card).to_ascii_uppercase();
        let (key, field) = card.split_once('=')?;
        let key = key.trim_start_matches("HIERARCH").split_whitespace().next()?;
        Some((key.to_owned(), field.split('/').next()?.trim().to_owned()))
    };
    let of_interest = |card: &&[u8]| {
        matches!(card[0], b'Z' | b'z' | b'H' | b'h' | b' ') || card[..2].eq_ignore_ascii_case(b"TF")
    };
    let entries: Vec<_> = cards.chunks(CARD).filter(of_interest).filter_map(assignment).collect();
    let says = |name: &str, start: &str| {
        entries.iter().any(|(key, value)| {
            key == name && value.trim_start_matches(['\'', ' ']).starts_with(start)
        })
    };
    let (is_tiled, is_rice) = (says("ZIMAGE", "T"), says("ZCMPTYPE", "RICE"));

    for (key, value) in &entries {
        let range = match card::stem(key) {
            "TFIELDS" => 0..=MAX_COLUMNS as i32,
            "ZTILE" | "ZNAXIS" if is_tiled => 1..=i32::MAX,
            "ZVAL" if is_tiled && is_rice && key == "ZVAL1" => 1..=i32::MAX,
            _ => continue,
        };
        if !value.parse().is_ok_and(|number| range.contains(&number)) {
            return Err(error!(Format, "{key} is '{value}'";
                "set it to a whole number from {} to {}", range.start(), range.end()));
        }
    }
    Ok(())
}

/// The size of the data by the header, where CFITSIO's own product could overflow.
fn claimed_bytes(header: &Meta) -> Option<u64> {
    let mut lengths = axis_lengths(header).into_iter().map(|len| len as u64);
    // Rows of no width take no room in the file, but they would in memory.
    let rows = if header.get("TFIELDS").is_some() { size(header, "NAXIS2") as u64 } else { 0 };
    lengths
        .try_fold(1_u64, u64::checked_mul)?
        .checked_add(size(header, "PCOUNT") as u64)
        .map(|bytes| bytes.max(rows))
}

/// Explains a header that could not be read.
pub(super) fn cut_short(error: Error, len: u64, index: usize) -> Error {
    let has_status = |status: &str| error.cause().contains(status);
    let explained = if !len.is_multiple_of(BLOCK)
        || ["status 107", "status 108", "status 210"].into_iter().any(has_status)
    {
        error!(Format, "the file is truncated: it ends after {len} bytes, inside a header"; "fetch the file again")
    } else if has_status("status 414") {
        error!(Unsupported, "its ZCMPTYPE is unknown, or its tiles are not those that ZTILEn describes";
            "unpack the file with the program that packed it")
    } else {
        error
    };
    explained.at(format_args!("HDU {index}"))
}
