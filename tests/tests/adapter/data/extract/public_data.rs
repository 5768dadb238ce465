//! Public files, against what Gammapy 2.1 makes of them.

use crate::data::dataset::samples::{axis, off};
use gammakit::core::model::PowerLaw;
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{DataStore, SpectrumExtractor};
use gammakit::region::Region;
use gammakit::{Angle, Dnde, Energy, Result};
use gammakit_tests::{assert_all_close, data};

/// Summed over the safe bins: on counts, off counts, background and a power law's counts.
fn safe_sums(dataset: &SpectrumDataset) -> [f64; 4] {
    let model = PowerLaw::new(2.5, Dnde::from_per_cm2_s_tev(3e-11), Energy::from_tev(1.0)).unwrap();
    [
        dataset.counts(),
        off(dataset).0,
        &dataset.background().counts(),
        &dataset.npred_signal(&model),
    ]
    .map(|values| {
        values.iter().zip(dataset.mask_safe()).map(|(value, &safe)| value * f64::from(safe)).sum()
    })
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn ogip_files_of_three_instruments() {
    for (file, expected) in [
        ("joint-crab/spectra/hess/pha_obs23523.fits", [124.0, 92.0, 7.666667, 83.104667]),
        ("joint-crab/spectra/magic/pha_obs5029747.fits", [429.0, 500.0, 71.428571, 348.575812]),
        ("joint-crab/spectra/fermi/pha_obs0.fits", [578.0, 39.0, 1.17, 956.712417]),
        ("PKS2155-steady/pks2155-304_steady.fits.gz", [119.0, 453.0, 37.750004, 634.457432]),
    ] {
        let dataset = SpectrumDataset::read(data(file)).unwrap();
        assert_all_close(&safe_sums(&dataset), &expected, 1e-6, 0.0);
        assert_eq!(dataset.warnings(), []);
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_stack_of_the_hess_spectra() {
    let runs = [23523, 23526, 23559, 23592].map(|run| {
        SpectrumDataset::read(data(&format!("joint-crab/spectra/hess/pha_obs{run}.fits"))).unwrap()
    });
    let [forward, backward] =
        [SpectrumDataset::stacked(&runs), SpectrumDataset::stacked(runs.iter().rev())]
            .map(Result::unwrap);
    assert_all_close(&safe_sums(&forward), &[459.0, 645.0, 27.5, 314.465742], 1e-6, 0.0);
    assert_eq!((forward.edisp(), forward.background()), (backward.edisp(), backward.background()));
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_crab_runs_are_found_by_position_and_counted() {
    let region: Region = "icrs;circle(83.633,22.0145,0.11)".parse().unwrap();
    let store = DataStore::from_dir(data("hess-dl3-dr1")).unwrap();
    let near = |deg| store.observations_near(region.center(), Angle::from_deg(deg)).unwrap();
    assert_eq!(
        near(1.0).iter().map(|run| run.obs_id().unwrap()).collect::<Vec<_>>(),
        [23523, 23526]
    );
    let extractor = SpectrumExtractor::new(region.clone(), axis("1TeV:30TeV:8")).unwrap();
    let datasets = extractor.run_all(&near(2.0)).collect::<Result<Vec<_>>>().unwrap();
    let n_on: Vec<f64> =
        (0..8).map(|bin| datasets.iter().map(|run| run.counts()[bin]).sum()).collect();
    assert_eq!(n_on, [123.0, 100.0, 61.0, 27.0, 20.0, 11.0, 3.0, 0.0]);
}
