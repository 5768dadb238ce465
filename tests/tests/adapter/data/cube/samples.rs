//! A small cube whose responses have closed forms.

use gammakit::axis::{EnergyAxis, MapAxis};
use gammakit::core::spectrum::DispersionMatrix;
use gammakit::cube::{CubeDataset, CubeDatasetBuilder, CubeMap, DispersionMap, PsfMap};
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::Models;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Angle, Duration, Warning};

pub const SIDE: usize = 31;
pub const PIXEL_DEG: f64 = 0.05;
pub const EXPOSURE: [f64; 2] = [2e13, 4e13];
pub const DISPERSION: [f64; 4] = [0.75, 0.125, 0.25, 0.5];
pub const PSF_DEG: [f64; 2] = [0.08, 0.05];
/// Of the sources below, in each true bin: `1e-11 (1/E₁ − 1/E₂)`.
pub const FLUXES: [f64; 2] = [0.75e-11, 0.1875e-11];

pub fn position(lon: f64, lat: f64) -> SkyCoord {
    SkyCoord::from_deg(lon, lat, Frame::Galactic).unwrap()
}

pub fn energy() -> EnergyAxis {
    EnergyAxis::from_edges_tev(vec![1.0, 4.0, 16.0]).unwrap()
}

pub fn axis(name: &str) -> MapAxis {
    MapAxis::from(energy()).with_name(name)
}

/// About longitude 10° on the equator, so that pixels are steps in longitude and latitude.
pub fn geom() -> WcsGeom {
    let image = WcsGeom::builder(position(10.0, 0.0)).binsz(Angle::from_deg(PIXEL_DEG));
    image.npix([SIDE; 2]).build().unwrap().to_cube([axis("energy")]).unwrap()
}

pub fn flat(geom: &WcsGeom, values: [f64; 2]) -> CubeMap {
    let n_pixels = geom.npix().iter().product();
    Map::from_vec(geom.clone(), values.map(|value| vec![value as f32; n_pixels]).concat()).unwrap()
}

pub fn psf(axis_name: &str, sigmas_deg: [f64; 2]) -> PsfMap {
    PsfMap::gaussian(axis(axis_name), &sigmas_deg.map(Angle::from_deg)).unwrap()
}

pub fn dispersion(values: [f64; 4]) -> DispersionMap {
    let matrix = DispersionMatrix::new(2, 2, values.to_vec()).unwrap();
    DispersionMap::uniform(&energy(), &energy(), &matrix).unwrap()
}

pub fn exposure(geom: &WcsGeom, values: [f64; 2]) -> CubeMap {
    flat(&geom.as_energy_true().unwrap(), values).with_unit("cm2 s".parse().unwrap())
}

/// One hour from the start of a day.
pub fn hour_of(day: u32) -> Gti {
    let start = Time::parse(&format!("{}", 60_000 + day), TimeScale::Utc).unwrap();
    Gti::from_seconds(start, [(0.0, 3600.0)]).unwrap()
}

pub fn builder_on(geom: &WcsGeom) -> CubeDatasetBuilder {
    CubeDataset::builder("sample", geom.clone())
        .known_background(flat(geom, [0.25, 0.125]))
        .exposure(exposure(geom, EXPOSURE))
        .psf(psf("energy_true", PSF_DEG))
        .edisp(dispersion(DISPERSION))
        .gti(hour_of(0))
        .livetime(Duration::from_hours(1.0))
}

pub fn cube() -> CubeDataset {
    builder_on(&geom()).build().unwrap()
}

/// With off counts from five times the acceptance.
pub fn on_off() -> CubeDataset {
    let geom = geom();
    let [n_off, on, off] = [[10.0, 5.0], [1.0; 2], [5.0; 2]].map(|values| flat(&geom, values));
    builder_on(&geom).on_off(n_off, on, off).build().unwrap()
}

/// A component with a power law of index 2. `more` are further keys.
pub fn component(name: &str, kind: &str, parameters: &[(&str, f64)], more: &str) -> String {
    let entries =
        parameters.iter().map(|(name, value)| format!("{{name: {name}, value: {value}}}"));
    format!(
        "{{name: {name}, type: SkyModel, {more}
          spectral: {{type: pl, parameters: [{{name: index, value: 2}}, {{name: amplitude, value: 1.0e-11}}]}},
          spatial: {{type: {kind}, frame: galactic, parameters: [{}]}}}}",
        entries.collect::<Vec<_>>().join(", ")
    )
}

pub const BACKGROUND: &str = "{type: FoVBackgroundModel, datasets_names: [sample],
    spectral: {type: pl-norm, parameters: [{name: norm, value: 1}, {name: tilt, value: 0, frozen: false}]}}";

pub fn models(components: &[&str]) -> Models {
    Models::from_yaml(&format!("{{components: [{}]}}", components.join(", "))).unwrap()
}

pub fn source(kind: &str, parameters: &[(&str, f64)]) -> Models {
    models(&[&component("source", kind, parameters, "")])
}

pub fn point(lon: f64, lat: f64) -> Models {
    source("point", &[("lon_0", lon), ("lat_0", lat)])
}

/// A source's counts in each reconstructed bin, if all land on the cube.
pub fn expected_totals() -> [f64; 2] {
    [0, 1].map(|reco| {
        (0..2).map(|bin| FLUXES[bin] * EXPOSURE[bin] * DISPERSION[2 * bin + reco]).sum()
    })
}

/// The signal inside the masks, in each energy bin.
pub fn signal(cube: &CubeDataset, models: &Models) -> Vec<f64> {
    let summary = cube.summary(Some(&cube.predict(models).unwrap())).unwrap();
    summary.npred_signal().unwrap().to_vec()
}

/// Fails for any warning but that of the parameters which these samples leave at their defaults.
#[track_caller]
pub fn assert_quiet(warnings: &[Warning]) {
    let is_of_defaults = |warning: &Warning| warning.to_string().contains("what is not listed");
    assert!(warnings.iter().all(is_of_defaults), "{warnings:?}");
}

pub fn faked(cube: &CubeDataset, models: &Models, seed: u64) -> CubeDataset {
    cube.fake(&cube.predict(models).unwrap(), seed).unwrap()
}

pub fn asimov(cube: &CubeDataset, models: &Models) -> CubeDataset {
    cube.to_asimov(&cube.predict(models).unwrap()).unwrap()
}
