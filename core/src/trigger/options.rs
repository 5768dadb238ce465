//! A trigger's settings.

use super::history::USUAL_TRACES;
use super::plane::{Mount, Point};
use super::screen;
use crate::Result;
use crate::error::{positive, require};
use crate::monitor::{Camera, Timestamp, USUAL_FALSE_ALERTS_PER_DAY, check_false_alerts};
use crate::quantity::{Angle, Energy};
use crate::sky::{Direction, FovPosition};
use crate::visibility::{Site, UnixTime};

const MAX_KNOWN_SOURCES: usize = 8;
/// The radius that holds 68% of a Gaussian, in its σ.
const R68: f32 = 1.51;

/// The settings of a [`Trigger`](super::Trigger). Each method gives its default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TriggerOptions {
    pub(super) threshold: Energy<f32>,
    /// One over the width σ of the PSF.
    per_degree: f32,
    radius: Angle<f32>,
    pub(super) false_alerts_per_day: f32,
    traces: usize,
    pub(super) mount: Option<Mount>,
    known: [Option<(FovPosition<f32>, Angle<f32>)>; MAX_KNOWN_SOURCES],
}

impl TriggerOptions {
    /// For an instrument with this energy threshold. Events below it are left out.
    pub fn new(threshold: Energy<f32>) -> Result<Self> {
        positive(threshold.tev(), "the threshold")?;
        Ok(Self {
            threshold,
            per_degree: R68 / 0.11,
            radius: Angle::from_deg(2.0),
            false_alerts_per_day: USUAL_FALSE_ALERTS_PER_DAY as f32,
            traces: USUAL_TRACES,
            mount: None,
            known: [None; MAX_KNOWN_SOURCES],
        })
    }

    /// How far from the pointing it searches, up to 6°; by default 2°. That must be 10 to 80 radii
    /// of the PSF.
    pub fn with_radius(self, radius: Angle<f32>) -> Result<Self> {
        require(
            radius.deg() > 0.0 && radius.deg() <= 6.0,
            "the radius",
            "above 0 and at most 6 deg",
        )?;
        Ok(Self { radius, ..self })
    }

    /// The radius that holds 68% of a point source's events; by default 0.11°.
    pub fn with_psf_radius(self, psf_radius: Angle<f32>) -> Result<Self> {
        positive(psf_radius.deg(), "the PSF's radius")?;
        Ok(Self { per_degree: R68 / psf_radius.deg(), ..self })
    }

    /// How often background alone may raise an alert in 24 h, anywhere in the field (1e-6 to 10);
    /// by default 0.005.
    pub fn with_false_alerts_per_day(self, rate: f32) -> Result<Self> {
        check_false_alerts(rate)?;
        Ok(Self { false_alerts_per_day: rate, ..self })
    }

    /// How many of the latest events it keeps (256 to 65,536), and so how far back a transient can
    /// start; by default [`USUAL_TRACES`].
    pub fn with_history(self, events: usize) -> Result<Self> {
        require((256..=65_536).contains(&events), "the history", "256 to 65,536 events")?;
        Ok(Self { traces: events, ..self })
    }

    /// Takes a circle around a known source out of the search. It can be given 8 times.
    pub fn with_known_source(
        mut self,
        center: FovPosition<f32>,
        radius: Angle<f32>,
    ) -> Result<Self> {
        require(center.is_finite(), "a known source's centre", "finite")?;
        positive(radius.deg(), "a known source's radius")?;
        let free = self.known.iter_mut().find(|source| source.is_none());
        let is_stored = free.map(|free| *free = Some((center, radius))).is_some();
        require(is_stored, "the known sources", "at most 8")?;
        Ok(self)
    }

    /// Takes events in the field of an alt-azimuth camera, as
    /// [the monitor does](crate::monitor::MonitorOptions::with_alt_az_camera). Known sources and
    /// transients stay in the field that is aligned with RA and Dec. The stamps read `stamp` at `date`,
    /// which is before the first event.
    pub fn with_alt_az_camera(
        self,
        site: &Site<f32>,
        pointing: Direction<f32>,
        (stamp, date): (Timestamp, UnixTime),
    ) -> Result<Self> {
        let (camera, pole) = Camera::new(site, pointing, date)?;
        let pole = [libm::cosf(pole.rad()), libm::sinf(pole.rad())];
        Ok(Self { mount: Some(Mount { camera, pole, start: stamp }), ..self })
    }

    /// How many [`Cell`](super::Cell)s the trigger needs. They grow as the square of the radius over
    /// that of the PSF.
    pub fn cells_needed(&self) -> usize {
        screen::cells_for(self.radius.deg() * self.per_degree)
    }

    /// How many [`Trace`](super::Trace)s it needs.
    pub fn traces_needed(&self) -> usize {
        self.traces
    }

    /// The radius in the plane.
    pub(super) fn checked_reach(&self) -> Result<f32> {
        let reach = self.radius.deg() * self.per_degree;
        let is_usable = (9.99 * R68..=80.01 * R68).contains(&reach);
        require(is_usable, "the radius", "10 to 80 radii of the PSF").map(|()| reach)
    }

    #[inline(always)]
    pub(super) fn point(&self, position: FovPosition<f32>) -> Point {
        Point {
            x: position.lon().deg() * self.per_degree,
            y: position.lat().deg() * self.per_degree,
        }
    }

    pub(super) fn angle(&self, length: f32) -> Angle<f32> {
        Angle::from_deg(length / self.per_degree)
    }

    #[inline(always)]
    pub(super) fn is_known(&self, place: Point) -> bool {
        self.known.iter().map_while(Option::as_ref).any(|&(center, radius)| {
            place.is_within(radius.deg() * self.per_degree, self.point(center))
        })
    }
}
