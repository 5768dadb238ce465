//! Systematic errors that are fitted.

use super::*;
use gammakit::axis::MapAxis;
use gammakit::estimate::FluxPointsEstimator;
use gammakit::fit::{Pooling, Shifted};
use gammakit::map::Geom;
use gammakit::model::Systematic::*;
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// The models with a systematic of one dataset held at a size, or else free from 0 without a prior.
fn with_size(models: Models, dataset: &str, systematic: Systematic, size: Option<f64>) -> Models {
    let instrument = InstrumentModel::new(systematic.name()).with_datasets_names([dataset]);
    let sized = instrument.with_parameter(systematic, |parameter| {
        parameter.with_value(size.unwrap_or(0.0)).with_frozen(size.is_some())
    });
    models.with_instrument(sized.unwrap())
}

#[test]
fn priors_add_in_quadrature_to_the_error_of_a_power_laws_amplitude() {
    let models = with_nuisance(power_law(), &[(EnergyScale, 0.15), (AreaScale, 0.1)]);
    for dataset in each_kind() {
        let datasets = [dataset];
        let (plain, result) = (fit(&datasets, &power_law()), fit(&datasets, &models));
        let systematic = AMPLITUDE * ((INDEX - 1.0) * 0.15).hypot(0.1);
        assert_close(
            found(&result, "amplitude").1,
            found(&plain, "amplitude").1.hypot(systematic),
            1e-3,
        );
        assert_close(found(&result, "index").1, found(&plain, "index").1, 1e-3);
        assert_close(found(&result, "energy_scale").1, 0.15, 1e-3);
    }
}

#[test]
fn a_second_instrument_shows_its_energy_scale() {
    let datasets = [known("true", 0.0).into(), known("high", 0.12).into()];
    let result = fit(&datasets, &with_size(power_law(), "high", EnergyScale, None));
    assert_close(found(&result, "energy_scale").0, 0.12, 1e-4);
    assert_close(found(&result, "amplitude").0, AMPLITUDE, 1e-4);

    // Its flux points, at the fitted scale, lie on the true spectrum.
    let estimator = FluxPointsEstimator::new(parse_energy_axis("1TeV:64TeV:2").unwrap());
    let points = estimator.run(&datasets[1..], result.models()).unwrap();
    assert_all_close(
        &points.table().require("norm").unwrap().to_f64().unwrap(),
        &[1.0; 2],
        1e-3,
        0.0,
    );
}

/// The two ways share no code: one changes the responses, and the other what they are given.
#[test]
fn a_size_in_the_models_is_the_same_as_a_shift_of_the_data() {
    let curved =
        power_law().to_yaml().replace("PowerLawSpectralModel", "ExpCutoffPowerLawSpectralModel");
    let curved = Models::from_yaml(&curved).unwrap();
    // A shifted background would be cut into other tiles.
    let unpooled = Fit::new().with_pooling(Pooling::Never);
    for dataset in each_kind() {
        for systematic in Systematic::FITTED {
            let datasets = std::slice::from_ref(&dataset);
            let shifted = Shifted::new(datasets, &curved, systematic, 0.15, None).unwrap();
            let models = with_size(curved.clone(), dataset.name(), systematic, Some(0.15));
            let stat = |datasets: &[Dataset], models| unpooled.stat_sum(datasets, models).unwrap();
            let expected = stat(&shifted.datasets, &curved);
            assert_all_close(&[stat(datasets, &models)], &[expected], 0.0, 1e-3);
            assert_eq!(shifted.is_idle(), expected == stat(datasets, &curved));
        }
    }
}

#[test]
fn an_energy_scale_moves_a_template_that_holds_the_spectrum() {
    // It falls as E⁻³, so an instrument that takes energies for 10% higher sees 1.1² times as much.
    let planes =
        MapAxis::from(parse_energy_axis("0.25TeV:64TeV:2").unwrap()).with_name("energy_true");
    let geom = samples::geom().to_image().to_cube([planes]).unwrap();
    let map = samples::flat(&geom, [1e-8, 1e-8 / 4096.0])
        .with_unit("cm-2 s-1 TeV-1 sr-1".parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    map.write(folder.path().join("diffuse.fits"), gammakit::Overwrite::No).unwrap();
    let text = "components: [{name: diffuse, spectral: {type: pl-norm, parameters: [{name: norm, value: 1}]},
        spatial: {type: TemplateSpatialModel, filename: diffuse.fits, normalize: false}}]";
    std::fs::write(folder.path().join("model.yaml"), text).unwrap();
    let models = Models::read(folder.path().join("model.yaml")).unwrap();

    let datasets = [Dataset::from(samples::asimov(&samples::cube(), &models))];
    let stated = fit(&datasets, &with_size(models.clone(), "sample", EnergyScale, Some(0.1)));
    assert_close(found(&stated, "norm").0, 1.1_f64.powi(-2), 1e-3);

    let errors =
        [fit(&datasets, &models), fit(&datasets, &with_nuisance(models, &[(EnergyScale, 0.1)]))];
    let [plain, widened] = errors.map(|result| found(&result, "norm").1);
    assert_close(widened, plain.hypot(0.2), 1e-3);
}

#[test]
fn the_errors_of_a_background_and_a_psf_are_found() {
    let truths = [(BackgroundScale, 0.08), (BackgroundTilt, -0.05), (PsfScale, 0.13)];
    let models = |dataset: &str, n_used: usize, is_known: bool| {
        truths[..n_used].iter().fold(power_law(), |models, &(systematic, size)| {
            with_size(models, dataset, systematic, is_known.then_some(size))
        })
    };
    let mut cases = Vec::new();
    for cube in [samples::cube(), samples::on_off()] {
        let counts = cube.npred(&models("sample", 3, true)).unwrap().cast();
        cases.push((Dataset::from(cube.to_builder().counts(counts).build().unwrap()), 3));
    }
    // The last is sparse, and so pooled.
    for n_off in [None, Some(100.0), Some(3.0)] {
        let nominal = n_off.map_or(known("run", 0.0), |n_off| on_off("run", &[n_off; N_BINS]));
        let real = nominal.calibrated(&models("run", 2, true)).unwrap().background().counts();
        let builder = counted("run", &signal(0.0), &real);
        let builder = match n_off {
            None => builder.known_background(nominal.background().counts()),
            Some(n_off) => builder.on_off(vec![n_off; N_BINS], vec![0.2; N_BINS]),
        };
        cases.push((builder.build().unwrap().into(), 2));
    }

    for (dataset, n_used) in cases {
        let result = fit(std::slice::from_ref(&dataset), &models(dataset.name(), n_used, false));
        for &(systematic, size) in &truths[..n_used] {
            let (value, error) = found(&result, systematic.name());
            assert_all_close(&[value], &[size], 0.0, 0.03 * error);
        }
    }
}

/// A little way from the minimum, each parameter's profile rises as its error says.
#[test]
fn the_errors_are_the_curvature_of_the_statistic() {
    const WAY: f64 = 0.1;
    let spectrum =
        power_law().source(None).unwrap().spectral().with_value("amplitude", 1e-12).unwrap();
    let faked =
        |name, n_off| Dataset::from(on_off(name, &[n_off; N_BINS]).fake(&spectrum, 5).unwrap());
    let cube = |cube| Dataset::from(samples::faked(&cube, &power_law(), 3));
    let all = Systematic::FITTED.map(|systematic| (systematic, 0.2));
    let cases = [
        (vec![faked("full", 60.0), points(true)], Pooling::Sparse, &all[..4]),
        (vec![faked("sparse", 3.0)], Pooling::Never, &all[2..4]),
        (vec![faked("a", 3.0), faked("b", 4.0)], Pooling::Sparse, &all[2..4]),
        (vec![cube(samples::on_off())], Pooling::Sparse, &all[2..4]),
        (vec![cube(samples::on_off())], Pooling::Never, &all[2..4]),
        (vec![cube(samples::cube())], Pooling::Sparse, &all[3..]),
    ];
    for (datasets, pooling, sigmas) in cases {
        let models = with_nuisance(power_law(), sigmas);
        let mut likelihood =
            Fit::new().with_pooling(pooling).likelihood(&datasets, &models).unwrap();
        let result = likelihood.fit().unwrap();
        for (_, parameter) in result.parameters() {
            let values =
                [-WAY, WAY].map(|way| parameter.value() + way * parameter.error().unwrap());
            let stats = likelihood.stat_profile((None, parameter.name()), &values).unwrap();
            let rises = [0, 1].map(|side| (stats[side] - result.total_stat()) / (WAY * WAY));
            assert_close(rises[0].midpoint(rises[1]), 1.0, 5e-3);
            assert_close(rises[0], rises[1], 0.15);
        }
    }
}

#[test]
fn errors_cover_the_truth_only_with_the_energy_scale_free() {
    const N_TRIALS: u64 = 200;
    let truth = power_law().source(None).unwrap().spectral().clone();
    let models = with_nuisance(power_law(), &[(EnergyScale, 0.1)]);
    let mut n_covered = [0.0; 2];
    for trial in 0..N_TRIALS {
        // Box and Muller's normal deviates, from points that fill the square evenly.
        let radius = (-2.0 * ((trial as f64 + 0.5) / N_TRIALS as f64).ln()).sqrt();
        let scale = 1.0 + 0.1 * radius * (2.399_963 * trial as f64).cos();
        let seen = truth.with_value("amplitude", AMPLITUDE * scale.powf(INDEX - 1.0)).unwrap();
        let datasets = [known("run", 0.0).fake(&seen, trial).unwrap().into()];
        for (count, models) in n_covered.iter_mut().zip([&models, &power_law()]) {
            let (value, error) = found(&fit(&datasets, models), "amplitude");
            *count += f64::from((value - AMPLITUDE).abs() < error) / N_TRIALS as f64;
        }
    }
    assert!((n_covered[0] - 0.683).abs() < 0.06 && n_covered[1] < 0.35, "{n_covered:?}");
}

#[test]
fn a_limit_and_a_flux_point_allow_for_the_area() {
    // So many counts leave only the prior: the flux is the truth over `1 + size`.
    let counts: Vec<f64> = signal(0.0).iter().map(|counts| 1e3 * counts).collect();
    let builder = counted("run", &counts, &[1.0; N_BINS]).known_background(vec![1.0; N_BINS]);
    let datasets = [builder.exposure_cm2_s(vec![1e3 * EXPOSURE; N_BINS]).build().unwrap().into()];
    let models = with_nuisance(power_law(), &[(AreaScale, 0.1)]);

    let options = Fit::new().with_conventions(gammakit::Conventions::Gammapy);
    let mut likelihood = options.likelihood(&datasets, &models).unwrap();
    assert_close(likelihood.upper_limit((None, "amplitude"), 2.0).unwrap(), AMPLITUDE / 0.8, 1e-3);

    let estimator = FluxPointsEstimator::new(parse_energy_axis("1TeV:64TeV:2").unwrap());
    let points = estimator.with_reoptimize(true).run(&datasets, &models).unwrap();
    let errors = points.table().require("norm_err").unwrap().to_f64().unwrap();
    assert_all_close(&errors, &[0.1; 2], 1e-2, 0.0);
}

#[test]
fn flux_points_take_the_background_that_the_models_state() {
    let estimator = FluxPointsEstimator::new(parse_energy_axis("1TeV:16TeV:2").unwrap());
    let norms = |datasets: &[Dataset], models: &Models| {
        let points = estimator.run(datasets, models).unwrap();
        points.table().require("norm").unwrap().to_f64().unwrap()
    };
    let sparse = Dataset::from(on_off("sparse", &[3.0; N_BINS]));
    for dataset in each_kind().into_iter().take(5).chain([sparse]) {
        let models = with_size(power_law(), dataset.name(), BackgroundScale, Some(0.5));
        let datasets = [dataset];
        let shifted = Shifted::new(&datasets, &power_law(), BackgroundScale, 0.5, None).unwrap();
        let expected = norms(&shifted.datasets, &power_law());
        assert!(expected[1] < 0.999);
        assert_all_close(&norms(&datasets, &models), &expected, 1e-6, 0.0);
    }
}

#[test]
fn a_dataset_has_each_systematic_once() {
    let twice = with_size(with_nuisance(power_law(), &[(AreaScale, 0.1)]), "run", AreaScale, None);
    assert_refused(Fit::new().run(&[known("run", 0.0)], &twice), &["area_scale of dataset run"]);

    let idle = with_nuisance(power_law(), &[(PsfScale, 0.1)]);
    let warnings = format!("{:?}", fit(&[known("run", 0.0).into()], &idle).warnings());
    assert!(warnings.contains("no dataset depends on psf_scale"), "{warnings}");
}
