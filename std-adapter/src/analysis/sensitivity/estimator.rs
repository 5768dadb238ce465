//! Running the core's sensitivity on an instrument.

use super::cuts::{Choices, RadiusScan, cheapest};
use super::linear::PositivePart;
use super::{BinRates, Requirements, Sensitivity, SensitivityCurve, SensitivityKind};
use crate::base::error::error;
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::instrument::irf::{
    Extension, PointResponse, ResponseOptions, ResponseRates, ZenithRates, ZenithSeries,
    check_same_bins, share_energies,
};
use crate::model::{PowerLaw, SkyModel, SpectralModel};
use crate::{Angle, Duration, Error, Result, Warning, Warnings};
use gammakit_core::model::{LightCurve, Scaled};
use std::borrow::Cow;
use std::sync::Arc;

/// The settings of a sensitivity calculation.
///
/// By default the source is a steady point of index 2 and lies 0.5° from the pointing, with the
/// default [`ResponseOptions`] and [`Requirements`].
#[derive(Clone)]
pub struct SensitivityEstimator {
    offset: Angle,
    options: ResponseOptions,
    pub(super) requirements: Requirements,
    pub(super) model: Arc<dyn SpectralModel + Send + Sync>,
    extension: Option<Extension>,
    variation: Variation,
    pub(super) delay: Option<Duration>,
    pub(super) longest: Option<Duration>,
    optimal_radius: bool,
    pub(super) optimal_threshold: bool,
    pub(super) source_warnings: Warnings,
}

/// How a source's flux changes with time.
#[derive(Clone)]
enum Variation {
    Steady,
    /// With the name that a warning gives it.
    Curve(String, Arc<dyn LightCurve + Send + Sync>),
    /// It stops only those who give a delay.
    Unreadable(Error),
}

/// The rates of responses that observe together, and what there is to say about them.
pub(super) struct Prepared {
    pub responses: Vec<Choices>,
    pub meta: Meta,
    pub warnings: Warnings,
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

impl std::fmt::Debug for SensitivityEstimator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("SensitivityEstimator");
        fields
            .field("offset", &self.offset)
            .field("options", &self.options)
            .field("requirements", &self.requirements)
            .field("delay", &self.delay)
            .field("optimal_radius", &self.optimal_radius)
            .field("optimal_threshold", &self.optimal_threshold);
        fields.finish_non_exhaustive()
    }
}

impl Default for SensitivityEstimator {
    fn default() -> Self {
        Self {
            offset: Angle::from_deg(0.5),
            options: ResponseOptions::new(),
            requirements: Requirements::default(),
            model: Arc::new(PowerLaw::with_index(2.0).expect("a finite index")),
            extension: None,
            variation: Variation::Steady,
            delay: None,
            longest: None,
            optimal_radius: false,
            optimal_threshold: false,
            source_warnings: Warnings::new(),
        }
    }
}

impl SensitivityEstimator {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The source's angle from the pointing.
    pub fn with_offset(self, offset: Angle) -> Self {
        Self { offset, ..self }
    }

    /// The binning and the on region.
    pub fn with_options(self, options: ResponseOptions) -> Self {
        Self { options, ..self }
    }

    /// What counts as a detection.
    pub fn with_requirements(self, requirements: Requirements) -> Self {
        Self { requirements, ..self }
    }

    /// The source's spectrum. Its amplitude matters only for the time to detection.
    pub fn with_model(self, model: impl SpectralModel + Send + Sync + 'static) -> Self {
        Self { model: Arc::new(model), ..self }
    }

    /// The source's spectrum, extension and light curve, as a model file states them.
    pub fn with_source(self, source: &SkyModel) -> Result<Self> {
        let mut source_warnings = Warnings::from_iter(source.warnings());
        let applied = source.apply_irf();
        if !(applied.exposure() && applied.psf() && applied.edisp()) {
            return Err(error!(
                Unsupported,
                format!(
                    "source {} is kept from some responses by apply_irf, and a plan needs them all",
                    source.name()
                ),
                "remove apply_irf"
            ));
        }
        let spatial = source.spatial()?.filter(|spatial| !spatial.is_point());
        let extension =
            spatial.map(|spatial| Extension::new(&*spatial.radial_profile()?)).transpose();
        let extension =
            extension.map_err(|error| error.at(format_args!("source {}", source.name())))?;

        // An image that is not normalised scales the source's flux.
        let is_image = spatial.is_some_and(|spatial| spatial.template().is_some());
        let scale = extension
            .as_ref()
            .map(Extension::integral)
            .filter(|integral| is_image && (integral - 1.0).abs() > 0.02);
        source_warnings.extend(source.scale_warning());
        let spectrum = source.total_spectrum()?;
        let estimator = match scale {
            Some(scale) => self.with_model(Scaled::new(spectrum, scale)),
            None => self.with_model(spectrum),
        };

        let varying =
            source.temporal().map(|temporal| temporal.filter(|curve| !curve.is_constant()));
        let variation = match varying {
            Ok(None) => Variation::Steady,
            Ok(Some(line)) if line.type_name() == "LinearTemporalModel" => {
                Variation::Curve(line.type_name().to_owned(), Arc::new(PositivePart::of(line)))
            }
            Ok(Some(curve)) => {
                Variation::Curve(curve.type_name().to_owned(), Arc::new(curve.clone()))
            }
            Err(error) => Variation::Unreadable(error),
        };
        Ok(Self { extension, variation, source_warnings, ..estimator })
    }

    /// The source's shape. The on region is a circle about its centre.
    pub fn with_extension(self, extension: Extension) -> Self {
        Self { extension: Some(extension), ..self }
    }

    /// A factor on the source's spectrum that changes with time. Without a delay it is left out, with
    /// a warning.
    pub fn with_light_curve(self, light_curve: impl LightCurve + Send + Sync + 'static) -> Self {
        Self { variation: Variation::Curve("light curve".into(), Arc::new(light_curve)), ..self }
    }

    /// The time from the light curve's reference time to the start of the observation.
    ///
    /// A sensitivity is then that of the spectrum where the light curve is 1.
    pub fn with_delay(self, delay: Duration) -> Self {
        Self { delay: Some(delay), ..self }
    }

    /// The longest that a source which varies may be observed; by default there is no limit.
    pub fn with_longest_livetime(self, longest: Duration) -> Self {
        Self { longest: Some(longest), ..self }
    }

    /// Whether each bin takes the on radius that gives the best result, in place of the options'.
    pub fn with_optimal_radius(self, optimal_radius: bool) -> Self {
        Self { optimal_radius, ..self }
    }

    /// Whether a detection sums from the lower edge that gives the shortest time, instead of the
    /// lowest.
    pub fn with_optimal_threshold(self, optimal_threshold: bool) -> Self {
        Self { optimal_threshold, ..self }
    }

    /// The source's and the background's rates in each bin, with the options' on region and where
    /// the light curve is 1.
    pub fn rates(&self, response: &(impl PointResponse + ?Sized)) -> Result<ResponseRates> {
        let mut rates =
            response.described_rates(self.offset, &*self.options_for(response)?, &*self.model)?;
        rates.warnings.extend(&self.source_warnings);
        Ok(rates)
    }

    /// The same at any zenith angle of a series.
    pub fn zenith_rates(&self, series: &ZenithSeries) -> Result<ZenithRates> {
        series.responses().try_for_each(|response| self.options_for(response).map(drop))?;
        series.rates(self.offset, &self.options(), &*self.model)
    }

    /// The options, with the source's extension.
    pub fn options(&self) -> Cow<'_, ResponseOptions> {
        match &self.extension {
            Some(extension) => Cow::Owned(self.options.clone().with_extension(extension.clone())),
            None => Cow::Borrowed(&self.options),
        }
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
        let prepared = self.prepare(responses)?;
        let curve = |&livetime: &Duration| {
            let mean_norm = self.mean_norm(livetime)?;
            let point = |bin| self.point(&prepared, bin, kind, livetime, mean_norm);
            let points = (0..prepared.nbin()).map(point).collect::<Result<_>>()?;
            let (meta, warnings) = (prepared.meta.clone(), prepared.warnings.clone());
            Ok(SensitivityCurve { kind, livetime, points, meta, warnings, label: None, crab: None })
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
        let model: &dyn SpectralModel = &*self.model;
        let bins =
            if kind == SensitivityKind::Integral { bin..prepared.nbin() } else { bin..bin + 1 };
        let is_known = prepared.is_threshold(bin);
        let limit = |parts: &[BinRates], model: &dyn SpectralModel| {
            let observed = |part: &BinRates| {
                let background = part.background().filter(|_| is_known);
                let rates = BinRates::new(
                    part.e_min(),
                    part.e_max(),
                    part.signal() * mean_norm,
                    background,
                )?;
                Ok(rates.with_on_radius(
                    part.on_radius().filter(|_| kind == SensitivityKind::Differential),
                ))
            };
            let parts = parts.iter().map(observed).collect::<Result<Vec<_>>>()?;
            Result::Ok(self.requirements.joint_sensitivity(&parts, &model, livetime)?)
        };
        // The scale does not depend on the spectrum's flux in the bin, so a cheap one stands in.
        let stand_in = PowerLaw::with_index(2.0)?;
        let scale =
            |parts: &[BinRates]| limit(parts, &stand_in).ok().and_then(|point| point.norm());
        limit(
            &cheapest(&prepared.responses, bins, |parts| scale(parts).unwrap_or(f64::INFINITY)),
            model,
        )
    }

    pub(super) fn light_curve(&self) -> Option<&(dyn LightCurve + Send + Sync)> {
        if let Variation::Curve(_, curve) = &self.variation { Some(&**curve) } else { None }
    }

    /// A word on a light curve without a delay, or a delay without a light curve.
    fn variation_warning(&self) -> Result<Option<Warning>> {
        let steady = if self.options().extension().is_some() { "steady" } else { "a steady point" };
        let doubt = match (&self.variation, self.delay) {
            (Variation::Unreadable(error), Some(_)) => return Err(error.clone()),
            (Variation::Unreadable(error), None) => error.clone().with_remedy(format!(
                "its light curve is ignored: the source is taken as {steady}"
            )),
            (Variation::Curve(name, _), None) => {
                error!(
                    Missing,
                    "the model's {name} is ignored: the source is taken as {steady}",
                    "give the time from its t_ref to the start",
                    setting = "delay"
                )
            }
            (Variation::Steady, Some(_)) => {
                error!(
                    Missing,
                    "the source is steady, so the delay changes nothing and a longest live time is not applied",
                    "add a temporal part to its model"
                )
            }
            _ => return Ok(None),
        };
        Ok(Some(doubt.into()))
    }

    /// The light curve's mean over an observation.
    fn mean_norm(&self, livetime: Duration) -> Result<f64> {
        let Some((curve, delay)) = self.light_curve().zip(self.delay) else {
            return Ok(1.0);
        };
        Ok(checked_fluence(curve, delay, livetime)? / livetime)
    }

    fn options_for(
        &self,
        response: &(impl PointResponse + ?Sized),
    ) -> Result<Cow<'_, ResponseOptions>> {
        let options = self.options();
        if options.extension().is_some() && !response.has_psf() {
            return Err(lacks_psf(response.name(), "an extended source"));
        }
        Ok(options)
    }

    pub(super) fn prepare<R: PointResponse + ?Sized>(&self, responses: &[&R]) -> Result<Prepared> {
        let (mut choices, mut samples) = (Vec::new(), Vec::new());
        for &response in responses {
            let options = self.options_for(response)?;
            if !self.optimal_radius {
                let rates = response.described_rates(self.offset, &options, &*self.model)?;
                choices.push(Choices::Fixed(rates.bins.clone()));
                samples.push(rates);
            } else if response.has_psf() {
                let (scan, rates) = RadiusScan::new(response, self.offset, &options, &*self.model)?;
                choices.push(Choices::ByRadius(scan));
                samples.push(rates);
            } else {
                return Err(lacks_psf(response.name(), "the best radius"));
            }
        }
        let names: Vec<&str> = responses.iter().map(|response| response.name()).collect();
        check_together(&names, &samples)?;

        let meta = self.meta(&names, &samples);
        let mut warnings = self.source_warnings.clone();
        warnings.extend(samples.into_iter().flat_map(|rates| rates.warnings));
        warnings.extend(self.variation_warning()?);
        Ok(Prepared { responses: choices, meta, warnings })
    }

    fn meta(&self, names: &[&str], rates: &[ResponseRates]) -> Meta {
        let mut meta = Meta::new()
            .with("IRF", names.join(" + "))
            .with("OFFSET", self.offset.deg())
            .with("ALPHA", self.requirements.alpha())
            .with("N_SIGMA", self.requirements.n_sigma())
            .with("GAMMAMIN", self.requirements.gamma_min())
            .with("BKG_SYST", self.requirements.bkg_syst());
        // Where the responses differ, each one's keyword has its number.
        for (index, response) in rates.iter().enumerate() {
            for (key, value) in response.meta().iter() {
                if rates.iter().all(|other| other.meta().get(key) == Some(value)) {
                    meta.set(key, value.clone());
                } else {
                    meta.set(format!("{key}_{}", index + 1), value.clone());
                }
            }
        }
        if rates.iter().all(|response| response.meta().get("DEC").is_some()) {
            meta.remove("OFFSET");
        }
        if self.optimal_radius {
            meta.retain(|key| !key.starts_with("RADIUS"));
            meta.set("ONREGION", "optimal");
        }
        if let Some(extension) = self.options().extension() {
            meta.set("SRC_R68", extension.radius(0.68).deg());
        }
        self.delay.into_iter().for_each(|delay| meta.set("DELAY", delay.seconds()));
        meta
    }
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
    Err(error!(
        Argument,
        format!(
            "from {} s after its t_ref, the light curve's integral is {}",
            rounded(delay.seconds(), 6),
            fluence.seconds()
        ),
        "start later (--delay), where the light curve is finite and not negative"
    ))
}

fn lacks_psf(name: &str, purpose: &str) -> Error {
    error!(
        Mismatch,
        "{name} holds only for the on region that it was made with, and has no PSF for {purpose}",
        "give a full-enclosure response file"
    )
}

/// Refuses responses that cannot add up.
fn check_together(names: &[&str], rates: &[ResponseRates]) -> Result<()> {
    if names.is_empty() {
        return Err(error!(Argument, "no response is given"));
    }
    for index in 1..names.len() {
        check_same_bins([names[0], names[index]], [rates[0].bins(), rates[index].bins()])?;
    }
    let is_alone = |&index: &usize| {
        let mut others = (0..names.len()).filter(|&other| other != index);
        names.len() > 1
            && !others.any(|other| share_energies(rates[index].bins(), rates[other].bins()))
    };
    match (0..names.len()).find(is_alone) {
        Some(index) => Err(error!(
            Mismatch,
            format!(
                "{} shares no energies with the other responses, so they cannot observe together",
                names[index]
            ),
            "choose energies that they all cover (--energy), or take them side by side (--compare)"
        )),
        None => Ok(()),
    }
}
