//! The slope and the curvature of a statistic at one point.

use ndarray::Array2;

/// The derivatives of a statistic `Σ S(μ)` by the parameters of a point.
#[derive(Clone, Debug)]
pub(crate) struct Local {
    /// `Σ S′ ∂μ`.
    pub gradient: Vec<f64>,
    /// `Σ S″ ∂μ ∂μ`: the part of the Hessian that is never indefinite.
    pub gauss: Array2<f64>,
    /// `Σ S′ ∂²μ`: the rest of the Hessian, where [`Evaluation::wants_bend`].
    pub bend: Array2<f64>,
}

impl Local {
    pub fn zeros(size: usize) -> Self {
        let matrix = Array2::zeros((size, size));
        Self { gradient: vec![0.0; size], gauss: matrix.clone(), bend: matrix }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.gradient.iter_mut().zip(&other.gradient).for_each(|(sum, slope)| *sum += slope);
        self.gauss += &other.gauss;
        self.bend += &other.bend;
    }

    pub(super) fn hessian(&self) -> Array2<f64> {
        &self.gauss + &self.bend
    }

    /// Lets the parameter at a position follow each other one at these rates; its own is 0.
    pub(super) fn carry(&mut self, at: usize, rates: &[f64]) {
        let slope = self.gradient[at];
        self.gradient.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate * slope);
        for matrix in [&mut self.gauss, &mut self.bend] {
            let row = matrix.row(at).to_vec();
            for ((i, j), entry) in matrix.indexed_iter_mut() {
                *entry += rates[i] * row[j] + rates[j] * row[i] + rates[i] * rates[j] * row[at];
            }
        }
    }

    /// Adds bins with these slopes and curvatures. A column is a parameter's position, and the
    /// rate at which it changes the prediction in each bin.
    pub(super) fn add_bins(
        &mut self,
        slopes: &[f64],
        curvatures: &[f64],
        columns: &[(usize, impl AsRef<[f64]>)],
    ) {
        for (row, rates) in columns {
            let rates = rates.as_ref();
            self.gradient[*row] += super::matrix::dot(slopes, rates);
            for (column, other_rates) in columns {
                let terms = curvatures.iter().zip(rates).zip(other_rates.as_ref());
                self.gauss[[*row, *column]] += terms.map(|((s, a), b)| s * a * b).sum::<f64>();
            }
        }
    }
}
