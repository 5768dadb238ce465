//! How a source's flux changes with time.

mod curve;
mod entry;

use super::parameter::{self, defaults, formula_values, in_formula_units, store_slopes};
use super::{LightCurve, Parameter};
use crate::core::model::formula::{Declaration, TemporalFormula, temporal::Trend};
use crate::geometry::time::{Gti, Time, TimeScale};
use crate::{Duration, Error, Result};
use curve::{Curve, FormulaCurve, Tabulated};
use std::sync::Arc;

const T_REF: &str = "t_ref";
/// The share by which the counts of a varying source in a stack may be off, at worst.
const MOST_ERROR_IN_A_STACK: f64 = 0.02;

/// A factor on a spectrum, with its [`Parameter`]s: the `temporal` part of a model file.
///
/// Its parameter `t_ref` is a modified Julian date. As a [`LightCurve`], its times count from that.
#[derive(Clone)]
pub struct TemporalModel {
    curve: Arc<dyn Curve>,
    /// Of `t_ref`.
    scale: TimeScale,
    parameters: Vec<Parameter>,
    /// The parameters' values as the formula takes them, with `t_ref` at 0.
    since_t_ref: Vec<f64>,
}

impl std::fmt::Debug for TemporalModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct(self.type_name());
        fields
            .field("scale", &self.scale)
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

impl PartialEq for TemporalModel {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters && self.to_entry(None) == other.to_entry(None)
    }
}

impl TemporalModel {
    /// A formula of [`formula::temporal`](super::formula::temporal), or one of your own, with its
    /// defaults and this `t_ref`.
    pub fn from_formula<F, const N: usize>(formula: F, t_ref: Time) -> Result<Self>
    where
        F: TemporalFormula<N> + Send + Sync + 'static,
    {
        // Gammapy has no GPS scale.
        let t_ref =
            if t_ref.scale() == TimeScale::Gps { t_ref.to_scale(TimeScale::Tai) } else { t_ref };
        let model = Self::with_defaults(formula, t_ref.scale())?;
        if model.reference_time().is_some() {
            model.with_value(T_REF, t_ref.mjd())
        } else {
            Ok(model)
        }
    }

    fn with_defaults<F, const N: usize>(formula: F, scale: TimeScale) -> Result<Self>
    where
        F: TemporalFormula<N> + Send + Sync + 'static,
    {
        Self::build(Arc::new(FormulaCurve(formula)), scale, defaults(&F::PARAMETERS)?)
    }

    fn from_table(curve: Tabulated, epoch: Time) -> Result<Self> {
        let t_ref = Declaration::new(T_REF, epoch.mjd(), "d").with_typical_change(1.0).frozen();
        Self::build(Arc::new(curve), epoch.scale(), defaults(&[t_ref])?)
    }

    fn build(curve: Arc<dyn Curve>, scale: TimeScale, parameters: Vec<Parameter>) -> Result<Self> {
        let model = Self { curve, scale, parameters, since_t_ref: Vec::new() };
        let (since_t_ref, _) = model.split_date(formula_values(&model.parameters))?;
        Ok(Self { since_t_ref, ..model })
    }

    fn with_parameters(&self, parameters: Vec<Parameter>) -> Result<Self> {
        Self::build(self.curve.clone(), self.scale, parameters)
    }

    /// Checks the values, and takes the date out of them, so that no precision is lost to it.
    fn split_date(&self, mut values: Vec<f64>) -> Result<(Vec<f64>, Option<Time>)> {
        self.curve.check(&values)?;
        let Some(index) = self.parameters.iter().position(|parameter| parameter.name() == T_REF)
        else {
            return Ok((values, None));
        };
        let t_ref = Time::from_mjd(std::mem::take(&mut values[index]), self.scale);
        Ok((values, Some(t_ref.map_err(|error| error.at("parameter t_ref"))?)))
    }

    /// The name of its type.
    pub fn type_name(&self) -> &'static str {
        self.curve.names()[0]
    }

    /// How it runs.
    pub fn trend(&self) -> Trend {
        self.curve.trend()
    }

    /// Whether it is of the type that is 1 at all times.
    pub fn is_constant(&self) -> bool {
        self.trend() == Trend::Constant
    }

    /// `t_ref`, if it has one.
    pub fn reference_time(&self) -> Option<Time> {
        self.split_date(formula_values(&self.parameters)).ok()?.1
    }

    parameter::parameter_accessors!();

    fn index_of(&self, name: &str) -> Result<usize> {
        parameter::position(&self.parameters, self.type_name(), name)
    }

    /// Refuses the times of a stack if no one mean over them gives the sum of its parts' counts.
    pub(crate) fn check_over(&self, gti: &Gti) -> Result<()> {
        let Some(shares) = gti.shares() else { return Ok(()) };
        let t_ref = self.reference_time().unwrap_or(gti.epoch());
        let (mut mean, mut square) = (0.0, 0.0);
        for ((start, stop), weight) in gti.intervals().zip(gti.weights()) {
            let norm = self.integral(start - t_ref, stop - t_ref) / (stop - start);
            (mean, square) = (mean + weight * norm, square + weight * norm * norm);
        }
        let error = shares.deviation * (square / (mean * mean) - 1.0).sqrt();
        if error > MOST_ERROR_IN_A_STACK {
            return Err(error!(
                Unsupported,
                "the {} differs between the runs of this stack, and so do their responses, which \
                 may put the counts off by {:.0}%",
                self.type_name(),
                100.0 * error
            )
            .with_remedy("keep the runs apart, and fit them jointly"));
        }
        Ok(())
    }

    /// Says if it is a table that breaks off within some good times.
    pub(crate) fn doubt_over(&self, gti: &Gti) -> Option<Error> {
        let ((first, last), t_ref) = (self.curve.known_days()?, self.reference_time()?);
        let (start, stop) = gti.bounds()?;
        let beyond = (first - (start - t_ref).days()).max((stop - t_ref).days() - last);
        (beyond > 1e-3 * gti.time_sum().days()).then(|| {
            error!(Mismatch, "its table of times does not cover the good times, and is 0 beyond")
                .with_remedy("extend the table; if that is meant, let it end at a NORM of 0")
        })
    }

    /// Its mean over good times: the factor on the counts that are predicted in them. The times of a
    /// stack are weighted by the exposure in them.
    pub fn mean_over(&self, gti: &Gti) -> Result<f64> {
        self.check_over(gti)?;
        self.mean_norm(&self.values(), gti, None).ok_or_else(|| {
            error!(Argument, "its {} has no finite mean over the good times", self.type_name())
                .with_remedy("check that there are good times, and that t_ref lies before them")
        })
    }

    /// As [`mean_over`](Self::mean_over), at a fit's values and with its derivative by each.
    /// `None` outside the domain, and if it is not finite.
    pub(crate) fn mean_norm(
        &self,
        values: &[f64],
        gti: &Gti,
        gradient: Option<&mut [f64]>,
    ) -> Option<f64> {
        let (values, t_ref) = self.split_date(in_formula_units(&self.parameters, values)).ok()?;
        let delay = t_ref.map_or(Duration::ZERO, |t_ref| gti.epoch() - t_ref);
        let days = |seconds: f64| (delay + Duration::from_seconds(seconds)).days();

        let mut slopes = vec![0.0; if gradient.is_some() { values.len() } else { 0 }];
        let (mut mean, mut of_interval) = (0.0, slopes.clone());
        for (&(start, stop), weight) in gti.seconds().iter().zip(gti.weights()) {
            let (start, stop) = (days(start), days(stop));
            if stop > start {
                let weight = weight / (stop - start);
                of_interval.fill(0.0);
                mean += weight * self.curve.integral(&values, (start, stop), &mut of_interval);
                slopes.iter_mut().zip(&of_interval).for_each(|(sum, slope)| *sum += weight * slope);
            }
        }

        if let Some(gradient) = gradient {
            store_slopes(&self.parameters, &slopes, (0, 1), gradient);
        }
        Some(mean).filter(|mean| mean.is_finite() && !gti.seconds().is_empty())
    }
}

impl LightCurve for TemporalModel {
    fn norm(&self, time: Duration) -> f64 {
        self.curve.norm(&self.since_t_ref, time.days())
    }

    fn integral(&self, start: Duration, stop: Duration) -> Duration {
        Duration::from_days(self.curve.integral(
            &self.since_t_ref,
            (start.days(), stop.days()),
            &mut [],
        ))
    }
}
