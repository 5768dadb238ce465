//! When a target can be observed, and what would come of it.

use crate::model::GammakitModel;
use crate::opaque::{Storage, get};
use crate::refusal::refused;
use crate::sensitivity::{
    GammakitCriterion, GammakitRequirements, gammakit_default_requirements, seconds_or_infinity,
};
use crate::sky::{GammakitSite, GammakitSkyPosition};
use crate::status::{GammakitNoSolution, GammakitNullPointer, GammakitStatus, Outcome, deliver};
use crate::table::{GammakitBinStorage, GammakitTable};
use core::mem::MaybeUninit;
use gammakit_core::model::{Parametrized, PowerLawDecay, formula::temporal::ExpDecay};
use gammakit_core::quantity::{Angle, Duration};
use gammakit_core::schedule::{Prospect, Scheduler, Target, Verdict};
use gammakit_core::sensitivity::Criterion;
use gammakit_core::visibility::{ObservingLimits, UnixTime, Windows};

/// Where, when and under which limits to observe. Start from `gammakit_default_plan()`.
#[repr(C)]
pub struct GammakitPlan {
    /// When the telescope can be on a target, in milliseconds since 1970 UTC.
    pub start_unix_ms: i64,
    /// When observing ends, at most 48 h later.
    pub stop_unix_ms: i64,
    /// The telescope's place.
    pub site: GammakitSite,
    /// The lowest altitude of a target (30).
    pub min_altitude_deg: f32,
    /// The highest altitude of the Sun (-18).
    pub max_sun_altitude_deg: f32,
    /// The largest lit fraction of a risen Moon (0, so it must have set).
    pub max_moon_illumination: f32,
    /// That Moon's least angle from a target (30).
    pub min_moon_separation_deg: f32,
    /// What counts as a detection.
    pub requirements: GammakitRequirements,
}

impl GammakitPlan {
    fn limits(&self) -> Outcome<ObservingLimits<f32>> {
        Ok(ObservingLimits::default()
            .with_min_altitude(Angle::from_deg(self.min_altitude_deg))?
            .with_max_sun_altitude(Angle::from_deg(self.max_sun_altitude_deg))?
            .with_moon(self.max_moon_illumination, Angle::from_deg(self.min_moon_separation_deg))?)
    }

    fn span(&self) -> [UnixTime; 2] {
        [self.start_unix_ms, self.stop_unix_ms].map(UnixTime::from_millis)
    }
}

/// How a target's flux changes with the time `t` since its `reference_unix_ms`.
#[repr(i32)]
pub enum GammakitFading {
    /// Not at all.
    None = 0,
    /// By `(t / t0_s)^fading_index`.
    PowerLaw = 1,
    /// By `exp(-t / t0_s)`.
    Exponential = 2,
}

/// A source that could be observed. With all but `position` and `offset_deg` zero, it is steady.
#[repr(C)]
pub struct GammakitTarget {
    /// Its RA and Dec.
    pub position: GammakitSkyPosition,
    /// The offset at which it would be observed.
    pub offset_deg: f32,
    /// A `GammakitFading`.
    pub fading: i32,
    /// The time of the burst, in milliseconds since 1970 UTC.
    pub reference_unix_ms: i64,
    /// The time scale of its fading.
    pub t0_s: f32,
    /// The index of a power law; negative for one that fades.
    pub fading_index: f32,
}

/// What would come of observing a target. Only a burst that is detected is worth the telescope.
#[derive(Clone, Copy, PartialEq)]
#[repr(i32)]
pub enum GammakitVerdict {
    /// It is detected before the plan ends.
    Detected = 0,
    /// It is steady, and needs more time than its windows have.
    TooSlow = 1,
    /// No threshold and no time will do.
    Never = 2,
    /// The Sun, the Moon or its altitude leave it no window.
    NotVisible = 3,
    /// It has a window, but only at larger zenith angles than the table has.
    BeyondTable = 4,
}

/// A target's verdict. To rank targets, put the detected ones first, and then sort by `livetime_s`.
#[repr(C)]
pub struct GammakitProspect {
    /// When observing can begin; `INT64_MAX` if it cannot.
    pub start_unix_ms: i64,
    /// When it is detected; `INT64_MAX` if not within the plan.
    pub detected_unix_ms: i64,
    /// What would come of it.
    pub verdict: GammakitVerdict,
    /// Why, if that is `GAMMAKIT_VERDICT_NEVER`.
    pub reason: GammakitCriterion,
    /// The live time needed; infinite if none is enough.
    pub livetime_s: f32,
    /// The energy above which that time is shortest; infinite likewise.
    pub threshold_tev: f32,
}

impl From<Prospect<f32>> for GammakitProspect {
    fn from(prospect: Prospect<f32>) -> Self {
        let (verdict, reason) = match prospect.verdict() {
            Verdict::Detected => (GammakitVerdict::Detected, Criterion::Significance),
            Verdict::TooSlow => (GammakitVerdict::TooSlow, Criterion::Significance),
            Verdict::Never(reason) => (GammakitVerdict::Never, reason),
            Verdict::BeyondResponse => (GammakitVerdict::BeyondTable, Criterion::NoExposure),
            _ => (GammakitVerdict::NotVisible, Criterion::NoExposure),
        };
        Self {
            start_unix_ms: prospect.start().map_or(i64::MAX, UnixTime::millis),
            detected_unix_ms: prospect.detected_at().map_or(i64::MAX, UnixTime::millis),
            verdict,
            reason: reason.into(),
            livetime_s: seconds_or_infinity(prospect.livetime()),
            threshold_tev: prospect.threshold().map_or(f32::INFINITY, |energy| energy.tev()),
        }
    }
}

/// A stretch of time, in milliseconds since 1970 UTC.
#[repr(C)]
pub struct GammakitWindow {
    /// Its first instant.
    pub start_unix_ms: i64,
    /// Its last.
    pub stop_unix_ms: i64,
}

/// A plan with the default limits and requirements.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_default_plan(
    site: GammakitSite,
    start_unix_ms: i64,
    stop_unix_ms: i64,
) -> GammakitPlan {
    let limits = ObservingLimits::default();
    GammakitPlan {
        start_unix_ms,
        stop_unix_ms,
        site,
        min_altitude_deg: limits.min_altitude().deg(),
        max_sun_altitude_deg: limits.max_sun_altitude().deg(),
        max_moon_illumination: limits.moon().0,
        min_moon_separation_deg: limits.moon().1.deg(),
        requirements: gammakit_default_requirements(),
    }
}

/// The plan's first window for an RA and Dec, or with NULL its first dark time;
/// `GAMMAKIT_NO_SOLUTION` if there is none. Start the plan at its end for the next.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_first_window(
    plan: Option<&GammakitPlan>,
    source: Option<&GammakitSkyPosition>,
    window: Option<&mut MaybeUninit<GammakitWindow>>,
) -> GammakitStatus {
    deliver(window, || {
        let plan = plan.ok_or(GammakitNullPointer)?;
        let ([start, stop], source) =
            (plan.span(), source.map(|source| source.checked()).transpose()?);
        let mut windows =
            Windows::new(&plan.site.checked()?, source, &plan.limits()?, start, stop)?;
        let first = windows.next().ok_or(GammakitNoSolution)?;
        Ok(GammakitWindow {
            start_unix_ms: first.start().millis(),
            stop_unix_ms: first.stop().millis(),
        })
    })
}

/// Follows a target along its track through the table's zenith angles, at its best threshold.
/// `scratch` needs twice the table's `n_bins` elements, and is free afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_prospect(
    plan: Option<&GammakitPlan>,
    table: *const GammakitTable,
    target: Option<&GammakitTarget>,
    model: *const GammakitModel,
    scratch: *mut GammakitBinStorage,
    n_scratch: usize,
    prospect: Option<&mut MaybeUninit<GammakitProspect>>,
) -> GammakitStatus {
    deliver(prospect, || {
        let (plan, given) = plan.zip(target).ok_or(GammakitNullPointer)?;
        // SAFETY: the header's contract.
        let (table, model, scratch) =
            unsafe { (get(table)?, get(model)?, Storage::new(scratch, n_scratch)?) };
        let [start, stop] = plan.span();
        let scheduler = Scheduler::new(table, &plan.site.checked()?, start, stop)?
            .with_limits(plan.limits()?)
            .with_requirements(GammakitRequirements::checked(Some(&plan.requirements))?);

        let steady =
            Target::new(given.position.checked()?, Angle::from_deg(given.offset_deg), model);
        let (t0, reference) =
            (Duration::from_seconds(given.t0_s), UnixTime::from_millis(given.reference_unix_ms));
        let power_law = PowerLawDecay::new(given.fading_index, t0);
        let exponential = Parametrized::from_values(ExpDecay, [t0.days(), 0.0]);
        // C may hold any number in the field, which a Rust enum must not.
        let target = match (given.fading, &power_law, &exponential) {
            (kind, ..) if kind == GammakitFading::None as i32 => steady,
            (kind, Ok(curve), _) if kind == GammakitFading::PowerLaw as i32 => {
                steady.with_light_curve(curve, reference)
            }
            (kind, _, Ok(curve))
                if kind == GammakitFading::Exponential as i32 && given.t0_s > 0.0 =>
            {
                steady.with_light_curve(curve, reference)
            }
            _ => {
                return Err(refused(
                    "the target's fading",
                    "a GammakitFading, with a positive t0_s and a finite index",
                ));
            }
        };
        Ok(scheduler.prospect(&target, scratch)?.into())
    })
}
