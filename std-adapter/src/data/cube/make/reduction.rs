//! One run, from its open files to its cube.

use super::field::Field;
use super::radial::{RadialResponse, Standing};
use super::ring::Ring;
use super::scaling::{OffBin, Scaling};
use super::{BackgroundMethod, CubeMaker};
use crate::data::cube::{CubeDataset, CubeDatasetBuilder, CubeMap, CubeMask};
use crate::files::table::{Column, Table};
use crate::files::text::cell::rounded;
use crate::geometry::time::Gti;
use crate::instrument::irf::Instrument;
use crate::instrument::observations::{Observation, Run, RunBackground};
use crate::map::{Geom, Map};
use crate::{Angle, Error, Result, Setting, Warnings};

/// The least part of the PSF that its table must hold, or a warning says so.
const LEAST_CONTAINED: f64 = 0.95;

/// A run's maps in reconstructed energy, before its background is adjusted.
struct Maps {
    counts: CubeMap,
    background: CubeMap,
    safe: CubeMask,
}

impl CubeMaker {
    /// The cube of a selection from the run's good times.
    pub(super) fn reduce(
        &self,
        observation: &Observation,
        run: &Run,
        gti: Option<Gti>,
    ) -> Result<CubeDataset> {
        let field = Field::around(&self.geom, run.pointing, self.offset_max)?;
        let mut warnings = run.warnings.clone();
        let instrument = observation.instrument(run, true, &mut warnings)?;
        let response = RadialResponse::new(self, &instrument, &field)?;

        let counts = field.counts(run, gti.as_ref(), &self.energy, &mut warnings)?;
        let on_sky =
            RunBackground::new(run, instrument.background()?, gti.as_ref(), &mut warnings)?;
        let mut background = self.expected_counts(&on_sky, &field)?;
        let (safe, mut doubts) = self.safe_mask(run, &field, &response, &mut background)?;
        doubts.extend(self.psf_doubt(&instrument, &field, &safe));
        warnings.extend(self.axis_warnings(&instrument));
        warnings.extend(self.exclusion_doubt());

        let (livetime, coarse) =
            (run.time.livetime() * run.fraction_in(gti.as_ref()), field.coarse()?);
        let builder = CubeDataset::builder(&run.name, field.cube(&self.energy)?)
            .exposure(response.exposure(&field, livetime)?)
            .psf(response.psf(&coarse)?)
            .edisp(response.dispersion(&coarse)?)
            .livetime(livetime)
            .gti(gti);
        let maps = Maps { counts, background, safe };
        let (builder, scaling) = self.with_maps(builder, maps, &field, &mut doubts)?;

        warnings.extend(doubts.into_iter().map(|doubt| run.located(doubt)));
        builder.meta_table(meta_table(run, &instrument, scaling)).warnings(warnings).build()
    }

    /// An exclusion that the background has no use for, or one that it lacks.
    fn exclusion_doubt(&self) -> Option<Error> {
        match (self.background, &self.exclusion) {
            (BackgroundMethod::Irf, Some(_)) => Some(
                error!(
                    Argument,
                    "the exclusion is not used, since the background response is taken as it is"
                )
                .with_remedy("adjust that outside the exclusion")
                .with_setting(Setting::to("background", BackgroundMethod::Scale)),
            ),
            (BackgroundMethod::Irf, None) | (_, Some(_)) => None,
            (_, None) => Some(
                error!(Argument, "nothing is excluded, so any source counts as background")
                    .with_remedy("name the sources")
                    .with_setting("exclude"),
            ),
        }
    }

    /// The response's counts in each bin; NaN where it has none.
    fn expected_counts(&self, on_sky: &RunBackground<'_>, field: &Field) -> Result<CubeMap> {
        let per_sr = on_sky.counts_per_sr_towards(&field.directions, &self.energy);
        let solid_angles = field.image.solid_angle()?;
        Map::from_planes(field.cube(&self.energy)?, |bin, plane| {
            let per_sr = per_sr[bin..].iter().step_by(self.energy.nbin());
            for ((counts, per_sr), &sr) in plane.iter_mut().zip(per_sr).zip(solid_angles.as_slice())
            {
                *counts = per_sr * sr as f32;
            }
        })
    }

    /// The bins near the pointing and in the safe range whose responses are known, and a doubt for
    /// each thing that is not. It sets the unknown background to 0.
    fn safe_mask(
        &self,
        run: &Run,
        field: &Field,
        response: &RadialResponse<'_>,
        background: &mut CubeMap,
    ) -> Result<(CubeMask, Vec<Error>)> {
        let margin = field.image.pixel_size();
        let is_near = |(&deg, &direction): (&f64, _)| {
            deg < self.offset_max.deg() && run.cuts.keeps_around(direction, margin)
        };
        let near: Vec<bool> =
            field.offsets_deg.iter().zip(&field.directions).map(is_near).collect();
        let has_area: Vec<bool> =
            field.offsets_deg.iter().map(|&deg| response.has_area(deg)).collect();

        let mut safe = CubeMask::from_geom(background.geom().clone())?;
        let (mut n_without_response, mut n_without_background) = (0, 0);
        let planes = safe
            .as_slice_mut()
            .chunks_mut(near.len())
            .zip(background.as_slice_mut().chunks_mut(near.len()));
        for (bin, ((safe, background), edges)) in planes.zip(self.energy.bins()).enumerate() {
            background
                .iter_mut()
                .filter(|counts| !counts.is_finite())
                .for_each(|counts| *counts = 0.0);
            if !run.cuts.keeps_bin(edges) {
                continue;
            }
            for pixel in (0..near.len()).filter(|&pixel| near[pixel]) {
                match response.standing(bin, field.offsets_deg[pixel]) {
                    Standing::OutOfRange => {}
                    Standing::Safe if has_area[pixel] && background[pixel] > 0.0 => {
                        safe[pixel] = true
                    }
                    Standing::Safe if has_area[pixel] => n_without_background += 1,
                    Standing::Safe | Standing::Unknown => n_without_response += 1,
                }
            }
        }

        let lost = [
            (n_without_response, "effective area, PSF or dispersion"),
            (n_without_background, "background response"),
        ];
        let doubt = |&(n_bins, what): &(usize, &str)| {
            error!(
                Missing,
                "the {what} has no value for {n_bins} bins, which are left out of the safe mask"
            )
            .with_remedy("keep to where it has")
            .with_setting("offset_max")
            .with_setting("energy")
        };
        let mut doubts: Vec<Error> = lost.iter().filter(|lost| lost.0 > 0).map(doubt).collect();
        doubts.extend(run.cuts.energy_doubt(&self.energy));
        if !safe.as_slice().contains(&true) {
            return Err(doubts.pop().unwrap_or_else(|| {
                error!(Missing, "no bin is wholly inside the run's safe range")
                    .with_remedy("use finer bins, or higher ones")
            }));
        }
        Ok((safe, doubts))
    }

    /// Adds the counts, the background by the chosen method, and the safe mask.
    fn with_maps(
        &self,
        builder: CubeDatasetBuilder,
        Maps { counts, mut background, safe }: Maps,
        field: &Field,
        doubts: &mut Vec<Error>,
    ) -> Result<(CubeDatasetBuilder, Scaling)> {
        let mut scaling = Scaling::NONE;
        let builder = match self.background {
            BackgroundMethod::Irf => builder.known_background(background),
            BackgroundMethod::Scale | BackgroundMethod::Fit => {
                let sums = OffBin::per_bin(
                    &self.energy,
                    &counts,
                    &background,
                    &self.off_bins(field, &safe, doubts),
                );
                let doubt;
                (scaling, doubt) =
                    Scaling::fitted(&sums, self.background == BackgroundMethod::Fit)?;
                doubts.extend(doubt);
                scaling.apply(&self.energy, &mut background);
                builder.known_background(background)
            }
            BackgroundMethod::Ring => {
                let [inner, outer] = self.ring;
                let (ring, is_off) =
                    (Ring::new(&field.image, inner, outer), self.off_bins(field, &safe, doubts));
                let acceptance_off = ring.sum(&background, &is_off)?;
                doubts.extend(empty_rings(&safe, &acceptance_off)?);
                builder.on_off(ring.sum(&counts, &is_off)?, background, acceptance_off)
            }
        };
        Ok((builder.counts(counts).mask_safe(safe), scaling))
    }

    /// The safe bins outside the exclusion.
    fn off_bins(&self, field: &Field, safe: &CubeMask, doubts: &mut Vec<Error>) -> Vec<bool> {
        let Some(exclusion) = &self.exclusion else { return safe.as_slice().to_vec() };
        let excluded = exclusion.covers(&field.directions);
        if !excluded.contains(&true) {
            if exclusion.misses(field.image.center_skydir()) {
                doubts.push(
                    error!(
                        Mismatch,
                        "the exclusion mask does not cover the run's field, \
                         and off it nothing is excluded"
                    )
                    .with_remedy("check that it is the mask of this field"),
                );
            } else {
                doubts.push(
                    error!(
                        Mismatch,
                        "the exclusion holds no pixel of the run's field, so any \
                         source there is taken for background"
                    )
                    .with_remedy("check its position and its frame"),
                );
            }
        }
        safe.as_slice()
            .iter()
            .zip(excluded.iter().cycle())
            .map(|(&safe, &excluded)| safe && !excluded)
            .collect()
    }

    /// The PSF is widest in the lowest safe bin.
    fn psf_doubt(&self, instrument: &Instrument, field: &Field, safe: &CubeMask) -> Option<Error> {
        let (bin, plane) = safe
            .as_slice()
            .chunks(field.n_pixels())
            .enumerate()
            .find(|(_, plane)| plane.contains(&true))?;
        let offsets = field.offsets_deg.iter().zip(plane).filter(|(_, safe)| **safe);
        let nearest = offsets.map(|(&deg, _)| deg).fold(f64::INFINITY, f64::min);
        let energy = self.energy.centers().nth(bin)?;
        let (profile, _) = instrument.psf().ok()?.held(energy, Angle::from_deg(nearest))?;
        let held =
            profile.containment(self.psf_radius) / profile.containment(Angle::from_deg(180.0));
        (held < LEAST_CONTAINED).then(|| {
            error!(
                Argument,
                "a radius of {} deg holds only {}% of the PSF at {} TeV",
                self.psf_radius.deg(),
                rounded(100.0 * held, 2),
                rounded(energy.tev(), 3)
            )
            .with_remedy("tabulate it farther")
            .with_setting("psf_radius")
        })
    }

    /// True bins that are too few, or a table of one offset that is stretched over the field.
    fn axis_warnings(&self, instrument: &Instrument) -> Warnings {
        let Ok(aeff) = instrument.aeff() else { return Warnings::new() };
        let reaches = self
            .energy_true
            .centers()
            .any(|center| aeff.evaluate(center, self.offset_max).is_some());
        let offset = if reaches { self.offset_max } else { aeff.offset_range().1 };
        instrument.axis_warnings(offset, &self.energy, &self.energy_true)
    }
}

/// A doubt if some safe bins have nothing in their ring, and an error if all have not.
fn empty_rings(safe: &CubeMask, acceptance_off: &CubeMap) -> Result<Option<Error>> {
    const REMEDY: &str = "exclude less, or widen the ring or the map";
    let rings = || acceptance_off.as_slice().iter().zip(safe.as_slice()).filter(|(_, safe)| **safe);
    let n_empty = rings().filter(|(acceptance, _)| **acceptance <= 0.0).count();
    if n_empty == rings().count() {
        return Err(error!(NoBackground, "no pixel's ring has a safe pixel outside the exclusion")
            .with_remedy(REMEDY));
    }
    Ok((n_empty > 0).then(|| {
        error!(
            NoBackground,
            "the rings of {n_empty} bins have no safe pixel outside the \
             exclusion, so those are left out of the safe mask"
        )
        .with_remedy(REMEDY)
    }))
}

fn meta_table(run: &Run, instrument: &Instrument, scaling: Scaling) -> Table {
    let obs_id = run.name.parse::<i64>().ok().map(|id| Column::new("OBS_ID", vec![id]));
    let columns = [
        Column::new("RA_PNT", vec![run.pointing.lon().deg()]).with_unit("deg"),
        Column::new("DEC_PNT", vec![run.pointing.lat().deg()]).with_unit("deg"),
        Column::new("BKG_NORM", vec![scaling.norm]),
        Column::new("BKG_TILT", vec![scaling.tilt]),
    ];
    Table::of(obs_id.into_iter().chain(columns)).with_meta(instrument.conventions().clone())
}
