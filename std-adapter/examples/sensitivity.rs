//! The faintest source that 50 hours detect: `cargo run --example sensitivity [IRF.fits]`.

use gammakit::irf::Instrument;
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::{Angle, Duration};

fn main() -> gammakit::Result<()> {
    let instrument = std::env::args().nth(1).map_or(Ok(Instrument::demo()), Instrument::read)?;
    let estimator = SensitivityEstimator::new().with_offset(Angle::from_deg(1.0));
    let curve = estimator.run(&instrument, Duration::from_hours(50.0))?;
    curve.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    println!("{}", curve.to_table());
    Ok(())
}
