//! One run, from its files to its dataset.

use super::aperture::{Aperture, radius_of};
use super::counting::{Counter, Counts};
use super::{Exclusion, Observation, OffRegions, SafeRange};
use crate::base::error::error;
use crate::base::instant::Time;
use crate::base::limits::array_len;
use crate::data::dataset::SpectrumDataset;
use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::instrument::irf::{Instrument, OnRegion, ResponseOptions};
use crate::instrument::observations::Run;
use crate::{Angle, Area, Result};

/// The settings that turn runs into on/off datasets.
///
/// It does the work of Gammapy's `SpectrumDatasetMaker`, `ReflectedRegionsBackgroundMaker` and
/// `SafeMaskMaker`. Responses are taken at the centre of the on region.
#[derive(Clone, Debug)]
pub struct SpectrumExtractor {
    on_region: Region,
    energy: EnergyAxis,
    energy_true: EnergyAxis,
    exclusion: Option<Exclusion>,
    off_regions: OffRegions,
    containment_correction: bool,
    safe_range: SafeRange,
    offset_max: Option<Angle>,
    pub(super) time_min: Option<Time>,
    pub(super) time_max: Option<Time>,
}

impl SpectrumExtractor {
    /// For an on region and reconstructed bins. With a point-like response, give the source as a
    /// point: the radius comes from `RAD_MAX`.
    pub fn new(on_region: Region, energy: EnergyAxis) -> Result<Self> {
        let is_bounded =
            on_region.shapes().iter().any(|member| member.1) && on_region.reach().deg() < 90.0;
        if !is_bounded || on_region.points().is_some_and(|points| points.len() > 1) {
            return Err(error!(Argument, "the on region is not one patch of sky";
                "give a shape around the source, like 'icrs;circle(83.633,22.014,0.11)'"));
        }
        let (e_min, e_max) = energy.bounds();
        let nbin = (20.0 * (2.0 + e_max.tev().log10() - e_min.tev().log10())).round() as usize;
        Ok(Self {
            on_region,
            energy,
            energy_true: energy_axis(e_min * 0.1, e_max * 10.0, nbin)?,
            exclusion: None,
            off_regions: OffRegions::default(),
            containment_correction: true,
            safe_range: SafeRange::default(),
            offset_max: None,
            time_min: None,
            time_max: None,
        })
    }

    /// The true bins; by default 20 a decade, to a decade beyond the reconstructed ones.
    pub fn with_energy_true(self, energy_true: EnergyAxis) -> Self {
        Self { energy_true, ..self }
    }

    /// What the off regions must avoid; by default only the on region.
    pub fn with_exclusion(self, exclusion: impl Into<Exclusion>) -> Self {
        Self { exclusion: Some(exclusion.into()), ..self }
    }

    /// How the off regions are placed.
    pub fn with_off_regions(self, off_regions: OffRegions) -> Self {
        Self { off_regions, ..self }
    }

    /// Whether the exposure counts only the part of a point source's PSF that is in the on region,
    /// which must then be a circle. It does by default; turn it off for an extended source.
    ///
    /// A point-like response is never corrected.
    pub fn with_containment_correction(self, containment_correction: bool) -> Self {
        Self { containment_correction, ..self }
    }

    /// The rules for safe bins.
    pub fn with_safe_range(self, safe_range: SafeRange) -> Self {
        Self { safe_range, ..self }
    }

    /// Refuses runs that pointed farther than this from the on region.
    pub fn with_offset_max(self, offset_max: Angle) -> Self {
        Self { offset_max: Some(offset_max), ..self }
    }

    /// Keeps only the events and the exposure from `time_min` up to `time_max`.
    pub fn with_time_range(self, time_min: Option<Time>, time_max: Option<Time>) -> Result<Self> {
        match time_min.zip(time_max) {
            Some((start, stop)) if start >= stop => Err(
                error!(Argument, "the time range ends at {stop}, which is not after its start at {start}"; "give the earlier time first"),
            ),
            _ => Ok(Self { time_min, time_max, ..self }),
        }
    }

    /// One run's dataset, named by its `OBS_ID`.
    ///
    /// A run without room for an off region is an error of the kind
    /// [`NoBackground`](crate::ErrorKind::NoBackground).
    pub fn run(&self, observation: &Observation) -> Result<SpectrumDataset> {
        let run = observation.open()?;
        let selection = match (self.time_min, self.time_max, &run.gti) {
            (None, None, None) => None,
            _ => Some(self.good_times(&run)?),
        };
        let missed = selection.as_ref().is_some_and(|gti| gti.seconds().is_empty());
        if let Some((start, stop)) = run.gti.as_ref().and_then(Gti::bounds).filter(|_| missed) {
            let scale = start.scale().name();
            return Err(observation.located(error!(Missing, "the run, from {start} to {stop} {scale}, has no good time in the time range";
                "widen the range to use it")));
        }
        let datasets = self.reduce(observation, &run, vec![selection]);
        Ok(datasets.map_err(|error| observation.located(error))?.remove(0))
    }

    /// A run's dataset in each of the time intervals in which it has good time, with that interval's
    /// index. The intervals may overlap, and the file is read once.
    pub fn run_in_intervals(
        &self,
        observation: &Observation,
        intervals: &[(Time, Time)],
    ) -> Result<Vec<(usize, SpectrumDataset)>> {
        let run = observation.open()?;
        let good = self.good_times(&run)?;
        let parts =
            intervals.iter().map(|&(start, stop)| good.select_time(start, stop)).enumerate();
        let (indices, selections): (Vec<usize>, Vec<_>) =
            parts.filter(|(_, gti)| has_time(gti)).map(|(index, gti)| (index, Some(gti))).unzip();
        if indices.is_empty() {
            return Ok(Vec::new());
        }
        let datasets = self
            .reduce(observation, &run, selections)
            .map_err(|error| observation.located(error))?;
        Ok(indices.into_iter().zip(datasets).collect())
    }

    /// The run's good times within the time range.
    pub(super) fn good_times(&self, run: &Run) -> Result<Gti> {
        let gti = run.gti.as_ref().ok_or_else(|| {
            run.events.located(error!(Missing, "the run's times are not known, so none can be selected"; "add a GTI table"))
        })?;
        let Some((start, stop)) =
            gti.bounds().filter(|_| self.time_min.or(self.time_max).is_some())
        else {
            return Ok(gti.clone());
        };
        Ok(gti.select_time(self.time_min.unwrap_or(start), self.time_max.unwrap_or(stop)))
    }

    /// One dataset for each of one or more selections from the run's good times.
    fn reduce(
        &self,
        observation: &Observation,
        run: &Run,
        selections: Vec<Option<Gti>>,
    ) -> Result<Vec<SpectrumDataset>> {
        let (energy, energy_true) = (&self.energy, &self.energy_true);
        array_len(&[selections.len(), energy_true.nbin(), energy.nbin()])?;
        let offset = run.pointing.separation(self.on_region.center());
        let instrument = observation.instrument(run)?;
        self.check_offset(&instrument, offset)?;
        let aperture = Aperture::new(&self.on_region, &instrument, offset, energy)?;
        let off_regions =
            self.off_regions.find(&aperture, run.pointing, self.exclusion.as_ref())?;
        let area = self.area_cm2(&instrument, offset)?;
        let edisp = instrument.edisp()?.to_matrix(offset, energy_true, energy)?;

        let axes = ResponseOptions::new()
            .with_energy(energy.clone())
            .with_energy_true(energy_true.clone());
        let mut warnings = instrument.response_warnings(offset, &axes);
        warnings.extend(instrument.warnings().iter().chain(run.time.warning()).cloned());
        if instrument.is_point_like() && instrument.rad_max().is_err() {
            let doubt = error!(Missing, "the response is point-like but states no RAD_MAX"; "check that the on region is the cut that it was made with");
            warnings.push(observation.located(doubt).into());
        }
        let is_missed =
            |mask: &Exclusion| mask.misses(run.pointing) && mask.misses(self.on_region.center());
        if self.exclusion.as_ref().is_some_and(is_missed) {
            let doubt = error!(Mismatch, "the exclusion mask covers neither the pointing nor the on region, and off it nothing is excluded";
                "check that it is the mask of this field");
            warnings.push(doubt.into());
        }
        let counter = Counter { run, energy, aperture: &aperture, off_regions: &off_regions };
        let counts = counter.count(&selections, &mut warnings)?;

        let dataset = |(gti, counts): (Option<Gti>, Counts)| {
            let times = gti.as_ref().zip(run.gti.as_ref());
            let livetime = run.time.livetime()
                * times.map_or(1.0, |(part, all)| part.time_sum() / all.time_sum());
            let dataset = SpectrumDataset::builder(&run.name, energy.clone(), livetime)
                .counts(counts.n_on)
                .on_off(counts.n_off, vec![1.0 / off_regions.len() as f64; energy.nbin()])
                .exposure_cm2_s(area.iter().map(|area| area * livetime.seconds()).collect())
                .edisp(energy_true.clone(), edisp.clone())
                .gti(gti)
                .region(self.on_region.clone())
                .build()?;
            let (mask, mut warnings) =
                (self.safe_range.mask(instrument.aeff()?, &dataset), warnings.clone());
            if !mask.contains(&true) {
                let doubt = error!(Missing, "no bin is wholly inside the run's safe range"; "use finer bins, or higher ones");
                warnings.push(observation.located(doubt).into());
            }
            Ok(dataset.with_mask_safe(mask)?.with_warnings(warnings))
        };
        selections.into_iter().zip(counts).map(dataset).collect()
    }

    fn check_offset(&self, instrument: &Instrument, offset: Angle) -> Result<()> {
        let deg = rounded(offset.deg(), 3);
        if let Some(most) = self.offset_max.filter(|&most| offset > most) {
            return Err(
                error!(Argument, "the on region is {deg} deg from the pointing, beyond the limit of {} deg", most.deg();
                "raise the limit to use the run"),
            );
        }
        // Only the tables that are used must reach this far.
        instrument.check_offset(offset, OnRegion::Radius(Angle::ZERO)).map_err(|_| {
            error!(Argument, "the on region is {deg} deg from the pointing, outside the field of view of the response";
                "check the region's position and frame")
        })
    }

    /// The effective area in each true bin, for events in the on region.
    fn area_cm2(&self, instrument: &Instrument, offset: Angle) -> Result<Vec<f64>> {
        let aeff = instrument.aeff()?;
        let centers = || self.energy_true.centers();
        let mut area: Vec<f64> =
            centers().map(|center| aeff.evaluate(center, offset).map_or(0.0, Area::cm2)).collect();
        if self.containment_correction && !instrument.is_point_like() {
            let remedy = "turn the correction off for an extended source (--no-containment)";
            let radius = radius_of(&self.on_region)
                .ok_or_else(|| error!(Unsupported, "the containment correction needs a circle as the on region"; "{remedy}"))?;
            let psf = instrument.psf()?;
            for (area, center) in area.iter_mut().zip(centers()).filter(|(area, _)| **area > 0.0) {
                *area *= psf.containment(radius, center, offset).unwrap_or(0.0);
            }
        }
        match area.iter().any(|&area| area > 0.0) {
            true => Ok(area),
            false => Err(
                error!(Missing, "the response is 0 at every true energy, {} deg from the pointing", rounded(offset.deg(), 3);
                "check the energy axes and their units"),
            ),
        }
    }
}

/// Whether there is more good time than the rounding of an edge can leave.
pub(super) fn has_time(gti: &Gti) -> bool {
    gti.time_sum().seconds() > 1e-6
}
