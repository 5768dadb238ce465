//! Opening a FITS file and reading its HDUs.

use super::card;
use super::cfitsio::{Handle, Number};
use super::read_column::ColumnReader;
use crate::base::error::error;
use crate::base::limits::array_len;
use crate::files::input::Input;
use crate::files::table::{Column, Meta, Table, Values, find_name, missing_column};
use crate::{Error, Result};
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

const BLOCK: u64 = 2880;
/// A gzipped file that unpacks to more than this is read from a temporary file.
const MAX_IN_MEMORY: u64 = 64 << 20;

/// What an HDU holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HduKind {
    /// Only a header.
    Empty,
    /// An image, tile-compressed or not.
    Image,
    /// A binary or ASCII table.
    Table,
}

/// One header and data unit of an open file.
#[derive(Clone, Debug)]
pub struct Hdu {
    index: usize,
    kind: HduKind,
    header: Meta,
}

impl Hdu {
    /// The position in the file; the primary HDU is 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// `EXTNAME`, or `PRIMARY`; empty for an extension without a name.
    pub fn name(&self) -> &str {
        self.header.text("EXTNAME").unwrap_or(if self.index == 0 { "PRIMARY" } else { "" })
    }

    /// What it holds.
    pub fn kind(&self) -> HduKind {
        self.kind
    }

    /// All keywords.
    pub fn header(&self) -> &Meta {
        &self.header
    }

    /// The keywords without those that only describe the layout of the data.
    pub fn meta(&self) -> Meta {
        self.header
            .iter()
            .filter(|(key, _)| !card::is_structural(key))
            .map(|(key, value)| (key, value.clone()))
            .collect()
    }

    /// The number of rows of a table.
    pub fn n_rows(&self) -> usize {
        if self.kind == HduKind::Table { self.size("NAXIS2") } else { 0 }
    }

    /// The names of a table's columns; empty for one that has none.
    pub fn column_names(&self) -> Vec<&str> {
        (1..=self.size("TFIELDS"))
            .map(|number| self.header.text(&format!("TTYPE{number}")).unwrap_or(""))
            .collect()
    }

    /// The position of a column, from 0, by its name in any letter case.
    pub fn column_index(&self, name: &str) -> Option<usize> {
        find_name(self.column_names().into_iter(), name)
    }

    /// A structural keyword, which CFITSIO has already checked.
    pub(super) fn size(&self, key: &str) -> usize {
        self.header
            .integer(key)
            .ok()
            .flatten()
            .and_then(|size| usize::try_from(size).ok())
            .unwrap_or(0)
    }
}

impl fmt::Display for Hdu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            "" => write!(f, "HDU {}", self.index),
            name => write!(f, "HDU {name}"),
        }
    }
}

/// A FITS file open for reading. Opening checks that it holds all the data that its headers claim.
pub struct FitsReader {
    path: PathBuf,
    handle: Handle,
    hdus: Vec<Hdu>,
    /// Keeps a large unpacked file until the handle is closed.
    _unpacked: Option<tempfile::TempPath>,
}

impl fmt::Debug for FitsReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FitsReader").field("path", &self.path).finish_non_exhaustive()
    }
}

impl FitsReader {
    /// Opens a plain or gzipped file, or a pipe.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_input(path, Input::open(path)?)
    }

    /// Whether the input starts as FITS files do.
    pub(crate) fn recognizes(input: &mut Input<'_>) -> Result<bool> {
        input.starts_with(b"SIMPLE  =")
    }

    pub(crate) fn from_input(path: &Path, input: Input<'_>) -> Result<Self> {
        Self::load(path, input).map_err(|error| error.in_file(path))
    }

    fn load(path: &Path, mut input: Input<'_>) -> Result<Self> {
        if !Self::recognizes(&mut input)? {
            return Err(
                error!(Format, "it is not a FITS file, which starts with 'SIMPLE  ='"; "give a FITS file"),
            );
        }
        let (mut bytes, mut unpacked) = (Vec::new(), None);
        let (handle, len) = match input.plain_len() {
            Some(len) => (Handle::open(path), len),
            None if input.read_up_to(MAX_IN_MEMORY, &mut bytes)? => {
                let len = bytes.len() as u64;
                // CFITSIO looks one block past the end for another HDU.
                bytes.resize(bytes.len() + 2 * BLOCK as usize, 0);
                (Handle::from_bytes(bytes), len)
            }
            None => {
                let failed = |error| Error::writing(&std::env::temp_dir(), &error);
                let (mut file, name): (fs::File, _) =
                    tempfile::NamedTempFile::new().map_err(failed)?.into_parts();
                file.write_all(&bytes).map_err(failed)?;
                let done = std::mem::take(&mut bytes).len() as u64;
                let len = input.copy_rest(done, &mut file)?;
                (Handle::open(unpacked.insert(name)), len)
            }
        };
        let handle = handle.map_err(|error| cut_short(error, len, 0))?;
        let hdus = list_hdus(&handle, len)?;
        Ok(Self { path: path.to_owned(), handle, hdus, _unpacked: unpacked })
    }

    /// The file's name, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// All HDUs.
    pub fn hdus(&self) -> &[Hdu] {
        &self.hdus
    }

    /// The first HDU of this name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Hdu> {
        self.hdus.iter().find(|hdu| hdu.name().eq_ignore_ascii_case(name.trim()))
    }

    /// An HDU by its name or its position from 0, or an error that lists those there are.
    pub fn hdu(&self, name: &str) -> Result<&Hdu> {
        let numbered = || self.hdus.get(name.trim().parse::<usize>().ok()?);
        self.find(name).or_else(numbered).ok_or_else(|| {
            error!(Missing, "no HDU {name}"; "the file has {}", self.hdu_names())
                .in_file(&self.path)
        })
    }

    pub(crate) fn hdu_names(&self) -> String {
        let name = |hdu: &Hdu| {
            if hdu.name().is_empty() { hdu.index.to_string() } else { hdu.name().to_owned() }
        };
        self.hdus.iter().map(name).collect::<Vec<_>>().join(", ")
    }

    /// Names this file and an HDU as the place of an error.
    pub(crate) fn located(&self, hdu: &Hdu, error: Error) -> Error {
        if error.file().is_some() { error } else { error.at(hdu).in_file(&self.path) }
    }

    /// A whole table, with its keywords as metadata.
    pub fn read_table(&self, hdu: &Hdu) -> Result<Table> {
        let table = self.within(hdu, HduKind::Table, |hdu| {
            let reader = ColumnReader::new(&self.handle, hdu);
            let columns = (0..hdu.size("TFIELDS")).map(|index| reader.read(index, 0..hdu.n_rows()));
            Table::from_columns(columns.collect::<Result<Vec<_>>>()?)
        });
        Ok(table?.with_meta(hdu.meta()))
    }

    /// One column of a table.
    pub fn read_column(&self, hdu: &Hdu, name: &str) -> Result<Column> {
        self.read_rows(hdu, name, 0..hdu.n_rows())
    }

    /// Some rows of one column, so that a long table can be read in bounded memory.
    pub fn read_rows(&self, hdu: &Hdu, name: &str, rows: Range<usize>) -> Result<Column> {
        self.within(hdu, HduKind::Table, |hdu| {
            let index = hdu
                .column_index(name)
                .ok_or_else(|| missing_column(name, hdu.column_names().into_iter()))?;
            if rows.start > rows.end || rows.end > hdu.n_rows() {
                return Err(error!(
                    Argument,
                    "rows {rows:?} are not among the table's {}",
                    hdu.n_rows()
                ));
            }
            ColumnReader::new(&self.handle, hdu).read(index, rows)
        })
    }

    /// An image's shape, last index fastest.
    pub fn image_shape(&self, hdu: &Hdu) -> Result<Vec<usize>> {
        self.within(hdu, HduKind::Image, |_| {
            Ok(self.handle.image_layout()?.1.iter().rev().map(|&len| len.max(0) as usize).collect())
        })
    }

    /// An image's shape and its scaled pixels, in a type that holds them. Blank pixels are NaN.
    pub fn read_image(&self, hdu: &Hdu) -> Result<(Vec<usize>, Values)> {
        fn read<T: Number>(handle: &Handle, len: usize, null: Option<T>) -> Result<Values>
        where
            Vec<T>: Into<Values>,
        {
            let mut pixels = crate::base::memory::zeroed(len);
            handle.read_pixels(&mut pixels, null).map(|()| pixels.into())
        }
        let shape = self.image_shape(hdu)?;
        self.within(hdu, HduKind::Image, |hdu| {
            let (handle, len) = (&self.handle, array_len(&shape)?);
            // Asking for nulls in a plain floating-point image would turn infinities into NaN.
            let compressed = hdu.header.get("ZIMAGE").is_some();
            let has_blanks =
                compressed || hdu.header.get("BLANK").is_some() && hdu.size("BITPIX") > 0;
            let pixels = match handle.image_layout()?.0 {
                -32 => read(handle, len, has_blanks.then_some(f32::NAN)),
                -64 => read(handle, len, has_blanks.then_some(f64::NAN)),
                _ if hdu.header.get("BLANK").is_some() => read(handle, len, Some(f64::NAN)),
                8 => read::<u8>(handle, len, None),
                10 | 16 => read::<i16>(handle, len, None),
                20 | 32 => read::<i32>(handle, len, None),
                _ => read::<i64>(handle, len, None),
            };
            Ok((shape, pixels?))
        })
    }

    /// Refuses the file if a checksum that it carries does not match.
    pub fn verify_checksums(&self) -> Result<()> {
        self.hdus.iter().try_for_each(|hdu| {
            self.within(hdu, hdu.kind, |_| match self.handle.checksums_match()? {
                Some(false) => {
                    Err(error!(Format, "the checksum does not match"; "fetch the file again"))
                }
                _ => Ok(()),
            })
        })
    }

    /// Runs `work` with this file's own description of the HDU, which the caller may have from another.
    fn within<T>(
        &self,
        hdu: &Hdu,
        kind: HduKind,
        work: impl FnOnce(&Hdu) -> Result<T>,
    ) -> Result<T> {
        let result = match self.hdus.get(hdu.index).filter(|listed| listed.kind == kind) {
            Some(listed) => self.handle.move_to(listed.index).and_then(|()| work(listed)),
            None if kind == HduKind::Table => {
                Err(error!(Format, "it is not a table"; "choose another HDU"))
            }
            None => Err(error!(Format, "it is not an image"; "choose another HDU")),
        };
        result.map_err(|error| self.located(hdu, error))
    }
}

fn list_hdus(handle: &Handle, len: u64) -> Result<Vec<Hdu>> {
    let (mut hdus, mut end) = (Vec::new(), 0);
    while end < len {
        let index = hdus.len();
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
        let header = card::parse_header(&handle.cards()?);
        let mut hdu = Hdu { index, kind: HduKind::Table, header };
        if index == 0 || hdu.header.is("XTENSION", "IMAGE") || hdu.header.get("ZIMAGE").is_some() {
            let has_pixels = hdu.size("NAXIS") > 0 && hdu.size("NAXIS1") > 0;
            hdu.kind = if has_pixels { HduKind::Image } else { HduKind::Empty };
        }
        let (start, claimed) = (end, claimed_bytes(&hdu));
        end = handle.end_of_hdu()?;
        if end > len || end <= start || claimed.is_none_or(|claimed| claimed > len) {
            return Err(error!(Format, "the file is truncated: it has {len} bytes, fewer than this header claims";
                "fetch the file again")
            .at(&hdu));
        }
        hdus.push(hdu);
    }
    Ok(hdus)
}

/// The size of the data by the header, where CFITSIO's own product could overflow.
fn claimed_bytes(hdu: &Hdu) -> Option<u64> {
    let mut lengths = (1..=hdu.size("NAXIS")).map(|axis| hdu.size(&format!("NAXIS{axis}")) as u64);
    // Rows of no width take no room in the file, but they would in memory.
    let rows = if hdu.kind == HduKind::Table { hdu.n_rows() as u64 } else { 0 };
    lengths
        .try_fold(1_u64, u64::checked_mul)?
        .checked_add(hdu.size("PCOUNT") as u64)
        .map(|bytes| bytes.max(rows))
}

/// Explains a header that could not be read.
fn cut_short(error: Error, len: u64, index: usize) -> Error {
    let ran_out = !len.is_multiple_of(BLOCK)
        || ["status 107", "status 108", "status 210"]
            .iter()
            .any(|status| error.cause().contains(status));
    match ran_out {
        true => error!(Format, "the file is truncated: it ends after {len} bytes, inside a header"; "fetch the file again"),
        false => error,
    }
    .at(format_args!("HDU {index}"))
}
