//! Running the core's scheduler on an instrument's responses.

use super::{NightPlan, PlannedTarget, Target, Verdict};
use crate::analysis::sensitivity::{BinRates, Requirements, SensitivityEstimator};
use crate::base::error::error;
use crate::base::instant::Time;
use crate::base::workers::checkpoint;
use crate::core::schedule::{self, Prospect, Scheduler, ZenithResponse};
use crate::geometry::visibility::{Observatory, icrs_direction};
use crate::instrument::irf::{ResponseOptions, ZenithRates, ZenithSeries};
use crate::model::SpectralModel;
use crate::{Angle, Result, Warning, Warnings};
use rayon::prelude::*;

/// Points along a window at which its zenith angles are looked up.
const ZENITH_SAMPLES: u32 = 200;

/// Judges targets for one observatory and its responses.
///
/// Each target is judged as if it had the telescope to itself. Nothing is planned beyond the
/// responses' largest zenith angle, and their smallest stands in for any below it; both are warned
/// of.
#[derive(Clone, Debug)]
pub struct Planner {
    observatory: Observatory,
    responses: ZenithSeries,
    offset: Angle,
    options: ResponseOptions,
    requirements: Requirements,
}

impl Planner {
    /// With the defaults of a [`SensitivityEstimator`].
    pub fn new(observatory: Observatory, responses: ZenithSeries) -> Self {
        Self {
            observatory,
            responses,
            offset: Angle::from_deg(0.5),
            options: ResponseOptions::new(),
            requirements: Requirements::default(),
        }
    }

    /// The angle between each target and the pointing.
    pub fn with_offset(self, offset: Angle) -> Self {
        Self { offset, ..self }
    }

    /// The binning, the on region and the dead time.
    pub fn with_options(self, options: ResponseOptions) -> Self {
        Self { options, ..self }
    }

    /// What counts as a detection.
    pub fn with_requirements(self, requirements: Requirements) -> Self {
        Self { requirements, ..self }
    }

    /// The plan for the night that begins on a date.
    pub fn night(&self, targets: &[Target], date: Time) -> Result<NightPlan> {
        let (noon, next_noon) = self.observatory.night_of(date);
        self.between(targets, noon, next_noon)
    }

    /// The plan from one instant, such as when the telescope has slewed, to another within 24 hours.
    pub fn between(&self, targets: &[Target], start: Time, stop: Time) -> Result<NightPlan> {
        // This refuses dates that make no sense, before any target is blamed for them.
        self.observatory.windows(None, start, stop)?;
        if (stop - start).seconds() > 86_401.0 {
            return Err(error!(
                Argument,
                "a plan covers at most 24 hours", "take one night at a time"
            ));
        }
        let judge = |target: &Target| {
            checkpoint();
            self.judge(target, start, stop).map_err(|error| target.located(error))
        };
        let judged: Vec<Result<_>> = targets.par_iter().map(judge).collect();
        let (mut entries, doubts): (Vec<PlannedTarget>, Vec<Warnings>) =
            judged.into_iter().collect::<Result<_>>()?;
        entries.sort_by(|a, b| {
            b.prospect.ranks_before(&a.prospect).cmp(&a.prospect.ranks_before(&b.prospect))
        });

        let mut warnings = self.zenith_warnings(&entries);
        warnings.extend(doubts.into_iter().flatten());
        Ok(NightPlan { observatory: self.observatory, span: (start, stop), entries, warnings })
    }

    fn judge(&self, target: &Target, start: Time, stop: Time) -> Result<(PlannedTarget, Warnings)> {
        let estimator =
            SensitivityEstimator::new().with_offset(self.offset).with_options(self.options.clone());
        let rates = estimator.with_source(target.source())?.zenith_rates(&self.responses)?;
        let prospect = self.prospect(target, &rates, start, stop)?;

        let windows = self.observatory.windows(Some(target.position()), start, stop)?;
        let zeniths = self.zenith_range(target, &windows);
        let reason = match prospect.verdict() {
            Verdict::NotVisible => self
                .observatory
                .why_unobservable(target.position(), start, stop)?
                .or(Some("its light curve begins after its last window".into())),
            _ => None,
        };
        let detected_at = prospect.detected_at().map(Time::try_from).transpose()?;
        let planned = PlannedTarget {
            target: target.clone(),
            prospect,
            windows,
            zeniths,
            detected_at,
            reason,
        };
        let mut doubts: Warnings =
            rates.warnings().iter().chain(target.source().warnings()).collect();
        doubts.extend(early_decay(&planned)?);
        Ok((planned, doubts))
    }

    fn prospect(
        &self,
        target: &Target,
        rates: &ZenithRates,
        start: Time,
        stop: Time,
    ) -> Result<Prospect> {
        let response = FoldedSource {
            rates,
            range: self.responses.range(),
            dead_time_fraction: self.options.dead_time_fraction().unwrap_or(0.0),
        };
        let scheduler =
            Scheduler::new(&response, &self.observatory.site(), start.into(), stop.into())?
                .with_limits(self.observatory.limits())
                .with_requirements(self.requirements);

        let source = target.source();
        let mut aim = schedule::Target::new(
            icrs_direction(target.position()),
            self.offset,
            source.spectral(),
        );
        if let Some(curve) = source.temporal()?.filter(|curve| !curve.is_constant()) {
            aim = aim.with_light_curve(curve, curve.reference_time().unwrap_or(start).into());
        }
        let mut scratch = vec![BinRates::default(); 2 * response.nbin()];
        Ok(scheduler.prospect(&aim, &mut scratch[..])?)
    }

    /// The least and the largest zenith angle in the windows.
    fn zenith_range(&self, target: &Target, windows: &[(Time, Time)]) -> Option<(Angle, Angle)> {
        let instants = windows.iter().flat_map(|&(start, stop)| {
            (0..=ZENITH_SAMPLES).map(move |step| {
                start + (stop - start) * (f64::from(step) / f64::from(ZENITH_SAMPLES))
            })
        });
        let degrees: Vec<f64> = instants
            .map(|time| self.observatory.horizontal(target.position(), time).zenith_angle().deg())
            .collect();
        let end = |pick| degrees.iter().copied().reduce(pick).map(Angle::from_deg);
        end(f64::min as fn(f64, f64) -> f64).zip(end(f64::max))
    }

    fn zenith_warnings(&self, entries: &[PlannedTarget]) -> Warnings {
        const SLACK_DEG: f64 = 0.1;
        let (least, largest) = self.responses.range();
        let count = |is_outside: &dyn Fn(&(Angle, Angle)) -> bool| {
            let count = entries.iter().filter_map(|entry| entry.zeniths).filter(is_outside).count();
            (count > 0).then(|| format!("{count} of {} targets", entries.len()))
        };
        let higher = count(&|range| range.0.deg() < least.deg() - SLACK_DEG).map(|targets| {
            error!(Argument, format!("the response at a zenith angle of {:.1} deg stands in for smaller ones, for {targets}", least.deg()), "add a response nearer to the zenith")
        });
        let lower = count(&|range| range.1.deg() > largest.deg() + SLACK_DEG).map(|targets| {
            error!(
                Argument,
                format!(
                    "the time beyond a zenith angle of {:.1} deg is left out, for {targets}",
                    largest.deg()
                ),
                "add a response at a larger zenith angle"
            )
        });
        higher.into_iter().chain(lower).map(Warning::from).collect()
    }
}

/// An exponential decay also holds before its reference time, where it grows without bound.
fn early_decay(planned: &PlannedTarget) -> Result<Option<Warning>> {
    let curve = planned
        .target
        .source()
        .temporal()?
        .filter(|curve| curve.type_name() == "ExpDecayTemporalModel");
    let (Some(t_ref), Some(&(start, _))) =
        (curve.and_then(|curve| curve.reference_time()), planned.windows.first())
    else {
        return Ok(None);
    };
    let doubt = error!(
        Argument,
        "its window opens before its t_ref, {t_ref}, and its decay is followed back to then",
        "plan from that time on",
        setting = "start"
    );
    Ok((start < t_ref).then(|| planned.target.located(doubt).into()))
}

/// The responses with one source already folded through them, its extension included.
struct FoldedSource<'a> {
    rates: &'a ZenithRates,
    range: (Angle, Angle),
    dead_time_fraction: f64,
}

impl ZenithResponse<f64> for FoldedSource<'_> {
    fn nbin(&self) -> usize {
        self.rates.at(self.range.0).map_or(0, |bins| bins.len())
    }

    fn zenith_range(&self) -> Option<(Angle, Angle)> {
        Some(self.range)
    }

    fn dead_time_fraction(&self) -> f64 {
        self.dead_time_fraction
    }

    fn rates(
        &self,
        zenith: Angle,
        _: Angle,
        _: &dyn SpectralModel,
        out: &mut [BinRates],
    ) -> crate::core::Result<()> {
        let outside = crate::core::Error::Argument {
            name: "the zenith angle",
            must_be: "within the responses",
        };
        let bins = self.rates.at(zenith).ok_or(outside)?;
        out.iter_mut().zip(bins).for_each(|(slot, bin)| *slot = bin);
        Ok(())
    }
}
