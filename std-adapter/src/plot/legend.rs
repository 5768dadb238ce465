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

/// The entries that have a text, with long ones cut short.
fn shown(entries: &[(String, Sample)]) -> Vec<(String, Sample)> {
    let shortened = |label: &str| match label.char_indices().nth(MAX_LABEL) {
        Some((end, _)) => format!("{}…", &label[..end]),
        None => label.to_owned(),
    };
    let named = entries.iter().filter(|(label, _)| !label.is_empty());
    named.map(|(label, sample)| (shortened(label), *sample)).collect()
}

/// The place along the frame's top or bottom that hides the fewest points, and how many that is.
/// `None` if there is nothing to show.
pub(super) fn best_place(
    frame: Rect,
    entries: &[(String, Sample)],
    points: &[Point],
) -> Option<(Rect, usize)> {
    let entries = shown(entries);
    let widest = entries.iter().map(|(label, _)| text_width(label, FONT_SIZE)).reduce(f64::max)?;
    let width = widest + SAMPLE_WIDTH + 3.0 * PADDING;
    let height = LINE_HEIGHT * entries.len() as f64 + PADDING;
    // In a small panel the legend shrinks, though not beyond what can be read.
    let scale = (0.6 * frame.width / width).min(0.5 * frame.height / height).clamp(0.6, 1.0);
    let (width, height) = (scale * width, scale * height);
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
    places.into_iter().map(|place| (place, hidden(&place))).min_by_key(|&(_, count)| count)
}

pub(super) fn draw(
    canvas: &mut Canvas,
    frame: Rect,
    entries: &[(String, Sample)],
    points: &[Point],
) {
    let Some((place, _)) = best_place(frame, entries, points) else { return };
    let scale = place.height / (LINE_HEIGHT * shown(entries).len() as f64 + PADDING);
    let [padding, line_height, sample_width, font_size] =
        [PADDING, LINE_HEIGHT, SAMPLE_WIDTH, FONT_SIZE].map(|length| scale * length);
    canvas.polygon(place.corners(), "white", 0.9, Some(Stroke::solid("#bbbbbb", 0.8)));
    for (row, (label, sample)) in shown(entries).iter().enumerate() {
        let (x, y) =
            (place.left + padding, place.top + 0.5 * padding + line_height * (row as f64 + 0.5));
        match *sample {
            Sample::Line(stroke) => canvas.line([(x, y), (x + sample_width, y)], stroke),
            Sample::Band(color) => {
                let patch = Rect { left: x, top: y - 5.0, width: sample_width, height: 10.0 };
                canvas.polygon(patch.corners(), color, BAND_OPACITY, None);
            }
            Sample::Marker(marker, color) => {
                marker.draw(canvas, (x + 0.5 * sample_width, y), color)
            }
        }
        canvas.text((x + sample_width + padding, y), label, font_size, Anchor::Start, INK);
    }
}
