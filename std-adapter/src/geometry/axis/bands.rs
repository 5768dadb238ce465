//! Writing the GADF `BANDS` table, which has a row per image plane.

use super::{AnyAxis, MapAxes, NodeType, Scale, TimeMapAxis};
use crate::Result;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::time::TimeReference;

pub(super) const SCALES: [(Scale, &str); 3] =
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
}
