//! Finding a file's HDUs, and checking that it holds what they claim (FITS 4.0, section 4.4.1).

use super::card::{self, CARD};
use super::data::{Element, MAX_COLUMNS, axis_lengths, size};
use super::hdu::Hdu;
use super::storage::Storage;
use crate::files::table::Meta;
use crate::{Error, Result};

const BLOCK: u64 = 2880;
const EXTENSION: &[u8] = b"XTENSION=";

pub(super) fn list_hdus(storage: &Storage) -> Result<Vec<Hdu>> {
    let (mut hdus, mut start, len) = (Vec::<Hdu>::new(), 0, storage.len());
    while start < len && (start == 0 || !is_trailer(storage, start)?) {
        let index = hdus.len();
        let here = |error: Error| error.at(format_args!("HDU {index}"));
        let cards = header_at(storage, start).map_err(here)?;
        let header = card::parse_header(&cards);

        let data_start = start + cards.len() as u64;
        let data_size = data_size(&header, index == 0).map_err(here)?;
        let end = data_size.div_ceil(BLOCK).saturating_mul(BLOCK).saturating_add(data_start);
        // Rows of no width take no room in the file, but they would in memory.
        let n_rows = if header.get("TFIELDS").is_some() { size(&header, "NAXIS2") } else { 0 };
        let mut hdu = Hdu::new(index, header, start, data_start..end).map_err(here)?;
        if end > len || n_rows as u64 > len {
            return Err(error!(
                Format,
                "the file is truncated: it has {len} bytes, fewer than this header claims"
            )
            .with_remedy("fetch the file again")
            .at(&hdu));
        }

        if let Some(primary) = hdus.first() {
            hdu.inherit(primary).map_err(here)?;
        }
        hdus.push(hdu);
        start = end;
    }
    Ok(hdus)
}

/// Whether the rest is no HDU: padding, or the special records of section 3.5.
///
/// A damaged header, or a later one, shows that HDUs would be lost if the rest were passed over.
fn is_trailer(storage: &Storage, start: u64) -> Result<bool> {
    let len = storage.len();
    for at in (start..len).step_by(BLOCK as usize) {
        let cards = storage.part(at..len.min(at + 2 * CARD as u64)).to_vec()?;
        let is_extension = EXTENSION.starts_with(&cards[..cards.len().min(EXTENSION.len())]);
        if is_extension || cards.get(CARD..).is_some_and(|card| card.starts_with(b"BITPIX  =")) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The blocks from `start` up to the one with the `END` card.
fn header_at(storage: &Storage, start: u64) -> Result<Vec<u8>> {
    let (mut cards, len) = (Vec::new(), storage.len());
    loop {
        let at = start + cards.len() as u64;
        if at + BLOCK > len {
            return Err(error!(
                Format,
                "the file is truncated: it ends after {len} bytes, inside a header"
            )
            .with_remedy("fetch the file again"));
        }
        let block = storage.part(at..at + BLOCK).to_vec()?;
        if at > 0 && block.starts_with(EXTENSION) != cards.is_empty() {
            return Err(error!(Format, "its header does not run from XTENSION to END")
                .with_remedy("check the file with fitsverify, or fetch it again"));
        }
        cards.extend(&block);
        if block.chunks(CARD).any(card::is_end) {
            return Ok(cards);
        }
    }
}

/// The bytes of data without their padding, or `u64::MAX` if they are too many to count.
fn data_size(header: &Meta, is_primary: bool) -> Result<u64> {
    let count = |key: &str, most: u64| {
        let stated = header
            .integer(key)?
            .ok_or_else(|| error!(Format, "it has no {key}").with_remedy("add it"))?;
        u64::try_from(stated).ok().filter(|&count| count <= most).ok_or_else(|| {
            error!(Format, "{key} is {stated}, which is out of range")
                .with_remedy("fetch the file again")
        })
    };
    let count_or =
        |key, default| if header.get(key).is_some() { count(key, u64::MAX) } else { Ok(default) };
    let (element, n_axes) = (Element::of_image(header)?, count("NAXIS", MAX_COLUMNS as u64)?);
    (1..=n_axes).try_for_each(|axis| count(&format!("NAXIS{axis}"), u64::MAX).map(drop))?;
    if header.is("XTENSION", "BINTABLE") || header.is("XTENSION", "TABLE") {
        count("TFIELDS", MAX_COLUMNS as u64)?;
        if n_axes != 2 || element != Element::U8 {
            return Err(error!(Format, "it is a table, but lacks BITPIX = 8 or NAXIS = 2")
                .with_remedy("fetch the file again"));
        }
    }
    if n_axes == 0 {
        return Ok(0);
    }

    // Random groups have no first axis.
    let lengths = axis_lengths(header);
    let has_groups = is_primary && lengths[0] == 0 && header.flag("GROUPS")? == Some(true);
    let lengths = lengths[usize::from(has_groups)..].iter().map(|&len| len as u64);
    let mut n_elements = lengths.fold(1, u64::saturating_mul);
    if has_groups || !is_primary {
        let group = n_elements.saturating_add(count_or("PCOUNT", 0)?);
        n_elements = group.saturating_mul(count_or("GCOUNT", 1)?.max(1));
    }
    Ok(n_elements.saturating_mul(element.size() as u64))
}
