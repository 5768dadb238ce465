//! Finding a map in a file, and what its three kinds have in common there.

use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::files::table::{Column, Meta, Table, Values};
use crate::files::text::yaml;
use crate::geometry::axis::MapAxes;
use crate::geometry::sky::Frame;
use crate::geometry::wcs::is_wcs_keyword;
use crate::map::element::from_values;
use crate::map::layout::{AxisStep, Layout};
use crate::map::{AnyGeom, Element, Geom, Map, SparseMap, geom::sealed::HasLayout};
use crate::{Error, Result, Warning};
use std::path::{Path, PathBuf};

/// Which map of a file to read. By default it is the first.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    hdu: Option<String>,
    hdu_bands: Option<String>,
    pub(super) column: Option<String>,
    pub(super) frame: Option<Frame>,
    checksum: bool,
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

/// A map as its file holds it, before an element type is chosen.
#[derive(Debug)]
pub struct MapFile {
    path: PathBuf,
    content: Content,
    unit: Unit,
    meta: Meta,
    warnings: Vec<Warning>,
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

type Reader = fn(&mut Source<'_>) -> Result<Content>;

fn reader_for(hdu: &Hdu) -> Option<Reader> {
    let (header, has) = (hdu.header(), |column| hdu.column_index(column).is_some());
    match hdu.kind() {
        HduKind::Image => Some(super::wcs::read),
        HduKind::Table if header.is("PIXTYPE", "HEALPIX") || header.get("ORDERING").is_some() => {
            Some(super::hpx::read)
        }
        HduKind::Table if has("PIX") && header.get("CTYPE1").is_some() => Some(super::wcs::read),
        HduKind::Table
            if has("DATA") && has("CHANNEL")
                || has("SPECRESP")
                || has("COUNTS") && has("CHANNEL") =>
        {
            Some(super::region::read)
        }
        _ => None,
    }
}

impl MapFile {
    /// Reads a WCS, HEALPix or region map in any of the [`MapFormat`](super::MapFormat)s.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?, options)
    }

    /// Reads from a file that is already open.
    pub fn from_fits(fits: &FitsReader, options: &ReadOptions) -> Result<Self> {
        if options.checksum {
            fits.verify_checksums()?;
        }
        let chosen = options.hdu.as_deref().map(|name| fits.hdu(name)).transpose()?;
        let found = chosen
            .map_or(fits.hdus(), std::slice::from_ref)
            .iter()
            .find_map(|hdu| Some((hdu, reader_for(hdu)?)));
        let (hdu, read) = found.ok_or_else(|| {
            let place = chosen.map_or("the file".to_owned(), Hdu::to_string);
            let events = if fits.find("EVENTS").is_some() { "count its events into a map first (map fill); " } else { "" };
            error!(Missing, "{place} holds no image, HEALPix table or region map"; "{events}the file has {}", fits.hdu_names()).in_file(fits.path())
        })?;
        let mut source = Source { fits, hdu, options, warnings: Vec::new() };
        let content = read(&mut source).map_err(|error| fits.located(hdu, error))?;
        if matches!(content.values, Values::Text(_)) {
            return Err(
                fits.located(hdu, error!(Format, "its values are text"; "choose another column"))
            );
        }
        let mut meta = metadata(hdu);
        let unit = content.unit.parse().unwrap_or_else(|unknown: Error| {
            source.warn(unknown.with_remedy("the values are taken as plain numbers"));
            meta.set("BUNIT", content.unit.as_str());
            Unit::default()
        });
        Ok(Self { path: fits.path().to_owned(), content, unit, meta, warnings: source.warnings })
    }

    /// The geometry.
    pub fn geom(&self) -> AnyGeom {
        AnyGeom::from_layout(self.content.layout.clone())
    }

    /// Whether only some bins are stored.
    pub fn is_sparse(&self) -> bool {
        self.content.slots.is_some()
    }

    /// The type of the stored values, as [`Values::datatype`] names it.
    pub fn datatype(&self) -> &'static str {
        self.content.values.datatype()
    }

    /// Whether `f32` holds every stored value exactly.
    pub fn is_exact_in_f32(&self) -> bool {
        match &self.content.values {
            Values::F64(_) => false,
            Values::I32(values) => values.iter().all(|value| value.unsigned_abs() <= 1 << 24),
            Values::I64(values) => values.iter().all(|value| value.unsigned_abs() <= 1 << 24),
            _ => true,
        }
    }

    /// What was doubtful in the file.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The dense map, with its values rounded to the nearest `T`.
    pub fn into_map<G: Geom, T: Element>(self) -> Result<Map<G, T>> {
        let (path, warnings) = (self.path.clone(), self.warnings.clone());
        let map = if self.is_sparse() { self.into_sparse()?.to_dense() } else { self.into_dense() };
        let mut map = map.map_err(|error| error.in_file(path))?;
        map.warnings = warnings;
        Ok(map)
    }

    fn into_dense<G: Geom, T: Element>(self) -> Result<Map<G, T>> {
        let (geom, Content { values, reversed, .. }) = (self.geom().to_kind::<G>()?, self.content);
        let mut map = Map::from_vec(geom, from_values(values).unwrap_or_default())?
            .with_unit(self.unit)
            .with_meta(self.meta);
        for index in reversed {
            let (axes, last) = (map.geom().axes().clone(), map.geom().axes()[index].nbin() - 1);
            let step = AxisStep::new(&axes, index, last + 1);
            map = map.with_planes(axes, |plane| step.source(plane, last - step.bin(plane)))?;
        }
        // Whatever the file has in the padding of smaller planes is no value.
        Ok(if map.geom().is_regular() { map } else { map.mapv(|value| value) })
    }

    /// The sparse map. If the file is sparse, no dense array is ever made.
    pub fn into_sparse<G: Geom, T: Element>(mut self) -> Result<SparseMap<G, T>> {
        let Some(slots) = self.content.slots.take() else {
            return SparseMap::from_dense(&self.into_map()?);
        };
        let geom = self.geom().to_kind().map_err(|error| error.in_file(&self.path))?;
        let entries = slots.into_iter().zip(from_values(self.content.values).unwrap_or_default());
        Ok(SparseMap::from_slots(geom, entries)?.with_unit(self.unit).with_meta(self.meta))
    }
}

/// The JSON in `META`; or in a file without it, the keywords that say nothing of the geometry.
fn metadata(hdu: &Hdu) -> Meta {
    const STEMS: [&str; 17] = [
        "AXCOLS", "INTERP", "BANDSHDU", "WCSSHAPE", "BUNIT", "EXTNAME", "PIXTYPE", "ORDER",
        "NSIDE", "FIRSTPIX", "LASTPIX", "INDXSCHM", "COORD", "HPX_", "TLM", "COMMENT", "HISTORY",
    ];
    let stated =
        hdu.header().text("META").and_then(|json| yaml::parse(json).ok()?.as_map().cloned());
    stated.unwrap_or_else(|| {
        let mut meta = hdu.meta();
        meta.retain(|key| !is_wcs_keyword(key) && !STEMS.iter().any(|stem| key.starts_with(stem)));
        meta
    })
}

impl<G: Geom, T: Element> Map<G, T> {
    /// Reads a file's first map. For another, or its checksums, see [`MapFile::open`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        MapFile::open(path, &ReadOptions::new())?.into_map()
    }
}

impl<G: Geom, T: Element> SparseMap<G, T> {
    /// Reads a file's first map.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        MapFile::open(path, &ReadOptions::new())?.into_sparse()
    }
}
