//! The rows of flux points, and what they state.

use super::names::{MASKS, PointsAxis, TIMES, is_in_crab};
use super::{Quantity, SedType};
use crate::base::instant::{Time, TimeScale};
use crate::files::table::{Cell, Column, Meta, Table};
use crate::geometry::time::Gti;
use crate::model::SkyModel;
use crate::{Energy, Error, Result, Warning, Warnings};

pub(super) const THRESHOLD_KEY: &str = "sqrt_ts_threshold_ul";

/// A spectrum, a light curve or a flux profile, with one row for each point.
///
/// Rows keep their order, their bins and any other columns. A value that a row lacks is missing:
/// `None` in a list, and NaN in a [`Column`].
#[derive(Clone, Debug)]
pub struct FluxPoints {
    /// Known columns have their usual names and units, and times are MJD.
    pub(super) table: Table,
    pub(super) sed_type: SedType,
    pub(super) time_scale: TimeScale,
    pub(super) reference_model: Option<SkyModel>,
    pub(super) gti: Option<Gti>,
    pub(super) filter_success_nan: bool,
    pub(super) warnings: Warnings,
}

impl FluxPoints {
    /// Sets the spectrum through which SED types are converted. A table's own reference columns go
    /// before it, so it never changes a flux that the table states.
    pub fn with_reference_model(self, model: SkyModel) -> Self {
        Self { reference_model: Some(model), ..self }
    }

    /// Sets the good time intervals.
    pub fn with_gti(self, gti: impl Into<Option<Gti>>) -> Self {
        Self { gti: gti.into(), ..self }
    }

    /// Whether the fluxes and TS of a row whose fit failed are given as missing, as by default.
    pub fn with_filter_success_nan(self, filter_success_nan: bool) -> Self {
        Self { filter_success_nan, ..self }
    }

    /// Adds what is doubtful, for whoever made the points to pass on.
    pub(crate) fn with_warnings(
        mut self,
        more: impl IntoIterator<Item = impl Into<Warning>>,
    ) -> Self {
        self.warnings.extend(more);
        self
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.table.n_rows()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The SED type that the points are stored in.
    pub fn sed_type(&self) -> SedType {
        self.sed_type
    }

    /// The stored rows: known columns in their usual units, and all others as they came.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The metadata.
    pub fn meta(&self) -> &Meta {
        self.table.meta()
    }

    /// The metadata, to change.
    pub fn meta_mut(&mut self) -> &mut Meta {
        self.table.meta_mut()
    }

    /// The reference model. Where one is needed and there is none, a power law of index 2 is used.
    pub fn reference_model(&self) -> Option<&SkyModel> {
        self.reference_model.as_ref()
    }

    /// The good time intervals.
    pub fn gti(&self) -> Option<&Gti> {
        self.gti.as_ref()
    }

    /// What was doubtful in the input, or in an operation on it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether rows whose fit failed are given as missing.
    pub fn filter_success_nan(&self) -> bool {
        self.filter_success_nan
    }

    /// The significance below which a point is an upper limit, unless `is_ul` is stored.
    pub fn sqrt_ts_threshold_ul(&self) -> f64 {
        self.meta_number(THRESHOLD_KEY).unwrap_or(2.0)
    }

    /// The level of the errors in σ: the metadata's `n_sigma`, or 1.
    pub fn n_sigma(&self) -> f64 {
        self.meta_number("n_sigma").filter(|&sigma| sigma > 0.0).unwrap_or(1.0)
    }

    /// Whether a fit may use each row: neither a column `mask_fit` nor `mask_safe` is false there.
    pub fn mask(&self) -> Vec<bool> {
        let masks = MASKS.map(|name| self.table.column(name));
        let allows = |row| masks.iter().flatten().all(|mask| mask.cell(row) != Cell::Bool(false));
        (0..self.len()).map(allows).collect()
    }

    /// Whether the points have times.
    pub fn is_light_curve(&self) -> bool {
        TIMES.iter().any(|name| self.stores(name))
    }

    /// Whether the points lie along a line on the sky.
    pub fn is_profile(&self) -> bool {
        self.stores("x_ref") || self.stores("x_min") && self.stores("x_max")
    }

    /// Whether the fluxes are in Crab units.
    pub fn is_in_crab_units(&self) -> bool {
        self.table
            .columns()
            .iter()
            .any(|column| is_in_crab(column) && Quantity::named(column.name()).is_some())
    }

    /// The scale of the times.
    pub fn time_scale(&self) -> TimeScale {
        self.time_scale
    }

    /// Each point's `e_ref`, or else the log centre of its bin.
    pub fn energy_ref(&self) -> Vec<Option<Energy>> {
        typed(self.e_ref(), Energy::from_tev)
    }

    /// Each bin's lower edge.
    pub fn energy_min(&self) -> Vec<Option<Energy>> {
        typed(self.numbers("e_min"), Energy::from_tev)
    }

    /// Each bin's upper edge.
    pub fn energy_max(&self) -> Vec<Option<Energy>> {
        typed(self.numbers("e_max"), Energy::from_tev)
    }

    /// Each bin's start. A point that has only a `time` starts and stops then.
    pub fn time_min(&self) -> Vec<Option<Time>> {
        self.times(self.mjd_edge("time_min"))
    }

    /// Each bin's stop.
    pub fn time_max(&self) -> Vec<Option<Time>> {
        self.times(self.mjd_edge("time_max"))
    }

    fn times(&self, mjds: Vec<f64>) -> Vec<Option<Time>> {
        mjds.into_iter().map(|mjd| Time::from_mjd(mjd, self.time_scale).ok()).collect()
    }

    pub(super) fn stores(&self, name: impl ToString) -> bool {
        self.table.column(&name.to_string()).is_some()
    }

    /// A stored column of single numbers; all NaN if there is none.
    pub(crate) fn numbers(&self, name: impl ToString) -> Vec<f64> {
        let stored = self.table.column(&name.to_string()).and_then(|column| column.to_f64().ok());
        stored.unwrap_or_else(|| vec![f64::NAN; self.len()])
    }

    /// In TeV.
    pub(crate) fn e_ref(&self) -> Vec<f64> {
        self.centers(["e_ref", "e_min", "e_max"], |low, high| (low * high).sqrt())
    }

    /// In degrees.
    pub(crate) fn x_ref(&self) -> Vec<f64> {
        self.centers(["x_ref", "x_min", "x_max"], f64::midpoint)
    }

    pub(crate) fn mjd_ref(&self) -> Vec<f64> {
        self.centers(["time", "time_min", "time_max"], |low, high| {
            low.min(high).midpoint(low.max(high))
        })
    }

    pub(super) fn mjd_edge(&self, edge: &str) -> Vec<f64> {
        self.numbers(if self.stores("time_min") || self.stores("time_max") { edge } else { "time" })
    }

    /// Each row's place on an axis, in TeV, MJD or degrees.
    pub(crate) fn centers_on(&self, axis: PointsAxis) -> Result<Vec<f64>> {
        if !axis.columns().iter().any(|name| self.stores(name)) {
            let names = axis.columns().join(", ");
            return Err(error!(Missing, "the points have none of the columns {names}")
                .with_remedy("choose another axis"));
        }
        let or_edge = |(center, edge): (f64, f64)| if center.is_nan() { edge } else { center };
        Ok(match axis {
            PointsAxis::Energy => {
                self.e_ref().into_iter().zip(self.numbers("e_min")).map(or_edge).collect()
            }
            PointsAxis::Time => self.mjd_ref(),
            PointsAxis::Distance => self.x_ref(),
        })
    }

    fn centers(&self, [center, low, high]: [&str; 3], between: fn(f64, f64) -> f64) -> Vec<f64> {
        let edges = [low, high].map(|name| self.table.column(name));
        let mut centers = self.numbers(center);
        for (row, center) in centers.iter_mut().enumerate().filter(|(_, center)| center.is_nan()) {
            let edge = |column: Option<&Column>| {
                column.map_or(f64::NAN, |column| column.cell(row).number())
            };
            let found = between(edge(edges[0]), edge(edges[1]));
            *center = if found.is_finite() { found } else { f64::NAN };
        }
        centers
    }

    pub(super) fn meta_number(&self, key: &str) -> Option<f64> {
        self.meta().number(key).ok()?.filter(|number| number.is_finite())
    }

    /// The same points with other rows.
    pub(super) fn with_table(&self, table: Table) -> Self {
        Self {
            table,
            reference_model: self.reference_model.clone(),
            gti: self.gti.clone(),
            warnings: self.warnings.clone(),
            ..*self
        }
    }
}

pub(super) fn typed<T>(numbers: Vec<f64>, make: fn(f64) -> T) -> Vec<Option<T>> {
    numbers.into_iter().map(|number| (!number.is_nan()).then(|| make(number))).collect()
}

/// Names some rows, counted from 0, as the place of a warning; `None` if there are none.
pub(crate) fn in_rows(rows: impl IntoIterator<Item = usize>, doubt: Error) -> Option<Warning> {
    let mut rows = rows.into_iter();
    let first = rows.next()? + 1;
    Some(match rows.count() {
        0 => doubt.at(format_args!("row {first}")).into(),
        more => doubt.at(format_args!("row {first} and {more} more")).into(),
    })
}
