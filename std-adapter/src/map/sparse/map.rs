//! A map that stores only what is not zero.

use super::SparseArray;
use crate::base::unit::Unit;
use crate::files::table::{Meta, Table};
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::map::described::described;
use crate::map::extract::{at_position, in_region, summary};
use crate::map::interp_points::interpolate;
use crate::map::layout::Layout;
use crate::map::lookup::per_point;
use crate::map::spatial::of_plane;
use crate::map::{
    AnyGeom, CutoutMode, Element, Geom, Interpolation, Map, MapCoord, Reduction, RegionGeom,
};
use crate::{Angle, Result, Warning, Warnings};

/// A map whose memory and file grow with the number of bins that are not zero, so that its
/// geometry may be far too large for a [`Map`].
///
/// For any other operation, take a [`cutout`](Self::cutout) or [`to_dense`](Self::to_dense).
#[derive(Clone, Debug)]
pub struct SparseMap<G = AnyGeom, T = f32> {
    geom: G,
    data: SparseArray<T>,
    unit: Unit,
    meta: Meta,
    warnings: Warnings,
}

described!(SparseMap);

impl<G: PartialEq, T: PartialEq> PartialEq for SparseMap<G, T> {
    fn eq(&self, other: &Self) -> bool {
        (&self.geom, &self.data, &self.unit, &self.meta)
            == (&other.geom, &other.data, &other.unit, &other.meta)
    }
}

impl<G: Geom, T: Element> SparseMap<G, T> {
    /// A map of zeros without a unit.
    pub fn from_geom(geom: G) -> Result<Self> {
        Self::from_slots(geom, [])
    }

    pub(in crate::map) fn from_slots(
        geom: G,
        entries: impl IntoIterator<Item = (usize, T)>,
    ) -> Result<Self> {
        Ok(Self {
            data: SparseArray::from_flat(&geom.data_shape(), T::default(), entries)?,
            geom,
            unit: Unit::default(),
            meta: Meta::new(),
            warnings: Warnings::new(),
        })
    }

    /// The bins of a map that are not zero.
    pub fn from_dense(map: &Map<G, T>) -> Result<Self> {
        let entries = (0..map.layout().n_planes()).flat_map(|plane| {
            let set: Vec<(usize, T)> = map
                .plane(plane)
                .iter()
                .copied()
                .enumerate()
                .filter(|(_, value)| *value != T::default())
                .collect();
            set.into_iter().map(move |(pixel, value)| (map.layout().slot(plane, pixel), value))
        });
        Ok(Self::from_slots(map.geom().clone(), entries)?
            .with_unit(map.unit().clone())
            .with_meta(map.meta().clone()))
    }

    /// The dense map, if it is within the limits.
    pub fn to_dense(&self) -> Result<Map<G, T>> {
        let mut map = Map::from_geom(self.geom.clone())?;
        self.data.iter().for_each(|(slot, value)| map.values[slot] = value);
        Ok(self.label(map))
    }

    /// One plane's stored pixels and values.
    pub(in crate::map) fn plane(&self, plane: usize) -> impl Iterator<Item = (usize, T)> {
        let layout = self.layout();
        let (start, [width, padded]) = (
            plane * layout.plane_len(),
            [layout.image(plane).shape(), self.data.shape().to_vec()]
                .map(|shape| shape[shape.len() - 1]),
        );
        self.data.stored.range(start..start + layout.plane_len()).map(move |(slot, &value)| {
            ((slot - start) / padded * width + (slot - start) % padded, value)
        })
    }

    /// The data.
    pub fn data(&self) -> &SparseArray<T> {
        &self.data
    }

    /// As [`Map::get_by_idx`].
    pub fn get_by_idx(&self, idx: &[usize]) -> Option<T> {
        self.layout().find(idx).map(|(plane, pixel)| self.data.at(self.layout().slot(plane, pixel)))
    }

    /// As [`Map::set_by_idx`].
    pub fn set_by_idx(&mut self, idx: &[usize], value: T) -> Option<T> {
        let (plane, pixel) = self.layout().find(idx)?;
        Some(self.data.put(self.geom.layout().slot(plane, pixel), value))
    }

    fn slots(&self, coords: &MapCoord<'_>) -> Result<Vec<Option<usize>>> {
        Ok(coords
            .on(self.layout())?
            .map_pixels(|found| found.map(|(plane, pixel)| self.layout().slot(plane, pixel))))
    }

    /// As [`Map::get_by_coord`].
    pub fn get_by_coord(&self, coords: &MapCoord<'_>) -> Result<Vec<Option<T>>> {
        Ok(self.slots(coords)?.into_iter().map(|slot| Some(self.data.at(slot?))).collect())
    }

    /// As [`Map::set_by_coord`].
    pub fn set_by_coord(&mut self, coords: &MapCoord<'_>, values: &[T]) -> Result<usize> {
        self.update(coords, values, |_, value| value)
    }

    /// As [`Map::fill_by_coord`].
    pub fn fill_by_coord(
        &mut self,
        coords: &MapCoord<'_>,
        weights: Option<&[f64]>,
    ) -> Result<usize> {
        self.update(coords, weights.unwrap_or(&[1.0]), T::plus)
    }

    fn update<V: Copy + Sync>(
        &mut self,
        coords: &MapCoord<'_>,
        given: &[V],
        change: impl Fn(T, V) -> T,
    ) -> Result<usize> {
        let slots = self.slots(coords)?;
        let given = per_point(given, slots.len(), "values")?;
        let on_map =
            slots.into_iter().enumerate().filter_map(|(index, slot)| Some((slot?, given(index))));
        Ok(on_map
            .map(|(slot, given)| self.data.put(slot, change(self.data.at(slot), given)))
            .count())
    }

    /// As [`Map::interp_by_coord`].
    pub fn interp_by_coord(
        &self,
        coords: &MapCoord<'_>,
        how: Interpolation,
    ) -> Result<Vec<Option<f64>>> {
        interpolate(self.layout(), coords, how, &self.data)
    }

    /// As [`Map::get_spectrum`].
    pub fn get_spectrum(
        &self,
        region: &Region,
        how: Reduction,
    ) -> Result<Map<RegionGeom, T::Float>> {
        Ok(self.label(in_region(self.layout(), region, how, &self.data)?))
    }

    /// As [`Map::get_spectrum_at`].
    pub fn get_spectrum_at(
        &self,
        position: SkyCoord,
        how: Interpolation,
    ) -> Result<Option<Map<RegionGeom, T::Float>>> {
        Ok(at_position(self.layout(), position, how, &self.data)?.map(|map| self.label(map)))
    }

    /// As [`Map::summary`].
    pub fn summary(&self) -> Result<Table> {
        summary(self.layout(), &self.unit, |plane, how| {
            let has_zeros = self.plane(plane).count() < self.layout().image(plane).len();
            how.of(self
                .plane(plane)
                .map(|(_, value)| value.as_f64())
                .chain(has_zeros.then_some(0.0)))
        })
    }

    /// The dense map around a position.
    pub fn cutout(
        &self,
        position: SkyCoord,
        width: [Angle; 2],
        mode: CutoutMode,
    ) -> Result<Map<G, T>> {
        let geom = self.geom.cutout(position, width, mode)?;
        let places = crate::map::spatial::alignment(geom.layout(), self.layout())?;
        let value = |plane: usize, place: usize| {
            if place == usize::MAX {
                T::default()
            } else {
                self.data.at(self.layout().slot(plane, place))
            }
        };
        Map::from_planes(geom, |plane, out| {
            out.iter_mut()
                .zip(of_plane(&places, plane))
                .for_each(|(out, &place)| *out = value(plane, place))
        })
        .map(|map| self.label(map))
    }

    /// The sum of all planes, as a sparse image.
    pub fn sum_over_axes(&self) -> Result<SparseMap<G, f64>> {
        self.layout().shared_image()?;
        let data = (0..self.geom.axes().len())
            .try_fold(self.data.mapv(T::as_f64), |data, _| data.sum_axis(0, false))?;
        Ok(SparseMap {
            geom: self.geom.to_image(),
            data,
            unit: self.unit.clone(),
            meta: self.meta.clone(),
            warnings: Warnings::new(),
        })
    }

    /// Adds another sparse map of the same geometry.
    pub fn stack<U: Element>(&mut self, other: &SparseMap<G, U>) -> Result<()> {
        if self.geom != other.geom {
            return Err(error!(
                Mismatch,
                "the geometries differ: {} and {}", self.geom, other.geom
            )
            .with_remedy("reproject one map onto the other"));
        }
        let factor = other.unit.factor_to(&self.unit)?;
        self.data =
            self.data.zip_with(&other.data, |value, added| value.plus(factor * added.as_f64()))?;
        Ok(())
    }
}
