//! A stack predicts the sum of what its parts predict.

use crate::data::cube::samples::*;
use gammakit::cube::{CubeDataset, CubeStack};
use gammakit::estimate::FluxPointsEstimator;
use gammakit::fit::{Dataset, Fit};
use gammakit::map::{Geom, WcsGeom};
use gammakit::model::Models;
use gammakit::workflow::Silent;
use gammakit::workflow::fitting::{FitJob, FitOptions, FluxPointsOptions};
use gammakit::{Angle, Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_refused, fixture};

fn sum_of(parts: &[CubeDataset], models: &Models) -> Vec<f64> {
    (0..2).map(|bin| parts.iter().map(|part| signal(part, models)[bin]).sum()).collect()
}

fn free_values(models: &Models, parts: &[CubeDataset]) -> gammakit::Result<Vec<f64>> {
    let datasets = parts.iter().cloned().map(Dataset::from).collect();
    let options = FitOptions { stack: true, ..FitOptions::default() };
    let (job, models) = FitJob::for_models(datasets, models, options, &Silent)?;
    let outcome = job.run(&models, &Silent)?;
    assert_quiet(&outcome.warnings);
    Ok(outcome.best?.parameters().map(|(_, parameter)| parameter.value()).take(2).collect())
}

fn stacked_norms(models: &Models, parts: &[CubeDataset]) -> Vec<f64> {
    let options = FluxPointsOptions { stack: true, ..FluxPointsOptions::default() };
    let estimator = FluxPointsEstimator { options, ..FluxPointsEstimator::new(energy()) };
    estimator.run(parts, models).unwrap().table().require("norm").unwrap().to_f64().unwrap()
}

/// A run on each of two days, of which the second has these factors on its exposure.
fn two_days(factors: [f64; 2]) -> [CubeDataset; 2] {
    let later = exposure(&geom(), [0, 1].map(|bin| EXPOSURE[bin] * factors[bin]));
    let second = builder_on(&geom()).exposure(later).gti(hour_of(1)).build().unwrap();
    [cube().with_name("first"), second.with_name("second")]
}

fn fading(is_frozen: bool) -> Models {
    let temporal = format!(
        "temporal: {{type: exp-decay, parameters: [{{name: t0, value: 0.5, unit: d, frozen: {is_frozen}}},
         {{name: t_ref, value: 60000, unit: d}}]}},"
    );
    models(&[&component("source", "point", &[("lon_0", 10.0)], &temporal)])
}

#[test]
fn a_wide_source_sees_the_thresholds_of_each_place() {
    let run = |day: u32, threshold: f64, region: &str| {
        let geom = geom();
        let above = geom.energy_mask(Some(Energy::from_tev(threshold)), None).unwrap();
        let inside = geom.region_mask(&region.parse().unwrap()).unwrap();
        let mask = above.zip_with(&inside, |a, b| a && b).unwrap();
        builder_on(&geom).mask_safe(mask).gti(hour_of(day)).build().unwrap()
    };
    let parts =
        [run(0, 1.0, "galactic;circle(10.3,0,0.8)"), run(1, 4.0, "galactic;circle(9.3,0,0.6)")];
    let stack = CubeDataset::stacked(&parts).unwrap();
    // Within one of the dispersion's pixels of 0.2°, the places of the thresholds are lost.
    for lon in [10.1, 9.8] {
        let disc = source("disk", &[("lon_0", lon), ("r_0", 0.5)]);
        assert_all_close(&signal(&stack, &disc), &sum_of(&parts, &disc), 0.01, 0.0);
    }

    let region = "galactic;circle(10,0,0.5)".parse().unwrap();
    let counts = |cube: &CubeDataset| {
        let spectrum = cube.to_spectrum_dataset(&region).unwrap();
        spectrum.npred_signal(point(10.0, 0.0).sources()[0].spectral())
    };
    let expected = [0, 1].map(|bin| counts(&parts[0])[bin] + counts(&parts[1])[bin]);
    assert_all_close(&counts(&stack), &expected, 0.01, 0.0);

    let disc = source("disk", &[("lon_0", 10.0), ("r_0", 0.4)]);
    let start = component("source", "disk", &[("lon_0", 10.05), ("r_0", 0.35)], "");
    let start = models(&[&start.replace("index, value: 2", "index, value: 3")]);
    let best = Fit::new().run(&[asimov(&stack, &disc)], &start).unwrap();
    let values: Vec<f64> = best.parameters().map(|(_, parameter)| parameter.value()).collect();
    assert_all_close(&values[..2], &[2.0, 1e-11], 2e-3, 0.0);

    // The second derivatives go through the same dispersion, as the profile shows.
    let noisy = [Dataset::from(faked(&stack, &disc, 1))];
    let mut likelihood = Fit::new().likelihood(&noisy, &disc).unwrap();
    let [errn, errp] = likelihood.errn_errp((None, "lon_0"), 0.2).unwrap();
    let error = likelihood.best_value((None, "lon_0")).unwrap().1;
    assert_all_close(&[errn.midpoint(errp)], &[0.2 * error], 0.01, 0.0);

    // A PSF of another width changes the images, and leaves their dispersion as it is.
    let wider = format!(
        "{{components: [{}], instruments: [{{name: camera, parameters:
          [{{name: psf_scale, value: 0.2, frozen: true}}]}}]}}",
        component("source", "disk", &[("lon_0", 10.0), ("r_0", 0.4)], "")
    );
    let wider = Models::from_yaml(&wider).unwrap();
    let best = Fit::new().run(&[asimov(&stack, &wider)], &wider).unwrap();
    let values: Vec<f64> = best.parameters().map(|(_, parameter)| parameter.value()).collect();
    assert_all_close(&values[..2], &[2.0, 1e-11], 2e-3, 0.0);
}

#[test]
fn a_light_curve_is_weighted_by_each_part_s_exposure() {
    let (parts, models) = (two_days([0.1; 2]), fading(true));
    // The mean of exp(−t / 12 h) over the first hour of each day.
    let first = 12.0 * (1.0 - (-1.0_f64 / 12.0).exp());
    let expected = expected_totals().map(|all| all * first * (1.0 + 0.1 * (-2.0_f64).exp()));

    let folder = tempfile::tempdir().unwrap();
    let (stack, path) = (CubeDataset::stacked(&parts).unwrap(), folder.path().join("stack.fits"));
    stack.write(&path, Overwrite::No).unwrap();
    let read = CubeDataset::read(&path).unwrap();
    let frozen = CubeDataset::read(fixture("cubes/stack-with-shares.fits.gz")).unwrap();
    for stack in [stack, CubeDataset::stacked([&read]).unwrap(), read, frozen] {
        assert_all_close(&signal(&stack, &models), &expected, 1e-5, 0.0);
    }
}

#[test]
fn spectra_weight_a_light_curve_too() {
    let (parts, models) = (two_days([0.1; 2]), fading(true));
    let region = "galactic;circle(10,0,0.3)".parse().unwrap();
    let spectra =
        parts.map(|part| asimov(&part, &models).to_source_spectrum(&region, &models.sources()[0]));
    let stack = Dataset::stacked(&spectra.map(|spectrum| spectrum.unwrap().into())).unwrap();
    let best = Fit::new().run(&stack, &models).unwrap();
    let values: Vec<f64> = best.parameters().map(|(_, parameter)| parameter.value()).collect();
    assert_all_close(&values, &[2.0, 1e-11], 1e-4, 0.0);
}

#[test]
fn parts_of_unlike_responses_need_the_light_curve_before_they_are_stacked() {
    let models = fading(true);
    let parts = two_days([0.05, 5.0]).map(|part| asimov(&part, &models));
    let words = ["differs between the runs", "jointly"];
    assert_refused(CubeDataset::stacked(&parts).unwrap().predict(&models), &words);
    assert_refused(free_values(&fading(false), &parts), &words);

    assert_all_close(&free_values(&models, &parts).unwrap(), &[2.0, 1e-11], 1e-3, 0.0);
    assert_all_close(&stacked_norms(&models, &parts), &[1.0; 2], 1e-3, 0.0);
}

#[test]
fn each_part_s_background_model_goes_into_the_stack() {
    let background = |name: &str, norm: f64, tilt: f64| {
        format!(
            "{{type: FoVBackgroundModel, datasets_names: [{name}], spectral: {{type: pl-norm, parameters:
             [{{name: norm, value: {norm}, frozen: true}}, {{name: tilt, value: {tilt}, frozen: true}}]}}}}"
        )
    };
    let with_source_in = |names: &str| {
        let source = component(
            "source",
            "point",
            &[("lon_0", 10.0)],
            &format!("datasets_names: [{names}],"),
        );
        models(&[&source, &background("first", 1.5, 0.0), &background("second", 3.0, 0.2)])
    };
    let models = with_source_in("first, second");
    let parts = two_days([1.0; 2]).map(|part| asimov(&part, &models));
    assert_all_close(&free_values(&models, &parts).unwrap(), &[2.0, 1e-11], 1e-3, 0.0);
    assert_all_close(&stacked_norms(&models, &parts), &[1.0; 2], 1e-3, 0.0);
    assert_refused(free_values(&with_source_in("first"), &parts), &["first but not second"]);
}

#[test]
fn a_wide_stack_has_responses_only_where_it_has_data() {
    let image = WcsGeom::builder(position(10.0, 0.0)).binsz(Angle::from_deg(PIXEL_DEG));
    let wide = image.npix([SIDE + 400; 2]).build().unwrap().to_cube([axis("energy")]).unwrap();
    // A stack's responses have pixels of 0.2°, as those of a run do.
    let run = CubeDataset::stacked([&cube()]).unwrap();
    let mut stack = CubeStack::new(&wide).unwrap();
    stack.add(&run).unwrap();
    let stack = stack.finish("wide").unwrap();

    let n_values = |cube: &CubeDataset| cube.psf().unwrap().map().as_slice().len();
    assert!(n_values(&stack) <= (2 * n_values(&run)).max(1 << 22), "{}", n_values(&stack));
    assert_all_close(&signal(&stack, &point(10.1, 0.1)), &expected_totals(), 1e-5, 0.0);
    assert_eq!(stack.warnings(), []);
}
