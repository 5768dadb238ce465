//! The choice of responses and zenith angles, and what counts as a detection.

use crate::analysis::plan::{FieldOptions, position_of};
use crate::analysis::sensitivity::{Requirements, SensitivityEstimator};
use crate::base::check;
use crate::geometry::axis::energy_axis;
use crate::instrument::irf::{
    FileOptions, Instrument, Radius, Reading, ResponseOptions, SharedResponse, ZenithSeries,
    read_responses,
};
use crate::model::Models;
use crate::{Angle, Conventions, Energy, Result, Warnings};
use std::path::PathBuf;
use std::sync::Arc;

/// What counts as a detection.
#[derive(Clone, Copy, Debug)]
pub struct DetectionOptions {
    /// The ratio of on to off exposure.
    pub alpha: f64,
    /// The significance to reach.
    pub n_sigma: f64,
    /// The least number of excess counts.
    pub gamma_min: f64,
    /// The least excess, as a fraction of the background.
    pub bkg_syst: f64,
}

impl Default for DetectionOptions {
    fn default() -> Self {
        let usual = Requirements::default();
        Self {
            alpha: usual.alpha(),
            n_sigma: usual.n_sigma(),
            gamma_min: usual.gamma_min(),
            bkg_syst: usual.bkg_syst(),
        }
    }
}

impl DetectionOptions {
    pub(super) fn requirements(&self, warnings: &mut Warnings) -> Result<Requirements> {
        let Self { alpha, n_sigma, gamma_min, bkg_syst } = *self;
        check::positive("alpha", [alpha])?;
        check::positive("n_sigma", [n_sigma])?;
        check::non_negative("gamma_min", [gamma_min])?;
        check::non_negative("bkg_syst", [bkg_syst])?;
        if bkg_syst > 1.0 {
            let cause = format!("it means {bkg_syst} times the background");
            warnings.push(
                error!(Argument, "{cause}").with_remedy("divide per cent by 100").about("bkg_syst"),
            );
        }
        let requirements = Requirements::default().with_alpha(alpha)?.with_n_sigma(n_sigma)?;
        Ok(requirements.with_gamma_min(gamma_min)?.with_bkg_syst(bkg_syst)?)
    }
}

/// An observatory's definition of its sensitivity. An option that is given wins over it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// CTAO's: five bins a decade from 20 GeV to 200 TeV, each with the best on radius. What counts
    /// as a detection there is the default here.
    Ctao,
}

choices!(Preset, Ctao = "ctao");

impl Preset {
    fn fill(self, options: &mut ResponseOptions, responses: &[SharedResponse]) -> Result<()> {
        if options.energy.is_none() {
            let [low, high] = [-1.7, 2.3].map(|decade| Energy::from_tev(10_f64.powf(decade)));
            options.energy = Some(energy_axis(low, high, 20)?);
        }
        // A point-like response has had its cuts chosen already.
        if options.containment.is_none() && responses.iter().all(|response| response.has_psf()) {
            options.radius.get_or_insert(Radius::Optimal);
        }
        Ok(())
    }
}

/// What all jobs of a [`Planner`] share.
#[derive(Clone, Debug, Default)]
pub struct PlannerOptions {
    /// What the response files do not say themselves.
    pub files: FileOptions,
    /// The zenith angle of each response; by default those of their headers.
    pub irf_zenith: Vec<Angle>,
    /// The angles at which to interpolate between the responses. Several give a result each.
    pub zenith: Vec<Angle>,
    /// Gives each response's own result. Without this or a `zenith` they observe together.
    pub compare: bool,
    /// The angle between the source and the pointing; by default 0.5°.
    pub offset: Option<Angle>,
    /// The binning, the on region and the dead time.
    pub response: ResponseOptions,
    /// What counts as a detection.
    pub detection: DetectionOptions,
    /// Whose bins and cuts to take, where none are given.
    pub preset: Option<Preset>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl PlannerOptions {
    /// The offset in use.
    pub fn offset(&self) -> Angle {
        self.offset.unwrap_or(SensitivityEstimator::USUAL_OFFSET)
    }

    fn check(&self, has_files: bool) -> Result<()> {
        for (name, angles) in [("irf_zenith", &self.irf_zenith), ("zenith", &self.zenith)] {
            let is_zenith = |deg| (0.0..=90.0).contains(&deg);
            check::each(name, angles.iter().copied(), is_zenith, "from 0 to 90 deg")?;
        }
        if self.compare && !self.zenith.is_empty() {
            return Err(check::not_with("zenith", "compare"));
        }
        check::non_negative("offset", self.offset)?;

        let FileOptions { background, dec, transits } = &self.files;
        let given = [
            ("background", background.is_some()),
            ("dec", dec.is_some()),
            ("transits", transits.is_some()),
        ];
        if !has_files && let Some((name, _)) = given.into_iter().find(|option| option.1) {
            return Err(error!(Usage, "it needs response files")
                .with_remedy("give some")
                .about(name));
        }
        self.response.check()
    }
}

/// An instrument's responses, with an on region and what counts as a detection.
#[derive(Clone, Debug)]
pub struct Planner {
    pub(super) options: PlannerOptions,
    /// There is at least one.
    pub(super) responses: Vec<SharedResponse>,
    pub(super) estimator: SensitivityEstimator,
    /// What is doubtful about the files and the options. The jobs do not repeat it.
    pub warnings: Warnings,
    /// That the responses are those of the demo instrument, if they are.
    pub notes: Warnings,
}

/// Responses that observe together, and their name where they are one of several such.
pub(super) struct Setup {
    pub label: Option<String>,
    pub responses: Vec<SharedResponse>,
}

impl Planner {
    /// Reads the [response files](read_responses). Without any it takes the demo instrument.
    pub fn open(paths: &[PathBuf], options: PlannerOptions, reading: Reading) -> Result<Self> {
        options.check(!paths.is_empty())?;
        let (mut warnings, mut notes) = (Warnings::new(), Warnings::new());
        let mut estimator = SensitivityEstimator {
            offset: options.offset(),
            response: options.response.clone(),
            requirements: options.detection.requirements(&mut warnings)?,
            ..SensitivityEstimator::default()
        };

        estimator
            .response
            .safe_range
            .get_or_insert(options.conventions == Conventions::Recommended);

        let (mut responses, doubts) = read_responses(paths, &options.files, reading)?;
        warnings.extend(doubts);
        if responses.is_empty() {
            responses.push(Arc::new(Instrument::demo()));
            notes.push(error!(
                Missing,
                "no response file given, so this is the built-in demo instrument, not a real one"
            ));
        }

        if let Some(preset) = options.preset {
            preset.fill(&mut estimator.response, &responses)?;
        }

        let (n_angles, n_responses) = (options.irf_zenith.len(), responses.len());
        if n_angles != 0 && n_angles != n_responses {
            return Err(error!(
                Argument,
                "the number of zenith angles is {n_angles}, but that \
                 of the responses is {n_responses}"
            )
            .with_remedy("give one for each, in their order")
            .with_setting("irf_zenith"));
        }
        if options.offset.is_some() && !responses.iter().any(|response| response.has_offsets()) {
            let cause = "it changes nothing, since the responses are maps";
            warnings.push(
                error!(Argument, "{cause}")
                    .with_remedy("choose the place")
                    .with_setting("dec")
                    .about("offset"),
            );
        }
        Ok(Self { options, responses, estimator, warnings, notes })
    }

    /// The responses at their zenith angles.
    pub(super) fn series(&self) -> Result<ZenithSeries> {
        match &self.options.irf_zenith[..] {
            [] if !self.notes.is_empty() => ZenithSeries::demo(),
            [] => ZenithSeries::from_headers(&self.responses),
            angles => {
                ZenithSeries::new(angles.iter().copied().zip(self.responses.clone()).collect())
            }
        }
    }

    pub(super) fn setups(&self) -> Result<Vec<Setup>> {
        let PlannerOptions { irf_zenith, zenith: angles, compare, .. } = &self.options;
        if !angles.is_empty() {
            let series = self.series()?;
            let at = |&zenith: &Angle| {
                let label = (angles.len() > 1).then(|| format!("zenith {} deg", zenith.deg()));
                Ok(Setup { label, responses: vec![series.at(zenith)?] })
            };
            angles.iter().map(at).collect()
        } else if !irf_zenith.is_empty() {
            Err(error!(Argument, "the responses' zenith angles are stated, but none is chosen")
                .with_remedy("give the angle to observe at")
                .with_setting("zenith"))
        } else if *compare {
            Ok((0..self.responses.len()).map(|index| self.alone(index)).collect())
        } else {
            Ok(vec![Setup { label: None, responses: self.responses.clone() }])
        }
    }

    fn alone(&self, index: usize) -> Setup {
        let (response, name) = (&self.responses[index], self.responses[index].name());
        // Calibration databases give all their files one name.
        let is_shared = self.responses.iter().filter(|other| other.name() == name).count() > 1;
        let label = if is_shared { format!("{name} ({})", index + 1) } else { name.to_owned() };
        Setup { label: Some(label), responses: vec![response.clone()] }
    }

    /// The one response that there is, or that at the one zenith angle.
    pub(super) fn only_response(&self) -> Result<SharedResponse> {
        let all: Vec<_> = self.setups()?.into_iter().flat_map(|setup| setup.responses).collect();
        let [response] = <[_; 1]>::try_from(all).map_err(|all| {
            error!(Argument, "{} responses are given", all.len())
                .with_remedy("give one")
                .or_remedy("choose one angle between them")
                .with_setting("zenith")
        })?;
        Ok(response)
    }

    /// The tables of each response of a set-up, for a job on the whole field of view.
    pub(super) fn instruments<'a>(
        &self,
        responses: &'a [SharedResponse],
    ) -> Result<Vec<&'a Instrument>> {
        let PlannerOptions { response, detection, .. } = &self.options;
        let has_alpha = detection.alpha != DetectionOptions::default().alpha;
        let of_region =
            response.containment.map(|_| "containment").or(response.radius.map(|_| "radius"));
        if let Some(name) = of_region.or(has_alpha.then_some("alpha")) {
            return Err(error!(Usage, "it is for an on region, and here the whole field is used")
                .with_remedy("leave it out")
                .about(name));
        }
        responses.iter().map(|response| response.instrument()).collect()
    }

    /// Refuses an offset beside a pointing, unless the source has no position to give another.
    pub(super) fn check_pointing(&self, field: &FieldOptions, has_position: bool) -> Result<()> {
        if field.pointing.is_some() && self.options.offset.is_some() && has_position {
            return Err(check::not_with("offset", "pointing"));
        }
        Ok(())
    }

    /// The settings for an on region about a source that is seen from the field's pointing.
    pub(super) fn estimator_in(
        &self,
        field: &FieldOptions,
        models: &Models,
        name: Option<&str>,
    ) -> Result<SensitivityEstimator> {
        let estimator = self.estimator_for(models, name)?;
        let Some(pointing) = field.pointing else { return Ok(estimator) };
        self.check_pointing(field, true)?;
        let position = position_of(models.source(name)?)?.ok_or_else(|| {
            error!(Usage, "the source has no position")
                .with_remedy("give its angle from the pointing")
                .with_setting("offset")
                .about("pointing")
        })?;
        Ok(estimator.with_offset(position.separation(pointing)))
    }

    /// The settings, for the source of this name or the only one.
    pub(super) fn estimator_for(
        &self,
        models: &Models,
        name: Option<&str>,
    ) -> Result<SensitivityEstimator> {
        let estimator = self.estimator.clone().with_source(models.source(name)?);
        estimator.map_err(|error| models.located(error))
    }
}
