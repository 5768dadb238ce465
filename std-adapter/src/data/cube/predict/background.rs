//! A map of counts that a background model scales.

use super::component::{Component, Mixing, Term};
use super::sampled::direction_in;
use super::window::Window;
use crate::data::cube::dataset::{describe_bins, same_bins, sole_energy_axis};
use crate::data::cube::dispersion::log_centers_tev;
use crate::data::cube::sky_table::pix_of;
use crate::data::cube::{CubeDataset, CubeMap};
use crate::map::{AnyGeom, Geom, Map};
use crate::model::{BackgroundModel, SpatialModel};
use crate::{Energy, Result};
use std::borrow::Cow;

/// The cube's known background, or a template of counts.
pub(crate) struct BackgroundComponent<'a> {
    cube: &'a CubeDataset,
    counts: Cow<'a, CubeMap>,
    /// A factor over the sky.
    shape: Option<&'a SpatialModel>,
    mixing: Mixing,
}

impl<'a> BackgroundComponent<'a> {
    /// Without a model, the cube's background as it is.
    pub fn new(cube: &'a CubeDataset, model: Option<&'a BackgroundModel>) -> Result<Self> {
        let counts = match model.and_then(BackgroundModel::template) {
            Some(template) => Cow::Owned(on_cube(template, cube)?),
            None if model.is_some() && cube.background().is_on_off() => {
                return Err(error!(
                    Mismatch,
                    "the cube's background is measured off the source, and \
                     takes no model"
                )
                .with_remedy("remove the component"));
            }
            None => cube.background().counts(),
        };
        let shape = model.map(BackgroundModel::spatial).transpose()?.flatten();
        if shape.is_some_and(SpatialModel::is_point) {
            return Err(error!(Argument, "a point is no factor on a background")
                .with_remedy("make it a SkyModel"));
        }
        Ok(Self { cube, counts, shape, mixing: Mixing::diagonal(cube.energy_axis().nbin()) })
    }

    pub fn values(&self) -> Vec<f64> {
        self.shape.map_or(Vec::new(), |shape| shape.values().to_vec())
    }

    /// Adds a weight times the spatial factor in each bin. False outside its domain.
    fn add_factors(&self, shape: &SpatialModel, (values, weight): &Term, sums: &mut [f64]) -> bool {
        let geom = self.cube.geom();
        let directions: Vec<_> = (0..self.cube.n_pixels())
            .map(|pixel| direction_in(geom, pix_of(geom, pixel), shape.frame()))
            .map(|direction| if direction[0].is_finite() { direction } else { [1.0, 0.0, 0.0] })
            .collect();
        let mut factors = vec![0.0; directions.len()];
        let planes =
            sums.chunks_mut(directions.len()).zip(log_centers_tev(self.cube.energy_axis()));
        for (bin, (sums, tev)) in planes.enumerate() {
            let energy = shape.is_energy_dependent().then(|| Energy::from_tev(tev));
            let is_known = bin > 0 && energy.is_none();
            if !is_known && !shape.brightness(values, &directions, energy, &mut factors, None) {
                return false;
            }
            sums.iter_mut().zip(&factors).for_each(|(sum, factor)| *sum += weight * factor);
        }
        true
    }
}

impl Component for BackgroundComponent<'_> {
    fn mixing(&self) -> &Mixing {
        &self.mixing
    }

    fn place(&mut self, _values: &[f64]) -> Option<Window> {
        Some(Window::whole(self.cube.geom()))
    }

    fn layers(&mut self, terms: &[Term]) -> Option<Vec<f64>> {
        let counts = self.counts.as_slice().iter().map(|&counts| f64::from(counts));
        let Some(shape) = self.shape else {
            return Some(counts.collect());
        };
        let mut layers = vec![0.0; counts.len()];
        terms.iter().all(|term| self.add_factors(shape, term, &mut layers)).then_some(())?;
        layers.iter_mut().zip(counts).for_each(|(factor, counts)| *factor *= counts);
        Some(layers)
    }

    fn accepts(&self, values: &[f64]) -> bool {
        self.shape.is_none_or(|shape| super::source::accepts(shape, values))
    }

    fn small_change(&self, values: &[f64], parameter: usize) -> f64 {
        self.shape
            .map_or(1.0, |shape| 1e-3 * super::source::typical_change(shape, values, parameter))
    }
}

/// A template of counts on the cube's bins. It may cover more or fewer pixels of the same grid.
fn on_cube(template: &Map<AnyGeom, f32>, cube: &CubeDataset) -> Result<CubeMap> {
    let template: CubeMap = template.clone().into_kind()?;
    let energy = sole_energy_axis(template.geom(), "its template")?;
    if !same_bins(&energy, cube.energy_axis()) {
        return Err(error!(
            Mismatch,
            "its template has {}, but the cube {}",
            describe_bins(&energy),
            describe_bins(cube.energy_axis())
        )
        .with_remedy("make the template on the cube's bins"));
    }
    let geom = template.geom().to_image().to_cube(cube.geom().axes().iter().cloned())?;
    let mut counts = CubeMap::from_geom(cube.geom().clone())?;
    counts.stack(&CubeMap::from_vec(geom, template.as_slice().to_vec())?)?;
    Ok(counts)
}
