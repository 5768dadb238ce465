//! Whole analyses from a configuration. `tests/peers/test_analysis.py` compares them with Gammapy's.

use crate::instrument::night::{Night, at};
use gammakit::fits::FitsWriter;
use gammakit::model::Models;
use gammakit::table::{Column, Table};
use gammakit::workflow::Silent;
use gammakit::workflow::analysis::{Analysis, AnalysisConfig, AnalysisOptions};
use gammakit::{Overwrite, Result};
use gammakit_tests::{assert_close, assert_refused};

const MODEL: &str = "components:
- name: steady
  spectral:
    type: pl
    parameters:
    - {name: index, value: 2, frozen: true}
    - {name: amplitude, value: 1.0e-11}
    - {name: reference, value: 1}";

/// A folder with the index tables of one run, which has 20 events on the source and none off it.
fn store() -> Night {
    let night = Night::at_times(&[50.0; 20]);
    let write = |name: &str, columns: Vec<Column>| {
        let mut fits = FitsWriter::new().unwrap();
        fits.add_table("INDEX", &Table::from_columns(columns).unwrap()).unwrap();
        fits.write(night.path(name), Overwrite::No).unwrap();
    };
    let kinds = vec!["events", "gti", "aeff", "edisp", "psf"];
    let hdus = vec![
        Column::new("OBS_ID", vec![7_i64; 5]),
        Column::new("HDU_TYPE", kinds.clone()),
        Column::new("HDU_NAME", kinds),
        Column::new("FILE_NAME", vec!["run.fits"; 5]),
    ];
    write("hdu-index.fits", hdus);
    let pointing =
        [("RA_PNT", 0.1), ("DEC_PNT", 60.0)].map(|(name, deg)| Column::new(name, vec![deg]));
    write(
        "obs-index.fits",
        [Column::new("OBS_ID", vec![7_i64])].into_iter().chain(pointing).collect(),
    );
    night
}

fn analysed(store: &Night, more: &str) -> Result<Analysis> {
    let (lon, lat) = (at(0.0, 0.5).lon().deg(), at(0.0, 0.5).lat().deg());
    let text = format!(
        "observations: {{datastore: .}}
datasets:
  type: 1d
  geom: {{axes: {{energy: {{min: 1.5 TeV, max: 9 TeV, nbins: 1}}}}}}
  on_region: {{frame: icrs, lon: {lon} deg, lat: {lat} deg, radius: 0.1 deg}}
{more}"
    );
    std::fs::write(store.path("config.yaml"), text).unwrap();
    let options = AnalysisOptions { models: Models::from_yaml(MODEL).ok(), ..Default::default() };
    Analysis::run(&AnalysisConfig::read(store.path("config.yaml"))?, options, &Silent)
}

#[test]
fn the_fitted_flux_gives_back_the_counts() {
    let store = store();
    let done =
        analysed(&store, "flux_points: {energy: {min: 1.5 TeV, max: 9 TeV, nbins: 1}}").unwrap();

    // 1e9 cm² for 180 s, the PSF within 1σ, and true energies that are up to 20% lower or 10% higher.
    let mean_migration = 1.05;
    let per_amplitude =
        1e9 * 180.0 * (1.0 - (-0.5_f64).exp()) * (1.0 / 1.5 - 1.0 / 9.0) * mean_migration;
    let source = done.fit.as_ref().unwrap().models().source(None).unwrap();
    assert_close(
        source.spectral().parameter("amplitude").unwrap().value(),
        20.0 / per_amplitude,
        0.03,
    );
    assert_eq!(done.flux_points.as_ref().unwrap().len(), 1);

    let folder = store.path("results");
    done.write(&folder, Overwrite::No).unwrap();
    assert!(Models::read(folder.join("model-best-fit.yaml")).is_ok());
    assert_refused(done.write(&folder, Overwrite::No), &["model-best-fit.yaml"]);
}

#[test]
fn a_fault_names_the_file_and_the_key() {
    let store = store();
    for (more, words) in [
        ("fit: {fit_rnage: {}}", &["fit_rnage", "fit_range"][..]),
        ("fit: {fit_range: {min: 1 deg}}", &["1 deg", "energy"]),
        ("flux_points: {energy: {min: 1 TeV}}", &["flux_points", "min, max and nbins"]),
        ("  background: {method: ring}", &["datasets.background.method", "3d"]),
    ] {
        assert_refused(analysed(&store, more), &[&["config.yaml"], words].concat());
    }
}
