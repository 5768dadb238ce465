//! A binary table from its tiles: groups of rows, each packed column by column (FITS 4.0, section
//! 10.3).

use super::bits::damaged;
use super::{gzip, rice};
use crate::Result;
use crate::files::fits::data::{Data, Element, size};
use crate::files::fits::fields::{Content, Descriptor, Field, Fields};
use crate::files::table::Meta;

/// The size of the descriptor that says where a packed array lies.
const PACKED_DESCRIPTOR: usize = 16;

/// The rows and the heap, as they were stored before packing. `tiled` is the header of the tiles,
/// and `header` that of the table.
pub(in crate::files::fits) fn unpack_table(
    data: Data<'_>,
    tiled: &Meta,
    header: &Meta,
) -> Result<Vec<u8>> {
    let (packed, fields) = (Fields::new(tiled)?, Fields::new(header)?);
    let tile_len = size(tiled, "ZTILELEN").max(1);
    if packed.n_rows != fields.n_rows.div_ceil(tile_len) || size(header, "NAXIS") != 2 {
        return Err(error!(
            Format,
            "its {} tiles are not those that ZTILELEN describes", packed.n_rows
        )
        .with_remedy("fetch the file again"));
    }
    if fields.row_size == 0 && fields.n_rows > 0 {
        return Err(damaged());
    }
    let fetch = |array: Descriptor| -> Result<Vec<u8>> {
        data.read(&packed.heap_places(Content::Numbers(Element::U8), &[array])?)
    };

    let mut bytes = vec![0; fields.heap.end];
    let (rows, heap) = bytes.split_at_mut(fields.heap.start);
    for (index, (&field, &stored)) in fields.columns.iter().zip(&packed.columns).enumerate() {
        if field.size == 0 {
            continue;
        }
        let algorithm = Algorithm::of_column(tiled, index + 1)?;
        let tiles = packed.descriptors(data, stored, &(0..packed.n_rows))?;
        for (tile, rows) in
            tiles.into_iter().zip(rows.chunks_mut(tile_len.saturating_mul(fields.row_size)))
        {
            let n_rows = rows.len() / fields.row_size;
            let column = if field.descriptor_size.is_some() {
                unpack_arrays(&fetch(tile)?, field, n_rows, algorithm, fetch, heap)?
            } else {
                algorithm.unpack(&fetch(tile)?, field.content, n_rows * field.size)?
            };
            for (row, cell) in rows.chunks_mut(fields.row_size).zip(column.chunks(field.size)) {
                row[field.offset..][..field.size].copy_from_slice(cell);
            }
        }
    }
    Ok(bytes)
}

/// Puts a tile's variable-length arrays back in the heap, and gives their descriptors.
///
/// The tile holds those descriptors, and then the places of the arrays, which are packed singly.
fn unpack_arrays(
    tile: &[u8],
    field: Field,
    n_rows: usize,
    algorithm: Algorithm,
    fetch: impl Fn(Descriptor) -> Result<Vec<u8>>,
    heap: &mut [u8],
) -> Result<Vec<u8>> {
    let len = n_rows * (field.size + PACKED_DESCRIPTOR);
    let mut descriptors = Algorithm::Gzip.unpack(tile, Content::Characters, len)?;
    let places = descriptors.split_off(n_rows * field.size);
    for (array, place) in descriptors.chunks(field.size).zip(places.chunks(PACKED_DESCRIPTOR)) {
        let array = Descriptor::decode(array);
        let len = field.content.n_bytes(array.count);
        if len == 0 {
            continue;
        }
        let room =
            heap.get_mut(array.offset..array.offset.saturating_add(len)).ok_or_else(damaged)?;
        let packed = fetch(Descriptor::decode(place))?;
        // An array that packing would not shorten is stored as it is.
        if packed.len() == len {
            room.copy_from_slice(&packed);
        } else {
            room.copy_from_slice(&algorithm.unpack(&packed, field.content, len)?);
        }
    }
    Ok(descriptors)
}

#[derive(Clone, Copy)]
enum Algorithm {
    Uncompressed,
    Gzip,
    ShuffledGzip,
    Rice,
}

impl Algorithm {
    fn of_column(tiled: &Meta, number: usize) -> Result<Self> {
        match tiled.string(&format!("ZCTYP{number}"))? {
            Some("NOCOMPRESS") => Ok(Self::Uncompressed),
            Some("GZIP_1") => Ok(Self::Gzip),
            Some("GZIP_2") | None => Ok(Self::ShuffledGzip),
            Some("RICE_1") => Ok(Self::Rice),
            Some(other) => Err(error!(Unsupported, "ZCTYP{number} = '{other}' is not supported")
                .with_remedy("unpack the file with the program that packed it")),
        }
    }

    /// Exactly `len` bytes of big-endian values.
    fn unpack(self, packed: &[u8], content: Content, len: usize) -> Result<Vec<u8>> {
        let width = content.element().size();
        let bytes = match (self, content) {
            (Self::Uncompressed, _) => packed.to_vec(),
            (Self::Rice, Content::Numbers(Element::U8 | Element::I16 | Element::I32)) => {
                let values = rice::decode(packed, len / width, width, rice::USUAL_BLOCK)?;
                values
                    .iter()
                    .flat_map(|value| value.to_be_bytes().into_iter().skip(8 - width))
                    .collect()
            }
            (Self::ShuffledGzip, Content::Numbers(_)) => {
                gzip::unshuffled(&gzip::inflate(packed, len)?, width)
            }
            _ => gzip::inflate(packed, len)?,
        };
        if bytes.len() == len { Ok(bytes) } else { Err(damaged()) }
    }
}
