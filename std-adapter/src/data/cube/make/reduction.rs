//! One run, from its open files to its cube.

use super::radial::{RadialResponse, Standing};
use super::{BackgroundMethod, CubeMaker};
use crate::data::cube::{CubeDataset, CubeDatasetBuilder, CubeMap, CubeMask};
use crate::data::is_much_lost;
use crate::data::survey::{Field, OffBin, Ring, Scaling, above_peak};
use crate::files::table::{Column, Table};
use crate::files::text::cell::rounded;
use crate::geometry::time::Gti;
use crate::instrument::irf::Instrument;
use crate::instrument::observations::{Exclusion, Observation, Run, RunBackground};
use crate::map::Geom;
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
        let mut background = field.expected_counts(&on_sky, &self.energy)?;
        let is_trusted = match self.survey {
            Some(_) => above_peak(instrument.background()?, &self.energy)?,
            None => vec![true; self.energy.nbin()],
        };
        let (safe, mut doubts) =
            self.safe_mask(run, &field, &response, &is_trusted, &mut background)?;
        doubts.extend(self.psf_doubt(&instrument, &field, &safe));
        warnings.extend(self.axis_warnings(&instrument));
        warnings.extend(self.exclusion_doubt());

        let maps = Maps { counts, background, safe };
        let scaling = self.scaling(run, &instrument, gti.as_ref(), &maps, &field, &mut doubts)?;

        let (livetime, coarse) =
            (run.time.livetime() * run.fraction_in(gti.as_ref()), field.coarse()?);
        let builder = CubeDataset::builder(&run.name, field.cube(&self.energy)?)
            .exposure(response.exposure(&field, livetime)?)
            .psf(response.psf(&coarse)?)
            .edisp(response.dispersion(&coarse)?)
            .livetime(livetime)
            .gti(gti);
        let builder = self.with_maps(builder, maps, scaling, &field, &mut doubts)?;

        warnings.extend(doubts.into_iter().map(|doubt| run.located(doubt)));
        builder.meta_table(meta_table(run, &instrument, scaling)).warnings(warnings).build()
    }

    /// An exclusion that the background has no use for, or one that it lacks.
    fn exclusion_doubt(&self) -> Option<Error> {
        match (self.background, &self.exclusion) {
            _ if self.survey.is_some() => None,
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

    /// The bins near the pointing and in the safe range whose responses are known, and a doubt for
    /// each thing that is not. It sets the unknown background to 0.
    fn safe_mask(
        &self,
        run: &Run,
        field: &Field,
        response: &RadialResponse<'_>,
        is_trusted: &[bool],
        background: &mut CubeMap,
    ) -> Result<(CubeMask, Vec<Error>)> {
        let near = field.near(run, self.offset_max);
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
            if !(run.cuts.keeps_bin(edges) && is_trusted[bin]) {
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
        let n_safe = safe.as_slice().iter().filter(|&&is_safe| is_safe).count();
        let is_much = |lost: &&(usize, &str)| is_much_lost(lost.0, n_safe);
        let mut doubts: Vec<Error> = lost.iter().filter(is_much).map(doubt).collect();
        doubts.extend(run.cuts.energy_doubt(&self.energy));
        if !safe.as_slice().contains(&true) {
            return Err(doubts.pop().unwrap_or_else(|| {
                error!(Missing, "no bin is wholly inside the run's safe range")
                    .with_remedy("use finer bins, or higher ones")
            }));
        }
        Ok((safe, doubts))
    }

    /// The factor on the background response: from the survey, or else from the map's own pixels.
    fn scaling(
        &self,
        run: &Run,
        instrument: &Instrument,
        gti: Option<&Gti>,
        maps: &Maps,
        field: &Field,
        doubts: &mut Vec<Error>,
    ) -> Result<Scaling> {
        let (scaling, doubt) = match (self.background, &self.survey) {
            (BackgroundMethod::Irf | BackgroundMethod::Ring, _) => (Scaling::NONE, None),
            (_, Some(survey)) => survey.scaling(run, instrument, gti)?,
            (method, None) => {
                let is_off = self.off_bins(field, &maps.safe, doubts)?;
                let bins = OffBin::per_bin(&self.energy, &maps.counts, &maps.background, &is_off);
                Scaling::fitted(&bins, method == BackgroundMethod::Fit)?
            }
        };
        doubts.extend(doubt);
        Ok(scaling)
    }

    /// Adds the counts, the background by the chosen method, and the safe mask.
    fn with_maps(
        &self,
        builder: CubeDatasetBuilder,
        Maps { counts, mut background, safe }: Maps,
        scaling: Scaling,
        field: &Field,
        doubts: &mut Vec<Error>,
    ) -> Result<CubeDatasetBuilder> {
        let builder = match self.background {
            BackgroundMethod::Irf => builder.known_background(background),
            BackgroundMethod::Scale | BackgroundMethod::Fit => {
                scaling.apply(&self.energy, &mut background);
                builder.known_background(background)
            }
            BackgroundMethod::Ring => {
                let [inner, outer] = self.ring;
                let (ring, is_off) =
                    (Ring::new(&field.image, inner, outer), self.off_bins(field, &safe, doubts)?);
                let acceptance_off = ring.sum(&background, &is_off)?;
                doubts.extend(empty_rings(&safe, &acceptance_off)?);
                builder.on_off(ring.sum(&counts, &is_off)?, background, acceptance_off)
            }
        };
        Ok(builder.counts(counts).mask_safe(safe))
    }

    /// The safe bins outside the exclusion.
    fn off_bins(
        &self,
        field: &Field,
        safe: &CubeMask,
        doubts: &mut Vec<Error>,
    ) -> Result<Vec<bool>> {
        let mut is_off = safe.as_slice().to_vec();
        let leave_out = |is_off: &mut [bool], excluded: &[bool]| {
            is_off.iter_mut().zip(excluded.iter().cycle()).for_each(|(off, out)| *off &= !out);
        };
        if let Some(found) = &self.found {
            leave_out(&mut is_off, &found.covers(&field.directions));
        }
        if let Some(exclusion) = &self.exclusion {
            let excluded = exclusion.covers(&field.directions);
            for (plane, bin) in is_off.chunks_mut(excluded.len()).zip(self.energy.bins()) {
                let in_bin = exclusion.in_bin(bin)?.map(|own| own.covers(&field.directions));
                leave_out(plane, in_bin.as_ref().unwrap_or(&excluded));
            }
            if !excluded.contains(&true) {
                doubts.push(missed_field(exclusion, field));
            }
        }
        Ok(is_off)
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

/// The doubt about an exclusion that holds no pixel of a run.
fn missed_field(exclusion: &Exclusion, field: &Field) -> Error {
    if exclusion.misses(field.image.center_skydir()) {
        let cause =
            "the exclusion mask does not cover the run's field, and off it nothing is excluded";
        return error!(Mismatch, "{cause}").with_remedy("check that it is the mask of this field");
    }
    let cause = "the exclusion holds no pixel of the run's field, so any source there is taken for \
        background";
    error!(Mismatch, "{cause}").with_remedy("check its position and its frame")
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
