//! Adding up the runs on one source.

use crate::monitor::GammakitMonitor;
use crate::monitor_options::GammakitMonitorOptions;
use crate::monitor_report::{GammakitReport, GammakitSpectrumBin, convert};
use crate::opaque::{self, Opaque, Storage, get, get_mut, init, save};
use crate::status::{GammakitBadArgument, GammakitStatus, deliver, status};
use crate::table::{GammakitBinStorage, GammakitRates};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::monitor::{Night, NightBin};

/// The sum of the monitors of one source, over wobbles, runs or nights.
#[repr(C)]
pub struct GammakitNight {
    opaque: [u64; 24],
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
            return Err(GammakitBadArgument);
        }
        Ok(Night::new(rates.bins, &rates.model, &GammakitMonitorOptions::checked(options)?, room)?)
    })
}

/// Adds a finished run. One without off regions, on other bins or of another model is refused.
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
        let bin = unsafe { get(night)? }.spectrum().get(index).ok_or(GammakitBadArgument)?;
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
    deliver(size, || unsafe {
        get(night).and_then(|night| save(bytes, capacity, |out| night.save(out)))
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
