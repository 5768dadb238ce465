//! A region arranged for testing many directions: each meets only the shapes near it.

use super::Shape;
use super::compound::Node;
use crate::base::workers::checkpoint;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{Frame, Vector};

/// So many shapes are quicker to try in turn than to divide further.
const FEW: usize = 4;
/// A polygon with more vertices than this is slow to test.
const MANY_VERTICES: usize = 64;

/// The logic of a region in one frame, with each long union as a tree of nested boxes.
#[derive(Debug)]
pub(super) enum Index {
    Shape(Box<Shape>),
    Any(Vec<Index>),
    All(Vec<Index>),
    Not(Box<Index>),
    /// Nothing outside the box is inside.
    Within(Bounds, Vec<Index>),
    /// Enough work that it must be possible to stop between directions.
    Slow(Box<Index>),
}

impl Index {
    pub fn new(node: &Node, frame: Frame) -> Self {
        let each = |members: &[Node]| members.iter().map(|it| Self::new(it, frame)).collect();
        let index = match node {
            Node::Shape(shape) => Self::Shape(Box::new(shape.to_frame(frame))),
            Node::Union(members) => Self::union(each(members)),
            Node::Intersection(members) => Self::All(each(members)),
            Node::Complement(inner) => Self::Not(Box::new(Self::new(inner, frame))),
        };
        let is_slow = match node {
            Node::Shape(shape) => shape.vertices().len() > MANY_VERTICES,
            Node::Union(members) | Node::Intersection(members) => members.len() > FEW,
            Node::Complement(_) => false,
        };
        if is_slow { Self::Slow(Box::new(index)) } else { index }
    }

    fn union(members: Vec<Self>) -> Self {
        if members.len() <= FEW {
            return Self::Any(members);
        }
        Self::tree(members.into_iter().map(|member| (member.bounds(), member)).collect())
    }

    /// Halves the members along the axis on which their middles are spread the widest.
    fn tree(mut members: Vec<(Bounds, Self)>) -> Self {
        let bounds = Bounds::around(members.iter().map(|member| member.0));
        if members.len() <= FEW {
            return Self::Within(bounds, members.into_iter().map(|member| member.1).collect());
        }
        let middles = members.iter().map(|member| Bounds::cube(member.0.middle(), 0.0));
        let (axis, half) = (Bounds::around(middles).longest_axis(), members.len() / 2);
        members
            .select_nth_unstable_by(half, |a, b| a.0.middle()[axis].total_cmp(&b.0.middle()[axis]));
        let upper = members.split_off(half);
        Self::Within(bounds, vec![Self::tree(members), Self::tree(upper)])
    }

    fn bounds(&self) -> Bounds {
        const SKY: Bounds = Bounds { low: [-2.0; 3], high: [2.0; 3] };
        match self {
            Self::Shape(shape) => {
                let (center, half_reach) = (shape.center(), 0.5 * shape.reach().deg());
                let chord = 2.0 * sin_cos_deg(half_reach).0;
                Bounds::cube(center.vector_in(center.frame()), chord + 1e-9)
            }
            Self::Any(members) => Bounds::around(members.iter().map(Self::bounds)),
            Self::All(members) => members.first().map_or(SKY, Self::bounds),
            Self::Not(_) => SKY,
            Self::Within(bounds, _) => *bounds,
            Self::Slow(inner) => inner.bounds(),
        }
    }

    #[inline]
    pub fn contains(&self, direction: Vector) -> bool {
        let holds = |member: &Self| member.contains(direction);
        match self {
            Self::Shape(shape) => shape.contains(direction),
            Self::Any(members) => members.iter().any(holds),
            Self::All(members) => members.iter().all(holds),
            Self::Not(inner) => !holds(inner),
            Self::Within(bounds, members) => bounds.holds(direction) && members.iter().any(holds),
            Self::Slow(inner) => {
                checkpoint();
                holds(inner)
            }
        }
    }
}

/// A box in the space of unit vectors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    low: Vector,
    high: Vector,
}

impl Bounds {
    fn cube(middle: Vector, reach: f64) -> Self {
        Self { low: middle.map(|it| it - reach), high: middle.map(|it| it + reach) }
    }

    fn around(boxes: impl Iterator<Item = Self>) -> Self {
        boxes.fold(Self { low: [2.0; 3], high: [-2.0; 3] }, |all, one| Self {
            low: [0, 1, 2].map(|axis| all.low[axis].min(one.low[axis])),
            high: [0, 1, 2].map(|axis| all.high[axis].max(one.high[axis])),
        })
    }

    fn middle(&self) -> Vector {
        [0, 1, 2].map(|axis| 0.5 * (self.low[axis] + self.high[axis]))
    }

    fn longest_axis(&self) -> usize {
        let length = |axis: usize| self.high[axis] - self.low[axis];
        (1..3).fold(0, |longest, axis| if length(axis) > length(longest) { axis } else { longest })
    }

    #[inline]
    fn holds(&self, direction: Vector) -> bool {
        (0..3).all(|axis| self.low[axis] <= direction[axis] && direction[axis] <= self.high[axis])
    }
}
