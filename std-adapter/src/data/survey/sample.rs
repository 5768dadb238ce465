//! A run's counts and background response on the survey's pixels.

use super::field::Field;
use super::scaling::{OffBin, Scaling};
use crate::base::limits::array_len;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::time::Gti;
use crate::instrument::irf::{BackgroundRate, Instrument};
use crate::instrument::observations::{Exclusion, Run, RunBackground, SafeRange, TimeRange};
use crate::map::{Map, WcsGeom};
use crate::{Angle, Conventions, Energy, Error, Result, Setting, Warnings};
use gammakit_core::sky::FovPosition;

/// Most of a field of view, which holds background beside any source that a smaller map is made for.
const LEAST_WIDTH_DEG: f64 = 4.0;
/// The bounds of the margin about a source, which is the radius that holds 90% of the PSF.
const MARGIN_DEG: (f64, f64) = (0.1, 0.4);

/// The sky about an analysis, and the cuts under which its background is fitted.
#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub energy: EnergyAxis,
    pub offset_max: Angle,
    pub safe_range: SafeRange,
    pub time_range: TimeRange,
    pub with_tilt: bool,
    /// False in the pixels that hold a source.
    pub is_background: Map<WcsGeom, bool>,
}

/// One run on the pixels near its pointing. Bins that are not safe hold 0.
pub(super) struct Sample {
    pub counts: Map<WcsGeom, f32>,
    pub background: Map<WcsGeom, f32>,
    /// Each of its pixels' index in the survey's image.
    pub pixels: Vec<usize>,
    pub margin: Angle,
}

impl Survey {
    /// Finer than the PSF of Cherenkov telescopes.
    pub const PIXEL: Angle = Angle::from_deg(0.05);

    /// The pixels of a survey about a map, which are false where the user has excluded them.
    pub fn pixels_about(
        map: &WcsGeom,
        exclusion: Option<&Exclusion>,
    ) -> Result<Map<WcsGeom, bool>> {
        let (npix, sides) =
            (map.npix().map(|n| n as f64), map.wcs().pixel_scales().map(Angle::deg));
        let scale = sides.map(|side| (Self::PIXEL.deg() / side).max(1.0));
        // As many are added on each side, so that pixels of the same size stay on the map's grid.
        let n_pixels = [0, 1].map(|axis| {
            let own = (npix[axis] / scale[axis] - 1e-6).ceil().max(1.0);
            let lacking = LEAST_WIDTH_DEG / (sides[axis] * scale[axis]) - own;
            own + 2.0 * (0.5 * lacking - 1e-6).ceil().max(0.0)
        });
        let corner = [0, 1].map(|axis| 0.5 * (npix[axis] - 1.0 - n_pixels[axis] * scale[axis]));
        let image =
            WcsGeom::new(map.wcs().regridded(corner, scale)?, n_pixels.map(|n| n as usize))?;

        let len = array_len(&image.npix())?;
        let excluded = exclusion.map(|it| it.covers(&super::field::icrs_centers(&image)));
        let usable = excluded.map_or(vec![true; len], |it| it.iter().map(|is| !is).collect());
        Map::from_vec(image, usable)
    }

    /// The factor that brings a run's background response to its counts outside the sources, and
    /// what is doubtful about it.
    pub fn scaling(
        &self,
        run: &Run,
        instrument: &Instrument,
        gti: Option<&Gti>,
    ) -> Result<(Scaling, Option<Error>)> {
        let sample = self.sample(run, instrument, gti)?;
        let is_off = sample.own_part(self.is_background.as_slice());
        Scaling::fitted(&self.off_bins(&sample, &is_off), self.with_tilt).map_err(or_unfitted)
    }

    pub(super) fn off_bins(&self, sample: &Sample, is_off: &[bool]) -> Vec<OffBin> {
        let is_off = is_off.repeat(self.energy.nbin());
        OffBin::per_bin(&self.energy, &sample.counts, &sample.background, &is_off)
    }

    pub(super) fn sample(
        &self,
        run: &Run,
        instrument: &Instrument,
        gti: Option<&Gti>,
    ) -> Result<Sample> {
        // Whoever reduces the run itself meets the same doubts, and reports them.
        let unheard = &mut Warnings::new();
        let image = self.is_background.geom();
        let field = Field::around(image, run.pointing, self.offset_max)?;
        let mut counts = field.counts(run, gti, &self.energy, unheard)?;
        let on_sky = RunBackground::new(run, instrument.background()?, gti, unheard)?;
        let mut background = field.expected_counts(&on_sky, &self.energy)?;

        let offset = (self.offset_max * 0.4).deg().min(instrument.aeff()?.offset_range().1.deg());
        let offset = Angle::from_deg(offset.max(instrument.aeff()?.offset_range().0.deg()));
        let is_safe = self.safe_bins(run, instrument, offset)?;
        let near = field.near(run, self.offset_max);
        let bins = counts.as_slice_mut().iter_mut().zip(background.as_slice_mut());
        for (index, (counts, background)) in bins.enumerate() {
            if !(is_safe[index / near.len()] && near[index % near.len()] && *background > 0.0) {
                (*counts, *background) = (0.0, 0.0);
            }
        }

        let lowest = self.energy.centers().zip(&is_safe).find(|(_, is_safe)| **is_safe);
        let psf = lowest.and_then(|(energy, _)| instrument.psf().ok()?.held(energy, offset));
        let margin = psf.and_then(|(profile, _)| profile.containment_radius(0.9));
        let margin = margin.map_or(MARGIN_DEG.1, Angle::deg).clamp(MARGIN_DEG.0, MARGIN_DEG.1);
        Ok(Sample { counts, background, pixels: field.indices, margin: Angle::from_deg(margin) })
    }

    fn safe_bins(&self, run: &Run, instrument: &Instrument, offset: Angle) -> Result<Vec<bool>> {
        let in_range = self.safe_range.mask(instrument, offset, &self.energy)?;
        let is_above = above_peak(instrument.background()?, &self.energy)?;

        let bins = self.energy.bins().enumerate();
        Ok(bins.map(|(at, bin)| in_range[at] && is_above[at] && run.cuts.keeps_bin(bin)).collect())
    }
}

impl Sample {
    /// The flags of its pixels, from those of the survey's image.
    pub fn own_part(&self, flags: &[bool]) -> Vec<bool> {
        self.pixels.iter().map(|&pixel| flags[pixel]).collect()
    }
}

/// Adds the way around a background that cannot be fitted.
pub(super) fn or_unfitted(error: Error) -> Error {
    let setting = Setting::to("conventions", Conventions::Gammapy);
    error.or_remedy("use the background response as it is").with_setting(setting)
}

/// Whether each bin lies above the peak of the background's spectrum.
///
/// Below it the rate is set by the trigger's threshold, which changes from run to run in a way that no
/// norm and tilt follow (Mohrmann et al. 2019, A&A 632, A72).
pub(crate) fn above_peak(table: &BackgroundRate, energy: &EnergyAxis) -> Result<Vec<bool>> {
    const BINS_PER_DECADE: f64 = 20.0;
    let (low, high) = table.energy_range();
    let fine = energy_axis(low, high, (BINS_PER_DECADE * (high / low).log10()).ceil() as usize)?;

    // Rings about the pointing, each weighted by its length.
    let (mut sums, mut rates) = (vec![0.0; fine.nbin()], vec![0.0; fine.nbin()]);
    for offset_deg in [0.5, 1.0, 1.5] {
        let position = FovPosition::new(Angle::ZERO, Angle::from_deg(offset_deg));
        table.integrate_bins(&fine, position, &mut rates);
        sums.iter_mut().zip(&rates).for_each(|(sum, rate)| *sum += offset_deg * rate.max(0.0));
    }

    let first = sums.iter().position(|&sum| sum > 0.0);
    let highest = (0..sums.len()).max_by(|&a, &b| sums[a].total_cmp(&sums[b]));
    // A spectrum that only falls has no peak.
    let peak = highest.filter(|_| highest > first && first.is_some());
    let peak = peak.and_then(|bin| fine.centers().nth(bin)).unwrap_or(Energy::ZERO);
    Ok(energy.bins().map(|(low, _)| low >= peak).collect())
}
