//! Starting and feeding a monitor.

use crate::monitor_options::{GammakitMonitorOptions, position};
use crate::opaque::{self, Filled, Opaque, Place, Storage, get, get_mut, init_in_place, save};
use crate::refusal::refused;
use crate::sky::{GammakitSite, GammakitSkyPosition};
use crate::status::{GammakitNullPointer, GammakitStatus, Outcome, deliver, status};
use crate::table::{GammakitBinStorage, GammakitRates};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::monitor::{
    Event, Monitor, MonitorBin, MonitorOptions, Sorted, TimeSlot, Timestamp, snapshot_number,
};
use gammakit_core::quantity::{Duration, Energy};
use gammakit_core::sky::FovPosition;
use gammakit_core::visibility::UnixTime;

/// How far the source's offset may be from that of its rates.
const OFFSET_SLACK_DEG: f32 = 0.01;

/// The running analysis of one source at one pointing.
#[repr(C)]
pub struct GammakitMonitor {
    opaque: [u64; 256],
}

pub(crate) type Borrowing = Monitor<f32, &'static mut [MonitorBin<f32>], &'static mut [TimeSlot]>;

impl Opaque for GammakitMonitor {
    type Value = Borrowing;
    const TAG: u32 = u32::from_le_bytes(*b"gkMn");
}

/// Room for one step of a monitor's sliding windows.
#[repr(C)]
pub struct GammakitSlotStorage {
    opaque: [u32; 3],
}

/// What an alt-azimuth mount follows.
#[repr(C)]
pub struct GammakitTracking {
    /// The date at the monitor's start, in milliseconds since 1970 UTC.
    pub start_unix_ms: i64,
    /// The telescope's place.
    pub site: GammakitSite,
    /// The RA and Dec of the pointing.
    pub pointing: GammakitSkyPosition,
}

/// Where an event was sorted.
#[repr(i32)]
pub enum GammakitSorted {
    /// Into the on region.
    On = 0,
    /// Into an off region.
    Off = 1,
    /// Outside every region, or outside the energy range.
    Outside = 2,
    /// Nowhere: a value is NaN or infinite, or the energy is not positive.
    Invalid = 3,
    /// Nowhere: it has the stamp, the energy and the position of one of the 16 events before.
    Duplicate = 4,
}

/// Starts to watch a source in the field of view, at a time in microseconds from any epoch.
///
/// The rates must be for the source's offset, within 0.01 deg, and are not needed afterwards.
/// `bins`, an array other than theirs, needs the table's `n_bins` elements, and `slots` those of
/// the longest window (120 by default).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_init(
    monitor: Option<&mut MaybeUninit<GammakitMonitor>>,
    rates: *const GammakitRates,
    source_lon_deg: f32,
    source_lat_deg: f32,
    start_us: u64,
    options: Option<&GammakitMonitorOptions>,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
    slots: *mut GammakitSlotStorage,
    n_slots: usize,
) -> GammakitStatus {
    init_in_place(monitor, |place| {
        let (options, source) =
            (GammakitMonitorOptions::checked(options)?, position(source_lon_deg, source_lat_deg));
        // SAFETY: the header's contract.
        unsafe { start(place, rates, source, start_us, &options, (bins, n_bins), (slots, n_slots)) }
    })
}

/// The same for events in the field of an alt-azimuth camera, whose longitude runs against azimuth.
/// The source and the exclusions stay in the field that is aligned with RA and Dec.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_init_alt_az(
    monitor: Option<&mut MaybeUninit<GammakitMonitor>>,
    rates: *const GammakitRates,
    source_lon_deg: f32,
    source_lat_deg: f32,
    start_us: u64,
    options: Option<&GammakitMonitorOptions>,
    tracking: Option<&GammakitTracking>,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
    slots: *mut GammakitSlotStorage,
    n_slots: usize,
) -> GammakitStatus {
    init_in_place(monitor, |place| {
        let tracking = tracking.ok_or(GammakitNullPointer)?;
        let (site, pointing) = (tracking.site.checked()?, tracking.pointing.checked()?);
        let date = UnixTime::from_millis(tracking.start_unix_ms);
        let options =
            GammakitMonitorOptions::checked(options)?.with_alt_az_camera(&site, pointing, date)?;
        let source = position(source_lon_deg, source_lat_deg);
        // SAFETY: the header's contract.
        unsafe { start(place, rates, source, start_us, &options, (bins, n_bins), (slots, n_slots)) }
    })
}

/// # Safety
/// The header's contract.
unsafe fn start(
    place: Place<'_, Borrowing>,
    rates: *const GammakitRates,
    source: FovPosition<f32>,
    start_us: u64,
    options: &MonitorOptions<f32>,
    (bins, n_bins): (*mut GammakitBinStorage, usize),
    (slots, n_slots): (*mut GammakitSlotStorage, usize),
) -> Outcome<Filled> {
    // SAFETY: the caller's promise.
    let rates = unsafe { get(rates)? };
    let is_at_offset = (source.offset() - rates.offset).deg().abs() <= OFFSET_SLACK_DEG;
    if !is_at_offset {
        return Err(refused("the source's offset", "that of the rates, within 0.01 deg"));
    }
    if core::ptr::addr_eq(bins, rates.bins) {
        return Err(refused("bins", "another array than that of the rates"));
    }
    let options = &options.with_baked_dead_time(rates.dead_time_fraction)?;
    // SAFETY: the caller's promise.
    let (bins, slots) = unsafe { (Storage::new(bins, n_bins)?, Storage::new(slots, n_slots)?) };
    let start = Timestamp::from_micros(start_us);
    place.fill(|| Monitor::new(rates.bins, &rates.model, source, start, options, bins, slots))
}

/// Writes the monitor's whole state with a checksum, and sets `size`, which never changes for one
/// monitor. With a `capacity` of 0 it only sets that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_save(
    monitor: *const GammakitMonitor,
    bytes: *mut c_void,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    unsafe { gammakit_monitor_save_numbered(monitor, 0, bytes, capacity, size) }
}

/// The same with a number for `gammakit_snapshot_number`, which tells the newer of two.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_save_numbered(
    monitor: *const GammakitMonitor,
    number: u32,
    bytes: *mut c_void,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    deliver(size, || unsafe {
        let monitor = get(monitor)?;
        save(bytes, capacity, |out| monitor.save_numbered(number, out))
    })
}

/// The number that a whole snapshot of a monitor or a night was saved with.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_snapshot_number(
    bytes: *const c_void,
    size: usize,
    number: Option<&mut MaybeUninit<u32>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    deliver(number, || Ok(snapshot_number(unsafe { opaque::bytes(bytes, size)? })?))
}

/// Restores the monitor of a snapshot, on arrays as large as it had. Bytes after the snapshot are
/// ignored, and none is needed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_init_from_snapshot(
    monitor: Option<&mut MaybeUninit<GammakitMonitor>>,
    bytes: *const c_void,
    size: usize,
    bins: *mut GammakitBinStorage,
    n_bins: usize,
    slots: *mut GammakitSlotStorage,
    n_slots: usize,
) -> GammakitStatus {
    init_in_place(monitor, |place| {
        // SAFETY: the header's contract.
        let (snapshot, bins, slots) = unsafe {
            (
                opaque::bytes(bytes, size)?,
                Storage::new(bins, n_bins)?,
                Storage::new(slots, n_slots)?,
            )
        };
        place.fill(|| Monitor::restore(snapshot, bins, slots))
    })
}

/// # Safety
/// The header's contract.
unsafe fn change(
    monitor: *mut GammakitMonitor,
    action: impl FnOnce(&mut Borrowing),
) -> GammakitStatus {
    // SAFETY: the caller's promise.
    status(|| unsafe { get_mut(monitor) }.map(action))
}

/// Counts one event. A bad event is no error: see `gammakit_monitor_health`. `sorted` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_push(
    monitor: *mut GammakitMonitor,
    time_us: u64,
    energy_tev: f32,
    lon_deg: f32,
    lat_deg: f32,
    sorted: Option<&mut MaybeUninit<GammakitSorted>>,
) -> GammakitStatus {
    let (time, energy) = (Timestamp::from_micros(time_us), Energy::from_tev(energy_tev));
    let push = |monitor: &mut Borrowing| {
        let place = match monitor.push(Event::new(time, energy, position(lon_deg, lat_deg))) {
            Sorted::On => GammakitSorted::On,
            Sorted::Off => GammakitSorted::Off,
            Sorted::Outside => GammakitSorted::Outside,
            Sorted::Duplicate => GammakitSorted::Duplicate,
            _ => GammakitSorted::Invalid,
        };
        if let Some(sorted) = sorted {
            sorted.write(place);
        }
    };
    // SAFETY: the header's contract.
    unsafe { change(monitor, push) }
}

/// Says that the observation has run until this time, and looks for a flare.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_advance_to(
    monitor: *mut GammakitMonitor,
    time_us: u64,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    unsafe { change(monitor, |monitor| monitor.advance_to(Timestamp::from_micros(time_us))) }
}

/// Goes on after a break, which is not live time. The totals stay, and the windows start empty. The
/// search runs on across a break of up to 10 minutes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_resume_at(
    monitor: *mut GammakitMonitor,
    time_us: u64,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    unsafe { change(monitor, |monitor| monitor.resume_at(Timestamp::from_micros(time_us))) }
}

/// Records events that your own full queue dropped, which take their share of their step's live time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_note_lost(
    monitor: *mut GammakitMonitor,
    events: u64,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    unsafe { change(monitor, |monitor| monitor.note_lost(events)) }
}

/// Takes the instrument's word for the live time from the monitor's start until now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_monitor_state_livetime(
    monitor: *mut GammakitMonitor,
    livetime_s: f32,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    status(|| Ok(unsafe { get_mut(monitor)? }.state_livetime(Duration::from_seconds(livetime_s))?))
}
