use crate::analysis::estimate::light_curve::runs;
use crate::analysis::estimate::{estimator, models};
use gammakit::Duration;
use gammakit::estimate::{Divisible, LightCurveEstimator, TimeBins};
use gammakit::fit::Dataset;
use gammakit::flux_points::FluxPoints;

fn datasets() -> Vec<Dataset> {
    runs().map(Dataset::from).into()
}

/// Each task sees only the datasets that it asks for.
fn results(estimator: &impl Divisible) -> Vec<Vec<u8>> {
    let (all, models) = (datasets(), models(&[""]));
    let run = |(task, positions): (usize, Vec<usize>)| {
        let needed: Vec<_> = positions.into_iter().map(|at| all[at].clone()).collect();
        estimator.run_task(task, &needed, &models).unwrap()
    };
    estimator.tasks(&all, &models).unwrap().into_iter().enumerate().map(run).collect()
}

#[track_caller]
fn assert_joins_to(estimator: &impl Divisible, whole: gammakit::Result<FluxPoints>) {
    let joined = estimator.join(&datasets(), &models(&[""]), &results(estimator));
    let [joined, whole] = [joined, whole].map(|points| format!("{:?}", points.unwrap().table()));
    assert_eq!(joined, whole);
}

#[test]
fn joined_tasks_equal_one_run() {
    let points = estimator("1TeV,4TeV,16TeV,50TeV");
    assert_joins_to(&points, points.run(&datasets(), &models(&[""])));
    for bins in [TimeBins::Run, TimeBins::Night, TimeBins::Fixed(Duration::from_days(1.0))] {
        for stacks in [false, true] {
            let curve = LightCurveEstimator::new(points.clone(), bins.clone())
                .with_stack_over_time_interval(stacks);
            assert_joins_to(&curve, curve.run(&datasets(), &models(&[""])));
        }
    }
}

#[test]
fn a_lost_repeated_or_cut_result_is_refused() {
    let points = estimator("1TeV:16TeV:2");
    let [first, second] = results(&points).try_into().unwrap();
    let cut = second[..9].to_vec();
    for wrong in [vec![first.clone()], vec![first.clone(), first.clone()], vec![first, cut]] {
        assert!(points.join(&datasets(), &models(&[""]), &wrong).is_err());
    }
}
