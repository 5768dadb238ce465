//! How often errors and limits hold the truth. `docs/analysis.md` must show what is found here.

use crate::analysis::estimate::pooling::{Campaign, INDEX, source};
use crate::analysis::estimate::{column, estimator, models, on_off};
use gammakit::estimate::Optional;
use gammakit::fit::Fit;
use gammakit::stats::Limits;

const TRIALS: u32 = 2000;
/// The normal distribution within ±1σ, and below +2σ.
const NOMINAL: [f64; 2] = [0.682_689, 0.977_250];
const PAGE: &str = include_str!("../../../../../docs/analysis.md");

/// The shares of simulated observations, over 20 background counts, in which each claim is true.
fn shares<const N: usize>(
    norm: f64,
    first_seed: u64,
    claims: impl Fn(&[gammakit::dataset::SpectrumDataset]) -> [bool; N],
) -> [f64; N] {
    let template = on_off("1", [0.0; 4], [50.0, 25.0, 15.0, 10.0]).build().unwrap();
    let truth = models(&[&format!("{{name: amplitude, value: {:.3e}}}", 1e-12 * norm)]);
    let mut counts = [0; N];
    for seed in first_seed..first_seed + u64::from(TRIALS) {
        let held = claims(&[template.fake(truth.sources()[0].spectral(), seed).unwrap()]);
        counts.iter_mut().zip(held).for_each(|(count, held)| *count += u32::from(held));
    }
    counts.map(|count| f64::from(count) / f64::from(TRIALS))
}

/// Three standard deviations of a binomial share.
fn margin(nominal: f64) -> f64 {
    3.0 * (nominal * (1.0 - nominal) / f64::from(TRIALS)).sqrt()
}

#[track_caller]
fn assert_documented(name: &str, shares: &[f64]) {
    let cells: Vec<String> = shares.iter().map(|share| format!("{:.2}%", 100.0 * share)).collect();
    let row = format!("| {name} | {} |", cells.join(" | "));
    assert!(PAGE.contains(&row), "docs/analysis.md lacks {row}");
}

fn study(name: &str, norm: f64, first_seed: u64) {
    let mut profile =
        estimator("1TeV,16TeV").with_selection_optional([Optional::ErrnErrp, Optional::Ul]);
    profile.options.levels.limits = Some(Limits::Profile);
    let (mut bounded, reference) = (profile.clone(), models(&[""]));
    bounded.options.levels.limits = Some(Limits::Bounded);
    let found @ [symmetric, asymmetric, limit, bounded] = shares(norm, first_seed, |datasets| {
        let points = profile.run(datasets, &reference).unwrap();
        let of = |name| column(&points, name)[0];
        [
            (norm - of("norm")).abs() <= of("norm_err"),
            (-of("norm_errn")..=of("norm_errp")).contains(&(norm - of("norm"))),
            norm <= of("norm_ul"),
            norm <= column(&bounded.run(datasets, &reference).unwrap(), "norm_ul")[0],
        ]
    });
    for (share, nominal) in [(symmetric, NOMINAL[0]), (asymmetric, NOMINAL[0]), (limit, NOMINAL[1])]
    {
        assert!((share - nominal).abs() < margin(nominal), "{name}: {found:?}");
    }
    assert!(bounded >= limit && (norm > 0.0 || bounded == 1.0), "{name}: {found:?}");
    assert_documented(name, &found);
}

#[test]
fn a_bright_source() {
    study("bright, 300 counts", 20.0, 0);
}

#[test]
fn a_faint_source() {
    study("faint, 9 counts", 0.6, 10_000);
}

#[test]
fn an_absent_source() {
    study("absent", 0.0, 20_000);
}

#[test]
fn the_fit_of_a_bright_source() {
    let start = models(&[""]);
    let found = shares(20.0, 30_000, |datasets| {
        let result = Fit::new().run(datasets, &start).unwrap();
        [(0, 2.0), (1, 2e-11)].map(|(at, truth)| {
            let parameter = result.parameters().nth(at).unwrap().1;
            (parameter.value() - truth).abs() <= parameter.error().unwrap()
        })
    });
    assert!(found.iter().all(|share| (share - NOMINAL[0]).abs() < margin(NOMINAL[0])), "{found:?}");
    assert_documented("bright, 300 counts", &found);
}

/// The bias in errors, and the share of the errors that hold the truth.
fn bias_and_coverage(offsets_and_errors: &[(f64, f64)]) -> (f64, f64) {
    let sum = |of: fn(&(f64, f64)) -> f64| offsets_and_errors.iter().map(of).sum::<f64>();
    // Whole counts can put the truth exactly one error away, and rounding must not decide that.
    let held = sum(|(offset, error)| f64::from(offset.abs() <= *error * (1.0 + 1e-6)));
    (sum(|found| found.0) / sum(|found| found.1), held / offsets_and_errors.len() as f64)
}

/// One flux point over all energies, and for a clear source the index of a fit, with the defaults.
fn campaign(n_runs: usize, alpha: f64, signal: f64, background: f64, trials: u32) {
    let campaign = Campaign { n_runs, alpha, signal, background, is_mixed: n_runs > 1 };
    let (model, truth) = (source(1.0), campaign.norm());
    let estimator = estimator("1TeV,40TeV").with_selection_optional([Optional::Ul]);
    let (mut norms, mut indices, mut below) = (Vec::new(), Vec::new(), 0.0);
    for runs in campaign.trials(trials.into()) {
        let points = estimator.run(&runs, &model).unwrap();
        norms.push((column(&points, "norm")[0] - truth, column(&points, "norm_err")[0]));
        below += f64::from(truth <= column(&points, "norm_ul")[0]);
        if signal >= 20.0 {
            let result = Fit::new().run(&runs, &model).unwrap();
            let index = result.parameters().next().unwrap().1;
            indices.push((index.value() - INDEX, index.error().unwrap()));
        }
    }

    // Each bound is widened by two standard deviations of so many trials.
    let scatter = |variance: f64| 2.0 * (variance / f64::from(trials)).sqrt();
    let limit = below / f64::from(trials);
    let mut row = format!("| {n_runs} | {alpha} | {signal} | {background} | {trials} |");
    let mut is_sound = limit >= 0.97 - scatter(0.97 * 0.03);
    for found in [norms, indices] {
        if found.is_empty() {
            row += " | |";
            continue;
        }
        let (bias, held) = bias_and_coverage(&found);
        row += &format!(" {bias:+.2} | {:.1}% |", 100.0 * held);
        is_sound &= bias.abs() < 0.3 + scatter(1.0)
            && (signal < 20.0 || (held - 0.68).abs() < 0.05 + scatter(0.68 * 0.32));
    }
    row += &format!(" {:.1}% |", 100.0 * limit);
    assert!(is_sound, "{row}");
    assert!(PAGE.contains(&row), "docs/analysis.md lacks {row}");
}

#[test]
fn one_run_with_few_off_counts() {
    campaign(1, 1.0, 0.0, 10.0, 1000);
}

#[test]
fn a_faint_source_without_background() {
    campaign(1, 0.05, 5.0, 0.1, 1000);
}

#[test]
fn twenty_counts_without_background() {
    campaign(1, 1.0, 20.0, 0.1, 1000);
}

#[test]
fn some_runs_with_few_off_counts() {
    campaign(10, 0.2, 10.0, 10.0, 500);
}

#[test]
fn some_runs_with_one_off_region() {
    campaign(10, 1.0, 60.0, 10.0, 500);
}

#[test]
fn a_hundred_runs_with_few_off_counts() {
    campaign(100, 1.0, 300.0, 100.0, 150);
}

#[test]
fn three_hundred_runs_under_much_background() {
    campaign(300, 1.0, 1500.0, 1e4, 60);
}

#[test]
fn a_bright_source_in_many_runs() {
    campaign(30, 0.05, 1e4, 100.0, 600);
}
