//! Numbers with a unit, so that degrees cannot be passed as radians.
//!
//! ```
//! use gammakit_core::quantity::{Angle, Energy};
//!
//! assert_eq!(Energy::from_gev(500.0).tev(), 0.5);
//! assert_eq!(Angle::from_arcmin(30.0).deg(), 0.5);
//! ```

use crate::Real;
use core::ops::{Add, Div, Mul, Neg, Sub};

/// Exact, from the SI value of the elementary charge.
const ERG_PER_TEV: f64 = 1.602_176_634;

macro_rules! quantity {
    (
        $(#[$doc:meta])* $name:ident: $from_base:ident, $base:ident, $base_unit:literal
        $(; $from:ident, $to:ident, $unit:literal, * $times:expr, / $over:expr)*
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[repr(transparent)]
        pub struct $name<T = f64>(T);

        impl<T: Real> $name<T> {
            /// Zero.
            pub const ZERO: Self = Self(T::ZERO);

            #[doc = concat!("From a value in ", $base_unit, ".")]
            #[inline]
            pub const fn $from_base(value: T) -> Self {
                Self(value)
            }

            #[doc = concat!("The value in ", $base_unit, ".")]
            #[inline]
            pub const fn $base(self) -> T {
                self.0
            }

            $(
                #[doc = concat!("From a value in ", $unit, ".")]
                #[inline]
                pub fn $from(value: T) -> Self {
                    Self(value * T::of($times) / T::of($over))
                }

                #[doc = concat!("The value in ", $unit, ".")]
                #[inline]
                pub fn $to(self) -> T {
                    self.0 * T::of($over) / T::of($times)
                }
            )*

            /// The same quantity in another precision.
            #[inline]
            pub fn cast<U: Real>(self) -> $name<U> {
                $name(U::of(self.0.to_f64()))
            }
        }

        impl<T: Real> Add for $name<T> {
            type Output = Self;
            #[inline]
            fn add(self, other: Self) -> Self {
                Self(self.0 + other.0)
            }
        }

        impl<T: Real> Sub for $name<T> {
            type Output = Self;
            #[inline]
            fn sub(self, other: Self) -> Self {
                Self(self.0 - other.0)
            }
        }

        impl<T: Real> Neg for $name<T> {
            type Output = Self;
            #[inline]
            fn neg(self) -> Self {
                Self(-self.0)
            }
        }

        impl<T: Real> Mul<T> for $name<T> {
            type Output = Self;
            #[inline]
            fn mul(self, factor: T) -> Self {
                Self(self.0 * factor)
            }
        }

        impl<T: Real> Div for $name<T> {
            type Output = T;
            #[inline]
            fn div(self, other: Self) -> T {
                self.0 / other.0
            }
        }
    };
}

quantity! {
    /// A photon energy.
    Energy: from_tev, tev, "TeV";
    from_gev, gev, "GeV", * 1.0, / 1e3;
    from_mev, mev, "MeV", * 1.0, / 1e6;
    from_kev, kev, "keV", * 1.0, / 1e9;
    from_erg, erg, "erg", * 1.0, / ERG_PER_TEV
}

quantity! {
    /// A plane angle.
    Angle: from_deg, deg, "degrees";
    from_rad, rad, "radians", * 180.0 / core::f64::consts::PI, / 1.0;
    from_arcmin, arcmin, "arcminutes", * 1.0, / 60.0;
    from_arcsec, arcsec, "arcseconds", * 1.0, / 3600.0
}

quantity! {
    /// A length of time.
    Duration: from_seconds, seconds, "seconds";
    from_minutes, minutes, "minutes", * 60.0, / 1.0;
    from_hours, hours, "hours", * 3600.0, / 1.0;
    from_days, days, "days", * 86400.0, / 1.0
}

quantity! {
    /// An effective area.
    Area: from_cm2, cm2, "cm²";
    from_m2, m2, "m²", * 1e4, / 1.0
}

quantity! {
    /// A differential photon flux, dN/dE.
    Dnde: from_per_cm2_s_tev, per_cm2_s_tev, "cm⁻² s⁻¹ TeV⁻¹"
}

quantity! {
    /// A photon flux, integrated over energy.
    Flux: from_per_cm2_s, per_cm2_s, "cm⁻² s⁻¹"
}

quantity! {
    /// An energy flux, or E² dN/dE.
    EnergyFlux: from_erg_per_cm2_s, erg_per_cm2_s, "erg cm⁻² s⁻¹";
    from_tev_per_cm2_s, tev_per_cm2_s, "TeV cm⁻² s⁻¹", * ERG_PER_TEV, / 1.0
}

impl<T: Real> Energy<T> {
    /// The geometric mean: the log centre of the bin between two energies.
    #[inline]
    pub fn log_center(self, other: Self) -> Self {
        Self((self.0 * other.0).sqrt())
    }
}
