//! Files that belong together are replaced as one.

use crate::data::cube::samples::{cube, flat, geom};
use gammakit::cube::CubeDataset;
use gammakit::flux_points::{FluxMaps, SedType};
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::{Overwrite, StagedFile};
use gammakit_tests::fixture;
use std::path::Path;

/// Commits the first files and drops the others, as a kill would.
fn interrupted(staged: Vec<StagedFile>, n_renamed: usize) {
    staged.into_iter().take(n_renamed).for_each(|file| file.commit().unwrap());
}

fn n_files(folder: &Path) -> usize {
    folder.read_dir().unwrap().count()
}

/// A power law whose index has this error, in the model and in its covariance.
fn fitted(error: f64) -> Models {
    let folder = tempfile::tempdir().unwrap();
    let (path, variance) = (folder.path().join("model.yaml"), error * error);
    let model = format!(
        "components: [{{name: a, spectral: {{type: pl, parameters: [{{name: index, value: 2, error: {error}}}, \
         {{name: amplitude, value: 1, frozen: true}}, {{name: reference, value: 1}}]}}}}]\ncovariance: c.dat"
    );
    let table = format!(
        "| Parameters | 0 | 1 | 2 |\n| index | {variance} | 0 | 0 |\n| amplitude | 0 | 0 | 0 |\n\
         | reference | 0 | 0 | 0 |\n"
    );
    std::fs::write(&path, model).unwrap();
    std::fs::write(folder.path().join("c.dat"), table).unwrap();
    Models::read(&path).unwrap()
}

#[test]
fn a_model_has_its_own_covariance_after_each_rename() {
    for n_renamed in 0..=2 {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("best.yaml");
        fitted(0.5).write(&path, Overwrite::No).unwrap();
        interrupted(fitted(0.25).stage_all(&path, Overwrite::Yes).unwrap(), n_renamed);

        let found = Models::read(&path).unwrap();
        let variance = if n_renamed == 0 { 0.25 } else { 0.0625 };
        assert_eq!((found.covariance().unwrap()[(0, 0)], found.warnings().len()), (variance, 0));

        // The next writer removes what the kill left.
        fitted(2.0).write(&path, Overwrite::Yes).unwrap();
        assert_eq!(Models::read(&path).unwrap().covariance().unwrap()[(0, 0)], 4.0);
        assert_eq!(n_files(folder.path()), 2);
    }
}

#[test]
fn the_covariance_of_another_fit_is_not_used() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fitted(0.5).write(path("one.yaml"), Overwrite::No).unwrap();
    fitted(0.25).write(path("four.yaml"), Overwrite::No).unwrap();
    std::fs::copy(path("four_covariance.dat"), path("one_covariance.dat")).unwrap();

    let found = Models::read(path("one.yaml")).unwrap();
    let warning = found.warnings()[0].to_string();
    assert!(found.covariance().is_none(), "{warning}");
    assert!(warning.contains("one.yaml") && warning.contains("another fit"), "{warning}");
}

#[test]
fn flux_maps_have_their_own_model_after_each_rename() {
    let old: FluxMaps = FluxMaps::read(fixture("v1/flux-wcs.fits.gz")).unwrap();
    let steep = SkyModel::new("steep", ParametricModel::power_law(3.0).unwrap());
    let new = old.clone().with_reference_model(steep);
    for n_renamed in 0..=2 {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("maps.fits");
        let stage = |maps: &FluxMaps| maps.stage(&path, SedType::Likelihood, None, Overwrite::Yes);
        interrupted(stage(&old).unwrap(), 2);
        interrupted(stage(&new).unwrap(), n_renamed);

        let found: FluxMaps = FluxMaps::read(&path).unwrap();
        let spectrum = found.as_points().reference_model().unwrap().spectral();
        let index = if n_renamed == 0 { 2.0 } else { 3.0 };
        assert_eq!(spectrum.parameter("index").unwrap().value(), index);
        assert_eq!(n_files(folder.path()), 2 + usize::from(n_renamed == 1));
    }
}

#[test]
fn a_long_list_of_cubes_is_replaced_whole_or_not_at_all() {
    let counted = |names: &[u8], counts: f64| -> Vec<CubeDataset> {
        let one = cube().to_builder().counts(flat(&geom(), [counts; 2])).build().unwrap();
        names.iter().map(|name| one.clone().with_name(format!("0{name}"))).collect()
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("list.yaml");
    let assert_holds = |counts: f32| {
        let found = CubeDataset::read_all(&path).unwrap();
        let names: Vec<&str> = found.iter().map(CubeDataset::name).collect();
        assert_eq!(names, ["01", "02", "03", "04", "05", "06", "07"]);
        assert!(found.iter().all(|cube| cube.counts().as_slice()[0] == counts));
        assert_eq!(n_files(folder.path()), 8);
    };

    for counts in [1.0, 2.0] {
        let cubes = counted(&[1, 2, 3, 4, 5, 6, 7], counts);
        CubeDataset::write_list(&cubes, &path, Overwrite::Yes).unwrap();
        assert_holds(counts as f32);
    }
    let last_fails = counted(&[1, 2, 3, 4, 5, 6, 6], 3.0);
    assert!(CubeDataset::write_list(&last_fails, &path, Overwrite::Yes).is_err());
    assert_holds(2.0);
}
