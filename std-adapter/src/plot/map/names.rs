//! Where the names of markers go, so that none covers another.

use crate::plot::canvas::{Anchor, Point, Rect, text_width};

/// Half the side of a marker's cross, and the gap between its centre and a name beside it.
const ARM: f64 = 5.0;
const GAP: f64 = 7.0;
/// How many lines above or below its marker a name may stand.
const MOST_LINES: u8 = 6;
/// With more markers than this the image is full whatever is done, and names stay where they fall.
const MOST_ARRANGED: usize = 500;

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub at: Point,
    pub anchor: Anchor,
    /// The middle of the text's side that faces a marker which is not right beside it.
    far_side: Option<f64>,
    covered: Rect,
}

impl Place {
    /// The line that ties a distant name to its marker.
    pub fn leader_from(&self, (x, y): Point) -> Option<[Point; 2]> {
        let side = self.far_side?;
        Some([(x, y + (ARM + 2.0).copysign(side - y)), (self.at.0, side)])
    }
}

/// Gives each name in turn the nearest place that is in the image and free, or else the freest.
pub(super) fn place(image: Rect, markers: &[(&str, Point)], font: f64) -> Vec<Place> {
    let cross = |&(_, (x, y)): &(&str, Point)| Rect {
        left: x - ARM,
        top: y - ARM,
        width: 2.0 * ARM,
        height: 2.0 * ARM,
    };
    let is_arranged = markers.len() <= MOST_ARRANGED;
    let mut taken: Vec<Rect> = markers.iter().filter(|_| is_arranged).map(cross).collect();

    let mut places = Vec::new();
    for &(name, marker) in markers {
        let cost = |place: &Place| {
            let text = place.covered;
            let outside = shared_area(text, text) - shared_area(text, image);
            let hidden: f64 = taken.iter().map(|&other| shared_area(text, other)).sum();
            // Whole pixels, so that of the free places the first wins.
            (4.0 * outside + hidden).round() as u64
        };
        let best = candidates(marker, text_width(name, font), font).min_by_key(cost);
        taken.extend(best.filter(|_| is_arranged).map(|place| place.covered));
        places.extend(best);
    }
    places
}

/// Nearest first: to the right, to the left and centred, each above and then below.
fn candidates((x, y): Point, width: f64, font: f64) -> impl Iterator<Item = Place> {
    let height = font + 1.0;
    let sides = [(Anchor::Start, GAP, 0.0), (Anchor::End, -GAP, 1.0), (Anchor::Middle, 0.0, 0.5)];
    let in_line = move |line: u8, sign: f64| {
        let middle = y + sign * (ARM + height * (0.5 + f64::from(line)));
        sides.map(|(anchor, shift, part_before)| Place {
            at: (x + shift, middle),
            anchor,
            far_side: (line > 0).then_some(middle - sign * 0.5 * height),
            covered: Rect {
                left: x + shift - part_before * width - 1.5,
                top: middle - 0.5 * height,
                width: width + 3.0,
                height,
            },
        })
    };
    (0..MOST_LINES).flat_map(move |line| [in_line(line, -1.0), in_line(line, 1.0)]).flatten()
}

fn shared_area(a: Rect, b: Rect) -> f64 {
    let width = a.right().min(b.right()) - a.left.max(b.left);
    let height = a.bottom().min(b.bottom()) - a.top.max(b.top);
    width.max(0.0) * height.max(0.0)
}
