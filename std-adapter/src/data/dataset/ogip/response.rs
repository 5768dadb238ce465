//! Reading ARF and RMF files.

use super::pha::read_ebounds;
use super::{amounts, non_negative, read_axis, read_table};
use crate::Result;
use crate::base::error::error;
use crate::base::limits::array_len;
use crate::base::unit::Unit;
use crate::files::fits::FitsReader;
use crate::files::table::{Column, Table, find_name};
use crate::geometry::axis::{AxisFormat, EnergyAxis};

/// The true bins, and the effective area of each in cm².
pub(super) fn read_arf(fits: &FitsReader) -> Result<(EnergyAxis, Vec<f64>)> {
    read_table(fits, &["SPECRESP"], |table| {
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
}

impl Rmf {
    pub fn read(fits: &FitsReader, n_channels: usize) -> Result<Self> {
        let energy = read_ebounds(fits, n_channels)?;
        let channels = fits.find("EBOUNDS").filter(|hdu| hdu.column_index("CHANNEL").is_some());
        let channels =
            channels.map(|hdu| fits.read_column(hdu, "CHANNEL")?.to_f64()).transpose()?;
        let first_listed = channels.and_then(|channels| Some(*channels.first()? as i64));
        read_table(fits, &["MATRIX", "SPECRESP MATRIX"], |table| {
            let header = table.meta();
            if let Some(stated) = header.integer("DETCHANS")?.filter(|&n| n != n_channels as i64) {
                return Err(
                    error!(Mismatch, "it has {stated} channels, but the spectrum has {n_channels}";
                    "use the files that were made together"),
                );
            }
            let factor = factor_to_cm2(table.require("MATRIX")?).ok().flatten();
            let mut values = expand(table, first_channel(table, first_listed)?, n_channels)?;
            values.iter_mut().for_each(|value| *value *= factor.unwrap_or(1.0));
            Ok(Self {
                energy_true: read_axis(table, AxisFormat::OgipArf)?,
                energy,
                values,
                has_area: factor.is_some()
                    || header.is("EXTNAME", "SPECRESP MATRIX")
                    || header.is("HDUCLAS3", "FULL"),
            })
        })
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
                error!(Format, "N_GRP and N_CHAN claim more values than the row holds"; "make the file again"),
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
                    error!(Mismatch, "{width} channels from {start} do not fit the spectrum's {n_channels} from {first_channel}";
                    "check TLMIN of F_CHAN, and that this RMF belongs to the spectrum"),
                ));
            }
            let (group, rest) = values.split_at_checked(width as usize).ok_or_else(too_few)?;
            out[offset as usize..][..group.len()].copy_from_slice(group);
            values = rest;
        }
    }
    Ok(full)
}
