//! What a map can hold.

use crate::files::table::Values;
use std::borrow::Cow;
use std::fmt::Debug;

pub(crate) mod sealed {
    use crate::files::table::Values;

    pub trait Stored: Sized {
        /// The type in a FITS image, which has no logical values.
        type Pixel: crate::files::fits::Number;
        fn as_pixels(values: &[Self]) -> std::borrow::Cow<'_, [Self::Pixel]>;
        fn into_values(values: Vec<Self>) -> Values;
        /// The values themselves if they are of this type, else the argument.
        fn take(values: Values) -> Result<Vec<Self>, Values>;
    }

    pub trait Arithmetic: realfft::FftNum + realfft::num_traits::Float {}
    impl Arithmetic for f32 {}
    impl Arithmetic for f64 {}
}

/// The type of a map's values: `f32`, `f64`, `u8`, `i16`, `i32`, `i64` or `bool`. The trait is sealed.
pub trait Element:
    sealed::Stored + Copy + Debug + Default + PartialEq + PartialOrd + Send + Sync + 'static
{
    /// The type of sums, means and interpolated values: `f32` for `f32` and `bool`, else `f64`.
    type Float: Float;

    /// What stands where there is no value: NaN, or zero in a type that has no NaN.
    const MISSING: Self;

    /// The value as a number.
    fn as_f64(self) -> f64;

    /// The nearest value; for `bool`, whether the number is neither zero nor NaN.
    fn from_f64(value: f64) -> Self;

    /// The sum, stopping at the type's limits.
    fn plus(self, weight: f64) -> Self {
        Self::from_f64(self.as_f64() + weight)
    }
}

/// `f32` or `f64`. The trait is sealed.
pub trait Float: Element<Float = Self> + sealed::Arithmetic {}

impl Float for f32 {}
impl Float for f64 {}

macro_rules! elements {
    ($(
        $t:ty, $variant:ident, $pixel:ty, $as_pixels:expr,
        $float:ty, $missing:expr, $as_f64:expr, $from_f64:expr;
    )*) => {$(
        impl sealed::Stored for $t {
            type Pixel = $pixel;

            fn as_pixels(values: &[Self]) -> Cow<'_, [$pixel]> {
                $as_pixels(values)
            }

            fn into_values(values: Vec<Self>) -> Values {
                Values::$variant(values)
            }

            fn take(values: Values) -> Result<Vec<Self>, Values> {
                if let Values::$variant(values) = values { Ok(values) } else { Err(values) }
            }
        }

        impl Element for $t {
            type Float = $float;
            const MISSING: Self = $missing;

            #[inline(always)]
            fn as_f64(self) -> f64 {
                $as_f64(self)
            }

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                $from_f64(value)
            }
        }
    )*};
}

elements! {
    f32, F32, f32, Cow::Borrowed, f32, f32::NAN, f64::from, |value| value as f32;
    f64, F64, f64, Cow::Borrowed, f64, f64::NAN, f64::from, f64::from;
    u8, U8, u8, Cow::Borrowed, f64, 0, f64::from, |value: f64| value.round() as u8;
    i16, I16, i16, Cow::Borrowed, f64, 0, f64::from, |value: f64| value.round() as i16;
    i32, I32, i32, Cow::Borrowed, f64, 0, f64::from, |value: f64| value.round() as i32;
    i64, I64, i64, Cow::Borrowed, f64, 0, |value| value as f64, |value: f64| value.round() as i64;
    bool, Bool, u8, |mask: &[bool]| mask.iter().copied().map(u8::from).collect(),
        f32, false, f64::from, |value: f64| value.abs() > 0.0;
}

#[inline(always)]
pub(crate) fn convert<T: Element, U: Element>(value: T) -> U {
    U::from_f64(value.as_f64())
}

/// A file's values in the wanted type; `None` for text.
pub(super) fn from_values<T: Element>(values: Values) -> Option<Vec<T>> {
    fn all<T: Element, U: Element>(values: Vec<T>) -> Option<Vec<U>> {
        Some(values.into_iter().map(convert).collect())
    }
    match T::take(values) {
        Ok(values) => Some(values),
        Err(Values::Bool(values)) => all(values),
        Err(Values::U8(values)) => all(values),
        Err(Values::I16(values)) => all(values),
        Err(Values::I32(values)) => all(values),
        Err(Values::I64(values)) => all(values),
        Err(Values::F32(values)) => all(values),
        Err(Values::F64(values)) => all(values),
        Err(Values::Text(_)) => None,
    }
}

/// The types of flags and whole numbers, in which a file can hold a map of floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is Rust's type of that name")]
pub enum WholeType {
    Bool,
    U8,
    I16,
    I32,
    I64,
}

choices!(WholeType, Bool = "bool", U8 = "uint8", I16 = "int16", I32 = "int32", I64 = "int64");
