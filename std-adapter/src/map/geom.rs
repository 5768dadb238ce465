//! What all geometries offer.

use super::layout::{Layout, grouped};
use super::pixels::{Pixels, whole};
use super::{CutoutMode, Element, Map, MapCoord};
use crate::base::check;
use crate::base::unit::Unit;
use crate::geometry::axis::{AnyAxis, MapAxes};
use crate::geometry::region::Region;
use crate::geometry::sky::trig::atan2_deg;
use crate::geometry::sky::{Frame, SkyCoord, cross, dot};
use crate::{Angle, Energy, Result};
use std::fmt::{Debug, Display};
use std::ops::Range;

pub(crate) mod sealed {
    use super::Layout;

    pub trait HasLayout: Sized {
        /// The kind of map, for messages.
        const KIND: &'static str;
        fn layout(&self) -> &Layout;
        /// The layout must be one that the type accepts.
        fn from_layout(layout: Layout) -> Self;
        fn accepts(layout: &Layout) -> bool;
    }
}

/// Makes a wrapper of a [`Layout`] a [`Geom`].
macro_rules! geom_type {
    ($geom:ident, $kind:literal $(, $pixels:ty)?) => {
        impl $crate::map::geom::sealed::HasLayout for $geom {
            const KIND: &'static str = $kind;

            fn layout(&self) -> &Layout {
                &self.0
            }

            fn from_layout(layout: Layout) -> Self {
                Self(layout)
            }

            fn accepts(_layout: &Layout) -> bool {
                true $(&& _layout.image(0).as_kind::<$pixels>().is_some())?
            }
        }

        impl $crate::map::Geom for $geom {}

        impl std::fmt::Display for $geom {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::map::geom::describe(&self.0, f)
            }
        }
    };
}
pub(super) use geom_type;

/// A geometry whose kind is known only at run time, as when a file is read.
#[derive(Clone, Debug, PartialEq)]
pub struct AnyGeom(Layout);

geom_type!(AnyGeom, "any");

pub(super) fn describe(layout: &Layout, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
    write!(
        f,
        "{}{}",
        layout.finest().describe(),
        if layout.is_regular() { "" } else { " (the largest of differing planes)" }
    )?;
    layout.axes.iter().try_for_each(|axis| write!(f, "; {} in {} bins", axis.name(), axis.nbin()))
}

/// Some bins of an axis: a range keeps the axis, and one index drops it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AxisSlice {
    pub(super) bins: Range<usize>,
    keeps_axis: bool,
}

impl From<usize> for AxisSlice {
    fn from(bin: usize) -> Self {
        Self { bins: bin..bin.saturating_add(1), keeps_axis: false }
    }
}

impl From<Range<usize>> for AxisSlice {
    fn from(bins: Range<usize>) -> Self {
        Self { bins, keeps_axis: true }
    }
}

/// A pixelisation of the sky with any number of other axes. The trait is sealed.
///
/// An index or pixel number lists the spatial ones first, then one per axis: `(x, y, …)` on WCS and
/// region maps, and `(HEALPix number, …)` on HEALPix maps. Geometries are equal if they agree to 1e-6.
pub trait Geom:
    sealed::HasLayout + Clone + PartialEq + Debug + Display + Send + Sync + 'static
{
    /// A geometry whose pixels differ by plane, from one image geometry per plane.
    fn from_images(
        images: &[Self],
        axes: impl IntoIterator<Item = impl Into<AnyAxis>>,
    ) -> Result<Self> {
        let images = images
            .iter()
            .map(|image| image.layout().shared_image().cloned())
            .collect::<Result<_>>()?;
        Layout::new(MapAxes::new(axes)?, images).map(Self::from_layout)
    }

    /// The same geometry as another type, such as [`WcsGeom`](super::WcsGeom) from [`AnyGeom`].
    fn to_kind<H: Geom>(&self) -> Result<H> {
        match H::accepts(self.layout()) {
            true => Ok(H::from_layout(self.layout().clone())),
            false => Err(error!(
                Mismatch,
                "it is not a {} map, but {}",
                H::KIND,
                self.layout().finest().describe()
            )
            .with_remedy("reproject it first")),
        }
    }

    /// The non-spatial axes.
    fn axes(&self) -> &MapAxes {
        &self.layout().axes
    }

    /// The frame.
    fn frame(&self) -> Frame {
        self.layout().image(0).frame()
    }

    /// The shape of a map's data: the axes reversed, then the largest image.
    fn data_shape(&self) -> Vec<usize> {
        self.layout().data_shape()
    }

    /// The bytes that a map of this element type takes.
    fn data_nbytes<T: Element>(&self) -> usize {
        (self.layout().n_planes() * self.layout().plane_len()).saturating_mul(size_of::<T>())
    }

    /// Whether it covers the whole sky.
    fn is_allsky(&self) -> bool {
        self.layout().images().iter().all(|image| image.is_allsky())
    }

    /// Whether it has no other axes.
    fn is_image(&self) -> bool {
        self.axes().is_empty()
    }

    /// Whether it has one plane.
    fn is_flat(&self) -> bool {
        self.axes().n_planes() == 1
    }

    /// Whether all planes have the same pixels.
    fn is_regular(&self) -> bool {
        self.layout().is_regular()
    }

    /// Whether it has an axis `energy` or `energy_true`.
    fn has_energy_axis(&self) -> bool {
        energy_axis_index(self.axes()).is_ok()
    }

    /// The centre on the sky.
    fn center_skydir(&self) -> SkyCoord {
        self.layout().finest().center()
    }

    /// The pixel numbers of the centre, on every axis.
    fn center_pix(&self) -> Vec<f64> {
        let image = self.layout().finest();
        let spatial =
            image.pix_at(image.center()).unwrap_or_else(|| vec![0.0; self.layout().n_spatial()]);
        spatial
            .into_iter()
            .chain(self.axes().iter().map(|axis| 0.5 * (axis.nbin() - 1) as f64))
            .collect()
    }

    /// A typical pixel's side, in the plane with the most.
    fn pixel_size(&self) -> Angle {
        self.layout().finest().pixel_size()
    }

    /// The pixel numbers of each coordinate, also off the map; `None` where there are none.
    fn coord_to_pix(&self, coords: &MapCoord<'_>) -> Result<Vec<Option<Vec<f64>>>> {
        let located = coords.on(self.layout())?;
        Ok((0..located.len()).map(|index| located.pix(index)).collect())
    }

    /// The index of each coordinate; `None` off the map.
    fn coord_to_idx(&self, coords: &MapCoord<'_>) -> Result<Vec<Option<Vec<usize>>>> {
        let layout = self.layout();
        let idx =
            |(plane, pixel)| [layout.image(plane).idx(pixel), layout.axes.bins(plane)].concat();
        Ok(coords.on(layout)?.map_pixels(|found| found.map(idx)))
    }

    /// Whether each coordinate is on the map.
    fn contains(&self, coords: &MapCoord<'_>) -> Result<Vec<bool>> {
        Ok(coords.on(self.layout())?.map_pixels(|found| found.is_some()))
    }

    /// The position at pixel numbers, and the value on each axis: in its unit, in seconds since its
    /// reference time, or a label's index. `None` off the sky.
    fn pix_to_coord(&self, pix: &[f64]) -> Option<(SkyCoord, Vec<f64>)> {
        let (layout, axes) = (self.layout(), self.axes());
        let (spatial, rest) = pix
            .split_at_checked(layout.n_spatial())
            .filter(|(_, rest)| rest.len() == axes.len())?;
        let image = layout.image(if layout.is_regular() { 0 } else { axes.plane(&whole(rest)?)? });
        let values =
            axes.iter().zip(rest).map(|(axis, &pix)| axis.value_at(pix)).collect::<Option<_>>()?;
        Some((SkyCoord::from_vector(image.direction_at(spatial), image.frame())?, values))
    }

    /// The index that holds these pixel numbers; `None` off the map.
    fn pix_to_idx(&self, pix: &[f64]) -> Option<Vec<usize>> {
        whole(pix).filter(|idx| self.layout().find(idx).is_some())
    }

    /// Every index, in the order of the data.
    fn indices(&self) -> impl Iterator<Item = Vec<usize>> {
        let layout = self.layout();
        (0..layout.n_planes()).flat_map(move |plane| {
            let (image, bins) = (layout.image(plane), layout.axes.bins(plane));
            (0..image.len()).map(move |pixel| [image.idx(pixel), bins.clone()].concat())
        })
    }

    /// The longitude and the latitude of each pixel's centre in a frame, in degrees; NaN off the sky.
    fn get_coord(&self, frame: Frame) -> Result<[Map<Self, f64>; 2]> {
        let turn = self.frame().rotation_to(frame);
        let angle = |pick: fn(SkyCoord) -> Angle| {
            let at = |center| {
                SkyCoord::from_vector(turn.map_or(center, |turn| turn.apply(center)), frame)
                    .map_or(f64::NAN, |coord| pick(coord).deg())
            };
            per_pixel(self, |image| image.map_centers(at))
                .map(|map| map.with_unit(Unit::known("deg")))
        };
        Ok([angle(SkyCoord::lon)?, angle(SkyCoord::lat)?])
    }

    /// Each pixel's solid angle; NaN off the sky. Where planes share their pixels this is an image.
    fn solid_angle(&self) -> Result<Map<Self, f64>> {
        Ok(per_pixel(self, |image| image.solid_angles())?.with_unit(Unit::known("sr")))
    }

    /// Each bin's solid angle times its width on every axis.
    fn bin_volume(&self) -> Result<Map<Self, f64>> {
        let whole = Map::<Self, f64>::from_geom(self.clone())?
            .zip_with(&self.solid_angle()?, |_, area| area)?
            .with_unit(Unit::known("sr"));
        (0..self.axes().len()).try_fold(whole, |volume, index| {
            volume.scaled_along(
                index,
                &self.axes()[index].bin_widths()?,
                &self.axes()[index].unit(),
            )
        })
    }

    /// Each pixel centre's angle from a position.
    fn separation(&self, position: SkyCoord) -> Result<Map<Self, f64>> {
        let from = position.vector_in(self.frame());
        let angle = |center| {
            atan2_deg(dot(cross(from, center), cross(from, center)).sqrt(), dot(from, center))
        };
        Ok(per_pixel(self, |image| image.map_centers(angle))?.with_unit(Unit::known("deg")))
    }

    /// Which pixels have their centre in a region, or hold one of its points.
    fn region_mask(&self, region: &Region) -> Result<Map<Self, bool>> {
        on_images(self, |image, mask| {
            image.for_each_selected(region, |pixels| {
                pixels.into_iter().for_each(|at| mask[at] = true)
            })
        })
    }

    /// The part of each pixel that is in a region, from `oversampling²` points.
    fn region_weights(&self, region: &Region, oversampling: usize) -> Result<Map<Self, f64>> {
        if !(1..=1000).contains(&oversampling) {
            return Err(error!(Argument, "the oversampling is {oversampling}")
                .with_remedy("give 1 to 1000"));
        }
        per_pixel(self, |image| super::overlap::region_weights(image, region, oversampling))
    }

    /// Which planes lie wholly within an energy range, as a mask of this geometry.
    fn energy_mask(&self, e_min: Option<Energy>, e_max: Option<Energy>) -> Result<Map<Self, bool>> {
        let index = energy_axis_index(self.axes())?;
        let axis = self.axes()[index].as_numeric()?.to_unit(&Unit::known("TeV"))?;
        let inside = axis
            .as_core()
            .bins_within(e_min.map_or(0.0, Energy::tev), e_max.map_or(f64::INFINITY, Energy::tev));
        Map::from_planes(self.clone(), |plane, mask| {
            mask.fill(inside.contains(&self.axes().bins(plane)[index]))
        })
    }

    /// The image without other axes; if planes differ, the one with the most pixels.
    fn to_image(&self) -> Self {
        Self::from_layout(Layout::of_image(self.layout().finest().clone()))
    }

    /// The image geometry of one plane.
    fn plane(&self, bins: &[usize]) -> Option<Self> {
        self.axes()
            .plane(bins)
            .map(|plane| Self::from_layout(Layout::of_image(self.layout().image(plane).clone())))
    }

    /// With more axes after its own.
    fn to_cube(&self, axes: impl IntoIterator<Item = impl Into<AnyAxis>>) -> Result<Self> {
        let all =
            MapAxes::new(self.axes().iter().cloned().chain(axes.into_iter().map(Into::into)))?;
        self.layout()
            .with_planes(all, |plane| plane % self.axes().n_planes())
            .map(Self::from_layout)
    }

    /// Some bins of one axis.
    fn slice_by_idx(&self, axis_name: &str, slice: impl Into<AxisSlice>) -> Result<Self> {
        let (index, AxisSlice { bins, keeps_axis }) = (self.axes().index(axis_name)?, slice.into());
        let axis = self.axes()[index].slice(bins.clone())?;
        self.layout()
            .with_axis(index, keeps_axis.then_some(axis), |bin| bins.start + bin)
            .map(Self::from_layout)
    }

    /// With one bin over the whole of an axis.
    fn squash(&self, axis_name: &str) -> Result<Self> {
        self.replace_axis(self.axes().by_name(axis_name)?.squash()?)
    }

    /// Without an axis.
    fn drop_axis(&self, axis_name: &str) -> Result<Self> {
        self.layout().with_combined_axis(self.axes().index(axis_name)?, None).map(Self::from_layout)
    }

    /// With this axis in place of the one of its name; which may have been padded or resampled.
    fn replace_axis(&self, axis: impl Into<AnyAxis>) -> Result<Self> {
        let axis: AnyAxis = axis.into();
        let index = self.axes().index(axis.name())?;
        match axis.nbin() == self.axes()[index].nbin() {
            true => self.layout().with_axis(index, Some(axis), |bin| bin),
            false => self.layout().with_combined_axis(index, Some(axis)),
        }
        .map(Self::from_layout)
    }

    /// With the bins of the axis of this one's name grouped by its edges, which snap to their own.
    fn resample_axis(&self, axis: impl Into<AnyAxis>) -> Result<Self> {
        let axis: AnyAxis = axis.into();
        self.replace_axis(grouped(self.axes().by_name(axis.name())?, &axis)?.0)
    }

    /// With an axis renamed.
    fn rename_axis(&self, name: &str, new_name: &str) -> Result<Self> {
        let index = self.axes().index(name)?;
        self.layout()
            .with_axis(index, Some(self.axes()[index].clone().with_name(new_name)), |bin| bin)
            .map(Self::from_layout)
    }

    /// With the axis `energy` named `energy_true`.
    fn as_energy_true(&self) -> Result<Self> {
        self.rename_axis(self.axes()[energy_axis_index(self.axes())?].name(), "energy_true")
    }

    /// The pixels around a position: a rectangle, or on HEALPix a disc as wide as the larger width.
    fn cutout(&self, position: SkyCoord, width: [Angle; 2], mode: CutoutMode) -> Result<Self> {
        check::positive("width", width)?;
        self.layout().map_images(|image| image.cutout(position, width, mode)).map(Self::from_layout)
    }

    /// With so many more pixels on each side in x and y; on HEALPix, the larger number of rings of neighbours.
    fn pad(&self, margin: [usize; 2]) -> Result<Self> {
        self.layout().map_images(|image| image.padded(margin.map(signed))).map(Self::from_layout)
    }

    /// With so many fewer pixels on each side.
    fn crop(&self, margin: [usize; 2]) -> Result<Self> {
        self.layout()
            .map_images(|image| image.padded(margin.map(|side| -signed(side))))
            .map(Self::from_layout)
    }

    /// With each pixel cut into `factor × factor`.
    fn upsample(&self, factor: usize) -> Result<Self> {
        check_factor(factor)?;
        self.layout().map_images(|image| image.upsampled(factor)).map(Self::from_layout)
    }

    /// With `factor × factor` pixels joined.
    fn downsample(&self, factor: usize) -> Result<Self> {
        check_factor(factor)?;
        self.layout().map_images(|image| image.downsampled(factor)).map(Self::from_layout)
    }

    /// Whether the pixels and axes agree within a relative tolerance.
    fn is_allclose(&self, other: &impl Geom, rtol: f64) -> bool {
        self.layout().is_close(other.layout(), rtol)
    }

    /// Whether the other has the same axes and pixels of the same grid, as a cutout does.
    fn is_aligned(&self, other: &impl Geom) -> bool {
        let (layout, other) = (self.layout(), other.layout());
        let distinct = layout.images().len().max(other.images().len());
        layout.axes.is_allclose(&other.axes, super::layout::SAME)
            && (0..distinct)
                .all(|plane| other.image(plane).aligned_in(&**layout.image(plane)).is_some())
    }
}

fn signed(margin: usize) -> isize {
    margin.min(1 << 30) as isize
}

fn check_factor(factor: usize) -> Result<()> {
    if (1..1 << 30).contains(&factor) {
        Ok(())
    } else {
        Err(error!(Argument, "the factor is {factor}").with_remedy("give 1 or more"))
    }
}

pub(super) fn energy_axis_index(axes: &MapAxes) -> Result<usize> {
    axes.index("energy").or_else(|missing| axes.index("energy_true").map_err(|_| missing))
}

/// A map of what depends on the pixels alone: an image, unless they differ by plane.
fn per_pixel<G: Geom, T: Element>(
    geom: &G,
    values: impl Fn(&dyn Pixels) -> Vec<T> + Sync,
) -> Result<Map<G, T>> {
    on_images(geom, |image, out| out.copy_from_slice(&values(image)))
}

fn on_images<G: Geom, T: Element>(
    geom: &G,
    fill: impl Fn(&dyn Pixels, &mut [T]) + Sync,
) -> Result<Map<G, T>> {
    let geom = if geom.is_regular() { geom.to_image() } else { geom.clone() };
    Map::from_planes(geom.clone(), |plane, out| fill(&**geom.layout().image(plane), out))
}
