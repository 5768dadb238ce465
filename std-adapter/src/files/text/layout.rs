//! Finding the delimiter and the header of a plain table, below any title.

use super::number::{is_missing, is_number, narrowed};
use super::records::{Record, Records, WHITESPACE, comment, looks_like_date};
use crate::Result;
use crate::base::instant::TimeScale;
use crate::base::unit::Unit;

/// A comma may be a decimal mark and a space may be in a name, so those are tried last.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', WHITESPACE];
/// The header is looked for among this many rows.
const SAMPLE_ROWS: usize = 200;

/// How a plain table is laid out.
pub(super) struct Layout<'a> {
    /// Each column's name, which may be empty, and its unit.
    pub headings: Vec<(String, String)>,
    /// The title and the comments above the rows.
    pub notes: Vec<String>,
    pub rows: Records<'a>,
}

/// The first rows under one delimiter, each with the text that follows it.
struct Sample<'a> {
    text: &'a str,
    delimiter: char,
    rows: Vec<(Record<'a>, Records<'a>)>,
}

impl<'a> Layout<'a> {
    pub fn detect(text: &'a str, stated: Option<char>) -> Result<Self> {
        let stated = stated.or_else(|| declared_delimiter(text.lines().next()?));
        let delimiters = stated.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref);
        let samples: Vec<Sample<'a>> =
            delimiters.iter().map(|&delimiter| Sample::new(text, delimiter)).collect();
        let by_header = samples.iter().find_map(Sample::below_header);
        by_header.or_else(|| samples.iter().find_map(Sample::without_header)).map_or_else(
            // No rows, or rows that do not fit: reading them will say so.
            || {
                let widest = samples.iter().rev().filter_map(|sample| {
                    let index = sample.likeliest_header()?;
                    let is_spaced = sample.delimiter == WHITESPACE;
                    let width = sample.rows[index].0.used_width();
                    Some(((width > 1 && !is_spaced, width), sample.headed_by(index)))
                });
                let widest = widest.max_by_key(|found| found.0).map(|found| found.1);
                widest.ok_or_else(|| match samples[0].start().read(&mut Record::default()) {
                    Err(error) => error,
                    Ok(_) => error!(Format, "it holds no table")
                        .with_remedy("give a header line and rows"),
                })
            },
            Ok,
        )
    }
}

/// Excel's first line, `sep=;`.
fn declared_delimiter(line: &str) -> Option<char> {
    let line = line.trim_matches('"');
    line.strip_prefix("sep=").or(line.strip_prefix("SEP="))?.chars().next()
}

impl<'a> Sample<'a> {
    fn new(text: &'a str, delimiter: char) -> Self {
        let mut sample = Self { text, delimiter, rows: Vec::new() };
        let (mut records, mut record) = (sample.start(), Record::default());
        let mut faults = 0;
        while sample.rows.len() + faults < SAMPLE_ROWS {
            let before = records.clone();
            match records.read(&mut record) {
                Ok(true) if record.used_width() == 0 => {}
                Ok(true) => sample.rows.push((record.clone(), records.clone())),
                // A title may hold any quotes; among the rows they are reported later.
                Err(_) if !sample.rows.iter().any(|row| has_value(&row.0)) => {
                    (records, faults) = (before.after_line(record.line), faults + 1);
                }
                _ => break,
            }
        }
        sample
    }

    fn start(&self) -> Records<'a> {
        Records::new(self.text, 1, self.delimiter).joining_words()
    }

    /// The number of cells that most rows with a number have, if it is two or more.
    fn width(&self) -> Option<usize> {
        let widths: Vec<usize> =
            self.rows.iter().filter(|row| has_value(&row.0)).map(|row| row.0.cells.len()).collect();
        let count = |width: &usize| widths.iter().filter(|other| *other == width).count();
        widths.iter().copied().max_by_key(count).filter(|&width| width > 1)
    }

    /// The best row of names above the first row of numbers.
    fn below_header(&self) -> Option<Layout<'a>> {
        let width = self.width()?;
        let is_header = |record: &Record<'_>| {
            is_names(record) && (record.cells.len() == width || record.used_width() == width)
                || is_names(record) && self.rows.iter().any(|row| fits_under(record, &row.0))
        };
        let above = |is_data: fn(&Record<'_>) -> bool| {
            let fits = |record: &Record<'_>| record.cells.len() == width && is_data(record);
            let first = self.rows.iter().position(|row| is_header(&row.0))?;
            let data = first + self.rows[first..].iter().position(|row| fits(&row.0))?;
            // Rows of numbers above it would be lost as a title.
            let is_full = |record: &Record<'_>| is_mostly_values(record) && filled(record) == width;
            let names = (first..data).filter(|&index| is_header(&self.rows[index].0));
            names
                .max_by_key(|&index| self.merit(index))
                .filter(|&index| !self.rows[..index].iter().any(|row| is_full(&row.0)))
        };
        above(is_mostly_values).or_else(|| above(has_value)).map(|index| self.headed_by(index))
    }

    /// How like a header a row is. Between whitespace, any title with the right number of words
    /// fills a row, so there the lower row wins a tie; elsewhere the lower one is data.
    fn merit(&self, index: usize) -> impl Ord + use<> {
        let row = &self.rows[index].0;
        let is_word = |cell: &&str| !name_and_unit(cell).0.contains(' ');
        let is_unpadded = row.cells.iter().skip(1).all(|cell| !cell.starts_with(' '));
        let place = if self.delimiter == WHITESPACE { index } else { usize::MAX - index };
        (!is_units(row), filled(row), is_unpadded, row.trimmed().filter(is_word).count(), place)
    }

    /// A table whose names are in a comment, or that has none.
    fn without_header(&self) -> Option<Layout<'a>> {
        let (width, first) = (self.width()?, &self.rows.first()?.0);
        if !has_value(first) || first.cells.len() != width {
            return None;
        }
        let comments = self.text.lines().take(first.line - 1).filter_map(comment);
        let split = |line: &'a str| {
            let mut record = Record::default();
            let read = Records::new(line, 1, self.delimiter).joining_words().read(&mut record);
            (read == Ok(true) && record.cells.len() == width).then_some(record)
        };
        let mut candidates: Vec<Record<'a>> = comments.filter_map(split).collect();
        let is_last_units = candidates.len() > 1 && candidates.last().is_some_and(is_units);
        let units = candidates.pop_if(|_| is_last_units);
        let headings = match candidates.pop().filter(is_names) {
            Some(names) => headings(&names, units.as_ref()),
            None if is_mostly_values(first) => vec![Default::default(); width],
            None => return None,
        };
        Some(Layout { headings, notes: self.notes(first.line), rows: self.start() })
    }

    /// The widest row before any numbers, or else the first.
    fn likeliest_header(&self) -> Option<usize> {
        let leading = self.rows.iter().take_while(|row| !has_value(&row.0)).count();
        let has_numbers = leading < self.rows.len();
        let candidates = 0..if has_numbers { leading.max(1) } else { leading.min(1) };
        candidates.max_by_key(|&index| filled(&self.rows[index].0))
    }

    fn headed_by(&self, index: usize) -> Layout<'a> {
        let (names, below) = (&self.rows[index].0, &self.rows[index + 1..]);
        let has_numbers = below.iter().any(|row| has_value(&row.0));
        let units = below
            .first()
            .map(|row| &row.0)
            .filter(|row| has_numbers && is_units(row) && row.cells.len() >= names.used_width());
        let mut last = index + usize::from(units.is_some());
        last += usize::from(self.rows.get(last + 1).is_some_and(|row| is_rule(&row.0)));
        let mut headings = headings(names, units);
        // Delimiters that end the header line stand for no columns.
        headings.truncate(names.used_width());
        Layout { headings, notes: self.notes(names.line), rows: self.rows[last].1.clone() }
    }

    fn notes(&self, before_line: usize) -> Vec<String> {
        let is_padding = |c: char| c.is_whitespace() || c == '"' || c == self.delimiter;
        let lines = self.text.lines().take(before_line - 1);
        lines
            .filter(|line| declared_delimiter(line).is_none())
            .map(|line| comment(line).unwrap_or(line).trim_matches(is_padding).to_owned())
            .filter(|line| !line.is_empty())
            .collect()
    }
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || looks_like_date(cell) && !cell.contains([',', ';', '\t', '|'])
}

fn filled(record: &Record<'_>) -> usize {
    record.trimmed().filter(|cell| !cell.is_empty()).count()
}

fn has_value(record: &Record<'_>) -> bool {
    record.trimmed().any(is_value)
}

fn is_mostly_values(record: &Record<'_>) -> bool {
    2 * record.trimmed().filter(|cell| is_value(cell)).count() > filled(record)
}

fn is_names(record: &Record<'_>) -> bool {
    let names = record.trimmed().filter(|cell| !is_missing(cell)).count();
    names > 1 && !has_value(record) && !is_rule(record)
}

/// Whether a row of numbers differs from the names only by delimiters at its end.
fn fits_under(names: &Record<'_>, row: &Record<'_>) -> bool {
    row.used_width() == names.used_width() && is_mostly_values(row) && row.line > names.line
}

/// A line of dashes under the header, or a row of units that names none.
fn is_rule(record: &Record<'_>) -> bool {
    record.trimmed().all(|cell| cell.chars().all(|c| "-=:+".contains(c)))
}

fn is_units(record: &Record<'_>) -> bool {
    let stated = || record.trimmed().filter(|cell| !is_missing(cell));
    stated().next().is_some() && stated().all(|cell| is_unit(unbracketed(cell)) && !is_number(cell))
}

fn is_unit(text: &str) -> bool {
    ["MJD", "JD", "ISO"].iter().any(|word| word.eq_ignore_ascii_case(text))
        || text.parse::<TimeScale>().is_ok()
        || text.parse::<Unit>().is_ok() && text.contains(|c: char| c.is_alphabetic() || c == '%')
}

fn unbracketed(cell: &str) -> &str {
    let inner = |open, close| cell.strip_prefix(open)?.strip_suffix(close);
    let round = inner('(', ')').filter(|inner| !inner.contains(')') || is_unit(inner));
    inner('[', ']').or(round).unwrap_or(cell).trim()
}

fn headings(names: &Record<'_>, units: Option<&Record<'_>>) -> Vec<(String, String)> {
    let heading = |(index, cell): (usize, &str)| {
        let cell = narrowed(cell);
        let (name, unit) = name_and_unit(&cell);
        let below = units.and_then(|units| units.cells.get(index)).map(|cell| cell.trim());
        let below = below.filter(|cell| !is_missing(cell)).map(unbracketed);
        (name.to_owned(), below.unwrap_or(unit).to_owned())
    };
    names.trimmed().enumerate().map(heading).collect()
}

/// Splits `name [unit]`; and `name (unit)` or `name / unit` if that is a unit.
fn name_and_unit(cell: &str) -> (&str, &str) {
    let mut splits = cell.match_indices(['[', '(', '/']).take(8).filter(|(at, _)| *at > 0);
    let split = splits.find_map(|(at, mark)| {
        let rest = &cell[at + 1..];
        let unit = match mark {
            "[" => rest.strip_suffix(']')?,
            "(" => rest.strip_suffix(')').filter(|unit| is_unit(unit.trim()))?,
            _ => Some(unbracketed(rest.trim())).filter(|unit| is_unit(unit))?,
        };
        Some((cell[..at].trim(), unit.trim()))
    });
    split.unwrap_or((cell, ""))
}
