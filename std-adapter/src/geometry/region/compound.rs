//! Unions, intersections and exclusions of shapes.

use super::index::Index;
use super::shape::mean_position;
use super::{Shape, ShapeKind};
use crate::base::limits::MAX_REGION_SHAPES;
use crate::base::workers::checkpoint;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{Frame, SkyCoord, Vector};
use crate::{Angle, Error, Result, Warning, Warnings};
use gammakit_core::sky::cone_solid_angle;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// A part of the sky: one [`Shape`], or any combination of them, each in its own frame.
#[derive(Clone, Debug)]
pub struct Region {
    node: Node,
    warnings: Warnings,
    /// Kept, since a search for off regions asks for it at each step.
    icrs_index: OnceLock<Arc<Index>>,
}

impl PartialEq for Region {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Shape(Box<Shape>),
    Union(Vec<Node>),
    Intersection(Vec<Node>),
    Complement(Box<Node>),
}

/// Shapes that a position must be in (`true`) or out of (`false`), all at once.
pub(super) type Component<'a> = Vec<(&'a Shape, bool)>;

impl From<Shape> for Region {
    fn from(shape: Shape) -> Self {
        Self::of(Node::Shape(Box::new(shape)))
    }
}

/// The union of the regions.
impl<R: Into<Region>> FromIterator<R> for Region {
    fn from_iter<I: IntoIterator<Item = R>>(regions: I) -> Self {
        let mut members = Vec::new();
        for region in regions {
            match region.into().node {
                Node::Union(inner) if members.is_empty() => members = inner,
                Node::Union(inner) => members.extend(inner),
                other => members.push(other),
            }
        }
        Self::of(if members.len() == 1 { members.remove(0) } else { Node::Union(members) })
    }
}

impl Region {
    fn of(node: Node) -> Self {
        Self { node, warnings: Warnings::new(), icrs_index: OnceLock::new() }
    }

    /// What was doubtful in the text or the file that it was read from.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    pub(super) fn with_doubts(mut self, doubts: impl IntoIterator<Item = Error>) -> Self {
        self.warnings.extend(doubts);
        self
    }

    /// Adds the file or the place to each warning.
    pub(super) fn located(self, locate: impl Fn(Error) -> Error) -> Self {
        Self { warnings: self.warnings.located(locate), ..self }
    }

    /// The whole sky.
    pub fn all_sky() -> Self {
        Self::of(Node::Intersection(Vec::new()))
    }

    /// What is in either.
    pub fn union(self, other: impl Into<Self>) -> Self {
        [self, other.into()].into_iter().collect()
    }

    /// What is in both.
    pub fn intersection(self, other: impl Into<Self>) -> Self {
        let mut members = match self.node {
            Node::Intersection(members) => members,
            first => vec![first],
        };
        members.push(other.into().node);
        Self::of(if members.len() == 1 { members.remove(0) } else { Node::Intersection(members) })
    }

    /// What is in this and not in the other.
    pub fn excluding(self, other: impl Into<Self>) -> Self {
        self.intersection(other.into().complement())
    }

    /// The rest of the sky.
    pub fn complement(self) -> Self {
        match self.node {
            Node::Complement(inner) => Self::of(*inner),
            other => Self::of(Node::Complement(Box::new(other))),
        }
    }

    /// The includes, less the excludes. Without includes it starts from the whole sky.
    pub(super) fn from_members<R: Into<Self> + Clone>(members: Vec<(R, bool)>) -> Self {
        let side = |wanted| {
            members
                .iter()
                .filter(|member| member.1 == wanted)
                .map(|member| member.0.clone())
                .collect::<Vec<_>>()
        };
        let (includes, excludes) = (side(true), side(false));
        let start =
            if includes.is_empty() { Self::all_sky() } else { includes.into_iter().collect() };
        if excludes.is_empty() {
            start
        } else {
            start.excluding(excludes.into_iter().collect::<Self>())
        }
    }

    /// The one shape that it is, if it is no combination.
    pub fn as_shape(&self) -> Option<&Shape> {
        if let Node::Shape(shape) = &self.node { Some(shape) } else { None }
    }

    /// Every shape, and whether it adds to the region or takes from it.
    pub fn shapes(&self) -> Vec<(&Shape, bool)> {
        fn walk<'a>(node: &'a Node, include: bool, found: &mut Vec<(&'a Shape, bool)>) {
            match node {
                Node::Shape(shape) => found.push((shape, include)),
                Node::Union(members) | Node::Intersection(members) => {
                    members.iter().for_each(|member| walk(member, include, found))
                }
                Node::Complement(inner) => walk(inner, !include, found),
            }
        }
        let mut found = Vec::new();
        walk(&self.node, true, &mut found);
        found
    }

    /// The positions, if the region consists of points alone.
    pub fn points(&self) -> Option<Vec<SkyCoord>> {
        let point = |(shape, include): (&Shape, bool)| {
            (include && shape.kind() == ShapeKind::Point).then(|| shape.center())
        };
        self.shapes()
            .into_iter()
            .map(point)
            .collect::<Option<Vec<_>>>()
            .filter(|points| !points.is_empty())
    }

    /// The first shape's frame.
    pub fn frame(&self) -> Frame {
        self.shapes().first().map_or(Frame::Icrs, |(shape, _)| shape.center().frame())
    }

    /// The mean of the included shapes' centres.
    pub fn center(&self) -> SkyCoord {
        match self.included().map(Shape::center).collect::<Vec<_>>()[..] {
            [only] => only.to_frame(self.frame()),
            ref centers => mean_position(centers.iter().copied(), self.frame()),
        }
    }

    /// The radius about [`center`](Self::center) that holds the whole region.
    pub fn reach(&self) -> Angle {
        let center = self.center();
        let farthest = self
            .caps()
            .into_iter()
            .map(|(middle, radius)| (center.separation(middle) + radius).deg())
            .fold(0.0, f64::max);
        Angle::from_deg(farthest.min(180.0))
    }

    /// The same part of the sky, with every shape in one frame.
    pub fn to_frame(&self, frame: Frame) -> Self {
        fn convert(node: &Node, frame: Frame) -> Node {
            let all =
                |members: &[Node]| members.iter().map(|member| convert(member, frame)).collect();
            match node {
                Node::Shape(shape) => Node::Shape(Box::new(shape.to_frame(frame))),
                Node::Union(members) => Node::Union(all(members)),
                Node::Intersection(members) => Node::Intersection(all(members)),
                Node::Complement(inner) => Node::Complement(Box::new(convert(inner, frame))),
            }
        }
        Self::of(convert(&self.node, frame))
    }

    /// Whether a position is inside. None is inside a point.
    pub fn contains(&self, coord: SkyCoord) -> bool {
        self.node.holds(&|shape| shape.contains(coord.vector_in(shape.center().frame())))
    }

    /// The test for many directions in one frame.
    pub(crate) fn tester(&self, frame: Frame) -> impl Fn(Vector) -> bool + Sync + use<> {
        let build = || Arc::new(Index::new(&self.node, frame));
        let index =
            if frame == Frame::Icrs { self.icrs_index.get_or_init(build).clone() } else { build() };
        move |direction| !(direction[0] + direction[2]).is_nan() && index.contains(direction)
    }

    /// The solid angle in steradians, counting overlaps once.
    ///
    /// It is exact for one shape and for shapes that lie apart, and otherwise good to about 1e-4.
    pub fn solid_angle(&self) -> f64 {
        const SAMPLES: u32 = 1 << 18;
        const GOLDEN_ANGLE: f64 = 137.507_764_050_037_85;
        let (caps, frame) = (self.caps(), self.frame());
        let touch = |a: usize, b: usize| caps[a].0.separation(caps[b].0) < caps[a].1 + caps[b].1;
        let (members, inside) = (self.node.as_plain_union(), self.tester(frame));
        let share = |index: usize| {
            checkpoint();
            let earlier: Vec<usize> = (0..index).filter(|&other| touch(index, other)).collect();
            if let Some(shapes) = members.as_ref().filter(|_| {
                earlier.is_empty() && !(index + 1..caps.len()).any(|other| touch(index, other))
            }) {
                return shapes[index].solid_angle();
            }
            // An even spiral over the cap counts what no earlier cap has covered.
            let covered = earlier
                .iter()
                .filter_map(|&other| Shape::circle(caps[other].0, caps[other].1).ok())
                .collect::<Self>()
                .tester(frame);
            let (area, to_sky) = (
                cone_solid_angle(caps[index].1),
                caps[index].0.to_frame(frame).local_axes().inverse(),
            );
            let counts = |&sample: &u32| {
                let depth =
                    (f64::from(sample) + 0.5) / f64::from(SAMPLES) * area / std::f64::consts::TAU;
                let ((sin, cos), radius) =
                    (sin_cos_deg(GOLDEN_ANGLE * f64::from(sample)), (depth * (2.0 - depth)).sqrt());
                let direction = to_sky.apply([1.0 - depth, radius * cos, radius * sin]);
                inside(direction) && !covered(direction)
            };
            area * (0..SAMPLES).into_par_iter().filter(counts).count() as f64 / f64::from(SAMPLES)
        };
        (0..caps.len()).map(share).sum()
    }

    /// Circles that together cover the region.
    pub(crate) fn caps(&self) -> Vec<(SkyCoord, Angle)> {
        if self.node.holds(&|_| false) {
            return vec![(SkyCoord::origin(self.frame()), Angle::from_deg(180.0))];
        }
        self.included().map(|shape| (shape.center(), shape.reach())).collect()
    }

    fn included(&self) -> impl Iterator<Item = &Shape> {
        self.shapes().into_iter().filter_map(|(shape, include)| include.then_some(shape))
    }

    /// The region as a union of components, which is how files hold it.
    pub(super) fn components(&self) -> Result<Vec<Component<'_>>> {
        self.node.components(true)
    }
}

impl Node {
    /// Evaluates the logic, given whether a position is in each shape.
    #[inline]
    fn holds(&self, in_shape: &impl Fn(&Shape) -> bool) -> bool {
        match self {
            Self::Shape(shape) => in_shape(shape),
            Self::Union(members) => members.iter().any(|member| member.holds(in_shape)),
            Self::Intersection(members) => members.iter().all(|member| member.holds(in_shape)),
            Self::Complement(inner) => !inner.holds(in_shape),
        }
    }

    fn as_plain_union(&self) -> Option<Vec<&Shape>> {
        let members =
            if let Self::Union(members) = self { members } else { std::slice::from_ref(self) };
        members
            .iter()
            .map(|member| if let Self::Shape(shape) = member { Some(&**shape) } else { None })
            .collect()
    }

    fn components(&self, include: bool) -> Result<Vec<Component<'_>>> {
        let (members, is_union) = match self {
            Self::Shape(shape) => return Ok(vec![vec![(shape, include)]]),
            Self::Complement(inner) => return inner.components(!include),
            Self::Union(members) => (members, include),
            Self::Intersection(members) => (members, !include),
        };
        let mut all = if is_union { Vec::new() } else { vec![Vec::new()] };
        let size = |components: &[Component<'_>]| components.iter().map(Vec::len).sum::<usize>();
        for member in members {
            let parts = member.components(include)?;
            if is_union {
                all.extend(parts);
            } else if size(&all) * parts.len() + size(&parts) * all.len() > 16 * MAX_REGION_SHAPES {
                return Err(error!(Limit, "the region is too intricate to write")
                    .with_remedy("write its parts to separate files"));
            } else if let [only] = &parts[..] {
                all.iter_mut().for_each(|component: &mut Component<'_>| component.extend(only));
            } else {
                all = all
                    .iter()
                    .flat_map(|first| parts.iter().map(move |second| [&first[..], second].concat()))
                    .collect();
            }
        }
        Ok(all)
    }
}
