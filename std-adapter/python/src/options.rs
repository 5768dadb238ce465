//! From Python's keyword arguments to the library's options, by the names of their fields.
//!
//! A field's type decides how its argument is read: `_arguments.py` turns Astropy's objects into plain
//! values. The defaults and the checks are the library's.

use crate::plain::{Edges, Instant, Position, region};
use crate::report::exception;
use gammakit::axis::EnergyAxis;
use gammakit::region::Region;
use gammakit::sky::SkyCoord;
use gammakit::time::Time;
use gammakit::{Angle, Conventions, Duration, Energy, Error};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;
use std::str::FromStr;

/// The type of an option, as it is read from what a user passes.
pub trait Argument: Sized {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self>;

    /// What takes the place of the library's default, if the argument is missing or `None`.
    fn absent() -> PyResult<Option<Self>> {
        Ok(None)
    }
}

/// Calls a function of `_arguments.py`.
pub fn converted<'py>(
    py: Python<'py>,
    function: &str,
    arguments: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("gammakit._arguments")?.call_method1(function, arguments)
}

/// `argument!(Type, "function", unit..., wrap)` reads a type through a function of `_arguments.py`.
macro_rules! argument {
    ($kind:ty, $function:literal $(in $unit:literal)?, $wrap:expr) => {
        impl Argument for $kind {
            fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
                Ok($wrap(converted(value.py(), $function, (value, $($unit,)? name))?.extract()?))
            }
        }
    };
}

argument!(bool, "flag", |is_on: bool| is_on);
argument!(f64, "number", |number: f64| number);
argument!(usize, "whole", |number: usize| number);
argument!(u64, "whole", |number: u64| number);
argument!(i64, "whole", |number: i64| number);
argument!(String, "text", |text: String| text);
argument!(PathBuf, "path", |path: PathBuf| path);
argument!(Angle, "scalar" in "deg", Angle::from_deg);
argument!(Duration, "scalar" in "s", Duration::from_seconds);
argument!(Energy, "scalar" in "TeV", Energy::from_tev);
argument!((Energy, Energy), "energy_range", crate::plain::tev_range);
argument!(EnergyAxis, "edges", |edges: Edges| edges.0);
argument!(Time, "instant", |instant: Instant| instant.0);
argument!(SkyCoord, "position", |position: Position| position.0);

impl Argument for Region {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        region(value.py(), converted(value.py(), "region", (value, name))?.extract()?)
    }
}

impl<T: Argument> Argument for Option<T> {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        T::read(value, name).map(Some)
    }
}

/// A list, or one value alone.
impl<T: Argument> Argument for Vec<T> {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let items = converted(value.py(), "several", (value,))?;
        items.try_iter()?.map(|item| T::read(&item?, name)).collect()
    }
}

impl Argument for Conventions {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        parsed(value, name)
    }

    fn absent() -> PyResult<Option<Self>> {
        Self::from_env().map(Some).map_err(exception)
    }
}

/// An argument that is text, as the library parses it.
pub fn parsed<T: FromStr<Err = Error>>(
    value: &Bound<'_, PyAny>,
    name: &'static str,
) -> PyResult<T> {
    String::read(value, name)?.parse().map_err(|error: Error| exception(error.about(name)))
}

/// `by_name!(Limits, Frame)` reads these types from their names.
macro_rules! by_name {
    ($($kind:ty),+) => {$(
        impl $crate::options::Argument for $kind {
            fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
                $crate::options::parsed(value, name)
            }
        }
    )+};
}
pub(crate) use by_name;

/// A struct of options, whose fields are Python's keywords.
pub trait Keywords: Default {
    fn names(&self) -> Vec<&'static str>;

    /// Sets the fields that are given.
    fn fill(&mut self, given: &Bound<'_, PyDict>) -> PyResult<()>;
}

/// `keywords!(Options { fields; groups })`, where a group is a field that has options of its own.
/// It does not compile unless it names every field.
macro_rules! keywords {
    ($options:ty { $($field:ident),* $(; $($group:ident),+)? }) => {
        impl $crate::options::Keywords for $options {
            fn names(&self) -> Vec<&'static str> {
                [vec![$(stringify!($field)),*], $($(self.$group.names()),+)?].concat()
            }

            fn fill(&mut self, given: &Bound<'_, pyo3::types::PyDict>) -> PyResult<()> {
                let Self { $($field,)* $($($group),+)? } = self;
                $($crate::options::fill_field($field, given, stringify!($field))?;)*
                $($($group.fill(given)?;)+)?
                Ok(())
            }
        }
    };
}
pub(crate) use keywords;

pub fn fill_field<T: Argument>(
    field: &mut T,
    given: &Bound<'_, PyDict>,
    name: &'static str,
) -> PyResult<()> {
    let value = given.get_item(name)?.filter(|value| !value.is_none());
    if let Some(value) = value.map_or_else(T::absent, |value| T::read(&value, name).map(Some))? {
        *field = value;
    }
    Ok(())
}

/// The library's options, from a dictionary of keyword arguments.
pub struct Options<T>(pub T);

impl<'py, T: Keywords> FromPyObject<'_, 'py> for Options<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (given, mut options) = (object.cast::<PyDict>()?, T::default());
        let known = options.names();
        for key in given.keys() {
            let key: String = key.extract()?;
            if !known.contains(&key.as_str()) {
                let known = known.join(", ");
                let message = format!("there is no option '{key}'; the options are {known}");
                return Err(PyTypeError::new_err(message));
            }
        }
        options.fill(&given)?;
        Ok(Self(options))
    }
}
