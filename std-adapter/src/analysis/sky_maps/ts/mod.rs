//! TS maps: the fit of one source's norm at each pixel.
//!
//! With `μ = b + x s` in each bin, Cash's statistic is `2 x Σ s − 2 Σ n ln(1 + x s/b)` and a constant.
//! The first sum runs over the whole kernel, but only once for a pixel. The second is needed at each
//! step of the fit, but only over the few bins that hold counts.

mod band;
mod kernel;
mod likelihood;

use super::SkyMapOptions;
use super::inputs::Inputs;
use super::result::{PixelFit, flux_maps};
use crate::analysis::stats::Limits;
use crate::base::error::error;
use crate::data::cube::{CubeDataset, on_one_image};
use crate::data::flux_points::FluxMaps;
use crate::files::table::Meta;
use crate::map::{Geom, WcsGeom};
use crate::model::{ParametricModel, SkyModel, SpatialModel, formula};
use crate::{Angle, Result};
use band::{Band, Totals};
use gammakit_core::flux::NormFit;
use kernel::Kernel;
use likelihood::{Asimov, Cash, Terms};
use rayon::prelude::*;

/// Makes maps of the test statistic and the flux of a source that is placed at each pixel in turn.
///
/// All bins of a band, in all cubes, are fitted jointly. The source's image is that at the map's
/// centre, cut to the kernel's width and normalised in each bin.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TsMapEstimator {
    model: Option<SkyModel>,
    width: Option<Angle>,
    options: SkyMapOptions,
}

impl TsMapEstimator {
    /// For a point source of index 2, with a kernel that holds all of its PSF.
    pub fn new() -> Self {
        Self::default()
    }

    /// The source to look for. Its position is not used, and without a spatial part it is a point.
    pub fn with_kernel_model(self, model: SkyModel) -> Self {
        Self { model: Some(model), ..self }
    }

    /// The side of the square to which the source's image is cut.
    pub fn with_kernel_width(self, width: Angle) -> Self {
        Self { width: Some(width), ..self }
    }

    /// The bands, the known sources and the quantities.
    pub fn with_options(self, options: SkyMapOptions) -> Self {
        Self { options, ..self }
    }

    /// The maps of cubes that share their pixels, and whose backgrounds are known.
    ///
    /// A pixel is NaN only where it is masked or has no exposure in every bin of its band.
    pub fn run(&self, cubes: &[CubeDataset]) -> Result<FluxMaps<WcsGeom>> {
        if let Some(cube) = cubes.iter().find(|cube| cube.background().is_on_off()) {
            return Err(cube.located(error!(Unsupported,
                "a TS map needs a known background, and this cube's is on/off: its pixels share their off counts";
                "make an excess map, or a cube with a fitted background")));
        }
        let source = match &self.model {
            Some(model) => model.clone(),
            None => SkyModel::new("reference", ParametricModel::power_law(2.0)?),
        };
        let cubes = &*on_one_image(cubes)?;
        let mut inputs = Inputs::new(cubes, &source.total_spectrum()?, &self.options)?;
        if let Some(width) = self.width {
            inputs.check_kernel_width(width, "kernel width")?;
        }
        if source.temporal()?.is_some_and(|temporal| !temporal.is_constant()) {
            let doubt = error!(
                Unsupported,
                "the kernel model's temporal part is not used, so fluxes are means over the good times"
            );
            inputs.warnings.push(doubt.into());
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

        let kernels = inputs.cubes.iter().map(|input| Kernel::new(input, &source, self.width));
        let kernels = kernels.collect::<Result<Vec<_>>>()?;
        let containment = kernels.iter().map(Kernel::containment).fold(1.0, f64::min);
        if containment < 0.8 {
            inputs.warnings.push(error!(Argument,
                "the kernel holds only {:.0}% of the source's counts, so fluxes come out too low", 100.0 * containment;
                "give a larger kernel width").into());
        }

        let [width, height] = inputs.image.npix();
        let mut fits = vec![PixelFit::UNSEEN; inputs.bands.nbin() * width * height];
        for (index, fits) in fits.chunks_mut(width * height).enumerate() {
            let band = Band::new(&inputs, &kernels, index);
            let rows = fits.par_chunks_mut(width).enumerate();
            rows.for_each_init(<[Terms; 2]>::default, |terms, (y, fits)| {
                self.fit_row(&band, y, terms, fits)
            });
        }
        let meta = Meta::new().with("CONTAIN", containment);
        flux_maps(inputs, &fits, &[], source, &self.options, meta)
    }

    fn fit_row(&self, band: &Band<'_>, y: usize, terms: &mut [Terms; 2], fits: &mut [PixelFit]) {
        let is_exposed = band.exposed_in_row(y);
        if !is_exposed.contains(&true) {
            return;
        }
        for (x, totals) in band.totals_in_row(y).into_iter().enumerate().take(fits.len()) {
            if is_exposed[x] {
                let fit = self.fit_pixel(band, [x, y], totals, terms);
                fits[x] = fit.map_or(PixelFit::UNCONSTRAINED, |fit| fit.scaled(band.norm_unit()));
            }
        }
    }

    fn fit_pixel(
        &self,
        band: &Band<'_>,
        pixel: [usize; 2],
        totals: Totals,
        terms: &mut [Terms; 2],
    ) -> Option<PixelFit> {
        let levels = self.options.levels;
        band.counts_around(pixel, terms);
        let fit = NormFit::new(Cash::new(terms, totals.signal, totals.highest_ratio))?;
        let mut result = PixelFit {
            norm: fit.norm(),
            err: levels.error * fit.error()?,
            sqrt_ts: fit.sqrt_ts(),
            excess: fit.norm() * totals.signal,
            ..PixelFit::UNSEEN
        };
        if self.options.has_limits {
            (result.errn, result.errp) = (fit.errn(levels.error)?, fit.errp(levels.error)?);
            result.ul = match levels.limits {
                Limits::Profile => fit.upper_limit(levels.upper_limit)?,
                Limits::Bounded => fit.bounded_upper_limit(levels.upper_limit)?,
            };
        }
        if self.options.has_sensitivity {
            let [terms, _] = terms;
            band.backgrounds_around(pixel, terms);
            result.sensitivity = NormFit::new(Asimov::new(terms))?.errp(levels.detection)?;
        }
        Some(result)
    }
}
