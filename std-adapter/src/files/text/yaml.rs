//! YAML, read into and written from [`Value`].

use crate::Result;
use crate::base::error::error;
use crate::files::table::{Meta, Value};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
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

/// Text that was copied from a web page has no-break spaces where YAML needs plain ones.
fn parse_with(text: &str, repeated_keys: DuplicateKeyPolicy) -> Result<Value> {
    parse_strictly(text, repeated_keys).or_else(|error| match text.contains('\u{a0}') {
        true => parse_strictly(&text.replace('\u{a0}', " "), repeated_keys),
        false => Err(error),
    })
}

fn parse_strictly(text: &str, repeated_keys: DuplicateKeyPolicy) -> Result<Value> {
    let options = serde_saphyr::options! {
        duplicate_keys: repeated_keys,
        strict_booleans: true,
        with_snippet: false,
        non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::PassThrough,
    };
    serde_saphyr::from_str_with_options(text, options)
        .map(|Parsed(value)| value)
        .map_err(|cause| error!(Format, "not valid YAML: {cause}"; "correct it there"))
}

/// A value on one line, spelled so that YAML 1.1 readers such as PyYAML give it the same type.
pub(crate) fn flow(value: &Value) -> String {
    let joined = |items: Vec<String>| items.join(", ");
    match value {
        Value::Null => "null".into(),
        Value::Bool(value) => value.to_string(),
        Value::Int(value) => value.to_string(),
        Value::Float(value) => float(*value),
        Value::Text(text) => scalar(text),
        Value::List(items) => format!("[{}]", joined(items.iter().map(flow).collect())),
        Value::Map(map) => {
            let entries =
                map.iter().map(|(key, value)| format!("{}: {}", scalar(key), flow(value)));
            format!("{{{}}}", joined(entries.collect()))
        }
    }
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

/// YAML 1.1 needs a point and a signed exponent: `1e-5` would be a string.
fn float(value: f64) -> String {
    let text = format!("{value:?}");
    match text.split_once('e') {
        _ if value.is_nan() => ".nan".into(),
        _ if value.is_infinite() => text.replace("inf", ".inf"),
        None => text,
        Some((mantissa, exponent)) => {
            let point = if mantissa.contains('.') { "" } else { ".0" };
            format!(
                "{mantissa}{point}e{}{exponent}",
                if exponent.starts_with('-') { "" } else { "+" }
            )
        }
    }
}

fn scalar(text: &str) -> String {
    const RESERVED: [&str; 12] =
        ["y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf", "infinity"];
    let plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && !text.ends_with(' ')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || " _-./".contains(c))
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(text));
    if plain {
        return text.to_owned();
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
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
