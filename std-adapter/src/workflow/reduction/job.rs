//! A reduction of many runs: each on its own, and then their collection in order.

use super::overview::Overview;
use super::runs::{OfRun, RunLog, RunParts};
use crate::base::message;
use crate::files::table::Table;
use crate::instrument::observations::{Observation, in_parallel};
use crate::workflow::Progress;
use crate::{Conventions, Result, Warnings};

/// The datasets of a [`Reduction`], and its report.
#[derive(Clone, Debug)]
pub struct Reduced<D> {
    /// The stacks, or else a dataset for each run. Those that went straight to files are not here.
    pub datasets: Vec<D>,
    /// A row for each energy bin, summed over the runs.
    pub bins: Table,
    /// A row for each run that was used.
    pub runs: Table,
    /// A row for each source that was found and kept out of the background, if they were sought.
    pub sources: Option<Table>,
    /// What was doubtful, and why runs were left out.
    pub warnings: Warnings,
}

/// One run's warnings or its error, which datasets do not keep on their way to another machine.
pub struct Doubts(Result<Warnings>);

impl Doubts {
    /// Bytes for another process of the same version.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        message::encode(&self.0)
    }

    /// From those bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        message::decode(bytes).map(Self)
    }
}

/// What a reduction keeps of its runs: their stacks, and the rows of its tables.
pub(super) trait Tally<D>: Send + Sync {
    /// Counts a dataset of the named run, and gives it back unless it went into a stack.
    fn add(&mut self, run: &str, time_bin: usize, dataset: D) -> Result<Option<D>>;

    /// The stacks and the tables, or `None` if no run had safe data for them.
    fn finish(self: Box<Self>, warnings: &mut Warnings) -> Result<Option<(Vec<D>, [Table; 2])>>;
}

type Maker<D> = dyn Fn(&Observation) -> Result<RunParts<D>> + Send + Sync;

/// The job of turning runs into [spectra](Self::spectra) or [cubes](Self::cubes).
///
/// [`run`](Self::run) does all of it. To share it among machines, let each
/// [`reduce`](Self::reduce) some runs, and let one [`take`](Self::take) all outcomes in order.
pub struct Reduction<D> {
    runs: Vec<Observation>,
    overview: Overview,
    make: Box<Maker<D>>,
    collection: Collection<D>,
}

struct Collection<D> {
    log: RunLog,
    tally: Box<dyn Tally<D>>,
    kept: Vec<D>,
    conventions: Conventions,
    warnings: Warnings,
}

impl<D: OfRun> Collection<D> {
    /// Those of a run's datasets that are not stacked.
    fn take(&mut self, run: &Observation, outcome: Result<RunParts<D>>) -> Result<Vec<D>> {
        let Some((name, parts)) = self.log.admit(run, outcome)? else { return Ok(Vec::new()) };
        let add = |(time_bin, dataset)| self.tally.add(&name, time_bin, dataset).transpose();
        parts.into_iter().filter_map(add).collect()
    }
}

impl<D: OfRun> Reduction<D> {
    pub(super) fn new(
        runs: Vec<Observation>,
        make: Box<Maker<D>>,
        tally: Box<dyn Tally<D>>,
        conventions: Conventions,
        mut warnings: Warnings,
        overview: Overview,
    ) -> Self {
        warnings.extend(overview.findings.iter().flat_map(|found| &found.warnings));
        let log = RunLog::new(runs.len());
        let collection = Collection { log, tally, kept: Vec::new(), conventions, warnings };
        Self { runs, overview, make, collection }
    }

    /// The runs that it will try.
    pub fn runs(&self) -> &[Observation] {
        &self.runs
    }

    /// What it has learnt from all the runs, for the machines that reduce some of them.
    pub fn overview(&self) -> &Overview {
        &self.overview
    }

    /// Reduces all runs in parallel. One that cannot be used is left out, with a warning.
    pub fn run(self, progress: &dyn Progress) -> Result<Reduced<D>> {
        let mut separate = Vec::new();
        let mut reduced = self.stream(progress, |dataset| {
            separate.push(dataset);
            Ok(())
        })?;
        reduced.datasets.append(&mut separate);
        Ok(reduced)
    }

    /// As [`run`](Self::run), but hands on each dataset that is not stacked as soon as it is made,
    /// so that memory does not grow with the number of runs.
    pub(super) fn stream(
        mut self,
        progress: &dyn Progress,
        mut deliver: impl FnMut(D) -> Result<()>,
    ) -> Result<Reduced<D>> {
        progress.begin("reducing", Some(self.runs.len()));
        for (run, outcome) in self.runs.iter().zip(in_parallel(&self.runs, &self.make)) {
            self.collection.take(run, outcome)?.into_iter().try_for_each(&mut deliver)?;
            progress.step();
        }
        self.finish()
    }

    /// What the run at this index gives, in two parts that can travel on their own.
    pub fn reduce(&self, index: usize) -> (RunParts<D>, Doubts) {
        match observation(&self.runs, index).and_then(&self.make) {
            Ok(parts) => {
                let warnings = parts.iter().flat_map(|(_, part)| part.origin().2).collect();
                (parts, Doubts(Ok(warnings)))
            }
            Err(error) => (Vec::new(), Doubts(Err(error))),
        }
    }

    /// Takes what [`reduce`](Self::reduce) gave for an index on another machine. A failure may be
    /// that machine's alone, so the run is then tried here.
    pub fn take(&mut self, index: usize, parts: RunParts<D>, doubts: Doubts) -> Result<()> {
        let run = observation(&self.runs, index)?;
        let outcome = match doubts.0 {
            Ok(warnings) => {
                self.collection.log.warnings.extend(warnings);
                Ok(parts)
            }
            Err(failure) => (self.make)(run).inspect(|_| {
                let rescue = "a worker could not reduce a run, so this machine did";
                self.collection.warnings.push(failure.leading_to(rescue));
            }),
        };
        let separate = self.collection.take(run, outcome)?;
        self.collection.kept.extend(separate);
        Ok(())
    }

    /// The result of all that was taken; an error if no run could be used.
    pub fn finish(self) -> Result<Reduced<D>> {
        let Collection { log, tally, kept, conventions, mut warnings } = self.collection;
        let mut of_sums = Warnings::new();
        let sums = tally.finish(&mut of_sums)?;
        let ((mut datasets, mut tables), of_runs) = log.finish(sums, of_sums)?;
        datasets.extend(kept);
        warnings.extend(of_runs);

        for table in &mut tables {
            table.meta_mut().set(Conventions::KEYWORD, conventions.to_string());
        }
        let [bins, runs] = tables;
        let sources = self.overview.findings.map(|found| found.sources);
        Ok(Reduced { datasets, bins, runs, sources, warnings })
    }
}

fn observation(runs: &[Observation], index: usize) -> Result<&Observation> {
    runs.get(index).ok_or_else(|| {
        error!(Mismatch, "this machine finds fewer runs than another")
            .with_remedy("give all machines the same files")
    })
}
