//! The points as they are printed.

use super::{Estimate, FluxPoints, Quantity, SedType};
use crate::Result;
use crate::files::table::{Cell, Column, Meta, Table};
use std::fmt;

impl FluxPoints {
    /// The columns that a reader looks for: `e_ref e_min e_max`; the value, errors and
    /// limit in this SED type, `ts sqrt_ts is_ul`, as far as there are any; then times or distances.
    pub fn summary(&self, sed_type: SedType) -> Result<Table> {
        let stored = |name: &str, unit: &str| match self.table.column(name) {
            Some(column) => column.clone(),
            None => Column::new(name, vec![f32::NAN; self.len()]).with_unit(unit),
        };
        let e_ref = self.e_ref_column().unwrap_or_else(|| stored("e_ref", "TeV"));
        let mut table = Table::of([e_ref, stored("e_min", "TeV"), stored("e_max", "TeV")]);
        let fluxes = Estimate::ALL.iter().map(|&estimate| Quantity::Sed(sed_type, estimate));
        for quantity in fluxes.chain([Quantity::Ts, Quantity::SqrtTs, Quantity::IsUl]) {
            if self.has(quantity) {
                table.push(self.get(quantity)?)?;
            }
        }
        for edge in ["time_min", "time_max"].into_iter().filter(|_| self.is_light_curve()) {
            table.push(Column::new(edge, self.mjd_edge(edge)).with_unit("d"))?;
        }
        let last = ["time", "x_min", "x_max", "x_ref", "status"];
        for column in last.into_iter().filter_map(|name| self.table.column(name)) {
            table.push(column.clone())?;
        }
        Ok(table.with_meta(self.meta_for(sed_type)))
    }

    /// `e_ref` with the log centre where a row has none; `None` if no row has either.
    pub(super) fn e_ref_column(&self) -> Option<Column> {
        let stored = self.table.column("e_ref");
        let is_whole =
            |column: &Column| (0..self.len()).all(|row| column.cell(row) != Cell::Missing);
        if self.stores("e_min") && self.stores("e_max") && !stored.is_some_and(is_whole) {
            Some(Column::new("e_ref", self.e_ref()).with_unit("TeV"))
        } else {
            stored.cloned()
        }
    }

    /// The metadata of a table in this SED type.
    pub(super) fn meta_for(&self, sed_type: SedType) -> Meta {
        let mut meta = self.meta().clone();
        self.spell_level(&mut meta);
        let mut ours = Meta::new().with("SED_TYPE", sed_type.name());
        if self.is_light_curve() {
            ours.merge(&self.time_keywords());
        }
        // Removed first, so that they have the letter case that Gammapy looks for.
        ours.iter().for_each(|(key, _)| drop(meta.remove(key)));
        meta.merge(&ours);
        meta
    }
}

impl fmt::Display for FluxPoints {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary(self.sed_type).as_ref().unwrap_or(&self.table).fmt(f)
    }
}
