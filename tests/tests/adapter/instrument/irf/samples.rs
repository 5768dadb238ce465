//! A small instrument whose results have closed forms, in files that the tests can spoil.

use gammakit::axis::parse_energy_axis;
use gammakit::fits::FitsWriter;
use gammakit::irf::{Instrument, Radius, ResponseOptions};
use gammakit::sensitivity::{SensitivityCurve, SensitivityEstimator};
use gammakit::table::{Column, Table, Value};
use gammakit::{Angle, Duration, Overwrite};
use std::path::Path;

pub const PROD5: &str = "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz";

pub const AREA_CM2: f64 = 1e9;
pub const SIGMA_DEG: f64 = 0.05;
pub const HOURS: f64 = 10.0;

/// The background in s⁻¹ TeV⁻¹ sr⁻¹.
pub fn background_rate(tev: f64) -> f64 {
    300.0 * tev.powi(-3)
}

/// Five bins a decade, from 0.01 to 1000 TeV.
pub fn energy_edges() -> Vec<f64> {
    (0..=25).map(|edge| 10f64.powf(-2.0 + 0.2 * f64::from(edge))).collect()
}

#[derive(Clone)]
pub struct Extension {
    name: &'static str,
    table: Table,
    energy_edges: Vec<f64>,
}

impl Extension {
    /// Over the energies, and offset bins with edges at 0, 1, 2 and 3°.
    pub fn new(name: &'static str, energy_edges: &[f64]) -> Self {
        let empty = Self { name, table: Table::default(), energy_edges: energy_edges.to_vec() };
        empty.axis("ENERG", "TeV", energy_edges).axis("THETA", "deg", &[0.0, 1.0, 2.0, 3.0])
    }

    pub fn axis(self, stem: &str, unit: &str, edges: &[f64]) -> Self {
        let nbin = edges.len() - 1;
        self.column(&format!("{stem}_LO"), unit, &[nbin], edges[..nbin].to_vec()).column(
            &format!("{stem}_HI"),
            unit,
            &[nbin],
            edges[1..].to_vec(),
        )
    }

    fn column(mut self, name: &str, unit: &str, shape: &[usize], values: Vec<f64>) -> Self {
        let column = Column::new(name, values).with_unit(unit).with_shape(1, shape).unwrap();
        self.table.push(column).unwrap();
        self
    }

    fn centers(&self) -> Vec<f64> {
        self.energy_edges.windows(2).map(|bin| (bin[0] * bin[1]).sqrt()).collect()
    }

    /// A column from its value at each energy and offset.
    pub fn plane(self, name: &str, unit: &str, value: impl Fn(f64, f64) -> f64) -> Self {
        let centers = self.centers();
        let at_offset = |deg| centers.iter().map(|&tev| value(tev, deg)).collect::<Vec<_>>();
        let values = [0.5, 1.5, 2.5].into_iter().flat_map(at_offset).collect();
        self.column(name, unit, &[3, centers.len()], values)
    }

    pub fn keyword(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.table.meta_mut().set(key, value);
        self
    }
}

/// Makes a table's value out of the true one, an energy and an offset.
pub type Spoil<'a> = &'a dyn Fn(f64, f64, f64) -> f64;
pub const INTACT: Spoil<'static> = &|value, _, _| value;

pub fn area(spoil: Spoil<'_>) -> Extension {
    Extension::new("AEFF", &energy_edges())
        .plane("EFFAREA", "cm2", |tev, deg| spoil(AREA_CM2, tev, deg))
}

pub fn background(spoil: Spoil<'_>) -> Extension {
    let rate = |tev, deg| spoil(background_rate(tev), tev, deg);
    Extension::new("BKG", &energy_edges()).plane("BKG", "s-1 TeV-1 sr-1", rate)
}

/// An even density from 0.99 to 1.01 times the true energy, in four bins of `migra`.
pub fn dispersion(spoil: Spoil<'_>) -> Extension {
    dispersion_on(&energy_edges(), spoil)
}

pub fn dispersion_on(energy_edges: &[f64], spoil: Spoil<'_>) -> Extension {
    let table =
        Extension::new("EDISP", energy_edges).axis("MIGRA", "", &[0.98, 0.99, 1.0, 1.01, 1.02]);
    let (centers, mut values) = (table.centers(), Vec::new());
    for deg in [0.5, 1.5, 2.5] {
        for density in [0.0, 50.0, 50.0, 0.0] {
            values.extend(centers.iter().map(|&tev| spoil(density, tev, deg)));
        }
    }
    table.column("MATRIX", "", &[3, 4, centers.len()], values)
}

pub fn gauss_psf(spoil: Spoil<'_>) -> Extension {
    let table = Extension::new("PSF", &energy_edges())
        .plane("SIGMA_1", "deg", |tev, deg| spoil(SIGMA_DEG, tev, deg));
    let unused = [("SIGMA_2", "deg"), ("SIGMA_3", "deg"), ("AMPL_2", ""), ("AMPL_3", "")];
    unused.into_iter().fold(table, |table, (name, unit)| table.plane(name, unit, |_, _| 0.0))
}

pub fn king_psf(spoil: Spoil<'_>) -> Extension {
    Extension::new("PSF", &energy_edges())
        .plane("SIGMA", "deg", |tev, deg| spoil(SIGMA_DEG, tev, deg))
        .plane("GAMMA", "", |tev, deg| spoil(2.5, tev, deg))
}

pub fn table_psf(spoil: Spoil<'_>) -> Extension {
    let radii: Vec<f64> = (0..=60).map(|edge| 0.005 * f64::from(edge)).collect();
    let table = Extension::new("PSF", &energy_edges()).axis("RAD", "deg", &radii);
    let (centers, mut values) = (table.centers(), Vec::new());
    for ring in radii.windows(2) {
        let inside = gauss_containment(ring[1], SIGMA_DEG) - gauss_containment(ring[0], SIGMA_DEG);
        let density = inside / (std::f64::consts::PI * (ring[1].powi(2) - ring[0].powi(2)));
        for deg in [0.5, 1.5, 2.5] {
            values.extend(centers.iter().map(|&tev| spoil(density, tev, deg)));
        }
    }
    table.column("RPSF", "deg-2", &[60, 3, centers.len()], values)
}

pub fn gauss_containment(radius: f64, sigma: f64) -> f64 {
    1.0 - (-0.5 * (radius / sigma).powi(2)).exp()
}

pub fn intact() -> [Extension; 4] {
    [area(INTACT), dispersion(INTACT), gauss_psf(INTACT), background(INTACT)]
}

/// The intact tables, with one in place of that of its name.
pub fn with(table: Extension) -> Vec<Extension> {
    let others = intact().into_iter().filter(|other| other.name != table.name);
    others.chain([table.clone()]).collect()
}

pub fn write(path: &Path, extensions: &[Extension]) {
    let mut fits = FitsWriter::new().unwrap();
    for extension in extensions {
        fits.add_table(extension.name, &extension.table).unwrap();
    }
    fits.write(path, Overwrite::No).unwrap();
}

pub fn read(extensions: &[Extension]) -> gammakit::Result<Instrument> {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("irf.fits"), extensions);
    Instrument::read(folder.path().join("irf.fits"))
}

/// Ten bins from 0.1 to 10 TeV, which are bins of the tables.
pub fn options(radius_deg: Option<f64>) -> ResponseOptions {
    let radius = radius_deg.map(|deg| Radius::Fixed(Angle::from_deg(deg)));
    ResponseOptions { radius, ..binned("0.1TeV:10TeV:10") }
}

pub fn binned(energy: &str) -> ResponseOptions {
    ResponseOptions { energy: Some(parse_energy_axis(energy).unwrap()), ..Default::default() }
}

pub fn estimator_with(response: ResponseOptions) -> SensitivityEstimator {
    SensitivityEstimator { response, ..Default::default() }
}

pub fn curve(
    instrument: &Instrument,
    offset_deg: f64,
    radius_deg: Option<f64>,
) -> SensitivityCurve {
    let estimator = estimator_with(options(radius_deg)).with_offset(Angle::from_deg(offset_deg));
    estimator.run(instrument, Duration::from_hours(HOURS)).unwrap()
}

/// `e2dnde` in each bin; NaN where there is none.
pub fn fluxes(curve: &SensitivityCurve) -> Vec<f64> {
    curve.to_table().require("e2dnde").unwrap().to_f64().unwrap()
}
