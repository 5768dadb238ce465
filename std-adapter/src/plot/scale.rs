//! The range and the ticks of a chart's axis.

use super::dates;
use crate::Result;
use crate::base::unit::superscript;
use crate::files::text::cell::rounded;

/// How values are spread over the colours; as in Astropy's `simple_norm`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stretch {
    /// Evenly.
    #[default]
    Linear,
    /// By the square root.
    Sqrt,
    /// By the logarithm, over three decades below the top.
    Log,
    /// Linear for low values and logarithmic for high ones.
    Asinh,
}

choices!(Stretch, Linear = "linear", Sqrt = "sqrt", Log = "log", Asinh = "asinh");

impl Stretch {
    /// From 0 to 1, onto 0 to 1.
    fn apply(self, part: f64) -> f64 {
        match self {
            _ if !(0.0..=1.0).contains(&part) => part,
            Self::Linear => part,
            Self::Sqrt => part.sqrt(),
            Self::Log => (1000.0 * part).ln_1p() / 1000f64.ln_1p(),
            Self::Asinh => (10.0 * part).asinh() / 10f64.asinh(),
        }
    }
}

/// An axis of a chart.
#[derive(Clone, Debug)]
pub(super) struct Ruler {
    pub label: String,
    log: bool,
    low: f64,
    high: f64,
    stretch: Stretch,
    /// Whether values are MJD, to be labelled as calendar dates.
    dates: bool,
    has_fixed_top: bool,
}

pub(super) struct Tick {
    pub value: f64,
    /// Minor ticks have none.
    pub label: Option<String>,
}

impl Ruler {
    /// An axis that shows all the values that it can, with a margin.
    pub fn fitting(
        label: impl Into<String>,
        log: bool,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let shown = values
            .into_iter()
            .map(|value| if log { value.log10() } else { value })
            .filter(|value| value.abs() < 1e300);
        let (low, high) = shown
            .fold(None, |range, value| {
                Some(range.map_or((value, value), |(low, high): (f64, f64)| {
                    (low.min(value), high.max(value))
                }))
            })
            .unwrap_or((0.0, 1.0));
        let margin = match high - low {
            span if span > 1e-12 * high.abs() && span > 1e-290 => 0.06 * span,
            _ if log || high.abs() < 1e-290 => 0.5,
            _ => 0.1 * high.abs(),
        };
        Self {
            label: label.into(),
            log,
            low: low - margin,
            high: high + margin,
            stretch: Stretch::Linear,
            dates: false,
            has_fixed_top: false,
        }
    }

    /// The axis of a colour bar.
    pub fn stretched(label: String, (low, high): (f64, f64), stretch: Stretch) -> Self {
        Self { label, log: false, low, high, stretch, dates: false, has_fixed_top: true }
    }

    /// Labels values, which are MJD, as calendar dates.
    pub fn with_dates(self) -> Self {
        Self { dates: true, ..self }
    }

    /// Whether the upper end was chosen, and not fitted.
    pub fn has_fixed_top(&self) -> bool {
        self.has_fixed_top
    }

    pub fn has_dates(&self) -> bool {
        self.dates
    }

    /// With either end at a value.
    pub fn with_limits(&self, limits: [Option<f64>; 2]) -> Result<Self> {
        let [low, high] = limits.map(|limit| limit.map(|v| if self.log { v.log10() } else { v }));
        let limited = Self {
            low: low.unwrap_or(self.low),
            high: high.unwrap_or(self.high),
            has_fixed_top: self.has_fixed_top || high.is_some(),
            ..self.clone()
        };
        let (span, size) = (limited.high - limited.low, limited.high.abs().max(limited.low.abs()));
        if limits == [None; 2] || span > 1e-13 * size && span > 1e-290 && size < 1e300 {
            return Ok(limited);
        }
        let [from, to] =
            [0, 1].map(|end| rounded(limits[end].unwrap_or(self.value_at(end as f64)), 6));
        let positive = if self.log { ", and both above 0" } else { "" };
        Err(error!(Argument, "the axis '{}' cannot run from {from} to {to}", self.label)
            .with_remedy(format!("give a lower and a higher limit in its unit{positive}")))
    }

    /// Adds this part of the range at the bottom, such as for the arrows of limits.
    pub fn with_footroom(self, part: f64) -> Self {
        Self { low: self.low - part * (self.high - self.low), ..self }
    }

    /// The value that lies at a fraction of an axis without a stretch.
    pub fn value_at(&self, fraction: f64) -> f64 {
        let scaled = self.low + fraction * (self.high - self.low);
        if self.log { 10f64.powf(scaled) } else { scaled }
    }

    /// Adds this part of the range at the top, such as for a legend.
    pub fn with_headroom(self, part: f64) -> Self {
        Self { high: self.high + part * (self.high - self.low), ..self }
    }

    /// Where a value lies, from 0 to 1. What a log axis cannot show lies far below.
    pub fn fraction(&self, value: f64) -> f64 {
        let scaled = if self.log && !value.is_nan() { value.max(0.0).log10() } else { value };
        self.stretch.apply((scaled - self.low) / (self.high - self.low)).clamp(-100.0, 100.0)
    }

    /// With about so many labels, but with more if fewer than two would show no scale.
    pub fn ticks(&self, most_labels: usize) -> Vec<Tick> {
        let shows_scale =
            |ticks: &Vec<Tick>| ticks.iter().filter(|tick| tick.label.is_some()).count() > 1;
        let mut finer = (most_labels..most_labels + 4).map(|most| self.ticks_up_to(most));
        finer.find(shows_scale).unwrap_or_else(|| self.ticks_up_to(most_labels))
    }

    fn ticks_up_to(&self, most_labels: usize) -> Vec<Tick> {
        let ticks = match self.log {
            false if self.dates => dates::ticks(self.low, self.high, most_labels),
            false
                if self.stretch == Stretch::Log
                    && self.high > 0.0
                    && self.low.abs() < 0.03 * self.high =>
            {
                let (low, high) = (self.low.max(1e-3 * self.high).log10(), self.high.log10());
                Self { low, high, ..self.clone() }.log_ticks(most_labels)
            }
            false if self.stretch == Stretch::Log => self.spread_ticks(most_labels),
            true if self.high - self.low > 0.7 => self.log_ticks(most_labels),
            true => linear_ticks(10f64.powf(self.low), 10f64.powf(self.high), most_labels),
            false => linear_ticks(self.low, self.high, most_labels),
        };
        ticks
            .into_iter()
            .filter(|tick| (-1e-9..=1.0 + 1e-9).contains(&self.fraction(tick.value)))
            .collect()
    }

    /// For a logarithm that starts far from zero: round values near even steps along the axis.
    fn spread_ticks(&self, most_labels: usize) -> Vec<Tick> {
        let (count, largest) = (most_labels.clamp(2, 6), self.low.abs().max(self.high.abs()));
        let tick = |index: usize| {
            let place = (index as f64 + 0.7) / count as f64;
            let above = (self.high - self.low) * (1001_f64.powf(place) - 1.0) / 1000.0;
            let step = 10_f64.powf((0.5 * above).log10().floor());
            let value = ((self.low + above) / step).round() * step;
            Tick { value, label: Some(number_label(value, largest)) }
        };
        (0..count).map(tick).collect()
    }

    fn log_ticks(&self, most_labels: usize) -> Vec<Tick> {
        let span = self.high - self.low;
        let every = (span / most_labels.max(4) as f64).ceil().max(1.0) as i32;
        let plain = self.low > -3.5 && self.high < 4.5;
        let has_room = span < 1.8 && 3.0 * span <= 1.5 * most_labels as f64;
        let tick = |decade: i32, digit: i32| {
            let value = f64::from(digit) * 10f64.powi(decade);
            let labelled = digit == 1 && decade % every == 0 || has_room && matches!(digit, 2 | 5);
            let label = || match (plain, digit) {
                (true, _) => rounded(value, 3),
                (false, 1) => format!("10{}", superscript(&decade.to_string())),
                (false, _) => scientific(value),
            };
            Tick { value, label: labelled.then(label) }
        };
        let digits = if every > 1 { 1 } else { 9 };
        (self.low.floor() as i32..=self.high.ceil() as i32)
            .flat_map(|decade| (1..=digits).map(move |digit| tick(decade, digit)))
            .collect()
    }
}

/// A step of 1, 2 or 5 times a power of ten that cuts the span into at most so many parts.
pub(super) fn round_step(span: f64, most_parts: usize) -> f64 {
    let least = span / most_parts as f64;
    let decade = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * decade)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * decade)
}

fn linear_ticks(low: f64, high: f64, most_labels: usize) -> Vec<Tick> {
    let step = round_step(high - low, most_labels);
    let parts = if format!("{step:e}").starts_with('2') { 4 } else { 5 };
    let (minor, largest) = (step / parts as f64, low.abs().max(high.abs()));
    let first = (low / minor).floor() as i64;
    let tick = |index: i64| {
        let value = index as f64 * minor;
        Tick { value, label: (index % parts == 0).then(|| number_label(value, largest)) }
    };
    (first..=(high / minor).ceil() as i64).take(200).map(tick).collect()
}

/// All labels of an axis are written in the form that suits its largest value.
fn number_label(value: f64, largest: f64) -> String {
    if (1e-3..1e6).contains(&largest) || value == 0.0 {
        rounded(value + 0.0, 12).replace('-', "−")
    } else {
        scientific(value)
    }
}

fn scientific(value: f64) -> String {
    let text = format!("{value:.9e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    format!(
        "{}×10{}",
        mantissa.trim_end_matches('0').trim_end_matches('.').replace('-', "−"),
        superscript(exponent)
    )
}
