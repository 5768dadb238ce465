//! Flux maps in FITS, with their model's YAML beside them.

use super::stored_meta::{model_entry, take_model};
use super::{FluxMaps, Quantity, SedType};
use crate::files::fits::{FitsReader, FitsWriter, Hdu, HduKind};
use crate::files::input::local_file;
use crate::files::set::FileSet;
use crate::files::table::Meta;
use crate::geometry::time::Gti;
use crate::map::{self, Geom, MapFile, MapFormat};
use crate::model::{Models, SkyModel};
use crate::{Error, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

impl<G: Geom> FluxMaps<G> {
    /// Reads a file with an HDU for each quantity, as Gammapy writes it, and the model that its
    /// `MODEL` keyword names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?)
    }

    /// Whether a file has an HDU named after a SED type's values, as files of flux maps do.
    pub fn is_in(fits: &FitsReader) -> bool {
        let is_map =
            |hdu: &Hdu| hdu.kind() == HduKind::Image || hdu.column_index(hdu.name()).is_none();
        SedType::ALL.iter().filter_map(|of| fits.find(of.column())).any(is_map)
    }

    /// Reads from a file that is already open, whose checksums can be verified first.
    pub fn from_fits(fits: &FitsReader) -> Result<Self> {
        let read = || {
            let mut meta = fits.hdus().first().map(Hdu::meta).unwrap_or_default();
            let label = meta.remove("SED_TYPE");
            let mut maps = Vec::new();
            for hdu in fits.hdus() {
                if let Ok(quantity) = hdu.name().parse::<Quantity>() {
                    let options = map::ReadOptions::new().with_hdu(hdu.index().to_string());
                    maps.push((quantity, MapFile::from_fits(fits, &options)?.into_map()?));
                }
            }
            let doubts: Vec<_> = maps.iter().flat_map(|(_, map)| map.warnings().to_vec()).collect();
            let mut maps = Self::build(maps, label)?.with_gti(Gti::from_fits(fits)?);
            maps.points.warnings.extend(doubts);
            let held = take_model(&mut meta, &mut maps.points.warnings);
            let named = meta.remove("MODEL");
            let named =
                named.as_ref().and_then(|value| value.as_str()).filter(|name| !name.is_empty());
            match (held, named.map(|name| read_model(fits.path(), name))) {
                (Some(model), _) | (None, Some(Ok(model))) => {
                    maps = maps.with_reference_model(model)
                }
                (None, Some(Err(error))) => maps.points.warnings.push(error.at("MODEL")),
                (None, None) => {}
            }
            Ok(maps.with_meta(meta))
        };
        read().map_err(|error: Error| error.in_file(fits.path()))
    }

    /// Writes the maps in their own SED type, and any reference model to `NAME_model.yaml`.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        let files = self.stage(path, self.points.sed_type(), None, overwrite)?;
        files.into_iter().try_for_each(StagedFile::commit)
    }

    /// Writes the maps in any SED type and the model under any name, and leaves the last step to
    /// the caller.
    pub fn stage(
        &self,
        path: impl AsRef<Path>,
        sed_type: SedType,
        model_path: Option<&Path>,
        overwrite: Overwrite,
    ) -> Result<Vec<StagedFile>> {
        let path = path.as_ref();
        let mut set = FileSet::new(path, overwrite)?;
        if let Some(model) = self.model_for(sed_type)? {
            let model_path = model_path.map_or_else(|| model_beside(path), Path::to_owned);
            let text = Models::from_iter([model]).text_for(&model_path);
            set.add(model_path, text.as_bytes())?;
        }
        set.stage(|model| {
            let named = |path: &PathBuf| ("MODEL", path.to_string_lossy().into_owned());
            let mut fits = FitsWriter::new()?;
            self.add_hdus(&mut fits, sed_type, &model.iter().map(named).collect())?;
            fits.stage(path, overwrite)
        })
    }

    /// Writes the maps' HDUs to a file that is being built, and has none yet.
    pub fn add_to(&self, fits: &mut FitsWriter, sed_type: SedType) -> Result<()> {
        self.add_hdus(fits, sed_type, &Meta::new())
    }

    fn add_hdus(&self, fits: &mut FitsWriter, sed_type: SedType, keywords: &Meta) -> Result<()> {
        let mut header = self.points.meta().clone().with("SED_TYPE", sed_type.name());
        header.merge(keywords);
        // Held in the file as well, so that it can be moved without its YAML.
        if let Some(model) = self.model_for(sed_type)? {
            header.merge(&model_entry(&model)?);
        }
        fits.add_header(&header)?;
        for (quantity, map) in self.to_maps(sed_type)? {
            let name = quantity.to_string().to_uppercase();
            match quantity {
                Quantity::IsUl | Quantity::Success => {
                    map.mapv(|flag| flag == 1.0).add_to(fits, Some(&name), MapFormat::Gadf)?;
                }
                _ => map.add_to(fits, Some(&name), MapFormat::Gadf)?,
            }
        }
        self.points.gti().into_iter().try_for_each(|gti| fits.add_table("GTI", &gti.to_table()))
    }

    /// The reference model, or the assumed one if norms are made with it.
    fn model_for(&self, sed_type: SedType) -> Result<Option<SkyModel>> {
        let makes_norms = sed_type == SedType::Likelihood && sed_type != self.points.sed_type();
        let assumed = SkyModel::new("reference", self.points.spectrum()?);
        Ok(self.points.reference_model().cloned().or(makes_norms.then_some(assumed)))
    }
}

fn model_beside(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".gz");
    path.with_file_name(format!(
        "{}_model.yaml",
        name.rsplit_once('.').map_or(name, |parts| parts.0)
    ))
}

/// Gammapy stores the path as it was typed, so a file of that name beside the maps goes first.
fn read_model(maps: &Path, named: &str) -> Result<SkyModel> {
    let beside = maps.with_file_name(Path::new(named).file_name().unwrap_or_default());
    let path = match [beside, named.into()].into_iter().find(|path| path.is_file()) {
        Some(path) => path,
        None => local_file(maps.parent().unwrap_or(Path::new("")), named).map_err(|error| {
            let error = error.with_remedy("put the model file beside the maps");
            error.or_remedy("give the model").with_setting("model").in_file(maps)
        })?,
    };
    Models::read(path)?.source(Some("0")).cloned()
}
