//! Arithmetic with units and broadcasting, and the logic of masks.

use super::layout::{Layout, SAME};
use super::region::RegionPixel;
use super::{Element, Geom, Map};
use crate::Result;
use crate::base::unit::Unit;
use crate::geometry::axis::MapAxes;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

/// The axes of both: by name, and where one has a single bin, the other's. With them come the planes
/// of the first and of the other that each of their planes draws on.
pub(super) fn broadcast(first: &MapAxes, other: &MapAxes) -> Result<(MapAxes, [Vec<usize>; 2])> {
    let mut axes = first.to_vec();
    for axis in other.iter() {
        match first.index(axis.name()) {
            Err(_) => axes.push(axis.clone()),
            Ok(index) if first[index].nbin() == 1 && axis.nbin() > 1 => axes[index] = axis.clone(),
            Ok(index)
                if axis.nbin() == 1 && first[index].nbin() > 1
                    || axis.is_allclose(&first[index], SAME) => {}
            Ok(_) => {
                return Err(error!(Mismatch, "the two maps have different axes {}", axis.name())
                    .with_remedy("rebin one onto the other's"));
            }
        }
    }
    let axes = MapAxes::new(axes)?;
    let planes = [first, other].map(|part| planes_within(part, &axes));
    Ok((axes, planes))
}

/// For each plane of `all`, the plane of `part`, whose axes are among them.
fn planes_within(part: &MapAxes, all: &MapAxes) -> Vec<usize> {
    let places: Vec<Option<usize>> =
        part.iter().map(|axis| all.index(axis.name()).ok().filter(|_| axis.nbin() > 1)).collect();
    let plane = |bins: Vec<usize>| {
        places
            .iter()
            .enumerate()
            .map(|(axis, place)| place.map_or(0, |place| bins[place] * part.stride(axis)))
            .sum()
    };
    (0..all.n_planes()).map(|index| plane(all.bins(index))).collect()
}

impl<G: Geom, T: Element> Map<G, T> {
    /// A function of the two maps' values, with this map's unit.
    ///
    /// Axes are matched by name; one that a map lacks, or has one bin of, is repeated. The pixels
    /// must be the same, unless the other is a region map, whose one value then applies to all.
    pub fn zip_with<H: Geom, U: Element, V: Element>(
        &self,
        other: &Map<H, U>,
        combine: impl Fn(T, U) -> V + Sync,
    ) -> Result<Map<G, V>> {
        let (layout, other_layout): (&Layout, &Layout) = (self.layout(), other.layout());
        let (axes, [planes, other_planes]) = broadcast(&layout.axes, &other_layout.axes)?;

        let is_spectrum = |layout: &Layout| layout.image(0).as_kind::<RegionPixel>().is_some();
        let applies_to_all = is_spectrum(other_layout) && !is_spectrum(layout);
        let is_regular = layout.is_regular() && other_layout.is_regular();
        for plane in 0..if is_regular { 1 } else { axes.n_planes() } {
            let (a, b) = (layout.image(planes[plane]), other_layout.image(other_planes[plane]));
            if !applies_to_all && !a.is_close(&**b, SAME) {
                let cause = format!("the geometries differ: {} and {}", a.describe(), b.describe());
                return Err(
                    error!(Mismatch, "{cause}").with_remedy("reproject one map onto the other")
                );
            }
        }

        let geom = G::from_layout(layout.with_planes(axes, |plane| planes[plane])?);
        self.derive(geom, |plane, out| {
            let (a, b) = (self.plane(planes[plane]), other.plane(other_planes[plane]));
            let pairs = out.iter_mut().zip(a.iter());
            match b[..] {
                [only] => pairs.for_each(|(out, &a)| *out = combine(a, only)),
                _ => pairs.zip(b.iter()).for_each(|((out, &a), &b)| *out = combine(a, b)),
            }
        })
    }

    /// Missing wherever the mask is not set, so that sums and means leave those bins out.
    pub fn masked<H: Geom>(&self, mask: &Map<H, bool>) -> Result<Map<G, T::Float>> {
        self.zip_with(
            mask,
            |value, keep| if keep { Element::from_f64(value.as_f64()) } else { Element::MISSING },
        )
    }
}

macro_rules! arithmetic {
    ($($name:ident, $method:ident, $operator:tt, $units:expr;)*) => {$(
        /// Broadcasts as [`Map::zip_with`] does. Mismatched geometries or units are an error.
        impl<G: Geom, T: Element, H: Geom, U: Element> $name<&Map<H, U>> for &Map<G, T> {
            type Output = Result<Map<G, T::Float>>;

            fn $method(self, other: &Map<H, U>) -> Self::Output {
                let units: fn(&Unit, &Unit) -> Result<(Unit, f64)> = $units;
                let (unit, factor) = units(self.unit(), other.unit())?;
                let map = self.zip_with(other, |a, b| {
                    Element::from_f64(a.as_f64() $operator (b.as_f64() * factor))
                });
                Ok(map?.with_unit(unit))
            }
        }

        /// With a plain number, which is added or subtracted in the map's unit.
        impl<G: Geom, T: Element> $name<f64> for &Map<G, T> {
            type Output = Map<G, T::Float>;

            fn $method(self, number: f64) -> Self::Output {
                self.mapv(|value| Element::from_f64(value.as_f64() $operator number))
            }
        }
    )*};
}

fn in_first_unit(first: &Unit, second: &Unit) -> Result<(Unit, f64)> {
    Ok((first.clone(), second.factor_to(first)?))
}

arithmetic! {
    Add, add, +, in_first_unit;
    Sub, sub, -, in_first_unit;
    Mul, mul, *, |a, b| Ok((a * b, 1.0));
    Div, div, /, |a, b| Ok((a / b, 1.0));
}

impl<G: Geom, T: Element> Neg for &Map<G, T> {
    type Output = Map<G, T::Float>;

    fn neg(self) -> Self::Output {
        self * -1.0
    }
}

macro_rules! logic {
    ($($name:ident, $method:ident;)*) => {$(
        /// Broadcasts as [`Map::zip_with`] does.
        impl<G: Geom, H: Geom> $name<&Map<H, bool>> for &Map<G, bool> {
            type Output = Result<Map<G, bool>>;

            fn $method(self, other: &Map<H, bool>) -> Self::Output {
                self.zip_with(other, bool::$method)
            }
        }
    )*};
}

logic! {
    BitAnd, bitand;
    BitOr, bitor;
    BitXor, bitxor;
}

impl<G: Geom> Not for &Map<G, bool> {
    type Output = Map<G, bool>;

    fn not(self) -> Self::Output {
        self.mapv(bool::not)
    }
}
