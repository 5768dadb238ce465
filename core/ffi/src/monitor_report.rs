//! Reading a monitor.

use crate::monitor::GammakitMonitor;
use crate::opaque::{get, get_mut};
use crate::refusal::refused;
use crate::sensitivity::seconds_or_infinity;
use crate::status::{GammakitNullPointer, GammakitStatus, deliver};
use core::mem::MaybeUninit;
use gammakit_core::monitor::{FluxEstimate, Report, Status};

/// What a monitor can say so far.
#[repr(i32)]
pub enum GammakitSource {
    /// The counts do not meet the requirements.
    NotDetected = 0,
    /// They do.
    Detected = 1,
    /// The on region covers the pointing, so there are no off regions.
    OverPointing = 2,
    /// Every off region is excluded.
    OffRegionsExcluded = 3,
}

/// The results of a stretch of time. Fluxes are in cm-2 s-1, between the two energies.
#[repr(C)]
pub struct GammakitReport {
    /// Counts in the on region.
    pub n_on: u64,
    /// Counts in the off regions.
    pub n_off: u64,
    /// Whether the source is detected, or why that cannot be told.
    pub source: GammakitSource,
    /// One over the number of off regions; 0 if there are none.
    pub alpha: f32,
    /// The Li & Ma significance; 0 without off regions.
    pub significance: f32,
    /// The live time.
    pub livetime_s: f32,
    /// The lower edge of the monitored bins.
    pub e_min_tev: f32,
    /// Their upper edge.
    pub e_max_tev: f32,
    /// The flux or its upper limit; an infinite limit without off regions or exposure.
    pub flux: f32,
    /// The flux's 1 sigma error; 0 for a limit.
    pub flux_error: f32,
    /// The further live time to a detection at the rates seen: 0 once detected, infinite if never.
    pub time_needed_s: f32,
    /// The same for a source as bright as the model.
    pub time_needed_for_model_s: f32,
    /// Whether `flux` is an upper limit.
    pub is_upper_limit: bool,
    /// Whether the flare of the last alert still goes on.
    pub is_flaring: bool,
    /// Whether a stall or a silence has made the live time, and so the flux, an estimate.
    pub is_livetime_doubtful: bool,
}

pub(crate) fn convert(report: Report<f32>, is_flaring: bool) -> GammakitReport {
    let (flux, error) = match report.flux() {
        Some(FluxEstimate::Measured { flux, error }) => (flux.per_cm2_s(), Some(error.per_cm2_s())),
        Some(FluxEstimate::UpperLimit(limit)) => (limit.per_cm2_s(), None),
        _ => (f32::INFINITY, None),
    };
    GammakitReport {
        n_on: report.counts().n_on(),
        n_off: report.counts().n_off(),
        source: match report.status() {
            Status::Detected => GammakitSource::Detected,
            Status::OverPointing => GammakitSource::OverPointing,
            Status::OffRegionsExcluded => GammakitSource::OffRegionsExcluded,
            _ => GammakitSource::NotDetected,
        },
        alpha: report.statistic().map_or(0.0, |counts| counts.alpha()),
        significance: report.significance().unwrap_or(0.0),
        livetime_s: report.livetime().seconds(),
        e_min_tev: report.energy_range().0.tev(),
        e_max_tev: report.energy_range().1.tev(),
        flux,
        flux_error: error.unwrap_or(0.0),
        time_needed_s: seconds_or_infinity(report.time_needed()),
        time_needed_for_model_s: seconds_or_infinity(report.time_needed_for_model()),
        is_upper_limit: error.is_none(),
        is_flaring,
        is_livetime_doubtful: report.is_livetime_doubtful(),
    }
}

/// The source has risen clearly: above the baseline, or above a flare that goes on.
#[derive(Default)]
#[repr(C)]
pub struct GammakitAlert {
    /// When it was found.
    pub time_us: u64,
    /// The on counts since its start, above `e_min_tev`.
    pub n_on: u64,
    /// The off counts, likewise.
    pub n_off: u64,
    /// The index in `window_slots` of the shortest window that reaches its start.
    pub window: u32,
    /// The significance of the rise, not corrected for the repeated looks.
    pub significance: f32,
    /// When the rise most likely began.
    pub start_us: u64,
    /// The lower edge of the band of energies in which it was found.
    pub e_min_tev: f32,
}

/// One energy bin of a monitor's or a night's spectrum.
#[repr(C)]
pub struct GammakitSpectrumBin {
    /// Counts in the on region.
    pub n_on: u64,
    /// Counts in the off regions.
    pub n_off: u64,
    /// The lower edge.
    pub e_min_tev: f32,
    /// The upper edge.
    pub e_max_tev: f32,
    /// The radius of the regions; 0 in a night, whose runs may differ in it.
    pub on_radius_deg: f32,
    /// The background in the on region: `alpha` times the off counts.
    pub background: f32,
}

/// How many events there were, and what went wrong with how many.
#[repr(C)]
pub struct GammakitHealth {
    /// All events.
    pub events: u64,
    /// Events with a NaN, an infinity, or an energy that is not positive.
    pub invalid: u64,
    /// Events stamped before the clock. They are still sorted.
    pub out_of_order: u64,
    /// Events stamped further from the clock than `max_gap_s`, or far ahead of the next. They are still sorted.
    pub time_jumps: u64,
    /// Events lost to a full buffer.
    pub events_lost: u64,
    /// Alerts that newer ones pushed out before they were taken.
    pub alerts_lost: u64,
    /// How often the stamps stood still or lagged while a time slot's worth of events came.
    pub stalls: u64,
    /// How often no event came for longer than the stream's rate allows, or than `max_gap_s`.
    pub silences: u64,
    /// Events that were dropped as repeats.
    pub duplicates: u64,
    /// Steps that the search left out, because the whole field lit up.
    pub flashes: u64,
}

/// The whole observation so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_report(
    monitor: *const GammakitMonitor,
    report: Option<&mut MaybeUninit<GammakitReport>>,
) -> GammakitStatus {
    deliver(report, || {
        // SAFETY: the header's contract.
        let monitor = unsafe { get(monitor)? };
        Ok(convert(monitor.report(), monitor.is_flaring()))
    })
}

/// One sliding window, by its index in `window_slots`, up to the last closed slot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_window(
    monitor: *const GammakitMonitor,
    window: usize,
    report: Option<&mut MaybeUninit<GammakitReport>>,
) -> GammakitStatus {
    deliver(report, || {
        // SAFETY: the header's contract.
        let monitor = unsafe { get(monitor)? };
        Ok(convert(
            monitor
                .windows()
                .nth(window)
                .ok_or_else(|| refused("window", "below the number of windows"))?,
            monitor.is_flaring(),
        ))
    })
}

/// One of the monitored bins, counted from 0; `GAMMAKIT_BAD_ARGUMENT` beyond the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_spectrum_bin(
    monitor: *const GammakitMonitor,
    index: usize,
    bin: Option<&mut MaybeUninit<GammakitSpectrumBin>>,
) -> GammakitStatus {
    deliver(bin, || {
        // SAFETY: the header's contract.
        let monitor = unsafe { get(monitor)? };
        let bin = monitor
            .spectrum()
            .get(index)
            .ok_or_else(|| refused("index", "below the number of monitored bins"))?;
        let alpha = monitor.report().statistic().map_or(0.0, |counts| counts.alpha());
        Ok(GammakitSpectrumBin {
            n_on: bin.counts().n_on(),
            n_off: bin.counts().n_off(),
            e_min_tev: bin.e_min().tev(),
            e_max_tev: bin.e_max().tev(),
            on_radius_deg: bin.on_radius().deg(),
            background: alpha * bin.counts().n_off() as f32,
        })
    })
}

/// The counts of events and of faults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_health(
    monitor: *const GammakitMonitor,
    health: Option<&mut MaybeUninit<GammakitHealth>>,
) -> GammakitStatus {
    deliver(health, || {
        // SAFETY: the header's contract.
        let health = unsafe { get(monitor)? }.health();
        Ok(GammakitHealth {
            events: health.events(),
            invalid: health.invalid(),
            out_of_order: health.out_of_order(),
            time_jumps: health.time_jumps(),
            events_lost: health.events_lost(),
            alerts_lost: health.alerts_lost(),
            stalls: health.stalls(),
            silences: health.silences(),
            duplicates: health.duplicates(),
            flashes: health.flashes(),
        })
    })
}

/// Takes the oldest waiting alert, and sets `found` to whether there was one. Four can wait.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_take_alert(
    monitor: *mut GammakitMonitor,
    alert: Option<&mut MaybeUninit<GammakitAlert>>,
    found: Option<&mut MaybeUninit<bool>>,
) -> GammakitStatus {
    deliver(found, || {
        let out = alert.ok_or(GammakitNullPointer)?;
        // SAFETY: the header's contract.
        let taken = unsafe { get_mut(monitor)? }.take_alert();
        out.write(taken.map_or_else(GammakitAlert::default, |alert| GammakitAlert {
            time_us: alert.time().micros(),
            n_on: alert.counts().n_on(),
            n_off: alert.counts().n_off(),
            window: alert.window() as u32,
            significance: alert.significance(),
            start_us: alert.start().micros(),
            e_min_tev: alert.e_min().tev(),
        }));
        Ok(taken.is_some())
    })
}
