//! One source's cells.

use crate::base::unit::Unit;
use crate::files::table::{Cell, Table};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::{Parameter, ParametricModel};
use crate::{Angle, Result};

pub(super) const DNDE: &str = "cm-2 s-1 TeV-1";
pub(super) const FLUX: &str = "cm-2 s-1";

/// A parameter's value and its 1σ error.
#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub value: f64,
    pub error: Option<f64>,
}

impl Measured {
    pub fn exactly(value: f64) -> Self {
        Self { value, error: None }
    }
}

/// A formula with these parameters in place of its defaults.
pub(super) fn filled(
    formula: Result<ParametricModel>,
    values: &[(&str, Measured)],
) -> Result<ParametricModel> {
    formula?.map_parameters(|_, parameter: Parameter| {
        match values.iter().find(|(name, _)| *name == parameter.name()) {
            Some((_, given)) => parameter.with_value(given.value).with_error(given.error),
            None => parameter,
        }
    })
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    table: &'a Table,
    index: usize,
}

impl<'a> Row<'a> {
    pub fn new(table: &'a Table, index: usize) -> Self {
        Self { table, index }
    }

    pub fn all(table: &'a Table) -> impl Iterator<Item = Self> {
        (0..table.n_rows()).map(move |index| Self { table, index })
    }

    pub fn has(self, column: &str) -> bool {
        self.table.column(column).is_some()
    }

    /// Empty where there is no such text.
    pub fn text(self, column: &str) -> &'a str {
        let found = self.table.column(column).filter(|column| column.shape() == Some(&[]));
        match found.map(|column| column.cell(self.index)) {
            Some(Cell::Text(text)) => text.trim(),
            _ => "",
        }
    }

    /// The names in those of these columns that the catalogue has, parted at commas.
    pub fn names(self, columns: &[&str]) -> Vec<String> {
        let names = columns.iter().flat_map(|column| self.text(column).split(',')).map(str::trim);
        names.filter(|name| !matches!(*name, "" | "--")).map(str::to_owned).collect()
    }

    /// A cell's numbers, with NaN for those that are missing or infinite.
    pub fn numbers(self, column: &str, unit: &'static str) -> Result<Vec<f64>> {
        let column = self.table.require(column)?;
        let factor = column.factor_to(&Unit::known(unit))?;
        let number = |element| match column.cell(element) {
            // The decimal that was published, and not the nearest number of single precision.
            Cell::F32(single) => single.to_string().parse().unwrap_or(f64::NAN),
            cell => cell.number(),
        };
        let numbers = column.row_range(self.index).map(number);
        Ok(numbers.map(|it| if it.is_finite() { it * factor } else { f64::NAN }).collect())
    }

    pub fn optional(self, column: &str, unit: &'static str) -> Result<Option<f64>> {
        Ok(self.numbers(column, unit)?.first().copied().filter(|number| !number.is_nan()))
    }

    pub fn number(self, column: &str, unit: &'static str) -> Result<f64> {
        self.optional(column, unit)?.ok_or_else(|| {
            error!(Missing, "the catalogue gives it no {column}")
                .with_remedy("describe it in a model file")
        })
    }

    pub fn exact(self, column: &str, unit: &'static str) -> Result<Measured> {
        self.number(column, unit).map(Measured::exactly)
    }

    /// A value, with the error in a second column if the catalogue has that.
    pub fn measured(self, column: &str, of_error: &str, unit: &'static str) -> Result<Measured> {
        let error = if self.has(of_error) { self.optional(of_error, unit)? } else { None };
        Ok(Measured { value: self.number(column, unit)?, error })
    }

    pub fn angle(self, column: &str) -> Result<Angle> {
        self.number(column, "deg").map(Angle::from_deg)
    }

    /// `None` for a size that is missing or zero.
    pub fn size(self, column: &str) -> Result<Option<Angle>> {
        Ok(self.optional(column, "deg")?.filter(|&deg| deg > 0.0).map(Angle::from_deg))
    }

    pub fn position(self, lon: &str, lat: &str, frame: Frame) -> Result<SkyCoord> {
        SkyCoord::new(self.angle(lon)?, self.angle(lat)?, frame)
    }
}
