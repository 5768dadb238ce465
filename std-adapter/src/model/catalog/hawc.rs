//! 2HWC (Abeysekara et al. 2017, ApJ 843, 40) and 3HWC (Albert et al. 2020, ApJ 905, 76).

use super::row::{DNDE, Measured, Row, filled};
use super::shapes::{Ellipse, Shape};
use super::{Layout, no_spectrum};
use crate::Result;
use crate::core::model::formula::spectral::PowerLaw;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::ParametricModel;

const REFERENCE_TEV: f64 = 7.0;

pub(super) struct Hawc;

/// 2HWC has one error, and 3HWC a signed one on each side.
fn measured(row: Row<'_>, column: &str, unit: &'static str) -> Result<Measured> {
    let [both, below, above] = ["err", "errn", "errp"].map(|side| format!("{column}_{side}"));
    if !row.has(&below) {
        return row.measured(column, &both, unit);
    }
    let sides = row.optional(&below, unit)?.zip(row.optional(&above, unit)?);
    let error = sides.map(|(below, above)| (below.abs() + above.abs()) / 2.0);
    Ok(Measured { value: row.number(column, unit)?, error })
}

impl Layout for Hawc {
    fn names(&self, row: Row<'_>) -> (String, Vec<String>) {
        (row.text("source_name").to_owned(), Vec::new())
    }

    fn position(&self, row: Row<'_>) -> Result<SkyCoord> {
        row.position("ra", "dec", Frame::Icrs)
    }

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel> {
        row.optional("spec0_dnde", DNDE)?.ok_or_else(no_spectrum)?;
        // The catalogues give the exponent, which is negative.
        let exponent = measured(row, "spec0_index", "")?;
        let values = [
            ("index", Measured { value: -exponent.value, ..exponent }),
            ("amplitude", measured(row, "spec0_dnde", DNDE)?),
            ("reference", Measured::exactly(REFERENCE_TEV)),
        ];
        filled(ParametricModel::from_formula(PowerLaw), &values)
    }

    /// The disc that was assumed for the spectrum.
    fn shape(&self, row: Row<'_>) -> Result<Shape> {
        let radius = row.size("spec0_radius")?;
        Ok(radius.map_or(Shape::Point, |radius| Shape::Disk(Ellipse::round(radius))))
    }
}
