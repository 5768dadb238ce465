//! The energies at which a run's response can be trusted.

use crate::base::check;
use crate::geometry::axis::EnergyAxis;
use crate::instrument::irf::{EffectiveArea, Folding};
use crate::{Energy, Result};
use gammakit_core::axis::Scale;

/// The rules that a reconstructed bin must meet, over its whole width, to be safe.
///
/// The default is the producer's range alone: Gammapy's `aeff-default`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SafeRange {
    /// Whether to keep to `LO_THRES` and `HI_THRES` of the effective area, where it has them.
    pub aeff_default: bool,
    /// Start at the true energy where the exposure reaches this fraction of its largest. That
    /// energy is applied to the reconstructed bins, as in Gammapy.
    pub aeff_max: Option<f64>,
    /// Start where the mean reconstructed energy exceeds the true one by no more than this fraction.
    pub edisp_bias: Option<f64>,
    /// Start no lower than this reconstructed energy.
    pub energy_min: Option<Energy>,
}

impl Default for SafeRange {
    fn default() -> Self {
        Self { aeff_default: true, aeff_max: None, edisp_bias: None, energy_min: None }
    }
}

impl SafeRange {
    /// The producer's range alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`aeff_default`](Self::aeff_default).
    pub fn with_aeff_default(self, aeff_default: bool) -> Self {
        Self { aeff_default, ..self }
    }

    /// Sets [`aeff_max`](Self::aeff_max).
    pub fn with_aeff_max(self, fraction: f64) -> Result<Self> {
        Self { aeff_max: Some(fraction), ..self }.checked()
    }

    /// Sets [`edisp_bias`](Self::edisp_bias).
    pub fn with_edisp_bias(self, fraction: f64) -> Result<Self> {
        Self { edisp_bias: Some(fraction), ..self }.checked()
    }

    pub(crate) fn checked(self) -> Result<Self> {
        check::fraction("aeff_max", self.aeff_max)?;
        check::fraction("edisp_bias", self.edisp_bias)?;
        check::positive("energy_min", self.energy_min)?;
        Ok(self)
    }

    /// Whether each reconstructed bin meets the rules, with the response at one offset.
    pub(crate) fn mask(
        &self,
        aeff: &EffectiveArea,
        energy: &EnergyAxis,
        energy_true: &EnergyAxis,
        response: &Folding,
    ) -> Vec<bool> {
        let (low, high) = if self.aeff_default { aeff.safe_range() } else { (None, None) };
        let lows = [
            low,
            self.energy_min,
            self.aeff_max.map(|fraction| area_threshold(energy_true, &response.area_cm2, fraction)),
            self.edisp_bias.map(|bias| bias_threshold(energy, energy_true, response, bias)),
        ];
        let low = lows.into_iter().flatten().map(Energy::tev).fold(0.0, f64::max);
        // Some producers write 0 for a threshold that they did not set.
        let high = high.filter(|&high| high > Energy::ZERO).unwrap_or(energy.bounds().1);
        let safe = energy.bins_within(Energy::from_tev(low), high);
        (0..energy.nbin()).map(|bin| safe.contains(&bin)).collect()
    }
}

/// Where the values, joined by power laws between the true bins' centres, pass a level on the way
/// into `bin`; `None` if there is no such power law.
fn crossing(energy_true: &EnergyAxis, values: &[f64], bin: usize, level: f64) -> Option<Energy> {
    let (axis, before) = (energy_true.axis_tev(), bin.checked_sub(1)?);
    let (from, to) = (values[before], values[bin]);
    let part = (from > 0.0 && to > 0.0).then(|| Scale::Log.fraction(from, to, level))?;
    Some(Energy::from_tev(Scale::Log.between(axis.center(before)?, axis.center(bin)?, part)))
}

fn lower_true_edge(energy_true: &EnergyAxis, bin: usize) -> Energy {
    Energy::from_tev(energy_true.edges_tev()[bin])
}

fn area_threshold(energy_true: &EnergyAxis, areas: &[f64], fraction: f64) -> Energy {
    let level = fraction * areas.iter().copied().fold(0.0, f64::max);
    let bin = areas.iter().position(|&value| value >= level).unwrap_or(0);
    crossing(energy_true, areas, bin, level).unwrap_or_else(|| lower_true_edge(energy_true, bin))
}

fn bias_threshold(
    energy: &EnergyAxis,
    energy_true: &EnergyAxis,
    response: &Folding,
    level: f64,
) -> Energy {
    let bias = |(row, e_true): (&[f64], Energy)| {
        let weighted = row.iter().zip(energy.centers()).map(|(chance, e)| chance * (e / e_true));
        let total: f64 = row.iter().sum();
        if total > 0.0 { weighted.sum::<f64>() / total - 1.0 } else { -1.0 }
    };
    let bias: Vec<f64> = response.dispersion.rows().zip(energy_true.centers()).map(bias).collect();
    let worst = (0..bias.len()).max_by(|&a, &b| bias[a].total_cmp(&bias[b])).unwrap_or(0);
    match (worst..bias.len()).find(|&bin| bias[bin] <= level) {
        Some(bin) if bin == worst => Energy::ZERO,
        Some(bin) => {
            crossing(energy_true, &bias, bin, level)
                .unwrap_or_else(|| lower_true_edge(energy_true, bin))
                * (1.0 + level)
        }
        None => energy.bounds().1,
    }
}
