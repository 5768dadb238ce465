//! How a stack's exposure is spread over its good times.

use super::Gti;
use crate::Result;
use crate::files::table::{Column, Table, Value};

const COLUMN: &str = "EXPOSURE_SHARE";
const KEYWORD: &str = "SHAREDEV";

/// What weights a light curve in a stack, whose parts need not be equally sensitive.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shares {
    /// Each interval's share of the counts from a steady source.
    pub of_intervals: Vec<f64>,
    /// The relative r.m.s. by which those shares differ with the energy and the place.
    pub deviation: f64,
}

impl Gti {
    /// `None` if every second counts the same.
    pub(crate) fn shares(&self) -> Option<&Shares> {
        self.shares.as_ref()
    }

    /// One interval needs none.
    pub(crate) fn with_shares(mut self, shares: Option<Shares>) -> Self {
        self.shares = shares.filter(|_| self.seconds().len() > 1);
        self
    }

    /// Each interval's share of the exposure. They sum to 1.
    pub(crate) fn weights(&self) -> Vec<f64> {
        let lengths = || self.seconds().iter().map(|(start, stop)| stop - start).collect();
        let weights: Vec<f64> = self.shares().map_or_else(lengths, |it| it.of_intervals.clone());
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// With the shares in the table that it was read from, if that has any.
    pub(super) fn with_shares_in(self, table: &Table) -> Result<Self> {
        let Some(column) = table.column(COLUMN) else { return Ok(self) };
        let of_intervals = column.to_f64()?;
        let deviation = table.meta().get(KEYWORD).and_then(Value::as_f64).unwrap_or(f64::NAN);
        let is_usable = |value: &f64| (0.0..f64::INFINITY).contains(value);
        if of_intervals.len() != self.seconds().len()
            || !of_intervals.iter().chain([&deviation]).all(is_usable)
        {
            let error =
                error!(Format, "it needs a share for each separate interval, and {KEYWORD}")
                    .with_remedy("stack the runs again, or remove the column");
            return Err(column.located(error));
        }
        Ok(self.with_shares(Some(Shares { of_intervals, deviation })))
    }

    /// The table of its intervals with the shares added.
    pub(super) fn add_shares_to(&self, table: Table) -> Table {
        let Some(Shares { of_intervals, deviation }) = self.shares() else { return table };
        let columns = table.columns().iter().cloned();
        Table::of(columns.chain([Column::new(COLUMN, of_intervals.clone())]))
            .with_meta(table.meta().clone().with(KEYWORD, *deviation))
    }
}
