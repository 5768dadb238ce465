use crate::{Measured, cubes, estimate, median_time};
use gammakit::fit::Dataset;
use gammakit::model::Models;
use gammakit::workflow::Silent;
use gammakit::workflow::auditing::{AuditJob, AuditOptions, TrialOptions, Trials};
use gammakit::workflow::fitting::EnergyRanges;
use gammakit::{Conventions, Energy};

/// One trial of the fit that `estimate::fit` times.
pub fn of_spectra() -> Measured {
    let (spectra, models) = estimate::crab()?;
    let range = (Energy::from_tev(0.66), Energy::from_tev(30.0));
    let energy_range = EnergyRanges(vec![(None, range)]);
    let options = TrialOptions { trials: 1000, energy_range, ..TrialOptions::default() };
    trial(spectra.into_iter().map(Dataset::from).collect(), &models, options)
}

/// One trial of the fit that `cubes::fit` times.
pub fn of_cube() -> Measured {
    let (cubes, models) = cubes::crab()?;
    trial(cubes.into(), &models, TrialOptions { trials: 50, ..TrialOptions::default() })
}

/// The time of all trials over their number, and the values that the audit fits to the data.
fn trial(datasets: Vec<Dataset>, models: &Models, options: TrialOptions) -> Measured {
    let common = TrialOptions { conventions: Conventions::Gammapy, ..options };
    let options = AuditOptions { common, ..AuditOptions::default() };
    let job = AuditJob::new(datasets, models, options, &Silent)?;
    let (seconds, audit) = median_time(|| job.run(&|| ()))?;
    let values = audit.best().parameters().map(|(_, parameter)| parameter.value());
    Ok((seconds / job.n_trials() as f64, values.collect()))
}
