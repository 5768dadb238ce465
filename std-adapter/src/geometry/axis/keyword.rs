//! Keywords that hold text.

use crate::Result;
use crate::files::table::{Meta, Value};

/// A keyword's string; `None` if it is absent or blank, and an error if it is something else.
pub(crate) fn word<'a>(header: &'a Meta, key: &str) -> Result<Option<&'a str>> {
    match header.get(key) {
        None | Some(Value::Null | Value::Text(_)) => Ok(header.text(key)),
        Some(_) => {
            Err(error!(Format, "{key} is not text").with_remedy("put its value in single quotes"))
        }
    }
}
