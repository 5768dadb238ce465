//! One component's share of a cube's prediction, kept until its own parameters move.

use super::cells::Cells;
use super::differences::Differences;
use super::entries::Entries;
use super::sample::{Folding, Reach, Sample, dot};
use crate::Result;
use crate::analysis::fit::{Evaluation, SeriesId, Setup, Shape};
use crate::data::cube::predict::Component;

pub(super) struct Part<'a> {
    component: Box<dyn Component + 'a>,
    /// `None` for the cube's background without a model.
    pub series: Option<SeriesId>,
    shape: Option<Shape>,
    /// Each free spatial parameter's number in the shape, and its position in a point.
    free: Vec<(usize, usize)>,
    /// The spatial values of what follows; `None` if that is out of date.
    values: Option<Vec<f64>>,
    pub reach: Reach,
    sample: Sample,
    has_negative_values: bool,
    /// The derivatives of the sample by the free spatial parameters, once they were needed.
    slopes: Vec<Sample>,
    /// The spectrum of what follows; empty if that is out of date.
    spectrum: Vec<f64>,
    /// At each entry of the reach.
    pub counts: Vec<f64>,
    pub total: f64,
}

/// How a part's counts change with one parameter.
pub(super) struct Column {
    pub position: usize,
    /// At each entry of the reach.
    pub rates: Vec<f64>,
    pub total: f64,
}

/// A part's `Σ S′ ∂²μ`.
pub(super) struct Bend {
    /// The statistic's slope in each bin of the spectrum, for the spectrum's own second derivatives.
    pub weights: Vec<f64>,
    /// The others, each with the positions of its two parameters.
    pub terms: Vec<([usize; 2], f64)>,
}

impl<'a> Part<'a> {
    /// At these spatial values, with a spectrum of 1 in each of its bins.
    pub fn new(
        component: Box<dyn Component + 'a>,
        values: &[f64],
        cells: &Cells,
        entries: &Entries,
    ) -> Option<Self> {
        let ones = vec![1.0; component.mixing().n_bins()];
        let mut part = Self {
            component,
            series: None,
            shape: None,
            free: Vec::new(),
            values: None,
            reach: Reach::default(),
            sample: Sample::default(),
            has_negative_values: false,
            slopes: Vec::new(),
            spectrum: Vec::new(),
            counts: Vec::new(),
            total: 0.0,
        };
        part.reshape(values, cells, entries)?;
        part.refold(&ones, cells);
        Some(part)
    }

    /// Lets the fit move its spectrum and its shape.
    pub fn attach(&mut self, series: SeriesId, shape: Option<Shape>, setup: &mut Setup) {
        let positions = shape.iter().flat_map(Shape::positions).enumerate();
        self.free =
            positions.filter_map(|(parameter, position)| Some((parameter, (*position)?))).collect();
        for &(parameter, position) in &self.free {
            let values = self.values.as_deref().unwrap_or_default();
            if let Some(change) = self.component.marked_change(values, parameter) {
                setup.set_scale(position, change);
            }
        }
        if self.free.is_empty() {
            self.component.release();
        }
        (self.series, self.shape) = (Some(series), shape);
    }

    fn folding<'s>(&'s self, cells: &'s Cells) -> Folding<'s> {
        Folding { cells, mixing: self.component.mixing(), reach: &self.reach }
    }

    /// Brings it to a point; `None` outside its domain.
    pub fn update(&mut self, at: &Evaluation, cells: &Cells, entries: &Entries) -> Option<()> {
        let values = self.shape.as_ref().map_or(Vec::new(), |shape| at.shape_values(shape));
        if self.values.as_ref() != Some(&values) {
            self.reshape(&values, cells, entries)?;
        }
        match self.series.map(|series| at.series(series).values()) {
            Some(spectrum) if spectrum != self.spectrum => self.refold(spectrum, cells),
            None if self.spectrum.is_empty() => {
                self.refold(&vec![1.0; self.component.mixing().n_bins()], cells);
            }
            _ => (),
        }
        Some(())
    }

    /// Forgets what it computed, as it must when the entries change.
    pub fn forget(&mut self) {
        self.values = None;
    }

    fn reshape(&mut self, values: &[f64], cells: &Cells, entries: &Entries) -> Option<()> {
        let is_known = self.values.take().is_some();
        self.slopes.clear();
        self.spectrum.clear();
        let window = self.component.place(values)?;
        if !(is_known && window == self.reach.window) {
            self.reach = Reach::new(window, cells, entries);
        }
        let layers = self.component.layers(&[(values.to_vec(), 1.0)])?;
        self.sample = self.folding(cells).sample(&layers);
        self.has_negative_values = self.sample.has_negative_values();
        self.values = Some(values.to_vec());
        Some(())
    }

    fn refold(&mut self, spectrum: &[f64], cells: &Cells) {
        let folding = self.folding(cells);
        let coefficients = folding.coefficients(spectrum);
        self.counts = folding.counts(&self.sample, &coefficients);
        self.total = self.sample.total(&coefficients);
        self.spectrum = spectrum.to_vec();
    }

    /// Whether it may take counts away somewhere.
    pub fn is_negative(&self) -> bool {
        self.has_negative_values || self.spectrum.iter().any(|&value| value < 0.0)
    }

    pub fn settle(&mut self, at: &Evaluation) -> Result<bool> {
        let mut has_changed = self.component.settle_spectrum(&self.spectrum);
        if let Some(shape) = self.shape.as_ref().filter(|_| !self.free.is_empty()) {
            has_changed |= self.component.settle(&at.shape_values(shape))?;
        }
        if has_changed {
            self.forget();
        }
        Ok(has_changed)
    }

    fn differences(&self) -> Option<Differences> {
        let free = self.free.iter().map(|&(parameter, _)| parameter);
        Some(Differences::new(&*self.component, self.values.as_ref()?, free))
    }

    fn spectral_rates<'e>(&self, at: &'e Evaluation) -> Vec<(usize, &'e [f64])> {
        self.series.map_or(Vec::new(), |series| at.series(series).rates().collect())
    }

    /// A column for each free parameter, at the point of the last update.
    pub fn columns(&mut self, at: &Evaluation, cells: &Cells) -> Option<Vec<Column>> {
        let differences = self.differences()?;
        for index in self.slopes.len()..self.free.len() {
            let layers = self.component.layers(&differences.first(self.free[index].0))?;
            self.slopes.push(self.folding(cells).sample(&layers));
        }

        let folding = self.folding(cells);
        let column = |position: usize, sample: &Sample, spectrum: &[f64]| {
            let coefficients = folding.coefficients(spectrum);
            Column {
                position,
                rates: folding.counts(sample, &coefficients),
                total: sample.total(&coefficients),
            }
        };
        let spectral = self.spectral_rates(at).into_iter();
        let spectral = spectral.map(|(position, rates)| column(position, &self.sample, rates));
        let spatial = self.free.iter().zip(&self.slopes);
        let spatial =
            spatial.map(|(&(_, position), sample)| column(position, sample, &self.spectrum));
        Some(spectral.chain(spatial).collect())
    }

    /// From the statistic's slopes at the entries, after [`columns`](Self::columns).
    pub fn bend(&mut self, at: &Evaluation, cells: &Cells, slopes: &[f64]) -> Option<Bend> {
        let (differences, n_bins) = (self.differences()?, self.spectrum.len());
        let mut terms = Vec::new();
        let mut add_pair = |first: usize, second: usize, value: f64, is_diagonal: bool| {
            terms.push(([first, second], value));
            terms.extend((!is_diagonal).then_some(([second, first], value)));
        };
        let (mut pairs, mut sums) = (Vec::new(), Vec::new());
        for (index, &(parameter, position)) in self.free.iter().enumerate() {
            let weights = self.folding(cells).weights(&self.slopes[index], slopes, n_bins);
            for (other_position, rates) in self.spectral_rates(at) {
                add_pair(position, other_position, dot(&weights, rates), false);
            }
            for &(other_parameter, other_position) in &self.free[..=index] {
                pairs.push((position, other_position, parameter == other_parameter));
                sums.push(differences.second(parameter, other_parameter));
            }
        }
        if !sums.is_empty() {
            let folding = self.folding(cells);
            let weights = folding.by_pixels(&folding.coefficients(&self.spectrum), slopes);
            let values = self.component.products(&sums, weights)?;
            for ((first, second, is_diagonal), value) in pairs.into_iter().zip(values) {
                add_pair(first, second, value, is_diagonal);
            }
        }
        Some(Bend { weights: self.folding(cells).weights(&self.sample, slopes, n_bins), terms })
    }
}
