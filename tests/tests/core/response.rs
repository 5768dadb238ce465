use gammakit_core::axis::EnergyAxis;
use gammakit_core::model::PowerLaw;
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::*;
use gammakit_core::sensitivity::{Criterion, Requirements};
use gammakit_core::sky::*;
use gammakit_core::stats::li_ma_significance;
use gammakit_tests::{assert_all_close, assert_close};

fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

fn bin(low: f64, signal: f64, background: Option<f64>) -> BinRates {
    BinRates::new(Energy::from_tev(low), Energy::from_tev(2.0 * low), signal, background).unwrap()
}

#[test]
fn field_of_view_longitude_runs_against_right_ascension() {
    let position =
        FieldOfView::new(deg(0.0), deg(0.0)).position(Direction::from_lon_lat(deg(1.0), deg(0.0)));
    assert_close(position.lon().deg(), -1.0, 1e-14);
    let (field, source) =
        (FieldOfView::new(deg(83.0), deg(22.0)), Direction::from_lon_lat(deg(83.0), deg(23.5)));
    assert_close(field.position(source).lat().deg(), 1.5, 1e-13);
    assert_close(field.position(source).offset().deg(), 1.5, 1e-13);
    assert!(field.direction(field.position(source)).separation(source).deg() < 1e-13);
}

#[test]
fn a_cone_of_90_degrees_is_half_the_sky() {
    assert_close(cone_solid_angle(deg(90.0)), std::f64::consts::TAU, 1e-15);
}

#[test]
fn a_migration_row_is_not_renormalised() {
    let reco = EnergyAxis::from_edges_tev(&[0.75, 1.5, 30.0, 40.0][..]).unwrap();
    let mut row = [0.0; 3];
    migration_row(&[0.5, 1.0, 2.0], &[3.0, 3.0], Energy::from_tev(1.0), &reco, &mut row).unwrap();
    assert_all_close(&row, &[0.5, 0.25, 0.0], 1e-15, 0.0);
    migration_row(&[0.5, 1.0, 2.0], &[0.0, 0.0], Energy::from_tev(1.0), &reco, &mut row).unwrap();
    assert_eq!(row, [0.0; 3]);
}

#[test]
fn parametric_containment_matches_closed_forms() {
    let gauss = MultiGaussPsf::new([deg(0.1), deg(0.0), deg(0.0)], [1.0, 0.0, 0.0]).unwrap();
    assert_close(
        gauss.containment_radius(0.68).unwrap().deg(),
        0.1 * (-2.0 * 0.32f64.ln()).sqrt(),
        1e-14,
    );
    assert_close(gauss.snapped_containment_radius(0.68).unwrap().deg(), 0.15075, 1e-14);
    let wide = MultiGaussPsf::new([deg(0.1), deg(1.0), deg(0.0)], [1.0, 0.01, 0.0]).unwrap();
    assert_close(wide.containment(deg(1.0)), 1.0 - 0.5 * (-0.5f64).exp(), 1e-14);
    assert_close(wide.containment_radius(1.0 - 0.5 * (-2f64).exp()).unwrap().deg(), 2.0, 1e-12);
    let king = KingPsf::new(deg(0.1), 2.0).unwrap();
    assert_close(king.containment(deg(0.2)), 0.5, 1e-14);
    assert_close(king.containment_radius(0.5).unwrap().deg(), 0.2, 1e-14);
    for fraction in [0.0, 1.0, 1.5, f64::NAN] {
        assert_eq!(
            (wide.containment_radius(fraction), king.containment_radius(fraction)),
            (None, None)
        );
    }
}

#[test]
fn a_truncated_table_saturates_below_one() {
    let density = 0.9 / (std::f64::consts::PI * 0.2f64.to_radians().powi(2));
    let psf = TablePsf::from_density(&[0.0, 0.1, 0.2][..], vec![density; 2]).unwrap();
    assert_all_close(
        &[0.0, 0.1, 0.2, 0.7].map(|r| psf.containment(deg(r))),
        &[0.0, 0.225, 0.9, 0.9],
        1e-14,
        0.0,
    );
    assert_close(psf.containment_radius(0.5625).unwrap().deg(), 0.15, 1e-14);
    assert_eq!(psf.containment_radius(0.95), None);
}

#[test]
fn bins_without_exposure_or_background_say_so() {
    let (rules, model, time) =
        (Requirements::default(), PowerLaw::with_index(2.0).unwrap(), Duration::from_hours(1.0));
    let bins = [
        bin(1.0, 1e-3, None),
        bin(2.0, 1e-3, Some(0.0)),
        bin(4.0, 0.0, Some(0.0)),
        bin(8.0, 9.0, None),
    ];
    let points = bins.map(|bin| rules.sensitivity(&bin, &model, time).unwrap());
    use Criterion::*;
    assert_eq!(
        points.map(|point| point.criterion()),
        [NoBackground, Gamma, NoExposure, NoBackground]
    );
    assert_eq!(points.map(|point| point.e2dnde().is_some()), [false, true, false, false]);
    let above = |first| rules.integral_sensitivity(&bins, first, &model, time);
    assert_eq!(above(0).unwrap().criterion(), NoBackground);
    assert_close(above(1).unwrap().norm().unwrap(), 10.0 / 3.6, 1e-14);
    assert!(above(4).is_err());
}

#[test]
fn the_time_to_detection_meets_its_criterion() {
    let rules = Requirements::default();
    let found = rules.time_to_detection(&[bin(1.0, 0.01, Some(0.1))]).unwrap();
    let (excess, background) = (found.excess().unwrap(), found.background().unwrap());
    assert_close(
        li_ma_significance(excess + background, 5.0 * background, 0.2).unwrap(),
        5.0,
        1e-12,
    );
    let clean = rules.time_to_detection(&[bin(1.0, 0.01, Some(0.0))]).unwrap();
    assert_eq!(
        (clean.livetime(), clean.criterion()),
        (Some(Duration::from_seconds(1e3)), Criterion::Gamma)
    );
    let drowned = rules.time_to_detection(&[bin(1.0, 0.01, Some(0.3))]).unwrap();
    assert_eq!((drowned.livetime(), drowned.criterion()), (None, Criterion::Bkg));
}
