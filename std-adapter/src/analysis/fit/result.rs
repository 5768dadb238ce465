//! The best fit, its covariance and its error band.

use super::matrix::Cholesky;
use super::minimize::Minimum;
use super::{Problem, Selection};
use crate::base::error::error;
use crate::files::table::{Column, Meta, Table};
use crate::model::{Models, Parameter, SpectralModel};
use crate::{Dnde, Energy, Flux, Result, Warning};
use ndarray::{Array2, ArrayView2};

/// A parameter whose error is this many times what it would be alone is not determined.
const MOST_INFLATION: f64 = 1e5;
/// Nor is one whose error is this many of its longest steps.
const MOST_STEPS_IN_ERROR: f64 = 1e3;

/// A fit that has converged.
#[derive(Clone, Debug)]
pub struct FitResult {
    models: Models,
    /// The position of each free parameter's source, and its own in that source.
    free: Vec<(usize, usize)>,
    covariance: Array2<f64>,
    pub(super) errn_errp: Option<Vec<[f64; 2]>>,
    total_stat: f64,
    n_bins: usize,
    n_iterations: usize,
    range_tev: (f64, f64),
    warnings: Vec<Warning>,
}

impl FitResult {
    pub(super) fn new(
        problem: &Problem,
        parts: &[Selection],
        models: &Models,
        Minimum { point, local, movable, iterations }: &Minimum,
        mut warnings: Vec<Warning>,
    ) -> Result<Self> {
        let undetermined = |at| {
            let error = error!(Convergence, "the fit does not converge: the data do not determine it";
                "start it elsewhere or freeze it; a source that is not detected has only upper limits (points estimate)");
            problem.located(at, error)
        };
        let factor = Cholesky::new(&local.gauss, movable, 0.0, MOST_INFLATION.powi(-2))
            .and_then(|_| Cholesky::new(&local.hessian, movable, 0.0, MOST_INFLATION.powi(-2)))
            .map_err(undetermined)?;
        let mut covariance = Array2::zeros((point.len(), point.len()));
        for &row in movable {
            // The statistic is −2 ln L.
            let twice_unit = movable.iter().map(|&at| if at == row { 2.0 } else { 0.0 });
            for (&column, entry) in movable.iter().zip(factor.solve(twice_unit)) {
                (covariance[[row, column]], covariance[[column, row]]) = (entry, entry);
            }
        }
        // A parameter that runs off to infinity also ends where the statistic has stopped falling.
        let has_run_off = |&&at: &&usize| {
            covariance[[at, at]].sqrt() > MOST_STEPS_IN_ERROR * problem.longest_step(at, point)
        };
        movable.iter().find(has_run_off).map_or(Ok(()), |&at| Err(undetermined(at)))?;
        for at in (0..point.len()).filter(|at| !movable.contains(at)) {
            let doubt = error!(Argument, "it ends at its bound, so it has no error, and the others' errors take it as fixed";
                "widen its min and max, or freeze it");
            warnings.push(problem.located(at, doubt).into());
        }
        let free: Vec<_> = problem.free.iter().map(|own| (own.source, own.index)).collect();
        let mut best = models.clone();
        for source in 0..models.sources().len() {
            let with_error = |index, parameter: Parameter| {
                let at = free.iter().position(|&own| own == (source, index));
                parameter
                    .with_error(at.map(|at| covariance[[at, at]].sqrt()).filter(|&own| own > 0.0))
            };
            best = best.with_spectral(
                source,
                problem.spectrum(source, point)?.map_parameters(with_error)?,
            );
        }
        let bounds = parts.iter().filter_map(Selection::bounds_tev);
        Ok(Self {
            models: best,
            free,
            covariance,
            errn_errp: None,
            total_stat: local.stat + parts.iter().map(Selection::stat_offset).sum::<f64>(),
            n_bins: problem.n_bins(),
            n_iterations: *iterations,
            range_tev: bounds.fold((f64::INFINITY, 0.0), |a, b| (b.0.min(a.0), b.1.max(a.1))),
            warnings,
        })
    }

    /// The models with the best values and their errors, ready to be written as YAML.
    pub fn models(&self) -> &Models {
        &self.models
    }

    /// The free parameters in the models' order, each with the name of its source.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = (&str, &Parameter)> + Clone {
        self.free.iter().map(|&(source, index)| {
            let source = &self.models.sources()[source];
            (source.name(), &source.spectral().parameters()[index])
        })
    }

    /// The covariance of the free parameters, in their order and units. The row and column of one
    /// that ended at a bound are zero.
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// Each free parameter's error downwards and upwards, if they were asked for.
    pub fn errn_errp(&self) -> Option<&[[f64; 2]]> {
        self.errn_errp.as_deref()
    }

    /// The statistic at the minimum, as Gammapy counts it.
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
        let found = self.propagate(source, |own| own.dnde(energy).per_cm2_s_tev())?;
        Ok(found.map(Dnde::from_per_cm2_s_tev).into())
    }

    /// A source's photon flux between two energies, and its 1σ error.
    pub fn integral_error(
        &self,
        source: Option<&str>,
        e_min: Energy,
        e_max: Energy,
    ) -> Result<(Flux, Flux)> {
        let found = self.propagate(source, |own| own.integral(e_min, e_max).per_cm2_s())?;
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
        let spectrum = self.models.sources()[source].spectral();
        let rate = |&(own, index): &(usize, usize)| {
            let parameter = spectrum.parameters().get(index).filter(|_| own == source);
            let Some((own, error)) = parameter.and_then(|own| Some((own, own.error()?))) else {
                return Ok(0.0);
            };
            let step = 1e-4 * error;
            let at = |step| spectrum.with_value(own.name(), own.value() + step);
            Ok((function(&at(step)?) - function(&at(-step)?)) / (2.0 * step))
        };
        let rates = self.free.iter().map(rate).collect::<Result<ndarray::Array1<f64>>>()?;
        let variance = rates.dot(&self.covariance.dot(&rates));
        let found = [function(spectrum), variance.abs().sqrt()];
        found.iter().all(|own| own.is_finite()).then_some(found).ok_or_else(
            || error!(Argument, "the spectrum has no finite value there"; "give energies above 0"),
        )
    }

    /// A row for each free parameter: `parameter value error`, any `errn errp`, then `unit`, and
    /// `source` if there are several.
    pub fn to_table(&self) -> Table {
        let all = || self.parameters().map(|(_, own)| own);
        let text = |name: &str, cells: Vec<String>| Column::new(name, cells);
        let mut columns = vec![
            text("parameter", all().map(|own| own.name().to_owned()).collect()),
            Column::new("value", all().map(Parameter::value).collect::<Vec<_>>()),
            Column::from_options("error", all().map(Parameter::error)),
        ];
        for (side, name) in ["errn", "errp"].into_iter().enumerate() {
            let of_side =
                |errors: &[[f64; 2]]| errors.iter().map(|own| own[side]).collect::<Vec<_>>();
            columns.extend(self.errn_errp().map(|errors| Column::new(name, of_side(errors))));
        }
        columns.push(text("unit", all().map(|own| own.unit().to_string()).collect()));
        if self.models.sources().len() > 1 {
            columns.push(text("source", self.parameters().map(|own| own.0.to_owned()).collect()));
        }
        let meta = Meta::new()
            .with("EXTNAME", "FIT")
            .with("STAT", self.total_stat)
            .with("NBINS", self.n_bins as i64)
            .with("E_MIN", self.range_tev.0)
            .with("E_MAX", self.range_tev.1)
            .with("E_UNIT", "TeV");
        Table::of(columns).with_meta(meta)
    }

    /// The covariance with its rows and columns named; `source.parameter` for several sources.
    pub fn covariance_table(&self) -> Table {
        let name = |(source, own): (&str, &Parameter)| match self.models.sources().len() {
            1 => own.name().to_owned(),
            _ => format!("{source}.{}", own.name()),
        };
        let names: Vec<String> = self.parameters().map(name).collect();
        let columns = names.iter().zip(self.covariance.columns());
        let columns = columns.map(|(name, entries)| Column::new(name, entries.to_vec()));
        Table::of([Column::new("parameter", names.clone())].into_iter().chain(columns))
            .with_meta(Meta::new().with("EXTNAME", "COVARIANCE"))
    }
}
