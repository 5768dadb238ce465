//! The list of temporal types, and the `temporal` entry of a model file.

use super::TemporalModel;
use super::curve::Tabulated;
use crate::Result;
use crate::core::model::formula::temporal;
use crate::files::table::{Meta, Table};
use crate::geometry::time::TimeScale;
use crate::model::entry::{self, check_keys, is_named};
use crate::model::file::Reader;
use crate::model::file::parameters::part_entry;
use std::path::Path;

/// Each type that is a formula, with its defaults.
fn formulas(scale: TimeScale) -> Result<[TemporalModel; 7]> {
    Ok([
        TemporalModel::with_defaults(temporal::Constant, scale)?,
        TemporalModel::with_defaults(temporal::Linear, scale)?,
        TemporalModel::with_defaults(temporal::PowerLaw, scale)?,
        TemporalModel::with_defaults(temporal::ExpDecay, scale)?,
        TemporalModel::with_defaults(temporal::Gaussian, scale)?,
        TemporalModel::with_defaults(temporal::GeneralizedGaussian, scale)?,
        TemporalModel::with_defaults(temporal::Sine, scale)?,
    ])
}

impl Reader<'_> {
    pub fn temporal(&mut self, entry: &Meta) -> Result<TemporalModel> {
        let name = entry::type_name(entry, "ExpDecayTemporalModel")?;
        let scale = entry::word(entry, "scale")?.map_or(Ok(TimeScale::Utc), str::parse)?;
        if is_named(Tabulated::NAMES, name) {
            return self.light_curve(entry, scale);
        }

        let formulas = formulas(scale)?;
        let model =
            formulas.iter().find(|model| is_named(model.curve.names(), name)).ok_or_else(|| {
                let known =
                    formulas.iter().map(TemporalModel::type_name).chain([Tabulated::NAMES[0]]);
                entry::none_of(format!("the temporal type {name} is not supported"), known)
            })?;
        check_keys(entry, &["type", "parameters", "scale"])?;
        model.with_parameters(self.parameters(entry, model.type_name(), &model.parameters)?)
    }

    fn light_curve(&mut self, entry: &Meta, scale: TimeScale) -> Result<TemporalModel> {
        check_keys(entry, &["type", "parameters", "scale", "filename", "format", "unit"])?;
        if let Some(format) =
            entry::word(entry, "format")?.filter(|format| !format.eq_ignore_ascii_case("table"))
        {
            return Err(error!(
                Unsupported,
                "a light curve of the format '{format}' is not supported"
            )
            .with_remedy(
                "give a table with the columns TIME and NORM, which holds for all energies",
            ));
        }
        let file = self.file(entry)?;
        let table = match self.in_memory.and_then(|tables| tables.light_curves.get(&file.name)) {
            Some(table) => table.clone(),
            None => Table::read(&file.path).map_err(|error| file.located(error))?,
        };
        self.doubts.extend(table.warnings().iter().map(|it| file.located(it.details().clone())));
        let read = Tabulated::from_table(&table, file.clone());
        let (curve, epoch) = read.map_err(|error| file.located(error))?;
        let unmoved = TemporalModel::from_table(curve, epoch.to_scale(scale))?;

        let parameters =
            self.optional_parameters(entry, unmoved.type_name(), &unmoved.parameters)?;
        let model = unmoved.with_parameters(parameters)?;
        let shift = model.reference_time().map_or(0.0, |t_ref| (t_ref - epoch).seconds());
        if shift.abs() > 1e-2 {
            self.doubts.push(
                error!(
                    Mismatch,
                    "its t_ref moves the table by {shift:.3} s, which Gammapy ignores"
                )
                .with_remedy("put that date in the table's MJDREFI and MJDREFF, or remove t_ref"),
            );
        }
        Ok(model)
    }
}

impl TemporalModel {
    /// The entry for a model file in this folder.
    pub(in crate::model) fn to_entry(&self, folder: Option<&Path>) -> Meta {
        let mut entry = part_entry(self.type_name(), &self.parameters);
        entry.set("scale", self.scale.name().to_ascii_lowercase());
        self.curve.add_keys(&mut entry, folder);
        entry
    }
}
