//! An audit's tables.

use super::absence::ExpectedLimit;
use super::result::{Findings, Row};
use super::shifts::{Shifts, total};
use super::{Audit, PValue, TrialOptions};
use crate::Conventions;
use crate::analysis::audit::{Match, View};
use crate::analysis::fit::{Fit, Pooling};
use crate::analysis::stats::Limits;
use crate::files::table::{Column, Meta, Table};

/// One of an audit's tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AuditTable {
    /// A row for each free parameter and flux point: `parameter value error bias coverage error_sys`.
    #[default]
    Parameters,
    /// Two rows for each, with the change that each systematic error makes at `+1σ` and at `−1σ`.
    Systematics,
    /// The source's TS and p-value.
    Detection,
    /// Each upper limit, with the median and the bands of those without the source.
    Limits,
    /// How well the best fit matches the data.
    Goodness,
}

choices!(
    AuditTable,
    Parameters = "parameters",
    Systematics = "systematics",
    Detection = "detection",
    Limits = "limits",
    Goodness = "goodness"
);

impl AuditTable {
    /// Each with a title.
    pub const SUMMARY: [(Self, &str); 5] = [
        (Self::Parameters, "Results"),
        (Self::Systematics, "Shifts by systematic errors"),
        (Self::Detection, "Detection"),
        (Self::Limits, "Upper limits, and those expected without the source"),
        (Self::Goodness, "Goodness of fit"),
    ];
}

impl Audit {
    /// One of its tables, which has no row if there is nothing of that kind.
    pub fn to_table(&self, kind: AuditTable) -> Table {
        let found = &self.findings;
        let columns = match kind {
            AuditTable::Parameters => found.parameters(),
            AuditTable::Systematics => found.systematics(),
            AuditTable::Detection => found.detection(),
            AuditTable::Limits => found.limits(),
            AuditTable::Goodness => found.goodness(),
        };

        let (options, fit) = (&found.subject.options, found.subject.analysis.fit);
        let mut meta = meta(&kind.to_string().to_uppercase(), &options.common, fit)
            .with("STAT", self.best().total_stat())
            .with("FAILED", self.n_failed() as i64)
            .with("TRUSTED", self.is_trusted());
        if kind == AuditTable::Limits {
            meta.set("UL_CONF", options.levels().ul_confidence().one_sided());
            meta.set(Limits::KEYWORD, options.levels().ul_method(fit.conventions).to_string());
        }
        found.shifts.iter().for_each(|it| meta.set(it.systematic.name(), it.size));
        Table::of(columns).with_meta(meta)
    }
}

pub(super) fn meta(name: &str, options: &TrialOptions, fit: Fit) -> Meta {
    Meta::new()
        .with("EXTNAME", name)
        .with("TRIALS", options.trials as i64)
        .with("SEED", options.seed.to_string())
        .with(Conventions::KEYWORD, fit.conventions.to_string())
        .with(Pooling::KEYWORD, fit.pooling().to_string())
}

/// NaN is missing.
pub(super) fn numbers<T>(
    name: &str,
    rows: impl IntoIterator<Item = T>,
    cell: impl Fn(T) -> f64,
) -> Column {
    Column::from_options(name, rows.into_iter().map(cell).map(|it| (!it.is_nan()).then_some(it)))
}

pub(super) fn counts<T>(
    name: &str,
    rows: impl IntoIterator<Item = T>,
    cell: impl Fn(T) -> usize,
) -> Column {
    Column::new(name, rows.into_iter().map(|row| cell(row) as i64).collect::<Vec<_>>())
}

pub(super) fn texts<T>(
    name: &str,
    rows: impl IntoIterator<Item = T>,
    cell: impl Fn(T) -> String,
) -> Column {
    Column::new(name, rows.into_iter().map(cell).collect::<Vec<_>>())
}

/// `p_value method trials failed p_tail`.
pub(super) fn p_value_columns(found: &[Option<PValue>], asymptotic: &str) -> [Column; 5] {
    let method = |it: PValue| match it.n_trials {
        0 => asymptotic,
        _ if it.is_bound() => "simulated-bound",
        _ => "simulated",
    };
    [
        numbers("p_value", found, |it| it.map_or(f64::NAN, |it| it.value)),
        texts("method", found, |it| it.map_or("", method).to_owned()),
        counts("trials", found, |it| it.map_or(0, |it| it.n_trials)),
        counts("failed", found, |it| it.map_or(0, |it| it.n_failed)),
        numbers("p_tail", found, |it| it.and_then(|it| it.extrapolated).unwrap_or(f64::NAN)),
    ]
}

impl Findings {
    /// The name of each row, some columns, and the rest that says what it is.
    fn around(&self, rows: &[&Row], columns: Vec<Column>) -> Vec<Column> {
        let mut all = vec![texts("parameter", rows, |row| row.name.clone())];
        all.extend(columns);
        all.push(texts("unit", rows, |row| row.unit.clone()));
        if self.names_components() {
            all.push(texts("source", rows, |row| row.component.clone()));
        }
        if rows.iter().any(|row| row.point.is_some()) {
            for (at, name) in ["e_ref", "e_min", "e_max"].into_iter().enumerate() {
                let tev = |row: &&Row| row.point.map_or(f64::NAN, |point| point.tev[at]);
                all.push(numbers(name, rows, tev).with_unit("TeV"));
            }
        }
        all
    }

    fn parameters(&self) -> Vec<Column> {
        let rows = &self.rows;
        let mut columns = vec![
            numbers("value", rows, |row| row.reading.value),
            numbers("error", rows, |row| row.reading.error),
            numbers("bias", rows, |row| row.bias),
            numbers("coverage", rows, |row| row.coverage),
            numbers("error_sys", 0..rows.len(), |row| total(&self.shifts, row)),
            numbers("scatter", rows, |row| row.scatter),
            counts("failed", rows, |row| row.n_failed),
        ];
        if self.subject.options.errn_errp || self.subject.points.is_some() {
            columns.push(numbers("errn", rows, |row| row.reading.sides[0]));
            columns.push(numbers("errp", rows, |row| row.reading.sides[1]));
        }
        self.around(&Vec::from_iter(rows), columns)
    }

    fn systematics(&self) -> Vec<Column> {
        let effective = || self.shifts.iter().filter(|it| !it.sides.is_empty());
        let n_sides = effective().map(|it| it.sides.len()).max().unwrap_or(0);
        let lines: Vec<(usize, usize)> = (0..self.rows.len())
            .flat_map(|row| (0..n_sides).map(move |side| (row, side)))
            .collect();

        let mut columns = vec![texts("side", &lines, |it| ["up", "down"][it.1].to_owned())];
        columns.extend(effective().map(|Shifts { systematic, sides, .. }| {
            let change =
                |&(row, side): &(usize, usize)| sides.get(side).map_or(f64::NAN, |it| it[row]);
            numbers(systematic.name(), &lines, change)
        }));
        self.around(&Vec::from_iter(lines.iter().map(|it| &self.rows[it.0])), columns)
    }

    fn detection(&self) -> Vec<Column> {
        let found = &self.detection;
        let mut columns = vec![
            texts("source", found, |it| it.source.clone()),
            numbers("ts", found, |it| it.ts),
            counts("n_free", found, |it| it.n_free),
        ];
        columns.extend(p_value_columns(
            &Vec::from_iter(found.iter().map(|it| Some(it.p_value))),
            "chi2",
        ));
        columns
    }

    fn limits(&self) -> Vec<Column> {
        let mut columns = vec![numbers("limit", &self.limits, |it| it.observed)];
        for (at, name) in
            ["low_95", "low_68", "median", "high_68", "high_95"].into_iter().enumerate()
        {
            columns.push(numbers(name, &self.limits, |it| it.bands[at]));
        }
        columns.push(counts("failed", &self.limits, |it| it.n_failed));
        let row = |limit: &ExpectedLimit| &self.rows[limit.row];
        columns.push(numbers("coverage", &self.limits, |it| row(it).limit_coverage));
        self.around(&Vec::from_iter(self.limits.iter().map(row)), columns)
    }

    fn goodness(&self) -> Vec<Column> {
        let name = |found: &Match| match found.view {
            View::Spectra => "spectra",
            View::CubeEnergies => "cube-energies",
            View::CubeTiles => "cube-tiles",
            View::WorstTile(..) => "worst-tile",
        };
        vec![
            texts("test", &self.matches, |it| name(it).to_owned()),
            numbers("deviance", &self.matches, |it| it.deviance),
            numbers("expected", &self.matches, |it| it.expected),
            numbers("p_value", &self.matches, |it| it.p_value),
        ]
    }
}
