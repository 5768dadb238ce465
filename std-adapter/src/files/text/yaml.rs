//! YAML, read into and written from [`Value`].

use crate::Result;
pub(crate) use crate::files::table::flow;
use crate::files::table::{Meta, Value, scalar};
use serde::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::DuplicateKeyPolicy;
use std::fmt;

/// Reads one document, within the parser's default limits: 64 levels and 250,000 nodes, aliases expanded.
pub(crate) fn parse(text: &str) -> Result<Value> {
    parse_with(text, DuplicateKeyPolicy::Error)
}

/// As [`parse`], but a key may be repeated, as it is in the metadata of published tables.
pub(crate) fn parse_published(text: &str) -> Result<Value> {
    parse_with(text, DuplicateKeyPolicy::LastWins)
}

/// Reads one document into a type that says which keys it may have.
pub(crate) fn parse_as<T: DeserializeOwned>(text: &str) -> Result<T> {
    parse_strictly(text, DuplicateKeyPolicy::Error)
}

/// Text that was copied from a web page has no-break spaces where YAML needs plain ones.
fn parse_with(text: &str, repeated_keys: DuplicateKeyPolicy) -> Result<Value> {
    let parsed = parse_strictly(text, repeated_keys).or_else(|error| {
        if text.contains('\u{a0}') {
            parse_strictly(&text.replace('\u{a0}', " "), repeated_keys)
        } else {
            Err(error)
        }
    });
    parsed.map(|Parsed(value)| value)
}

fn parse_strictly<T: DeserializeOwned>(text: &str, repeated_keys: DuplicateKeyPolicy) -> Result<T> {
    let options = serde_saphyr::options! {
        duplicate_keys: repeated_keys,
        strict_booleans: true,
        with_snippet: false,
        non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::PassThrough,
    };
    serde_saphyr::from_str_with_options(text, options)
        .map_err(|cause| error!(Format, "not valid YAML: {cause}").with_remedy("correct it there"))
}

/// A mapping as a document. What holds no further mapping stays on one line.
pub(crate) fn block(map: &Meta) -> String {
    fn holds_map(value: &Value) -> bool {
        value.as_map().is_some() || value.as_list().is_some_and(|items| items.iter().any(holds_map))
    }
    let nested = |value: &Value| {
        let map = value.as_map().filter(|map| map.iter().any(|(_, inner)| holds_map(inner)))?;
        Some(block(map).trim_end().replace('\n', "\n  "))
    };
    let entry = |(key, value): (&str, &Value)| match (nested(value), value.as_list()) {
        (Some(lines), _) => format!("{}:\n  {lines}\n", scalar(key)),
        (_, Some(items)) if holds_map(value) => {
            let items = items
                .iter()
                .map(|item| format!("- {}\n", nested(item).unwrap_or_else(|| flow(item))));
            format!("{}:\n{}", scalar(key), items.collect::<String>())
        }
        _ => format!("{}: {}\n", scalar(key), flow(value)),
    };
    map.iter().map(entry).collect()
}

/// Keeps serde out of [`Value`]'s public interface.
struct Parsed(Value);

impl<'de> Deserialize<'de> for Parsed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue).map(Self)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YAML value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> std::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> std::result::Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> std::result::Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> std::result::Result<Value, E> {
        Ok(i64::try_from(value).map_or(Value::Float(value as f64), Value::Int))
    }

    fn visit_f64<E>(self, value: f64) -> std::result::Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, text: &str) -> std::result::Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Value, A::Error> {
        let items = std::iter::from_fn(|| {
            items.next_element().map(|item| item.map(|Parsed(value)| value)).transpose()
        });
        items.collect::<std::result::Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Value, A::Error> {
        let named = |(Parsed(key), Parsed(value))| {
            (key.as_str().map_or_else(|| flow(&key), str::to_owned), value)
        };
        let entries =
            std::iter::from_fn(|| entries.next_entry().map(|entry| entry.map(named)).transpose());
        entries.collect::<std::result::Result<_, _>>().map(Value::Map)
    }
}
