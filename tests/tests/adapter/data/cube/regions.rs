//! Spectra of regions, and flux profiles.

use crate::data::cube::samples::*;
use gammakit::Angle;
use gammakit::estimate::{FluxPointsEstimator, FluxProfileEstimator};
use gammakit::fit::Fit;
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel};
use gammakit::region::Region;
use gammakit_tests::{assert_all_close, assert_refused};

fn circle(radius: f64) -> Region {
    format!("galactic;circle(10,0,{radius})").parse().unwrap()
}

#[test]
fn a_source_s_spectrum_gives_its_whole_flux() {
    let models = point(10.03, 0.0);
    for cube in [cube(), on_off(), builder_on(&geom()).psf(psf("energy", PSF_DEG)).build().unwrap()]
    {
        let spectrum =
            asimov(&cube, &models).to_source_spectrum(&circle(0.08), &models.sources()[0]).unwrap();
        let result = Fit::new().run(&[spectrum], &models).unwrap();
        let values: Vec<f64> =
            result.parameters().map(|(_, parameter)| parameter.value()).collect();
        assert_all_close(&values, &[2.0, 1e-11], 1e-4, 0.0);
    }
}

#[test]
fn a_region_s_spectrum_sums_its_pixels() {
    // Nine pixels have their centres within 1.5 pixels of the middle one's.
    let spectrum = cube().to_spectrum_dataset(&circle(0.075)).unwrap();
    assert_all_close(&spectrum.background().counts(), &[2.25, 1.125], 1e-12, 0.0);
    assert_all_close(spectrum.exposure_cm2_s(), &EXPOSURE, 1e-7, 0.0);
    assert_all_close(spectrum.edisp().values(), &DISPERSION, 1e-12, 0.0);
    let far = "galactic;circle(20,0,1)".parse().unwrap();
    assert_refused(cube().to_spectrum_dataset(&far), &["cube sample", "no pixel"]);
}

#[test]
fn the_part_of_a_region_that_is_off_the_map_has_its_share_of_the_flux() {
    // The map ends at a longitude of 10.775°, which leaves 4 of this box's 10 columns of pixels.
    let across = "galactic;box(10.825,0,0.5,0.25,0)".parse().unwrap();
    let spectrum = cube().to_spectrum_dataset(&across).unwrap();
    assert_all_close(spectrum.exposure_cm2_s(), &EXPOSURE.map(|all| 0.4 * all), 2e-3, 0.0);
    assert!(spectrum.warnings()[0].to_string().contains("60% of the region"));

    let around = cube().to_spectrum_dataset(&circle(2.0)).unwrap();
    let share = (SIDE as f64 * PIXEL_DEG).powi(2) / (4.0 * std::f64::consts::PI);
    assert_all_close(around.exposure_cm2_s(), &EXPOSURE.map(|all| share * all), 2e-3, 0.0);
    assert_eq!(cube().to_spectrum_dataset(&circle(0.7)).unwrap().warnings(), []);
}

#[test]
fn a_profile_of_an_even_sky_follows_the_areas() {
    let spectrum = ParametricModel::power_law(2.0).unwrap().with_value("amplitude", 1e-7).unwrap();
    let sky = SkyModel::new("sky", spectrum).with_spatial(SpatialModel::constant());
    let cubes = [asimov(&cube(), &point(10.0, 0.0).with_source(sky))];
    let known: Models = point(10.0, 0.0);

    // Boxes of 3 by 5 pixels, across the point source.
    let ends = [position(10.225, 0.0), position(9.775, 0.0)];
    let points = FluxPointsEstimator::new(energy());
    let estimator =
        FluxProfileEstimator::along(points.clone(), ends, Angle::from_deg(0.25), 3).unwrap();
    let profile = estimator.run(&cubes, Some(&known)).unwrap();
    let column = |name: &str| profile.table().require(name).unwrap().to_f64().unwrap();
    assert_all_close(&column("norm"), &[1e5 * 15.0 * PIXEL_DEG.to_radians().powi(2); 6], 1e-3, 0.0);
    assert_all_close(&column("x_min"), &[0.0, 0.0, 0.15, 0.15, 0.3, 0.3], 1e-9, 1e-12);

    let rings =
        FluxProfileEstimator::radial(points, position(10.0, 0.0), Angle::from_deg(9.0), 3).unwrap();
    assert_refused(rings.run(&cubes, None), &["region 2", "no pixel"]);
}
