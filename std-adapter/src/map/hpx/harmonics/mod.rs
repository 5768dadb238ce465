//! Filtering the whole sky in spherical harmonics, up to a band limit.
//!
//! A Fourier transform along each ring gives the orders m. For each order, sums over the rings give
//! the degrees l; these are scaled by the beam and summed again. A ring and its mirror image in the
//! equator go through both steps together, and a short ring takes part in the low orders only.

mod legendre;
mod ring_fourier;

use crate::base::memory::zeroed;
use crate::base::workers::checkpoint;
use crate::geometry::healpix::{Healpix, Ring};
use legendre::{GROUP, Order};
use rayon::prelude::*;
use ring_fourier::{Plans, RingFourier};
use rustfft::num_complex::Complex64;

/// Beyond this, `sinᵐ θ` can underflow on a ring where order m still matters.
pub(super) const MAX_DEGREE: usize = 1500;

/// Up to [`GROUP`] northern rings in a row, each with its mirror image.
struct Group {
    rings: Vec<Ring>,
    /// The cosines of their colatitudes.
    heights: [f64; GROUP],
    /// How many orders the longest of them needs.
    n_orders: usize,
}

/// The transform between a grid's pixels and the harmonics up to a degree.
pub(super) struct Harmonics {
    grid: Healpix,
    /// The factor on each degree, times a pixel's area.
    beam: Vec<f64>,
    groups: Vec<Group>,
    plans: Plans,
}

/// How many orders matter on a ring. Beyond `l sin θ` a harmonic dies away like an Airy function.
fn n_orders(ring: &Ring, l_max: usize) -> usize {
    let turning = l_max as f64 * ring.radius;
    l_max.min((turning + 8.0 + 3.0 * turning.cbrt()) as usize) + 1
}

impl Harmonics {
    /// For a beam whose factor on each degree up to `l_max` is given.
    pub fn new(grid: Healpix, l_max: usize, beam: impl Fn(f64) -> f64) -> Self {
        let northern: Vec<Ring> = (1..=2 * grid.nside()).map(|number| grid.ring(number)).collect();
        let group = |rings: &[Ring]| Group {
            rings: rings.to_vec(),
            heights: std::array::from_fn(|lane| rings.get(lane).map_or(0.0, |ring| ring.z)),
            n_orders: n_orders(&rings[rings.len() - 1], l_max),
        };
        Self {
            grid,
            beam: (0..=l_max).map(|l| beam(l as f64) * grid.pixel_area()).collect(),
            groups: northern.chunks(GROUP).map(group).collect(),
            plans: Plans::new(4 * grid.nside() as usize, l_max + 1),
        }
    }

    fn l_max(&self) -> usize {
        self.beam.len() - 1
    }

    fn mirror(&self, ring: &Ring) -> Option<Ring> {
        let number = 4 * self.grid.nside() - ring.number;
        (number != ring.number).then(|| self.grid.ring(number))
    }

    /// Filters a sky in RING order. `read` fills in the values of a ring, and `write` is given the
    /// ring's results with its part of `out`.
    pub fn filter<F: Send>(
        &self,
        read: &(dyn Fn(&Ring, &mut [f64]) + Sync),
        out: &mut [F],
        write: &RingWriter<'_, F>,
    ) {
        let n_stored: usize = self.groups.iter().map(|group| group.n_orders).sum();
        let mut storage: Vec<f64> = zeroed(n_stored * 5 * GROUP);
        let mut rest: &mut [Order] = storage.as_chunks_mut().0.as_chunks_mut().0;
        let mut spectra: Vec<&mut [Order]> =
            self.groups.iter().filter_map(|group| rest.split_off_mut(..group.n_orders)).collect();

        let groups = || self.groups.par_iter().with_max_len(1);
        groups().zip(&mut spectra).for_each(|(group, orders)| self.analyze(group, read, orders));
        self.filter_orders(&mut spectra);

        let mut rest = out;
        let mut rows_of = |ring: &Ring| {
            let north = rest.split_off_mut(..ring.len as usize).unwrap_or_default();
            let south_start = rest.len().saturating_sub(ring.len as usize);
            [north, rest.split_off_mut(south_start..).unwrap_or_default()]
        };
        let rows: Vec<Vec<[&mut [F]; 2]>> = self
            .groups
            .iter()
            .map(|group| group.rings.iter().map(&mut rows_of).collect())
            .collect();
        groups().zip(spectra).zip(rows).for_each(|((group, orders), mut rows)| {
            self.synthesize(group, orders, &mut |lane, side, ring, values| {
                write(ring, values, rows[lane][side])
            });
        });
    }

    /// What the filter makes of a sky of ones, on each northern ring, from order 0 alone.
    pub fn of_ones(&self) -> Vec<f64> {
        let mut zonal: Vec<Order> = vec![[[0.0; GROUP]; 5]; self.groups.len()];
        for (group, order) in self.groups.iter().zip(&mut zonal) {
            legendre::set_seeds(&group.rings, |_| 1, std::slice::from_mut(order));
            for (lane, ring) in group.rings.iter().enumerate() {
                let n_rings = if self.mirror(ring).is_some() { 2.0 } else { 1.0 };
                order[legendre::EVEN][lane] = n_rings * ring.len as f64;
            }
        }
        let heights = self.groups.iter().map(|group| &group.heights);
        legendre::filter_order(0, &self.beam, &mut heights.zip(&mut zonal).collect::<Vec<_>>());
        zonal.iter().flat_map(|order| order[legendre::EVEN]).collect()
    }

    fn analyze(
        &self,
        group: &Group,
        read: &(dyn Fn(&Ring, &mut [f64]) + Sync),
        orders: &mut [Order],
    ) {
        legendre::set_seeds(&group.rings, |ring| n_orders(ring, self.l_max()), orders);
        let mut fourier = RingFourier::new(&self.plans);
        let [mut north, mut south] = [Vec::new(), Vec::new()];
        for (lane, ring) in group.rings.iter().enumerate() {
            north.resize(ring.len as usize, 0.0);
            south.resize(ring.len as usize, 0.0);
            read(ring, &mut north);
            match self.mirror(ring) {
                Some(mirror) => read(&mirror, &mut south),
                None => south.fill(0.0),
            }
            // The sum and the difference of the two rings are the parts even and odd in z. They go
            // through one complex transform, and are told apart by their symmetry in m.
            let pixels = north
                .iter()
                .zip(&south)
                .map(|(north, south)| Complex64::new(north + south, north - south));
            let sums = fourier.analyze(ring, n_orders(ring, self.l_max()), pixels);
            for (order, (positive, negative)) in orders.iter_mut().zip(sums) {
                let (even, odd) = (positive + negative.conj(), positive - negative.conj());
                order[legendre::EVEN][lane] = 0.5 * even.re;
                order[legendre::EVEN + 1][lane] = 0.5 * even.im;
                order[legendre::ODD][lane] = 0.5 * odd.im;
                order[legendre::ODD + 1][lane] = -0.5 * odd.re;
            }
        }
    }

    fn filter_orders(&self, spectra: &mut [&mut [Order]]) {
        let mut by_order: Vec<Vec<_>> = self.beam.iter().map(|_| Vec::new()).collect();
        for (group, orders) in self.groups.iter().zip(spectra) {
            for (list, order) in by_order.iter_mut().zip(orders.iter_mut()) {
                list.push((&group.heights, order));
            }
        }
        let by_order = by_order.par_iter_mut().with_max_len(4).enumerate();
        by_order.for_each(|(m, groups)| {
            checkpoint();
            legendre::filter_order(m, &self.beam, groups)
        });
    }

    /// Gives `found` each ring's lane, its side (0 for north), the ring and its values.
    fn synthesize(&self, group: &Group, orders: &[Order], found: &mut RingVisitor<'_>) {
        let (mut fourier, mut row) = (RingFourier::new(&self.plans), Vec::new());
        for (lane, ring) in group.rings.iter().enumerate() {
            let terms = orders[..n_orders(ring, self.l_max())].iter().map(|order| {
                let part =
                    |first: usize| Complex64::new(order[first][lane], order[first + 1][lane]);
                let (even, odd) = (part(legendre::EVEN), part(legendre::ODD));
                let times_i = |value: Complex64| Complex64::new(-value.im, value.re);
                (even + times_i(odd), even.conj() + times_i(odd.conj()))
            });
            let pixels = fourier.synthesize(ring, terms);
            for (side, ring) in std::iter::once(*ring).chain(self.mirror(ring)).enumerate() {
                let sign = if side == 0 { 1.0 } else { -1.0 };
                row.clear();
                row.extend(pixels.iter().map(|pixel| pixel.re + sign * pixel.im));
                found(lane, side, &ring, &row);
            }
        }
    }
}

/// Stores a ring's values in its part of the output.
type RingWriter<'a, F> = dyn Fn(&Ring, &[f64], &mut [F]) + Sync + 'a;
type RingVisitor<'a> = dyn FnMut(usize, usize, &Ring, &[f64]) + 'a;
