//! Trials that do not depend on each other, on this machine's threads or anywhere.

use super::Tally;
use crate::Result;
use crate::base::message::{damaged, decode, encode};
use crate::base::workers::checkpoint;
use rand_core::{Rng, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

/// The most trials of one simulation.
pub const MAX_TRIALS: usize = 1_000_000;
/// A series is cut into so many tasks, unless they would be longer than `LONGEST_TASK`.
const USUAL_TASKS: usize = 100;
const LONGEST_TASK: usize = 500;

pub(crate) type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// Trials of one kind, each of which leaves `width` numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Series {
    pub n_trials: usize,
    pub width: usize,
}

/// All trials of a job, cut into tasks. No other crate can name it.
#[derive(Clone, Debug)]
pub struct Plan {
    seed: u64,
    series: Vec<Series>,
    /// Each is some trials of the series at that position.
    tasks: Vec<(usize, Range<usize>)>,
}

/// What some trials of a series left. No other crate can name it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcomes {
    /// One for each number that a trial leaves.
    pub(crate) tallies: Vec<Tally>,
    pub(crate) n_trials: usize,
    pub(crate) n_failed: usize,
    /// The lowest number of a trial that failed, and why it did.
    first_failure: Option<(usize, String)>,
}

impl Outcomes {
    fn none(series: &Series) -> Self {
        Self { tallies: vec![Tally::default(); series.width], ..Self::default() }
    }

    pub(crate) fn first_failure(&self) -> Option<&str> {
        self.first_failure.as_ref().map(|(_, cause)| cause.as_str())
    }

    fn merge(&mut self, other: Self) {
        self.tallies.iter_mut().zip(other.tallies).for_each(|(whole, part)| whole.merge(part));
        self.n_trials += other.n_trials;
        self.n_failed += other.n_failed;
        self.first_failure = self.first_failure.take().into_iter().chain(other.first_failure).min();
    }
}

impl Plan {
    pub(crate) fn new(seed: u64, series: Vec<Series>) -> Self {
        let mut tasks = Vec::new();
        for (position, &Series { n_trials, .. }) in series.iter().enumerate() {
            let length = n_trials.div_ceil(USUAL_TASKS).clamp(1, LONGEST_TASK);
            let starts = (0..n_trials).step_by(length);
            tasks.extend(starts.map(|start| (position, start..n_trials.min(start + length))));
        }
        Self { seed, series, tasks }
    }

    /// It depends on nothing but the seed and the trial's number.
    fn generator(&self, series: usize, trial: usize) -> Generator {
        let stream = Generator::seed_from_u64(self.seed).next_u64();
        Generator::seed_from_u64(stream ^ ((series as u64) << 32 | trial as u64))
    }
}

/// A job of simulated trials, which divide into tasks that other machines can do.
///
/// A trial is seeded by its number, so the result does not depend on where it ran. The bytes of a
/// task are for the same job in a process of the same version, and not for keeping.
pub trait Trials: Sync {
    /// What the job finds.
    type Output;

    #[doc(hidden)]
    fn plan(&self) -> &Plan;

    /// Fills in what it finds, up to any failure.
    #[doc(hidden)]
    fn trial(&self, series: usize, generator: &mut Generator, found: &mut [f64]) -> Result<()>;

    #[doc(hidden)]
    fn conclude(&self, outcomes: Vec<Outcomes>) -> Result<Self::Output>;

    /// The trials of all tasks.
    fn n_trials(&self) -> usize {
        self.plan().series.iter().map(|series| series.n_trials).sum()
    }

    /// The number of tasks.
    fn n_tasks(&self) -> usize {
        self.plan().tasks.len()
    }

    /// Does all trials on this machine's threads, and calls `on_trial` after each.
    fn run(&self, on_trial: &(dyn Fn() + Sync)) -> Result<Self::Output> {
        let (plan, next) = (self.plan(), AtomicUsize::new(0));
        let all = Mutex::new(Vec::from_iter(plan.series.iter().map(Outcomes::none)));
        // One loop for each thread. Were each task a job of its own, a thread that waits within a
        // fit would begin another, and hold ever more draws at once.
        (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|_| {
            let tasks = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for task in tasks.take_while(|&task| task < self.n_tasks()) {
                let part = outcomes_of(self, task, on_trial);
                all.lock().unwrap_or_else(PoisonError::into_inner)[plan.tasks[task].0].merge(part);
            }
        });
        self.conclude(all.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// The result of one task, counted from 0.
    fn run_task(&self, task: usize) -> Result<Vec<u8>> {
        if task >= self.n_tasks() {
            return Err(error!(Argument, "there is no task {task} among {}", self.n_tasks()));
        }
        encode(&(task, outcomes_of(self, task, &|| ())))
    }

    /// What [`run`](Self::run) gives, from the result of each task in their order.
    fn join(&self, results: impl IntoIterator<Item = Vec<u8>>) -> Result<Self::Output> {
        let (plan, mut results) = (self.plan(), results.into_iter());
        let mut all = Vec::from_iter(plan.series.iter().map(Outcomes::none));
        for (task, (series, trials)) in plan.tasks.iter().enumerate() {
            let (stated, part): (usize, Outcomes) = decode(&results.next().ok_or_else(damaged)?)?;
            let shape = (stated, part.n_trials, part.tallies.len());
            if shape != (task, trials.len(), plan.series[*series].width) {
                return Err(damaged());
            }
            all[*series].merge(part);
        }
        results.next().map_or_else(|| self.conclude(all), |_| Err(damaged()))
    }
}

fn outcomes_of(job: &(impl Trials + ?Sized), task: usize, on_trial: &dyn Fn()) -> Outcomes {
    let (series, trials) = job.plan().tasks[task].clone();
    let mut outcomes =
        Outcomes { n_trials: trials.len(), ..Outcomes::none(&job.plan().series[series]) };
    for trial in trials {
        checkpoint();
        let mut found = vec![f64::NAN; outcomes.tallies.len()];
        if let Err(error) = job.trial(series, &mut job.plan().generator(series, trial), &mut found)
        {
            outcomes.n_failed += 1;
            outcomes.first_failure.get_or_insert_with(|| (trial, error.without_file().to_string()));
        }
        outcomes.tallies.iter_mut().zip(found).for_each(|(tally, number)| tally.add(number));
        on_trial();
    }
    outcomes
}
