use crate::{Measured, median_time};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::Background;
use gammakit::extract::{DataStore, Exclusion, SpectrumExtractor};
use gammakit_tests::data;

/// The index, the mask and the runs are all read anew each time.
pub fn extract() -> Measured {
    let (seconds, datasets) = median_time(|| {
        let store = DataStore::from_dir(data("hess-dl3-dr1"))?;
        let runs = [23523, 23526, 23559, 23592].map(|obs_id| store.observation(obs_id));
        let runs = runs.into_iter().collect::<gammakit::Result<Vec<_>>>()?;
        let on_region = "icrs;circle(83.633,22.0145,0.11)".parse()?;
        let mask = Exclusion::read(data("joint-crab/exclusion/exclusion_mask_crab.fits.gz"))?;
        SpectrumExtractor::new(on_region, parse_energy_axis("0.1TeV:40TeV:40")?)?
            .with_energy_true(parse_energy_axis("0.05TeV:100TeV:200")?)
            .with_exclusion(mask)
            .run_all(&runs)
            .collect::<gammakit::Result<Vec<_>>>()
    })?;
    let mut numbers = Vec::new();
    for dataset in datasets {
        numbers.extend(dataset.counts());
        if let Background::OnOff { alpha, .. } = dataset.background() {
            numbers.extend(alpha);
        }
        let mut folded = vec![0.0; dataset.counts().len()];
        dataset.edisp().fold(dataset.exposure_cm2_s(), &mut folded)?;
        numbers.extend(
            folded.iter().zip(dataset.mask_safe()).map(|(value, &safe)| value * f64::from(safe)),
        );
    }
    Ok((seconds, numbers))
}
