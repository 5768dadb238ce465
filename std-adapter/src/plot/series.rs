//! The things that a chart draws.

use super::canvas::{Canvas, Point, Stroke};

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

/// Data to draw. A value that is NaN is left out.
#[derive(Clone, Debug)]
pub(super) enum Series {
    Line(Vec<Point>, Stroke),
    Marks(Vec<Mark>, &'static str),
}

impl Series {
    /// The points that the axes must show.
    pub fn extent(&self) -> Vec<Point> {
        match self {
            Self::Line(points, _) => points.clone(),
            Self::Marks(marks, _) => {
                let ends = |mark: &Mark| {
                    mark.x_range
                        .map_or([mark.at; 2], |(low, high)| [(low, mark.at.1), (high, mark.at.1)])
                };
                marks.iter().flat_map(ends).collect()
            }
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, place: &dyn Fn(Point) -> Point) {
        match self {
            Self::Line(points, stroke) => canvas.line(points.iter().copied().map(place), *stroke),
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
