//! The statistic of each pixel at given norms.

use super::TsMapEstimator;
use super::band::{Band, greatest_exposure};
use super::likelihood::{Cash, Clipped, Terms};
use crate::Result;
use crate::base::memory::filled;
use crate::base::workers::checkpoint;
use crate::data::cube::CubeDataset;
use gammakit_core::flux::NormLikelihood;
use rayon::prelude::*;

impl TsMapEstimator {
    /// Cash's statistic less its value without the source, at `n_norms` norms of each pixel's own.
    ///
    /// Both run over the bands, then the pixels, then the norms. A bin without counts that would
    /// expect fewer than none expects none. If it has counts, the statistic is infinite. A pixel
    /// that is masked or has no exposure is NaN.
    pub fn stat_scan(
        &self,
        cubes: &[CubeDataset],
        norms: &[f64],
        n_norms: usize,
    ) -> Result<Vec<f64>> {
        let (mut stats, mut n_wanted) = (filled(f64::NAN, norms.len()), 0);
        self.for_each_band(cubes, |npix, parts| {
            let start = n_wanted;
            n_wanted += npix[0] * npix[1] * n_norms;
            if n_norms == 0 || n_wanted > norms.len() {
                return;
            }
            let (band, row_len) =
                (Band::new(npix, parts, greatest_exposure(parts)), npix[0] * n_norms);
            let rows = stats[start..n_wanted].par_chunks_mut(row_len);
            rows.zip(norms[start..n_wanted].par_chunks(row_len)).enumerate().for_each(
                |(y, (stats, norms))| {
                    scan_row(&band, y, norms.chunks(n_norms).zip(stats.chunks_mut(n_norms)))
                },
            );
        })?;
        if n_wanted != norms.len() {
            return Err(error!(Argument, "there are {} norms to scan", norms.len())
                .with_remedy(format!("give {n_wanted}: as many for each pixel of each band")));
        }
        Ok(stats)
    }
}

fn scan_row<'a>(
    band: &Band<'_>,
    y: usize,
    pixels: impl Iterator<Item = (&'a [f64], &'a mut [f64])>,
) {
    let (is_exposed, totals) = (band.exposed_in_row(y), band.totals_in_row(y));
    let (mut counts, mut backgrounds) = <([Terms; 2], Terms)>::default();
    for (x, (norms, stats)) in pixels.enumerate().filter(|(x, _)| is_exposed[*x]) {
        checkpoint();
        band.counts_around([x, y], &mut counts);
        band.backgrounds_around([x, y], &mut backgrounds);
        let cash = Cash::new(&mut counts, totals[x].signal, totals[x].highest_ratio);
        let clipped = Clipped::with_or_without_counts(&cash, &mut backgrounds);
        for (stat, norm) in stats.iter_mut().zip(norms) {
            let norm = norm / band.norm_unit();
            let is_impossible = clipped.lowest_norm().is_some_and(|lowest| norm <= lowest);
            *stat = if is_impossible { f64::INFINITY } else { clipped.profile(norm).value() };
        }
    }
}
