//! Models that refer to a table or a map in another file.

use crate::model::{POWER_LAW, dnde, file, flux, tev};
use gammakit::axis::MapAxis;
use gammakit::fits::FitsWriter;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::{LightCurve, Models, Operator, ParametricModel, SpatialModel};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Meta, Table};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Angle, Duration, Overwrite};
use gammakit_tests::{assert_close, assert_refused};
use std::path::Path;

/// An XSPEC table of `scale × E^(−2 z)` at 1 and 10 TeV, with its redshifts out of order.
fn write_absorption(path: &Path, scale: f64) {
    let redshifts = [1.0, 0.25];
    let fractions: Vec<f64> =
        redshifts.iter().flat_map(|z| [scale, scale * 10_f64.powf(-2.0 * z)]).collect();
    let mut writer = FitsWriter::new().unwrap();
    for (name, columns) in [
        ("PARAMETERS", vec![Column::new("VALUE", redshifts.to_vec()).with_shape(1, &[2]).unwrap()]),
        (
            "ENERGIES",
            vec![
                Column::new("ENERG_LO", vec![0.5e9, 5e9]),
                Column::new("ENERG_HI", vec![2e9, 20e9]),
            ],
        ),
        ("SPECTRA", vec![Column::new("INTPSPEC", fractions).with_shape(2, &[2]).unwrap()]),
    ] {
        writer.add_table(name, &Table::from_columns(columns).unwrap()).unwrap();
    }
    writer.write(path, Overwrite::Yes).unwrap();
}

fn read_in(folder: &Path, components: &[&str]) -> gammakit::Result<Models> {
    std::fs::write(folder.join("model.yaml"), file(components)).unwrap();
    Models::read(folder.join("model.yaml"))
}

fn blazar(filename: &str, redshift: f64) -> String {
    let ebl = format!(
        "{{type: ebl-norm, filename: {filename}, parameters: [{{name: redshift, value: {redshift}}}]}}"
    );
    format!(
        "name: blazar, spectral: {{type: compound, operator: mul, model1: {POWER_LAW}, model2: {ebl}}}"
    )
}

#[test]
fn absorption_is_interpolated_in_its_logarithm_and_found_from_any_folder() {
    let (folder, elsewhere) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    write_absorption(&folder.path().join("ebl.fits"), 1.0);
    let models = read_in(folder.path(), &[&blazar("ebl.fits", 0.5)]).unwrap();
    let spectrum = models.sources()[0].spectral();
    assert_close(dnde(spectrum, 2.0), 1e-12 / 8.0, 1e-13);
    assert_close(dnde(spectrum, 0.5), 4e-12, 1e-13);
    assert_close(flux(spectrum, 0.5, 100.0), 1e-12 * (1.0 + 0.5 * (1.0 - 1e-4)), 1e-13);

    let factor = ParametricModel::absorption(folder.path().join("ebl.fits"), 0.5).unwrap();
    assert_eq!(
        &ParametricModel::power_law(2.0).unwrap().compound(Operator::Mul, &factor).unwrap(),
        spectrum
    );

    for (target, keeps_name) in [(folder.path(), true), (elsewhere.path(), false)] {
        let path = target.join("copy.yaml");
        models.write(&path, Overwrite::No).unwrap();
        assert_eq!(
            std::fs::read_to_string(&path).unwrap().contains("filename: ebl.fits"),
            keeps_name
        );
        assert_eq!(Models::read(path).unwrap().sources(), models.sources());
    }
}

#[test]
fn absorption_fades_to_nothing_at_a_redshift_of_zero() {
    let folder = tempfile::tempdir().unwrap();
    write_absorption(&folder.path().join("ebl.fits"), 1.0);
    for redshift in [0.0, 0.01, 0.2] {
        let models = read_in(folder.path(), &[&blazar("ebl.fits", redshift)]).unwrap();
        let expected = 1e-14 * 10_f64.powf(-2.0 * redshift);
        assert_close(dnde(models.sources()[0].spectral(), 10.0), expected, 1e-12);
    }
}

#[test]
fn a_missing_table_or_a_redshift_outside_it_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let read = |filename, redshift| read_in(folder.path(), &[&blazar(filename, redshift)]);
    write_absorption(&folder.path().join("ebl.fits"), 1.0);
    write_absorption(&folder.path().join("tau.fits"), 30.0);
    for redshift in [-0.2, 1.1] {
        let words = ["model.yaml", "component blazar, model2, parameter redshift", "from 0 to 1"];
        assert_refused(read("ebl.fits", redshift), &words);
    }
    assert_refused(read("gone.fits", 0.5), &["model.yaml", "component blazar", "gone.fits"]);
    assert_refused(read("model.yaml", 0.5), &["component blazar", "FITS"]);
    assert_refused(read("tau.fits", 0.5), &["component blazar", "tau.fits", "optical depth"]);
}

fn place(lon: f64, lat: f64) -> SkyCoord {
    SkyCoord::from_deg(lon, lat, Frame::Galactic).unwrap()
}

/// Five by five pixels of 0.1°.
fn image() -> WcsGeom {
    WcsGeom::builder(place(10.0, 0.0)).binsz(Angle::from_deg(0.1)).npix([5, 5]).build().unwrap()
}

fn pixel_sr() -> f64 {
    0.1_f64.to_radians().powi(2)
}

#[test]
fn an_image_is_normalised_and_moves_with_its_position() {
    let folder = tempfile::tempdir().unwrap();
    let mut values = vec![0.0_f32; 25];
    (values[0], values[12], values[13]) = (f32::NAN, 6.0, 2.0);
    Map::from_vec(image(), values)
        .unwrap()
        .write(folder.path().join("shape.fits"), Overwrite::No)
        .unwrap();
    let named = format!("{{type: template, filename: {:?}}}", folder.path().join("shape.fits"));
    let source =
        crate::model::only_source(&file(&[&format!("spectral: {POWER_LAW}, spatial: {named}")]));
    let shape = source.spatial().unwrap().unwrap().clone();
    let at =
        |shape: &SpatialModel, lon| shape.evaluate(place(lon, 0.0), None).unwrap() * pixel_sr();
    assert_close(at(&shape, 10.0), 0.75, 1e-6);
    assert_close(at(&shape, 9.95), 0.5, 1e-6);
    assert_eq!(at(&shape, 11.0), 0.0);
    assert_close(shape.radial_profile().unwrap().brightness(Angle::ZERO) * pixel_sr(), 0.75, 1e-6);

    let spatial = "{type: template, filename: shape.fits, parameters: [{name: lon_0, value: 11}, {name: lat_0, value: .nan}]}";
    let models =
        read_in(folder.path(), &[&format!("spectral: {POWER_LAW}, spatial: {spatial}")]).unwrap();
    assert_close(at(models.sources()[0].spatial().unwrap().unwrap(), 11.0), 0.75, 1e-6);
    assert_eq!(Models::from_yaml(&models.to_yaml()).unwrap().sources(), models.sources());
}

#[test]
fn a_cube_of_fluxes_gives_a_norm_its_spectrum() {
    let folder = tempfile::tempdir().unwrap();
    let axis = MapAxis::from_energy_bounds(tev(0.5), tev(8.0), 2).unwrap().with_name("energy_true");
    let values = [[16e-9_f32; 25], [1e-9; 25]].concat();
    let cube = Map::from_vec(image().to_cube([axis]).unwrap(), values).unwrap();
    cube.write(folder.path().join("diffuse.fits"), Overwrite::No).unwrap();

    let spatial =
        "{type: template, filename: diffuse.fits, normalize: false, unit: 1 / (cm2 s MeV sr)}";
    let norm = "{type: pl-norm, parameters: [{name: norm, value: 3}]}";
    let models =
        read_in(folder.path(), &[&format!("spectral: {norm}, spatial: {spatial}")]).unwrap();
    let source = &models.sources()[0];
    let shape = source.spatial().unwrap().unwrap();
    assert_close(shape.evaluate(place(10.0, 0.0), Some(tev(2.0))).unwrap(), 4e-3, 1e-6);
    assert_eq!(shape.evaluate(place(10.0, 0.0), None), None);
    assert_refused(shape.radial_profile(), &["no radial profile"]);
    let total = 3.0 * 25.0 * pixel_sr() * 16e-3;
    assert_close(flux(&source.total_spectrum().unwrap(), 1.0, 100.0), total * 7.0 / 8.0, 1e-5);

    let twice_a_flux = format!("name: a, spectral: {POWER_LAW}, spatial: {spatial}");
    assert_refused(read_in(folder.path(), &[&twice_a_flux]), &["component a", "cm-4"]);
}

#[test]
fn a_light_curve_counts_from_the_epoch_in_its_header() {
    let folder = tempfile::tempdir().unwrap();
    let columns = [
        Column::new("TIME", vec![0.0, 1.0, 2.0]).with_unit("h"),
        Column::new("NORM", vec![1.0, 3.0, 2.0]),
    ];
    let table = Table::from_columns(columns)
        .unwrap()
        .with_meta(Meta::new().with("MJDREFI", 55000).with("MJDREFF", 0.5));
    table.write(folder.path().join("curve.fits"), Overwrite::No).unwrap();
    let read = |parameters: &str| {
        let temporal =
            format!("{{type: template, filename: curve.fits, parameters: [{parameters}]}}");
        read_in(folder.path(), &[&format!("spectral: {POWER_LAW}, temporal: {temporal}")]).unwrap()
    };
    let noon = Time::from_mjd(55000.5, TimeScale::Utc).unwrap();
    let gti =
        Gti::from_seconds(noon.to_scale(TimeScale::Tt), [(0.0, 1800.0), (3600.0, 7200.0)]).unwrap();

    let models = read("");
    let curve = models.sources()[0].temporal().unwrap().unwrap();
    assert_close(curve.mean_over(&gti).unwrap(), (0.75 + 2.5) / 1.5, 1e-12);
    assert_close(curve.norm(Duration::from_minutes(90.0)), 2.5, 1e-12);
    assert!(Models::from_yaml(&models.to_yaml()).unwrap().warnings().is_empty());

    let moved = read("{name: t_ref, value: 55000.75}");
    assert_eq!(moved.sources()[0].temporal().unwrap().unwrap().mean_over(&gti).unwrap(), 0.0);
    assert!(moved.warnings()[0].to_string().contains("Gammapy ignores"));
}
