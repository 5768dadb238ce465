//! Writing a map of any kind.

use super::MapFormat;
use crate::base::unit::Unit;
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Meta, Table, Values};
use crate::files::text::json;
use crate::map::hpx::HpxPixels;
use crate::map::layout::Layout;
use crate::map::wcs::WcsPixels;
use crate::map::{Element, Geom, Map, SparseMap};
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

/// What every writer needs besides the values.
pub(super) struct Target<'a> {
    pub layout: &'a Layout,
    pub format: MapFormat,
    /// The HDU's name, if the caller chose one.
    pub name: Option<&'a str>,
    pub unit: String,
    meta: &'a Meta,
}

impl<'a> Target<'a> {
    fn new(
        layout: &'a Layout,
        format: MapFormat,
        name: Option<&'a str>,
        unit: &Unit,
        meta: &'a Meta,
    ) -> Self {
        // A unit that could not be read goes back as it came.
        let unit = Some(unit.to_string())
            .filter(|text| !text.is_empty())
            .or(meta.text("BUNIT").map(str::to_owned))
            .unwrap_or_default();
        Self { layout, format, name, unit, meta }
    }

    pub fn keywords(&self, bands: Option<&(String, Table)>) -> Meta {
        let mut header = Meta::new()
            .with("META", json::to_string(&self.meta.clone().into()))
            .with("BUNIT", self.unit.as_str());
        bands.into_iter().for_each(|(name, _)| header.set("BANDSHDU", name.as_str()));
        header
    }
}

/// The rows of a sparse table.
pub(super) struct Rows {
    pub planes: Vec<usize>,
    pub pixels: Vec<usize>,
    pub values: Values,
}

impl Rows {
    pub fn columns(self, target: &Target<'_>, number: impl Fn(usize, usize) -> u64) -> [Column; 3] {
        let numbers: Vec<i64> = self
            .planes
            .iter()
            .zip(self.pixels)
            .map(|(&plane, pixel)| number(plane, pixel) as i64)
            .collect();
        let planes: Vec<i32> = self.planes.into_iter().map(|plane| plane as i32).collect();
        [
            Column::new("PIX", numbers),
            Column::new("CHANNEL", planes),
            Column::new("VALUE", self.values).with_unit(&target.unit),
        ]
    }
}

impl<G: Geom, T: Element> Map<G, T> {
    /// Writes a GADF file, with checksums; gzipped if the name ends in `.gz`.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, MapFormat::Gadf, overwrite)?.commit()
    }

    /// Writes a file in any format, and leaves the last step to the caller.
    pub fn stage(
        &self,
        path: impl AsRef<Path>,
        format: MapFormat,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let mut fits = FitsWriter::new()?;
        self.add_to(&mut fits, None, format)?;
        fits.stage(path, overwrite)
    }

    /// Appends the map's HDUs to a file that is being built, under a name or the format's usual one.
    pub fn add_to(
        &self,
        fits: &mut FitsWriter,
        name: Option<&str>,
        format: MapFormat,
    ) -> Result<()> {
        let (target, image) = (
            Target::new(self.layout(), format, name, self.unit(), self.meta()),
            self.layout().image(0),
        );
        match (image.as_kind::<WcsPixels>(), image.as_kind::<HpxPixels>()) {
            (None, None) => {
                super::region::write(&target, T::into_values(self.values.clone()), fits)
            }
            _ if format.is_sparse() => SparseMap::from_dense(self)?.add_to(fits, name, format),
            (Some(_), _) => super::wcs::write_image(&target, &self.values, fits),
            // Only sparse rows give each plane its own pixels, and only they let Gammapy read a
            // coverage that no region describes.
            _ if format == MapFormat::Gadf
                && (!self.geom().is_regular() || super::hpx::needs_list(self.layout())) =>
            {
                self.add_to(fits, name, MapFormat::GadfSparse)
            }
            _ => super::hpx::write_columns(&target, &self.values, fits),
        }
    }
}

impl<G: Geom, T: Element> SparseMap<G, T> {
    /// Writes a sparse GADF file.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, MapFormat::GadfSparse, overwrite)?.commit()
    }

    /// As [`Map::stage`].
    pub fn stage(
        &self,
        path: impl AsRef<Path>,
        format: MapFormat,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let mut fits = FitsWriter::new()?;
        self.add_to(&mut fits, None, format)?;
        fits.stage(path, overwrite)
    }

    /// As [`Map::add_to`].
    pub fn add_to(
        &self,
        fits: &mut FitsWriter,
        name: Option<&str>,
        format: MapFormat,
    ) -> Result<()> {
        let layout = self.geom().layout();
        let (target, image) =
            (Target::new(layout, format, name, self.unit(), self.meta()), layout.image(0));
        let rows = |with_zeros: bool| {
            let of_plane = |plane: usize| {
                let mut entries: std::collections::BTreeMap<usize, T> =
                    (0..layout.image(plane).len())
                        .take_while(|_| with_zeros)
                        .map(|pixel| (pixel, T::default()))
                        .collect();
                entries.extend(self.plane(plane));
                entries.into_iter().map(move |entry| (plane, entry))
            };
            let (planes, (pixels, values)): (Vec<usize>, (Vec<usize>, Vec<T>)) =
                (0..layout.n_planes()).flat_map(of_plane).unzip();
            Rows { planes, pixels, values: T::into_values(values) }
        };
        match (image.as_kind::<WcsPixels>(), image.as_kind::<HpxPixels>()) {
            (Some(_), _) if format.is_sparse() => {
                super::wcs::write_rows(&target, rows(false), fits)
            }
            (_, Some(_)) if format.is_sparse() => {
                super::hpx::write_rows(&target, rows(super::hpx::needs_list(layout)), fits)
            }
            _ => self.to_dense()?.add_to(fits, name, format),
        }
    }
}
