//! Writing a dataset's region maps.

use crate::base::unit::Unit;
use crate::data::dataset::file::CREATOR;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Table, Values};
use crate::geometry::axis::{MapAxes, MapAxis};
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

pub(in crate::data::dataset) fn stage(
    dataset: &SpectrumDataset,
    path: &Path,
    overwrite: Overwrite,
) -> Result<StagedFile> {
    overwrite.check(path)?;
    let [energy, energy_true] =
        [("energy", &dataset.energy), ("energy_true", &dataset.energy_true)]
            .map(|(name, axis)| MapAxis::new(name, axis.axis_tev().clone(), Unit::known("TeV")));
    let mut writer = Writer { fits: FitsWriter::new()?, region: dataset.region_table() };
    let primary = (dataset.conventions.clone())
        .with("NAME", dataset.name())
        .with("LIVETIME", dataset.livetime.seconds())
        .with("CREATOR", CREATOR);
    writer.fits.add_header(&primary)?;

    writer.add("COUNTS", &[&energy], dataset.counts.clone(), "")?;
    writer.add("EXPOSURE", &[&energy_true], dataset.exposure.clone(), "cm2 s")?;
    writer.add("EDISP", &[&energy, &energy_true], dataset.edisp.values().to_vec(), "")?;
    // Gammapy weights the dispersion by this map when it stacks, and takes its numbers as m² s.
    let weights: Vec<f64> = dataset.exposure.iter().map(|cm2_s| 1e-4 * cm2_s).collect();
    writer.add("EDISP_EXPOSURE", &[&energy.squash()?, &energy_true], weights, "m2 s")?;
    writer.add("MASK_SAFE", &[&energy], dataset.mask_safe.clone(), "")?;
    match &dataset.background {
        Background::OnOff { n_off, alpha } => {
            writer.add("COUNTS_OFF", &[&energy], n_off.clone(), "")?;
            writer.add("ACCEPTANCE", &[&energy], dataset.acceptance.clone(), "")?;
            writer.add("ACCEPTANCE_OFF", &[&energy], dataset.acceptance_off(alpha), "")?;
        }
        Background::Known { counts } => writer.add("BACKGROUND", &[&energy], counts.clone(), "")?,
    }
    dataset.time_tables().try_for_each(|(name, table)| writer.fits.add_table(name, &table))?;
    writer.fits.stage(path, overwrite)
}

struct Writer {
    fits: FitsWriter,
    region: Option<Table>,
}

impl Writer {
    /// Adds a map whose first axis is the fastest. Each bin of the last axis is a row.
    fn add(
        &mut self,
        name: &str,
        axes: &[&MapAxis],
        values: impl Into<Values>,
        unit: &str,
    ) -> Result<()> {
        let mut shape: Vec<usize> = axes.iter().rev().map(|axis| axis.nbin()).collect();
        let n_rows = shape.remove(0);
        shape.extend([1, 1]);
        let axes = MapAxes::new(axes.iter().copied().cloned())?;
        let table = Table::of([
            Column::new("CHANNEL", (0..n_rows as i32).collect::<Vec<_>>()),
            Column::new("DATA", values).with_unit(unit).with_shape(n_rows, &shape)?,
        ]);
        self.fits.add_table(name, &table.with_meta(axes.to_header()))?;
        self.fits.add_table(&format!("{name}_BANDS"), &axes.to_table()?)?;
        match &self.region {
            Some(region) => self.fits.add_table(&format!("{name}_REGION"), region),
            None => Ok(()),
        }
    }
}
