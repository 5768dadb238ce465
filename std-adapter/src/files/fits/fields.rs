//! Where a binary table's columns lie, in its rows and in its heap (FITS 4.0, section 7.3).

use super::data::{Data, Element, MAX_COLUMNS, Places, Span, size};
use crate::Result;
use crate::files::table::Meta;
use std::ops::Range;

/// What a column holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Logical,
    Bits,
    Characters,
    Numbers(Element),
    /// Pairs of this element.
    Complex(Element),
}

impl Content {
    fn from_letter(letter: char) -> Option<Self> {
        Some(match letter {
            'L' => Self::Logical,
            'X' => Self::Bits,
            'A' => Self::Characters,
            'B' => Self::Numbers(Element::U8),
            'I' => Self::Numbers(Element::I16),
            'J' => Self::Numbers(Element::I32),
            'K' => Self::Numbers(Element::I64),
            'E' => Self::Numbers(Element::F32),
            'D' => Self::Numbers(Element::F64),
            'C' => Self::Complex(Element::F32),
            'M' => Self::Complex(Element::F64),
            _ => return None,
        })
    }

    /// The type that it is stored in.
    pub fn element(self) -> Element {
        match self {
            Self::Numbers(element) | Self::Complex(element) => element,
            _ => Element::U8,
        }
    }

    /// How many stored elements so many values take.
    pub fn n_elements(self, count: usize) -> usize {
        match self {
            Self::Bits => count.div_ceil(8),
            Self::Complex(_) => count.saturating_mul(2),
            _ => count,
        }
    }

    /// How many bytes so many values take.
    pub fn n_bytes(self, count: usize) -> usize {
        self.n_elements(count).saturating_mul(self.element().size())
    }
}

/// One column, as `TFORMn` describes it.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub content: Content,
    pub repeat: usize,
    /// The `w` of `rAw`: the length of each of several strings.
    pub string_width: Option<usize>,
    /// The bytes of a row's pointer into the heap, 8 or 16, if the rows differ in length.
    pub descriptor_size: Option<usize>,
    /// Its bytes within a row.
    pub offset: usize,
    pub size: usize,
}

impl Field {
    fn parse(form: &str, offset: usize) -> Option<Self> {
        let form = form.to_ascii_uppercase();
        let (repeat, rest) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
        let repeat = if repeat.is_empty() { 1 } else { repeat.parse().ok()? };
        let mut letters = rest.chars();
        let (descriptor_size, letter) = match letters.next()? {
            'P' => (Some(8), letters.next()?),
            'Q' => (Some(16), letters.next()?),
            letter => (None, letter),
        };
        let content = Content::from_letter(letter)?;
        let string_width = letters.as_str().trim_matches(['(', ')', ' ']).parse().ok();
        let size = match descriptor_size {
            Some(size) => (repeat <= 1).then(|| size * repeat)?,
            None => content.n_bytes(repeat),
        };
        Some(Self { content, repeat, string_width, descriptor_size, offset, size })
    }
}

/// A variable-length array.
#[derive(Clone, Copy)]
pub(super) struct Descriptor {
    pub count: usize,
    /// In bytes, from the start of the heap.
    pub offset: usize,
}

impl Descriptor {
    /// From its 8 or 16 bytes. What is too large for an index is too large for any heap.
    pub fn decode(bytes: &[u8]) -> Self {
        let number = |half: &[u8]| {
            let number = half.iter().fold(0_u64, |number, &byte| number << 8 | u64::from(byte));
            number.try_into().unwrap_or(usize::MAX)
        };
        let (count, offset) = bytes.split_at(bytes.len() / 2);
        Self { count: number(count), offset: number(offset) }
    }
}

/// The layout of a binary table.
pub(super) struct Fields {
    pub columns: Vec<Field>,
    pub row_size: usize,
    pub n_rows: usize,
    /// The heap's bytes within the data.
    pub heap: Range<usize>,
}

impl Fields {
    pub fn new(header: &Meta) -> Result<Self> {
        let (mut columns, mut offset) = (Vec::new(), 0_usize);
        for number in 1..=size(header, "TFIELDS").min(MAX_COLUMNS) {
            let form = header.text(&format!("TFORM{number}")).unwrap_or("");
            let field = Field::parse(form, offset).ok_or_else(|| {
                error!(Format, "TFORM{number} is '{form}'")
                    .with_remedy("set it to a format such as 1D or 8A")
            })?;
            offset = offset.saturating_add(field.size);
            columns.push(field);
        }
        let (row_size, n_rows) = (size(header, "NAXIS1"), size(header, "NAXIS2"));
        if offset != row_size {
            return Err(error!(
                Format,
                "NAXIS1 is {row_size}, but the columns take {offset} bytes"
            )
            .with_remedy("correct it, or their TFORMn"));
        }
        let rows_end = row_size.saturating_mul(n_rows);
        let heap =
            size(header, "THEAP").max(rows_end)..rows_end.saturating_add(size(header, "PCOUNT"));
        Ok(Self { columns, row_size, n_rows, heap })
    }

    /// The first `len` stored elements of a field, in each of some rows.
    pub fn places(&self, field: Field, len: usize, rows: &Range<usize>) -> Places {
        let start = rows.start.saturating_mul(self.row_size).saturating_add(field.offset);
        Places::Rows { first: Span { start, len }, row_size: self.row_size, n_rows: rows.len() }
    }

    /// The arrays of some rows of a variable-length column.
    pub fn descriptors(
        &self,
        data: Data<'_>,
        field: Field,
        rows: &Range<usize>,
    ) -> Result<Vec<Descriptor>> {
        if field.size == 0 {
            return Ok(vec![Descriptor { count: 0, offset: 0 }; rows.len()]);
        }
        let bytes: Vec<u8> = data.read(&self.places(field, field.size, rows))?;
        Ok(bytes.chunks(field.size).map(Descriptor::decode).collect())
    }

    /// The stored elements of some arrays in the heap.
    pub fn heap_places(&self, content: Content, arrays: &[Descriptor]) -> Result<Places> {
        let mut total = 0_usize;
        let mut span = |array: &Descriptor| {
            let n_bytes = content.n_bytes(array.count);
            if n_bytes > 0 && n_bytes.saturating_add(array.offset) > self.heap.len() {
                return Err(error!(Format, "an array lies outside the table's heap")
                    .with_remedy("fetch the file again"));
            }
            // Rows may share storage, but not so much that a small file fills the memory.
            total = total.saturating_add(n_bytes);
            if total > self.heap.len().saturating_mul(16).max(1 << 23) {
                return Err(error!(Format, "its rows claim more than the table's heap holds")
                    .with_remedy("fetch the file again"));
            }
            let start = self.heap.start.saturating_add(array.offset);
            Ok(Span { start, len: content.n_elements(array.count) })
        };
        arrays.iter().map(&mut span).collect::<Result<_>>().map(Places::Scattered)
    }
}
