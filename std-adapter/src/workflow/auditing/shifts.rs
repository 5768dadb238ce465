//! How far each systematic error moves the results.

use super::job::Subject;
use super::measure::Reading;
use crate::analysis::fit::{Shifted, SystematicsOptions};
use crate::model::Systematic;
use crate::workflow::Progress;
use crate::{Error, Result};

/// How near a fit ends to its minimum, in errors.
const PRECISION: f64 = 1e-3;

/// The effect of one systematic error.
#[derive(Clone, Debug)]
pub(super) struct Shifts {
    pub systematic: Systematic,
    pub size: f64,
    /// For each of its signs, the change of each row; none if it bears on no dataset.
    pub sides: Vec<Vec<f64>>,
    /// Why it leaves some datasets as they are, each reason once.
    pub reasons: Vec<String>,
    /// Why a side has only NaN.
    pub failure: Option<Error>,
}

impl Shifts {
    /// Each systematic error that has a size.
    pub fn all(
        subject: &Subject,
        options: SystematicsOptions,
        progress: &dyn Progress,
    ) -> Result<Vec<Self>> {
        let wanted = Systematic::ALL.into_iter().filter(|&it| options.size(it) > 0.0);
        progress.begin("systematics", Some(wanted.clone().count()));
        wanted.map(|it| Self::new(subject, options, it).inspect(|_| progress.step())).collect()
    }

    fn new(subject: &Subject, options: SystematicsOptions, systematic: Systematic) -> Result<Self> {
        let (size, models) = (options.size(systematic), subject.best.models());
        let mut found =
            Self { systematic, size, sides: Vec::new(), reasons: Vec::new(), failure: None };
        for shift in options.shifts(systematic) {
            let range = subject.analysis.fit.energy_range;
            let shifted = Shifted::new(&subject.datasets, models, systematic, shift, range)?;
            found.reasons = shifted.unaffected.iter().map(|(_, why)| why.to_string()).collect();
            found.reasons.sort();
            found.reasons.dedup();
            if shifted.is_idle() {
                break;
            }

            let mut changes = vec![f64::NAN; subject.readings.len()];
            let outcome = subject.read(&shifted.datasets, models, |row, reading| {
                let Reading { value, error, .. } = subject.readings[row];
                let is_noise = (reading.value - value).abs() < PRECISION * error;
                changes[row] = if is_noise { 0.0 } else { reading.value - value };
            });
            found.failure = found.failure.or(outcome.err());
            found.sides.push(changes);
        }
        Ok(found)
    }

    /// The root mean square of its sides.
    pub fn error(&self, row: usize) -> f64 {
        let squares = self.sides.iter().map(|side| side[row] * side[row]);
        (squares.sum::<f64>() / self.sides.len() as f64).sqrt()
    }
}

/// The sum in quadrature; NaN if a term is unknown. A flux point that a higher
/// threshold leaves without bins does not depend on where that is.
pub(super) fn total(shifts: &[Shifts], row: usize) -> f64 {
    let counts = |it: &&Shifts| {
        let is_cut_off = it.systematic == Systematic::ThresholdScale
            && it.failure.is_none()
            && it.error(row).is_nan();
        !(it.sides.is_empty() || is_cut_off)
    };
    let errors = shifts.iter().filter(counts).map(|it| it.error(row));
    errors.fold(0.0, f64::hypot)
}
