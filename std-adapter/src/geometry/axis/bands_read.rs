//! Reading the GADF `BANDS` table, and the Fermi tables that stand in for it.

use super::bands::SCALES;
use super::{AxisFormat, LabelMapAxis, MapAxes, Scale, StoredAxis, TimeMapAxis, word};
use crate::base::unit::Unit;
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::time::TimeReference;
use crate::{Error, Result};
use std::collections::HashMap;

/// The columns that are axes also where no `AXCOLSn` names them.
const USUAL_COLUMNS: [&[&str]; 6] = [
    &["E_MIN", "E_MAX"],
    &["ENERGY"],
    &["CTHETA_MIN", "CTHETA_MAX"],
    &["EVENT_TYPE"],
    &["TIME_MIN", "TIME_MAX"],
    &["THETA_MIN", "THETA_MAX"],
];

/// The axes in a table of bands, and how the file numbers their planes.
#[derive(Debug)]
pub(crate) struct Bands {
    pub axes: MapAxes,
    /// The axes whose bins fall in the file.
    pub falling: Vec<usize>,
    /// The table, in the order of its channels.
    pub table: Table,
}

impl MapAxes {
    /// Reads a `BANDS` table, in the order of its `CHANNEL` column. One without `AXCOLSn` is read by
    /// its columns' names, as Fermi's `EBOUNDS`, `ENERGIES` and `CTHETABOUNDS` are.
    pub fn from_table(table: &Table) -> Result<Self> {
        let Bands { axes, falling, .. } = Bands::read(table, &mut Vec::new())?;
        // Fermi's bins of cos θ always fall.
        match falling.into_iter().find(|&index| axes[index].name() != "ctheta") {
            Some(index) => Err(StoredAxis { axis: axes[index].clone(), falls: true }.must_rise()),
            None => Ok(axes),
        }
    }
}

impl Bands {
    pub fn read(table: &Table, doubts: &mut Vec<Error>) -> Result<Self> {
        let table = in_channel_order(table)?;
        let header = table.meta();
        // The specification counts from 1, and its first samples from 0.
        let first = usize::from(header.get("AXCOLS0").is_none());
        let mut groups = Vec::new();
        while let Some(names) = word(header, &format!("AXCOLS{}", first + groups.len()))? {
            let columns = names.split(',').map(|name| table.require(name.trim()));
            groups.push(columns.collect::<Result<Vec<_>>>()?);
        }
        let is_listed = !groups.is_empty();
        if !is_listed {
            groups = usual_groups(&table);
        }

        let mut stored = Vec::new();
        let mut row_bins = Vec::new();
        for (columns, number) in groups.iter().zip(first..) {
            let (bins, first_rows) = distinct(columns[0]);
            let distinct_rows = table.take(&first_rows);
            let axis = match fermi_format(header, columns).filter(|_| !is_listed) {
                Some(format) => StoredAxis::from_table(&distinct_rows, format),
                None => read_axis(&distinct_rows, number, columns, doubts),
            };
            let place =
                if is_listed { format!("AXCOLS{number}") } else { columns[0].name().into() };
            stored.push(axis.map_err(|error| error.at(place))?);
            row_bins.push(bins);
        }

        let falling = (0..stored.len()).filter(|&index| stored[index].falls).collect();
        let axes = MapAxes::new(stored.into_iter().map(|stored| stored.axis))?;
        if axes.n_planes() != table.n_rows() || !is_in_plane_order(&axes, &row_bins) {
            return Err(error!(
                Format,
                "its {} rows are not the planes of axes with {:?} bins",
                table.n_rows(),
                axes.shape()
            )
            .with_remedy(
                "give a row per plane, the first axis fastest, and \
                 name each axis' columns in AXCOLSn",
            ));
        }
        Ok(Self { axes, falling, table })
    }

    /// The number that the file gives each plane, if it gives any.
    pub fn channels(&self) -> Option<Vec<f64>> {
        self.table.column("CHANNEL")?.to_f64().ok()
    }
}

/// A table's rows sorted by its column `CHANNEL`, if it has one.
pub(crate) fn in_channel_order(table: &Table) -> Result<Table> {
    let Some(column) = table.column("CHANNEL").filter(|column| column.is_scalar()) else {
        return Ok(table.clone());
    };
    let channels = column.to_f64()?;
    let mut rows: Vec<usize> = (0..channels.len()).collect();
    rows.sort_by(|&a, &b| channels[a].total_cmp(&channels[b]));
    // A column that was never filled says nothing, but one that repeats some numbers is wrong.
    let n_repeats = rows.windows(2).filter(|pair| channels[pair[0]] == channels[pair[1]]).count();
    if (1..rows.len().saturating_sub(1)).contains(&n_repeats)
        || channels.iter().any(|channel| channel.is_nan())
    {
        return Err(column.located(
            error!(Format, "it does not give each row a number of its own")
                .with_remedy("number the rows from 0"),
        ));
    }
    Ok(table.take(&rows))
}

/// Each row's bin, numbered in the order of their first rows, and those rows.
fn distinct(column: &Column) -> (Vec<usize>, Vec<usize>) {
    let (mut seen, mut first_rows) = (HashMap::new(), Vec::new());
    let bin = |row: usize| {
        let cells: Vec<_> = column.row_range(row).map(|index| column.cell(index)).collect();
        *seen.entry(format!("{cells:?}")).or_insert_with(|| {
            first_rows.push(row);
            first_rows.len() - 1
        })
    };
    ((0..column.n_rows()).map(bin).collect(), first_rows)
}

/// The usual columns that the table has, fastest first. Beside the first, only those that vary count.
fn usual_groups(table: &Table) -> Vec<Vec<&Column>> {
    let present = USUAL_COLUMNS.iter().filter_map(|names| {
        names.iter().map(|name| table.column(name)).collect::<Option<Vec<_>>>()
    });
    let mut groups: Vec<(Vec<usize>, Vec<&Column>)> = Vec::new();
    for columns in present {
        let (_, first_rows) = distinct(columns[0]);
        // A column that changes in step with an earlier one, as ENERGY does with E_MIN, is no new axis.
        let is_new = first_rows.len() > 1 && groups.iter().all(|group| group.0 != first_rows);
        if groups.is_empty() || is_new {
            groups.push((first_rows, columns));
        }
    }
    groups.sort_by_key(|group| group.0.get(1).copied().unwrap_or(0));
    groups.into_iter().map(|group| group.1).collect()
}

/// The Fermi table that these columns make. Its `ENERGY` is in MeV, where that of `BANDS` is in keV.
fn fermi_format(header: &Meta, columns: &[&Column]) -> Option<AxisFormat<'static>> {
    let is_bands =
        header.text("EXTNAME").is_some_and(|name| name.to_uppercase().ends_with("BANDS"));
    match columns[0].name().to_uppercase().as_str() {
        "E_MIN" => Some(AxisFormat::FgstCcube),
        "ENERGY" if is_bands && columns[0].unit_text().is_empty() => None,
        "ENERGY" => Some(AxisFormat::FgstTemplate),
        "CTHETA_MIN" => Some(AxisFormat::FgstLtcube),
        _ => None,
    }
}

/// Whether the rows run through the planes with the first axis fastest, or as Gammapy lists them:
/// from three axes on, its rows have the second slowest and the last fastest, unlike its planes.
fn is_in_plane_order(axes: &MapAxes, row_bins: &[Vec<usize>]) -> bool {
    let follows = |fastest_first: Vec<usize>| {
        let mut stride = 1;
        fastest_first.into_iter().all(|axis| {
            let (step, nbin) = (stride, axes[axis].nbin());
            stride *= nbin;
            row_bins[axis].iter().enumerate().all(|(row, &bin)| bin == row / step % nbin)
        })
    };
    follows((0..axes.len()).collect())
        || axes.len() > 2 && follows((2..axes.len()).rev().chain([0, 1]).collect())
}

/// One axis, from a table that has a row for each of its bins.
fn read_axis(
    table: &Table,
    number: usize,
    columns: &[&Column],
    doubts: &mut Vec<Error>,
) -> Result<StoredAxis> {
    let (header, has_edges) = (table.meta(), columns.len() > 1);
    let first = table.require(columns[0].name())?;
    let last = table.require(columns[columns.len() - 1].name())?;
    let name = match first.name().to_lowercase().as_str() {
        "e_min" => "energy".to_owned(),
        other => other.strip_suffix("_min").filter(|_| has_edges).unwrap_or(other).to_owned(),
    };
    if let Values::Text(labels) = first.values() {
        return Ok(StoredAxis::rising(LabelMapAxis::new(name, labels.clone())?));
    }

    let unit = match first.unit()? {
        None if name == "energy" => {
            doubts.push(first.located(
                error!(Missing, "it has no unit, so keV is assumed").with_remedy("set its TUNITn"),
            ));
            Unit::known("keV")
        }
        stated => stated.unwrap_or_default(),
    };
    let has_epoch = ["MJDREFI", "MJDREF"].iter().any(|key| header.get(key).is_some());
    if has_edges
        && (name == "time" || has_epoch && unit.is_convertible_to(&Unit::known("s")))
        && let Some(reference) = TimeReference::from_header(header)?
    {
        let mut bins: Vec<(f64, f64)> =
            reference.seconds(first)?.into_iter().zip(reference.seconds(last)?).collect();
        let falls = bins.first() > bins.last();
        if falls {
            bins.reverse();
        }
        let axis = TimeMapAxis::from_seconds(reference.epoch(), bins)?.with_name(name);
        return Ok(StoredAxis { axis: axis.into(), falls });
    }

    let highs = if last.unit_text().is_empty() { last.to_f64()? } else { last.to_f64_in(&unit)? };
    let bins = first.to_f64()?.into_iter().zip(highs).collect();
    StoredAxis::numeric(&name, bins, unit, stated_scale(header, number)?)
}

fn stated_scale(header: &Meta, number: usize) -> Result<Option<Scale>> {
    let Some(text) = word(header, &format!("INTERP{number}"))? else { return Ok(None) };
    match SCALES.iter().find(|(_, name)| text.to_lowercase().starts_with(name)) {
        Some(&(scale, _)) => Ok(Some(scale)),
        None => {
            Err(error!(Format, "INTERP{number} is '{text}'")
                .with_remedy("set it to lin, log or sqrt"))
        }
    }
}
