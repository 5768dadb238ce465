//! The lists of a model file. Gammapy refuses a component that it does not know and passes over a
//! key, so those that only we know are listed beside `components`.

use super::components::{FIELD_OF_VIEW, INSTRUMENT, dataset_names};
use crate::Result;
use crate::files::table::{Meta, Value};
use crate::model::entry::{given, is_named};

const COMPONENTS: &str = "components";
pub(super) const INSTRUMENTS: &str = "instruments";
pub(super) const EACH_CUBE: &str = "each_cube";

/// Each further key, and the type of its entries.
const FURTHER: [(&str, [&str; 2]); 2] = [(EACH_CUBE, FIELD_OF_VIEW), (INSTRUMENTS, INSTRUMENT)];

/// The key that a file lists an entry under.
fn key_of(entry: &Meta) -> &'static str {
    match entry.text("type") {
        Some(name) if is_named(INSTRUMENT, name) => INSTRUMENTS,
        Some(name) if is_named(FIELD_OF_VIEW, name) && dataset_names(entry).0.is_none() => {
            EACH_CUBE
        }
        _ => COMPONENTS,
    }
}

/// Whether Gammapy reads an entry.
pub(super) fn is_shared(entry: &Value) -> bool {
    entry.as_map().is_none_or(|entry| key_of(entry) == COMPONENTS)
}

/// The entries of all lists.
pub(super) fn gathered(document: &Meta, components: &[Value]) -> Result<Vec<Value>> {
    let mut entries = components.to_vec();
    for (key, [type_name, _]) in FURTHER {
        let Some(listed) = given(document, key) else { continue };
        let malformed = || {
            error!(Format, "it is not a list of components of type {type_name}")
                .with_remedy("start each entry with '- ', and list any other under 'components:'")
                .at(key)
        };
        for entry in listed.as_list().ok_or_else(malformed)? {
            let mut typed = Meta::new().with("type", type_name);
            typed.merge(entry.as_map().ok_or_else(malformed)?);
            if key_of(&typed) != key {
                return Err(malformed());
            }
            entries.push(typed.into());
        }
    }
    Ok(entries)
}

/// The document of a file with these entries.
pub(super) fn sorted(entries: &[Value]) -> Meta {
    let mut document = Meta::new();
    for key in [COMPONENTS, EACH_CUBE, INSTRUMENTS] {
        let belongs = |entry: &&Value| entry.as_map().map_or(COMPONENTS, key_of) == key;
        let listed: Vec<Value> = entries.iter().filter(belongs).cloned().collect();
        if key == COMPONENTS || !listed.is_empty() {
            document.set(key, listed);
        }
    }
    document
}
