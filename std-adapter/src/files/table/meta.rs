//! Ordered metadata: a FITS header, or a YAML mapping.

use super::find_name;
use crate::Result;

/// A value in metadata.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A key without a value.
    Null,
    /// A logical value.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// A floating-point number.
    Float(f64),
    /// A string.
    Text(String),
    /// A sequence.
    List(Vec<Value>),
    /// A nested mapping.
    Map(Meta),
}

impl Value {
    /// The number, also if it is quoted or has Fortran's `D` exponent.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(value) => Some(*value as f64),
            Self::Float(value) => Some(*value),
            Self::Text(text) => text.trim().replace(['D', 'd'], "e").parse().ok(),
            _ => None,
        }
    }

    /// The number, if it is whole: 51910.0 is one, and 0.75 is not.
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Int(value) => Some(*value),
            _ => self
                .as_f64()
                .filter(|value| value.fract() == 0.0 && value.abs() < 9e15)
                .map(|value| value as i64),
        }
    }

    /// The logical value, also if it is spelled as a word.
    pub fn as_bool(&self) -> Option<bool> {
        match self {
            Self::Bool(value) => Some(*value),
            Self::Text(text) => match text.trim().to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" => Some(true),
                "false" | "f" | "no" => Some(false),
                _ => None,
            },
            _ => None,
        }
    }

    /// The string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The sequence.
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// The mapping.
    pub fn as_map(&self) -> Option<&Meta> {
        if let Self::Map(map) = self { Some(map) } else { None }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Bool, i32 => Int, i64 => Int);
value_from!(f64 => Float, &str => Text, String => Text, Meta => Map);

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Self::Int(value as i64)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

/// Keys and values in their given order. Keys are looked up in any letter case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Meta(Vec<(String, Value)>);

impl Meta {
    /// No entries.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an entry, and passes the metadata on.
    pub fn with(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.set(key, value);
        self
    }

    /// Sets an entry, in place of any with this key.
    pub fn set(&mut self, key: impl Into<String>, value: impl Into<Value>) {
        let key = key.into();
        match self.position(&key) {
            Some(index) => self.0[index].1 = value.into(),
            None => self.0.push((key, value.into())),
        }
    }

    /// Sets each entry of the other.
    pub fn merge(&mut self, other: &Self) {
        other.iter().for_each(|(key, value)| self.set(key, value.clone()));
    }

    /// Takes an entry out.
    pub fn remove(&mut self, key: &str) -> Option<Value> {
        self.position(key).map(|index| self.0.remove(index).1)
    }

    /// Keeps the entries whose keys pass a test.
    pub fn retain(&mut self, mut keep: impl FnMut(&str) -> bool) {
        self.0.retain(|(key, _)| keep(key));
    }

    /// The value of a key.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.position(key).map(|index| &self.0[index].1)
    }

    /// A key's string without the space around it; `None` if it is absent, blank or no string.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str().map(str::trim).filter(|text| !text.is_empty())
    }

    /// A key's string, or its whole number as one: a run's number is a name too.
    pub(crate) fn label(&self, key: &str) -> Option<String> {
        match self.get(key)? {
            Value::Int(number) => Some(number.to_string()),
            _ => self.text(key).map(str::to_owned),
        }
    }

    /// Whether a key's string is this word, in any letter case.
    pub fn is(&self, key: &str, word: &str) -> bool {
        self.text(key).is_some_and(|text| text.eq_ignore_ascii_case(word))
    }

    /// A key's number; `None` if it is absent or blank, and an error if it is something else or is
    /// given twice with two values.
    pub fn number(&self, key: &str) -> Result<Option<f64>> {
        self.typed(key, "a number", Value::as_f64)
    }

    /// A key's whole number; `None` if it is absent or blank, and an error if it is something else.
    pub fn integer(&self, key: &str) -> Result<Option<i64>> {
        self.typed(key, "a whole number", Value::as_i64)
    }

    /// As [`text`](Self::text), but an error if the value is no string, or is given twice.
    pub(crate) fn string(&self, key: &str) -> Result<Option<&str>> {
        self.typed(key, "a string", |value| value.as_str().map(str::trim))
    }

    /// A key's logical value; `None` if it is absent or blank, and an error if it is something else.
    pub(crate) fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.typed(key, "T or F", Value::as_bool)
    }

    /// A key's number, or an error if there is none.
    pub fn require_number(&self, key: &str) -> Result<f64> {
        self.number(key)?.ok_or_else(|| error!(Missing, "no value for {key}").with_remedy("add it"))
    }

    /// The entries in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> + Clone {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A key's value, or an error if the key is repeated with another: readers differ in which
    /// they take.
    pub(crate) fn unambiguous(&self, key: &str) -> Result<Option<&Value>> {
        let Some(index) = self.position(key) else { return Ok(None) };
        let (spelling, value) = &self.0[index];
        let differs = |other: &Value| {
            other != value && (value.as_f64().is_none() || other.as_f64() != value.as_f64())
        };
        match self.0[index + 1..].iter().find(|(key, other)| key == spelling && differs(other)) {
            Some((_, other)) => Err(error!(
                Format,
                "{key} is given twice, as {} and as {}",
                flow(value),
                flow(other)
            )
            .with_remedy("remove the wrong one")),
            None => Ok(Some(value)),
        }
    }

    fn typed<'a, T>(
        &'a self,
        key: &str,
        kind: &str,
        read: fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.unambiguous(key)? {
            None | Some(Value::Null) => Ok(None),
            Some(Value::Text(text)) if text.trim().is_empty() => Ok(None),
            Some(value) => read(value).map(Some).ok_or_else(|| {
                error!(Format, "{key} is {}", flow(value)).with_remedy(format!("set it to {kind}"))
            }),
        }
    }

    fn position(&self, key: &str) -> Option<usize> {
        find_name(self.0.iter().map(|(key, _)| key.as_str()), key)
    }
}

/// Keeps every entry, in linear time. Of two with one key, the first is the one found.
impl<K: Into<String>, V: Into<Value>> FromIterator<(K, V)> for Meta {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        Self(entries.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
    }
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

/// A string, in quotes unless it can be taken for nothing else.
pub(crate) fn scalar(text: &str) -> String {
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

/// The stem and the column, from 1, of a FITS keyword that describes a column by its position and
/// stays in a table's metadata.
pub(crate) fn column_keyword(key: &str) -> Option<(&str, usize)> {
    const STEMS: [&str; 12] = [
        "TCTYP", "TCUNI", "TCRVL", "TCRPX", "TCDLT", "TCROT", "TRPOS", "TLMIN", "TLMAX", "TDMIN",
        "TDMAX", "CREF",
    ];
    let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
    let number = key[stem.len()..].parse().ok().filter(|&number| number > 0)?;
    STEMS.contains(&stem).then_some((stem, number))
}
