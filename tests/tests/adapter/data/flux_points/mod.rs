//! Flux points, flux maps and the tables that they are read from.

mod convert;
mod files;
mod keywords;
mod limits;
mod maps;
mod select;
mod tables;

use gammakit::flux_points::{FluxPoints, ReadOptions};
use gammakit::model::{ParametricModel, SkyModel};
use gammakit::table::{self, Column, Table};

/// Erg in a TeV.
pub const ERG: f64 = 1.602_176_634;

/// Reads text as a file, so that errors name their line.
pub fn read_with(text: impl AsRef<[u8]>, options: &ReadOptions) -> gammakit::Result<FluxPoints> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    FluxPoints::read_with(&file, options)
}

pub fn read(text: impl AsRef<[u8]>) -> gammakit::Result<FluxPoints> {
    read_with(text, &ReadOptions::default())
}

pub fn table(text: &str) -> Table {
    Table::from_text(text, &table::ReadOptions::new()).unwrap()
}

#[track_caller]
pub fn get(points: &FluxPoints, quantity: &str) -> Vec<f64> {
    points.get(quantity.parse().unwrap()).unwrap().to_f64().unwrap()
}

#[track_caller]
pub fn column(table: &Table, name: &str) -> Vec<f64> {
    table.require(name).unwrap().to_f64().unwrap()
}

/// 1e-12 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
pub fn power_law(index: f64) -> SkyModel {
    SkyModel::new("source", ParametricModel::power_law(index).unwrap())
}

pub fn warnings(points: &FluxPoints) -> String {
    points.warnings().iter().map(ToString::to_string).collect()
}

/// Two hours in the bins 1–2 and 2–4 TeV, with Gaussian likelihoods: norms 1, 2, 3 and 4, each ± 0.5.
pub fn light_curve() -> FluxPoints {
    let norms = [1.0, 2.0, 3.0, 4.0_f64];
    let scan: Vec<f64> = (0..17).map(|step| 0.5 * f64::from(step) - 1.0).collect();
    let stat = |norm: f64, best: f64| 7.0 + ((norm - best) / 0.5).powi(2);
    let stats: Vec<f64> =
        norms.iter().flat_map(|&best| scan.iter().map(move |&x| stat(x, best))).collect();
    let arrays =
        |name, values: Vec<f64>, len| Column::new(name, values).with_shape(4, &[len]).unwrap();
    let hour = |hours: [f64; 4]| hours.map(|hour| 55_000.0 + hour / 24.0).to_vec();
    let columns = [
        Column::new("time_min", hour([0.0, 0.0, 1.0, 1.0])).with_unit("d"),
        Column::new("time_max", hour([1.0, 1.0, 2.0, 2.0])).with_unit("d"),
        Column::new("e_min", vec![1.0, 2.0, 1.0, 2.0]).with_unit("TeV"),
        Column::new("e_max", vec![2.0, 4.0, 2.0, 4.0]).with_unit("TeV"),
        Column::new("norm", norms.to_vec()),
        Column::new("norm_err", vec![0.5; 4]),
        Column::new("norm_ul", norms.map(|norm| norm + 1.0).to_vec()),
        Column::new("norm_sensitivity", vec![2.5; 4]),
        Column::new("stat", vec![7.0; 4]),
        Column::new("stat_null", norms.map(|best| stat(0.0, best)).to_vec()),
        arrays("norm_scan", scan.repeat(4), 17),
        arrays("stat_scan", stats, 17),
        arrays("counts", vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0], 2),
        arrays("npred", vec![10.0; 8], 2),
        arrays("npred_excess", vec![6.0; 8], 2),
        Column::new("night", vec!["a", "a", "b", "b"]),
    ];
    let points = FluxPoints::from_table(Table::from_columns(columns).unwrap()).unwrap();
    points.with_reference_model(power_law(2.0))
}
