//! The cubes as both estimators need them: on one image, in bands, and with what is expected in each bin.

use super::SkyMapOptions;
use super::metric::greatest_stretch;
use crate::analysis::snapping::{edges_have_moved, has_moved};
use crate::data::cube::{CubeDataset, CubeMask};
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::map::{Geom, Map, WcsGeom};
use crate::model::{ParametricModel, SkyModel};
use crate::{Angle, Result, Warning, Warnings};
use std::borrow::Cow;
use std::ops::Range;

/// A known background below this is missing: no count could be weighed against it.
const LEAST_BACKGROUND: f64 = 1e-25;

pub(super) struct Inputs<'a> {
    pub image: WcsGeom,
    pub bands: EnergyAxis,
    pub cubes: Vec<CubeInput<'a>>,
    pub warnings: Warnings,
}

pub(super) struct CubeInput<'a> {
    pub cube: &'a CubeDataset,
    /// The cube's bins in each band.
    pub bands: Vec<Range<usize>>,
    pub mask: Cow<'a, CubeMask>,
    /// The counts that the reference spectrum's whole flux would give in each bin.
    pub exposure: Map<WcsGeom, f64>,
    /// The background, with any model of it. Where it is known, the known sources are part of it.
    pub background: Vec<f64>,
    /// The known sources in an on/off cube.
    pub signal: Option<Vec<f64>>,
}

impl<'a> Inputs<'a> {
    /// Without a spectrum the cubes need no exposure, and each bin has one of 1.
    pub fn new(
        cubes: &'a [CubeDataset],
        spectrum: Option<&ParametricModel>,
        options: &SkyMapOptions,
    ) -> Result<Self> {
        options.check()?;
        let first = cubes
            .first()
            .ok_or_else(|| error!(Argument, "there is no cube").with_remedy("give one or more"))?;
        let image = first.geom().to_image();
        if let Some(other) = cubes.iter().find(|cube| cube.geom().to_image() != image) {
            return Err(other.located(
                error!(
                    Mismatch,
                    "its pixels are {}, but the first cube's are {image}",
                    other.geom().to_image()
                )
                .with_remedy("make the cubes with the same centre, width and pixel size"),
            ));
        }

        let mut warnings =
            Warnings::from_iter(crate::data::repeats::counted_twice(&[], &Vec::from_iter(cubes)));
        let names: Vec<&str> = cubes.iter().map(CubeDataset::name).collect();
        warnings.extend(options.models.iter().flat_map(|models| models.warnings_for_names(&names)));
        warnings.extend(options.kernel_model.iter().flat_map(SkyModel::warnings));
        let bands = snapped_bands(cubes, options.energy.as_ref(), &mut warnings)?;
        let input = |cube| CubeInput::new(cube, &bands, spectrum, options, &mut warnings);
        let cubes = cubes.iter().map(input).collect::<Result<Vec<_>>>()?;
        Ok(Self { image, bands, cubes, warnings })
    }

    /// Warns of a projection in which one kernel of pixels cannot serve the whole map.
    pub fn doubt_fixed_kernel(&mut self) {
        self.warnings.extend(distortion(&self.image));
    }

    /// The image's longer side.
    pub fn width(&self) -> Angle {
        let [x, y] = self.image.width();
        Angle::from_deg(x.deg().max(y.deg()))
    }

    /// Refuses a kernel that is narrower than a pixel. One that is wider than thrice the map is cut
    /// to that, since from any pixel it holds all the others.
    pub fn kernel_width(&self, width: Angle, setting: &'static str) -> Result<Angle> {
        let [x, y] = self.image.wcs().pixel_scales();
        let pixel = x.deg().max(y.deg());
        let [shown, shown_pixel] = [width.deg(), pixel].map(|deg| rounded(deg, 4));
        if width.deg().is_nan() || width.deg() < pixel * (1.0 - 1e-6) {
            return Err(error!(
                Argument,
                "the kernel is {shown} deg wide, narrower than a pixel of {shown_pixel} deg"
            )
            .with_remedy("make it wider")
            .with_setting(setting));
        }
        Ok(Angle::from_deg(width.deg().min(3.0 * self.width().deg())))
    }
}

impl<'a> CubeInput<'a> {
    fn new(
        cube: &'a CubeDataset,
        bands: &EnergyAxis,
        spectrum: Option<&ParametricModel>,
        options: &SkyMapOptions,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let is_on_off = cube.background().is_on_off();
        let stored = cube.background().counts();
        let exposures = cube.exposure().map_or(&[][..], |map| map.as_slice());
        if spectrum.is_some() && !exposures.iter().any(|&exposure| exposure > 0.0) {
            return Err(cube.located(
                error!(Missing, "the cube has no exposure, so counts cannot be turned into fluxes")
                    .with_remedy("make it with an exposure, or add an EXPOSURE map"),
            ));
        }

        let (background, signal): (Vec<f64>, _) = match &options.models {
            None => (stored.as_slice().iter().map(|&counts| f64::from(counts)).collect(), None),
            Some(models) => {
                let prediction = cube.predict(models)?;
                warnings.extend(prediction.warnings());
                if is_on_off {
                    let [background, signal] = [prediction.background(), prediction.signal()]
                        .map(|map| map.as_slice().to_vec());
                    (background, Some(signal))
                } else {
                    (prediction.total().as_slice().to_vec(), None)
                }
            }
        };
        if !is_on_off && !background.iter().any(|&counts| counts > 0.0) {
            return Err(cube
                .located(error!(Missing, "the cube has no background").with_remedy(
                    "make it with a background, or give the models that predict one",
                )));
        }

        let bands = cube.energy_axis().axis_tev().group(bands.edges_tev()).collect();
        let exposure = match spectrum {
            Some(spectrum) if options.follows_gammapy() => cube.exposure_reco(spectrum)?,
            Some(spectrum) => cube.local_exposure_reco(spectrum)?,
            None => cube.counts().mapv(|_| 1.0),
        };
        let input = Self { cube, bands, mask: cube.mask(), exposure, background, signal };
        warnings.extend(input.unexplained_counts());
        Ok(input)
    }

    /// The cube's bins in all bands.
    pub fn bins(&self) -> Range<usize> {
        self.bands[0].start..self.bands[self.bands.len() - 1].end
    }

    /// Whether a bin of this background can be used, if its mask allows.
    #[inline(always)]
    pub fn is_known(background: f64) -> bool {
        background > LEAST_BACKGROUND
    }

    /// The warning for counts in bins that are left out for want of a background.
    fn unexplained_counts(&self) -> Option<Warning> {
        let n_pixels = self.cube.n_pixels();
        let used = self.bands.first()?.start * n_pixels..self.bands.last()?.end * n_pixels;
        let background = &self.background[used.clone()];
        // Without an early exit, this is vector code.
        let is_whole =
            background.iter().fold(true, |all, &background| all & Self::is_known(background));
        if is_whole || self.cube.background().is_on_off() {
            return None;
        }
        let bins = self.cube.counts().as_slice()[used.clone()]
            .iter()
            .zip(&self.mask.as_slice()[used])
            .zip(background);
        let lost = bins.filter(|&((_, &is_in), &background)| is_in && !Self::is_known(background));
        let counts: f64 = lost.map(|((&counts, _), _)| f64::from(counts)).sum();
        let doubt = error!(
            Missing,
            "{} counts lie in bins without a background, and are left out",
            rounded(counts, 6)
        )
        .with_remedy("mask those bins, or give them a background");
        (counts > 0.0).then(|| self.cube.located(doubt).into())
    }
}

/// The bands between the nearest edges that any cube has; by default one over all of them.
fn snapped_bands(
    cubes: &[CubeDataset],
    wanted: Option<&EnergyAxis>,
    warnings: &mut Warnings,
) -> Result<EnergyAxis> {
    let offered = || cubes.iter().flat_map(|cube| cube.energy_axis().edges_tev().iter().copied());
    let (lowest, highest) =
        (offered().fold(f64::INFINITY, f64::min), offered().fold(0.0, f64::max));
    let Some(wanted) = wanted else {
        return Ok(EnergyAxis::from_edges_tev(vec![lowest, highest])?);
    };

    let distance = |a: f64, b: f64| (a / b).ln().abs();
    let nearest =
        |&edge: &f64| offered().min_by(|&a, &b| distance(a, edge).total_cmp(&distance(b, edge)));
    let mut edges: Vec<f64> = wanted.edges_tev().iter().filter_map(nearest).collect();
    let any_has_moved = edges.iter().zip(wanted.edges_tev()).any(|(&a, &b)| has_moved(a, b));
    edges.dedup_by(|a, b| distance(*a, *b) < 1e-6);
    if edges.len() < 2 {
        return Err(error!(Argument, "the energy bands hold no bin of the cube").with_remedy(
            format!("give wider ones, from {} to {} TeV", rounded(lowest, 4), rounded(highest, 4)),
        ));
    }
    warnings.extend(any_has_moved.then(|| edges_have_moved("bands", "cube's", &edges)));
    Ok(EnergyAxis::from_edges_tev(edges)?)
}

fn distortion(image: &WcsGeom) -> Option<Warning> {
    const TOLERANCE: f64 = 0.1;
    let worst = greatest_stretch(image);
    let doubt = error!(
        Unsupported,
        "the projection stretches pixels by up to {:.0}%, and the \
         kernel, which is fixed in pixels, with them",
        100.0 * worst
    )
    .with_remedy("use smaller cubes, each about its own centre");
    (worst > TOLERANCE).then(|| doubt.into())
}
