//! Sorting a user's files into responses.

use super::layout::{AEFF, BKG, CLASSES};
use super::{BakedResponse, FileOptions, Instrument, MapResponse, SharedResponse, sky_maps};
use crate::base::check;
use crate::files::fits::{FitsReader, Hdu};
use crate::{Angle, Result, Warnings};
use std::path::Path;
use std::sync::Arc;

/// What responses are read for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// Any use.
    Whole,
    /// One offset, which is faster. GADF tables then refuse any other.
    AtOffset(Angle),
    /// Work on GADF tables alone, so that maps are refused unread.
    Tables,
}

/// The files of one response.
enum Group<'a> {
    Baked(&'a Path),
    Fits(Vec<FitsReader>),
}

/// The responses in files of GADF tables, maps or baked tables, and what was doubtful in them.
///
/// Each file with an effective area or an exposure is one response. A file with only other parts,
/// such as a background, completes the response before it.
pub fn read_responses(
    paths: &[impl AsRef<Path>],
    options: &FileOptions,
    reading: Reading,
) -> Result<(Vec<SharedResponse>, Warnings)> {
    check::each("dec", options.dec, |deg| deg.abs() <= 90.0, "from -90 to 90 deg")?;
    check::positive("transits", options.transits)?;
    let background = options.background.as_deref().map(open_background).transpose()?;
    let only_offset = if let Reading::AtOffset(offset) = reading { Some(offset) } else { None };

    let (mut responses, mut warnings) = (Vec::<SharedResponse>::new(), Warnings::new());
    for group in groups(paths)? {
        match group {
            Group::Baked(path) if background.is_some() => {
                return Err(error!(
                    Mismatch,
                    "a baked table keeps the background that it was baked with"
                )
                .with_remedy("bake it again with the other one")
                .in_file(path));
            }
            Group::Baked(path) => responses.push(Arc::new(BakedResponse::read(path)?)),
            Group::Fits(files) => {
                let files: Vec<&FitsReader> = files.iter().chain(&background).collect();
                if !are_maps(&files) {
                    let instrument = Instrument::from_parts(&files, only_offset)?;
                    warnings.extend(instrument.warnings());
                    responses.push(Arc::new(instrument));
                } else if reading == Reading::Tables {
                    return Err(error!(
                        Unsupported,
                        "its responses are maps, which have no offsets"
                    )
                    .with_remedy("give GADF response tables")
                    .in_file(files[0].path()));
                } else {
                    let maps = MapResponse::from_parts(&files, options)?;
                    warnings.extend(maps.warnings());
                    responses.push(Arc::new(maps));
                }
            }
        }
    }

    let has_place = options.dec.is_some() || options.transits.is_some();
    if has_place && responses.iter().all(|response| response.has_offsets()) {
        return Err(error!(
            Argument,
            "a declination or a number of transits is given, but no response is a map"
        )
        .with_remedy("leave it out; a pointed instrument's response depends on the zenith angle")
        .with_setting("zenith"));
    }
    Ok((responses, warnings))
}

fn open_background(path: &Path) -> Result<FitsReader> {
    let fits = FitsReader::open(path)?;
    if BKG.find(&fits).is_empty() && !sky_maps::has_maps(&fits) {
        return Err(BKG.missing().in_file(path));
    }
    Ok(fits)
}

fn groups(paths: &[impl AsRef<Path>]) -> Result<Vec<Group<'_>>> {
    let has_area = |fits: &FitsReader| {
        !AEFF.find(fits).is_empty() || !has_tables(fits) && sky_maps::has_exposure(fits)
    };
    let mut groups = Vec::new();
    for path in paths.iter().map(AsRef::as_ref) {
        if BakedResponse::is_table_file(path) {
            groups.push(Group::Baked(path));
            continue;
        }
        let fits = FitsReader::open(path)?;
        match groups.last_mut() {
            Some(Group::Fits(files)) if !(files.iter().any(has_area) && has_area(&fits)) => {
                files.push(fits)
            }
            _ => groups.push(Group::Fits(vec![fits])),
        }
    }
    Ok(groups)
}

fn are_maps(files: &[&FitsReader]) -> bool {
    !files.iter().any(|fits| has_tables(fits)) && files.iter().any(|fits| sky_maps::has_maps(fits))
}

fn has_tables(fits: &FitsReader) -> bool {
    // A HEALPix or region map is a table too, and may be named like a response.
    let is_response = |hdu: &&Hdu| !sky_maps::is_map(hdu);
    CLASSES.iter().any(|class| class.find(fits).iter().any(is_response))
}
