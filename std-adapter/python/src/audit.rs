//! Audits and comparisons.

use crate::dataset::{Dataset, unwrapped};
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::options::{Options, keywords};
use crate::report::{exception, warn, worded};
use crate::table::PlainTable;
use crate::work::run;
use gammakit::Choice;
use gammakit::workflow::Silent;
use gammakit::workflow::auditing::{
    self, AuditOptions, AuditTable, CompareOptions, TrialOptions, Trials,
};
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How often Python is told of the progress, for which a thread has to take the GIL.
const REPORT_INTERVAL: Duration = Duration::from_millis(250);

keywords!(TrialOptions {
    trials,
    seed,
    energy_range,
    stack,
    points_stat,
    pooling,
    nuisance,
    max_iterations,
    conventions
});
keywords!(AuditOptions { null_trials, source, energy, reoptimize, errn_errp, cl, limits; common, systematics });
keywords!(CompareOptions { simulate; common });

/// Does all trials here, or joins the results of tasks that were done elsewhere.
fn finished<T: Trials<Output: Send>>(
    py: Python<'_>,
    job: &T,
    results: Option<Bound<'_, PyIterator>>,
    progress: Py<PyAny>,
) -> PyResult<T::Output> {
    if let Some(results) = results {
        // They are taken one by one, so that they are never all in memory.
        let mut raised = None;
        let bytes = results.map(|result| result?.extract::<Vec<u8>>());
        let joined = job.join(bytes.map_while(|it| it.map_err(|error| raised = Some(error)).ok()));
        return raised.map_or_else(|| joined.map_err(exception), Err);
    }

    let (n_done, reported) = (AtomicUsize::new(0), Mutex::new(Instant::now()));
    let on_trial = || {
        let n_done = n_done.fetch_add(1, Ordering::Relaxed) + 1;
        if let Ok(mut reported) = reported.try_lock()
            && reported.elapsed() > REPORT_INTERVAL
        {
            // A display that fails is no reason to lose the trials.
            Python::try_attach(|py| drop(progress.call1(py, (n_done, job.n_trials()))));
            *reported = Instant::now();
        }
    };
    run(py, || job.run(&on_trial))
}

#[derive(IntoPyObject)]
struct Audited {
    tables: Vec<(&'static str, PlainTable)>,
    models: Models,
    points: Option<FluxPoints>,
    verdict: String,
    is_trusted: bool,
    html: String,
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct AuditJob {
    job: auditing::AuditJob,
    /// Those of the options or the environment here, which another machine's may differ from.
    #[pyo3(get)]
    conventions: String,
}

#[pymethods]
impl AuditJob {
    #[new]
    fn new(
        py: Python<'_>,
        datasets: Vec<Dataset>,
        models: &Models,
        options: Options<AuditOptions>,
        only_tasks: bool,
    ) -> PyResult<Self> {
        let conventions = options.0.common.conventions.to_string();
        let new = if only_tasks { auditing::AuditJob::for_tasks } else { auditing::AuditJob::new };
        Ok(Self {
            job: run(py, || new(unwrapped(datasets), &models.0, options.0, &Silent))?,
            conventions,
        })
    }

    fn n_tasks(&self) -> usize {
        self.job.n_tasks()
    }

    fn run_task(&self, py: Python<'_>, task: usize) -> PyResult<Vec<u8>> {
        run(py, || self.job.run_task(task))
    }

    fn finish(
        &self,
        py: Python<'_>,
        results: Option<Bound<'_, PyIterator>>,
        progress: Py<PyAny>,
    ) -> PyResult<Audited> {
        let found = finished(py, &self.job, results, progress)?;
        warn(py, found.warnings())?;
        Ok(Audited {
            tables: AuditTable::ALL
                .iter()
                .map(|&(name, kind)| (name, PlainTable(found.to_table(kind))))
                .collect(),
            models: Models(found.best().models().clone()),
            points: found.flux_points().cloned().map(FluxPoints),
            verdict: found.verdict(worded),
            is_trusted: found.is_trusted(),
            html: run(py, || found.to_html(worded))?,
        })
    }
}

#[derive(IntoPyObject)]
struct Compared {
    table: PlainTable,
    models: Vec<Models>,
    verdict: String,
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct CompareJob {
    job: auditing::CompareJob,
    #[pyo3(get)]
    conventions: String,
}

#[pymethods]
impl CompareJob {
    #[new]
    fn new(
        py: Python<'_>,
        datasets: Vec<Dataset>,
        models: Vec<(String, Py<Models>)>,
        options: Options<CompareOptions>,
    ) -> PyResult<Self> {
        let conventions = options.0.common.conventions.to_string();
        let models =
            models.into_iter().map(|(name, models)| (name, models.get().0.clone())).collect();
        let job =
            run(py, || auditing::CompareJob::new(unwrapped(datasets), models, options.0, &Silent))?;
        Ok(Self { job, conventions })
    }

    fn n_tasks(&self) -> usize {
        self.job.n_tasks()
    }

    fn run_task(&self, py: Python<'_>, task: usize) -> PyResult<Vec<u8>> {
        run(py, || self.job.run_task(task))
    }

    fn finish(
        &self,
        py: Python<'_>,
        results: Option<Bound<'_, PyIterator>>,
        progress: Py<PyAny>,
    ) -> PyResult<Compared> {
        let found = finished(py, &self.job, results, progress)?;
        warn(py, found.warnings())?;
        let models = found.models().iter().map(|it| Models(it.models.clone())).collect();
        Ok(Compared { table: PlainTable(found.to_table()), models, verdict: found.verdict() })
    }
}
