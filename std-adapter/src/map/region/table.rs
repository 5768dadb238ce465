//! Region maps as tables with a row per bin.

use super::RegionGeom;
use crate::Result;
use crate::files::table::{Column, Table};
use crate::geometry::axis::{AnyAxis, MapAxis, Scale, TimeAxisFormat, TimeMapAxis};
use crate::geometry::region::Region;
use crate::map::element::from_values;
use crate::map::{Element, Geom, Map};

impl<T: Element> Map<RegionGeom, T> {
    /// A row per bin: its place on each axis, with energies in TeV and dates as MJD, and its `value`.
    pub fn to_table(&self) -> Result<Table> {
        let mut table = self.geom().axes().describe()?;
        table.push(
            Column::new("value", T::into_values(self.values.clone())).with_unit(self.unit()),
        )?;
        Ok(table)
    }

    /// One column of a spectrum, a light curve or a profile, on the whole sky.
    ///
    /// The energy axis is `e_min` and `e_max`, or `e_ref`. With `time_min` and `time_max`, or `x_min`
    /// and `x_max`, each row is one bin of that axis and holds an array over energy.
    pub fn from_table(table: &Table, column: &str) -> Result<Self> {
        let column = table.require(column)?;
        let numeric = |name: &str, [low, high]: [&str; 2], scale: Scale, first_row: bool| {
            let (low, high) = (table.require(low)?, table.require(high)?);
            let unit = low.unit()?.unwrap_or_default();
            let mut bins: Vec<(f64, f64)> =
                low.to_f64()?.into_iter().zip(high.to_f64_in(&unit)?).collect();
            bins.truncate(if first_row { low.row_range(0).len() } else { bins.len() });
            MapAxis::from_bins(name, &bins, unit, scale).map(AnyAxis::from)
        };
        let rows = match (table.column("time_min"), table.column("x_min")) {
            (Some(_), _) => {
                Some(TimeMapAxis::from_table(table, TimeAxisFormat::Lightcurve)?.into())
            }
            (_, Some(_)) => {
                Some(numeric("projected-distance", ["x_min", "x_max"], Scale::Lin, false)?)
            }
            _ => None,
        };
        let energy = [["e_min", "e_max"], ["e_ref", "e_ref"]]
            .into_iter()
            .find(|names| names.iter().all(|name| table.column(name).is_some()));
        let energy =
            energy.map(|names| numeric("energy", names, Scale::Log, rows.is_some())).transpose()?;
        let values = from_values(column.values().clone())
            .ok_or_else(|| column.located(error!(Format, "it holds text")))?;
        let geom = RegionGeom::new(Region::all_sky()).to_cube(energy.into_iter().chain(rows))?;
        Ok(Self::from_vec(geom, values)
            .map_err(|error| column.located(error))?
            .with_unit(column.unit()?.unwrap_or_default()))
    }
}
