//! A condition on a column, as a user types it.

use super::{Cell, Column, Table, Values};
use crate::base::unit::{Unit, leading_number};
use crate::{Error, Result};
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

/// Each sign, and the orders of a cell against the value that it accepts. Longer signs come first.
const SIGNS: [(&str, &[Ordering]); 7] = [
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("!=", &[Ordering::Less, Ordering::Greater]),
    ("==", &[Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
    ("=", &[Ordering::Equal]),
];

/// Which rows of a table to keep, by one column: `N_TELS>=4`, `LIVETIME>20min` or `OBJECT=Crab Nebula`.
///
/// After `=` may stand several values or ranges, as in `PHASE=0.35:0.45,0.9:0.1`. A range includes its
/// ends, and one that ends before it starts keeps what is not between. A number without a unit is in
/// the column's. Text is compared in any letter case, and an empty cell meets no condition.
#[derive(Clone, Debug, PartialEq)]
pub struct Cut {
    column: String,
    sign: &'static str,
    accepts: &'static [Ordering],
    values: String,
}

impl FromStr for Cut {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (column, rest) = text.split_at(text.find(['<', '>', '=', '!']).unwrap_or(0));
        let signed = SIGNS.iter().find_map(|&(sign, accepts)| {
            let values = rest.strip_prefix(sign)?.trim().trim_matches(['"', '\'']).to_owned();
            Some(Self { column: column.trim().to_owned(), sign, accepts, values })
        });
        let is_whole = |cut: &Self| {
            !cut.column.is_empty()
                && !cut.values.is_empty()
                && !cut.values.contains(['<', '>', '='])
        };
        signed.filter(is_whole).ok_or_else(|| {
            error!(Usage, "'{text}' is not a condition on one column")
                .with_remedy("write it like N_TELS>=4, OBJECT=Crab or PHASE=0.5:0.7")
        })
    }
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.column, self.sign, self.values)
    }
}

impl Cut {
    /// The column's name, as it was typed.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// Whether each row meets it.
    pub fn keeps(&self, table: &Table) -> Result<Vec<bool>> {
        let column = table.require(&self.column)?;
        if !column.is_scalar() {
            let error = error!(Format, "it holds arrays").with_remedy("cut on another column");
            return Err(column.located(error));
        }
        let cells = (0..column.n_rows()).map(|row| column.cell(row));
        if matches!(column.values(), Values::Text(_) | Values::Bool(_)) {
            return Ok(cells.map(|cell| self.keeps_text(cell)).collect());
        }

        let ranges = self.ranges(column)?;
        // A threshold of 0.3 must meet a stored 0.3 in single precision too.
        let is_single = matches!(column.values(), Values::F32(_));
        let stored = |number: f64| if is_single { f64::from(number as f32) } else { number };
        let ranges: Vec<_> =
            ranges.iter().map(|&(low, high)| (stored(low), stored(high))).collect();
        Ok(cells.map(|cell| self.keeps_number(&ranges, cell.number())).collect())
    }

    /// Its values in a column's unit, each as a range.
    pub(crate) fn ranges(&self, column: &Column) -> Result<Vec<(f64, f64)>> {
        let number = |text: &str| {
            let (number, unit) = leading_number(text.trim()).ok_or_else(|| {
                error!(Usage, "'{text}' is no number, and the column holds numbers")
                    .with_remedy("correct the condition")
            })?;
            match unit.trim() {
                "" => Ok(number),
                unit => Ok(number / column.factor_to(&unit.parse::<Unit>()?)?),
            }
        };
        let range = |text: &str| match text.split_once(':') {
            Some((low, high)) => Ok((number(low)?, number(high)?)),
            None => number(text).map(|value| (value, value)),
        };
        if self.is_ordering() && self.values.contains([':', ',']) {
            return Err(error!(Usage, "'{self}' compares with several values")
                .with_remedy("give one, with a decimal point; or use ="));
        }
        let ranges = self.values.split(',').map(range).collect::<Result<_>>();
        ranges.map_err(|error: Error| error.at(format_args!("condition {self}")))
    }

    /// Whether it keeps the cells that equal one of its values, or lie in one of its ranges.
    pub(crate) fn is_membership(&self) -> bool {
        self.accepts == [Ordering::Equal]
    }

    fn is_ordering(&self) -> bool {
        self.sign.starts_with(['<', '>'])
    }

    pub(crate) fn keeps_number(&self, ranges: &[(f64, f64)], number: f64) -> bool {
        if self.is_ordering() {
            let order = ranges.first().and_then(|(value, _)| number.partial_cmp(value));
            return order.is_some_and(|order| self.accepts.contains(&order));
        }
        let holds = |&(low, high): &(f64, f64)| match low <= high {
            true => low <= number && number <= high,
            false => low <= number || number <= high,
        };
        !number.is_nan() && ranges.iter().any(holds) == self.is_membership()
    }

    fn keeps_text(&self, cell: Cell<'_>) -> bool {
        let text = match cell {
            Cell::Text(text) if !text.trim().is_empty() => text.trim().to_lowercase(),
            Cell::Bool(flag) => flag.to_string(),
            _ => return false,
        };
        let values = self.values.to_lowercase();
        if self.is_ordering() {
            return self.accepts.contains(&text.cmp(&values));
        }
        (text == values || values.split(',').any(|value| value.trim() == text))
            == self.is_membership()
    }
}
