//! A panel with axes, data and a legend.

use super::canvas::{Anchor, Canvas, INK, Point, Rect, Stroke, text_width};
use super::legend::{self, Sample};
use super::scale::{Ruler, Tick};
use super::series::Series;

const TICK_FONT: f64 = 12.0;
const LABEL_FONT: f64 = 13.0;
const LINE_HEIGHT: f64 = 15.0;
const GRID: Stroke = Stroke::solid("#e4e4e4", 0.8);
pub(super) const FRAME: Stroke = Stroke::solid(INK, 1.0);

/// Data on one vertical axis.
#[derive(Clone)]
pub(super) struct Layer {
    pub y: Ruler,
    pub series: Vec<Series>,
}

impl Layer {
    /// With an axis that fits the data.
    pub fn fitting(label: impl Into<String>, log: bool, series: Vec<Series>) -> Self {
        Self {
            y: Ruler::fitting(
                label,
                log,
                series.iter().flat_map(Series::extent).map(|point| point.1),
            ),
            series,
        }
    }
}

#[derive(Clone)]
pub(super) struct Chart {
    pub x: Ruler,
    /// Off for a panel that shares its axis with the one below.
    pub x_labels: bool,
    pub left: Layer,
    pub right: Option<Layer>,
    /// An entry without a text is not drawn, but a style can name it.
    pub legend: Vec<(String, Sample)>,
}

impl Chart {
    pub fn new(x: Ruler, left: Layer) -> Self {
        Self { x, x_labels: true, left, right: None, legend: Vec::new() }
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: Rect) {
        self.draw_x_axis(canvas, frame);
        draw_y_axis(canvas, frame, &self.left.y, Side::Left { mirrored: self.right.is_none() });
        if let Some(right) = &self.right {
            draw_y_axis(canvas, frame, &right.y, Side::Right);
        }
        let mut drawn = Vec::new();
        canvas.clipped(frame, |canvas| {
            for layer in std::iter::once(&self.left).chain(&self.right) {
                let place = |point| self.place(frame, layer, point);
                for series in &layer.series {
                    let series = series.sampled_along(&self.x);
                    series.draw(canvas, &place);
                    drawn.extend(series.covered(&place));
                }
            }
        });
        canvas.polygon(frame.corners(), "none", 1.0, Some(FRAME));
        legend::draw(canvas, frame, &self.legend, &drawn);
    }

    fn place(&self, frame: Rect, layer: &Layer, (x, y): Point) -> Point {
        (
            frame.left + frame.width * self.x.fraction(x),
            frame.bottom() - frame.height * layer.y.fraction(y),
        )
    }

    /// Raises the top of the left axis until the legend hides nothing, or else at least no marker, if
    /// the data keep room enough.
    pub fn make_room_for_legend(&mut self, frame: Rect) {
        let is_marked = |series: &Series| matches!(series, Series::Data(..) | Series::Marks(..));
        let (before, tests) = (self.left.y.clone(), [|_: &Series| true, is_marked]);
        for matters in tests {
            let series = self.left.series.iter().filter(|series| matters(series));
            let series: Vec<Series> =
                series.map(|it| it.sampled_along(&self.x).into_owned()).collect();
            for tenths in 0..=15 {
                self.left.y = before.clone().with_headroom(0.1 * f64::from(tenths));
                let place = |point| self.place(frame, &self.left, point);
                let covered: Vec<Point> = series.iter().flat_map(|it| it.covered(&place)).collect();
                let best = legend::best_place(frame, &self.legend, &covered);
                if best.is_none_or(|(_, hidden)| hidden == 0) {
                    return;
                }
            }
        }
        self.left.y = before;
    }

    fn draw_x_axis(&self, canvas: &mut Canvas, frame: Rect) {
        for tick in self.x.ticks((frame.width / 80.0).max(3.0) as usize) {
            let (x, length) =
                (frame.left + frame.width * self.x.fraction(tick.value), tick_length(&tick.label));
            if let Some(label) = &tick.label {
                canvas.line([(x, frame.top), (x, frame.bottom())], GRID);
                if self.x_labels {
                    for (row, line) in label.lines().enumerate() {
                        // A long label, such as a date, must not run off the page.
                        let x = x.min(frame.right() + 18.0 - 0.5 * text_width(line, TICK_FONT));
                        let y = frame.bottom() + 13.0 + LINE_HEIGHT * row as f64;
                        canvas.text((x, y), line, TICK_FONT, Anchor::Middle, INK);
                    }
                }
            }
            canvas.line([(x, frame.bottom()), (x, frame.bottom() - length)], FRAME);
            canvas.line([(x, frame.top), (x, frame.top + length)], FRAME);
        }
        if self.x_labels {
            canvas.fitted_text(
                (frame.left + 0.5 * frame.width, frame.bottom() + axis_height(&self.x) - 15.0),
                &self.x.label,
                LABEL_FONT,
                frame.width,
                INK,
            );
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    /// With a grid; `mirrored` repeats the ticks on the right.
    Left {
        mirrored: bool,
    },
    Right,
}

pub(super) fn draw_y_axis(canvas: &mut Canvas, frame: Rect, ruler: &Ruler, side: Side) {
    let (edge, outwards, anchor) = match side {
        Side::Left { .. } => (frame.left, -1.0, Anchor::End),
        Side::Right => (frame.right(), 1.0, Anchor::Start),
    };
    for tick in y_ticks(ruler, frame.height) {
        let (y, length) =
            (frame.bottom() - frame.height * ruler.fraction(tick.value), tick_length(&tick.label));
        if let Some(label) = &tick.label {
            if side != Side::Right {
                canvas.line([(frame.left, y), (frame.right(), y)], GRID);
            }
            canvas.text((edge + 6.0 * outwards, y), label, TICK_FONT, anchor, INK);
        }
        canvas.line([(edge, y), (edge - outwards * length, y)], FRAME);
        if side == (Side::Left { mirrored: true }) {
            canvas.line([(frame.right(), y), (frame.right() - length, y)], FRAME);
        }
    }
    let at = (
        edge + outwards * (axis_width(ruler, frame.height) - 14.0),
        frame.top + 0.5 * frame.height,
    );
    let size = LABEL_FONT * ((frame.height + 10.0) / text_width(&ruler.label, LABEL_FONT)).min(1.0);
    canvas.text(at, &ruler.label, size, Anchor::Upright, INK);
}

fn y_ticks(ruler: &Ruler, height: f64) -> Vec<Tick> {
    ruler.ticks((height / 30.0).clamp(3.0, 9.0) as usize)
}

/// The room that the labels of a vertical axis take beside its frame.
pub(super) fn axis_width(ruler: &Ruler, height: f64) -> f64 {
    let labels = y_ticks(ruler, height).into_iter().filter_map(|tick| tick.label);
    labels.map(|label| text_width(&label, TICK_FONT)).fold(24.0, f64::max) + 34.0
}

/// The room that the labels of a horizontal axis take below its frame.
pub(super) fn axis_height(ruler: &Ruler) -> f64 {
    if ruler.has_dates() { 50.0 + LINE_HEIGHT } else { 50.0 }
}

fn tick_length(label: &Option<String>) -> f64 {
    if label.is_some() { 6.0 } else { 3.0 }
}
