//! All responses of one file.

use super::grid_file::GridReader;
use super::layout::{AEFF, BKG, Class, EDISP, PSF, RAD_MAX};
use super::{Background, EffectiveArea, EnergyDispersion, Psf, RadMax};
use crate::base::error::error;
use crate::files::fits::{FitsReader, FitsWriter, Hdu};
use crate::files::table::{Meta, Table};
use crate::{Angle, Error, Overwrite, Result, Warning};
use std::path::{Path, PathBuf};

/// The responses in one GADF file, which may be a response file or a run's event file.
///
/// A file need not have them all; asking for one that it lacks is the error.
#[derive(Clone, Debug, Default)]
pub struct Instrument {
    pub(super) name: String,
    pub(super) path: Option<PathBuf>,
    pub(super) aeff: Option<EffectiveArea>,
    pub(super) edisp: Option<EnergyDispersion>,
    pub(super) psf: Option<Psf>,
    pub(super) background: Option<Background>,
    pub(super) rad_max: Option<RadMax>,
    pub(super) point_like: bool,
    pub(super) warnings: Vec<Warning>,
}

impl Instrument {
    /// Reads a file. Extensions are found by their class keywords, or else by their usual names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?)
    }

    /// Reads from a file that is already open.
    pub fn from_fits(fits: &FitsReader) -> Result<Self> {
        Self::assemble(fits, &|class| (fits, class.find(fits)))
    }

    /// All but the background. A response in `listed`, under its `HDU_TYPE` in an index table, is
    /// taken from there, and any other from `fits`.
    pub(crate) fn for_spectra(
        fits: &FitsReader,
        listed: &[(&str, &FitsReader, &Hdu)],
    ) -> Result<Self> {
        Self::assemble(fits, &|class| {
            let is_class =
                |kind: &str| class.names.iter().any(|name| name.eq_ignore_ascii_case(kind));
            match listed.iter().find(|(kind, ..)| is_class(kind)) {
                _ if is_class("bkg") => (fits, Vec::new()),
                Some(&(_, file, hdu)) => (file, vec![hdu]),
                None => (fits, class.find(fits)),
            }
        })
    }

    fn assemble(fits: &FitsReader, locate: &Locate<'_, '_>) -> Result<Self> {
        let mut warnings = Vec::new();
        let areas = locate(&AEFF).1;
        let is_point_like = |hdu: &Hdu| hdu.header().is("HDUCLAS3", "POINT-LIKE");
        let cut_keyword = areas
            .iter()
            .find_map(|hdu| hdu.header().get("RAD_MAX")?.as_f64())
            .filter(|&deg| deg > 0.0);
        let states_enclosure = |hdu: &&Hdu| hdu.header().is("HDUCLAS3", "FULL-ENCLOSURE");
        let has_cut = cut_keyword.is_some() || !locate(&RAD_MAX).1.is_empty();
        let point_like = !areas.iter().any(states_enclosure)
            && (has_cut || areas.iter().any(|hdu| is_point_like(hdu)));
        let mut finder = Finder { locate, point_like, warnings: &mut warnings };
        let instrument = Self {
            name: fits.path().file_name().unwrap_or_default().to_string_lossy().into_owned(),
            path: Some(fits.path().to_owned()),
            aeff: finder.read(&AEFF, EffectiveArea::read)?,
            edisp: finder.read(&EDISP, EnergyDispersion::read)?,
            psf: finder.read(&PSF, Psf::read)?,
            background: finder.read(&BKG, Background::read)?,
            rad_max: finder
                .read(&RAD_MAX, RadMax::read)?
                .or(cut_keyword.map(|deg| RadMax::fixed(Angle::from_deg(deg)))),
            point_like,
            warnings: Vec::new(),
        };
        Ok(Self { warnings, ..instrument })
    }

    /// Writes a GADF 0.3 file.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        let tables: [(&Class, Option<Result<Table>>); 5] = [
            (&AEFF, self.aeff.as_ref().map(EffectiveArea::to_table)),
            (&EDISP, self.edisp.as_ref().map(EnergyDispersion::to_table)),
            (&PSF, self.psf.as_ref().map(Psf::to_table)),
            (&BKG, self.background.as_ref().map(Background::to_table)),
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
    pub fn background(&self) -> Result<&Background> {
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

struct Finder<'a, 'f> {
    locate: &'f Locate<'a, 'f>,
    point_like: bool,
    warnings: &'f mut Vec<Warning>,
}

impl Finder<'_, '_> {
    /// Reads the extension of a class. Of several, the first that matches the effective area.
    fn read<T>(
        &mut self,
        class: &Class,
        read: fn(&mut GridReader<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let (fits, found) = (self.locate)(class);
        let matching =
            found.iter().find(|hdu| hdu.header().is("HDUCLAS3", "POINT-LIKE") == self.point_like);
        let Some(&hdu) = matching.or(found.first()) else {
            return Ok(None);
        };
        let mut reader = GridReader { fits, hdu, warnings: self.warnings };
        if found.len() > 1 {
            reader.warn(error!(Format, "it is used as the {}, of which the file has {}", class.title, found.len();
                "copy the wanted extensions to a file of their own to choose another"));
        }
        read(&mut reader).map(Some).map_err(|error| fits.located(hdu, error))
    }
}
