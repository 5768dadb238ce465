//! Catalogues as model files. The first tests write small ones in the published columns.

use super::{dnde, flux};
use gammakit::fits::FitsWriter;
use gammakit::flux_points::{Estimate, FluxPoints, ReadOptions};
use gammakit::model::{Models, Selection, SkyModel};
use gammakit::plan::Target;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Table};
use gammakit::{Angle, Overwrite};
use gammakit_tests::{assert_close, assert_refused, data};
use std::f64::consts::TAU;
use std::path::PathBuf;
use tempfile::TempDir;

fn numbers(name: &str, unit: &str, values: &[f64]) -> Column {
    Column::new(name, values.to_vec()).with_unit(unit)
}

fn texts(name: &str, values: &[&str]) -> Column {
    Column::new(name, values.to_vec())
}

fn written(tables: Vec<(&str, Vec<Column>)>) -> (TempDir, PathBuf) {
    let (folder, mut fits) = (tempfile::tempdir().unwrap(), FitsWriter::new().unwrap());
    for (name, columns) in tables {
        fits.add_table(name, &Table::from_columns(columns).unwrap()).unwrap();
    }
    let path = folder.path().join("catalog.fits");
    fits.write(&path, Overwrite::No).unwrap();
    (folder, path)
}

fn spatial(source: &SkyModel, parameter: &str) -> f64 {
    source.spatial().unwrap().unwrap().parameter(parameter).unwrap().value()
}

/// A blazar, a Gaussian nebula, a remnant whose template is absent, and a pulsar, in 4FGL's columns.
fn fourth_fermi(with_slope_at_pivot: bool) -> (TempDir, PathBuf) {
    let density = "photon/cm**2/MeV/s";
    let [index, factor] = match with_slope_at_pivot {
        true => ["PLEC_IndexS", "PLEC_ExpfactorS"],
        false => ["PLEC_Index", "PLEC_Expfactor"],
    };
    let bands = |name, values: &[f64], shape: &[usize]| {
        numbers(name, "photon/cm**2/s", &values.repeat(4)).with_shape(4, shape).unwrap()
    };
    let sources = vec![
        texts("Source_Name", &["4FGL J1", "4FGL J2e", "4FGL J3e", "4FGL J4"]),
        numbers("RAJ2000", "deg", &[10.0, 12.0, 50.0, 90.0]),
        numbers("DEJ2000", "deg", &[0.0; 4]),
        texts("ASSOC1", &["PKS 0001-00", "twin", "twin", "PSR J0600+0000"]),
        texts("Extended_Source_Name", &["", "nebula", "remnant", ""]),
        texts("SpectrumType", &["PowerLaw", "LogParabola", "PowerLaw", "PLSuperExpCutoff"]),
        numbers("Pivot_Energy", "MeV", &[1000.0; 4]),
        numbers("PL_Flux_Density", density, &[1e-12; 4]),
        numbers("PL_Index", "", &[2.5; 4]),
        numbers("Unc_PL_Index", "", &[0.1; 4]),
        numbers("LP_Flux_Density", density, &[2e-12; 4]),
        numbers("LP_Index", "", &[2.0; 4]),
        numbers("LP_beta", "", &[0.1; 4]),
        numbers("PLEC_Flux_Density", density, &[3e-12; 4]),
        numbers(index, "", &[1.5; 4]),
        numbers(factor, "", &[0.01; 4]),
        numbers("PLEC_Exp_Index", "", &[0.5; 4]),
        bands("Flux_Band", &[4e-9, 1e-10], &[2]),
        bands("Unc_Flux_Band", &[-1e-9, 2e-9, f64::NAN, 3e-10], &[2, 2]),
        numbers("Sqrt_TS_Band", "", &[5.0, 0.5].repeat(4)).with_shape(4, &[2]).unwrap(),
    ];
    let extended = vec![
        texts("Source_Name", &["nebula", "remnant"]),
        texts("Model_Form", &["2D Gaussian", "Map"]),
        numbers("Model_SemiMajor", "deg", &[0.6, 1.0]),
        numbers("Model_SemiMinor", "deg", &[0.6, 1.0]),
        numbers("Model_PosAng", "deg", &[0.0; 2]),
        texts("Spatial_Filename", &["", "remnant.fits"]),
    ];
    let bounds = vec![
        numbers("LowerEnergy", "MeV", &[100.0, 100.0, 1000.0]),
        numbers("UpperEnergy", "MeV", &[1000.0, 1000.0, 1e4]),
    ];
    written(vec![("SOURCES", sources), ("ExtendedSources", extended), ("EnergyBounds", bounds)])
}

#[test]
fn the_spectra_of_4fgl_are_those_of_its_papers() {
    let (x, ln_x) = (10.0_f64, 10.0_f64.ln());
    let at_10_gev = |slope_at_pivot, name| {
        let (_folder, path) = fourth_fermi(slope_at_pivot);
        dnde(Models::read(path).unwrap().source(Some(name)).unwrap().spectral(), 0.01)
    };
    assert_close(at_10_gev(false, "4FGL J1"), 1e-6 * x.powf(-2.5), 1e-12);
    assert_close(at_10_gev(false, "4FGL J2e"), 2e-6 * x.powf(-2.0 - 0.1 * ln_x), 1e-12);
    let cutoff = (0.01 * (1000.0_f64.sqrt() - 100.0)).exp();
    assert_close(at_10_gev(false, "4FGL J4"), 3e-6 * x.powf(-1.5) * cutoff, 1e-12);
    let cutoff = (0.01 / 0.25 * (1.0 - x.sqrt())).exp();
    assert_close(at_10_gev(true, "4FGL J4"), 3e-6 * x.powf(0.01 / 0.5 - 1.5) * cutoff, 1e-12);
}

#[test]
fn a_fermi_gaussian_holds_68_percent_within_its_stated_size() {
    let (_folder, path) = fourth_fermi(true);
    let sigma = spatial(Models::read(path).unwrap().source(Some("nebula")).unwrap(), "sigma");
    assert_close(1.0 - (-0.5 * (0.6 / sigma).powi(2)).exp(), 0.68, 1e-4);
}

#[test]
fn a_source_is_found_by_its_counterpart_in_any_spelling() {
    let (_folder, path) = fourth_fermi(true);
    let models = Models::read(path).unwrap();
    for name in ["4fglj1", "PKS 0001−00", "pks0001-00", "0"] {
        assert_eq!(models.source(Some(name)).unwrap().name(), "4FGL J1");
    }
    assert_refused(models.source(Some("twin")), &["several sources", "4FGL J2e, 4FGL J3e"]);
}

#[test]
fn a_missing_template_stops_only_its_source() {
    let (_folder, path) = fourth_fermi(true);
    let models = Models::read(&path).unwrap();
    let remnant = models.source(Some("remnant")).unwrap();
    assert_refused(remnant.spatial(), &["catalog.fits", "4FGL J3e", "remnant.fits", "unpack"]);
    assert!(models.errors().is_empty() && models.warnings().is_empty());

    let targets = Target::read_all(&path).unwrap();
    let names: Vec<&str> = targets.iter().map(|target| target.name.as_str()).collect();
    assert_eq!(names, ["4FGL J1", "4FGL J2e", "4FGL J4"]);
    assert!(targets[0].source.warnings()[0].to_string().contains("remnant.fits"));
}

#[test]
fn a_cone_keeps_the_sources_that_reach_into_it() {
    let (_folder, path) = fourth_fermi(true);
    let models = Models::read(path).unwrap();
    let within = |deg| {
        let at = Some(SkyCoord::from_deg(10.0, 0.0, Frame::Icrs).unwrap());
        let cone = Selection { at, radius: Some(Angle::from_deg(deg)), ..Default::default() };
        models.select(&cone).unwrap().sources().len()
    };
    // 95% of the nebula, which is 2° away, lies within 0.97°.
    assert_eq!([within(1.0), within(1.1)], [1, 2]);
}

#[test]
fn a_band_without_a_lower_error_is_a_limit() {
    let (_folder, path) = fourth_fermi(true);
    let options = ReadOptions { source: Some("PKS 0001-00".into()), ..Default::default() };
    let points = FluxPoints::read_with(&path, &options).unwrap();
    assert_eq!(points.is_ul(), [false, true]);
    assert_close(points.energy_min()[1].unwrap().tev(), 1e-3, 1e-12);
    assert_close(points.flux(Estimate::Errn).unwrap()[0].unwrap().per_cm2_s(), 1e-9, 1e-12);
    assert_close(points.flux(Estimate::Ul).unwrap()[1].unwrap().per_cm2_s(), 7e-10, 1e-12);
    assert_refused(FluxPoints::read(&path), &["4 sources"]);
}

#[test]
fn each_detector_of_lhaaso_gives_its_own_energies() {
    let (unit, none) = ("TeV-1 s-1 cm-2", f64::NAN);
    let detector = |name: &str, suffix: &str, dnde: [f64; 2], [index, pivot, size]: [f64; 3]| {
        let column =
            |stem: &str, unit, value| numbers(&format!("{stem}{suffix}"), unit, &[value; 2]);
        [
            texts(if suffix.is_empty() { "Model_a" } else { "Model_b" }, &[name; 2]),
            numbers(&format!("N0{suffix}"), unit, &dnde),
            column("RAJ2000", "deg", 30.0),
            column("DECJ2000", "deg", 40.0),
            column("r39", "deg", size),
            column("gamma", "", index),
            column("E0", "TeV", pivot),
        ]
    };
    let mut columns = vec![texts("Source_Name", &["1LHAASO J1u*", "1LHAASO J2"])];
    columns.extend(detector("KM2A", "", [1e-16; 2], [3.0, 50.0, 0.2]));
    columns.extend(detector("WCDA", "_b", [1e-13, none], [2.0, 3.0, 0.4]));
    let (_folder, path) = written(vec![("SOURCES", columns)]);
    let models = Models::read(path).unwrap();

    let both = models.source(Some("1LHAASO J1")).unwrap();
    assert_close(dnde(both.spectral(), 3.0), 1e-13, 1e-12);
    assert_close(dnde(both.spectral(), 50.0), 1e-16, 1e-12);
    let (below, above) = (9e-13 * (0.1 - 0.04), 1e-16 * 125e3 / 2.0 * (25.0_f64.powi(-2) - 1e-4));
    assert_close(flux(both.spectral(), 10.0, 100.0), below + above, 1e-3);
    assert_eq!(spatial(both, "sigma"), 0.4);

    let high = models.source(Some("1LHAASO J2")).unwrap();
    assert_eq!((dnde(high.spectral(), 3.0), spatial(high, "sigma")), (0.0, 0.2));
    assert!(high.warnings()[0].to_string().contains("no flux below 25 TeV"));
}

#[test]
fn a_table_that_is_no_catalogue_is_refused() {
    let (_folder, path) = written(vec![("POINTS", vec![numbers("e_ref", "TeV", &[1.0])])]);
    assert_refused(Models::read(path), &["catalog.fits", "no known catalogue", "HGPS"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_sum_of_gaussians_keeps_its_shape_in_a_model_file() {
    let catalog = Models::read(data("catalogs/hgps_catalog_v1.fits.gz")).unwrap();
    let vela = Selection { source: vec!["Vela X".into()], ..Default::default() };
    let (vela, folder) = (catalog.select(&vela).unwrap(), tempfile::tempdir().unwrap());
    for name in ["first.yaml", "second.yaml"] {
        vela.write(folder.path().join(name), Overwrite::No).unwrap();
    }
    let copies =
        [Models::read(folder.path().join("second.yaml")), Models::from_yaml(&vela.to_yaml())];

    // The three components of the paper's table: l, b, σ and the flux.
    let components = gammakit::table::ReadOptions::new().with_hdu("HGPS_GAUSS_COMPONENTS");
    let components =
        Table::read_with(data("catalogs/hgps_catalog_v1.fits.gz"), &components).unwrap();
    let [lon, lat, size, fluxes] = ["GLON", "GLAT", "Size", "Flux_Map"]
        .map(|it| components.require(it).unwrap().to_f64().unwrap());
    let center = |part: usize| SkyCoord::from_deg(lon[part], lat[part], Frame::Galactic).unwrap();
    let brightness = |at: SkyCoord| {
        let term = |part: usize| {
            let distance = center(part).separation(at).deg() / size[part];
            fluxes[part] * (-0.5 * distance.powi(2)).exp() / (TAU * size[part].to_radians().powi(2))
        };
        (0..3).map(term).sum::<f64>() / fluxes[..3].iter().sum::<f64>()
    };
    for models in copies.map(Result::unwrap).iter().chain([&vela]) {
        let shape = models.source(None).unwrap().spatial().unwrap().unwrap();
        for at in (0..3).map(center) {
            assert_close(shape.evaluate(at, None).unwrap(), brightness(at), 0.02);
        }
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn two_catalogues_agree_on_an_ellipse_that_one_took_from_the_other() {
    for catalog in ["fermi/gll_psc_v16.fit.gz", "gammacat/gammacat.fits.gz"] {
        let models = Models::read(data(&format!("catalogs/{catalog}"))).unwrap();
        let source = models.source(Some("HESS J1841-055")).unwrap();
        // Aharonian et al. 2008 (A&A 477, 353) found σ = 0.41° and 0.25°.
        assert_close(spatial(source, "sigma"), 0.41, 0.01);
        assert_close(spatial(source, "e"), (1.0 - (0.25_f64 / 0.41).powi(2)).sqrt(), 0.01);
        assert_eq!(spatial(source, "phi"), 39.0);
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_misspelt_name_gets_the_nearest_ones() {
    let catalog = Models::read(data("catalogs/hgps_catalog_v1.fits.gz")).unwrap();
    assert_refused(catalog.source(Some("HESS J1813-127")), &["nearest names are HESS J1813-126"]);
    assert_refused(catalog.source(None), &["78 sources", "and 70 more"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_fit_takes_the_sources_that_its_data_see() {
    use gammakit::workflow::Silent;
    use gammakit::workflow::fitting::read_data;

    let catalog = Models::read(data("catalogs/3HWC.ecsv")).unwrap();
    let read = |name| read_data(&[data(name)], &Silent).unwrap().0;
    let fitted =
        |datasets: &[gammakit::fit::Dataset]| gammakit::fit::Fit::new().run(datasets, &catalog);

    // The Crab's position and spectrum are free, and its neighbour beside the map is held.
    let crab = SkyCoord::from_deg(84.0, 22.3, Frame::Icrs).unwrap();
    let cube = read("cubes/hess-crab.fits.gz")[0]
        .as_cube()
        .unwrap()
        .cutout(crab, [Angle::from_deg(1.2); 2]);
    let (cubes, spectra) =
        ([cube.unwrap().into()], read("joint-crab/spectra/hess/pha_obs23523.fits"));
    let best = fitted(&cubes[..]).unwrap();
    assert_eq!(best.to_table().n_rows(), 4);
    assert!(best.models().source(Some("3HWC J0540+228")).is_ok());
    assert_refused(fitted(&spectra[..]), &["whole catalogue"]);
}
