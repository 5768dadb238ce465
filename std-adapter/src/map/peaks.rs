//! Local maxima.

use super::pixels::Pixels;
use super::wcs::WcsPixels;
use super::{Element, Geom, HpxGeom, Map, WcsGeom};
use crate::base::unit::Unit;
use crate::base::workers::checkpoint;
use crate::files::table::{Column, Table};
use crate::geometry::axis::MapAxes;
use crate::geometry::sky::{SkyCoord, dot};
use crate::{Angle, Result};
use rayon::prelude::*;

/// A pixel that is higher than all around it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    position: SkyCoord,
    value: f64,
    plane: usize,
}

impl Peak {
    /// The pixel's centre, in the map's frame.
    pub fn position(&self) -> SkyCoord {
        self.position
    }

    /// The pixel's value, in the map's unit.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Its image plane, counted as [`MapAxes::plane`] counts them.
    pub fn plane(&self) -> usize {
        self.plane
    }
}

/// The peaks of a map, highest first. It derefs to a slice of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Peaks {
    peaks: Vec<Peak>,
    axes: MapAxes,
    unit: Unit,
    /// Within this, peaks of different planes are one source.
    resolution: Angle,
}

impl std::ops::Deref for Peaks {
    type Target = [Peak];

    fn deref(&self) -> &[Peak] {
        &self.peaks
    }
}

impl Peaks {
    /// The name of the peak at an index in tables, models and regions: `peak-1` for the highest.
    pub(crate) fn name(index: usize) -> String {
        format!("peak-{}", index + 1)
    }

    /// The indices of the peaks that do not repeat a higher one of another plane.
    pub(crate) fn distinct(&self) -> Vec<usize> {
        let repeats = |peak: &Peak, higher: &Peak| {
            higher.plane != peak.plane
                && higher.position.separation(peak.position) <= self.resolution
        };
        (0..self.len())
            .filter(|&index| !self[..index].iter().any(|higher| repeats(&self[index], higher)))
            .collect()
    }

    /// The columns `lon`, `lat` and `value`; and if the map has several planes, those of its axes.
    pub fn to_table(&self) -> Result<Table> {
        let column = |name: &str, of: fn(&Peak) -> f64| {
            Column::new(name, self.iter().map(of).collect::<Vec<_>>())
        };
        let mut table = Table::from_columns([
            column("lon", |peak| peak.position.lon().deg()).with_unit("deg"),
            column("lat", |peak| peak.position.lat().deg()).with_unit("deg"),
            column("value", Peak::value).with_unit(&self.unit),
        ])?;
        if let Some(first) = self.first() {
            table.meta_mut().set("FRAME", first.position.frame().name());
        }
        for (index, axis) in self.axes.iter().enumerate().filter(|_| self.axes.n_planes() > 1) {
            let bins: Vec<usize> =
                self.iter().map(|peak| self.axes.bins(peak.plane)[index]).collect();
            axis.describe(&bins).into_iter().try_for_each(|column| table.push(column))?;
        }
        Ok(table)
    }

    /// The text of a DS9 file, with a named circle about each peak that does not repeat a higher one
    /// of another plane.
    pub fn to_ds9(&self, radius: Angle) -> String {
        let mut text = String::from("# Region file format: DS9 version 4.1\n");
        if let Some(first) = self.first() {
            text += &format!("{}\n", first.position.frame());
        }
        for index in self.distinct() {
            let position = self[index].position;
            let [lon, lat, radius] = [position.lon(), position.lat(), radius].map(Angle::deg);
            text += &format!(
                "circle({lon:.7},{lat:.7},{radius:.7}) # text={{{}}}\n",
                Self::name(index)
            );
        }
        text
    }
}

impl<G: Geom, T: Element> Map<G, T> {
    /// The pixels of each plane that are above a threshold, and the highest within a distance.
    ///
    /// On a WCS image the distance is rounded to pixels and holds along each axis, as in Gammapy. On
    /// HEALPix it is a radius. A pixel's neighbours always count, and of equal pixels the first wins.
    pub fn find_peaks(&self, threshold: f64, min_distance: Angle) -> Result<Peaks> {
        if threshold.is_nan() || !(min_distance.deg() >= 0.0 && min_distance.deg().is_finite()) {
            return Err(error!(
                Argument,
                "the threshold is {threshold}, and the distance {} deg",
                min_distance.deg()
            )
            .with_remedy("give a number, and a distance of 0 or more"));
        }
        if self.geom().to_kind::<WcsGeom>().is_err() && self.geom().to_kind::<HpxGeom>().is_err() {
            return Err(error!(Mismatch, "a region map has no pixels, and so no peaks")
                .with_remedy("give a WCS or HEALPix map"));
        }

        let mut peaks = Vec::new();
        for plane in 0..self.layout().n_planes() {
            let values: Vec<f64> = self.plane(plane).iter().map(|value| value.as_f64()).collect();
            let found = peaks_in(&**self.layout().image(plane), &values, threshold, min_distance);
            peaks.extend(found.into_iter().map(|(position, value)| Peak {
                position,
                value,
                plane,
            }));
        }
        peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
        let resolution =
            Angle::from_deg(min_distance.deg().max(1.5 * self.geom().pixel_size().deg()));
        Ok(Peaks { peaks, axes: self.geom().axes().clone(), unit: self.unit().clone(), resolution })
    }
}

fn peaks_in(
    image: &dyn Pixels,
    values: &[f64],
    threshold: f64,
    min_distance: Angle,
) -> Vec<(SkyCoord, f64)> {
    let mut finite = values.iter().filter(|value| value.is_finite());
    let first = finite.next();
    if finite.all(|value| Some(value) == first) {
        return Vec::new();
    }
    let peak_at = |pixel: usize| {
        let value = Some(values[pixel]).filter(|&value| value > threshold)?;
        checkpoint();
        let center = SkyCoord::from_vector(image.point_in(pixel, [0.5; 2]), image.frame())?;
        let beats_it =
            |other: usize| values[other] > value || values[other] == value && other < pixel;
        let is_beaten = |distance: Angle| match image.as_kind::<WcsPixels>() {
            Some(image) => square_around(image, pixel, distance).any(beats_it),
            None => disc_around(image, center, distance).any(beats_it),
        };
        // Most pixels lose to a neighbour, which is quick to see.
        (!is_beaten(Angle::ZERO) && !is_beaten(min_distance)).then_some((center, value))
    };
    (0..values.len()).into_par_iter().panic_fuse().filter_map(peak_at).collect()
}

/// The pixels within a distance along each axis. The two sides of an all-sky image join.
fn square_around(image: &WcsPixels, pixel: usize, distance: Angle) -> impl Iterator<Item = usize> {
    let [width, height] = image.npix.map(|side| side as i64);
    let [reach_x, reach_y] =
        image.wcs.pixel_scales().map(|size| ((distance / size).round_ties_even() as i64).max(1));
    let (x, y, reach_x, reach_y) =
        (pixel as i64 % width, pixel as i64 / width, reach_x.min(width), reach_y.min(height));
    let joins = image
        .wcs
        .period()
        .is_some_and(|[across, up]| (across.abs() - width as f64).abs() < 1e-3 && up == 0.0);
    let columns = if joins {
        x - reach_x..=x + reach_x
    } else {
        (x - reach_x).max(0)..=(x + reach_x).min(width - 1)
    };
    let rows = (y - reach_y).max(0)..=(y + reach_y).min(height - 1);
    rows.flat_map(move |row| {
        columns.clone().map(move |column| (row * width + column.rem_euclid(width)) as usize)
    })
}

/// The pixels within a radius. No HEALPix neighbour is farther than 2.1 pixel sizes.
fn disc_around(
    image: &dyn Pixels,
    center: SkyCoord,
    distance: Angle,
) -> impl Iterator<Item = usize> {
    let radius = Angle::from_deg(distance.deg().max(2.1 * image.pixel_size().deg()).min(180.0));
    let (middle, chord) = (center.vector_in(image.frame()), 2.0 * (0.5 * radius.rad()).sin());
    image.near(center, radius).into_iter().flatten().filter(move |&pixel| {
        let point = image.point_in(pixel, [0.5; 2]);
        let step = [0, 1, 2].map(|axis| point[axis] - middle[axis]);
        dot(step, step) <= chord * chord
    })
}
