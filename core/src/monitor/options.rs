//! A monitor's settings.

use super::alarm::{USUAL_FALSE_ALERTS_PER_DAY, false_alerts_at};
use super::camera::Camera;
use crate::error::{non_negative, positive, require};
use crate::quantity::{Angle, Duration, Energy};
use crate::sensitivity::Requirements;
use crate::sky::{Direction, FovPosition};
use crate::visibility::{Site, UnixTime};
use crate::{Real, Result};
use core::num::NonZeroU64;

pub(super) const MAX_OFF_REGIONS: usize = 14;
pub(super) const MAX_WINDOWS: usize = 4;
const MAX_EXCLUSIONS: usize = 4;
const TEN_SECONDS: NonZeroU64 = NonZeroU64::MIN.saturating_add(9_999_999);

/// The settings of a [`Monitor`](super::Monitor). Each method gives its default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MonitorOptions<T = f64> {
    pub(super) requirements: Requirements<T>,
    pub(super) energy_range: (Energy<T>, Energy<T>),
    pub(super) max_off_regions: usize,
    pub(super) exclusions: [Option<(FovPosition<T>, Angle<T>)>; MAX_EXCLUSIONS],
    pub(super) slot_micros: NonZeroU64,
    /// In slots; 0 for a window that is not used.
    pub(super) windows: [u16; MAX_WINDOWS],
    pub(super) max_gap_micros: u64,
    alert_sigma: Option<T>,
    false_alerts_per_day: Option<T>,
    /// With the position angle of the pole.
    pub(super) camera: Option<(Camera<T>, Angle<T>)>,
    pub(super) baseline: T,
    pub(super) limit_sigma: T,
    pub(super) dead_time_fraction: Option<T>,
}

impl<T: Real> Default for MonitorOptions<T> {
    fn default() -> Self {
        Self {
            requirements: Requirements::default(),
            energy_range: (Energy::ZERO, Energy::from_tev(T::INFINITY)),
            max_off_regions: 5,
            exclusions: [None; MAX_EXCLUSIONS],
            slot_micros: TEN_SECONDS,
            windows: [6, 30, 120, 0],
            max_gap_micros: 60_000_000,
            alert_sigma: None,
            false_alerts_per_day: None,
            camera: None,
            baseline: T::ZERO,
            limit_sigma: T::TWO,
            dead_time_fraction: None,
        }
    }
}

impl<T: Real> MonitorOptions<T> {
    /// What counts as a detection; by default [`Requirements::default`]. Its `alpha` is not used:
    /// the number of off regions sets that.
    pub fn with_requirements(self, requirements: Requirements<T>) -> Self {
        Self { requirements, ..self }
    }

    /// Uses only the bins wholly between two energies; by default all.
    pub fn with_energy_range(self, e_min: Energy<T>, e_max: Energy<T>) -> Result<Self> {
        non_negative(e_min.tev(), "e_min")?;
        require(e_min < e_max, "e_max", "above e_min")?;
        Ok(Self { energy_range: (e_min, e_max), ..self })
    }

    /// The most off regions, from 1 to 14; by default 5. There are fewer where fewer fit.
    pub fn with_max_off_regions(self, max_off_regions: usize) -> Result<Self> {
        require((1..=MAX_OFF_REGIONS).contains(&max_off_regions), "max_off_regions", "1 to 14")?;
        Ok(Self { max_off_regions, ..self })
    }

    /// Drops the off regions that overlap a circle around another source. It can be given 4 times.
    pub fn with_exclusion(mut self, center: FovPosition<T>, radius: Angle<T>) -> Result<Self> {
        require(center.is_finite(), "an exclusion's centre", "finite")?;
        non_negative(radius.deg(), "an exclusion's radius")?;
        let free = self.exclusions.iter_mut().find(|exclusion| exclusion.is_none());
        let stored = free.map(|free| *free = Some((center, radius))).is_some();
        require(stored, "the exclusions", "at most 4")?;
        Ok(self)
    }

    /// The step of the sliding windows (1 ms to 1 h, rounded to milliseconds), and up to 4 window
    /// lengths in steps. By default 10 s and `[6, 30, 120]`: 1, 5 and 20 minutes.
    pub fn with_windows(self, slot: Duration<T>, lengths: &[u16]) -> Result<Self> {
        let slot_micros = whole_millis(slot, "the time slot")?;
        let usable = lengths.len() <= MAX_WINDOWS && lengths.iter().all(|&length| length > 0);
        require(usable, "the windows", "at most 4, each of one slot or more")?;
        let windows = core::array::from_fn(|index| lengths.get(index).copied().unwrap_or(0));
        Ok(Self { slot_micros, windows, ..self })
    }

    /// How far an event may lie from the clock (1 ms to 1 h) before it is taken as a bad time
    /// stamp or a break in the data; by default 60 s. A slow stream may wait 16 times its mean.
    pub fn with_max_gap(self, gap: Duration<T>) -> Result<Self> {
        Ok(Self { max_gap_micros: whole_millis(gap, "the largest gap")?.get(), ..self })
    }

    /// Another way to set the rate of false alerts: as often as noise passes this significance when
    /// it is looked at every 10 s. That is 0.0025 a day at 5σ, and 0.27 at 4σ.
    pub fn with_alert_sigma(self, alert_sigma: T) -> Result<Self> {
        positive(alert_sigma, "alert_sigma")?;
        Ok(Self { alert_sigma: Some(alert_sigma), ..self })
    }

    /// How often background alone may raise an alert in 24 h (1e-6 to 10); by default 0.005. It goes
    /// before [`with_alert_sigma`](Self::with_alert_sigma).
    ///
    /// The search looks once a second, or once a time slot if that is shorter.
    pub fn with_false_alerts_per_day(self, rate: T) -> Result<Self> {
        check_false_alerts(rate)?;
        Ok(Self { false_alerts_per_day: Some(rate), ..self })
    }

    /// Takes events in the field of an alt-azimuth camera, whose longitude runs against azimuth.
    /// The source and the exclusions stay in the field that is aligned with RA and Dec.
    ///
    /// `pointing` is the ICRS direction that is tracked, and `start` the date at the monitor's start.
    pub fn with_alt_az_camera(
        self,
        site: &Site<T>,
        pointing: Direction<T>,
        start: UnixTime,
    ) -> Result<Self> {
        Ok(Self { camera: Some(Camera::new(site, pointing, start)?), ..self })
    }

    /// The steady flux that raises no alert, as a factor on the model; by default 0, so that any
    /// significant signal raises one. A source may be 10% over it.
    pub fn with_baseline(self, baseline: T) -> Result<Self> {
        non_negative(baseline, "the baseline")?;
        Ok(Self { baseline, ..self })
    }

    /// The level of the upper limit, and the significance below which it stands in for the flux;
    /// by default 2, and at most 10. A confidence of 95% is 1.645.
    pub fn with_limit_sigma(self, limit_sigma: T) -> Result<Self> {
        // Little further out, the likelihood's tail is too small for `f32`.
        let is_level = limit_sigma > T::ZERO && limit_sigma <= T::of(10.0);
        require(is_level, "limit_sigma", "above 0 and at most 10")?;
        Ok(Self { limit_sigma, ..self })
    }

    /// The part of the on time that is dead. By default it is the table's for
    /// [`Monitor::from_table`](super::Monitor::from_table), and otherwise 0.
    pub fn with_dead_time_fraction(self, fraction: T) -> Result<Self> {
        let in_range = fraction >= T::ZERO && fraction < T::ONE;
        require(in_range, "the dead time fraction", "at least 0 and below 1")?;
        Ok(Self { dead_time_fraction: Some(fraction), ..self })
    }

    /// How many [`TimeSlot`](super::TimeSlot)s the monitor needs: those of its longest window.
    pub fn slots_needed(&self) -> usize {
        self.windows.into_iter().max().unwrap_or(0).into()
    }

    /// Takes the dead time fraction that a table was baked with, and refuses another.
    pub fn with_baked_dead_time(self, baked: T) -> Result<Self> {
        let fraction = self.dead_time_fraction.unwrap_or(baked);
        // A table that was baked without dead time serves any.
        let agrees = baked == T::ZERO || (fraction - baked).abs() <= T::of(1e-4);
        require(agrees, "the dead time fraction", "the table's, or left out")?;
        self.with_dead_time_fraction(fraction)
    }

    pub(super) fn false_alerts_per_day(&self) -> T {
        let by_sigma = self.alert_sigma.map(false_alerts_at);
        self.false_alerts_per_day.or(by_sigma).unwrap_or(T::of(USUAL_FALSE_ALERTS_PER_DAY))
    }
}

pub(crate) fn check_false_alerts<T: Real>(per_day: T) -> Result<()> {
    let in_range = per_day >= T::of(1e-6) && per_day <= T::of(10.0);
    require(in_range, "the rate of false alerts", "from 1e-6 to 10 a day")
}

/// In microseconds. Up to an hour, `f32` holds every millisecond exactly.
fn whole_millis<T: Real>(duration: Duration<T>, name: &'static str) -> Result<NonZeroU64> {
    let millis = (duration.seconds() * T::of(1e3) + T::HALF).to_usize() as u64;
    require((1..=3_600_000).contains(&millis), name, "from 1 ms to 1 h")?;
    Ok(NonZeroU64::new(millis * 1000).unwrap_or(NonZeroU64::MIN))
}
