//! Lines on the sky, drawn over an image.

use super::names;
use crate::Angle;
use crate::files::text::cell::rounded;
use crate::geometry::region::Region;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::wcs::Projection;
use crate::map::{Geom, WcsGeom};
use crate::plot::canvas::{Anchor, Canvas, INK, Point, Rect, Stroke};
use crate::plot::scale::round_step;

const LINE: Stroke = Stroke { color: "#a8a8a890", width: 0.7, dashed: false };
const FONT: f64 = 11.0;
const STEPS: u32 = 360;
const NOWHERE: Point = (f64::NAN, f64::NAN);

/// An image's pixels, placed on the page.
pub(super) struct SkyFrame<'a> {
    pub view: &'a WcsGeom,
    pub rect: Rect,
}

impl SkyFrame<'_> {
    fn place(&self, coord: Option<SkyCoord>) -> Point {
        let reach = 1e3 * self.view.npix().into_iter().max().unwrap_or(1) as f64;
        let pix = coord.and_then(|coord| self.view.pix_at(coord));
        pix.filter(|[x, y]| x.abs().max(y.abs()) < reach).map_or(NOWHERE, |pix| self.place_pix(pix))
    }

    fn place_pix(&self, [x, y]: [f64; 2]) -> Point {
        let ([width, height], rect) = (self.view.npix().map(|side| side as f64), self.rect);
        (
            rect.left + (x + 0.5) / width * rect.width,
            rect.bottom() - (y + 0.5) / height * rect.height,
        )
    }

    /// The points of a curve, broken where it jumps across a seam.
    fn trace(&self, coords: impl Iterator<Item = Option<SkyCoord>>) -> Vec<Point> {
        let mut points: Vec<Point> = Vec::new();
        let longest = self.rect.width * (90.0 / self.view.width()[0].deg()).max(0.25);
        for point in coords.map(|coord| self.place(coord)) {
            if points
                .last()
                .is_some_and(|last| (point.0 - last.0).hypot(point.1 - last.1) > longest)
            {
                points.push(NOWHERE);
            }
            points.push(point);
        }
        points
    }

    pub fn draw_region(&self, canvas: &mut Canvas, region: &Region, color: &'static str) {
        canvas.clipped(self.rect, |canvas| {
            for (shape, include) in region.shapes() {
                for outline in shape.outlines() {
                    let (points, stroke) = (
                        self.trace(outline.into_iter().map(Some)),
                        Stroke { color, width: 1.5, dashed: !include },
                    );
                    match points[..] {
                        [(x, y)] => canvas.line(
                            [(x - 5.0, y), (x + 5.0, y), NOWHERE, (x, y - 5.0), (x, y + 5.0)],
                            stroke,
                        ),
                        _ => canvas.line(points, stroke),
                    }
                }
            }
        });
    }

    /// Lines in pixel coordinates, light with a dark rim, which show on any colour.
    pub fn draw_contours(&self, canvas: &mut Canvas, points: &[Point]) {
        let placed: Vec<Point> = points.iter().map(|&(x, y)| self.place_pix([x, y])).collect();
        draw_rimmed(canvas, &placed, 0.9);
    }

    /// A cross with a name beside it, for each position that is in the image.
    pub fn draw_markers(&self, canvas: &mut Canvas, markers: &[(String, SkyCoord)]) {
        let placed = markers.iter().map(|(name, at)| (name.as_str(), self.place(Some(*at))));
        let shown: Vec<(&str, Point)> = placed.filter(|(_, at)| self.rect.contains(*at)).collect();
        for &(_, (x, y)) in &shown {
            let cross = [(x - 5.0, y), (x + 5.0, y), NOWHERE, (x, y - 5.0), (x, y + 5.0)];
            draw_rimmed(canvas, &cross, 1.3);
        }
        let places = names::place(self.rect, &shown, FONT);
        for ((name, cross), place) in shown.into_iter().zip(places) {
            if let Some(leader) = place.leader_from(cross) {
                draw_rimmed(canvas, &leader, 0.6);
            }
            canvas.outlined_text(place.at, name, FONT, place.anchor);
        }
    }

    /// The longitudes and the latitudes that the image spans.
    fn extent(&self) -> [(f64, f64); 2] {
        let (wcs, npix, center) =
            (self.view.wcs(), self.view.npix(), self.view.center_skydir().lon().deg());
        let pix = |step: u32, axis: usize| f64::from(step) / 24.0 * npix[axis] as f64 - 0.5;
        let coords: Vec<SkyCoord> = (0..25 * 25)
            .filter_map(|index| wcs.pix_to_coord([pix(index % 25, 0), pix(index / 25, 1)]))
            .collect();
        let span = |values: &mut dyn Iterator<Item = f64>| {
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let lon =
            span(&mut coords.iter().map(|coord| {
                center + (coord.lon().deg() - center + 180.0).rem_euclid(360.0) - 180.0
            }));
        let mut lat = span(&mut coords.iter().map(|coord| coord.lat().deg()));
        let shows = |pole: f64| {
            self.rect.contains(self.place(SkyCoord::from_deg(center, pole, wcs.frame()).ok()))
        };
        lat = (if shows(-89.99) { -90.0 } else { lat.0 }, if shows(89.99) { 90.0 } else { lat.1 });
        [
            if lon.1 - lon.0 > 300.0 || lat.0 == -90.0 || lat.1 == 90.0 {
                (center - 179.9999, center + 179.9999)
            } else {
                lon
            },
            lat,
        ]
    }

    /// Draws the lines, and labels them where they cross the frame, or else inside it.
    pub fn draw_grid(&self, canvas: &mut Canvas, with_lines: bool, line: Option<Stroke>) {
        let (extent, frame) = (self.extent(), self.view.frame());
        if with_lines && matches!(self.view.wcs().projection(), Projection::Ait | Projection::Mol) {
            self.draw_outline(canvas);
        }
        for axis in (0..2).filter(|&axis| extent[axis].0 < extent[axis].1) {
            let ((low, high), (from, to)) = (extent[axis], extent[1 - axis]);
            let most = ([self.rect.width / 80.0, self.rect.height / 50.0][axis] as usize).max(2);
            let step = match (high - low) / most as f64 {
                wide if wide > 10.0 => {
                    [15.0, 30.0, 60.0].into_iter().find(|&step| step >= wide).unwrap_or(90.0)
                }
                _ => {
                    // One number shows no scale.
                    let has_two = |step: &f64| (high / step).floor() > (low / step).ceil();
                    let mut steps = (most..most + 4).map(|most| round_step(high - low, most));
                    steps.find(has_two).unwrap_or(round_step(high - low, most))
                }
            };
            let margin = if axis == 0 || to - from < 300.0 { 0.05 * (to - from) } else { 0.0 };
            for value in ((low / step).ceil() as i64..=(high / step).floor() as i64)
                .map(|index| index as f64 * step)
                .filter(|value| axis == 0 || value.abs() < 90.0)
            {
                let along = (0..=STEPS).map(|index| {
                    from - margin + (to - from + 2.0 * margin) * f64::from(index) / f64::from(STEPS)
                });
                let at = |other: f64| {
                    if axis == 0 {
                        SkyCoord::from_deg(value, other.clamp(-89.999, 89.999), frame)
                    } else {
                        SkyCoord::from_deg(other, value, frame)
                    }
                    .ok()
                };
                let points = self.trace(along.map(at));
                if with_lines {
                    canvas.clipped(self.rect, |canvas| {
                        canvas.line(points.iter().copied(), line.unwrap_or(LINE))
                    });
                }
                let text = format!(
                    "{}°",
                    rounded(
                        if axis == 0 { (value + 1e-12).rem_euclid(360.0) - 1e-12 } else { value },
                        9
                    )
                    .replace('-', "−")
                );
                self.label(canvas, axis, &points, if value % 360.0 == 0.0 { "0°" } else { &text });
            }
        }
    }

    /// The ellipse that bounds the sky, with half axes of 2√2 and √2 radians.
    fn draw_outline(&self, canvas: &mut Canvas) {
        let (wcs, half_height) = (self.view.wcs(), Angle::from_rad(std::f64::consts::SQRT_2));
        let ([x, y], [width, height]) = (wcs.reference_pix(), wcs.pixel_scales());
        let point = |step: u32| {
            let (sin, cos) = f64::from(step).to_radians().sin_cos();
            self.place_pix([
                x + 2.0 * cos * (half_height / width),
                y + sin * (half_height / height),
            ])
        };
        // A turned image would need a turned ellipse.
        if wcs.to_header().get("PC1_2").is_none() {
            canvas.clipped(self.rect, |canvas| canvas.line((0..=360).map(point), LINE));
        }
    }

    /// The borders between the pixels that are shaded and those that are not.
    pub fn draw_borders(&self, canvas: &mut Canvas, shaded: &[bool]) {
        const MOST_BORDERS: usize = 20_000;
        let width = self.view.npix()[0];
        let borders = (0..shaded.len()).flat_map(|pixel| {
            let (x, y) = ((pixel % width) as f64 - 0.5, (pixel / width) as f64 - 0.5);
            let left = x > 0.0 && shaded[pixel] != shaded[pixel - 1];
            let below = y > 0.0 && shaded[pixel] != shaded[pixel - width];
            let ends = [(left, [x, y + 1.0]), (below, [x + 1.0, y])];
            ends.into_iter().filter(|end| end.0).map(move |(_, end)| [[x, y], end])
        });
        if borders.clone().count() <= MOST_BORDERS {
            let points = borders.flat_map(|[a, b]| [self.place_pix(a), self.place_pix(b), NOWHERE]);
            canvas.line(points, Stroke::solid(INK, 1.6));
        }
    }

    fn label(&self, canvas: &mut Canvas, axis: usize, points: &[Point], text: &str) {
        let rect = self.rect;
        let edge = if axis == 0 { rect.bottom() - 0.05 } else { rect.left + 0.05 };
        let across = |(x, y): Point| if axis == 0 { (y, x) } else { (x, y) };
        let crossing = |pair: &[Point]| {
            let ((a, at_a), (b, at_b)) = (across(pair[0]), across(pair[1]));
            let at = at_a + (at_b - at_a) * (edge - a) / (b - a);
            Some(at).filter(|_| (a - edge) * (b - edge) <= 0.0 && rect.contains(across((edge, at))))
        };
        let starts_on_sky =
            || self.view.wcs().pix_to_coord([0.0, self.view.center_pix()[1]]).is_some();
        let inside = || points.iter().copied().filter(|&point| rect.contains(point));
        match (points.windows(2).find_map(crossing), axis) {
            (Some(x), 0) => canvas.text((x, rect.bottom() + 11.0), text, FONT, Anchor::Middle, INK),
            (Some(y), _) => canvas.text((rect.left - 5.0, y), text, FONT, Anchor::End, INK),
            (None, _) if self.view.width()[0].deg() < 90.0 && (axis == 0 || starts_on_sky()) => {}
            (None, 0) => inside().nth(inside().count() / 2).into_iter().for_each(|(x, y)| {
                canvas.outlined_text((x + 3.0, y - 8.0), text, FONT, Anchor::Start)
            }),
            (None, _) => {
                inside().min_by(|a, b| a.0.total_cmp(&b.0)).into_iter().for_each(|(x, y)| {
                    canvas.text(
                        (x - 6.0, y + 0.03 * (y - rect.top - 0.5 * rect.height)),
                        text,
                        FONT,
                        Anchor::End,
                        INK,
                    );
                })
            }
        }
    }

    pub fn draw_axis_names(&self, canvas: &mut Canvas) {
        let [lon, lat] = match self.view.frame() {
            Frame::Galactic => ["Galactic longitude".to_owned(), "Galactic latitude".into()],
            frame => ["Right ascension", "Declination"]
                .map(|name| format!("{name} ({})", frame.name().to_uppercase())),
        };
        canvas.text(
            (self.rect.left + 0.5 * self.rect.width, self.rect.bottom() + 32.0),
            &lon,
            13.0,
            Anchor::Middle,
            INK,
        );
        canvas.text(
            (self.rect.left - 62.0, self.rect.top + 0.5 * self.rect.height),
            &lat,
            13.0,
            Anchor::Upright,
            INK,
        );
    }
}

fn draw_rimmed(canvas: &mut Canvas, points: &[Point], width: f64) {
    canvas.line(points.iter().copied(), Stroke::solid("#00000090", width + 1.2));
    canvas.line(points.iter().copied(), Stroke::solid("#ffffff", width));
}
