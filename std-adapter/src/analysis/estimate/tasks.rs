//! Flux points and light curves in parts, which other machines can estimate.

use super::light_curve::in_time_bin;
use super::point::{Point, Target};
use super::{FluxPointsEstimator, LightCurveEstimator};
use crate::Result;
use crate::analysis::fit::{Dataset, Input};
use crate::base::message::{damaged, decode, encode};
use crate::data::flux_points::FluxPoints;
use crate::model::Models;

/// An estimator whose work divides into tasks that do not depend on each other: one for each energy
/// bin of flux points, or for each time bin of a light curve.
///
/// The joined results equal those of the estimator's `run`. Their bytes are for processes of
/// the same version, and not for keeping.
///
/// ```no_run
/// # use gammakit::{estimate::{Divisible, LightCurveEstimator}, fit::Dataset, model::Models};
/// # fn light_curve(estimator: LightCurveEstimator, datasets: Vec<Dataset>, models: Models) -> gammakit::Result<()> {
/// let mut results = Vec::new();
/// for (task, positions) in estimator.tasks(&datasets, &models)?.iter().enumerate() {
///     let needed: Vec<_> = positions.iter().map(|&at| datasets[at].clone()).collect();
///     results.push(estimator.run_task(task, &needed, &models)?); // anywhere
/// }
/// println!("{}", estimator.join(&datasets, &models, &results)?);
/// # Ok(())
/// # }
/// ```
pub trait Divisible {
    /// For each task, the positions of the datasets that it needs.
    fn tasks(&self, datasets: &[Dataset], models: &Models) -> Result<Vec<Vec<usize>>>;

    /// The result of one task, counted from 0, from just the datasets that it needs.
    fn run_task(&self, task: usize, datasets: &[Dataset], models: &Models) -> Result<Vec<u8>>;

    /// The points, from all the datasets and the result of each task in their order.
    fn join(
        &self,
        datasets: &[Dataset],
        models: &Models,
        results: &[Vec<u8>],
    ) -> Result<FluxPoints>;
}

impl Divisible for FluxPointsEstimator {
    fn tasks(&self, datasets: &[Dataset], models: &Models) -> Result<Vec<Vec<usize>>> {
        let target = self.target(models)?;
        self.with_inputs(datasets, target, |target, inputs, _| target.check(inputs))?;
        Ok(vec![(0..datasets.len()).collect(); self.energy.nbin()])
    }

    fn run_task(&self, task: usize, datasets: &[Dataset], models: &Models) -> Result<Vec<u8>> {
        let (target, n_tasks) = (self.target(models)?, self.energy.nbin());
        if task >= n_tasks {
            return Err(error!(Argument, "there is no task {task} among {n_tasks}"));
        }
        let bins = task..task + 1;
        encode(&(task, self.with_inputs(datasets, target, |it, all, _| it.points(all, bins))?))
    }

    fn join(
        &self,
        datasets: &[Dataset],
        models: &Models,
        results: &[Vec<u8>],
    ) -> Result<FluxPoints> {
        let points = unpacked(results, &self.tasks(datasets, models)?, 1)?;
        self.estimate(datasets, models, Some(points))
    }
}

impl Divisible for LightCurveEstimator {
    fn tasks(&self, datasets: &[Dataset], models: &Models) -> Result<Vec<Vec<usize>>> {
        let inputs = Input::all(datasets)?;
        self.points.target(models)?.check(&inputs)?;
        let bins = self.binning(&inputs)?.assign(&self.bins)?;
        Ok(bins.into_iter().map(|(_, members)| members).collect())
    }

    fn run_task(&self, task: usize, datasets: &[Dataset], models: &Models) -> Result<Vec<u8>> {
        let (stated, inputs) = (self.points.target(models)?, Input::all(datasets)?);
        let target = Target { models: &models.with_steady_source(stated.source), ..stated };
        let members: Vec<usize> = (0..inputs.len()).collect();
        encode(&(task, in_time_bin(target, &inputs, &members)?))
    }

    fn join(
        &self,
        datasets: &[Dataset],
        models: &Models,
        results: &[Vec<u8>],
    ) -> Result<FluxPoints> {
        let mut tasks = self.tasks(datasets, models)?;
        if self.points.options.stack {
            // All stacks share one place in the columns.
            tasks.fill(vec![0]);
        }
        let points = unpacked(results, &tasks, self.points.energy.nbin())?;
        self.estimate(&Input::all(datasets)?, models, Some(points))
    }
}

/// The points of all tasks, with each dataset's place among all in that of its place in the task.
fn unpacked(results: &[Vec<u8>], tasks: &[Vec<usize>], per_task: usize) -> Result<Vec<Point>> {
    if results.len() != tasks.len() {
        return Err(damaged());
    }
    let mut all = Vec::new();
    for (task, (result, positions)) in results.iter().zip(tasks).enumerate() {
        let (stated, mut points): (usize, Vec<Point>) = decode(result)?;
        if stated != task || points.len() != per_task {
            return Err(damaged());
        }
        for (position, _) in points.iter_mut().flat_map(|point| &mut point.sums) {
            *position = *positions.get(*position).ok_or_else(damaged)?;
        }
        all.append(&mut points);
    }
    Ok(all)
}
