//! Logging alerts and results.

use defmt::{info, warn};
use firmware_control::watch::News;
use gammakit_core::monitor::{FluxEstimate, Report};
use gammakit_core::quantity::Duration;

#[inline(never)]
pub fn log(news: News<'_, f32>, alerts: &mut u32) {
    match news {
        News::Alert(alert) => {
            *alerts += 1;
            warn!(
                "alert {}: micros={} start_micros={} n_on={} n_off={} significance={}",
                *alerts,
                alert.time().micros(),
                alert.start().micros(),
                alert.counts().n_on(),
                alert.counts().n_off(),
                alert.significance(),
            );
        }
        News::Run(number, monitor) => {
            log_report("run", number, &monitor.report());
            let health = monitor.health();
            info!(
                "health {}: events={} invalid={} out_of_order={} time_jumps={} stalls={} silences={} events_lost={} alerts_lost={}",
                number,
                health.events(),
                health.invalid(),
                health.out_of_order(),
                health.time_jumps(),
                health.stalls(),
                health.silences(),
                health.events_lost(),
                health.alerts_lost(),
            );
        }
        News::Night(night) => {
            for (index, bin) in night.spectrum().iter().enumerate() {
                info!("bin {}: n_on={} n_off={}", index, bin.counts().n_on(), bin.counts().n_off());
            }
            log_report("night of", night.runs(), &night.report());
        }
    }
}

fn log_report(subject: &str, number: u32, report: &Report<f32>) {
    let (flux, error) = match report.flux() {
        Some(FluxEstimate::Measured { flux, error }) => (Some(flux), Some(error)),
        Some(FluxEstimate::UpperLimit(limit)) => (Some(limit), None),
        _ => (None, None),
    };
    info!(
        "{=str} {}: n_on={} n_off={} significance={} status={} livetime={} seconds_needed={} e_min={} {=str}={} flux_error={}",
        subject,
        number,
        report.counts().n_on(),
        report.counts().n_off(),
        report.significance(),
        report.status(),
        report.livetime().seconds(),
        report.time_needed().map(Duration::seconds),
        report.energy_range().0.tev(),
        if error.is_some() { "flux" } else { "flux_limit" },
        flux.map(|flux| flux.per_cm2_s()),
        error.map(|error| error.per_cm2_s()),
    );
}
