//! Flux points of a simulated observation: `cargo run --example flux_points`.

use gammakit::Duration;
use gammakit::axis::parse_energy_axis;
use gammakit::estimate::FluxPointsEstimator;
use gammakit::flux_points::SedType;
use gammakit::irf::Instrument;
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::plan::Simulation;

fn main() -> gammakit::Result<()> {
    let source = SkyModel::new("source", ParametricModel::power_law(2.3)?);
    let simulation = Simulation::new(Duration::from_hours(20.0)).with_seed(1);
    let (spectra, _warnings) = simulation.run(&Instrument::demo(), &source)?;

    let estimator = FluxPointsEstimator::new(parse_energy_axis("0.1TeV:30TeV:6")?);
    let points = estimator.run(&spectra, &Models::from_iter([source]))?;
    println!("{}", points.summary(SedType::E2dnde)?);
    Ok(())
}
