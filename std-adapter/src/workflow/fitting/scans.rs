//! The errors, profiles, surfaces, contours and limits of a fit.

use crate::analysis::fit::{JointLikelihood, StatScan};
use crate::analysis::stats::{ConfidenceLevel, Limits, SigmaLevels};
use crate::base::check;
use crate::data::flux_points::Confidence;
use crate::files::table::{Column, Meta, Table};
use crate::{Error, ErrorKind, Result};
use std::str::FromStr;

const PROFILE_POINTS: usize = 31;
const SURFACE_POINTS: usize = 21;
const CONTOUR_POINTS: usize = 48;
const CONTOUR_LEVELS: [f64; 3] = [1.0, 2.0, 3.0];
const MOST_POINTS: usize = 10_000;
/// How far a scan reaches by default: just beyond 3σ, so that a figure shows that level.
const REACH_IN_SIGMA: f64 = 3.3;

/// What a fit's likelihood is followed for, all other free parameters being fitted again.
///
/// A parameter is named like `index` or `crab.index`. Only the two kinds of limit go together.
#[derive(Clone, Debug, Default)]
pub struct ScanOptions {
    /// Each parameter's errors downwards and upwards.
    pub errn_errp: bool,
    /// The statistic along a parameter.
    pub profile: Option<Scanned>,
    /// The statistic on a grid of two parameters.
    pub surface: Vec<Scanned>,
    /// The contours of two parameters.
    pub contour: Vec<String>,
    /// The points of each contour; 48 by default.
    pub contour_points: Option<usize>,
    /// The upper limits of these parameters.
    pub upper_limit: Vec<String>,
    /// The lower limits of these parameters, even of one that runs off to infinity.
    pub lower_limit: Vec<String>,
    /// The levels in σ: by default 1 for errors, 2 for limits, and 1, 2 and 3 for contours.
    pub n_sigma: Vec<f64>,
    /// The levels of limits as one-sided confidences, in place of `n_sigma`.
    pub cl: Vec<ConfidenceLevel>,
    /// The method of the upper limit of an amplitude or a norm; by default that of the conventions.
    /// All other limits follow the profile.
    pub limits: Option<Limits>,
}

/// A parameter to scan.
#[derive(Clone, Debug)]
pub struct Scanned {
    /// Like `index` or `crab.index`.
    pub name: String,
    /// In its unit; by default they reach to 3.3σ on both sides of the best fit.
    pub values: Option<Vec<f64>>,
}

impl ScanOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        let limit = if self.upper_limit.is_empty() { "lower_limit" } else { "upper_limit" };
        let kinds = [
            ("profile", self.profile.is_some()),
            ("surface", !self.surface.is_empty()),
            ("contour", !self.contour.is_empty()),
            (limit, self.wants_limits()),
            ("errn_errp", self.errn_errp),
        ];
        let mut asked = kinds.into_iter().filter(|kind| kind.1).map(|kind| kind.0);
        if let (Some(first), Some(second)) = (asked.next(), asked.next()) {
            return Err(check::not_with(second, first));
        }

        for (name, count) in [("surface", self.surface.len()), ("contour", self.contour.len())] {
            if count != 0 && count != 2 {
                let error = error!(Usage, "it needs two parameters")
                    .with_remedy("name index and amplitude, say");
                return Err(error.about(name));
            }
        }
        if self.contour_points.is_some() && self.contour.is_empty() {
            return Err(check::only_with("contour_points", "contour"));
        }
        check::each("contour_points", self.contour_points, |count| count >= 3.0, "3 or more")?;

        let has_levels = self.errn_errp || self.wants_limits() || !self.contour.is_empty();
        if !self.n_sigma.is_empty() && !has_levels {
            let error = check::only_with("n_sigma", "errn_errp").with_setting("contour");
            return Err(error.with_setting("upper_limit").with_setting("lower_limit"));
        }
        if !self.cl.is_empty() && !self.wants_limits() {
            return Err(check::only_with("cl", "upper_limit").with_setting("lower_limit"));
        } else if !self.cl.is_empty() && !self.n_sigma.is_empty() {
            return Err(check::not_with("cl", "n_sigma"));
        } else if self.limits.is_some() && self.upper_limit.is_empty() {
            return Err(check::only_with("limits", "upper_limit"));
        }
        if self.errn_errp && self.n_sigma.len() > 1 {
            return Err(error!(Usage, "errors take one level")
                .with_remedy("give one")
                .about("n_sigma"));
        }
        check::positive("n_sigma", self.n_sigma.iter().copied())
    }

    /// The profile, the surface or the contours, if any is asked for.
    pub fn scan(&self, likelihood: &mut JointLikelihood) -> Result<Option<StatScan>> {
        self.check()?;
        if let Some(scanned) = &self.profile {
            let values = scanned.values_in(likelihood, PROFILE_POINTS, "profile")?;
            StatScan::profile(likelihood, likelihood.address(&scanned.name), values).map(Some)
        } else if let [x, y] = &self.surface[..] {
            let mut values = |of: &Scanned| of.values_in(likelihood, SURFACE_POINTS, "surface");
            let values = [values(x)?, values(y)?];
            let parameters = [x, y].map(|scanned| likelihood.address(&scanned.name));
            StatScan::surface(likelihood, parameters, values).map(Some)
        } else if let [x, y] = &self.contour[..] {
            let parameters = [x, y].map(|name| likelihood.address(name));
            let n_points = self.contour_points.unwrap_or(CONTOUR_POINTS);
            let levels = self.levels_or(&CONTOUR_LEVELS);
            StatScan::contours(likelihood, parameters, &levels, n_points).map(Some)
        } else {
            Ok(None)
        }
    }

    /// A row for each limit and level, if any is asked for:
    /// `parameter side limit n_sigma unit cl method`.
    pub fn limits(&self, likelihood: &mut JointLikelihood) -> Result<Option<Table>> {
        self.check()?;
        let (mut names, mut sides, mut limits) = (Vec::new(), Vec::new(), Vec::new());
        let (mut sigmas, mut units) = (Vec::new(), Vec::new());
        let (mut confidences, mut methods) = (Vec::new(), Vec::new());
        let lower = self.lower_limit.iter().map(|name| (name, false));
        for (name, is_upper) in lower.chain(self.upper_limit.iter().map(|name| (name, true))) {
            let parameter = likelihood.address(name);
            let (side, direction) = if is_upper { ("upper", 1.0) } else { ("lower", -1.0) };
            for (n_sigma, confidence) in self.levels_of_limits() {
                let (limit, method) =
                    likelihood.limit(parameter, direction, n_sigma, self.limits)?;
                names.push(name.clone());
                sides.push(side.to_owned());
                limits.push(limit);
                sigmas.push(n_sigma);
                confidences.push(confidence);
                methods.push(method.to_string());
                units.push(likelihood.parameter(parameter)?.unit().to_string());
            }
        }

        let table = Table::of([
            Column::new("parameter", names),
            Column::new("side", sides),
            Column::new("limit", limits),
            Column::new("n_sigma", sigmas),
            Column::new("unit", units),
            Column::new("cl", confidences),
            Column::new("method", methods),
        ]);
        Ok(self.wants_limits().then(|| table.with_meta(Meta::new().with("EXTNAME", "LIMITS"))))
    }

    pub(super) fn level_of_errors(&self) -> Option<f64> {
        self.errn_errp.then(|| self.levels_or(&[SigmaLevels::default().n_sigma])[0])
    }

    fn wants_limits(&self) -> bool {
        !(self.upper_limit.is_empty() && self.lower_limit.is_empty())
    }

    /// Each in σ, and as a one-sided confidence.
    fn levels_of_limits(&self) -> Vec<(f64, f64)> {
        if !self.cl.is_empty() {
            return self.cl.iter().map(|cl| (cl.n_sigma(), cl.fraction())).collect();
        }
        let sigmas = self.levels_or(&[SigmaLevels::default().ul_sigma()]);
        sigmas.into_iter().map(|sigma| (sigma, Confidence::NSigma(sigma).one_sided())).collect()
    }

    fn levels_or(&self, usual: &[f64]) -> Vec<f64> {
        if self.n_sigma.is_empty() { usual.to_vec() } else { self.n_sigma.clone() }
    }
}

impl Scanned {
    /// Those that were given to the `option`, or else so many around the best fit.
    fn values_in(
        &self,
        likelihood: &mut JointLikelihood,
        count: usize,
        option: &'static str,
    ) -> Result<Vec<f64>> {
        if let Some(values) = &self.values {
            return Ok(values.clone());
        }
        let advised = |error: Error| match error.kind() {
            ErrorKind::Convergence => {
                error.with_remedy("give the values to scan, like index=2:3:21").with_setting(option)
            }
            _ => error,
        };
        let parameter = likelihood.address(&self.name);
        let (best, _) = likelihood.best_value(parameter).map_err(advised)?;
        let [below, above] = likelihood.errn_errp(parameter, REACH_IN_SIGMA).map_err(advised)?;
        let value = |step: usize| best - below + (below + above) * step as f64 / (count - 1) as f64;
        Ok((0..count).map(value).collect())
    }
}

/// `NAME`, `NAME=MIN:MAX:N`, or `NAME=MIN:MAX:N:log` for equal ratios.
impl FromStr for Scanned {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, range) = text.split_once('=').map_or((text, None), |at| (at.0, Some(at.1)));
        if name.trim().is_empty() {
            return Err(error!(Usage, "it names no parameter").with_remedy("give one like index"));
        }
        Ok(Self { name: name.trim().to_owned(), values: range.map(values_of).transpose()? })
    }
}

fn values_of(range: &str) -> Result<Vec<f64>> {
    let malformed = || {
        error!(Usage, "'{range}' is no range of 2 to {MOST_POINTS} values")
            .with_remedy("give one like 2:3:21 or 1:100:21:log, in the parameter's unit")
    };
    let (min, max, count, is_log) = match range.split(':').map(str::trim).collect::<Vec<_>>()[..] {
        [min, max, count] => (min, max, count, false),
        [min, max, count, scale] if scale.eq_ignore_ascii_case("log") => (min, max, count, true),
        _ => return Err(malformed()),
    };

    let is_end = |end: &f64| end.is_finite() && (*end > 0.0 || !is_log);
    let end = |text: &str| text.parse().ok().filter(is_end).ok_or_else(malformed);
    let (min, max) = (end(min)?, end(max)?);
    let count = count.parse().ok().filter(|count| (2..=MOST_POINTS).contains(count));
    let count: usize = count.ok_or_else(malformed)?;
    if min >= max {
        return Err(
            error!(Usage, "'{range}' does not rise").with_remedy("give the lower value first")
        );
    }

    let value = |step: usize| {
        let part = step as f64 / (count - 1) as f64;
        if is_log { min * (max / min).powf(part) } else { min + (max - min) * part }
    };
    Ok((0..count).map(value).collect())
}
