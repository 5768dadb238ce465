//! The GADF `BANDS` table, which has a row per image plane.

use super::formats::{AxisFormat, default_scale};
use super::{AnyAxis, LabelMapAxis, MapAxes, MapAxis, NodeType, Scale, TimeMapAxis};
use crate::Result;
use crate::base::error::error;
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::time::TimeReference;
use std::collections::HashSet;
use std::hash::Hash;

const SCALES: [(Scale, &str); 3] =
    [(Scale::Lin, "lin"), (Scale::Log, "log"), (Scale::Sqrt, "sqrt")];

/// The columns of an axis' centres, lower edges and upper edges.
fn column_names(axis: &AnyAxis) -> [String; 3] {
    let upper = axis.name().to_uppercase();
    let stem = if upper == "ENERGY" { "E" } else { &upper };
    [upper.clone(), format!("{stem}_MIN"), format!("{stem}_MAX")]
}

impl MapAxes {
    /// `AXCOLSn` and `INTERPn` for each axis, counted from 1, and the time keywords if one is of time.
    pub fn to_header(&self) -> Meta {
        let mut header = Meta::new();
        for (axis, number) in self.iter().zip(1..) {
            let [center, low, high] = column_names(axis);
            let (has_edges, scale) = match axis {
                AnyAxis::Numeric(axis) => (axis.node_type() == NodeType::Edges, Some(axis.scale())),
                AnyAxis::Time(_) => (true, Some(Scale::Lin)),
                AnyAxis::Label(_) => (false, None),
            };
            header.set(
                format!("AXCOLS{number}"),
                if has_edges { format!("{low},{high}") } else { center },
            );
            SCALES
                .iter()
                .filter(|named| Some(named.0) == scale)
                .for_each(|named| header.set(format!("INTERP{number}"), named.1));
        }
        self.time_reference()
            .into_iter()
            .for_each(|axis| header.merge(&TimeReference::new(axis.reference_time()).to_header()));
        header
    }

    fn time_reference(&self) -> Option<&TimeMapAxis> {
        self.iter().find_map(|axis| axis.as_time().ok())
    }

    /// The `BANDS` table.
    pub fn to_table(&self) -> Result<Table> {
        let mut table =
            Table::of([Column::new("CHANNEL", (0..self.n_planes() as i64).collect::<Vec<_>>())]);
        for (index, axis) in self.iter().enumerate() {
            let bins =
                || (0..self.n_planes()).map(move |plane| plane / self.stride(index) % axis.nbin());
            let [center, low, high] = column_names(axis);
            let (ranges, centers) = match (axis, self.time_reference()) {
                (AnyAxis::Label(axis), _) => {
                    table.push(Column::new(
                        center,
                        bins().map(|bin| axis.labels()[bin].clone()).collect::<Vec<_>>(),
                    ))?;
                    continue;
                }
                (AnyAxis::Time(axis), Some(first)) => (
                    first.rebased(axis),
                    first.rebased(axis).iter().map(|(start, stop)| 0.5 * (start + stop)).collect(),
                ),
                _ => (axis.ranges(), axis.as_numeric()?.centers()),
            };
            let (lows, highs) = ranges.into_iter().unzip();
            for (name, values) in [(center, centers), (low, lows), (high, highs)] {
                table.push(
                    Column::new(name, bins().map(|bin| values[bin]).collect::<Vec<f64>>())
                        .with_unit(axis.unit()),
                )?;
            }
        }
        Ok(table.with_meta(self.to_header()))
    }

    /// Reads a `BANDS` table. One without `AXCOLSn` is read as Fermi's `EBOUNDS`, `ENERGIES` or
    /// `CTHETABOUNDS`.
    pub fn from_table(table: &Table) -> Result<Self> {
        let listed = (1..)
            .map_while(|number| Some((number, table.meta().text(&format!("AXCOLS{number}"))?)));
        let mut axes = Vec::new();
        for (number, names) in listed {
            let columns = names
                .split(',')
                .map(|name| table.require(name.trim()))
                .collect::<Result<Vec<_>>>()?;
            let axis = read_axis(table.meta(), number, &columns)
                .map_err(|error| error.at(format_args!("AXCOLS{number}")))?;
            axes.push(axis);
        }
        if axes.is_empty() {
            let formats = [
                ("E_MIN", AxisFormat::FgstCcube),
                ("ENERGY", AxisFormat::FgstTemplate),
                ("CTHETA_MIN", AxisFormat::FgstLtcube),
            ];
            let known = formats.into_iter().find(|(column, _)| table.column(column).is_some());
            axes.extend(
                known
                    .map(|(_, format)| MapAxis::from_table(table, format).map(AnyAxis::from))
                    .transpose()?,
            );
        }
        let axes = Self::new(axes)?;
        if axes.n_planes() != table.n_rows() {
            return Err(
                error!(Format, "its {} rows are not the planes of axes with {:?} bins", table.n_rows(), axes.shape();
                "give a row per plane, the first axis fastest, and name each axis' columns in AXCOLSn"),
            );
        }
        Ok(axes)
    }
}

/// The bins of one axis, in the order of their first rows. The rows' order is not checked: with three
/// axes or more, Gammapy lists them in another order than the planes.
fn distinct<T: Clone, K: Eq + Hash>(rows: &[T], key: impl Fn(&T) -> K) -> Vec<T> {
    let mut seen = HashSet::new();
    rows.iter().filter(|row| seen.insert(key(row))).cloned().collect()
}

fn distinct_ranges(rows: &[(f64, f64)]) -> Vec<(f64, f64)> {
    distinct(rows, |(low, high)| (low.to_bits(), high.to_bits()))
}

fn read_axis(header: &Meta, number: usize, columns: &[&Column]) -> Result<AnyAxis> {
    let first = columns[0];
    let name = match first.name().to_lowercase().as_str() {
        "e_min" => "energy".to_owned(),
        other => {
            other.strip_suffix("_min").filter(|_| columns.len() > 1).unwrap_or(other).to_owned()
        }
    };
    if let Values::Text(labels) = first.values() {
        return Ok(LabelMapAxis::new(name, distinct(labels, String::clone))?.into());
    }
    let last = columns[columns.len() - 1];
    let unit = first.unit()?.unwrap_or_default();
    let is_time = columns.len() > 1
        && (name == "time"
            || unit.is_convertible_to(&crate::base::unit::Unit::known("s"))
                && header.get("MJDREFI").is_some());
    if let Some(reference) = TimeReference::from_header(header)?.filter(|_| is_time) {
        let bins: Vec<(f64, f64)> =
            reference.seconds(first)?.into_iter().zip(reference.seconds(last)?).collect();
        return Ok(TimeMapAxis::from_seconds(reference.epoch(), distinct_ranges(&bins))?
            .with_name(name)
            .into());
    }
    let bins: Vec<(f64, f64)> = first.to_f64()?.into_iter().zip(last.to_f64_in(&unit)?).collect();
    let scale = match header.text(&format!("INTERP{number}")) {
        None => default_scale(&unit, &bins),
        Some(word) => SCALES
            .iter()
            .find(|named| word.to_lowercase().starts_with(named.1))
            .map(|named| named.0)
            .ok_or_else(
                || error!(Format, "INTERP{number} is '{word}'"; "set it to lin, log or sqrt"),
            )?,
    };
    Ok(MapAxis::from_bins(&name, &distinct_ranges(&bins), unit, scale)?.into())
}
