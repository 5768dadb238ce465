//! The reduction that a configuration asks for.

use super::config::{
    AnalysisConfig, Datasets, Kind, Method, Observations, Rule, Scaling, given, incomplete, under,
};
use crate::analysis::fit::Dataset;
use crate::data::cube::BackgroundMethod;
use crate::files::input::expand_path;
use crate::files::text::decode;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::region::Shape;
use crate::geometry::sky::SkyCoord;
use crate::instrument::observations::{Exclusion, Observation, RunSelection, SafeRange};
use crate::map::{Geom, WcsGeom};
use crate::workflow::Progress;
use crate::workflow::reduction::{CubeOptions, Reduced, Reduction, RunOptions, SpectrumOptions};
use crate::{Angle, Conventions, Energy, Result};
use std::path::{Path, PathBuf};

/// The pixels of the PSF and the dispersion in every cube.
const RESPONSE_PIXEL: Angle = Angle::from_deg(0.2);

impl AnalysisConfig {
    /// A file or folder that it names: beside it, or else from the working folder.
    pub(super) fn named_path(&self, name: &str) -> Result<PathBuf> {
        let path = expand_path(name)?;
        Ok(Some(self.folder.join(&path)).filter(|beside| beside.exists()).unwrap_or(path))
    }

    pub(super) fn reduce(
        &self,
        observations: &Observations,
        conventions: Conventions,
        progress: &dyn Progress,
    ) -> Result<Reduced<Dataset>> {
        let store = observations.datastore.as_deref().unwrap_or("$GAMMAPY_DATA/hess-dl3-dr1");
        let store = under("observations.datastore", self.named_path(store))?;
        match self.sections.datasets.kind {
            Kind::Spectra => self.spectra(observations, &store, conventions, progress),
            Kind::Cubes => self.cubes(observations, &store, conventions, progress),
        }
    }

    fn spectra(
        &self,
        observations: &Observations,
        store: &Path,
        conventions: Conventions,
        progress: &dyn Progress,
    ) -> Result<Reduced<Dataset>> {
        let datasets = &self.sections.datasets;
        let circle = datasets.on_region.with_radius();
        let circle =
            circle.and_then(|circle| circle.ok_or_else(|| incomplete("lon, lat and radius")));
        let (center, radius) = under("datasets.on_region", circle)?;
        let region = under("datasets.on_region", Shape::circle(center, radius))?.into();
        if datasets.background.method.is_some_and(|method| method != Method::Reflected) {
            return Err(error!(Unsupported, "it is a method for the type 3d")
                .with_remedy("give reflected")
                .at("datasets.background.method"));
        }

        let options = SpectrumOptions {
            runs: self.runs(observations, store, center, datasets.masked_beyond())?,
            energy_true: datasets.energy_true(conventions)?,
            exclude: self.exclusion()?,
            containment: datasets.containment_correction.unwrap_or(true),
            safe: datasets.safe_range(false)?,
            stack: datasets.stack.unwrap_or(true),
            conventions,
            ..SpectrumOptions::default()
        };
        let reduction = Reduction::spectra(&[store], region, datasets.energy()?, &options)?;
        Ok(reduction.run(progress)?.converted())
    }

    fn cubes(
        &self,
        observations: &Observations,
        store: &Path,
        conventions: Conventions,
        progress: &dyn Progress,
    ) -> Result<Reduced<Dataset>> {
        let datasets = &self.sections.datasets;
        let geom = under("datasets.geom.wcs", datasets.image())?.to_cube([datasets.energy()?])?;
        let selected =
            given(datasets.geom.selection.offset_max).unwrap_or(RunSelection::USUAL_OFFSET_MAX);
        let offset_max =
            datasets.masked_beyond().filter(|&masked| masked < selected).unwrap_or(selected);

        let (background, ring) =
            under("datasets.background", datasets.cube_background(conventions))?;
        let starts_at_peak = conventions == Conventions::Recommended;
        let options = CubeOptions {
            runs: self.runs(observations, store, geom.center_skydir(), Some(offset_max))?,
            energy_true: datasets.energy_true(conventions)?,
            background,
            ring,
            exclude: self.exclusion()?,
            safe: datasets.safe_range(starts_at_peak)?,
            conventions,
            ..CubeOptions::default()
        };
        let plan =
            if datasets.stack.unwrap_or(true) { Reduction::stacked_cube } else { Reduction::cubes };
        let mut reduced = plan(&[store], &geom, &options)?.run(progress)?.converted();

        if given(datasets.geom.wcs.binsize_irf).is_some_and(|size| size < RESPONSE_PIXEL * 0.999) {
            let doubt = error!(Unsupported, "the PSF and the dispersion are on pixels of 0.2 deg");
            reduced.warnings.push(self.located(doubt.at("datasets.geom.wcs.binsize_irf")));
        }
        Ok(reduced)
    }

    fn exclusion(&self) -> Result<Option<Exclusion>> {
        let name = self.sections.datasets.background.exclusion.as_deref();
        let read = |name| self.named_path(name).and_then(Exclusion::read);
        under("datasets.background.exclusion", name.map(read).transpose())
    }

    fn runs(
        &self,
        observations: &Observations,
        store: &Path,
        target: SkyCoord,
        offset_max: Option<Angle>,
    ) -> Result<RunOptions> {
        let mut obs_ids = observations.obs_ids.clone().filter(|ids| !ids.is_empty());
        if let Some(name) = &observations.obs_file {
            if obs_ids.is_some() {
                let error = error!(Format, "it has both obs_ids and obs_file");
                return Err(error.with_remedy("give one").at("observations"));
            }
            let listed = self.named_path(name).and_then(|path| read_obs_ids(&path));
            obs_ids = Some(under("observations.obs_file", listed)?);
        }
        if let Some(cone) = under("observations.obs_cone", observations.obs_cone.with_radius())? {
            let field = (target, offset_max.unwrap_or(RunSelection::USUAL_OFFSET_MAX));
            obs_ids = under("observations.obs_cone", within(store, cone, field, obs_ids))?;
        }

        let intervals = under("observations.obs_time", observations.obs_time.intervals())?;
        if intervals.len() > 1 {
            return Err(error!(Unsupported, "it has several intervals")
                .with_remedy("give one, and the others in light_curve.time_intervals")
                .at("observations.obs_time"));
        }
        let (time_min, time_max) = intervals.first().copied().unzip();
        Ok(RunOptions { obs_ids, time_min, time_max, offset_max, ..RunOptions::default() })
    }
}

/// The runs that pointed within a cone: of those that are named, or else of the good ones that see
/// the field. `None` where the cone leaves out none of the latter.
fn within(
    store: &Path,
    cone: (SkyCoord, Angle),
    field: (SkyCoord, Angle),
    named: Option<Vec<i64>>,
) -> Result<Option<Vec<i64>>> {
    if named.is_none() && cone.0.separation(field.0) + field.1 <= cone.1 {
        return Ok(None);
    }
    let near = |(center, radius)| RunSelection::new([store]).observations(center, radius);
    let inside: Vec<i64> = near(cone)?.iter().filter_map(Observation::obs_id).collect();
    let mut obs_ids = match named {
        Some(named) => named,
        None => near(field)?
            .iter()
            .filter(|run| !run.is_refused())
            .filter_map(Observation::obs_id)
            .collect(),
    };
    obs_ids.dedup();
    obs_ids.retain(|obs_id| inside.contains(obs_id));
    if obs_ids.is_empty() {
        return Err(error!(Missing, "none of the runs pointed within it").with_remedy("widen it"));
    }
    Ok(Some(obs_ids))
}

/// The first number of each line.
fn read_obs_ids(path: &Path) -> Result<Vec<i64>> {
    let text = decode::read(path)?;
    let lines = text.content.lines().map(str::trim).enumerate();
    let rows = lines.filter(|(_, line)| !(line.is_empty() || line.starts_with('#')));
    let mut obs_ids = Vec::new();
    for (row, (number, line)) in rows.enumerate() {
        let first = line.split([',', ';', ' ', '\t']).next().unwrap_or_default();
        match first.parse() {
            Ok(obs_id) => obs_ids.push(obs_id),
            Err(_) if row == 0 && first.eq_ignore_ascii_case("obs_id") => {}
            Err(_) => {
                return Err(error!(Format, "'{first}' is not a run's number")
                    .with_remedy("list one run on each line")
                    .at(format_args!("line {}", number + 1))
                    .in_file(path));
            }
        }
    }
    Ok(obs_ids)
}

impl Datasets {
    fn energy(&self) -> Result<EnergyAxis> {
        let usual = || energy_axis(Energy::from_tev(1.0), Energy::from_tev(10.0), 5);
        under("datasets.geom.axes.energy", self.geom.axes.energy.axis())?.map_or_else(usual, Ok)
    }

    /// Gammapy's default is the same whatever the reconstructed bins, and ours follows them.
    fn energy_true(&self, conventions: Conventions) -> Result<Option<EnergyAxis>> {
        match under("datasets.geom.axes.energy_true", self.geom.axes.energy_true.axis())? {
            None if conventions == Conventions::Gammapy => {
                energy_axis(Energy::from_tev(0.5), Energy::from_tev(20.0), 16).map(Some)
            }
            axis => Ok(axis),
        }
    }

    fn image(&self) -> Result<WcsGeom> {
        let wcs = &self.geom.wcs;
        let center = wcs.skydir.center()?.ok_or_else(|| incomplete("the lon and lat of skydir"))?;
        let sides = [wcs.width.width, wcs.width.height];
        WcsGeom::builder(center)
            .binsz(given(wcs.binsize).unwrap_or(Angle::from_deg(0.02)))
            .width(sides.map(|side| given(side).unwrap_or(Angle::from_deg(5.0))))
            .build()
    }

    /// The method, if one is asked for, and a ring's radii.
    fn cube_background(
        &self,
        conventions: Conventions,
    ) -> Result<(Option<BackgroundMethod>, Option<[Angle; 2]>)> {
        let parameters = &self.background.parameters;
        match self.background.method {
            None => Ok((None, None)),
            Some(Method::Reflected) => {
                Err(error!(Unsupported, "reflected is a method for the type 1d")
                    .with_remedy("give fov_background or ring"))
            }
            Some(Method::Ring) => {
                let ring = given(parameters.r_in).zip(given(parameters.width));
                let (inner, width) =
                    ring.ok_or_else(|| incomplete("the parameters r_in and width"))?;
                Ok((Some(BackgroundMethod::Ring), Some([inner, inner + width])))
            }
            // Gammapy's fit holds the tilt, and so gives what its scaling does.
            Some(Method::FovBackground) => {
                let is_scaled = parameters.method == Some(Scaling::Scale)
                    || conventions == Conventions::Gammapy;
                Ok((
                    Some(if is_scaled { BackgroundMethod::Scale } else { BackgroundMethod::Fit }),
                    None,
                ))
            }
        }
    }

    fn has(&self, rule: Rule) -> bool {
        self.safe_mask.methods.as_deref().unwrap_or(&[Rule::AeffDefault]).contains(&rule)
    }

    /// The offset beyond which the safe mask leaves everything out.
    fn masked_beyond(&self) -> Option<Angle> {
        let offset = given(self.safe_mask.parameters.offset_max).unwrap_or(Angle::from_deg(3.0));
        self.has(Rule::OffsetMax).then_some(offset)
    }

    /// `starts_at_peak` tells whether the reduction starts above the background's peak by itself.
    fn safe_range(&self, starts_at_peak: bool) -> Result<SafeRange> {
        if self.has(Rule::BkgPeak) && !starts_at_peak {
            return Err(error!(
                Unsupported,
                "bkg-peak needs the type 3d and the recommended conventions"
            )
            .with_remedy("use aeff-max or edisp-bias")
            .at("datasets.safe_mask.methods"));
        }
        let parameters = &self.safe_mask.parameters;
        let share =
            |rule, percent: Option<f64>| self.has(rule).then(|| percent.unwrap_or(10.0) / 100.0);
        let range = SafeRange {
            aeff_default: self.has(Rule::AeffDefault),
            aeff_max: share(Rule::AeffMax, parameters.aeff_percent),
            edisp_bias: share(Rule::EdispBias, parameters.bias_percent),
            ..SafeRange::default()
        };
        under("datasets.safe_mask.parameters", range.checked())
    }
}

impl<D: Into<Dataset>> Reduced<D> {
    fn converted(self) -> Reduced<Dataset> {
        let Self { datasets, bins, runs, sources, warnings } = self;
        let datasets = datasets.into_iter().map(Into::into).collect();
        Reduced { datasets, bins, runs, sources, warnings }
    }
}
