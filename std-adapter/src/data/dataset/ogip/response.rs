//! Reading ARF and RMF files.

use super::pha::read_ebounds;
use super::{AREA, EBOUNDS, MATRIX, amounts, non_negative, read_axis};
use crate::Result;
use crate::base::limits::array_len;
use crate::base::unit::Unit;
use crate::data::dataset::file::same_edges;
use crate::files::fits::FitsReader;
use crate::files::table::{Column, Table, find_name};
use crate::geometry::axis::{AxisFormat, EnergyAxis};

/// The true bins, and the effective area of each in cm².
pub(super) fn read_arf(fits: &FitsReader) -> Result<(EnergyAxis, Vec<f64>)> {
    AREA.read(fits, |table| {
        let column = table.require("SPECRESP")?;
        let factor = factor_to_cm2(column)?.unwrap_or(1.0);
        let area = amounts(column)?.iter().map(|area| area * factor).collect();
        Ok((read_axis(table, AxisFormat::OgipArf)?, area))
    })
}

fn factor_to_cm2(column: &Column) -> Result<Option<f64>> {
    column.unit()?.map(|_| column.factor_to(&Unit::known("cm2"))).transpose()
}

pub(super) struct Rmf {
    pub energy_true: EnergyAxis,
    pub energy: Option<EnergyAxis>,
    /// A full row of channels for each true bin.
    pub values: Vec<f64>,
    /// Whether the values are in cm², with the effective area in them.
    pub has_area: bool,
    /// `CHANTYPE`.
    pub channel_type: Option<String>,
}

impl Rmf {
    /// Several matrices in one file are parts of one response, and add up.
    pub fn read(fits: &FitsReader, n_channels: usize) -> Result<Self> {
        let energy = read_ebounds(fits, n_channels)?;
        let listing =
            EBOUNDS.tables(fits).into_iter().find(|hdu| hdu.column_index("CHANNEL").is_some());
        let channels = listing.map(|hdu| fits.read_column(hdu, "CHANNEL")?.to_f64()).transpose()?;
        let first_listed = channels.and_then(|channels| Some(*channels.first()? as i64));

        let mut sum: Option<Self> = None;
        for hdu in MATRIX.tables(fits) {
            let located = |error| fits.located(hdu, error);
            let part = Self::from_table(&fits.read_table(hdu)?, first_listed, n_channels);
            let part = part.map_err(located)?;
            match &mut sum {
                Some(sum) => sum.add(&part).map_err(located)?,
                None => sum = Some(part),
            }
        }
        let sum = sum.ok_or_else(|| MATRIX.missing(fits).with_remedy("name an RMF in RESPFILE"))?;
        Ok(Self { energy, ..sum })
    }

    fn from_table(table: &Table, first_listed: Option<i64>, n_channels: usize) -> Result<Self> {
        let header = table.meta();
        if let Some(stated) = header.integer("DETCHANS")?.filter(|&n| n != n_channels as i64) {
            return Err(error!(
                Mismatch,
                "it has {stated} channels, but the spectrum has {n_channels}"
            )
            .with_remedy("use the files that were made together"));
        }
        let matrix = table.require("MATRIX")?;
        let (factor, is_in_cm2) = match matrix.factor_to(&Unit::default()) {
            Ok(factor) => (factor, false),
            Err(_) => (matrix.factor_to(&Unit::known("cm2"))?, true),
        };
        let mut values = expand(table, first_channel(table, first_listed)?, n_channels)?;
        values.iter_mut().for_each(|value| *value *= factor);
        Ok(Self {
            energy_true: read_axis(table, AxisFormat::OgipArf)?,
            energy: None,
            values,
            has_area: is_in_cm2
                || header.is("EXTNAME", "SPECRESP MATRIX")
                || header.is("HDUCLAS3", "FULL"),
            channel_type: header.text("CHANTYPE").map(str::to_owned),
        })
    }

    fn add(&mut self, part: &Self) -> Result<()> {
        if !same_edges(&self.energy_true, &part.energy_true) || self.has_area != part.has_area {
            return Err(error!(
                Unsupported,
                "the file's MATRIX tables differ in their true bins or units"
            )
            .with_remedy("add them into one matrix"));
        }
        self.values.iter_mut().zip(&part.values).for_each(|(sum, value)| *sum += value);
        Ok(())
    }
}

/// The number of the first channel: `TLMIN` of `F_CHAN`, or else the first in `EBOUNDS`, or else 1.
///
/// Where the two differ `TLMIN` holds, as some writers count only `EBOUNDS` from 1.
fn first_channel(table: &Table, first_listed: Option<i64>) -> Result<f64> {
    let column = find_name(table.columns().iter().map(Column::name), "F_CHAN").unwrap_or(3);
    let stated = table.meta().integer(&format!("TLMIN{}", column + 1))?;
    Ok(stated.or(first_listed).unwrap_or(1) as f64)
}

/// Spreads each row's groups of channels over the full width.
fn expand(table: &Table, first_channel: f64, n_channels: usize) -> Result<Vec<f64>> {
    let n_groups = amounts(table.require("N_GRP")?)?;
    let [starts, widths, matrix] = ["F_CHAN", "N_CHAN", "MATRIX"].map(|name| table.require(name));
    let (starts, widths, matrix) = (starts?, widths?, matrix?);
    let (all_starts, all_widths) = (starts.to_f64()?, widths.to_f64()?);
    let all_values = non_negative(matrix)?;
    let mut full = vec![0.0; array_len(&[table.n_rows(), n_channels])?];
    for (row, out) in full.chunks_mut(n_channels.max(1)).enumerate() {
        let in_row = |error: crate::Error| error.at(format_args!("row {}", row + 1));
        let too_few = || {
            in_row(
                error!(Format, "N_GRP and N_CHAN claim more values than the row holds")
                    .with_remedy("make the file again"),
            )
        };
        let groups =
            all_starts[starts.row_range(row)].iter().zip(&all_widths[widths.row_range(row)]);
        let (n_groups, mut values) = (n_groups[row] as usize, &all_values[matrix.row_range(row)]);
        if groups.len() < n_groups {
            return Err(too_few());
        }
        for (&start, &width) in groups.take(n_groups).filter(|(_, width)| **width != 0.0) {
            let offset = start - first_channel;
            if !(offset >= 0.0 && width > 0.0 && offset + width <= n_channels as f64) {
                return Err(in_row(
                    error!(
                        Mismatch,
                        "{width} channels from {start} do not fit the \
                         spectrum's {n_channels} from {first_channel}"
                    )
                    .with_remedy(
                        "check TLMIN of F_CHAN, and that this RMF belongs to the spectrum",
                    ),
                ));
            }
            let (group, rest) = values.split_at_checked(width as usize).ok_or_else(too_few)?;
            out[offset as usize..][..group.len()].copy_from_slice(group);
            values = rest;
        }
    }
    Ok(full)
}
