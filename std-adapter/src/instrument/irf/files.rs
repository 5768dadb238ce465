//! Sorting a user's files into responses.

use super::layout::{AEFF, BKG, CLASSES};
use super::sky_maps::{self, MapPlace};
use super::{BakedResponse, Instrument, MapResponse, SharedResponse};
use crate::base::error::error;
use crate::files::fits::FitsReader;
use crate::{Angle, Result, Warnings};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Files that hold one or more responses: GADF tables, maps or baked tables.
///
/// Each file with an effective area or an exposure is one response. A file with only other parts,
/// such as a background, completes the response before it.
#[derive(Clone, Debug, PartialEq)]
pub struct ResponseFiles {
    paths: Vec<PathBuf>,
    background: Option<PathBuf>,
    place: MapPlace,
    offset: Option<Angle>,
}

/// The files of one response.
enum Group<'a> {
    Baked(&'a Path),
    Fits(Vec<FitsReader>),
}

impl ResponseFiles {
    /// The files, in order.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths = paths.into_iter().map(Into::into).collect();
        Self { paths, background: None, place: MapPlace::default(), offset: None }
    }

    /// A file whose background serves every response, in place of their own.
    pub fn with_background(self, path: impl Into<PathBuf>) -> Self {
        Self { background: Some(path.into()), ..self }
    }

    /// The source's declination, for responses that are maps. By default it is the middle of a map
    /// that is less than 30° high.
    pub fn with_declination(mut self, declination: Angle) -> Self {
        self.place.declination = Some(declination);
        self
    }

    /// The number of transits in which a map's background counts were collected, and with them an
    /// exposure in the same file. By default it is that file's good time, in sidereal days.
    pub fn with_transits(mut self, transits: f64) -> Self {
        self.place.transits = Some(transits);
        self
    }

    /// Reads only what this offset needs, which is faster. The responses refuse any other.
    pub fn with_only_offset(self, offset: Angle) -> Self {
        Self { offset: Some(offset), ..self }
    }

    /// The responses, and what was doubtful in their files.
    pub fn read(&self) -> Result<(Vec<SharedResponse>, Warnings)> {
        let (mut responses, mut warnings) = (Vec::<SharedResponse>::new(), Warnings::new());
        let (background, mut has_maps) = (self.open_background()?, false);
        for group in self.groups()? {
            match group {
                Group::Baked(path) if background.is_some() => {
                    return Err(error!(
                        Mismatch,
                        "a baked table keeps the background that it was baked with",
                        "bake it again with the other one"
                    )
                    .in_file(path));
                }
                Group::Baked(path) => responses.push(Arc::new(BakedResponse::read(path)?)),
                Group::Fits(files) => {
                    let files: Vec<&FitsReader> = files.iter().chain(&background).collect();
                    if files.iter().any(|fits| has_tables(fits))
                        || !files.iter().any(|fits| sky_maps::has_maps(fits))
                    {
                        let instrument = Instrument::from_parts(&files, self.offset)?;
                        warnings.extend(instrument.warnings());
                        responses.push(Arc::new(instrument));
                    } else {
                        let maps = MapResponse::from_parts(&files, self.place)?;
                        warnings.extend(maps.warnings());
                        responses.push(Arc::new(maps));
                        has_maps = true;
                    }
                }
            }
        }
        if self.place != MapPlace::default() && !has_maps {
            return Err(error!(
                Argument,
                "a declination or a number of transits is given, but no response is a map",
                "leave it out; a pointed instrument's response depends on the zenith angle",
                setting = "zenith"
            ));
        }
        Ok((responses, warnings))
    }

    /// The responses, which must all be GADF tables.
    pub fn read_instruments(&self) -> Result<Vec<Instrument>> {
        let background = self.open_background()?;
        let read = |group: Group<'_>| match group {
            Group::Baked(path) => Err(error!(
                Unsupported,
                "it is already a baked table", "give the response file that it came from"
            )
            .in_file(path)),
            Group::Fits(files) if !has_tables(&files[0]) && sky_maps::has_maps(&files[0]) => {
                Err(error!(
                    Unsupported,
                    "its responses are maps, which have no offsets", "give GADF response tables"
                )
                .in_file(files[0].path()))
            }
            Group::Fits(files) => Instrument::from_parts(
                &files.iter().chain(&background).collect::<Vec<_>>(),
                self.offset,
            ),
        };
        self.groups()?.into_iter().map(read).collect()
    }

    fn open_background(&self) -> Result<Option<FitsReader>> {
        let Some(path) = &self.background else { return Ok(None) };
        let fits = FitsReader::open(path)?;
        if BKG.find(&fits).is_empty() && !sky_maps::has_maps(&fits) {
            return Err(BKG.missing().in_file(path));
        }
        Ok(Some(fits))
    }

    fn groups(&self) -> Result<Vec<Group<'_>>> {
        let has_area = |fits: &FitsReader| {
            !AEFF.find(fits).is_empty() || !has_tables(fits) && sky_maps::has_exposure(fits)
        };
        let mut groups = Vec::new();
        for path in &self.paths {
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
}

fn has_tables(fits: &FitsReader) -> bool {
    // A HEALPix or region map is a table too, and may be named like a response.
    let is_response = |hdu: &&crate::files::fits::Hdu| !sky_maps::is_map(hdu);
    CLASSES.iter().any(|class| class.find(fits).iter().any(is_response))
}
