//! Changing the extent and the size of the pixels, stacking and smoothing.

use super::element::convert;
use super::hpx::HpxPixels;
use super::layout::{Layout, SAME};
use super::pixels::{NOWHERE, Pixels};
use super::reduction::Accumulator;
use super::wcs::WcsPixels;
use super::{CutoutMode, Element, Float, Geom, Interpolation, Map, Reduction, Resampling};
use crate::geometry::sky::SkyCoord;
use crate::{Angle, Result};

/// The values of added bins.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PadMode {
    /// This value.
    Constant(f64),
    /// The nearest old value.
    Edge,
    /// Linear extrapolation; on HEALPix, the nearest old value.
    Extrapolate,
}

/// The shape of a smoothing or of a mask's margin, and what its width measures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// A Gaussian, by its σ.
    #[default]
    Gauss,
    /// A disc, by its radius.
    Disk,
    /// A square, by its side.
    Box,
}

choices!(Kernel, Gauss = "gauss", Disk = "disk", Box = "box");

/// A width on the sky or in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Width {
    /// An angle.
    Angle(Angle),
    /// A number of pixels.
    Pixels(f64),
}

impl From<Angle> for Width {
    fn from(angle: Angle) -> Self {
        Self::Angle(angle)
    }
}

impl Width {
    pub(super) fn in_pixels(self, pixel: Angle) -> f64 {
        match self {
            Self::Angle(angle) => angle / pixel,
            Self::Pixels(count) => count,
        }
    }

    pub(super) fn checked(self, layout: &Layout) -> Result<Self> {
        let is_sound = |image: &super::pixels::Image| {
            let (pixels, side) =
                (self.in_pixels(image.pixel_size()), image.shape().into_iter().max().unwrap_or(1));
            pixels >= 0.0
                && (side == 1
                    || pixels <= 4.0 * side as f64 && (image.pixel_size() * pixels).deg() <= 360.0)
        };
        let finest = layout.finest();
        if layout.images().iter().all(is_sound) {
            Ok(self)
        } else if self.in_pixels(finest.pixel_size()) >= 0.0 {
            let cause =
                format!("the width is far larger than the map, which is {}", finest.describe());
            Err(error!(Argument, "{cause}").with_remedy("check its unit"))
        } else {
            Err(error!(Argument, "the width is negative or no number")
                .with_remedy("give 0 or more"))
        }
    }
}

/// Something computed once for each distinct pair of planes of two layouts with the same axes.
pub(super) fn per_plane_pair<R>(
    a: &Layout,
    b: &Layout,
    compute: impl Fn(&dyn Pixels, &dyn Pixels) -> Result<R>,
) -> Result<Vec<R>> {
    (0..a.images().len().max(b.images().len()))
        .map(|plane| compute(&**a.image(plane), &**b.image(plane)))
        .collect()
}

pub(super) fn of_plane<R>(computed: &[R], plane: usize) -> &R {
    &computed[if computed.len() == 1 { 0 } else { plane }]
}

/// Where each pixel of `part` lies in `whole`.
pub(super) fn alignment(part: &Layout, whole: &Layout) -> Result<Vec<Vec<usize>>> {
    per_plane_pair(part, whole, |part, whole| {
        crate::base::limits::array_len(&part.shape())?;
        part.aligned_in(whole).ok_or_else(|| {
            error!(
                Mismatch,
                "the pixels are not on one grid: {} and {}",
                part.describe(),
                whole.describe()
            )
            .with_remedy("reproject one map onto the other")
        })
    })
}

impl<G: Geom, T: Element> Map<G, T> {
    /// The values on other pixels of the same grid, and `outside` where this map has none.
    pub(super) fn onto_aligned(&self, geom: G, outside: T) -> Result<Self> {
        let places = alignment(geom.layout(), self.layout())?;
        self.derive(geom, |plane, out| {
            let values = self.plane(plane);
            out.iter_mut()
                .zip(of_plane(&places, plane))
                .for_each(|(out, &place)| *out = values.get(place).copied().unwrap_or(outside));
        })
    }

    /// The values around a position; see [`Geom::cutout`].
    pub fn cutout(&self, position: SkyCoord, width: [Angle; 2], mode: CutoutMode) -> Result<Self> {
        self.onto_aligned(self.geom().cutout(position, width, mode)?, T::default())
    }

    /// Without so many pixels on each side.
    pub fn crop(&self, margin: [usize; 2]) -> Result<Self> {
        self.onto_aligned(self.geom().crop(margin)?, T::default())
    }

    /// With so many more pixels on each side.
    pub fn pad(&self, margin: [usize; 2], mode: PadMode) -> Result<Self> {
        let geom = self.geom().pad(margin)?;
        if let PadMode::Constant(value) = mode {
            return self.onto_aligned(geom, T::from_f64(value));
        }
        let places = alignment(geom.layout(), self.layout())?;
        let how =
            if mode == PadMode::Edge { Interpolation::NEAREST } else { Interpolation::LINEAR };
        self.derive(geom.clone(), |plane, out| {
            let (values, old, new) =
                (self.plane(plane), self.layout().image(plane), geom.layout().image(plane));
            if let Some(new) = new.as_kind::<HpxPixels>() {
                let places = new.spread_to_neighbors(&of_plane(&places, plane)[..]);
                for (out, place) in out.iter_mut().zip(places) {
                    *out = values.get(place).copied().unwrap_or(T::MISSING);
                }
                return;
            }

            let in_old = |(idx, margin): (usize, usize)| idx as f64 - margin as f64;
            for (pixel, out) in out.iter_mut().enumerate() {
                let pix: Vec<f64> = new.idx(pixel).into_iter().zip(margin).map(in_old).collect();
                let stencil = old.stencil_at(&pix, true);
                *out = T::from_f64(how.blend(&stencil, |pixel| values[pixel].as_f64()));
            }
        })
    }

    /// Cuts each pixel into `factor × factor`.
    pub fn upsample(&self, factor: usize, how: Resampling) -> Result<Map<G, T::Float>> {
        let geom = self.geom().upsample(factor)?;
        if matches!(how, Resampling::Interpolate(_)) {
            return self.reproject_to_geom(&geom, how);
        }
        crate::base::limits::array_len(&geom.data_shape())?;
        let parents = per_plane_pair(geom.layout(), self.layout(), |fine, coarse| {
            Ok(fine.parents(coarse, factor))
        })?;
        let share = if how == Resampling::Sum { 1.0 / (factor * factor) as f64 } else { 1.0 };
        self.derive(geom, |plane, out: &mut [T::Float]| {
            let values = self.plane(plane);
            let value =
                |parent: usize| values.get(parent).map_or(f64::NAN, |value| share * value.as_f64());
            out.iter_mut()
                .zip(of_plane(&parents, plane))
                .for_each(|(out, &parent)| *out = Element::from_f64(value(parent)));
        })
    }

    /// Joins `factor × factor` pixels.
    pub fn downsample(&self, factor: usize, how: Resampling) -> Result<Map<G, T::Float>> {
        let geom = self.geom().downsample(factor)?;
        let how = match how {
            Resampling::Sum => Reduction::Sum,
            Resampling::Mean => Reduction::Mean,
            Resampling::Interpolate(_) => return self.reproject_to_geom(&geom, how),
        };
        let parents = per_plane_pair(self.layout(), geom.layout(), |fine, coarse| {
            Ok(fine.parents(coarse, factor))
        })?;
        self.derive(geom, |plane, out: &mut [T::Float]| {
            let (mut totals, values) = (vec![Accumulator::default(); out.len()], self.plane(plane));
            let children = values
                .iter()
                .zip(of_plane(&parents, plane))
                .filter(|&(_, &parent)| parent != NOWHERE);
            children.for_each(|(value, &parent)| totals[parent].add(how, value.as_f64(), 1.0));
            how.write(&totals, out);
        })
    }

    /// Adds a map with the same axes and grid, such as a cutout, where the two overlap. Values that
    /// are missing or infinite add nothing.
    pub fn stack<U: Element>(&mut self, other: &Map<G, U>) -> Result<()> {
        if !self.geom().axes().is_allclose(other.geom().axes(), SAME) {
            return Err(error!(Mismatch, "the maps to stack have different axes")
                .with_remedy("use coadd, or rebin one"));
        }
        let (factor, layout) = (other.unit().factor_to(self.unit())?, self.layout().clone());
        let places = alignment(other.layout(), &layout)?;
        for (plane, padded) in self.values.chunks_mut(layout.plane_len()).enumerate() {
            let (values, padding) = (other.plane(plane), layout.padding(plane));
            for (value, &place) in values
                .iter()
                .zip(of_plane(&places, plane))
                .filter(|&(value, &place)| place != NOWHERE && value.as_f64().is_finite())
            {
                let sum = &mut padded[padding(place)];
                *sum = if sum.as_f64().is_nan() { T::default() } else { *sum }
                    .plus(factor * value.as_f64());
            }
        }
        Ok(())
    }

    /// Adds any other map's values, each to the bin that holds its centre.
    pub fn coadd<H: Geom, U: Element>(&mut self, other: &Map<H, U>) -> Result<()> {
        let factor = other.unit().factor_to(self.unit())?;
        for plane in 0..other.layout().n_planes() {
            let (image, axes) = (other.layout().image(plane), other.geom().axes());
            let (lon, lat): (Vec<f64>, Vec<f64>) =
                image.map_centers(crate::geometry::sky::trig::to_lon_lat).into_iter().unzip();
            let pix: Vec<Vec<f64>> =
                axes.bins(plane).into_iter().map(|bin| vec![bin as f64]).collect();
            let coords = super::MapCoord::from_deg(lon, lat, image.frame()).with_pixels(axes, &pix);
            let weights: Vec<f64> = other
                .plane(plane)
                .iter()
                .map(|value| factor * value.as_f64())
                .map(|value| if value.is_finite() { value } else { 0.0 })
                .collect();
            self.fill_by_coord(&coords, Some(&weights))?;
        }
        Ok(())
    }

    /// Smooths each plane. Missing pixels stay missing, and neither spread nor dim their neighbours.
    ///
    /// On a WCS image a Gaussian is cut at 4σ and the edges reflect, as in Gammapy; the two sides of
    /// an all-sky image join. On HEALPix, a box is the disc of the same area.
    pub fn smooth(&self, width: impl Into<Width>, kernel: Kernel) -> Result<Map<G, T::Float>> {
        let width = width.into().checked(self.layout())?;
        self.derive(self.geom().clone(), |plane, out: &mut [T::Float]| {
            let (image, values) = (self.layout().image(plane), self.plane(plane));
            match (image.as_kind::<WcsPixels>(), image.as_kind::<HpxPixels>()) {
                (Some(image), _) => without_missing(&values, out, |values, out| {
                    image.smooth(width, kernel, values, out)
                }),
                (_, Some(image)) => image.smooth(width, kernel, &values, out),
                _ => out
                    .iter_mut()
                    .zip(values.iter())
                    .for_each(|(out, &value)| *out = convert(value)),
            }
        })
    }
}

/// Applies a linear filter. If values are missing, the filtered data is divided by the filtered mask.
pub(super) fn without_missing<T: Element, F: Float>(
    values: &[T],
    out: &mut [F],
    filter: impl Fn(&(dyn Fn(usize, &mut [F]) + Sync), &mut [F]),
) {
    let copy = |change: fn(T) -> F| {
        move |start: usize, row: &mut [F]| {
            row.iter_mut().zip(&values[start..]).for_each(|(out, &value)| *out = change(value))
        }
    };
    let is_whole =
        vectorized!(values.iter().fold(true, |all, value| all & value.as_f64().is_finite()));
    if is_whole {
        return filter(
            &|start, row| {
                row.iter_mut().zip(&values[start..]).for_each(|(out, &value)| *out = convert(value))
            },
            out,
        );
    }
    let mut weights = vec![F::zero(); out.len()];
    filter(&copy(|value| if value.as_f64().is_finite() { convert(value) } else { F::zero() }), out);
    filter(&copy(|value| convert(value.as_f64().is_finite())), &mut weights);
    for ((out, weight), &value) in out.iter_mut().zip(weights).zip(values) {
        *out = if value.as_f64().is_finite() { *out / weight } else { convert(value) };
    }
}
