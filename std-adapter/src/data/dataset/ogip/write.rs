//! A dataset as a PHA file and its companions.

use super::SET_KEY;
use crate::data::dataset::file::CREATOR;
use crate::data::dataset::spectrum::counts_column;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::files::fits::FitsWriter;
use crate::files::set::{FileSet, name_beside};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::EnergyAxis;
use crate::{Overwrite, Result, StagedFile};
use std::hash::{DefaultHasher, Hasher};
use std::path::Path;

const COMPANIONS: [&str; 3] = ["rmf", "arf", "bkg"];

impl SpectrumDataset {
    /// Stages the RMF, the ARF, the background and the PHA file, in this order.
    pub(in crate::data::dataset) fn stage_ogip(
        &self,
        path: &Path,
        overwrite: Overwrite,
    ) -> Result<Vec<StagedFile>> {
        let mut set = FileSet::new(path, overwrite)?;
        let names = companion_names(path)?;
        let common = Meta::new()
            .with("TELESCOP", "unknown")
            .with("INSTRUME", "unknown")
            .with("FILTER", "none")
            .with("HDUCLASS", "OGIP")
            .with("CREATOR", CREATOR)
            .with(SET_KEY, self.fingerprint());
        let mut described = vec![("EBOUNDS", self.ebounds_table(&common))];
        described.extend(self.region_table().map(|table| ("REGION", table)));
        described.extend(self.time_tables());
        let companions = [
            file_bytes("MATRIX", &self.matrix_table(&common)?, &described[..1])?,
            file_bytes("SPECRESP", &self.area_table(&common), &[])?,
            file_bytes("SPECTRUM", &self.background_table(&common), &described)?,
        ];
        let mut on = self.spectrum_table(&common, &self.counts, self.acceptance.clone(), "TOTAL");
        on.meta_mut().merge(&self.conventions);

        for (name, bytes) in names.iter().zip(&companions) {
            set.add(path.with_file_name(name), bytes)?;
        }
        set.stage(|companions| {
            for (key, companion) in ["RESPFILE", "ANCRFILE", "BACKFILE"].iter().zip(companions) {
                on.meta_mut().set(*key, name_beside(companion));
            }
            StagedFile::of_bytes(path, overwrite, &file_bytes("SPECTRUM", &on, &described)?)
        })
    }

    fn fingerprint(&self) -> String {
        let mut hasher = DefaultHasher::new();
        let parts = [&self.counts, &self.background.counts(), &self.exposure, self.edisp.values()];
        parts.into_iter().flatten().for_each(|value| hasher.write_u64(value.to_bits()));
        format!("{:016x}", hasher.finish())
    }

    fn channels(&self) -> Column {
        Column::new("CHANNEL", (0..self.counts.len() as i32).collect::<Vec<_>>())
    }

    /// The keywords of a table whose column of this number counts channels.
    fn channel_header(&self, common: &Meta, column: usize) -> Meta {
        common
            .clone()
            .with("CHANTYPE", "PHA")
            .with("DETCHANS", self.counts.len())
            .with(format!("TLMIN{column}"), 0)
            .with(format!("TLMAX{column}"), self.counts.len() - 1)
    }

    fn spectrum_table(
        &self,
        common: &Meta,
        counts: &[f64],
        backscal: Vec<f64>,
        class: &str,
    ) -> Table {
        let counts = counts_column("COUNTS", counts);
        let quality: Vec<i16> = self.mask_safe.iter().map(|&safe| i16::from(!safe)).collect();
        let mut header = self
            .channel_header(common, 1)
            .with("HDUCLAS1", "SPECTRUM")
            .with("HDUCLAS2", class)
            .with("HDUCLAS3", "COUNT")
            .with("HDUCLAS4", "TYPE:I")
            .with("HDUVERS", "1.2.1")
            .with("OBS_ID", self.name())
            .with("EXPOSURE", self.livetime.seconds())
            .with("POISSERR", true)
            .with("SYS_ERR", 0)
            .with("GROUPING", 0)
            .with("AREASCAL", 1.0)
            .with("CORRSCAL", 1.0);
        for key in ["CORRFILE", "BACKFILE", "ANCRFILE", "RESPFILE"] {
            header.set(key, "none");
        }
        let [quality, backscal] =
            [Column::new("QUALITY", quality), Column::new("BACKSCAL", backscal)];
        Table::of([self.channels(), counts, quality, backscal]).with_meta(header)
    }

    fn background_table(&self, common: &Meta) -> Table {
        match &self.background {
            Background::OnOff { n_off, alpha } => {
                self.spectrum_table(common, n_off, self.acceptance_off(alpha), "BKG")
            }
            Background::Known { counts } => {
                let mut table = self.spectrum_table(common, counts, self.acceptance.clone(), "BKG");
                table.meta_mut().merge(&Meta::new().with("POISSERR", false).with("STAT_ERR", 0));
                table
            }
        }
    }

    fn ebounds_table(&self, common: &Meta) -> Table {
        let [low, high] = edge_columns(&self.energy, ["E_MIN", "E_MAX"]);
        let header = response_header(self.channel_header(common, 1), "EBOUNDS", "1.2.0");
        Table::of([self.channels(), low, high]).with_meta(header)
    }

    fn area_table(&self, common: &Meta) -> Table {
        let [low, high] = edge_columns(&self.energy_true, ["ENERG_LO", "ENERG_HI"]);
        let area: Vec<f64> =
            self.exposure.iter().map(|exposure| exposure / self.livetime.seconds()).collect();
        Table::of([low, high, Column::new("SPECRESP", area).with_unit("cm2")])
            .with_meta(response_header(common.clone(), "SPECRESP", "1.1.0"))
    }

    /// Each row is one group, from its first to its last channel above 0.
    fn matrix_table(&self, common: &Meta) -> Result<Table> {
        let (mut starts, mut widths, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for row in self.edisp.rows() {
            let start = row.iter().position(|&chance| chance > 0.0).unwrap_or(0);
            let last = row.iter().rposition(|&chance| chance > 0.0).unwrap_or(0);
            starts.push(start as i32);
            widths.push((last + 1 - start) as i32);
            values.extend(row[start..=last].iter().map(|&chance| chance as f32));
        }
        let header = response_header(self.channel_header(common, 4), "RSP_MATRIX", "1.3.0")
            .with("HDUCLAS3", "REDIST")
            .with("NUMGRP", starts.len())
            .with("NUMELT", values.len());
        let [low, high] = edge_columns(&self.energy_true, ["ENERG_LO", "ENERG_HI"]);
        let matrix =
            Column::new("MATRIX", values).with_row_lengths(widths.iter().map(|&n| n as usize))?;
        // Gammapy indexes these two, so even one group must be a list.
        let one_each = || std::iter::repeat_n(1, self.exposure.len());
        let starts = Column::new("F_CHAN", starts).with_row_lengths(one_each())?;
        let widths = Column::new("N_CHAN", widths).with_row_lengths(one_each())?;
        let n_groups = Column::new("N_GRP", vec![1_i16; self.exposure.len()]);
        Ok(Table::of([low, high, n_groups, starts, widths, matrix]).with_meta(header))
    }
}

fn file_bytes(name: &str, table: &Table, rest: &[(&str, Table)]) -> Result<Vec<u8>> {
    let mut fits = FitsWriter::new()?;
    fits.add_table(name, table)?;
    rest.iter().try_for_each(|(name, table)| fits.add_table(name, table))?;
    fits.finish(<[u8]>::to_vec)
}

fn response_header(header: Meta, class: &str, version: &str) -> Meta {
    header.with("HDUCLAS1", "RESPONSE").with("HDUCLAS2", class).with("HDUVERS", version)
}

fn edge_columns(axis: &EnergyAxis, [low, high]: [&str; 2]) -> [Column; 2] {
    let (lows, highs): (Vec<f64>, Vec<f64>) = axis.bins().map(|(a, b)| (a.kev(), b.kev())).unzip();
    [Column::new(low, lows).with_unit("keV"), Column::new(high, highs).with_unit("keV")]
}

/// The names of the RMF, the ARF and the background.
fn companion_names(pha: &Path) -> Result<[String; 3]> {
    let name = pha.file_name().and_then(|name| name.to_str());
    let fits_header = |name: &&str| {
        name.trim() == *name && name.bytes().all(|byte| (b' '..=b'~').contains(&byte))
    };
    let name = name.filter(fits_header).ok_or_else(|| {
        error!(Argument, "a FITS header cannot hold this name")
            .with_remedy("use printable ASCII in the file's own name")
            .in_file(pha)
    })?;
    let unpacked = name.strip_suffix(".gz").unwrap_or(name);
    let (stem, extension) = name.split_at(unpacked.rfind('.').unwrap_or(unpacked.len()));
    Ok(COMPANIONS.map(|kind| match name.strip_prefix("pha_") {
        Some(rest) => format!("{kind}_{rest}"),
        None => format!("{stem}_{kind}{extension}"),
    }))
}
