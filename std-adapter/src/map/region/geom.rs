//! The geometry of a region.

use super::RegionPixel;
use crate::geometry::region::Region;
use crate::geometry::wcs::Projection;
use crate::map::geom::geom_type;
use crate::map::layout::{Layout, SAME};
use crate::map::{Geom, MapCoord, WcsGeom};
use crate::{Angle, Result};

/// One [`Region`] as a single pixel, with any other axes. Most of its methods are [`Geom`]'s.
///
/// A geometry of points contains every position.
#[derive(Clone, Debug, PartialEq)]
pub struct RegionGeom(Layout);

geom_type!(RegionGeom, "region", RegionPixel);

impl RegionGeom {
    /// The region without axes; add those with [`Geom::to_cube`].
    pub fn new(region: impl Into<Region>) -> Self {
        Self(Layout::single(RegionPixel::new(region.into())))
    }

    /// The region.
    pub fn region(&self) -> &Region {
        self.0.image(0).as_kind::<RegionPixel>().expect("a region geometry has a region").region()
    }

    /// Both regions, on axes that must be the same.
    pub fn union(&self, other: &Self) -> Result<Self> {
        if !self.axes().is_allclose(other.axes(), SAME) {
            return Err(error!(Mismatch, "the regions to unite have different axes"));
        }
        Self::new(self.region().clone().union(other.region().clone()))
            .to_cube(self.axes().iter().cloned())
    }

    /// The width and height of the region's outline, west to east and south to north about its centre.
    pub fn width(&self) -> [Angle; 2] {
        let (center, shapes) = (self.center_skydir(), self.region().shapes());
        let offsets: Vec<[f64; 2]> = shapes
            .iter()
            .filter(|member| member.1)
            .flat_map(|member| member.0.outlines().concat())
            .map(|point| {
                <[f64; 2]>::from(center.position_angle(point).rad().sin_cos())
                    .map(|part| part * center.separation(point).deg())
            })
            .collect();
        let extent = |axis: usize| {
            offsets
                .iter()
                .map(|offset| offset[axis])
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        if self.region().reach().deg() >= 180.0 {
            [360.0, 180.0]
        } else {
            [0, 1].map(extent).map(|(low, high)| high - low)
        }
        .map(Angle::from_deg)
    }

    /// A square image that holds the region and is at least `width_min` wide, with the same axes.
    pub fn to_wcs_geom(&self, binsz: Angle, width_min: Angle) -> Result<WcsGeom> {
        let side = ((self.region().reach() * 2.0 / binsz).ceil() + 1.0)
            .max((width_min / binsz).ceil()) as usize;
        let projection =
            if (binsz * side as f64).deg() < 20.0 { Projection::Tan } else { Projection::Arc };
        WcsGeom::builder(self.center_skydir())
            .projection(projection)
            .binsz(binsz)
            .npix([side; 2])
            .build()?
            .to_cube(self.axes().iter().cloned())
    }

    /// The centres of pixels of this size that touch the region, and the part of each that is in it:
    /// the points and weights for averaging over the region. A region of points gives those.
    pub fn get_wcs_coord_and_weights(
        &self,
        binsz: Angle,
        oversampling: usize,
    ) -> Result<(MapCoord<'static>, Vec<f64>)> {
        let frame = self.frame();
        let samples: Vec<(f64, (f64, f64))> = match self.region().points() {
            Some(points) => points
                .iter()
                .map(|point| point.to_frame(frame))
                .map(|point| (1.0, (point.lon().deg(), point.lat().deg())))
                .collect(),
            None => {
                let image = self.to_image().to_wcs_geom(binsz, Angle::ZERO)?;
                let ([lon, lat], weights) =
                    (image.get_coord(frame)?, image.region_weights(self.region(), oversampling)?);
                weights
                    .values
                    .into_iter()
                    .zip(lon.values.into_iter().zip(lat.values))
                    .filter(|sample| sample.0 > 0.0)
                    .collect()
            }
        };
        let (weights, (lon, lat)): (Vec<f64>, (Vec<f64>, Vec<f64>)) = samples.into_iter().unzip();
        Ok((MapCoord::from_deg(lon, lat, frame), weights))
    }
}
