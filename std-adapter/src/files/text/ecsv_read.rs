//! Reading Astropy's enhanced CSV (APE 6), versions 0.9 and 1.0.

use super::records::{Record, Records, WHITESPACE, comment};
use super::serialized::{Serialized, ordered_map};
use super::typed::{Body, ColumnBuilder};
use super::yaml;
use crate::Result;
use crate::files::table::{Column, Meta, Table, Value};
use crate::files::text::options::{ReadOptions, RowPlaces};

/// The line, from 0, that says `# %ECSV`. A title may stand above it.
fn first_line(text: &str) -> Option<usize> {
    let is_magic = |text: &str| text.get(..5).is_some_and(|s| s.eq_ignore_ascii_case("%ECSV"));
    text.lines().take(20).position(|line| comment(line).map(str::trim).is_some_and(is_magic))
}

pub(crate) fn recognizes(text: &str) -> bool {
    first_line(text).is_some()
}

pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<(Table, RowPlaces)> {
    let (header, n_lines) = header(text)?;
    let entries = header.get("datatype").and_then(Value::as_list).ok_or_else(|| {
        error!(Format, "the ECSV header lists no columns")
            .with_remedy("add 'datatype:' with an entry each")
    })?;
    let entries: Vec<Entry<'_>> = entries.iter().map(Entry::new).collect::<Result<_>>()?;
    let names: Vec<String> = entries.iter().map(|entry| entry.name.clone()).collect();
    let declared = header.get("delimiter").and_then(|value| value.as_str()?.chars().next());
    let delimiter = options.delimiter.or(declared).unwrap_or(WHITESPACE);
    let records = below_names(text, n_lines, delimiter, &names)?;
    // A missing float is written nan, so beside one a row of bare delimiters is padding.
    let has_floats = entries.iter().any(|entry| entry.keys.is("datatype", "float64"));
    let body =
        Body { records, names: &names, skips_empty_rows: has_floats && delimiter != WHITESPACE };

    let mut builders = entries.iter().map(Entry::builder).collect::<Result<Vec<_>>>()?;
    let mark = body.decimal_mark(options.decimal_mark, |index| builders[index].holds_text())?;
    let places = body.visit(|index, cell| builders[index].push(cell, mark))?;
    let columns = entries.iter().zip(builders).map(|(entry, builder)| entry.finish(builder));
    let table = Table::from_columns(columns.collect::<Result<Vec<_>>>()?)?;
    let mut meta = ordered_map(header.get("meta"));
    let serialized = Serialized::take_from_meta(&mut meta);
    Ok((serialized.restore(table.with_meta(meta))?, places))
}

/// The YAML in the leading comments, and the number of lines up to its end.
fn header(text: &str) -> Result<(Meta, usize)> {
    let n_above = first_line(text).map_or(0, |line| line + 1);
    // Empty lines in place of the others keep the line numbers of the parser's messages true.
    let mut lines = vec![""; n_above];
    for line in text.lines().skip(n_above) {
        match comment(line) {
            Some(remark) if remark.starts_with('#') => lines.push(""),
            Some(yaml) => lines.push(yaml.strip_prefix([' ', '\u{a0}']).unwrap_or(yaml)),
            None if line.trim().is_empty() => lines.push(""),
            None => break,
        }
    }
    let header = yaml::parse_published(&(lines.join("\n") + "\n"))
        .map_err(|error| error.at("ECSV header"))?;
    Ok((header.as_map().cloned().unwrap_or_default(), lines.len()))
}

/// The rows, once the line of names agrees with the header. Editors change the delimiter, so the
/// usual ones are tried after the declared one.
fn below_names<'a>(
    text: &'a str,
    n_lines: usize,
    declared: char,
    names: &[String],
) -> Result<Records<'a>> {
    let mut line = n_lines + 1;
    for delimiter in [declared, ',', ';', '\t', WHITESPACE] {
        let mut records = Records::new(text, 1, delimiter).after_line(n_lines);
        let mut record = Record::default();
        if records.read(&mut record) == Ok(true) {
            let same =
                |(cell, name): (&str, &String)| cell.to_lowercase() == name.trim().to_lowercase();
            if record.used_width() == names.len() && record.trimmed().zip(names).all(same) {
                return Ok(records);
            }
            line = record.line;
        }
    }
    Err(error!(Format, "the column names are not those of the ECSV header, {}", names.join(" "))
        .with_remedy("make the two agree")
        .at(format_args!("line {line}")))
}

/// The description of one column, in ECSV or JSON.
pub(super) struct Entry<'a> {
    pub name: String,
    keys: &'a Meta,
}

impl<'a> Entry<'a> {
    pub fn new(entry: &'a Value) -> Result<Self> {
        let named = entry.as_map().and_then(|keys| Some((keys, keys.get("name")?)));
        let (keys, name) = named.ok_or_else(|| {
            error!(Format, "a column has no name").with_remedy("add 'name' to it")
        })?;
        Ok(Self { name: as_text(name), keys })
    }

    pub fn builder(&self) -> Result<ColumnBuilder> {
        let datatype = self.keys.text("datatype").unwrap_or("");
        let subtype = self.keys.text("subtype").and_then(|text| text.split_once('['));
        let (datatype, lengths): (_, Vec<String>) = match (subtype, self.keys.get("shape")) {
            (Some((datatype, shape)), _) => {
                (datatype, shape.split(',').map(|len| len.replace([']', ' '], "")).collect())
            }
            (_, Some(Value::List(shape))) => (datatype, shape.iter().map(yaml::flow).collect()),
            _ => (datatype, Vec::new()),
        };
        ColumnBuilder::new(datatype, lengths.iter().map(|len| len.parse().ok()).collect())
            .map_err(|error| error.at(format_args!("column {}", self.name)))
    }

    pub fn finish(&self, builder: ColumnBuilder) -> Result<Column> {
        let text = |key| self.keys.get(key).map_or(String::new(), as_text);
        Ok(builder
            .finish(&self.name)?
            .with_unit(text("unit"))
            .with_description(text("description")))
    }
}

fn as_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Text(text) => text.clone(),
        other => yaml::flow(other),
    }
}
