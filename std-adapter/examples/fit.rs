//! Simulates an on/off spectrum, fits it, and estimates flux points and a limit on a cut-off.

use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{FluxPointsEstimator, Optional};
use gammakit::fit::{Dataset, Fit};
use gammakit::flux_points::SedType;
use gammakit::model::formula::spectral;
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::{Duration, Result};

fn main() -> Result<()> {
    // Five hours with an effective area of 0.3 km². `Dataset::read_all` reads real data.
    let (axis, livetime) = (parse_energy_axis("0.5TeV:50TeV:20")?, Duration::from_hours(5.0));
    let n_off = axis.bins().map(|(low, _)| 300.0 * low.tev().powf(-1.7)).collect();
    let blank = SpectrumDataset::builder("simulated", axis, livetime)
        .exposure_cm2_s(vec![3e9 * livetime.seconds(); 20])
        .on_off(n_off, vec![0.2; 20])
        .build()?;
    let truth = ParametricModel::power_law(2.5)?.with_value("amplitude", 3e-11)?;
    let datasets = [Dataset::from(blank.fake(&truth, 1)?)];

    let start = Models::from_iter([SkyModel::new("source", ParametricModel::power_law(2.0)?)]);
    let result = Fit::new().with_goodness(true).run(&datasets, &start)?;
    println!("{}", result.to_table());
    if let Some(p_value) = result.goodness().and_then(|goodness| goodness.p_value()) {
        println!("p-value: {p_value:.2}\n");
    }

    let points = FluxPointsEstimator::new(parse_energy_axis("0.5TeV:50TeV:5")?)
        .with_selection_optional([Optional::Ul])
        .run(&datasets, result.models())?;
    println!("{}", points.summary(SedType::E2dnde)?);

    let cut_off = ParametricModel::from_formula(spectral::ExpCutoffPowerLaw3Fgl)?;
    let models = Models::from_iter([SkyModel::new("source", cut_off)]);
    let limit = Fit::new().likelihood(&datasets, &models)?.lower_limit((None, "ecut"), 1.645)?;
    println!("any cut-off lies above {limit:.0} TeV, at 95% confidence");
    Ok(())
}
