//! The list of spatial types, and the `spatial` entry of a model file.

use super::template::SkyTemplate;
use super::{CONSTANT, Shape, SpatialModel, TEMPLATE, gaussians};
use crate::base::unit::Unit;
use crate::core::model::formula::spatial;
use crate::files::table::{Meta, Value};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::map::{AnyGeom, Map, MapFormat};
use crate::model::entry::{self, check_keys, is_named, named_items};
use crate::model::file::Reader;
use crate::model::file::parameters::part_entry;
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

/// Each type that is a formula, with its defaults.
fn formulas(frame: Frame) -> Result<[SpatialModel; 6]> {
    let origin = SkyCoord::origin(frame);
    Ok([
        SpatialModel::from_formula(spatial::Point, origin)?,
        SpatialModel::from_formula(spatial::Gaussian, origin)?,
        SpatialModel::from_formula(spatial::GeneralizedGaussian, origin)?,
        SpatialModel::from_formula(spatial::Disk, origin)?,
        SpatialModel::from_formula(spatial::Shell, origin)?,
        SpatialModel::from_formula(spatial::Shell2, origin)?,
    ])
}

impl Reader<'_> {
    pub fn spatial(&mut self, entry: &Meta) -> Result<SpatialModel> {
        let name = entry::type_name(entry, "PointSpatialModel")?;
        let frame = entry::word(entry, "frame")?.map(str::parse::<Frame>).transpose()?;
        if is_named(TEMPLATE, name) {
            return self.spatial_template(entry, frame);
        }
        if is_named(CONSTANT, name) {
            check_keys(entry, &["type", "frame", "parameters"])?;
            let model = SpatialModel::constant();
            let parameters = self.optional_parameters(entry, name, &model.parameters)?;
            return model.with_parameters(parameters);
        }

        let formulas = formulas(frame.unwrap_or_default())?;
        let model =
            formulas.iter().find(|model| is_named(model.names(), name)).ok_or_else(|| {
                let known =
                    formulas.iter().map(SpatialModel::type_name).chain([CONSTANT[0], TEMPLATE[0]]);
                entry::none_of(format!("the spatial type {name} is not supported"), known)
            })?;
        check_keys(entry, &["type", "frame", "parameters"])?;
        model.with_parameters(self.parameters(entry, model.type_name(), &model.parameters)?)
    }

    fn spatial_template(&mut self, entry: &Meta, frame: Option<Frame>) -> Result<SpatialModel> {
        let keys = ["type", "frame", "parameters", "filename", "normalize", "unit", gaussians::KEY];
        check_keys(entry, &keys)?;
        let normalize = entry::flag(entry, "normalize")?.unwrap_or(true);
        let stated = entry.text("unit").map(str::parse::<Unit>).transpose()?;

        let file = self.file(entry)?;
        let map = self.map(&file)?;
        if map.as_slice().iter().any(|&value| value < 0.0) {
            self.doubts.push(file.located(
                error!(Format, "its negative values count as 0").with_remedy("check the map"),
            ));
        }
        let template = SkyTemplate::new(map, file.clone(), normalize, stated.as_ref());
        let template = template.map_err(|error| file.located(error))?;
        let used = template.file_unit();
        if let Some(stated) = stated.filter(|stated| !normalize && stated != used) {
            self.doubts.push(
                error!(Unit, "its unit '{stated}' is not used, since the map is in '{used}'")
                    .with_remedy("correct one of the two"),
            );
        }

        // A position that is NaN stands for the map's centre.
        let is_given =
            |item: &Meta| !item.get("value").and_then(Value::as_f64).is_some_and(f64::is_nan);
        let items = named_items(entry)?.into_iter().map(|(_, item)| item.clone());
        let position: Vec<Meta> = items.filter(is_given).collect();
        let model = SpatialModel::from_template(template)?;
        if let Some(frame) = frame.filter(|&frame| frame != model.frame && !position.is_empty()) {
            self.doubts.push(
                error!(
                    Mismatch,
                    "its position is taken in the map's frame, {}, and not in {frame}", model.frame
                )
                .with_remedy("write the position in that frame"),
            );
        }
        let entry = Meta::new().with("parameters", position);
        model.with_parameters(self.optional_parameters(&entry, TEMPLATE[0], &model.parameters)?)
    }
}

impl SpatialModel {
    /// The file of a template that was drawn, for a model file in this folder, unless it is there.
    pub(in crate::model) fn stage_template(
        &self,
        folder: &Path,
        overwrite: Overwrite,
    ) -> Result<Option<StagedFile>> {
        let Shape::Template(template) = &self.shape else { return Ok(None) };
        let Some(list) = &template.file().gaussians else { return Ok(None) };
        let (path, map) = (folder.join(&template.file().name), gaussians::draw(list)?);
        let old = path.is_file().then(|| Map::<AnyGeom, f32>::read(&path).ok()).flatten();
        if old.is_some_and(|old| old.as_slice() == map.as_slice()) {
            return Ok(None);
        }
        map.stage(path, MapFormat::Gadf, overwrite).map(Some)
    }

    /// The entry for a model file in this folder.
    pub(in crate::model) fn to_entry(&self, folder: Option<&Path>) -> Meta {
        let mut entry = Meta::new().with("type", self.type_name());
        if !matches!(self.shape, Shape::Constant) {
            entry.set("frame", self.frame.name());
        }
        entry.merge(&part_entry(self.type_name(), &self.parameters));
        if let Shape::Template(template) = &self.shape {
            template.add_keys(&mut entry, folder);
        }
        entry
    }
}
