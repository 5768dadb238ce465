//! An HDU's data as it is stored: big-endian numbers at places that are checked first.

use crate::base::limits::array_len_of;
use crate::base::memory::zeroed_to_fill;
use crate::files::table::{Meta, Values};
use crate::{Error, Result};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

/// The most columns in a table, and the most axes of an image.
pub(super) const MAX_COLUMNS: usize = 999;
/// How much is fetched at a time: it stays in the cache while it is decoded.
const CHUNK: usize = 1 << 17;
/// Between fields that lie further apart than this, the rest of each row is skipped.
const MAX_GAP: usize = 1 << 13;

/// A keyword that counts something; 0 if it is absent or no count.
pub(super) fn size(header: &Meta, key: &str) -> usize {
    let count = header.get(key).and_then(|value| value.as_i64());
    count.and_then(|count| count.try_into().ok()).unwrap_or(0)
}

/// `NAXISn`, first index fastest.
pub(super) fn axis_lengths(header: &Meta) -> Vec<usize> {
    let axes = 1..=size(header, "NAXIS").min(MAX_COLUMNS);
    axes.map(|axis| size(header, &format!("NAXIS{axis}"))).collect()
}

/// The types that FITS stores numbers in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Element {
    U8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Element {
    pub fn of_image(header: &Meta) -> Result<Self> {
        match header.integer("BITPIX")?.unwrap_or(0) {
            8 => Ok(Self::U8),
            16 => Ok(Self::I16),
            32 => Ok(Self::I32),
            64 => Ok(Self::I64),
            -32 => Ok(Self::F32),
            -64 => Ok(Self::F64),
            other => Err(error!(Format, "BITPIX is {other}")
                .with_remedy("set it to 8, 16, 32, 64, -32 or -64")),
        }
    }

    /// In bytes.
    pub fn size(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

/// A number that can be decoded from as many big-endian bytes as it has.
pub(super) trait Stored: Copy + Default {
    fn from_be(bytes: &[u8]) -> Self;
}

macro_rules! stored {
    ($($number:ty),*) => {$(
        impl Stored for $number {
            #[inline(always)]
            fn from_be(bytes: &[u8]) -> Self {
                Self::from_be_bytes(bytes.try_into().expect("the bytes of one number"))
            }
        }
    )*};
}
stored!(u8, i16, i32, i64, f32, f64);

/// Decodes as many numbers as both slices have room for.
fn decode_into<T: Stored>(bytes: &[u8], values: &mut [T]) {
    for (value, bytes) in values.iter_mut().zip(bytes.chunks_exact(size_of::<T>())) {
        *value = T::from_be(bytes);
    }
}

/// Consecutive elements: the byte at which they start, and their number.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: usize,
    pub len: usize,
}

/// Where the elements of an array lie.
pub(super) enum Places {
    /// The same field of consecutive rows.
    Rows {
        first: Span,
        row_size: usize,
        n_rows: usize,
    },
    Scattered(Vec<Span>),
}

impl Places {
    pub fn run(start: usize, len: usize) -> Self {
        Self::Scattered(vec![Span { start, len }])
    }
}

/// The data of one HDU.
#[derive(Clone, Copy)]
pub(super) enum Data<'a> {
    File { file: &'a Mutex<File>, start: u64, end: u64 },
    Memory(&'a [u8]),
}

impl Data<'_> {
    /// All of it.
    pub fn to_vec(self) -> Result<Vec<u8>> {
        Ok(self.bytes(0, self.len() as usize, &mut Vec::new())?.to_vec())
    }

    pub fn read_values(self, element: Element, places: &Places) -> Result<Values> {
        Ok(match element {
            Element::U8 => self.read::<u8>(places)?.into(),
            Element::I16 => self.read::<i16>(places)?.into(),
            Element::I32 => self.read::<i32>(places)?.into(),
            Element::I64 => self.read::<i64>(places)?.into(),
            Element::F32 => self.read::<f32>(places)?.into(),
            Element::F64 => self.read::<f64>(places)?.into(),
        })
    }

    pub fn read<T: Stored>(self, places: &Places) -> Result<Vec<T>> {
        match *places {
            Places::Scattered(ref spans) => self.read_spans(spans),
            Places::Rows { first, n_rows, .. } if first.len == 0 || n_rows == 0 => Ok(Vec::new()),
            Places::Rows { first, row_size, n_rows } => self.read_rows(first, row_size, n_rows),
        }
    }

    fn read_spans<T: Stored>(self, spans: &[Span]) -> Result<Vec<T>> {
        spans.iter().try_for_each(|&span| self.check::<T>(span))?;
        let total = spans.iter().fold(0_usize, |total, span| total.saturating_add(span.len));
        let mut values = zeroed_to_fill(array_len_of::<T>(&[total])?);
        let (mut done, mut buffer) = (0, Vec::new());
        // Arrays that follow each other are fetched together.
        let touch = |a: &Span, b: &Span| a.len > 0 && a.start + a.len * size_of::<T>() == b.start;
        for run in spans.chunk_by(touch) {
            let len: usize = run.iter().map(|span| span.len).sum();
            self.fill(run[0].start, &mut values[done..done + len], &mut buffer)?;
            done += len;
        }
        Ok(values)
    }

    fn read_rows<T: Stored>(self, first: Span, row_size: usize, n_rows: usize) -> Result<Vec<T>> {
        let last_start = row_size.saturating_mul(n_rows - 1).saturating_add(first.start);
        self.check::<T>(Span { start: last_start, ..first })?;
        let (field_size, len) =
            (first.len * size_of::<T>(), array_len_of::<T>(&[n_rows, first.len])?);
        if field_size > row_size {
            return Err(outside());
        }

        let (mut values, mut buffer) = (zeroed_to_fill(len), Vec::new());
        if field_size == row_size {
            self.fill(first.start, &mut values, &mut buffer)?;
        } else if row_size - field_size > MAX_GAP || row_size > CHUNK {
            for (row, field) in values.chunks_mut(first.len).enumerate() {
                self.fill(first.start + row * row_size, field, &mut buffer)?;
            }
        } else {
            let rows_at_once = CHUNK / row_size;
            for (chunk, fields) in values.chunks_mut(rows_at_once * first.len).enumerate() {
                let start = first.start + chunk * rows_at_once * row_size;
                let size = (fields.len() / first.len - 1) * row_size + field_size;
                let rows = self.bytes(start, size, &mut buffer)?.chunks(row_size);
                if first.len == 1 {
                    for (value, row) in fields.iter_mut().zip(rows) {
                        *value = T::from_be(&row[..size_of::<T>()]);
                    }
                } else {
                    rows.zip(fields.chunks_mut(first.len))
                        .for_each(|(row, field)| decode_into(row, field));
                }
            }
        }
        Ok(values)
    }

    fn fill<T: Stored>(self, start: usize, values: &mut [T], buffer: &mut Vec<u8>) -> Result<()> {
        for (chunk, values) in values.chunks_mut(CHUNK / size_of::<T>()).enumerate() {
            decode_into(self.bytes(start + chunk * CHUNK, size_of_val(values), buffer)?, values);
        }
        Ok(())
    }

    fn len(self) -> u64 {
        match self {
            Self::File { start, end, .. } => end - start,
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    fn check<T>(self, span: Span) -> Result<()> {
        let end = span.len.checked_mul(size_of::<T>()).and_then(|len| len.checked_add(span.start));
        if span.len == 0 || end.is_some_and(|end| end as u64 <= self.len()) {
            Ok(())
        } else {
            Err(outside())
        }
    }

    /// Bytes that [`check`](Self::check) has found to be there.
    fn bytes<'b>(&'b self, offset: usize, len: usize, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        match *self {
            Self::Memory(bytes) => Ok(&bytes[offset..offset + len]),
            Self::File { file, start, .. } => {
                if buffer.len() < len {
                    *buffer = vec![0; len];
                }
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(start + offset as u64))
                    .and_then(|_| file.read_exact(&mut buffer[..len]))
                    .map_err(|error| {
                        error!(Io, "cannot read it: {error}")
                            .with_remedy("check that nothing else changes it")
                    })?;
                Ok(&buffer[..len])
            }
        }
    }
}

fn outside() -> Error {
    error!(Format, "the header describes more data than there is")
        .with_remedy("fetch the file again")
}
