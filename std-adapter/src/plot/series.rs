//! The things that a chart draws.

use super::canvas::{Canvas, Point, Stroke};
use super::scale::Ruler;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) const BAND_OPACITY: f64 = 0.22;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Marker {
    Circle,
    Square,
    Triangle,
}

impl Marker {
    pub fn draw(self, canvas: &mut Canvas, (x, y): Point, color: &str) {
        let corners: &[Point] = match self {
            Self::Circle => return canvas.circle((x, y), 3.6, color),
            Self::Square => &[(-3.3, -3.3), (3.3, -3.3), (3.3, 3.3), (-3.3, 3.3)],
            Self::Triangle => &[(0.0, -4.8), (4.6, 3.4), (-4.6, 3.4)],
        };
        canvas.polygon(corners.iter().map(|(dx, dy)| (x + dx, y + dy)), color, 1.0, None);
    }
}

/// A marker with error bars, in data coordinates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub at: Point,
    pub x_range: Option<(f64, f64)>,
    pub marker: Marker,
}

impl Mark {
    pub fn new(at: Point, marker: Marker) -> Self {
        Self { at, x_range: None, marker }
    }

    pub fn with_x_range(self, low: f64, high: f64) -> Self {
        Self { x_range: Some((low, high)), ..self }
    }
}

/// A measurement or an upper limit, in data coordinates. An end that is NaN has no bar.
#[derive(Clone, Copy, Debug)]
pub(super) struct Datum {
    pub at: Point,
    pub x_range: (f64, f64),
    pub y_range: (f64, f64),
    pub is_limit: bool,
}

/// Beyond this many, data are drawn as the range that they cover in each column of the page.
const MOST_DRAWN: usize = 5000;

impl Datum {
    fn draw(
        &self,
        canvas: &mut Canvas,
        place: &dyn Fn(Point) -> Point,
        marker: Marker,
        color: &'static str,
    ) {
        let ((x, y), bar) = (self.at, Stroke::solid(color, 1.1));
        canvas.line([self.x_range.0, x, self.x_range.1].map(|x| place((x, y))), bar);
        if self.is_limit {
            draw_limit(canvas, place(self.at), color);
        } else {
            canvas.line([self.y_range.0, y, self.y_range.1].map(|y| place((x, y))), bar);
            marker.draw(canvas, place(self.at), color);
        }
    }
}

/// An arrow that hangs from a short bar.
pub(super) fn draw_limit(canvas: &mut Canvas, (x, y): Point, color: &'static str) {
    let stroke = Stroke::solid(color, 1.1);
    canvas.line([(x - 4.0, y), (x + 4.0, y)], stroke);
    canvas.line([(x, y), (x, y + 10.0)], stroke);
    canvas.polygon([(x - 3.5, y + 9.0), (x + 3.5, y + 9.0), (x, y + 16.0)], color, 1.0, None);
}

fn draw_crowd(
    canvas: &mut Canvas,
    data: &[Datum],
    place: &dyn Fn(Point) -> Point,
    color: &'static str,
) {
    for (is_limit, color) in [(true, "#bbbbbb"), (false, color)] {
        let mut columns = BTreeMap::new();
        for datum in data.iter().filter(|datum| datum.is_limit == is_limit) {
            let (x, y) = place(datum.at);
            let (top, bottom) = columns.entry(x.round() as i64).or_insert((y, y));
            (*top, *bottom) = (y.min(*top), y.max(*bottom));
        }
        for (x, (top, bottom)) in columns {
            canvas
                .line([(x as f64, top - 0.7), (x as f64, bottom + 0.7)], Stroke::solid(color, 1.1));
        }
    }
}

/// A line or a band that is computed for the horizontal positions that a panel shows.
#[derive(Clone)]
pub(super) struct Sampler(Arc<SampleAt>);

type SampleAt = dyn Fn(&[f64]) -> Series + Send + Sync;

impl std::fmt::Debug for Sampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Sampler")
    }
}

/// Data to draw. A value that is NaN is left out.
#[derive(Clone, Debug)]
pub(super) enum Series {
    Line(Vec<Point>, Stroke),
    Marks(Vec<Mark>, &'static str),
    Data(Vec<Datum>, Marker, &'static str),
    /// The area between a low and a high value, at each x.
    Band(Vec<(f64, f64, f64)>, &'static str),
    /// Rectangles by two opposite corners, each with its colour.
    Cells(Vec<([Point; 2], String)>),
    /// It spans the panel, whatever the limits, and has no say in them.
    Spanning(Sampler),
}

impl Series {
    pub fn spanning(sample: impl Fn(&[f64]) -> Self + Send + Sync + 'static) -> Self {
        Self::Spanning(Sampler(Arc::new(sample)))
    }

    /// What is drawn along this axis.
    pub fn sampled_along(&self, x: &Ruler) -> Cow<'_, Self> {
        const SAMPLES: u32 = 300;
        let Self::Spanning(Sampler(sample)) = self else { return Cow::Borrowed(self) };
        let position = |index| x.value_at(f64::from(index) / f64::from(SAMPLES));
        Cow::Owned(sample(&(0..=SAMPLES).map(position).collect::<Vec<_>>()))
    }

    /// The points that the axes must show.
    pub fn extent(&self) -> Vec<Point> {
        match self {
            Self::Line(points, _) => points.clone(),
            Self::Band(samples, _) => {
                samples.iter().flat_map(|&(x, low, high)| [(x, low), (x, high)]).collect()
            }
            Self::Cells(_) | Self::Spanning(_) => Vec::new(),
            Self::Data(data, ..) if data.len() > MOST_DRAWN => {
                data.iter().map(|datum| datum.at).collect()
            }
            Self::Data(data, ..) => {
                let ends = |&Datum { at: (x, y), x_range, y_range, .. }: &Datum| {
                    [(x, y), (x_range.0, y), (x_range.1, y), (x, y_range.0), (x, y_range.1)]
                };
                data.iter().flat_map(ends).collect()
            }
            Self::Marks(marks, _) => {
                let ends = |mark: &Mark| {
                    mark.x_range
                        .map_or([mark.at; 2], |(low, high)| [(low, mark.at.1), (high, mark.at.1)])
                };
                marks.iter().flat_map(ends).collect()
            }
        }
    }

    /// Places on the page that a legend must keep clear of. Along a line they are close together.
    pub fn covered(&self, place: &dyn Fn(Point) -> Point) -> Vec<Point> {
        const SPACING: f64 = 12.0;
        let points: Vec<Point> = self.extent().into_iter().map(place).collect();
        let Self::Line(..) = self else { return points };
        let along = |ends: &[Point]| {
            let ((x, y), (dx, dy)) = (ends[0], (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1));
            let n_steps = (dx.hypot(dy) / SPACING).ceil().min(200.0) as u32;
            let part = move |step| f64::from(step) / f64::from(n_steps);
            (1..n_steps).map(move |step| (x + part(step) * dx, y + part(step) * dy))
        };
        points.windows(2).flat_map(along).chain(points.iter().copied()).collect()
    }

    pub fn draw(&self, canvas: &mut Canvas, place: &dyn Fn(Point) -> Point) {
        match self {
            Self::Line(points, stroke) => canvas.line(points.iter().copied().map(place), *stroke),
            Self::Data(data, _, color) if data.len() > MOST_DRAWN => {
                draw_crowd(canvas, data, place, color)
            }
            Self::Data(data, marker, color) => {
                data.iter().for_each(|datum| datum.draw(canvas, place, *marker, color));
            }
            Self::Band(samples, color) => {
                let known = || samples.iter().filter(|(x, low, high)| (x + low + high).is_finite());
                let outline = known()
                    .map(|&(x, _, high)| (x, high))
                    .chain(known().rev().map(|&(x, low, _)| (x, low)));
                canvas.polygon(outline.map(place), color, BAND_OPACITY, None);
            }
            Self::Spanning(_) => {}
            Self::Cells(cells) => {
                for ([from, to], color) in cells {
                    let ((left, bottom), (right, top)) = (place(*from), place(*to));
                    // The overlap hides the seams that smoothing would leave.
                    let top = top - 0.6;
                    canvas.polygon(
                        [(left, bottom), (right, bottom), (right, top), (left, top)],
                        color,
                        1.0,
                        None,
                    );
                }
            }
            Self::Marks(marks, color) => {
                for mark in
                    marks.iter().filter(|mark| mark.at.0.is_finite() && mark.at.1.is_finite())
                {
                    if let Some((low, high)) = mark.x_range {
                        canvas.line(
                            [low, high].map(|x| place((x, mark.at.1))),
                            Stroke::solid(color, 1.1),
                        );
                    }
                    mark.marker.draw(canvas, place(mark.at), color);
                }
            }
        }
    }
}
