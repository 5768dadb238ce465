//! Small datasets and files, whose right answers can be worked out by hand.

use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::core::model::SpectralModel;
use gammakit::core::spectrum::DispersionMatrix;
use gammakit::dataset::{Background, SpectrumDataset, SpectrumDatasetBuilder};
use gammakit::fits::{FitsReader, FitsWriter, HduKind};
use gammakit::table::{Column, Table};
use gammakit::{Dnde, Duration, Energy, Overwrite, Warning};
use std::path::Path;

/// The same flux per TeV at every energy.
pub struct Flat(pub f64);

impl SpectralModel<f64> for Flat {
    fn dnde(&self, _: Energy) -> Dnde {
        Dnde::from_per_cm2_s_tev(self.0)
    }
}

pub fn axis(text: &str) -> EnergyAxis {
    parse_energy_axis(text).unwrap()
}

/// 1000 s in two bins. `Flat(1e-12)` gives 1, 4 and 12 counts in the true bins, and so 3.8 and 9.4.
pub fn run(name: &str) -> SpectrumDatasetBuilder {
    let edisp = DispersionMatrix::new(3, 2, vec![0.8, 0.0, 0.75, 0.25, 0.0, 0.7]).unwrap();
    SpectrumDataset::builder(name, axis("1TeV,2TeV,8TeV"), Duration::from_seconds(1000.0))
        .counts(vec![7.0, 3.0])
        .on_off(vec![10.0, 0.0], vec![0.1; 2])
        .exposure_cm2_s(vec![1e12, 2e12, 3e12])
        .edisp(axis("1TeV,2TeV,4TeV,8TeV"), edisp)
}

/// `n_off` and `alpha`.
pub fn off(dataset: &SpectrumDataset) -> (&[f64], &[f64]) {
    match dataset.background() {
        Background::OnOff { n_off, alpha, .. } => (n_off, alpha),
        other => panic!("{other:?} is not on/off"),
    }
}

/// Rewrites one table of a file. A table that is left without columns is dropped.
pub fn edit(path: &Path, name: &str, change: impl Fn(&mut Table)) {
    let (reader, mut writer) = (FitsReader::open(path).unwrap(), FitsWriter::new().unwrap());
    for hdu in reader.hdus().iter().filter(|hdu| hdu.kind() == HduKind::Table) {
        let mut table = reader.read_table(hdu).unwrap();
        if hdu.name() == name {
            change(&mut table);
        }
        if !table.columns().is_empty() {
            writer.add_table(hdu.name(), &table).unwrap();
        }
    }
    writer.write(path, Overwrite::Yes).unwrap();
}

/// Adds a table at the end of a file.
pub fn append(path: &Path, name: &str, table: &Table) {
    let (reader, mut writer) = (FitsReader::open(path).unwrap(), FitsWriter::new().unwrap());
    for hdu in reader.hdus().iter().filter(|hdu| hdu.kind() == HduKind::Table) {
        writer.add_table(hdu.name(), &reader.read_table(hdu).unwrap()).unwrap();
    }
    let mut table = table.clone();
    table.meta_mut().remove("EXTNAME");
    writer.add_table(name, &table).unwrap();
    writer.write(path, Overwrite::Yes).unwrap();
}

pub fn table_in(path: &Path, name: &str) -> Table {
    let reader = FitsReader::open(path).unwrap();
    reader.read_table(reader.hdu(name).unwrap()).unwrap()
}

/// Asserts that one of the warnings holds each of the words.
#[track_caller]
pub fn assert_warns(warnings: &[Warning], words: &[&str]) {
    let holds = |warning: &Warning| words.iter().all(|word| warning.to_string().contains(word));
    assert!(warnings.iter().any(holds), "{words:?} are not in {warnings:?}");
}

/// Puts a column in the place of the one of its name.
pub fn replace(table: &mut Table, new: Column) {
    let columns =
        table.columns().iter().map(|old| if old.name() == new.name() { &new } else { old });
    *table = Table::from_columns(columns.cloned()).unwrap().with_meta(table.meta().clone());
}
