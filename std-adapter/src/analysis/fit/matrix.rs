//! Symmetric matrices whose rows differ in scale by many decades.

use nalgebra::{DMatrix, DVector, Dyn};
use ndarray::Array2;

/// The Cholesky factor of some rows and columns of a matrix, scaled to a unit diagonal so that
/// an amplitude of 1e-11 and an index of 2 are treated alike.
pub(super) struct Cholesky {
    factor: nalgebra::Cholesky<f64, Dyn>,
    scale: Vec<f64>,
}

impl Cholesky {
    /// With `damping` of each row added to its diagonal. `None` unless that is positive definite.
    pub fn new(
        matrix: &Array2<f64>,
        rows: &[usize],
        damping: impl Fn(usize) -> f64,
    ) -> Option<Self> {
        let scale = |&row: &usize| (matrix[[row, row]] + damping(row)).sqrt().recip();
        let scale: Vec<f64> = rows.iter().map(scale).collect();
        if !scale.iter().all(|factor| factor.is_finite()) {
            return None;
        }
        let scaled = DMatrix::from_fn(rows.len(), rows.len(), |i, j| {
            if i == j { 1.0 } else { matrix[[rows[i], rows[j]]] * scale[i] * scale[j] }
        });
        Some(Self { factor: scaled.cholesky()?, scale })
    }

    /// Fails with the first row that is, but for `least_share` of its diagonal, a combination of
    /// those before it.
    pub fn of_independent(
        matrix: &Array2<f64>,
        rows: &[usize],
        least_share: f64,
    ) -> Result<Self, usize> {
        let leading = |count: usize| {
            Self::new(matrix, &rows[..count], |_| 0.0).filter(|cholesky| {
                let lower = cholesky.factor.l_dirty();
                (0..count).all(|row| lower[(row, row)].powi(2) > least_share)
            })
        };
        leading(rows.len()).ok_or_else(|| {
            let counts: Vec<usize> = (1..rows.len()).collect();
            rows[counts.partition_point(|&count| leading(count).is_some())]
        })
    }

    /// The vector that the matrix turns into `right`.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let scaled = right.iter().zip(&self.scale).map(|(entry, scale)| entry * scale);
        let mut solution = DVector::from_iterator(right.len(), scaled);
        self.factor.solve_mut(&mut solution);
        solution.iter().zip(&self.scale).map(|(entry, scale)| entry * scale).collect()
    }

    /// `vᵀ M⁻¹ v`.
    pub fn inverse_form(&self, vector: &[f64]) -> f64 {
        dot(&self.solve(vector), vector)
    }

    pub fn inverse(&self) -> Array2<f64> {
        let (scaled, size) = (self.factor.inverse(), self.scale.len());
        Array2::from_shape_fn((size, size), |(i, j)| {
            scaled[(i.max(j), i.min(j))] * (self.scale[i] * self.scale[j])
        })
    }
}

pub(super) fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Four sums that do not wait for each other.
    let ((firsts, first_rest), (seconds, second_rest)) =
        (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in firsts.iter().zip(seconds) {
        sums = [
            sums[0] + a[0] * b[0],
            sums[1] + a[1] * b[1],
            sums[2] + a[2] * b[2],
            sums[3] + a[3] * b[3],
        ];
    }
    let rest: f64 = first_rest.iter().zip(second_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}
