//! Small symmetric matrices.

use ndarray::Array2;

/// The Cholesky factor of some rows and columns of a matrix, scaled to a unit diagonal so that
/// an amplitude of 1e-11 and an index of 2 are treated alike.
pub(super) struct Cholesky {
    lower: Array2<f64>,
    scale: Vec<f64>,
}

impl Cholesky {
    /// `damping` is added to the scaled diagonal. Fails with the first row that is, to within
    /// `least_pivot`, a combination of those before it.
    pub fn new(
        matrix: &Array2<f64>,
        rows: &[usize],
        damping: f64,
        least_pivot: f64,
    ) -> Result<Self, usize> {
        let scale: Vec<f64> = rows.iter().map(|&row| matrix[[row, row]].sqrt().recip()).collect();
        let mut lower = Array2::zeros((rows.len(), rows.len()));
        for (i, &row) in rows.iter().enumerate() {
            for (j, &column) in rows[..=i].iter().enumerate() {
                let known: f64 = (0..j).map(|k| lower[[i, k]] * lower[[j, k]]).sum();
                let rest = matrix[[row, column]] * scale[i] * scale[j] - known;
                lower[[i, j]] = match i == j {
                    false => rest / lower[[j, j]],
                    true if rest + damping > least_pivot => (rest + damping).sqrt(),
                    true => return Err(row),
                };
            }
        }
        Ok(Self { lower, scale })
    }

    /// The vector that the matrix turns into `right`.
    pub fn solve(&self, right: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut x: Vec<f64> = right.into_iter().zip(&self.scale).map(|(a, b)| a * b).collect();
        let (lower, size) = (&self.lower, x.len());
        for i in 0..size {
            x[i] = (x[i] - (0..i).map(|k| lower[[i, k]] * x[k]).sum::<f64>()) / lower[[i, i]];
        }
        for i in (0..size).rev() {
            let known: f64 = (i + 1..size).map(|k| lower[[k, i]] * x[k]).sum();
            x[i] = (x[i] - known) / lower[[i, i]];
        }
        x.into_iter().zip(&self.scale).map(|(a, b)| a * b).collect()
    }

    /// `vᵀ M⁻¹ v`.
    pub fn inverse_form(&self, vector: impl Iterator<Item = f64> + Clone) -> f64 {
        self.solve(vector.clone()).into_iter().zip(vector).map(|(a, b)| a * b).sum()
    }
}
