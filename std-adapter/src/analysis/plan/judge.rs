//! Running the core's scheduler on an instrument's responses.

use super::{NightPlan, PlannedTarget, Target, Verdict};
use crate::analysis::sensitivity::{BinRates, SensitivityEstimator};
use crate::base::instant::Time;
use crate::base::workers::checkpoint;
use crate::core::schedule::{self, Prospect, Scheduler, ZenithResponse};
use crate::geometry::visibility::{Observatory, icrs_direction};
use crate::instrument::irf::{Instrument, Radius, ZenithRates, ZenithSeries};
use crate::model::formula::temporal::Trend;
use crate::{Angle, Duration, Error, Result, Warnings};
use rayon::prelude::*;

/// Points along a window at which its zenith angles are looked up.
const ZENITH_SAMPLES: u32 = 200;

/// Judges targets for one observatory and its responses.
pub(crate) struct Judge {
    pub observatory: Observatory,
    pub responses: ZenithSeries,
    /// Each target takes the place of its source.
    pub estimator: SensitivityEstimator,
    pub span: (Time, Time),
}

impl Judge {
    pub fn plan(&self, targets: &[Target]) -> Result<NightPlan> {
        let (start, stop) = self.span;
        // Bad dates and a bad on region are refused before any target is blamed for them.
        self.estimator.response.check()?;
        self.observatory.windows(None, start, stop)?;
        if (stop - start).seconds() > 86_401.0 {
            return Err(error!(Argument, "a plan covers at most 24 hours")
                .with_remedy("take one night at a time"));
        }
        let judge = |target: &Target| {
            checkpoint();
            self.judge(target).map_err(|error| target.located(error))
        };
        let judged: Vec<Result<_>> = targets.par_iter().map(judge).collect();
        let (mut entries, doubts): (Vec<PlannedTarget>, Vec<Warnings>) =
            judged.into_iter().collect::<Result<_>>()?;
        entries.sort_by(|a, b| {
            b.prospect.ranks_before(&a.prospect).cmp(&a.prospect.ranks_before(&b.prospect))
        });

        let mut warnings = self.zenith_warnings(&entries);
        warnings.extend(doubts.into_iter().flatten());
        Ok(NightPlan { observatory: self.observatory, span: self.span, targets: entries, warnings })
    }

    fn judge(&self, target: &Target) -> Result<(PlannedTarget, Warnings)> {
        let (start, stop) = self.span;
        let estimator = self.estimator.clone().with_source(&target.source)?;
        let windows = self.observatory.windows(Some(target.position), start, stop)?;
        let opening = windows.first().map_or(start, |window| window.0);
        let mut prospects = Vec::new();
        for rates in self.choices(estimator, target, opening)? {
            prospects.push((self.prospect(target, &rates)?, rates.warnings));
        }
        let better = |best: (Prospect, _), other: (Prospect, _)| {
            if other.0.ranks_before(&best.0) { other } else { best }
        };
        let (prospect, mut doubts) =
            prospects.into_iter().reduce(better).expect("a series has a response");

        let zeniths = self.zenith_range(target, &windows);
        let reason = match prospect.verdict() {
            Verdict::NotVisible => self
                .observatory
                .why_unobservable(target.position, start, stop)?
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
        doubts.extend(early_decay(&planned)?);
        Ok((planned, doubts))
    }

    /// The target's rates with each set of cuts that is worth a try. The best radii stay for the
    /// night, and each response puts forward its own.
    fn choices(
        &self,
        mut estimator: SensitivityEstimator,
        target: &Target,
        opening: Time,
    ) -> Result<Vec<ZenithRates>> {
        let dead_time = estimator.response.dead_fraction();
        if estimator.response.radius != Some(Radius::Optimal) {
            return Ok(vec![
                self.responses.rates(|response| estimator.rates(response), dead_time)?,
            ]);
        }
        // A burst is observed from a second after its t_ref at the earliest.
        let t_ref = target.source.temporal()?.and_then(|curve| curve.reference_time());
        estimator.delay =
            t_ref.map(|t_ref| Duration::from_seconds((opening - t_ref).seconds().max(1.0)));
        estimator.max_livetime = Some(Duration::from_days(1.0));
        let with_radii_of = |(_, instrument): (Angle, &Instrument)| {
            let radii = estimator.fastest_radii(instrument)?;
            self.responses.rates(|response| estimator.rates_within(response, &radii), dead_time)
        };
        self.responses.instruments()?.into_iter().map(with_radii_of).collect()
    }

    fn prospect(&self, target: &Target, rates: &ZenithRates) -> Result<Prospect> {
        let (start, stop) = self.span;
        let scheduler = Scheduler::new(rates, &self.observatory.site(), start.into(), stop.into())?
            .with_limits(self.observatory.limits())
            .with_requirements(self.estimator.requirements);

        let source = &target.source;
        let mut aim = schedule::Target::new(
            icrs_direction(target.position),
            self.estimator.offset,
            source.spectral(),
        );
        if let Some(curve) = source.temporal()?.filter(|curve| !curve.is_constant()) {
            aim = aim.with_light_curve(curve, curve.reference_time().unwrap_or(start).into());
        }
        let mut scratch = vec![BinRates::default(); 2 * rates.nbin()];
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
            .map(|time| self.observatory.horizontal(target.position, time).zenith_angle().deg())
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
        let (least, largest) = (least.deg(), largest.deg());
        let higher = count(&|range| range.0.deg() < least - SLACK_DEG).map(|targets| {
            error!(
                Argument,
                "the response at a zenith angle of {least:.1} deg stands in for smaller ones, for \
                 {targets}"
            )
            .with_remedy("add a response nearer to the zenith")
        });
        let lower = count(&|range| range.1.deg() > largest + SLACK_DEG).map(|targets| {
            error!(
                Argument,
                "the time beyond a zenith angle of {largest:.1} deg is left out, for {targets}"
            )
            .with_remedy("add a response at a larger zenith angle")
        });
        higher.into_iter().chain(lower).collect()
    }
}

/// An exponential decay also holds before its reference time, where it grows without bound.
fn early_decay(planned: &PlannedTarget) -> Result<Option<Error>> {
    let curve =
        planned.target.source.temporal()?.filter(|curve| curve.trend() == Trend::Exponential);
    let (Some(t_ref), Some(&(start, _))) =
        (curve.and_then(|curve| curve.reference_time()), planned.windows.first())
    else {
        return Ok(None);
    };
    let doubt = error!(
        Argument,
        "its window opens before its t_ref, {t_ref}, and its decay is followed back to then"
    )
    .with_remedy("plan from that time on")
    .with_setting("start");
    Ok((start < t_ref).then(|| planned.target.located(doubt)))
}
