//! The ticks of a calendar axis, from seconds to centuries.

use super::scale::{Tick, round_step};
use crate::base::instant::{Time, TimeScale};

const DAY: i64 = 86_400;
const MEAN_MONTH_DAYS: f64 = 30.44;
const MOST_TICKS: usize = 400;

/// Seconds between labels, and between the minor ticks.
const CLOCK_STEPS: [(i64, i64); 16] = [
    (1, 1),
    (2, 1),
    (5, 1),
    (10, 2),
    (15, 5),
    (30, 10),
    (60, 15),
    (120, 30),
    (300, 60),
    (600, 120),
    (900, 300),
    (1800, 600),
    (3600, 900),
    (7200, 1800),
    (10_800, 3600),
    (21_600, 3600),
];

/// Ticks between two MJDs. A time of day has its date on a second line wherever that changes.
pub(super) fn ticks(low: f64, high: f64, most_labels: usize) -> Vec<Tick> {
    let least_days = (high - low) / most_labels.max(1) as f64;
    let is_enough = |&(major, _): &(i64, i64)| major as f64 >= least_days * DAY as f64;
    if let Some(steps) = CLOCK_STEPS.into_iter().chain([(DAY / 2, DAY / 8)]).find(is_enough) {
        clock_ticks(low, high, steps)
    } else if least_days <= 12.0 {
        day_ticks(low, high, least_days)
    } else {
        month_ticks(low, high, least_days / MEAN_MONTH_DAYS)
    }
}

/// `YYYY-MM-DDThh:mm:ss.sss`. On a scale without leap seconds, the calendar shows an MJD as it stands.
fn spelled(mjd: f64) -> Option<String> {
    let text = Time::from_mjd(mjd, TimeScale::Tai).ok()?.to_string();
    (text.len() == 23).then_some(text)
}

fn clock_ticks(low: f64, high: f64, (major, minor): (i64, i64)) -> Vec<Tick> {
    let count = |mjd: f64| mjd * (DAY / minor) as f64;
    let clock = if major < 60 { 11..19 } else { 11..16 };
    let mut last_date = String::new();
    let tick = |index: i64| {
        let value = (index * minor) as f64 / DAY as f64;
        let label = spelled(value).filter(|_| index * minor % major == 0).map(|text| {
            let (date, time) = (&text[..10], &text[clock.clone()]);
            if date == last_date {
                return time.to_owned();
            }
            date.clone_into(&mut last_date);
            format!("{time}\n{date}")
        });
        Tick { value, label }
    };
    (count(low).ceil() as i64..=count(high).floor() as i64).take(MOST_TICKS).map(tick).collect()
}

/// A tick each day, and labels that start again on the first of each month.
fn day_ticks(low: f64, high: f64, least_days: f64) -> Vec<Tick> {
    let every = [1, 2, 5, 10].into_iter().find(|&days| f64::from(days) >= least_days).unwrap_or(15);
    let tick = |mjd: i64| {
        let is_labelled = |text: &String| {
            // The last days of a month would crowd the first of the next.
            text[8..10]
                .parse()
                .is_ok_and(|day: i32| (day - 1) % every == 0 && (every == 1 || day < 31))
        };
        let label = spelled(mjd as f64).filter(is_labelled).map(|text| text[..10].to_owned());
        Tick { value: mjd as f64, label }
    };
    (low.ceil() as i64..=high.floor() as i64).take(MOST_TICKS).map(tick).collect()
}

fn month_ticks(low: f64, high: f64, least_months: f64) -> Vec<Tick> {
    let every = [1, 2, 3, 6].into_iter().find(|&months| months as f64 >= least_months);
    let every = every.unwrap_or_else(|| 12 * round_step(least_months / 12.0, 1).max(1.0) as i64);
    let minor = match every {
        ..12 => 1,
        12 => 3,
        13..=120 => 12,
        _ => every / 10 / 12 * 12,
    };
    let year_of = |mjd: f64| spelled(mjd)?[..4].parse::<i64>().ok();
    let (first, last) = (year_of(low).unwrap_or(1000), year_of(high).unwrap_or(7000));
    let tick = |month: i64| {
        let date = format!("{:04}-{:02}-01", month / 12, month % 12 + 1);
        let value = Time::parse(&date, TimeScale::Tai).ok()?.mjd();
        let shown = if every < 12 { 7 } else { 4 };
        Some(Tick { value, label: (month % every == 0).then(|| date[..shown].to_owned()) })
    };
    let months = (12 * first..12 * (last + 1)).filter(|month| month % minor == 0);
    months.take(MOST_TICKS).filter_map(tick).collect()
}
