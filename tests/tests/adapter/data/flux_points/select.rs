//! Slicing, splitting and stacking.

use crate::data::flux_points::{get, light_curve, read, warnings};
use gammakit::axis::{MapAxis, Scale};
use gammakit::flux_points::*;
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Angle, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn hour(hours: f64) -> Time {
    Time::from_mjd(55_000.0 + hours / 24.0, TimeScale::Utc).unwrap()
}

#[test]
fn slices_keep_the_points_whose_centres_are_inside() {
    let points = light_curve().with_gti(Gti::from_times(&[(hour(0.0), hour(2.0))]).unwrap());
    let norms = |sliced: gammakit::Result<FluxPoints>| get(&sliced.unwrap(), "norm");
    assert_eq!(
        norms(points.slice_by_energy(Energy::from_tev(2.0), Energy::from_tev(9.0))),
        [2.0, 4.0]
    );
    assert_eq!(norms(points.slice_by_idx(PointsAxis::Energy, 0..1)), [1.0, 3.0]);
    assert_eq!(norms(points.select_rows([3, 0])), [4.0, 1.0]);
    let late = points.slice_by_time(hour(0.9).to_scale(TimeScale::Tt), hour(5.0)).unwrap();
    assert_eq!(get(&late, "counts"), [5.0, 6.0, 7.0, 8.0]);
    assert_close(late.gti().unwrap().time_sum().hours(), 1.0, 1e-9);
    assert_refused(points.slice_by_idx(PointsAxis::Time, 1..3), &["among the 2"]);
    assert_refused(points.select_rows([4]), &["no row 4"]);
    assert_refused(points.slice_by_distance(Angle::ZERO, Angle::from_deg(1.0)), &["x_ref"]);
}

#[test]
fn spectra_along_an_axis_stack_into_a_light_curve_or_a_profile() {
    let points = light_curve();
    let spectra: Vec<_> = points.iter_by_axis(PointsAxis::Time).collect();
    assert_eq!(get(&spectra[1], "norm"), [3.0, 4.0]);
    let again = FluxPoints::from_stack(&spectra, points.time_axis().unwrap()).unwrap();
    assert_eq!((get(&again, "flux"), again.time_min()), (get(&points, "flux"), points.time_min()));

    let axis =
        MapAxis::from_edges("offset", [0.0, 30.0, 60.0], "arcmin".parse().unwrap(), Scale::Lin);
    let profile = FluxPoints::from_stack(&spectra, axis.unwrap()).unwrap();
    let outer = profile.slice_by_distance(Angle::from_deg(0.5), Angle::from_deg(1.0)).unwrap();
    assert_eq!(get(&outer, "norm"), [3.0, 4.0]);
    let edge = |name| outer.table().require(name).unwrap().to_f64().unwrap()[0];
    assert_close(edge("x_min").midpoint(edge("x_max")), 0.75, 1e-14);
}

#[test]
fn stacking_converts_and_keeps_every_column() {
    let mut first = read("e_ref [TeV],dnde [cm-2 s-1 TeV-1],dnde_ul,run\n1,1e-12,,7\n").unwrap();
    first.meta_mut().set("UL_CONF", 0.95);
    let second = read("e_ref [GeV],e2dnde_ul [TeV cm-2 s-1],site\n2000,8e-12,north\n").unwrap();
    let both = FluxPoints::stack(&[first, second]).unwrap();
    assert_all_close(&get(&both, "dnde_ul"), &[f64::NAN, 2e-12], 1e-14, 0.0);
    assert_all_close(
        &crate::data::flux_points::column(both.table(), "run"),
        &[7.0, f64::NAN],
        0.0,
        0.0,
    );
    assert_eq!((both.is_ul(), both.ul_conf()), (vec![false, true], None));
    assert!(warnings(&both).contains("UL_CONF") && both.table().column("site").is_some());
}

#[test]
fn only_an_axis_needs_bins_that_touch() {
    assert_eq!(light_curve().energy_axis().unwrap().edges(), [1.0, 2.0, 4.0]);
    let gap = read("e_min,e_max,flux\n1,2,1\n5,10,1\n").unwrap();
    assert_refused(gap.energy_axis(), &["row 2", "does not start"]);
    assert_eq!(
        gap.energy_min()[1].zip(gap.energy_max()[0]),
        Some((Energy::from_tev(5.0), Energy::from_tev(2.0)))
    );
}
