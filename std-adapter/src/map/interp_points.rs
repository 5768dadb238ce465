//! Interpolation at many scattered points, a batch at a time.
//!
//! Most of the time goes to cache misses. So all points of a batch are located first, and each
//! one's values are asked for well before they are read.

use super::coord::Located;
use super::layout::Layout;
use super::pixels::{NOWHERE, Stencil};
use super::store::Store;
use super::{Element, Geom, Interpolation, Map, MapCoord};
use crate::Result;
use crate::base::memory::LOOKAHEAD;
use crate::base::workers::checkpoint;
use crate::geometry::sky::BATCH;
use rayon::prelude::*;
use std::ops::Range;

impl<G: Geom, T: Element> Map<G, T> {
    /// The value at each coordinate; `None` off the map, and where the nearest value is missing.
    pub fn interp_by_coord(
        &self,
        coords: &MapCoord<'_>,
        how: Interpolation,
    ) -> Result<Vec<Option<f64>>> {
        interpolate(self.layout(), coords, how, self.as_slice())
    }
}

pub(super) fn interpolate(
    layout: &Layout,
    coords: &MapCoord<'_>,
    how: Interpolation,
    store: impl Store,
) -> Result<Vec<Option<f64>>> {
    let located = coords.on(layout)?;
    let mut results = crate::base::memory::with_capacity(located.len());
    results.par_extend(rayon::iter::repeat_n(None, located.len()));
    let buffers = || Batch {
        layout,
        located: &located,
        how,
        points: 0..0,
        stencils: Vec::new(),
        brackets: vec![Vec::new(); layout.axes.len()],
    };
    results.par_chunks_mut(BATCH).enumerate().for_each_init(buffers, |batch, (number, out)| {
        checkpoint();
        batch.locate(number * BATCH..number * BATCH + out.len());
        let mut found = [0.0; BATCH];
        batch.across(0, &[0; BATCH][..out.len()], store, &mut found[..out.len()]);
        for (out, &found) in out.iter_mut().zip(&found) {
            *out = (!found.is_nan()).then_some(found);
        }
    });
    Ok(results)
}

/// Where some points lie among the bins.
struct Batch<'a> {
    layout: &'a Layout,
    located: &'a Located<'a>,
    how: Interpolation,
    points: Range<usize>,
    /// Where planes differ in their pixels, these only mark the points that are off an axis.
    stencils: Vec<Stencil>,
    /// For each axis and point, the lower bin and the upper one's weight.
    brackets: Vec<Vec<(usize, f64)>>,
}

impl Batch<'_> {
    fn locate(&mut self, points: Range<usize>) {
        let mut stencils = std::mem::take(&mut self.stencils);
        stencils.resize(points.len(), Stencil::NONE);
        match self.layout.is_regular() {
            true => self.stencils_in(0, points.clone(), &mut stencils),
            false => stencils.fill(Stencil::only(0)),
        }
        for (along, brackets) in self.located.axes.iter().zip(&mut self.brackets) {
            let (how, pix) = (self.how, along.batch_pix(points.clone()));
            brackets.clear();
            brackets.extend(stencils.iter_mut().zip(&pix).map(|(stencil, &pix)| {
                how.bracket(along.axis, pix).unwrap_or_else(|| {
                    *stencil = Stencil::NONE;
                    (0, 0.0)
                })
            }));
        }
        (self.points, self.stencils) = (points, stencils);
    }

    fn stencils_in(&self, plane: usize, points: Range<usize>, out: &mut [Stencil]) {
        match &self.located.directions(points) {
            Some(directions) => self.how.stencils(&**self.layout.image(plane), directions, out),
            None => out.fill(Stencil::only(0)),
        }
    }

    /// Interpolates along the axes from `axis` on. `planes` holds what the earlier ones have chosen.
    fn across(&self, axis: usize, planes: &[usize], store: impl Store, out: &mut [f64]) {
        let Some(brackets) = self.brackets.get(axis) else {
            return match self.layout.is_regular() {
                true => self.in_like_planes(planes, store, out),
                false => self.in_unlike_planes(planes, store, out),
            };
        };
        let (stride, mut chosen) = (self.layout.axes.stride(axis), [0; BATCH]);
        let chosen = &mut chosen[..planes.len()];
        for ((chosen, plane), (lower, _)) in chosen.iter_mut().zip(planes).zip(brackets) {
            *chosen = plane + lower * stride;
        }
        self.across(axis + 1, chosen, store, out);
        if brackets.iter().all(|&(_, weight)| weight == 0.0) {
            return;
        }
        for (chosen, &(_, weight)) in chosen.iter_mut().zip(brackets) {
            *chosen += if weight == 0.0 { 0 } else { stride };
        }
        let mut upper = [0.0; BATCH];
        self.across(axis + 1, chosen, store, &mut upper[..planes.len()]);
        for ((out, &upper), &(_, weight)) in out.iter_mut().zip(&upper).zip(brackets) {
            *out = self.how.between(weight, |step| [*out, upper][step]);
        }
    }

    fn in_like_planes(&self, planes: &[usize], store: impl Store, out: &mut [f64]) {
        let (plane_len, how) = (self.layout.plane_len(), self.how);
        let points =
            self.stencils.iter().zip(planes).map(|(stencil, plane)| (stencil, plane * plane_len));
        let announce = |(stencil, first): (&Stencil, usize)| {
            stencil.pixels.iter().for_each(|&pixel| store.announce(first.wrapping_add(pixel)));
        };
        let mut ahead = points.clone();
        ahead.by_ref().take(LOOKAHEAD).for_each(announce);
        for (out, (stencil, first)) in out.iter_mut().zip(points) {
            ahead.next().into_iter().for_each(announce);
            *out = how.blend(stencil, |pixel| store.value(first + pixel));
        }
    }

    fn in_unlike_planes(&self, planes: &[usize], store: impl Store, out: &mut [f64]) {
        let points = self.points.clone().zip(&self.stencils).zip(planes);
        for (out, ((point, &stencil), &plane)) in out.iter_mut().zip(points) {
            let mut in_plane = [stencil];
            if stencil.pixels[0] != NOWHERE {
                self.stencils_in(plane, point..point + 1, &mut in_plane);
            }
            *out =
                self.how.blend(&in_plane[0], |pixel| store.value(self.layout.slot(plane, pixel)));
        }
    }
}
