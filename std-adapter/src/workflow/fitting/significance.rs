//! The significance, errors and limits of counting experiments.

use crate::analysis::stats::{CountsStatistic, Limits, SigmaLevels};
use crate::base::workers::checkpoint;
use crate::data::flux_points::Confidence;
use crate::files::table::{Column, Meta, Table};
use crate::{Conventions, Result};

const COLUMNS: [&str; 7] = ["excess", "sqrt_ts", "p_value", "errn", "errp", "ul", "min_excess"];

/// What is said of a counting experiment.
#[derive(Clone, Copy, Debug, Default)]
pub struct SignificanceOptions {
    /// The levels of `errn` and `errp`, of `ul` and of `min_excess`.
    pub levels: SigmaLevels,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

/// A row for each experiment: `excess sqrt_ts p_value errn errp ul min_excess`.
///
/// ```
/// use gammakit::{stats::OnOff, workflow::fitting::significance};
///
/// let table = significance(&[OnOff::new(130.0, 500.0, 0.2)?], Default::default())?;
/// assert_eq!(table.require("excess")?.to_f64()?, [30.0]);
/// # Ok::<(), gammakit::Error>(())
/// ```
pub fn significance(
    experiments: &[impl CountsStatistic<f64>],
    SignificanceOptions { levels, conventions }: SignificanceOptions,
) -> Result<Table> {
    levels.check()?;
    let limits = levels.ul_method(conventions);
    let rows: Vec<_> = experiments.iter().map(|counts| row(counts, levels, limits)).collect();
    let column =
        |(at, name): (usize, &str)| Column::from_options(name, rows.iter().map(|row| row[at]));

    let meta = Meta::new()
        .with("EXTNAME", "SIGNIFICANCE")
        .with("NSIG_ERR", levels.n_sigma)
        .with("NSIG_UL", levels.ul_sigma())
        .with(Confidence::KEYWORD, levels.ul_confidence().one_sided())
        .with(Limits::KEYWORD, limits.to_string())
        .with("N_SIGMA", levels.n_sigma_sensitivity)
        .with(Conventions::KEYWORD, conventions.to_string());
    Ok(Table::of(COLUMNS.into_iter().enumerate().map(column)).with_meta(meta))
}

fn row(
    counts: &impl CountsStatistic<f64>,
    levels: SigmaLevels,
    limits: Limits,
) -> [Option<f64>; COLUMNS.len()] {
    checkpoint();
    [
        Some(counts.excess()),
        Some(counts.sqrt_ts()),
        Some(counts.p_value()),
        counts.errn(levels.n_sigma),
        counts.errp(levels.n_sigma),
        limits.of_counts(counts, levels.ul_sigma()),
        counts.excess_matching_significance(levels.n_sigma_sensitivity),
    ]
}
