//! Predicted counts, and the fit statistic, as functions of the free parameters.

use super::Selection;
use crate::base::error::error;
use crate::core::flux::{Counts, NormBin, NormFit, NormProfile};
use crate::geometry::axis::EnergyAxis;
use crate::model::{Models, Parameter, ParametricModel, SpectralModel};
use crate::{Error, Result};
use ndarray::Array2;

/// The step of the differences, relative to a parameter: both errors in a second derivative,
/// truncation and rounding, are then near 1e-8.
const STEP: f64 = 1e-4;

/// One dataset's exposure times dispersion, a row for each fitted bin.
struct Response<'a> {
    name: &'a str,
    axis: usize,
    matrix: Array2<f64>,
}

/// A parameter that is fitted.
pub(super) struct Free {
    pub source: usize,
    pub index: usize,
    pub bounds: (f64, f64),
    /// The least size on which its steps are based.
    pub scale: f64,
}

/// The statistic around a point.
pub(super) struct Local {
    pub stat: f64,
    pub gradient: Vec<f64>,
    /// The part of the Hessian from the first derivatives of the counts, which is never indefinite.
    pub gauss: Array2<f64>,
    pub hessian: Array2<f64>,
}

/// Some datasets and sources. A point is the values of the free parameters in their own units,
/// followed by the norm if one source is only scaled.
pub(crate) struct Problem<'a> {
    models: &'a Models,
    /// Each distinct true energy axis, and which of its bins reach a fitted bin.
    axes: Vec<(&'a EnergyAxis, Vec<bool>)>,
    responses: Vec<Response<'a>>,
    counts: Vec<Counts>,
    /// Whether anything could explain a bin's counts.
    is_used: Vec<bool>,
    pub(super) free: Vec<Free>,
    /// The signal of the sources that have no free parameter.
    fixed: Vec<f64>,
    /// The signal, at a norm of 1, of the source that is only scaled.
    scaled: Option<Vec<f64>>,
}

impl<'a> Problem<'a> {
    pub fn new(parts: &[Selection<'a>], models: &'a Models, scaled: Option<usize>) -> Result<Self> {
        let (mut axes, mut responses) = (Vec::<(&EnergyAxis, Vec<bool>)>::new(), Vec::new());
        let (mut counts, mut is_used) = (Vec::new(), Vec::new());
        for part in parts.iter().filter(|part| !part.counts.is_empty()) {
            let (dataset, own) = (part.dataset, part.dataset.energy_true_axis());
            let axis = axes.iter().position(|known| known.0 == own).unwrap_or_else(|| {
                axes.push((own, vec![false; own.nbin()]));
                axes.len() - 1
            });
            let mut matrix = Array2::zeros((part.counts.len(), own.nbin()));
            let rows = dataset.edisp().rows().zip(dataset.exposure_cm2_s()).enumerate();
            for (bin, (chances, exposure)) in rows {
                for (entry, chance) in matrix.column_mut(bin).iter_mut().zip(part.gather(chances)) {
                    *entry = exposure * chance;
                    axes[axis].1[bin] |= *entry > 0.0;
                }
            }
            let is_seen = models.sources().iter().any(|source| source.applies_to(dataset.name()));
            for (own, row) in part.counts.iter().zip(matrix.rows()) {
                is_used.push(is_seen && row.sum() > 0.0 || own.profile(0.0).value().is_finite());
            }
            counts.extend(&part.counts);
            responses.push(Response { name: dataset.name(), axis, matrix });
        }
        let (free, fixed) = (Vec::new(), vec![0.0; counts.len()]);
        let mut problem =
            Self { models, axes, responses, counts, is_used, free, fixed, scaled: None };
        for (source, model) in models.sources().iter().enumerate() {
            let signal = problem.signal(source, model.spectral());
            if !signal.iter().all(|counts| counts.is_finite()) {
                let error =
                    error!(Argument, "it predicts no finite counts"; "check its values and units");
                return Err(models.located(error.at(format_args!("component {}", model.name()))));
            }
            let parameters = model.spectral().parameters();
            if scaled == Some(source) {
                problem.scaled = Some(signal);
            } else if parameters.iter().all(Parameter::is_frozen) {
                problem.fixed.iter_mut().zip(signal).for_each(|(sum, own)| *sum += own);
            } else {
                for (index, _) in parameters.iter().enumerate().filter(|own| !own.1.is_frozen()) {
                    problem.add_free(source, index)?;
                }
            }
        }
        Ok(problem)
    }

    fn add_free(&mut self, source: usize, index: usize) -> Result<()> {
        let own = &self.models.sources()[source].spectral().parameters()[index];
        let (min, max) = own.bounds();
        let bounds = (min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY));
        self.free.push(Free { source, index, bounds, scale: own.typical_change() });
        let last = self.free.len() - 1;
        if !(bounds.0 <= own.value() && own.value() <= bounds.1) {
            let error = error!(Argument, "its value {:e} is not between its min and max", own.value();
                "change the value or the bounds");
            return Err(self.located(last, error));
        }
        if own.is_linear() {
            let counts: f64 = self.unit_signal(last, &self.start()).iter().flatten().sum();
            self.free[last].scale = if counts > 0.0 { counts.recip() } else { 1.0 };
        }
        Ok(())
    }

    pub(super) fn parameter(&self, position: usize) -> &'a Parameter {
        let Free { source, index, .. } = self.free[position];
        &self.models.sources()[source].spectral().parameters()[index]
    }

    /// Names a free parameter as the place of an error.
    pub(super) fn located(&self, position: usize, error: Error) -> Error {
        let source = self.models.sources()[self.free[position].source].name();
        let name = self.parameter(position).name();
        self.models.located(error.at(format_args!("component {source}, parameter {name}")))
    }

    /// How far one step may move a parameter. A longer one could take an energy through zero, or
    /// leave the data behind, where the statistic is flat.
    pub(super) fn longest_step(&self, position: usize, point: &[f64]) -> f64 {
        match self.parameter(position).is_linear() {
            true => f64::INFINITY,
            false => (0.5 * point[position].abs()).max(self.free[position].scale),
        }
    }

    pub fn n_free(&self) -> usize {
        self.free.len()
    }

    pub(super) fn n_bins(&self) -> usize {
        self.counts.len()
    }

    /// The point that the models state.
    pub fn start(&self) -> Vec<f64> {
        let values = (0..self.free.len()).map(|position| self.parameter(position).value());
        values.chain(self.scaled.as_ref().map(|_| 1.0)).collect()
    }

    pub(super) fn spectrum(&self, source: usize, point: &[f64]) -> Result<ParametricModel> {
        self.models.sources()[source].spectral().map_parameters(|index, parameter| {
            let mut values = self.free.iter().zip(point);
            match values.find(|(own, _)| (own.source, own.index) == (source, index)) {
                Some((_, &value)) => parameter.with_value(value),
                None => parameter,
            }
        })
    }

    fn signal(&self, source: usize, spectrum: &ParametricModel) -> Vec<f64> {
        let fluxes = |(axis, is_needed): &(&EnergyAxis, Vec<bool>)| {
            let flux = |((low, high), &is_needed)| match is_needed {
                true => spectrum.integral(low, high).per_cm2_s(),
                false => 0.0,
            };
            axis.bins().zip(is_needed).map(flux).collect::<ndarray::Array1<f64>>()
        };
        let fluxes: Vec<_> = self.axes.iter().map(fluxes).collect();
        let mut signal = Vec::with_capacity(self.counts.len());
        for Response { name, axis, matrix } in &self.responses {
            let applies = self.models.sources()[source].applies_to(name);
            let fold = |row: ndarray::ArrayView1<f64>| row.dot(&fluxes[*axis]);
            signal
                .extend(matrix.rows().into_iter().map(|row| if applies { fold(row) } else { 0.0 }));
        }
        signal
    }

    /// The signal of a linear parameter's source where that parameter is 1.
    fn unit_signal(&self, position: usize, point: &[f64]) -> Option<Vec<f64>> {
        let (source, mut point) = (self.free[position].source, point.to_vec());
        point[position] = 1.0;
        Some(self.signal(source, &self.spectrum(source, &point).ok()?))
    }

    /// The signal of all sources in each bin; `None` for parameters out of a spectrum's domain.
    pub fn predict(&self, point: &[f64]) -> Option<Vec<f64>> {
        let mut total = self.fixed.clone();
        for parameters in self.free.chunk_by(|a, b| a.source == b.source) {
            let source = parameters[0].source;
            let signal = self.signal(source, &self.spectrum(source, point).ok()?);
            total.iter_mut().zip(signal).for_each(|(sum, own)| *sum += own);
        }
        if let Some((signal, norm)) = self.scaled.as_ref().zip(point.last()) {
            total.iter_mut().zip(signal).for_each(|(sum, own)| *sum += norm * own);
        }
        total.iter().all(|counts| counts.is_finite()).then_some(total)
    }

    fn used(&self) -> impl Iterator<Item = (usize, &Counts)> {
        self.counts.iter().enumerate().filter(|&(bin, _)| self.is_used[bin])
    }

    /// Infinite where the point is impossible.
    pub(super) fn stat(&self, point: &[f64]) -> f64 {
        let Some(signal) = self.predict(point) else { return f64::INFINITY };
        let stat: f64 = self.used().map(|(bin, own)| own.profile(signal[bin]).value()).sum();
        if stat.is_nan() { f64::INFINITY } else { stat }
    }

    /// Gives an amplitude its best value for the other parameters as they are. So a start that is
    /// wrong by many decades does no harm, nor does a reference energy far from the data.
    pub(super) fn rescale(&self, position: usize, point: &mut [f64]) -> Option<()> {
        self.parameter(position).is_linear().then_some(())?;
        let (signal, mut without) = (self.unit_signal(position, point)?, point.to_vec());
        without[position] = 0.0;
        let other = self.predict(&without)?;
        let bin = |(bin, &own)| NormBin::new(own, signal[bin])?.with_other_signal(other[bin]);
        let bins = NormProfile::new(
            self.used().map(bin).collect::<std::result::Result<Vec<_>, _>>().ok()?,
        );
        let (min, max) = self.parameter(position).bounds();
        point[position] = NormFit::within(bins, min, max)?.norm();
        Some(())
    }

    /// The derivatives of the counts come from central differences, and the statistic's are exact.
    pub(super) fn local(&self, point: &[f64]) -> Option<Local> {
        let size = point.len();
        let scale = |position: usize| self.free.get(position).map_or(1.0, |own| own.scale);
        let steps: Vec<f64> = (0..size).map(|at| STEP * point[at].abs().max(scale(at))).collect();
        let around = |moved: &[usize]| {
            let shifted = |sign: f64| {
                let mut point = point.to_vec();
                moved.iter().for_each(|&at| point[at] += sign * steps[at]);
                self.predict(&point)
            };
            shifted(1.0).zip(shifted(-1.0))
        };
        let signal = self.predict(point)?;
        let curves: Vec<_> =
            self.used().map(|(bin, own)| (bin, own.profile(signal[bin]))).collect();
        // The second difference of the counts along a direction, weighted by the slopes.
        let bend = |(up, down): &(Vec<f64>, Vec<f64>)| -> f64 {
            let second = |bin: usize| (up[bin] - signal[bin]) + (down[bin] - signal[bin]);
            curves.iter().map(|(bin, curve)| curve.slope() * second(*bin)).sum()
        };
        let sides = (0..size).map(|at| around(&[at])).collect::<Option<Vec<_>>>()?;
        let bends: Vec<f64> = sides.iter().map(bend).collect();
        let rate =
            |at: usize, bin: usize| (sides[at].0[bin] - sides[at].1[bin]) / (2.0 * steps[at]);
        let (mut gauss, mut hessian) = (Array2::zeros((size, size)), Array2::zeros((size, size)));
        for i in 0..size {
            for j in 0..=i {
                let products =
                    curves.iter().map(|(bin, own)| own.curvature() * rate(i, *bin) * rate(j, *bin));
                let first: f64 = products.sum();
                let second = match i == j {
                    true => bends[i],
                    false => 0.5 * (bend(&around(&[i, j])?) - bends[i] - bends[j]),
                };
                for at in [[i, j], [j, i]] {
                    (gauss[at], hessian[at]) = (first, first + second / (steps[i] * steps[j]));
                }
            }
        }
        let slope = |at| curves.iter().map(|(bin, own)| own.slope() * rate(at, *bin)).sum();
        let stat: f64 = curves.iter().map(|(_, own)| own.value()).sum();
        let local = Local { stat, gradient: (0..size).map(slope).collect(), gauss, hessian };
        (stat.is_finite() && local.hessian.iter().all(|own| own.is_finite())).then_some(local)
    }
}
