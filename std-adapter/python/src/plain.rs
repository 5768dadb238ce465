//! Positions, times, energies and regions as plain Python values.

use crate::report::{exception, worded};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::region::Region;
use gammakit::sky::SkyCoord;
use gammakit::time::{Gti, Time};
use gammakit::{Angle, Conventions, Energy, Error, Result};
use pyo3::exceptions::PyFileNotFoundError;
use pyo3::prelude::*;
use std::ffi::OsString;

/// A value that Python passes and gets as its plain form.
macro_rules! plain {
    ($(#[$doc:meta])* $name:ident($inner:ty) as $form:ty, $from:expr, $into:expr) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name(pub $inner);

        impl<'py> FromPyObject<'_, 'py> for $name {
            type Error = PyErr;

            fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
                let from: fn($form) -> Result<$inner> = $from;
                from(object.extract::<$form>()?).map(Self).map_err(exception)
            }
        }

        impl<'py> IntoPyObject<'py> for $name {
            type Target = PyAny;
            type Output = Bound<'py, PyAny>;
            type Error = PyErr;

            fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
                let into: fn($inner) -> $form = $into;
                pyo3::IntoPyObjectExt::into_bound_py_any(into(self.0), py)
            }
        }
    };
}

plain!(
    /// Longitude and latitude in degrees, and the frame's name.
    Position(SkyCoord) as (f64, f64, String),
    |(lon, lat, frame)| SkyCoord::from_deg(lon, lat, frame.parse()?),
    |at| (at.lon().deg(), at.lat().deg(), at.frame().name().to_owned())
);

plain!(
    /// The two parts of an MJD, and the scale's name.
    Instant(Time) as (f64, f64, String),
    |(day, fraction, scale)| Time::from_mjd_parts(day, fraction, scale.parse()?),
    |time| {
        let (day, fraction) = time.mjd_parts();
        (day as f64, fraction, time.scale().name().to_ascii_lowercase())
    }
);

plain!(
    /// An epoch, and each start and stop in seconds since then.
    GoodTimes(Gti) as (Instant, Vec<(f64, f64)>),
    |(epoch, seconds)| Gti::from_seconds(epoch.0, seconds),
    |gti| (Instant(gti.epoch()), gti.seconds().to_vec())
);

plain!(
    /// Bin edges in TeV.
    Edges(EnergyAxis) as Vec<f64>,
    |edges| Ok(EnergyAxis::from_edges_tev(edges)?),
    |axis| axis.edges_tev().to_vec()
);

pub fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

pub fn tev_range((low, high): (f64, f64)) -> (Energy, Energy) {
    (Energy::from_tev(low), Energy::from_tev(high))
}

/// DS9 text or a file's name.
pub fn region(py: Python<'_>, text: OsString) -> PyResult<Region> {
    let region = crate::work::run(py, || Region::from_text_or_file(text))?;
    crate::report::warn(py, region.warnings())?;
    Ok(region)
}

/// The edges in TeV of `MIN:MAX:BINS` or a list of energies, as the program reads them.
#[pyfunction]
pub fn parse_edges(text: &str, name: &str) -> PyResult<Edges> {
    parse_energy_axis(text).map(Edges).map_err(|error| exception(error.at(name)))
}

/// A path with `~` and `$VARIABLE` expanded, as in the files that name others.
#[pyfunction]
pub fn expand_path(path: &str, name: &str) -> PyResult<OsString> {
    let unset = |error: Error| PyFileNotFoundError::new_err(worded(&error.at(name)));
    gammakit::expand_path(path).map(Into::into).map_err(unset)
}

/// Whether the library can read a unit that is spelled so.
#[pyfunction]
pub fn is_unit(text: &str) -> bool {
    text.parse::<gammakit::unit::Unit>().is_ok()
}

/// The name of the conventions that the environment chooses.
#[pyfunction]
pub fn default_conventions() -> PyResult<String> {
    Conventions::from_env().map(|conventions| conventions.to_string()).map_err(exception)
}
