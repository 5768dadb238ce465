//! Known backgrounds, responses averaged over a region, and bins whose response is unknown.

use crate::data::dataset::samples::{assert_warns, replace};
use crate::instrument::night::{Night, at, background, extractor, extractor_for, row, shape, time};
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{BackgroundSource, ResponseSampling, SpectrumExtractor};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Overwrite, Result};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};
use std::f64::consts::PI;

fn night(alignment: Option<&str>, slope: [f64; 2]) -> Night {
    Night::at_times(&[50.0]).with_table("BKG", &background(alignment, slope, 90.0))
}

fn known(extractor: SpectrumExtractor, night: &Night) -> Result<SpectrumDataset> {
    extractor.with_background(BackgroundSource::Irf).run(&night.observation())
}

/// The background from 3 to 9 TeV in a small circle, over what a flat rate gives in 200 s.
fn relative(night: &Night, center: SkyCoord) -> f64 {
    let dataset = known(extractor_for(shape("circle", center, ",0.01")), night).unwrap();
    dataset.background().counts()[1] / (200.0 * cone(0.01) * 2.0 / 9.0)
}

fn cone(radius_deg: f64) -> f64 {
    2.0 * PI * (1.0 - radius_deg.to_radians().cos())
}

/// The modified Bessel function of the first kind, from its series.
fn bessel_i(order: i32, x: f64) -> f64 {
    let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
    (0..20).map(|k| (0.5 * x).powi(2 * k + order) / (factorial(k) * factorial(k + order))).sum()
}

#[test]
fn a_known_background_is_per_on_time_and_needs_no_off_region() {
    let night = night(Some("RADEC"), [0.0; 2]);
    let around = || extractor_for(shape("circle", at(0.0, 0.1), ",0.6"));
    let dataset = known(around(), &night).unwrap();
    let expected = [2.0 / 3.0, 2.0 / 9.0].map(|integral| 200.0 * cone(0.6) * integral);
    assert_all_close(&dataset.background().counts(), &expected, 1e-6, 0.0);
    assert_eq!((dataset.counts(), dataset.warnings()), (&[1.0, 0.0][..], &[][..]));
    assert_close(dataset.livetime().seconds(), 180.0, 1e-12);

    let part = known(around().with_time_range(None, Some(time(60.0))).unwrap(), &night).unwrap();
    assert_close(part.background().counts()[0], 0.3 * expected[0], 1e-6);
}

#[test]
fn longitude_runs_against_right_ascension_and_is_summed_over_the_region() {
    let (east, north) = (at(90.0, 1.0), at(0.0, 1.0));
    let sloped = night(Some("RADEC"), [0.5, 0.2]);
    assert_close(relative(&sloped, east), (-0.5_f64).exp(), 1e-4);
    assert_close(relative(&sloped, north), 0.2_f64.exp(), 1e-4);

    // The mean of exp(k x) over a disc of radius r is 2 I₁(k r) / (k r).
    let wide = known(extractor_for(shape("circle", at(0.0, 0.0), ",1")), &night(None, [1.0, 0.0]))
        .unwrap();
    let flat = 200.0 * cone(1.0) * 2.0 / 9.0;
    assert_close(wide.background().counts()[1], flat * 2.0 * bessel_i(1, 1.0), 1e-3);
    assert_warns(wide.warnings(), &["run.fits", "FOVALIGN"]);
    let round = known(extractor(), &night(None, [0.0, 0.0])).unwrap();
    assert!(round.warnings().is_empty(), "{:?}", round.warnings());
}

#[test]
fn a_field_aligned_with_the_horizon_turns_during_the_run() {
    let seen_from = |lat: f64| {
        let night = night(Some("ALTAZ"), [0.5, 0.2]);
        night.with_key("EVENTS", "GEOLON", 0.0).with_key("EVENTS", "GEOLAT", lat)
    };
    // At the pole the zenith is to the north, and azimuth rises to the west.
    assert_close(relative(&seen_from(90.0), at(90.0, 1.0)), 0.5_f64.exp(), 2e-3);
    assert_close(relative(&seen_from(90.0), at(0.0, 1.0)), 0.2_f64.exp(), 2e-3);

    // About the celestial pole the field turns evenly, once in a sidereal day.
    let all_day = seen_from(30.0).with_key("EVENTS", "DEC_PNT", 90.0).with_gti(&[(0.0, 86_164.1)]);
    let beside = SkyCoord::from_deg(40.0, 89.0, Frame::Icrs).unwrap();
    assert_close(
        relative(&all_day, beside),
        86_164.1 / 200.0 * bessel_i(0, 0.5_f64.hypot(0.2)),
        1e-3,
    );

    assert_refused(known(extractor(), &night(Some("ALTAZ"), [0.0; 2])), &["run.fits", "GEOLON"]);
    assert_refused(known(extractor(), &seen_from(-60.0)), &["run.fits", "below the horizon"]);
    let misplaced = seen_from(90.0).with_key("EVENTS", "ALT_PNT", 30.0);
    assert_warns(known(extractor(), &misplaced).unwrap().warnings(), &["ALT_PNT", "60 deg"]);
}

#[test]
fn the_background_follows_a_cut_that_depends_on_energy() {
    let night = Night::new(&[], Some([0.2, 0.1]))
        .with_table("BKG", &background(Some("RADEC"), [0.0; 2], 90.0));
    let one_bin = SpectrumExtractor::new(
        shape("point", at(0.0, 0.5), ""),
        crate::data::dataset::samples::axis("1TeV,9TeV"),
    );
    let expected = 200.0 * (cone(0.2) * 2.0 / 3.0 + cone(0.1) * 2.0 / 9.0);
    assert_close(known(one_bin.unwrap(), &night).unwrap().background().counts()[0], expected, 1e-6);
}

#[test]
fn a_background_may_be_in_a_file_of_its_own_and_must_cover_a_safe_bin() {
    let night = Night::at_times(&[50.0]).with_key("AEFF", "LO_THRES", 0.1);
    assert_refused(known(extractor(), &night), &["run.fits", "background", "(bkg_irf)"]);
    background(Some("RADEC"), [0.0; 2], 5.0).write(night.path("bkg.fits"), Overwrite::No).unwrap();
    let selection = gammakit::extract::RunSelection::new([night.path("run.fits")])
        .with_irf_files(&None, &Some(night.path("bkg.fits")));
    let run = selection.observations(at(0.0, 0.0), gammakit::Angle::ZERO).unwrap().remove(0);
    let dataset = extractor().with_background(BackgroundSource::Irf).run(&run).unwrap();
    assert_close(dataset.background().counts()[0], 200.0 * cone(0.1) * 2.0 / 3.0, 1e-6);
    assert_eq!(dataset.mask_safe(), [true, false]);
    assert_warns(dataset.warnings(), &["run.fits", "does not cover the on region in 1 bins"]);
}

#[test]
fn the_response_is_averaged_over_an_extended_region() {
    // The area falls from 1e5 m² by a quarter of that in each degree.
    let night = night(Some("RADEC"), [0.0; 2]).edited("AEFF", |table| {
        replace(table, row("THETA_LO", "deg", &[0.0, 2.0]));
        replace(table, row("THETA_HI", "deg", &[0.0, 2.0]));
        replace(table, row("EFFAREA", "m2", &[1e5, 1e5, 5e4, 5e4]).with_shape(1, &[2, 2]).unwrap());
    });
    let averaged = |name, size| {
        let extractor = extractor_for(shape(name, at(0.0, 0.0), size));
        known(extractor.with_response_sampling(ResponseSampling::Average), &night)
    };
    // The mean offset between radii a and b is ⅔ (b³ − a³) / (b² − a²).
    let at_center = night.extract().unwrap();
    for (name, size, mean_offset) in [("circle", ",1.5", 1.0), ("annulus", ",1,2", 14.0 / 9.0)] {
        let dataset = averaged(name, size).unwrap();
        assert_all_close(
            dataset.exposure_cm2_s(),
            &[1e9 * 180.0 * (1.0 - 0.25 * mean_offset); 6],
            1e-3,
            0.0,
        );
        assert_all_close(dataset.edisp().values(), at_center.edisp().values(), 1e-9, 1e-12);
    }
    assert_refused(
        averaged("circle", ",4"),
        &["run.fits", "part of the on region", "field of view"],
    );

    let point = extractor_for(shape("point", at(0.0, 0.5), ""))
        .with_response_sampling(ResponseSampling::Average);
    assert_refused(point.run(&Night::new(&[], Some([0.1; 2])).observation()), &["point-like"]);
}

#[test]
fn bins_whose_response_is_unknown_are_not_safe() {
    let night =
        Night::at_times(&[50.0]).with_key("AEFF", "LO_THRES", 0.1).edited("AEFF", |table| {
            replace(table, row("ENERG_LO", "TeV", &[0.1, 1.0, 3.0, 5.0, 9.0]));
            replace(table, row("ENERG_HI", "TeV", &[1.0, 3.0, 5.0, 9.0, 90.0]));
            replace(table, row("EFFAREA", "m2", &[1e5, 1e5, 1e5, f64::NAN, 1e5]));
        });
    let dataset = night.extract().unwrap();
    assert_eq!(dataset.mask_safe(), [true, false]);
    assert_warns(dataset.warnings(), &["effective area", "safe range"]);
}
