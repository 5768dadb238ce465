//! Picking, ordering and joining image planes.

use super::layout::{AxisStep, Layout, SAME};
use super::pixels::whole;
use super::{AxisSlice, Element, Geom, Map, MapCoord};
use crate::Result;
use crate::geometry::axis::{AnyAxis, MapAxes};
use ndarray::ArrayViewD;

impl<G: Geom, T: Element> Map<G, T> {
    /// A map each of whose planes is a copy of one of these.
    pub(super) fn with_planes(
        &self,
        axes: MapAxes,
        source: impl Fn(usize) -> usize + Sync,
    ) -> Result<Self> {
        let geom = G::from_layout(self.layout().with_planes(axes, &source)?);
        self.derive(geom, |plane, out| out.copy_from_slice(&self.plane(source(plane))))
    }

    /// Some bins of one axis: a range keeps the axis, and one index drops it.
    pub fn slice_by_idx(&self, axis_name: &str, slice: impl Into<AxisSlice>) -> Result<Self> {
        let (axes, slice): (_, AxisSlice) = (self.geom().axes(), slice.into());
        let sliced = self.geom().slice_by_idx(axis_name, slice.clone())?;
        let step = AxisStep::new(axes, axes.index(axis_name)?, slice.bins.len());
        self.with_planes(sliced.axes().clone(), |plane| {
            step.source(plane, slice.bins.start + step.bin(plane))
        })
    }

    /// The image at one bin of each axis; `None` off the axes.
    pub fn get_image_by_idx(&self, bins: &[usize]) -> Option<Self> {
        let plane = self.geom().axes().plane(bins)?;
        self.with_planes(MapAxes::default(), |_| plane).ok()
    }

    /// The image at a pixel number of each axis; `None` off the axes.
    pub fn get_image_by_pix(&self, pix: &[f64]) -> Option<Self> {
        self.get_image_by_idx(&whole(pix)?)
    }

    /// The image at one coordinate of each axis; `None` off the axes.
    pub fn get_image_by_coord(&self, coords: &MapCoord<'_>) -> Result<Option<Self>> {
        let located = coords.on_axes(self.layout())?;
        if located.len() != 1 {
            return Err(error!(Argument, "one image needs one coordinate, not {}", located.len()));
        }
        Ok(located
            .plane(0)
            .and_then(|plane| self.get_image_by_idx(&self.geom().axes().bins(plane))))
    }

    /// Each plane as a map.
    pub fn iter_by_image(&self) -> impl Iterator<Item = Self> {
        (0..self.layout().n_planes())
            .filter_map(|plane| self.with_planes(MapAxes::default(), |_| plane).ok())
    }

    /// Each plane's bins on the axes, and a view of its data.
    pub fn iter_by_image_data(&self) -> impl Iterator<Item = (Vec<usize>, ArrayViewD<'_, T>)> {
        let (axes, shape) = (self.geom().axes(), self.geom().data_shape());
        let view = move |values| {
            ArrayViewD::from_shape(&shape[axes.len()..], values).expect("an image's shape")
        };
        self.values
            .chunks(self.layout().plane_len())
            .enumerate()
            .map(move |(plane, values)| (axes.bins(plane), view(values)))
    }

    /// A map for each bin of an axis, with or without that axis.
    #[doc(alias("iter_by_axis"))]
    pub fn split_by_axis(&self, axis_name: &str, keepdims: bool) -> Result<Vec<Self>> {
        let slice = |bin: usize| if keepdims { AxisSlice::from(bin..bin + 1) } else { bin.into() };
        (0..self.geom().axes().by_name(axis_name)?.nbin())
            .map(|bin| self.slice_by_idx(axis_name, slice(bin)))
            .collect()
    }

    /// With more axes after its own, repeating the values along them.
    pub fn to_cube(&self, axes: impl IntoIterator<Item = impl Into<AnyAxis>>) -> Result<Self> {
        self.with_planes(self.geom().to_cube(axes)?.axes().clone(), |plane| {
            plane % self.layout().n_planes()
        })
    }

    /// With an axis renamed.
    pub fn rename_axis(self, name: &str, new_name: &str) -> Result<Self> {
        self.geom().rename_axis(name, new_name).map(|geom| self.relabeled(geom))
    }

    /// With the axes in this order.
    pub fn reorder_axes(&self, names: &[&str]) -> Result<Self> {
        let old = self.geom().axes();
        let order = names.iter().map(|name| old.index(name)).collect::<Result<Vec<_>>>()?;
        let new = MapAxes::new(order.iter().map(|&index| old[index].clone()))?;
        if new.len() != old.len() {
            return Err(error!(Argument, "the order names {} of {} axes", new.len(), old.len())
                .with_remedy(format!("list all of {}", old.names().join(", "))));
        }
        self.with_planes(new.clone(), |plane| {
            new.bins(plane).iter().zip(&order).map(|(bin, &index)| bin * old.stride(index)).sum()
        })
    }

    /// One map from several, each one bin of a new last axis.
    pub fn from_stack(maps: &[Self], axis: impl Into<AnyAxis>) -> Result<Self> {
        let axis: AnyAxis = axis.into();
        let first = maps.first().filter(|_| maps.len() == axis.nbin());
        let first = first.ok_or_else(|| {
            error!(
                Mismatch,
                "{} maps do not fill the {} bins of axis {}",
                maps.len(),
                axis.nbin(),
                axis.name()
            )
        })?;
        let each = first.layout().n_planes();
        Self::joined(maps, first.geom().to_cube([axis])?.axes().clone(), None, |plane| {
            (plane / each, plane % each)
        })
    }

    /// One map from several that follow each other along an axis.
    pub fn concatenate(maps: &[Self], axis_name: &str) -> Result<Self> {
        let [first, rest @ ..] = maps else {
            return Err(error!(Argument, "there are no maps to join"));
        };
        let (axes, index) = (first.geom().axes(), first.geom().axes().index(axis_name)?);
        let axis = rest.iter().try_fold(axes[index].clone(), |axis, map| {
            axis.append(map.geom().axes().by_name(axis_name)?)
        })?;
        let bins = |(which, map): (usize, &Self)| {
            (0..map.geom().axes().get(index).map_or(0, AnyAxis::nbin)).map(move |bin| (which, bin))
        };
        let (owners, nbin): (Vec<(usize, usize)>, _) =
            (maps.iter().enumerate().flat_map(bins).collect(), axis.nbin());
        Self::joined(maps, axes.replaced(index, Some(axis))?, Some(index), |plane| {
            let (which, bin) = owners[AxisStep::new(axes, index, nbin).bin(plane)];
            (which, AxisStep::new(maps[which].geom().axes(), index, nbin).source(plane, bin))
        })
    }

    /// `source` gives each new plane's map and its plane there. The maps may differ on one axis.
    fn joined(
        maps: &[Self],
        axes: MapAxes,
        differing: Option<usize>,
        source: impl Fn(usize) -> (usize, usize) + Sync,
    ) -> Result<Self> {
        let first = &maps[0];
        for map in maps {
            let (found, expected) = (map.geom().axes(), first.geom().axes());
            let same = |index: usize| {
                found[index].is_allclose(&expected[index], SAME)
                    || Some(index) == differing && found[index].name() == expected[index].name()
            };
            if found.len() != expected.len()
                || !(0..found.len()).all(same)
                || map.unit() != first.unit()
            {
                return Err(error!(Mismatch, "the maps to join differ in their axes or units")
                    .with_remedy("convert them to one first"));
            }
        }
        let images = (0..axes.n_planes())
            .map(&source)
            .map(|(which, plane)| maps[which].layout().image(plane).clone())
            .collect();
        first.derive(G::from_layout(Layout::new(axes, images)?), |plane, out| {
            let (which, plane) = source(plane);
            out.copy_from_slice(&maps[which].plane(plane));
        })
    }
}
