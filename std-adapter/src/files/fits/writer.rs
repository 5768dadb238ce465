//! Building a FITS file and writing it whole.

use super::card;
use super::cfitsio::{Handle, Number, Run};
use crate::base::limits::checked_len;
use crate::files::table::{Column, Meta, Table, Value, Values};
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

/// A FITS file being built in memory. Every HDU gets checksums.
pub struct FitsWriter {
    handle: Handle,
    n_hdus: usize,
}

impl std::fmt::Debug for FitsWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FitsWriter").field("n_hdus", &self.n_hdus).finish_non_exhaustive()
    }
}

impl FitsWriter {
    /// A file without HDUs. If the first one added is a table, an empty primary HDU goes before it.
    pub fn new() -> Result<Self> {
        Ok(Self { handle: Handle::create()?, n_hdus: 0 })
    }

    /// Appends an HDU that has only keywords.
    pub fn add_header(&mut self, header: &Meta) -> Result<()> {
        self.handle.add_image::<u8>(&mut [])?;
        self.write_header(Meta::new(), header, false)?;
        self.finish_hdu()
    }

    /// Appends an image of this shape, last index fastest. The name may be empty.
    pub fn add_image<T: Number>(
        &mut self,
        name: &str,
        header: &Meta,
        shape: &[usize],
        pixels: &[T],
    ) -> Result<()> {
        if shape.is_empty() || checked_len(shape)? != pixels.len() {
            return Err(error!(
                Mismatch,
                "{} pixels do not make an image of shape {shape:?}",
                pixels.len()
            ));
        }
        self.handle
            .add_image::<T>(&mut shape.iter().rev().map(|&len| len as i64).collect::<Vec<_>>())?;
        self.write_header(named(name), header, false)?;
        self.handle.write_pixels(pixels)?;
        self.finish_hdu()
    }

    /// Appends a binary table, with its metadata as keywords.
    pub fn add_table(&mut self, name: &str, table: &Table) -> Result<()> {
        if self.n_hdus == 0 {
            self.add_header(&Meta::new())?;
        }
        let plans = table.columns().iter().map(ColumnPlan::new).collect::<Result<Vec<_>>>()?;
        self.handle.add_table(
            table.n_rows(),
            &plans.iter().map(|plan| plan.form.clone()).collect::<Vec<_>>(),
        )?;
        let mut layout = named(name);
        plans.iter().enumerate().for_each(|(index, plan)| plan.describe(index + 1, &mut layout));
        self.write_header(layout, table.meta(), true)?;
        // CFITSIO reads a row's heap descriptor before it writes one, so the rows must exist.
        if plans.iter().any(|plan| plan.column.shape().is_none()) && table.n_rows() > 0 {
            let row_size: usize = plans.iter().map(|plan| plan.stored_size).sum();
            self.handle.write_bytes(0, 0, &mut vec![0; row_size * table.n_rows()])?;
        }
        let mut offset = 0;
        for (index, plan) in plans.iter().enumerate() {
            plan.write(&mut self.handle, index, offset)
                .map_err(|error| plan.column.located(error))?;
            offset += plan.stored_size;
        }
        self.finish_hdu()
    }

    /// Writes the file, gzipped if its name ends in `.gz`.
    pub fn write(self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        self.finish(|bytes| StagedFile::new(path, overwrite, |out| out.write_all(bytes)))?
    }

    /// Closes the file, and lends its bytes.
    pub(crate) fn finish<R>(mut self, use_bytes: impl FnOnce(&[u8]) -> R) -> Result<R> {
        if self.n_hdus == 0 {
            self.add_header(&Meta::new())?;
        }
        self.handle.finish(use_bytes)
    }

    fn write_header(&mut self, layout: Meta, header: &Meta, in_table: bool) -> Result<()> {
        let is_free = |key: &str| {
            !card::is_structural(key) && layout.get(key).is_none() && !key.trim().is_empty()
        };
        let entries = layout.iter().chain(header.iter().filter(|(key, _)| is_free(key)));

        let mut cards: Vec<String> =
            entries.flat_map(|(key, value)| card::format(key, value, in_table)).collect();
        if cards.iter().any(|card| card.starts_with("CONTINUE")) {
            cards.extend(card::format("LONGSTRN", &"OGIP 1.0".into(), in_table));
        }
        cards.iter().try_for_each(|card| self.handle.write_card(card))?;
        self.handle.end_header()
    }

    fn finish_hdu(&mut self) -> Result<()> {
        self.n_hdus += 1;
        self.handle.write_checksums()
    }
}

fn named(name: &str) -> Meta {
    if name.is_empty() { Meta::new() } else { Meta::new().with("EXTNAME", name) }
}

/// How one column is stored.
struct ColumnPlan<'a> {
    column: &'a Column,
    form: String,
    stored_size: usize,
    /// Text as printable ASCII, and the width of the longest.
    strings: Option<(Vec<String>, usize)>,
    /// A value that the column does not use, to stand for missing integers.
    null: Option<i64>,
}

impl<'a> ColumnPlan<'a> {
    fn new(column: &'a Column) -> Result<Self> {
        let (mut strings, mut null) = (None, None);
        let (letter, size) = match column.values() {
            Values::Bool(_) => ('L', 1),
            Values::F32(_) => ('E', 4),
            Values::F64(_) => ('D', 8),
            Values::Text(texts) => {
                let texts: Vec<String> = texts.iter().map(|text| card::escape(text)).collect();
                let width = texts.iter().map(String::len).max().unwrap_or(0).max(1);
                strings = Some((texts, width));
                ('A', width)
            }
            // With missing values an integer column is widened, which leaves room for a null.
            _ if column.missing().is_some() => {
                let mut used = column.values().to_i64().unwrap_or_default();
                used.sort_unstable();
                null = (i64::MIN..).find(|candidate| used.binary_search(candidate).is_err());
                ('K', 8)
            }
            Values::U8(_) => ('B', 1),
            Values::I16(_) => ('I', 2),
            Values::I32(_) => ('J', 4),
            Values::I64(_) => ('K', 8),
        };
        let (form, stored_size) = match column.shape().map(|shape| shape.iter().product::<usize>())
        {
            Some(count) if letter == 'A' => (format!("{}A", count * size), count * size),
            Some(count) => (format!("{count}{letter}"), count * size),
            None if letter == 'A' => {
                return Err(column.located(
                    error!(Unsupported, "FITS cannot hold lists of strings of differing length")
                        .with_remedy("write ECSV or JSON"),
                ));
            }
            None => {
                let longest =
                    (0..column.n_rows()).map(|row| column.row_range(row).len()).max().unwrap_or(0);
                (format!("1P{letter}({longest})"), 8)
            }
        };
        Ok(Self { column, form, stored_size, strings, null })
    }

    fn describe(&self, number: usize, header: &mut Meta) {
        let column = self.column;
        let mut set = |stem: &str, value: Value| {
            if value.as_str() != Some("") {
                header.set(format!("{stem}{number}"), value);
            }
        };
        set("TTYPE", column.name().into());
        set("TUNIT", column.unit_text().into());
        set("TCOMM", column.description().into());
        if let Some(null) = self.null {
            set("TNULL", null.into());
        }
        let shape = column.shape().unwrap_or_default();
        let width = self.strings.as_ref().map(|(_, width)| width);
        if !shape.is_empty() && (shape.len() > 1 || shape == [1] || width.is_some()) {
            let lengths: Vec<String> =
                width.into_iter().chain(shape.iter().rev()).map(usize::to_string).collect();
            set("TDIM", format!("({})", lengths.join(",")).into());
        }
    }

    fn write(&self, handle: &mut Handle, index: usize, offset: usize) -> Result<()> {
        let column = self.column;
        let is_missing = |at: usize| column.missing().is_some_and(|missing| missing[at]);
        if let Some((texts, width)) = &self.strings {
            return (0..column.n_rows()).try_for_each(|row| {
                let mut bytes = vec![0; self.stored_size];
                for (slot, text) in bytes.chunks_mut(*width).zip(&texts[column.row_range(row)]) {
                    slot[..text.len()].copy_from_slice(text.as_bytes());
                }
                handle.write_bytes(row, offset, &mut bytes)
            });
        }
        match (column.values(), self.null) {
            (Values::Bool(values), _) => {
                let mut flags: Vec<u8> = values
                    .iter()
                    .enumerate()
                    .map(|(at, &value)| if is_missing(at) { 2 } else { value.into() })
                    .collect();
                self.each_stretch(index, |start, range| {
                    handle.write_flags(start, &mut flags[range])
                })
            }
            (values, Some(null)) => {
                let mut values = values.to_i64().unwrap_or_default();
                values
                    .iter_mut()
                    .enumerate()
                    .filter(|(at, _)| is_missing(*at))
                    .for_each(|(_, value)| *value = null);
                self.write_numbers(handle, index, &values)
            }
            (Values::U8(values), _) => self.write_numbers(handle, index, values),
            (Values::I16(values), _) => self.write_numbers(handle, index, values),
            (Values::I32(values), _) => self.write_numbers(handle, index, values),
            (Values::I64(values), _) => self.write_numbers(handle, index, values),
            (Values::F32(values), _) => self.write_numbers(handle, index, values),
            (Values::F64(values), _) => self.write_numbers(handle, index, values),
            (Values::Text(_), _) => Ok(()),
        }
    }

    fn write_numbers<T: Number>(
        &self,
        handle: &mut Handle,
        index: usize,
        values: &[T],
    ) -> Result<()> {
        self.each_stretch(index, |start, range| handle.write_numbers(start, &values[range]))
    }

    /// A column of fixed shape is written in one call, and a ragged one row by row.
    fn each_stretch(
        &self,
        column: usize,
        mut write: impl FnMut(Run, std::ops::Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let stretches = match self.column.shape() {
            Some(_) => vec![(0, 0..self.column.values().len())],
            None => {
                (0..self.column.n_rows()).map(|row| (row, self.column.row_range(row))).collect()
            }
        };
        stretches
            .into_iter()
            .filter(|(_, range)| !range.is_empty())
            .try_for_each(|(row, range)| write(Run { column, row }, range))
    }
}
