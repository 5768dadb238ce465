//! Drawing random events from a map.

use super::{Element, Geom, Map, MapCoord};
use crate::Result;
use crate::base::limits::array_len;
use crate::geometry::sky::trig::to_lon_lat;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardUniform};
use rand_xoshiro::Xoshiro256PlusPlus;

impl<G: Geom, T: Element> Map<G, T> {
    /// Coordinates drawn with chances in proportion to the values, evenly within each bin. One seed
    /// always gives the same. Missing values have no chance, and negative ones are an error.
    pub fn sample_coord(&self, n_events: usize, seed: u64) -> Result<MapCoord<'static>> {
        let (layout, mut total) = (self.layout(), 0.0);
        array_len(&[n_events])?;
        let mut bins: Vec<(f64, usize, usize)> = Vec::new();
        for plane in 0..layout.n_planes() {
            for (pixel, value) in self
                .plane(plane)
                .iter()
                .map(|value| value.as_f64())
                .enumerate()
                .filter(|(_, value)| value.abs() > 0.0)
            {
                total += if value > 0.0 { value } else { f64::NAN };
                bins.push((total, plane, pixel));
            }
        }
        if !(total > 0.0 && total.is_finite()) {
            return Err(error!(Argument, "the map is empty, or has negative or infinite values")
                .with_remedy("sample from predicted counts"));
        }
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut uniform = || -> f64 { StandardUniform.sample(&mut generator) };
        let (mut lon, mut lat, mut pix) =
            (Vec::new(), Vec::new(), vec![Vec::new(); layout.axes.len()]);
        for _ in 0..n_events {
            let drawn = total * uniform();
            let (_, plane, pixel) =
                bins[bins.partition_point(|bin| bin.0 <= drawn).min(bins.len() - 1)];
            let image = layout.image(plane);
            // A point is drawn again if it is off the sky, or outside a region's outline.
            let point = (0..10_000)
                .map(|_| image.point_in(pixel, [uniform(), uniform()]))
                .find(|point| !point[0].is_nan());
            let (point_lon, point_lat) =
                to_lon_lat(point.unwrap_or_else(|| image.centers(pixel..pixel + 1).get(0)));
            lon.push(point_lon.rem_euclid(360.0));
            lat.push(point_lat);
            pix.iter_mut()
                .zip(layout.axes.bins(plane))
                .for_each(|(pix, bin)| pix.push(bin as f64 - 0.5 + uniform()));
        }
        Ok(MapCoord::from_deg(lon, lat, self.geom().frame()).with_pixels(&layout.axes, &pix))
    }
}
