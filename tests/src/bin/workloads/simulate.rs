use crate::{Measured, median_time};
use gammakit::axis::parse_energy_axis;
use gammakit::irf::Reading;
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel, formula::spatial};
use gammakit::plan::Simulation;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::workflow::planning::{Planner, PlannerOptions};
use gammakit::{Angle, Duration};
use gammakit_tests::data;

const PROD5: &str = "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz";

/// The result is the number of background events, and of the source's, within 2° of the pointing.
pub fn events() -> Measured {
    let at = |ra, dec| SkyCoord::from_deg(ra, dec, Frame::Icrs);
    let spectrum = ParametricModel::power_law(2.3)?.with_value("amplitude", 3e-11)?;
    let shape = SpatialModel::from_formula(spatial::Gaussian, at(83.6, 22.0)?)?
        .with_value("sigma", 0.15)?;
    let models = Models::from_iter([SkyModel::new("nebula", spectrum).with_spatial(shape)]);
    let mut options = PlannerOptions::default();
    options.response.energy = Some(parse_energy_axis("0.1TeV:100TeV:1")?);
    let planner = Planner::open(&[data(PROD5)], options, Reading::Tables)?;

    let (pointing, mut run) =
        (at(83.6, 22.7)?, Simulation::new(Duration::from_hours(10.0)).with_seed(1));
    (run.field.pointing, run.field.offset_max) = (Some(pointing), Some(Angle::from_deg(2.5)));
    let (seconds, events) = median_time(|| {
        planner.simulate_events(&models, None, &run)?.lists().next().expect("one run")
    })?;

    let [ra, dec, origin] =
        ["RA", "DEC", "MC_ID"].map(|name| events.table().require(name)?.to_f64());
    let mut counts = vec![0.0; 2];
    for ((ra, dec), origin) in ra?.into_iter().zip(dec?).zip(origin?) {
        counts[origin as usize] += f64::from(at(ra, dec)?.separation(pointing).deg() < 2.0);
    }
    Ok((seconds, counts))
}
