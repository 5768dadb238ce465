//! Writing a map of any kind.

use super::MapFormat;
use super::target::{Rows, Target};
use crate::files::fits::FitsWriter;
use crate::map::hpx::HpxPixels;
use crate::map::wcs::WcsPixels;
use crate::map::{Element, Geom, Map, SparseMap, WholeType};
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

/// Files of one map, for a type that has `add_to`.
macro_rules! whole_files {
    ($map:ident, $usual:ident, $doc:literal) => {
        impl<G: Geom, T: Element> $map<G, T> {
            #[doc = $doc]
            pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
                self.stage(path, MapFormat::$usual, overwrite)?.commit()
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
        }
    };
}
whole_files!(Map, Gadf, "Writes a GADF file, with checksums; gzipped if the name ends in `.gz`.");
whole_files!(SparseMap, GadfSparse, "Writes a sparse GADF file.");

impl<G: Geom, T: Element> Map<G, T> {
    /// As [`stage`](Self::stage), with the values as flags or whole numbers if a type is given.
    pub fn stage_as(
        &self,
        whole: Option<WholeType>,
        path: &Path,
        format: MapFormat,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        match whole {
            None => self.stage(path, format, overwrite),
            Some(WholeType::Bool) => self.cast::<bool>().stage(path, format, overwrite),
            Some(WholeType::U8) => self.cast::<u8>().stage(path, format, overwrite),
            Some(WholeType::I16) => self.cast::<i16>().stage(path, format, overwrite),
            Some(WholeType::I32) => self.cast::<i32>().stage(path, format, overwrite),
            Some(WholeType::I64) => self.cast::<i64>().stage(path, format, overwrite),
        }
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
                && (!self.geom().is_regular() || super::hpx_write::needs_list(self.layout())) =>
            {
                self.add_to(fits, name, MapFormat::GadfSparse)
            }
            _ => super::hpx_write::write_columns(&target, &self.values, fits),
        }
    }
}

impl<G: Geom, T: Element> SparseMap<G, T> {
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
            (_, Some(_)) if format.is_sparse() => super::hpx_write::write_rows(
                &target,
                rows(super::hpx_write::needs_list(layout)),
                fits,
            ),
            _ => self.to_dense()?.add_to(fits, name, format),
        }
    }
}
