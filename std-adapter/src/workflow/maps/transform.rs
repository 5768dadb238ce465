//! One map from another.

use crate::base::check;
use crate::geometry::healpix::Ordering;
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::map::{
    AnyGeom, CutoutMode, Element, Float, Geom, HpxGeom, Interpolation, Kernel, Map, Reduction,
    RegionGeom, Resampling, SparseMap, WcsGeom,
};
use crate::{Angle, Error, Result, Warnings};

/// A map for the jobs that read only a part of it, and so need not make a sparse one dense.
#[derive(Clone, Copy, Debug)]
pub enum DenseOrSparse<'a, T: Element> {
    /// One that stores every bin.
    Dense(&'a Map<AnyGeom, T>),
    /// One that stores some.
    Sparse(&'a SparseMap<AnyGeom, T>),
}

impl<'a, T: Element> From<&'a Map<AnyGeom, T>> for DenseOrSparse<'a, T> {
    fn from(map: &'a Map<AnyGeom, T>) -> Self {
        Self::Dense(map)
    }
}

impl<'a, T: Element> From<&'a SparseMap<AnyGeom, T>> for DenseOrSparse<'a, T> {
    fn from(map: &'a SparseMap<AnyGeom, T>) -> Self {
        Self::Sparse(map)
    }
}

macro_rules! either {
    ($map:ident.$($call:tt)+) => {
        match $map {
            DenseOrSparse::Dense(map) => map.$($call)+,
            DenseOrSparse::Sparse(map) => map.$($call)+,
        }
    };
}

/// The part around a position: a rectangle, or on HEALPix a disc whose diameter is the width.
pub fn cutout<T: Element>(
    map: DenseOrSparse<'_, T>,
    at: SkyCoord,
    width: [Angle; 2],
    mode: CutoutMode,
) -> Result<Map<AnyGeom, T>> {
    let cutout = either!(map.cutout(at, width, mode))?;

    let mut warnings = without_pixels(cutout.geom(), "it is copied as it is");
    if cutout.geom().to_kind::<HpxGeom>().is_ok() {
        warnings.extend(unused_height(width));
    }
    warnings.extend(cutout.geom().to_kind().ok().as_ref().and_then(ends_at_outline));
    Ok(cutout.with_warnings(warnings))
}

/// The values in each plane at a position, which must be on the map.
pub fn values_at<T: Element>(
    map: DenseOrSparse<'_, T>,
    at: SkyCoord,
    how: Interpolation,
) -> Result<Map<RegionGeom, T::Float>> {
    either!(map.get_spectrum_at(at, how))?.ok_or_else(|| {
        let cause = format!("{at} is outside the map, which is {}", either!(map.geom()));
        error!(Argument, "{cause}")
            .with_remedy("check the position and its frame")
            .with_setting("frame")
    })
}

/// Combines the pixels whose centres are in a region, in each plane.
pub fn spectrum<T: Element>(
    map: DenseOrSparse<'_, T>,
    region: &Region,
    reduce: Reduction,
) -> Result<Map<RegionGeom, T::Float>> {
    let warnings = without_pixels(either!(map.geom()), "these are the values of all of it");
    Ok(either!(map.get_spectrum(region, reduce))?.with_warnings(warnings))
}

/// Smooths each plane.
pub fn smooth<T: Element>(
    map: &Map<AnyGeom, T>,
    width: Angle,
    kernel: Kernel,
) -> Result<Map<AnyGeom, T::Float>> {
    check::positive("width", [width])?;
    let warnings = without_pixels(map.geom(), "it is copied as it is");
    Ok(map.smooth(width, kernel)?.with_warnings(warnings))
}

/// How a map moves onto other pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReprojectOptions {
    /// How the new values are found; by default by linear interpolation.
    pub method: Option<Resampling>,
    /// Whether each value is shared out by overlap instead, so that totals are kept.
    pub preserve_counts: bool,
}

/// The map on another geometry, which it must overlap. On an image it keeps its own axes.
pub fn reproject<T: Element>(
    map: &Map<AnyGeom, T>,
    like: &AnyGeom,
    options: &ReprojectOptions,
) -> Result<Map<AnyGeom, T::Float>> {
    let how = match (options.method, options.preserve_counts) {
        (Some(_), true) => return Err(check::not_with("method", "preserve_counts")),
        (Some(method), false) => method,
        (None, true) => Resampling::Sum,
        (None, false) => Resampling::Interpolate(Interpolation::LINEAR),
    };
    let moved = map.reproject_to_geom(like, how)?;
    if moved.as_slice().iter().all(|value| value.as_f64().is_nan()) {
        let cause = format!("it has no value on the new pixels, which are {like}");
        return Err(error!(Mismatch, "{cause}").with_remedy("choose maps that overlap"));
    }
    Ok(moved)
}

/// How the pixels of a HEALPix map change. By default none do, and the map may be of any kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ConvertOptions {
    /// The new ordering.
    pub ordering: Option<Ordering>,
    /// The new nside, for which values are averaged.
    pub nside: Option<u64>,
    /// Whether totals are kept instead.
    pub preserve_counts: bool,
}

/// The map in another ordering or nside.
pub fn convert<T: Float>(
    map: Map<AnyGeom, T>,
    options: &ConvertOptions,
) -> Result<Map<AnyGeom, T>> {
    if options.preserve_counts && options.nside.is_none() {
        return Err(check::only_with("preserve_counts", "nside"));
    }
    if *options == ConvertOptions::default() {
        return Ok(map);
    }

    // Only RING holds every nside, so it comes before the new nside, and NESTED after it.
    let mut map = map.into_kind::<HpxGeom>()?;
    if options.ordering == Some(Ordering::Ring) {
        map = map.to_ordering(Ordering::Ring)?;
    }
    if let Some(nside) = options.nside {
        let how = if options.preserve_counts { Resampling::Sum } else { Resampling::Mean };
        map = map.to_nside(nside, how)?;
    }
    if options.ordering == Some(Ordering::Nested) {
        map = map.to_ordering(Ordering::Nested)?;
    }
    map.into_kind()
}

/// The warning that a job has no pixels to work on in a region map.
fn without_pixels(geom: &AnyGeom, consequence: &str) -> Warnings {
    let doubt = |geom: RegionGeom| {
        let image = geom.to_image();
        error!(Argument, "the map is {image}, without pixels inside it, so {consequence}")
    };
    geom.to_kind().map(doubt).into_iter().collect()
}

/// The warning that a HEALPix disc has one size.
pub(super) fn unused_height([width, height]: [Angle; 2]) -> Option<Error> {
    let cause = "on HEALPix it is a disc's diameter, so the height is not used";
    (width != height).then(|| error!(Argument, "{cause}").about("width"))
}

/// A rectangle of pixels cannot go on across the outline of a projection such as AIT.
fn ends_at_outline(cutout: &WcsGeom) -> Option<Error> {
    let (wcs, [width, height]) = (cutout.wcs(), cutout.npix().map(|side| (side - 1) as f64));
    let is_off_sky = |&x: &f64| wcs.pix_to_coord([x, 0.5 * height]).is_none();
    [0.0, width].iter().any(is_off_sky).then(|| {
        let cause =
            format!("the cutout ends at the outline of the {} projection", wcs.projection());
        error!(Argument, "{cause}").with_remedy("to go on across it, reproject the map")
    })
}
