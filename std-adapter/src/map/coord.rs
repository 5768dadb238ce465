//! Coordinates to look up in a map.

use super::axis_values::{AxisValues, nth};
use super::layout::Layout;
use super::pixels::{NOWHERE, Pixels};
use crate::base::instant::Time;
use crate::base::unit::Unit;
use crate::geometry::axis::AnyAxis;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord};
use crate::{Energy, Result};
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;

/// Any number of points, each with a position and a value for every axis by its name.
///
/// A list of one applies to all points. An axis of one bin needs no value, and a region map no
/// position. Values for axes that a map lacks are ignored.
#[derive(Clone, Debug, Default)]
pub struct MapCoord<'a> {
    position: Option<([Cow<'a, [f64]>; 2], Frame)>,
    values: Vec<(String, Given<'a>)>,
}

#[derive(Clone, Debug)]
enum Given<'a> {
    Numbers(Cow<'a, [f64]>, Unit),
    Seconds(Cow<'a, [f64]>, Time),
    Labels(Vec<String>),
}

impl<'a> MapCoord<'a> {
    /// No position, as for a region map.
    pub fn new() -> Self {
        Self::default()
    }

    /// One position.
    pub fn at(position: SkyCoord) -> Self {
        Self::from_deg(vec![position.lon().deg()], vec![position.lat().deg()], position.frame())
    }

    /// Many positions, borrowed or owned. One that is not on the sky is off every map.
    pub fn from_deg(
        lon: impl Into<Cow<'a, [f64]>>,
        lat: impl Into<Cow<'a, [f64]>>,
        frame: Frame,
    ) -> Self {
        Self { position: Some(([lon.into(), lat.into()], frame)), values: Vec::new() }
    }

    /// Adds values for an axis of numbers.
    pub fn with_values(
        self,
        axis_name: &str,
        values: impl Into<Cow<'a, [f64]>>,
        unit: Unit,
    ) -> Self {
        self.with(axis_name, Given::Numbers(values.into(), unit))
    }

    /// Adds energies, for an axis `energy`; or `energy_true`, unless that gets its own.
    pub fn with_energies(self, energies: &[Energy]) -> Self {
        self.with_values(
            "energy",
            energies.iter().map(|energy| energy.tev()).collect::<Vec<_>>(),
            Unit::known("TeV"),
        )
    }

    /// Adds instants for a time axis.
    pub fn with_times(self, axis_name: &str, times: &[Time]) -> Self {
        match times.first() {
            Some(&epoch) => self.with_seconds(
                axis_name,
                times.iter().map(|&time| (time - epoch).seconds()).collect::<Vec<_>>(),
                epoch,
            ),
            None => self.with(axis_name, Given::Labels(Vec::new())),
        }
    }

    /// Adds instants for a time axis, as seconds since an epoch.
    pub fn with_seconds(
        self,
        axis_name: &str,
        seconds: impl Into<Cow<'a, [f64]>>,
        epoch: Time,
    ) -> Self {
        self.with(axis_name, Given::Seconds(seconds.into(), epoch))
    }

    /// Adds labels for a label axis.
    pub fn with_labels(
        self,
        axis_name: &str,
        labels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.with(axis_name, Given::Labels(labels.into_iter().map(Into::into).collect()))
    }

    /// Adds the values at pixel numbers of each axis.
    pub(super) fn with_pixels(self, axes: &[AnyAxis], pix: &[Vec<f64>]) -> Self {
        axes.iter().zip(pix).fold(self, |coords, (axis, pix)| {
            let values: Vec<f64> = pix
                .iter()
                .map(|&pix| axis.value_at(pix).or(axis.value_at(0.0)).unwrap_or(f64::NAN))
                .collect();
            match axis {
                AnyAxis::Numeric(axis) => {
                    coords.with_values(axis.name(), values, axis.unit().clone())
                }
                AnyAxis::Time(axis) => {
                    coords.with_seconds(axis.name(), values, axis.reference_time())
                }
                AnyAxis::Label(axis) => coords.with_labels(
                    axis.name(),
                    values.iter().map(|&bin| &axis.labels()[bin as usize]),
                ),
            }
        })
    }

    fn with(mut self, name: &str, values: Given<'a>) -> Self {
        self.values.retain(|(given, _)| !given.eq_ignore_ascii_case(name));
        self.values.push((name.to_owned(), values));
        self
    }

    /// The longitudes and latitudes in degrees, and their frame.
    pub fn positions(&self) -> Option<(&[f64], &[f64], Frame)> {
        self.position.as_ref().map(|([lon, lat], frame)| (&lon[..], &lat[..], *frame))
    }

    /// The numbers given for an axis: in their unit, or seconds since their epoch.
    pub fn values(&self, axis_name: &str) -> Option<&[f64]> {
        match self.given(axis_name)? {
            Given::Numbers(values, _) | Given::Seconds(values, _) => Some(values),
            Given::Labels(_) => None,
        }
    }

    /// The labels given for an axis.
    pub fn labels(&self, axis_name: &str) -> Option<&[String]> {
        if let Given::Labels(labels) = self.given(axis_name)? { Some(labels) } else { None }
    }

    fn given(&self, name: &str) -> Option<&Given<'a>> {
        let named = |name: &str| {
            self.values
                .iter()
                .find(|(given, _)| given.eq_ignore_ascii_case(name))
                .map(|(_, given)| given)
        };
        named(name).or_else(|| named("energy").filter(|_| name == "energy_true"))
    }

    /// Matches the values with a geometry's axes.
    pub(crate) fn on<'b>(&'b self, layout: &'b Layout) -> Result<Located<'b>> {
        if self.position.is_none() && layout.plane_len() > 1 {
            return Err(error!(Missing, "the coordinates have no position on the sky")
                .with_remedy("start from MapCoord::at or MapCoord::from_deg"));
        }
        let mut located = self.on_axes(layout)?;
        located.position = self.positions();
        located.broadcast()
    }

    /// As [`on`](Self::on), without the position.
    pub(crate) fn on_axes<'b>(&'b self, layout: &'b Layout) -> Result<Located<'b>> {
        let along = |axis: &'b AnyAxis| {
            let (values, factor, shift) = match (axis, self.given(axis.name())) {
                (_, None) if axis.nbin() == 1 => {
                    (Cow::Owned(vec![axis.value_at(0.0).unwrap_or(0.0)]), 1.0, 0.0)
                }
                (_, None) => {
                    return Err(error!(
                        Missing,
                        "the coordinates have no value for axis {}",
                        axis.name()
                    )
                    .with_remedy("add one"));
                }
                (AnyAxis::Numeric(axis), Some(Given::Numbers(values, unit))) => (
                    Cow::Borrowed(&values[..]),
                    unit.factor_to(axis.unit())
                        .map_err(|error| error.at(format_args!("axis {}", axis.name())))?,
                    0.0,
                ),
                (AnyAxis::Time(axis), Some(Given::Seconds(values, epoch))) => {
                    (Cow::Borrowed(&values[..]), 1.0, (*epoch - axis.reference_time()).seconds())
                }
                (AnyAxis::Label(axis), Some(Given::Labels(labels))) => (
                    labels
                        .iter()
                        .map(|label| axis.coord_to_idx(label).map_or(f64::NAN, |bin| bin as f64))
                        .collect(),
                    1.0,
                    0.0,
                ),
                (_, Some(Given::Labels(none))) if none.is_empty() => {
                    (Cow::Owned(Vec::new()), 1.0, 0.0)
                }
                _ => {
                    return Err(error!(
                        Mismatch,
                        "the values for axis {} are of another kind than the axis",
                        axis.name()
                    )
                    .with_remedy("give numbers, times or labels to match"));
                }
            };
            Ok(AxisValues::new(axis, values, factor, shift))
        };
        Located {
            layout,
            position: None,
            axes: layout.axes.iter().map(along).collect::<Result<_>>()?,
            len: 1,
        }
        .broadcast()
    }
}

/// Coordinates matched with a geometry.
pub(crate) struct Located<'a> {
    layout: &'a Layout,
    position: Option<(&'a [f64], &'a [f64], Frame)>,
    pub(super) axes: Vec<AxisValues<'a>>,
    len: usize,
}

impl<'a> Located<'a> {
    fn broadcast(self) -> Result<Self> {
        let positions = self.position.iter().flat_map(|(lon, lat, _)| [lon.len(), lat.len()]);
        let lengths: Vec<usize> = positions
            .chain(self.axes.iter().map(|along| along.len()))
            .filter(|&len| len != 1)
            .collect();
        match lengths.iter().all(|&len| len == lengths[0]) {
            true => Ok(Self { len: lengths.first().copied().unwrap_or(1), ..self }),
            false => Err(error!(Mismatch, "the coordinates have the lengths {lengths:?}")
                .with_remedy("give lists of one length, or of one value")),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub(super) fn directions(&self, batch: Range<usize>) -> Option<Directions> {
        let (lon, lat, frame) = self.position?;
        let part = |values: &'a [f64]| match *values {
            [only] if batch.len() > 1 => Cow::Owned(vec![only; batch.len()]),
            [_] => Cow::Borrowed(values),
            _ => Cow::Borrowed(&values[batch.clone()]),
        };
        Some(Directions::from_lon_lat(&part(lon), &part(lat), frame))
    }

    fn pixels_in(&self, image: &dyn Pixels, batch: Range<usize>, out: &mut [usize]) {
        match &self.directions(batch) {
            Some(directions) => image.locate(directions, out),
            None => out.fill(0),
        }
    }

    #[inline(always)]
    pub fn plane(&self, index: usize) -> Option<usize> {
        self.axes
            .iter()
            .rev()
            .try_fold(0, |plane, along| Some(plane * along.axis.nbin() + along.bin(index)?))
    }

    /// Gives `found` the plane and the pixel of each point in a batch.
    #[inline(always)]
    fn each_pixel(
        &self,
        batch: Range<usize>,
        mut found: impl FnMut(usize, Option<(usize, usize)>),
    ) {
        let mut pixels = [NOWHERE; BATCH];
        if self.layout.is_regular() {
            self.pixels_in(&**self.layout.image(0), batch.clone(), &mut pixels[..batch.len()]);
        }
        for (offset, index) in batch.enumerate() {
            let plane = self.plane(index);
            if let Some(plane) = plane.filter(|_| !self.layout.is_regular()) {
                self.pixels_in(
                    &**self.layout.image(plane),
                    index..index + 1,
                    &mut pixels[offset..=offset],
                );
            }
            found(offset, plane.zip(Some(pixels[offset]).filter(|&pixel| pixel != NOWHERE)));
        }
    }

    /// A function of each point's plane and pixel.
    pub fn map_pixels<R: Send + Clone + Default>(
        &self,
        value: impl Fn(Option<(usize, usize)>) -> R + Sync,
    ) -> Vec<R> {
        let mut values = vec![R::default(); self.len];
        values.par_chunks_mut(BATCH).enumerate().for_each(|(batch, out)| {
            self.each_pixel(batch * BATCH..batch * BATCH + out.len(), |offset, found| {
                out[offset] = value(found)
            });
        });
        values
    }

    /// The position in the data of the points from `start` on, or [`NOWHERE`].
    pub fn slots(&self, start: usize, slots: &mut [usize]) {
        let (layout, plane_len) = (self.layout, self.layout.plane_len());
        slots.par_chunks_mut(BATCH).enumerate().for_each(|(batch, out)| {
            let batch = start + batch * BATCH..start + batch * BATCH + out.len();
            if !layout.is_regular() {
                return self.each_pixel(batch, |offset, found| {
                    out[offset] = found.map_or(NOWHERE, |(plane, pixel)| layout.slot(plane, pixel))
                });
            }
            self.pixels_in(&**layout.image(0), batch.clone(), out);
            for (axis, along) in self.axes.iter().enumerate() {
                let stride = plane_len * layout.axes.stride(axis);
                along.add_bins(batch.clone(), stride, out);
            }
        });
    }

    pub fn pix(&self, index: usize) -> Option<Vec<f64>> {
        let image =
            self.layout.image(if self.layout.is_regular() { 0 } else { self.plane(index)? });
        let position = self.position.map_or(Some(image.center()), |(lon, lat, frame)| {
            SkyCoord::from_deg(nth(lon, index), nth(lat, index), frame).ok()
        })?;
        image
            .pix_at(position)?
            .into_iter()
            .map(Some)
            .chain(self.axes.iter().map(|along| along.pix(index)))
            .collect()
    }
}
