//! Decoding one column of a binary or ASCII table.

use super::card::{decode, unescape};
use super::cfitsio::{ColumnType, Handle, Number, Run, code};
use super::reader::Hdu;
use crate::Result;
use crate::base::error::error;
use crate::base::limits::array_len;
use crate::files::table::{Column, Values};
use std::ops::Range;

pub(super) struct ColumnReader<'a> {
    handle: &'a Handle,
    hdu: &'a Hdu,
    is_ascii: bool,
}

/// Stretches that are read in one call each: a first row, and a number of elements.
type Stretches = Vec<(usize, usize)>;

impl<'a> ColumnReader<'a> {
    /// `handle` must be at `hdu`.
    pub fn new(handle: &'a Handle, hdu: &'a Hdu) -> Self {
        Self { handle, hdu, is_ascii: hdu.header().is("XTENSION", "TABLE") }
    }

    pub fn read(&self, index: usize, rows: Range<usize>) -> Result<Column> {
        let name =
            self.keyword("TTYPE", index).map_or_else(|| format!("col{}", index + 1), str::to_owned);
        let column = self
            .read_values(index, rows)
            .map_err(|error| error.at(format_args!("column {name}")))?;
        let described = column.with_description(self.keyword("TCOMM", index).unwrap_or(""));
        Ok(described.with_name(name).with_unit(self.keyword("TUNIT", index).unwrap_or("")))
    }

    fn keyword(&self, stem: &str, index: usize) -> Option<&str> {
        self.hdu.header().text(&format!("{stem}{}", index + 1))
    }

    fn read_values(&self, index: usize, rows: Range<usize>) -> Result<Column> {
        let form = self.handle.column_type(index)?;
        if form.code == code::STRING {
            return self.read_strings(index, form, rows);
        }
        if form.code > 0 {
            let stretches = match form.code {
                code::BIT => rows.clone().map(|row| (row, form.repeat)).collect(),
                _ => vec![(rows.start, array_len(&[rows.len(), form.repeat])?)],
            };
            let shape =
                self.shape(index, form.repeat)?.unwrap_or_else(|| vector_shape(form.repeat));
            return self.read_numbers(index, form.code, &stretches)?.with_shape(rows.len(), &shape);
        }
        let lengths = self.heap_lengths(index, form, rows.clone())?;
        if form.code == -code::STRING {
            let rows_end = self.hdu.size("NAXIS1").saturating_mul(self.hdu.n_rows());
            let heap = self.hdu.size("THEAP").max(rows_end)
                ..rows_end.saturating_add(self.hdu.size("PCOUNT"));
            let read = |row| {
                let bytes =
                    self.handle.read_heap_string(Run { column: index, row }, heap.clone())?;
                Ok(unescape(&decode(&bytes)))
            };
            return Ok(Column::new("", rows.map(read).collect::<Result<Vec<_>>>()?));
        }
        let stretches: Stretches = rows.zip(lengths.iter().copied()).collect();
        self.read_numbers(index, -form.code, &stretches)?.with_row_lengths(lengths)
    }

    fn heap_lengths(
        &self,
        index: usize,
        form: ColumnType,
        rows: Range<usize>,
    ) -> Result<Vec<usize>> {
        let heap =
            self.hdu.size("PCOUNT").saturating_mul(if form.code == -code::BIT { 8 } else { 1 });
        let lengths =
            self.handle.row_lengths(Run { column: index, row: rows.start }, rows.len())?;
        let fits = |len: i64| usize::try_from(len).ok().filter(|&len| len <= heap);
        // Rows may share storage, but not so much that a small file fills the memory.
        let lengths: Option<Vec<usize>> = lengths.into_iter().map(fits).collect();
        lengths.filter(|lengths| lengths.iter().sum::<usize>() <= heap.saturating_mul(16).max(1 << 20)).ok_or_else(
            || error!(Format, "its rows claim more than the table's heap holds"; "fetch the file again"),
        )
    }

    /// `TDIMn`, last index fastest.
    fn shape(&self, index: usize, repeat: usize) -> Result<Option<Vec<usize>>> {
        let Some(text) = self.keyword("TDIM", index) else {
            return Ok(None);
        };
        let lengths = text.trim_matches(['(', ')']).rsplit(',').map(|len| len.trim().parse().ok());
        let shape: Option<Vec<usize>> = lengths.collect();
        shape.filter(|shape| array_len(shape).ok() == Some(repeat)).map(Some).ok_or_else(|| {
            error!(Format, "its shape {text} does not match its {repeat} elements"; "correct TDIM{}", index + 1)
        })
    }

    fn read_numbers(&self, index: usize, type_code: i32, stretches: &Stretches) -> Result<Column> {
        match type_code {
            code::BYTE => self.read_typed::<u8>(index, stretches),
            code::SIGNED_BYTE | code::SHORT => self.read_typed::<i16>(index, stretches),
            code::UNSIGNED_SHORT | code::INT | code::LONG if !self.is_ascii => {
                self.read_typed::<i32>(index, stretches)
            }
            code::INT
            | code::LONG
            | code::UNSIGNED_LONG
            | code::LONG_LONG
            | code::UNSIGNED_LONG_LONG => self.read_typed::<i64>(index, stretches),
            code::FLOAT if !self.is_ascii => self.read_typed::<f32>(index, stretches),
            code::FLOAT | code::DOUBLE => self.read_typed::<f64>(index, stretches),
            code::LOGICAL | code::BIT => {
                let read = |start, values: &mut [u8], missing: &mut [u8]| {
                    self.handle.read_flags(type_code == code::BIT, start, values, missing)
                };
                let (flags, missing) = gather(index, stretches, true, read)?;
                Ok(Column::new("", flags.iter().map(|&flag| flag == 1).collect::<Vec<_>>())
                    .with_missing(missing))
            }
            _ => Err(
                error!(Unsupported, "complex numbers are not supported"; "store the parts in two columns"),
            ),
        }
    }

    fn read_typed<T: Number>(&self, index: usize, stretches: &Stretches) -> Result<Column>
    where
        Vec<T>: Into<Values>,
    {
        // On a floating-point column CFITSIO's null check would turn infinities into nulls.
        let stores_floats = !self.is_ascii
            && self.keyword("TFORM", index).is_some_and(|form| form.contains(['E', 'D']));
        let has_nulls =
            !stores_floats && self.hdu.header().get(&format!("TNULL{}", index + 1)).is_some();
        let read = |start, values: &mut [T], missing: &mut [u8]| {
            self.handle.read_numbers(start, values, has_nulls.then_some(missing))
        };
        let (values, missing) = gather(index, stretches, has_nulls, read)?;
        Ok(Column::new("", values).with_missing(missing))
    }

    /// Strings are cut from the stored bytes, so no buffer's size depends on CFITSIO's idea of a width.
    fn read_strings(&self, index: usize, form: ColumnType, rows: Range<usize>) -> Result<Column> {
        let (offset, size) = match self.is_ascii {
            true => (self.hdu.size(&format!("TBCOL{}", index + 1)).saturating_sub(1), form.width),
            false => (
                (0..index).map(|before| self.stored_size(before)).sum::<Result<usize>>()?,
                form.repeat,
            ),
        };
        let (width, shape) = match self.shape(index, size)?.as_deref() {
            Some([outer @ .., width]) => (*width, outer.to_vec()),
            _ if form.width > 0 && size.is_multiple_of(form.width) => {
                (form.width, vector_shape(size / form.width))
            }
            _ => (size, Vec::new()),
        };
        if size == 0 {
            return Ok(Column::new("", vec![String::new(); rows.len()]));
        }
        let (mut strings, mut bytes) = (Vec::new(), vec![0; size]);
        for row in rows.clone() {
            self.handle.read_bytes(row, offset, &mut bytes)?;
            strings.extend(bytes.chunks(width).map(|string| unescape(&decode(string))));
        }
        Column::new("", strings).with_shape(rows.len(), &shape)
    }

    /// The bytes that a column takes in each row of a binary table.
    fn stored_size(&self, index: usize) -> Result<usize> {
        let form = self.handle.column_type(index)?;
        Ok(match form.code {
            code::STRING => form.repeat,
            code::BIT => form.repeat.div_ceil(8),
            fixed if fixed > 0 => form.repeat * form.width,
            _ if self.keyword("TFORM", index).is_some_and(|form| form.contains('Q')) => 16,
            _ => 8,
        })
    }
}

fn vector_shape(len: usize) -> Vec<usize> {
    if len == 1 { Vec::new() } else { vec![len] }
}

/// Reads the stretches one after another into one array, with its null flags if `has_nulls`.
fn gather<T: Number>(
    column: usize,
    stretches: &Stretches,
    has_nulls: bool,
    read: impl Fn(Run, &mut [T], &mut [u8]) -> Result<()>,
) -> Result<(Vec<T>, Vec<bool>)> {
    let total = array_len(&[stretches.iter().map(|stretch| stretch.1).sum()])?;
    let (mut values, mut missing) =
        (crate::base::memory::zeroed_to_fill(total), vec![0_u8; if has_nulls { total } else { 0 }]);
    let mut done = 0;
    for &(row, len) in stretches {
        let flags = missing.get_mut(done..done + len).unwrap_or_default();
        read(Run { column, row }, &mut values[done..done + len], flags)?;
        done += len;
    }
    Ok((values, missing.into_iter().map(|flag| flag != 0).collect()))
}
