//! A cube whose responses and background have systematic errors.

use super::dataset::Exposure;
use super::dispersion::{log_centers_tev, perfect};
use super::predict::{Footprint, direction_in};
use super::{CubeBackground, CubeDataset, DispersionMap, PsfMap};
use crate::core::axis::Axis;
use crate::geometry::axis::MapAxis;
use crate::map::{Geom, Map};
use crate::model::{BackgroundModel, Calibration, Models, SkyModel, Systematic, tilt_levers};
use crate::{Energy, Result};
use rayon::prelude::*;
use std::borrow::Cow;
use std::sync::Arc;

impl CubeDataset {
    /// The cube with the responses and the background that the models' instruments give it.
    /// Compared with the other components alone, it is as this one is with all of them.
    pub fn calibrated(&self, models: &Models) -> Result<Self> {
        models.require_for(&[self.name()])?;
        Ok(self.with_calibration(models.calibration(self.name()))?.into_owned())
    }

    /// One source's counts, with the systematic errors of the responses that it goes through.
    pub(crate) fn footprint_among(&self, source: &SkyModel, models: &Models) -> Result<Footprint> {
        let calibration = models.calibration(self.name()).only(|it| it.reaches(source.apply_irf()));
        self.with_calibration(calibration)?.footprint(source)
    }

    /// With the systematic errors of the background.
    pub(crate) fn with_calibrated_background(&self, models: &Models) -> Result<Cow<'_, Self>> {
        self.with_calibration(models.calibration(self.name()).of_background())
    }

    /// The model that scales its background. That for each cube passes over off counts.
    pub(crate) fn background_model<'m>(&self, models: &'m Models) -> Option<&'m BackgroundModel> {
        let model = models.background_for(self.name());
        model.filter(|model| !(model.is_for_each_cube() && self.background.is_on_off()))
    }

    pub(crate) fn with_calibration(&self, calibration: Calibration) -> Result<Cow<'_, Self>> {
        let mut cube = Cow::Borrowed(self);
        let [energy, area, width] =
            [Systematic::EnergyScale, Systematic::AreaScale, Systematic::PsfScale]
                .map(|systematic| calibration.factor(systematic));

        if let Some(exposure) = self.exposure.as_ref().filter(|_| energy != 1.0 || area != 1.0) {
            let map = rescaled(&exposure.map, &[("energy_true", 1.0 / energy)], area)?;
            let energy_true = map.geom().axes()[0].as_numeric()?.to_energy_axis()?;
            cube.to_mut().exposure = Some(Arc::new(Exposure { map, energy_true }));
        }
        if let Some(axis) = self.energy_true_axis().filter(|_| energy != 1.0) {
            let edisp = match &self.edisp {
                Some(edisp) => edisp.clone(),
                None => DispersionMap::uniform(axis, &self.energy, &perfect(axis, &self.energy)?)?,
            };
            let map = rescaled(edisp.map(), &[("energy_true", 1.0 / energy)], 1.0)?;
            cube.to_mut().edisp = Some(DispersionMap::new(map)?);
        }
        if let Some(psf) = self.psf().filter(|_| energy != 1.0 || width != 1.0) {
            let axes = [("energy_true", 1.0 / energy), ("rad", width)];
            cube.to_mut().psf = Some(PsfMap::new(rescaled(psf.map(), &axes, width.powi(-2))?)?);
        }
        if !calibration.of_background().is_nominal() {
            let (CubeBackground::Known { counts: map } | CubeBackground::OnOff { alpha: map, .. }) =
                Arc::make_mut(&mut cube.to_mut().background);
            let planes = map.as_slice_mut().chunks_mut(self.n_pixels());
            for (plane, lever) in planes.zip(self.tilt_levers()) {
                let factor = calibration.background_factor(lever);
                plane.iter_mut().for_each(|value| *value = (f64::from(*value) * factor) as f32);
            }
        }
        Ok(cube)
    }

    /// For a shape that depends on the energy, the index with which its sum over the image falls in
    /// each true bin. For any other there is none.
    pub(crate) fn shape_indices(&self, source: &SkyModel) -> Vec<f64> {
        /// In `ln E`; about half of a usual error of the energy scale.
        const STEP: f64 = 0.05;
        let shape = source.spatial().ok().flatten().filter(|shape| shape.is_energy_dependent());
        let Some((shape, axis)) = shape.zip(self.energy_true_axis()) else { return Vec::new() };

        let (geom, width) = (self.geom(), self.geom().npix()[0]);
        let pixels =
            (0..self.n_pixels()).map(|pixel| [pixel % width, pixel / width].map(|at| at as f64));
        let directions = pixels.map(|pix| direction_in(geom, pix, shape.frame()));
        let directions: Vec<_> = directions.filter(|direction| direction[0].is_finite()).collect();
        let sum_at = |tev: f64| {
            let (mut found, energy) = (vec![0.0; directions.len()], Some(Energy::from_tev(tev)));
            shape.brightness(&shape.values(), &directions, energy, &mut found, None);
            found.iter().sum::<f64>()
        };
        let index_at = |tev: f64| {
            let index =
                (sum_at(tev * (-STEP).exp()) / sum_at(tev * STEP.exp())).ln() / (2.0 * STEP);
            if index.is_finite() { index } else { 0.0 }
        };
        log_centers_tev(axis).into_par_iter().map(index_at).collect()
    }

    /// The background in the safe pixels of each energy bin.
    pub(crate) fn safe_background(&self) -> Vec<f64> {
        let (counts, size) = (self.background.counts(), self.n_pixels());
        let planes = counts.as_slice().chunks(size).zip(self.mask_safe.as_slice().chunks(size));
        let sum = |(plane, is_safe): (&[f32], &[bool])| {
            plane.iter().zip(is_safe).map(|(&n, &is_safe)| f64::from(n) * f64::from(is_safe)).sum()
        };
        planes.map(sum).collect()
    }

    pub(crate) fn tilt_levers(&self) -> Vec<f64> {
        tilt_levers(self.energy.edges_tev(), &self.safe_background())
    }

    /// The same, with none of the energy bins before this one safe.
    pub(crate) fn starting_at(&self, bin: usize) -> Self {
        let mut cube = self.clone();
        Arc::make_mut(&mut cube.mask_safe).as_slice_mut()[..bin * self.n_pixels()].fill(false);
        cube
    }
}

/// A map with the nodes of some axes, and its values, multiplied.
fn rescaled<G: Geom>(map: &Map<G, f32>, axes: &[(&str, f64)], factor: f64) -> Result<Map<G, f32>> {
    let mut stretched = Vec::new();
    for axis in map.geom().axes().iter() {
        let axis = axis.as_numeric()?;
        let by = axes.iter().find(|(name, _)| *name == axis.name()).map_or(1.0, |found| found.1);
        let nodes = axis.as_core().nodes().iter().map(|node| node * by).collect();
        let nodes = Axis::new(nodes, axis.scale(), axis.node_type())?;
        stretched.push(MapAxis::new(axis.name(), nodes, axis.unit().clone()));
    }
    let values = map.as_slice().iter().map(|&value| (f64::from(value) * factor) as f32);
    let geom = map.geom().to_image().to_cube(stretched)?;
    Ok(Map::from_vec(geom, values.collect())?.with_unit(map.unit().clone()))
}
