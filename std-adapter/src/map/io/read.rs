//! Finding a map in a file.

use super::source::{Content, ReadOptions, Source};
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::files::table::{Meta, Values};
use crate::files::text::yaml;
use crate::geometry::wcs::is_wcs_keyword;
use crate::map::element::from_values;
use crate::map::{AnyGeom, Element, Geom, Map, SparseMap, WholeType, geom::sealed::HasLayout};
use crate::{Error, Result, Warning, Warnings};
use std::path::{Path, PathBuf};

/// A map as its file holds it, before an element type is chosen.
#[derive(Debug)]
pub struct MapFile {
    path: PathBuf,
    content: Content,
    unit: Unit,
    meta: Meta,
    warnings: Warnings,
}

type Reader = fn(&mut Source<'_>) -> Result<Content>;

fn reader_for(hdu: &Hdu) -> Option<Reader> {
    let (header, has) = (hdu.header(), |column| hdu.column_index(column).is_some());
    match hdu.kind() {
        HduKind::Image => Some(super::wcs::read),
        HduKind::Table if header.is("PIXTYPE", "HEALPIX") || header.get("ORDERING").is_some() => {
            Some(super::hpx_read::read)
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
            let events = if fits.find("EVENTS").is_some() {
                "count its events into a map first; "
            } else {
                ""
            };
            error!(Missing, "{place} holds no image, HEALPix table or region map")
                .with_remedy(format!("{events}the file has {}", fits.hdu_names()))
                .in_file(fits.path())
        })?;
        let mut source = Source { fits, hdu, options, warnings: Warnings::new() };
        let content = read(&mut source).map_err(|error| fits.located(hdu, error))?;
        if matches!(content.values, Values::Text(_)) {
            return Err(fits.located(
                hdu,
                error!(Format, "its values are text").with_remedy("choose another column"),
            ));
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

    /// The type of the stored values, if they are flags or whole numbers.
    pub fn whole_type(&self) -> Option<WholeType> {
        self.datatype().parse().ok()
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
        Ok(map.map_err(|error| error.in_file(path))?.with_warnings(warnings))
    }

    fn into_dense<G: Geom, T: Element>(self) -> Result<Map<G, T>> {
        let values = from_values(self.content.values).unwrap_or_default();
        let geom = AnyGeom::from_layout(self.content.layout).to_kind::<G>()?;
        let map = Map::from_vec(geom, values)?.with_unit(self.unit).with_meta(self.meta);
        // Whatever the file has in the padding of smaller planes is no value.
        Ok(if map.geom().is_regular() { map } else { map.mapv(|value| value) })
    }

    /// The sparse map. If the file is sparse, no dense array is ever made.
    pub fn into_sparse<G: Geom, T: Element>(mut self) -> Result<SparseMap<G, T>> {
        let Some(slots) = self.content.slots.take() else {
            let dense = self.into_map()?;
            return Ok(
                SparseMap::from_dense(&dense)?.with_warnings(dense.warnings().iter().collect())
            );
        };
        let geom = self.geom().to_kind().map_err(|error| error.in_file(&self.path))?;
        let entries = slots.into_iter().zip(from_values(self.content.values).unwrap_or_default());
        let map = SparseMap::from_slots(geom, entries)?;
        Ok(map.with_unit(self.unit).with_meta(self.meta).with_warnings(self.warnings))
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
