//! A source whose PSF has a width that a fit may vary.
//!
//! A kernel is cut and sampled, so it changes with its width in small jumps. The images of a free
//! width are therefore a cubic B-spline through those of fixed widths. That is smooth and never
//! negative, and is off by a sixth of the squared spacing times their curvature: below 1e-3.

use super::{Component, Mixing, Source, Term, Window};
use crate::Result;
use crate::data::cube::CubeDataset;
use crate::model::{Calibration, Parameter, SkyModel, Systematic};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Between the fixed widths, in the logarithm.
const SPACING: f64 = 0.04;
/// The change of the width over which derivatives are taken.
const STEP: f64 = 1e-3;

/// Its parameters are the source's spatial ones, and then the size of the PSF's error.
pub(crate) struct Widened<'a> {
    cube: &'a CubeDataset,
    model: &'a SkyModel,
    /// With the cube's own PSF; it answers whatever does not depend on the width.
    plain: Source<'a>,
    /// The factor on the width as the models state it, which is that of node 0.
    stated: f64,
    /// The last parameter, if it is free. Otherwise there is no such parameter, and only node 0.
    size: Option<&'a Parameter>,
    nodes: BTreeMap<i32, Source<'a>>,
    placed_at: Vec<f64>,
    window: Window,
}

impl<'a> Widened<'a> {
    pub fn new(
        cube: &'a CubeDataset,
        model: &'a SkyModel,
        stated: f64,
        size: Option<&'a Parameter>,
    ) -> Result<Self> {
        let mut plain = Source::new(cube, model, None)?;
        plain.release();
        let placed_at = plain.values().to_vec();
        Ok(Self {
            cube,
            model,
            plain,
            stated,
            size,
            nodes: BTreeMap::new(),
            placed_at,
            window: Window::default(),
        })
    }

    /// Its parameters as the models state them.
    pub fn values(&self) -> Vec<f64> {
        self.plain.values().iter().copied().chain(self.size.map(Parameter::value)).collect()
    }

    fn spatial<'v>(&self, values: &'v [f64]) -> &'v [f64] {
        &values[..self.placed_at.len()]
    }

    /// The nodes that some values need, with their weights; `None` outside the domain.
    fn weights(&self, values: &[f64]) -> Option<Vec<(i32, f64)>> {
        let Some(parameter) = self.size else { return Some(vec![(0, 1.0)]) };
        let size = Some(values.last()? * parameter.factor()).filter(|size| size.abs() < 1.0)?;
        let place = ((1.0 + size) / self.stated).ln() / SPACING;
        let beyond = place - place.floor();
        let near = |distance: f64| (4.0 - distance * distance * (6.0 - 3.0 * distance)) / 6.0;
        let far = |nearness: f64| nearness.powi(3) / 6.0;
        let weights = [far(1.0 - beyond), near(beyond), near(1.0 - beyond), far(beyond)];
        Some((place.floor() as i32 - 1..).zip(weights).collect())
    }

    /// The source of a node, moved to where this one was placed, and its window there.
    fn node(&mut self, node: i32) -> Option<(&mut Source<'a>, Window)> {
        let source = match self.nodes.entry(node) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(vacant) => {
                let size = self.stated * (SPACING * f64::from(node)).exp() - 1.0;
                let cube =
                    self.cube.with_calibration(Calibration::of(Systematic::PsfScale, size)).ok()?;
                let values = Some(self.plain.values());
                vacant.insert(Source::with_psf(self.cube, cube.psf(), self.model, values).ok()?)
            }
        };
        let window = source.place(&self.placed_at)?;
        Some((source, window))
    }

    /// Adds layers on another window to those on its own, as far as the two overlap.
    fn add_layers(&self, (window, layers): (&Window, &[f64]), sums: &mut [f64]) {
        let (geom, mut image) = (self.cube.geom(), vec![0.0; self.cube.n_pixels()]);
        let pairs = layers.chunks(window.len().max(1)).zip(sums.chunks_mut(self.window.len()));
        for (layer, sums) in pairs {
            for run in window.runs(geom) {
                image[run.in_image].copy_from_slice(&layer[run.in_window]);
            }
            for run in self.window.runs(geom) {
                let pairs = sums[run.in_window].iter_mut().zip(&image[run.in_image]);
                pairs.for_each(|(sum, value)| *sum += value);
            }
        }
    }
}

impl Component for Widened<'_> {
    fn mixing(&self) -> &Mixing {
        self.plain.mixing()
    }

    fn place(&mut self, values: &[f64]) -> Option<Window> {
        let weights = self.weights(values)?;
        self.placed_at = self.spatial(values).to_vec();
        self.nodes.retain(|node, _| weights.iter().any(|(needed, _)| (needed - node).abs() <= 2));

        let mut corners = Vec::new();
        for (node, _) in weights {
            let (_, window) = self.node(node)?;
            if !window.is_empty() {
                let Window { columns, rows } = window;
                corners.extend([[columns.start, rows.start], [columns.end - 1, rows.end - 1]]);
            }
        }
        let corners = corners.into_iter().map(|corner| corner.map(|pixel| pixel as f64));
        self.window = Window::holding(corners).on(self.cube.geom(), 0);
        Some(self.window.clone())
    }

    fn layers(&mut self, terms: &[Term]) -> Option<Vec<f64>> {
        let mut by_node: BTreeMap<i32, Vec<Term>> = BTreeMap::new();
        for (values, weight) in terms.iter().filter(|_| !self.window.is_empty()) {
            for (node, share) in self.weights(values)? {
                let (terms, spatial) = (by_node.entry(node).or_default(), self.spatial(values));
                match terms.iter_mut().find(|term| term.0 == spatial) {
                    Some(term) => term.1 += weight * share,
                    None => terms.push((spatial.to_vec(), weight * share)),
                }
            }
        }

        let mut sums = vec![0.0; self.plain.n_images() * self.window.len()];
        for (node, terms) in by_node {
            let (source, window) = self.node(node)?;
            let layers = source.layers(&terms)?;
            self.add_layers((&window, &layers), &mut sums);
        }
        Some(self.plain.dispersed(sums, &self.window))
    }

    fn accepts(&self, values: &[f64]) -> bool {
        self.weights(values).is_some() && self.plain.accepts(self.spatial(values))
    }

    fn small_change(&self, values: &[f64], parameter: usize) -> f64 {
        match self.size.filter(|_| parameter == self.placed_at.len()) {
            Some(size) => STEP / size.factor(),
            None => self.plain.small_change(self.spatial(values), parameter),
        }
    }

    fn marked_change(&self, values: &[f64], parameter: usize) -> Option<f64> {
        let is_spatial = parameter < self.placed_at.len();
        is_spatial.then(|| self.plain.marked_change(self.spatial(values), parameter))?
    }

    fn settle(&mut self, values: &[f64]) -> Result<bool> {
        let has_moved = self.plain.settle(self.spatial(values))?;
        if has_moved {
            self.plain.release();
            self.nodes.clear();
        }
        Ok(has_moved)
    }

    fn settle_spectrum(&mut self, spectrum: &[f64]) -> bool {
        self.plain.settle_spectrum(spectrum)
    }

    fn release(&mut self) {
        self.nodes.values_mut().for_each(Source::release);
    }
}
