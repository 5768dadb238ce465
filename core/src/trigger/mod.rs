//! Watching the whole field for a source that nobody pointed at.
//!
//! A [`Trigger`] judges each place against the other events of the field, and never against the
//! clock, so clouds, dead time and bad stamps move nothing. A cheap screen of cells says where to
//! look, and a fit of the latest events there decides. `docs/trigger.md` has the method and the
//! measured rates. It works in `f32` alone, so a chip and a desktop give the same bits.
//!
//! ```
//! use gammakit_core::monitor::{Event, Timestamp};
//! use gammakit_core::quantity::{Angle, Energy};
//! use gammakit_core::sky::FovPosition;
//! use gammakit_core::trigger::{Cell, Trace, Trigger, TriggerOptions, USUAL_CELLS, USUAL_TRACES};
//!
//! let (mut cells, mut traces) = ([Cell::EMPTY; USUAL_CELLS], [Trace::EMPTY; USUAL_TRACES]);
//! let options = TriggerOptions::new(Energy::from_tev(0.5))?;
//! let mut trigger = Trigger::new(&options, &mut cells[..], &mut traces[..])?;
//!
//! // A spiral covers the field evenly. The last 12 events come from around (1°, 0°).
//! let mut alerts = (0..1012_u16).filter_map(|index| {
//!     let (center, reach) = if index < 1000 { (0.0, 2.0) } else { (1.0, 0.15) };
//!     let distance = reach * (f32::from(index) * 0.7549).fract().sqrt();
//!     let (sin, cos) = (f32::from(index) * 2.4).sin_cos();
//!     let [lon, lat] = [center + distance * cos, distance * sin].map(Angle::from_deg);
//!     let time = Timestamp::from_micros(u64::from(index) * 400_000);
//!     trigger.push(Event::new(time, Energy::from_tev(1.0), FovPosition::new(lon, lat)))
//! });
//! let burst = alerts.next().unwrap();
//! assert!((burst.position().lon().deg() - 1.0).abs() < 0.1 && alerts.next().is_none());
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod acceptance;
mod candidate;
mod fit;
mod history;
mod options;
mod plane;
mod screen;
mod stamps;
mod track;
mod transient;

pub use history::{Trace, USUAL_TRACES};
pub use options::TriggerOptions;
pub use screen::{Cell, USUAL_CELLS};
pub use transient::{Quality, Transient};

use crate::Result;
use crate::buffer::Buffer;
use crate::monitor::{Event, Repeats, fingerprint, tally};
use acceptance::Acceptance;
use core::ops::DerefMut;
use history::History;
use plane::{Point, Turning};
use screen::Screen;
use stamps::Stamps;
use track::Track;

/// Transients that are followed at once, and hot pixels that are known.
const MAX_TRACKS: usize = 6;
const MAX_HOT_PIXELS: usize = 4;

/// The radius that holds a point source, in widths of the PSF.
const APERTURE: f32 = 4.0;
/// Events this close, in widths of the PSF, are from one pixel. Of a source's pairs 2% are.
const PIXEL: f32 = 0.3;

/// How many events a [`Trigger`] got, and what it set aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct TriggerHealth {
    /// All events that were pushed.
    pub events: u64,
    /// Those with a NaN, an infinity, or an energy that is not positive.
    pub invalid: u64,
    /// Those with the stamp, the energy and the position of one of the 16 before.
    pub duplicates: u64,
    /// Those below the threshold or beyond the radius.
    pub outside: u64,
    /// The fits that the screen asked for.
    pub fits: u64,
    /// Candidates that were vetoed because the field around them lit up too.
    pub flashes: u64,
    /// Candidates that were vetoed because they are sharper than any source.
    pub hot_pixels: u64,
}

/// The blind search of one pointing. `C` stores the screen's cells and `H` the latest events.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Trigger<C, H> {
    health: TriggerHealth,
    stamps: Stamps,
    screen: Screen<C>,
    history: History<H>,
    options: TriggerOptions,
    turning: Turning,
    repeats: Repeats,
    acceptance: Acceptance,
    /// In the camera, the newest first.
    hot_pixels: [Option<Point>; MAX_HOT_PIXELS],
    n_alerts: u32,
    tracks: heapless::Vec<Track, MAX_TRACKS>,
}

impl<C, H> Trigger<C, H>
where
    C: DerefMut<Target = [Cell]>,
    H: DerefMut<Target = [Trace]>,
{
    /// Starts a search. `cells` needs room for [`TriggerOptions::cells_needed`], and `traces` for
    /// [`TriggerOptions::traces_needed`]: by default [`USUAL_CELLS`] and [`USUAL_TRACES`].
    pub fn new(
        options: &TriggerOptions,
        cells: impl Buffer<Cell, Filled = C>,
        traces: impl Buffer<Trace, Filled = H>,
    ) -> Result<Self> {
        let reach = options.checked_reach()?;
        let mut acceptance = Acceptance::new(reach);
        acceptance.set_masks(&|place| options.is_known(place));
        Ok(Self {
            health: TriggerHealth::default(),
            stamps: Stamps::default(),
            screen: Screen::new(reach, cells)?,
            history: History::new(traces.store(options.traces_needed(), |_| Trace::EMPTY)?),
            options: *options,
            turning: Turning::default(),
            repeats: Repeats::default(),
            acceptance,
            hot_pixels: [None; MAX_HOT_PIXELS],
            n_alerts: 0,
            tracks: heapless::Vec::new(),
        })
    }

    /// Takes one event, and gives the transient whose alert it raises.
    pub fn push(&mut self, event: Event<f32>) -> Option<Transient> {
        let (place, band, in_camera) = self.admit(&event)?;
        let (stamp, is_masked) = (event.time(), self.is_masked(place));
        self.history.push(Trace::new(place, band, stamp, is_masked));
        self.acceptance.learn(place, band, is_masked);
        if !self.tracks.is_empty() {
            self.follow_tracks(place, band, &event, is_masked);
        }
        if is_masked {
            return None;
        }
        self.stamps.count();
        let densities @ [low, middle, high] = self.acceptance.densities(place);
        let gain = acceptance::gain(band, densities);
        let suspect = self.screen.add(place, gain, low + middle + high)?;
        self.examine(suspect, stamp, in_camera)
    }

    /// The latest six transients as they are known now, the oldest first. Each event after its
    /// alert makes a transient's position, duration and counts better.
    pub fn transients(&self) -> impl Iterator<Item = Transient> {
        self.tracks.iter().map(|track| track.transient(&self.options))
    }

    /// The counts of events and of vetoes.
    pub fn health(&self) -> TriggerHealth {
        self.health
    }

    /// An event's place on the sky, its band and its place in the camera, unless it is set aside.
    #[inline(always)]
    fn admit(&mut self, event: &Event<f32>) -> Option<(Point, usize, Point)> {
        tally(&mut self.health.events);
        if !event.is_valid() {
            tally(&mut self.health.invalid);
            return None;
        }
        let print = fingerprint(event);
        if !self.stamps.moves_on(event.time()) && self.repeats.is_repeat(print, false) {
            tally(&mut self.health.duplicates);
            return None;
        }
        self.repeats.note(print);

        let in_camera = self.options.point(event.position());
        let band = acceptance::band_of(event.energy() / self.options.threshold);
        let Some(band) = band.filter(|_| self.acceptance.covers(in_camera)) else {
            tally(&mut self.health.outside);
            return None;
        };
        let mut hot_pixels = self.hot_pixels.iter().map_while(|pixel| *pixel);
        if hot_pixels.any(|pixel| pixel.is_within(PIXEL, in_camera)) {
            return None;
        }
        let turn = |mount| self.turning.on_sky(mount, in_camera, event.time());
        Some((self.options.mount.as_ref().map_or(in_camera, turn), band, in_camera))
    }

    #[inline(always)]
    fn is_masked(&self, place: Point) -> bool {
        self.options.is_known(place) || self.tracks.iter().any(|track| track.holds(place))
    }

    #[inline(never)]
    fn follow_tracks(&mut self, place: Point, band: usize, event: &Event<f32>, is_masked: bool) {
        let mut has_ended = false;
        for track in self.tracks.iter_mut().filter(|track| track.is_going_on()) {
            if track.holds(place) {
                track.add(place, band, event.time(), &self.acceptance);
            } else if !is_masked {
                track.wait();
                has_ended |= !track.is_going_on();
            }
        }
        if has_ended {
            self.renew_masks();
        }
    }

    #[inline(never)]
    fn renew_masks(&mut self) {
        let (options, tracks) = (&self.options, &self.tracks);
        self.acceptance.set_masks(&|place| {
            options.is_known(place) || tracks.iter().any(|track| track.holds(place))
        });
    }
}
