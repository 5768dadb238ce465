//! The profiles, surfaces, contours and limits of `gammakit fit`.

use crate::cli::parse::{self, Parsed};
use clap::{ArgGroup, Args};
use gammakit::Result;
use gammakit::fit::{JointLikelihood, StatScan};
use gammakit::model::Models;
use gammakit::table::{Column, Meta, Table};

const PROFILE_POINTS: usize = 31;
const SURFACE_POINTS: usize = 21;
const MOST_POINTS: usize = 10_000;
/// How far a scan reaches by default: just beyond 3σ, so that a figure shows that level.
const REACH_IN_SIGMA: f64 = 3.3;

#[derive(Args)]
#[command(
    next_help_heading = "Likelihood (printed in place of the fit; NAME is like index or crab.index)",
    group = ArgGroup::new("scan").conflicts_with_all(["errn_errp", "points", "residuals"]),
    group = ArgGroup::new("limits").multiple(true).conflicts_with_all(["scan", "errn_errp", "plot"]),
)]
pub struct ScanArgs {
    /// The statistic along a parameter, the others fitted again: to 3.3σ, or as in index=2:3:21 or ecut=1:100:21:log
    #[arg(long, value_name = "NAME[=MIN:MAX:N]", group = "scan", value_parser = scanned)]
    profile: Option<Scanned>,

    /// The statistic on a grid of two parameters, each with an optional range
    #[arg(long, value_name = "NAME,NAME", group = "scan", value_parser = |text: &str| pair(text, scanned))]
    surface: Option<[Scanned; 2]>,

    /// The contours of two parameters
    #[arg(long, value_name = "NAME,NAME", group = "scan", value_parser = |text: &str| pair(text, name))]
    contour: Option<[String; 2]>,

    /// The points of each contour
    #[arg(long, value_name = "N", default_value_t = 48, requires = "contour", value_parser = clap::value_parser!(u16).range(3..))]
    contour_points: u16,

    /// The upper limit of a parameter; may be repeated
    #[arg(long, value_name = "NAME", group = "limits", value_parser = name)]
    upper_limit: Vec<String>,

    /// The lower limit of a parameter, even of one that runs off to infinity; may be repeated
    #[arg(long, value_name = "NAME", group = "limits", value_parser = name)]
    lower_limit: Vec<String>,

    /// The levels, at which the statistic has risen by SIGMA² [default: 1,2,3 for contours, 2 for limits, 1 for --errn-errp]
    #[arg(long, value_name = "SIGMA", value_delimiter = ',', conflicts_with_all = ["profile", "surface"], value_parser = parse::positive)]
    pub n_sigma: Vec<f64>,
}

/// A parameter, with the values to scan if they were given.
#[derive(Clone)]
struct Scanned {
    name: String,
    values: Option<Vec<f64>>,
}

fn name(text: &str) -> Parsed<String> {
    let name = Some(text.trim()).filter(|name| !name.is_empty());
    Ok(name.ok_or("it must name a parameter, like index")?.to_owned())
}

fn pair<T>(text: &str, one: fn(&str) -> Parsed<T>) -> Parsed<[T; 2]> {
    match text.split(',').collect::<Vec<_>>()[..] {
        [first, second] => Ok([one(first)?, one(second)?]),
        _ => Err("it must name two parameters, like index,amplitude".into()),
    }
}

fn scanned(text: &str) -> Parsed<Scanned> {
    let Some((parameter, range)) = text.split_once('=') else {
        return Ok(Scanned { name: name(text)?, values: None });
    };
    let (min, max, count, is_log) = match range.split(':').collect::<Vec<_>>()[..] {
        [min, max, count] => (min, max, count, false),
        [min, max, count, scale] if scale.trim().eq_ignore_ascii_case("log") => {
            (min, max, count, true)
        }
        _ => {
            return Err(
                "the range must be like 2:3:21 or 1:100:21:log, in the parameter's unit".into()
            );
        }
    };

    let number = if is_log { parse::positive } else { parse::finite };
    let (min, max) = (number(min)?, number(max)?);
    let count =
        count.trim().parse::<usize>().ok().filter(|count| (2..=MOST_POINTS).contains(count));
    let count = count.ok_or(format!("the number of values must be 2 to {MOST_POINTS}"))?;
    if min >= max {
        return Err("the lower value must come first".into());
    }
    let value = |step: usize| {
        let part = step as f64 / (count - 1) as f64;
        if is_log { min * (max / min).powf(part) } else { min + (max - min) * part }
    };
    Ok(Scanned { name: name(parameter)?, values: Some((0..count).map(value).collect()) })
}

/// Splits off the name of a component, which may itself hold dots.
fn address<'a>(text: &'a str, models: &Models) -> (Option<&'a str>, &'a str) {
    let components = models.components();
    let is_component =
        |name: &str| components.iter().any(|at| at.name().eq_ignore_ascii_case(name));
    let mut splits = text.rmatch_indices('.').map(|(dot, _)| (&text[..dot], &text[dot + 1..]));
    splits
        .find(|split| is_component(split.0))
        .map_or((None, text), |split| (Some(split.0), split.1))
}

impl ScanArgs {
    pub fn wants_limits(&self) -> bool {
        !(self.upper_limit.is_empty() && self.lower_limit.is_empty())
    }

    /// Whether anything here has a level.
    pub fn uses_levels(&self) -> bool {
        self.wants_limits() || self.contour.is_some()
    }

    /// The profile, the surface or the contours, if any was asked for.
    pub fn scan(
        &self,
        likelihood: &mut JointLikelihood,
        models: &Models,
    ) -> Result<Option<StatScan>> {
        let mut values = |scanned: &Scanned, count| match &scanned.values {
            Some(values) => Ok(values.clone()),
            None => {
                let parameter = address(&scanned.name, models);
                StatScan::values_around_best(likelihood, parameter, REACH_IN_SIGMA, count)
            }
        };
        if let Some(scanned) = &self.profile {
            let values = values(scanned, PROFILE_POINTS)?;
            StatScan::profile(likelihood, address(&scanned.name, models), values).map(Some)
        } else if let Some(pair) = &self.surface {
            let values = [values(&pair[0], SURFACE_POINTS)?, values(&pair[1], SURFACE_POINTS)?];
            let parameters = pair.each_ref().map(|scanned| address(&scanned.name, models));
            StatScan::surface(likelihood, parameters, values).map(Some)
        } else if let Some(pair) = &self.contour {
            let parameters = pair.each_ref().map(|name| address(name, models));
            let (levels, n_points) = (self.levels_or(&[1.0, 2.0, 3.0]), self.contour_points.into());
            StatScan::contours(likelihood, parameters, levels, n_points).map(Some)
        } else {
            Ok(None)
        }
    }

    /// A row for each limit and level: `parameter side limit n_sigma unit`.
    pub fn limits(&self, likelihood: &mut JointLikelihood, models: &Models) -> Result<Table> {
        let lower = self.lower_limit.iter().map(|name| (name, "lower"));
        let (mut texts, mut limits, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        for (name, side) in lower.chain(self.upper_limit.iter().map(|name| (name, "upper"))) {
            let parameter = address(name, models);
            let find = if side == "lower" {
                JointLikelihood::lower_limit
            } else {
                JointLikelihood::upper_limit
            };
            for &level in self.levels_or(&[2.0]) {
                limits.push(find(likelihood, parameter, level)?);
                levels.push(level);
                texts.push([
                    name.clone(),
                    side.into(),
                    likelihood.parameter(parameter)?.unit().to_string(),
                ]);
            }
        }

        let text = |name, at: usize| {
            Column::new(name, Vec::from_iter(texts.iter().map(|row| row[at].clone())))
        };
        let (limits, levels) = (Column::new("limit", limits), Column::new("n_sigma", levels));
        let table = Table::from_columns([
            text("parameter", 0),
            text("side", 1),
            limits,
            levels,
            text("unit", 2),
        ])?;
        Ok(table.with_meta(Meta::new().with("EXTNAME", "LIMITS")))
    }

    fn levels_or<'a>(&'a self, default: &'a [f64]) -> &'a [f64] {
        if self.n_sigma.is_empty() { default } else { &self.n_sigma }
    }
}
