//! Where a run pointed, and from where.

use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::{Meta, Table};
use crate::files::text::cell::rounded;
use crate::geometry::sky::{Frame, SkyCoord, Vector};
use crate::geometry::time::{Gti, TimeReference, inherit_time_keywords};
use crate::instrument::events::{EventFile, check_equatorial_frame, numbers_in};
use crate::{Duration, Error, Result, Warnings};

/// The values of `OBS_MODE` in which the telescopes follow one position on the sky, and in which not.
const FIXED_MODES: [&str; 8] =
    ["POINTING", "WOBBLE", "ON", "OFF", "ON/OFF", "ONOFF", "TRACKING", "POINTED"];
const MOVING_MODES: [&str; 4] = ["DRIFT", "SLEW", "SCAN", "RASTER"];
/// How far a pointing table may stray from the fixed pointing without a warning, and at all, in degrees.
const DOUBTFUL_DRIFT: f64 = 0.05;
const MOST_DRIFT: f64 = 0.3;
const SURVEY_TELESCOPES: [&str; 4] = ["GLAST", "FERMI", "HAWC", "LHAASO"];
const FOR_SURVEYS: &str = "analyse a map dataset that Gammapy has made of them";
const NEEDS_FIXED: &str = "give a run with a fixed pointing in right ascension and declination";

/// `RA_PNT` and `DEC_PNT` of the events, or else the mean of the pointing table, which must agree.
pub(super) fn fixed_pointing(
    events: &EventFile,
    listed: Option<(&FitsReader, &Hdu)>,
    gti: Option<&Gti>,
    warnings: &mut Warnings,
) -> Result<SkyCoord> {
    let (header, located) = (events.meta(), |error| events.located(error));
    check_pointed(header).map_err(located)?;
    check_equatorial_frame(header).map_err(located)?;
    warnings.extend(mode_doubt(header).map_err(located)?.map(located));

    let is_pointing =
        |hdu: &&Hdu| ["EXTNAME", "HDUCLAS1"].iter().any(|key| hdu.header().is(key, "POINTING"));
    let in_file = || Some((events.fits(), events.fits().hdus().iter().find(is_pointing)?));
    let table = listed.or_else(in_file).filter(|(_, hdu)| hdu.column_index("RA_PNT").is_some());
    let Some((fits, hdu)) = table else { return stated_pointing(header).map_err(located) };

    let track =
        track(&fits.read_table(hdu)?, header, gti).map_err(|error| fits.located(hdu, error))?;
    let pointing = match mean(&track) {
        Some(mean) if header.get("RA_PNT").is_none() => mean,
        _ => stated_pointing(header).map_err(located)?,
    };
    let drift = track.iter().map(|at| at.separation(pointing).deg()).fold(0.0, f64::max);
    let cause =
        format!("the POINTING table strays {} deg from the run's pointing", rounded(drift, 2));
    if drift > MOST_DRIFT {
        return Err(fits.located(hdu, error!(Unsupported, "{cause}").with_remedy(NEEDS_FIXED)));
    }
    if drift > DOUBTFUL_DRIFT {
        let doubt = error!(Mismatch, "{cause}, which is taken as fixed")
            .with_remedy("cut those times from the GTI");
        warnings.push(fits.located(hdu, doubt));
    }
    Ok(pointing)
}

/// The events of a survey have no pointing, and giving them one would not make their responses hold.
fn check_pointed(header: &Meta) -> Result<()> {
    let name = header.text("TELESCOP").unwrap_or_default();
    if SURVEY_TELESCOPES.iter().any(|survey| name.to_ascii_uppercase().starts_with(survey)) {
        return Err(error!(
            Unsupported,
            "TELESCOP is {name}, and the events of a survey such as Fermi-LAT's or HAWC's cannot be \
             reduced"
        )
        .with_remedy(FOR_SURVEYS));
    }
    Ok(())
}

fn mode_doubt(header: &Meta) -> Result<Option<Error>> {
    let Some(mode) = header.string("OBS_MODE")? else { return Ok(None) };
    let name = mode.to_ascii_uppercase();
    if MOVING_MODES.iter().any(|moving| name.contains(moving)) {
        return Err(error!(Unsupported, "OBS_MODE is {mode}").with_remedy(NEEDS_FIXED));
    }
    Ok((!FIXED_MODES.contains(&name.as_str())).then(|| {
        error!(Unsupported, "OBS_MODE is {mode}, which is taken for a fixed pointing")
            .with_remedy("set it to POINTING if it is one")
    }))
}

fn stated_pointing(header: &Meta) -> Result<SkyCoord> {
    if header.get("RA_PNT").or(header.get("DEC_PNT")).is_none() {
        return Err(error!(
            Missing,
            "it states no pointing, and the events of a survey cannot be reduced"
        )
        .with_remedy(FOR_SURVEYS)
        .or_remedy("add RA_PNT and DEC_PNT if the run did follow one position"));
    }
    let (ra, dec) = (header.require_number("RA_PNT")?, header.require_number("DEC_PNT")?);
    SkyCoord::from_deg(ra, dec, Frame::Icrs).map_err(|error| error.at("RA_PNT and DEC_PNT"))
}

/// The table's positions during the good times; all of them if it has none there.
fn track(table: &Table, events: &Meta, gti: Option<&Gti>) -> Result<Vec<SkyCoord>> {
    check_equatorial_frame(table.meta())?;
    let [ra, dec] =
        ["RA_PNT", "DEC_PNT"].map(|name| numbers_in(table.require(name)?, &Unit::known("deg")));
    let positions =
        ra?.into_iter().zip(dec?).map(|(ra, dec)| SkyCoord::from_deg(ra, dec, Frame::Icrs).ok());

    let mut header = table.meta().clone();
    inherit_time_keywords(&mut header, events);
    let clock = TimeReference::from_header(&header)?.zip(table.column("TIME"));
    let mut is_good = Vec::new();
    if let Some(((reference, column), gti)) = clock.zip(gti) {
        let contains = |time| gti.contains(reference.epoch() + Duration::from_seconds(time));
        is_good = reference.seconds(column)?.into_iter().map(contains).collect();
    }
    // A table may only give the start and the stop, of which the stop is not a good time.
    if is_good.iter().filter(|&&good| good).count() < 2 {
        return Ok(positions.flatten().collect());
    }
    Ok(positions.zip(is_good).filter_map(|(position, good)| position.filter(|_| good)).collect())
}

fn mean(track: &[SkyCoord]) -> Option<SkyCoord> {
    let add = |sum: Vector, at: &SkyCoord| {
        let vector = at.vector_in(Frame::Icrs);
        [0, 1, 2].map(|axis| sum[axis] + vector[axis])
    };
    track.first().and_then(|_| SkyCoord::from_vector(track.iter().fold([0.0; 3], add), Frame::Icrs))
}
