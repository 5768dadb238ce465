//! The floating-point types that the maths is written over.

use core::fmt::Debug;
use core::iter::Sum;
use core::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

pub(crate) mod sealed {
    /// What the solvers need to know of a type, kept out of the public interface.
    pub trait Precision: Copy {
        /// Whether this is `f64`; series and quadratures are shorter in `f32`.
        const IS_DOUBLE: bool;
        /// A square root good to 1e-3, for starting values only.
        fn rough_sqrt(self) -> Self;
        /// The nearest value to a counter, which on a 32-bit chip outgrows `usize`.
        fn of_u64(value: u64) -> Self;
    }
}

macro_rules! real_trait {
    (
        unary { $($(#[$doc1:meta])* $unary:ident => $unary_libm:ident,)* }
        binary { $($(#[$doc2:meta])* $binary:ident => $binary_libm:ident,)* }
    ) => {
        /// `f32` or `f64`. The functions come from `libm`, so every target gives the same bits.
        ///
        /// The trait is sealed.
        pub trait Real:
            sealed::Precision + Debug + Default + PartialOrd + Send + Sync + Sum + 'static
            + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
            + Neg<Output = Self> + AddAssign + SubAssign + MulAssign + DivAssign
        {
            /// 0.
            const ZERO: Self;
            /// 1/2.
            const HALF: Self;
            /// 1.
            const ONE: Self;
            /// 2.
            const TWO: Self;
            /// π.
            const PI: Self;
            /// The distance from 1 to the next number.
            const EPSILON: Self;
            /// The largest finite number.
            const MAX: Self;
            /// +∞.
            const INFINITY: Self;

            /// The nearest value. Meant for constants, which the compiler converts.
            fn of(value: f64) -> Self;
            /// The same value.
            fn of_f32(value: f32) -> Self;
            /// The nearest value to a count or an index.
            fn of_usize(value: usize) -> Self;
            /// The same value as `f64`.
            fn to_f64(self) -> f64;
            /// The nearest `f32`.
            fn to_f32(self) -> f32;
            /// The whole part, saturating; 0 for NaN.
            fn to_usize(self) -> usize;
            /// Neither infinite nor NaN.
            fn is_finite(self) -> bool;
            /// Absolute value.
            fn abs(self) -> Self;
            /// This magnitude with the sign of `sign`.
            fn copysign(self, sign: Self) -> Self;
            /// The larger value; `other` if `self` is NaN.
            #[inline]
            fn max(self, other: Self) -> Self {
                if self > other { self } else { other }
            }
            /// The smaller value; `other` if `self` is NaN.
            #[inline]
            fn min(self, other: Self) -> Self {
                if self < other { self } else { other }
            }
            $($(#[$doc1])* fn $unary(self) -> Self;)*
            $($(#[$doc2])* fn $binary(self, other: Self) -> Self;)*
        }

        real_trait!(@impl f32, [$($unary $unary_libm)*], [$($binary $binary_libm)*]);
        real_trait!(@impl f64, [$($unary $unary_libm)*], [$($binary $binary_libm)*]);
    };
    (
        @impl $t:ident,
        [$($unary:ident $unary_libm:ident)*],
        [$($binary:ident $binary_libm:ident)*]
    ) => {
        impl Real for $t {
            const ZERO: Self = 0.0;
            const HALF: Self = 0.5;
            const ONE: Self = 1.0;
            const TWO: Self = 2.0;
            const PI: Self = core::$t::consts::PI;
            const EPSILON: Self = $t::EPSILON;
            const MAX: Self = $t::MAX;
            const INFINITY: Self = $t::INFINITY;

            #[inline(always)] fn of(value: f64) -> Self { value as $t }
            #[inline(always)] fn of_f32(value: f32) -> Self { value as $t }
            #[inline(always)] fn of_usize(value: usize) -> Self { value as $t }
            #[inline(always)] fn to_f64(self) -> f64 { self as f64 }
            #[inline(always)] fn to_f32(self) -> f32 { self as f32 }
            #[inline(always)] fn to_usize(self) -> usize { self as usize }
            #[inline(always)] fn is_finite(self) -> bool { $t::is_finite(self) }
            #[inline(always)] fn abs(self) -> Self { $t::abs(self) }
            #[inline(always)] fn copysign(self, sign: Self) -> Self { $t::copysign(self, sign) }
            $(#[inline] fn $unary(self) -> Self { libm::Libm::<$t>::$unary_libm(self) })*
            $(#[inline] fn $binary(self, other: Self) -> Self {
                libm::Libm::<$t>::$binary_libm(self, other)
            })*
        }
    };
}

real_trait! {
    unary {
        /// Square root.
        sqrt => sqrt,
        /// Natural logarithm.
        ln => log,
        /// `ln(1 + x)`, accurate near 0.
        ln_1p => log1p,
        /// `eˣ`.
        exp => exp,
        /// `eˣ − 1`, accurate near 0.
        exp_m1 => expm1,
        /// Sine of radians.
        sin => sin,
        /// Cosine of radians.
        cos => cos,
        /// Inverse sine, in radians.
        asin => asin,
        /// Complementary error function.
        erfc => erfc,
    }
    binary {
        /// The angle of the point `(other, self)`, in radians.
        atan2 => atan2,
    }
}

impl sealed::Precision for f32 {
    const IS_DOUBLE: bool = false;

    #[inline(always)]
    fn of_u64(value: u64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn rough_sqrt(self) -> Self {
        // micromath's bit trick is off by up to 6%; one Heron step leaves 2e-3.
        let guess = micromath::F32(self).sqrt().0;
        0.5 * (guess + self / guess)
    }
}

impl sealed::Precision for f64 {
    const IS_DOUBLE: bool = true;

    #[inline(always)]
    fn of_u64(value: u64) -> Self {
        value as f64
    }

    #[inline(always)]
    fn rough_sqrt(self) -> Self {
        libm::sqrt(self)
    }
}

/// Whether two coordinates are one, allowing for files that store them in `f32`.
#[inline]
pub(crate) fn nearly_equal<T: Real>(a: T, b: T) -> bool {
    (a - b).abs() <= T::of(1e-6) * a.abs().max(b.abs())
}

/// `(eˣ − 1) / x`, which is 1 at 0: the factor that makes power-law integrals smooth at index 1.
#[inline]
pub(crate) fn exp_m1_over_x<T: Real>(x: T) -> T {
    if x == T::ZERO { T::ONE } else { x.exp_m1() / x }
}
