//! From stored numbers to physical ones: `zero + scale × stored`, and nulls (FITS 4.0, sections
//! 4.4.2.5 and 7.3.2).

use crate::Result;
use crate::files::table::{Column, Meta, Value, Values};

/// `BSCALE`, `BZERO` and `BLANK`, or a column's `TSCALn`, `TZEROn` and `TNULLn`.
pub(super) struct Scaling {
    scale: f64,
    zero: f64,
    /// The zero with every digit, if it is whole and nothing is scaled.
    offset: Option<i128>,
    null: Option<i64>,
    is_column: bool,
}

impl Scaling {
    pub fn of_image(header: &Meta) -> Result<Self> {
        let is_float = header.integer("BITPIX")?.is_some_and(|bitpix| bitpix < 0);
        Ok(Self { null: null(header, "BLANK", is_float)?, ..Self::new(header, "BSCALE", "BZERO")? })
    }

    /// For a column of a binary table, counted from 1.
    pub fn of_column(header: &Meta, number: usize, is_float: bool) -> Result<Self> {
        let null = null(header, &format!("TNULL{number}"), is_float)?;
        Ok(Self { null, is_column: true, ..Self::without_null(header, number)? })
    }

    /// For a column whose nulls are text.
    pub fn without_null(header: &Meta, number: usize) -> Result<Self> {
        Self::new(header, &format!("TSCAL{number}"), &format!("TZERO{number}"))
    }

    fn new(header: &Meta, scale_key: &str, zero_key: &str) -> Result<Self> {
        let finite = |key: &str, default: f64| match header.number(key)? {
            Some(number) if !number.is_finite() => {
                Err(error!(Format, "{key} is {number}").with_remedy("set it to a finite number"))
            }
            number => Ok(number.unwrap_or(default)),
        };
        let (scale, zero) = (finite(scale_key, 1.0)?, finite(zero_key, 0.0)?);
        let offset = match header.get(zero_key) {
            Some(&Value::Int(zero)) => Some(zero.into()),
            _ => (zero.fract() == 0.0 && zero.abs() < 1e20).then_some(zero as i128),
        };
        let offset = offset.filter(|_| scale == 1.0);
        Ok(Self { scale, zero, offset, null: None, is_column: false })
    }

    pub fn has_null(&self) -> bool {
        self.null.is_some()
    }

    /// The physical value of a complex number: only the real part has a zero.
    pub fn complex(&self, real: f64, imaginary: f64) -> (f64, f64) {
        (self.zero + self.scale * real, self.scale * imaginary)
    }

    /// The physical values, in a column without a name. Integers that are only shifted stay
    /// integers, and all else that is scaled has double precision.
    pub fn apply(&self, stored: Values) -> Column {
        if self.offset == Some(0) && self.null.is_none() {
            return Column::new("", stored);
        }
        let (values, missing) = match stored {
            Values::U8(stored) => self.integers(stored, u8::MIN, u8::MAX),
            Values::I16(stored) => self.integers(stored, i16::MIN, i16::MAX),
            Values::I32(stored) => self.integers(stored, i32::MIN, i32::MAX),
            Values::I64(stored) => self.integers(stored, i64::MIN, i64::MAX),
            Values::F32(stored) => self.floats(stored),
            Values::F64(stored) => self.floats(stored),
            other => (other, Vec::new()),
        };
        Column::new("", values).with_missing(missing)
    }

    fn floats<T: Copy + Into<f64>>(&self, stored: Vec<T>) -> (Values, Vec<bool>)
    where
        Vec<T>: Into<Values>,
    {
        let numbers = || stored.iter().map(|&value| value.into());
        let is_null = |null: i64| numbers().map(|value: f64| value == null as f64).collect();
        let missing = self.null.map(is_null).unwrap_or_default();
        if self.offset == Some(0) {
            return (stored.into(), missing);
        }
        (Values::F64(numbers().map(|value| self.zero + self.scale * value).collect()), missing)
    }

    fn integers<T: Copy + Into<i128>>(&self, stored: Vec<T>, min: T, max: T) -> (Values, Vec<bool>)
    where
        Vec<T>: Into<Values>,
    {
        let (min, max): (i128, i128) = (min.into(), max.into());
        let numbers = || stored.iter().map(|&value| -> i128 { value.into() });
        let is_null = |null: i64| {
            let mut null = i128::from(null);
            // In a column of unsigned integers Astropy gives the null after the shift, against the
            // standard. Those who follow it choose an end of the range.
            let is_unsigned = self.is_column && min < 0 && self.offset == Some(-min);
            if is_unsigned && null != min && null != max && !numbers().any(|value| value == null) {
                null += min;
            }
            numbers().map(|value| value == null).collect()
        };
        let missing: Vec<bool> = self.null.map(is_null).unwrap_or_default();

        let Some(offset) = self.offset else {
            let scaled = numbers().map(|value| self.zero + self.scale * value as i64 as f64);
            return (Values::F64(scaled.collect()), missing);
        };
        let holds = |low: i128, high: i128| low <= min + offset && max + offset <= high;
        let shifted = || numbers().map(|value| value + offset);
        let is_held = |(at, value)| i64::try_from(value).is_ok() || missing.get(at) == Some(&true);
        let values = if offset == 0 {
            stored.into()
        } else if holds(i16::MIN.into(), i16::MAX.into()) {
            Values::I16(shifted().map(|value| value as i16).collect())
        } else if holds(i32::MIN.into(), i32::MAX.into()) {
            Values::I32(shifted().map(|value| value as i32).collect())
        } else if shifted().enumerate().all(is_held) {
            Values::I64(shifted().map(|value| value as i64).collect())
        } else {
            Values::F64(shifted().map(|value| value as f64).collect())
        };
        (values, missing)
    }
}

/// The stored number that stands for none.
///
/// Floating-point data should have NaN instead. A stated null such as −999 is taken at its word
/// there, but not a 0, which is left over from integer data and is also an ordinary value.
fn null(header: &Meta, key: &str, is_float: bool) -> Result<Option<i64>> {
    if !is_float {
        return header.integer(key);
    }
    match header.unambiguous(key)?.and_then(Value::as_f64) {
        Some(null) if null.is_finite() && null != 0.0 => header
            .integer(key)
            .map_err(|error| error.with_remedy("remove it, and store NaN where there is no value")),
        _ => Ok(None),
    }
}
