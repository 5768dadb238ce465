//! The library's errors and warnings as Python's.

use gammakit::{Error, ErrorKind, SettingValue, Warning, Warnings};
use pyo3::exceptions::{PyFileExistsError, PyOSError, PyValueError};
use pyo3::prelude::*;

/// An error's words, with its settings as keyword arguments.
pub fn worded(error: &Error) -> String {
    error.spelled(|setting| match (setting.name(), setting.value()) {
        (name, None) => name.to_owned(),
        (name, Some(SettingValue::Switch(true))) => format!("{name}=True"),
        (name, Some(SettingValue::Switch(false))) => format!("{name}=False"),
        (name, Some(SettingValue::Text(value))) => format!("{name}='{value}'"),
    })
}

pub fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = worded(&error);
    let (module, class) = match (error.kind(), error.os_code()) {
        // Python picks the subclass, such as FileNotFoundError, by the number.
        (_, Some(code)) => return PyOSError::new_err((code, message)),
        (ErrorKind::Io, _) => return PyOSError::new_err(message),
        (ErrorKind::Exists, _) => return PyFileExistsError::new_err(message),
        (ErrorKind::Unit, _) => ("astropy.units", "UnitsError"),
        (ErrorKind::Convergence, _) => ("gammakit._errors", "ConvergenceError"),
        (ErrorKind::Unsupported, _) => ("gammakit._errors", "UnsupportedError"),
        _ => return PyValueError::new_err(message),
    };
    Python::attach(|py| {
        let made = py.import(module).and_then(|module| module.call_method1(class, (message,)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// Raises each distinct warning once.
pub fn warn<'a>(py: Python<'_>, warnings: impl IntoIterator<Item = &'a Warning>) -> PyResult<()> {
    for warning in Warnings::from_iter(warnings) {
        py.import("gammakit._errors")?.call_method1("warn", (worded(warning.details()),))?;
    }
    Ok(())
}

pub fn refusal(cause: impl Into<String>, remedy: &str) -> Error {
    Error::new(ErrorKind::Argument, cause).with_remedy(remedy)
}

/// The option of this name, in any letter case.
pub fn choice<T: Copy>(argument: &str, name: &str, options: &[(&str, T)]) -> gammakit::Result<T> {
    let found = options.iter().find(|option| option.0.eq_ignore_ascii_case(name));
    found.map(|option| option.1).ok_or_else(|| {
        let names: Vec<String> = options.iter().map(|option| format!("'{}'", option.0)).collect();
        refusal(format!("{argument} is '{name}'"), &format!("give one of {}", names.join(", ")))
    })
}
