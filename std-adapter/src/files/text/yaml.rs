//! YAML, read into and written from [`Value`].

use crate::Result;
pub(crate) use crate::files::table::flow;
use crate::files::table::{Meta, Value, scalar};
use serde::de::{Deserialize, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{DuplicateKeyPolicy, Spanned};
use std::fmt;

/// The keys of Gammapy's files that hold a name, or a list of names.
const NAME_KEYS: [&str; 4] = ["name", "datasets_names", "link", "filename"];

/// Reads one document, within the parser's default limits: 64 levels and 250,000 nodes, aliases expanded.
pub(crate) fn parse(text: &str) -> Result<Value> {
    parse_with(text, DuplicateKeyPolicy::Error, &[])
}

/// As [`parse`], but names stay as they are spelled.
///
/// Gammapy writes YAML 1.1, in which `023559` and `12e45678` are no numbers and need no quotes.
pub(crate) fn parse_named(text: &str) -> Result<Value> {
    parse_with(text, DuplicateKeyPolicy::Error, &NAME_KEYS)
}

/// As [`parse`], but a key may be repeated, as it is in the metadata of published tables.
pub(crate) fn parse_published(text: &str) -> Result<Value> {
    parse_with(text, DuplicateKeyPolicy::LastWins, &[])
}

/// Text that was copied from a web page has no-break spaces where YAML needs plain ones.
fn parse_with(text: &str, repeated_keys: DuplicateKeyPolicy, name_keys: &[&str]) -> Result<Value> {
    parse_strictly(text, repeated_keys, name_keys).or_else(|error| {
        if text.contains('\u{a0}') {
            parse_strictly(&text.replace('\u{a0}', " "), repeated_keys, name_keys)
        } else {
            Err(error)
        }
    })
}

fn parse_strictly(
    text: &str,
    repeated_keys: DuplicateKeyPolicy,
    name_keys: &[&str],
) -> Result<Value> {
    let options = serde_saphyr::options! {
        duplicate_keys: repeated_keys,
        strict_booleans: true,
        with_snippet: false,
        non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::PassThrough,
    };
    let any = AnyValue { text, name_keys, lists_names: false };
    serde_saphyr::with_deserializer_from_str_with_options(text, options, |yaml| {
        any.deserialize(yaml)
    })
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
#[derive(Clone, Copy, Default)]
struct AnyValue<'a> {
    /// The document, which has the spelling of a name that looks like a number.
    text: &'a str,
    name_keys: &'a [&'a str],
    lists_names: bool,
}

impl<'de> DeserializeSeed<'de> for AnyValue<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, yaml: D) -> std::result::Result<Value, D::Error> {
        yaml.deserialize_any(self)
    }
}

/// What one of the keys of names holds.
struct Named(Value);

impl<'de> Deserialize<'de> for Named {
    fn deserialize<D: Deserializer<'de>>(yaml: D) -> std::result::Result<Self, D::Error> {
        AnyValue { lists_names: true, ..AnyValue::default() }.deserialize(yaml).map(Self)
    }
}

impl AnyValue<'_> {
    fn as_spelled(self, Spanned { value: Named(value), defined, .. }: Spanned<Named>) -> Value {
        let spelling = || {
            let (start, len) = defined.span().byte_offset().zip(defined.span().byte_len())?;
            self.text.get(start as usize..(start + len) as usize)
        };
        match value {
            Value::Int(_) | Value::Float(_) | Value::Bool(_) => {
                spelling().map_or_else(|| flow(&value), str::to_owned).into()
            }
            _ => value,
        }
    }
}

impl<'de> Visitor<'de> for AnyValue<'_> {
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
            if self.lists_names {
                items.next_element::<String>().map(|name| name.map(Value::Text)).transpose()
            } else {
                items.next_element_seed(self).transpose()
            }
        });
        items.collect::<std::result::Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Value, A::Error> {
        let mut pairs = Vec::new();
        while let Some(key) = entries.next_key_seed(self)? {
            let key = key.as_str().map_or_else(|| flow(&key), str::to_owned);
            let value = if self.name_keys.iter().any(|name| name.eq_ignore_ascii_case(&key)) {
                self.as_spelled(entries.next_value()?)
            } else {
                entries.next_value_seed(self)?
            };
            pairs.push((key, value));
        }
        Ok(Value::Map(pairs.into_iter().collect()))
    }
}
