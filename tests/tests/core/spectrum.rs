use gammakit_core::Error;
use gammakit_core::axis::EnergyAxis;
use gammakit_core::heapless::Vec as Fixed;
use gammakit_core::model::PowerLaw;
use gammakit_core::quantity::Energy;
use gammakit_core::spectrum::*;
use gammakit_core::stats::CountsStatistic;
use gammakit_tests::{assert_all_close, assert_close};

fn axis(edges: &[f64]) -> EnergyAxis<&[f64]> {
    EnergyAxis::from_edges_tev(edges).unwrap()
}

fn on_off(n_off: [f64; 2], alpha: f64) -> OnOffSpectrum<&'static [f64], Vec<OnOffBin>> {
    let bins = n_off.map(|n_off| OnOffBin::new(5.0, n_off, alpha, 1.0).unwrap());
    OnOffSpectrum::new(axis(&[1.0, 2.0, 4.0]), bins.to_vec()).unwrap()
}

#[test]
fn fill_stack_mask_and_rebin() {
    let mut counts = Spectrum::zeros(axis(&[1.0, 2.0, 4.0, 8.0]), Fixed::<f64, 3>::new()).unwrap();
    let bins = [1.0, 3.0, 3.5, 7.0, 8.0, f64::NAN].map(|tev| counts.fill(Energy::from_tev(tev)));
    assert_eq!(bins, [Some(0), Some(1), Some(1), Some(2), None, None]);
    counts.stack(&counts.clone()).unwrap();
    assert_eq!(
        counts.rebin(axis(&[1.0, 4.0, 8.0]), Fixed::<f64, 2>::new()).unwrap().values(),
        [6.0, 2.0]
    );
    assert_eq!(counts.rebin(axis(&[1.0, 3.0]), Fixed::<f64, 2>::new()), Err(Error::AxisMismatch));
    counts.mask(&[false, true, true]).unwrap();
    assert_eq!(counts.sum(), 6.0);
    assert_eq!(counts.mask(&[true]), Err(Error::Length { expected: 3, found: 1 }));
    let other = Spectrum::new(axis(&[1.0, 2.0, 4.0, 9.0]), &[0.0; 3][..]).unwrap();
    assert_eq!(counts.stack(&other), Err(Error::AxisMismatch));
}

#[test]
fn folding_loses_what_leaves_the_range() {
    let model = PowerLaw::with_index(2.0).unwrap();
    let flux =
        Spectrum::from_model(axis(&[1.0, 2.0, 4.0]), &model, Fixed::<f64, 2>::new()).unwrap();
    let matrix = DispersionMatrix::new(2, 2, &[0.5, 0.25, 0.0, 1.0][..]).unwrap();
    let folded = flux.fold(&matrix, axis(&[1.0, 2.0, 4.0]), Fixed::<f64, 2>::new()).unwrap();
    assert_all_close(folded.values(), &[0.25e-12, 0.375e-12], 1e-14, 0.0);
    assert!(flux.fold(&matrix, axis(&[1.0, 2.0]), Fixed::<f64, 2>::new()).is_err());
}

#[test]
fn stacked_alpha_falls_back_where_there_are_no_off_counts() {
    let alphas = |first, second| {
        let mut stack = on_off(first, 0.1);
        stack.stack(&on_off(second, 0.5)).unwrap();
        stack.statistics().map(|counts| counts.unwrap().alpha()).collect::<Vec<_>>()
    };
    assert_all_close(&alphas([10.0, 0.0], [30.0, 0.0]), &[0.4, 0.4], 1e-15, 0.0);
    assert_all_close(&alphas([0.0; 2], [0.0; 2]), &[0.3, 0.3], 1e-15, 0.0);
}

#[test]
fn stacking_honours_each_safe_range_in_any_order() {
    let (whole, mut cut) = (on_off([10.0, 20.0], 0.1), on_off([30.0, 40.0], 0.5));
    cut.mask_energy_range(Energy::from_tev(2.0), Energy::from_tev(4.0));
    let (mut forward, mut backward) = (whole.clone(), cut.clone());
    forward.stack(&cut).unwrap();
    backward.stack(&whole).unwrap();
    assert_eq!(forward, backward);
    let total = forward.total().unwrap();
    assert_eq!((total.n_on(), total.n_off()), (15.0, 70.0));
    assert_close(total.background(), 23.0, 1e-15);
    let merged = forward.rebin(axis(&[1.0, 4.0]), Fixed::<OnOffBin, 1>::new()).unwrap();
    assert_eq!(merged.total(), Some(total));
}

#[test]
fn events_give_a_statistic() {
    let mut counts =
        OnOffSpectrum::zeros(axis(&[1.0, 2.0, 4.0]), 0.2, Fixed::<OnOffBin, 2>::new()).unwrap();
    for _ in 0..10 {
        counts.fill_on(Energy::from_tev(1.5));
        counts.fill_off(Energy::from_tev(3.0));
    }
    assert_close(counts.stat_sum(&[0.0, 0.0]).unwrap(), 20.0 * (6f64.ln() + 1.2f64.ln()), 1e-14);
    counts.mask(&[false, false]).unwrap();
    assert_eq!(counts.total(), None);
}
