//! Opening a FITS file and reading its HDUs.

use super::checksum;
use super::data::{Data, Element, Places, axis_lengths};
use super::hdu::{Hdu, HduKind};
use super::listing::list_hdus;
use super::read_column::ColumnReader;
use super::scaling::Scaling;
use super::storage::Storage;
use super::tiles;
use crate::base::limits::checked_len;
use crate::base::workers::checkpoint;
use crate::files::input::Input;
use crate::files::table::{Column, Table, Values, missing_column};
use crate::files::text::serialized::Serialized;
use crate::{Error, Result};
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// A FITS file open for reading. Opening checks that it holds all the data that its headers claim.
pub struct FitsReader {
    path: PathBuf,
    storage: Storage,
    hdus: Vec<Hdu>,
    /// For each HDU that is a compressed table, its data once it has been read.
    unpacked_tables: Vec<OnceLock<Vec<u8>>>,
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
            return Err(error!(Format, "it is not a FITS file, which starts with 'SIMPLE  ='")
                .with_remedy("give a FITS file"));
        }
        Self::of_storage(path, Storage::new(path, input)?)
    }

    /// Reads a file that is in memory. Errors give the name as its own.
    pub fn from_bytes(name: impl AsRef<Path>, bytes: Vec<u8>) -> Result<Self> {
        let name = name.as_ref();
        Self::of_storage(name, Storage::Memory(bytes)).map_err(|error| error.in_file(name))
    }

    fn of_storage(path: &Path, storage: Storage) -> Result<Self> {
        let hdus = list_hdus(&storage)?;
        let unpacked_tables = vec![OnceLock::new(); hdus.len()];
        Ok(Self { path: path.to_owned(), storage, hdus, unpacked_tables })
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
            error!(Missing, "no HDU {name}")
                .with_remedy(format!("the file has {}", self.hdu_names()))
                .in_file(&self.path)
        })
    }

    pub(crate) fn hdu_names(&self) -> String {
        let name = |hdu: &Hdu| {
            if hdu.name().is_empty() { hdu.index().to_string() } else { hdu.name().to_owned() }
        };
        self.hdus.iter().map(name).collect::<Vec<_>>().join(", ")
    }

    /// Names this file and an HDU as the place of an error.
    pub(crate) fn located(&self, hdu: &Hdu, error: Error) -> Error {
        if error.file().is_some() { error } else { error.at(hdu).in_file(&self.path) }
    }

    /// A whole table, with its keywords as metadata.
    ///
    /// Scaled columns are in double precision. Nulls, and what Astropy has masked, are missing.
    pub fn read_table(&self, hdu: &Hdu) -> Result<Table> {
        self.within(hdu, HduKind::Table, |hdu| {
            let reader = self.column_reader(hdu)?;
            let columns = (0..reader.n_columns()).map(|index| reader.read(index, 0..hdu.n_rows()));
            let table = Table::from_columns(columns.collect::<Result<Vec<_>>>()?)?;
            let table = table.with_meta(hdu.meta());
            match Serialized::from_comments(hdu.header())? {
                Some(serialized) => serialized.restore(table),
                None => Ok(table),
            }
        })
    }

    /// One column of a table.
    pub fn read_column(&self, hdu: &Hdu, name: &str) -> Result<Column> {
        self.read_rows(hdu, name, 0..hdu.n_rows())
    }

    /// Some rows of one column, so that a long table can be read in bounded memory. A compressed
    /// table is unpacked whole.
    pub fn read_rows(&self, hdu: &Hdu, name: &str, rows: Range<usize>) -> Result<Column> {
        self.within(hdu, HduKind::Table, |hdu| {
            if rows.start > rows.end || rows.end > hdu.n_rows() {
                let n_rows = hdu.n_rows();
                return Err(error!(Argument, "rows {rows:?} are not among the table's {n_rows}"));
            }
            let (reader, names) = (self.column_reader(hdu)?, hdu.column_names());
            if let Some(column) = restored_column(&reader, hdu, name, &rows)? {
                return Ok(column);
            }
            let index = hdu
                .column_index(name)
                .ok_or_else(|| missing_column(name, names.iter().copied()))?;
            if names[index + 1..].contains(&names[index]) {
                return Err(error!(Format, "two columns are named '{name}'")
                    .with_remedy("rename one of them"));
            }
            reader.read(index, rows)
        })
    }

    /// Part of the array of numbers in a table of one row: some steps of its slowest index. Also
    /// gives the whole array's shape. `None` if the column is not such an array, or lacks those steps.
    pub(crate) fn read_slabs(
        &self,
        hdu: &Hdu,
        name: &str,
        slabs: Range<usize>,
    ) -> Result<Option<(Column, Vec<usize>)>> {
        self.within(hdu, HduKind::Table, |hdu| {
            // A mask that Astropy has stored beside the array applies only to the whole.
            if Serialized::from_comments(hdu.header())?.is_some() {
                return Ok(None);
            }
            let names = hdu.column_names();
            match hdu.column_index(name) {
                Some(index) if hdu.n_rows() == 1 && !names[index + 1..].contains(&names[index]) => {
                    self.column_reader(hdu)?.read_slabs(index, slabs)
                }
                _ => Ok(None),
            }
        })
    }

    /// An image's shape, last index fastest.
    pub fn image_shape(&self, hdu: &Hdu) -> Result<Vec<usize>> {
        self.within(hdu, HduKind::Image, |hdu| {
            Ok(axis_lengths(hdu.header()).into_iter().rev().collect())
        })
    }

    /// An image's shape and its scaled pixels, in a type that holds them. Blank pixels are NaN.
    pub fn read_image(&self, hdu: &Hdu) -> Result<(Vec<usize>, Values)> {
        let shape = self.image_shape(hdu)?;
        self.within(hdu, HduKind::Image, |hdu| {
            let (header, data, len) = (hdu.header(), self.stored(hdu), checked_len(&shape)?);
            let stored = match &hdu.tiled {
                Some(tiled) => tiles::unpack_image(data, tiled, header)?,
                None => data.read_values(Element::of_image(header)?, &Places::run(0, len))?,
            };
            let scaling = Scaling::of_image(header)?;
            let pixels = scaling.apply(stored);
            let may_have_blanks =
                scaling.has_null() && !matches!(pixels.values(), Values::F32(_) | Values::F64(_));
            Ok((
                shape,
                if may_have_blanks { pixels.to_f64()?.into() } else { pixels.into_values() },
            ))
        })
    }

    /// Refuses the file if a checksum that it carries does not match.
    pub fn verify_checksums(&self) -> Result<()> {
        self.hdus.iter().try_for_each(|hdu| {
            checksum::verify(&self.storage, hdu).map_err(|error| self.located(hdu, error))
        })
    }

    fn stored(&self, hdu: &Hdu) -> Data<'_> {
        self.storage.part(hdu.extent.clone())
    }

    fn column_reader<'a>(&'a self, hdu: &'a Hdu) -> Result<ColumnReader<'a>> {
        let Some(tiled) = &hdu.tiled else {
            return ColumnReader::new(self.stored(hdu), hdu.header());
        };
        let kept = &self.unpacked_tables[hdu.index()];
        let bytes = match kept.get() {
            Some(bytes) => bytes,
            None => {
                let bytes = tiles::unpack_table(self.stored(hdu), tiled, hdu.header())?;
                kept.get_or_init(|| bytes)
            }
        };
        ColumnReader::new(Data::Memory(bytes), hdu.header())
    }

    /// Runs `work` with this file's own description of the HDU, which the caller may have from another.
    fn within<T>(
        &self,
        hdu: &Hdu,
        kind: HduKind,
        work: impl FnOnce(&Hdu) -> Result<T>,
    ) -> Result<T> {
        checkpoint();
        let result = match self.hdus.get(hdu.index()).filter(|listed| listed.kind() == kind) {
            Some(listed) => listed.check_keywords().and_then(|()| work(listed)),
            None if kind == HduKind::Table => {
                Err(error!(Format, "it is not a table").with_remedy("choose another HDU"))
            }
            None => Err(error!(Format, "it is not an image").with_remedy("choose another HDU")),
        };
        result.map_err(|error| self.located(hdu, error))
    }
}

/// A column put together from the parts that Astropy has stored it in, such as `flux` and
/// `flux.mask`; `None` if the table has no such description.
fn restored_column(
    reader: &ColumnReader<'_>,
    hdu: &Hdu,
    name: &str,
    rows: &Range<usize>,
) -> Result<Option<Column>> {
    let Some(serialized) = Serialized::from_comments(hdu.header())? else { return Ok(None) };
    let root = |name: &str| name.split('.').next().unwrap_or(name).to_ascii_lowercase();
    let names = hdu.column_names();
    let parts = (0..names.len()).filter(|&index| root(names[index]) == root(name));
    let parts = parts.map(|index| reader.read(index, rows.clone())).collect::<Result<Vec<_>>>()?;
    Ok(serialized.restore(Table::from_columns(parts)?)?.remove(name))
}
