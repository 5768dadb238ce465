//! What can be detected: the ranking and the curves.

use defmt::info;
use firmware_control::{Rates, plan};
use gammakit_core::Result;
use gammakit_core::quantity::{Duration, EnergyFlux, Flux};
use gammakit_core::response::ResponseTable;

#[inline(never)]
pub fn rank_targets(table: &ResponseTable<'_>) {
    for (place, ranked) in plan::rank(table, &plan::TARGETS, plan::TIME_LEFT).iter().enumerate() {
        let (name, seconds) = (ranked.target.name(), ranked.livetime.map(Duration::seconds));
        info!("target {=str}: rank={} seconds={} {}", name, place + 1, seconds, ranked.verdict);
    }
}

/// The differential and integral sensitivity at each baked offset.
#[inline(never)]
pub fn log_curves(table: &ResponseTable<'_>) -> Result<()> {
    let (requirements, model, livetime) = plan::tutorial::<f32>()?;
    for offset in table.offsets() {
        let rates = table.rates(offset, &model, Rates::new())?;
        for (index, bin) in rates.iter().enumerate() {
            let curve = ("curve", requirements.sensitivity(bin, &model, livetime)?);
            let above = requirements.integral_sensitivity(&rates, index, &model, livetime)?;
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
