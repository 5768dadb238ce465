//! Running the core's sensitivity on an instrument.

use super::cuts::{Choices, RadiusScan, cheapest, radius_or_least};
use super::likelihood::FieldRates;
use super::{
    BinRates, Criterion, PlannedSource, Requirements, Sensitivity, SensitivityCurve,
    SensitivityKind,
};
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::instrument::irf::{
    PointResponse, Radius, ResponseOptions, ResponseRates, check_same_bins, share_energies,
};
use crate::model::{PowerLaw, SkyModel, SpectralModel};
use crate::{Angle, Duration, Error, Result, Warnings};
use gammakit_core::model::LightCurve;

/// The settings of a sensitivity calculation.
#[derive(Clone, Debug)]
pub struct SensitivityEstimator {
    /// The source's angle from the pointing; by default 0.5°.
    pub offset: Angle,
    /// The binning and the on region.
    pub response: ResponseOptions,
    /// What counts as a detection.
    pub requirements: Requirements,
    /// What is observed.
    pub source: PlannedSource,
    /// The time from the light curve's reference time to the start of the observation. A
    /// sensitivity is then that of the spectrum where the light curve is 1. Without it a light
    /// curve is left out, with a warning.
    pub delay: Option<Duration>,
    /// The longest that a source which varies may be observed; by default there is no limit.
    pub max_livetime: Option<Duration>,
    /// From where a detection sums its counts.
    pub threshold: Threshold,
}

/// The energy from which a detection sums its counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threshold {
    /// The lower edge of all bins.
    Lowest,
    /// The lower edge of the bin that gives the shortest time.
    Optimal,
}

choices!(Threshold, Lowest = "lowest", Optimal = "optimal");

/// The rates of responses that observe together, and what there is to say about them.
pub(crate) struct Prepared {
    pub(super) responses: Vec<Choices>,
    /// The rates over the field, if the test is their likelihood.
    pub(super) field: Option<FieldRates>,
    /// The bins that some response leaves out for its safe range.
    pub(super) is_unsafe: Vec<bool>,
    pub(super) meta: Meta,
    pub(super) warnings: Warnings,
}

impl Prepared {
    pub fn nbin(&self) -> usize {
        self.responses[0].nbin()
    }

    /// Whether a sum of bins may start at this one.
    pub fn is_threshold(&self, bin: usize) -> bool {
        self.responses.iter().any(|response| response.has_background(bin))
    }
}

impl Default for SensitivityEstimator {
    fn default() -> Self {
        Self {
            offset: Self::USUAL_OFFSET,
            response: ResponseOptions::default(),
            requirements: Requirements::default(),
            source: PlannedSource::default(),
            delay: None,
            max_livetime: None,
            threshold: Threshold::Lowest,
        }
    }
}

impl SensitivityEstimator {
    pub(crate) const USUAL_OFFSET: Angle = Angle::from_deg(0.5);
    pub(crate) const USUAL_LIVETIME: Duration = Duration::from_seconds(50.0 * 3600.0);

    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The source's angle from the pointing.
    pub fn with_offset(self, offset: Angle) -> Self {
        Self { offset, ..self }
    }

    /// What counts as a detection.
    pub fn with_requirements(self, requirements: Requirements) -> Self {
        Self { requirements, ..self }
    }

    /// The source's spectrum, extension and light curve, as a model file states them.
    pub fn with_source(self, source: &SkyModel) -> Result<Self> {
        Ok(Self { source: PlannedSource::new(source)?, ..self })
    }

    /// Whether each bin takes the on radius that gives the best result, in place of any other.
    pub fn with_optimal_radius(mut self, is_optimal: bool) -> Self {
        if is_optimal {
            (self.response.radius, self.response.containment) = (Some(Radius::Optimal), None);
        } else {
            self.response.radius.take_if(|radius| *radius == Radius::Optimal);
        }
        self
    }

    /// The source's and the background's rates in each bin, where the light curve is 1.
    pub fn rates(&self, response: &(impl PointResponse + ?Sized)) -> Result<ResponseRates> {
        self.rates_with(response, &self.response)
    }

    fn rates_with(
        &self,
        response: &(impl PointResponse + ?Sized),
        options: &ResponseOptions,
    ) -> Result<ResponseRates> {
        let PlannedSource { spectrum, extension, warnings, .. } = &self.source;
        if extension.is_some() && !response.has_psf() {
            return Err(lacks_psf(response.name(), "an extended source"));
        }
        let mut rates = response.rates(self.offset, options, &**spectrum, extension.as_ref())?;
        rates.warnings.extend(warnings);
        Ok(rates)
    }

    /// The sensitivity in each bin.
    pub fn run(
        &self,
        response: &(impl PointResponse + ?Sized),
        livetime: Duration,
    ) -> Result<SensitivityCurve> {
        Ok(self.curves(&[response], &[livetime], SensitivityKind::Differential)?.remove(0))
    }

    /// The sensitivity above each bin's lower edge.
    pub fn run_integral(
        &self,
        response: &(impl PointResponse + ?Sized),
        livetime: Duration,
    ) -> Result<SensitivityCurve> {
        Ok(self.curves(&[response], &[livetime], SensitivityKind::Integral)?.remove(0))
    }

    /// A curve for each live time, of responses that observe together for that time.
    ///
    /// Their test statistics add, and the floors on the excess hold for their sums.
    pub fn curves<R: PointResponse + ?Sized>(
        &self,
        responses: &[&R],
        livetimes: &[Duration],
        kind: SensitivityKind,
    ) -> Result<Vec<SensitivityCurve>> {
        if let Some(source) = self.source.turned_positive() {
            return Self { source, ..self.clone() }.curves(responses, livetimes, kind);
        }
        self.curves_of(&self.prepare(responses)?, livetimes, kind)
    }

    pub(crate) fn curves_of(
        &self,
        prepared: &Prepared,
        livetimes: &[Duration],
        kind: SensitivityKind,
    ) -> Result<Vec<SensitivityCurve>> {
        let curve = |&livetime: &Duration| {
            crate::base::workers::checkpoint();
            let mean_norm = self.mean_norm(livetime)?;
            let point = |bin| {
                let point = self.point(prepared, bin, kind, livetime, mean_norm)?;
                let is_unsafe = prepared.is_unsafe[bin] && !prepared.is_threshold(bin);
                Ok(if is_unsafe { point.ruled_out(Criterion::Unsafe) } else { point })
            };
            let points = (0..prepared.nbin()).map(point).collect::<Result<_>>()?;
            let (meta, mut warnings) = (prepared.meta.clone(), prepared.warnings.clone());
            warnings.extend(self.source.start_warning(self.delay));
            Ok(SensitivityCurve { kind, livetime, points, meta, warnings, label: None })
        };
        livetimes.iter().map(curve).collect()
    }

    fn point(
        &self,
        prepared: &Prepared,
        bin: usize,
        kind: SensitivityKind,
        livetime: Duration,
        mean_norm: f64,
    ) -> Result<Sensitivity> {
        let bins =
            if kind == SensitivityKind::Integral { bin..prepared.nbin() } else { bin..bin + 1 };
        let is_known = prepared.is_threshold(bin);
        if let Some(field) = prepared.field.as_ref().filter(|_| is_known) {
            let (requirements, spectrum) = (&self.requirements, &*self.source.spectrum);
            return field.test(bins)?.sensitivity(requirements, spectrum, livetime, mean_norm);
        }
        let limit = |parts: &[BinRates], model: &dyn SpectralModel| {
            let observed = |part: &BinRates| {
                let signal = part.signal() * mean_norm;
                let background = part.background().filter(|_| is_known);
                let radius = part.on_radius().filter(|_| kind == SensitivityKind::Differential);
                Ok(BinRates::new(part.e_min(), part.e_max(), signal, background)?
                    .with_on_radius(radius))
            };
            let parts = parts.iter().map(observed).collect::<Result<Vec<_>>>()?;
            Result::Ok(self.requirements.joint_sensitivity(&parts, &model, livetime)?)
        };
        // The scale does not depend on the spectrum's flux in the bin, so a cheap one stands in.
        let stand_in = PowerLaw::with_index(2.0)?;
        let scale =
            |parts: &[BinRates]| limit(parts, &stand_in).ok().and_then(|point| point.norm());
        let cost = |parts: &[BinRates]| scale(parts).unwrap_or(f64::INFINITY);
        limit(&cheapest(&prepared.responses, bins, cost), &*self.source.spectrum)
    }

    /// The light curve's mean over an observation.
    fn mean_norm(&self, livetime: Duration) -> Result<f64> {
        let Some((curve, delay)) = self.source.light_curve().zip(self.delay) else {
            return Ok(1.0);
        };
        Ok(checked_fluence(curve, delay, livetime)? / livetime)
    }

    pub(crate) fn prepare<R: PointResponse + ?Sized>(&self, responses: &[&R]) -> Result<Prepared> {
        let choose = |&response: &&R| self.choices(response);
        let (choices, samples): (Vec<_>, Vec<_>) =
            responses.iter().map(choose).collect::<Result<_>>()?;
        let names: Vec<&str> = responses.iter().map(|response| response.name()).collect();
        check_together(&names, &samples)?;

        let mut meta = self.meta(&names, &samples);
        if !responses.iter().any(|response| response.has_offsets()) {
            meta.remove("OFFSET");
        }
        let is_unsafe = |bin| {
            self.response.keeps_to_safe_range()
                && samples.iter().any(|rates| is_left_out_as_unsafe(rates, bin))
        };
        let is_unsafe = (0..samples[0].bins.len()).map(is_unsafe).collect();
        let mut warnings: Warnings = samples.into_iter().flat_map(|rates| rates.warnings).collect();
        warnings.extend(self.source.delay_warning(self.delay.is_some())?);
        Ok(Prepared { responses: choices, field: None, is_unsafe, meta, warnings })
    }

    /// The same with one radius at all energies.
    pub(crate) fn within(&self, radius: Angle) -> Self {
        let mut fixed = self.clone();
        fixed.response.radius = Some(Radius::Fixed(radius));
        fixed
    }

    /// The rates with a radius for each bin.
    pub(crate) fn rates_within(
        &self,
        response: &dyn PointResponse,
        radii: &[Angle],
    ) -> Result<ResponseRates> {
        let mut rates = self.within(radii[0]).rates(response)?;
        for (bin, &radius) in radii.iter().enumerate().skip(1) {
            rates.bins[bin] = self.within(radius).rates(response)?.bins[bin];
        }
        Ok(rates)
    }

    /// The radius that each bin of a sensitivity curve has.
    pub(crate) fn most_sensitive_radii(
        &self,
        response: &dyn PointResponse,
        livetime: Duration,
    ) -> Result<Vec<Angle>> {
        let curve = self.run(response, livetime)?;
        Ok(curve.points().iter().map(|point| radius_or_least(point.on_radius())).collect())
    }

    /// Also gives the rates of one choice, for what they say of the response.
    fn choices(
        &self,
        response: &(impl PointResponse + ?Sized),
    ) -> Result<(Choices, ResponseRates)> {
        if self.response.radius != Some(Radius::Optimal) {
            let rates = self.rates(response)?;
            return Ok((Choices::Fixed(rates.bins.clone()), rates));
        }
        let (scan, rates) = self.scan(response)?;
        Ok((Choices::ByRadius(scan), rates))
    }

    pub(super) fn scan(
        &self,
        response: &(impl PointResponse + ?Sized),
    ) -> Result<(RadiusScan, ResponseRates)> {
        if !response.has_psf() {
            return Err(lacks_psf(response.name(), "the best radius"));
        }
        let rates_within = |radius| {
            let radius = Some(Radius::Fixed(radius));
            self.rates_with(response, &ResponseOptions { radius, ..self.response.clone() })
        };
        RadiusScan::new(rates_within, self.source.extension.as_ref())
    }

    pub(super) fn meta(&self, names: &[&str], rates: &[ResponseRates]) -> Meta {
        let mut meta = Meta::new()
            .with("IRF", names.join(" + "))
            .with("OFFSET", self.offset.deg())
            .with("ALPHA", self.requirements.alpha())
            .with("N_SIGMA", self.requirements.n_sigma())
            .with("GAMMAMIN", self.requirements.gamma_min())
            .with("BKG_SYST", self.requirements.bkg_syst());
        // Where the responses differ, each one's keyword has its number.
        for (index, response) in rates.iter().enumerate() {
            for (key, value) in response.meta.iter() {
                if rates.iter().all(|other| other.meta.get(key) == Some(value)) {
                    meta.set(key, value.clone());
                } else {
                    meta.set(format!("{key}_{}", index + 1), value.clone());
                }
            }
        }
        if self.response.radius == Some(Radius::Optimal) {
            meta.retain(|key| !key.starts_with("RADIUS"));
            meta.set("ONREGION", "optimal");
        }
        if let Some(extension) = &self.source.extension {
            meta.set("SRC_R68", extension.radius(0.68).deg());
        }
        self.delay.into_iter().for_each(|delay| meta.set("DELAY", delay.seconds()));
        meta
    }
}

/// Whether a bin has no rates, and reaches outside the safe range that their keywords record.
fn is_left_out_as_unsafe(rates: &ResponseRates, bin: usize) -> bool {
    const SLACK: f64 = 1.0 + 1e-6;
    let (bin, limit) = (rates.bins[bin], |key| rates.meta.get(key)?.as_f64());
    bin.background().is_none()
        && (limit("LO_THRES").is_some_and(|low| bin.e_min().tev() * SLACK < low)
            || limit("HI_THRES").is_some_and(|high| bin.e_max().tev() > high * SLACK))
}

/// The light curve's integral over an observation.
pub(super) fn checked_fluence(
    curve: &dyn LightCurve,
    delay: Duration,
    livetime: Duration,
) -> Result<Duration> {
    let fluence = curve.integral(delay, delay + livetime);
    if fluence.seconds().is_finite() && fluence >= Duration::ZERO {
        return Ok(fluence);
    }
    let (start, fluence) = (rounded(delay.seconds(), 6), fluence.seconds());
    Err(error!(Argument, "from {start} s after its t_ref, the light curve's integral is {fluence}")
        .with_remedy("start later, where the light curve is finite and not negative")
        .with_setting("delay"))
}

fn lacks_psf(name: &str, purpose: &str) -> Error {
    error!(
        Mismatch,
        "{name} holds only for the on region that it was made with, and has no PSF for {purpose}"
    )
    .with_remedy("give a full-enclosure response file")
}

/// Refuses responses that cannot add up.
fn check_together(names: &[&str], rates: &[ResponseRates]) -> Result<()> {
    if names.is_empty() {
        return Err(error!(Argument, "no response is given"));
    }
    for index in 1..names.len() {
        check_same_bins([names[0], names[index]], [&rates[0].bins, &rates[index].bins])?;
    }
    let is_alone = |&index: &usize| {
        let mut others = (0..names.len()).filter(|&other| other != index);
        names.len() > 1
            && !others.any(|other| share_energies(&rates[index].bins, &rates[other].bins))
    };
    let Some(name) = (0..names.len()).find(is_alone).map(|index| names[index]) else {
        return Ok(());
    };
    let error = error!(
        Mismatch,
        "{name} shares no energies with the other responses, so they cannot observe together"
    )
    .with_remedy("choose energies that they all cover")
    .with_setting("energy");
    Err(error.or_remedy("take them side by side").with_setting("compare"))
}
