//! One region's spectrum.

use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::{Gti, Time};
use crate::model::SkyModel;
use crate::{Duration, Energy, Result, Warning, Warnings};
use gammakit_core::model::SpectralModel;
use gammakit_core::spectrum::DispersionMatrix;

/// What is known of the background, in each reconstructed bin.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Background {
    /// Measured in off regions; the likelihood is WStat.
    #[non_exhaustive]
    OnOff {
        /// The counts in the off regions.
        n_off: Vec<f64>,
        /// The ratio of on to off acceptance. It is 0 in a bin that has no off region, and such a
        /// bin is never safe.
        alpha: Vec<f64>,
    },
    /// Known without error; the likelihood is Cash.
    #[non_exhaustive]
    Known {
        /// The expected counts in the on region.
        counts: Vec<f64>,
    },
}

impl Background {
    /// The background in the on region: `alpha × n_off`, or the known counts.
    pub fn counts(&self) -> Vec<f64> {
        match self {
            Self::OnOff { n_off, alpha } => n_off.iter().zip(alpha).map(|(n, a)| n * a).collect(),
            Self::Known { counts } => counts.clone(),
        }
    }
}

/// Counts in reconstructed energy, their background, and the response that predicts them.
///
/// It stands for both Gammapy's `SpectrumDataset` and its `SpectrumDatasetOnOff`.
#[derive(Clone, Debug)]
pub struct SpectrumDataset {
    pub(super) name: String,
    pub(super) energy: EnergyAxis,
    pub(super) energy_true: EnergyAxis,
    pub(super) counts: Vec<f64>,
    pub(super) background: Background,
    /// The on region's acceptance, which weights `alpha` in a stack without any off counts.
    pub(super) acceptance: Vec<f64>,
    pub(super) exposure: Vec<f64>,
    pub(super) edisp: DispersionMatrix<Vec<f64>>,
    pub(super) mask_safe: Vec<bool>,
    pub(super) livetime: Duration,
    pub(super) gti: Option<Gti>,
    pub(super) time_bin: Option<(Time, Time)>,
    pub(super) region: Option<Region>,
    /// Whether its file has a PSF, by which only a part of a source with a shape would be in it.
    pub(super) has_psf: bool,
    /// The producers' conventions that its responses follow, as keywords for its files.
    pub(super) conventions: Meta,
    pub(super) warnings: Warnings,
}

impl SpectrumDataset {
    /// The name; for one run, its `OBS_ID`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same dataset under another name.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The reconstructed bins.
    pub fn energy_axis(&self) -> &EnergyAxis {
        &self.energy
    }

    /// The true bins.
    pub fn energy_true_axis(&self) -> &EnergyAxis {
        &self.energy_true
    }

    /// The counts in the on region, in safe bins and others alike.
    pub fn counts(&self) -> &[f64] {
        &self.counts
    }

    /// The background.
    pub fn background(&self) -> &Background {
        &self.background
    }

    /// Effective area times live time in each true bin, in cm² s.
    pub fn exposure_cm2_s(&self) -> &[f64] {
        &self.exposure
    }

    /// The off regions' acceptance; 0 in a bin that has none.
    pub(super) fn acceptance_off(&self, alpha: &[f64]) -> Vec<f64> {
        let off = |(on, &alpha): (&f64, &f64)| if alpha > 0.0 { on / alpha } else { 0.0 };
        self.acceptance.iter().zip(alpha).map(off).collect()
    }

    /// The energy dispersion.
    pub fn edisp(&self) -> &DispersionMatrix<Vec<f64>> {
        &self.edisp
    }

    /// Whether each reconstructed bin may be used.
    pub fn mask_safe(&self) -> &[bool] {
        &self.mask_safe
    }

    /// The outer edges of the safe bins; `None` if no bin is safe.
    pub fn energy_range_safe(&self) -> Option<(Energy, Energy)> {
        let safe = self.energy.bins().zip(&self.mask_safe).filter(|(_, safe)| **safe);
        safe.map(|(bin, _)| bin).reduce(|first, last| (first.0, last.1))
    }

    /// The live time.
    pub fn livetime(&self) -> Duration {
        self.livetime
    }

    /// The good time intervals, if they are known.
    pub fn gti(&self) -> Option<&Gti> {
        self.gti.as_ref()
    }

    /// The start and the stop of the time bin that it was extracted for, if it was.
    pub fn time_bin(&self) -> Option<(Time, Time)> {
        self.time_bin
    }

    /// The same dataset as that of a light curve's time bin, which its files then record.
    pub fn with_time_bin(self, (start, stop): (Time, Time)) -> Result<Self> {
        if start >= stop {
            return Err(error!(
                Argument,
                "the time bin ends at {stop}, which is not after its start"
            )
            .with_remedy("give the earlier time first"));
        }
        Ok(Self { time_bin: Some((start, stop)), ..self })
    }

    /// The on region, if it is known.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }

    /// What was doubtful in reading, extracting or stacking it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The on region's acceptance, which weights `alpha` in a stack without off counts.
    pub fn acceptance(&self) -> &[f64] {
        &self.acceptance
    }

    /// The producers' conventions that its responses follow, as keywords for its files.
    pub fn conventions(&self) -> &Meta {
        &self.conventions
    }

    /// The same dataset with these [`conventions`](Self::conventions).
    pub fn with_conventions(self, conventions: Meta) -> Self {
        Self { conventions, ..self }
    }

    /// Refuses a source of which the region would hold only a part.
    pub(crate) fn check_holds(&self, source: &SkyModel) -> Result<()> {
        if self.has_psf && source.apply_irf().psf() && source.spatial()?.is_some() {
            let name = source.name();
            return Err(error!(Unsupported, "it has a PSF, and source {name} has a shape")
                .with_remedy(
                    "fit the cube, or make the spectrum with the containment correction and no PSF",
                ));
        }
        Ok(())
    }

    pub(crate) fn with_warnings(self, warnings: Warnings) -> Self {
        Self { warnings, ..self }
    }

    /// A row per reconstructed bin: `e_min`, `e_max`, `n_on`, and either `n_off` and `alpha` or
    /// `background`.
    pub fn to_table(&self) -> Table {
        let edges = self.energy.edges_tev();
        let mut columns = vec![
            Column::new("e_min", edges[..self.counts.len()].to_vec()).with_unit("TeV"),
            Column::new("e_max", edges[1..].to_vec()).with_unit("TeV"),
            counts_column("n_on", &self.counts),
        ];
        match &self.background {
            Background::OnOff { n_off, alpha } => {
                columns.extend([counts_column("n_off", n_off), Column::new("alpha", alpha.clone())])
            }
            Background::Known { counts } => columns.push(Column::new("background", counts.clone())),
        }
        Table::of(columns)
    }

    /// The counts that a source would give in each reconstructed bin, safe or not.
    pub fn npred_signal(&self, model: &impl SpectralModel<f64>) -> Vec<f64> {
        // A model need not be finite where the instrument is blind.
        let detected = |((e_min, e_max), &exposure): (_, &f64)| {
            if exposure > 0.0 { model.integral(e_min, e_max).per_cm2_s() * exposure } else { 0.0 }
        };
        let detected: Vec<f64> =
            self.energy_true.bins().zip(&self.exposure).map(detected).collect();
        let mut npred = vec![0.0; self.counts.len()];
        self.edisp.fold(&detected, &mut npred).expect("a matrix that fits both axes");
        npred
    }
}

/// Integers where the counts are whole, as they are unless they were predicted.
pub(crate) fn counts_column(name: &str, counts: &[f64]) -> Column {
    if counts.iter().all(|&n| f64::from(n as i32) == n) {
        Column::new(name, counts.iter().map(|&n| n as i32).collect::<Vec<_>>())
    } else {
        Column::new(name, counts.to_vec())
    }
}
