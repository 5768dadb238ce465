//! A source's images, through the PSF and the exposure.

use super::component::{Component, Mixing, Term, product, products_of_layers};
use super::convolve::{Convolver, is_compact};
use super::deposit::Deposit;
use super::kernel::{Kernel, core_deg, reach_deg};
use super::outline::Outline;
use super::uneven::LocalDispersion;
use super::window::Window;
use crate::data::cube::dataset::Exposure;
use crate::data::cube::dispersion::{log_centers_tev, perfect};
use crate::data::cube::psf::Profile;
use crate::data::cube::{CubeDataset, PsfMap};
use crate::geometry::sky::SkyCoord;
use crate::map::Geom;
use crate::model::{SkyModel, SpatialModel};
use crate::{Energy, Result};
use rayon::prelude::*;

/// A source may move this far before its responses are taken anew: a tenth of their usual pixel.
const RESPONSE_SPAN_DEG: f64 = 0.02;
/// And it may grow or shrink by this factor before its points are laid anew.
const SIZE_SPAN: f64 = 1.3;
/// One dispersion serves a whole source if it misplaces no more than this share of any bin's counts.
const EVEN_ENOUGH: f64 = 0.02;
/// Layers are mixed anew once a spectrum has moved this share of one to other true bins.
const MIXTURE_SPAN: f64 = 0.02;

/// A source on one cube. Its PSF and dispersion are those of the place where it was last settled,
/// so that its counts are smooth in its position.
pub(crate) struct Source<'a> {
    cube: &'a CubeDataset,
    exposure: &'a Exposure,
    model: &'a SkyModel,
    shape: &'a SpatialModel,
    settled_at: Vec<f64>,
    profiles: Vec<Profile>,
    outline: Outline<'a>,
    /// `None` once released, and for a source that never reaches the cube.
    convolver: Option<Convolver>,
    /// The kernels' radius, in pixels.
    radius: usize,
    mixing: Mixing,
    /// With a PSF in reconstructed energy: each true bin's weight in each layer's flux.
    blend: Option<Vec<f64>>,
    uneven: Option<Uneven<'a>>,
    /// Its images in true energy where it was settled, until they are first asked for.
    settled_images: Option<Vec<f64>>,
    /// The pixels that hold its flux, and those that see it.
    patch: Window,
    window: Window,
}

/// A dispersion that changes across a source, and so is applied to its images.
///
/// The mixing then holds the source's whole response, so the counts in a reconstructed bin are right
/// for any spectrum. Only their places are those for one spectrum, which a fit renews.
struct Uneven<'a> {
    window: Window,
    dispersion: LocalDispersion<'a>,
    spectrum: Vec<f64>,
}

impl<'a> Source<'a> {
    /// With its spatial parameters at these values, or else at those of the model.
    pub fn new(cube: &'a CubeDataset, model: &'a SkyModel, values: Option<&[f64]>) -> Result<Self> {
        let mut source = Self::with_one_dispersion(cube, model, values)?;
        source.follow_dispersion(None);
        Ok(source)
    }

    /// The same with the dispersion at its centre, however wide it is.
    pub(in crate::data::cube) fn with_one_dispersion(
        cube: &'a CubeDataset,
        model: &'a SkyModel,
        values: Option<&[f64]>,
    ) -> Result<Self> {
        Self::with_psf(cube, cube.psf(), model, values)
    }

    /// That with another PSF than the cube's, until it is settled anew.
    pub fn with_psf(
        cube: &'a CubeDataset,
        psf: Option<&PsfMap>,
        model: &'a SkyModel,
        values: Option<&[f64]>,
    ) -> Result<Self> {
        let exposure = cube.require_exposure()?;
        let shape = model.spatial()?.ok_or_else(|| {
            error!(Missing, "it has no spatial model, so it has no place in a cube")
                .with_remedy("give it one, such as a PointSpatialModel")
        })?;
        let values = values.map_or(shape.values().to_vec(), <[f64]>::to_vec);
        let position = response_position(cube, shape, &values);

        let psf = psf.filter(|_| model.apply_irf().psf());
        let is_reconstructed = psf.is_some_and(|psf| psf.is_in_reconstructed_energy());
        let axis = if is_reconstructed { cube.energy_axis() } else { &exposure.energy_true };
        let profiles = psf.map(|psf| psf.profiles(position, &log_centers_tev(axis)));
        let profiles = profiles.transpose()?.unwrap_or_default();
        let matrix = match cube.edisp().filter(|_| model.apply_irf().edisp()) {
            Some(edisp) => edisp.at(position)?,
            None => perfect(&exposure.energy_true, cube.energy_axis())?,
        };

        let core = profiles.iter().map(core_deg).reduce(f64::min);
        let outline =
            Outline::new(cube.geom(), shape, &values, position, core, &exposure.energy_true);
        let reach = profiles.iter().map(reach_deg).fold(0.0, f64::max);
        let mut source = Self {
            cube,
            exposure,
            model,
            shape,
            settled_at: values,
            profiles,
            radius: Kernel::radius_for(outline.grid(), reach),
            outline,
            convolver: None,
            mixing: Mixing {
                matrix: matrix.values().to_vec(),
                n_reco: matrix.n_reco(),
                is_reconstructed,
            },
            blend: None,
            uneven: None,
            settled_images: None,
            patch: Window::default(),
            window: Window::default(),
        };
        source.prepare()?;
        Ok(source)
    }

    /// Makes the kernels, if the source is near the cube at all.
    fn prepare(&mut self) -> Result<()> {
        let values = self.settled_at.clone();
        let outside = || {
            error!(Argument, "its spatial parameters give no shape")
                .with_remedy("check their values and units")
        };
        if self.place(&values).ok_or_else(outside)?.is_empty() {
            return Ok(());
        }
        let convolver = self.kernels()?;
        self.radius = convolver.radius();
        self.convolver = Some(convolver);
        self.place(&values);

        if self.mixing.is_reconstructed && !self.window.is_empty() {
            let deposit =
                self.outline.deposit(&self.patch, &[(values, 1.0)]).ok_or_else(outside)?;
            self.blend_true_bins(&deposit);
        }
        Ok(())
    }

    fn kernels(&self) -> Result<Convolver> {
        let grid = self.outline.grid();
        if self.profiles.is_empty() {
            return Ok(Convolver::new(vec![Kernel::new(None, grid)?]));
        }
        let kernels = self.profiles.par_iter().map(|profile| Kernel::new(Some(profile), grid));
        kernels.collect::<Result<_>>().map(Convolver::new)
    }

    /// The values of its spatial parameters where it was settled.
    pub fn values(&self) -> &[f64] {
        &self.settled_at
    }

    /// How far from its centre the PSF carries its flux; `None` for a shape without an end.
    pub(super) fn reach_deg(&self) -> Option<f64> {
        let extent = self.shape.evaluation_radius(&self.settled_at)?.deg();
        Some(extent + self.profiles.iter().map(reach_deg).fold(0.0, f64::max))
    }

    /// The dispersion on its window, if that may differ from place to place.
    pub(in crate::data::cube) fn local_dispersion(&self) -> Option<LocalDispersion<'a>> {
        let radius = self.shape.evaluation_radius(&self.settled_at).map_or(180.0, |it| it.deg());
        let is_dispersed_last = self.model.apply_irf().edisp() && self.blend.is_none();
        let is_wide = LocalDispersion::is_needed(self.cube, radius) && !self.window.is_empty();
        (is_dispersed_last && is_wide).then(|| self.dispersion_on(&self.window))?
    }

    fn dispersion_on(&self, window: &Window) -> Option<LocalDispersion<'a>> {
        let position = response_position(self.cube, self.shape, &self.settled_at);
        LocalDispersion::new(self.cube, window.pixels(self.cube.geom()), position)
    }

    /// Takes each pixel's own dispersion, unless that at its centre is good enough.
    fn follow_dispersion(&mut self, spectrum: Option<Vec<f64>>) {
        let Some(dispersion) = self.local_dispersion() else { return };
        let Some(images) = self.images(&[(self.settled_at.clone(), 1.0)]) else { return };
        let spectrum = spectrum.unwrap_or_else(|| self.stated_spectrum());
        let (mask, n_pixels) = (self.cube.mask(), self.cube.n_pixels());
        let mask = mask.as_slice();

        if dispersion.error_of(&self.mixing.matrix, &images, &spectrum, mask) > EVEN_ENOUGH {
            // A bin that is masked all over the source still gets its prediction.
            let runs = self.window.runs(self.cube.geom());
            let is_masked =
                |plane: &[bool]| !runs.clone().any(|run| plane[run.in_image].contains(&true));
            let is_masked: Vec<bool> = mask.chunks(n_pixels).map(is_masked).collect();
            self.mixing.matrix =
                dispersion.response(&images, |bin| mask[bin] || is_masked[bin / n_pixels]);
            self.mixing.is_reconstructed = true;
            self.uneven = Some(Uneven { window: self.window.clone(), dispersion, spectrum });
        }
        self.settled_images = Some(images);
    }

    /// The model's flux in each true bin, or if it has none, that of a power law of index 2.
    fn stated_spectrum(&self) -> Vec<f64> {
        let (spectral, edges) = (self.model.spectral(), self.exposure.energy_true.edges_tev());
        let mut spectrum = vec![0.0; edges.len() - 1];
        let is_known = spectral.bin_fluxes(&spectral.values(), edges, &mut spectrum, None);
        if is_known && has_flux_throughout(&spectrum) {
            return spectrum;
        }
        edges.windows(2).map(|bin| 1.0 / bin[0] - 1.0 / bin[1]).collect()
    }

    /// Prepares for a PSF that acts last.
    ///
    /// Each true bin's exposure goes into the mixing, so the counts in a reconstructed bin are right
    /// for any spectrum. Only the exposure's slope across the source is that for the model's own.
    fn blend_true_bins(&mut self, deposit: &Deposit) {
        let pixels = self.pixels_of(deposit);
        let chances = self.mixing.matrix.clone();
        for (bin, row) in self.mixing.matrix.chunks_mut(self.mixing.n_reco).enumerate() {
            let exposure = exposure_in(self.exposure, self.model, bin);
            let seen =
                deposit.plane(bin).iter().zip(&pixels).map(|(flux, &pixel)| flux * exposure(pixel));
            let seen: f64 = seen.sum();
            row.iter_mut().for_each(|chance| *chance *= seen);
        }
        let weights = self.mixing.weights_for(&self.stated_spectrum());
        self.blend = Some(weights.iter().zip(chances).map(|(a, b)| a * b).collect());
    }

    /// The cube's pixel that is nearest to each node.
    fn pixels_of(&self, deposit: &Deposit) -> Vec<usize> {
        let ([width, height], step) = (self.cube.geom().npix(), deposit.oversampling);
        let wraps = super::window::wraps(self.cube.geom());
        let pixel = |node: usize| {
            let x =
                deposit.window.columns.start + ((node % deposit.width() + step / 2) / step) as i64;
            let y = deposit.window.rows.start + ((node / deposit.width() + step / 2) / step) as i64;
            let x = if wraps { x.rem_euclid(width as i64) } else { x.clamp(0, width as i64 - 1) };
            y.clamp(0, height as i64 - 1) as usize * width + x as usize
        };
        (0..deposit.plane_len()).map(pixel).collect()
    }

    /// The flux times the exposure, in a plane for each reconstructed bin.
    fn blended(&self, deposit: &Deposit, blend: &[f64]) -> Option<Deposit> {
        let n_reco = self.mixing.n_reco;
        let mut blended = Deposit::zeros(&deposit.window, deposit.oversampling, n_reco)?;
        let pixels = self.pixels_of(deposit);
        blended.values.par_chunks_mut(pixels.len()).enumerate().for_each(|(layer, sums)| {
            let weights = blend[layer..].iter().step_by(n_reco).enumerate();
            for (bin, weight) in weights.filter(|(_, weight)| **weight != 0.0) {
                let exposure = exposure_in(self.exposure, self.model, bin);
                for ((sum, flux), &pixel) in sums.iter_mut().zip(deposit.plane(bin)).zip(&pixels) {
                    *sum += weight * flux * exposure(pixel);
                }
            }
        });
        Some(blended)
    }

    /// How many [`images`](Self::images) it has.
    pub(super) fn n_images(&self) -> usize {
        if self.blend.is_some() { self.mixing.n_reco } else { self.mixing.n_bins() }
    }

    /// Its layers, from such images on a window. They differ only for an uneven dispersion.
    pub(super) fn dispersed(&mut self, images: Vec<f64>, window: &Window) -> Vec<f64> {
        let Some(mut uneven) = self.uneven.take_if(|_| !window.is_empty()) else { return images };
        if uneven.window != *window
            && let Some(dispersion) = self.dispersion_on(window)
        {
            (uneven.window, uneven.dispersion) = (window.clone(), dispersion);
        }
        let weights = self.mixing.weights_for(&uneven.spectrum);
        self.uneven.insert(uneven).dispersion.dispersed(&images, &weights)
    }

    /// Its images through the PSF and the exposure: one for each true bin, unless the PSF acts last.
    fn images(&mut self, terms: &[Term]) -> Option<Vec<f64>> {
        let mut deposit = self.outline.deposit(&self.patch, terms)?;
        // A transform leaves ripples of either sign where there is nothing.
        let is_positive = terms.len() == 1 && deposit.values.iter().all(|&flux| flux >= 0.0);
        if let Some(blend) = &self.blend {
            deposit = self.blended(&deposit, blend)?;
        }

        let is_exposed_last = self.blend.is_none() && self.model.apply_irf().exposure();
        let (planes, n_pixels) = (self.exposure.map.as_slice(), self.cube.n_pixels());
        let runs = self.window.runs(self.cube.geom());
        let finish = |layer: usize, image: &mut [f64]| {
            if is_positive {
                image.iter_mut().for_each(|value| *value = value.max(0.0));
            }
            for run in runs.clone().filter(|_| is_exposed_last) {
                let exposure = &planes[layer * n_pixels..][run.in_image];
                let pairs = image[run.in_window].iter_mut().zip(exposure);
                pairs.for_each(|(value, &exposure)| *value *= f64::from(exposure));
            }
        };
        if self.convolver.is_none() {
            self.convolver = Some(self.kernels().ok()?);
        }
        let n_images = self.n_images();
        Some(self.convolver.as_mut()?.convolve(&deposit, &self.window, n_images, finish))
    }
}

impl Component for Source<'_> {
    fn mixing(&self) -> &Mixing {
        &self.mixing
    }

    fn place(&mut self, values: &[f64]) -> Option<Window> {
        self.patch = self.outline.patch(values, self.radius)?;
        self.window = self.patch.grown(self.radius).on(self.cube.geom(), 0);
        Some(self.window.clone())
    }

    fn layers(&mut self, terms: &[Term]) -> Option<Vec<f64>> {
        if self.window.is_empty() {
            return Some(Vec::new());
        }
        let is_settled = matches!(terms, [(values, 1.0)] if *values == self.settled_at);
        let known = self.settled_images.take().filter(|_| is_settled);
        let images = known.or_else(|| self.images(terms))?;
        Some(self.dispersed(images, &self.window.clone()))
    }

    /// The weights go back through the PSF once, in place of each sum going through it.
    fn products(&mut self, sums: &[Vec<Term>], mut weights: Vec<f64>) -> Option<Vec<f64>> {
        let is_plain = self.blend.is_none() && !self.shape.is_energy_dependent();
        let is_worth_it = sums.len() > 1 && !is_compact(&self.patch) && !self.window.is_empty();
        let Some(convolver) = self.convolver.as_mut().filter(|_| is_plain && is_worth_it) else {
            return products_of_layers(self, sums, &weights);
        };
        if let Some(Uneven { dispersion, spectrum, .. }) = &self.uneven {
            weights = dispersion.gathered(&weights, &self.mixing.weights_for(spectrum));
        }
        for (bin, image) in weights.chunks_mut(self.window.len()).enumerate() {
            let pixels = self.window.runs(self.cube.geom()).flat_map(|run| run.in_image);
            let exposure = exposure_in(self.exposure, self.model, bin);
            image.iter_mut().zip(pixels).for_each(|(weight, pixel)| *weight *= exposure(pixel));
        }

        let mut nodes = Deposit::zeros(&self.patch, self.outline.grid().oversampling, 1)?;
        convolver.gather(&weights, &self.window, &mut nodes);

        // Differences share most of their values.
        let mut distinct: Vec<&Vec<f64>> = Vec::new();
        for (values, _) in sums.iter().flatten() {
            if !distinct.contains(&values) {
                distinct.push(values);
            }
        }
        let product_at = |values: &&Vec<f64>| {
            let deposit = self.outline.deposit(&self.patch, &[(values.to_vec(), 1.0)])?;
            Some(product(&deposit.values, &nodes.values))
        };
        let products: Vec<f64> = distinct.par_iter().map(product_at).collect::<Option<_>>()?;
        let of_term = |(values, weight): &Term| {
            Some(weight * products[distinct.iter().position(|&known| known == values)?])
        };
        sums.iter().map(|terms| terms.iter().map(of_term).sum()).collect()
    }

    fn accepts(&self, values: &[f64]) -> bool {
        accepts(self.shape, values)
    }

    fn small_change(&self, values: &[f64], parameter: usize) -> f64 {
        let grid = self.outline.grid();
        let step_deg = grid.metric.pixel_deg() / grid.oversampling as f64;
        if is_coordinate(self.shape, parameter) {
            return 1e-3 * step_deg / self.shape.parameters()[parameter].factor();
        }
        // The outermost points move by no more than a hundredth of the grid's step.
        let extent = self.shape.evaluation_radius(values).map_or(0.0, |radius| radius.deg());
        typical_change(self.shape, values, parameter) * (1e-2 * step_deg / extent).clamp(1e-5, 1e-3)
    }

    fn marked_change(&self, values: &[f64], parameter: usize) -> Option<f64> {
        if !is_coordinate(self.shape, parameter) {
            return None;
        }
        let widths =
            self.profiles.iter().filter_map(|profile| profile.radius_deg(0.68 * profile.total()));
        let psf = widths.sum::<f64>() / self.profiles.len().max(1) as f64;
        let size = 0.25 * self.shape.evaluation_radius(values)?.deg();
        let deg = psf.hypot(size).max(self.outline.grid().metric.pixel_deg());

        let coordinate = &self.shape.parameters()[parameter];
        let latitude = self.shape.position_at(values)?.lat().rad();
        let stretch = if coordinate.name() == "lon_0" { latitude.cos().max(0.01) } else { 1.0 };
        Some(deg / stretch / coordinate.factor())
    }

    fn settle(&mut self, values: &[f64]) -> Result<bool> {
        let [old, new] = [&self.settled_at[..], values];
        let moved = self.shape.position_at(old).zip(self.shape.position_at(new));
        let sizes = self.shape.evaluation_radius(old).zip(self.shape.evaluation_radius(new));
        // Below a pixel, every size gets the fewest points.
        let least = self.outline.grid().metric.pixel_deg();
        let growth = sizes.map_or(1.0, |(old, new)| new.deg().max(least) / old.deg().max(least));
        let is_near = moved.is_none_or(|(old, new)| old.separation(new).deg() <= RESPONSE_SPAN_DEG);
        if is_near && (1.0 / SIZE_SPAN..=SIZE_SPAN).contains(&growth) {
            return Ok(false);
        }
        let spectrum = self.uneven.take().map(|uneven| uneven.spectrum);
        *self = Self::with_one_dispersion(self.cube, self.model, Some(values))?;
        self.follow_dispersion(spectrum);
        Ok(true)
    }

    fn settle_spectrum(&mut self, spectrum: &[f64]) -> bool {
        let Some(uneven) = self.uneven.as_mut().filter(|_| has_flux_throughout(spectrum)) else {
            return false;
        };
        let [old, new] = [&uneven.spectrum[..], spectrum].map(|it| self.mixing.weights_for(it));
        let mut moved = vec![0.0; self.mixing.n_reco];
        for (index, seen) in self.mixing.matrix.iter().enumerate() {
            moved[index % self.mixing.n_reco] += 0.5 * seen * (new[index] - old[index]).abs();
        }
        let is_far = moved.iter().any(|&share| share > MIXTURE_SPAN);
        if is_far {
            uneven.spectrum = spectrum.to_vec();
        }
        is_far
    }

    fn release(&mut self) {
        self.convolver = None;
        self.settled_images = None;
    }
}

/// Where a source's responses are taken: at its centre, or for a template that is centred off the
/// cube, at the cube's.
fn response_position(cube: &CubeDataset, shape: &SpatialModel, values: &[f64]) -> SkyCoord {
    let geom = cube.geom();
    let is_on_cube = |position: &SkyCoord| {
        geom.pix_at(*position).is_some_and(|pix| geom.to_image().pix_to_idx(&pix).is_some())
    };
    let position = shape.position_at(values);
    position
        .filter(|position| shape.template().is_none() || is_on_cube(position))
        .unwrap_or(geom.center_skydir())
}

fn has_flux_throughout(spectrum: &[f64]) -> bool {
    spectrum.iter().all(|flux| flux.is_finite() && *flux != 0.0)
}

/// One true bin's exposure in each pixel; 1 for a model that is to go without.
fn exposure_in<'e>(
    exposure: &'e Exposure,
    model: &SkyModel,
    bin: usize,
) -> impl Fn(usize) -> f64 + use<'e> {
    let values = exposure.map.as_slice();
    let plane = &values[bin * (values.len() / exposure.energy_true.nbin())..];
    let is_applied = model.apply_irf().exposure();
    move |pixel| if is_applied { f64::from(plane[pixel]) } else { 1.0 }
}

fn is_coordinate(shape: &SpatialModel, parameter: usize) -> bool {
    ["lon_0", "lat_0"].contains(&shape.parameters()[parameter].name())
}

/// Whether values lie in a shape's domain.
pub(super) fn accepts(shape: &SpatialModel, values: &[f64]) -> bool {
    if shape.is_point() {
        return shape.position_at(values).is_some();
    }
    let energy = shape.is_energy_dependent().then(|| Energy::from_tev(1.0));
    shape.brightness(values, &[[1.0, 0.0, 0.0]], energy, &mut [0.0], None)
}

/// A change of a parameter that alters a shape by about its size.
pub(super) fn typical_change(shape: &SpatialModel, values: &[f64], parameter: usize) -> f64 {
    let declared = shape.parameters()[parameter].typical_change();
    [declared, values[parameter].abs()].into_iter().find(|&change| change > 0.0).unwrap_or(1e-2)
}
