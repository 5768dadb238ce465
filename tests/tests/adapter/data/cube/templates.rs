//! Templates and extreme shapes keep their flux.

use crate::data::cube::samples::*;
use crate::data::dataset::samples::assert_warns;
use gammakit::axis::MapAxis;
use gammakit::fit::Fit;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::Models;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Meta, Table};
use gammakit::{Angle, Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_refused};
use std::path::Path;

const SPECTRUM: &str = "{type: pl, parameters: [{name: amplitude, value: 1.0e-11}]}";

fn image(center: SkyCoord, pixel_deg: f64, side: usize) -> WcsGeom {
    WcsGeom::builder(center).binsz(Angle::from_deg(pixel_deg)).npix([side; 2]).build().unwrap()
}

/// A source of this spectrum and map. `more` are further keys of its shape.
fn template(folder: &Path, map: &Map<WcsGeom, f32>, spectral: &str, more: &str) -> Models {
    let path = folder.join("template.fits");
    map.write(&path, Overwrite::Yes).unwrap();
    let spatial = format!("{{{more} type: template, filename: {path:?}}}");
    models(&[&format!("{{name: nebula, spectral: {spectral}, spatial: {spatial}}}")])
}

#[test]
fn a_template_gives_its_flux_whatever_its_pixels() {
    let folder = tempfile::tempdir().unwrap();
    let center = position(10.013, -0.021);
    let sharp = builder_on(&geom()).psf(None).build().unwrap();
    for (pixel_deg, side) in [(0.002, 61), (0.031, 9), (0.2, 3)] {
        for center in [center, center.to_frame(Frame::Icrs)] {
            let flat = vec![1.0_f32; side * side];
            let mut knot = vec![1e-6; side * side];
            knot[side * side / 2] = 1.0;
            let speckled = (0..side * side).map(|pixel| (pixel % 2) as f32).collect();

            for values in [flat, knot, speckled] {
                let map = Map::from_vec(image(center, pixel_deg, side), values).unwrap();
                let models = template(folder.path(), &map, SPECTRUM, "");
                for cube in [&cube(), &sharp] {
                    assert_all_close(&signal(cube, &models), &expected_totals(), 1e-3, 0.0);
                }
            }
        }
    }
}

#[test]
fn a_template_keeps_its_flux_when_it_is_moved_from_a_high_latitude() {
    let folder = tempfile::tempdir().unwrap();
    let map = Map::from_vec(image(position(80.0, 60.0), 0.05, 7), vec![1.0; 49]).unwrap();
    let moved = "parameters: [{name: lon_0, value: 10}, {name: lat_0, value: 0}],";
    let models = template(folder.path(), &map, SPECTRUM, moved);
    assert_all_close(&signal(&cube(), &models), &expected_totals(), 1e-3, 0.0);
}

#[test]
fn the_radial_profile_of_a_fine_template_misses_no_knot() {
    let (folder, side) = (tempfile::tempdir().unwrap(), 401);
    // A quarter of the flux at the centre, and the rest 0.3° from it.
    let mut values = vec![0.0_f32; side * side];
    (values[side * side / 2], values[side * side / 2 + 150]) = (1.0, 3.0);
    let map = Map::from_vec(image(position(10.0, 0.0), 0.002, side), values).unwrap();
    let models = template(folder.path(), &map, SPECTRUM, "");
    let profile = models.sources()[0].spatial().unwrap().unwrap().radial_profile().unwrap();

    let step = 0.001_f64.to_radians();
    let within = |n_steps: u32| {
        let radii = (0..n_steps).map(|at| (f64::from(at) + 0.5) * step);
        let ring = |rad: f64| profile.brightness(Angle::from_rad(rad)) * rad.sin();
        std::f64::consts::TAU * step * radii.map(ring).sum::<f64>()
    };
    assert_all_close(&[within(290), within(310)], &[0.25, 1.0], 0.02, 0.0);
}

#[test]
fn a_template_of_fluxes_is_integrated_as_far_as_it_reaches_and_its_end_is_named() {
    // Planes at 1 and 4 TeV of `1e-11 / E²` in all, for energies from 0.5 to 8 TeV.
    let [low, high] = [0.5, 8.0].map(Energy::from_tev);
    let axis = MapAxis::from_energy_bounds(low, high, 2).unwrap().with_name("energy_true");
    let per_sr = (1e-11 / 0.3_f64.to_radians().powi(2)) as f32;
    let geom_of_map = image(position(10.0, 0.0), 0.1, 3).to_cube([axis]).unwrap();
    let map = Map::from_vec(geom_of_map, [[per_sr; 9], [per_sr / 16.0; 9]].concat()).unwrap();

    let folder = tempfile::tempdir().unwrap();
    let as_it_is = "normalize: false, unit: 1 / (cm2 s TeV sr),";
    let models = template(folder.path(), &map, "{type: pl-norm, parameters: []}", as_it_is);
    let cube = builder_on(&geom()).edisp(None).build().unwrap();
    let expected = [0.75e-11 * EXPOSURE[0], 0.125e-11 * EXPOSURE[1]];
    assert_all_close(&signal(&cube, &models), &expected, 1e-3, 0.0);

    let (words, cubes) = (["component nebula", "0.5 to 8", "1 to 16"], [cube.clone().into()]);
    assert_warns(cube.predict(&models).unwrap().warnings(), &words);
    assert_warns(Fit::new().likelihood(&cubes, &models).unwrap().warnings(), &words);
    let covered = Fit::new().with_energy_range(low, high);
    assert_quiet(covered.likelihood(&cubes, &models).unwrap().warnings());
}

#[test]
fn a_light_curve_gives_no_counts_beyond_its_table() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("curve.fits");
    // It falls from 1 to 0 in the second half of the cube's hour.
    let columns =
        [Column::new("TIME", vec![0.5, 1.0]).with_unit("h"), Column::new("NORM", vec![1.0, 0.0])];
    let epoch = Meta::new().with("MJDREFI", 60_000).with("MJDREFF", 0.0).with("TIMESYS", "UTC");
    Table::from_columns(columns).unwrap().with_meta(epoch).write(&path, Overwrite::No).unwrap();
    let temporal = format!("temporal: {{type: template, filename: {path:?}}},");
    let burst = models(&[&component("burst", "point", &[("lon_0", 10.0)], &temporal)]);

    assert_all_close(&signal(&cube(), &burst), &expected_totals().map(|it| it / 4.0), 1e-5, 0.0);
    assert_warns(cube().predict(&burst).unwrap().warnings(), &["burst", "does not cover"]);
    let later = builder_on(&geom()).gti(hour_of(1)).build().unwrap();
    assert_eq!(signal(&later, &burst), [0.0; 2]);
    assert_quiet(later.predict(&burst).unwrap().warnings());
}

#[test]
fn a_shape_that_is_larger_than_the_sky_is_refused() {
    for (kind, parameter, value) in [
        ("gauss-general", "eta", 1e3),
        ("gauss-general", "eta", 1e15),
        ("gauss-general", "r_0", 1e3),
        ("gauss", "sigma", 1e3),
        ("shell", "width", 1e9),
        ("shell2", "r_0", 1e9),
        ("disk", "edge_width", 1e9),
    ] {
        let text = format!("components: [{}]", component("a", kind, &[(parameter, value)], ""));
        let counts = Models::from_yaml(&text).and_then(|models| cube().predict(&models));
        assert_refused(counts, &[parameter, "180 deg"]);
    }
}
