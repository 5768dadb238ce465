//! The fits of a rectangle of pixels.

use super::super::result::PixelFit;
use super::band::{Band, Totals};
use super::likelihood::{Asimov, Cash, Clipped, Terms};
use crate::analysis::sky_maps::SkyMapOptions;
use crate::analysis::stats::Limits;
use crate::base::workers::checkpoint;
use gammakit_core::flux::{NormFit, NormLikelihood};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// What is wanted of each pixel, with levels in σ.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Wanted {
    error: f64,
    upper_limit: Option<f64>,
    is_bounded: bool,
    detection: Option<f64>,
    has_unbounded_errors: bool,
}

/// What a thread keeps from pixel to pixel.
#[derive(Default)]
struct Buffers {
    counts: [Terms; 2],
    backgrounds: Terms,
}

impl Wanted {
    pub fn new(options: &SkyMapOptions, has_unbounded_errors: bool) -> Self {
        let levels = options.levels;
        Self {
            error: levels.n_sigma,
            upper_limit: options.has_limits().then_some(levels.ul_sigma()),
            is_bounded: levels.limits == Some(Limits::Bounded),
            detection: options.has_sensitivity().then_some(levels.n_sigma_sensitivity),
            has_unbounded_errors,
        }
    }

    /// Fills in the fits of these columns and rows, row after row.
    pub fn fit(self, band: &Band<'_>, [columns, rows]: &[Range<usize>; 2], fits: &mut [PixelFit]) {
        let each_row = fits.par_chunks_mut(columns.len()).zip(rows.clone());
        each_row.for_each_init(Buffers::default, |buffers, (fits, y)| {
            checkpoint();
            let is_exposed = band.exposed_in_row(y);
            if !is_exposed[columns.clone()].contains(&true) {
                return;
            }
            let totals = band.totals_in_row(y);
            for (fit, x) in fits.iter_mut().zip(columns.clone()).filter(|&(_, x)| is_exposed[x]) {
                checkpoint();
                let found = self.fit_pixel(band, [x, y], totals[x], buffers);
                *fit = found.map_or(PixelFit::UNCONSTRAINED, |fit| fit.scaled(band.norm_unit()));
            }
        });
    }

    fn fit_pixel(
        self,
        band: &Band<'_>,
        pixel: [usize; 2],
        totals: Totals,
        Buffers { counts, backgrounds }: &mut Buffers,
    ) -> Option<PixelFit> {
        band.counts_around(pixel, counts);
        let cash = Cash::new(counts, totals.signal, totals.highest_ratio);
        let fit = NormFit::new(&cash)?;
        let by_curvature = || (2.0 / cash.profile(fit.norm()).curvature()).sqrt();
        let error = self.has_unbounded_errors.then(by_curvature).filter(|error| error.is_normal());
        let mut result = PixelFit {
            norm: fit.norm(),
            err: self.error * error.or_else(|| fit.error())?,
            sqrt_ts: fit.sqrt_ts(),
            excess: fit.norm() * totals.signal,
            ..PixelFit::UNSEEN
        };
        if let Some(level) = self.upper_limit {
            (result.errn, result.errp) = (fit.errn(self.error)?, fit.errp(self.error)?);
            result.ul = if self.is_bounded {
                fit.bounded_upper_limit(level)
            } else {
                fit.upper_limit(level)
            }?;
            let lowest = cash.lowest_norm()?;
            let is_cut_short = fit.norm() - result.errn - lowest <= 1e-9 * lowest.abs();
            if self.has_unbounded_errors && is_cut_short {
                band.backgrounds_around(pixel, backgrounds);
                let level = fit.stat() + self.error * self.error;
                let below =
                    Clipped::new(&cash, backgrounds).and_then(|it| lower_crossing(it, level));
                result.errn = below.map_or(result.errn, |below| fit.norm() - below);
            }
        }
        if let Some(level) = self.detection {
            band.backgrounds_around(pixel, backgrounds);
            result.sensitivity = NormFit::new(Asimov::new(backgrounds))?.errp(level)?;
        }
        Some(result)
    }
}

/// The norm below the minimum at which the statistic has this value.
fn lower_crossing(likelihood: Clipped<'_>, stat: f64) -> Option<f64> {
    let fit = NormFit::new(likelihood)?;
    Some(fit.norm() - fit.errn((stat - fit.stat()).sqrt())?)
}
