//! The core's error.

use core::fmt;

/// The result of a core operation.
pub type Result<T> = core::result::Result<T, Error>;

/// Why an operation was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// An argument is NaN or out of its range.
    Argument {
        /// The argument's name.
        name: &'static str,
        /// What it must be.
        must_be: &'static str,
    },
    /// The caller's buffer is too small.
    BufferFull {
        /// How many elements it must hold.
        needed: usize,
    },
    /// Two things that must have one length do not.
    Length {
        /// The length that was needed.
        expected: usize,
        /// The length that was given.
        found: usize,
    },
    /// Two axes that must share their edges do not.
    AxisMismatch,
    /// The offset is outside those of a response table.
    OffsetOutsideTable,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Argument { name, must_be } => write!(f, "{name} must be {must_be}"),
            Self::BufferFull { needed } => write!(f, "the buffer must hold {needed} elements"),
            Self::Length { expected, found } => {
                write!(f, "expected {expected} elements, found {found}")
            }
            Self::AxisMismatch => f.write_str("the axes do not share their edges"),
            Self::OffsetOutsideTable => f.write_str("the offset is outside those of the table"),
        }
    }
}

impl core::error::Error for Error {}

#[inline]
pub(crate) fn require(holds: bool, name: &'static str, must_be: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Argument { name, must_be }) }
}

#[inline]
pub(crate) fn positive<T: crate::Real>(value: T, name: &'static str) -> Result<()> {
    require(value > T::ZERO && value <= T::MAX, name, "positive and finite")
}

#[inline]
pub(crate) fn non_negative<T: crate::Real>(value: T, name: &'static str) -> Result<()> {
    require(value >= T::ZERO && value <= T::MAX, name, "finite and not negative")
}

#[inline]
pub(crate) fn finite<T: crate::Real>(value: T, name: &'static str) -> Result<()> {
    require(value.is_finite(), name, "finite")
}

#[inline]
pub(crate) fn same_length(expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::Length { expected, found }) }
}
