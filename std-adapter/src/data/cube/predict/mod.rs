//! The counts that models predict in a cube.
//!
//! A source's flux is laid on a grid that is finer than the PSF, convolved with the PSF at its
//! position, multiplied by the exposure and dispersed. A PSF in reconstructed energy acts last.

mod background;
mod component;
mod convolve;
mod deposit;
mod kernel;
mod local;
mod outline;
mod rings;
mod sampled;
mod source;
mod uneven;
mod widened;
mod window;

pub(crate) use background::BackgroundComponent;
pub(crate) use component::{Component, Mixing, Term};
pub(crate) use local::Cells;
pub(super) use sampled::direction_in;
pub(crate) use source::Source;
pub(super) use uneven::LocalDispersion;
pub(crate) use widened::Widened;
pub(crate) use window::Window;

use super::CubeDataset;
use super::dispersion::log_centers_tev;
use crate::base::workers::checkpoint;
use crate::map::{Geom, Map, WcsGeom};
use crate::model::{BackgroundModel, Models, SkyModel};
use crate::{Error, Result, Warning, Warnings};
use gammakit_core::model::SpectralModel;
use rayon::prelude::*;

/// The counts that models predict in each bin of a cube, whatever its masks.
#[derive(Clone, Debug)]
pub struct Prediction {
    signal: Map<WcsGeom, f64>,
    background: Map<WcsGeom, f64>,
    warnings: Warnings,
}

impl Prediction {
    /// The counts of the sources, and of templates of counts.
    pub fn signal(&self) -> &Map<WcsGeom, f64> {
        &self.signal
    }

    /// The known background times its model's factor, or `alpha × n_off`.
    pub fn background(&self) -> &Map<WcsGeom, f64> {
        &self.background
    }

    /// The sum of both; 0 where that is negative.
    pub fn total(&self) -> Map<WcsGeom, f64> {
        let mut total = self.signal.clone();
        let pairs = total.as_slice_mut().iter_mut().zip(self.background.as_slice());
        pairs.for_each(|(total, background)| *total = (*total + background).max(0.0));
        total
    }

    /// What is doubtful in the models, such as a source that is off the map.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// One component's counts on its window, in each reconstructed bin.
pub(crate) struct Footprint {
    pub window: Window,
    pub counts: Vec<f64>,
}

impl Footprint {
    fn of(component: &mut dyn Component, values: Vec<f64>, spectrum: &[f64]) -> Result<Self> {
        checkpoint();
        let window = component.place(&values).ok_or_else(not_finite)?;
        let layers = component.layers(&[(values, 1.0)]).ok_or_else(not_finite)?;
        let counts = component.mixing().fold(spectrum, &layers);
        if !counts.iter().all(|counts| counts.is_finite()) {
            return Err(not_finite());
        }
        Ok(Self { window, counts })
    }

    pub fn add_to(&self, cube: &mut Map<WcsGeom, f64>) {
        let runs = self.window.runs(cube.geom());
        let n_pixels = cube.geom().npix().iter().product();
        let planes = cube.as_slice_mut().chunks_mut(n_pixels);
        for (sums, counts) in planes.zip(self.counts.chunks(self.window.len().max(1))) {
            for run in runs.clone() {
                let pairs = sums[run.in_image].iter_mut().zip(&counts[run.in_window]);
                pairs.for_each(|(sum, counts)| *sum += counts);
            }
        }
    }
}

pub(crate) fn not_finite() -> Error {
    error!(Argument, "it predicts no finite counts").with_remedy("check its values and units")
}

impl CubeDataset {
    /// The counts of the components that apply to this cube.
    pub fn predict(&self, models: &Models) -> Result<Prediction> {
        self.predict_without(models, None)
    }

    /// The counts of the sources: [`Prediction::signal`].
    pub fn npred_signal(&self, models: &Models) -> Result<Map<WcsGeom, f64>> {
        Ok(self.predict(models)?.signal)
    }

    /// The counts of the background: [`Prediction::background`].
    pub fn npred_background(&self, models: &Models) -> Result<Map<WcsGeom, f64>> {
        let cube = self.with_calibrated_background(models)?;
        let counts = cube.background_footprint(self.background_model(models))?.counts;
        Map::from_vec(self.geom().clone(), counts)
    }

    /// All counts: [`Prediction::total`].
    pub fn npred(&self, models: &Models) -> Result<Map<WcsGeom, f64>> {
        Ok(self.predict(models)?.total())
    }

    /// As [`predict`](Self::predict), with one source left out.
    pub(crate) fn predict_without(
        &self,
        models: &Models,
        left_out: Option<usize>,
    ) -> Result<Prediction> {
        let mut warnings = models.require_for(&[&self.name])?;
        let mut signal = Map::from_geom(self.geom().clone())?;
        let sources =
            models.sources().iter().enumerate().filter(|&(index, _)| Some(index) != left_out);
        let sources: Vec<&SkyModel> = sources
            .map(|(_, source)| source)
            .filter(|source| source.applies_to(&self.name))
            .collect();

        let used_tev = self.used_energies_tev(0..self.energy.nbin());
        // A few at a time, since each may be as large as the cube.
        for sources in sources.chunks(rayon::current_num_threads()) {
            let footprints: Vec<_> =
                sources.par_iter().map(|source| self.footprint_among(source, models)).collect();
            for (source, footprint) in sources.iter().zip(footprints) {
                let footprint = footprint?;
                footprint.add_to(&mut signal);
                warnings.extend(footprint.window.is_empty().then(|| self.off_the_map(source)));
                let doubts = source.doubts_within(used_tev, self.gti());
                warnings.extend(doubts.into_iter().map(|it| self.in_component(source.name(), it)));
            }
        }
        for model in models.backgrounds() {
            if model.template().is_some() && model.applies_to(&self.name) {
                self.background_footprint(Some(model))?.add_to(&mut signal);
            }
        }
        Ok(Prediction { signal, background: self.npred_background(models)?, warnings })
    }

    /// Refuses a prediction that was made for other bins.
    pub(super) fn checked<'p>(&self, prediction: &'p Prediction) -> Result<&'p Prediction> {
        if prediction.signal.geom() == self.geom() {
            return Ok(prediction);
        }
        Err(self.located(
            error!(Mismatch, "the prediction is for another geometry")
                .with_remedy("make it from this cube"),
        ))
    }

    /// One source's counts.
    pub(crate) fn footprint(&self, model: &SkyModel) -> Result<Footprint> {
        Source::new(self, model, None)
            .and_then(|source| self.footprint_of(source, model))
            .map_err(|error| self.in_component(model.name(), error))
    }

    fn footprint_of(&self, mut source: Source<'_>, model: &SkyModel) -> Result<Footprint> {
        let values = source.values().to_vec();
        Footprint::of(&mut source, values, &self.fluxes(model)?)
    }

    /// A source's flux in each true bin, as the mean over the good times.
    fn fluxes(&self, model: &SkyModel) -> Result<Vec<f64>> {
        let (spectral, edges) =
            (model.spectral(), self.require_exposure()?.energy_true.edges_tev());
        let mut fluxes = vec![0.0; edges.len() - 1];
        if !spectral.bin_fluxes(&spectral.values(), edges, &mut fluxes, None) {
            return Err(not_finite());
        }
        if let Some(temporal) = model.temporal()?.filter(|temporal| !temporal.is_constant()) {
            let gti = self.gti().ok_or_else(|| {
                error!(
                    Missing,
                    "its temporal model needs good time intervals, and the cube has none"
                )
                .with_remedy("add a GTI extension to the cube's file, or remove the temporal model")
            })?;
            temporal.check_over(gti)?;
            let norm = temporal.mean_norm(&temporal.values(), gti, None).ok_or_else(not_finite)?;
            fluxes.iter_mut().for_each(|flux| *flux *= norm);
        }
        Ok(fluxes)
    }

    fn background_footprint(&self, model: Option<&BackgroundModel>) -> Result<Footprint> {
        let footprint = || {
            let mut norms = vec![1.0; self.energy.nbin()];
            if let Some(spectral) = model.map(BackgroundModel::spectral)
                && !spectral.values_at(
                    &spectral.values(),
                    &log_centers_tev(&self.energy),
                    &mut norms,
                    None,
                )
            {
                return Err(not_finite());
            }
            let mut background = BackgroundComponent::new(self, model)?;
            let values = background.values();
            Footprint::of(&mut background, values, &norms)
        };
        footprint()
            .map_err(|error| self.in_component(model.map_or("", BackgroundModel::name), error))
    }

    /// Names this cube and a component as an error's place.
    pub(crate) fn in_component(&self, name: &str, error: Error) -> Error {
        if error.is_in_dataset() {
            return error;
        }
        self.located(error.at(format_args!("component {name}")))
    }

    pub(crate) fn off_the_map(&self, source: &SkyModel) -> Warning {
        let position = source.spatial().ok().flatten().and_then(|shape| shape.position());
        let position = position.map_or(String::new(), |position| format!(" at {position}"));
        let doubt =
            error!(Mismatch, "the source{position} is off the map or its mask, and adds no counts")
                .with_remedy(format!(
                    "check its position and frame against the cube's {}",
                    self.geom().to_image()
                ));
        self.in_component(source.name(), doubt).into()
    }

    /// Says which of the responses that a source is to go through the cube's file lacks.
    pub(crate) fn lacks_for(&self, source: &SkyModel) -> Option<Warning> {
        let irf = source.apply_irf();
        let has_place = matches!(source.spatial(), Ok(Some(shape)) if shape.position().is_some());
        let lacks_psf = self.psf.is_none() && irf.psf() && has_place;
        let (what, measured) = match (lacks_psf, self.edisp.is_none() && irf.edisp()) {
            (true, true) => ("PSF and no energy dispersion", "directions and energies"),
            (true, false) => ("PSF", "directions"),
            (false, true) => ("energy dispersion (EDISP)", "energies"),
            (false, false) => return None,
        };
        let doubt = error!(Missing, "it has no {what}, so {measured} are taken as exact")
            .with_remedy("check that its file is whole; if that is meant, say so in apply_irf");
        self.is_from_file.then(|| self.located(doubt).into())
    }

    /// The counts in each bin, were a spectrum's whole flux seen in its pixel. The dispersion is that
    /// at the cube's centre.
    pub fn exposure_reco(&self, spectrum: &impl SpectralModel<f64>) -> Result<Map<WcsGeom, f64>> {
        let exposure = self.require_exposure()?;
        let matrix = self.edisp_at(self.geom().center_skydir())?;
        let fluxes = self.true_fluxes(spectrum)?;
        Map::from_planes(self.geom().clone(), |bin, counts: &mut [f64]| {
            let planes = exposure.map.as_slice().chunks(counts.len());
            for ((plane, row), flux) in planes.zip(matrix.rows()).zip(&fluxes) {
                let factor = flux * row[bin];
                if factor != 0.0 {
                    counts
                        .iter_mut()
                        .zip(plane)
                        .for_each(|(sum, &e)| *sum += factor * f64::from(e));
                }
            }
        })
    }
}
