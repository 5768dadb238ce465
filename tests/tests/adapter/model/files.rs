//! What a model file holds beyond formulas.

use crate::model::{POWER_LAW, dnde, file, flux, only_source};
use gammakit::model::formula::{Declaration, Formula, Scalar, SpectralFormula};
use gammakit::model::{Models, Operator, ParametricModel, Part, Prior, SkyModel};
use gammakit::{Overwrite, ndarray::array};
use gammakit_tests::{assert_close, assert_refused, data, fixture};

#[test]
fn a_stored_file_with_every_key_opens_whole_and_survives_writing() {
    let folder = tempfile::tempdir().unwrap();
    let stored = Models::read(fixture("models/field.yaml")).unwrap();
    stored.write(folder.path().join("copy.yaml"), Overwrite::No).unwrap();
    let copy = Models::read(folder.path().join("copy.yaml")).unwrap();
    assert_eq!(copy.components(), stored.components());
    let tables =
        [folder.path().join("copy_covariance.dat"), fixture("models/field_covariance.dat")];
    let [written, aligned] = tables.map(|path| std::fs::read_to_string(path).unwrap());
    assert_eq!(written, aligned);

    for models in [stored, copy] {
        assert_eq!((models.warnings(), models.errors()), (Default::default(), vec![]));
        let names: Vec<&str> =
            models.components().iter().map(|component| component.name()).collect();
        assert_eq!(names, ["flare", "north-bkg", "isotropic"]);
        assert_eq!(models.components()[0].parameters(Part::Temporal)[0].unit().to_string(), "min");

        let (flare, isotropic) = (&models.sources()[0], &models.sources()[1]);
        assert!(flare.applies_to("23523") && !flare.applies_to("south"));
        assert!(flare.apply_irf().edisp() && !isotropic.apply_irf().edisp());
        let index = flare.spectral().parameter("index").unwrap();
        assert_eq!(index.prior(), Some(&Prior::gaussian(2.3, 0.25).unwrap()));
        assert_eq!(index.link(), isotropic.spectral().parameter("index").unwrap().link());
        assert_eq!(
            flare.spatial().unwrap().unwrap().parameter("lat_0").unwrap().bounds(),
            (None, Some(90.0))
        );
        assert_close(dnde(models.background_for("north").unwrap().spectral(), 3.0), 1.25, 1e-15);
        assert!(
            models.background_for("south").is_none()
                && models.to_yaml().contains("scan_n_values: 5")
        );

        let covariance = models.covariance().unwrap();
        assert_eq!(
            [covariance[[0, 1]], covariance[[8, 8]], covariance[[10, 0]]],
            [-1e-14, 0.0025, 0.01]
        );
    }
}

#[test]
fn a_covariance_goes_to_its_parameters_by_name_or_is_left_out_aloud() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.yaml");
    std::fs::write(&path, file(&[&format!("spectral: {POWER_LAW}")]) + "covariance: c.dat")
        .unwrap();
    let read = |table: &str| {
        std::fs::write(folder.path().join("c.dat"), format!("| Parameters | 0 | 1 | 2 |\n{table}"))
            .unwrap();
        Models::read(&path).unwrap()
    };
    assert!(Models::read(&path).unwrap().warnings()[0].to_string().contains("c.dat"));

    let shuffled =
        read("| amplitude | 4 | 1 | 0 |\n| index | 1 | 9 | 0 |\n| reference | 0 | 0 | 0 |\n");
    assert_eq!(shuffled.covariance().unwrap(), array![[9.0, 1.0, 0.0], [1.0, 4.0, 0.0], [0.0; 3]]);
    let foreign =
        read("| amplitude | 4 | 1 | 0 |\n| alpha | 1 | 9 | 0 |\n| reference | 0 | 0 | 0 |\n");
    assert!(
        foreign.covariance().is_none() && foreign.warnings()[0].to_string().contains("not used")
    );
}

#[test]
fn linked_parameters_come_out_alike() {
    let source = |name: &str, reference: &str| {
        format!(
            "name: {name}, spectral: {{type: pl, parameters: [{{name: reference, link: pivot, {reference}}}]}}"
        )
    };
    let text =
        file(&[&source("a", "value: 500, unit: GeV"), &source("b", "value: 0.5, min: 0.25")]);
    let models = Models::from_yaml(&text).unwrap();
    for source in models.sources() {
        let reference = source.spectral().parameter("reference").unwrap();
        assert_eq!((reference.value(), reference.bounds().0), (500.0, Some(250.0)));
        assert_close(dnde(source.spectral(), 1.0), 0.25e-12, 1e-14);
    }

    let (a, b) = (models.sources()[0].spectral(), models.sources()[1].spectral());
    let moved = a.compound(Operator::Add, b).unwrap().with_value("model2.reference", 1e3).unwrap();
    assert_close(dnde(&moved, 1.0), 2e-12, 1e-14);
    assert_refused(moved.parameter("index"), &["model1.index, model2.index"]);
}

#[test]
fn yaml_aliases_short_tags_and_values_with_units_are_read() {
    let text = "components:
- {name: a, type: sky-model, spectral: &shared {type: PL, parameters: [{name: reference, value: 500 GeV}]}}
- {name: b, spectral: *shared}
- {name: c, spectral: {<<: *shared, type: PowerLawSpectralModel}}
- {type: fov-bkg, datasets_names: [7], parameters: [{name: norm, value: 2}]}";
    let models = Models::from_yaml(text).unwrap();
    assert_eq!(models.sources().len(), 3);
    models
        .sources()
        .iter()
        .for_each(|source| assert_close(dnde(source.spectral(), 1.0), 0.25e-12, 1e-14));
    assert_eq!(dnde(models.background_for("7").unwrap().spectral(), 1.0), 2.0);
}

fn spectral(keys: &str) -> ParametricModel {
    only_source(&file(&[&format!("spectral: {{{keys}}}")])).spectral().clone()
}

#[test]
fn a_norm_is_written_as_the_product_that_gammapy_reads() {
    let table = spectral(
        "type: template, energy: {data: [1, 2], unit: TeV}, \
         values: {data: [4, 1], unit: cm-2 s-1 TeV-1}",
    );
    let power_law = ParametricModel::power_law(2.0).unwrap();
    for (model, kind, expected) in [
        (table.clone(), "TemplateSpectralModel", 1.0),
        (table.with_value("norm", 0.25).unwrap(), "CompoundSpectralModel", 0.25),
        (power_law.scaled(3.0).unwrap().scaled(2.0).unwrap(), "CompoundSpectralModel", 1.5e-12),
    ] {
        let read = only_source(&Models::from_iter([SkyModel::new("a", model.clone())]).to_yaml());
        assert_eq!(read.spectral().type_name(), kind);
        assert_close(dnde(&model, 2.0), expected, 1e-14);
        assert_close(flux(read.spectral(), 1.0, 2.0), 2.0 * expected, 1e-13);
    }

    let scale = format!(
        "spectral: {{type: scale, model: {POWER_LAW}, parameters: [{{name: norm, value: 3}}]}}"
    );
    assert_eq!(only_source(&file(&[&scale])).spectral(), &power_law.scaled(3.0).unwrap());
    let norm = "{type: piecewise-norm, energy: {data: [1, 4], unit: TeV}, \
                parameters: [{name: a, value: 1}, {name: b, value: 1}]}";
    let product =
        spectral(&format!("type: compound, operator: mul, model1: {POWER_LAW}, model2: {norm}"));
    assert_close(dnde(&product.with_value("norm_1", 9.0).unwrap(), 2.0), 3.0 * 0.25e-12, 1e-14);
}

struct Exponential;

impl Formula<2> for Exponential {
    const NAME: &str = "ExponentialSpectralModel";
    const PARAMETERS: [Declaration; 2] = [
        Declaration::new("amplitude", 1e-12, "cm-2 s-1 TeV-1").linear(),
        Declaration::new("escale", 1.0, "TeV").positive(),
    ];
}

impl SpectralFormula<2> for Exponential {
    fn dnde<S: Scalar>(&self, tev: f64, [amplitude, escale]: [S; 2]) -> S {
        amplitude * (S::constant(-tev) / escale).exp()
    }
}

#[test]
fn a_users_type_nests_and_is_read_back_like_ours() {
    let custom = ParametricModel::from_formula(Exponential).unwrap();
    assert_eq!(custom.type_name(), Exponential::NAME);
    assert_refused(custom.with_value("escale", 0.0), &["parameter escale", "positive"]);
    let wide = custom.with_value("escale", 2.0).unwrap();
    let sum = wide.compound(Operator::Add, &ParametricModel::power_law(2.0).unwrap()).unwrap();
    assert_close(flux(&sum, 2.0, f64::INFINITY), 2e-12 / 1_f64.exp() + 0.5e-12, 1e-12);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.yaml");
    Models::from_iter([SkyModel::new("a", sum.clone())]).write(&path, Overwrite::No).unwrap();
    assert_eq!(Models::read_with(&path, &[custom]).unwrap().sources()[0].spectral(), &sum);
    assert_refused(Models::read(&path), &["model1", "ExponentialSpectralModel"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn published_model_files_read_whole() {
    for (name, n_sources, n_backgrounds) in [
        ("tests/models/gc_example_models.yaml", 3, 2),
        ("fermi-3fhl-crab/Fermi-LAT-3FHL_models.yaml", 1, 1),
        ("estimators/crab_hess_fp/models.yaml", 1, 0),
    ] {
        let models = Models::read(data(name)).unwrap();
        // One names a map through the variable, which here may be relative to another folder.
        if std::path::Path::new(&std::env::var("GAMMAPY_DATA").unwrap()).is_absolute() {
            assert_eq!(models.errors(), [], "{name}");
        }
        assert_eq!(
            (models.sources().len(), models.backgrounds().len()),
            (n_sources, n_backgrounds)
        );
        assert_eq!(Models::from_yaml(&models.to_yaml()).unwrap().to_yaml(), models.to_yaml());
    }
}
