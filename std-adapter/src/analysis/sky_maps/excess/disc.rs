//! The pixels within a radius of each pixel, however the projection stretches them.

use super::super::metric::Metric;
use crate::Angle;
use crate::map::WcsGeom;
use std::borrow::Cow;
use std::ops::Range;

/// Up to this stretch of a pixel, the disc of unstretched ones serves.
pub(super) const SMALL_STRETCH: f64 = 0.02;
/// So many pixels of a row share the shape of the middle one's disc.
const SEGMENT: usize = 16;

/// The rows of a disc, each counted from the pixel in its middle.
#[derive(Clone)]
pub(super) struct Disc(pub Vec<Span>);

#[derive(Clone)]
pub(super) struct Span {
    pub row: isize,
    pub columns: Range<isize>,
}

/// The disc of each pixel of an image.
pub(super) struct Discs<'a> {
    image: &'a WcsGeom,
    radius: Angle,
    unstretched: Disc,
    follows_projection: bool,
}

impl<'a> Discs<'a> {
    pub fn new(image: &'a WcsGeom, radius: Angle, follows_projection: bool) -> Self {
        let unstretched = Disc::new(Metric::unstretched(image), radius, image.npix());
        Self { image, radius, unstretched, follows_projection }
    }

    pub fn are_single_pixels(&self) -> bool {
        matches!(&self.unstretched.0[..], [only] if only.columns.len() == 1)
    }

    /// A row's columns, in stretches that share a disc.
    pub fn of_row(&self, y: usize) -> Vec<(Range<usize>, Cow<'_, Disc>)> {
        let width = self.image.npix()[0];
        if !self.follows_projection {
            return vec![(0..width, Cow::Borrowed(&self.unstretched))];
        }
        let segment = |start: usize| {
            let columns = start..width.min(start + SEGMENT);
            // At the rim of a map of the whole sky, the middle pixel may be off it.
            let probes = [start + columns.len() / 2, start, columns.end - 1];
            let metric = probes.into_iter().find_map(|x| Metric::at(self.image, [x, y]));
            let stretched = metric.filter(|metric| metric.stretch(self.image) > SMALL_STRETCH);
            let disc = stretched.map(|metric| Disc::new(metric, self.radius, self.image.npix()));
            (columns, disc.map_or(Cow::Borrowed(&self.unstretched), Cow::Owned))
        };
        (0..width).step_by(SEGMENT).map(segment).collect()
    }
}

impl Disc {
    /// An ellipse of pixels, as far as an image of this size can hold it.
    fn new(Metric { xx, xy, yy }: Metric, radius: Angle, [width, height]: [usize; 2]) -> Self {
        // A centre that lies on the rim is inside, despite rounding.
        let squared = (radius.deg() * (1.0 + 1e-9)).powi(2);
        let narrowing = yy - xy * xy / xx;
        let last_row = (squared / narrowing).sqrt().min(height as f64) as isize;
        let span = |row: isize| {
            let (y, most) = (row as f64, width as f64);
            let middle = -xy / xx * y;
            let reach = ((squared - narrowing * y * y).max(0.0) / xx).sqrt();
            let [first, last] = [(middle - reach).ceil(), (middle + reach).floor()];
            Span { row, columns: first.max(-most) as isize..last.min(most) as isize + 1 }
        };
        Self((-last_row..=last_row).map(span).filter(|span| !span.columns.is_empty()).collect())
    }
}
