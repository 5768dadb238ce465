//! The typed storage of a column or an image.

/// A flat array of one of the element types that files hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// Logical values.
    Bool(Vec<bool>),
    /// Bytes.
    U8(Vec<u8>),
    /// 16-bit integers.
    I16(Vec<i16>),
    /// 32-bit integers.
    I32(Vec<i32>),
    /// 64-bit integers.
    I64(Vec<i64>),
    /// Single precision.
    F32(Vec<f32>),
    /// Double precision.
    F64(Vec<f64>),
    /// Strings.
    Text(Vec<String>),
}

/// Evaluates one expression on the vector inside any variant.
macro_rules! each_variant {
    ($values:expr, $vector:ident => $body:expr) => {
        match $values {
            Values::Bool($vector) => $body,
            Values::U8($vector) => $body,
            Values::I16($vector) => $body,
            Values::I32($vector) => $body,
            Values::I64($vector) => $body,
            Values::F32($vector) => $body,
            Values::F64($vector) => $body,
            Values::Text($vector) => $body,
        }
    };
}

/// One element of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// No value: a null, or NaN.
    Missing,
    /// A logical value.
    Bool(bool),
    /// An integer of any width.
    Int(i64),
    /// Single precision.
    F32(f32),
    /// Double precision.
    F64(f64),
    /// A string.
    Text(&'a str),
}

impl Cell<'_> {
    /// The number; NaN for text and for no value.
    pub(crate) fn number(self) -> f64 {
        match self {
            Self::Bool(value) => value.into(),
            Self::Int(value) => value as f64,
            Self::F32(value) => value.into(),
            Self::F64(value) => value,
            Self::Missing | Self::Text(_) => f64::NAN,
        }
    }
}

impl Values {
    /// The elements at these indices.
    pub(super) fn gather(&self, indices: impl Iterator<Item = usize>) -> Self {
        fn pick<T: Clone>(values: &[T], indices: impl Iterator<Item = usize>) -> Vec<T> {
            indices.map(|index| values[index].clone()).collect()
        }
        each_variant!(self, vector => pick(vector, indices).into())
    }

    /// The number of elements.
    pub fn len(&self) -> usize {
        each_variant!(self, vector => vector.len())
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The element type as ECSV and NumPy name it, such as `float64`.
    pub fn datatype(&self) -> &'static str {
        match self {
            Self::Bool(_) => "bool",
            Self::U8(_) => "uint8",
            Self::I16(_) => "int16",
            Self::I32(_) => "int32",
            Self::I64(_) => "int64",
            Self::F32(_) => "float32",
            Self::F64(_) => "float64",
            Self::Text(_) => "string",
        }
    }

    /// The elements as numbers; `None` for text.
    pub fn to_f64(&self) -> Option<Vec<f64>> {
        fn widen<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
            values.iter().map(|&value| value.into()).collect()
        }
        Some(match self {
            Self::Bool(values) => widen(values),
            Self::U8(values) => widen(values),
            Self::I16(values) => widen(values),
            Self::I32(values) => widen(values),
            Self::I64(values) => values.iter().map(|&value| value as f64).collect(),
            Self::F32(values) => widen(values),
            Self::F64(values) => values.clone(),
            Self::Text(_) => return None,
        })
    }

    /// The elements with every digit, if they are integers.
    pub(crate) fn to_i64(&self) -> Option<Vec<i64>> {
        fn widen<T: Copy + Into<i64>>(values: &[T]) -> Vec<i64> {
            values.iter().map(|&value| value.into()).collect()
        }
        match self {
            Self::U8(values) => Some(widen(values)),
            Self::I16(values) => Some(widen(values)),
            Self::I32(values) => Some(widen(values)),
            Self::I64(values) => Some(values.clone()),
            _ => None,
        }
    }

    pub(super) fn cell(&self, index: usize) -> Option<Cell<'_>> {
        Some(match self {
            Self::Bool(values) => Cell::Bool(*values.get(index)?),
            Self::U8(values) => Cell::Int((*values.get(index)?).into()),
            Self::I16(values) => Cell::Int((*values.get(index)?).into()),
            Self::I32(values) => Cell::Int((*values.get(index)?).into()),
            Self::I64(values) => Cell::Int(*values.get(index)?),
            Self::F32(values) => Cell::F32(*values.get(index).filter(|value| !value.is_nan())?),
            Self::F64(values) => Cell::F64(*values.get(index).filter(|value| !value.is_nan())?),
            Self::Text(values) => Cell::Text(values.get(index)?),
        })
    }
}

macro_rules! from_vector {
    ($($element:ty => $variant:ident),*) => {$(
        impl From<Vec<$element>> for Values {
            fn from(values: Vec<$element>) -> Self {
                Self::$variant(values)
            }
        }
    )*};
}
from_vector!(bool => Bool, u8 => U8, i16 => I16, i32 => I32);
from_vector!(i64 => I64, f32 => F32, f64 => F64, String => Text);

impl From<Vec<&str>> for Values {
    fn from(values: Vec<&str>) -> Self {
        Self::Text(values.into_iter().map(str::to_owned).collect())
    }
}
