//! The best fit, its covariance and its error band.

use super::flat::Loose;
use super::search::BestFit;
use super::{Goodness, Problem};
use crate::files::table::{Column, Meta, Table};
use crate::model::{Component, Models, Parameter, Part, SpectralModel};
use crate::{Dnde, Energy, Error, Flux, Result, Warning, Warnings};
use ndarray::{Array1, Array2, ArrayView2};
use std::collections::HashSet;

/// A parameter that was fitted; the first of several that are linked.
#[derive(Clone, Debug)]
struct Fitted {
    component: String,
    /// Its name, or its path where the component has several of that name.
    name: String,
    parameter: Parameter,
}

/// A fit that has converged.
#[derive(Clone, Debug)]
pub struct FitResult {
    models: Models,
    fitted: Vec<Fitted>,
    /// For every parameter of the models, its place among the fitted ones.
    rows: Vec<Option<usize>>,
    covariance: Array2<f64>,
    pub(super) errn_errp: Option<Vec<[f64; 2]>>,
    pub(super) goodness: Option<Goodness>,
    total_stat: f64,
    n_bins: usize,
    n_iterations: usize,
    stat_trace: Vec<f64>,
    parameter_trace: Array2<f64>,
    range_tev: (f64, f64),
    pub(super) warnings: Warnings,
}

impl FitResult {
    pub(super) fn new(problem: &Problem, best: &BestFit, mut warnings: Warnings) -> Result<Self> {
        let (set, minimum, varied) = (&problem.set, &best.minimum, problem.set.varied());
        warnings.extend(best.doubts.clone());
        let lacks_error = |&&at: &&usize| best.covariance[[at, at]] == 0.0 && !set.free[at].is_held;
        warnings
            .extend(varied.iter().filter(lacks_error).map(|&at| why_no_error(problem, best, at)));

        let size = varied.len();
        let covariance =
            Array2::from_shape_fn((size, size), |(i, j)| best.covariance[[varied[i], varied[j]]]);
        let row_of = |position: &Option<usize>| varied.binary_search(position.as_ref()?).ok();
        let rows: Vec<Option<usize>> = set.positions.iter().map(row_of).collect();
        let at_best = |slot: usize, parameter: Parameter| match rows[slot] {
            Some(row) => parameter
                .with_value(minimum.point[varied[row]])
                .with_error(Some(covariance[[row, row]].sqrt()).filter(|&error| error > 0.0)),
            None => parameter.with_error(None),
        };
        let of_all = Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| {
            rows[i].zip(rows[j]).map_or(0.0, |pair| covariance[pair])
        });

        let path = minimum.path.iter().map(|(stat, point)| (*stat, point));
        let (stat_trace, points): (Vec<_>, Vec<_>) =
            path.chain([(minimum.stat, &minimum.point)]).unzip();
        let parameter_trace = Array2::from_shape_fn((points.len(), rows.len()), |(step, slot)| {
            rows[slot].map_or_else(|| set.slots[slot].value(), |row| points[step][varied[row]])
        });

        let fitted = |&at: &usize| Fitted {
            component: set.components[set.free[at].component].name().to_owned(),
            name: set.name(at),
            parameter: at_best(set.free[at].slot, set.parameter(at).clone()),
        };
        Ok(Self {
            models: set.models.map_parameters(at_best)?.with_covariance(of_all)?,
            fitted: varied.iter().map(fitted).collect(),
            rows,
            covariance,
            errn_errp: None,
            goodness: None,
            total_stat: minimum.stat,
            n_bins: problem.n_bins(),
            n_iterations: minimum.iterations,
            stat_trace,
            parameter_trace,
            range_tev: problem.energy_bounds_tev(),
            warnings,
        })
    }

    /// The models with the best values and their errors, ready to be written as YAML.
    pub fn models(&self) -> &Models {
        &self.models
    }

    /// The fitted parameters in the models' order, each with the name of its component. Linked
    /// ones come once.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = (&str, &Parameter)> + Clone {
        self.fitted.iter().map(|fitted| (fitted.component.as_str(), &fitted.parameter))
    }

    /// The name of each, or its path where its component has several of that name.
    pub(crate) fn parameter_names(&self) -> impl Iterator<Item = &str> {
        self.fitted.iter().map(|fitted| fitted.name.as_str())
    }

    /// The covariance of the fitted parameters, in their order and units. The row and column of one
    /// that ended at a bound or was held are zero.
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// Each fitted parameter's error downwards and upwards, if they were asked for; NaN where
    /// there is none.
    pub fn errn_errp(&self) -> Option<&[[f64; 2]]> {
        self.errn_errp.as_deref()
    }

    /// How well the models match the data, if that was [asked for](super::Fit::with_goodness).
    pub fn goodness(&self) -> Option<Goodness> {
        self.goodness
    }

    /// The statistic at the minimum with any priors, as Gammapy counts it.
    pub fn total_stat(&self) -> f64 {
        self.total_stat
    }

    /// The number of fitted bins in all datasets.
    pub fn n_bins(&self) -> usize {
        self.n_bins
    }

    /// The steps that the fit took.
    pub fn n_iterations(&self) -> usize {
        self.n_iterations
    }

    /// The statistic before each step of the descent that found the minimum, and then at its end.
    /// The first step is taken once the amplitudes have been scaled to the data.
    pub fn stat_trace(&self) -> &[f64] {
        &self.stat_trace
    }

    /// A row for each entry of the [`stat_trace`](Self::stat_trace), with the value of every
    /// parameter of the models, free or not.
    pub fn parameter_trace(&self) -> ArrayView2<'_, f64> {
        self.parameter_trace.view()
    }

    /// The lowest and the highest edge of the fitted bins.
    pub fn energy_range(&self) -> (Energy, Energy) {
        (Energy::from_tev(self.range_tev.0), Energy::from_tev(self.range_tev.1))
    }

    /// What was doubtful in the input or the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// A source's dN/dE and its 1σ error. `None` stands for the only source.
    pub fn dnde_error(&self, source: Option<&str>, energy: Energy) -> Result<(Dnde, Dnde)> {
        let found = self.propagate(source, |spectrum| spectrum.dnde(energy).per_cm2_s_tev())?;
        Ok(found.map(Dnde::from_per_cm2_s_tev).into())
    }

    /// A source's photon flux between two energies, and its 1σ error.
    pub fn integral_error(
        &self,
        source: Option<&str>,
        e_min: Energy,
        e_max: Energy,
    ) -> Result<(Flux, Flux)> {
        let found =
            self.propagate(source, |spectrum| spectrum.integral(e_min, e_max).per_cm2_s())?;
        Ok(found.map(Flux::from_per_cm2_s).into())
    }

    /// A source's dN/dE less and plus its error, at 101 energies over the fitted range.
    pub fn error_band(&self, source: Option<&str>) -> Result<Vec<(Energy, Dnde, Dnde)>> {
        let (low, high) = self.range_tev;
        let sample = |step: u8| {
            let energy = Energy::from_tev(low * (high / low).powf(f64::from(step) / 100.0));
            let (dnde, error) = self.dnde_error(source, energy)?;
            Ok((energy, dnde - error, dnde + error))
        };
        (0..=100).map(sample).collect()
    }

    /// A function of a spectrum, and its error to first order in the parameters.
    fn propagate(
        &self,
        source: Option<&str>,
        function: impl Fn(&dyn SpectralModel) -> f64,
    ) -> Result<[f64; 2]> {
        let source = self.models.source_index(source)?;
        let spectrum = self.models.sources()[source].total_spectrum()?;
        let components = self.models.components().into_iter().enumerate();
        let mut sources = components.filter(|(_, found)| matches!(found, Component::Source(_)));
        let component = sources.nth(source).expect("a source among the components").0;
        let rows = &self.rows[self.models.parameter_range(component, Part::Spectral)];

        let rate = |row: usize| {
            let step = 1e-4 * self.covariance[[row, row]].sqrt();
            if step == 0.0 || !rows.contains(&Some(row)) {
                return Ok(0.0);
            }
            let at = |step: f64| {
                spectrum.map_parameters(|index, parameter| {
                    let moved =
                        parameter.value() + if rows[index] == Some(row) { step } else { 0.0 };
                    parameter.with_value(moved)
                })
            };
            Ok((function(&at(step)?) - function(&at(-step)?)) / (2.0 * step))
        };
        let rates = (0..self.fitted.len()).map(rate).collect::<Result<Array1<f64>>>()?;
        let variance = rates.dot(&self.covariance.dot(&rates));
        let found = [function(&spectrum), variance.abs().sqrt()];
        found.iter().all(|number| number.is_finite()).then_some(found).ok_or_else(|| {
            error!(Argument, "the spectrum has no finite value there")
                .with_remedy("give energies above 0")
        })
    }

    /// The positions among the models' sources of those that have a fitted parameter.
    pub fn fitted_sources(&self) -> Vec<usize> {
        let (components, entries) = (self.models.components(), self.models.parameters());
        let fitted = entries.iter().zip(&self.rows).filter(|(_, row)| row.is_some());
        let names: HashSet<&str> = fitted.map(|(it, _)| components[it.component].name()).collect();
        let sources = self.models.sources();
        (0..sources.len()).filter(|&at| names.contains(sources[at].name())).collect()
    }

    /// Whether a parameter's name alone might not say whose it is.
    fn names_components(&self) -> bool {
        let is_other = |fitted: &Fitted| fitted.component != self.fitted[0].component;
        self.models.sources().len() > 1 || self.fitted.iter().any(is_other)
    }

    /// A row for each fitted parameter: `parameter value error`, any `errn errp`, then `unit`, and
    /// `source` if there are several components.
    pub fn to_table(&self) -> Table {
        let all = || self.fitted.iter().map(|fitted| &fitted.parameter);
        let text = |name: &str, cell: fn(&Fitted) -> String| {
            Column::new(name, self.fitted.iter().map(cell).collect::<Vec<_>>())
        };
        let mut columns = vec![
            text("parameter", |fitted| fitted.name.clone()),
            Column::new("value", all().map(Parameter::value).collect::<Vec<_>>()),
            Column::from_options("error", all().map(Parameter::error)),
        ];
        for (side, name) in ["errn", "errp"].into_iter().enumerate() {
            let of_side = |pair: &[f64; 2]| Some(pair[side]).filter(|error| !error.is_nan());
            let column = |pairs: &[[f64; 2]]| Column::from_options(name, pairs.iter().map(of_side));
            columns.extend(self.errn_errp().map(column));
        }
        columns.push(text("unit", |fitted| fitted.parameter.unit().to_string()));
        if self.names_components() {
            columns.push(text("source", |fitted| fitted.component.clone()));
        }

        let mut meta = Meta::new()
            .with("EXTNAME", "FIT")
            .with("STAT", self.total_stat)
            .with("NBINS", self.n_bins as i64)
            .with("E_MIN", self.range_tev.0)
            .with("E_MAX", self.range_tev.1)
            .with("E_UNIT", "TeV");
        if let Some(goodness) = self.goodness {
            meta.set("DEVIANCE", goodness.deviance());
            meta.set("EXPECTED", goodness.expected_deviance());
            meta.set("NDOF", goodness.n_dof() as i64);
            goodness.p_value().into_iter().for_each(|p_value| meta.set("P_VALUE", p_value));
        }
        Table::of(columns).with_meta(meta)
    }

    /// The covariance with its rows and columns named; `source.parameter` for several components.
    pub fn covariance_table(&self) -> Table {
        let names_components = self.names_components();
        let name = |Fitted { component, name, .. }: &Fitted| {
            if names_components { format!("{component}.{name}") } else { name.clone() }
        };
        let names: Vec<String> = self.fitted.iter().map(name).collect();
        let columns = names.iter().zip(self.covariance.columns());
        let columns = columns.map(|(name, entries)| Column::new(name, entries.to_vec()));
        Table::of([Column::new("parameter", names.clone())].into_iter().chain(columns))
            .with_meta(Meta::new().with("EXTNAME", "COVARIANCE"))
    }
}

fn why_no_error(problem: &Problem, best: &BestFit, at: usize) -> Error {
    let ((min, max), value) = (problem.set.free[at].bounds, best.minimum.point[at]);
    let loose = best.loose.iter().find(|loose| loose.0 == at).map(|loose| loose.1);
    let (what, remedy) = match loose {
        Some(Loose::Vanished) => {
            ("it shrinks to nothing", "the data do not resolve it: ask for its upper limit")
        }
        Some(Loose::RanOff) => {
            ("it runs off to infinity", "the data do not show it: ask for its lower limit")
        }
        None if value <= min || value >= max => {
            ("it ends at its bound", "widen its min and max, or freeze it")
        }
        _ => ("it changes nothing at the best fit", "set 'frozen: true'"),
    };
    let doubt =
        error!(Argument, "{what}, so it has no error, and the others' errors take it as fixed");
    problem.set.located(at, doubt.with_remedy(remedy))
}
