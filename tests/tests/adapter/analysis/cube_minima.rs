//! Fits of cubes that end on a saddle, across a pole or without a source.

use crate::data::cube::samples::*;
use gammakit::cube::CubeDataset;
use gammakit::estimate::FluxPointsEstimator;
use gammakit::fit::{Dataset, Fit, FitResult};
use gammakit::map::{Geom, WcsGeom};
use gammakit::model::Models;
use gammakit::wcs::Projection;
use gammakit::{Angle, Result};
use gammakit_tests::{assert_all_close, assert_close};

fn fit(cube: &CubeDataset, models: &Models) -> Result<FitResult> {
    Fit::new().run(std::slice::from_ref(cube), models)
}

fn value(result: &FitResult, name: &str) -> f64 {
    result.parameters().find(|(_, parameter)| parameter.name() == name).unwrap().1.value()
}

/// With these parameters of the source free, and no others of its shape.
fn freeing(mut models: Models, free: &[&str]) -> Models {
    for name in ["index", "lon_0", "lat_0", "sigma", "r_0", "e", "phi"] {
        let changed =
            models.with_parameter(("source", name), |at| at.with_frozen(!free.contains(&name)));
        models = changed.unwrap_or(models);
    }
    models
}

#[test]
fn an_ellipse_is_found_from_a_round_start() {
    for (kind, size, phi) in
        [("gauss", "sigma", 90.0), ("gauss", "sigma", 135.0), ("disk", "r_0", 70.0)]
    {
        let shape = |e, phi| source(kind, &[("lon_0", 10.0), (size, 0.14), ("e", e), ("phi", phi)]);
        let start = freeing(shape(0.0, 0.0), &[size, "e", "phi"]);
        let result = fit(&asimov(&cube(), &shape(0.8, phi)), &start).unwrap();
        let found =
            [value(&result, size), value(&result, "e"), value(&result, "phi").rem_euclid(180.0)];
        assert_all_close(&found, &[0.14, 0.8, phi], 1e-2, 0.0);
    }
}

#[test]
fn a_position_crosses_a_pole() {
    for pole in [90.0, -90.0] {
        let image = WcsGeom::builder(position(0.0, pole)).binsz(Angle::from_deg(PIXEL_DEG));
        let image = image.projection(Projection::Tan).npix([15; 2]).build().unwrap();
        let cube = builder_on(&image.to_cube([axis("energy")]).unwrap()).build().unwrap();
        let lat = pole - 0.04 * f64::signum(pole);
        let result = fit(&asimov(&cube, &point(200.0, lat)), &point(20.0, lat)).unwrap();
        let found = position(value(&result, "lon_0"), value(&result, "lat_0"));
        assert!(found.separation(position(200.0, lat)).deg() < 1e-3, "{found:?}");
    }
}

#[test]
fn a_source_of_no_size_is_a_point() {
    let cube = faked(&cube(), &point(10.01, 0.0), 3);
    let as_point = fit(&cube, &point(10.0, 0.0)).unwrap().total_stat();
    for (kind, size) in [("gauss", "sigma"), ("disk", "r_0")] {
        let null =
            freeing(source(kind, &[("lon_0", 10.0), (size, 0.0)]), &["index", "lon_0", "lat_0"]);
        assert_all_close(&[fit(&cube, &null).unwrap().total_stat()], &[as_point], 0.0, 0.05);
    }
}

#[test]
fn an_empty_field_has_a_fit_and_a_limit_whatever_is_free() {
    let shapes = [point(10.0, 0.0), source("gauss", &[("lon_0", 10.0), ("sigma", 0.08)])];
    let image = WcsGeom::builder(position(10.0, 0.0)).binsz(Angle::from_deg(PIXEL_DEG));
    let geom = image.npix([11; 2]).build().unwrap().to_cube([axis("energy")]).unwrap();
    let small = builder_on(&geom).build().unwrap();
    for (seed, models) in (0..).zip(&shapes) {
        let absent =
            models.with_parameter(("source", "amplitude"), |at| at.with_value(0.0)).unwrap();
        let datasets = [Dataset::from(faked(&small, &absent, seed))];
        let null = Fit::new().stat_sum(&datasets, &absent).unwrap();
        let [fixed, free] = [&freeing(models.clone(), &[]), models].map(|models| {
            let mut likelihood = Fit::new().likelihood(&datasets, models).unwrap();
            assert!(likelihood.fit().unwrap().total_stat() <= null + 1e-6);
            likelihood.upper_limit((None, "amplitude"), 2.0).unwrap()
        });
        assert!(fixed > 0.0);
        assert_close(free, fixed, 2e-2);
    }
}

#[test]
fn a_norm_stops_where_a_refitted_background_leaves_no_counts() {
    // A few counts in the corners, far from the source.
    let geom = geom();
    for n_counts in [0_u8, 1, 40] {
        let mut counts = flat(&geom, [0.0; 2]);
        counts.as_slice_mut()[..usize::from(n_counts)].fill(1.0);
        let cube = builder_on(&geom).counts(counts).build().unwrap();
        let background = BACKGROUND.replace("frozen: false", "frozen: true");
        let stated = component("source", "point", &[("lon_0", 10.0)], "");
        let models = models(&[&stated, &background]);
        let estimator = FluxPointsEstimator::new(energy()).with_reoptimize(true);
        let points = estimator.run(&[cube], &models).unwrap();
        let first = |name| points.table().require(name).unwrap().to_f64().unwrap()[0];

        let image = builder_on(&geom).build().unwrap().predict(&models).unwrap();
        let image = &image.signal().as_slice()[..SIDE * SIDE];
        let (peak, total) = (image.iter().copied().fold(0.0, f64::max), image.iter().sum::<f64>());
        // The background takes all counts, and the source's brightest pixel all the background there.
        let excess = -f64::from(n_counts) / (SIDE * SIDE) as f64 * total / peak;
        let expected = [excess, f64::from(n_counts) + excess];
        assert_all_close(&[first("norm") * total, first("npred")], &expected, 1e-2, 1e-3);
        // Without counts under the source, a limit is that of an empty bin.
        assert_close(first("norm_ul") * total, 3.783, 2e-2);
    }
}
