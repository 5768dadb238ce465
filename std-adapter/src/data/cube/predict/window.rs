//! Rectangles of pixels, and the images on them.

use crate::map::WcsGeom;
use std::ops::Range;

/// A rectangle of pixels on a cube's grid. It may reach beyond the cube's image.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Window {
    pub(super) columns: Range<i64>,
    pub(super) rows: Range<i64>,
}

/// Pixels that follow one another both in a window and in the cube's image.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub in_window: Range<usize>,
    pub in_image: Range<usize>,
}

impl Window {
    pub fn whole(geom: &WcsGeom) -> Self {
        let [width, height] = geom.npix().map(|side| side as i64);
        Self { columns: 0..width, rows: 0..height }
    }

    /// The pixels that hold these places; empty if there are none.
    pub(super) fn holding(places: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for place in places.into_iter().filter(|[x, y]| (x + y).is_finite()) {
            for axis in 0..2 {
                (low[axis], high[axis]) = (low[axis].min(place[axis]), high[axis].max(place[axis]));
            }
        }
        if low[0] > high[0] {
            return Self::default();
        }
        let whole = |pix: f64| pix.floor().clamp(-1e12, 1e12) as i64;
        let [columns, rows] = [0, 1].map(|axis| whole(low[axis])..whole(high[axis]) + 1);
        Self { columns, rows }
    }

    pub fn width(&self) -> usize {
        (self.columns.end - self.columns.start).max(0) as usize
    }

    pub fn height(&self) -> usize {
        (self.rows.end - self.rows.start).max(0) as usize
    }

    pub fn len(&self) -> usize {
        self.width() * self.height()
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() || self.rows.is_empty()
    }

    /// With so many more pixels on each side, unless it is empty.
    pub fn grown(&self, margin: usize) -> Self {
        let margin = if self.is_empty() { 0 } else { margin as i64 };
        let grow = |range: &Range<i64>| range.start - margin..range.end + margin;
        Self { columns: grow(&self.columns), rows: grow(&self.rows) }
    }

    pub(super) fn within(&self, other: &Self) -> Self {
        let shared = |a: &Range<i64>, b: &Range<i64>| a.start.max(b.start)..a.end.min(b.end);
        let (columns, rows) =
            (shared(&self.columns, &other.columns), shared(&self.rows, &other.rows));
        Some(Self { columns, rows }).filter(|window| !window.is_empty()).unwrap_or_default()
    }

    /// The part that is on an image or within a margin of it. Where the image goes round the sky,
    /// columns beyond one end stand for those at the other.
    pub fn on(&self, geom: &WcsGeom, margin: usize) -> Self {
        let mut image = Self::whole(geom).grown(margin);
        if wraps(geom) && self.width() <= geom.npix()[0] {
            image.columns = self.columns.clone();
        }
        self.within(&image)
    }

    /// The number of each of its pixels in an image that it lies [`on`](Self::on).
    pub(super) fn pixels(&self, geom: &WcsGeom) -> Vec<usize> {
        self.runs(geom).flat_map(|run| run.in_image).collect()
    }

    /// Its pixels row by row, on an image that it lies [`on`](Self::on).
    pub fn runs(&self, geom: &WcsGeom) -> impl Iterator<Item = Run> + Clone + use<> {
        let (image_width, width) = (geom.npix()[0], self.width());
        let first = self.columns.start.rem_euclid(image_width as i64) as usize;
        let before_seam = width.min(image_width - first);
        let parts = [(0, first, before_seam), (before_seam, 0, width - before_seam)];
        self.rows.clone().enumerate().flat_map(move |(index, row)| {
            parts.into_iter().filter(|&(.., len)| len > 0).map(move |(offset, column, len)| {
                let (here, there) = (index * width + offset, row as usize * image_width + column);
                Run { in_window: here..here + len, in_image: there..there + len }
            })
        })
    }
}

/// Whether an image's last column joins its first.
pub(super) fn wraps(geom: &WcsGeom) -> bool {
    let is_full_turn =
        |[x, y]: [f64; 2]| y == 0.0 && (x.abs() - geom.npix()[0] as f64).abs() < 0.01;
    geom.wcs().period().is_some_and(is_full_turn)
}
