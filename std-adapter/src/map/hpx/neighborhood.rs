//! Means over the valid pixels around each pixel, by direct sums.

use super::HpxPixels;
use super::profile::Profile;
use crate::Angle;
use crate::base::workers::checkpoint;
use crate::geometry::healpix::Ring;
use crate::geometry::sky::Vector;
use crate::map::element::convert;
use crate::map::{Element, Float};
use rayon::prelude::*;
use std::ops::Range;

/// A map's valid pixels in the order of the rings, where each disc is a few runs.
pub(super) struct Neighborhood<'a, T> {
    image: &'a HpxPixels,
    values: &'a [T],
    ring_indices: Vec<u64>,
    pixels: Vec<usize>,
}

impl<'a, T: Element> Neighborhood<'a, T> {
    pub fn new(image: &'a HpxPixels, values: &'a [T]) -> Self {
        let valid =
            (0..values.len()).into_par_iter().filter(|&pixel| values[pixel].as_f64().is_finite());
        let mut order: Vec<(u64, usize)> =
            valid.map(|pixel| (image.grid.ring_index(image.number(pixel)), pixel)).collect();
        order.par_sort_unstable();
        let (ring_indices, pixels) = order.into_iter().unzip();
        Self { image, values, ring_indices, pixels }
    }

    /// Sets the valid pixels of each ring to what `means` makes of it and the rings within a radius.
    fn fill<F: Float>(
        &self,
        radius: Angle,
        out: &mut [F],
        means: impl Fn(&Members, &[(Members, f64)]) -> Vec<f64> + Sync,
    ) {
        let (grid, indices) = (self.image.grid, &self.ring_indices[..]);
        let first_from = |ring_index: u64| indices.partition_point(|&index| index < ring_index);
        let members = |ring: Ring| {
            let places = first_from(ring.start)..first_from(ring.start + ring.len);
            Members { ring, indices: &indices[places.clone()], places }
        };
        let mut rings: Vec<Members> = Vec::new();
        while let Some(&ring_index) = indices.get(rings.last().map_or(0, |last| last.places.end)) {
            rings.push(members(grid.ring_and_place(ring_index).0));
        }
        let in_ring = |centers: &Members| {
            let near = grid.rings_near(centers.ring.colatitude_deg(), radius * (1.0 + 1e-9));
            means(
                centers,
                &near.map(|(ring, half_width)| (members(ring), half_width)).collect::<Vec<_>>(),
            )
        };
        let means: Vec<Vec<f64>> = rings.par_iter().map(in_ring).collect();
        out.iter_mut().zip(self.values).for_each(|(out, &value)| *out = convert(value));
        self.pixels
            .iter()
            .zip(means.into_iter().flatten())
            .for_each(|(&pixel, mean)| out[pixel] = <F as Element>::from_f64(mean));
    }

    pub fn disc_means<F: Float>(&self, radius: Angle, out: &mut [F]) {
        let sums = self.pixels.iter().scan(0.0, |sum, &pixel| {
            *sum += self.values[pixel].as_f64();
            Some(*sum)
        });
        let running: Vec<f64> = std::iter::once(0.0).chain(sums).collect();
        self.fill(radius, out, |centers, near| {
            let longitudes: Vec<f64> = centers.turns().collect();
            let mut totals = vec![[0.0; 2]; longitudes.len()];
            for (other, half_width) in near {
                let running = &running[other.places.start..=other.places.end];
                other.add_spans(running, &longitudes, *half_width, &mut totals);
            }
            totals.into_iter().map(|[sum, count]| sum / count).collect()
        });
    }

    pub fn weighted_means<F: Float>(&self, profile: &Profile, gain: f64, out: &mut [F]) {
        let point = |&pixel: &usize| {
            (
                self.image.grid.point_in(self.image.number(pixel), [0.5; 2]),
                self.values[pixel].as_f64(),
            )
        };
        let points: Vec<(Vector, f64)> = self.pixels.par_iter().map(point).collect();
        self.fill(profile.reach, out, |centers, near| {
            let mean = |(turns, &([x, y, z], central)): (f64, &(Vector, f64))| {
                checkpoint();
                let (mut sum, mut total) = (0.0, 0.0);
                for (other, half_width) in near {
                    for run in other.span(turns, *half_width) {
                        for &([a, b, c], value) in &points[other.places.clone()][run] {
                            let chord_squared =
                                (a - x) * (a - x) + (b - y) * (b - y) + (c - z) * (c - z);
                            let weight = profile.weight(chord_squared);
                            (sum, total) = (sum + weight * value, total + weight);
                        }
                    }
                }
                gain * if total > 0.0 { sum / total } else { central }
            };
            centers.turns().zip(&points[centers.places.clone()]).map(mean).collect()
        });
    }
}

/// The valid pixels of one ring.
struct Members<'a> {
    ring: Ring,
    /// Their RING numbers, rising.
    indices: &'a [u64],
    /// Their places among all valid pixels.
    places: Range<usize>,
}

impl Members<'_> {
    fn is_whole(&self) -> bool {
        self.indices.len() as u64 == self.ring.len
    }

    /// The longitudes.
    fn turns(&self) -> impl Iterator<Item = f64> {
        let Ring { start, shift, len, .. } = self.ring;
        self.indices.iter().map(move |index| ((index - start) as f64 + shift) / len as f64)
    }

    /// The members within half a width of a longitude.
    fn span(&self, turns: f64, half_width: f64) -> impl Iterator<Item = Range<usize>> {
        let place = |ring_index: u64| match self.is_whole() {
            true => (ring_index - self.ring.start) as usize,
            false => self.indices.partition_point(|&index| index < ring_index),
        };
        let runs = self.ring.span(turns, half_width).into_iter().filter(|run| !run.is_empty());
        runs.map(move |run| place(run.start)..place(run.end))
    }

    /// Adds the sum and the count of each longitude's span, from the members' running sums.
    fn add_spans(
        &self,
        running: &[f64],
        longitudes: &[f64],
        half_width: f64,
        totals: &mut [[f64; 2]],
    ) {
        let totals = totals.iter_mut().zip(longitudes);
        if !self.is_whole() {
            for ([sum, count], &turns) in totals {
                for run in self.span(turns, half_width) {
                    (*sum, *count) =
                        (*sum + running[run.end] - running[run.start], *count + run.len() as f64);
                }
            }
            return;
        }
        let (ring, len) = (self.ring, self.ring.len as f64);
        let whole_ring = running[self.indices.len()] - running[0];
        vectorized!(for ([sum, count], &turns) in totals {
            let (first, width) = ring.arc(turns, half_width);
            let (end, lap) = if first + width > len {
                (first + width - len, whole_ring)
            } else {
                (first + width, 0.0)
            };
            *sum += running[end as u32 as usize] - running[first as u32 as usize] + lap;
            *count += width;
        });
    }
}
