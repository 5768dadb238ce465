//! Audits of a fit, and comparisons of models, by simulating the user's own datasets.
//!
//! ```no_run
//! use gammakit::model::Models;
//! use gammakit::workflow::auditing::{AuditOptions, AuditTable, CompareOptions, audit, compare};
//! use gammakit::workflow::{Silent, fitting::read_data};
//!
//! let (datasets, _warnings) = read_data(&["pha_obs23523.fits"], &Silent)?;
//! let (simple, curved) = (Models::read("power-law.yaml")?, Models::read("curved.yaml")?);
//! let found = audit(datasets.clone(), &simple, AuditOptions::default(), &Silent)?;
//! println!("{}\n{}", found.to_table(AuditTable::Parameters), found.verdict(ToString::to_string));
//!
//! let rivals = vec![("power law".to_owned(), simple), ("curved".to_owned(), curved)];
//! println!("{}", compare(datasets, rivals, CompareOptions::default(), &Silent)?.to_table());
//! # Ok::<(), gammakit::Error>(())
//! ```
//!
//! To have the trials done elsewhere, make an [`AuditJob`] or a [`CompareJob`], and see [`Trials`].

mod absence;
mod compare;
mod job;
mod measure;
mod options;
#[cfg(feature = "plot")]
mod page;
mod result;
mod shifts;
mod tables;
mod verdict;

pub use crate::analysis::audit::{MAX_TRIALS, Nesting, PValue, Trials};
pub use absence::Detection;
pub use compare::{CompareJob, Compared, Comparison};
pub use job::AuditJob;
pub use options::{AuditOptions, CompareOptions, TrialOptions};
pub use result::Audit;
pub use tables::AuditTable;

use super::Progress;
use crate::Result;
use crate::analysis::fit::Dataset;
use crate::model::Models;

/// Fits the models, and finds whether the errors are honest and what the systematic ones are.
pub fn audit(
    datasets: Vec<Dataset>,
    models: &Models,
    options: AuditOptions,
    progress: &dyn Progress,
) -> Result<Audit> {
    run(&AuditJob::new(datasets, models, options, progress)?, progress)
}

/// Fits each of some named models, and tests it against the first.
pub fn compare(
    datasets: Vec<Dataset>,
    models: Vec<(String, Models)>,
    options: CompareOptions,
    progress: &dyn Progress,
) -> Result<Comparison> {
    run(&CompareJob::new(datasets, models, options, progress)?, progress)
}

fn run<T: Trials>(job: &T, progress: &dyn Progress) -> Result<T::Output> {
    progress.begin("trials", Some(job.n_trials()));
    job.run(&|| progress.step())
}
