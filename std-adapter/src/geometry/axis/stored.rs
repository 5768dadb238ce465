//! An axis as a file has it: perhaps falling, and perhaps of energies in Hz or as wavelengths.

use super::{AnyAxis, MapAxis, Scale};
use crate::Result;
use crate::base::unit::Unit;

/// Planck's constant in TeV s, and the speed of light in m/s. Both are exact in the SI.
const PLANCK: f64 = 6.626_070_15e-34 / 1.602_176_634e-7;
const LIGHT_SPEED: f64 = 299_792_458.0;

/// A rising axis, and whether its file holds the bins the other way round.
#[derive(Clone, Debug)]
pub(crate) struct StoredAxis {
    pub axis: AnyAxis,
    pub falls: bool,
}

/// From a frequency, a wave number or a wavelength to TeV.
pub(super) fn photon_energy(unit: &Unit) -> Option<impl Fn(f64) -> f64 + use<>> {
    let per = |base: &'static str| unit.factor_to(&Unit::known(base)).ok();
    let (factor, power) = per("Hz")
        .map(|hertz| (PLANCK * hertz, 1))
        .or_else(|| per("m-1").map(|per_metre| (PLANCK * LIGHT_SPEED * per_metre, 1)))
        .or_else(|| per("m").map(|metres| (PLANCK * LIGHT_SPEED / metres, -1)))?;
    Some(move |value: f64| factor * value.powi(power))
}

impl StoredAxis {
    /// From each bin's two edges in either order, or its node twice. Without a scale, energies are
    /// logarithmic and the rest is linear.
    pub fn numeric(
        name: &str,
        mut bins: Vec<(f64, f64)>,
        mut unit: Unit,
        mut scale: Option<Scale>,
    ) -> Result<Self> {
        let is_energy = matches!(name, "energy" | "energy_true" | "ener");
        if let Some(to_tev) = photon_energy(&unit).filter(|_| is_energy) {
            // Of all scales, only the logarithmic one is the same in a reciprocal.
            scale = scale.filter(|_| to_tev(1.0) < to_tev(2.0));
            bins.iter_mut().for_each(|bin| *bin = (to_tev(bin.0), to_tev(bin.1)));
            unit = Unit::known("TeV");
        }

        let falls = bins.first().zip(bins.last()).is_some_and(|(first, last)| first.0 > last.0);
        if falls {
            bins.reverse();
        }
        if bins.iter().all(|bin| bin.0 > bin.1) {
            bins.iter_mut().for_each(|bin| *bin = (bin.1, bin.0));
        }
        let scale = scale.unwrap_or_else(|| default_scale(&unit, &bins));
        Ok(Self { axis: MapAxis::from_bins(name, &bins, unit, scale)?.into(), falls })
    }

    pub fn rising(axis: impl Into<AnyAxis>) -> Self {
        Self { axis: axis.into(), falls: false }
    }
}

/// Logarithmic for positive energies, and otherwise linear.
pub(crate) fn default_scale(unit: &Unit, bins: &[(f64, f64)]) -> Scale {
    if unit.is_convertible_to(&Unit::known("TeV")) && bins.iter().all(|bin| bin.0 > 0.0) {
        Scale::Log
    } else {
        Scale::Lin
    }
}

impl MapAxis {
    /// Bins of no width are nodes; others must meet.
    pub(crate) fn from_bins(
        name: &str,
        bins: &[(f64, f64)],
        unit: Unit,
        scale: Scale,
    ) -> Result<Self> {
        let lows = bins.iter().map(|bin| bin.0);
        if bins.iter().all(|bin| bin.0 == bin.1) {
            return Self::from_nodes(name, lows.collect::<Vec<_>>(), unit, scale);
        }
        if let Some(row) = bins
            .windows(2)
            .position(|pair| (pair[1].0 - pair[0].1).abs() > 0.01 * (pair[1].1 - pair[1].0))
        {
            return Err(error!(
                Format,
                "bin {} of axis {name} does not start where the one before it ends",
                row + 2
            )
            .with_remedy("give rising bins without gaps"));
        }
        Self::from_edges(
            name,
            lows.chain(bins.last().map(|bin| bin.1)).collect::<Vec<_>>(),
            unit,
            scale,
        )
    }
}
