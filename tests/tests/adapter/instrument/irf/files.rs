//! Small response files, built as their producers build them.

use gammakit::Overwrite;
use gammakit::fits::FitsWriter;
use gammakit::irf::Instrument;
use gammakit::table::{Column, Table, Value};

#[derive(Clone)]
pub struct Extension(pub &'static str, pub Table);

impl Extension {
    pub fn new(name: &'static str) -> Self {
        Self(name, Table::default())
    }

    pub fn axis(self, stem: &str, unit: &str, edges: &[f64]) -> Self {
        self.bins(stem, unit, &edges[..edges.len() - 1], &edges[1..])
    }

    pub fn bins(self, stem: &str, unit: &str, low: &[f64], high: &[f64]) -> Self {
        let shape: &[usize] = if low.len() == 1 { &[] } else { &[low.len()] };
        self.values(&format!("{stem}_LO"), unit, shape, low).values(
            &format!("{stem}_HI"),
            unit,
            shape,
            high,
        )
    }

    /// The shape is in FITS order, the first axis fastest.
    pub fn values(mut self, name: &str, unit: &str, tdim: &[usize], values: &[f64]) -> Self {
        let shape: Vec<usize> = tdim.iter().rev().copied().collect();
        self.1.remove(name);
        self.1
            .push(Column::new(name, values.to_vec()).with_unit(unit).with_shape(1, &shape).unwrap())
            .unwrap();
        self
    }

    pub fn keyword(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.1.meta_mut().set(key, value);
        self
    }
}

fn everywhere(name: &'static str) -> Extension {
    Extension::new(name).axis("ENERG", "TeV", &[0.01, 1.0, 100.0]).axis(
        "THETA",
        "deg",
        &[0.0, 1.0, 2.0],
    )
}

/// 100 m² at all energies and offsets.
pub fn flat_area() -> Extension {
    everywhere("EFFECTIVE AREA").values("EFFAREA", "m2", &[2, 2], &[100.0; 4])
}

/// The same migration density over `migra` edges 0.5, 1 and 2 everywhere.
pub fn dispersion([low, high]: [f64; 2]) -> Extension {
    let values = [low, low, high, high].repeat(2);
    everywhere("ENERGY DISPERSION").axis("MIGRA", "", &[0.5, 1.0, 2.0]).values(
        "MATRIX",
        "",
        &[2, 2, 2],
        &values,
    )
}

/// E⁻² per second, TeV and steradian.
pub fn steep_background() -> Extension {
    everywhere("BACKGROUND").values("BKG", "s-1 TeV-1 sr-1", &[2, 2], &[100.0, 0.01, 100.0, 0.01])
}

pub fn read(extensions: &[Extension]) -> gammakit::Result<Instrument> {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut fits) = (folder.path().join("irf.fits"), FitsWriter::new()?);
    extensions.iter().try_for_each(|Extension(name, table)| fits.add_table(name, table))?;
    fits.write(&path, Overwrite::No)?;
    Instrument::read(&path)
}
