//! Excess maps: the counts within a radius of each pixel, against their background.

mod sums;

use super::SkyMapOptions;
use super::inputs::Inputs;
use super::result::{Coverage, PixelFit, each};
use crate::analysis::sensitivity::Requirements;
use crate::analysis::stats::Limits;
use crate::base::error::error;
use crate::base::workers::checkpoint;
use crate::data::cube::{CubeDataset, on_one_image};
use crate::data::flux_points::{FluxMaps, Quantity};
use crate::files::table::Meta;
use crate::map::WcsGeom;
use crate::model::{ParametricModel, SkyModel};
use crate::{Angle, Result};
use gammakit_core::stats::{CountsStatistic, KnownBackground, OnOff};
use rayon::prelude::*;
use std::sync::OnceLock;
use sums::{Disc, RowSums, Sums};

/// Makes maps of the excess within a radius, of its significance and of its flux.
///
/// A known background gives the Cash significance, and an on/off one that of Li & Ma. The flux is
/// what lies within the radius: it has no correction for the PSF.
#[derive(Clone, Debug)]
#[must_use]
pub struct ExcessMapEstimator {
    radius: Angle,
    spectrum: Option<ParametricModel>,
    correlates_off: bool,
    has_acceptances: bool,
    floors: Option<Requirements>,
    options: SkyMapOptions,
}

impl ExcessMapEstimator {
    /// Sums the pixels whose centres are within this radius.
    pub fn new(radius: Angle) -> Self {
        Self {
            radius,
            spectrum: None,
            correlates_off: true,
            has_acceptances: false,
            floors: None,
            options: SkyMapOptions::new(),
        }
    }

    /// The spectrum that turns counts into fluxes; by default a power law of index 2.
    pub fn with_spectrum(self, spectrum: ParametricModel) -> Self {
        Self { spectrum: Some(spectrum), ..self }
    }

    /// Whether off counts are summed within the radius too, as by default. Say no where each pixel
    /// already holds those of a whole ring, which its neighbours share.
    pub fn with_correlate_off(self, correlates_off: bool) -> Self {
        Self { correlates_off, ..self }
    }

    /// Whether on/off cubes also give each pixel's own `acceptance_on` and `acceptance_off`.
    pub fn with_acceptances(self, has_acceptances: bool) -> Self {
        Self { has_acceptances, ..self }
    }

    /// Makes the sensitivity hold at least the requirements' `gamma_min` counts, and their `bkg_syst`
    /// of the background within the radius. Their level and their `alpha` are not used.
    pub fn with_sensitivity_floors(self, floors: Requirements) -> Self {
        Self { floors: Some(floors), ..self }
    }

    /// The bands, the known sources and the quantities.
    pub fn with_options(self, options: SkyMapOptions) -> Self {
        Self { options, ..self }
    }

    /// The maps of the sum of cubes, which must share their pixels and their kind of background.
    ///
    /// A pixel is NaN only where it is masked or has no exposure in every bin of its band.
    pub fn run(&self, cubes: &[CubeDataset]) -> Result<FluxMaps<WcsGeom>> {
        let spectrum = self.spectrum.clone().map_or_else(|| ParametricModel::power_law(2.0), Ok)?;
        let cubes = &*on_one_image(cubes)?;
        let mut inputs = Inputs::new(cubes, &spectrum, &self.options)?;
        inputs.check_kernel_width(self.radius * 2.0, "radius")?;
        let is_on_off = cubes[0].background().is_on_off();
        if let Some(other) = cubes.iter().find(|cube| cube.background().is_on_off() != is_on_off) {
            return Err(other.located(error!(
                Mismatch,
                "on/off cubes cannot be summed with cubes of known background",
                "map each kind on its own"
            )));
        }
        let disc = Disc::new(self.radius, inputs.image.wcs().pixel_scales());
        if disc.is_one_pixel() {
            let doubt = error!(
                Argument,
                "the radius is narrower than a pixel, so each pixel stands alone",
                "give a larger one"
            );
            inputs.warnings.push(doubt);
        }

        let [width, height] = inputs.image.npix();
        let solver = Solver {
            options: &self.options,
            floors: self.floors,
            known_widths: vec![OnceLock::new(); 1024],
        };
        let mut fits = vec![PixelFit::UNSEEN; inputs.bands.nbin() * width * height];
        let mut acceptances = Vec::new();
        for (band, fits) in fits.chunks_mut(width * height).enumerate() {
            let rows = RowSums::new(&inputs, band);
            if is_on_off && self.has_acceptances {
                let pixels = (0..width * height).map(|at| rows.of_pixel(at % width, at / width));
                acceptances.extend(pixels.map(|sums| sums.acceptances()));
            }
            fits.par_chunks_mut(width).enumerate().for_each(|(y, fits)| {
                checkpoint();
                for (x, (fit, around)) in fits.iter_mut().zip(rows.around_row(y, &disc)).enumerate()
                {
                    let center = rows.of_pixel(x, y);
                    if center.n_exposed == 0.0 {
                        continue;
                    }
                    let in_counts = if is_on_off {
                        solver.on_off(&around, (!self.correlates_off).then_some(&center))
                    } else {
                        solver.known(&around)
                    };
                    let usable = in_counts.filter(|_| around.exposure > 0.0);
                    *fit = usable.map_or(PixelFit::UNCONSTRAINED, |fit| {
                        fit.scaled(around.n_used / around.exposure)
                    });
                }
            });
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
        let (meta, reference) =
            (Meta::new().with("RADIUS", self.radius.deg()), SkyModel::new("reference", spectrum));
        Coverage::of(inputs).into_maps(&fits, further, reference, &self.options, meta)
    }
}

/// Turns sums into estimates, with the fluxes in counts.
struct Solver<'a> {
    options: &'a SkyMapOptions,
    floors: Option<Requirements>,
    /// Over a known background the [`widths`](Self::widths) depend on the counts alone, and few occur.
    known_widths: Vec<OnceLock<Option<[f64; 3]>>>,
}

impl Solver<'_> {
    /// How far from the best signal the errors down and up and the upper limit lie.
    fn widths(&self, counts: &impl CountsStatistic<f64>) -> Option<[f64; 3]> {
        let levels = self.options.levels;
        Some([
            counts.errn(levels.n_sigma)?,
            counts.errp(levels.n_sigma)?,
            counts.errp(levels.n_sigma_ul)?,
        ])
    }

    fn known(&self, sums: &Sums) -> Option<PixelFit> {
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
    fn on_off(&self, sums: &Sums, center: Option<&Sums>) -> Option<PixelFit> {
        let (n_off, alpha) = match center {
            None => (sums.n_off, sums.alpha()),
            Some(center) => (center.n_off, center.alpha() * sums.acceptance / center.acceptance),
        };
        let counts = OnOff::new(sums.counts, n_off, alpha).ok()?;
        Some(PixelFit { alpha, ..self.estimates(&counts, sums, || self.widths(&counts))? })
    }

    #[inline]
    fn estimates(
        &self,
        counts: &impl CountsStatistic<f64>,
        sums: &Sums,
        widths: impl Fn() -> Option<[f64; 3]>,
    ) -> Option<PixelFit> {
        let (levels, known) = (self.options.levels, sums.signal);
        let excess = counts.excess() - known;
        let ts = if known == 0.0 { counts.ts() } else { counts.stat(known) };
        let mut fit = PixelFit {
            norm: excess,
            err: levels.n_sigma * counts.error(),
            sqrt_ts: ts.max(0.0).sqrt().copysign(excess),
            excess,
            counts: sums.counts,
            ..PixelFit::UNSEEN
        };
        if self.options.has_limits {
            let [errn, errp, to_limit] = widths()?;
            (fit.errn, fit.errp, fit.ul) = (errn, errp, excess + to_limit);
            if levels.limits == Limits::Bounded && excess < 0.0 {
                // From no further source, the statistic must rise by as much as it would from the best fit.
                let level = (ts + levels.n_sigma_ul * levels.n_sigma_ul).sqrt();
                fit.ul = excess + counts.errp(level)?;
            }
        }
        if self.options.has_sensitivity {
            fit.sensitivity = counts.excess_matching_significance(levels.n_sigma_sensitivity)?;
            if let Some(floors) = self.floors {
                let least = floors.gamma_min().max(floors.bkg_syst() * counts.background());
                fit.sensitivity = fit.sensitivity.max(least);
            }
        }
        Some(fit)
    }
}
