//! Rates between two zenith angles.

use super::BinRates;
use crate::axis::Scale;
use crate::error::require;
use crate::quantity::Angle;
use crate::{Real, Result};

/// The place of a zenith angle between those of two responses, linear in the cosine.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ZenithWeight<T = f64>(pub(super) T);

impl<T: Real> ZenithWeight<T> {
    /// For a zenith angle from `low` to `high`, which lie within 0° and 90°. It never extrapolates.
    pub fn new(low: Angle<T>, high: Angle<T>, zenith: Angle<T>) -> Result<Self> {
        let in_order = Angle::ZERO <= low && low <= high && high.deg() <= T::of(90.0);
        require(in_order, "the zenith angles of two responses", "rising, from 0 to 90 deg")?;
        require(
            low <= zenith && zenith <= high,
            "the zenith angle",
            "between those of the responses",
        )?;
        // cos a − cos b as a product, which keeps its digits for close angles.
        let fall =
            |to: Angle<T>| ((to + low).rad() * T::HALF).sin() * ((to - low).rad() * T::HALF).sin();
        Ok(Self(if zenith == low { T::ZERO } else { fall(zenith) / fall(high) }))
    }

    /// Interpolates the logarithms of one bin's rates and radius at the lower and the higher angle.
    ///
    /// A signal that one of them lacks is 0 between them, and a background or radius is unknown.
    pub fn rates(self, low: &BinRates<T>, high: &BinRates<T>) -> BinRates<T> {
        if self.0 <= T::ZERO {
            return *low;
        }
        if self.0 >= T::ONE {
            return *high;
        }
        let between =
            |a: T, b: T| (a > T::ZERO && b > T::ZERO).then(|| Scale::Log.between(a, b, self.0));
        let radii = low.on_radius.zip(high.on_radius);
        let radius = |(a, b): (Angle<T>, Angle<T>)| {
            if a == b { Some(a.deg()) } else { between(a.deg(), b.deg()) }
        };
        BinRates {
            signal: between(low.signal, high.signal).unwrap_or(T::ZERO),
            background: low.background.zip(high.background).and_then(|(a, b)| between(a, b)),
            on_radius: radii.and_then(radius).map(Angle::from_deg),
            ..*low
        }
    }
}
