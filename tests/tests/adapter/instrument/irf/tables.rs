use crate::instrument::irf::files::*;
use gammakit::axis::parse_energy_axis;
use gammakit::core::sky::FovPosition;
use gammakit::irf::{FovAlignment, Instrument, Radius, ResponseOptions};
use gammakit::{Angle, Area, Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_close, assert_refused, data};

fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

fn tev(value: f64) -> Energy {
    Energy::from_tev(value)
}

fn rate(instrument: &Instrument, energy: f64, lon: f64, lat: f64) -> Option<f64> {
    instrument.background().unwrap().evaluate(tev(energy), FovPosition::new(deg(lon), deg(lat)))
}

/// A cube of ones with a 7 in its last DETX, first DETY and second energy bin, stored with the
/// axes (0 for DETX, 1 for DETY, 2 for energy) in this order, fastest first.
fn hot_cube(lengths: [usize; 3], order: [usize; 3]) -> Extension {
    let centred =
        |len: usize| (0..=len).map(|edge| edge as f64 - 0.5 * len as f64).collect::<Vec<_>>();
    let energies: Vec<f64> = (0..=lengths[2]).map(|edge| 100f64.powi(edge as i32)).collect();
    let hot = [lengths[0] - 1, 0, 1];
    let mut values = vec![1.0; lengths.iter().product()];
    values[order.iter().rev().fold(0, |index, &axis| index * lengths[axis] + hot[axis])] = 7.0;
    let axes = Extension::new("BKG").axis("ENERG", "TeV", &energies).axis(
        "DETX",
        "deg",
        &centred(lengths[0]),
    );
    axes.axis("DETY", "deg", &centred(lengths[1])).values(
        "BKG",
        "s-1 TeV-1 sr-1",
        &order.map(|axis| lengths[axis]),
        &values,
    )
}

#[test]
fn a_background_cube_reads_in_any_axis_order() {
    for order in [[0, 1, 2], [1, 0, 2], [2, 0, 1], [2, 1, 0]] {
        let instrument = read(&[hot_cube([2, 3, 5], order)]).unwrap();
        assert_close(rate(&instrument, 1e3, 0.5, -1.0).unwrap(), 7.0, 1e-12);
        assert_close(rate(&instrument, 1e3, -0.5, 1.0).unwrap(), 1.0, 1e-12);
    }
    for order in [[1, 0, 2], [2, 0, 1]] {
        assert_close(
            rate(&read(&[hot_cube([3, 3, 5], order)]).unwrap(), 1e3, 1.0, -1.0).unwrap(),
            7.0,
            1e-12,
        );
    }
}

#[test]
fn an_ambiguous_cube_needs_its_axes_named() {
    let cube = hot_cube([3, 3, 3], [0, 1, 2]);
    assert_refused(read(std::slice::from_ref(&cube)), &["irf.fits", "column BKG", "CREF7"]);
    let named = cube.keyword("CREF7", "(DETX_LO:DETX_HI,DETY_LO:DETY_HI,ENERG_LO:ENERG_HI)");
    assert_close(rate(&read(&[named]).unwrap(), 1e3, 1.0, -1.0).unwrap(), 7.0, 1e-12);
}

#[test]
fn old_hess_cubes_are_mirrored() {
    let events =
        flat_area().keyword("CREATOR", "SASH FITS::EventListWriter").keyword("HDUVERS", "0.2");
    assert_close(
        rate(&read(&[events, hot_cube([2, 3, 5], [2, 0, 1])]).unwrap(), 1e3, -0.5, -1.0).unwrap(),
        7.0,
        1e-12,
    );
}

#[test]
fn a_cube_that_follows_the_horizon_is_none_of_old_hess() {
    let events =
        flat_area().keyword("CREATOR", "SASH FITS::EventListWriter").keyword("HDUVERS", "0.2");
    let cube = hot_cube([2, 3, 5], [2, 0, 1]).keyword("FOVALIGN", "ALTAZ");
    assert_close(rate(&read(&[events, cube]).unwrap(), 1e3, 0.5, -1.0).unwrap(), 7.0, 1e-12);
}

#[test]
fn alignment_is_kept_and_stated() {
    let cube = hot_cube([3, 3, 5], [2, 0, 1]);
    let silent = read(std::slice::from_ref(&cube)).unwrap();
    assert_eq!(silent.background().unwrap().stated_alignment(), None);
    let folder = tempfile::tempdir().unwrap();
    silent.write(folder.path().join("a.fits"), Overwrite::No).unwrap();
    let written = Instrument::read(folder.path().join("a.fits")).unwrap();
    assert_eq!(written.background().unwrap().stated_alignment(), Some(FovAlignment::RaDec));
    assert_close(rate(&written, 1e3, 1.0, -1.0).unwrap(), 7.0, 1e-6);

    let turning = read(&[cube.keyword("FOVALIGN", "ALTAZ")]).unwrap();
    assert_eq!(turning.background().unwrap().stated_alignment(), Some(FovAlignment::AltAz));
}

#[test]
fn units_are_converted_assumed_or_refused() {
    let with_unit = |name, unit| {
        let mut table = steep_background();
        table.1.remove("BKG");
        read(&[table.values(name, unit, &[2, 2], &[1.0; 4])])
    };
    assert_close(
        rate(&with_unit("BGD", "1/s/MeV/sr").unwrap(), 1.0, 0.0, 0.0).unwrap(),
        1e6,
        1e-14,
    );
    let assumed = with_unit("BKG", "").unwrap();
    assert_close(rate(&assumed, 1.0, 0.0, 0.0).unwrap(), 1e6, 1e-14);
    assert!(assumed.warnings()[0].to_string().contains("s-1 MeV-1 sr-1 is assumed"));
    assert_refused(
        with_unit("BKG", "m2"),
        &["irf.fits", "HDU BACKGROUND", "column BKG", "'m2'", "TUNIT5"],
    );
}

#[test]
fn the_background_integral_does_not_depend_on_the_binning() {
    let instrument = read(&[steep_background()]).unwrap();
    let integral = |instrument: &Instrument, low, high| {
        instrument.background().unwrap().integrate(tev(low), tev(high), FovPosition::default())
    };
    assert_close(integral(&instrument, 0.1, 10.0).unwrap(), 9.9, 1e-7);
    assert_eq!(integral(&instrument, 50.0, 101.0), None);

    let holed = Extension::new("BKG")
        .bins("ENERG", "TeV", &[1.0, 2.0, 4.0], &[1.0, 2.0, 4.0])
        .axis("THETA", "deg", &[0.0, 2.0]);
    let holed = read(&[holed.values("BKG", "s-1 TeV-1 sr-1", &[3], &[1e-3, 0.0, 1e-5])]).unwrap();
    // The filled cells hold to their edges, and the empty one between them is unknown.
    assert_all_close(
        &[0.75, 1.4, 1.5, 2.0, 5.0]
            .map(|energy| rate(&holed, energy, 0.0, 0.0).unwrap_or(f64::NAN)),
        &[1e-3, 1e-3, f64::NAN, f64::NAN, 1e-5],
        1e-7,
        0.0,
    );
    assert_close(integral(&holed, 1.0, 1.4).unwrap(), 4e-4, 1e-7);
    assert_eq!((integral(&holed, 1.0, 2.0), integral(&holed, 1.0, 4.0)), (None, None));
}

#[test]
fn offsets_may_be_nodes_or_one_bin() {
    let area = |low: &[f64], high: &[f64], values: &[f64]| {
        let table = Extension::new("AEFF")
            .axis("ENERG", "GeV", &[100.0, 1e4])
            .bins("THETA", "deg", low, high);
        let instrument = read(&[table.values("EFFAREA", "m2", &[values.len()], values)]).unwrap();
        [0.0, 0.4, 1.9, 2.1].map(|offset| {
            instrument.aeff().unwrap().evaluate(tev(2.0), deg(offset)).map_or(f64::NAN, Area::m2)
        })
    };
    assert_all_close(
        &area(&[0.0, 2.0], &[0.0, 2.0], &[1.0, 5.0]),
        &[1.0, 1.8, 4.8, 5.2],
        1e-14,
        0.0,
    );
    // One bin holds up to 1° beyond its upper edge.
    let of_one_bin = area(&[0.9], &[1.0], &[3.0]);
    assert!(of_one_bin[..3] == [3.0; 3] && of_one_bin[3].is_nan(), "{of_one_bin:?}");
    // The outer half bins extrapolate, never below zero, and beyond them there is no value.
    assert_all_close(
        &area(&[0.0, 1.0], &[1.0, 2.0], &[1.0, 5.0]),
        &[0.0, 0.6, 6.6, f64::NAN],
        1e-14,
        0.0,
    );
}

#[test]
fn dispersion_that_sums_to_one_is_read_as_probabilities() {
    let (energy_true, energy) = (
        parse_energy_axis("0.5TeV,2TeV").unwrap(),
        parse_energy_axis("0.1TeV,1TeV,1.5TeV").unwrap(),
    );
    for (values, n_warnings) in [([1.0, 0.5], 0), ([0.5, 0.5], 1), ([10.0, 5.0], 1)] {
        let instrument = read(&[dispersion(values)]).unwrap();
        assert_eq!(instrument.warnings().len(), n_warnings);
        let matrix =
            instrument.edisp().unwrap().to_matrix(deg(0.7), &energy_true, &energy).unwrap();
        assert_all_close(matrix.values(), &[0.5, 0.25], 1e-14, 0.0);
    }
}

#[test]
fn a_point_like_response_keeps_its_cut_and_counts_dead_time() {
    let area = flat_area().keyword("HDUCLAS3", "POINT-LIKE").keyword("RAD_MAX", 0.2);
    let instrument = read(&[area, dispersion([1.0, 0.5]), steep_background()]).unwrap();
    let options = ResponseOptions {
        energy: Some(parse_energy_axis("1TeV,2TeV").unwrap()),
        ..Default::default()
    };
    let reduce = |options: ResponseOptions| instrument.region_response(deg(0.5), &options);
    let response = reduce(options.clone()).unwrap();
    assert_eq!((response.on_radius_deg(), response.area_cm2()[50]), (&[Some(0.2)][..], 1e6));
    let per_on_second = 0.5 * std::f64::consts::TAU * (1.0 - 0.2f64.to_radians().cos());
    assert_close(response.background()[0].unwrap(), per_on_second, 1e-7);
    let dead = reduce(ResponseOptions { dead_time: Some(0.1), ..options.clone() }).unwrap();
    assert_close(900.0 * dead.background()[0].unwrap(), 1000.0 * per_on_second, 1e-7);
    assert_eq!(
        reduce(ResponseOptions { radius: Some(Radius::Fixed(deg(0.2))), ..options.clone() })
            .unwrap(),
        response
    );
    assert_refused(
        reduce(ResponseOptions { radius: Some(Radius::Fixed(deg(0.1))), ..options.clone() }),
        &["RAD_MAX = 0.2", "0.1"],
    );
    assert_refused(reduce(ResponseOptions { containment: Some(0.68), ..options }), &["point-like"]);
}

#[test]
fn what_is_missing_or_malformed_is_named() {
    let reduce = |extensions: &[Extension], offset| {
        read(extensions)?.region_response(deg(offset), &ResponseOptions::default())
    };
    assert_refused(reduce(&[steep_background()], 0.5), &["irf.fits", "no effective area"]);
    assert_refused(reduce(&[flat_area()], 0.5), &["no energy dispersion"]);
    assert_refused(
        reduce(&[flat_area(), dispersion([1.0, 0.5])], 0.5),
        &["no point spread function"],
    );
    assert_refused(
        reduce(&[flat_area().keyword("RAD_MAX", 0.1), dispersion([1.0, 0.5])], 2.1),
        &["offset of 2.1", "0 to 2 deg"],
    );
    assert_refused(
        read(&[flat_area().axis("THETA", "deg", &[2.0, 1.0, 0.0])]),
        &["THETA_LO", "reversed"],
    );
    assert_refused(
        read(&[flat_area().values("EFFAREA", "m2", &[3], &[1.0; 3])]),
        &["EFFAREA", "3 values"],
    );
    let renamed = Extension("MY AREA", flat_area().keyword("HDUCLAS2", "eff_area").1);
    assert!(read(&[renamed]).unwrap().aeff().is_ok());
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn hess_containment_saturates() {
    let instrument =
        Instrument::read(data("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz")).unwrap();
    let inside =
        |radius| instrument.psf().unwrap().at(tev(1.0), deg(1.5)).unwrap().containment(deg(radius));
    assert_close(inside(0.6), 0.9975, 1e-4);
    assert!(inside(0.7) >= inside(0.6) && inside(5.0) == inside(0.7) && inside(5.0) <= 1.0);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_specifications_samples_open() {
    let read =
        |name: &str| Instrument::read(data(&format!("gadf/irfs/{name}_example.fits"))).unwrap();
    assert_eq!(
        read("full_enclosure/aeff/aeff_2d_full").aeff().unwrap().safe_range(),
        (Some(tev(0.1)), Some(tev(50.0)))
    );
    assert!(!read("full_enclosure/bkg/bkg_2d_full").background().unwrap().is_cube());
    assert!(read("full_enclosure/bkg/bkg_3d_full").background().unwrap().is_cube());
    assert!(
        read("point_like/rad_max_2d_point-like")
            .rad_max()
            .unwrap()
            .evaluate(tev(1.0), deg(1.0))
            .is_some()
    );
}
