use crate::{Measured, input, median_time};
use gammakit::Duration;
use gammakit::irf::Instrument;
use gammakit::sensitivity::{Requirements, SensitivityEstimator};
use gammakit::stats::li_ma_excesses;
use gammakit_tests::{CTA_1DC, data};
use std::hint::black_box;
use std::path::Path;

pub fn curve() -> Measured {
    let instrument = Instrument::read(data(CTA_1DC))?;
    median_time(|| {
        let rules =
            Requirements::default().with_n_sigma(3.0)?.with_gamma_min(5.0)?.with_bkg_syst(0.1)?;
        let curve = SensitivityEstimator::new()
            .with_requirements(rules)
            .run(black_box(&instrument), Duration::from_hours(5.0))?;
        curve.to_table().require("e2dnde")?.to_f64()
    })
}

pub fn solver(folder: &Path) -> Measured {
    let n_off = input(folder, "n_off");
    median_time(|| {
        let mut excesses = vec![None; n_off.len()];
        li_ma_excesses(black_box(&n_off), black_box(0.2), black_box(5.0), &mut excesses)?;
        Ok(excesses.into_iter().map(|excess| excess.unwrap_or(f64::NAN)).collect())
    })
}
