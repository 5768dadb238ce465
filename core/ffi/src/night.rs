//! Adding up the runs on one source.

use crate::monitor::GammakitMonitor;
use crate::monitor_options::GammakitMonitorOptions;
use crate::monitor_report::{GammakitReport, GammakitSpectrumBin, convert};
use crate::opaque::{self, Opaque, Storage, get, get_mut, init, save};
use crate::refusal::refused;
use crate::status::{GammakitStatus, deliver, status};
use crate::table::{GammakitBinStorage, GammakitRates};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::monitor::{Night, NightBin};

/// The sum of the monitors of one source, over wobbles, runs or nights.
#[repr(C)]
pub struct GammakitNight {
    opaque: [u64; 32],
}

impl Opaque for GammakitNight {
    type Value = Night<f32, &'static mut [NightBin<f32>]>;
    const TAG: u32 = u32::from_le_bytes(*b"gkNi");
}

/// Starts an empty sum on the bins and the model of `rates`, which all runs must share. `bins`, an
/// array other than theirs, needs as many elements. Of the options, the requirements and
/// `limit_sigma` are used.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_init(
    night: Option<&mut MaybeUninit<GammakitNight>>,
    rates: *const GammakitRates,
    options: Option<&GammakitMonitorOptions>,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
) -> GammakitStatus {
    init(night, || {
        // SAFETY: the header's contract.
        let (rates, room) = unsafe { (get(rates)?, Storage::new(bins, n_bins)?) };
        if core::ptr::addr_eq(bins, rates.bins) {
            return Err(refused("bins", "another array than that of the rates"));
        }
        Ok(Night::new(rates.bins, &rates.model, &GammakitMonitorOptions::checked(options)?, room)?)
    })
}

/// Adds a finished run. One without off regions, on other bins or of another model is refused.
/// One of the last 8 that comes again, as after a reset, counts only once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_add(
    night: *mut GammakitNight,
    run: *const GammakitMonitor,
) -> GammakitStatus {
    status(|| {
        // SAFETY: the header's contract.
        let (night, run) = unsafe { (get_mut(night)?, get(run)?) };
        Ok(night.add(run)?)
    })
}

/// Lets a monitor that has just started go on with the search of the run that was added last, if that
/// ended up to 10 minutes before by the same stamps.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_hand_over(
    night: *const GammakitNight,
    next: *mut GammakitMonitor,
) -> GammakitStatus {
    status(|| {
        // SAFETY: the header's contract.
        let (night, next) = unsafe { (get(night)?, get_mut(next)?) };
        night.hand_over(next);
        Ok(())
    })
}

/// All runs that were added, and `running` too unless it is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_report(
    night: *const GammakitNight,
    running: *const GammakitMonitor,
    report: Option<&mut MaybeUninit<GammakitReport>>,
) -> GammakitStatus {
    deliver(report, || {
        // SAFETY: the header's contract.
        let night = unsafe { get(night)? };
        if running.is_null() {
            return Ok(convert(night.report(), false));
        }
        // SAFETY: the header's contract.
        let running = unsafe { get(running)? };
        Ok(convert(night.report_with(running)?, running.is_flaring()))
    })
}

/// One bin of the runs that were added, counted from 0; `GAMMAKIT_BAD_ARGUMENT` beyond the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_spectrum_bin(
    night: *const GammakitNight,
    index: usize,
    bin: Option<&mut MaybeUninit<GammakitSpectrumBin>>,
) -> GammakitStatus {
    deliver(bin, || {
        // SAFETY: the header's contract.
        let bin = unsafe { get(night)? }
            .spectrum()
            .get(index)
            .ok_or_else(|| refused("index", "below the table's n_bins"))?;
        Ok(GammakitSpectrumBin {
            n_on: bin.counts().n_on(),
            n_off: bin.counts().n_off(),
            e_min_tev: bin.e_min().tev(),
            e_max_tev: bin.e_max().tev(),
            on_radius_deg: 0.0,
            background: bin.background(),
        })
    })
}

/// As `gammakit_monitor_save`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_save(
    night: *const GammakitNight,
    bytes: *mut c_void,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    unsafe { gammakit_night_save_numbered(night, 0, bytes, capacity, size) }
}

/// As `gammakit_monitor_save_numbered`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_save_numbered(
    night: *const GammakitNight,
    number: u32,
    bytes: *mut c_void,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    deliver(size, || unsafe {
        let night = get(night)?;
        save(bytes, capacity, |out| night.save_numbered(number, out))
    })
}

/// As `gammakit_monitor_init_from_snapshot`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_night_init_from_snapshot(
    night: Option<&mut MaybeUninit<GammakitNight>>,
    bytes: *const c_void,
    size: usize,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
) -> GammakitStatus {
    init(night, || {
        // SAFETY: the header's contract.
        let (snapshot, bins) =
            unsafe { (opaque::bytes(bytes, size)?, Storage::new(bins, n_bins)?) };
        Ok(Night::restore(snapshot, bins)?)
    })
}
