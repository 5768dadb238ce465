//! Reading and writing a response table, in whichever axis order its producer chose.

use super::grid::{Grid, GridAxis};
use super::layout::{ANY_UNIT, AxisLayout, ENERGY, Layout, ValueLayout};
use super::reorder::reorder;
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::axis::{NodeType, Scale};
use crate::{Angle, Error, Result, Warnings};
use std::ops::Range;

/// Reads the tables of one HDU, and notes what it had to assume.
pub(super) struct GridReader<'a> {
    pub fits: &'a FitsReader,
    pub hdu: &'a Hdu,
    pub warnings: &'a mut Warnings,
    /// The producer's conventions that were met, and that leave no doubt.
    pub conventions: &'a mut Meta,
    /// The header of the run's events, if they are in another file.
    pub events_header: Option<&'a Meta>,
    /// The one offset that the tables will be used at, if that is known.
    pub only_offset: Option<Angle>,
}

/// An axis without its overflow bins, and where it lies among the bins of the file.
struct StoredAxis {
    axis: GridAxis,
    kept: Range<usize>,
    len: usize,
}

impl GridReader<'_> {
    pub fn warn(&mut self, doubt: Error) {
        self.warnings.push(self.fits.located(self.hdu, doubt));
    }

    pub fn has(&self, column: &str) -> bool {
        self.hdu.column_index(column).is_some()
    }

    /// One grid for each of the layout's value columns. Its values need not be finite.
    pub fn read<const N: usize>(&mut self, layout: &Layout) -> Result<[Grid; N]> {
        let axes =
            layout.axes.iter().map(|axis| self.read_axis(axis)).collect::<Result<Vec<_>>>()?;
        let grids = layout.values.iter().map(|value| self.read_values(layout, &axes, value));
        Ok(grids.collect::<Result<Vec<_>>>()?.try_into().expect("one grid per value column"))
    }

    /// As [`read`](Self::read) for one column, but only the offset bins around the one offset that
    /// it will be used at. `None` unless there is such an offset and the file has it slowest.
    pub fn read_around_offset(&mut self, layout: &Layout) -> Result<Option<Grid>> {
        let Some(offset) = self.only_offset else { return Ok(None) };
        let before = self.warnings.clone();
        let grid = self.read_slabs(layout, offset)?;
        if grid.is_none() {
            *self.warnings = before;
        }
        Ok(grid)
    }

    fn read_slabs(&mut self, layout: &Layout, offset: Angle) -> Result<Option<Grid>> {
        let mut axes =
            layout.axes.iter().map(|axis| self.read_axis(axis)).collect::<Result<Vec<_>>>()?;
        let (offsets, value) = (&axes[0].axis, &layout.values[0]);
        let place = offsets.bracket(offset.deg()).filter(|_| offsets.nbin() == axes[0].len);
        let Some(slabs) = place.map(|place| place.lower()..place.upper() + 1) else {
            return Ok(None);
        };
        let Some((column, shape)) =
            self.fits.read_slabs(self.hdu, value.names[0], slabs.clone())?
        else {
            return Ok(None);
        };
        let lengths: Vec<usize> = axes.iter().map(|axis| axis.len).collect();
        let order =
            self.file_order(layout, &lengths, column.name(), &shape, Some(shape.iter().product()));
        let Some(order) =
            order.ok().filter(|order| order.last() == Some(&0) && shape[0] == lengths[0])
        else {
            return Ok(None);
        };

        let n_nodes = slabs.len() + usize::from(offsets.node_type() == NodeType::Edges);
        let nodes = offsets.nodes()[slabs.start..][..n_nodes].to_vec();
        let axis = GridAxis::new(nodes, offsets.scale(), offsets.node_type())?;
        axes[0] = StoredAxis { axis, kept: 0..slabs.len(), len: slabs.len() };
        let factor = self.factor(&column, value.file_unit, value.unit)?;
        arranged(column, &axes, order, factor).map(Some)
    }

    fn read_axis(&mut self, layout: &AxisLayout) -> Result<StoredAxis> {
        let stem = layout
            .stems
            .iter()
            .find(|stem| self.has(&format!("{stem}_LO")))
            .unwrap_or(&layout.stems[0]);
        let mut edges = |side: &str| {
            let column = self.fits.read_column(self.hdu, &format!("{stem}_{side}"))?;
            let factor = self.factor(&column, layout.unit, layout.unit)?;
            Ok::<Vec<f64>, Error>(column.to_f64()?.iter().map(|edge| edge * factor).collect())
        };
        let (low, high) = (edges("LO")?, edges("HI")?);
        let malformed = |cause: String| {
            error!(Format, "{cause}")
                .with_remedy("list the bins in rising order")
                .at(format_args!("columns {stem}_LO and {stem}_HI"))
        };
        if low.len() != high.len() || low.iter().zip(&high).any(|(low, high)| low > high) {
            return Err(malformed("their edges are reversed or do not pair up".into()));
        }

        // pyirf can add a bin from 0 and one to infinity, which have no centre to interpolate from.
        let len = low.len();
        let is_open = |edge: f64| edge.abs() > 1e30 || layout.scale == Scale::Log && edge == 0.0;
        let underflow = usize::from(len > 1 && is_open(low[0]));
        let overflow = usize::from(len > 1 + underflow && is_open(high[len - 1]));
        let kept = underflow..len - overflow;
        if kept.len() < len {
            self.conventions.set("OVERFLOW", "bins from 0 or to infinity are left out");
        }
        let (mut low, high) = (low[kept.clone()].to_vec(), high[kept.clone()].to_vec());

        let adjacent = (1..low.len())
            .all(|bin| (low[bin] - high[bin - 1]).abs() <= 0.01 * (high[bin] - low[bin]));
        let node_type = if adjacent && low != high {
            low.extend(high.last());
            NodeType::Edges
        } else {
            // Bins of no width are nodes, and so are the centres of bins with gaps between them.
            low.iter_mut()
                .zip(high)
                .for_each(|(low, high)| *low = layout.scale.between(*low, high, 0.5));
            NodeType::Center
        };
        let axis = GridAxis::new(low, layout.scale, node_type)
            .map_err(|cause| malformed(cause.to_string()))?;
        Ok(StoredAxis { axis, kept, len })
    }

    fn factor(
        &mut self,
        column: &Column,
        assumed: &'static str,
        unit: &'static str,
    ) -> Result<f64> {
        if unit == ANY_UNIT {
            return Ok(1.0);
        }
        let number = self.hdu.column_index(column.name()).unwrap_or(0) + 1;
        let stated = column.unit()?;
        if stated.is_none() && !assumed.is_empty() {
            self.warn(
                column.located(
                    error!(Unit, "it has no unit, so {assumed} is assumed")
                        .with_remedy(format!("set TUNIT{number}")),
                ),
            );
        }
        stated.unwrap_or_else(|| Unit::known(assumed)).factor_to(&Unit::known(unit)).map_err(|_| {
            let text = column.unit_text();
            column.located(
                error!(Unit, "its unit '{text}' is of the wrong kind")
                    .with_remedy(format!("set TUNIT{number} to a unit like '{assumed}'")),
            )
        })
    }

    fn read_values(
        &mut self,
        layout: &Layout,
        axes: &[StoredAxis],
        value: &ValueLayout,
    ) -> Result<Grid> {
        let name = value.names.iter().find(|name| self.has(name)).unwrap_or(&value.names[0]);
        let column = self.fits.read_column(self.hdu, name)?;
        let factor = self.factor(&column, value.file_unit, value.unit)?;
        let lengths: Vec<usize> = axes.iter().map(|axis| axis.len).collect();
        let count = (column.n_rows() == 1).then(|| column.values().len());
        let order = self.file_order(
            layout,
            &lengths,
            column.name(),
            column.shape().unwrap_or_default(),
            count,
        );
        let order = order.map_err(|error| column.located(error))?;
        arranged(column, axes, order, factor)
    }

    /// The axes in the order of the file, the first fastest: from `CREFn`, else from their lengths.
    /// `count` is the number of values, if the table has one row.
    fn file_order(
        &self,
        layout: &Layout,
        lengths: &[usize],
        name: &str,
        shape: &[usize],
        count: Option<usize>,
    ) -> Result<Vec<usize>> {
        let number = self.hdu.column_index(name).unwrap_or(0) + 1;
        if count.is_none()
            || lengths.iter().try_fold(1_usize, |size, &len| size.checked_mul(len)) != count
        {
            let values = count.map_or("values".to_owned(), |count| format!("{count} values"));
            return Err(error!(
                Format,
                "its {values} do not fill one row with axes of {lengths:?} bins"
            )
            .with_remedy("store one value per bin, in a table of one row"));
        }

        // Axes of length 1 may be left out of TDIM, and their place does not matter.
        let shape: Vec<usize> = shape.iter().rev().copied().filter(|&len| len > 1).collect();
        let fits = |order: &Vec<usize>| {
            shape.len() < 2
                || order
                    .iter()
                    .map(|&axis| lengths[axis])
                    .filter(|&len| len > 1)
                    .eq(shape.iter().copied())
        };
        if let Some(text) = self.hdu.header().text(&format!("CREF{number}")) {
            return referenced_order(text, layout).filter(fits).ok_or_else(|| {
                error!(
                    Format,
                    "CREF{number} = '{text}' does not match its axes and its shape {shape:?}"
                )
                .with_remedy(format!("correct CREF{number} or TDIM{number}"))
            });
        }

        let is_cube = layout.axes[2..] == [ENERGY];
        // A square field has DETX first after the energy, but DETY first before it, as in Gammapy.
        let usual = if is_cube {
            vec![vec![2, 1, 0], vec![0, 1, 2], vec![2, 0, 1], vec![1, 0, 2]]
        } else {
            vec![layout.file_order.to_vec(), layout.file_order.iter().rev().copied().collect()]
        };
        let mut candidates = usual.into_iter().filter(fits);
        let first = candidates.next().ok_or_else(|| {
            error!(Format, "its shape {shape:?} does not match axes of {lengths:?} bins")
                .with_remedy(format!("correct TDIM{number}, or name the axes in CREF{number}"))
        })?;
        let has_both = lengths.len() == 3 && lengths[2] > 1 && lengths[0] * lengths[1] > 1;
        if is_cube && has_both && candidates.any(|other| (other[0] == 2) != (first[0] == 2)) {
            return Err(error!(Format, "its shape does not tell which axis is the energy")
                .with_remedy(format!(
                    "name the axes, fastest first, in CREF{number}: \
                     '(ENERG_LO:ENERG_HI,DETX_LO:DETX_HI,DETY_LO:DETY_HI)'"
                )));
        }
        Ok(first)
    }
}

/// The grid of a column whose axes are stored in this order, the first fastest.
fn arranged(column: Column, axes: &[StoredAxis], order: Vec<usize>, factor: f64) -> Result<Grid> {
    let lengths: Vec<usize> = axes.iter().map(|axis| axis.len).collect();
    let stored_order: Vec<usize> = order.into_iter().rev().collect();
    let memory_order: Vec<usize> = (0..axes.len()).collect();
    let values = reorder(single_precision(column)?, &lengths, &stored_order, &memory_order);
    let values = without_overflow(values, axes);
    Ok(Grid::new(axes.iter().map(|stored| stored.axis.clone()).collect(), values, factor))
}

/// A column's values, with NaN for those that are missing.
fn single_precision(column: Column) -> Result<Vec<f32>> {
    if !matches!(column.values(), Values::F32(_)) {
        return Ok(column.to_f64()?.into_iter().map(|value| value as f32).collect());
    }
    Ok(if let Values::F32(values) = column.into_values() { values } else { Vec::new() })
}

/// Drops the values of overflow bins.
fn without_overflow(mut values: Vec<f32>, axes: &[StoredAxis]) -> Vec<f32> {
    let mut stride = 1;
    for axis in axes.iter().rev() {
        if axis.kept.len() < axis.len {
            let kept = axis.kept.start * stride..axis.kept.end * stride;
            let blocks = values.chunks(axis.len * stride);
            values = blocks.flat_map(|block| &block[kept.clone()]).copied().collect();
        }
        stride *= axis.kept.len();
    }
    values
}

/// Reads `(ENERG_LO:ENERG_HI,THETA_LO:THETA_HI)`.
fn referenced_order(text: &str, layout: &Layout) -> Option<Vec<usize>> {
    let axis = |columns: &str| {
        let stem = columns.trim().split([':', '_']).next()?;
        layout
            .axes
            .iter()
            .position(|axis| axis.stems.iter().any(|known| known.eq_ignore_ascii_case(stem)))
    };
    let order: Vec<usize> =
        text.trim_matches(['(', ')']).split(',').map(axis).collect::<Option<_>>()?;
    (order.len() == layout.axes.len() && (0..order.len()).all(|axis| order.contains(&axis)))
        .then_some(order)
}

/// A table of one row in the specification's order and units, which `CREFn` also states.
pub(super) fn to_table<'a>(
    layout: &Layout,
    columns: impl IntoIterator<Item = (&'a ValueLayout, &'a Grid)>,
) -> Result<Table> {
    let (mut table, mut meta) = (Table::default(), Meta::new().with("HDUCLAS4", layout.format));
    let stems = || layout.file_order.iter().map(|&axis| layout.axes[axis].stems[0]);
    let reference =
        stems().map(|stem| format!("{stem}_LO:{stem}_HI")).collect::<Vec<_>>().join(",");
    for (value, grid) in columns {
        if table.columns().is_empty() {
            for (stem, &index) in stems().zip(layout.file_order) {
                let (nodes, nbin) = (grid.axes[index].nodes(), grid.axes[index].nbin());
                for (side, edges) in [("LO", &nodes[..nbin]), ("HI", &nodes[nodes.len() - nbin..])]
                {
                    let column = Column::new(format!("{stem}_{side}"), edges.to_vec());
                    table
                        .push(column.with_unit(layout.axes[index].unit).with_shape(1, &[nbin])?)?;
                }
            }
        }
        let lengths: Vec<usize> = grid.axes.iter().map(GridAxis::nbin).collect();
        let factor =
            grid.factor * Unit::known(value.unit).factor_to(&Unit::known(value.file_unit))?;
        let values = grid.values.iter().map(|&value| (f64::from(value) * factor) as f32).collect();
        let stored_order: Vec<usize> = layout.file_order.iter().rev().copied().collect();
        let values =
            reorder(values, &lengths, &(0..lengths.len()).collect::<Vec<_>>(), &stored_order);
        let shape: Vec<usize> = stored_order.iter().map(|&axis| lengths[axis]).collect();
        table.push(
            Column::new(value.names[0], values).with_unit(value.file_unit).with_shape(1, &shape)?,
        )?;
        meta.set(format!("CREF{}", table.columns().len()), format!("({reference})"));
    }
    Ok(table.with_meta(meta))
}
