//! The energies at which a run's response can be trusted.

use crate::base::check;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::instrument::irf::Instrument;
use crate::{Angle, Energy, Result};
use gammakit_core::axis::Scale;

/// How finely the thresholds are sought, in steps of true energy.
const STEPS_PER_DECADE: f64 = 40.0;

/// The rules that a reconstructed bin must meet, over its whole width, to be safe.
///
/// The default is the producer's range alone: Gammapy's `aeff-default`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SafeRange {
    /// Whether to keep to `LO_THRES` and `HI_THRES` of the effective area, where it has them.
    pub aeff_default: bool,
    /// Start at the true energy where the effective area reaches this fraction of its largest. That
    /// energy is applied to the reconstructed bins, as in Gammapy.
    pub aeff_max: Option<f64>,
    /// Start where the mean reconstructed energy exceeds the true one by no more than this fraction.
    pub edisp_bias: Option<f64>,
}

impl Default for SafeRange {
    fn default() -> Self {
        Self { aeff_default: true, aeff_max: None, edisp_bias: None }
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
        Ok(self)
    }

    /// Whether each reconstructed bin meets the rules, with the response at one offset.
    ///
    /// The thresholds come from the response's own tables, so no choice of bins moves them.
    pub(crate) fn mask(
        &self,
        instrument: &Instrument,
        offset: Angle,
        energy: &EnergyAxis,
    ) -> Result<Vec<bool>> {
        let aeff = instrument.aeff()?;
        let (low, high) = if self.aeff_default { aeff.safe_range() } else { (None, None) };
        let mut lows = Vec::from_iter(low);
        if self.aeff_max.or(self.edisp_bias).is_some() {
            let areas = areas(instrument, offset)?;
            lows.extend(self.aeff_max.map(|fraction| area_threshold(&areas, fraction)));
            if let Some(level) = self.edisp_bias {
                let threshold = bias_threshold(instrument, offset, &areas, level)?;
                lows.push(threshold.unwrap_or(energy.bounds().1));
            }
        }

        let low = lows.into_iter().map(Energy::tev).fold(0.0, f64::max);
        // Some producers write 0 for a threshold that they did not set.
        let high = high.filter(|&high| high > Energy::ZERO).unwrap_or(energy.bounds().1);
        let safe = energy.bins_within(Energy::from_tev(low), high);
        Ok((0..energy.nbin()).map(|bin| safe.contains(&bin)).collect())
    }
}

/// Values at rising true energies.
type Curve = [(Energy, f64)];

/// The effective area, wherever it has one.
fn areas(instrument: &Instrument, offset: Angle) -> Result<Vec<(Energy, f64)>> {
    let aeff = instrument.aeff()?;
    let (low, high) = aeff.energy_range();
    let steps = energy_axis(low, high, (STEPS_PER_DECADE * (high / low).log10()).ceil() as usize)?;
    let area = |energy| Some((energy, aeff.evaluate(energy, offset)?.m2()));
    Ok(steps.centers().filter_map(area).filter(|(_, area)| *area > 0.0).collect())
}

/// Where a curve passes a level on its way to this step; 0 for the first.
fn crossing(curve: &Curve, step: usize, level: f64) -> Energy {
    let Some(before) = step.checked_sub(1) else { return Energy::ZERO };
    let ((low, from), (high, to)) = (curve[before], curve[step]);
    Energy::from_tev(Scale::Log.between(low.tev(), high.tev(), (level - from) / (to - from)))
}

fn area_threshold(areas: &Curve, fraction: f64) -> Energy {
    let level = fraction * areas.iter().map(|step| step.1).fold(0.0, f64::max);
    match areas.iter().position(|step| step.1 >= level) {
        // The table starts half a step earlier.
        Some(0) => areas[0].0 * 10_f64.powf(-0.5 / STEPS_PER_DECADE),
        step => crossing(areas, step.unwrap_or(0), level),
    }
}

/// The measured energy at which the bias has fallen to a level; `None` if it never does.
fn bias_threshold(
    instrument: &Instrument,
    offset: Angle,
    areas: &Curve,
    level: f64,
) -> Result<Option<Energy>> {
    let edisp = instrument.edisp()?;
    let bias =
        |&(energy, _): &(Energy, f64)| Some((energy, edisp.mean_migration(energy, offset)? - 1.0));
    let biases: Vec<(Energy, f64)> = areas.iter().filter_map(bias).collect();

    // The bias that matters is that of the trigger's threshold. The cells at both ends of a table
    // hold few events, and may have any.
    let plateau = area_threshold(areas, 0.5);
    let rising = (0..biases.len()).take_while(|&step| step == 0 || biases[step].0 <= plateau);
    let worst = rising.max_by(|&a, &b| biases[a].1.total_cmp(&biases[b].1)).unwrap_or(0);
    let falling = &biases[worst..];
    let step = falling.iter().position(|step| step.1 <= level);
    Ok(step.map(|step| crossing(falling, step, level) * (1.0 + level)))
}
