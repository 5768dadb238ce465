//! Cutting text into rows and cells.
//!
//! The `csv` crate has no runs of whitespace as a delimiter, accepts a quote that is never closed,
//! and gives the line before any blank ones as a row's place, so it only writes here.

use crate::Result;
use std::borrow::Cow;

/// The delimiter that stands for any run of whitespace.
pub(super) const WHITESPACE: char = ' ';

/// One row's cells, without their quotes.
#[derive(Clone, Debug, Default)]
pub(super) struct Record<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
}

impl Record<'_> {
    /// The cells without the space around them.
    pub fn trimmed(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        self.cells.iter().map(|cell| cell.trim())
    }

    /// The number of cells up to the last one that is not empty.
    pub fn used_width(&self) -> usize {
        self.trimmed().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Refuses a row that has fewer cells than the header, or more that are not empty.
    pub fn check_width(&self, names: &[String]) -> Result<()> {
        let (found, expected) = (self.cells.len(), names.len());
        let (place, remedy) = match names.get(found) {
            Some(name) => (name.clone(), "write nan for a value that is missing"),
            None if found == expected || self.used_width() <= expected => return Ok(()),
            None => ((expected + 1).to_string(), "quote any cell that holds the delimiter"),
        };
        Err(error!(Format, "the row has {found} cells, but the header has {expected}")
            .with_remedy(remedy)
            .at(format_args!("line {}, column {place}", self.line)))
    }
}

/// The rows of a text, without its blank lines and comments.
#[derive(Clone, Debug)]
pub(super) struct Records<'a> {
    rest: &'a str,
    line: usize,
    delimiter: char,
    joins_words: bool,
}

impl<'a> Records<'a> {
    /// For text that starts on this line of its file.
    pub fn new(text: &'a str, line: usize, delimiter: char) -> Self {
        Self { rest: text, line, delimiter, joins_words: false }
    }

    /// Between runs of whitespace, keeps a name with its `[unit]`, and a date with its time.
    pub fn joining_words(self) -> Self {
        Self { joins_words: true, ..self }
    }

    /// The rows that follow a line.
    pub fn after_line(self, line: usize) -> Self {
        let rest = self.rest.splitn(line + 2 - self.line, '\n').nth(line + 1 - self.line);
        Self { rest: rest.unwrap_or(""), line: line + 1, ..self }
    }

    pub fn is_comma_separated(&self) -> bool {
        self.delimiter == ','
    }

    /// Whether any cell can hold a comma.
    pub fn may_hold_commas(&self) -> bool {
        self.rest.contains(if self.is_comma_separated() { '"' } else { ',' })
    }

    /// Reads the next row into `record`; false at the end.
    pub fn read(&mut self, record: &mut Record<'a>) -> Result<bool> {
        loop {
            if self.rest.is_empty() {
                return Ok(false);
            }
            let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            if !line.trim().is_empty() && comment(line).is_none() {
                break;
            }
            (self.rest, self.line) = (rest, self.line + 1);
        }
        record.line = self.line;
        record.cells.clear();
        while self.read_cell(record)? {}
        self.line += 1;
        Ok(true)
    }

    /// Whether another cell follows on this row.
    fn read_cell(&mut self, record: &mut Record<'a>) -> Result<bool> {
        let (delimiter, in_runs) = (self.delimiter, self.delimiter == WHITESPACE);
        let is_padding = |c: char| c.is_whitespace() && c != '\n' && (in_runs || c != delimiter);
        let start = self.rest.trim_start_matches(is_padding);
        let cell = if let Some(quoted) = start.strip_prefix('"') {
            self.quoted(quoted).map_err(|error| {
                error.at(format_args!("line {}, column {}", record.line, record.cells.len() + 1))
            })?
        } else {
            let (text, end) = if in_runs {
                (start, self.word_end(start))
            } else {
                (self.rest, self.rest.find([delimiter, '\n']).unwrap_or(self.rest.len()))
            };
            self.rest = &text[end..];
            Cow::Borrowed(&text[..end])
        };
        record.cells.push(cell);
        self.rest = self.rest.trim_start_matches(is_padding);
        let mut after = self.rest.chars();
        match after.next() {
            Some(next) if in_runs && next != '\n' => Ok(true),
            Some(next) if next != delimiter && next != '\n' => {
                Err(error!(Format, "text follows a closing quote")
                    .with_remedy("double any quote inside a cell")
                    .at(format_args!("line {}, column {}", self.line, record.cells.len())))
            }
            next => {
                self.rest = after.as_str();
                Ok(next == Some(delimiter))
            }
        }
    }

    fn quoted(&mut self, text: &'a str) -> Result<Cow<'a, str>> {
        let mut end = 0;
        loop {
            end += text[end..].find('"').ok_or_else(|| {
                error!(Format, "a quote is never closed").with_remedy("close it, or remove it")
            })?;
            if !text[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &text[..end];
        (self.rest, self.line) = (&text[end + 1..], self.line + cell.matches('\n').count());
        Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }

    fn word_end(&self, text: &str) -> usize {
        let end_from =
            |at: usize| text[at..].find(char::is_whitespace).map_or(text.len(), |end| at + end);
        let end = end_from(0);
        if !self.joins_words {
            return end;
        }
        let next = text.len() - text[end..].trim_start_matches([' ', '\t']).len();
        let (word, following) = (&text[..end], &text[next..end_from(next)]);
        let bracket = word.find(['[', '(']).or_else(|| {
            (word.starts_with(char::is_alphabetic) && following.starts_with(['[', '(']))
                .then_some(next)
        });
        match bracket.and_then(|open| Some(open + closing_bracket(&text[open..])?)) {
            Some(close) => end_from(close),
            None if is_clock(following) && looks_like_date(word) => next + following.len(),
            None => end,
        }
    }
}

/// Where the bracket that the text starts with closes, if it does so within a unit's length.
fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0;
    let closes = |&byte: &u8| {
        depth += i32::from(b"[(".contains(&byte)) - i32::from(b"])".contains(&byte));
        depth == 0
    };
    text.as_bytes().iter().take(200).take_while(|&&byte| byte != b'\n').position(closes)
}

fn is_clock(word: &str) -> bool {
    word.split_once(':').is_some_and(|(hour, _)| hour.parse::<u8>().is_ok())
}

pub(super) fn looks_like_date(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
        && ['-', '/', '.'].iter().any(|&mark| cell.matches(mark).count() >= 2)
}

/// The text of a comment line. A spreadsheet's `#N/A` or `#DIV/0!` starts a row, not a comment.
pub(super) fn comment(line: &str) -> Option<&str> {
    const FAULTS: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    let text = line.trim_start_matches(' ').strip_prefix('#')?;
    (!FAULTS.iter().any(|fault| text.starts_with(fault))).then_some(text)
}
