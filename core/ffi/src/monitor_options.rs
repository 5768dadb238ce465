//! The monitor's settings.

use crate::sensitivity::{GammakitRequirements, gammakit_default_requirements};
use crate::status::Outcome;
use gammakit_core::monitor::MonitorOptions;
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::sky::FovPosition;

/// A circle in the field of view.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct GammakitCircle {
    /// The centre's longitude (DETX).
    pub lon_deg: f32,
    /// The centre's latitude (DETY).
    pub lat_deg: f32,
    /// The radius.
    pub radius_deg: f32,
}

/// A monitor's settings. Start from `gammakit_default_monitor_options()`.
#[repr(C)]
pub struct GammakitMonitorOptions {
    /// What counts as a detection. The number of off regions takes the place of its `alpha`.
    pub requirements: GammakitRequirements,
    /// Only bins wholly above this energy are used (0).
    pub e_min_tev: f32,
    /// Only bins wholly below this energy are used (infinite).
    pub e_max_tev: f32,
    /// The most off regions, from 1 to 14 (5).
    pub max_off_regions: u32,
    /// Off regions that overlap one of these are dropped; a radius of 0 is unused (all).
    pub exclusions: [GammakitCircle; 4],
    /// The step of the sliding windows, from 0.001 to 3600 (10).
    pub slot_s: f32,
    /// The windows' lengths in steps; a 0 ends the list (6, 30, 120, 0).
    pub window_slots: [u16; 4],
    /// An event further than this from the clock has a bad stamp or follows a break (60).
    pub max_gap_s: f32,
    /// If not 0, alerts are as often false as noise passes this significance when it is looked at
    /// every 10 s (0).
    pub alert_sigma: f32,
    /// The steady flux that raises no alert, as a factor on the model (0).
    pub baseline: f32,
    /// The level of the upper limit, and the significance below which it is given (2).
    pub limit_sigma: f32,
    /// The part of the on time that is dead; 0 takes the table's, and another than that is refused (0).
    pub dead_time_fraction: f32,
    /// How often background alone may raise an alert in 24 h: 1e-6 to 10. It goes before `alert_sigma`,
    /// and with 0 in both it is 0.005 (0).
    pub false_alerts_per_day: f32,
}

pub(crate) fn position(lon_deg: f32, lat_deg: f32) -> FovPosition<f32> {
    FovPosition::new(Angle::from_deg(lon_deg), Angle::from_deg(lat_deg))
}

impl GammakitMonitorOptions {
    pub(crate) fn checked(given: Option<&Self>) -> Outcome<MonitorOptions<f32>> {
        let Some(given) = given else { return Ok(MonitorOptions::default()) };
        let windows = given.window_slots.split(|&length| length == 0).next().unwrap_or_default();
        let mut options = MonitorOptions::default()
            .with_requirements(GammakitRequirements::checked(Some(&given.requirements))?)
            .with_energy_range(
                Energy::from_tev(given.e_min_tev),
                Energy::from_tev(given.e_max_tev),
            )?
            .with_max_off_regions(given.max_off_regions as usize)?
            .with_windows(Duration::from_seconds(given.slot_s), windows)?
            .with_max_gap(Duration::from_seconds(given.max_gap_s))?
            .with_baseline(given.baseline)?
            .with_limit_sigma(given.limit_sigma)?;
        if given.dead_time_fraction != 0.0 {
            options = options.with_dead_time_fraction(given.dead_time_fraction)?;
        }
        if given.alert_sigma != 0.0 {
            options = options.with_alert_sigma(given.alert_sigma)?;
        }
        if given.false_alerts_per_day != 0.0 {
            options = options.with_false_alerts_per_day(given.false_alerts_per_day)?;
        }
        let mut exclusions = given.exclusions.iter().filter(|circle| circle.radius_deg != 0.0);
        exclusions.try_fold(options, |options, circle| {
            let center = position(circle.lon_deg, circle.lat_deg);
            Ok(options.with_exclusion(center, Angle::from_deg(circle.radius_deg))?)
        })
    }
}

/// The defaults, which a NULL `options` also stands for.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_default_monitor_options() -> GammakitMonitorOptions {
    GammakitMonitorOptions {
        requirements: gammakit_default_requirements(),
        e_min_tev: 0.0,
        e_max_tev: f32::INFINITY,
        max_off_regions: 5,
        exclusions: Default::default(),
        slot_s: 10.0,
        window_slots: [6, 30, 120, 0],
        max_gap_s: 60.0,
        alert_sigma: 0.0,
        baseline: 0.0,
        limit_sigma: 2.0,
        dead_time_fraction: 0.0,
        false_alerts_per_day: 0.0,
    }
}

#[test]
fn the_defaults_are_the_cores() {
    let converted = GammakitMonitorOptions::checked(Some(&gammakit_default_monitor_options()));
    assert_eq!(converted, Ok(MonitorOptions::default()));
}
