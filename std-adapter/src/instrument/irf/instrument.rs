//! All responses of one file.

use super::grid_file::GridReader;
use super::keywords;
use super::layout::{AEFF, BKG, CLASSES, Class, EDISP, PSF, RAD_MAX};
use super::{BackgroundRate, EffectiveArea, EnergyDispersion, Psf, RadMax};
use crate::files::fits::{FitsReader, FitsWriter, Hdu};
use crate::files::table::{Meta, Table};
use crate::{Angle, Energy, Error, Overwrite, Result, Warning, Warnings};
use std::path::{Path, PathBuf};

/// The responses in one or more GADF files, which may be response files or a run's event file.
///
/// A file need not have them all; asking for one that it lacks is the error.
#[derive(Clone, Debug, Default)]
pub struct Instrument {
    pub(super) name: String,
    pub(super) path: Option<PathBuf>,
    pub(super) aeff: Option<EffectiveArea>,
    pub(super) edisp: Option<EnergyDispersion>,
    pub(super) psf: Option<Psf>,
    pub(super) background: Option<BackgroundRate>,
    pub(super) rad_max: Option<RadMax>,
    pub(super) point_like: bool,
    pub(super) warnings: Warnings,
    pub(super) conventions: Meta,
    /// The highest `LO_THRES` and the lowest `HI_THRES` of all tables.
    pub(super) thresholds: [Option<Energy>; 2],
    pub(super) zenith: Option<Result<Angle>>,
    /// The one offset that the tables were read for, if they were not read whole.
    pub(super) only_offset: Option<Angle>,
}

impl Instrument {
    /// Reads a file. Extensions are found by their class keywords, or else by their usual names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?)
    }

    /// Reads from a file that is already open.
    pub fn from_fits(fits: &FitsReader) -> Result<Self> {
        Self::from_parts(&[fits], None)
    }

    pub(super) fn from_parts(files: &[&FitsReader], only_offset: Option<Angle>) -> Result<Self> {
        let &first = files.first().ok_or_else(|| error!(Argument, "no response file is given"))?;
        let has = |fits: &FitsReader, class: &Class| !class.find(fits).is_empty();
        let is_useless = |fits: &&&FitsReader| !CLASSES.iter().any(|class| has(fits, class));
        if let Some(fits) = files.iter().find(is_useless).filter(|_| files.len() > 1) {
            return Err(error!(Missing, "it holds no effective area, nor any other response")
                .with_remedy("give GADF response files")
                .in_file(fits.path()));
        }
        let holder =
            |class: &Class| files.iter().copied().rfind(|fits| has(fits, class)).unwrap_or(first);
        Self::assemble(holder(&AEFF), None, only_offset, &|class| {
            (holder(class), class.find(holder(class)))
        })
    }

    /// A response in `listed`, under its `HDU_TYPE` in an index table, is taken from there, and any
    /// other from `fits`.
    pub(crate) fn for_run(
        fits: &FitsReader,
        listed: &[(&str, &FitsReader, &Hdu)],
        events_header: &Meta,
        with_background: bool,
    ) -> Result<Self> {
        Self::assemble(fits, Some(events_header), None, &|class| {
            let is_class =
                |kind: &str| class.names.iter().any(|name| name.eq_ignore_ascii_case(kind));
            match listed.iter().find(|(kind, ..)| is_class(kind)) {
                _ if is_class("bkg") && !with_background => (fits, Vec::new()),
                Some(&(_, file, hdu)) => (file, vec![hdu]),
                None => (fits, class.find(fits)),
            }
        })
    }

    /// From just these tables, each with its `HDU_TYPE` as in an index table. The keywords of a
    /// run's events tell of its producer's conventions.
    pub fn from_tables(
        tables: &[(&str, &FitsReader, &Hdu)],
        events_header: Option<&Meta>,
    ) -> Result<Self> {
        let Some(&(_, first, _)) = tables.first() else { return Ok(Self::default()) };
        Self::assemble(first, events_header, None, &|class| {
            let is_class =
                |kind: &str| class.names.iter().any(|name| name.eq_ignore_ascii_case(kind));
            let found = tables.iter().find(|(kind, ..)| is_class(kind));
            found.map_or((first, Vec::new()), |&(_, file, hdu)| (file, vec![hdu]))
        })
    }

    fn assemble(
        fits: &FitsReader,
        events_header: Option<&Meta>,
        only_offset: Option<Angle>,
        locate: &Locate<'_, '_>,
    ) -> Result<Self> {
        let (area_file, areas) = locate(&AEFF);
        let states = |word: &str| areas.iter().any(|hdu| hdu.header().is("HDUCLAS3", word));
        let cut_keyword = cut_keyword(locate)?;
        let has_cut = cut_keyword.is_some() || !locate(&RAD_MAX).1.is_empty();
        let point_like = !states("FULL-ENCLOSURE") && (has_cut || states("POINT-LIKE"));

        let found = Self {
            name: fits.path().file_name().unwrap_or_default().to_string_lossy().into_owned(),
            path: Some(fits.path().to_owned()),
            point_like,
            only_offset,
            zenith: keywords::zenith(area_file),
            ..Self::default()
        };
        let mut finder = Finder { locate, events_header, found };
        finder.found.aeff = finder.read(&AEFF, EffectiveArea::read)?;
        finder.found.edisp = finder.read(&EDISP, EnergyDispersion::read)?;
        finder.found.psf = finder.read(&PSF, Psf::read)?;
        finder.found.background = finder.read(&BKG, BackgroundRate::read)?;
        let cut_table = finder.read(&RAD_MAX, RadMax::read)?;

        let mut instrument = finder.found;
        let unused_because = if !point_like && !states("POINT-LIKE") {
            Some("the effective area is FULL-ENCLOSURE")
        } else {
            cut_table.as_ref().map(|_| "there is a RAD_MAX table too")
        };
        if let Some((radius, reason)) = cut_keyword.zip(unused_because) {
            let doubt = error!(
                Mismatch,
                "the keyword RAD_MAX = {} deg is not used, because {reason}",
                radius.deg()
            )
            .with_remedy("if you made the file, keep only what holds");
            instrument.warnings.push(doubt.in_file(area_file.path()));
        }
        instrument.rad_max = cut_table.or(cut_keyword.map(RadMax::fixed));
        Ok(instrument)
    }

    /// Writes a GADF 0.3 file.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        let tables: [(&Class, Option<Result<Table>>); 5] = [
            (&AEFF, self.aeff.as_ref().map(EffectiveArea::to_table)),
            (&EDISP, self.edisp.as_ref().map(EnergyDispersion::to_table)),
            (&PSF, self.psf.as_ref().map(Psf::to_table)),
            (&BKG, self.background.as_ref().map(BackgroundRate::to_table)),
            (&RAD_MAX, self.rad_max.as_ref().and_then(RadMax::to_table)),
        ];
        let mut fits = FitsWriter::new()?;
        for (class, table) in tables {
            let Some(table) = table.transpose()? else { continue };
            let mut meta = Meta::new()
                .with("HDUCLASS", "GADF")
                .with("HDUDOC", "https://github.com/open-gamma-ray-astro/gamma-astro-data-formats")
                .with("HDUVERS", "0.3")
                .with("HDUCLAS1", "RESPONSE")
                .with("HDUCLAS2", class.keywords[0])
                .with("HDUCLAS3", if self.point_like { "POINT-LIKE" } else { "FULL-ENCLOSURE" });
            meta.merge(table.meta());
            if let Some(Ok(zenith)) = self.zenith {
                meta.set("ZENITH", zenith.deg());
            }
            if let Some(radius) = self.rad_max.as_ref().and_then(RadMax::fixed_radius) {
                meta.set("RAD_MAX", radius.deg());
            }
            fits.add_table(class.names[0], &table.with_meta(meta.with("INSTRUME", self.name())))?;
        }
        fits.write(path, overwrite)
    }

    /// The file's name, or the demo's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What was doubtful in the file.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The producer's conventions that were met in reading and leave no doubt, as keywords.
    pub fn conventions(&self) -> &Meta {
        &self.conventions
    }

    /// The *reconstructed* energies in which all tables are safe, by their `LO_THRES` and `HI_THRES`.
    pub fn safe_range(&self) -> (Option<Energy>, Option<Energy>) {
        self.thresholds.into()
    }

    /// The zenith angle that the headers state: `ZENITH`, a calibration boundary, `ZEN_PNT` or
    /// `ALT_PNT`. An error if such a keyword cannot be read.
    pub fn zenith(&self) -> Result<Option<Angle>> {
        self.zenith.clone().transpose()
    }

    /// Whether a directional cut is already in the effective area.
    pub fn is_point_like(&self) -> bool {
        self.point_like
    }

    /// The effective area.
    pub fn aeff(&self) -> Result<&EffectiveArea> {
        self.require(&self.aeff, &AEFF)
    }

    /// The energy dispersion.
    pub fn edisp(&self) -> Result<&EnergyDispersion> {
        self.require(&self.edisp, &EDISP)
    }

    /// The point spread function.
    pub fn psf(&self) -> Result<&Psf> {
        self.require(&self.psf, &PSF)
    }

    /// The background rate.
    pub fn background(&self) -> Result<&BackgroundRate> {
        self.require(&self.background, &BKG)
    }

    /// The directional cut, from its table or its keyword.
    pub fn rad_max(&self) -> Result<&RadMax> {
        self.require(&self.rad_max, &RAD_MAX)
    }

    fn require<'a, T>(&self, part: &'a Option<T>, class: &Class) -> Result<&'a T> {
        part.as_ref().ok_or_else(|| self.located(class.missing()))
    }

    pub(crate) fn located(&self, error: Error) -> Error {
        self.path.iter().fold(error, Error::in_file)
    }
}

/// Gives the file of a class of response, and the extensions there that may hold it.
type Locate<'a, 'f> = dyn Fn(&Class) -> (&'a FitsReader, Vec<&'a Hdu>) + 'f;

/// The `RAD_MAX` keyword of the effective area, or else of the dispersion.
fn cut_keyword(locate: &Locate<'_, '_>) -> Result<Option<Angle>> {
    for (fits, hdus) in [&AEFF, &EDISP].map(locate) {
        for hdu in hdus {
            let radius =
                keywords::rad_max(hdu.header()).map_err(|error| fits.located(hdu, error))?;
            if radius.is_some() {
                return Ok(radius);
            }
        }
    }
    Ok(None)
}

struct Finder<'a, 'f> {
    locate: &'f Locate<'a, 'f>,
    events_header: Option<&'f Meta>,
    /// What has been read so far.
    found: Instrument,
}

impl Finder<'_, '_> {
    /// Reads the extension of a class. Of several, the first that matches the effective area.
    fn read<T>(
        &mut self,
        class: &Class,
        read: fn(&mut GridReader<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let (fits, hdus) = (self.locate)(class);
        let Instrument { point_like, warnings, conventions, thresholds, only_offset, .. } =
            &mut self.found;
        let matching =
            hdus.iter().find(|hdu| hdu.header().is("HDUCLAS3", "POINT-LIKE") == *point_like);
        let Some(&hdu) = matching.or(hdus.first()) else {
            return Ok(None);
        };
        let located = |error| fits.located(hdu, error);

        // Some producers write 0 for a threshold that they did not set.
        let stated = keywords::thresholds(hdu.header()).map_err(located)?;
        let [low, high] = stated.map(|energy| energy.filter(|&energy| energy > Energy::ZERO));
        if low > thresholds[0] {
            thresholds[0] = low;
        }
        if high.is_some() && (thresholds[1].is_none() || high < thresholds[1]) {
            thresholds[1] = high;
        }

        let (events_header, only_offset) = (self.events_header, *only_offset);
        let mut reader =
            GridReader { fits, hdu, warnings, conventions, events_header, only_offset };
        if hdus.len() > 1 {
            reader.warn(
                error!(
                    Format,
                    "it is used as the {}, of which the file has {}",
                    class.title,
                    hdus.len()
                )
                .with_remedy("copy the wanted extensions to a file of their own to choose another"),
            );
        }
        read(&mut reader).map(Some).map_err(located)
    }
}
