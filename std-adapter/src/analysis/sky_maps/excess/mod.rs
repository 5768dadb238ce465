//! Excess maps: the counts within a radius of each pixel, against their background.

mod disc;
mod limits;
mod sums;

use super::SkyMapOptions;
use super::inputs::Inputs;
use super::metric::greatest_stretch;
use super::result::{Coverage, PixelFit, each};
use crate::analysis::stats::Limits;
use crate::base::check;
use crate::base::workers::checkpoint;
use crate::data::cube::{CubeDataset, on_one_image};
use crate::data::flux_points::{FluxMaps, Quantity};
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::map::WcsGeom;
use crate::model::{ParametricModel, SkyModel};
use crate::{Angle, Result};
use disc::{Discs, SMALL_STRETCH};
use gammakit_core::flux::{Counts, NormBin, NormFit, NormProfile};
use gammakit_core::stats::{CountsStatistic, KnownBackground, OnOff, integral_limit};
use limits::KnownLimits;
use rayon::prelude::*;
use std::sync::OnceLock;
use sums::{PixelTotals, RowSums};

/// Makes maps of the excess within a radius, of its significance and of its flux.
///
/// A known background gives the Cash significance, and an on/off one that of Li & Ma. The flux is
/// what lies within the radius: it has no correction for the PSF.
#[derive(Clone, Debug)]
#[must_use]
pub struct ExcessMapEstimator {
    /// The pixels whose centres are within it are summed; 0.1° by default.
    pub radius: Angle,
    /// Whether off counts are summed within the radius too. By default they are, unless neighbouring
    /// pixels share them, as those of a ring do; in Gammapy's conventions they always are.
    pub correlate_off: Option<bool>,
    /// The fewest counts that the sensitivity holds; 0 by default.
    pub gamma_min: f64,
    /// The least part of the background within the radius that it holds; 0 by default.
    pub bkg_syst: f64,
    /// The bands, the sources and the quantities.
    pub options: SkyMapOptions,
}

impl Default for ExcessMapEstimator {
    fn default() -> Self {
        let (radius, options) = (Angle::from_deg(0.1), SkyMapOptions::default());
        Self { radius, correlate_off: None, gamma_min: 0.0, bkg_syst: 0.0, options }
    }
}

impl ExcessMapEstimator {
    /// The defaults, with this radius.
    pub fn new(radius: Angle) -> Self {
        Self { radius, ..Self::default() }
    }

    /// Sets the kernel model to a source of this spectrum, which turns counts into fluxes.
    pub fn with_spectrum(mut self, spectrum: ParametricModel) -> Self {
        self.options.kernel_model = Some(SkyModel::new("reference", spectrum));
        self
    }

    /// Sets [`correlate_off`](Self::correlate_off).
    pub fn with_correlate_off(self, correlate_off: bool) -> Self {
        Self { correlate_off: Some(correlate_off), ..self }
    }

    /// Sets [`options`](Self::options), but keeps the kernel model if they have none.
    pub fn with_options(self, options: SkyMapOptions) -> Self {
        Self { options: options.replacing(self.options), ..self }
    }

    /// The maps of the sum of cubes, which must share their pixels and their kind of background.
    ///
    /// A pixel is NaN only where it is masked or has no exposure in every bin of its band.
    pub fn run(&self, cubes: &[CubeDataset]) -> Result<FluxMaps<WcsGeom>> {
        self.maps(cubes, false)
    }

    /// As [`run`](Self::run), but as Gammapy's estimator has it where the two differ.
    ///
    /// Rounding may drop the pixels on the disc's rim. Without counts over a known background, the
    /// limit is measured from no signal. Cubes without an exposure give norms that are counts, and
    /// on/off cubes also give each pixel's `acceptance_on` and `acceptance_off`.
    pub fn run_as_gammapy(&self, cubes: &[CubeDataset]) -> Result<FluxMaps<WcsGeom>> {
        self.maps(cubes, true)
    }

    fn maps(&self, cubes: &[CubeDataset], as_gammapy: bool) -> Result<FluxMaps<WcsGeom>> {
        check::positive("radius", [self.radius])?;
        check::non_negative("gamma_min", [self.gamma_min])?;
        check::non_negative("bkg_syst", [self.bkg_syst])?;
        let (cubes, spectrum) = (&*on_one_image(cubes)?, self.options.source()?.total_spectrum()?);
        let has_fluxes = !as_gammapy || cubes.iter().any(|cube| cube.exposure().is_some());
        let mut inputs = Inputs::new(cubes, has_fluxes.then_some(&spectrum), &self.options)?;
        if !has_fluxes {
            let doubt = error!(Missing, "it has no exposure, so the norms are counts, not fluxes");
            inputs.warnings.push(cubes[0].located(doubt));
        }
        let image = inputs.image.clone();
        let discs = self.discs(&image, &mut inputs, as_gammapy)?;
        let is_on_off = are_on_off(cubes)?;
        let sums_off = self.correlate_off.unwrap_or_else(|| {
            self.options.follows_gammapy() || !cubes.iter().any(CubeDataset::shares_off_counts)
        });

        let solver = Solver {
            estimator: self,
            has_limits: self.options.has_limits(),
            has_sensitivity: self.options.has_sensitivity(),
            has_fluxes,
            is_on_off,
            sums_off,
            method: self.options.ul_method(),
            bounds_empty_discs: as_gammapy && !is_on_off,
            known_limits: KnownLimits::new(self.options.levels.ul_sigma()),
            known_empty_error: OnceLock::new(),
            known_widths: vec![OnceLock::new(); 1024],
        };
        let [width, height] = inputs.image.npix();
        let mut fits = vec![PixelFit::UNSEEN; inputs.bands.nbin() * width * height];
        let mut acceptances = Vec::new();
        for (band, fits) in fits.chunks_mut(width * height).enumerate() {
            let rows = RowSums::new(&inputs, band);
            if is_on_off && as_gammapy {
                let pixels = (0..width * height).map(|at| rows.of_pixel(at % width, at / width));
                acceptances.extend(pixels.map(|totals| totals.acceptances()));
            }
            let each_row = fits.par_chunks_mut(width).enumerate();
            each_row.for_each(|(y, fits)| solver.fit_row(&rows, &discs, y, fits));
        }

        let counts = each(&fits, |fit| fit.counts);
        let mut further = vec![(Quantity::Counts, counts.clone()), (Quantity::Npred, counts)];
        if is_on_off {
            further.push((Quantity::Alpha, each(&fits, |fit| fit.alpha)));
        }
        if !acceptances.is_empty() {
            let (on, off) = acceptances.into_iter().unzip();
            further.extend([(Quantity::AcceptanceOn, on), (Quantity::AcceptanceOff, off)]);
        }
        let mut meta = Meta::new().with("RADIUS", self.radius.deg());
        if is_on_off {
            meta.set("CORR_OFF", sums_off);
        }
        let reference = SkyModel::new("reference", spectrum);
        Coverage::of(inputs).into_maps(&fits, further, reference, &self.options, meta)
    }

    fn discs<'a>(
        &self,
        image: &'a WcsGeom,
        inputs: &mut Inputs<'_>,
        as_gammapy: bool,
    ) -> Result<Discs<'a>> {
        let radius = inputs.kernel_width(self.radius * 2.0, "radius")? * 0.5;
        if !as_gammapy && 2.0 * radius.deg() > inputs.width().deg() * (1.0 + 1e-6) {
            let [disc, map] = [self.radius * 2.0, inputs.width()].map(|it| rounded(it.deg(), 4));
            return Err(error!(
                Argument,
                "the disc is {disc} deg wide, wider than the map of {map} deg"
            )
            .with_remedy("make it narrower")
            .with_setting("radius"));
        }
        let scales = image.wcs().pixel_scales();
        // Gammapy loses the rim if rounding leaves the radius a hair below a whole number of pixels.
        let in_pixels = radius.deg() / (0.5 * (scales[0].deg() + scales[1].deg()));
        let shortfall = in_pixels.round() - in_pixels;
        let loses_rim = as_gammapy && shortfall > 0.0 && shortfall < 1e-9;

        let radius = radius * if loses_rim { 1.0 - 1e-8 } else { 1.0 };

        let is_fixed = self.options.follows_gammapy();
        if is_fixed {
            inputs.doubt_fixed_kernel();
        }
        let discs = Discs::new(image, radius, !is_fixed && greatest_stretch(image) > SMALL_STRETCH);
        if discs.are_single_pixels() {
            inputs.warnings.push(
                error!(Argument, "the radius is narrower than a pixel, so each pixel stands alone")
                    .with_remedy("give a larger one"),
            );
        }
        Ok(discs)
    }
}

/// Whether the cubes' backgrounds are on/off. Both kinds together are refused.
fn are_on_off(cubes: &[CubeDataset]) -> Result<bool> {
    let is_on_off = cubes[0].background().is_on_off();
    match cubes.iter().find(|cube| cube.background().is_on_off() != is_on_off) {
        Some(other) => Err(other.located(
            error!(Mismatch, "on/off cubes cannot be summed with cubes of known background")
                .with_remedy("map each kind on its own"),
        )),
        None => Ok(is_on_off),
    }
}

/// Turns sums into estimates.
struct Solver<'a> {
    estimator: &'a ExcessMapEstimator,
    has_limits: bool,
    has_sensitivity: bool,
    has_fluxes: bool,
    is_on_off: bool,
    sums_off: bool,
    method: Limits,
    bounds_empty_discs: bool,
    known_limits: KnownLimits,
    /// Over any known background a disc without counts has the same error.
    known_empty_error: OnceLock<Option<f64>>,
    /// Over a known background the [`widths`](Self::widths) depend on the counts alone, and few occur.
    known_widths: Vec<OnceLock<Option<[f64; 3]>>>,
}

impl Solver<'_> {
    fn fit_row(&self, rows: &RowSums, discs: &Discs, y: usize, fits: &mut [PixelFit]) {
        checkpoint();
        for (x, (fit, around)) in fits.iter_mut().zip(rows.around_row(y, discs)).enumerate() {
            let center = rows.of_pixel(x, y);
            if center.n_exposed == 0.0 {
                continue;
            }
            let in_counts = if self.is_on_off {
                self.on_off(&around, (!self.sums_off).then_some(&center))
            } else {
                self.known(&around)
            };
            let per_count = if self.has_fluxes { around.n_used / around.exposure } else { 1.0 };
            let usable = in_counts.filter(|_| around.exposure > 0.0);
            *fit = usable.map_or(PixelFit::UNCONSTRAINED, |fit| fit.scaled(per_count));
        }
    }

    /// How far from the best signal the errors down and up and the upper limit lie.
    fn widths(&self, counts: &impl CountsStatistic<f64>) -> Option<[f64; 3]> {
        let levels = self.estimator.options.levels;
        Some([
            counts.errn(levels.n_sigma)?,
            counts.errp(levels.n_sigma)?,
            counts.errp(levels.ul_sigma())?,
        ])
    }

    fn known(&self, sums: &PixelTotals) -> Option<PixelFit> {
        let counts = KnownBackground::new(sums.counts, sums.background)
            .ok()
            .filter(|_| sums.background > 0.0)?;
        let widths = || match self
            .known_widths
            .get(sums.counts as usize)
            .filter(|_| sums.counts.fract() == 0.0)
        {
            Some(stored) => {
                *stored.get_or_init(|| self.widths(&KnownBackground::new(sums.counts, 0.0).ok()?))
            }
            None => self.widths(&counts),
        };
        self.estimates(&counts, sums, widths)
    }

    /// With `center`, the off counts are that one pixel's.
    fn on_off(&self, sums: &PixelTotals, center: Option<&PixelTotals>) -> Option<PixelFit> {
        let (n_off, alpha) = match center {
            None => (sums.n_off, sums.alpha()),
            Some(center) => (center.n_off, center.alpha() * sums.acceptance / center.acceptance),
        };
        let counts = OnOff::new(sums.counts, n_off, alpha).ok()?;
        Some(PixelFit { alpha, ..self.estimates(&counts, sums, || self.widths(&counts))? })
    }

    /// The 1σ error. Without counts the likelihood has no parabola, and the rule of flux points holds.
    #[inline]
    fn error(
        &self,
        counts: &(impl CountsStatistic<f64> + Into<Counts> + Copy),
        n_on: f64,
    ) -> Option<f64> {
        if n_on > 0.0 || self.estimator.options.follows_gammapy() {
            return Some(counts.error());
        }
        let fitted =
            || NormFit::new(NormProfile::new(&[NormBin::new(*counts, 1.0).ok()?][..]))?.error();
        if self.is_on_off { fitted() } else { *self.known_empty_error.get_or_init(fitted) }
    }

    fn integral_limit(
        &self,
        counts: &impl CountsStatistic<f64>,
        sums: &PixelTotals,
    ) -> Option<f64> {
        if !self.is_on_off {
            return self.known_limits.get(sums.counts, sums.background);
        }
        let (known, level) = (sums.signal, self.estimator.options.levels.ul_sigma());
        integral_limit(|signal| counts.profile(known + signal), 0.0, counts.excess() - known, level)
    }

    #[inline]
    fn estimates(
        &self,
        counts: &(impl CountsStatistic<f64> + Into<Counts> + Copy),
        sums: &PixelTotals,
        widths: impl Fn() -> Option<[f64; 3]>,
    ) -> Option<PixelFit> {
        let (levels, known) = (self.estimator.options.levels, sums.signal);
        let excess = counts.excess() - known;
        let ts = if known == 0.0 { counts.ts() } else { counts.stat(known) };
        let mut fit = PixelFit {
            norm: excess,
            err: levels.n_sigma * self.error(counts, sums.counts)?,
            sqrt_ts: ts.max(0.0).sqrt().copysign(excess),
            excess,
            counts: sums.counts,
            ..PixelFit::UNSEEN
        };
        if self.has_limits {
            let [errn, errp, to_limit] = widths()?;
            (fit.errn, fit.errp, fit.ul) = (errn, errp, excess + to_limit);
            let is_bounded =
                self.method == Limits::Bounded || self.bounds_empty_discs && sums.counts == 0.0;
            if self.method == Limits::Integral {
                fit.ul = self.integral_limit(counts, sums)?;
            } else if is_bounded && excess < 0.0 {
                // From no further source, the statistic must rise by as much as it would from the best fit.
                let level = (ts + levels.ul_sigma() * levels.ul_sigma()).sqrt();
                fit.ul = excess + counts.errp(level)?;
            }
        }
        if self.has_sensitivity {
            fit.sensitivity = counts.excess_matching_significance(levels.n_sigma_sensitivity)?;
            let ExcessMapEstimator { gamma_min, bkg_syst, .. } = *self.estimator;
            fit.sensitivity = fit.sensitivity.max(gamma_min).max(bkg_syst * counts.background());
        }
        Some(fit)
    }
}
