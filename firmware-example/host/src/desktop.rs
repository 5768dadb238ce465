//! What the chip should log, computed in `f64` by the desktop library.

use firmware_control::link::Delivery;
use firmware_control::plan;
use firmware_control::stream::Message;
use firmware_control::watch::{News, Room, watch};
use gammakit::core::buffer::Collect;
use gammakit::core::monitor::{Counts, FluxEstimate, Report};
use gammakit::core::response::{BinRates, ResponseTable};
use gammakit::core::schedule::Prospect;
use gammakit::irf::{BakedResponse, Instrument, PointResponse, ResponseOptions};
use gammakit::{Duration, Energy, EnergyFlux, Error, ErrorKind, Flux, Result};
use std::task::{Context, Poll, Waker};

/// At the baked offsets the curves come from the `instrument`, if there is one, and not from the
/// table, so that they check the baking too.
pub fn log(
    baked: &BakedResponse,
    instrument: Option<&Instrument>,
    stream: &[u8],
) -> Result<String> {
    let table = baked.table();
    Ok([ranking(&table)?, curves(&table, instrument)?, replay(&table, stream)?].concat().join("\n"))
}

fn ranking(table: &ResponseTable<'_>) -> Result<Vec<String>> {
    let describe = |prospect: gammakit::core::Result<Prospect>| match prospect {
        Ok(prospect) => {
            let (verdict, seconds) =
                (prospect.verdict(), prospect.livetime().map(Duration::seconds));
            format!(
                "verdict={verdict:?} seconds={seconds:?} above_tev={:?}",
                prospect.threshold().map(Energy::tev)
            )
        }
        Err(_) => "verdict=Unknown".to_owned(),
    };
    let (shift, mut lines) = ((plan::NOW, plan::END), Vec::new());
    for (rank, (name, prospect)) in (1..).zip(plan::rank(table, &plan::SOURCES, shift)?) {
        lines.push(format!("target {name}: rank={rank} {}", describe(prospect)));
    }
    for burst in &plan::BURSTS {
        let answer = plan::answer_burst(table, burst, shift);
        let (takes_over, rest) =
            (matches!(answer, Ok((_, true))), describe(answer.map(|found| found.0)));
        lines.push(format!("target {}: takes_over={takes_over} {rest}", burst.0.name()));
    }
    Ok(lines)
}

fn curves(table: &ResponseTable<'_>, instrument: Option<&Instrument>) -> Result<Vec<String>> {
    let ((requirements, model, livetime), table) = (plan::tutorial()?, plan::highest(table)?);
    let mut lines = Vec::new();
    for offset in table.offsets() {
        let mut bins = table.rates(offset.cast(), &model, Collect::<Vec<_>>::new())?;
        if let Some(instrument) = instrument {
            // The table leaves out what is not safe; in all other bins the file has the last word.
            let exact =
                instrument.rates(offset.cast(), &ResponseOptions::default(), &model, None)?;
            let kept = |(baked, exact): (&BinRates, _)| {
                if baked.on_radius().is_some() { exact } else { *baked }
            };
            bins = bins.iter().zip(exact.bins).map(kept).collect();
        }
        for (index, bin) in bins.iter().enumerate() {
            let curve = ("curve", requirements.sensitivity(bin, &model, livetime)?);
            let above =
                ("integral", requirements.integral_sensitivity(&bins, index, &model, livetime)?);
            lines.extend([curve, above].map(|(kind, point)| {
                format!(
                    "{kind} {:?} {index}: e2dnde={:?} flux={:?} excess={:?} background={:?} criterion={}",
                    offset.deg(),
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

/// Without the resets, so that agreement also shows that the chip's snapshots lose nothing.
fn replay(table: &ResponseTable<'_>, stream: &[u8]) -> Result<Vec<String>> {
    let mut records =
        stream.as_chunks().0.iter().copied().filter(|record| *record != Message::Reset.encode());
    let receive = async || Delivery {
        record: records.next().unwrap_or(Message::End.encode()),
        lost_before: 0,
    };
    let (mut room, mut lines, mut alerts) = (Room::default(), Vec::new(), 0);
    let tell = |news: News<'_, f64>| match news {
        News::Alert(alert) => {
            alerts += 1;
            let (time, start) = (alert.time().micros(), alert.start().micros());
            let (counts, sigma) = (counts(alert.counts()), alert.significance());
            lines.push(format!(
                "alert {alerts}: micros={time} start_micros={start} {counts} significance={sigma:?}"
            ));
        }
        News::Run(number, monitor) => {
            let health = monitor.health();
            lines.push(format!("run {number}: {}", results(&monitor.report())));
            lines.push(format!(
                "health {number}: events={} invalid={} out_of_order={} time_jumps={} stalls={} silences={} events_lost={} alerts_lost={}",
                health.events(),
                health.invalid(),
                health.out_of_order(),
                health.time_jumps(),
                health.stalls(),
                health.silences(),
                health.events_lost(),
                health.alerts_lost(),
            ));
        }
        News::Night(night) => {
            let bins = night.spectrum().iter().enumerate();
            lines.extend(bins.map(|(index, bin)| format!("bin {index}: {}", counts(bin.counts()))));
            lines.push(format!("night of {}: {}", night.runs(), results(&night.report())));
        }
    };
    let outcome = std::pin::pin!(watch(table, &mut room, &mut [], receive, tell))
        .poll(&mut Context::from_waker(Waker::noop()));
    match outcome {
        Poll::Ready(Ok(())) => Ok(lines),
        other => Err(Error::new(ErrorKind::Format, format!("the event stream ends in {other:?}"))),
    }
}

fn counts(counts: Counts) -> String {
    format!("n_on={} n_off={}", counts.n_on(), counts.n_off())
}

fn results(report: &Report) -> String {
    let flux = match report.flux() {
        Some(FluxEstimate::Measured { flux, error }) => {
            format!("flux={:?} flux_error={:?}", flux.per_cm2_s(), error.per_cm2_s())
        }
        Some(FluxEstimate::UpperLimit(limit)) => {
            format!("flux_limit={:?} flux_error=None", limit.per_cm2_s())
        }
        _ => "flux_limit=None flux_error=None".to_owned(),
    };
    format!(
        "{} significance={:?} status={:?} livetime={:?} seconds_needed={:?} e_min={:?} {flux}",
        counts(report.counts()),
        report.significance(),
        report.status(),
        report.livetime().seconds(),
        report.time_needed().map(Duration::seconds),
        report.energy_range().0.tev(),
    )
}
