//! What the readers of the three kinds of map are given, and what they return.

use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::{Column, Values};
use crate::geometry::axis::{Bands, word};
use crate::geometry::sky::Frame;
use crate::map::layout::Layout;
use crate::{Error, Result, Warning, Warnings};

const FERMI_BANDS: [&str; 3] = ["EBOUNDS", "ENERGIES", "CTHETABOUNDS"];

/// Which map of a file to read. By default it is the first.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The HDU of the map, by name or position.
    pub hdu: Option<String>,
    /// The HDU of its axes.
    pub hdu_bands: Option<String>,
    /// The column of a HEALPix table or of an OGIP spectrum, such as `BACKSCAL`.
    pub column: Option<String>,
    /// The frame of a HEALPix map, whatever its header says.
    pub map_frame: Option<Frame>,
    /// Whether to refuse the file if its checksums do not match.
    pub checksum: bool,
}

impl ReadOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`hdu`](Self::hdu).
    pub fn with_hdu(self, hdu: impl Into<String>) -> Self {
        Self { hdu: Some(hdu.into()), ..self }
    }
}

#[derive(Debug)]
pub(super) struct Content {
    pub layout: Layout,
    /// Each value's position in the data, if only some are stored.
    pub slots: Option<Vec<usize>>,
    pub values: Values,
    pub unit: String,
}

impl Content {
    /// Turns the planes round along the axes whose bins fall in the file.
    pub fn turned(self, falling: &[usize]) -> Result<Self> {
        if falling.is_empty() {
            return Ok(self);
        }
        let (axes, plane_len) = (&self.layout.axes, self.layout.plane_len());
        let mirror = |plane: usize| {
            let mut bins = axes.bins(plane);
            falling.iter().for_each(|&axis| bins[axis] = axes[axis].nbin() - 1 - bins[axis]);
            axes.plane(&bins).unwrap_or(plane)
        };
        let layout = self.layout.with_planes(axes.clone(), mirror)?;
        if let Some(slots) = &self.slots {
            let moved =
                slots.iter().map(|slot| mirror(slot / plane_len) * plane_len + slot % plane_len);
            return Ok(Self { layout, slots: Some(moved.collect()), ..self });
        }
        let order: Vec<usize> = (0..axes.n_planes()).map(mirror).collect();
        let planes = Column::new("", self.values).with_shape(order.len(), &[plane_len])?;
        Ok(Self { layout, slots: None, values: planes.take(&order).into_values(), unit: self.unit })
    }
}

/// One map HDU being read.
pub(super) struct Source<'a> {
    pub fits: &'a FitsReader,
    pub hdu: &'a Hdu,
    pub options: &'a ReadOptions,
    pub warnings: Warnings,
}

impl Source<'_> {
    pub fn warn(&mut self, doubt: Error) {
        self.warnings.push(self.fits.located(self.hdu, doubt));
    }

    /// Runs a step that may have doubts, and warns of them.
    pub fn noting<T>(&mut self, step: impl FnOnce(&mut Vec<Error>) -> Result<T>) -> Result<T> {
        let mut doubts = Vec::new();
        let result = step(&mut doubts);
        doubts.into_iter().for_each(|doubt| self.warn(doubt));
        result
    }

    /// The table of the axes: the one asked for, the one that the header names, or one of the usual ones.
    pub fn bands(&mut self, usual: &[&str]) -> Result<Option<Bands>> {
        let (fits, header) = (self.fits, self.hdu.header());
        let named = word(header, "BANDSHDU")?;
        let bands_name = format!("{}_BANDS", self.hdu.name());
        let mut candidates =
            named.into_iter().chain([bands_name.as_str()]).chain(usual.iter().copied());
        let hdu = match &self.options.hdu_bands {
            Some(name) => Some(fits.hdu(name)?),
            None => candidates.find_map(|name| fits.find(name)),
        };
        let is_needed = self.options.hdu_bands.is_none() && !usual.is_empty();
        if let Some(name) = named.filter(|name| is_needed && fits.find(name).is_none()) {
            let instead =
                hdu.map_or("it has no axes".into(), |hdu| format!("{} is used", hdu.name()));
            self.warn(
                error!(
                    Missing,
                    "the table {name} that BANDSHDU names is not in the file, so {instead}"
                )
                .with_remedy("copy it in, or name another HDU of bands"),
            );
        }
        let Some(hdu) = hdu else { return Ok(None) };

        let mut table = fits.read_table(hdu)?;
        table.meta_mut().set("EXTNAME", hdu.name());
        // Some writers name the axes' columns only in the map's own header.
        let is_fermi = FERMI_BANDS.iter().any(|name| hdu.name().eq_ignore_ascii_case(name));
        if !is_fermi && !table.meta().iter().any(|(key, _)| key.starts_with("AXCOLS")) {
            let mut axis_keys = header.clone();
            axis_keys.retain(|key| key.starts_with("AXCOLS") || key.starts_with("INTERP"));
            table.meta_mut().merge(&axis_keys);
        }
        let mut doubts = Vec::new();
        let bands = Bands::read(&table, &mut doubts).map_err(|error| fits.located(hdu, error))?;
        self.warnings
            .extend(doubts.into_iter().map(|doubt| Warning::from(fits.located(hdu, doubt))));
        Ok(Some(bands))
    }

    /// The plane of each element of a sparse table's column `PIX`.
    ///
    /// It is in `CHANNEL`; or else each row holds one plane.
    pub fn planes(&self, bands: Option<&Bands>) -> Result<Vec<u64>> {
        let (pixels, n_rows) = (self.fits.read_column(self.hdu, "PIX")?, self.hdu.n_rows());
        let n_planes = bands.map_or(1, |bands| bands.axes.n_planes());
        let of_rows = match self.hdu.column_index("CHANNEL") {
            Some(_) => planes_of_channels(self.indices("CHANNEL")?, bands),
            None if n_planes == 1 => vec![0; n_rows],
            None if !pixels.is_scalar() && n_rows == n_planes => (0..n_rows as u64).collect(),
            None => {
                return Err(error!(
                    Missing,
                    "it does not say in which of {n_planes} planes a row lies"
                )
                .with_remedy("add the column CHANNEL"));
            }
        };
        if of_rows.len() != n_rows {
            return Ok(of_rows);
        }
        Ok((0..n_rows)
            .flat_map(|row| pixels.row_range(row).map(move |_| row))
            .map(|row| of_rows[row])
            .collect())
    }

    /// A column of indices, which must all be there and not negative.
    pub fn indices(&self, name: &str) -> Result<Vec<u64>> {
        whole_numbers(&self.fits.read_column(self.hdu, name)?)
    }
}

/// Channels are the numbers that a `BANDS` table gives its rows. Beside Fermi's tables, which count
/// from 1, they count from 0.
fn planes_of_channels(channels: Vec<u64>, bands: Option<&Bands>) -> Vec<u64> {
    let Some((bands, listed)) = bands.and_then(|bands| Some((bands, bands.channels()?))) else {
        return channels;
    };
    let is_fermi = FERMI_BANDS.iter().any(|name| bands.table.meta().is("EXTNAME", name));
    if is_fermi && channels.iter().all(|&channel| channel < listed.len() as u64) {
        return channels;
    }
    let plane =
        |&channel: &u64| listed.binary_search_by(|entry| entry.total_cmp(&(channel as f64))).ok();
    let planes: Option<Vec<u64>> =
        channels.iter().map(|channel| Some(plane(channel)? as u64)).collect();
    planes.unwrap_or(channels)
}

/// A column's values, with NaN where whole numbers are marked as missing.
pub(super) fn values_with_gaps(column: Column) -> Result<Values> {
    Ok(if column.missing().is_some() { column.to_f64()?.into() } else { column.into_values() })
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
            error!(Format, "it is not an index")
                .with_remedy("give whole numbers from 0")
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
    n_values: usize,
    pixel: impl Fn(usize, u64) -> Option<usize>,
) -> Result<Vec<usize>> {
    if planes.len() != numbers.len() || n_values != numbers.len() {
        return Err(error!(
            Format,
            "it has {} pixels, {} channels and {n_values} values",
            numbers.len(),
            planes.len()
        )
        .with_remedy("give as many of each"));
    }
    let slot = |(row, &number): (usize, &u64)| {
        let plane = planes[row] as usize;
        let found = (plane < layout.n_planes()).then(|| pixel(plane, number)).flatten();
        found.map(|pixel| layout.slot(plane, pixel)).ok_or_else(|| {
            error!(Format, "pixel {number} of plane {plane} is outside the geometry")
                .with_remedy("correct the row or the header")
                .at(format_args!("row {}", row + 1))
        })
    };
    let slots = numbers.iter().enumerate().map(slot).collect::<Result<Vec<_>>>()?;

    let mut rows: Vec<usize> = (0..slots.len()).collect();
    rows.sort_by_key(|&row| slots[row]);
    if let Some(&[first, second]) = rows.windows(2).find(|pair| slots[pair[0]] == slots[pair[1]]) {
        return Err(error!(
            Format,
            "rows {} and {} are both pixel {} of plane {}",
            first + 1,
            second + 1,
            numbers[first],
            planes[first]
        )
        .with_remedy("list each pixel once"));
    }
    Ok(slots)
}
