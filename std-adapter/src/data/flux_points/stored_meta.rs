//! The reference model and the good time intervals, as a file's metadata holds them.

use crate::files::table::{Column, Meta, Table, Value};
use crate::files::text::yaml;
use crate::geometry::time::Gti;
use crate::model::{Models, SkyModel};
use crate::{Result, Warnings};

/// The keys under which a file holds its model's YAML, and its intervals if it has no HDU for them.
const MODEL_KEY: &str = "REFMODEL";
pub(super) const GTI_KEY: &str = "GTI";

pub(super) fn gti_entry(gti: &Gti) -> Meta {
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

/// A model that cannot be read here, for want of a table that it names, stays in the metadata.
pub(super) fn take_model(meta: &mut Meta, warnings: &mut Warnings) -> Option<SkyModel> {
    let entry = meta.get(MODEL_KEY).filter(|entry| entry.as_map().is_some())?;
    match Models::from_yaml(&yaml::flow(entry)).and_then(|models| models.source(None).cloned()) {
        Ok(model) => {
            meta.remove(MODEL_KEY);
            Some(model)
        }
        Err(error) => {
            warnings.push(error.at(format_args!("the model in {MODEL_KEY} is not used")));
            None
        }
    }
}
