//! Predicted counts against closed forms.

use crate::data::cube::samples::*;
use gammakit::cube::CubeDataset;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel};
use gammakit::{Angle, Overwrite};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// One plane's mean and variance in longitude, then in latitude, in degrees from the centre.
fn moments(map: &Map<WcsGeom, f64>, bin: usize) -> [[f64; 2]; 2] {
    let side = map.geom().npix()[0];
    let plane = &map.as_slice()[bin * side * side..][..side * side];
    let total: f64 = plane.iter().sum();
    let offset = |index: usize| (index as f64 - (side / 2) as f64) * PIXEL_DEG;
    let along = |place: &dyn Fn(usize) -> f64| {
        let mean_of = |power: i32| {
            plane.iter().enumerate().map(|(pixel, n)| n * place(pixel).powi(power)).sum::<f64>()
                / total
        };
        [mean_of(1), mean_of(2) - mean_of(1).powi(2)]
    };
    [along(&|pixel| -offset(pixel % side)), along(&|pixel| offset(pixel / side))]
}

/// The kernel ends within a cell of the 99.9% radius, so the variance that is left beside a pixel's
/// lies between that of a Gaussian which is cut there and that of the whole.
#[track_caller]
fn assert_is_psf_variance(found: f64, sigma: f64) {
    let share = (found - PIXEL_DEG * PIXEL_DEG / 12.0) / (sigma * sigma);
    assert!((0.993_085..=1.0).contains(&share), "{share}");
}

#[test]
fn a_point_keeps_its_flux_place_and_width_anywhere_in_a_pixel() {
    let cube = builder_on(&geom()).edisp(None).build().unwrap();
    for (lon, lat) in [(0.0, 0.0), (0.025, 0.025), (0.013, -0.041), (-0.1, 0.007)] {
        let npred = cube.npred_signal(&point(10.0 + lon, lat)).unwrap();
        let totals = signal(&cube, &point(10.0 + lon, lat));
        assert_all_close(&totals, &[0, 1].map(|bin| FLUXES[bin] * EXPOSURE[bin]), 1e-6, 0.0);
        for (bin, sigma) in PSF_DEG.into_iter().enumerate() {
            let [across, up] = moments(&npred, bin);
            assert_all_close(&[across[0], up[0]], &[lon, lat], 0.0, 2e-5);
            assert_is_psf_variance(across[1], sigma);
            assert_is_psf_variance(up[1], sigma);
        }
    }
}

#[test]
fn a_psf_narrower_than_a_pixel_keeps_the_counts_in_it() {
    let cube = builder_on(&geom()).psf(psf("energy_true", [0.01; 2])).build().unwrap();
    let middle = cube.npred_signal(&point(10.0, 0.0)).unwrap().get_by_idx(&[15, 15, 0]).unwrap();
    // erf(2.5 / √2)², over the 99.9% that a kernel holds.
    assert_close(middle / expected_totals()[0], 0.975_316 / 0.999, 1e-2);
    assert_all_close(&signal(&cube, &point(10.02, 0.01)), &expected_totals(), 1e-6, 0.0);
}

#[test]
fn shapes_add_their_variance_to_the_psf() {
    let shell = (0.3_f64.powi(5) - 0.2_f64.powi(5)) / (5.0 * (0.3_f64.powi(3) - 0.2_f64.powi(3)));
    type Values = &'static [(&'static str, f64)];
    let shapes: [(&str, Values, [f64; 2]); 7] = [
        ("gauss", &[("sigma", 0.08)], [0.0064; 2]),
        ("gauss", &[("sigma", 0.005)], [0.000_025; 2]),
        ("gauss", &[("sigma", 0.08), ("e", 0.8), ("phi", 90.0)], [0.0064, 0.0064 * 0.36]),
        ("disk", &[("r_0", 0.3)], [0.0225; 2]),
        ("shell", &[("radius", 0.2), ("width", 0.1)], [shell; 2]),
        ("shell2", &[("r_0", 0.3), ("eta", 1.0 / 3.0)], [shell; 2]),
        ("gauss-general", &[("r_0", 0.02), ("eta", 1.0)], [3.0 * 0.0004; 2]),
    ];
    let (cube, center) = (cube(), [("lon_0", 10.01), ("lat_0", -0.02)]);
    let of_point = moments(&cube.npred_signal(&point(10.01, -0.02)).unwrap(), 0);
    for (kind, sizes, variances) in shapes {
        let models = source(kind, &[&center[..], sizes].concat());
        assert_all_close(&signal(&cube, &models), &expected_totals(), 1e-5, 0.0);
        let [across, up] = moments(&cube.npred_signal(&models).unwrap(), 0);
        assert_all_close(&[across[0], up[0]], &[0.01, -0.02], 0.0, 2e-5);
        let added = [across[1] - of_point[0][1], up[1] - of_point[1][1]];
        assert_all_close(&added, &variances, 5e-3, 2e-5);
    }
}

#[test]
fn half_of_a_source_on_the_edge_is_lost() {
    let edge = [("lon_0", 10.0), ("lat_0", 0.5 * SIDE as f64 * PIXEL_DEG)];
    for models in [source("point", &edge), source("disk", &[edge[0], edge[1], ("r_0", 0.2)])] {
        assert_all_close(&signal(&cube(), &models), &expected_totals().map(|n| 0.5 * n), 1e-3, 0.0);
    }
}

#[test]
fn a_source_on_the_seam_of_the_sky_loses_nothing() {
    let sky = WcsGeom::builder(position(0.0, 0.0)).binsz(Angle::from_deg(4.0)).npix([90, 15]);
    let sky = sky.build().unwrap().to_cube([axis("energy")]).unwrap();
    let cube = builder_on(&sky).psf(psf("energy_true", [4.0; 2])).build().unwrap();
    let seam = [("lon_0", 179.5), ("lat_0", 1.0)];
    for models in [source("point", &seam), source("disk", &[seam[0], seam[1], ("r_0", 8.0)])] {
        assert_all_close(&signal(&cube, &models), &expected_totals(), 1e-5, 0.0);
    }
}

#[test]
fn a_psf_in_reconstructed_energy_acts_after_the_dispersion() {
    let cube = builder_on(&geom()).psf(psf("energy", PSF_DEG)).build().unwrap();
    assert_all_close(&signal(&cube, &point(10.0, 0.0)), &expected_totals(), 1e-6, 0.0);
    let npred = cube.npred_signal(&point(10.0, 0.0)).unwrap();
    for (bin, sigma) in PSF_DEG.into_iter().enumerate() {
        assert_is_psf_variance(moments(&npred, bin)[0][1], sigma);
    }
}

#[test]
fn a_constant_is_flat_to_the_edges() {
    let spectrum = ParametricModel::power_law(2.0).unwrap().with_value("amplitude", 1e-11).unwrap();
    let models =
        Models::from_iter([SkyModel::new("sky", spectrum).with_spatial(SpatialModel::constant())]);
    let npred = cube().npred_signal(&models).unwrap();
    let per_pixel = expected_totals()[0] * PIXEL_DEG.to_radians().powi(2);
    assert_all_close(&npred.as_slice()[..SIDE * SIDE], &[per_pixel; SIDE * SIDE], 2e-4, 0.0);
}

#[test]
fn templates_of_shapes_and_of_counts_are_read_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let image = WcsGeom::builder(position(10.0, 0.0)).binsz(Angle::from_deg(0.02)).npix([41; 2]);
    let image = image.build().unwrap().separation(position(10.0, 0.0)).unwrap();
    let gauss = image.mapv(|deg| (-0.5 * (deg / 0.08_f64).powi(2)).exp());
    gauss.write(path("shape.fits"), Overwrite::No).unwrap();
    flat(&geom(), [2.0, 3.0]).write(path("counts.fits"), Overwrite::No).unwrap();

    let spectrum = ParametricModel::power_law(2.0).unwrap().with_value("amplitude", 1e-11).unwrap();
    let named = format!("spatial: {{type: template, filename: {:?}}}", path("shape.fits"));
    let text = format!("components: [{{spectral: {{type: pl, parameters: []}}, {named}}}]");
    let shape = Models::from_yaml(&text).unwrap().sources()[0].spatial().unwrap().unwrap().clone();
    let template = Models::from_iter([SkyModel::new("source", spectrum).with_spatial(shape)]);
    let formula = source("gauss", &[("lon_0", 10.0), ("lat_0", 0.0), ("sigma", 0.08)]);
    let [found, expected] = [template, formula].map(|models| cube().npred_signal(&models).unwrap());
    let peak = expected.get_by_idx(&[15, 15, 0]).unwrap();
    assert_all_close(found.as_slice(), expected.as_slice(), 0.0, 0.02 * peak);

    let counts = format!(
        "{{name: counts, type: TemplateNPredModel, filename: '{}',
          spectral: {{type: pl-norm, parameters: [{{name: norm, value: 0.5}}]}}}}",
        path("counts.fits").display()
    );
    let n_pixels = (SIDE * SIDE) as f64;
    assert_all_close(
        &signal(&cube(), &models(&[&counts])),
        &[n_pixels, 1.5 * n_pixels],
        1e-12,
        0.0,
    );
}

#[test]
fn responses_can_be_switched_off_and_time_scales_the_flux() {
    let with =
        |more: &str| models(&[&component("s", "point", &[("lon_0", 10.0), ("lat_0", 0.0)], more)]);
    let bare = with("apply_irf: {exposure: true, psf: false, edisp: false},");
    let npred = cube().npred_signal(&bare).unwrap();
    assert_all_close(
        &signal(&cube(), &bare),
        &[0, 1].map(|bin| FLUXES[bin] * EXPOSURE[bin]),
        1e-6,
        0.0,
    );
    assert!(moments(&npred, 0)[0][1] < 0.1 * PIXEL_DEG * PIXEL_DEG);

    let fading = with(
        "temporal: {type: ExpDecayTemporalModel, parameters: [
           {name: t0, value: 1, unit: h}, {name: t_ref, value: 60000, unit: d}]},",
    );
    let mean = 1.0 - (-1.0_f64).exp();
    assert_all_close(&signal(&cube(), &fading), &expected_totals().map(|n| mean * n), 1e-5, 0.0);
    let timeless = builder_on(&geom()).gti(None).build().unwrap();
    assert_refused(timeless.predict(&fading), &["cube sample", "component s", "good time"]);
}

#[test]
fn a_background_model_is_taken_at_the_bins_log_centres() {
    let tilted = BACKGROUND
        .replace("norm, value: 1", "norm, value: 3")
        .replace("tilt, value: 0", "tilt, value: 1");
    let background = cube().npred_background(&models(&[&tilted])).unwrap();
    let found = [0, 1].map(|bin| background.get_by_idx(&[3, 4, bin]).unwrap());
    assert_all_close(&found, &[0.25 * 3.0 / 2.0, 0.125 * 3.0 / 8.0], 1e-12, 0.0);
    assert_refused(
        on_off().predict(&models(&[BACKGROUND])),
        &["cube sample", "sample-bkg", "takes no model"],
    );
}

#[test]
fn a_source_that_cannot_be_placed_is_named() {
    let prediction = cube().predict(&point(200.0, 40.0)).unwrap();
    assert!(prediction.signal().as_slice().iter().all(|&counts| counts == 0.0));
    assert!(
        prediction
            .warnings()
            .last()
            .unwrap()
            .to_string()
            .contains("cube sample, component source: the source at")
    );

    let shapeless =
        Models::from_iter([SkyModel::new("crab", ParametricModel::power_law(2.0).unwrap())]);
    assert_refused(cube().predict(&shapeless), &["component crab", "no spatial model"]);
    let blind = CubeDataset::builder("blind", geom()).build().unwrap();
    assert_refused(blind.predict(&point(10.0, 0.0)), &["cube blind", "no exposure"]);
}

#[test]
fn a_kernel_is_the_source_at_the_middle() {
    let models = point(12.0, 3.0);
    let kernel = cube().source_kernel(&models.sources()[0], Some(Angle::from_deg(0.7))).unwrap();
    assert_eq!(kernel.geom().npix(), [15, 15]);
    assert_all_close(&moments(&kernel, 0).map(|[mean, _]| mean), &[0.0; 2], 0.0, 1e-8);
    assert_close(kernel.as_slice()[..225].iter().sum(), expected_totals()[0], 1e-5);

    let exposure = cube().exposure_reco(models.sources()[0].spectral()).unwrap();
    assert_close(exposure.get_by_idx(&[1, 2, 1]).unwrap(), expected_totals()[1], 1e-6);
}

#[test]
fn simulated_counts_scatter_about_the_prediction() {
    let (cube, models) = (cube(), point(10.0, 0.0));
    assert_eq!(faked(&cube, &models, 1).counts(), faked(&cube, &models, 1).counts());
    assert_ne!(faked(&cube, &models, 1).counts(), faked(&cube, &models, 2).counts());
    let expected = expected_totals()[0] + 0.25 * (SIDE * SIDE) as f64;
    let found = faked(&cube, &models, 1).summary(None).unwrap().counts()[0];
    assert!((found - expected).abs() < 4.0 * expected.sqrt());
}
