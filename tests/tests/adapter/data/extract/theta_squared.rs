use crate::data::dataset::samples::assert_warns;
use crate::instrument::night::{Night, at};
use gammakit::extract::ThetaSquaredExtractor;
use gammakit::{Angle, Energy, ErrorKind, plot};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn extractor(theta_max: f64) -> ThetaSquaredExtractor {
    ThetaSquaredExtractor::new(at(0.0, 0.5), Angle::from_deg(theta_max), 4).unwrap()
}

#[test]
fn events_are_counted_by_their_squared_angle_from_each_position() {
    // The edges are at 0.1°, 0.141°, 0.173° and 0.2° from the source and from its reflection.
    let on = [0.5, 0.59, 0.39, 0.35, 0.69, 0.71].map(|offset| (at(0.0, offset), 2.0, 50.0));
    let others =
        [(at(180.0, 0.65), 2.0, 50.0), (at(90.0, 0.5), 20.0, 50.0), (at(0.0, 0.5), 2.0, 150.0)];
    let night = Night::new(&[&on[..], &others].concat(), None);
    let mut counts = extractor(0.2).run(&night.observation()).unwrap();
    assert_eq!(
        (counts.counts(), counts.counts_off()),
        (&[2.0, 1.0, 1.0, 1.0][..], &[0.0, 0.0, 1.0, 0.0][..])
    );
    assert_all_close(&counts.edges_deg2(), &[0.0, 0.01, 0.02, 0.03, 0.04], 1e-12, 0.0);

    let high = extractor(0.2).with_energy_range((Energy::from_tev(10.0), Energy::from_tev(100.0)));
    let high = high.unwrap().with_off_positions(3).unwrap().run(&night.observation()).unwrap();
    assert_eq!(
        (high.counts(), high.counts_off(), high.alpha()),
        (&[0.0; 4][..], &[1.0, 0.0, 0.0, 0.0][..], 1.0 / 3.0)
    );
    assert_refused(counts.add(&high), &["off positions"]);

    counts.add(&counts.clone()).unwrap();
    assert_close(counts.livetime().seconds(), 360.0, 1e-12);
    let column = |name| counts.to_table().require(name).unwrap().to_f64().unwrap();
    assert_eq!(column("excess"), [4.0, 2.0, 0.0, 2.0]);
    // Without off counts, and with alpha = 1, TS is 2 n ln 2.
    assert_close(column("sqrt_ts")[0], (8.0 * 2_f64.ln()).sqrt(), 1e-12);
    assert!(plot::theta_squared(&counts).unwrap().to_svg().contains("θ² [deg²]"));
}

#[test]
fn off_positions_must_keep_clear_of_the_source() {
    let run = Night::at_times(&[50.0]);
    assert_warns(
        extractor(0.6).run(&run.observation()).unwrap().warnings(),
        &["run.fits", "1 deg apart"],
    );
    assert_eq!(extractor(1.1).run(&run.observation()).unwrap_err().kind(), ErrorKind::NoBackground);
    assert_refused(ThetaSquaredExtractor::new(at(0.0, 0.5), Angle::ZERO, 4), &["theta_max"]);
    assert_refused(extractor(0.2).with_off_positions(0), &["off_regions"]);
}
