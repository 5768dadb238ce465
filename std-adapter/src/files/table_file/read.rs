//! Reading a table from a file of any format.

use crate::base::error::error;
use crate::files::fits::{FitsReader, HduKind};
use crate::files::input::Input;
use crate::files::table::Table;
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
                Self::from_text(&decode::decode(bytes)?, options)?
            };
            Ok(Self { table: options.apply(source.table)?, ..source })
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
                error!(Missing, "it holds no table", format!("the file has {}", fits.hdu_names()))
            })?,
        };
        Ok(Self { table: fits.read_table(hdu)?, places: RowPlaces::default(), fits: Some(fits) })
    }

    fn from_text(text: &str, options: &ReadOptions) -> Result<Self> {
        let (table, places) = if ecsv_read::recognizes(text) {
            ecsv_read::read(text, options)?
        } else if json_read::recognizes(text) {
            json_read::read(text)?
        } else {
            plain::read(text, options)?
        };
        Ok(Self { table, places, fits: None })
    }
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
        options.apply(Source::from_text(&decode::decode(text.into())?, options)?.table)
    }
}
