//! Moving a map onto other pixels.

use super::base::zeros;
use super::layout::{Layout, SAME};
use super::overlap::{Overlap, region_weights};
use super::pixels::{Pixels, Stencil, batches};
use super::reduction::Accumulator;
use super::region::RegionPixel;
use super::{Element, Geom, Interpolation, Map, Reduction, Resampling};
use crate::base::memory::prefetch;
use crate::base::workers::checkpoint;
use crate::geometry::sky::{BATCH, dot};
use crate::{Angle, Result};
use rayon::prelude::*;
use std::ops::Range;

/// Source pixels whose shares are held at a time.
const BLOCK: usize = 1 << 14;

impl<G: Geom, T: Element> Map<G, T> {
    /// The map on another geometry of any kind. Pixels that it does not cover are missing.
    ///
    /// If `geom` is an image, the map keeps its own axes. Otherwise the two must have axes of the
    /// same names, and those that differ are rebinned in the same way.
    pub fn reproject_to_geom<H: Geom>(
        &self,
        geom: &H,
        how: Resampling,
    ) -> Result<Map<H, T::Float>> {
        let (axes, wanted) = (self.geom().axes(), geom.axes());
        if wanted.is_empty() || axes.is_allclose(wanted, SAME) {
            let layout = geom.layout().with_planes(axes.clone(), |plane| plane)?;
            return self.onto(H::from_layout(layout), how);
        }
        if axes.len() != wanted.len() {
            let (names, wanted_names) = (axes.names(), wanted.names());
            return Err(error!(
                Mismatch,
                "the map has the axes {names:?}, and the geometry {wanted_names:?}"
            )
            .with_remedy("give an image, or the same axes"));
        }

        let on_own_axes = geom.to_image().to_cube(axes.iter().cloned())?;
        let mut map = self.onto(on_own_axes, how)?.reorder_axes(&wanted.names())?;
        for axis in wanted.iter() {
            if !map.geom().axes().by_name(axis.name())?.is_allclose(axis, SAME) {
                map = map.rebin_axis(axis.clone(), how)?;
            }
        }
        if geom.is_regular() { Ok(map) } else { map.onto(geom.clone(), how) }
    }

    /// The values interpolated linearly at the centres of another geometry.
    pub fn interp_to_geom<H: Geom>(&self, geom: &H) -> Result<Map<H, T::Float>> {
        self.reproject_to_geom(geom, Resampling::Interpolate(Interpolation::LINEAR))
    }

    /// Onto a geometry with the same axes.
    fn onto<H: Geom>(&self, geom: H, how: Resampling) -> Result<Map<H, T::Float>> {
        let (source, target): (&Layout, &Layout) = (self.layout(), geom.layout());
        let is_region = source.image(0).as_kind::<RegionPixel>().is_some();
        if is_region && !matches!(how, Resampling::Interpolate(_)) {
            return Err(error!(Unsupported, "a region map has no pixels to share out")
                .with_remedy("interpolate it instead"));
        }

        if source.is_regular() && target.is_regular() {
            let mut values = zeros(&geom.data_shape())?;
            transfer(&**source.image(0), &**target.image(0), how, &self.values, &mut values);
            return Ok(self.label(Map::from_vec(geom, values)?));
        }
        self.derive(geom.clone(), |plane, out| {
            transfer(&**source.image(plane), &**target.image(plane), how, &self.plane(plane), out)
        })
    }
}

/// Moves any number of planes from one set of pixels to another, doing the geometry once for all.
fn transfer<T: Element>(
    source: &dyn Pixels,
    target: &dyn Pixels,
    how: Resampling,
    values: &[T],
    out: &mut [T::Float],
) {
    match how {
        Resampling::Interpolate(how) => interpolate(source, target, how, values, out),
        Resampling::Sum => share_out(source, target, Reduction::Sum, values, out),
        Resampling::Mean => share_out(source, target, Reduction::Mean, values, out),
    }
}

/// Gives each target pixel the sum or the mean of the source pixels that overlap it.
fn share_out<T: Element>(
    source: &dyn Pixels,
    target: &dyn Pixels,
    how: Reduction,
    values: &[T],
    out: &mut [T::Float],
) {
    let areas = (how == Reduction::Mean).then(|| source.solid_angles());
    let overlap = Overlap::new(source, target);
    let in_region =
        target.as_kind::<RegionPixel>().map(|pixel| region_weights(source, pixel.region(), 10));
    let shares = |run: Range<usize>| {
        let mut shares: Vec<(usize, usize, f64)> = Vec::new();
        for pixel in run {
            let area = areas.as_ref().map_or(1.0, |areas| areas[pixel]);
            let mut add = |target: usize, share: f64| shares.push((pixel, target, share * area));
            match &in_region {
                Some(weights) => add(0, weights[pixel]),
                None => overlap.share(pixel, &mut add),
            }
        }
        shares.retain(|share| share.2 > 0.0);
        shares
    };

    // A quarter of the planes at a time keeps the f64 sums no larger than the result.
    let (source_len, target_len) = (source.len(), target.len());
    let n_planes = out.len() / target_len;
    let group = if out.len() < 1 << 20 { n_planes } else { (n_planes / 4).max(1) };
    let runs = candidates(source, target);

    for (values, out) in values.chunks(group * source_len).zip(out.chunks_mut(group * target_len)) {
        let mut totals = vec![Accumulator::default(); out.len()];
        for block in runs.chunks(BLOCK / BATCH) {
            checkpoint();
            let shares: Vec<_> = block.par_iter().cloned().map(shares).collect();
            let planes = totals.par_chunks_mut(target_len).zip(values.par_chunks(source_len));
            planes.for_each(|(totals, values)| {
                shares.iter().flatten().for_each(|&(pixel, target, share)| {
                    totals[target].add(how, values[pixel].as_f64(), share)
                });
            });
        }
        how.write(&totals, out);
    }
}

/// The source pixels that may touch the target, in runs that each cover about a batch of its pixels.
fn candidates(source: &dyn Pixels, target: &dyn Pixels) -> Vec<Range<usize>> {
    let (center, margin) = (target.center(), (source.pixel_size() + target.pixel_size()) * 3.0);
    let from = center.vector_in(target.frame());
    let least_cosine = |batch| {
        let centers = target.centers(batch);
        (0..centers.len()).map(|index| dot(from, centers.get(index))).fold(1.0, f64::min)
    };
    let cosines = batches(0..target.len()).par_bridge().map(least_cosine);
    let reach = Angle::from_rad(cosines.reduce(|| 1.0, f64::min).max(-1.0).acos());

    let targets_per_pixel = (source.pixel_size() / target.pixel_size()).powi(2) as usize;
    let run_len = BATCH / targets_per_pixel.clamp(1, BATCH);
    let cut = |run: Range<usize>| {
        run.clone().step_by(run_len).map(move |start| start..(start + run_len).min(run.end))
    };
    source.near(center, reach + margin).into_iter().flat_map(cut).collect()
}

fn interpolate<T: Element>(
    source: &dyn Pixels,
    target: &dyn Pixels,
    how: Interpolation,
    values: &[T],
    out: &mut [T::Float],
) {
    const TILE: [usize; 2] = [16, 16];
    /// Columns whose stencils are held at a time, which a core's cache has room for.
    const STRIP: usize = BATCH / 2;
    let (source_len, target_len) = (source.len(), target.len());

    // A tile of the target reads few rows of the source, however the two are turned.
    let width = target.shape().get(1).copied().unwrap_or(BATCH);
    let band_len = TILE[1] * width;
    // Each task takes the same band of rows in every plane.
    let mut tasks: Vec<Vec<&mut [T::Float]>> =
        (0..target_len.div_ceil(band_len)).map(|_| Vec::new()).collect();
    for plane in out.chunks_mut(target_len) {
        tasks.iter_mut().zip(plane.chunks_mut(band_len)).for_each(|(task, band)| task.push(band));
    }

    let buffer = || vec![[Stencil::NONE; STRIP]; TILE[1]];
    tasks.into_par_iter().enumerate().for_each_init(buffer, |strip, (task, mut bands)| {
        checkpoint();
        let len = bands[0].len();
        for left in (0..width).step_by(STRIP) {
            let rows = (left..len).step_by(width);
            let rows = rows.map(|start| start..(start + STRIP.min(width - left)).min(len));
            for (row, stencils) in rows.clone().zip(strip.iter_mut()) {
                let first = task * band_len + row.start;
                let centers = target.centers(first..first + row.len());
                how.stencils(source, &centers, &mut stencils[..row.len()]);
            }

            for column in (0..STRIP.min(width - left)).step_by(TILE[0]) {
                for (plane, band) in bands.iter_mut().enumerate() {
                    let (values, next) = values[plane * source_len..].split_at(source_len);
                    for (row, stencils) in rows.clone().zip(strip.iter()) {
                        let out = band[row].get_mut(column..).unwrap_or_default();
                        for (out, stencil) in out.iter_mut().zip(&stencils[column..][..TILE[0]]) {
                            prefetch(next, stencil.pixels[0]);
                            let found = how.blend(stencil, |pixel| values[pixel].as_f64());
                            *out = Element::from_f64(found);
                        }
                    }
                }
            }
        }
    });
}
