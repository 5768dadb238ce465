//! The library's errors and warnings as Python's.

use gammakit::{Error, ErrorKind, Warning};
use pyo3::prelude::*;
use std::path::PathBuf;

const KINDS: [(ErrorKind, &str); 11] = [
    (ErrorKind::Argument, "argument"),
    (ErrorKind::Io, "io"),
    (ErrorKind::Exists, "exists"),
    (ErrorKind::Format, "format"),
    (ErrorKind::Missing, "missing"),
    (ErrorKind::Unit, "unit"),
    (ErrorKind::Mismatch, "mismatch"),
    (ErrorKind::Unsupported, "unsupported"),
    (ErrorKind::Limit, "limit"),
    (ErrorKind::Convergence, "convergence"),
    (ErrorKind::NoBackground, "no_background"),
];

/// An error or a warning: its kind, file, place, cause and remedy.
pub type Note = (String, Option<PathBuf>, Option<String>, String, Option<String>);

pub fn note_of(error: &Error) -> Note {
    let (_, kind) = KINDS.into_iter().find(|known| known.0 == error.kind()).unwrap_or(KINDS[0]);
    (
        kind.to_owned(),
        error.file().map(Into::into),
        error.place().map(Into::into),
        error.cause().to_owned(),
        error.remedy().map(Into::into),
    )
}

pub fn error_of((kind, file, place, cause, remedy): Note) -> Error {
    let (kind, _) = KINDS.into_iter().find(|known| known.1 == kind).unwrap_or(KINDS[0]);
    let error = remedy.into_iter().fold(Error::new(kind, cause), Error::with_remedy);
    file.into_iter().fold(place.into_iter().fold(error, Error::at), Error::in_file)
}

pub fn exception(error: impl Into<Error>) -> PyErr {
    Python::attach(|py| {
        let made = py
            .import("gammakit._errors")
            .and_then(|errors| errors.call_method1("exception", (note_of(&error.into()),)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// Raises each distinct warning once.
pub fn warn<'a>(py: Python<'_>, warnings: impl IntoIterator<Item = &'a Warning>) -> PyResult<()> {
    let notes: Vec<Note> = warnings.into_iter().map(|warning| note_of(warning.details())).collect();
    if !notes.is_empty() {
        py.import("gammakit._errors")?.call_method1("report", (notes,))?;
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
