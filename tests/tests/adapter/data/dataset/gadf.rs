//! Spectra in Gammapy's own format, and what both formats keep.

use crate::data::dataset::samples::{
    Flat, append, assert_warns, edit, off, replace, run, table_in,
};
use crate::instrument::night::time;
use gammakit::dataset::{Background, SpectrumDataset, SpectrumFormat, Summary};
use gammakit::fit::Fit;
use gammakit::model::formula::spatial::Point;
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Table};
use gammakit::time::Gti;
use gammakit::{Overwrite, Result};
use gammakit_tests::{assert_all_close, assert_refused, fixture};

/// The sample run through a file, with one table changed.
fn edited(hdu: &str, change: impl Fn(&mut Table)) -> Result<SpectrumDataset> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.fits");
    run("a").build().unwrap().write_as(&path, SpectrumFormat::Gadf, Overwrite::No).unwrap();
    edit(&path, hdu, change);
    SpectrumDataset::read(path)
}

fn with_data(hdu: &str, values: &[f64]) -> Result<SpectrumDataset> {
    edited(hdu, |table| replace(table, Column::new("DATA", values.to_vec())))
}

fn timed(name: &str) -> SpectrumDataset {
    let dataset = run(name)
        .mask_safe(vec![false, true])
        .gti(Gti::from_seconds(time(0.0), [(10.0, 1110.0)]).unwrap())
        .region("icrs;circle(10,20,0.1)".parse().ok());
    dataset.build().unwrap().with_time_bin((time(0.0), time(1800.0))).unwrap()
}

#[track_caller]
fn assert_is_timed_sample(read: &SpectrumDataset) {
    let written = timed("a");
    assert_eq!(
        (read.name(), read.counts(), read.mask_safe()),
        ("a", written.counts(), written.mask_safe())
    );
    assert_eq!((read.background(), read.livetime()), (written.background(), written.livetime()));
    assert_eq!(
        (read.gti(), read.time_bin(), read.warnings()),
        (written.gti(), written.time_bin(), &[][..])
    );
    assert!(
        read.region().unwrap().center().separation(written.region().unwrap().center()).deg() < 1e-9
    );
    assert_all_close(&read.npred_signal(&Flat(1e-12)), &[3.8, 9.4], 1e-7, 0.0);
}

#[test]
fn either_format_keeps_every_part() {
    for format in [SpectrumFormat::Gadf, SpectrumFormat::Ogip] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.fits.gz");
        timed("a").write_as(&path, format, Overwrite::No).unwrap();
        assert_is_timed_sample(&SpectrumDataset::read(&path).unwrap());
        assert_refused(timed("a").write_as(&path, format, Overwrite::No), &["exists"]);

        let known = run("a").known_background(vec![1.5, 0.25]).build().unwrap();
        known.write_as(&path, format, Overwrite::Yes).unwrap();
        assert_eq!(SpectrumDataset::read(&path).unwrap().background(), known.background());
    }
}

/// These files are never written again.
#[test]
fn the_stored_samples_open_whole() {
    let stored = |name: &str| SpectrumDataset::read(fixture("spectra").join(name)).unwrap();
    assert_is_timed_sample(&stored("gadf-on-off.fits.gz"));
    assert_is_timed_sample(&stored("pha_time-bin.fits.gz"));
    let known = stored("gadf-known.fits.gz");
    assert!(
        matches!(known.background(), Background::Known { counts, .. } if counts == &[1.5, 0.25])
    );
    assert_all_close(&known.npred_signal(&Flat(1e-12)), &[3.8, 9.4], 1e-7, 0.0);
}

#[test]
fn a_stack_keeps_only_a_time_bin_that_its_parts_share() {
    let other = timed("c").with_time_bin((time(0.0), time(3600.0))).unwrap();
    let bin = |second: &SpectrumDataset| {
        SpectrumDataset::stacked([&timed("a"), second]).unwrap().time_bin()
    };
    assert_eq!((bin(&timed("b")), bin(&other)), (timed("a").time_bin(), None));
    assert_refused(other.with_time_bin((time(1.0), time(1.0))), &["earlier time first"]);
}

#[test]
fn bins_without_a_value_leave_the_safe_range() {
    for hdu in ["COUNTS", "COUNTS_OFF", "ACCEPTANCE", "ACCEPTANCE_OFF"] {
        let read = with_data(hdu, &[10.0, f64::NAN]).unwrap();
        assert_eq!(read.mask_safe(), [true, false]);
        assert_warns(read.warnings(), &["a.fits", hdu, "1 safe bins"]);
    }
    assert_eq!(off(&with_data("ACCEPTANCE", &[2.0, 5.0]).unwrap()).1, [0.2, 0.5]);
    let no_off_region = edited("COUNTS_OFF", |table| *table = Table::default()).unwrap();
    assert_eq!(no_off_region.mask_safe(), [false; 2]);
}

#[test]
fn maps_that_do_not_fit_together_are_refused() {
    let edges = Column::new("E_MAX", vec![2.0, 9.0]).with_unit("TeV");
    assert_refused(
        edited("COUNTS_OFF_BANDS", |table| replace(table, edges.clone())),
        &["COUNTS_OFF", "energy bins"],
    );
    assert_refused(with_data("EXPOSURE", &[1.0; 3]), &["a.fits", "EXPOSURE", "cm2 s"]);
    assert_refused(with_data("EDISP", &[1.0; 3]), &["EDISP", "3 values for 6 bins"]);
    assert_refused(
        edited("EXPOSURE", |table| *table = Table::default()),
        &["a.fits", "no HDU EXPOSURE"],
    );
    let exact = edited("EDISP", |table| *table = Table::default()).unwrap();
    assert_all_close(&exact.npred_signal(&Flat(1e-12)), &[1.0, 16.0], 1e-7, 0.0);
    assert_warns(exact.warnings(), &["EDISP"]);
}

#[test]
fn a_summary_sums_the_safe_bins_of_each_dataset_and_of_all() {
    let column =
        |summary: &Summary, name| summary.to_table().require(name).unwrap().to_f64().unwrap();
    let on_off = |name, n_on, n_off, is_safe| {
        let dataset = run(name).counts(vec![n_on, 99.0]).on_off(vec![n_off, 99.0], vec![0.2; 2]);
        dataset.mask_safe(vec![is_safe, false]).build().unwrap()
    };
    let mut summary = Summary::new();
    for dataset in [
        on_off("a", 10.0, 0.0, true),
        on_off("b", 120.0, 500.0, true),
        on_off("c", 5.0, 5.0, false),
    ] {
        summary.add(&dataset).unwrap();
    }
    assert_eq!(column(&summary, "livetime"), [1000.0, 1000.0, 0.0, 2000.0]);
    assert_eq!(column(&summary, "excess"), [10.0, 20.0, 0.0, 30.0]);
    // Li & Ma (1983), eq. 17, as printed.
    assert_all_close(
        &column(&summary, "sqrt_ts"),
        &[5.98625, 1.76005, f64::NAN, 2.59598],
        1e-5,
        0.0,
    );

    let known = run("d").counts(vec![7.0, 4.0]).known_background(vec![8.0, 1.0]).build().unwrap();
    assert_refused(summary.add(&known), &["another kind of background"]);
    let mut summary = Summary::new();
    summary.add(&known).unwrap();
    let cash = (2.0 * (11.0 * (11.0_f64 / 9.0).ln() - 2.0)).sqrt();
    assert_all_close(&column(&summary, "sqrt_ts"), &[cash; 2], 1e-12, 0.0);
}

#[test]
fn a_region_with_a_psf_refuses_a_source_with_a_shape() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.fits");
    run("a").build().unwrap().write_as(&path, SpectrumFormat::Gadf, Overwrite::No).unwrap();
    append(&path, "PSF", &table_in(&path, "COUNTS"));
    let read = SpectrumDataset::read(path).unwrap();

    let spectrum = ParametricModel::power_law(2.0).unwrap();
    let center = SkyCoord::from_deg(10.0, 20.0, Frame::Icrs).unwrap();
    let whole = SkyModel::new("source", spectrum);
    let point = whole.with_spatial(SpatialModel::from_formula(Point, center).unwrap());
    let fit = |dataset: &SpectrumDataset, source: &SkyModel| {
        Fit::new().run(std::slice::from_ref(dataset), &Models::from_iter([source.clone()]))
    };
    assert!(fit(&read, &whole).is_ok());
    assert_refused(fit(&read, &point), &["PSF", "source has a shape"]);
    assert_refused(fit(&SpectrumDataset::stacked([&read]).unwrap(), &point), &["PSF"]);
}
