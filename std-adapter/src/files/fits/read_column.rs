//! Decoding one column of a table.

use super::ascii;
use super::card::{decode, unescape};
use super::data::{Data, MAX_COLUMNS, Places, size};
use super::fields::{Content, Field, Fields};
use super::scaling::Scaling;
use crate::Result;
use crate::base::limits::checked_len;
use crate::files::table::{Column, Meta};
use std::ops::Range;

pub(super) struct ColumnReader<'a> {
    data: Data<'a>,
    header: &'a Meta,
    /// `None` for an ASCII table.
    fields: Option<Fields>,
}

impl<'a> ColumnReader<'a> {
    pub fn new(data: Data<'a>, header: &'a Meta) -> Result<Self> {
        let fields = if header.is("XTENSION", "TABLE") { None } else { Some(Fields::new(header)?) };
        Ok(Self { data, header, fields })
    }

    pub fn n_columns(&self) -> usize {
        size(self.header, "TFIELDS").min(MAX_COLUMNS)
    }

    /// Some rows of the column at `index`, from 0. Both must exist.
    pub fn read(&self, index: usize, rows: Range<usize>) -> Result<Column> {
        let number = index + 1;
        let name =
            self.keyword("TTYPE", number).map_or_else(|| format!("col{number}"), str::to_owned);
        let column = match &self.fields {
            None => ascii::read_column(self.data, self.header, number, &rows),
            Some(fields) if fields.columns[index].descriptor_size.is_some() => {
                self.read_ragged(fields, number, &rows)
            }
            Some(fields) => self.read_fixed(fields, number, &rows),
        };
        Ok(column
            .map_err(|error| error.at(format_args!("column {name}")))?
            .with_name(name)
            .with_description(self.keyword("TCOMM", number).unwrap_or(""))
            .with_unit(self.keyword("TUNIT", number).unwrap_or("")))
    }

    /// Some steps of the slowest index of the first row's array, and that array's shape; `None`
    /// unless it is one of numbers, of a fixed shape that has those steps.
    pub fn read_slabs(
        &self,
        index: usize,
        slabs: Range<usize>,
    ) -> Result<Option<(Column, Vec<usize>)>> {
        let number = index + 1;
        let (Some(fields), Ok(Some(shape))) = (&self.fields, self.stated_shape(number)) else {
            return Ok(None);
        };
        let field = fields.columns[index];
        let is_plain =
            matches!(field.content, Content::Numbers(_)) && field.descriptor_size.is_none();
        let has_slabs = !slabs.is_empty() && shape.first().is_some_and(|&len| slabs.end <= len);
        if !(is_plain && has_slabs && checked_len(&shape) == Ok(field.repeat)) {
            return Ok(None);
        }
        let slab_len = field.repeat / shape[0];
        let start = field.offset + field.content.n_bytes(slabs.start * slab_len);
        let count = slabs.len() * slab_len;
        let column = self
            .read_values(field.content, number, &Places::run(start, count), std::iter::once(count))?
            .with_name(self.keyword("TTYPE", number).unwrap_or(""))
            .with_unit(self.keyword("TUNIT", number).unwrap_or(""));
        Ok(Some((column, shape)))
    }

    fn keyword(&self, stem: &str, number: usize) -> Option<&'a str> {
        self.header.text(&format!("{stem}{number}"))
    }

    fn read_fixed(&self, fields: &Fields, number: usize, rows: &Range<usize>) -> Result<Column> {
        let field = fields.columns[number - 1];
        let stated = self.stated_shape(number)?;
        // Elements beyond the stated shape are padding.
        let count = stated.as_deref().map_or(Ok(field.repeat), checked_len)?;
        if count > field.repeat {
            return Err(error!(Format, "its shape does not match its {} elements", field.repeat)
                .with_remedy(format!("correct TDIM{number}")));
        }
        let places = fields.places(field, field.content.n_elements(count), rows);

        if field.content == Content::Characters {
            if count == 0 {
                return Ok(Column::new("", vec![String::new(); rows.len()]));
            }
            let (width, shape) = string_layout(field, stated);
            let strings: Vec<String> = self.data.read(&places)?.chunks(width).map(text).collect();
            return Column::new("", strings).with_shape(rows.len(), &shape);
        }
        let counts = std::iter::repeat_n(count, rows.len());
        self.read_values(field.content, number, &places, counts)?
            .with_shape(rows.len(), &stated.unwrap_or_else(|| vector_shape(count)))
    }

    fn read_ragged(&self, fields: &Fields, number: usize, rows: &Range<usize>) -> Result<Column> {
        let field = fields.columns[number - 1];
        let arrays = fields.descriptors(self.data, field, rows)?;
        let places = fields.heap_places(field.content, &arrays)?;
        let counts = arrays.iter().map(|array| array.count);

        if field.content == Content::Characters {
            let bytes = self.data.read(&places)?;
            return Ok(Column::new("", pieces(&bytes, counts).map(text).collect::<Vec<_>>()));
        }
        let column = self.read_values(field.content, number, &places, counts.clone())?;
        // The shape is that of the largest array, so it holds only if all are alike.
        let is_shared = |shape: &Vec<usize>| {
            shape.len() > 1 && counts.clone().all(|count| Ok(count) == checked_len(shape))
        };
        match self.stated_shape(number)?.filter(is_shared) {
            Some(shape) => column.with_shape(rows.len(), &shape),
            None => column.with_row_lengths(counts),
        }
    }

    /// `TDIMn`, last index fastest.
    fn stated_shape(&self, number: usize) -> Result<Option<Vec<usize>>> {
        let Some(text) = self.keyword("TDIM", number) else { return Ok(None) };
        let lengths = text.trim_matches(['(', ')']).rsplit(',').map(|len| len.trim().parse().ok());
        // Beside an axis of length 0, the others must still be of a size that can be counted.
        let is_countable = |shape: &Vec<usize>| {
            checked_len(&shape.iter().map(|&len| len.max(1)).collect::<Vec<_>>()).is_ok()
        };
        lengths.collect::<Option<_>>().filter(is_countable).map(Some).ok_or_else(|| {
            error!(Format, "TDIM{number} is '{text}'")
                .with_remedy("set it to a shape such as (3,2)")
        })
    }

    /// The values of rows that hold so many each, one after another.
    fn read_values(
        &self,
        content: Content,
        number: usize,
        places: &Places,
        counts: impl Iterator<Item = usize> + Clone,
    ) -> Result<Column> {
        let scaling = || Scaling::of_column(self.header, number, content.element().is_float());
        match content {
            Content::Numbers(element) => {
                Ok(scaling()?.apply(self.data.read_values(element, places)?))
            }
            Content::Bits => {
                let bytes = self.data.read(places)?;
                let rows = pieces(&bytes, counts.clone().map(|count| count.div_ceil(8)));
                let bits = rows.zip(counts).flat_map(|(row, count)| {
                    (0..count).map(move |bit| row[bit / 8] & (0x80 >> (bit % 8)) != 0)
                });
                Ok(Column::new("", bits.collect::<Vec<_>>()))
            }
            // As text they keep their digits, and cannot be mistaken for real numbers.
            Content::Complex(element) => {
                let (scaling, parts) = (scaling()?, self.data.read_values(element, places)?);
                let spell = |pair: &[f64]| format!("{:?}", scaling.complex(pair[0], pair[1]));
                let parts = parts.to_f64().unwrap_or_default();
                Ok(Column::new("", parts.chunks_exact(2).map(spell).collect::<Vec<_>>()))
            }
            Content::Logical | Content::Characters => logical(&self.data.read(places)?),
        }
    }
}

/// The length of each string in a field that is not empty, and the shape of their array.
fn string_layout(field: Field, stated: Option<Vec<usize>>) -> (usize, Vec<usize>) {
    match (stated.as_deref(), field.string_width) {
        (Some([outer @ .., width]), _) => (*width, outer.to_vec()),
        (_, Some(width)) if field.repeat.is_multiple_of(width) => {
            (width, vector_shape(field.repeat / width))
        }
        _ => (field.repeat, Vec::new()),
    }
}

fn vector_shape(len: usize) -> Vec<usize> {
    if len == 1 { Vec::new() } else { vec![len] }
}

fn text(bytes: &[u8]) -> String {
    unescape(&decode(bytes))
}

/// Consecutive slices of these lengths, which add up to no more than there is.
fn pieces(mut bytes: &[u8], lengths: impl Iterator<Item = usize>) -> impl Iterator<Item = &[u8]> {
    lengths.map(move |len| bytes.split_off(..len).unwrap_or_default())
}

/// `T`, `F`, and a zero byte for a null. Some writers store 1 and 0 instead.
fn logical(bytes: &[u8]) -> Result<Column> {
    let is_numeric = bytes.contains(&1);
    let flag =
        |&byte: &u8| match byte {
            b'T' | b't' | 1 => Ok(Some(true)),
            b'F' | b'f' => Ok(Some(false)),
            0 if is_numeric => Ok(Some(false)),
            0 | b' ' => Ok(None),
            _ => Err(error!(Format, "the byte {byte} is not a logical value")
                .with_remedy("store T or F")),
        };
    Ok(Column::from_options("", bytes.iter().map(flag).collect::<Result<Vec<_>>>()?))
}
