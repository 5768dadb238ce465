//! Flux points as a table or a file.

use super::names::{CRAB, MASKS};
use super::stored_meta::{GTI_KEY, gti_entry, model_entry};
use super::{FluxPoints, PointsFormat, Quantity, SedType};
use crate::base::instant::TimeScale;
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Table};
use crate::files::table_file::{TableFormat, TextFormat};
use crate::{Overwrite, Result, Setting, StagedFile, Warnings};
use std::borrow::Cow;
use std::path::Path;

/// How points are laid out in a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct WriteOptions {
    /// The SED type to convert to; by default the points' own.
    pub sed_type: Option<SedType>,
    /// The layout; by default the one that suits them, and in CSV and JSON a row for each point.
    pub table_format: Option<PointsFormat>,
}

impl FluxPoints {
    /// All columns and the metadata, as a file holds them.
    pub fn to_table(&self, options: &WriteOptions) -> Result<Table> {
        let mut points = self.converted(options.sed_type.unwrap_or(self.sed_type))?;
        let format = options.table_format.unwrap_or(self.usual_format());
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
        self.stage(path, &WriteOptions::default(), overwrite)?.commit()
    }

    /// Writes a file with options, and leaves the last step to the caller.
    pub fn stage(
        &self,
        path: impl AsRef<Path>,
        options: &WriteOptions,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let file_format = TableFormat::from_path(&path)?;
        let mut table = if is_for_gammapy(file_format) {
            self.with_dataset_axes()?.to_table(options)?
        } else {
            let table_format = options.table_format.or(Some(PointsFormat::GadfSed));
            self.to_table(&WriteOptions { table_format, ..*options })?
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
    pub fn write_warnings(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Warnings {
        let scale = self.time_scale.name();
        let doubt = match TableFormat::from_path(&path) {
            Ok(format) if is_for_gammapy(format) => {
                self.gammapy_doubt(options.table_format.unwrap_or(self.usual_format()))
            }
            Ok(TableFormat::Text(TextFormat::Csv)) if self.is_in_crab_units() => Some(
                error!(Unit, "CSV does not say that the fluxes are in Crab units")
                    .with_remedy("write ECSV"),
            ),
            Ok(TableFormat::Text(TextFormat::Csv))
                if self.is_light_curve() && self.time_scale != TimeScale::Utc =>
            {
                let doubt = error!(
                    Missing,
                    "CSV does not say that the times are {scale}, and would be read as UTC"
                )
                .with_remedy("write ECSV");
                let setting = Setting::to("time_scale", scale);
                Some(doubt.or_remedy("name the scale in reading it").with_setting(setting))
            }
            _ => None,
        };
        doubt.into_iter().map(|doubt| doubt.in_file(&path)).collect()
    }

    /// Gammapy needs counts as arrays along the datasets, even of one, and masks as images.
    fn with_dataset_axes(&self) -> Result<Cow<'_, Self>> {
        let mut points = Cow::Borrowed(self);
        for name in ["counts", "npred", "npred_excess"].into_iter().chain(MASKS) {
            let shape: &[usize] = if MASKS.contains(&name) { &[1, 1] } else { &[1] };
            if let Some(column) = self.table.column(name).filter(|column| column.is_scalar()) {
                points.to_mut().table.set(column.clone().with_shape(self.len(), shape)?);
            }
        }
        Ok(points)
    }
}

fn is_for_gammapy(format: TableFormat) -> bool {
    matches!(format, TableFormat::Fits | TableFormat::Text(TextFormat::Ecsv))
}
