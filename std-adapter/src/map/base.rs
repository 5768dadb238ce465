//! The map, and access to its data.

use super::described::described;
use super::element::convert;
use super::layout::Layout;
use super::{AnyGeom, Element, Geom};
use crate::base::limits::{array_len_of, checked_len};
use crate::base::unit::Unit;
use crate::base::workers::checkpoint;
use crate::files::table::Meta;
use crate::{Result, Warning, Warnings};
use ndarray::{ArrayD, ArrayViewD, ArrayViewMutD};
use rayon::prelude::*;
use std::borrow::Cow;

/// Values with a unit on a geometry `G`: [`WcsGeom`](super::WcsGeom), [`HpxGeom`](super::HpxGeom),
/// [`RegionGeom`](super::RegionGeom) or [`AnyGeom`].
///
/// Operations that pick values keep the element type; those that compute give [`Element::Float`].
#[derive(Clone, Debug)]
pub struct Map<G = AnyGeom, T = f32> {
    geom: G,
    pub(super) values: Vec<T>,
    unit: Unit,
    meta: Meta,
    warnings: Warnings,
}

described!(Map);

/// A zeroed array, or an error where the limit or the memory does not allow it.
pub(super) fn zeros<T: Element>(shape: &[usize]) -> Result<Vec<T>> {
    array_len_of::<T>(shape).map(crate::base::memory::zeroed)
}

impl<G: Geom, T: Element> Map<G, T> {
    /// A map of zeros without a unit.
    pub fn from_geom(geom: G) -> Result<Self> {
        match geom.is_regular() {
            true => {
                // A fresh page that is read before it is written faults twice, and stalls every core.
                let mut values = zeros(&geom.data_shape())?;
                values
                    .par_chunks_mut(1 << 18)
                    .for_each(|part| std::hint::black_box(part).fill(T::default()));
                Self::from_vec(geom, values)
            }
            false => Self::from_planes(geom, |_, _| ()),
        }
    }

    /// From an array of the geometry's [`data_shape`](Geom::data_shape). It is copied only if it is
    /// not in the standard layout.
    pub fn from_data(geom: G, data: impl Into<ArrayD<T>>) -> Result<Self> {
        let data: ArrayD<T> = data.into();
        if data.shape() != geom.data_shape() {
            return Err(error!(
                Mismatch,
                "the data has shape {:?}, but the geometry {:?}",
                data.shape(),
                geom.data_shape()
            ));
        }
        let len = data.len();
        let (mut values, offset) = if data.is_standard_layout() {
            data.into_raw_vec_and_offset()
        } else {
            (data.iter().copied().collect(), None)
        };
        values.drain(..offset.unwrap_or(0));
        values.truncate(len);
        Self::from_vec(geom, values)
    }

    /// From the values in the order of the data.
    pub fn from_vec(geom: G, values: Vec<T>) -> Result<Self> {
        let shape = geom.data_shape();
        if checked_len(&shape)? != values.len() {
            return Err(error!(
                Mismatch,
                "{} values do not fill the geometry's shape {shape:?}",
                values.len()
            ));
        }
        Ok(Self {
            geom,
            values,
            unit: Unit::default(),
            meta: Meta::new(),
            warnings: Warnings::new(),
        })
    }

    /// Fills each plane's pixels, which start as zeros, in parallel.
    pub(crate) fn from_planes(geom: G, fill: impl Fn(usize, &mut [T]) + Sync) -> Result<Self> {
        let (layout, mut values) = (geom.layout(), zeros(&geom.data_shape())?);
        values.par_chunks_mut(layout.plane_len()).enumerate().for_each(|(plane, padded)| {
            checkpoint();
            if layout.is_regular() {
                return fill(plane, padded);
            }
            let (mut unpadded, place) =
                (vec![T::default(); layout.image(plane).len()], layout.padding(plane));
            fill(plane, &mut unpadded);
            padded.fill(T::MISSING);
            unpadded
                .into_iter()
                .enumerate()
                .for_each(|(pixel, value)| padded[place(pixel)] = value);
        });
        Self::from_vec(geom, values)
    }

    /// As [`from_planes`](Self::from_planes), with this map's unit and metadata.
    pub(super) fn derive<H: Geom, U: Element>(
        &self,
        geom: H,
        fill: impl Fn(usize, &mut [U]) + Sync,
    ) -> Result<Map<H, U>> {
        Map::from_planes(geom, fill).map(|map| self.label(map))
    }

    /// One plane's pixels, without padding.
    pub(crate) fn plane(&self, plane: usize) -> Cow<'_, [T]> {
        let layout = self.layout();
        let padded = &self.values[plane * layout.plane_len()..][..layout.plane_len()];
        if layout.is_regular() {
            return Cow::Borrowed(padded);
        }
        (0..layout.image(plane).len())
            .map(layout.padding(plane))
            .map(|place| padded[place])
            .collect()
    }

    /// The same values on a geometry of the same shape.
    pub(super) fn relabeled<H>(self, geom: H) -> Map<H, T> {
        Map { geom, values: self.values, unit: self.unit, meta: self.meta, warnings: self.warnings }
    }

    /// A view of the data.
    pub fn data(&self) -> ArrayViewD<'_, T> {
        ArrayViewD::from_shape(self.geom.data_shape(), &self.values).expect("the geometry's shape")
    }

    /// A view of the data, to change.
    pub fn data_mut(&mut self) -> ArrayViewMutD<'_, T> {
        ArrayViewMutD::from_shape(self.geom.data_shape(), &mut self.values)
            .expect("the geometry's shape")
    }

    /// Takes the data.
    pub fn into_data(self) -> ArrayD<T> {
        ArrayD::from_shape_vec(self.geom.data_shape(), self.values).expect("the geometry's shape")
    }

    /// The data as one slice.
    pub fn as_slice(&self) -> &[T] {
        &self.values
    }

    /// The data as one slice, to change.
    pub fn as_slice_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// The same map as another geometry type, such as [`WcsGeom`](super::WcsGeom) from [`AnyGeom`].
    pub fn into_kind<H: Geom>(self) -> Result<Map<H, T>> {
        self.geom.to_kind().map(|geom| self.relabeled(geom))
    }

    /// A function of each value, with the same unit. A comparison makes a mask.
    pub fn mapv<U: Element>(&self, change: impl Fn(T) -> U + Sync) -> Map<G, U> {
        let mut values = crate::base::memory::with_capacity(self.values.len());
        values.par_extend(self.values.par_iter().with_min_len(1 << 14).map(|&value| change(value)));

        let layout = self.layout();
        if !layout.is_regular() {
            for (plane, padded) in values.chunks_mut(layout.plane_len()).enumerate() {
                let (changed, place) = (padded.to_vec(), layout.padding(plane));
                padded.fill(U::MISSING);
                for slot in (0..layout.image(plane).len()).map(place) {
                    padded[slot] = changed[slot];
                }
            }
        }
        let (geom, unit, meta) = (self.geom.clone(), self.unit.clone(), self.meta.clone());
        Map { geom, values, unit, meta, warnings: Warnings::new() }
    }

    /// The values in another element type, rounded to the nearest.
    pub fn cast<U: Element>(&self) -> Map<G, U> {
        self.mapv(convert)
    }

    /// The values converted to another unit.
    pub fn to_unit(&self, unit: &Unit) -> Result<Map<G, T::Float>> {
        let factor = self.unit.factor_to(unit)?;
        Ok(self.mapv(|value| T::Float::from_f64(value.as_f64() * factor)).with_unit(unit.clone()))
    }

    /// Whether the geometries are equal and each value is within `atol + rtol × |other|`, in this
    /// map's unit. Missing values match each other.
    pub fn is_allclose<H: Geom, U: Element>(
        &self,
        other: &Map<H, U>,
        rtol: f64,
        atol: f64,
    ) -> bool {
        let agree = |factor: f64| {
            let pairs = self
                .values
                .iter()
                .zip(&other.values)
                .map(|(a, b)| (a.as_f64(), b.as_f64() * factor));
            pairs.into_iter().all(|(a, b)| {
                a == b || (a - b).abs() <= atol + rtol * b.abs() || a.is_nan() && b.is_nan()
            })
        };
        self.layout() == other.layout() && other.unit.factor_to(&self.unit).is_ok_and(agree)
    }
}

impl<G: Geom, T: Element> PartialEq for Map<G, T> {
    fn eq(&self, other: &Self) -> bool {
        self.unit == other.unit && self.is_allclose(other, 0.0, 0.0)
    }
}
