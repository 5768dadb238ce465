//! The blind search of the whole field.

use crate::model::GammakitModel;
use crate::monitor::GammakitTracking;
use crate::monitor_options::{GammakitCircle, position};
use crate::opaque::{Opaque, Storage, get, get_mut, init_in_place};
use crate::refusal::refused;
use crate::status::{GammakitNullPointer, GammakitStatus, Outcome, deliver};
use crate::table::{GammakitBinStorage, GammakitTable};
use core::mem::MaybeUninit;
use gammakit_core::monitor::{Event, FluxEstimate, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::trigger::{
    Cell, Quality, Trace, Transient, Trigger, TriggerOptions, USUAL_CELLS, USUAL_TRACES,
};
use gammakit_core::visibility::UnixTime;

/// The cells that a trigger with the default options needs.
pub const GAMMAKIT_USUAL_CELLS: usize = 1681;
/// The traces that it needs.
pub const GAMMAKIT_USUAL_TRACES: usize = 2176;
const _: () = assert!(GAMMAKIT_USUAL_CELLS == USUAL_CELLS && GAMMAKIT_USUAL_TRACES == USUAL_TRACES);

/// The blind search of one pointing.
#[repr(C)]
pub struct GammakitTrigger {
    opaque: [u64; 168],
}

impl Opaque for GammakitTrigger {
    type Value = Trigger<&'static mut [Cell], &'static mut [Trace]>;
    const TAG: u32 = u32::from_le_bytes(*b"gkTr");
}

/// Room for one cell of a trigger's screen.
#[repr(C)]
pub struct GammakitCellStorage {
    opaque: [u16; 3],
}

/// Room for one of the events that a trigger keeps.
#[repr(C)]
pub struct GammakitTraceStorage {
    opaque: [u32; 2],
}

/// A trigger's settings. Start from `gammakit_default_trigger_options`.
#[repr(C)]
pub struct GammakitTriggerOptions {
    /// Events below the instrument's energy threshold are left out.
    pub threshold_tev: f32,
    /// How far from the pointing it searches: up to 6, and 10 to 80 radii of the PSF (2).
    pub radius_deg: f32,
    /// The radius that holds 68% of a point source's events (0.11).
    pub psf_radius_deg: f32,
    /// How often background alone may raise an alert in 24 h, in the whole field: 1e-6 to 10 (0.005).
    pub false_alerts_per_day: f32,
    /// These are taken out of the search; a radius of 0 is unused (all).
    pub known_sources: [GammakitCircle; 8],
}

impl GammakitTriggerOptions {
    fn checked(given: Option<&Self>) -> Outcome<TriggerOptions> {
        let given = given.ok_or(GammakitNullPointer)?;
        let mut options = TriggerOptions::new(Energy::from_tev(given.threshold_tev))?
            .with_radius(Angle::from_deg(given.radius_deg))?
            .with_psf_radius(Angle::from_deg(given.psf_radius_deg))?
            .with_false_alerts_per_day(given.false_alerts_per_day)?;
        for circle in given.known_sources.iter().filter(|circle| circle.radius_deg != 0.0) {
            let center = position(circle.lon_deg, circle.lat_deg);
            options = options.with_known_source(center, Angle::from_deg(circle.radius_deg))?;
        }
        Ok(options)
    }
}

/// The gravest doubt about a transient at its alert.
#[repr(i32)]
pub enum GammakitQuality {
    /// There is none.
    Good = 0,
    /// The acceptance rested on fewer than 120 events.
    Early = 1,
    /// It lies at the rim of the searched field.
    Edge = 2,
    /// The tail of another source may be half of its background.
    NearSource = 3,
    /// The stamps had just jumped or run backwards.
    BadClock = 4,
    /// The whole field lit up, though far less than this place did.
    Flash = 5,
}

/// A point source that a trigger has found.
#[repr(C)]
pub struct GammakitTransient {
    /// The stamp of the event that raised its alert.
    pub time_us: u64,
    /// That of its first event.
    pub start_us: u64,
    /// That of its last so far.
    pub stop_us: u64,
    /// Its place among the trigger's alerts, from 1.
    pub number: u32,
    /// The events within 2.65 radii of the PSF.
    pub counts: u32,
    /// How many of them the background explains.
    pub background: f32,
    /// Its longitude in the field that is aligned with RA and Dec; see `gammakit_field_to_sky`.
    pub lon_deg: f32,
    /// Its latitude there.
    pub lat_deg: f32,
    /// The statistical 1 sigma error of either.
    pub position_error_deg: f32,
    /// How long it has shone.
    pub duration_s: f32,
    /// Not corrected for the trials.
    pub significance: f32,
    /// How often in 24 h the background gives one as clear, anywhere in the field.
    pub false_alerts_per_day: f32,
    /// The gravest doubt about it.
    pub quality: GammakitQuality,
    /// Whether it is still followed.
    pub is_going_on: bool,
}

impl From<Transient> for GammakitTransient {
    fn from(found: Transient) -> Self {
        Self {
            time_us: found.time().micros(),
            start_us: found.start().micros(),
            stop_us: found.stop().micros(),
            number: found.number(),
            counts: found.counts(),
            background: found.background(),
            lon_deg: found.position().lon().deg(),
            lat_deg: found.position().lat().deg(),
            position_error_deg: found.position_error().deg(),
            duration_s: found.duration().seconds(),
            significance: found.significance(),
            false_alerts_per_day: found.false_alerts_per_day(),
            quality: match found.quality() {
                Quality::Good => GammakitQuality::Good,
                Quality::Early => GammakitQuality::Early,
                Quality::Edge => GammakitQuality::Edge,
                Quality::NearSource => GammakitQuality::NearSource,
                Quality::BadClock => GammakitQuality::BadClock,
                _ => GammakitQuality::Flash,
            },
            is_going_on: found.is_going_on(),
        }
    }
}

/// A photon flux in cm-2 s-1.
#[repr(C)]
pub struct GammakitFlux {
    /// The best fit.
    pub flux: f32,
    /// Its 1 sigma error.
    pub error: f32,
}

/// How many events a trigger got, and what it set aside.
#[repr(C)]
pub struct GammakitTriggerHealth {
    /// All events.
    pub events: u64,
    /// Those with a NaN, an infinity, or an energy that is not positive.
    pub invalid: u64,
    /// Those with the stamp, the energy and the position of one of the 16 before.
    pub duplicates: u64,
    /// Those below the threshold or beyond the radius.
    pub outside: u64,
    /// Candidates that were vetoed because the field around them lit up too.
    pub flashes: u64,
    /// Candidates that were vetoed because they are sharper than any source.
    pub hot_pixels: u64,
}

/// The defaults for an instrument with this energy threshold.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_default_trigger_options(threshold_tev: f32) -> GammakitTriggerOptions {
    GammakitTriggerOptions {
        threshold_tev,
        radius_deg: 2.0,
        psf_radius_deg: 0.11,
        false_alerts_per_day: 0.005,
        known_sources: Default::default(),
    }
}

/// How many cells a trigger with these options needs.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_trigger_cells_needed(
    options: Option<&GammakitTriggerOptions>,
    n_cells: Option<&mut MaybeUninit<usize>>,
) -> GammakitStatus {
    deliver(n_cells, || Ok(GammakitTriggerOptions::checked(options)?.cells_needed()))
}

/// Starts a search. It keeps the latest `n_traces` events, 256 to 65,536, in which a transient may start.
///
/// With `tracking`, which may be NULL, events are in the field of an alt-azimuth camera, and the stamps
/// read `start_us` at its date. Known sources and transients stay aligned with RA and Dec.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_trigger_init(
    trigger: Option<&mut MaybeUninit<GammakitTrigger>>,
    options: Option<&GammakitTriggerOptions>,
    tracking: Option<&GammakitTracking>,
    start_us: u64,
    cells: *mut GammakitCellStorage,
    n_cells: usize,
    traces: *mut GammakitTraceStorage,
    n_traces: usize,
) -> GammakitStatus {
    init_in_place(trigger, |place| {
        let mut options = GammakitTriggerOptions::checked(options)?.with_history(n_traces)?;
        if let Some(tracking) = tracking {
            let (site, pointing) = (tracking.site.checked()?, tracking.pointing.checked()?);
            let date = UnixTime::from_millis(tracking.start_unix_ms);
            let start = (Timestamp::from_micros(start_us), date);
            options = options.with_alt_az_camera(&site, pointing, start)?;
        }
        // SAFETY: the header's contract.
        let (cells, traces) =
            unsafe { (Storage::new(cells, n_cells)?, Storage::new(traces, n_traces)?) };
        place.fill(|| Trigger::new(&options, cells, traces))
    })
}

/// Takes one event, and sets `number` to that of the transient whose alert it raises, or else to 0.
/// A bad event is no error: see `gammakit_trigger_health`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_trigger_push(
    trigger: *mut GammakitTrigger,
    time_us: u64,
    energy_tev: f32,
    lon_deg: f32,
    lat_deg: f32,
    number: Option<&mut MaybeUninit<u32>>,
) -> GammakitStatus {
    let (time, energy) = (Timestamp::from_micros(time_us), Energy::from_tev(energy_tev));
    deliver(number, || {
        // SAFETY: the header's contract.
        let trigger = unsafe { get_mut(trigger)? };
        let alert = trigger.push(Event::new(time, energy, position(lon_deg, lat_deg)));
        Ok(alert.map_or(0, |found| found.number()))
    })
}

/// # Safety
/// The header's contract.
unsafe fn numbered(trigger: *const GammakitTrigger, number: u32) -> Outcome<Transient> {
    // SAFETY: the caller's promise.
    let found = unsafe { get(trigger)? }.transients().find(|found| found.number() == number);
    found.ok_or_else(|| refused("number", "that of one of the six transients that are kept"))
}

/// The transient of this number, as it is known now. Six are kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_trigger_transient(
    trigger: *const GammakitTrigger,
    number: u32,
    transient: Option<&mut MaybeUninit<GammakitTransient>>,
) -> GammakitStatus {
    // SAFETY: the header's contract.
    deliver(transient, || unsafe { numbered(trigger, number) }.map(Into::into))
}

/// Its mean flux from the threshold to the table's last edge, for a spectrum of the model's shape.
/// `scratch` needs the table's `n_bins` elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_trigger_flux(
    trigger: *const GammakitTrigger,
    number: u32,
    table: *const GammakitTable,
    model: *const GammakitModel,
    scratch: *mut GammakitBinStorage,
    n_scratch: usize,
    flux: Option<&mut MaybeUninit<GammakitFlux>>,
) -> GammakitStatus {
    deliver(flux, || {
        // SAFETY: the header's contract.
        let (found, table, model, scratch) = unsafe {
            (
                numbered(trigger, number)?,
                get(table)?,
                get(model)?,
                Storage::new(scratch, n_scratch)?,
            )
        };
        match found.flux(table, model, scratch)? {
            FluxEstimate::Measured { flux, error } => {
                Ok(GammakitFlux { flux: flux.per_cm2_s(), error: error.per_cm2_s() })
            }
            _ => Err(GammakitStatus::GammakitNoSolution),
        }
    })
}

/// The counts of events and of vetoes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_trigger_health(
    trigger: *const GammakitTrigger,
    health: Option<&mut MaybeUninit<GammakitTriggerHealth>>,
) -> GammakitStatus {
    deliver(health, || {
        // SAFETY: the header's contract.
        let health = unsafe { get(trigger)? }.health();
        Ok(GammakitTriggerHealth {
            events: health.events,
            invalid: health.invalid,
            duplicates: health.duplicates,
            outside: health.outside,
            flashes: health.flashes,
            hot_pixels: health.hot_pixels,
        })
    })
}

#[test]
fn the_defaults_are_the_cores() {
    let converted = GammakitTriggerOptions::checked(Some(&gammakit_default_trigger_options(0.5)));
    assert_eq!(converted.ok(), TriggerOptions::new(Energy::from_tev(0.5)).ok());
}
