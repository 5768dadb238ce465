//! Trials that do not depend on each other, on this machine's threads or anywhere.

use crate::Result;
use crate::base::message::{damaged, decode, encode};
use crate::base::workers::checkpoint;
use rand_core::{Rng, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The most trials of one simulation.
pub const MAX_TRIALS: usize = 1_000_000;
/// The most numbers that all trials may leave: 512 MiB.
const MOST_NUMBERS: usize = 1 << 26;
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
    width: usize,
    /// NaN where a trial found none.
    numbers: Vec<f64>,
    pub(crate) n_failed: usize,
    pub(crate) first_failure: Option<String>,
}

impl Outcomes {
    pub(crate) fn n_trials(&self) -> usize {
        self.numbers.len() / self.width
    }

    /// One of the numbers, of each trial.
    pub(crate) fn column(&self, at: usize) -> Vec<f64> {
        self.numbers.iter().skip(at).step_by(self.width).copied().collect()
    }
}

impl Plan {
    pub(crate) fn new(seed: u64, series: Vec<Series>) -> Result<Self> {
        let n_numbers: usize = series.iter().map(|it| it.n_trials * it.width).sum();
        if n_numbers > MOST_NUMBERS {
            let error =
                error!(Limit, "they would leave {n_numbers} numbers, of {MOST_NUMBERS} allowed")
                    .with_remedy("ask for fewer trials or flux points, or free fewer parameters");
            return Err(error.about("trials"));
        }

        let mut tasks = Vec::new();
        for (position, &Series { n_trials, .. }) in series.iter().enumerate() {
            let length = n_trials.div_ceil(USUAL_TASKS).clamp(1, LONGEST_TASK);
            let starts = (0..n_trials).step_by(length);
            tasks.extend(starts.map(|start| (position, start..n_trials.min(start + length))));
        }
        Ok(Self { seed, series, tasks })
    }

    /// It depends on nothing but the seed and the trial's number.
    fn generator(&self, series: usize, trial: usize) -> Generator {
        let stream = Generator::seed_from_u64(self.seed).next_u64();
        Generator::seed_from_u64(stream ^ ((series as u64) << 32 | trial as u64))
    }

    /// The outcomes of each series, from those of each task in their order.
    fn gathered(&self, of_tasks: impl Iterator<Item = Result<Outcomes>>) -> Result<Vec<Outcomes>> {
        let empty = |it: &Series| Outcomes { width: it.width, ..Outcomes::default() };
        let mut all: Vec<Outcomes> = self.series.iter().map(empty).collect();
        for ((series, trials), part) in self.tasks.iter().zip(of_tasks) {
            let (whole, part) = (&mut all[*series], part?);
            if part.numbers.len() != trials.len() * whole.width {
                return Err(damaged());
            }
            whole.numbers.extend(part.numbers);
            whole.n_failed += part.n_failed;
            whole.first_failure = whole.first_failure.take().or(part.first_failure);
        }
        Ok(all)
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
        // One loop for each thread. Were each task a job of its own, a thread that waits within a
        // fit would begin another, and hold ever more draws at once.
        let next = AtomicUsize::new(0);
        let of_thread = |_| {
            let tasks = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let tasks = tasks.take_while(|&task| task < self.n_tasks());
            tasks.map(|task| (task, outcomes_of(self, task, on_trial)))
        };
        let threads = (0..rayon::current_num_threads()).into_par_iter().with_max_len(1);
        let mut done: Vec<(usize, Outcomes)> = threads.flat_map_iter(of_thread).collect();
        done.sort_by_key(|part| part.0);
        self.conclude(self.plan().gathered(done.into_iter().map(|part| Ok(part.1)))?)
    }

    /// The result of one task, counted from 0.
    fn run_task(&self, task: usize) -> Result<Vec<u8>> {
        if task >= self.n_tasks() {
            return Err(error!(Argument, "there is no task {task} among {}", self.n_tasks()));
        }
        encode(&(task, outcomes_of(self, task, &|| ())))
    }

    /// What [`run`](Self::run) gives, from the result of each task in their order.
    fn join(&self, results: &[Vec<u8>]) -> Result<Self::Output> {
        if results.len() != self.n_tasks() {
            return Err(damaged());
        }
        let unpacked = results.iter().enumerate().map(|(task, bytes)| {
            let (stated, outcomes): (usize, Outcomes) = decode(bytes)?;
            (stated == task).then_some(outcomes).ok_or_else(damaged)
        });
        self.conclude(self.plan().gathered(unpacked)?)
    }
}

fn outcomes_of(job: &(impl Trials + ?Sized), task: usize, on_trial: &dyn Fn()) -> Outcomes {
    let (series, trials) = job.plan().tasks[task].clone();
    let width = job.plan().series[series].width;
    let numbers = vec![f64::NAN; trials.len() * width];
    let mut outcomes = Outcomes { width, numbers, ..Outcomes::default() };
    for (trial, found) in trials.zip(outcomes.numbers.chunks_mut(width)) {
        checkpoint();
        if let Err(error) = job.trial(series, &mut job.plan().generator(series, trial), found) {
            outcomes.n_failed += 1;
            outcomes.first_failure.get_or_insert_with(|| error.without_file().to_string());
        }
        on_trial();
    }
    outcomes
}
