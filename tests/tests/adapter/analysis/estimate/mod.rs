//! The norm solver, fits, flux points and light curves.

mod coverage;
mod fit;
mod joint;
mod light_curve;
mod likelihood;
mod minimiser;
mod norm;
mod point_rows;
mod points;
mod pooling;
mod tasks;
mod undetected;

use gammakit::Duration;
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use gammakit::estimate::FluxPointsEstimator;
use gammakit::flux_points::FluxPoints;
use gammakit::model::Models;
use gammakit::table::Cell;

/// Four bins with edges at 1, 2, 4, 8 and 16 TeV, in which [`models`] predicts [`SIGNAL`].
fn run(name: &str) -> SpectrumDatasetBuilder {
    let axis = parse_energy_axis("1TeV:16TeV:4").unwrap();
    SpectrumDataset::builder(name, axis, Duration::from_hours(0.5)).exposure_cm2_s(vec![1.6e13; 4])
}

/// The exposure times `1e-12 (1/e_min − 1/e_max)`.
const SIGNAL: [f64; 4] = [8.0, 4.0, 2.0, 1.0];

fn on_off(name: &str, n_on: [f64; 4], n_off: [f64; 4]) -> SpectrumDatasetBuilder {
    run(name).counts(n_on.into()).on_off(n_off.into(), vec![0.2; 4])
}

/// Power laws named a, b and so on, by default of index 2 and amplitude 1e-12 at 1 TeV.
fn models(parameters: &[&str]) -> Models {
    let entry = |(name, stated): (char, &&str)| {
        format!("\n- {{name: {name}, spectral: {}}}", power_law(stated))
    };
    let entries: String = ('a'..).zip(parameters).map(entry).collect();
    Models::from_yaml(&format!("components:{entries}")).unwrap()
}

/// The spectral part of a model file, with the defaults of the parameters that are not stated.
fn power_law(stated: &str) -> String {
    let defaults = [("index", "2"), ("amplitude", "1.0e-12"), ("reference", "1")];
    let missing = defaults.iter().filter(|(name, _)| !stated.contains(&format!("name: {name}")));
    let missing: String =
        missing.map(|(name, value)| format!("{{name: {name}, value: {value}}}, ")).collect();
    format!("{{type: pl, parameters: [{missing}{stated}]}}")
}

fn estimator(edges: &str) -> FluxPointsEstimator {
    FluxPointsEstimator::new(parse_energy_axis(edges).unwrap())
}

fn column(points: &FluxPoints, name: &str) -> Vec<f64> {
    points.table().require(name).unwrap().to_f64().unwrap()
}

fn statuses(points: &FluxPoints) -> Vec<&str> {
    let column = points.table().require("status").unwrap();
    let text = |row| if let Cell::Text(text) = column.cell(row) { text } else { "" };
    (0..points.len()).map(text).collect()
}

#[track_caller]
fn assert_warns(warnings: &[gammakit::Warning], words: &str) {
    assert!(warnings.iter().any(|warning| warning.to_string().contains(words)), "{warnings:?}");
}

/// The four H.E.S.S. Crab spectra.
fn crab() -> Vec<SpectrumDataset> {
    let path = |run| gammakit_tests::data(&format!("joint-crab/spectra/hess/pha_obs{run}.fits"));
    [23523, 23526, 23559, 23592].map(|run| SpectrumDataset::read(path(run)).unwrap()).into()
}
