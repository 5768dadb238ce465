//! What can be detected: the ranking and the curves.

use defmt::info;
use firmware_control::{MAX_BINS, plan};
use gammakit_core::Result;
use gammakit_core::quantity::{Duration, Energy, EnergyFlux, Flux};
use gammakit_core::response::{BinRates, ResponseTable};
use gammakit_core::schedule::Prospect;

#[inline(never)]
pub fn rank_targets(table: &ResponseTable<'_>) -> Result<()> {
    let shift = (plan::NOW, plan::END);
    for (rank, (name, prospect)) in (1..).zip(&plan::rank(table, &plan::SOURCES, shift)?) {
        info!("target {=str}: rank={=u32}", name, rank);
        log_prospect(name, prospect);
    }
    for burst in &plan::BURSTS {
        let answer = plan::answer_burst(table, burst, shift);
        info!("target {=str}: takes_over={}", burst.0.name(), matches!(answer, Ok((_, true))));
        log_prospect(burst.0.name(), &answer.map(|(prospect, _)| prospect));
    }
    Ok(())
}

fn log_prospect(name: &str, prospect: &Result<Prospect<f32>>) {
    match prospect {
        Ok(prospect) => info!(
            "target {=str}: verdict={} seconds={} above_tev={}",
            name,
            prospect.verdict(),
            prospect.livetime().map(Duration::seconds),
            prospect.threshold().map(Energy::tev),
        ),
        Err(error) => info!("target {=str}: verdict=Unknown {}", name, error),
    }
}

/// The differential and integral sensitivity at each baked offset, at the least zenith angle.
#[inline(never)]
pub fn log_curves(table: &ResponseTable<'_>) -> Result<()> {
    let (requirements, model, livetime) = plan::tutorial::<f32>()?;
    let table = plan::highest(table)?;
    let mut room = [BinRates::default(); MAX_BINS];
    for offset in table.offsets() {
        let rates = table.rates(offset, &model, &mut room[..])?;
        for (index, bin) in rates.iter().enumerate() {
            let curve = ("curve", requirements.sensitivity(bin, &model, livetime)?);
            let above = requirements.integral_sensitivity(rates, index, &model, livetime)?;
            for (kind, point) in [curve, ("integral", above)] {
                info!(
                    "{=str} {} {}: e2dnde={} flux={} excess={} background={} criterion={=str}",
                    kind,
                    offset.deg(),
                    index,
                    point.e2dnde().map(EnergyFlux::erg_per_cm2_s),
                    point.flux().map(Flux::per_cm2_s),
                    point.excess(),
                    point.background(),
                    point.criterion().name(),
                );
            }
        }
    }
    Ok(())
}
