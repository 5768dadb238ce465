//! Datasets of one observation: event classes are summed in silence, and repeats are named.

use crate::data::cube::samples::*;
use gammakit::Warning;
use gammakit::cube::CubeDataset;
use gammakit::fit::Fit;
use gammakit::table::{Column, Table};

fn class(name: &str, share: f64) -> CubeDataset {
    let exposure = exposure(&geom(), EXPOSURE.map(|whole| share * whole));
    let run = Table::from_columns([Column::new("OBS_ID", vec![7_i64])]).unwrap();
    let cube =
        builder_on(&geom()).exposure(exposure).meta_table(run).build().unwrap().with_name(name);
    asimov(&cube, &point(10.0, 0.0))
}

#[test]
fn classes_differ_in_exposure_and_repeats_do_not() {
    let n_warnings = |cubes: &[CubeDataset]| {
        let fit = Fit::new().run(cubes, &point(10.0, 0.0)).unwrap();
        let stack = CubeDataset::stacked(cubes).unwrap();
        let is_of_repeat = |warning: &&Warning| warning.to_string().contains("counted twice");
        [fit.warnings(), stack.warnings()].map(|all| all.iter().filter(is_of_repeat).count())
    };
    assert_eq!(n_warnings(&[class("front", 0.6), class("back", 0.4)]), [0, 0]);
    assert_eq!(n_warnings(&[class("front", 0.6), class("back", 0.4), class("again", 0.6)]), [1, 1]);
}
