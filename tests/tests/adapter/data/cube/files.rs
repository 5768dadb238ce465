//! Cubes in files.

use crate::data::cube::samples::*;
use crate::data::dataset::samples::assert_warns;
use gammakit::cube::CubeDataset;
use gammakit::extract::Exclusion;
use gammakit::fit::Fit;
use gammakit::map::Geom;
use gammakit::model::Models;
use gammakit::{Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_refused, data, fixture};

fn assert_same(found: &CubeDataset, expected: &CubeDataset) {
    assert_eq!((found.name(), found.livetime()), (expected.name(), expected.livetime()));
    assert_eq!((found.counts(), found.exposure()), (expected.counts(), expected.exposure()));
    assert!(found.background().counts().is_allclose(&expected.background().counts(), 1e-6, 0.0));
    assert_eq!(found.background().is_on_off(), expected.background().is_on_off());
    assert_eq!((found.mask_safe(), found.mask_fit()), (expected.mask_safe(), expected.mask_fit()));
    assert_eq!(found.psf().unwrap().map(), expected.psf().unwrap().map());
    assert_eq!(found.edisp().unwrap().map(), expected.edisp().unwrap().map());
    assert_eq!(found.gti().unwrap().time_sum(), expected.gti().unwrap().time_sum());
    assert_eq!(found.warnings(), []);
}

#[test]
fn a_list_of_cubes_comes_back_as_it_was_written() {
    let upper = geom().energy_mask(Some(Energy::from_tev(4.0)), None).unwrap();
    let known = faked(&cube(), &point(10.0, 0.0), 1).with_mask_fit(upper).unwrap();
    let cubes =
        [known.with_name("23523"), CubeDataset::stacked([&on_off()]).unwrap().with_name("a/b: c")];

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("datasets.yaml");
    CubeDataset::write_list(&cubes, &path, Overwrite::No).unwrap();
    let found = CubeDataset::read_all(&path).unwrap();
    assert_eq!(found.len(), 2);
    found.iter().zip(&cubes).for_each(|(found, expected)| assert_same(found, expected));
    assert_refused(
        cubes[0].write(folder.path().join("23523.fits"), Overwrite::No),
        &["23523.fits"],
    );
}

#[test]
fn the_frozen_samples_open_whole() {
    let cubes = CubeDataset::read_all(fixture("cubes/datasets.yaml")).unwrap();
    assert_eq!(cubes.len(), 2);
    for (found, expected) in
        cubes.iter().zip([cube().with_name("known"), on_off().with_name("on-off")])
    {
        let counted = expected.to_builder().counts(flat(&geom(), [3.0, 1.0]));
        assert_same(found, &counted.build().unwrap());
    }
}

/// A run with a source at 10°, 0.5°, whose background was scaled outside the 26 pixels about that.
#[test]
fn the_frozen_sample_keeps_its_exclusion() {
    let path = fixture("cubes/excluded.fits.gz");
    let cube = CubeDataset::read(&path).unwrap();
    let mask = cube.exclusion().unwrap();
    assert_eq!((mask.geom().npix(), cube.warnings()), ([40, 40], &[][..]));
    assert_eq!(mask.as_slice().iter().filter(|usable| !**usable).count(), 26);
    assert_eq!(cube.counts().as_slice().iter().sum::<f32>(), 139.0);
    assert!(Exclusion::read(&path).unwrap().warnings().is_empty());
}

#[test]
fn a_fit_names_the_response_that_a_file_lacks() {
    let (folder, models) = (tempfile::tempdir().unwrap(), point(10.0, 0.0));
    let whole = builder_on(&geom());
    for (builder, word) in [(whole.clone().psf(None), "no PSF"), (whole.edisp(None), "EDISP")] {
        let (made, path) = (builder.build().unwrap(), folder.path().join("cube.fits"));
        made.write(&path, Overwrite::Yes).unwrap();
        let doubts = |cube: CubeDataset| {
            let stacked = cube.warnings().to_vec();
            [&stacked[..], Fit::new().likelihood(&[cube.into()], &models).unwrap().warnings()]
                .concat()
        };
        let read = CubeDataset::read(&path).unwrap();
        assert_warns(&doubts(CubeDataset::stacked([&read]).unwrap()), &["cube", word]);
        assert_warns(&doubts(read), &["cube sample", word]);
        assert_quiet(&doubts(made));
    }
}

#[test]
fn other_files_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let refused = |text: &str, words: &[&str]| {
        std::fs::write(folder.path().join("list.yaml"), text).unwrap();
        assert_refused(CubeDataset::read_all(folder.path().join("list.yaml")), words);
    };
    refused("components: []", &["list.yaml", "list of datasets"]);
    refused("datasets: [{type: MapDataset}]", &["dataset 1", "no filename"]);
    refused("datasets: [{type: MapDataset, filename: gone.fits}]", &["dataset 1", "gone.fits"]);
    refused("datasets: [{type: SpectrumDataset, filename: list.yaml}]", &["SpectrumDataset"]);
    assert_refused(
        CubeDataset::read(fixture("v1/map-wcs.fits.gz")),
        &["map-wcs", "not a map dataset"],
    );
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn fermi_s_crab_has_gammapy_s_prediction() {
    let path = |name: &str| data(&format!("fermi-3fhl-crab/Fermi-LAT-3FHL_{name}.yaml"));
    let cubes = CubeDataset::read_all(path("datasets")).unwrap();
    let total: f64 = signal(&cubes[0], &Models::read(path("models")).unwrap()).iter().sum();
    assert_all_close(&[total], &[2563.15], 0.01, 0.0);
}
