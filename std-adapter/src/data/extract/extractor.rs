//! The settings of an extraction.

use super::OffRegions;
use crate::base::instant::Time;
use crate::data::dataset::SpectrumDataset;
use crate::data::survey::Survey;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::instrument::observations::{
    Exclusion, Observation, Run, RunSelection, SafeRange, TimeRange,
};
use crate::map::{Geom, WcsGeom};
use crate::{Angle, Result};
use std::collections::BTreeMap;

/// Where a spectrum's background comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackgroundSource {
    /// It is measured in [`OffRegions`].
    #[default]
    OffRegions,
    /// It is known: the background response, summed over the on region and the on time. A table
    /// that is aligned with azimuth and altitude follows the field as it turns.
    Irf,
}

choices!(BackgroundSource, OffRegions = "off-regions", Irf = "irf");

/// Where in the on region the effective area and the dispersion are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResponseSampling {
    /// At its centre.
    #[default]
    Center,
    /// All over it, for a source that fills it evenly. There is no containment correction.
    Average,
}

/// The settings that turn runs into datasets.
///
/// It does the work of Gammapy's `SpectrumDatasetMaker`, `ReflectedRegionsBackgroundMaker` and
/// `SafeMaskMaker`.
#[derive(Clone, Debug)]
pub struct SpectrumExtractor {
    pub(super) on_region: Region,
    pub(super) energy: EnergyAxis,
    pub(super) energy_true: EnergyAxis,
    pub(super) background: BackgroundSource,
    pub(crate) exclusion: Option<Exclusion>,
    /// Where a known background is fitted, if it is.
    pub(crate) survey: Option<Survey>,
    pub(super) off_regions: OffRegions,
    pub(super) response_sampling: ResponseSampling,
    pub(super) containment_correction: bool,
    pub(super) safe_range: SafeRange,
    pub(super) offset_max: Option<Angle>,
    pub(super) time_range: TimeRange,
}

impl SpectrumExtractor {
    /// For an on region and reconstructed bins. With a point-like response, give the source as a
    /// point: the radius comes from `RAD_MAX`.
    pub fn new(on_region: Region, energy: EnergyAxis) -> Result<Self> {
        let is_bounded =
            on_region.shapes().iter().any(|member| member.1) && on_region.reach().deg() < 90.0;
        if !is_bounded || on_region.points().is_some_and(|points| points.len() > 1) {
            return Err(error!(Argument, "the on region is not one patch of sky").with_remedy(
                "give a shape around the source, like 'icrs;circle(83.633,22.014,0.11)'",
            ));
        }
        let (e_min, e_max) = energy.bounds();
        let nbin = (20.0 * (2.0 + e_max.tev().log10() - e_min.tev().log10())).round() as usize;
        Ok(Self {
            on_region,
            energy,
            energy_true: energy_axis(e_min * 0.1, e_max * 10.0, nbin)?,
            background: BackgroundSource::default(),
            exclusion: None,
            survey: None,
            off_regions: OffRegions::default(),
            response_sampling: ResponseSampling::default(),
            containment_correction: true,
            safe_range: SafeRange::default(),
            offset_max: None,
            time_range: TimeRange::default(),
        })
    }

    /// The true bins; by default 20 a decade, to a decade beyond the reconstructed ones.
    pub fn with_energy_true(self, energy_true: impl Into<Option<EnergyAxis>>) -> Self {
        Self { energy_true: energy_true.into().unwrap_or(self.energy_true), ..self }
    }

    /// Where the background comes from; by default from off regions.
    pub fn with_background(self, background: BackgroundSource) -> Self {
        Self { background, ..self }
    }

    /// Where the response is taken; by default at the centre of the on region.
    #[doc(alias = "use_region_center")]
    pub fn with_response_sampling(self, response_sampling: ResponseSampling) -> Self {
        Self { response_sampling, ..self }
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
    pub fn with_offset_max(self, offset_max: impl Into<Option<Angle>>) -> Self {
        Self { offset_max: offset_max.into(), ..self }
    }

    /// Keeps only the events and the exposure from `time_min` up to `time_max`.
    pub fn with_time_range(self, time_min: Option<Time>, time_max: Option<Time>) -> Result<Self> {
        Ok(Self { time_range: TimeRange::new(time_min, time_max)?, ..self })
    }

    /// The survey of the sky about the on region, which is no background itself.
    pub(crate) fn new_survey(&self) -> Result<Survey> {
        let offset_max = self.offset_max.unwrap_or(RunSelection::USUAL_OFFSET_MAX);
        let width = (self.on_region.reach() + RunSelection::USUAL_OFFSET_MAX) * 2.0;
        let sky = WcsGeom::builder(self.on_region.center()).binsz(Survey::PIXEL).width([width; 2]);
        let mut is_background = Survey::pixels_about(&sky.build()?, self.exclusion.as_ref())?;
        let is_on = is_background.geom().region_mask(&self.on_region)?;
        is_background = is_background.zip_with(&is_on, |usable, is_on| usable && !is_on)?;
        Ok(Survey {
            energy: self.energy.clone(),
            offset_max,
            safe_range: self.safe_range,
            time_range: self.time_range,
            with_tilt: true,
            is_background,
        })
    }

    /// One run's dataset, named by its `OBS_ID`. For a run that an index lists in several event
    /// files, it is the stack of theirs.
    ///
    /// A run without room for an off region is an error of the kind
    /// [`NoBackground`](crate::ErrorKind::NoBackground).
    pub fn run(&self, observation: &Observation) -> Result<SpectrumDataset> {
        let reduce = |part: &Observation, run: &Run, gti| self.reduce(part, run, vec![gti]);
        joined(observation.read_selected(self.time_range, reduce)?.into_iter().flatten().collect())
    }

    /// A run's dataset in each of the time intervals in which it has good time, with that interval's
    /// index. The intervals may overlap, and the file is read once.
    ///
    /// Each dataset has its interval as its [`time_bin`](SpectrumDataset::time_bin).
    pub fn run_in_intervals(
        &self,
        observation: &Observation,
        intervals: &[(Time, Time)],
    ) -> Result<Vec<(usize, SpectrumDataset)>> {
        let parts =
            observation.read_parts(|part, run| self.reduce_in_intervals(part, run, intervals))?;
        let mut by_interval = BTreeMap::<usize, Vec<SpectrumDataset>>::new();
        for (index, dataset) in parts.into_iter().flatten() {
            by_interval.entry(index).or_default().push(dataset);
        }
        let binned = |(index, parts)| Ok((index, joined(parts)?.with_time_bin(intervals[index])?));
        by_interval.into_iter().map(binned).collect()
    }

    fn reduce_in_intervals(
        &self,
        observation: &Observation,
        run: &Run,
        intervals: &[(Time, Time)],
    ) -> Result<Vec<(usize, SpectrumDataset)>> {
        let good = self.time_range.good_times(run)?;
        let parts =
            intervals.iter().map(|&(start, stop)| good.select_time(start, stop)).enumerate();
        let (indices, selections): (Vec<usize>, Vec<_>) =
            parts.filter(|(_, gti)| has_time(gti)).map(|(index, gti)| (index, Some(gti))).unzip();
        if indices.is_empty() {
            return Ok(Vec::new());
        }
        Ok(indices.into_iter().zip(self.reduce(observation, run, selections)?).collect())
    }
}

/// The one dataset of a run, from those of its one or more event files.
fn joined(mut parts: Vec<SpectrumDataset>) -> Result<SpectrumDataset> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let stacked = SpectrumDataset::stacked(&parts)?.with_name(parts[0].name());
    let warnings =
        parts.iter().chain([&stacked]).flat_map(SpectrumDataset::warnings).cloned().collect();
    Ok(stacked.with_warnings(warnings))
}

/// Whether there is more good time than the rounding of an edge can leave.
pub(super) fn has_time(gti: &Gti) -> bool {
    gti.time_sum().seconds() > 1e-6
}
