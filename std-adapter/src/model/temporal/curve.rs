//! A temporal formula, or a table.

use crate::base::unit::Unit;
use crate::core::model::formula::temporal::Trend;
use crate::core::model::formula::{Dual, Scalar, TemporalFormula};
use crate::core::model::{LightCurve, LightCurveTable, Parametrized};
use crate::files::table::{Meta, Table};
use crate::geometry::time::{Time, TimeReference};
use crate::model::entry::NamedFile;
use crate::model::parameter::{array, refusal};
use crate::{Duration, Result};
use std::path::Path;

/// A table that ends at this share of its peak has come to its end.
const NEGLIGIBLE: f64 = 1e-3;

/// One temporal type. Values are in the formula's units, and times in days from any origin.
pub(super) trait Curve: Send + Sync {
    /// Its `type` in a model file, and its short tag.
    fn names(&self) -> [&'static str; 2];

    fn trend(&self) -> Trend {
        Trend::Other
    }

    fn check(&self, values: &[f64]) -> Result<()>;

    fn norm(&self, values: &[f64], time: f64) -> f64;

    /// The integral between two times. Its derivatives are added to `slopes`, unless that is empty.
    fn integral(&self, values: &[f64], times: (f64, f64), slopes: &mut [f64]) -> f64;

    /// For a table, the days since `t_ref` between which it is known. An end at 0 needs no more rows.
    fn known_days(&self) -> Option<(f64, f64)> {
        None
    }

    /// Adds its keys other than `type`, `parameters` and `scale`, for a model file in this folder.
    fn add_keys(&self, _entry: &mut Meta, _folder: Option<&Path>) {}
}

pub(super) struct FormulaCurve<F, const N: usize>(pub F);

impl<F: TemporalFormula<N> + Send + Sync, const N: usize> Curve for FormulaCurve<F, N> {
    fn trend(&self) -> Trend {
        F::TREND
    }

    fn names(&self) -> [&'static str; 2] {
        [F::NAME, F::TAG]
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        Parametrized::from_values(&self.0, array::<N>(values)).map(drop).map_err(refusal)
    }

    fn norm(&self, values: &[f64], time: f64) -> f64 {
        self.0.norm(time, array(values))
    }

    fn integral(&self, values: &[f64], (start, stop): (f64, f64), slopes: &mut [f64]) -> f64 {
        if slopes.is_empty() {
            return self.0.integral(start, stop, array(values));
        }
        let integral = self.0.integral(start, stop, Dual::variables(array(values)));
        slopes.iter_mut().zip(integral.gradient()).for_each(|(sum, slope)| *sum += slope);
        integral.value()
    }
}

/// A light curve from a file. Its one value is `t_ref`, from which its times count.
pub(super) struct Tabulated {
    table: LightCurveTable<Vec<f64>>,
    peak: f64,
    file: NamedFile,
}

impl Tabulated {
    pub const NAMES: [&str; 2] = ["LightCurveTemplateTemporalModel", "template"];

    /// Reads the columns `TIME` and `NORM`, and gives the epoch in the header too.
    pub fn from_table(table: &Table, file: NamedFile) -> Result<(Self, Time)> {
        // Unlike in event lists, a light curve that names no time scale is in UTC.
        let mut header = table.meta().clone();
        if TimeReference::scale_in(&header)?.is_none() {
            header.set("TIMESYS", "UTC");
        }
        let (reference, time) = (TimeReference::required(&header)?, table.require("TIME")?);
        if time.unit()?.is_none() && header.text("TIMEUNIT").is_none() {
            return Err(error!(Unit, "its times have no unit")
                .with_remedy("give the column one, or add TIMEUNIT"));
        }

        let norm = table.require("NORM")?;
        let norms =
            if norm.unit()?.is_some() { norm.to_f64_in(&Unit::default())? } else { norm.to_f64()? };
        let peak = norms.iter().copied().fold(0.0, f64::max);
        let table = LightCurveTable::new(reference.seconds(time)?, norms).map_err(|error| {
            crate::Error::from(error).with_remedy("give one row for each time, in rising order")
        })?;
        Ok((Self { table, peak, file }, reference.epoch()))
    }
}

impl Curve for Tabulated {
    fn names(&self) -> [&'static str; 2] {
        Self::NAMES
    }

    fn check(&self, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn norm(&self, values: &[f64], time: f64) -> f64 {
        self.table.norm(Duration::from_days(time - values[0]))
    }

    fn integral(&self, values: &[f64], (start, stop): (f64, f64), slopes: &mut [f64]) -> f64 {
        if let [slope] = slopes {
            *slope += self.norm(values, start) - self.norm(values, stop);
        }
        let since_t_ref = |time: f64| Duration::from_days(time - values[0]);
        self.table.integral(since_t_ref(start), since_t_ref(stop)).days()
    }

    fn known_days(&self) -> Option<(f64, f64)> {
        let [first, last] = self.table.ends().map(|(seconds, norm)| {
            (norm > NEGLIGIBLE * self.peak).then(|| Duration::from_seconds(seconds).days())
        });
        Some((first.unwrap_or(f64::NEG_INFINITY), last.unwrap_or(f64::INFINITY)))
    }

    fn add_keys(&self, entry: &mut Meta, folder: Option<&Path>) {
        entry.set("filename", self.file.name_from(folder));
        entry.set("format", "table");
        entry.set("unit", "");
    }
}
