//! Flux points as a table or a file.

use super::crab::CRAB;
use super::{FluxPoints, PointsFormat, Quantity, SedType};
use crate::base::error::error;
use crate::base::instant::TimeScale;
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Meta, Table, Value};
use crate::files::table_file::{TableFormat, TextFormat};
use crate::files::text::yaml;
use crate::geometry::time::Gti;
use crate::model::{Models, SkyModel};
use crate::{Overwrite, Result, StagedFile, Warning};
use std::borrow::Cow;
use std::path::Path;

/// The keys under which a file holds its model's YAML, and its intervals if it has no HDU for them.
const MODEL_KEY: &str = "REFMODEL";
const GTI_KEY: &str = "GTI";

/// How points are laid out in a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct WriteOptions {
    sed_type: Option<SedType>,
    format: Option<PointsFormat>,
}

impl WriteOptions {
    /// The points' own SED type, in the format that suits them.
    pub fn new() -> Self {
        Self::default()
    }

    /// The SED type to convert to.
    pub fn with_sed_type(self, sed_type: SedType) -> Self {
        Self { sed_type: Some(sed_type), ..self }
    }

    /// The layout. CSV and JSON have a row for each point unless one is chosen.
    pub fn with_format(self, format: PointsFormat) -> Self {
        Self { format: Some(format), ..self }
    }
}

impl FluxPoints {
    /// All columns and the metadata, as a file holds them.
    pub fn to_table(&self, options: &WriteOptions) -> Result<Table> {
        let mut points = self.converted(options.sed_type.unwrap_or(self.sed_type))?;
        let format = options.format.unwrap_or(self.usual_format());
        points.e_ref_column().into_iter().for_each(|column| points.table.set(column));
        if points.is_profile() && !points.stores("x_ref") {
            points.table.set(Column::new("x_ref", points.x_ref()).with_unit("deg"));
        }
        if points.stores("time") && !points.stores("time_min") && !points.stores("time_max") {
            for edge in ["time_min", "time_max"] {
                points.table.set(Column::new(edge, points.numbers("time")).with_unit("d"));
            }
        }
        // The GADF asks for a column of values even beside nothing but limits.
        let sed_type = points.sed_type;
        if !points.stores(sed_type.column()) {
            let unit = if points.is_in_crab_units() { CRAB } else { sed_type.unit() };
            points
                .table
                .set(Column::new(sed_type.column(), vec![f64::NAN; self.len()]).with_unit(unit));
        }
        // Gammapy decides otherwise which rows are limits, unless it is told.
        if self.has(Quantity::IsUl) {
            points.table.set(Column::new("is_ul", self.is_ul()));
        }
        let table = points.table.clone().with_meta(points.meta_for(points.sed_type));
        points.arranged(table, format)
    }

    /// Writes the points in their own SED type, in the file format that the extension names.
    ///
    /// FITS, ECSV and JSON also hold the metadata, the good time intervals and the reference model.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, &WriteOptions::new(), overwrite)?.commit()
    }

    /// Writes a file with options, and leaves the last step to the caller.
    pub fn stage(
        &self,
        path: impl AsRef<Path>,
        options: &WriteOptions,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let file_format = TableFormat::from_path(&path)?;
        let mut table = match is_for_gammapy(file_format) {
            true => self.with_dataset_axes()?.to_table(options)?,
            false => self
                .to_table(&options.with_format(options.format.unwrap_or(PointsFormat::GadfSed)))?,
        };
        if let Some(model) = &self.reference_model {
            table.meta_mut().merge(&model_entry(model)?);
        }
        if file_format != TableFormat::Fits {
            if let Some(gti) = &self.gti {
                table.meta_mut().set(GTI_KEY, gti_entry(gti));
            }
            return table.stage(path, overwrite);
        }
        let mut fits = FitsWriter::new()?;
        fits.add_table("FLUXPOINTS", &table).map_err(|error| error.in_file(&path))?;
        self.gti.iter().try_for_each(|gti| fits.add_table("GTI", &gti.to_table()))?;
        fits.stage(path, overwrite)
    }

    /// What a reader of that file would lose: Gammapy of FITS and ECSV, or anyone of CSV.
    pub fn write_warnings(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Vec<Warning> {
        let warning = match TableFormat::from_path(&path) {
            Ok(format) if is_for_gammapy(format) => {
                self.gammapy_warning(options.format.unwrap_or(self.usual_format()))
            }
            Ok(TableFormat::Text(TextFormat::Csv)) if self.is_in_crab_units() => Some(
                error!(Unit, "CSV does not say that the fluxes are in Crab units"; "write ECSV")
                    .into(),
            ),
            Ok(TableFormat::Text(TextFormat::Csv))
                if self.is_light_curve() && self.time_scale != TimeScale::Utc =>
            {
                let scale = self.time_scale.name();
                Some(error!(Missing, "CSV does not say that the times are {scale}, and would be read as UTC";
                    "write ECSV, or read it with --time-scale {scale}").into())
            }
            _ => None,
        };
        warning.iter().map(|warning| warning.details().clone().in_file(&path).into()).collect()
    }

    /// The metadata of a table in this SED type.
    pub(super) fn meta_for(&self, sed_type: SedType) -> Meta {
        let mut meta = self.meta().clone();
        self.spell_level(&mut meta);
        let mut ours = Meta::new().with("SED_TYPE", sed_type.name());
        if self.is_light_curve() {
            ours.merge(&self.time_keywords());
        }
        // Removed first, so that they have the letter case that Gammapy looks for.
        ours.iter().for_each(|(key, _)| drop(meta.remove(key)));
        meta.merge(&ours);
        meta
    }

    /// Gammapy needs counts as arrays along the datasets, even of one.
    fn with_dataset_axes(&self) -> Result<Cow<'_, Self>> {
        let mut points = Cow::Borrowed(self);
        for name in ["counts", "npred", "npred_excess"] {
            if let Some(column) = self.table.column(name).filter(|column| column.is_scalar()) {
                points.to_mut().table.set(column.clone().with_shape(self.len(), &[1])?);
            }
        }
        Ok(points)
    }
}

fn is_for_gammapy(format: TableFormat) -> bool {
    matches!(format, TableFormat::Fits | TableFormat::Text(TextFormat::Ecsv))
}

fn gti_entry(gti: &Gti) -> Meta {
    let (starts, stops): (Vec<f64>, Vec<f64>) = gti.seconds().iter().copied().unzip();
    gti.to_table().meta().clone().with("START", starts).with("STOP", stops)
}

pub(super) fn take_gti(meta: &mut Meta) -> Result<Option<Gti>> {
    let Some(entry) = meta.get(GTI_KEY).and_then(Value::as_map).cloned() else { return Ok(None) };
    let column = |name| {
        let seconds = entry.get(name)?.as_list()?.iter().map(Value::as_f64);
        Some(Column::from_options(name, seconds))
    };
    let Some(columns) = column("START").zip(column("STOP")) else { return Ok(None) };
    meta.remove(GTI_KEY);
    let table = Table::from_columns([columns.0, columns.1]).map(|table| table.with_meta(entry));
    table.and_then(|table| Gti::from_table(&table)).map(Some).map_err(|error| error.at(GTI_KEY))
}

pub(super) fn model_entry(model: &SkyModel) -> Result<Meta> {
    Ok(Meta::new().with(MODEL_KEY, yaml::parse(&Models::from_iter([model.clone()]).to_yaml())?))
}

pub(super) fn take_model(meta: &mut Meta) -> Result<Option<SkyModel>> {
    let Some(entry @ Value::Map(_)) = meta.get(MODEL_KEY) else { return Ok(None) };
    let model =
        Models::from_yaml(&yaml::flow(entry)).and_then(|models| models.source(None).cloned());
    meta.remove(MODEL_KEY);
    model.map(Some).map_err(|error| error.at(MODEL_KEY))
}
