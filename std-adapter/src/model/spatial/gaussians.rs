//! A template that is drawn from a sum of round Gaussians, and so needs no file until it is written.

use crate::files::table::Value;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::map::{AnyGeom, Geom, Map, WcsGeom};
use crate::{Angle, Result};

/// The key of a template's entry that lists them: Galactic longitude and latitude, σ and weight.
pub(in crate::model) const KEY: &str = "gaussians";

/// Beyond so many σ lies 3e-4 of the flux.
const REACH: f64 = 4.0;
const PIXELS_IN_SIGMA: f64 = 4.0;
const MOST_PIXELS_ACROSS: f64 = 500.0;

#[derive(Clone, Copy, Debug)]
pub(in crate::model) struct Blob {
    pub center: SkyCoord,
    pub sigma: Angle,
    pub weight: f64,
}

pub(in crate::model) fn to_value(blobs: &[Blob]) -> Value {
    let numbers = |blob: &Blob| {
        let center = blob.center.to_frame(Frame::Galactic);
        Value::from(vec![center.lon().deg(), center.lat().deg(), blob.sigma.deg(), blob.weight])
    };
    Value::List(blobs.iter().map(numbers).collect())
}

fn from_value(list: &Value) -> Option<Vec<Blob>> {
    let blob = |item: &Value| {
        let numbers: Option<Vec<f64>> = item.as_list()?.iter().map(Value::as_f64).collect();
        let [lon, lat, sigma, weight] = numbers?[..] else { return None };
        let center = SkyCoord::from_deg(lon, lat, Frame::Galactic).ok()?;
        let is_usable = (0.0..10.0).contains(&sigma) && weight > 0.0 && weight.is_finite();
        is_usable.then_some(Blob { center, sigma: Angle::from_deg(sigma), weight })
    };
    list.as_list().filter(|items| !items.is_empty())?.iter().map(blob).collect()
}

fn centroid(blobs: &[Blob]) -> SkyCoord {
    let total: f64 = blobs.iter().map(|blob| blob.weight).sum();
    let mean = |axis: usize| {
        let term = |blob: &Blob| blob.center.vector_in(Frame::Galactic)[axis] * blob.weight;
        blobs.iter().map(term).sum::<f64>() / total
    };
    SkyCoord::from_vector([0, 1, 2].map(mean), Frame::Galactic).unwrap_or(blobs[0].center)
}

/// The σ of the one Gaussian that has the same second moment.
pub(in crate::model) fn spread(blobs: &[Blob]) -> Angle {
    let (center, total) = (centroid(blobs), blobs.iter().map(|blob| blob.weight).sum::<f64>());
    let variance = |blob: &Blob| {
        blob.weight
            * (blob.sigma.deg().powi(2) + blob.center.separation(center).deg().powi(2) / 2.0)
    };
    Angle::from_deg((blobs.iter().map(variance).sum::<f64>() / total).sqrt())
}

/// The brightness in sr⁻¹, up to a factor, about the centroid.
pub(in crate::model) fn draw(list: &Value) -> Result<Map<AnyGeom, f32>> {
    let blobs = from_value(list).ok_or_else(|| {
        error!(Format, "its {KEY} cannot be read")
            .with_remedy("list a longitude, a latitude, a σ and a weight for each")
    })?;
    let center = centroid(&blobs);
    let reach = |blob: &Blob| blob.center.separation(center).deg() + REACH * blob.sigma.deg();
    let width = 2.0 * blobs.iter().map(reach).fold(0.01, f64::max);
    let narrowest = blobs.iter().map(|blob| blob.sigma.deg()).fold(width, f64::min);
    let pixel = (narrowest / PIXELS_IN_SIGMA).max(width / MOST_PIXELS_ACROSS);
    let geom = WcsGeom::builder(center)
        .binsz(Angle::from_deg(pixel))
        .width([Angle::from_deg(width); 2])
        .build()?;

    let mut image = Map::<WcsGeom, f32>::from_geom(geom.clone())?;
    for blob in &blobs {
        // A part that is narrower than a pixel keeps its flux.
        let sigma = blob.sigma.deg().max(pixel);
        let peak = blob.weight / (std::f64::consts::TAU * sigma.to_radians().powi(2));
        let distances = geom.separation(blob.center)?;
        for (value, distance) in image.as_slice_mut().iter_mut().zip(distances.as_slice()) {
            *value += (peak * (-0.5 * (distance / sigma).powi(2)).exp()) as f32;
        }
    }
    image.into_kind()
}
