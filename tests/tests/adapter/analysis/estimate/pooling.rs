//! On/off spectra with few off counts.

use crate::analysis::estimate::{column, estimator, models, power_law};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{Divisible, FluxPointsEstimator, NormScan};
use gammakit::fit::{Dataset, Fit, Pooling};
use gammakit::model::Models;
use gammakit::region::Region;
use gammakit::{Conventions, Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close};

const N_BINS: usize = 8;
pub const INDEX: f64 = 2.4;

/// Runs from 1 to 40 TeV, with the signal and the background in the on regions of all of them.
#[derive(Clone, Copy, Debug)]
pub struct Campaign {
    pub n_runs: usize,
    pub alpha: f64,
    pub signal: f64,
    pub background: f64,
    /// Whether the runs differ in exposure, in `alpha`, and in their background's level and index.
    pub is_mixed: bool,
}

/// The source at a norm of 1, with its reference where amplitude and index hardly correlate.
pub fn source(norm: f64) -> Models {
    let amplitude = 1e-12 * norm;
    models(&[&format!(
        "{{name: index, value: {INDEX}}}, {{name: amplitude, value: {amplitude:e}}}, {{name: reference, value: 2}}"
    )])
}

impl Campaign {
    /// The runs with the off counts that they expect. Without a signal, a norm of 1 is 10 counts.
    pub fn templates(self) -> Vec<SpectrumDataset> {
        let axis = parse_energy_axis(&format!("1TeV:40TeV:{N_BINS}")).unwrap();
        let shares = |index: f64| {
            let above = move |tev: f64| tev.powf(1.0 - index) / (1.0 - 40_f64.powf(1.0 - index));
            axis.edges_tev().windows(2).map(move |pair| above(pair[0]) - above(pair[1]))
        };
        // From 1/2 to 2, in an order of its own for each step.
        let factor = |run: usize, step: f64| {
            if self.is_mixed { 4_f64.powf((0.5 + run as f64 * step).fract() - 0.5) } else { 1.0 }
        };
        // The background goes with the exposure, and so would pass for a signal.
        let level = |run: usize| factor(run, 0.618).powi(2) * factor(run, 0.414);
        let levels: f64 = (0..self.n_runs).map(level).sum();
        let exposures: f64 = (0..self.n_runs).map(|run| factor(run, 0.618)).sum();
        let flux = 1e-12 * 2_f64.powf(INDEX) * (1.0 - 40_f64.powf(1.0 - INDEX)) / (INDEX - 1.0);
        let signal = if self.signal > 0.0 { self.signal } else { 10.0 };

        let template = |run: usize| {
            let alpha = (self.alpha * factor(run, 0.732)).min(1.0);
            let n_off = self.background * level(run) / levels / alpha;
            let n_off = shares(2.7 + factor(run, 0.236).ln()).map(|share| share * n_off);
            SpectrumDataset::builder(run.to_string(), axis.clone(), Duration::from_hours(0.5))
                .exposure_cm2_s(vec![signal / flux * factor(run, 0.618) / exposures; N_BINS])
                .counts(vec![0.0; N_BINS])
                .on_off(n_off.collect(), vec![alpha; N_BINS])
                .build()
                .unwrap()
        };
        (0..self.n_runs).map(template).collect()
    }

    pub fn norm(self) -> f64 {
        if self.signal > 0.0 { 1.0 } else { 0.0 }
    }

    pub fn trials(self, count: u64) -> impl Iterator<Item = Vec<SpectrumDataset>> {
        let (templates, truth) = (self.templates(), source(self.norm()));
        (0..count).map(move |trial| {
            let fake = |(run, template): (u64, &SpectrumDataset)| {
                template.fake(truth.sources()[0].spectral(), 1000 * trial + run).unwrap()
            };
            (0..).zip(&templates).map(fake).collect()
        })
    }
}

const SPARSE: Campaign =
    Campaign { n_runs: 12, alpha: 0.5, signal: 40.0, background: 30.0, is_mixed: true };

fn one_trial(campaign: Campaign) -> Vec<SpectrumDataset> {
    campaign.trials(1).next().unwrap()
}

#[test]
fn gammapys_conventions_keep_the_bias_that_pooling_mends() {
    let campaign = Campaign { n_runs: 100, alpha: 1.0, signal: 200.0, background: 100.0, ..SPARSE };
    let (runs, pooled) = (one_trial(campaign), estimator("1TeV,40TeV"));
    let mut theirs = pooled.clone().with_conventions(Conventions::Gammapy);
    let pull = |estimator: &FluxPointsEstimator| {
        let points = estimator.run(&runs, &source(1.0)).unwrap();
        (column(&points, "norm")[0] - 1.0) / column(&points, "norm_err")[0]
    };
    assert!(pull(&pooled).abs() < 2.5 && pull(&theirs) < -3.0);
    theirs.options.pooling = Some(Pooling::Sparse);
    assert_eq!(pull(&theirs), pull(&pooled));
}

#[test]
fn well_filled_bins_keep_their_wstat() {
    let runs =
        one_trial(Campaign { n_runs: 3, alpha: 0.05, background: 1e5, signal: 1e4, ..SPARSE });
    let [pooled, alone] = [Pooling::Sparse, Pooling::Never]
        .map(|pooling| Fit::new().with_pooling(pooling).run(&runs, &source(1.0)).unwrap());
    assert_eq!(pooled.total_stat(), alone.total_stat());
    assert_eq!(pooled.covariance(), alone.covariance());
}

#[test]
fn a_sparse_tail_widens_no_error() {
    let runs =
        one_trial(Campaign { n_runs: 10, alpha: 0.2, background: 1e3, signal: 1e3, ..SPARSE });
    let [pooled, alone] = [Pooling::Sparse, Pooling::Never].map(|pooling| {
        let result = Fit::new().with_pooling(pooling).run(&runs, &source(1.0)).unwrap();
        result.covariance().diag().mapv(f64::sqrt).to_vec()
    });
    assert_ne!(pooled, alone);
    assert_all_close(&pooled, &alone, 0.02, 0.0);
}

#[test]
fn runs_that_are_alike_measure_what_their_stack_does() {
    let runs = one_trial(Campaign { is_mixed: false, ..SPARSE });
    let stack = [SpectrumDataset::stacked(&runs).unwrap()];
    let estimator = estimator("6.32TeV,40TeV");
    let [joint, stacked] =
        [&runs[..], &stack].map(|runs| estimator.run(runs, &source(1.0)).unwrap());
    for name in ["norm", "norm_err", "norm_ul", "ts"] {
        assert_all_close(&column(&joint, name), &column(&stacked, name), 1e-3, 0.0);
    }
}

#[test]
fn fits_and_flux_points_pool_one_energy_bin_alike() {
    let model = models(&["{name: index, value: 2.4, frozen: true}, {name: reference, value: 2}"]);
    let norms = [-1.0, -0.1, 0.0, 0.5, 2.0];
    let estimator = estimator("6.32TeV,10TeV").with_norm_scan(NormScan::Values(norms.into()));
    let runs = one_trial(Campaign { signal: 400.0, ..SPARSE });
    let in_bin = Fit::new().with_energy_range(Energy::from_tev(6.0), Energy::from_tev(11.0));
    let (points, fit) = (estimator.run(&runs, &model).unwrap(), in_bin.run(&runs, &model).unwrap());
    let amplitude = fit.parameters().next().unwrap().1;
    assert_close(amplitude.value(), 1e-12 * column(&points, "norm")[0], 1e-4);
    assert_close(amplitude.error().unwrap(), 1e-12 * column(&points, "norm_err")[0], 1e-3);
    let amplitudes = norms.map(|norm| 1e-12 * norm);
    let profile = in_bin.stat_profile(&runs, &model, (None, "amplitude"), &amplitudes).unwrap();
    assert_all_close(&profile, &column(&points, "stat_scan"), 1e-10, 0.0);

    // At the best fit, the on and off regions expect about as many counts as they hold.
    let [counts, npred] = ["counts", "npred"].map(|name| column(&points, name).iter().sum::<f64>());
    assert_close(npred, counts, 0.1);
}

#[test]
fn the_covariance_is_the_curvature_of_the_pooled_statistic() {
    let runs = one_trial(SPARSE);
    let fit = Fit::new().run(&runs, &source(1.0)).unwrap();
    for (_, parameter) in fit.parameters() {
        let values =
            [-0.03, 0.03].map(|step| parameter.value() + step * parameter.error().unwrap());
        let stats = Fit::new().stat_profile(&runs, fit.models(), (None, parameter.name()), &values);
        let rise = stats.unwrap().iter().sum::<f64>() / 2.0 - fit.total_stat();
        assert_close(rise, 0.03 * 0.03, 5e-3);
    }
}

#[test]
fn the_order_of_the_runs_does_not_matter() {
    let mut runs = one_trial(SPARSE);
    let stat = Fit::new().stat_sum(&runs, &source(1.0)).unwrap();
    runs.reverse();
    assert_close(Fit::new().stat_sum(&runs, &source(1.0)).unwrap(), stat, 1e-12);
}

#[test]
fn other_bins_regions_and_sources_have_pools_of_their_own() {
    let spectrum = |name: &str, edges: &str, center: &str, n_off: f64| {
        SpectrumDataset::builder(name, parse_energy_axis(edges).unwrap(), Duration::from_hours(0.5))
            .exposure_cm2_s(vec![1e12; 4])
            .counts(vec![2.0, 1.0, 0.0, 1.0])
            .on_off(vec![n_off, 1.0, 0.0, 0.0], vec![0.2; 4])
            .region(format!("icrs;circle({center},0.1)").parse::<Region>().unwrap())
            .build()
            .unwrap()
    };
    let first = spectrum("a", "1TeV:16TeV:4", "83,22", 0.0);
    let is_apart = |second: SpectrumDataset, models: &Models| {
        let stat = |runs: &[SpectrumDataset]| Fit::new().stat_sum(runs, models).unwrap();
        let both = [first.clone(), second];
        (stat(&both) - stat(&both[..1]) - stat(&both[1..])).abs() < 1e-9
    };
    assert!(!is_apart(spectrum("b", "1TeV:16TeV:4", "83,22", 1.0), &source(1.0)));
    assert!(is_apart(spectrum("b", "2TeV:32TeV:4", "83,22", 1.0), &source(1.0)));
    assert!(is_apart(spectrum("b", "1TeV:16TeV:4", "84,22", 1.0), &source(1.0)));
    let entry =
        |name| format!("{{name: {name}, datasets_names: [{name}], spectral: {}}}", power_law(""));
    let each = Models::from_yaml(&format!("components: [{}, {}]", entry("a"), entry("b"))).unwrap();
    assert!(is_apart(spectrum("b", "1TeV:16TeV:4", "83,22", 1.0), &each));
}

#[test]
fn tasks_pool_as_one_run_does() {
    let datasets: Vec<Dataset> = one_trial(SPARSE).into_iter().map(Dataset::from).collect();
    let (estimator, model) = (estimator("1TeV:40TeV:4"), source(1.0));
    let results: Vec<_> =
        (0..4).map(|task| estimator.run_task(task, &datasets, &model).unwrap()).collect();
    let [joined, whole] =
        [estimator.join(&datasets, &model, &results), estimator.run(&datasets, &model)]
            .map(|points| format!("{:?}", points.unwrap().table()));
    assert_eq!(joined, whole);
}

#[test]
fn a_true_model_is_seldom_rejected_and_a_false_one_is() {
    let p_value = |runs: &[SpectrumDataset], models: &Models| {
        let result = Fit::new().with_goodness(true).run(runs, models).unwrap();
        result.goodness().unwrap().p_value().unwrap()
    };
    let rejected = SPARSE.trials(60).filter(|runs| p_value(runs, &source(1.0)) < 0.05).count();
    assert!(rejected <= 6, "{rejected}");
    let too_hard = models(&["{name: index, value: 1, frozen: true}"]);
    assert!(p_value(&one_trial(Campaign { signal: 400.0, ..SPARSE }), &too_hard) < 1e-6);
}
