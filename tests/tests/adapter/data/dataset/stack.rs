use crate::data::dataset::samples::{Flat, axis, off, run};
use gammakit::Duration;
use gammakit::dataset::SpectrumDataset;
use gammakit::time::{Gti, Time, TimeScale};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

#[test]
fn prediction_folds_flux_through_exposure_and_dispersion() {
    assert_all_close(
        &run("a").build().unwrap().npred_signal(&Flat(1e-12)),
        &[3.8, 9.4],
        1e-12,
        0.0,
    );
}

#[test]
fn alpha_of_a_bin_without_off_counts_is_the_mean_of_the_others() {
    let a = run("a").build().unwrap();
    let b = run("b").on_off(vec![30.0, 0.0], vec![0.5; 2]).build().unwrap();
    let stacked = SpectrumDataset::stacked([&a, &b]).unwrap();
    assert_eq!(off(&stacked).0, [40.0, 0.0]);
    assert_all_close(off(&stacked).1, &[0.4, 0.4], 1e-14, 0.0);
}

#[test]
fn alpha_without_any_off_counts_is_the_ratio_of_summed_acceptances_in_any_grouping() {
    let [a, b, c] = [0.5, 0.25, 0.1]
        .map(|alpha| run("a").on_off(vec![0.0; 2], vec![alpha; 2]).build().unwrap());
    let part = SpectrumDataset::stacked([&a, &b]).unwrap();
    for parts in [vec![&a, &b, &c], vec![&c, &part]] {
        assert_all_close(
            off(&SpectrumDataset::stacked(parts).unwrap()).1,
            &[3.0 / 16.0; 2],
            1e-14,
            0.0,
        );
    }
}

#[test]
fn a_stack_predicts_the_sum_of_safe_predictions_in_either_order() {
    let a = run("a").build().unwrap();
    let b = run("b").mask_safe(vec![false, true]).build().unwrap();
    for order in [[&a, &b], [&b, &a]] {
        let stacked = SpectrumDataset::stacked(order).unwrap();
        assert_eq!((stacked.counts(), off(&stacked).0), (&[7.0, 6.0][..], &[10.0, 0.0][..]));
        assert_all_close(&stacked.npred_signal(&Flat(1e-12)), &[3.8, 18.8], 1e-12, 0.0);
        assert_eq!(stacked.livetime().seconds(), 2000.0);
    }
}

#[test]
fn a_run_without_safe_bins_or_off_region_is_reported_and_adds_nothing() {
    let good = run("good").build().unwrap();
    for bad in [run("bad").mask_safe(vec![false; 2]), run("bad").on_off(vec![0.0; 2], vec![0.0; 2])]
    {
        let bad = bad.build().unwrap();
        let stacked = SpectrumDataset::stacked([&bad, &good]).unwrap();
        assert_eq!(
            (stacked.counts(), stacked.exposure_cm2_s()),
            (good.counts(), good.exposure_cm2_s())
        );
        assert_eq!(stacked.livetime().seconds(), 1000.0);
        assert!(stacked.warnings()[0].to_string().contains("dataset bad"));
        assert_refused(SpectrumDataset::stacked([&bad]), &["no dataset with a safe bin"]);
    }
}

#[test]
fn known_backgrounds_add_and_unlike_datasets_are_refused() {
    let known = run("known").known_background(vec![1.5, 0.25]).build().unwrap();
    assert_eq!(
        SpectrumDataset::stacked([&known, &known]).unwrap().background().counts(),
        [3.0, 0.5]
    );
    assert_refused(
        SpectrumDataset::stacked([&known, &run("a").build().unwrap()]),
        &["a and known", "background"],
    );
    let other =
        SpectrumDataset::builder("other", axis("1TeV,3TeV,8TeV"), Duration::from_hours(1.0));
    let other = other.exposure_cm2_s(vec![1.0; 2]).build().unwrap();
    assert_refused(SpectrumDataset::stacked([&known, &other]), &["reconstructed energy bins"]);
}

#[test]
fn good_times_are_joined_and_a_run_counted_twice_is_reported() {
    let epoch = Time::from_mjd(55000.0, TimeScale::Tt).unwrap();
    let [a, b] = [0.0, 5000.0].map(|start| {
        run("a").gti(Gti::from_seconds(epoch, [(start, start + 1100.0)]).unwrap()).build().unwrap()
    });
    let stacked = SpectrumDataset::stacked([&b, &a]).unwrap();
    assert_eq!(stacked.gti().unwrap().seconds(), [(0.0, 1100.0), (5000.0, 6100.0)]);
    assert!(stacked.warnings().is_empty());
    assert!(
        SpectrumDataset::stacked([&stacked, &a]).unwrap().warnings()[0]
            .to_string()
            .contains("twice")
    );
}

#[test]
fn bad_arrays_are_refused() {
    assert_refused(run("a").counts(vec![1.0]).build(), &["counts has 1 values for 2 bins"]);
    assert_refused(run("a").counts(vec![1.0, f64::NAN]).build(), &["NaN in bin 2"]);
    assert_refused(run("a").on_off(vec![1.0; 2], vec![-0.1; 2]).build(), &["alpha"]);
    assert_refused(run("a").exposure_cm2_s(vec![1.0; 2]).build(), &["exposure", "3 bins"]);
    assert_refused(run("a").mask_safe(vec![true]).build(), &["mask_safe"]);
}

#[test]
fn simulated_counts_are_seeded_and_poisson() {
    const N: u64 = 4000;
    let truth = run("a").build().unwrap();
    let fake = |seed| truth.fake(&Flat(1e-12), seed).unwrap();
    assert_eq!((fake(7).counts(), fake(7).background()), (fake(7).counts(), fake(7).background()));
    let draws: Vec<[f64; 3]> = (0..N)
        .map(fake)
        .map(|faked| [faked.counts()[0], faked.counts()[1], off(&faked).0[0]])
        .collect();
    for (index, expected) in [3.8 + 1.0, 9.4, 10.0].into_iter().enumerate() {
        let mean = |value: &dyn Fn(f64) -> f64| {
            draws.iter().map(|draw| value(draw[index])).sum::<f64>() / N as f64
        };
        // Four standard errors of a Poisson mean, and of its variance.
        assert_close(mean(&|n| n), expected, 4.0 / (expected * N as f64).sqrt());
        assert_close(
            mean(&|n| (n - expected).powi(2)),
            expected,
            4.0 * ((2.0 + 1.0 / expected) / N as f64).sqrt(),
        );
    }
    assert_refused(truth.fake(&Flat(-1e-12), 0), &["bin 1", "amplitude"]);
}
