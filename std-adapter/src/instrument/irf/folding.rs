//! The area and the dispersion on a user's bins, and what empty cells do to those bins.

use super::Instrument;
use super::cells::Coverage;
use super::gaps::Gaps;
use super::grid::Grid;
use super::layout::{AEFF, EDISP, PSF, RAD_MAX};
use crate::geometry::axis::EnergyAxis;
use crate::{Angle, Energy, Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;

/// An empty cell of the area counts as 0. A bin is unknown if it would draw more than this share of
/// its events from such cells, had they the nearest filled cell's area.
pub(super) const MAX_LOST: f64 = 0.05;
/// An empty cell of the PSF or the dispersion takes the nearest filled cell's shape. A bin is
/// unknown if it draws more than this share of its events from such cells.
const MAX_GUESSED: f64 = 0.5;
/// From this share of a bin's events on, holding a cell is worth a word.
const NOTABLE: f64 = 0.25;

/// What folds a spectrum into one run's on region.
pub(crate) struct Folding {
    /// The area times the containment, in each true bin.
    pub area_cm2: Vec<f64>,
    pub dispersion: DispersionMatrix<Vec<f64>>,
    /// Whether each reconstructed bin's response is known.
    pub known: Vec<bool>,
    /// All that is doubtful at this offset and on these axes.
    pub warnings: Warnings,
}

/// The area and the dispersion, before the bins of unknown response are dealt with.
pub(super) struct Folded {
    pub area_cm2: Vec<f64>,
    pub dispersion: DispersionMatrix<Vec<f64>>,
    pub gaps: Gaps,
}

/// One true bin.
struct TrueBin {
    /// With the containment, and with the nearest filled cells standing in for empty ones.
    area_cm2: f64,
    aeff: Coverage,
    psf: Coverage,
}

impl Instrument {
    /// The response of a spectrum, corrected for the PSF's containment in a radius if one is given.
    pub(crate) fn fold(
        &self,
        offset: Angle,
        energy_true: &EnergyAxis,
        energy: &EnergyAxis,
        psf_radius: Option<Angle>,
    ) -> Result<Folding> {
        let psf = psf_radius.map(|radius| self.psf().map(|psf| (psf, radius))).transpose()?;
        let Folded { area_cm2, dispersion, mut gaps } =
            self.fold_with(offset, energy_true, energy, |center| match psf {
                Some((psf, radius)) => psf
                    .held(center, offset)
                    .map(|(profile, found)| (profile.containment(radius), found)),
                None => Some((1.0, Coverage::Filled)),
            })?;

        let (lowest, highest) = self.aeff()?.energy_range();
        let cut = self.rad_max.as_ref().filter(|_| self.point_like);
        for (bin, (e_min, e_max)) in energy.bins().enumerate() {
            if !(lowest..=highest).contains(&e_min.log_center(e_max)) {
                gaps.note(bin, AEFF.title, Coverage::Empty);
            }
            if cut.is_some_and(|cut| !cut.covers(e_min, e_max, offset)) {
                gaps.note(bin, RAD_MAX.title, Coverage::Empty);
            }
        }

        let mut warnings = self.axis_warnings(offset, energy, energy_true);
        warnings.extend(gaps.warnings(self.name(), energy, "are left out of the safe range"));
        let known = (0..energy.nbin()).map(|bin| gaps.is_known(bin)).collect();
        Ok(Folding { area_cm2, dispersion, known, warnings })
    }

    /// `containment` gives the fraction of events in the on region at a true energy, and how well
    /// the PSF covers that energy.
    pub(super) fn fold_with(
        &self,
        offset: Angle,
        energy_true: &EnergyAxis,
        energy: &EnergyAxis,
        containment: impl Fn(Energy) -> Option<(f64, Coverage)>,
    ) -> Result<Folded> {
        let (aeff, edisp) = (self.aeff()?, self.edisp()?);
        let true_bin = |center: Energy| {
            let (area_cm2, aeff) = aeff.held(center, offset);
            if area_cm2 == 0.0 {
                return TrueBin { area_cm2, aeff, psf: Coverage::Filled };
            }
            match containment(center) {
                Some((inside, psf)) => TrueBin { area_cm2: area_cm2 * inside, aeff, psf },
                None => TrueBin { area_cm2: 0.0, aeff, psf: Coverage::Empty },
            }
        };
        let bins: Vec<TrueBin> = energy_true.centers().map(true_bin).collect();
        let needed: Vec<bool> = bins.iter().map(|bin| bin.area_cm2 > 0.0).collect();
        let (dispersion, edisp_coverage) =
            edisp.matrix_holding(offset, energy_true, energy, &needed)?;

        let mut gaps = Gaps::new(energy.nbin());
        let is_void = |grid: &Grid| !grid.filled.contains(&true);
        let has_no_psf = bins.iter().any(|bin| bin.psf == Coverage::Empty && bin.area_cm2 == 0.0);
        let voids = [
            (is_void(&aeff.grid), AEFF.title),
            (is_void(&edisp.grid), EDISP.title),
            (has_no_psf && !needed.contains(&true), PSF.title),
        ];
        for (_, title) in voids.into_iter().filter(|void| void.0) {
            (0..energy.nbin()).for_each(|bin| gaps.note(bin, title, Coverage::Empty));
        }

        // Those of a source of index 2.
        let events: Vec<f64> = (bins.iter().zip(energy_true.bins()))
            .map(|(bin, (low, high))| bin.area_cm2 * (1.0 / low.tev() - 1.0 / high.tev()))
            .collect();
        let tables = [
            (AEFF.title, bins.iter().map(|bin| bin.aeff).collect(), MAX_LOST),
            (PSF.title, bins.iter().map(|bin| bin.psf).collect(), MAX_GUESSED),
            (EDISP.title, edisp_coverage, MAX_GUESSED),
        ];
        note_doubtful_shares(&mut gaps, &dispersion, &events, tables)?;

        let area = |bin: &TrueBin| if bin.aeff == Coverage::Empty { 0.0 } else { bin.area_cm2 };
        Ok(Folded { area_cm2: bins.iter().map(area).collect(), dispersion, gaps })
    }
}

/// Notes the bins that draw much of their events from true bins that a table leaves in doubt. Each
/// table has its title, its coverage of the true bins, and the share that may come from empty cells.
fn note_doubtful_shares(
    gaps: &mut Gaps,
    dispersion: &DispersionMatrix<Vec<f64>>,
    events: &[f64],
    tables: [(&'static str, Vec<Coverage>, f64); 3],
) -> Result<()> {
    let mut total = vec![0.0; dispersion.n_reco()];
    dispersion.fold(events, &mut total)?;
    for (title, coverage, most) in tables {
        for (doubt, share) in [(Coverage::Empty, most), (Coverage::Held, NOTABLE)] {
            let mut doubtful = vec![0.0; total.len()];
            let rows = dispersion.rows().zip(events).zip(&coverage);
            for ((row, events), _) in rows.filter(|(_, found)| **found >= doubt) {
                doubtful.iter_mut().zip(row).for_each(|(sum, chance)| *sum += events * chance);
            }
            for bin in (0..total.len()).filter(|&bin| doubtful[bin] > share * total[bin]) {
                gaps.note(bin, title, doubt);
            }
        }
    }
    Ok(())
}
