//! Monitoring the events in the host's file `events.bin`, which stands in for a detector's link.

use crate::Failure;
use defmt::{info, warn};
use firmware_control::stream::{Observation, Record};
use firmware_control::watch::{self, FixedMonitor, QUEUE_LEN, Watch};
use gammakit_core::monitor::{Alert, FluxEstimate};
use gammakit_core::quantity::Duration;
use gammakit_core::response::ResponseTable;
use semihosting::fs::File;
use semihosting::io::Read;

#[inline(never)]
pub fn run(table: &ResponseTable<'_>) -> Result<(), Failure> {
    let mut link = File::open(c"events.bin").map_err(|_| Failure::Stream("no events.bin"))?;
    let first = next_record(&mut link)?.ok_or(Failure::Stream("events.bin is empty"))?;
    let observation = Observation::decode(&first);
    let mut started = watch::monitor(table, &observation);
    let monitor = started.as_mut().map_err(|error| *error)?;
    let (mut watch, mut alerts) = (Watch::new(monitor), 0_u32);
    let mut announce = |alert: Alert<f32>| {
        alerts += 1;
        let (micros, counts) = (alert.time().micros(), alert.counts());
        warn!(
            "alert {}: micros={} window={} n_on={} n_off={} significance={}",
            alerts,
            micros,
            alert.window(),
            counts.n_on(),
            counts.n_off(),
            alert.significance(),
        );
    };
    let mut received = 0_usize;
    while let Some(record) = next_record(&mut link)? {
        watch.receive(record);
        received += 1;
        if received.is_multiple_of(QUEUE_LEN / 2) {
            watch.process(&mut announce);
        }
    }
    watch.finish(observation.stop, announce);
    log_results(monitor);
    Ok(())
}

fn next_record(link: &mut File) -> Result<Option<Record>, Failure> {
    let mut record = Record::default();
    match link.read(&mut record) {
        Ok(0) => Ok(None),
        Ok(len) if len == record.len() => Ok(Some(record)),
        _ => Err(Failure::Stream("events.bin ends inside a record")),
    }
}

#[inline(never)]
fn log_results(monitor: &FixedMonitor<f32>) {
    for (index, bin) in monitor.spectrum().iter().enumerate() {
        info!("bin {}: n_on={} n_off={}", index, bin.counts().n_on(), bin.counts().n_off());
    }
    let (report, health) = (monitor.report(), monitor.health());
    info!(
        "monitor: n_on={} n_off={} off_regions={} significance={} status={} livetime={} seconds_needed={}",
        report.counts().n_on(),
        report.counts().n_off(),
        monitor.off_regions().count(),
        report.significance(),
        report.status(),
        report.livetime().seconds(),
        report.time_needed().map(Duration::seconds),
    );
    match report.flux() {
        Some(FluxEstimate::Measured { flux, error }) => {
            info!("flux: value={} error={}", flux.per_cm2_s(), error.per_cm2_s());
        }
        Some(FluxEstimate::UpperLimit(limit)) => info!("flux: limit={}", limit.per_cm2_s()),
        _ => info!("no flux"),
    }
    info!(
        "health: events={} invalid={} out_of_order={} time_jumps={} events_lost={} alerts_lost={}",
        health.events(),
        health.invalid(),
        health.out_of_order(),
        health.time_jumps(),
        health.events_lost(),
        health.alerts_lost(),
    );
}
