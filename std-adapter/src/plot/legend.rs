//! A chart's legend.

use super::canvas::{Anchor, Canvas, INK, Point, Rect, Stroke, text_width};
use super::series::{BAND_OPACITY, Marker};

const FONT_SIZE: f64 = 11.5;
const LINE_HEIGHT: f64 = 17.0;
const SAMPLE_WIDTH: f64 = 24.0;
const PADDING: f64 = 7.0;
const MAX_LABEL: usize = 48;

#[derive(Clone, Copy, Debug)]
pub(super) enum Sample {
    Line(Stroke),
    Marker(Marker, &'static str),
    Band(&'static str),
}

/// Draws the entries in the place along the frame's top or bottom that hides the fewest points.
pub(super) fn draw(
    canvas: &mut Canvas,
    frame: Rect,
    entries: &[(String, Sample)],
    points: &[Point],
) {
    let entries: Vec<_> = entries.iter().filter(|(label, _)| !label.is_empty()).collect();
    if entries.is_empty() {
        return;
    }
    let shortened = |label: &str| match label.char_indices().nth(MAX_LABEL) {
        Some((end, _)) => format!("{}…", &label[..end]),
        None => label.to_owned(),
    };
    let labels: Vec<String> = entries.iter().map(|(label, _)| shortened(label)).collect();
    let width = labels.iter().map(|label| text_width(label, FONT_SIZE)).fold(0.0, f64::max)
        + SAMPLE_WIDTH
        + 3.0 * PADDING;
    let height = LINE_HEIGHT * entries.len() as f64 + PADDING;
    let (slack_x, slack_y) = (frame.width - width - 24.0, frame.height - height - 24.0);
    let places =
        [(1.0, 0.0), (0.5, 0.0), (0.0, 0.0), (0.0, 1.0), (1.0, 1.0), (0.5, 1.0)].map(|(x, y)| {
            Rect {
                left: frame.left + 12.0 + x * slack_x,
                top: frame.top + 12.0 + y * slack_y,
                width,
                height,
            }
        });
    let hidden = |place: &Rect| {
        let around = Rect {
            left: place.left - 8.0,
            top: place.top - 8.0,
            width: width + 16.0,
            height: height + 16.0,
        };
        points.iter().filter(|&&point| around.contains(point)).count()
    };
    let Some(place) = places.into_iter().min_by_key(hidden) else { return };
    canvas.polygon(place.corners(), "white", 0.9, Some(Stroke::solid("#bbbbbb", 0.8)));
    for (row, ((_, sample), label)) in entries.iter().zip(&labels).enumerate() {
        let (x, y) =
            (place.left + PADDING, place.top + 0.5 * PADDING + LINE_HEIGHT * (row as f64 + 0.5));
        match *sample {
            Sample::Line(stroke) => canvas.line([(x, y), (x + SAMPLE_WIDTH, y)], stroke),
            Sample::Band(color) => {
                let patch = Rect { left: x, top: y - 5.0, width: SAMPLE_WIDTH, height: 10.0 };
                canvas.polygon(patch.corners(), color, BAND_OPACITY, None);
            }
            Sample::Marker(marker, color) => {
                marker.draw(canvas, (x + 0.5 * SAMPLE_WIDTH, y), color)
            }
        }
        canvas.text((x + SAMPLE_WIDTH + PADDING, y), label, FONT_SIZE, Anchor::Start, INK);
    }
}
