//! A dataset from arrays, checked once.

use super::{Background, SpectrumDataset};
use crate::base::limits::array_len;
use crate::base::workers::checkpoint;
use crate::files::table::Meta;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::{Duration, Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;

/// The parts of a [`SpectrumDataset`]. Only the exposure must be given.
#[derive(Clone, Debug)]
#[must_use]
pub struct SpectrumDatasetBuilder {
    name: String,
    energy: EnergyAxis,
    livetime: Duration,
    counts: Vec<f64>,
    background: Background,
    acceptance: Vec<f64>,
    exposure: Vec<f64>,
    edisp: Option<(EnergyAxis, DispersionMatrix<Vec<f64>>)>,
    mask_safe: Vec<bool>,
    gti: Option<Gti>,
    region: Option<Region>,
}

impl SpectrumDataset {
    /// Starts a dataset from arrays on these reconstructed bins.
    pub fn builder(
        name: impl Into<String>,
        energy: EnergyAxis,
        livetime: Duration,
    ) -> SpectrumDatasetBuilder {
        SpectrumDatasetBuilder::new(name.into(), energy, livetime)
    }

    /// The same dataset with another safe range. A bin without an off region stays out of it.
    pub fn with_mask_safe(self, mut mask_safe: Vec<bool>) -> Result<Self> {
        check_length("mask_safe", mask_safe.len(), self.counts.len())?;
        if let Background::OnOff { alpha, .. } = &self.background {
            mask_safe.iter_mut().zip(alpha).for_each(|(safe, &alpha)| *safe &= alpha > 0.0);
        }
        Ok(Self { mask_safe, ..self })
    }
}

impl SpectrumDatasetBuilder {
    fn new(name: String, energy: EnergyAxis, livetime: Duration) -> Self {
        let nbin = energy.nbin();
        Self {
            name,
            energy,
            livetime,
            counts: vec![0.0; nbin],
            background: Background::Known { counts: vec![0.0; nbin] },
            acceptance: vec![1.0; nbin],
            exposure: Vec::new(),
            edisp: None,
            mask_safe: vec![true; nbin],
            gti: None,
            region: None,
        }
    }

    /// The counts in the on region; by default 0.
    pub fn counts(self, counts: Vec<f64>) -> Self {
        Self { counts, ..self }
    }

    /// A background measured in off regions. A bin whose `alpha` is 0 is not safe.
    pub fn on_off(self, n_off: Vec<f64>, alpha: Vec<f64>) -> Self {
        Self { background: Background::OnOff { n_off, alpha }, ..self }
    }

    /// A known background, in expected counts; by default 0.
    pub fn known_background(self, counts: Vec<f64>) -> Self {
        Self { background: Background::Known { counts }, ..self }
    }

    /// The on region's acceptance, which weights `alpha` in a stack without off counts; by default 1.
    pub fn acceptance(self, acceptance: Vec<f64>) -> Self {
        Self { acceptance, ..self }
    }

    /// Effective area times live time in each true bin, in cm² s.
    pub fn exposure_cm2_s(self, exposure: Vec<f64>) -> Self {
        Self { exposure, ..self }
    }

    /// The true bins and their dispersion; by default the reconstructed bins, measured perfectly.
    pub fn edisp(self, energy_true: EnergyAxis, matrix: DispersionMatrix<Vec<f64>>) -> Self {
        Self { edisp: Some((energy_true, matrix)), ..self }
    }

    /// Whether each reconstructed bin may be used; by default all may.
    pub fn mask_safe(self, mask_safe: Vec<bool>) -> Self {
        Self { mask_safe, ..self }
    }

    /// The good time intervals.
    pub fn gti(self, gti: impl Into<Option<Gti>>) -> Self {
        Self { gti: gti.into(), ..self }
    }

    /// The on region.
    pub fn region(self, region: impl Into<Option<Region>>) -> Self {
        Self { region: region.into(), ..self }
    }

    /// Checks that each array fits its axis, and that no value is negative or not finite.
    pub fn build(self) -> Result<SpectrumDataset> {
        checkpoint();
        let nbin = self.energy.nbin();
        let (energy_true, edisp) = match self.edisp {
            Some(given) => given,
            None => (self.energy.clone(), perfect_dispersion(&self.energy, &self.energy)?),
        };
        let seconds = self.livetime.seconds();
        if !(seconds > 0.0 && seconds.is_finite()) {
            return Err(
                error!(Argument, "the live time is {seconds} s").with_remedy("give one above 0")
            );
        }
        check_length("the dispersion's true axis", edisp.n_true(), energy_true.nbin())?;
        check_length("the dispersion's reconstructed axis", edisp.n_reco(), nbin)?;
        check_values("counts", &self.counts, nbin)?;
        check_length("the acceptance", self.acceptance.len(), nbin)?;
        check_values("exposure", &self.exposure, energy_true.nbin())?;
        match &self.background {
            Background::OnOff { n_off, alpha } => {
                check_values("n_off", n_off, nbin)?;
                check_values("alpha", alpha, nbin)?;
            }
            Background::Known { counts } => check_values("the background", counts, nbin)?,
        }
        let dataset = SpectrumDataset {
            name: self.name,
            energy: self.energy,
            energy_true,
            counts: self.counts,
            background: self.background,
            acceptance: self.acceptance,
            exposure: self.exposure,
            edisp,
            mask_safe: Vec::new(),
            livetime: self.livetime,
            gti: self.gti,
            time_bin: None,
            region: self.region,
            has_psf: false,
            conventions: Meta::new(),
            warnings: Warnings::new(),
        };
        dataset.with_mask_safe(self.mask_safe)
    }
}

/// The dispersion of perfectly measured energies: each true bin is shared among the reconstructed
/// bins that it overlaps, by width.
pub fn perfect_dispersion(
    energy_true: &EnergyAxis,
    energy: &EnergyAxis,
) -> Result<DispersionMatrix<Vec<f64>>> {
    let mut values = Vec::with_capacity(array_len(&[energy_true.nbin(), energy.nbin()])?);
    for from in energy_true.edges_tev().windows(2) {
        let overlap = |to: &[f64]| (from[1].min(to[1]) - from[0].max(to[0])).max(0.0);
        values.extend(energy.edges_tev().windows(2).map(|to| overlap(to) / (from[1] - from[0])));
    }
    Ok(DispersionMatrix::new(energy_true.nbin(), energy.nbin(), values)?)
}

fn check_length(name: &str, found: usize, nbin: usize) -> Result<()> {
    if found != nbin {
        return Err(error!(Mismatch, "{name} has {found} values for {nbin} bins")
            .with_remedy("give one per bin"));
    }
    Ok(())
}

fn check_values(name: &str, values: &[f64], nbin: usize) -> Result<()> {
    check_length(name, values.len(), nbin)?;
    match values.iter().position(|value| !(*value >= 0.0 && value.is_finite())) {
        Some(bin) => Err(error!(Argument, "{name} is {} in bin {}", values[bin], bin + 1)
            .with_remedy("give finite values that are not negative")),
        None => Ok(()),
    }
}
