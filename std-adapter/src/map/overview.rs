//! A map on the far coarser pixels of a picture.
//!
//! Exact overlaps cost much for each of the map's pixels. Here those are only summed as they lie in
//! memory, into patches of about the size of a picture's pixel. Each of the picture's pixels then
//! takes the mean of the patches at four points, so that no bright pixel is passed over.

use super::geom::sealed::HasLayout;
use super::hpx::HpxPixels;
use super::pixels::NOWHERE;
use super::reduction::Accumulator;
use super::wcs::WcsPixels;
use super::{Element, Geom, Map, Reduction, Resampling, WcsGeom};
use crate::base::workers::checkpoint;
use crate::geometry::healpix::{Healpix, Ordering, Ring};
use crate::geometry::sky::BATCH;
use crate::{Angle, Result};
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

impl<G: Geom, T: Element> Map<G, T> {
    /// About the mean within each pixel of an image whose pixels are at least twice as wide.
    pub(crate) fn overview(&self, view: &WcsGeom) -> Result<Map<WcsGeom, f64>> {
        let image = self.layout().image(0);
        let ratio = view.pixel_size() / image.pixel_size();
        let power_of_two = 1_usize << ratio.log2().round().clamp(0.0, 29.0) as u32;

        match (image.as_kind::<WcsPixels>(), image.as_kind::<HpxPixels>()) {
            _ if !self.layout().is_regular() => {}
            (Some(&WcsPixels { npix: [width, _], .. }), _) => {
                let side = (ratio.round() as usize).clamp(1, image.len());
                return self.sampled(view, &Patches::Blocks { width, side });
            }
            (_, Some(&HpxPixels { grid, coverage: None, .. })) => {
                let side = power_of_two.min(grid.nside() as usize);
                let patches = match grid.ordering() {
                    Ordering::Nested => Patches::Runs { len: side * side },
                    _ => Patches::Bands(Bands::new(grid, view.pixel_size())),
                };
                return self.sampled(view, &patches);
            }
            (_, Some(HpxPixels { grid, .. })) if grid.order().is_some() => {
                let side = power_of_two.min(grid.nside() as usize);
                let parents = self.downsample(side, Resampling::Mean)?;
                return parents.sampled(view, &Patches::Runs { len: 1 });
            }
            _ => {}
        }
        Ok(self.reproject_to_geom(view, Resampling::Mean)?.cast())
    }

    fn sampled(&self, view: &WcsGeom, patches: &Patches) -> Result<Map<WcsGeom, f64>> {
        let quarters = view.upsample(2)?;
        let (points, image) = (quarters.layout().image(0), self.layout().image(0));
        let mut at_points = vec![NOWHERE; points.len()];
        at_points.par_chunks_mut(BATCH).enumerate().for_each(|(batch, out)| {
            checkpoint();
            image.locate(&points.centers(batch * BATCH..batch * BATCH + out.len()), out);
            out.iter_mut().filter(|at| **at != NOWHERE).for_each(|at| *at = patches.of(*at));
        });

        let width = view.npix()[0];
        self.derive(view.to_cube(self.geom().axes().iter().cloned())?, |plane, out: &mut [f64]| {
            let means = patches.means(&self.plane(plane));
            let rows = out.par_chunks_mut(width).zip(at_points.par_chunks(4 * width));
            rows.for_each(|(row, at_points)| {
                let (lower, upper) = at_points.split_at(2 * width);
                for ((out, lower), upper) in
                    row.iter_mut().zip(lower.chunks(2)).zip(upper.chunks(2))
                {
                    let found = lower.iter().chain(upper).filter_map(|&patch| means.get(patch));
                    *out = Reduction::Mean.of(found.copied());
                }
            });
        })
    }
}

/// Groups of neighbouring pixels.
enum Patches {
    /// Squares in an image of this width.
    Blocks {
        width: usize,
        side: usize,
    },
    /// Pixels that follow each other, as a parent's do in the NESTED order.
    Runs {
        len: usize,
    },
    Bands(Bands),
}

/// The rings of a whole sky, in bands that are cut along meridians.
struct Bands {
    grid: Healpix,
    /// The rings in a band.
    depth: u64,
    /// The first patch of each band, and then the number of all.
    starts: Vec<usize>,
}

impl Patches {
    fn of(&self, pixel: usize) -> usize {
        match *self {
            Self::Blocks { width, side } => {
                pixel / width / side * width.div_ceil(side) + pixel % width / side
            }
            Self::Runs { len } => pixel / len,
            Self::Bands(ref bands) => {
                let (ring, place) = bands.grid.ring_and_place(pixel as u64);
                let band = ((ring.number - 1) / bands.depth) as usize;
                bands.starts[band] + bands.columns(band, &ring)(place as usize)
            }
        }
    }

    fn means<T: Element>(&self, values: &[T]) -> Vec<f64> {
        let add = |total: &mut Accumulator, value: &T| {
            total.add(Reduction::Mean, value.as_f64(), 1.0);
        };
        let results =
            |totals: Vec<Accumulator>| totals.into_iter().map(|it| it.result(Reduction::Mean));

        match *self {
            Self::Blocks { width, side } => {
                let row_of_blocks = |rows: &[T]| {
                    let mut totals = vec![Accumulator::default(); width.div_ceil(side)];
                    for row in rows.chunks(width) {
                        for (total, run) in totals.iter_mut().zip(row.chunks(side)) {
                            run.iter().for_each(|value| add(total, value));
                        }
                    }
                    results(totals)
                };
                values.par_chunks(width * side).flat_map_iter(row_of_blocks).collect()
            }
            Self::Runs { len } => {
                let mean = |run: &[T]| Reduction::Mean.of(run.iter().map(|value| value.as_f64()));
                values.par_chunks(len).map(mean).collect()
            }
            Self::Bands(ref bands) => {
                let of_band = |band: usize| {
                    let mut totals = vec![Accumulator::default(); bands.n_patches(band)];
                    for ring in bands.rings(band) {
                        let column = bands.columns(band, &ring);
                        for (place, value) in values[ring.pixels()].iter().enumerate() {
                            add(&mut totals[column(place)], value);
                        }
                    }
                    results(totals)
                };
                (0..bands.starts.len() - 1).into_par_iter().flat_map_iter(of_band).collect()
            }
        }
    }
}

impl Bands {
    fn new(grid: Healpix, size: Angle) -> Self {
        let n_rings = grid.n_rings();
        let depth = ((size.rad() / PI * n_rings as f64).round() as u64).clamp(1, n_rings);
        let mut starts = vec![0];
        for first in (1..=n_rings).step_by(depth as usize) {
            let middle = grid.ring(first.midpoint((first + depth - 1).min(n_rings)));
            let n_patches = ((TAU * middle.radius / size.rad()).round() as usize).max(1);
            starts.push(starts[starts.len() - 1] + n_patches);
        }
        Self { grid, depth, starts }
    }

    fn n_patches(&self, band: usize) -> usize {
        self.starts[band + 1] - self.starts[band]
    }

    fn rings(&self, band: usize) -> impl Iterator<Item = Ring> {
        let first = band as u64 * self.depth + 1;
        (first..=(first + self.depth - 1).min(self.grid.n_rings())).map(|at| self.grid.ring(at))
    }

    /// Which of its band's patches each place in a ring belongs to.
    fn columns(&self, band: usize, ring: &Ring) -> impl Fn(usize) -> usize + use<> {
        let (per_pixel, shift) = (self.n_patches(band) as f64 / ring.len as f64, ring.shift);
        move |place| ((place as f64 + shift) * per_pixel) as usize
    }
}
