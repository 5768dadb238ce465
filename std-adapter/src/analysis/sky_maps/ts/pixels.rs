//! The fits of a rectangle of pixels.

use super::super::result::PixelFit;
use super::band::{Band, Totals};
use super::classes::{Condenser, RunSums, classes_at};
use super::likelihood::{Asimov, Cash, Clipped, Terms};
use super::signed::Signed;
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
    #[serde(with = "Method")]
    method: Limits,
    detection: Option<f64>,
    follows_gammapy: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Limits")]
enum Method {
    Profile,
    Bounded,
    Integral,
}

/// What a thread keeps from pixel to pixel.
#[derive(Default)]
struct Buffers {
    counts: [Terms; 2],
    backgrounds: Terms,
    condensed: Terms,
    runs: Vec<RunSums>,
    condenser: Condenser,
}

impl Wanted {
    pub fn new(options: &SkyMapOptions) -> Self {
        let levels = options.levels;
        Self {
            error: levels.n_sigma,
            upper_limit: options.has_limits().then_some(levels.ul_sigma()),
            method: options.ul_method(),
            detection: options.has_sensitivity().then_some(levels.n_sigma_sensitivity),
            follows_gammapy: options.follows_gammapy(),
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
            let totals = self.follows_gammapy.then(|| band.totals_in_row(y));
            for (fit, x) in fits.iter_mut().zip(columns.clone()).filter(|&(_, x)| is_exposed[x]) {
                checkpoint();
                let found = match &totals {
                    Some(totals) => self.fit_cut_off(band, [x, y], totals[x], buffers),
                    None => self.fit_signed(band, [x, y], buffers),
                };
                *fit = found.map_or(PixelFit::UNCONSTRAINED, |fit| fit.scaled(band.norm_unit()));
            }
        });
    }

    fn fit_signed(
        self,
        band: &Band<'_>,
        pixel: [usize; 2],
        buffers: &mut Buffers,
    ) -> Option<PixelFit> {
        let Buffers { counts, backgrounds, condensed, runs, condenser } = buffers;
        let lane = band.sums_around(pixel, runs);
        let [signal, highest_ratio] = if let Some(classes) = classes_at(runs, lane) {
            condenser.condense(classes, condensed)
        } else {
            band.backgrounds_around(pixel, backgrounds);
            condenser.condense(backgrounds.signals(), condensed)
        };
        band.counts_around(pixel, counts);
        let likelihood =
            Signed { cash: &Cash::new(counts, signal, highest_ratio), backgrounds: condensed };
        let fit = NormFit::new(&likelihood)?;
        let mut result = PixelFit {
            n_steps: likelihood.cash.n_passes(),
            norm: fit.norm(),
            err: self.error * likelihood.error(&fit)?,
            sqrt_ts: likelihood.significance(&fit)?,
            excess: fit.norm() * signal,
            ..PixelFit::UNSEEN
        };
        if let Some(level) = self.upper_limit {
            (result.errn, result.errp) = (fit.errn(self.error)?, fit.errp(self.error)?);
            result.ul = self.method.of_norm(&fit, level)?;
        }
        if let Some(level) = self.detection {
            result.sensitivity = NormFit::new(Asimov::new(condensed))?.errp(level)?;
        }
        Some(result)
    }

    /// Gammapy's fit, which stops at the norm where a bin expects no counts. The error comes from the
    /// curvature even there, and the error down reaches below it. Under a kernel without any counts
    /// neither exists, and those of flux points stand.
    fn fit_cut_off(
        self,
        band: &Band<'_>,
        pixel: [usize; 2],
        totals: Totals,
        Buffers { counts, backgrounds, .. }: &mut Buffers,
    ) -> Option<PixelFit> {
        band.counts_around(pixel, counts);
        let cash = Cash::new(counts, totals.signal, totals.highest_ratio);
        let fit = NormFit::new(&cash)?;
        let n_steps = cash.n_passes();
        let by_curvature = (2.0 / cash.profile(fit.norm()).curvature()).sqrt();
        let error = Some(by_curvature).filter(|error| error.is_normal());
        let mut result = PixelFit {
            norm: fit.norm(),
            err: self.error * error.or_else(|| fit.error())?,
            sqrt_ts: fit.sqrt_ts(),
            excess: fit.norm() * totals.signal,
            n_steps,
            ..PixelFit::UNSEEN
        };
        if let Some(level) = self.upper_limit {
            (result.errn, result.errp) = (fit.errn(self.error)?, fit.errp(self.error)?);
            result.ul = self.method.of_norm(&fit, level)?;
            let lowest = cash.lowest_norm()?;
            let is_cut_short = fit.norm() - result.errn - lowest <= 1e-9 * lowest.abs();
            if is_cut_short {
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
