//! The fits of a rectangle of pixels.

use super::super::result::PixelFit;
use super::band::{Band, Totals};
use super::likelihood::{Asimov, Cash, Terms};
use crate::analysis::sky_maps::SkyMapOptions;
use crate::analysis::stats::Limits;
use crate::base::workers::checkpoint;
use gammakit_core::flux::NormFit;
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
}

impl Wanted {
    pub fn new(options: &SkyMapOptions) -> Self {
        let levels = options.levels;
        Self {
            error: levels.error,
            upper_limit: options.has_limits.then_some(levels.upper_limit),
            is_bounded: levels.limits == Limits::Bounded,
            detection: options.has_sensitivity.then_some(levels.detection),
        }
    }

    /// Fills in the fits of these columns and rows, row after row.
    pub fn fit(self, band: &Band<'_>, [columns, rows]: &[Range<usize>; 2], fits: &mut [PixelFit]) {
        let each_row = fits.par_chunks_mut(columns.len()).zip(rows.clone());
        each_row.for_each_init(<[Terms; 2]>::default, |terms, (fits, y)| {
            checkpoint();
            let is_exposed = band.exposed_in_row(y);
            if !is_exposed[columns.clone()].contains(&true) {
                return;
            }
            let totals = band.totals_in_row(y);
            for (fit, x) in fits.iter_mut().zip(columns.clone()).filter(|&(_, x)| is_exposed[x]) {
                checkpoint();
                let found = self.fit_pixel(band, [x, y], totals[x], terms);
                *fit = found.map_or(PixelFit::UNCONSTRAINED, |fit| fit.scaled(band.norm_unit()));
            }
        });
    }

    fn fit_pixel(
        self,
        band: &Band<'_>,
        pixel: [usize; 2],
        totals: Totals,
        terms: &mut [Terms; 2],
    ) -> Option<PixelFit> {
        band.counts_around(pixel, terms);
        let fit = NormFit::new(Cash::new(terms, totals.signal, totals.highest_ratio))?;
        let mut result = PixelFit {
            norm: fit.norm(),
            err: self.error * fit.error()?,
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
        }
        if let Some(level) = self.detection {
            let [terms, _] = terms;
            band.backgrounds_around(pixel, terms);
            result.sensitivity = NormFit::new(Asimov::new(terms))?.errp(level)?;
        }
        Some(result)
    }
}
