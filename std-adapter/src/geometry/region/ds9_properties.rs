//! The statements on a line of DS9 text, and the properties that change what a shape selects.

use crate::Result;

/// Each is `None` where the text does not say.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Properties {
    pub include: Option<bool>,
    /// False for a background shape.
    pub source: Option<bool>,
}

/// The length of the string that `text` starts with, in braces or quotes; 0 if there is none.
fn string_len(text: &str) -> usize {
    let closer = match text.chars().next() {
        Some('{') => '}',
        Some(quote @ ('"' | '\'')) => quote,
        _ => return 0,
    };
    text[1..].find(closer).map_or(0, |end| end + 2)
}

/// The characters outside strings, with their places. Quotes also mark minutes and seconds of arc, so
/// they open a string only after `=`.
fn outside_strings(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut resume, mut previous) = (0, ' ');
    text.char_indices().filter(move |&(place, c)| {
        if place >= resume && (c == '{' || previous == '=') {
            resume = place + string_len(&text[place..]);
        }
        if !c.is_whitespace() {
            previous = if place < resume { '}' } else { c };
        }
        place >= resume
    })
}

/// Each statement of a line, with the text of its properties: what follows `#`, or `global`.
pub(super) fn statements(line: &str) -> Vec<(&str, &str)> {
    let ends = outside_strings(line).filter(|&(_, c)| c == ';').map(|(place, _)| place);
    let (mut start, mut found) = (0, Vec::new());
    for end in ends.chain([line.len()]) {
        let part = line[start..end].trim();
        let global =
            part.split_at_checked(6).filter(|(word, _)| word.eq_ignore_ascii_case("global"));
        let (statement, properties) = global.or(part.split_once('#')).unwrap_or((part, ""));
        found.push((statement.trim(), properties));
        start = end + 1;
    }
    found
}

impl Properties {
    pub fn parse(text: &str) -> Result<Self> {
        let plain: String = outside_strings(text).map(|(_, c)| c.to_ascii_lowercase()).collect();
        let spaced = plain.replace('=', " = ").replace(',', " ");
        let words: Vec<&str> = spaced.split_whitespace().collect();

        let mut properties = Self::default();
        for (place, &word) in words.iter().enumerate() {
            let is_assigned = words.get(place + 1) == Some(&"=");
            let flag = || match words.get(place + 2).copied() {
                Some("1" | "yes" | "true" | "on") => Ok(Some(true)),
                Some("0" | "no" | "false" | "off") => Ok(Some(false)),
                value => Err(error!(Format, "{word} is '{}'", value.unwrap_or(""))
                    .with_remedy("set it to 0 or 1")),
            };
            match word {
                "include" if is_assigned => properties.include = flag()?,
                "source" if is_assigned => properties.source = flag()?,
                "background" if is_assigned => {
                    properties.source = flag()?.map(|is_background| !is_background)
                }
                "background" => properties.source = Some(false),
                _ => {}
            }
        }
        Ok(properties)
    }

    /// What the sign before a shape says.
    pub fn of_sign(statement: &str) -> Self {
        let include = match statement.chars().next() {
            Some('-' | '!') => Some(false),
            Some('+') => Some(true),
            _ => None,
        };
        Self { include, source: None }
    }

    /// With what these leave open taken from the others.
    pub fn or(self, others: Self) -> Self {
        Self { include: self.include.or(others.include), source: self.source.or(others.source) }
    }
}
