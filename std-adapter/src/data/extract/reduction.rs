//! One run, from its open files to its datasets.

use super::aperture::Aperture;
use super::counting::{Counter, Counts};
use super::known_background::BackgroundSum;
use super::response::check_field_of_view;
use super::{BackgroundSource, SpectrumExtractor};
use crate::base::limits::array_len;
use crate::data::dataset::SpectrumDataset;
use crate::data::is_much_lost;
use crate::data::survey::{Scaling, above_peak};
use crate::files::text::cell::rounded;
use crate::geometry::sky::{Frame, Rotation};
use crate::geometry::time::Gti;
use crate::instrument::irf::{Folding, Instrument};
use crate::instrument::observations::{Exclusion, Observation, Run, RunBackground};
use crate::{Result, Warnings};

/// What the datasets of one run share.
struct Reduction<'a> {
    settings: &'a SpectrumExtractor,
    run: &'a Run,
    instrument: &'a Instrument,
    response: Folding,
    n_off_regions: usize,
    /// Set if the background comes from its response.
    background_sum: Option<BackgroundSum<'a>>,
    scaling: Scaling,
    warnings: Warnings,
}

impl SpectrumExtractor {
    /// One dataset for each of one or more selections from the run's good times.
    pub(super) fn reduce(
        &self,
        observation: &Observation,
        run: &Run,
        selections: Vec<Option<Gti>>,
    ) -> Result<Vec<SpectrumDataset>> {
        let energy = &self.energy;
        array_len(&[selections.len(), self.energy_true.nbin(), energy.nbin()])?;
        let offset = run.pointing.separation(self.on_region.center());
        if let Some(most) = self.offset_max.filter(|&most| offset > most) {
            return Err(error!(
                Argument,
                "the on region is {} deg from the pointing, beyond the limit of {} deg",
                rounded(offset.deg(), 3),
                most.deg()
            )
            .with_remedy("raise the limit to use the run")
            .with_setting("offset_max"));
        }
        let mut warnings = run.warnings.clone();
        let is_known = self.background == BackgroundSource::Irf;
        let instrument = observation.instrument(run, is_known, &mut warnings)?;
        check_field_of_view(&instrument, offset, "the on region")?;

        let aperture = Aperture::new(&self.on_region, &instrument, offset, energy)?;
        let off_regions = if is_known {
            Vec::new()
        } else {
            self.off_regions.find(&aperture, run.pointing, self.exclusion.as_ref())?
        };
        check_cone(run, &aperture, &off_regions)?;
        let response = self.response(&instrument, run.pointing)?;
        warnings.extend(&response.warnings);
        warnings.extend(self.doubts(run, &instrument));

        let mut scaling = Scaling::NONE;
        if let Some(survey) = &self.survey {
            let gti = self.time_range.select(run)?;
            let (fitted, doubt) = survey.scaling(run, &instrument, gti.as_ref())?;
            warnings.extend(doubt.map(|doubt| run.located(doubt)));
            scaling = fitted;
        }

        let counter = Counter {
            pointing: run.pointing,
            energy,
            aperture: &aperture,
            off_regions: &off_regions,
        };
        let counts = counter.count(run, &selections, &mut warnings)?;
        let reduction = Reduction {
            settings: self,
            run,
            instrument: &instrument,
            response,
            n_off_regions: off_regions.len(),
            background_sum: is_known.then(|| BackgroundSum::new(&aperture, energy)).transpose()?,
            scaling,
            warnings,
        };
        selections
            .into_iter()
            .zip(counts)
            .map(|(gti, counts)| reduction.dataset(gti, counts))
            .collect()
    }

    fn doubts(&self, run: &Run, instrument: &Instrument) -> Warnings {
        let mut doubts = Warnings::new();
        if instrument.is_point_like() && instrument.rad_max().is_err() {
            doubts.push(
                run.located(
                    error!(Missing, "the response is point-like but states no RAD_MAX")
                        .with_remedy("check that the on region is the cut that it was made with"),
                ),
            );
        }
        let is_missed =
            |mask: &Exclusion| mask.misses(run.pointing) && mask.misses(self.on_region.center());
        if self.exclusion.as_ref().is_some_and(is_missed) {
            doubts.push(
                error!(
                    Mismatch,
                    "the exclusion mask covers neither the pointing nor the on \
                     region, and off it nothing is excluded"
                )
                .with_remedy("check that it is the mask of this field"),
            );
        }
        doubts.extend(run.cuts.energy_doubt(&self.energy).map(|doubt| run.located(doubt)));
        doubts
    }
}

/// A region that lost events to a cut on position would give too few counts.
fn check_cone(run: &Run, aperture: &Aperture, off_regions: &[Rotation]) -> Result<()> {
    let (center, reach) =
        (aperture.footprint.center().vector_in(Frame::Icrs), aperture.footprint.reach());
    let mut centers = off_regions.iter().map(|turn| turn.apply(center)).chain([center]);
    if centers.all(|center| run.cuts.keeps_around(center, reach)) {
        return Ok(());
    }
    Err(run.events.located(
        error!(Mismatch, "the on or off regions reach beyond the cut on position in DSVAL")
            .with_remedy("use the events from before the cut"),
    ))
}

impl Reduction<'_> {
    fn dataset(&self, gti: Option<Gti>, counts: Counts) -> Result<SpectrumDataset> {
        let Self { settings, run, response, .. } = self;
        let (energy, mut warnings) = (&settings.energy, self.warnings.clone());
        let is_kept = energy.bins().map(|bin| run.cuts.keeps_bin(bin));
        let mut usable: Vec<bool> =
            is_kept.zip(&response.known).map(|(kept, &known)| kept && known).collect();

        let livetime = run.time.livetime() * run.fraction_in(gti.as_ref());
        let builder = SpectrumDataset::builder(&run.name, energy.clone(), livetime)
            .counts(counts.n_on)
            .exposure_cm2_s(
                response.area_cm2.iter().map(|area| area * livetime.seconds()).collect(),
            )
            .edisp(settings.energy_true.clone(), response.dispersion.clone())
            .region(settings.on_region.clone());
        let mut expected = None;
        let builder = match &self.background_sum {
            None => {
                builder.on_off(counts.n_off, vec![1.0 / self.n_off_regions as f64; energy.nbin()])
            }
            Some(sum) => {
                let table = self.instrument.background()?;
                let mut counts =
                    sum.counts(&RunBackground::new(run, table, gti.as_ref(), &mut warnings)?);
                for (counts, center) in counts.iter_mut().zip(energy.centers()) {
                    *counts *= self.scaling.at(center);
                }
                if settings.survey.is_some() {
                    let is_above = above_peak(table, energy)?;
                    usable.iter_mut().zip(is_above).for_each(|(usable, above)| *usable &= above);
                }
                builder
                    .known_background(expected.insert(counts).iter().map(|n| n.max(0.0)).collect())
            }
        };
        let dataset = builder.gti(gti).build()?;

        let offset = run.pointing.separation(settings.on_region.center());
        let in_range = settings.safe_range.mask(self.instrument, offset, energy)?;
        usable.iter_mut().zip(in_range).for_each(|(usable, in_range)| *usable &= in_range);
        // A background of 0 is as unknown as none: one count would be infinitely significant.
        let is_lost =
            |(usable, counts): &(&mut bool, &f64)| **usable && (counts.is_nan() || **counts <= 0.0);
        let lost = usable.iter_mut().zip(expected.iter().flatten()).filter(is_lost);
        let n_lost = lost.map(|(usable, _)| *usable = false).count();
        if is_much_lost(n_lost, usable.iter().filter(|&&usable| usable).count()) {
            let doubt = error!(
                Missing,
                "the background response does not cover the on region in \
                 {n_lost} bins, which are left out of the safe range"
            )
            .with_remedy("use off regions to keep them");
            warnings.push(run.located(doubt));
        }
        if !usable.contains(&true) {
            let doubt = error!(Missing, "no bin is wholly inside the run's safe range")
                .with_remedy("use finer bins, or higher ones");
            warnings.push(run.located(doubt));
        }
        let dataset = dataset.with_conventions(self.instrument.conventions().clone());
        Ok(dataset.with_mask_safe(usable)?.with_warnings(warnings))
    }
}
