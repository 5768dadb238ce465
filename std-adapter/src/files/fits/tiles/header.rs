//! The header that a compressed HDU had before it was packed.

use crate::Result;
use crate::base::limits::max_decompressed_bytes;
use crate::files::fits::card::{is_structural, stem};
use crate::files::fits::data::{MAX_COLUMNS, axis_lengths, size};
use crate::files::table::Meta;

/// What only describes the compression, without the number of its axis, column or parameter.
const PACKING: [&str; 26] = [
    "ZIMAGE", "ZTABLE", "ZCMPTYPE", "ZBITPIX", "ZNAXIS", "ZTILE", "ZNAME", "ZVAL", "ZMASKCMP",
    "ZQUANTIZ", "ZDITHER", "ZSIMPLE", "ZEXTEND", "ZBLOCKED", "ZTENSION", "ZPCOUNT", "ZGCOUNT",
    "ZHECKSUM", "ZDATASUM", "ZSCALE", "ZZERO", "ZBLANK", "ZTILELEN", "ZFORM", "ZCTYP", "ZTHEAP",
];

/// `None` if the HDU is not compressed.
pub(in crate::files::fits) fn unpacked_header(stored: &Meta) -> Result<Option<Meta>> {
    if !stored.is("XTENSION", "BINTABLE") {
        return Ok(None);
    }
    let is_image = stored.flag("ZIMAGE")? == Some(true);
    if !is_image && stored.flag("ZTABLE")? != Some(true) {
        return Ok(None);
    }

    let is_restored = |key: &str| {
        let stems: &[&str] =
            if is_image { &["ZBITPIX", "ZNAXIS"] } else { &["ZNAXIS", "ZPCOUNT", "ZFORM"] };
        stems.contains(&stem(key))
    };
    let is_kept = |key: &str| match stem(key) {
        "BSCALE" | "BZERO" | "BLANK" => true,
        _ if is_image => !is_structural(key),
        "NAXIS" => key == "NAXIS",
        other => !["PCOUNT", "THEAP", "TFORM"].contains(&other),
    };
    let entries = stored.iter().filter_map(|(key, value)| {
        let key = match key.strip_prefix('Z').filter(|_| is_restored(key)) {
            Some(form) if form.starts_with("FORM") => format!("T{form}"),
            Some(restored) => restored.to_owned(),
            None if is_kept(key) && !PACKING.contains(&stem(key)) => key.to_owned(),
            None => return None,
        };
        Some((key, value.clone()))
    });
    let mut header: Meta = entries.collect();
    if is_image {
        header.set("XTENSION", "IMAGE");
        if let Some(blank) = stored.integer("ZBLANK")?.filter(|_| size(&header, "BITPIX") > 0) {
            header.set("BLANK", blank);
        }
    }
    let n_axes = size(&header, "NAXIS").min(MAX_COLUMNS);
    let keys = (1..=n_axes).map(|axis| format!("NAXIS{axis}")).chain(["NAXIS".into()]);
    for key in keys {
        if header.integer(&key)?.is_none_or(|count| count < 0) {
            return Err(
                error!(Format, "Z{key} is missing or negative").with_remedy("fetch the file again")
            );
        }
    }
    check_size(&header)?;
    Ok(Some(header))
}

/// A few bytes of tiles can claim any size, as a gzip stream can.
fn check_size(header: &Meta) -> Result<()> {
    let element = header.integer("BITPIX")?.map_or(1, |bitpix| bitpix.unsigned_abs() / 8);
    let lengths = axis_lengths(header).into_iter().map(|len| len.max(1) as u64);
    let bytes = lengths.fold(element.max(1), u64::saturating_mul);
    let limit = max_decompressed_bytes();
    if bytes.saturating_add(size(header, "PCOUNT") as u64) > limit {
        return Err(error!(Limit, "it unpacks to more than {} MiB", limit >> 20)
            .with_remedy("unpack it first, or raise the limit")
            .with_setting("max_decompressed"));
    }
    Ok(())
}
