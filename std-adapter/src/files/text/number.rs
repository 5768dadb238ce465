//! Numbers and logical values as people and spreadsheets spell them.

use crate::Error;
use crate::base::unit::from_superscript;
use crate::files::text::options::DecimalMark::{self, Comma, Point};

const MISSING: [&str; 13] =
    ["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "...", "…"];
/// A spreadsheet saves logical values in its own language.
const TRUTHS: [(&str, &str); 6] = [
    ("true", "false"),
    ("wahr", "falsch"),
    ("vrai", "faux"),
    ("verdadero", "falso"),
    ("vero", "falso"),
    ("waar", "onwaar"),
];

pub(crate) fn is_missing(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_ascii_digit())
        && MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A word that can only be a logical value.
pub(super) fn truth(cell: &str) -> Option<bool> {
    let is = |word: &str| word.eq_ignore_ascii_case(cell);
    TRUTHS.iter().find(|(yes, no)| is(yes) || is(no)).map(|(yes, _)| is(yes))
}

/// A cell of a column that is known to be logical.
pub(crate) fn flag(cell: &str) -> Option<bool> {
    truth(cell).or_else(|| match cell.to_ascii_lowercase().as_str() {
        "1" | "t" | "y" | "yes" => Some(true),
        "0" | "f" | "n" | "no" => Some(false),
        _ => None,
    })
}

/// A file's decimal mark; `None` if it has both, each where it can mean only one thing.
pub(super) type Mark = Option<DecimalMark>;

pub(super) fn read(cell: &str, mark: Mark) -> Option<f64> {
    parse(cell, mark.unwrap_or(Point)).or_else(|| parse(cell, mark.unwrap_or(Comma)))
}

/// Letters, digits and brackets as East Asian keyboards type them, in ASCII.
pub(super) fn narrowed(text: &str) -> String {
    let narrow = |c: char| match c {
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        _ => c,
    };
    text.chars().map(narrow).collect()
}

/// Reads a number, also with grouped thousands, a typeset minus, `×10⁻³` or Fortran's `D`.
fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    if (mark == Point || !cell.contains('.'))
        && let Ok(number) = cell.parse::<f64>()
    {
        // Digits that overflow are not the word `inf`.
        return (!number.is_infinite() || !cell.ends_with(|c: char| c.is_ascii_digit()))
            .then_some(number);
    }
    if !cell.starts_with(|c: char| c.is_numeric() || "+-−–－.,".contains(c)) {
        return None;
    }
    let text = from_superscript(&narrowed(cell)).replace(['−', '–'], "-");
    let (mantissa, exponent) = match text.split_once(['×', 'x', '*', '·']) {
        Some((mantissa, power)) => (mantissa.trim_end(), power_of_ten(power)?),
        None => text.split_once(['e', 'E', 'd', 'D']).unwrap_or((&text, "0")),
    };
    let (point, separator) = if mark == Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    let groups: Vec<&str> =
        whole.split([separator, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let lead = groups[0].trim_start_matches(['+', '-']);
    let is_grouped = (1..=3).contains(&lead.len())
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && (exponent == "0" || !fraction.is_empty());
    let plain = format!("{}.{fraction}e{exponent}", groups.concat());
    plain
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && (groups.len() == 1 || is_grouped))
}

/// The exponent of `10^-3`, `10**-3` or `10-3`.
fn power_of_ten(text: &str) -> Option<&str> {
    let power = text.trim_start().strip_prefix("10")?;
    power.starts_with(['^', '*', '-', '+']).then(|| power.trim_matches(['^', '*', '{', '}']))
}

/// Whether it is a number with either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    read(cell, None).is_some()
}

/// Counts the cells that can be read with only one of the marks.
#[derive(Default)]
pub(super) struct MarkVotes {
    point: usize,
    comma: usize,
    /// The first cell like `1.234` and the first like `1,234`, with their places.
    doubts: [Option<Error>; 2],
}

impl MarkVotes {
    pub fn count(&mut self, cell: &str, located: impl FnOnce(Error) -> Error) {
        if !cell.contains([',', '.']) {
            return;
        }
        match (parse(cell, Point), parse(cell, Comma)) {
            (Some(_), None) => self.point += 1,
            (None, Some(_)) => self.comma += 1,
            (Some(_), Some(_)) => {
                self.doubts[usize::from(cell.contains(','))].get_or_insert_with(|| {
                    located(
                        error!(
                            Format,
                            "'{cell}' is ambiguous: it may have a decimal \
                             mark or a thousands separator"
                        )
                        .with_remedy("say whether the file's mark is a point or a comma")
                        .with_setting("decimal"),
                    )
                });
            }
            (None, None) => {}
        }
    }

    /// Between commas as delimiters, a rare `"1,2"` is a list and no number.
    pub fn winner(self, is_comma_separated: bool) -> crate::Result<Mark> {
        let [with_point, with_comma] = self.doubts;
        match (self.point, self.comma) {
            (0, 0) => with_comma.map_or(Ok(Some(Point)), Err),
            (_, 0) => Ok(Some(Point)),
            (0, _) => Ok(Some(Comma)),
            (point, comma) if is_comma_separated && point >= comma => Ok(Some(Point)),
            _ => with_comma.or(with_point).map_or(Ok(None), Err),
        }
    }
}

/// Why cells that should be numbers were left as text: the first one at fault, and the cause.
pub(crate) fn fault(cells: &[String]) -> (usize, Error) {
    let first = |is_fine: &dyn Fn(&str) -> bool| {
        cells.iter().position(|cell| !is_missing(cell.trim()) && !is_fine(cell.trim()))
    };
    if let Some(index) = first(&is_number) {
        return (index, not_a_number(&cells[index]));
    }
    let [point, comma] = [Point, Comma].map(|mark| first(&|cell| parse(cell, mark).is_some()));
    match point.max(comma) {
        Some(index) => (
            index,
            error!(
                Format,
                "'{}' does not have the decimal mark of the other numbers", cells[index]
            )
            .with_remedy("use points throughout, or commas throughout"),
        ),
        None => (
            0,
            error!(Format, "its numbers are stored as text").with_remedy("give it a numeric type"),
        ),
    }
}

pub(super) fn not_a_number(cell: &str) -> Error {
    let remedy = if cell.trim_start().starts_with(['<', '≤']) {
        "put upper limits in a column of their own, such as flux_ul"
    } else {
        "write one like 1.5e-12, or leave the cell empty"
    };
    error!(Format, "'{cell:.60}' is not a number").with_remedy(remedy)
}
