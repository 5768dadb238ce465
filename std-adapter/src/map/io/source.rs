//! What the readers of the three kinds of map are given, and what they return.

use crate::base::error::error;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::{Column, Table, Values};
use crate::geometry::axis::MapAxes;
use crate::geometry::sky::Frame;
use crate::map::layout::Layout;
use crate::{Error, Result, Warning};

/// Which map of a file to read. By default it is the first.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(super) hdu: Option<String>,
    hdu_bands: Option<String>,
    pub(super) column: Option<String>,
    pub(super) frame: Option<Frame>,
    pub(super) checksum: bool,
}

impl ReadOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The HDU of the map, by name or position.
    pub fn with_hdu(self, hdu: impl Into<String>) -> Self {
        Self { hdu: Some(hdu.into()), ..self }
    }

    /// The HDU of its axes.
    pub fn with_hdu_bands(self, hdu: impl Into<String>) -> Self {
        Self { hdu_bands: Some(hdu.into()), ..self }
    }

    /// The column of a HEALPix table or of an OGIP spectrum, such as `BACKSCAL`.
    pub fn with_column(self, column: impl Into<String>) -> Self {
        Self { column: Some(column.into()), ..self }
    }

    /// The frame of a HEALPix map, whatever its header says.
    pub fn with_frame(self, frame: Frame) -> Self {
        Self { frame: Some(frame), ..self }
    }

    /// Refuses the file if its checksums do not match.
    pub fn with_checksum(self, checksum: bool) -> Self {
        Self { checksum, ..self }
    }
}

#[derive(Debug)]
pub(super) struct Content {
    pub layout: Layout,
    /// Each value's position in the data, if only some are stored.
    pub slots: Option<Vec<usize>>,
    pub values: Values,
    pub unit: String,
    /// Axes whose bins fall in the file, and have been turned to rise.
    pub reversed: Vec<usize>,
}

/// One map HDU being read.
pub(super) struct Source<'a> {
    pub fits: &'a FitsReader,
    pub hdu: &'a Hdu,
    pub options: &'a ReadOptions,
    pub warnings: Vec<Warning>,
}

impl Source<'_> {
    pub fn warn(&mut self, doubt: Error) {
        self.warnings.push(self.fits.located(self.hdu, doubt).into());
    }

    /// The table of the axes: the one asked for, the one that the header names, or one of the usual ones.
    pub fn bands(&self, usual: &[&str]) -> Result<Option<(MapAxes, Table)>> {
        let named = self.options.hdu_bands.as_deref().or(self.hdu.header().text("BANDSHDU"));
        let bands_name = format!("{}_BANDS", self.hdu.name());
        let mut candidates =
            named.into_iter().chain([bands_name.as_str()]).chain(usual.iter().copied());
        let found = match &self.options.hdu_bands {
            Some(name) => Some(self.fits.hdu(name)?),
            None => candidates.find_map(|name| self.fits.find(name)),
        };
        let read = |hdu| {
            let mut table = self.fits.read_table(hdu)?;
            // Some writers name the axes' columns only in the map's own header.
            let axis_keys =
                self.hdu.header().iter().filter(|(key, _)| {
                    ["AXCOLS", "INTERP"].iter().any(|stem| key.starts_with(stem))
                });
            if table.meta().get("AXCOLS1").is_none()
                && !usual[1.min(usual.len())..]
                    .iter()
                    .any(|name| hdu.name().eq_ignore_ascii_case(name))
            {
                table
                    .meta_mut()
                    .merge(&axis_keys.map(|(key, value)| (key, value.clone())).collect());
            }
            MapAxes::from_table(&table)
                .map(|axes| (axes, table))
                .map_err(|error| self.fits.located(hdu, error))
        };
        found.map(read).transpose()
    }

    /// A column of indices, which must all be there and not negative.
    pub fn indices(&self, name: &str) -> Result<Vec<u64>> {
        whole_numbers(&self.fits.read_column(self.hdu, name)?)
    }
}

pub(super) fn whole_numbers(column: &Column) -> Result<Vec<u64>> {
    use crate::files::table::Cell;
    let index = |row: usize| match column.cell(row) {
        Cell::Int(value) => value.try_into().ok(),
        Cell::F32(value) => Some(value as u64).filter(|&whole| whole as f32 == value),
        Cell::F64(value) => Some(value as u64).filter(|&whole| whole as f64 == value),
        _ => None,
    };
    let refuse = |row: usize| {
        column.located(
            error!(Format, "it is not an index"; "give whole numbers from 0")
                .at(format_args!("row {}", row + 1)),
        )
    };
    (0..column.values().len()).map(|row| index(row).ok_or_else(|| refuse(row))).collect()
}

/// The positions in the data of a sparse table's rows, from their planes and a function of their pixels.
pub(super) fn sparse_slots(
    layout: &Layout,
    planes: &[u64],
    numbers: &[u64],
    pixel: impl Fn(usize, u64) -> Option<usize>,
) -> Result<Vec<usize>> {
    let slot = |(row, &number): (usize, &u64)| {
        let plane = planes.get(row).map_or(0, |&plane| plane as usize);
        let found = (plane < layout.n_planes()).then(|| pixel(plane, number)).flatten();
        found.map(|pixel| layout.slot(plane, pixel)).ok_or_else(|| {
            error!(Format, "pixel {number} of plane {plane} is outside the geometry"; "correct the row or the header").at(format_args!("row {}", row + 1))
        })
    };
    numbers.iter().enumerate().map(slot).collect()
}
