//! OGIP files: PHA (OGIP/92-007), and ARF and RMF (CAL/GEN/92-002).

mod pha;
mod read;
mod response;
mod write;

use crate::Result;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::fits::FitsReader;
use crate::files::table::{Column, Table};
use crate::geometry::axis::{AxisFormat, EnergyAxis, MapAxis};

/// The keyword by which the files that were written together know each other.
const SET_KEY: &str = "SET_ID";

/// Converts the first table with one of these names, and names it in any error.
fn read_table<T>(
    fits: &FitsReader,
    names: &[&str],
    convert: impl FnOnce(&Table) -> Result<T>,
) -> Result<T> {
    let found = names.iter().find_map(|name| fits.find(name));
    let hdu = found.map_or_else(|| fits.hdu(names[0]), Ok)?;
    convert(&fits.read_table(hdu)?).map_err(|error| fits.located(hdu, error))
}

fn read_axis(table: &Table, format: AxisFormat<'_>) -> Result<EnergyAxis> {
    let axis = MapAxis::from_table(table, format)?.to_unit(&Unit::known("TeV"))?;
    if axis.nbin() != table.n_rows() {
        return Err(error!(Format, "its energies are arrays"; "give one bin per row"));
    }
    Ok(EnergyAxis::from_edges_tev(axis.edges())?)
}

/// One value per row, each finite and not negative.
fn amounts(column: &Column) -> Result<Vec<f64>> {
    if column.values().len() != column.n_rows() {
        return Err(column.located(error!(Unsupported, "it holds arrays, as in a type II file";
            "write each spectrum to a file of its own")));
    }
    non_negative(column)
}

fn non_negative(column: &Column) -> Result<Vec<f64>> {
    let values = column.to_f64()?;
    let Some(bad) = values.iter().position(|value| !(*value >= 0.0 && value.is_finite())) else {
        return Ok(values);
    };
    let row = (0..column.n_rows()).take_while(|&row| column.row_range(row).end <= bad).count();
    let error =
        error!(Format, "the value is {}", values[bad]; "store finite values that are not negative");
    Err(column.located(error.at(format_args!("row {}", row + 1))))
}
