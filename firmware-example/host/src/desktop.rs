//! What the chip should log, computed in `f64` by the desktop library.

use firmware_control::stream::{Observation, decode_event};
use firmware_control::{plan, watch};
use gammakit::core::monitor::FluxEstimate;
use gammakit::irf::{BakedResponse, Instrument, PointResponse};
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::{Angle, Duration, EnergyFlux, Error, ErrorKind, Flux, Result};

/// At the baked offsets the results come from the `instrument`, if there is one, and not from the
/// table, so that they check the baking too.
pub fn log(
    baked: &BakedResponse,
    instrument: Option<&Instrument>,
    stream: &[u8],
) -> Result<String> {
    let original = instrument.map_or(baked as &dyn PointResponse, |instrument| instrument);
    Ok([ranking(baked, original)?, curves(baked, original)?, replay(baked, stream)?]
        .concat()
        .join("\n"))
}

fn ranking(baked: &BakedResponse, original: &dyn PointResponse) -> Result<Vec<String>> {
    let table = baked.table();
    let mut times = Vec::new();
    for target in plan::TARGETS {
        let offset = target.offset();
        let is_covered = table.offsets().any(|baked| baked <= offset)
            && table.offsets().any(|baked| baked >= offset);
        let response = if table.offsets().any(|baked| baked == offset) { original } else { baked };
        let estimator =
            SensitivityEstimator::new().with_offset(offset.cast()).with_model(target.model()?);
        let found = is_covered.then(|| estimator.time_to_detection(response)).transpose()?;
        let livetime = found.and_then(|found| found.detection().livetime());
        times.push((target.name(), livetime.map(Duration::seconds)));
    }
    times.sort_by(|a, b| a.1.unwrap_or(f64::INFINITY).total_cmp(&b.1.unwrap_or(f64::INFINITY)));
    let line = |(rank, (name, seconds))| format!("target {name}: rank={rank} seconds={seconds:?}");
    Ok((1..).zip(times).map(line).collect())
}

fn curves(baked: &BakedResponse, original: &dyn PointResponse) -> Result<Vec<String>> {
    let (requirements, model, livetime) = plan::tutorial()?;
    let estimator = SensitivityEstimator::new().with_requirements(requirements).with_model(model);
    let mut lines = Vec::new();
    for deg in baked.table().offsets().map(Angle::deg) {
        let estimator = estimator.clone().with_offset(Angle::from_deg(deg.into()));
        let curve = ("curve", estimator.run(original, livetime)?);
        for (kind, curve) in [curve, ("integral", estimator.run_integral(original, livetime)?)] {
            lines.extend(curve.points().iter().enumerate().map(|(index, point)| {
                format!(
                    "{kind} {deg:?} {index}: e2dnde={:?} flux={:?} excess={:?} background={:?} criterion={}",
                    point.e2dnde().map(EnergyFlux::erg_per_cm2_s),
                    point.flux().map(Flux::per_cm2_s),
                    point.excess(),
                    point.background(),
                    point.criterion().name(),
                )
            }));
        }
    }
    Ok(lines)
}

fn replay(baked: &BakedResponse, stream: &[u8]) -> Result<Vec<String>> {
    let ([first, records @ ..], []) = stream.as_chunks() else {
        return Err(Error::new(ErrorKind::Format, "the event stream is not whole records"));
    };
    let observation = Observation::decode(first);
    let mut monitor = watch::monitor::<f64>(&baked.table(), &observation)?;
    let mut alerts = Vec::new();
    for record in records {
        monitor.push(decode_event(record));
        alerts.extend(monitor.take_alert());
    }
    monitor.advance_to(observation.stop);
    alerts.extend(std::iter::from_fn(|| monitor.take_alert()));

    let counts = |counts: gammakit::core::monitor::Counts| {
        format!("n_on={} n_off={}", counts.n_on(), counts.n_off())
    };
    let alerts = (1..).zip(alerts).map(|(number, alert)| {
        let (micros, window, sigma) = (alert.time().micros(), alert.window(), alert.significance());
        let counts = counts(alert.counts());
        format!("alert {number}: micros={micros} window={window} {counts} significance={sigma:?}")
    });
    let bins = (0..)
        .zip(monitor.spectrum())
        .map(|(index, bin)| format!("bin {index}: {}", counts(bin.counts())));
    let (report, health) = (monitor.report(), monitor.health());
    let summary = format!(
        "monitor: {} off_regions={} significance={:?} status={:?} livetime={:?} seconds_needed={:?}",
        counts(report.counts()),
        monitor.off_regions().count(),
        report.significance(),
        report.status(),
        report.livetime().seconds(),
        report.time_needed().map(Duration::seconds),
    );
    let flux = match report.flux() {
        Some(FluxEstimate::Measured { flux, error }) => {
            format!("flux: value={:?} error={:?}", flux.per_cm2_s(), error.per_cm2_s())
        }
        Some(FluxEstimate::UpperLimit(limit)) => format!("flux: limit={:?}", limit.per_cm2_s()),
        _ => String::new(),
    };
    let health = format!(
        "health: events={} invalid={} out_of_order={} time_jumps={} events_lost={} alerts_lost={}",
        health.events(),
        health.invalid(),
        health.out_of_order(),
        health.time_jumps(),
        health.events_lost(),
        health.alerts_lost(),
    );
    Ok(alerts.chain(bins).chain([summary, flux, health]).collect())
}
