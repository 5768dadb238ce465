//! Dates as spreadsheets spell them.

use super::{Time, TimeScale};
use crate::Result;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How to read a date such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

/// A date that ends in its year.
struct YearLast<'a> {
    fields: [usize; 2],
    /// What a month's name, dots or a field above 12 reveal.
    order: Option<DateOrder>,
    year: &'a str,
    clock: &'a str,
}

impl<'a> YearLast<'a> {
    fn split(text: &'a str) -> Option<Self> {
        let mut rest = text.trim();
        let mut word = || {
            rest = rest.trim_start_matches(['/', '-', '.', ',', ' ']);
            let word;
            let is_end = |c: char| "/-., ".contains(c);
            (word, rest) = rest.split_at(rest.find(is_end).unwrap_or(rest.len()));
            word
        };
        let (words, year) = ([word(), word()], word());
        let month = |word: &str| {
            let is_named = |month: &&str| word.len() > 2 && month.starts_with(&word.to_lowercase());
            MONTHS.iter().position(is_named).map(|index| index + 1)
        };
        let field = |word: &str| word.parse().ok().filter(|_| word.len() <= 2).or(month(word));
        let fields = [field(words[0])?, field(words[1])?];
        let order = match words.map(month) {
            [Some(_), _] => Some(DateOrder::MonthFirst),
            [_, Some(_)] => Some(DateOrder::DayFirst),
            _ if fields[0] > 12 => Some(DateOrder::DayFirst),
            _ if fields[1] > 12 => Some(DateOrder::MonthFirst),
            _ => text.trim()[words[0].len()..].starts_with('.').then_some(DateOrder::DayFirst),
        };
        let clock = rest.trim_start_matches([',', ' ']);
        (year.len() == 4).then_some(Self { fields, order, year, clock })
    }
}

/// The order that the first telling date of a column has.
pub(crate) fn date_order_of(cells: &[String]) -> Option<DateOrder> {
    let numeric = cells.iter().filter(|cell| {
        !cell.trim_end_matches(['A', 'a', 'P', 'p', 'M', 'm']).contains(char::is_alphabetic)
    });
    numeric.filter_map(|cell| YearLast::split(cell)).find_map(|date| date.order)
}

/// As [`Time::parse`], and also dates that end in their year, and clocks with AM and PM.
pub(crate) fn parse_date(text: &str, scale: TimeScale, order: Option<DateOrder>) -> Result<Time> {
    let not_a_date = || {
        error!(Format, "'{text:.60}' is not a date")
            .with_remedy("write it like 2006-07-29T22:30:00, or as an MJD")
    };
    let iso = match YearLast::split(text) {
        None => text.trim().to_owned(),
        Some(YearLast { fields: [first, second], order: revealed, year, clock }) => {
            let is_named = text.split(year).next().is_some_and(|s| s.contains(char::is_alphabetic));
            let (day, month) = match if is_named { revealed } else { order.or(revealed) } {
                Some(DateOrder::DayFirst) => (first, second),
                None if first != second => {
                    return Err(error!(
                        Format,
                        "the date '{text}' is ambiguous: the day or the month may come first"
                    )
                    .with_remedy("say whether it is dmy or mdy")
                    .with_setting("date_order")
                    .or_remedy("write it year first"));
                }
                _ => (second, first),
            };
            format!("{year}-{month}-{day} {clock}")
        }
    };
    Time::parse(&with_24_hours(iso.trim()).ok_or_else(not_a_date)?, scale).map_err(|_| not_a_date())
}

fn with_24_hours(text: &str) -> Option<String> {
    let upper = text.to_ascii_uppercase();
    let halves = [("AM", 0), ("PM", 12)];
    let Some((rest, shift)) =
        halves.iter().find_map(|&(half, shift)| Some((upper.strip_suffix(half)?, shift)))
    else {
        return Some(text.to_owned());
    };
    let (date, clock) = rest.trim_end().split_once([' ', 'T'])?;
    let (hour, minutes) = clock.trim().split_once(':')?;
    let hour = hour.parse::<u8>().ok().filter(|hour| (1..=12).contains(hour))?;
    Some(format!("{date} {}:{minutes}", hour % 12 + shift))
}
