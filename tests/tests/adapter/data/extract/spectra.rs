use crate::data::dataset::samples::{axis, edit, off, replace};
use crate::instrument::night::{Night, at, extractor, extractor_for, row, shape, time};
use gammakit::extract::{DataStore, Exclusion, OffRegions, SafeRange, SpectrumExtractor};
use gammakit::map::{Geom, WcsGeom};
use gammakit::sky::Frame;
use gammakit::table::{Column, Table};
use gammakit::{Angle, Duration, ErrorKind, Overwrite};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

#[test]
fn events_are_counted_in_the_on_region_and_its_reflections() {
    // The first off region is centred at 23.07° + 0.1 rad = 28.8°, and the 14th at 328.8°.
    let places = [
        (0.0, 0.59),
        (0.0, 0.61),
        (14.4, 0.5),
        (28.8, 0.41),
        (28.8, 0.39),
        (328.8, 0.59),
        (344.0, 0.5),
    ];
    let mut events: Vec<_> = places.map(|(angle, offset)| (at(angle, offset), 2.0, 50.0)).into();
    events.extend([0.5, 5.0, 5.0, 9.5, f64::NAN].map(|tev| (at(0.0, 0.5), tev, 250.0)));
    let night = Night::new(&events, None);
    let dataset = extractor().run(&night.observation()).unwrap();
    assert_eq!((dataset.name(), dataset.counts()), ("7", &[1.0, 2.0][..]));
    assert_eq!(off(&dataset), (&[2.0, 0.0][..], &[1.0 / 14.0; 2][..]));
    assert_eq!((dataset.mask_safe(), dataset.warnings()), (&[false, true][..], &[][..]));
    assert_all_close(
        dataset.exposure_cm2_s(),
        &[1e9 * 180.0 * (1.0 - (-0.5_f64).exp()); 6],
        1e-6,
        0.0,
    );
    let extended =
        extractor().with_containment_correction(false).run(&night.observation()).unwrap();
    assert_all_close(extended.exposure_cm2_s(), &[1e9 * 180.0; 6], 1e-6, 0.0);
}

#[test]
fn large_off_regions_do_not_overlap() {
    // Each takes up 2 asin(0.3 / 0.4) = 97.2°, so two fit; a step of 2r/offset would give three.
    let night = Night::new(&[], None);
    let dataset =
        extractor_for(shape("circle", at(0.0, 0.4), ",0.3")).run(&night.observation()).unwrap();
    assert_eq!(off(&dataset).1, [0.5; 2]);
    assert_refused(
        extractor().with_off_regions(OffRegions::Wobble(15)).run(&night.observation()),
        &["room for 14"],
    );
}

#[test]
fn a_run_without_an_off_region_is_a_typed_error() {
    let night = Night::new(&[], None);
    let cases = [
        (extractor_for(shape("circle", at(0.0, 0.4), ",0.5")), "covers the pointing"),
        (extractor_for(shape("annulus", at(0.0, 0.1), ",0.3,0.5")), "covers the pointing"),
        (extractor().with_exclusion(shape("circle", at(0.0, 0.0), ",2")), "no off region fits"),
    ];
    for (extractor, words) in cases {
        let outcome = extractor.run(&night.observation());
        assert_eq!(outcome.as_ref().unwrap_err().kind(), ErrorKind::NoBackground);
        assert_refused(outcome, &["run.fits", words]);
    }
}

#[test]
fn off_regions_avoid_shapes_and_masks_of_any_size_and_frame() {
    let night = Night::new(&[(at(90.0, 0.5), 2.0, 50.0), (at(180.0, 0.5), 5.0, 50.0)], None);
    let source = shape("circle", at(90.0, 0.55), ",0.06").to_frame(Frame::Galactic);
    let geom = WcsGeom::builder(source.center())
        .binsz(Angle::from_deg(0.02))
        .npix([21, 21])
        .build()
        .unwrap();
    let mask = geom.region_mask(&source).unwrap().mapv(|inside| !inside);
    let exclusions = [
        Exclusion::from_mask(&mask).unwrap(),
        source.clone().into(),
        source.complement().into(),
        shape("circle", at(90.3, 0.503), ",1\"").into(),
        shape("circle", at(90.0, 0.7), ",0.101").into(),
    ];
    for exclusion in exclusions {
        let extractor =
            extractor().with_off_regions(OffRegions::Wobble(3)).with_exclusion(exclusion);
        assert_eq!(
            off(&extractor.run(&night.observation()).unwrap()),
            (&[0.0, 1.0][..], &[0.5; 2][..])
        );
    }
}

#[test]
fn a_point_like_response_cuts_by_energy_and_is_not_corrected() {
    let events = [
        (0.0, 0.65, 2.0),
        (0.0, 0.65, 5.0),
        (0.0, 0.55, 5.0),
        (270.0, 0.35, 2.0),
        (270.0, 0.35, 5.0),
    ];
    let night = Night::new(
        &events.map(|(angle, offset, tev)| (at(angle, offset), tev, 50.0)),
        Some([0.2, 0.1]),
    );
    let point = || extractor_for(shape("point", at(0.0, 0.5), ""));
    let dataset = point().run(&night.observation()).unwrap();
    assert_eq!(
        (dataset.counts(), off(&dataset)),
        (&[1.0; 2][..], (&[1.0, 0.0][..], &[1.0 / 3.0; 2][..]))
    );
    assert_all_close(dataset.exposure_cm2_s(), &[1e9 * 180.0; 6], 1e-6, 0.0);
    assert_refused(extractor().run(&night.observation()), &["RAD_MAX = 0.1 to 0.2 deg", "point"]);
    assert_refused(
        point().run(&Night::new(&[], None).observation()),
        &["RAD_MAX", "give a circle"],
    );
    assert_eq!(
        off(&extractor().run(&Night::new(&[], Some([0.1; 2])).observation()).unwrap()).1,
        [1.0 / 14.0; 2]
    );
}

#[test]
fn a_tiny_threshold_on_a_flat_area_keeps_every_bin() {
    let safe = SafeRange::new().with_aeff_default(false).with_aeff_max(1e-5).unwrap();
    let extractor = extractor().with_energy_true(axis("1TeV,3TeV,9TeV")).with_safe_range(safe);
    assert_eq!(extractor.run(&Night::new(&[], None).observation()).unwrap().mask_safe(), [true; 2]);
}

#[test]
fn time_selection_splits_counts_and_exposure_alike() {
    let night = Night::new(
        &[10.0, 75.0, 150.0, 210.0, 300.5].map(|seconds| (at(0.0, 0.5), 2.0, seconds)),
        None,
    );
    let (runs, whole) = ([night.observation()], extractor().run(&night.observation()).unwrap());
    assert_eq!(whole.counts(), [4.0, 0.0]);
    assert!(whole.warnings()[0].to_string().contains("1 of 5 events are outside"));

    let part = extractor()
        .with_time_range(Some(time(50.0)), Some(time(220.0)))
        .unwrap()
        .run(&runs[0])
        .unwrap();
    assert_eq!(
        (part.counts()[0], part.gti().unwrap().seconds()),
        (2.0, &[(50.0, 100.0), (200.0, 220.0)][..])
    );
    assert_close(part.livetime().seconds(), 63.0, 1e-12);
    assert_close(part.exposure_cm2_s()[0], 0.35 * whole.exposure_cm2_s()[0], 1e-12);

    let windows =
        [(0.0, 75.0), (110.0, 190.0), (75.0, 1e4), (0.0, 80.0)].map(|(a, b)| (time(a), time(b)));
    let parts = extractor().run_in_intervals(&runs[0], &windows).unwrap();
    let counts: Vec<_> = parts.iter().map(|(index, part)| (*index, part.counts()[0])).collect();
    assert_eq!(counts, [(0, 1.0), (2, 3.0), (3, 2.0)]);
    assert_eq!((parts[1].1.time_bin(), whole.time_bin()), (Some(windows[2]), None));

    let bins = extractor().time_bins(&runs, Duration::from_seconds(100.0)).unwrap();
    assert_eq!(bins, [(time(0.0), time(100.0)), (time(200.0), time(300.0))]);
    assert_refused(extractor().time_bins(&runs, Duration::from_seconds(1e-3)), &["wider bins"]);
    assert_refused(
        extractor().with_time_range(Some(time(400.0)), None).unwrap().run(&runs[0]),
        &["run.fits", "no good time"],
    );
    assert_refused(
        extractor().with_time_range(Some(time(2.0)), Some(time(1.0))),
        &["earlier time first"],
    );
}

#[test]
fn a_bad_run_is_reported_in_its_place_among_the_good() {
    type Damage = (&'static str, fn(&mut Table), &'static str);
    let damages: [Damage; 6] = [
        ("EVENTS", |table| drop(table.meta_mut().remove("RA_PNT")), "RA_PNT"),
        ("EVENTS", |table| table.meta_mut().set("DEC_PNT", -60.0), "field of view"),
        ("EVENTS", |table| drop(table.remove("ENERGY")), "no column ENERGY"),
        ("EVENTS", |table| replace(table, Column::new("TIME", vec![1e6])), "outside the good time"),
        ("AEFF", |table| *table = Table::default(), "(irf)"),
        ("PSF", |table| *table = Table::default(), "no point spread function"),
    ];
    let night = || Night::new(&[(at(0.0, 0.5), 2.0, 50.0)], None);
    for (hdu, damage, words) in damages {
        let (good, bad) = (night(), night());
        edit(&bad.path("run.fits"), hdu, damage);
        let mut outcomes: Vec<_> =
            extractor().run_all(&[bad.observation(), good.observation()]).collect();
        assert_eq!(outcomes.pop().unwrap().unwrap().counts(), [1.0, 0.0]);
        assert_refused(outcomes.pop().unwrap(), &["run.fits", words]);
    }
}

#[test]
fn an_index_names_local_files_and_may_put_responses_elsewhere() {
    let night = Night::new(&[(at(0.0, 0.5), 2.0, 50.0)], None);
    assert_refused(DataStore::from_dir(night.path("")), &["hdu-index.fits"]);
    std::fs::create_dir(night.path("irf")).unwrap();
    std::fs::copy(night.path("run.fits"), night.path("irf/b.fits")).unwrap();
    edit(&night.path("irf/b.fits"), "AEFF", |table| {
        replace(table, row("EFFAREA", "m2", &[2e5; 2]))
    });
    let index = Table::from_columns([
        Column::new("OBS_ID", vec![1, 1, 2, 3]),
        Column::new("HDU_TYPE", vec!["events", "aeff", "events", "events"]),
        Column::new("FILE_DIR", vec!["", "irf", ".", "file://here"]),
        Column::new("FILE_NAME", vec!["run.fits", "b.fits", "lost.fits", "run.fits"]),
        Column::new("HDU_NAME", vec!["events", "aeff", "events", "events"]),
    ]);
    index.unwrap().write(night.path("hdu-index.fits"), Overwrite::No).unwrap();
    let store = DataStore::from_dir(night.path("")).unwrap();
    let run =
        |obs_id| extractor().with_containment_correction(false).run(&store.observation(obs_id)?);
    assert_close(run(1).unwrap().exposure_cm2_s()[0], 2e9 * 180.0, 1e-6);
    assert_refused(run(2), &["hdu-index.fits", "run 2", "lost.fits"]);
    assert_refused(run(3), &["run 3", "local path"]);
    assert_refused(run(4), &["run 4 is not among"]);
    assert_refused(
        store.observations_near(at(0.0, 0.0), Angle::from_deg(1.0)),
        &["obs-index.fits"],
    );
}

#[test]
fn an_energy_bias_that_never_falls_to_the_threshold_leaves_no_safe_bin() {
    // Energies are measured 5% too high on average.
    let night = Night::new(&[], None);
    let safe = |bias| {
        let range = SafeRange::new().with_aeff_default(false).with_edisp_bias(bias).unwrap();
        let fine =
            SpectrumExtractor::new(shape("circle", at(0.0, 0.5), ",0.1"), axis("1TeV:9TeV:60"));
        let extractor = fine.unwrap().with_energy_true(axis("2TeV:4TeV:5")).with_safe_range(range);
        extractor.run(&night.observation()).unwrap().mask_safe().to_vec()
    };
    assert_eq!([safe(0.06), safe(0.04)], [[true; 60], [false; 60]]);
    assert_refused(SafeRange::new().with_edisp_bias(10.0), &["edisp_bias", "between 0 and 1"]);
}

#[test]
fn thresholds_are_the_responses_whatever_the_bins() {
    // Below 3 TeV energies are measured 15% too high, and above it 5% too low. The bins' centres
    // are √0.3 and √270 TeV, so the bias is 10% at a quarter of the way: 1.28 TeV, measured as 1.41.
    let night = Night::new(&[], None).edited("EDISP", |table| {
        let density = row("MATRIX", "", &[0.0, 10.0, 0.0, 0.0, 10.0, 0.0]);
        replace(table, density.with_shape(1, &[1, 3, 2]).unwrap());
    });
    let safe = |energy: &str| {
        let range = SafeRange::new().with_aeff_default(false).with_edisp_bias(0.1).unwrap();
        let extractor = SpectrumExtractor::new(shape("circle", at(0.0, 0.5), ",0.1"), axis(energy));
        let dataset = extractor.unwrap().with_safe_range(range).run(&night.observation());
        dataset.unwrap().mask_safe().to_vec()
    };
    assert_eq!(safe("1TeV,1.38TeV,1.44TeV,9TeV"), [false, false, true]);
    assert_eq!(safe("1.44TeV:9TeV:12"), [true; 12]);
}

#[test]
fn a_surveys_events_are_not_asked_for_a_pointing() {
    let fermi = Night::new(&[], None).with_key("EVENTS", "TELESCOP", "GLAST");
    let message = fermi.without_key("EVENTS", "RA_PNT").extract().unwrap_err().to_string();
    assert!(message.contains("survey") && !message.contains("RA_PNT"), "{message}");
}
