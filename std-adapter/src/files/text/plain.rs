//! Reading CSV and whitespace tables, whose columns have the type that all their cells fit.

use super::csv::looks_like_formula;
use super::layout::Layout;
use super::number;
use super::typed::{Body, ColumnBuilder, elements};
use crate::Result;
use crate::files::table::{Meta, Table};
use crate::files::text::options::{ReadOptions, RowPlaces};

const NAME_COLUMNS: [&str; 3] = ["name", "target", "source"];

/// The narrowest type that holds the cells seen so far.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Empty,
    Missing,
    Bool,
    Int,
    Float,
    /// Of this many numbers, if all rows agree.
    Array(Option<usize>),
    Text,
}

impl Kind {
    fn of(cell: &str, mark: number::Mark) -> Self {
        let is_element = |item: &str| number::is_missing(item) || item.parse::<f64>().is_ok();
        match cell {
            "" => Self::Empty,
            _ if number::is_missing(cell) => Self::Missing,
            _ if cell.parse::<i64>().is_ok() => Self::Int,
            _ if number::read(cell, mark).is_some() => Self::Float,
            _ if number::truth(cell).is_some() => Self::Bool,
            _ => elements(cell)
                .and_then(|mut all| all.try_fold(0, |n, item| is_element(item).then_some(n + 1)))
                .map_or(Self::Text, |len| Self::Array(Some(len))),
        }
    }

    fn joined(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Array(_), Self::Array(_) | Self::Empty) => Self::Array(None),
            (Self::Array(_), _) | (Self::Missing, Self::Array(_)) => Self::Text,
            (Self::Empty, kind) | (kind, Self::Empty) => kind,
            (Self::Missing, kind) | (kind, Self::Missing) => kind,
            (Self::Int, Self::Float) | (Self::Float, Self::Int) => Self::Float,
            _ => Self::Text,
        }
    }

    fn builder(self) -> Result<ColumnBuilder> {
        let datatype = match self {
            Self::Array(len) => return ColumnBuilder::new("float64", len.map(|len| vec![len])),
            Self::Empty | Self::Missing | Self::Float => "float64",
            Self::Bool => "bool",
            Self::Int => "int64",
            Self::Text => "string",
        };
        ColumnBuilder::new(datatype, Some(Vec::new()))
    }
}

pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<(Table, RowPlaces)> {
    let Layout { headings, notes, rows } = Layout::detect(text, options.delimiter)?;
    let name = |(index, (name, _)): (usize, &(String, String))| {
        if name.is_empty() { format!("col{}", index + 1) } else { unescaped(name).to_owned() }
    };
    let names: Vec<String> = headings.iter().enumerate().map(name).collect();
    let body = Body { records: rows, names: &names, skips_empty_rows: true };
    // A name such as 0716 or 1553.10 keeps its spelling.
    let is_of_names = |name: &String| NAME_COLUMNS.iter().any(|of| of.eq_ignore_ascii_case(name));
    let holds_names: Vec<bool> = names.iter().map(is_of_names).collect();
    let mark = body.decimal_mark(options.decimal_mark, |index| holds_names[index])?;

    let (mut kinds, mut has_gaps) = (vec![Kind::Empty; names.len()], vec![false; names.len()]);
    body.visit(|index, cell| {
        if kinds[index] != Kind::Text {
            let kind = Kind::of(cell.trim(), mark);
            let kind = if holds_names[index] && kind != Kind::Empty { Kind::Text } else { kind };
            has_gaps[index] |= kind == Kind::Empty;
            kinds[index] = kinds[index].joined(kind);
        }
        Ok(())
    })?;
    let builder = |(kind, has_gaps): (&Kind, bool)| {
        if has_gaps { kind.joined(Kind::Empty).builder() } else { kind.builder() }
    };
    let mut builders = kinds.iter().zip(has_gaps).map(builder).collect::<Result<Vec<_>>>()?;
    let places = body.visit(|index, cell| builders[index].push(unescaped(cell.trim()), mark))?;

    let mut table = Table::default();
    for (index, builder) in builders.into_iter().enumerate() {
        let (heading, unit) = &headings[index];
        if !heading.is_empty() || kinds[index] != Kind::Empty {
            table.push(builder.finish(&names[index])?.with_unit(unit))?;
        }
    }
    let meta = if notes.is_empty() { Meta::new() } else { Meta::new().with("comments", notes) };
    Ok((table.with_meta(meta), places))
}

/// Without the apostrophe that keeps a spreadsheet from running text as a formula.
fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| looks_like_formula(text)).unwrap_or(cell)
}
