//! One shape on the sphere.

use crate::geometry::sky::trig::{atan2_deg, sin_cos_deg, to_vector};
use crate::geometry::sky::{Frame, Rotation, SkyCoord, Vector, cross, dot, normalized};
use crate::{Angle, Result};
use gammakit_core::sky::cone_solid_angle;
use std::f64::consts::TAU;

/// What a [`Shape`] is. A circle, an ellipse or a box may have a hole of its own kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShapeKind {
    /// A position, which has no area.
    Point,
    /// A spherical cap.
    Circle,
    /// A spherical ellipse: the section of an elliptical cone.
    Ellipse,
    /// A range of longitude and latitude about the great circle along its width.
    Box,
    /// Vertices joined by great circles.
    Polygon,
}

/// A point, circle, ellipse, box, polygon or annulus, in its own frame.
///
/// Its angle turns the width's axis from west towards north: anticlockwise on a usual map, as in
/// DS9. The position angle of the *height's* axis is the same number.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    kind: ShapeKind,
    center: SkyCoord,
    angle: Angle,
    outer: Extent,
    hole: Option<Extent>,
    vertices: Vec<SkyCoord>,
    /// Forward, along the width and along the height, from the shape's frame.
    to_local: Rotation,
    /// The vertices in the gnomonic projection about the centre.
    corners: Vec<[f64; 2]>,
}

/// A full width and height, with the sine and cosine of half of each.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Extent {
    size: [Angle; 2],
    half: [(f64, f64); 2],
    /// The squared chord of half the width.
    chord_squared: f64,
}

impl Extent {
    fn new(size: [Angle; 2]) -> Self {
        let chord = 2.0 * sin_cos_deg(0.25 * size[0].deg()).0;
        Self {
            size,
            half: size.map(|side| sin_cos_deg(0.5 * side.deg())),
            chord_squared: chord * chord,
        }
    }

    #[inline]
    fn contains(&self, kind: ShapeKind, [forward, along, across]: Vector) -> bool {
        let [(sin_w, cos_w), (sin_h, cos_h)] = self.half;
        match kind {
            ShapeKind::Ellipse => {
                forward > 0.0
                    && (along * cos_w / sin_w).powi(2) + (across * cos_h / sin_h).powi(2)
                        < forward * forward
            }
            ShapeKind::Box => across.abs() <= sin_h && along.abs() * cos_w <= forward * sin_w,
            _ => (1.0 - forward).powi(2) + along * along + across * across < self.chord_squared,
        }
    }

    fn solid_angle(&self, kind: ShapeKind) -> f64 {
        const STEPS: u32 = 4096;
        let [(sin_w, cos_w), (sin_h, cos_h)] = self.half;
        match kind {
            ShapeKind::Box => 2.0 * self.size[0].rad() * sin_h,
            // ∫ (1 − cos r) dφ over the eccentric angle: periodic, so the midpoint rule converges fast.
            ShapeKind::Ellipse => {
                let (a, b) = (sin_w / cos_w, sin_h / cos_h);
                let element = |step: u32| {
                    let (sin, cos) = sin_cos_deg(90.0 * (f64::from(step) + 0.5) / f64::from(STEPS));
                    let secant = (1.0 + (a * cos).powi(2) + (b * sin).powi(2)).sqrt();
                    a * b / (secant * (secant + 1.0))
                };
                TAU * (0..STEPS).map(element).sum::<f64>() / f64::from(STEPS)
            }
            _ => cone_solid_angle(self.size[0] * 0.5),
        }
    }

    /// The local direction at a fraction of the way round the outline.
    fn outline(&self, kind: ShapeKind, turn: f64) -> Vector {
        let ([(sin_w, cos_w), (sin_h, cos_h)], (sin, cos)) = (self.half, sin_cos_deg(360.0 * turn));
        let longer = sin.abs().max(cos.abs());
        match kind {
            ShapeKind::Box => to_vector(
                0.5 * self.size[0].deg() * cos / longer,
                0.5 * self.size[1].deg() * sin / longer,
            ),
            ShapeKind::Ellipse => normalized([1.0, sin_w / cos_w * cos, sin_h / cos_h * sin]),
            _ => [cos_w, sin_w * cos, sin_w * sin],
        }
    }
}

impl Shape {
    /// A position.
    pub fn point(center: SkyCoord) -> Self {
        Self::build(ShapeKind::Point, center, [Angle::ZERO; 2], Angle::ZERO)
    }

    /// A circle, with a radius up to 180°.
    pub fn circle(center: SkyCoord, radius: Angle) -> Result<Self> {
        Self::sized(ShapeKind::Circle, center, [radius * 2.0; 2], Angle::ZERO)
    }

    /// The ring between two circles.
    pub fn annulus(center: SkyCoord, inner_radius: Angle, outer_radius: Angle) -> Result<Self> {
        Self::circle(center, outer_radius)?.with_hole(inner_radius * 2.0, inner_radius * 2.0)
    }

    /// An ellipse of this full width and height, each below 180°.
    pub fn ellipse(center: SkyCoord, width: Angle, height: Angle, angle: Angle) -> Result<Self> {
        Self::sized(ShapeKind::Ellipse, center, [width, height], angle)
    }

    /// A box up to 360° wide and 180° high.
    pub fn rectangle(center: SkyCoord, width: Angle, height: Angle, angle: Angle) -> Result<Self> {
        Self::sized(ShapeKind::Box, center, [width, height], angle)
    }

    /// A polygon within one hemisphere, in its first vertex's frame.
    pub fn polygon(vertices: &[SkyCoord]) -> Result<Self> {
        let [first, _, _, ..] = vertices else {
            return Err(error!(Argument, "a polygon has {} vertices", vertices.len())
                .with_remedy("give three or more"));
        };
        let frame = first.frame();
        let center = mean_position(vertices.iter().copied(), frame);
        let mut shape = Self::build(ShapeKind::Polygon, center, [Angle::ZERO; 2], Angle::ZERO);
        for vertex in vertices {
            let [forward, along, across] = shape.to_local.apply(vertex.vector_in(frame));
            if forward < 1e-6 {
                return Err(error!(Unsupported, "a polygon reaches 90 deg from its centre")
                    .with_remedy("cut it into smaller ones"));
            }
            shape.corners.push([along / forward, across / forward]);
            shape.vertices.push(vertex.to_frame(frame));
        }
        let reach =
            vertices.iter().map(|&vertex| center.separation(vertex).deg()).fold(0.0, f64::max);
        Ok(Self { outer: Extent::new([Angle::from_deg(2.0 * reach); 2]), ..shape })
    }

    /// Makes an annulus of a circle, an ellipse or a box, from the hole's full width and height.
    pub fn with_hole(self, width: Angle, height: Angle) -> Result<Self> {
        let [outer_width, outer_height] = self.outer.size;
        let fits = Angle::ZERO <= width
            && width < outer_width
            && Angle::ZERO <= height
            && height < outer_height;
        if !fits
            || self.kind == ShapeKind::Polygon
            || self.kind == ShapeKind::Circle && width != height
        {
            return Err(error!(Argument, "the inner outline does not fit inside the outer one")
                .with_remedy("give the smaller size first"));
        }
        Ok(Self {
            hole: (width > Angle::ZERO && height > Angle::ZERO)
                .then(|| Extent::new([width, height])),
            ..self
        })
    }

    pub(super) fn sized(
        kind: ShapeKind,
        center: SkyCoord,
        size: [Angle; 2],
        angle: Angle,
    ) -> Result<Self> {
        let (name, most) = match kind {
            ShapeKind::Ellipse => ("an ellipse", [179.999; 2]),
            ShapeKind::Box => ("a box", [360.0, 180.0]),
            _ => ("a circle", [360.0; 2]),
        };
        if !(size.iter().zip(most).all(|(side, most)| side.deg() > 0.0 && side.deg() <= most)
            && angle.deg().is_finite())
        {
            if kind == ShapeKind::Circle {
                return Err(error!(
                    Argument,
                    "a circle cannot have a radius of {} deg",
                    0.5 * size[0].deg()
                )
                .with_remedy("give one above 0 and up to 180 deg"));
            }
            return Err(error!(
                Argument,
                "{name} cannot be {} deg wide and {} deg high",
                size[0].deg(),
                size[1].deg()
            )
            .with_remedy(format!("give a size above 0 and up to {} by {} deg", most[0], most[1])));
        }
        Ok(Self::build(kind, center, size, angle))
    }

    fn build(kind: ShapeKind, center: SkyCoord, size: [Angle; 2], angle: Angle) -> Self {
        let (sin, cos) = sin_cos_deg(angle.deg());
        let to_local = center.local_axes().then(&Rotation([
            [1.0, 0.0, 0.0],
            [0.0, cos, sin],
            [0.0, -sin, cos],
        ]));
        Self {
            kind,
            center,
            angle,
            outer: Extent::new(size),
            hole: None,
            vertices: Vec::new(),
            to_local,
            corners: Vec::new(),
        }
    }

    /// What it is.
    pub fn kind(&self) -> ShapeKind {
        self.kind
    }

    /// The centre; of a polygon, the mean of its vertices.
    pub fn center(&self) -> SkyCoord {
        self.center
    }

    /// The full width and height; for a circle, its diameter twice.
    pub fn size(&self) -> [Angle; 2] {
        self.outer.size
    }

    /// The full width and height of an annulus' hole.
    pub fn hole(&self) -> Option<[Angle; 2]> {
        self.hole.map(|hole| hole.size)
    }

    /// The angle of the width's axis, from west towards north in the shape's frame.
    pub fn angle(&self) -> Angle {
        self.angle
    }

    /// A polygon's vertices; empty for other shapes.
    pub fn vertices(&self) -> &[SkyCoord] {
        &self.vertices
    }

    /// The same part of the sky, described in another frame.
    pub fn to_frame(&self, frame: Frame) -> Self {
        let Some(turn) = frame.rotation_to(self.center.frame()) else {
            return self.clone();
        };
        let (center, to_local) = (self.center.to_frame(frame), turn.then(&self.to_local));
        let [_, west, north] = center.local_axes().apply(to_local.0[1]);
        let is_turned = matches!(self.kind, ShapeKind::Ellipse | ShapeKind::Box);
        let angle = if is_turned { Angle::from_deg(atan2_deg(north, west)) } else { Angle::ZERO };
        Self {
            center,
            angle,
            to_local,
            vertices: self.vertices.iter().map(|vertex| vertex.to_frame(frame)).collect(),
            ..self.clone()
        }
    }

    /// The solid angle in steradians.
    pub fn solid_angle(&self) -> f64 {
        if self.kind != ShapeKind::Polygon {
            return self.outer.solid_angle(self.kind)
                - self.hole.map_or(0.0, |hole| hole.solid_angle(self.kind));
        }
        // Signed triangles from the centre: Van Oosterom & Strackee's formula.
        let triangle = |(a, b): ([f64; 2], [f64; 2])| {
            let [a, b] = [a, b].map(|[x, y]| normalized([1.0, x, y]));
            2.0 * cross(a, b)[0].atan2(1.0 + a[0] + b[0] + dot(a, b))
        };
        self.edges().map(triangle).sum::<f64>().abs()
    }

    /// The radius about the centre that holds the whole shape.
    pub(super) fn reach(&self) -> Angle {
        let [width, height] = self.outer.size.map(Angle::deg);
        Angle::from_deg(
            match self.kind {
                ShapeKind::Box => 0.5 * width.hypot(height),
                _ => 0.5 * width.max(height),
            }
            .min(180.0),
        )
    }

    /// For a direction in the shape's frame.
    #[inline]
    pub(super) fn contains(&self, direction: Vector) -> bool {
        let local = self.to_local.apply(direction);
        if self.kind != ShapeKind::Polygon {
            return self.outer.contains(self.kind, local)
                && !self.hole.is_some_and(|hole| hole.contains(self.kind, local));
        }
        let (x, y) = (local[1] / local[0], local[2] / local[0]);
        let crosses = |&([x1, y1], [x2, y2]): &([f64; 2], [f64; 2])| {
            (y1 > y) != (y2 > y) && x < x1 + (y - y1) / (y2 - y1) * (x2 - x1)
        };
        local[0] > 0.0 && self.edges().filter(crosses).count() % 2 == 1
    }

    fn edges(&self) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
        self.corners.iter().copied().zip(self.corners.iter().copied().cycle().skip(1))
    }

    /// Closed curves along the outer and any inner edge; for a point, its one position.
    pub fn outlines(&self) -> Vec<Vec<SkyCoord>> {
        const STEPS: u32 = 240;
        let to_sky = self.to_local.inverse();
        let on_sky =
            |local: Vector| SkyCoord::from_vector(to_sky.apply(local), self.center.frame());
        let curve = |extent: Extent| {
            (0..=STEPS)
                .filter_map(|step| {
                    on_sky(extent.outline(self.kind, f64::from(step) / f64::from(STEPS)))
                })
                .collect()
        };
        let side = |([x1, y1], [x2, y2]): ([f64; 2], [f64; 2])| {
            (0..=16)
                .map(|step| f64::from(step) / 16.0)
                .map(move |t| [1.0, x1 + t * (x2 - x1), y1 + t * (y2 - y1)])
        };
        match self.kind {
            ShapeKind::Point => vec![vec![self.center]],
            ShapeKind::Polygon => vec![self.edges().flat_map(side).filter_map(on_sky).collect()],
            _ => std::iter::once(self.outer).chain(self.hole).map(curve).collect(),
        }
    }
}

/// The direction of the sum of the positions' vectors.
pub(super) fn mean_position(positions: impl Iterator<Item = SkyCoord>, frame: Frame) -> SkyCoord {
    let sum = positions
        .map(|position| position.vector_in(frame))
        .fold([0.0; 3], |sum, v| [sum[0] + v[0], sum[1] + v[1], sum[2] + v[2]]);
    SkyCoord::from_vector(sum, frame).unwrap_or(SkyCoord::origin(frame))
}
