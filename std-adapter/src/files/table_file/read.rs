//! Reading a table from a file of any format.

use crate::files::fits::{FitsReader, HduKind};
use crate::files::input::Input;
use crate::files::table::{Table, Values};
use crate::files::text::options::{ReadOptions, RowPlaces};
use crate::files::text::{decode, ecsv_read, json_read, plain};
use crate::{Error, Result};
use std::path::Path;

/// A table, with where it came from.
pub(crate) struct Source {
    pub table: Table,
    pub places: RowPlaces,
    pub fits: Option<FitsReader>,
}

impl Source {
    /// Tells the format by the content. Of a FITS file's tables, `usual_hdu` goes first.
    pub fn read(path: &Path, options: &ReadOptions, usual_hdu: Option<&str>) -> Result<Self> {
        let read = || {
            let mut input = Input::open(path)?;
            let source = if FitsReader::recognizes(&mut input)? {
                Self::from_fits(FitsReader::from_input(path, input)?, options, usual_hdu)?
            } else {
                let mut bytes = Vec::new();
                input.read_up_to(u64::MAX, &mut bytes)?;
                Self::from_text(bytes, options)?
            };
            let mut table = options.apply(source.table)?;
            table.warnings = table.warnings.located(|doubt| doubt.in_file(path));
            Ok(Self { table, ..source })
        };
        read().map_err(|error: Error| error.in_file(path))
    }

    fn from_fits(fits: FitsReader, options: &ReadOptions, usual_hdu: Option<&str>) -> Result<Self> {
        if options.checksum {
            fits.verify_checksums()?;
        }
        let first = || fits.hdus().iter().find(|hdu| hdu.kind() == HduKind::Table);
        let hdu = match &options.hdu {
            Some(name) => fits.hdu(name)?,
            None => usual_hdu.and_then(|name| fits.find(name)).or_else(first).ok_or_else(|| {
                error!(Missing, "it holds no table")
                    .with_remedy(format!("the file has {}", fits.hdu_names()))
            })?,
        };
        let mut table = fits.read_table(hdu)?;
        let doubt = malformed_place(&table).map(|place| decode::malformed("UTF-8").at(place));
        table.warnings.extend(doubt.map(|doubt| fits.located(hdu, doubt)));
        Ok(Self { table, places: RowPlaces::default(), fits: Some(fits) })
    }

    fn from_text(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self> {
        let text = decode::decode(bytes)?;
        let (mut table, places) = text.parse(|text| {
            if ecsv_read::recognizes(text) {
                ecsv_read::read(text, options)
            } else if json_read::recognizes(text) {
                json_read::read(text)
            } else {
                plain::read(text, options)
            }
        })?;
        table.warnings.extend(text.doubt);
        Ok(Self { table, places, fits: None })
    }
}

/// The first keyword or column of a FITS table that had malformed bytes.
fn malformed_place(table: &Table) -> Option<String> {
    let is_malformed = |text: &str| text.contains(decode::MALFORMED);
    let keyword = table.meta().iter().find(|(_, value)| value.as_str().is_some_and(is_malformed));
    let column = table.columns().iter().find(|column| {
        matches!(column.values(), Values::Text(cells) if cells.iter().any(|it| is_malformed(it)))
    });
    let in_column = column.map(|column| format!("column {}", column.name()));
    keyword.map(|(key, _)| format!("keyword {key}")).or(in_column)
}

impl Table {
    /// Reads FITS, ECSV, JSON as [`write`](Self::write) makes it, CSV or a whitespace table,
    /// gzipped or not. The content tells the format, not the name.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::new())
    }

    /// As [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Source::read(path.as_ref(), options, None).map(|source| source.table)
    }

    /// Reads the text of a file in any of the text formats.
    pub fn from_text(text: &str, options: &ReadOptions) -> Result<Self> {
        options.apply(Source::from_text(text.into(), options)?.table)
    }
}
