//! Summing datasets.

use super::{Background, SpectrumDataset};
use crate::data::event_class::StackedClasses;
use crate::data::stacked_times::{StackedTimes, steady_counts};
use crate::files::table::Meta;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Time;
use crate::{Duration, Result, Warnings};
use gammakit_core::spectrum::{DispersionMatrix, OnOffBin, OnOffSpectrum};

/// A running sum of datasets, which holds one spectrum however many are added.
///
/// Only safe bins count. Each dataset's safe range goes into the exposure-weighted dispersion, so
/// the stack predicts the sum of what its parts predict in their safe bins. Its good times keep each
/// part's share of the exposure, for sources that vary. A stack can be stacked again, also after it was
/// written and read.
#[derive(Clone, Debug, Default)]
pub struct Stack {
    sums: Option<SummedSpectra>,
    classes: StackedClasses,
    conventions: Meta,
    has_psf: bool,
    warnings: Warnings,
}

#[derive(Clone, Debug)]
struct SummedSpectra {
    first: String,
    is_on_off: bool,
    /// A known background is summed as off counts with an `alpha` of 1.
    spectrum: OnOffSpectrum<Vec<f64>, Vec<OnOffBin>>,
    energy_true: EnergyAxis,
    exposure: Vec<f64>,
    /// Exposure times dispersion.
    response: Vec<f64>,
    livetime: Duration,
    times: StackedTimes,
    time_bin: Option<(Time, Time)>,
    region: Option<Region>,
}

impl Stack {
    /// An empty stack.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a dataset, which must have the same axes and kind of background as the others.
    ///
    /// One without a safe bin adds nothing, not even live time, and leaves a warning.
    pub fn add(&mut self, dataset: &SpectrumDataset) -> Result<()> {
        let name = dataset.name();
        if !dataset.mask_safe.contains(&true) {
            self.warnings.push(error!(
                Missing,
                "dataset {name} has no safe bin, and is left out of the stack"
            ));
            return Ok(());
        }
        let sums = match &mut self.sums {
            Some(sums) => sums,
            none => none.insert(SummedSpectra::like(dataset)?),
        };
        sums.check(dataset)?;
        let is_repeated = self.classes.repeats(dataset, sums.times.gti());
        sums.add(dataset)?;
        self.conventions.merge(&dataset.conventions);
        self.has_psf |= dataset.has_psf;
        if is_repeated {
            self.warnings.push(
                error!(Mismatch, "dataset {name} overlaps in time with another in the stack")
                    .with_remedy("check that no run is counted twice"),
            );
        }
        Ok(())
    }

    /// The sum, named `stacked`; an error if nothing safe was added.
    pub fn finish(self) -> Result<SpectrumDataset> {
        let mut sums = self.sums.ok_or_else(|| {
            error!(Missing, "there is no dataset with a safe bin to stack")
                .with_remedy("check the safe ranges against the energy axis")
        })?;
        let (energy, bins) = (sums.spectrum.axis(), sums.spectrum.bins());
        for (row, &exposure) in sums.response.chunks_mut(bins.len()).zip(&sums.exposure) {
            row.iter_mut().filter(|_| exposure > 0.0).for_each(|value| *value /= exposure);
        }
        let edisp = DispersionMatrix::new(sums.exposure.len(), bins.len(), sums.response)?;
        let column = |value: fn(&OnOffBin) -> f64| bins.iter().map(value).collect();
        let builder = SpectrumDataset::builder("stacked", energy.clone(), sums.livetime)
            .counts(column(OnOffBin::n_on))
            .acceptance(column(|bin| if bin.is_safe() { bin.acceptance() } else { 1.0 }))
            .mask_safe(bins.iter().map(OnOffBin::is_safe).collect())
            .exposure_cm2_s(sums.exposure)
            .edisp(sums.energy_true, edisp)
            .gti(sums.times.finish())
            .region(sums.region);
        let builder = if sums.is_on_off {
            let overall = sums.spectrum.total();
            let alpha = sums
                .spectrum
                .statistics()
                .map(|bin| bin.or(overall).map_or(0.0, |bin| bin.alpha()));
            builder.on_off(column(OnOffBin::n_off), alpha.collect())
        } else {
            builder.known_background(column(OnOffBin::n_off))
        };
        let (time_bin, conventions, warnings) = (sums.time_bin, self.conventions, self.warnings);
        Ok(SpectrumDataset {
            time_bin,
            conventions,
            warnings,
            has_psf: self.has_psf,
            ..builder.build()?
        })
    }
}

impl SummedSpectra {
    fn like(dataset: &SpectrumDataset) -> Result<Self> {
        let bins = vec![OnOffBin::default(); dataset.counts.len()];
        Ok(Self {
            first: dataset.name.clone(),
            is_on_off: matches!(dataset.background, Background::OnOff { .. }),
            spectrum: OnOffSpectrum::new(dataset.energy.clone(), bins)?,
            energy_true: dataset.energy_true.clone(),
            exposure: vec![0.0; dataset.exposure.len()],
            response: vec![0.0; dataset.edisp.values().len()],
            livetime: Duration::ZERO,
            times: StackedTimes::like(dataset.gti()),
            time_bin: dataset.time_bin,
            region: dataset.region.clone(),
        })
    }

    fn check(&self, dataset: &SpectrumDataset) -> Result<()> {
        let differ = |a: &EnergyAxis, b: &EnergyAxis| !a.axis_tev().is_close(b.axis_tev());
        let what = if differ(self.spectrum.axis(), &dataset.energy) {
            "reconstructed energy bins"
        } else if differ(&self.energy_true, &dataset.energy_true) {
            "true energy bins"
        } else if self.is_on_off != matches!(dataset.background, Background::OnOff { .. }) {
            "kinds of background"
        } else {
            return Ok(());
        };
        Err(error!(
            Mismatch,
            "datasets {} and {} have different {what}, and cannot be stacked",
            self.first,
            dataset.name
        )
        .with_remedy("fit them jointly, or extract them alike"))
    }

    fn add(&mut self, dataset: &SpectrumDataset) -> Result<()> {
        let bin = |bin: usize| {
            let (n_on, acceptance) = (dataset.counts[bin], dataset.acceptance[bin]);
            match &dataset.background {
                _ if !dataset.mask_safe[bin] => Ok(OnOffBin::default()),
                Background::OnOff { n_off, alpha } => {
                    OnOffBin::new(n_on, n_off[bin], acceptance, acceptance / alpha[bin])
                }
                Background::Known { counts } => OnOffBin::new(n_on, counts[bin], 1.0, 1.0),
            }
        };
        let bins = (0..dataset.counts.len()).map(bin).collect::<gammakit_core::Result<Vec<_>>>()?;
        self.spectrum.stack(&OnOffSpectrum::new(dataset.energy.view(), bins)?)?;

        let mut response = dataset.edisp.values().to_vec();
        for (row, exposure) in response.chunks_mut(dataset.counts.len()).zip(&dataset.exposure) {
            let bins = row.iter_mut().zip(&dataset.mask_safe);
            bins.for_each(|(chance, &is_safe)| *chance *= if is_safe { *exposure } else { 0.0 });
        }
        self.times.add(dataset.gti(), &vec![(0, steady_counts(&self.energy_true, &response))]);
        self.response.iter_mut().zip(response).for_each(|(sum, added)| *sum += added);
        self.exposure.iter_mut().zip(&dataset.exposure).for_each(|(sum, added)| *sum += added);
        self.livetime = self.livetime + dataset.livetime;
        // A time bin or a region that holds for only some of the parts would misdescribe the sum.
        self.time_bin.take_if(|bin| Some(*bin) != dataset.time_bin);
        self.region.take_if(|region| Some(&*region) != dataset.region.as_ref());
        Ok(())
    }
}

impl SpectrumDataset {
    /// The sum of the datasets' safe bins, as [`Stack`] makes it. Their order does not matter.
    pub fn stacked<'a>(datasets: impl IntoIterator<Item = &'a Self>) -> Result<Self> {
        // A fixed order also fixes the rounding.
        let mut datasets: Vec<&Self> = datasets.into_iter().collect();
        datasets.sort_by_key(|dataset| (dataset.name(), dataset.livetime.seconds().to_bits()));
        let mut stack = Stack::new();
        datasets.into_iter().try_for_each(|dataset| stack.add(dataset))?;
        stack.finish()
    }

    /// The same with factors on its exposure, and on each bin of a known background.
    pub(crate) fn scaled(mut self, exposure: f64, background: &[f64]) -> Self {
        self.exposure.iter_mut().for_each(|value| *value *= exposure);
        if let Background::Known { counts } = &mut self.background {
            counts.iter_mut().zip(background).for_each(|(counts, factor)| *counts *= factor);
        }
        self
    }

    /// The same with every second of its good times counting alike.
    pub(crate) fn evenly_timed(self) -> Self {
        Self { gti: self.gti.map(|gti| gti.with_shares(None)), ..self }
    }
}
