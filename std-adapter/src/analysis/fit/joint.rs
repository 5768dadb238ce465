//! The likelihood of some datasets and models: its minimum, profiles, contours and limits.

mod lowest;

pub(crate) use lowest::Lowest;

use super::dataset::{AsDataset, Input};
use super::faint::Faint;
use super::matrix::Cholesky;
use super::minimize::{Cause, Descent, Minimum, minimize};
use super::neighbour::Start;
use super::parameters::Kind;
use super::profile::{Crossing, NoCrossing, constrained, limit};
use super::ring_background::check_fitted;
use super::search::{BestFit, best_fit, explain};
use super::{
    Fit, FitResult, FoldedCounts, OffSpectra, Pool, Pooling, Problem, Selection, check_input,
};
use crate::analysis::stats::Limits;
use crate::base::check;
use crate::model::{Models, Parameter};
use crate::{Error, Result, Warning, Warnings};
use ndarray::Array2;
use std::f64::consts::TAU;

/// The most points of a profile, a surface or a contour.
const MOST_POINTS: usize = 1 << 20;

/// A parameter along which the statistic was followed.
#[derive(Clone, Debug)]
pub(crate) struct ScanAxis {
    pub name: String,
    pub unit: String,
    #[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only its figure reads it"))]
    pub best: Option<f64>,
}

/// The joint likelihood of some datasets, as a function of the models' free parameters. It is made
/// by [`Fit::likelihood`], and keeps the best fit once that is found.
///
/// A parameter is named by its component and its own name. `None` stands for whichever component
/// has a free parameter of that name. In a compound spectrum that has several, the name is a path,
/// like `model1.index`. Wherever parameters are held, all other free ones are fitted again: freeze
/// those that are to stay. Values are in each parameter's unit.
pub struct JointLikelihood<'a> {
    options: Fit,
    parts: Vec<(Input<'a>, Selection)>,
    pools: Vec<Pool>,
    problem: Problem<'a>,
    best: Option<Result<BestFit>>,
    warnings: Warnings,
}

impl std::fmt::Debug for JointLikelihood<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("JointLikelihood").field("options", &self.options).finish_non_exhaustive()
    }
}

impl<'a> JointLikelihood<'a> {
    pub(super) fn new(
        options: Fit,
        datasets: &'a [impl AsDataset],
        models: &'a Models,
    ) -> Result<Self> {
        Self::of_inputs(options, &Input::all(datasets)?, models)
    }

    fn of_inputs(options: Fit, inputs: &[Input<'a>], models: &'a Models) -> Result<Self> {
        Self::among(options, inputs, models, &[])
    }

    /// Its statistic can be compared with that of each of the `rivals`, if they are made so too.
    pub(crate) fn among(
        options: Fit,
        inputs: &[Input<'a>],
        models: &'a Models,
        rivals: &[Models],
    ) -> Result<Self> {
        let mut warnings = check_input(inputs, models)?;
        super::dataset::require_range(options.energy_range)?;
        let is_pooled = options.pooling() == Pooling::Sparse;
        let part = |input: &Input<'a>| {
            let energy_range = input.energy_range.or(options.energy_range);
            (
                *input,
                Selection {
                    energy_range,
                    is_summed: false,
                    is_pooled,
                    conventions: options.conventions,
                },
            )
        };
        let parts: Vec<_> = inputs.iter().map(part).collect();
        let off = OffSpectra::among(inputs, models, rivals, options.pooling());
        let pools = off.pools(|at| parts[at].1)?;
        let mut problem = Problem::new(&parts, &pools, models, None)?;
        if problem.n_bins() == 0 {
            return Err(error!(
                Mismatch,
                "no dataset has a safe bin wholly inside the energy range"
            )
            .with_remedy("widen the range")
            .with_setting("energy_range")
            .or_remedy("check the safe ranges and fit masks; χ² leaves upper limits out"));
        }
        problem.set.require_start_within_bounds()?;
        problem.set.holds_deficits = options.conventions == crate::Conventions::Recommended;

        warnings.extend(std::mem::take(&mut problem.warnings));
        warnings.extend(problem.set.unused());
        warnings.extend(super::gaps(&parts, models));
        Ok(Self { options, parts, pools, problem, best: None, warnings })
    }

    /// What is doubtful in the input, and in the limits and contours found so far.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Splits a name like `crab.index` into its component, which may itself hold dots, and the rest.
    pub fn address<'t>(&self, text: &'t str) -> (Option<&'t str>, &'t str) {
        let components = &self.problem.set.components;
        let is_component =
            |name: &str| components.iter().any(|at| at.name().eq_ignore_ascii_case(name));
        let mut splits = text.rmatch_indices('.').map(|(dot, _)| (&text[..dot], &text[dot + 1..]));
        let found = splits.find(|split| is_component(split.0));
        found.map_or((None, text), |(component, name)| (Some(component), name))
    }

    /// A free parameter as the models state it, with its unit and its bounds.
    pub fn parameter(&self, parameter: (Option<&str>, &str)) -> Result<&'a Parameter> {
        Ok(self.problem.set.parameter(self.problem.set.find(parameter)?))
    }

    /// A free parameter's best value and its error, which is 0 at a bound.
    pub fn best_value(&mut self, parameter: (Option<&str>, &str)) -> Result<(f64, f64)> {
        let at = self.problem.set.find(parameter)?;
        let best = self.best()?;
        Ok((best.minimum.point[at], best.covariance[[at, at]].sqrt()))
    }

    /// The statistic of the models as they are, with their priors.
    pub fn stat_sum(&mut self) -> Result<f64> {
        self.problem.require_finite_start()?;
        Ok(self.problem.stat(&self.problem.set.start()))
    }

    /// The best fit. A source that is not detected has one too. If there is no minimum, or the
    /// data cannot tell two parameters apart, the error's kind is [`Convergence`](crate::ErrorKind::Convergence).
    pub fn fit(&mut self) -> Result<FitResult> {
        check::positive("n_sigma", self.options.errn_errp)?;
        let best = self.best()?.clone();
        let mut warnings = self.warnings.clone();
        warnings.extend(self.problem.doubts(&best.minimum.point));
        let mut result = FitResult::new(&self.problem, &best, warnings)?;

        if self.options.wants_goodness {
            let goodness = self.problem.goodness(&best.minimum.point);
            result.goodness = goodness.map(|found| found.with_n_free(best.minimum.movable.len()));
        }
        if let Some(n_sigma) = self.options.errn_errp {
            let mut pairs = Vec::new();
            for at in self.problem.set.varied() {
                if self.problem.set.free[at].is_held {
                    pairs.push([f64::NAN; 2]);
                    continue;
                }
                let errors = [-1.0, 1.0].map(|side| self.error_towards(&best, at, side * n_sigma));
                // A warning has already said why a parameter has no error at all.
                let doubts = errors.iter().filter_map(|error| error.clone().err());
                result.warnings.extend(doubts.filter(|_| best.covariance[[at, at]] > 0.0));
                pairs.push(errors.map(|error| error.unwrap_or(f64::NAN)));
            }
            result.errn_errp = Some(pairs);
        }
        Ok(result)
    }

    /// The models where a descent from their stated values ends, and the statistic there. That is
    /// the most that can be said where there is no [best fit](Self::fit).
    pub fn end_of_descent(&mut self) -> Result<(Models, f64)> {
        let (start, varied) = (self.problem.set.start(), self.problem.set.varied());
        let descent = Descent::new(self.options.max_iterations);
        let (mut point, stat) = match minimize(&mut self.problem, start, &varied, descent) {
            Ok(Minimum { point, stat, .. }) => (point, stat),
            Err(failure) if failure.stat.is_finite() => (failure.point, failure.stat),
            Err(failure) => (self.problem.set.start(), failure.stat),
        };
        self.problem.angles.iter().for_each(|angle| angle.wrap(&mut point));
        Ok((self.problem.set.models_at(&point)?, stat))
    }

    /// The counts beside those of the models as they are stated.
    pub(crate) fn counts_as_stated(&self, source: Option<&str>) -> Result<FoldedCounts> {
        let models = self.problem.set.models;
        FoldedCounts::new(&self.parts, &self.pools, models, models.source_index(source)?)
    }

    /// The counts of the spectra and cubes beside those of the best fit, with one source's share.
    /// `None` stands for the only source.
    pub fn folded_counts(&mut self, source: Option<&str>) -> Result<FoldedCounts> {
        let source = self.problem.set.models.source_index(source)?;
        let point = self.best()?.minimum.point.clone();
        FoldedCounts::new(&self.parts, &self.pools, &self.problem.set.models_at(&point)?, source)
    }

    /// How far one parameter can move downwards and upwards before the statistic has risen by
    /// `n_sigma²` or a bound is met.
    #[doc(alias = "confidence")]
    pub fn errn_errp(&mut self, parameter: (Option<&str>, &str), n_sigma: f64) -> Result<[f64; 2]> {
        check::positive("n_sigma", [n_sigma])?;
        let (at, best) = (self.problem.set.find(parameter)?, self.best()?.clone());
        Ok([self.error_towards(&best, at, -n_sigma)?, self.error_towards(&best, at, n_sigma)?])
    }

    /// The value above the best at which the statistic has risen by `n_sigma²`; 1.645 gives a limit
    /// at 95%. An amplitude or a norm has the [`Limits`] of the conventions. A bound that comes
    /// first is the limit, with a [warning](Self::warnings).
    ///
    /// The parameter needs no best value: one that runs off still has a limit on its other side.
    /// The amplitude of a source below a TS of 9 has the limit of its stated shape.
    pub fn upper_limit(&mut self, parameter: (Option<&str>, &str), n_sigma: f64) -> Result<f64> {
        Ok(self.limit(parameter, 1.0, n_sigma, None)?.0)
    }

    /// The same below the best value, as for the cut-off of a spectrum that shows none.
    pub fn lower_limit(&mut self, parameter: (Option<&str>, &str), n_sigma: f64) -> Result<f64> {
        Ok(self.limit(parameter, -1.0, n_sigma, None)?.0)
    }

    /// The statistic at each of these values of a parameter; infinite where it is impossible.
    pub fn stat_profile(
        &mut self,
        parameter: (Option<&str>, &str),
        values: &[f64],
    ) -> Result<Vec<f64>> {
        let (at, start) = (self.problem.set.find(parameter)?, self.start_of_scans());
        require_values(values, values.len())?;
        self.scan(start, &[], at, values).map(|(stats, _)| stats)
    }

    /// The statistic on a grid of two parameters, with a row for each value of the first.
    pub fn stat_surface(
        &mut self,
        first: (Option<&str>, &str),
        first_values: &[f64],
        second: (Option<&str>, &str),
        second_values: &[f64],
    ) -> Result<Array2<f64>> {
        let [first, second] = self.pair(first, second)?;
        let shape = (first_values.len(), second_values.len());
        require_values(first_values.iter().chain(second_values), shape.0.saturating_mul(shape.1))?;

        let (center, mut surface) = (self.start_of_scans(), Array2::zeros(shape));
        for rows in outwards(first_values, center.point()[first]) {
            let mut start = center.clone();
            for row in rows {
                let stats;
                (stats, start) =
                    self.scan(start, &[(first, first_values[row])], second, second_values)?;
                surface.row_mut(row).assign(&ndarray::aview1(&stats));
            }
        }
        Ok(surface)
    }

    /// A whole fit of the other parameters at each point of a grid, along which the last of these
    /// varies fastest. They are named like `crab.index`. Each fit starts from the models as stated.
    pub fn fits_on_grid(&self, axes: &[(&str, &[f64])]) -> Result<Vec<FitResult>> {
        let set = &self.problem.set;
        let n_points = axes.iter().fold(1, |count, axis| axis.1.len().saturating_mul(count));
        require_values(axes.iter().flat_map(|axis| axis.1), n_points)?;
        let positions =
            axes.iter().map(|axis| set.find(self.address(axis.0))).collect::<Result<Vec<_>>>()?;
        let inputs: Vec<Input> = self.parts.iter().map(|part| part.0).collect();

        let fit_at = |mut index: usize| {
            let mut held = vec![None; set.free.len()];
            for (&at, (_, values)) in positions.iter().zip(axes).rev() {
                held[at] = Some(values[index % values.len()]);
                index /= values.len();
            }
            let models = set.models.map_parameters(|slot, parameter| {
                match set.positions[slot].and_then(|at| held[at]) {
                    Some(value) => parameter.with_value(value).with_frozen(true),
                    None => parameter,
                }
            })?;
            JointLikelihood::of_inputs(self.options, &inputs, &models)?.fit()
        };
        (0..n_points).map(fit_at).collect()
    }

    /// `n_points` pairs of values, anticlockwise, at which the statistic has risen by `n_sigma²` or
    /// a bound is met.
    ///
    /// The contour of 1σ touches each parameter's 1σ errors, and holds the true pair 39% of the
    /// time. For a share `p`, `n_sigma² = −2 ln(1 − p)`: 1.515 for 68.3%, and 2.448 for 95%.
    pub fn stat_contour(
        &mut self,
        first: (Option<&str>, &str),
        second: (Option<&str>, &str),
        n_sigma: f64,
        n_points: usize,
    ) -> Result<Vec<[f64; 2]>> {
        check::positive("n_sigma", [n_sigma])?;
        if !(3..=MOST_POINTS).contains(&n_points) {
            return Err(error!(Argument, "a contour of {n_points} points")
                .with_remedy(format!("ask for 3 to {MOST_POINTS}")));
        }
        let ([x, y], best) = (self.pair(first, second)?, self.best()?.clone());

        // The paths are spread evenly over the ellipse of the covariance.
        let [x_error, y_error] = [x, y].map(|at| self.error_or_guess(&best, at));
        let correlation = best.covariance[[x, y]] / (x_error * y_error);
        let mut contour = Vec::with_capacity(n_points);
        for step in 0..n_points {
            let (sin, cos) = (TAU * step as f64 / n_points as f64).sin_cos();
            let along_y = correlation * cos + (1.0 - correlation * correlation).sqrt() * sin;
            let heading = [(x, n_sigma * x_error * cos), (y, n_sigma * y_error * along_y)];
            let Crossing { values, is_at_bound } = self.follow(&best.minimum, &heading, n_sigma)?;
            if is_at_bound {
                self.warn_of_bound(x, "the contour");
            }
            contour.push([values[0], values[1]]);
        }
        Ok(contour)
    }

    /// The statistic at the best fit, if one has been found.
    pub(super) fn best_stat(&self) -> Option<f64> {
        Some(self.known_best()?.minimum.stat)
    }

    pub(super) fn scan_axis(&self, parameter: (Option<&str>, &str)) -> Result<ScanAxis> {
        let (set, at) = (&self.problem.set, self.problem.set.find(parameter)?);
        let (component, name) = (set.components[set.free[at].component].name(), set.name(at));
        let is_unique = set.find((None, &name)).is_ok();
        Ok(ScanAxis {
            name: if is_unique { name } else { format!("{component}.{name}") },
            unit: set.parameter(at).unit().to_string(),
            best: self.known_best().map(|best| best.minimum.point[at]),
        })
    }

    fn known_best(&self) -> Option<&BestFit> {
        self.best.as_ref()?.as_ref().ok()
    }

    fn best(&mut self) -> Result<&BestFit> {
        if !self.problem.has_free() {
            let error =
                error!(Argument, "the models have no free parameter that a dataset depends on")
                    .with_remedy("set 'frozen: false' on those to fit");
            return Err(self.problem.set.models.located(error));
        }
        let search = || {
            let best = best_fit(&mut self.problem, self.options.max_iterations)?;
            let (set, conventions) = (&self.problem.set, self.options.conventions);
            self.warnings.extend(check_fitted(&self.parts, set, &best.minimum.point, conventions)?);
            Ok(best)
        };
        self.best.get_or_insert_with(search).as_ref().map_err(Clone::clone)
    }

    fn pair(
        &self,
        first: (Option<&str>, &str),
        second: (Option<&str>, &str),
    ) -> Result<[usize; 2]> {
        let pair = [self.problem.set.find(first)?, self.problem.set.find(second)?];
        if pair[0] == pair[1] {
            return Err(error!(Argument, "{} and {} are one parameter", first.1, second.1)
                .with_remedy("name two"));
        }
        Ok(pair)
    }

    /// The best fit if there is one, since a scan that leaves from it stays in its valley.
    fn start_of_scans(&mut self) -> Start {
        let best = self.best().ok().map(|best| best.minimum.clone().into());
        best.unwrap_or_else(|| Start::Point(self.problem.set.start()))
    }

    /// The statistic along one parameter, each fit starting from its neighbour; and the point of
    /// the first fit.
    fn scan(
        &mut self,
        center: Start,
        held: &[(usize, f64)],
        at: usize,
        values: &[f64],
    ) -> Result<(Vec<f64>, Start)> {
        let (mut stats, mut first) = (vec![f64::INFINITY; values.len()], None);
        let max_iterations = self.options.max_iterations;
        for indices in outwards(values, center.point()[at]) {
            let mut start = center.clone();
            for index in indices {
                let held = [held, &[(at, values[index])]].concat();
                match start.fit(&mut self.problem, &held, max_iterations) {
                    Ok(minimum) => (stats[index], start) = (minimum.stat, minimum.into()),
                    Err(failure) if failure.cause == Cause::ImpossibleStart => continue,
                    Err(failure) => {
                        let place = format!("{} = {:e}", self.problem.set.name(at), values[index]);
                        return Err(explain(&self.problem, &failure, max_iterations).at(place));
                    }
                }
                first.get_or_insert_with(|| start.clone());
            }
        }
        Ok((stats, first.unwrap_or(center)))
    }

    /// The distance at which the statistic has risen by `n_sigma²`, whose sign gives the side.
    fn error_towards(&mut self, best: &BestFit, at: usize, n_sigma: f64) -> Result<f64> {
        let heading = [(at, n_sigma * self.error_or_guess(best, at))];
        let found = self.follow(&best.minimum, &heading, n_sigma.abs())?;
        Ok((found.values[0] - best.minimum.point[at]).abs())
    }

    /// The limit on `side` ±1, and the method that made it.
    pub(crate) fn limit(
        &mut self,
        parameter: (Option<&str>, &str),
        side: f64,
        n_sigma: f64,
        limits: Option<Limits>,
    ) -> Result<(f64, Limits)> {
        check::positive("n_sigma", [n_sigma])?;
        let at = self.problem.set.find(parameter)?;
        let (minimum, error) = match self.best().cloned() {
            Ok(best) => {
                let error = self.error_or_guess(&best, at);
                (best.minimum, error)
            }
            Err(error) if error.kind() == crate::ErrorKind::Unsupported => return Err(error),
            Err(error) => {
                let plateau = self.plateau(at).ok_or(error)?;
                let step = self.problem.set.free[at].longest_step(plateau.point[at]);
                (plateau, step)
            }
        };
        let heading = (at, side * n_sigma * error);
        let (crossing, method) = if side > 0.0 && self.problem.set.is_amplitude(at) {
            let method = limits.unwrap_or(Limits::usual(self.options.conventions));
            self.limit_of_flux(method, &minimum, heading, n_sigma)?
        } else {
            (self.follow(&minimum, &[heading], n_sigma)?, Limits::Profile)
        };
        if crossing.is_at_bound {
            self.warn_of_bound(at, "its limit");
        }
        Ok((crossing.values[0], method))
    }

    /// The upper limit of an amplitude, and the method that made it.
    ///
    /// A free shape can hide any flux where the data do not look, at the cost of no more than the
    /// source's TS. The likelihood then has no integral, but its profile still gives a limit if the
    /// TS is well above the level. Otherwise a limit exists only for a given shape.
    fn limit_of_flux(
        &mut self,
        method: Limits,
        minimum: &Minimum,
        heading: (usize, f64),
        n_sigma: f64,
    ) -> Result<(Crossing, Limits)> {
        /// Below this TS the best shape is that of the noise.
        const HINT: f64 = 9.0;
        let faint = Faint::at(&mut self.problem, (&minimum.point, minimum.stat), heading.0);
        let mut found = None;
        if faint.as_ref().is_none_or(|faint| faint.ts >= HINT) {
            let mut by =
                |method| Ok((self.follow_by(method, minimum, &[heading], n_sigma)?, method));
            found = Some(by(method).or_else(|error: Error| match method {
                Limits::Integral => by(Limits::Bounded),
                _ => Err(error),
            }));
        }
        match (found, faint) {
            (Some(found @ Ok(_)), _) | (Some(found), None) => found,
            (_, faint) => {
                let faint = faint.expect("a limit that was not tried is of a faint source");
                faint.set_held(&mut self.problem, true);
                let found = self.limit_of_stated_shape(method, minimum, &faint, n_sigma);
                faint.set_held(&mut self.problem, false);
                self.warnings.push(faint.doubt(&self.problem, "its limit"));
                Ok((found?, method))
            }
        }
    }

    fn limit_of_stated_shape(
        &mut self,
        method: Limits,
        minimum: &Minimum,
        faint: &Faint,
        n_sigma: f64,
    ) -> Result<Crossing> {
        let (at, max_iterations) = (faint.amplitude, self.options.max_iterations);
        let (mut start, stated) = (minimum.point.clone(), self.problem.set.start());
        faint.shape.iter().for_each(|&to| start[to] = stated[to]);
        start[at] = self.problem.set.free[at].within_bounds(0.0);
        let held = constrained(&mut self.problem, &start, &[], max_iterations)
            .map_err(|failure| explain(&self.problem, &failure, max_iterations))?;
        let reach = n_sigma * self.guess(&held, at);
        self.follow_by(method, &held, &[(at, reach)], n_sigma)
    }

    /// Where the statistic stops falling as one parameter runs off, if all others are determined.
    fn plateau(&mut self, at: usize) -> Option<Minimum> {
        let (start, varied) = (self.problem.set.start(), self.problem.set.varied());
        let descent = Descent::new(self.options.max_iterations);
        let plateau = minimize(&mut self.problem, start, &varied, descent).ok()?;
        let others: Vec<usize> = plateau.movable.iter().copied().filter(|&to| to != at).collect();
        Cholesky::of_independent(&plateau.local.gauss, &others, 1e-10).ok().map(|_| plateau)
    }

    fn error_or_guess(&self, best: &BestFit, at: usize) -> f64 {
        let error = best.covariance[[at, at]].sqrt();
        if error > 0.0 { error } else { self.guess(&best.minimum, at) }
    }

    /// A change of a parameter that the data would notice.
    fn guess(&self, minimum: &Minimum, at: usize) -> f64 {
        let (free, local) = (&self.problem.set.free[at], &minimum.local);
        let noticed = (2.0 / local.gauss[[at, at]]).sqrt().min(local.gradient[at].abs().recip());
        if free.kind == Kind::Amplitude && noticed.is_finite() {
            return noticed;
        }
        noticed.min(free.longest_step(minimum.point[at]))
    }

    fn follow(
        &mut self,
        from: &Minimum,
        heading: &[(usize, f64)],
        n_sigma: f64,
    ) -> Result<Crossing> {
        self.follow_by(Limits::Profile, from, heading, n_sigma)
    }

    fn follow_by(
        &mut self,
        method: Limits,
        from: &Minimum,
        heading: &[(usize, f64)],
        n_sigma: f64,
    ) -> Result<Crossing> {
        let found =
            limit(method, &mut self.problem, from, heading, n_sigma, self.options.max_iterations);
        found.map_err(|cause| {
            let side = match heading {
                [(_, rate)] if *rate > 0.0 => "upwards",
                [_] => "downwards",
                _ => "all around the minimum",
            };
            let (what, remedy) = match cause {
                NoCrossing::NoRise => (
                    "its likelihood profile does not rise".to_owned(),
                    "bound or freeze it, or ask for a limit on its other side only",
                ),
                NoCrossing::Deeper(fall) => (
                    format!("its likelihood profile falls {fall:.3} below the minimum before it rises"),
                    "look at the profile, and start nearer its lowest point or bound the parameters",
                ),
                NoCrossing::NoConvergence => (
                    "the other parameters have no best fit before its profile rises".to_owned(),
                    "bound or freeze those that the data cannot tell",
                ),
            };
            let error = error!(Convergence, "{what} by {n_sigma}σ {side}").with_remedy(remedy);
            self.problem.set.located(heading[0].0, error)
        })
    }

    fn warn_of_bound(&mut self, at: usize, what: &str) {
        let doubt = error!(Argument, "{what} is cut off at a bound, which the data allow")
            .with_remedy("widen min and max");
        self.warnings.push(self.problem.set.located(at, doubt));
    }
}

/// The indices of the values from `center` upwards, and of the others downwards.
fn outwards(values: &[f64], center: f64) -> [Vec<usize>; 2] {
    let mut indices: Vec<usize> = (0..values.len()).collect();
    indices.sort_by(|&a, &b| (values[a] - center).abs().total_cmp(&(values[b] - center).abs()));
    indices.into_iter().partition::<Vec<_>, _>(|&index| values[index] >= center).into()
}

fn require_values<'v>(values: impl IntoIterator<Item = &'v f64>, n_points: usize) -> Result<()> {
    if n_points > MOST_POINTS {
        return Err(error!(Limit, "a scan of {n_points} points")
            .with_remedy(format!("ask for {MOST_POINTS} at most")));
    }
    match values.into_iter().find(|value| !value.is_finite()) {
        Some(value) => {
            Err(error!(Argument, "a value to scan is {value}").with_remedy("give finite numbers"))
        }
        None => Ok(()),
    }
}
