//! TS maps: the fit of one source's norm at each pixel.
//!
//! With `μ = b + x s` in each bin, Cash's statistic is `2 x Σ s − 2 Σ n ln(1 + x s/b)` and a constant.
//! The first sum runs over the whole kernel, but only once for a pixel. The second is needed at each
//! step of the fit, but only over the few bins that hold counts.

mod band;
mod classes;
mod kernel;
mod likelihood;
mod pixels;
mod planes;
mod scan;
mod signed;
mod sites;
mod tiles;

pub use tiles::TsTiles;

use super::SkyMapOptions;
use super::inputs::Inputs;
use super::result::{Coverage, PixelFit, each};
use crate::base::check;
use crate::data::cube::{CubeDataset, on_one_image};
use crate::data::flux_points::{FluxMaps, Quantity};
use crate::files::table::Meta;
use crate::map::{Geom, WcsGeom};
use crate::model::{SkyModel, SpatialModel, formula};
use crate::{Angle, Result};
use band::{Band, greatest_exposure};
use kernel::Kernel;
use pixels::Wanted;
use planes::Planes;
use std::borrow::Cow;

/// Makes maps of the test statistic and the flux of a source that is placed at each pixel in turn.
///
/// All bins of a band, in all cubes, are fitted jointly. The flux is that of the whole source, whose
/// image follows the PSF and the projection across the map, and deficits count like excesses.
///
/// In Gammapy's conventions the image is that at the map's centre, cut to the kernel's width and
/// normalised in each bin, and the norm stops where a bin would expect no counts.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TsMapEstimator {
    /// The side of the square to which the source's image is cut; by default it holds the source
    /// and its PSF.
    pub kernel_width: Option<Angle>,
    /// Whether a band's bins are summed before the fit, which is less sensitive.
    ///
    /// That is Gammapy's default. In its conventions their kernel is the plain mean, which biases
    /// fluxes where the PSF changes within the band.
    pub sum_over_energy_groups: bool,
    /// Whether to give `npred`, `stat` and `stat_null` too, as sums over the kernel's rectangle, and
    /// the steps of each fit as `niter`.
    pub statistics: bool,
    /// The bands, the sources and the quantities.
    pub options: SkyMapOptions,
}

/// All of a set of maps but its fits.
#[derive(Clone)]
struct Outline {
    coverage: Coverage,
    source: SkyModel,
    options: SkyMapOptions,
    containment: f64,
    /// The background and the statistic without a source under each pixel's kernel, if wanted.
    null_sums: Option<[Vec<f64>; 2]>,
}

impl TsMapEstimator {
    /// For a point source of index 2, with a kernel that holds all of its PSF.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the options' [`kernel_model`](SkyMapOptions::kernel_model).
    pub fn with_kernel_model(mut self, model: SkyModel) -> Self {
        self.options.kernel_model = Some(model);
        self
    }

    /// Sets [`kernel_width`](Self::kernel_width).
    pub fn with_kernel_width(self, width: Angle) -> Self {
        Self { kernel_width: Some(width), ..self }
    }

    /// Sets [`options`](Self::options), but keeps the kernel model if they have none.
    pub fn with_options(self, options: SkyMapOptions) -> Self {
        Self { options: options.replacing(self.options), ..self }
    }

    /// Sets [`sum_over_energy_groups`](Self::sum_over_energy_groups).
    pub fn with_sum_over_energy_groups(self, sum_over_energy_groups: bool) -> Self {
        Self { sum_over_energy_groups, ..self }
    }

    /// The maps of cubes that share their pixels, and whose backgrounds are known.
    ///
    /// A pixel is NaN only where it is masked or has no exposure in every bin of its band.
    pub fn run(&self, cubes: &[CubeDataset]) -> Result<FluxMaps<WcsGeom>> {
        let (wanted, mut fits) = (self.wanted(), Vec::new());
        let outline = self.for_each_band(cubes, |npix, parts| {
            let start = fits.len();
            fits.resize(start + npix[0] * npix[1], PixelFit::UNSEEN);
            let band = Band::new(npix, parts, greatest_exposure(parts));
            wanted.fit(&band, &npix.map(|side| 0..side), &mut fits[start..]);
        })?;
        outline.into_maps(&fits)
    }

    fn wanted(&self) -> Wanted {
        Wanted::new(&self.options)
    }

    /// Gives `visit` the image's size, and the planes of the cubes in each band in turn.
    fn for_each_band(
        &self,
        cubes: &[CubeDataset],
        mut visit: impl FnMut([usize; 2], &[Planes<'_>]),
    ) -> Result<Outline> {
        check::positive("kernel_width", self.kernel_width)?;
        let (cubes, source) = (&*Self::checked(cubes)?, self.options.source()?);
        let mut inputs = Inputs::new(cubes, Some(&source.total_spectrum()?), &self.options)?;
        let (source, kernels, containment) = self.kernels(&mut inputs, &source)?;

        let npix = inputs.image.npix();
        let n_pixels = npix[0] * npix[1];
        let zeros = || vec![0.0; inputs.bands.nbin() * n_pixels];
        let mut null_sums = self.statistics.then(|| [zeros(), zeros()]);
        for band in 0..inputs.bands.nbin() {
            let mut parts = Vec::new();
            for (input, kernel) in inputs.cubes.iter().zip(&kernels) {
                let mut planes = Planes::of_bins(input, kernel, band);
                if self.sum_over_energy_groups && planes.n_planes() > 1 {
                    planes = planes
                        .summed(!self.options.follows_gammapy())
                        .map_err(|error| input.cube.located(error))?;
                }
                parts.extend((planes.n_planes() > 0).then_some(planes));
            }
            if let Some([background, stat_null]) = &mut null_sums {
                let image = band * n_pixels..(band + 1) * n_pixels;
                for planes in &parts {
                    planes.add_null_sums(
                        &mut background[image.clone()],
                        &mut stat_null[image.clone()],
                    );
                }
            }
            visit(npix, &parts);
        }
        let (coverage, options) = (Coverage::of(inputs), self.options.clone());
        Ok(Outline { coverage, source, options, containment, null_sums })
    }

    fn checked(cubes: &[CubeDataset]) -> Result<Cow<'_, [CubeDataset]>> {
        if let Some(cube) = cubes.iter().find(|cube| cube.background().is_on_off()) {
            return Err(cube.located(
                error!(
                    Unsupported,
                    "a TS map needs a known background, and this \
                     cube's is on/off: its pixels share their off counts"
                )
                .with_remedy("make an excess map, or a cube with a fitted background"),
            ));
        }
        on_one_image(cubes)
    }

    /// The source as it is looked for, its kernel in each cube, and the least that any of those holds.
    fn kernels(
        &self,
        inputs: &mut Inputs<'_>,
        source: &SkyModel,
    ) -> Result<(SkyModel, Vec<Kernel>, f64)> {
        let width = self.kernel_width.map(|width| inputs.kernel_width(width, "kernel_width"));
        let width = width.transpose()?;
        if source.temporal()?.is_some_and(|temporal| !temporal.is_constant()) {
            let doubt = error!(
                Unsupported,
                "the kernel model's temporal part is not used, so fluxes are means over the good times"
            );
            inputs.warnings.push(doubt);
        }
        let shape = match source.spatial()? {
            Some(shape) => shape.clone(),
            None => {
                SpatialModel::from_formula(formula::spatial::Point, inputs.image.center_skydir())?
            }
        };
        let source = SkyModel::new(source.name(), source.spectral().clone())
            .with_spatial(shape)
            .with_apply_irf(source.apply_irf());
        inputs.warnings.extend(inputs.cubes.iter().filter_map(|it| it.cube.lacks_for(&source)));

        let follows_gammapy = self.options.follows_gammapy();
        let kernel = if follows_gammapy { Kernel::central } else { Kernel::local };
        let kernels = inputs.cubes.iter().map(|input| kernel(input, &source, width));
        let kernels = kernels.collect::<Result<Vec<_>>>()?;
        let containment = kernels.iter().map(|kernel| kernel.containment).fold(1.0, f64::min);
        if follows_gammapy {
            inputs.doubt_fixed_kernel();
        }
        if follows_gammapy && containment < 0.8 {
            let percent = 100.0 * containment;
            inputs.warnings.push(
                error!(
                    Argument,
                    "the kernel holds only {percent:.0}% of the \
                     source's counts, so fluxes come out too low"
                )
                .with_remedy("make it wider")
                .with_setting("kernel_width"),
            );
        }
        Ok((source, kernels, containment))
    }
}

impl Outline {
    fn npix(&self) -> [usize; 2] {
        self.coverage.image.npix()
    }

    fn into_maps(self, fits: &[PixelFit]) -> Result<FluxMaps<WcsGeom>> {
        let mut further = Vec::new();
        if let Some([mut npred, mut stat_null]) = self.null_sums {
            let mut stat = Vec::with_capacity(fits.len());
            for ((fit, npred), stat_null) in fits.iter().zip(&mut npred).zip(&mut stat_null) {
                *npred += fit.excess;
                *stat_null = if fit.norm.is_nan() { f64::NAN } else { *stat_null };
                stat.push(*stat_null - fit.sqrt_ts * fit.sqrt_ts);
            }
            further = vec![
                (Quantity::Npred, npred),
                (Quantity::Stat, stat),
                (Quantity::StatNull, stat_null),
                (Quantity::Niter, each(fits, |fit| fit.n_steps)),
            ];
        }
        let meta = Meta::new().with("CONTAIN", self.containment);
        self.coverage.into_maps(fits, further, self.source, &self.options, meta)
    }
}
