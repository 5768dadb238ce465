//! Header cards: values with every digit, long strings and long keywords (FITS 4.0, section 4).

use crate::files::table::{Meta, Value};
use crate::files::text::{json, yaml};

pub(super) const CARD: usize = 80;
/// The comment on a string that holds a list or a mapping.
const NESTED: &str = "JSON";

/// The keywords and values of a header. `COMMENT` and `HISTORY` become lists.
pub(super) fn parse_header(bytes: &[u8]) -> Meta {
    let mut entries: Vec<(String, Value)> = Vec::new();
    let (mut comments, mut history) = (Vec::new(), Vec::new());
    let mut cards = bytes.chunks(CARD).take_while(|card| !is_end(card)).map(decode).peekable();
    while let Some(card) = cards.next() {
        let (key, field) = match split(&card) {
            ("COMMENT", text) => {
                comments.push(unescape(text));
                continue;
            }
            ("HISTORY", text) => {
                history.push(unescape(text));
                continue;
            }
            ("" | "CONTINUE", _) => continue,
            ("HIERARCH", rest) => rest.split_once('=').unwrap_or_default(),
            // A value whose `=` is astray or lost is still not absent.
            (key, rest) => (key, rest.trim_start().strip_prefix('=').unwrap_or(rest)),
        };
        if key.is_empty() {
            continue;
        }
        let (mut value, mut comment) = parse_value(field);
        if is_name_or_unit(key) && !field.trim_start().starts_with(['\'', '/']) {
            // Without its quotes, `1/s` would be a number and a comment.
            value = field.split(" /").next().unwrap_or(field).trim().into();
        }
        while let Value::Text(text) = &mut value
            && text.ends_with('&')
            && let Some(next) = cards.next_if(|next| next.starts_with("CONTINUE"))
        {
            let (more, last_comment) = parse_value(&next["CONTINUE".len()..]);
            text.pop();
            text.push_str(more.as_str().unwrap_or(""));
            comment = last_comment;
        }
        if let Value::Text(text) = &value {
            let nested = (comment == NESTED).then(|| yaml::parse(&unescape(text)).ok()).flatten();
            value = nested.unwrap_or_else(|| unescape(text).into());
        }
        entries.push((unescape(key.trim()), value));
    }
    let notes = [("COMMENT", comments), ("HISTORY", history)]
        .into_iter()
        .filter(|(_, lines)| !lines.is_empty());
    entries.into_iter().chain(notes.map(|(key, lines)| (key.to_owned(), lines.into()))).collect()
}

pub(super) fn is_end(card: &[u8]) -> bool {
    card.starts_with(b"END") && card[3..8].iter().all(|byte| matches!(byte, b' ' | 0))
}

/// A card's keyword, and the rest.
fn split(card: &str) -> (&str, &str) {
    let is_text = card.starts_with("COMMENT") || card.starts_with("HISTORY");
    let mut chars = card.char_indices().enumerate();
    let end = chars.find(|&(count, (_, c))| count == 8 || c == '=' && !is_text);
    let (keyword, rest) = card.split_at(end.map_or(card.len(), |(_, (at, _))| at));
    (keyword.trim_end(), rest)
}

/// A keyword without the number of its axis or column.
pub(super) fn stem(key: &str) -> &str {
    key.trim_end_matches(|c: char| c.is_ascii_digit())
}

fn is_name_or_unit(key: &str) -> bool {
    ["TTYPE", "TUNIT", "BUNIT", "CUNIT"].contains(&stem(key))
}

/// FITS text should be ASCII; real files also hold UTF-8.
pub(super) fn decode(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end();
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

fn parse_value(field: &str) -> (Value, String) {
    let field = field.trim_start();
    let Some(mut rest) = field.strip_prefix('\'') else {
        let word = field.split('/').next().unwrap_or("").trim();
        let text = Value::from(word);
        let value = match word {
            "" => Value::Null,
            "T" | "F" => Value::Bool(word == "T"),
            _ => word
                .parse()
                .map(Value::Int)
                .ok()
                .or(text.as_f64().map(Value::Float))
                .unwrap_or(text),
        };
        return (value, String::new());
    };
    let mut text = String::new();
    loop {
        let (piece, after) = rest.split_once('\'').unwrap_or((rest, ""));
        text.push_str(piece);
        match after.strip_prefix('\'') {
            Some(more) => (rest, _) = (more, text.push('\'')),
            None => {
                return (
                    text.trim_end().into(),
                    after.trim().trim_start_matches('/').trim().to_owned(),
                );
            }
        }
    }
}

/// Spells what is not printable ASCII as `\uXXXX`, which [`unescape`] reads back.
pub(super) fn escape(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        if (' '..='~').contains(&c) && escaped_unit(&text[at..]).is_none() {
            plain.push(c);
        } else {
            plain.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        }
    }
    plain
}

pub(super) fn unescape(text: &str) -> String {
    if !text.contains("\\u") {
        return text.to_owned();
    }
    let (mut units, mut rest) = (Vec::new(), text);
    while let Some(c) = rest.chars().next() {
        match escaped_unit(rest) {
            Some(unit) => (rest, _) = (&rest[6..], units.push(unit)),
            None => {
                (rest, _) =
                    (&rest[c.len_utf8()..], units.extend_from_slice(c.encode_utf16(&mut [0; 2])))
            }
        }
    }
    String::from_utf16_lossy(&units)
}

fn escaped_unit(text: &str) -> Option<u16> {
    let digits = text
        .strip_prefix("\\u")?
        .get(..4)
        .filter(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))?;
    u16::from_str_radix(digits, 16).ok()
}

/// The cards for one keyword.
pub(super) fn format(key: &str, value: &Value, in_table: bool) -> Vec<String> {
    let upper = key.to_ascii_uppercase();
    if matches!(upper.as_str(), "COMMENT" | "HISTORY") {
        let lines = value.as_list().unwrap_or(std::slice::from_ref(value));
        let text =
            |line: &Value| escape(&line.as_str().map_or_else(|| yaml::flow(line), str::to_owned));
        let wrap = |line: String| {
            let cards =
                line.as_bytes().chunks(CARD - 8).map(|part| format!("{upper:<8}{}", decode(part)));
            cards.collect::<Vec<_>>()
        };
        return lines.iter().map(text).flat_map(wrap).collect();
    }
    let standard = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
    // The standard keeps BUNIT for images, but Gammapy looks for it in tables of pixels too.
    let is_reserved = in_table && upper == "BUNIT";
    let start = if (1..=8).contains(&key.len()) && key.chars().all(standard) && !is_reserved {
        format!("{upper:<8}= ")
    } else {
        format!("HIERARCH {:.44} = ", escape(key).replace('=', "\\u003d"))
    };
    let word = match value {
        Value::Null => return string_cards(start, "", ""),
        Value::Bool(value) => if *value { "T" } else { "F" }.to_owned(),
        Value::Int(value) => value.to_string(),
        Value::Float(number) if number.is_finite() => yaml::flow(value).to_uppercase(),
        Value::Float(number) => return string_cards(start, &number.to_string(), ""),
        Value::Text(text) => return string_cards(start, text, ""),
        Value::List(_) | Value::Map(_) => {
            return string_cards(start, &json::to_string(value), NESTED);
        }
    };
    vec![format!("{start}{word:>20}")]
}

fn string_cards(mut start: String, text: &str, comment: &str) -> Vec<String> {
    let comment = if comment.is_empty() { String::new() } else { format!(" / {comment}") };
    let text = escape(text);
    let (mut cards, mut piece) = (Vec::new(), String::new());
    for (at, c) in text.char_indices() {
        let width = 1 + usize::from(c == '\'');
        // Room is left for the closing quote, and for `&` unless this is the last character.
        let closing = if at + 1 == text.len() { 1 } else { 2 };
        if start.len() + 1 + piece.len() + width + closing + comment.len() > CARD {
            cards.push(format!("{start}'{piece}&'"));
            (start, piece) = ("CONTINUE  ".into(), String::new());
        }
        piece.extend(std::iter::repeat_n(c, width));
    }
    let padding = if cards.is_empty() { 8 } else { 0 };
    cards.push(format!("{start}'{piece:<padding$}'{comment}"));
    cards
}

/// Whether a keyword describes the layout of the data, which the writer derives by itself.
pub(super) fn is_structural(key: &str) -> bool {
    const PLAIN: [&str; 20] = [
        "SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "TFIELDS", "THEAP",
        "BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "LONGSTRN", "CONTINUE", "END", "GROUPS",
        "ZIMAGE", "ZTABLE",
    ];
    const NUMBERED: [&str; 11] = [
        "NAXIS", "TTYPE", "TFORM", "TUNIT", "TDIM", "TNULL", "TSCAL", "TZERO", "TBCOL", "TDISP",
        "TCOMM",
    ];
    let stem = stem(key);
    let names: &[&str] = if stem.len() == key.len() { &PLAIN } else { &NUMBERED };
    names.iter().any(|name| name.eq_ignore_ascii_case(stem))
}
