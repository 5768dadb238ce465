//! A run's background response, laid on the sky.

use super::Run;
use super::lattice::Lattice;
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::trig::to_lon_lat;
use crate::geometry::sky::{BATCH, Frame, Rotation, SkyCoord, Vector};
use crate::geometry::time::{Gti, Time};
use crate::geometry::visibility::{Horizontal, Observatory, Site};
use crate::instrument::irf::{BackgroundRate, FovAlignment};
use crate::{Angle, Duration, Result, Warnings};
use gammakit_core::sky::FovPosition;
use rayon::prelude::*;
use std::f64::consts::{PI, TAU};

/// The most that the field turns within one orientation, in radians: 1°, as in Gammapy.
const ROTATION_STEP: f64 = PI / 180.0;
/// How often the field's orientation is looked at, unless that makes more samples than the limit.
const SAMPLE_SECONDS: f64 = 5.0;
const MOST_SAMPLES: f64 = 4000.0;
const NEED: &str = "which a background with FOVALIGN = ALTAZ needs";

/// The background counts that a run expects in any direction.
///
/// The rate is per on time, so the dead time is not taken off again.
pub(crate) struct RunBackground<'a> {
    table: &'a BackgroundRate,
    /// From the ICRS to the table's field of view, with the seconds of on time for which each holds.
    orientations: Vec<(Rotation, f64)>,
}

/// The angle by which the field is turned, from north through east, and for how many seconds.
#[derive(Clone, Copy)]
struct Turn {
    rad: f64,
    seconds: f64,
}

impl<'a> RunBackground<'a> {
    /// For a selection from the run's good times; `None` is the whole run.
    pub fn new(
        run: &Run,
        table: &'a BackgroundRate,
        selection: Option<&Gti>,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let ontime =
            run.time.ontime().seconds() * run.fraction_in(selection) * run.background_scale;
        if run.background_scale <= 0.0 {
            let cause = format!("its BKG_SCALE is {}", run.background_scale);
            return Err(run.located(
                error!(Format, "{cause}").with_remedy("correct it in the observation index"),
            ));
        }
        if table.stated_alignment().is_none() && !table.is_round() {
            let doubt = error!(
                Missing,
                "the background response has no FOVALIGN, and is taken as \
                 aligned with RA and Dec, as in Gammapy"
            )
            .with_remedy("set FOVALIGN to RADEC or ALTAZ");
            warnings.push(run.located(doubt));
        }
        let turns =
            || zenith_turns(run, selection, warnings).map_err(|error| run.events.located(error));
        Self::oriented(table, run.pointing, ontime, turns)
    }

    /// For good times at one pointing. Only a table that is aligned with the horizon needs the site.
    pub fn during(
        table: &'a BackgroundRate,
        pointing: SkyCoord,
        gti: &Gti,
        site: Option<Site>,
    ) -> Result<Self> {
        Self::oriented(table, pointing, gti.time_sum().seconds(), || {
            turns_during(gti, pointing, &Observatory::new(site.ok_or_else(unknown_site)?))
        })
    }

    fn oriented(
        table: &'a BackgroundRate,
        pointing: SkyCoord,
        ontime: f64,
        turns: impl FnOnce() -> Result<Vec<Turn>>,
    ) -> Result<Self> {
        let [forward, west, north] = pointing.to_frame(Frame::Icrs).local_axes().0;
        if !table.is_cube() || table.alignment() == FovAlignment::RaDec {
            // Longitude runs against right ascension.
            let to_field = Rotation([forward, west, north]);
            return Ok(Self { table, orientations: vec![(to_field, ontime)] });
        }

        let turns = turns()?;
        let total: f64 = turns.iter().map(|turn| turn.seconds).sum();
        let orientation = |turn: Turn| {
            let (sin, cos) = turn.rad.sin_cos();
            let mix = |of_east: f64, of_north: f64| {
                [0, 1, 2].map(|axis| of_north * north[axis] - of_east * west[axis])
            };
            // Longitude runs against azimuth, which is to the east when the zenith is to the north.
            (Rotation([forward, mix(cos, -sin), mix(sin, cos)]), ontime * turn.seconds / total)
        };
        Ok(Self { table, orientations: grouped(&turns).into_iter().map(orientation).collect() })
    }

    /// For a planned observation, whose field is aligned with RA and Dec whatever the table says.
    pub fn planned(table: &'a BackgroundRate, pointing: SkyCoord, ontime: Duration) -> Self {
        let to_field = pointing.to_frame(Frame::Icrs).local_axes();
        Self { table, orientations: vec![(to_field, ontime.seconds())] }
    }

    /// The counts per steradian in each bin, towards an ICRS direction. They are NaN where the
    /// table has no value, at any time of the run.
    pub fn counts_per_sr(&self, direction: Vector, energy: &EnergyAxis, counts: &mut [f64]) {
        counts.fill(0.0);
        let mut rates = vec![0.0; counts.len()];
        for (to_field, seconds) in &self.orientations {
            self.table.integrate_bins(energy, position(to_field, direction), &mut rates);
            counts.iter_mut().zip(&rates).for_each(|(sum, rate)| *sum += rate * seconds);
        }
    }

    /// As [`counts_per_sr`](Self::counts_per_sr) for many directions, with the bins fastest.
    pub fn counts_per_sr_towards(&self, directions: &[Vector], energy: &EnergyAxis) -> Vec<f32> {
        let (lattice, nbin) = (Lattice::new(self.table, energy), energy.nbin());
        let mut counts = vec![0.0; directions.len() * nbin];
        counts.par_chunks_mut(BATCH * nbin).zip(directions.par_chunks(BATCH)).for_each(
            |(counts, directions)| {
                let mut scratch = vec![0.0; nbin];
                let mut positions = vec![FovPosition::default(); directions.len()];
                for (to_field, seconds) in &self.orientations {
                    vectorized!(for (slot, &direction) in positions.iter_mut().zip(directions) {
                        *slot = position(to_field, direction);
                    });
                    for (counts, &position) in counts.chunks_mut(nbin).zip(&positions) {
                        lattice.add_rates(position, *seconds, counts, &mut scratch);
                    }
                }
            },
        );
        counts
    }
}

#[inline(always)]
fn position(to_field: &Rotation, direction: Vector) -> FovPosition {
    let (lon, lat) = to_lon_lat(to_field.apply(direction));
    let lon = if lon > 180.0 { lon - 360.0 } else { lon };
    FovPosition::new(Angle::from_deg(lon), Angle::from_deg(lat))
}

/// The position angle of the zenith at the pointing, in steps through the good times.
fn zenith_turns(run: &Run, selection: Option<&Gti>, warnings: &mut Warnings) -> Result<Vec<Turn>> {
    let gti = selection.or(run.gti.as_ref()).ok_or_else(|| {
        error!(Missing, "the run's times are not known, {NEED}")
            .with_remedy("add a GTI table, and MJDREF")
    })?;
    let observatory = Observatory::new(site(run.events.meta())?.ok_or_else(unknown_site)?);
    check_altitude(run, &observatory, warnings)?;
    turns_during(gti, run.pointing, &observatory)
}

fn unknown_site() -> crate::Error {
    error!(Missing, "the observatory's place is not known, {NEED}")
        .with_remedy("add GEOLON and GEOLAT")
}

fn turns_during(gti: &Gti, pointing: SkyCoord, observatory: &Observatory) -> Result<Vec<Turn>> {
    let overhead = Horizontal::new(Angle::from_deg(90.0), Angle::ZERO);
    let longest = SAMPLE_SECONDS.max(gti.time_sum().seconds() / MOST_SAMPLES);
    let mut turns = Vec::new();
    for (start, stop) in gti.intervals() {
        let n_steps = ((stop - start).seconds() / longest).ceil();
        let seconds = (stop - start).seconds() / n_steps;
        for step in 0..n_steps as usize {
            let time = start + Duration::from_seconds((step as f64 + 0.5) * seconds);
            let zenith = observatory.sky_coord(overhead, time)?;
            turns.push(Turn { rad: pointing.position_angle(zenith).rad(), seconds });
        }
    }
    Ok(turns)
}

/// Joins successive steps while the field turns by less than [`ROTATION_STEP`], at their mean angle.
fn grouped(turns: &[Turn]) -> Vec<Turn> {
    let mut groups = Vec::new();
    let mut rest = turns;
    while let Some(first) = rest.first() {
        let from_first = |turn: &Turn| (turn.rad - first.rad + PI).rem_euclid(TAU) - PI;
        let len =
            rest.iter().skip(1).take_while(|turn| from_first(turn).abs() < ROTATION_STEP).count();
        let (group, later) = rest.split_at(len + 1);
        let seconds: f64 = group.iter().map(|turn| turn.seconds).sum();
        let moment: f64 = group.iter().map(|turn| turn.seconds * from_first(turn)).sum();
        groups.push(Turn { rad: first.rad + moment / seconds, seconds });
        rest = later;
    }
    groups
}

/// From GADF's keywords, or else the FITS standard's. The height does not move the zenith.
fn site(header: &Meta) -> Result<Option<Site>> {
    let geodetic = |lon, lat| Ok::<_, crate::Error>(header.number(lon)?.zip(header.number(lat)?));
    let mut place = geodetic("GEOLON", "GEOLAT")?.or(geodetic("OBSGEO-L", "OBSGEO-B")?);
    let [x, y, z] = ["OBSGEO-X", "OBSGEO-Y", "OBSGEO-Z"].map(|key| header.number(key));
    if let (None, Some(x), Some(y), Some(z)) = (place, x?, y?, z?) {
        // On the WGS 84 ellipsoid, tan φ = z / ((1 − e²) √(x² + y²)).
        const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
        let lat = z.atan2((1.0 - ECCENTRICITY_SQUARED) * x.hypot(y));
        place = Some((y.atan2(x).to_degrees(), lat.to_degrees()));
    }
    let Some((lon, lat)) = place else { return Ok(None) };
    let lon = (lon + 180.0).rem_euclid(360.0) - 180.0;
    let site = Site::new(Angle::from_deg(lon), Angle::from_deg(lat), 0.0);
    site.map(Some).map_err(|error| crate::Error::from(error).at("GEOLON and GEOLAT"))
}

/// A wrong site or epoch turns the field wrongly, and shows in the pointing's altitude.
fn check_altitude(run: &Run, observatory: &Observatory, warnings: &mut Warnings) -> Result<()> {
    const REMEDY: &str = "check GEOLON, which is positive to the east, GEOLAT and MJDREF";
    const MARGIN_DEG: f64 = 2.0;
    let Some((start, stop)) = run.gti.as_ref().and_then(Gti::bounds) else { return Ok(()) };
    let altitude = |time: Time| altitude_deg(observatory, run.pointing, time);
    let altitudes = [0.0, 0.25, 0.5, 0.75, 1.0].map(|part| altitude(start + (stop - start) * part));
    let lowest = altitudes.into_iter().fold(f64::INFINITY, f64::min);
    let highest = altitudes.into_iter().fold(f64::NEG_INFINITY, f64::max);
    if highest < 0.0 {
        return Err(error!(
            Mismatch,
            "by its site and times the run pointed below the horizon, so \
             the field cannot be aligned with ALTAZ"
        )
        .with_remedy(REMEDY));
    }
    let stated = run.events.meta().number("ALT_PNT")?;
    if let Some(stated) =
        stated.filter(|deg| !(lowest - MARGIN_DEG..=highest + MARGIN_DEG).contains(deg))
    {
        let [stated, found] = [stated, altitudes[2]].map(|deg| rounded(deg, 3));
        let doubt = error!(
            Mismatch,
            "ALT_PNT is {stated} deg, but the site and times, which \
             align the background, give {found} deg"
        )
        .with_remedy(REMEDY);
        warnings.push(run.events.located(doubt));
    }
    Ok(())
}

fn altitude_deg(observatory: &Observatory, position: SkyCoord, time: Time) -> f64 {
    observatory.horizontal(position, time).altitude().deg()
}
