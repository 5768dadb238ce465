//! The one representation of every geometry.

use super::pixels::{Image, NOWHERE, Pixels};
use crate::Result;
use crate::geometry::axis::{AnyAxis, MapAxes};

/// How closely two geometries must agree to be one: files store edges in `f32`.
pub(super) const SAME: f64 = 1e-6;

/// The axes, and the pixels of each plane. Planes smaller than the largest are padded in the data.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) axes: MapAxes,
    /// One for all planes, or one each.
    images: Vec<Image>,
    image_shape: Vec<usize>,
}

impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        self.is_close(other, SAME)
    }
}

impl Layout {
    pub(crate) fn new(axes: MapAxes, mut images: Vec<Image>) -> Result<Self> {
        let first = images.first().filter(|_| [1, axes.n_planes()].contains(&images.len()));
        let first = first
            .ok_or_else(|| {
                error!(Mismatch, "{} images do not fill {} planes", images.len(), axes.n_planes())
            })?
            .clone();
        let kind = |image: &Image| ((&**image as &dyn std::any::Any).type_id(), image.frame());
        if images.iter().any(|image| kind(image) != kind(&first)) {
            return Err(error!(Mismatch, "the planes differ in their kind or frame")
                .with_remedy("reproject them onto one"));
        }
        if images
            .iter()
            .all(|image| std::sync::Arc::ptr_eq(image, &first) || image.is_close(&*first, 1e-12))
        {
            images.truncate(1);
        }
        let widen = |shape: Vec<usize>, image: &Image| {
            shape.iter().zip(image.shape()).map(|(&most, side)| most.max(side)).collect()
        };
        let image_shape: Vec<usize> = images.iter().fold(first.shape(), widen);
        image_shape
            .iter()
            .try_fold(axes.n_planes(), |len, &side| len.checked_mul(side))
            .filter(|&len| len < NOWHERE / 2)
            .ok_or_else(|| {
                error!(
                    Limit,
                    "{} planes of {image_shape:?} pixels are too many to number",
                    axes.n_planes()
                )
                .with_remedy("use fewer or larger bins")
            })?;
        Ok(Self { axes, images, image_shape })
    }

    pub(crate) fn single(image: impl Pixels) -> Self {
        Self::of_image(std::sync::Arc::new(image))
    }

    pub(crate) fn of_image(image: Image) -> Self {
        Self { axes: MapAxes::default(), image_shape: image.shape(), images: vec![image] }
    }

    #[inline]
    pub(crate) fn image(&self, plane: usize) -> &Image {
        &self.images[if self.is_regular() { 0 } else { plane }]
    }

    /// The distinct planes' pixels.
    pub(crate) fn images(&self) -> &[Image] {
        &self.images
    }

    /// The plane with the most pixels.
    pub(crate) fn finest(&self) -> &Image {
        self.images.iter().rev().max_by_key(|image| image.len()).unwrap_or(&self.images[0])
    }

    #[inline]
    pub(crate) fn is_regular(&self) -> bool {
        self.images.len() == 1
    }

    pub(crate) fn n_planes(&self) -> usize {
        self.axes.n_planes()
    }

    /// The values from one plane to the next.
    #[inline]
    pub(crate) fn plane_len(&self) -> usize {
        self.image_shape.iter().product()
    }

    pub(crate) fn n_spatial(&self) -> usize {
        self.image_shape.len()
    }

    pub(crate) fn data_shape(&self) -> Vec<usize> {
        self.axes.shape().into_iter().rev().chain(self.image_shape.iter().copied()).collect()
    }

    /// From a plane's pixel to its position in that plane's padded values.
    pub(crate) fn padding(&self, plane: usize) -> impl Fn(usize) -> usize + use<> {
        let (width, padded) =
            (self.image(plane).shape().pop().unwrap_or(1), self.image_shape[self.n_spatial() - 1]);
        move |pixel| if width == padded { pixel } else { pixel / width * padded + pixel % width }
    }

    /// The position in the data of a plane's pixel.
    pub(crate) fn slot(&self, plane: usize, pixel: usize) -> usize {
        plane * self.plane_len()
            + if self.is_regular() { pixel } else { self.padding(plane)(pixel) }
    }

    /// The plane and pixel of an index: the spatial ones, then one per axis.
    pub(crate) fn find(&self, idx: &[usize]) -> Option<(usize, usize)> {
        let (spatial, bins) = idx.split_at_checked(self.n_spatial())?;
        let plane = self.axes.plane(bins)?;
        Some((plane, self.image(plane).pixel(spatial)?))
    }

    pub(crate) fn is_close(&self, other: &Self, rtol: f64) -> bool {
        self.axes.is_allclose(&other.axes, rtol)
            && self.images.len() == other.images.len()
            && self.images.iter().zip(&other.images).all(|(a, b)| a.is_close(&**b, rtol))
    }

    /// The pixels that all planes share.
    pub(crate) fn shared_image(&self) -> Result<&Image> {
        self.is_regular().then(|| &self.images[0]).ok_or_else(|| {
            error!(Mismatch, "the pixels differ from plane to plane")
                .with_remedy("reproject the map onto one image geometry first")
        })
    }

    /// Other axes, each of whose planes has the pixels of one of these.
    pub(crate) fn with_planes(
        &self,
        axes: MapAxes,
        source: impl Fn(usize) -> usize,
    ) -> Result<Self> {
        let images = if self.is_regular() {
            self.images.clone()
        } else {
            (0..axes.n_planes()).map(|plane| self.images[source(plane)].clone()).collect()
        };
        Self::new(axes, images)
    }

    /// One axis replaced or dropped, with `source` giving the old bin of each new one.
    pub(crate) fn with_axis(
        &self,
        index: usize,
        axis: Option<AnyAxis>,
        source: impl Fn(usize) -> usize,
    ) -> Result<Self> {
        let step = AxisStep::new(&self.axes, index, axis.as_ref().map_or(1, AnyAxis::nbin));
        self.with_planes(self.axes.replaced(index, axis)?, |plane| {
            step.source(plane, source(step.bin(plane)))
        })
    }

    /// One axis replaced or dropped, where planes will be combined and so must share their pixels.
    pub(crate) fn with_combined_axis(&self, index: usize, axis: Option<AnyAxis>) -> Result<Self> {
        let step = AxisStep::new(&self.axes, index, self.axes[index].nbin());
        let is_shared =
            |plane: usize| self.image(plane).is_close(&**self.image(step.source(plane, 0)), 1e-12);
        if !self.is_regular() && !(0..self.n_planes()).all(is_shared) {
            self.shared_image()?;
        }
        self.with_axis(index, axis, |_| 0)
    }

    pub(crate) fn map_images(&self, change: impl Fn(&dyn Pixels) -> Result<Image>) -> Result<Self> {
        Self::new(
            self.axes.clone(),
            self.images.iter().map(|image| change(&**image)).collect::<Result<_>>()?,
        )
    }
}

/// Finds planes again after one axis has changed its length.
#[derive(Clone, Copy)]
pub(super) struct AxisStep {
    stride: usize,
    old_nbin: usize,
    new_nbin: usize,
}

impl AxisStep {
    pub fn new(old: &MapAxes, index: usize, new_nbin: usize) -> Self {
        Self { stride: old.stride(index), old_nbin: old[index].nbin(), new_nbin }
    }

    /// A new plane's bin on the axis.
    pub fn bin(self, plane: usize) -> usize {
        plane / self.stride % self.new_nbin
    }

    /// The old plane that is like a new one, but for having `bin` on the axis.
    pub fn source(self, plane: usize, bin: usize) -> usize {
        plane % self.stride
            + self.stride * (bin + self.old_nbin * (plane / self.stride / self.new_nbin))
    }
}

/// For each new bin, the old bins and their weights.
pub(super) type Rows = Vec<Vec<(usize, f64)>>;

/// The bins of `old` in each bin of `coarse`, and the axis that they make.
pub(super) fn grouped(old: &AnyAxis, coarse: &AnyAxis) -> Result<(AnyAxis, Rows)> {
    let unweighted = |bins: std::ops::Range<usize>| bins.map(|bin| (bin, 1.0)).collect();
    if let (AnyAxis::Time(fine), AnyAxis::Time(coarse)) = (old, coarse) {
        let mut rows = vec![Vec::new(); coarse.nbin()];
        let places = fine
            .time_mid()
            .into_iter()
            .enumerate()
            .filter_map(|(bin, mid)| Some((bin, coarse.coord_to_idx(mid)?)));
        places.for_each(|(bin, place)| rows[place].push((bin, 1.0)));
        return Ok((coarse.clone().into(), rows));
    }
    let old = old.as_numeric()?;
    let edges = coarse.as_numeric()?.to_unit(old.unit())?.edges();
    let rows: Rows =
        old.group(&edges).into_iter().filter(|bins| !bins.is_empty()).map(unweighted).collect();
    if rows.is_empty() {
        return Err(error!(Argument, "the new bins hold no bin of the axis {}", old.name())
            .with_remedy("give edges within its range, and at least one of its bins apart"));
    }
    Ok((old.grouped(&edges)?.into(), rows))
}
