//! The settings that turn runs into cubes.

use crate::base::check;
use crate::base::limits::checked_len;
use crate::data::cube::dataset::sole_energy_axis;
use crate::data::cube::{CubeDataset, CubeStack};
use crate::data::survey::Survey;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::time::Time;
use crate::instrument::observations::{
    Exclusion, Observation, RunSelection, SafeRange, TimeRange, in_parallel,
};
use crate::map::WcsGeom;
use crate::{Angle, Result};

/// How a run's background is found. All start from its background response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackgroundMethod {
    /// The response as it is.
    #[default]
    Irf,
    /// The response, scaled to the run's safe counts outside the exclusion.
    Scale,
    /// As [`Scale`](Self::Scale), by `norm × (E / 1 TeV)^−tilt` at each bin's log centre.
    Fit,
    /// On/off: the safe counts outside the exclusion in a [ring](CubeMaker::with_ring) about each
    /// pixel. The response gives only `alpha`.
    Ring,
}

choices!(BackgroundMethod, Irf = "irf", Scale = "scale", Fit = "fit", Ring = "ring");

/// The settings that turn runs into cubes.
///
/// It does the work of Gammapy's `MapDatasetMaker`, `SafeMaskMaker`, `FoVBackgroundMaker` and
/// `RingBackgroundMaker`.
///
/// ```no_run
/// use gammakit::cube::{BackgroundMethod, CubeMaker, CubeStack};
/// use gammakit::{Angle, axis::parse_energy_axis, extract::RunSelection, region::Region};
/// use gammakit::map::{Geom, WcsGeom};
///
/// let source: Region = "icrs;circle(83.633,22.014,0.4)".parse()?;
/// let image = WcsGeom::builder(source.center()).binsz(Angle::from_deg(0.02)).npix([150; 2]).build()?;
/// let geom = image.to_cube([parse_energy_axis("1TeV:10TeV:4")?])?;
/// let maker = CubeMaker::new(&geom)?.with_background(BackgroundMethod::Scale)?.with_exclusion(source);
/// let runs = RunSelection::new(["hess-dl3-dr1"]).observations(geom.center_skydir(), maker.reach())?;
/// let mut stack = CubeStack::new(&geom)?;
/// for cube in maker.run_all(&runs) {
///     stack.add(&cube?)?;
/// }
/// let stacked = stack.finish("crab")?;
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CubeMaker {
    pub(super) geom: WcsGeom,
    pub(super) energy: EnergyAxis,
    pub(super) energy_true: EnergyAxis,
    pub(super) offset_max: Angle,
    pub(super) psf_radius: Angle,
    pub(super) background: BackgroundMethod,
    pub(super) ring: [Angle; 2],
    pub(crate) exclusion: Option<Exclusion>,
    /// Where the background is fitted, if not on the map itself, and the sources that were found there.
    pub(super) survey: Option<Survey>,
    pub(super) found: Option<Exclusion>,
    pub(super) safe_range: SafeRange,
    pub(super) time_range: TimeRange,
}

impl CubeMaker {
    /// For a geometry whose one other axis is `energy`.
    pub fn new(geom: &WcsGeom) -> Result<Self> {
        let energy = sole_energy_axis(geom, "the cube")?;
        let (low, high) = (energy.bounds().0 * 0.25, energy.bounds().1 * 4.0);
        let energy_true = energy_axis(low, high, (10.0 * (high / low).log10()).round() as usize)?;
        let maker = Self {
            geom: geom.clone(),
            energy,
            energy_true,
            offset_max: RunSelection::USUAL_OFFSET_MAX,
            psf_radius: Angle::from_deg(0.66),
            background: BackgroundMethod::default(),
            ring: [Angle::from_deg(0.5), Angle::from_deg(0.8)],
            exclusion: None,
            survey: None,
            found: None,
            safe_range: SafeRange::default(),
            time_range: TimeRange::default(),
        };
        maker.checked()
    }

    /// Refuses settings that do not fit, and a cube that is too large before any of it is allocated.
    fn checked(self) -> Result<Self> {
        let [width, height] = self.geom.npix();
        checked_len(&[self.energy.nbin(), height, width])?;
        checked_len(&[self.energy_true.nbin(), height, width])?;
        let up_to = |most: f64| move |deg: f64| deg > 0.0 && deg <= most;
        check::each("offset_max", [self.offset_max], up_to(60.0), "above 0 and up to 60 deg")?;
        check::each("psf_radius", [self.psf_radius], up_to(20.0), "above 0 and up to 20 deg")?;

        let [inner, outer] = self.ring.map(Angle::deg);
        let pixel = self.geom.wcs().pixel_scales().map(Angle::deg).into_iter().fold(0.0, f64::max);
        let spans_pixel = |deg: f64| deg >= pixel * (1.0 - 1e-6);
        let fits = spans_pixel(inner) && spans_pixel(outer - inner) && outer < 90.0;
        if self.background == BackgroundMethod::Ring && !fits {
            return Err(error!(Usage, "it is from {inner} to {outer} deg")
                .with_remedy(format!(
                    "give an inner radius and a width of at least a pixel, {pixel} deg"
                ))
                .about("ring"));
        }
        Ok(self)
    }

    /// The true bins; by default 10 a decade, to a factor of 4 beyond the reconstructed ones.
    pub fn with_energy_true(self, energy_true: impl Into<Option<EnergyAxis>>) -> Result<Self> {
        Self { energy_true: energy_true.into().unwrap_or(self.energy_true), ..self }.checked()
    }

    /// How far from its pointing a run's pixels are safe; by default 2.5°.
    pub fn with_offset_max(self, offset_max: impl Into<Option<Angle>>) -> Result<Self> {
        Self { offset_max: offset_max.into().unwrap_or(self.offset_max), ..self }.checked()
    }

    /// How far the PSF is tabulated, in 66 steps; by default 0.66°, as in Gammapy.
    pub fn with_psf_radius(self, radius: impl Into<Option<Angle>>) -> Result<Self> {
        Self { psf_radius: radius.into().unwrap_or(self.psf_radius), ..self }.checked()
    }

    /// How the background is found; by default it is the response as it is.
    pub fn with_background(self, background: BackgroundMethod) -> Result<Self> {
        Self { background, ..self }.checked()
    }

    /// The inner and the outer radius of a ring background; by default 0.5° and 0.8°.
    pub fn with_ring(self, radii: impl Into<Option<[Angle; 2]>>) -> Result<Self> {
        Self { ring: radii.into().unwrap_or(self.ring), ..self }.checked()
    }

    /// The sources, whose counts must not be taken for background.
    pub fn with_exclusion(self, exclusion: impl Into<Exclusion>) -> Self {
        Self { exclusion: Some(exclusion.into()), ..self }
    }

    /// The rules for safe energy bins, which are applied at each offset.
    pub fn with_safe_range(self, safe_range: SafeRange) -> Self {
        Self { safe_range, ..self }
    }

    /// Keeps only the events and the exposure from `time_min` up to `time_max`.
    pub fn with_time_range(self, time_min: Option<Time>, time_max: Option<Time>) -> Result<Self> {
        Ok(Self { time_range: TimeRange::new(time_min, time_max)?, ..self })
    }

    /// The survey of the sky about the map, before any source is found in it.
    pub(crate) fn new_survey(&self) -> Result<Survey> {
        Ok(Survey {
            energy: self.energy.clone(),
            offset_max: self.offset_max,
            safe_range: self.safe_range,
            time_range: self.time_range,
            with_tilt: self.background != BackgroundMethod::Scale,
            is_background: Survey::pixels_about(&self.geom, self.exclusion.as_ref())?,
        })
    }

    /// Fits the background in a survey, keeps clear of its sources, and trusts the response only
    /// above the peak of its spectrum.
    pub(crate) fn with_survey(self, survey: Survey) -> Result<Self> {
        let found = Some(Exclusion::from_mask(&survey.is_background)?);
        Ok(Self { survey: Some(survey), found, ..self })
    }

    /// How far from the map's centre a run can point and still have a safe pixel on it.
    pub fn reach(&self) -> Angle {
        let [width, height] = self.geom.width().map(Angle::deg);
        self.offset_max + Angle::from_deg(0.5 * width.hypot(height))
    }

    /// One run's cube, named by its `OBS_ID`, on the least rectangle of the geometry's pixels that
    /// holds those near enough to its pointing. Its `meta_table` has the background's `BKG_NORM`
    /// and `BKG_TILT`.
    ///
    /// A run that an index lists in several event files gives the stack of theirs. Too few counts
    /// to scale the background by are an error of the kind
    /// [`NoBackground`](crate::ErrorKind::NoBackground).
    pub fn run(&self, observation: &Observation) -> Result<CubeDataset> {
        let mut parts = observation
            .read_selected(self.time_range, |part, run, gti| self.reduce(part, run, gti))?;
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let mut stack = CubeStack::new(&self.geom)?;
        parts.iter().try_for_each(|part| stack.add(part))?;
        let warnings = parts.iter().flat_map(CubeDataset::warnings).cloned();
        stack.finish(parts[0].name())?.to_builder().warnings(warnings).build()
    }

    /// Each run's cube, or why it cannot be used, in the order given.
    ///
    /// Runs are made in parallel, a few ahead of the caller, so that memory does not grow with
    /// their number if each goes into a [`CubeStack`].
    pub fn run_all<'a>(
        &'a self,
        observations: &'a [Observation],
    ) -> impl Iterator<Item = Result<CubeDataset>> + 'a {
        in_parallel(observations, |observation| self.run(observation))
    }
}
