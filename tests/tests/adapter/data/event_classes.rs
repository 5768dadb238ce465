//! Datasets of one observation: event classes are summed in silence, and repeats are named.

use crate::data::cube::samples::*;
use gammakit::cube::CubeDataset;

fn class(name: &str, share: f64) -> CubeDataset {
    let exposure = exposure(&geom(), EXPOSURE.map(|whole| share * whole));
    let cube = builder_on(&geom()).exposure(exposure).build().unwrap().with_name(name);
    asimov(&cube, &point(10.0, 0.0))
}

#[test]
fn classes_differ_in_exposure_and_repeats_do_not() {
    let n_warnings = |cubes: &[CubeDataset]| CubeDataset::stacked(cubes).unwrap().warnings().len();
    assert_eq!(n_warnings(&[class("front", 0.6), class("back", 0.4)]), 0);
    assert_eq!(n_warnings(&[class("front", 0.6), class("back", 0.4), class("again", 0.6)]), 1);
}
