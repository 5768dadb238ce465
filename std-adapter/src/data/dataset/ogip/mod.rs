//! OGIP files: PHA (OGIP/92-007), and ARF and RMF (CAL/GEN/92-002).

mod pha;
mod read;
mod response;
mod write;

use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::files::table::{Column, Table};
use crate::geometry::axis::{AxisFormat, EnergyAxis, MapAxis};
use crate::{Error, Result};

pub(super) use read::read;

/// The keyword by which the files that were written together know each other.
const SET_KEY: &str = "SET_ID";

/// A kind of table, which is known by its name or by its class.
struct Kind {
    names: &'static [&'static str],
    class: (&'static str, &'static str),
}

const SPECTRUM: Kind = Kind { names: &["SPECTRUM"], class: ("HDUCLAS1", "SPECTRUM") };
const EBOUNDS: Kind = Kind { names: &["EBOUNDS"], class: ("HDUCLAS2", "EBOUNDS") };
const AREA: Kind = Kind { names: &["SPECRESP"], class: ("HDUCLAS2", "SPECRESP") };
const MATRIX: Kind =
    Kind { names: &["MATRIX", "SPECRESP MATRIX"], class: ("HDUCLAS2", "RSP_MATRIX") };

impl Kind {
    fn tables<'a>(&self, fits: &'a FitsReader) -> Vec<&'a Hdu> {
        let is_kind = |hdu: &&Hdu| {
            hdu.header().is(self.class.0, self.class.1)
                || self.names.iter().any(|name| name.eq_ignore_ascii_case(hdu.name()))
        };
        fits.hdus().iter().filter(|hdu| hdu.kind() == HduKind::Table).filter(is_kind).collect()
    }

    fn missing(&self, fits: &FitsReader) -> Error {
        error!(Missing, "no HDU {} among {}", self.names[0], fits.hdu_names()).in_file(fits.path())
    }

    /// Converts the file's one table of this kind, and names it in any error.
    fn read<T>(&self, fits: &FitsReader, convert: impl FnOnce(&Table) -> Result<T>) -> Result<T> {
        match self.tables(fits)[..] {
            [] => Err(self.missing(fits).with_remedy("check that it is the right file")),
            [hdu] => convert(&fits.read_table(hdu)?).map_err(|error| fits.located(hdu, error)),
            ref several => {
                Err(error!(Unsupported, "it has {} {} tables", several.len(), self.names[0])
                    .with_remedy("write each to a file of its own")
                    .in_file(fits.path()))
            }
        }
    }
}

/// Whether the file has the spectrum of a PHA file.
pub(super) fn is_pha(fits: &FitsReader) -> bool {
    !SPECTRUM.tables(fits).is_empty()
}

fn read_axis(table: &Table, format: AxisFormat<'_>) -> Result<EnergyAxis> {
    let axis = MapAxis::from_table(table, format)?.to_unit(&Unit::known("TeV"))?;
    if axis.nbin() != table.n_rows() {
        return Err(error!(Format, "its energies are arrays").with_remedy("give one bin per row"));
    }
    Ok(EnergyAxis::from_edges_tev(axis.edges())?)
}

/// One value per row, each finite and not negative.
fn amounts(column: &Column) -> Result<Vec<f64>> {
    if column.values().len() != column.n_rows() {
        return Err(column.located(
            error!(Unsupported, "it holds arrays, as in a type II file")
                .with_remedy("write each spectrum to a file of its own"),
        ));
    }
    non_negative(column)
}

fn non_negative(column: &Column) -> Result<Vec<f64>> {
    let values = column.to_f64()?;
    let Some(bad) = values.iter().position(|value| !(*value >= 0.0 && value.is_finite())) else {
        return Ok(values);
    };
    let row = (0..column.n_rows()).take_while(|&row| column.row_range(row).end <= bad).count();
    let error = error!(Format, "the value is {}", values[bad])
        .with_remedy("store finite values that are not negative");
    Err(column.located(error.at(format_args!("row {}", row + 1))))
}
