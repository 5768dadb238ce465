//! Defines a spectral type, and fits it to simulated counts.

use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::fit::Fit;
use gammakit::model::formula::{Declaration, Formula, Scalar, SpectralFormula};
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::{Duration, Result};

/// A power law with a dip: `amplitude E^−index (1 − depth exp(−ln²(E / center) / 0.18))`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct DippedPowerLaw;

impl Formula<4> for DippedPowerLaw {
    const NAME: &'static str = "DippedPowerLawSpectralModel";
    const PARAMETERS: [Declaration; 4] = [
        Declaration::new("amplitude", 1e-12, "cm-2 s-1 TeV-1").linear(),
        Declaration::new("index", 2.0, "").with_typical_change(1.0),
        Declaration::new("depth", 0.2, "").with_typical_change(0.3),
        Declaration::new("center", 2.0, "TeV").positive(),
    ];
}

impl SpectralFormula<4> for DippedPowerLaw {
    // Written over `Scalar`, the formula gives the fit its exact derivatives too.
    fn dnde<S: Scalar<f64>>(&self, tev: f64, [amplitude, index, depth, center]: [S; 4]) -> S {
        let distance = (center / tev).ln();
        let dip = depth * (-distance * distance / 0.18).exp();
        amplitude * (-index * tev.ln()).exp() * (-dip + 1.0)
    }
}

fn main() -> Result<()> {
    let start = ParametricModel::from_formula(DippedPowerLaw)?;
    let truth = start.with_value("amplitude", 4e-11)?.with_value("index", 2.4)?;
    let truth = truth.with_value("depth", 0.5)?.with_value("center", 3.0)?;

    let (axis, livetime) = (parse_energy_axis("0.3TeV:30TeV:30")?, Duration::from_hours(20.0));
    let blank = SpectrumDataset::builder("simulated", axis, livetime)
        .exposure_cm2_s(vec![3e9 * livetime.seconds(); 30])
        .known_background(vec![5.0; 30])
        .build()?;

    let models = Models::from_iter([SkyModel::new("source", start)]);
    println!("{}", Fit::new().run(&[blank.fake(&truth, 1)?], &models)?.to_table());
    Ok(())
}
