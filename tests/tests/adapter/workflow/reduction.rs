//! Whole reductions: their checks, their warnings, and their sharing among machines.

use crate::data::dataset::samples::{assert_warns, axis};
use crate::instrument::night::{Night, at, background, shape};
use gammakit::cube::BackgroundMethod;
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::BackgroundSource;
use gammakit::map::{Geom, WcsGeom};
use gammakit::workflow::Silent;
use gammakit::workflow::reduction::{CubeOptions, Doubts, Reduction, SpectrumOptions};
use gammakit::{Angle, Conventions, Duration, ErrorKind, Result};
use gammakit_tests::assert_refused;
use std::path::PathBuf;

/// A run of its own number, with an event on the source 50 s after its start.
fn run(obs_id: i64, start: f64) -> Night {
    let night = Night::at_times(&[start + 50.0]).with_gti(&[(start, start + 100.0)]);
    night.with_key("EVENTS", "OBS_ID", obs_id)
}

fn spectra(paths: &[PathBuf], options: &SpectrumOptions) -> Result<Reduction<SpectrumDataset>> {
    let region = shape("circle", at(0.0, 0.5), ",0.1");
    Reduction::spectra(paths, region, axis("1.5TeV,3TeV,9TeV"), options)
}

#[test]
fn a_time_bin_without_safe_bins_is_left_out_with_a_warning() {
    let nights = [run(1, 0.0), run(2, 100.0).with_key("AEFF", "LO_THRES", 50.0), run(3, 200.0)];
    let time_bin = Some(Duration::from_seconds(100.0));
    let options = SpectrumOptions { time_bin, ..Default::default() };
    let paths = nights.each_ref().map(|night| night.path("run.fits"));
    let reduced = spectra(&paths, &options).unwrap().run(&Silent).unwrap();

    let names: Vec<&str> = reduced.datasets.iter().map(SpectrumDataset::name).collect();
    assert_eq!(names, ["time000", "time002"]);
    assert_warns(&reduced.warnings, &["time bin 1", "no run has a safe bin"]);
}

#[test]
fn without_a_usable_run_the_error_gives_each_reason() {
    let night = run(1, 0.0).without_key("EVENTS", "RA_PNT");
    let paths = [night.path("run.fits"), night.path("lost.fits")];
    let outcome = spectra(&paths, &SpectrumOptions::default()).unwrap().run(&Silent);
    assert_refused(outcome, &["no run has data", "RA_PNT", "lost.fits"]);
}

#[test]
fn wrong_options_are_bad_usage_and_are_named() {
    let usual = SpectrumOptions::default;
    let minute = Some(Duration::from_seconds(60.0));
    let known = SpectrumOptions { background: BackgroundSource::Irf, ..usual() };
    for (options, culprit) in [
        (SpectrumOptions { off_regions: Some(0), ..usual() }, "off_regions"),
        (SpectrumOptions { off_regions: Some(3), ..known }, "off_regions"),
        (SpectrumOptions { bkg_irf: Some("bkg.fits".into()), ..usual() }, "bkg_irf"),
        (SpectrumOptions { stack: true, time_bin: minute, ..usual() }, "time_bin"),
        (SpectrumOptions { time_bin: Some(Duration::ZERO), ..usual() }, "time_bin"),
        (SpectrumOptions { name: Some("../up".into()), ..usual() }, "name"),
    ] {
        let error = spectra(&["run.fits".into()], &options).err().expect("a refusal");
        let named = error.settings().next().unwrap().name();
        assert_eq!((error.kind(), named), (ErrorKind::Usage, culprit), "{error}");
    }
}

#[test]
fn runs_from_other_machines_give_the_same_result() {
    let nights = [run(1, 0.0).with_key("EVENTS", "OBS_MODE", "ODD"), run(2, 100.0)];
    let paths = [nights[0].path("run.fits"), "lost.fits".into(), nights[1].path("run.fits")];
    let options = SpectrumOptions { stack: true, ..Default::default() };
    let [alone, worker, mut caller] = [(); 3].map(|()| spectra(&paths, &options).unwrap());
    for index in 0..paths.len() {
        let (parts, doubts) = worker.reduce(index);
        caller
            .take(index, parts, Doubts::from_bytes(&doubts.to_bytes().unwrap()).unwrap())
            .unwrap();
    }

    let (alone, shared) = (alone.run(&Silent).unwrap(), caller.finish().unwrap());
    assert_eq!(shared.datasets[0].counts(), [2.0, 0.0]);
    assert_eq!((&shared.runs, &shared.warnings), (&alone.runs, &alone.warnings));
    assert_warns(&shared.warnings, &["2 of 3 runs"]);
}

#[test]
fn in_gammapys_conventions_a_cube_says_that_nothing_is_excluded() {
    let events: Vec<_> = (0..200).map(|n| (at(f64::from(n), 0.3), 2.0, 50.0)).collect();
    let table = background(Some("RADEC"), [0.0; 2], 90.0);
    let night = Night::new(&events, None).with_table("BKG", &table);
    let image = WcsGeom::builder(at(0.0, 0.0)).binsz(Angle::from_deg(0.1)).npix([9; 2]);
    let geom = image.build().unwrap().to_cube([axis("1.5TeV,3TeV")]).unwrap();
    let options = CubeOptions {
        background: Some(BackgroundMethod::Scale),
        conventions: Conventions::Gammapy,
        ..Default::default()
    };
    let reduction = Reduction::stacked_cube(&[night.path("run.fits")], &geom, &options);
    let reduced = reduction.unwrap().run(&Silent).unwrap();

    assert_warns(&reduced.warnings, &["nothing is excluded", "(exclude)"]);
    for table in [&reduced.bins, reduced.datasets[0].meta_table().unwrap()] {
        assert_eq!(table.meta().text(Conventions::KEYWORD), Some("gammapy"));
    }
}
