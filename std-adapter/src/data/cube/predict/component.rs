//! What sources and backgrounds have in common: counts are a spectrum times images.

use super::window::Window;
use crate::Result;
use std::ops::Range;

/// The values of a spatial model's parameters, and the weight that their image has in a sum.
pub(crate) type Term = (Vec<f64>, f64);

/// A source or a background as a cube sees it.
///
/// Its counts in reconstructed bin `r` are `Σ c[r, l] image[l]` over some layers `l`. The images
/// depend on its spatial parameters alone, and the coefficients on its spectrum alone.
pub(crate) trait Component: Send + Sync {
    fn mixing(&self) -> &Mixing;

    /// Moves its window to where it lies at these values; `None` outside its domain.
    fn place(&mut self, values: &[f64]) -> Option<Window>;

    /// A weighted sum of its layers on the window, for values at or next to where it was placed.
    fn layers(&mut self, terms: &[Term]) -> Option<Vec<f64>>;

    /// The scalar product of each sum's [`layers`](Self::layers) with weights that are laid out alike.
    fn products(&mut self, sums: &[Vec<Term>], weights: Vec<f64>) -> Option<Vec<f64>> {
        products_of_layers(self, sums, &weights)
    }

    /// Whether its spatial model accepts these values.
    fn accepts(&self, values: &[f64]) -> bool;

    /// A change of a spatial parameter that is small enough for a difference to be a derivative.
    fn small_change(&self, values: &[f64], parameter: usize) -> f64;

    /// A change of a spatial parameter that alters the image markedly, if it knows one.
    fn marked_change(&self, _values: &[f64], _parameter: usize) -> Option<f64> {
        None
    }

    /// Takes its responses anew if these values are far from where it took them. True if it did.
    fn settle(&mut self, _values: &[f64]) -> Result<bool> {
        Ok(false)
    }

    /// The same for a spectrum, where its layers are mixed for one.
    fn settle_spectrum(&mut self, _spectrum: &[f64]) -> bool {
        false
    }

    /// Frees what only speeds up further images.
    fn release(&mut self) {}
}

/// [`Component::products`], with the layers of each sum made in turn.
pub(super) fn products_of_layers(
    component: &mut (impl Component + ?Sized),
    sums: &[Vec<Term>],
    weights: &[f64],
) -> Option<Vec<f64>> {
    sums.iter().map(|terms| Some(product(&component.layers(terms)?, weights))).collect()
}

pub(super) fn product(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// How a component's spectrum weights its layers.
#[derive(Clone, Debug)]
pub(crate) struct Mixing {
    /// A row for each bin of the spectrum, with its share in each reconstructed bin.
    pub(super) matrix: Vec<f64>,
    pub(super) n_reco: usize,
    /// Whether there is a layer for each reconstructed bin, rather than for each of the spectrum's.
    pub(super) is_reconstructed: bool,
}

impl Mixing {
    /// For a spectrum that is a factor on each reconstructed bin's layer.
    pub(super) fn diagonal(n_reco: usize) -> Self {
        let matrix = (0..n_reco * n_reco).map(|index| f64::from(index % (n_reco + 1) == 0));
        Self { matrix: matrix.collect(), n_reco, is_reconstructed: true }
    }

    /// The number of bins in the spectrum.
    pub fn n_bins(&self) -> usize {
        self.matrix.len() / self.n_reco
    }

    pub fn n_layers(&self) -> usize {
        if self.is_reconstructed { self.n_reco } else { self.n_bins() }
    }

    /// The layers that feed some reconstructed bins.
    pub fn layers_of(&self, bins: Range<usize>) -> Range<usize> {
        if self.is_reconstructed { bins } else { 0..self.n_layers() }
    }

    fn layer(&self, spectrum_bin: usize, reco_bin: usize) -> usize {
        if self.is_reconstructed { reco_bin } else { spectrum_bin }
    }

    /// Adds each layer's coefficient in one reconstructed bin.
    pub fn add_coefficients(&self, spectrum: &[f64], bin: usize, coefficients: &mut [f64]) {
        for (from, (value, row)) in spectrum.iter().zip(self.matrix.chunks(self.n_reco)).enumerate()
        {
            coefficients[self.layer(from, bin)] += value * row[bin];
        }
    }

    /// The transpose of [`add_coefficients`](Self::add_coefficients).
    pub fn add_transposed(&self, by_layer: &[f64], bin: usize, spectrum: &mut [f64]) {
        for (from, (value, row)) in
            spectrum.iter_mut().zip(self.matrix.chunks(self.n_reco)).enumerate()
        {
            *value += by_layer[self.layer(from, bin)] * row[bin];
        }
    }

    /// For layers in reconstructed bins that are mixed for a spectrum: the matrix of each true bin's
    /// weight, with which each layer sums to 1.
    pub(super) fn weights_for(&self, spectrum: &[f64]) -> Vec<f64> {
        const NEGLIGIBLE: f64 = 1e-7;
        let mut totals = vec![0.0; self.n_reco];
        for (flux, row) in spectrum.iter().zip(self.matrix.chunks(self.n_reco)) {
            totals.iter_mut().zip(row).for_each(|(total, seen)| *total += flux.abs() * seen);
        }
        let weight = |(index, seen): (usize, &f64)| {
            let weight = spectrum[index / self.n_reco].abs() / totals[index % self.n_reco];
            if weight.is_finite() && weight * seen > NEGLIGIBLE { weight } else { 0.0 }
        };
        self.matrix.iter().enumerate().map(weight).collect()
    }

    /// The counts on a window in each reconstructed bin.
    pub(super) fn fold(&self, spectrum: &[f64], layers: &[f64]) -> Vec<f64> {
        let len = layers.len() / self.n_layers();
        let mut counts = vec![0.0; self.n_reco * len];
        for (bin, counts) in counts.chunks_mut(len.max(1)).enumerate() {
            let mut coefficients = vec![0.0; self.n_layers()];
            self.add_coefficients(spectrum, bin, &mut coefficients);
            for (factor, layer) in
                coefficients.iter().zip(layers.chunks(len)).filter(|(c, _)| **c != 0.0)
            {
                counts.iter_mut().zip(layer).for_each(|(sum, value)| *sum += factor * value);
            }
        }
        counts
    }
}
