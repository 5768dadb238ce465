//! The photons of one source.
//!
//! They are drawn as if all fell on the largest area that the source has anywhere. The detector
//! then keeps each with the chance that its own area gives, which leaves a Poisson process.

use super::detector::Detector;
use super::dice::{Dice, Histogram};
use super::{Event, View};
use crate::base::instant::Time;
use crate::geometry::sky::trig::{sin_cos_deg, to_lon_lat, to_vector};
use crate::geometry::sky::{Frame, Rotation, Vector};
use crate::model::{LightCurve, SkyModel, SpatialModel, TemporalModel};
use crate::{Duration, Energy, Result};
use rayon::prelude::*;

/// A shape has so many cells to its finest structure, within these bounds on the cells to a side.
const CELLS_PER_DETAIL: f64 = 4.0;
const FEWEST_CELLS: f64 = 128.0;
const MOST_CELLS: f64 = 1024.0;
/// One that depends on energy has fewer, and an image after every so many true bins.
const MOST_CELLS_OF_CUBE: f64 = 256.0;
const BINS_PER_IMAGE: usize = 8;
/// The time of an event in a light curve is found to so many seconds.
const TICK: f64 = 1e-6;

pub(super) struct SourceSampler {
    pub model: SkyModel,
    /// Its `MC_ID`.
    pub origin: i32,
    shape: Shape,
    /// In each true bin, the largest area in cm², and the photons that fall on it in a second.
    areas: Vec<f64>,
    rates: Histogram,
    /// With the time from its `t_ref` to the start of the observation.
    light_curve: Option<(TemporalModel, Duration)>,
}

enum Shape {
    Point(Vector),
    Cells(Cells),
}

/// A square of cells in longitude and latitude about the source, or about the pointing.
struct Cells {
    side: usize,
    cell_deg: f64,
    to_field: Rotation,
    /// One, or one for every few true bins.
    images: Vec<Histogram>,
    /// The integral of the shape over the cells, in each true bin.
    integrals: Vec<f64>,
}

impl SourceSampler {
    /// For an observation that begins at `start`; `None` if no photon of the source can be seen.
    pub fn new(
        model: &SkyModel,
        origin: i32,
        detector: &Detector,
        view: &View,
        start: Time,
    ) -> Result<Option<Self>> {
        let spatial = model.spatial()?.ok_or_else(|| {
            error!(Missing, "it has no spatial model, so its events have no place")
                .with_remedy("give it one, such as a PointSpatialModel")
        })?;
        if !model.apply_irf().exposure() {
            return Err(error!(Unsupported, "by apply_irf it gives counts, and has no rate")
                .with_remedy("give it a flux"));
        }
        let extent =
            spatial.evaluation_radius(&spatial.values()).map_or(180.0, |radius| radius.deg());
        let center = spatial.position().unwrap_or(view.pointing);
        let offset = center.separation(view.pointing).deg();
        if offset - extent > detector.reach_deg {
            return Ok(None);
        }

        let edges = detector.energy_true.edges_tev();
        let mut fluxes = vec![0.0; edges.len() - 1];
        let is_finite =
            model.spectral().bin_fluxes(&model.spectral().values(), edges, &mut fluxes, None);
        if !is_finite || fluxes.iter().any(|&flux| flux < 0.0) {
            return Err(error!(Argument, "its flux is negative or not finite")
                .with_remedy("check its values and units"));
        }
        let shape = if spatial.is_point() {
            Shape::Point(view.to_sky.inverse().apply(center.vector_in(Frame::Icrs)))
        } else {
            let cells = Cells::new(spatial, extent, detector, view)?;
            fluxes.iter_mut().zip(&cells.integrals).for_each(|(flux, integral)| *flux *= integral);
            Shape::Cells(cells)
        };

        let areas = detector.largest_areas(offset - 1.5 * extent..=offset + 1.5 * extent);
        let rates: Histogram = fluxes.iter().zip(&areas).map(|(flux, area)| flux * area).collect();
        let since_t_ref = |curve: &TemporalModel| {
            (curve.clone(), curve.reference_time().map_or(Duration::ZERO, |t_ref| start - t_ref))
        };
        let light_curve = model.temporal()?.filter(|curve| !curve.is_constant()).map(since_t_ref);
        let source = Self { model: model.clone(), origin, shape, areas, rates, light_curve };
        Ok((source.rate() > 0.0).then_some(source))
    }

    /// The photons that are drawn in a second of live time, where the light curve is 1.
    pub fn rate(&self) -> f64 {
        self.rates.total()
    }

    /// The light curve's integral between two times, all in seconds since the start.
    pub fn fluence(&self, from: f64, to: f64) -> f64 {
        let Some((curve, delay)) = &self.light_curve else { return to - from };
        let [from, to] = [from, to].map(|seconds| *delay + Duration::from_seconds(seconds));
        curve.integral(from, to).seconds()
    }

    /// Refuses a light curve that is no rate in the first so many seconds.
    pub fn check_light_curve(&self, seconds: f64) -> Result<()> {
        const N_SAMPLES: u32 = 4093;
        let Some((curve, delay)) = &self.light_curve else { return Ok(()) };
        let time = |step| {
            *delay + Duration::from_seconds(seconds * f64::from(step) / f64::from(N_SAMPLES))
        };
        let is_negative = (0..=N_SAMPLES).any(|step| curve.norm(time(step)) < 0.0);
        if is_negative || !self.fluence(0.0, seconds).is_finite() {
            return Err(error!(
                Argument,
                "its light curve is negative or infinite in the observation"
            )
            .with_remedy("observe at another time")
            .with_setting("delay"));
        }
        Ok(())
    }

    /// Adds the events between two times, in their order.
    pub fn draw(
        &self,
        detector: &Detector,
        (from, to): (f64, f64),
        live_fraction: f64,
        dice: &mut Dice,
        events: &mut Vec<Event>,
    ) {
        let first = events.len();
        dice.arrivals(self.rate() * live_fraction, self.fluence(from, to), |dice, fluence| {
            events.extend(self.event(detector, dice).map(|event| Event { time: fluence, ..event }));
        });
        if self.light_curve.is_some() {
            self.set_times(&mut events[first..], (from, to), 0.0);
        } else {
            events[first..].iter_mut().for_each(|event| event.time += from);
        }
    }

    /// Turns rising fluences into the times at which they are reached, by halving the interval. At
    /// its start the fluence is `before`.
    fn set_times(&self, events: &mut [Event], (from, to): (f64, f64), before: f64) {
        let middle = 0.5 * (from + to);
        if events.is_empty() || to - from < TICK || middle <= from || middle >= to {
            return events.iter_mut().for_each(|event| event.time = from);
        }
        let reached = before + self.fluence(from, middle);
        let (early, late) =
            events.split_at_mut(events.partition_point(|event| event.time < reached));
        self.set_times(early, (from, middle), before);
        self.set_times(late, (middle, to), reached);
    }

    fn event(&self, detector: &Detector, dice: &mut Dice) -> Option<Event> {
        let bin = self.rates.bin(dice)?;
        let mut direction = match &self.shape {
            Shape::Point(direction) => *direction,
            Shape::Cells(cells) => cells.direction(bin, dice)?,
        };
        let blur = detector.catch(bin, direction, self.areas[bin], dice)?;

        let edges = detector.energy_true.edges_tev();
        let mut tev = edges[bin] + dice.uniform() * (edges[bin + 1] - edges[bin]);
        if self.model.apply_irf().edisp() {
            tev *= blur.migra(dice)?;
        }
        if self.model.apply_irf().psf() {
            direction = blur.scatter(direction, dice)?;
        }
        let (lon, lat) = to_lon_lat(direction);
        Some(Event { time: 0.0, lon, lat, tev: tev as f32, origin: self.origin })
    }
}

impl Cells {
    fn new(
        shape: &SpatialModel,
        extent_deg: f64,
        detector: &Detector,
        view: &View,
    ) -> Result<Self> {
        let values = shape.values();
        let own_center = shape.position().filter(|_| extent_deg < detector.reach_deg);
        let half_deg = extent_deg.min(detector.reach_deg);
        let detail_deg = shape.resolution(&values).map_or(half_deg, |detail| detail.deg());
        let most = if shape.is_energy_dependent() { MOST_CELLS_OF_CUBE } else { MOST_CELLS };
        let side =
            (2.0 * CELLS_PER_DETAIL * half_deg / detail_deg).max(FEWEST_CELLS).min(most) as usize;
        let cell_deg = 2.0 * half_deg / side as f64;

        let to_frame =
            own_center.unwrap_or(view.pointing).to_frame(shape.frame()).local_axes().inverse();
        let to_icrs = shape.frame().rotation_to(Frame::Icrs).unwrap_or(Rotation::IDENTITY);
        let center = |index: usize| (index as f64 + 0.5) * cell_deg - half_deg;
        let direction =
            |cell: usize| to_frame.apply(to_vector(center(cell % side), center(cell / side)));
        let directions: Vec<Vector> = (0..side * side).map(direction).collect();
        let image = |energy: Option<Energy>| {
            let mut fluxes = vec![0.0; directions.len()];
            let rows = fluxes.par_chunks_mut(side).zip(directions.par_chunks(side)).enumerate();
            let is_known = rows.all(|(row, (fluxes, directions))| {
                let is_known = shape.brightness(&values, directions, energy, fluxes, None);
                let sr = cell_deg.to_radians().powi(2) * sin_cos_deg(center(row)).1;
                fluxes.iter_mut().for_each(|flux| *flux *= sr);
                is_known
            });
            is_known.then(|| Histogram::from_iter(fluxes)).ok_or_else(|| {
                error!(Argument, "its spatial parameters give no shape")
                    .with_remedy("check their values and units")
            })
        };

        let energy_true = &detector.energy_true;
        let (images, integrals) = if shape.is_energy_dependent() {
            let edges = energy_true.edges_tev();
            let edge =
                |node: usize| edges[0] * (edges[1] / edges[0]).powi((node * BINS_PER_IMAGE) as i32);
            let nodes = 0..=energy_true.nbin().div_ceil(BINS_PER_IMAGE);
            let images = nodes.map(|node| image(Some(Energy::from_tev(edge(node)))));
            let images = images.collect::<Result<Vec<_>>>()?;
            let integrals =
                (0..energy_true.nbin()).map(|bin| integral_between(&images, bin)).collect();
            (images, integrals)
        } else {
            // A formula is normalised, however its cusp or its edge falls on the cells.
            let (image, is_whole) =
                (image(None)?, own_center.is_some() && shape.template().is_none());
            let integrals = vec![if is_whole { 1.0 } else { image.total() }; energy_true.nbin()];
            (vec![image], integrals)
        };
        let to_field = to_frame.then(&to_icrs).then(&view.to_sky.inverse());
        Ok(Self { side, cell_deg, to_field, images, integrals })
    }

    fn direction(&self, bin: usize, dice: &mut Dice) -> Option<Vector> {
        let cell = self.images[nearest_image(bin).min(self.images.len() - 1)].bin(dice)?;
        let [lon, lat] = [cell % self.side, cell / self.side]
            .map(|index| (index as f64 + dice.uniform() - 0.5 * self.side as f64) * self.cell_deg);
        Some(self.to_field.apply(to_vector(lon, lat)))
    }
}

fn nearest_image(bin: usize) -> usize {
    (bin + BINS_PER_IMAGE / 2) / BINS_PER_IMAGE
}

/// A power law between the images on both sides of a bin; where the template ends, the nearer one's.
fn integral_between(images: &[Histogram], bin: usize) -> f64 {
    let [low, high] = [0, 1].map(|side| images[bin / BINS_PER_IMAGE + side].total());
    if low > 0.0 && high > 0.0 {
        low * (high / low).powf(((bin % BINS_PER_IMAGE) as f64 + 0.5) / BINS_PER_IMAGE as f64)
    } else {
        images[nearest_image(bin)].total()
    }
}
