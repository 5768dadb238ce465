//! Cubes whose pixels share their off counts.

use crate::data::cube::samples::*;
use crate::data::dataset::samples::{assert_warns, off};
use gammakit::Conventions;
use gammakit::cube::{CubeDataset, CubeMap};
use gammakit::estimate::FluxPointsEstimator;
use gammakit::fit::{Dataset, Fit};
use gammakit::model::Models;
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// The pixels of a square ring that is 21 wide outside and 11 inside.
const RING: usize = 21 * 21 - 11 * 11;

/// A background of 4 in each bin, measured in rings that wrap around the map's edges.
fn ring_cube(models: &Models) -> CubeDataset {
    let known = builder_on(&geom()).known_background(flat(&geom(), [4.0; 2])).build().unwrap();
    let events = faked(&known, &Models::default(), 3);
    let in_ring = |bin: usize| {
        let (plane, x, y) = (bin / SIDE / SIDE, bin % SIDE, bin / SIDE % SIDE);
        let steps = (0..21 * 21).map(|at| [at % 21, at / 21]);
        let ring = steps.filter(|step| step.iter().any(|step| !(5..16).contains(step)));
        let wrapped = |place: usize| (place + SIDE - 10) % SIDE;
        let index =
            |[dx, dy]: [usize; 2]| (plane * SIDE + wrapped(y + dy)) * SIDE + wrapped(x + dx);
        ring.map(|step| events.counts().as_slice()[index(step)]).sum()
    };
    let n_off = CubeMap::from_vec(geom(), (0..2 * SIDE * SIDE).map(in_ring).collect()).unwrap();
    let [on, off] = [1.0, RING as f64].map(|acceptance| flat(&geom(), [acceptance; 2]));
    asimov(&builder_on(&geom()).on_off(n_off, on, off).build().unwrap(), models)
}

#[test]
fn a_region_counts_a_ring_s_events_once() {
    let cube = ring_cube(&Models::default());
    let nine_pixels = "galactic;circle(10,0,0.075)".parse().unwrap();
    let spectrum = cube.to_spectrum_dataset(&nine_pixels).unwrap();
    let (n_off, alpha) = off(&spectrum);
    assert_all_close(n_off, &[4.0 * RING as f64; 2], 0.1, 0.0);
    assert_all_close(alpha, &[9.0 / RING as f64; 2], 1e-3, 0.0);
    // The expected counts are those of the background, so no rounding may change it.
    assert_all_close(&spectrum.background().counts(), spectrum.counts(), 1e-6, 0.0);

    let independent = faked(&on_off(), &Models::default(), 1);
    let spectrum = independent.to_spectrum_dataset(&nine_pixels).unwrap();
    assert_all_close(off(&spectrum).1, &[0.2; 2], 1e-6, 0.0);
}

#[test]
fn only_a_source_that_is_small_beside_the_ring_is_fitted() {
    let small = point(10.0, 0.0);
    let best = Fit::new().run(&[ring_cube(&small)], &small).unwrap();
    assert_close(best.parameters().nth(1).unwrap().1.value(), 1e-11, 1e-3);
    assert_quiet(best.warnings());

    let wide = source("gauss", &[("lon_0", 10.0), ("sigma", 0.25)]);
    let (cubes, words) =
        ([Dataset::from(ring_cube(&wide))], ["component source", "share their off counts"]);
    assert_refused(Fit::new().run(&cubes, &wide), &words);
    let mut likelihood = Fit::new().likelihood(&cubes, &wide).unwrap();
    assert_refused(likelihood.upper_limit((None, "amplitude"), 2.0), &words);
    assert_refused(FluxPointsEstimator::new(energy()).run(&cubes, &wide), &words);

    let as_gammapy = Fit::new().with_conventions(Conventions::Gammapy);
    assert_warns(as_gammapy.run(&cubes, &wide).unwrap().warnings(), &words);
}
