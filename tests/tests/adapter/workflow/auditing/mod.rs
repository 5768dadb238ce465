//! Audits and comparisons, on data whose answers have closed forms.

mod audits;
mod comparisons;
mod summary;

use gammakit::Duration;
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use gammakit::fit::Dataset;
use gammakit::model::Models;
use gammakit::table::Table;
use gammakit::workflow::auditing::TrialOptions;

/// The counts of a power law of index 2 and amplitude 1e-12, in bins that double from 1 TeV on.
const SIGNAL: [f64; 4] = [8.0, 4.0, 2.0, 1.0];

/// With exactly `norm` times that signal, over the same background in each bin.
fn counted(name: &str, norm: f64, background: f64) -> SpectrumDatasetBuilder {
    let axis = parse_energy_axis("1TeV:16TeV:4").unwrap();
    SpectrumDataset::builder(name, axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![1.6e13; 4])
        .counts(SIGNAL.map(|signal| norm * signal + background).into())
}

fn known(name: &str, norm: f64, background: f64) -> Dataset {
    counted(name, norm, background).known_background(vec![background; 4]).build().unwrap().into()
}

/// With `alpha` 0.5, so few off counts that each bin has one in every other run.
fn sparse_runs(n_runs: usize, norm: f64) -> Vec<Dataset> {
    let run = |run: usize| {
        let n_off = (0..4).map(|bin| ((run + bin) % 2) as f64).collect();
        counted(&format!("run{run}"), norm, 0.25)
            .on_off(n_off, vec![0.5; 4])
            .build()
            .unwrap()
            .into()
    };
    (0..n_runs).map(run).collect()
}

/// A power law of index 2, with further keys of its index and its amplitude, and of itself.
fn source(name: &str, index: &str, amplitude: &str, more: &str) -> String {
    format!(
        "{{name: '{name}', {more} spectral: {{type: pl, parameters: [{{name: index, value: 2, {index}}},
          {{name: amplitude, value: 1.0e-12, {amplitude}}}]}}}}"
    )
}

fn models(components: &[&str]) -> Models {
    crate::data::cube::samples::models(components)
}

fn power_law(index: &str) -> Models {
    models(&[&source("src", index, "", "")])
}

fn trials(trials: usize) -> TrialOptions {
    TrialOptions { trials, ..TrialOptions::default() }
}

/// NaN where it is empty.
fn column(table: &Table, name: &str) -> Vec<f64> {
    table.require(name).unwrap().to_f64().unwrap()
}

#[track_caller]
fn assert_within(found: &[f64], expected: f64, margin: f64) {
    let is_near = |value: &f64| (value - expected).abs() <= margin;
    assert!(
        !found.is_empty() && found.iter().all(is_near),
        "{found:?} is not {expected} ± {margin}"
    );
}

/// The error of the norm of [`SIGNAL`] over a large known background.
fn norm_error(background: f64) -> f64 {
    (background / SIGNAL.iter().map(|signal| signal * signal).sum::<f64>()).sqrt()
}
