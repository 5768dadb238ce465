//! The rate of alerts on pure background, with the monitor's default windows and regions.

use crate::simulate::arrivals;
use gammakit::core::buffer::Collect;
use gammakit::core::monitor::{Event, Monitor, MonitorOptions, Timestamp};
use gammakit::core::sky::FovPosition;
use gammakit::model::PowerLaw;
use gammakit::sensitivity::BinRates;
use gammakit::{Angle, Duration, Energy, Error, ErrorKind, Result};

pub fn print(rate: f64, days: f64, thresholds: &[f32]) -> Result<()> {
    if !(rate > 0.0 && days > 0.0 && (rate * days).is_finite()) {
        return Err(Error::new(
            ErrorKind::Argument,
            "--rate and --days must be positive and finite",
        ));
    }
    for &sigma in thresholds {
        let alerts = count(rate, Duration::from_days(days), sigma)?;
        println!(
            "rate={rate} days={days} sigma={sigma} alerts={alerts} per_day={:.2e}",
            alerts as f64 / days
        );
    }
    Ok(())
}

/// In `f32`, as on the chip. Each event falls in one of the regions with equal chance.
fn count(rate: f64, time: Duration, sigma: f32) -> Result<u64> {
    let (energy, source) =
        (Energy::from_tev(1.0), FovPosition::new(Angle::ZERO, Angle::from_deg(1.0)));
    let bin =
        BinRates::new(energy, energy * 2.0, 1.0, None)?.with_on_radius(Some(Angle::from_deg(0.1)));
    let (model, options) =
        (PowerLaw::with_index(2.0)?, MonitorOptions::default().with_alert_sigma(sigma)?);
    let (bins, slots) = (Collect::<Vec<_>>::new(), Collect::<Vec<_>>::new());
    let mut monitor =
        Monitor::new(&[bin], &model, source, Timestamp::default(), &options, bins, slots)?;
    let regions: Vec<_> = monitor.off_regions().chain([source]).collect();
    let (mut rng, mut alerts) = (fastrand::Rng::with_seed(272), 0);
    for time in arrivals(317, rate * regions.len() as f64, 0.0..time.seconds()) {
        monitor.advance_to(time);
        monitor.push(Event::new(time, energy, regions[rng.usize(..regions.len())]));
        alerts += std::iter::from_fn(|| monitor.take_alert()).count() as u64;
    }
    Ok(alerts)
}

#[cfg(test)]
mod tests {
    use gammakit::Duration;

    /// The one-sided tail beyond 3σ is 1.35e-3. No more alerts can come than looks beyond it, of
    /// 3 × 8,640 a day; and the 1,440 separate minutes alone give that many independent looks.
    #[test]
    fn the_rate_lies_between_the_bounds_from_counting_looks() {
        let per_day = super::count(0.1, Duration::from_days(10.0), 3.0).unwrap() as f64 / 10.0;
        assert!((1440.0 * 1.35e-3..3.0 * 8640.0 * 1.35e-3).contains(&per_day), "{per_day}");
    }
}
