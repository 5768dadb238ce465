//! Backgrounds that are fitted outside the sources, on simulated runs whose truth is known.

use crate::data::dataset::samples::{assert_warns, axis, replace};
use crate::instrument::night::{Night, at, background, shape};
use fastrand::Rng;
use gammakit::cube::CubeDataset;
use gammakit::extract::{BackgroundSource, Exclusion};
use gammakit::map::{Geom, WcsGeom};
use gammakit::sky::SkyCoord;
use gammakit::table::{Column, Table};
use gammakit::workflow::Silent;
use gammakit::workflow::reduction::{CubeOptions, Reduced, Reduction, SpectrumOptions};
use gammakit::{Angle, Overwrite};
use gammakit_tests::{assert_close, assert_refused};
use std::f64::consts::PI;
use std::path::PathBuf;

const ENERGY: &str = "1.5TeV:24TeV:4";
const FIELD_DEG: f64 = 1.9;
/// What the response expects in the field from 1.5 to 24 TeV.
const EXPECTED: f64 = 10_000.0;

type Event = (SkyCoord, f64, f64);

fn source() -> SkyCoord {
    at(90.0, 0.7)
}

/// An energy from 1.5 to 24 TeV of a power law.
fn energy(rng: &mut Rng, index: f64) -> f64 {
    let [low, high] = [1.5_f64, 24.0].map(|tev| tev.powf(1.0 - index));
    (low + rng.f64() * (high - low)).powf(1.0 / (1.0 - index))
}

fn even(rng: &mut Rng, count: usize, index: f64) -> Vec<Event> {
    let event = |_| (at(360.0 * rng.f64(), FIELD_DEG * rng.f64().sqrt()), energy(rng, index), 50.0);
    (0..count).map(event).collect()
}

fn gaussian(rng: &mut Rng, count: usize, sigma_deg: f64) -> Vec<Event> {
    let event = |_| {
        let radius = sigma_deg * (-2.0 * (1.0 - rng.f64()).ln()).sqrt();
        let angles = [360.0 * rng.f64(), radius].map(Angle::from_deg);
        (source().offset_by(angles[0], angles[1]), energy(rng, 2.0), 50.0)
    };
    (0..count).map(event).collect()
}

/// A run whose response of index 2 expects [`EXPECTED`] events, times `shape` in each of its bins.
fn run_with(obs_id: i64, events: &[Event], shape: [f64; 5]) -> Night {
    let per_unit_rate = 200.0 * (1.0 / 1.5 - 1.0 / 24.0) * PI * FIELD_DEG.to_radians().powi(2);
    let mut table = background(Some("RADEC"), [0.0; 2], 90.0);
    let rates = table.require("BKG").unwrap().to_f64().unwrap().into_iter().enumerate();
    let rates = rates.map(|(at, rate)| rate * shape[at / 6] * EXPECTED / per_unit_rate);
    let column = Column::new("BKG", rates.collect::<Vec<_>>()).with_unit("s-1 TeV-1 sr-1");
    replace(&mut table, column.with_shape(1, &[5, 3, 2]).unwrap());
    Night::new(events, None).with_table("BKG", &table).with_key("EVENTS", "OBS_ID", obs_id)
}

fn run(events: &[Event]) -> Night {
    run_with(1, events, [1.0; 5])
}

fn cube_of(nights: &[&Night], energy: &str) -> gammakit::Result<Reduced<CubeDataset>> {
    let image = WcsGeom::builder(source()).binsz(Angle::from_deg(0.1)).npix([7; 2]);
    let geom = image.build()?.to_cube([axis(energy)])?;
    let mut options = CubeOptions::default();
    options.runs.offset_max = Some(Angle::from_deg(1.8));
    let paths: Vec<PathBuf> = nights.iter().map(|night| night.path("run.fits")).collect();
    Reduction::stacked_cube(&paths, &geom, &options)?.run(&Silent)
}

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.require(name).unwrap().to_f64().unwrap()
}

/// The background of a field with this many events, in so many square degrees.
fn true_background(n_events: f64, area_deg2: f64) -> f64 {
    n_events * area_deg2 / (PI * FIELD_DEG * FIELD_DEG)
}

#[test]
fn a_bright_source_on_a_small_map_is_no_background() {
    let rng = &mut Rng::with_seed(1);
    let night = run(&[even(rng, 13_000, 2.3), gaussian(rng, 6000, 0.1)].concat());
    let reduced = cube_of(&[&night], ENERGY).unwrap();

    let found: f64 = column(&reduced.bins, "background").iter().sum();
    assert_close(found, true_background(13_000.0, 0.49), 0.03);
    assert!((column(&reduced.runs, "tilt")[0] - 0.3).abs() < 0.05);
    let sources = reduced.sources.unwrap();
    assert_eq!((sources.n_rows(), &reduced.warnings[..]), (1, &[][..]));
    assert!((column(&sources, "lat")[0] - source().lat().deg()).abs() < 0.05);
    assert_close(column(&sources, "excess")[0], 6000.0, 0.03);
}

#[test]
fn a_source_that_only_the_sum_shows_is_found_and_its_mask_is_stored() {
    let rng = &mut Rng::with_seed(2);
    let mut draw = |obs_id| {
        let events = [even(rng, 10_000, 2.0), gaussian(rng, 110, 0.25)].concat();
        run_with(obs_id, &events, [1.0; 5])
    };
    let nights: Vec<Night> = (1..=9).map(&mut draw).collect();
    assert_eq!(cube_of(&[&nights[0]], ENERGY).unwrap().sources.unwrap().n_rows(), 0);

    let reduced = cube_of(&Vec::from_iter(&nights), ENERGY).unwrap();
    assert_eq!(reduced.sources.unwrap().n_rows(), 1);
    let path = nights[0].path("cube.fits");
    reduced.datasets[0].write(&path, Overwrite::No).unwrap();
    let stored = CubeDataset::read(&path).unwrap();
    assert_eq!(
        stored.exclusion().unwrap().as_slice(),
        reduced.datasets[0].exclusion().unwrap().as_slice()
    );
    assert!(
        stored.exclusion().unwrap().as_slice().contains(&false) && Exclusion::read(path).is_ok()
    );
}

#[test]
fn empty_fields_have_no_sources_and_no_warnings() {
    for seed in 10..20 {
        let night = run(&even(&mut Rng::with_seed(seed), 7000, 1.8));
        let reduced = cube_of(&[&night], ENERGY).unwrap();
        assert_eq!((reduced.sources.unwrap().n_rows(), &reduced.warnings[..]), (0, &[][..]));
        let found: f64 = column(&reduced.bins, "background").iter().sum();
        assert_close(found, true_background(7000.0, 0.49), 0.03);
    }
}

#[test]
fn a_bin_that_no_norm_and_tilt_can_match_is_named() {
    let rng = &mut Rng::with_seed(3);
    let bump = even(rng, 2000, 2.0).into_iter().map(|(position, _, time)| (position, 8.0, time));
    let night = run(&[even(rng, 10_000, 2.0), bump.collect()].concat());
    assert_warns(&cube_of(&[&night], ENERGY).unwrap().warnings, &["from 6 to 12 TeV", "(energy)"]);
}

#[test]
fn the_safe_range_starts_above_the_peak_of_the_background() {
    // The response's nodes are at 0.17, 0.55, 1.4, 2.4 and 16 TeV, and it now rises up to the fourth.
    let events = even(&mut Rng::with_seed(4), 10_000, 2.0);
    let night = run_with(1, &events, [1e-4, 1e-3, 0.1, 1.0, 1.0]);
    assert_close(column(&cube_of(&[&night], ENERGY).unwrap().runs, "e_min")[0], 3.0, 1e-9);
    assert_close(column(&cube_of(&[&run(&events)], ENERGY).unwrap().runs, "e_min")[0], 1.5, 1e-9);
}

#[test]
fn a_field_that_is_all_source_is_refused() {
    let rng = &mut Rng::with_seed(5);
    let spots = (0..120).flat_map(|_| {
        let center = at(360.0 * rng.f64(), FIELD_DEG * rng.f64().sqrt());
        vec![(center, 2.0, 50.0); 200]
    });
    let night = run(&[spots.collect(), even(&mut Rng::with_seed(6), 10_000, 2.0)].concat());
    assert_refused(cube_of(&[&night], ENERGY), &["too little to fit a background to"]);
}

#[test]
fn a_spectrum_takes_its_known_background_from_the_field() {
    let rng = &mut Rng::with_seed(7);
    let night = run(&[even(rng, 14_000, 2.0), gaussian(rng, 3000, 0.1)].concat());
    let mut options = SpectrumOptions { background: BackgroundSource::Irf, ..Default::default() };
    options.runs.offset_max = Some(Angle::from_deg(1.8));
    let region = shape("circle", source(), ",0.2");
    let reduction = Reduction::spectra(&[night.path("run.fits")], region, axis(ENERGY), &options);
    let found = column(&reduction.unwrap().run(&Silent).unwrap().runs, "background")[0];
    assert_close(found, true_background(14_000.0, PI * 0.04), 0.03);
}
