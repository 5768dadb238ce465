//! An image from its tiles, which are the rows of a table (FITS 4.0, section 10.1).

use super::bits::damaged;
use super::quantization::{Dither, Quantization};
use super::{gzip, hcompress, plio, rice};
use crate::Result;
use crate::base::memory::zeroed;
use crate::files::fits::data::{Data, Element, Places, axis_lengths, size};
use crate::files::fits::read_column::ColumnReader;
use crate::files::table::{Column, Meta, Table, Values};
use rayon::prelude::*;

/// The pixels before `BSCALE`, `BZERO` and `BLANK` apply. `tiled` is the header of the table, and
/// `header` that of the image.
pub(in crate::files::fits) fn unpack_image(
    data: Data<'_>,
    tiled: &Meta,
    header: &Meta,
) -> Result<Values> {
    let reader = ColumnReader::new(data, tiled)?;
    let columns = (0..reader.n_columns()).map(|index| reader.read(index, 0..size(tiled, "NAXIS2")));
    let table = Table::from_columns(columns.collect::<Result<Vec<_>>>()?)?;
    let tiles = Tiles::new(&table, tiled, header)?;

    // Lossy compression can overshoot the range of the type.
    Ok(match tiles.element {
        Element::F32 => tiles.assemble(Tiles::floats, |value| value as f32)?.into(),
        element if element == Element::F64 || tiles.is_quantized => {
            tiles.assemble(Tiles::floats, |value| value)?.into()
        }
        Element::U8 => {
            tiles.assemble(Tiles::integers, |value: i64| value.clamp(0, 255) as u8)?.into()
        }
        Element::I16 => {
            let narrow = |value: i64| value.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
            tiles.assemble(Tiles::integers, narrow)?.into()
        }
        Element::I32 => {
            let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
            tiles.assemble(Tiles::integers, narrow)?.into()
        }
        _ => tiles.assemble(Tiles::integers, |value| value)?.into(),
    })
}

#[derive(Clone, Copy)]
enum Algorithm {
    Uncompressed,
    Gzip {
        shuffles: bool,
    },
    Rice {
        width: usize,
        block: usize,
    },
    /// `shift` is what the writer added, since the lists hold no negative numbers.
    Plio {
        shift: i64,
    },
    Hcompress {
        smooths: bool,
    },
}

impl Algorithm {
    fn from_header(tiled: &Meta) -> Result<Self> {
        let parameter = |name: &str, default: usize| -> Result<usize> {
            let mut numbers =
                (1..).take_while(|number| tiled.get(&format!("ZNAME{number}")).is_some());
            let number = numbers.find(|number| tiled.is(&format!("ZNAME{number}"), name));
            let Some(key) = number.map(|number| format!("ZVAL{number}")) else {
                return Ok(default);
            };
            if let Some(flag) = tiled.get(&key).and_then(|value| value.as_bool()) {
                return Ok(flag.into());
            }
            let least = i64::from(default > 0);
            match tiled.integer(&key)? {
                Some(value) if value < least => {
                    Err(error!(Format, "{key} is {value}").with_remedy(format!("give the {name}")))
                }
                value => Ok(value.map_or(default, |value| value as usize)),
            }
        };
        Ok(match tiled.string("ZCMPTYPE")?.unwrap_or("") {
            "NOCOMPRESS" => Self::Uncompressed,
            "GZIP_1" => Self::Gzip { shuffles: false },
            "GZIP_2" => Self::Gzip { shuffles: true },
            "RICE_1" | "RICE_ONE" => Self::Rice {
                width: parameter("BYTEPIX", 4)?,
                block: parameter("BLOCKSIZE", rice::USUAL_BLOCK)?,
            },
            "PLIO_1" => {
                let is_unsigned =
                    size(tiled, "ZBITPIX") == 16 && tiled.number("BZERO")? == Some(32_768.0);
                Self::Plio { shift: if is_unsigned { 32_768 } else { 0 } }
            }
            "HCOMPRESS_1" => Self::Hcompress { smooths: parameter("SMOOTH", 0)? != 0 },
            other => {
                return Err(error!(Unsupported, "ZCMPTYPE = '{other}' is not supported")
                    .with_remedy("unpack the file with the program that packed it"));
            }
        })
    }
}

/// The axes of an image and of its tiles, first index fastest.
struct Tiling {
    image: Vec<usize>,
    tile: Vec<usize>,
}

impl Tiling {
    fn new(tiled: &Meta, header: &Meta) -> Result<Self> {
        let image = axis_lengths(header);
        let side = |axis: usize| {
            let key = format!("ZTILE{}", axis + 1);
            match tiled.integer(&key)? {
                None => Ok(if axis == 0 { image[0] } else { 1 }),
                Some(side) => {
                    usize::try_from(side).ok().filter(|&side| side > 0).ok_or_else(|| {
                        error!(Format, "{key} is {side}")
                            .with_remedy("set it to the pixels of a tile along that axis")
                    })
                }
            }
        };
        Ok(Self { tile: (0..image.len()).map(side).collect::<Result<_>>()?, image })
    }

    fn n_tiles(&self) -> usize {
        self.image.iter().zip(&self.tile).map(|(len, &side)| len.div_ceil(side)).product()
    }

    /// A tile's first pixel and its number of pixels, along each axis.
    fn extent(&self, mut tile: usize) -> Vec<(usize, usize)> {
        let along = |(&len, &side): (&usize, &usize)| {
            let start = tile % len.div_ceil(side) * side;
            tile /= len.div_ceil(side);
            (start, side.min(len - start))
        };
        self.image.iter().zip(&self.tile).map(along).collect()
    }

    /// Copies a tile's pixels to their places, one line of the first axis at a time.
    fn place<T: Copy>(&self, tile: usize, pixels: &[T], image: &mut [T]) {
        let extent = self.extent(tile);
        for (mut line, pixels) in pixels.chunks(extent[0].1).enumerate() {
            let (mut start, mut stride) = (extent[0].0, self.image[0]);
            for (&(first, count), len) in extent.iter().zip(&self.image).skip(1) {
                start += (first + line % count) * stride;
                (line, stride) = (line / count, stride * len);
            }
            image[start..start + pixels.len()].copy_from_slice(pixels);
        }
    }
}

struct Tiles<'a> {
    table: &'a Table,
    tiling: Tiling,
    element: Element,
    algorithm: Algorithm,
    /// Whether the stored integers are not yet the image's own.
    is_quantized: bool,
    dither: Dither,
    /// What the header says for the tiles that do not say it in a column.
    shared: Quantization,
}

impl<'a> Tiles<'a> {
    fn new(table: &'a Table, tiled: &Meta, header: &Meta) -> Result<Self> {
        if table.column("NULL_PIXEL_MASK").is_some_and(|masks| !masks.values().is_empty()) {
            return Err(error!(Unsupported, "NULL_PIXEL_MASK is not supported")
                .with_remedy("unpack the file with the program that packed it"));
        }
        let (tiling, element) = (Tiling::new(tiled, header)?, Element::of_image(header)?);
        if tiling.n_tiles() != table.n_rows() {
            return Err(error!(
                Format,
                "it has {} tiles, but ZTILEn describes {}",
                table.n_rows(),
                tiling.n_tiles()
            )
            .with_remedy("fetch the file again"));
        }
        let states = |name| table.column(name).is_some() || tiled.get(name).is_some();
        let is_scaled = (states("ZSCALE") || states("ZZERO")) && !tiled.is("ZQUANTIZ", "NONE");
        let is_quantized = is_scaled || !element.is_float() && table.column("ZBLANK").is_some();
        let shared = Quantization {
            scale: tiled.number("ZSCALE")?.unwrap_or(1.0),
            zero: tiled.number("ZZERO")?.unwrap_or(0.0),
            blank: if is_quantized {
                tiled.integer("ZBLANK")?.or(tiled.integer("BLANK")?)
            } else {
                None
            },
        };
        let dither = if element.is_float() { Dither::from_header(tiled)? } else { Dither::NONE };
        let algorithm = Algorithm::from_header(tiled)?;
        Ok(Self { table, tiling, element, algorithm, is_quantized, dither, shared })
    }

    fn assemble<Wide, T: Copy + Default + Send>(
        &self,
        unpack: fn(&Self, usize, usize) -> Result<Vec<Wide>>,
        narrow: impl Fn(Wide) -> T + Sync,
    ) -> Result<Vec<T>> {
        let unpacked = |tile: usize| {
            let len = self.tiling.extent(tile).iter().map(|axis| axis.1).product();
            let pixels = unpack(self, tile, len)?;
            if pixels.len() != len {
                return Err(damaged());
            }
            Ok(pixels.into_iter().map(&narrow).collect::<Vec<T>>())
        };
        let tiles = (0..self.table.n_rows()).into_par_iter().map(unpacked);
        let tiles = tiles.collect::<Result<Vec<_>>>()?;

        let mut image = zeroed(self.tiling.image.iter().product());
        for (tile, pixels) in tiles.into_iter().enumerate() {
            self.tiling.place(tile, &pixels, &mut image);
        }
        Ok(image)
    }

    /// A column, if it holds anything for this tile.
    fn filled(&self, name: &str, tile: usize) -> Option<&'a Column> {
        self.table.column(name).filter(|column| !column.row_range(tile).is_empty())
    }

    fn bytes(&self, name: &str, tile: usize) -> Option<&'a [u8]> {
        let column = self.filled(name, tile)?;
        match column.values() {
            Values::U8(bytes) => Some(&bytes[column.row_range(tile)]),
            _ => None,
        }
    }

    /// The numbers of a tile that is stored byte for byte, in whichever width fits. A tile that
    /// the algorithm could not take is in a column of its own.
    fn verbatim(&self, tile: usize, len: usize, are_floats: bool) -> Result<Values> {
        let most = len.saturating_mul(8);
        let bytes = match (self.bytes("COMPRESSED_DATA", tile), self.algorithm) {
            (Some(bytes), Algorithm::Uncompressed) => bytes.to_vec(),
            (Some(packed), Algorithm::Gzip { shuffles }) => {
                let bytes = gzip::inflate(packed, most)?;
                if shuffles { gzip::unshuffled(&bytes, (bytes.len() / len).max(1)) } else { bytes }
            }
            (Some(_), _) => return Err(damaged()),
            (None, _) => match self.bytes("GZIP_COMPRESSED_DATA", tile) {
                Some(packed) => gzip::inflate(packed, most)?,
                None => {
                    let plain = self.filled("UNCOMPRESSED_DATA", tile).ok_or_else(damaged)?;
                    return Ok(plain.take(&[tile]).into_values());
                }
            },
        };
        let element = match (bytes.len() / len, are_floats) {
            _ if !bytes.len().is_multiple_of(len) => return Err(damaged()),
            (1, false) => Element::U8,
            (2, false) => Element::I16,
            (4, false) => Element::I32,
            (8, false) => Element::I64,
            (4, true) => Element::F32,
            (8, true) => Element::F64,
            _ => return Err(damaged()),
        };
        Data::Memory(&bytes).read_values(element, &Places::run(0, len))
    }

    fn integers(&self, tile: usize, len: usize) -> Result<Vec<i64>> {
        let packed = self.filled("COMPRESSED_DATA", tile);
        let row = packed.map(|column| column.row_range(tile)).unwrap_or_default();
        match (self.algorithm, packed.map(Column::values)) {
            (Algorithm::Rice { width, block }, Some(Values::U8(bytes))) => {
                rice::decode(&bytes[row], len, width, block)
            }
            (Algorithm::Hcompress { smooths }, Some(Values::U8(bytes))) => {
                hcompress::decode(&bytes[row], len, smooths)
            }
            (Algorithm::Plio { shift }, Some(Values::I16(words))) => {
                Ok(plio::decode(&words[row], len)?.into_iter().map(|pixel| pixel - shift).collect())
            }
            _ => self.verbatim(tile, len, false)?.to_i64().ok_or_else(damaged),
        }
    }

    fn floats(&self, tile: usize, len: usize) -> Result<Vec<f64>> {
        if !self.is_quantized || self.filled("COMPRESSED_DATA", tile).is_none() {
            return self.verbatim(tile, len, self.element.is_float())?.to_f64().ok_or_else(damaged);
        }
        let stated = |name| self.filled(name, tile).map(|column| column.cell(tile).number());
        let quantization = Quantization {
            scale: stated("ZSCALE").unwrap_or(self.shared.scale),
            zero: stated("ZZERO").unwrap_or(self.shared.zero),
            blank: stated("ZBLANK").map(|blank| blank as i64).or(self.shared.blank),
        };
        Ok(quantization.restore(&self.integers(tile, len)?, self.dither, tile))
    }
}
