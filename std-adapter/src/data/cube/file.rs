//! Gammapy's map datasets in FITS.

use super::dataset::sole_energy_axis;
use super::sky_table::{SkyTable, nearest_pixel, pix_of};
use super::stack::response_weights;
use super::{CubeBackground, CubeDataset, CubeMap, CubeMask, DispersionMap, PsfMap};
use crate::base::unit::{ParseQuantity, Unit};
use crate::files::fits::{FitsReader, FitsWriter, HduKind};
use crate::files::table::Meta;
use crate::geometry::time::Gti;
use crate::instrument::observations::Exclusion;
use crate::map::{AnyGeom, Geom, Map, MapFile, MapFormat, ReadOptions, WcsGeom};
use crate::{Duration, Error, Overwrite, Result, StagedFile, Warnings};
use std::path::Path;

impl CubeDataset {
    /// Reads a Gammapy map dataset. It is named by the keyword `NAME`, or else after its file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_fits(&FitsReader::open(path)?)
    }

    /// Whether an open file holds a map dataset, rather than a spectrum or a plain map.
    pub fn recognizes(fits: &FitsReader) -> bool {
        let is_sky_map = |name: &str| {
            fits.find(name).is_some_and(|hdu| {
                hdu.kind() == HduKind::Image || hdu.header().is("PIXTYPE", "HEALPIX")
            })
        };
        ["COUNTS", "BACKGROUND", "EXPOSURE"].into_iter().any(is_sky_map)
    }

    /// Reads from a file that is already open.
    pub fn from_fits(fits: &FitsReader) -> Result<Self> {
        Self::from_fits_as(fits, None)
    }

    pub(super) fn from_fits_as(fits: &FitsReader, name: Option<&str>) -> Result<Self> {
        let stated = fits.hdus().first().and_then(|primary| primary.header().label("NAME"));
        let file_name = fits.path().file_name().unwrap_or_default().to_string_lossy();
        let stem = file_name.trim_end_matches(".gz").trim_end_matches(".fits");
        let reader = Reader { fits, warnings: Warnings::new() };
        reader
            .cube(name.or(stated.as_deref()).unwrap_or(stem))
            .map_err(|error| error.in_file(fits.path()))
    }

    /// Writes a file that Gammapy reads as a map dataset; gzipped if the name ends in `.gz`.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        overwrite.check(&path)?;
        self.to_fits()?.stage(path, overwrite)
    }

    pub(super) fn to_fits(&self) -> Result<FitsWriter> {
        let mut fits = FitsWriter::new()?;
        let creator = concat!("gammakit ", env!("CARGO_PKG_VERSION"));
        fits.add_header(&Meta::new().with("NAME", self.name()).with("CREATOR", creator))?;
        self.counts.add_to(&mut fits, Some("COUNTS"), MapFormat::Gadf)?;
        self.add_background(&mut fits)?;
        self.add_responses(&mut fits)?;

        let masks = [
            ("MASK_SAFE", Some(self.mask_safe())),
            ("MASK_FIT", self.mask_fit()),
            (Exclusion::HDU, self.exclusion()),
        ];
        for (name, mask) in masks {
            mask.map_or(Ok(()), |mask| mask.add_to(&mut fits, Some(name), MapFormat::Gadf))?;
        }
        if let Some(gti) = &self.gti {
            fits.add_table("GTI", &gti.to_table())?;
        }
        if let Some(table) = &self.meta_table {
            fits.add_table("META_TABLE", table)?;
        }
        Ok(fits)
    }

    fn add_background(&self, fits: &mut FitsWriter) -> Result<()> {
        let mut add = |name, map: &CubeMap| map.add_to(fits, Some(name), MapFormat::Gadf);
        match self.background() {
            CubeBackground::Known { counts } => add("BACKGROUND", counts),
            CubeBackground::OnOff { n_off, alpha, acceptance } => {
                let off = |on: f32, alpha: f32| if alpha > 0.0 { on / alpha } else { 0.0 };
                add("COUNTS_OFF", n_off)?;
                add("ACCEPTANCE", acceptance)?;
                add("ACCEPTANCE_OFF", &acceptance.zip_with(alpha, off)?)
            }
        }
    }

    fn add_responses(&self, fits: &mut FitsWriter) -> Result<()> {
        if let Some(exposure) = self.exposure() {
            let livetime = self.livetime.map(|time| ("livetime", format!("{} s", time.seconds())));
            let exposure = exposure.clone().with_meta(livetime.into_iter().collect());
            exposure.add_to(fits, Some("EXPOSURE"), MapFormat::Gadf)?;
        }
        let edisp = self.edisp.as_ref().map(|edisp| ("EDISP", &edisp.table));
        for (name, table) in
            edisp.into_iter().chain(self.psf.as_ref().map(|psf| ("PSF", &psf.table)))
        {
            table.map().add_to(fits, Some(name), MapFormat::Gadf)?;
            if self.exposure.is_some() {
                let name = format!("{name}_EXPOSURE");
                self.exposure_of(table)?.add_to(fits, Some(&name), MapFormat::Gadf)?;
            }
        }
        Ok(())
    }

    /// The exposure at a response's pixels and energies, by which Gammapy weights it in a stack.
    fn exposure_of(&self, table: &SkyTable) -> Result<Map<AnyGeom, f32>> {
        let exposure = self.require_exposure()?.map.as_slice();
        let of_pixel = |coarse: usize| {
            let center =
                table.grid().and_then(|grid| grid.wcs().pix_to_coord(pix_of(grid, coarse)));
            let pixel = nearest_pixel(self.geom(), center);
            let spectrum = exposure[pixel..].iter().step_by(self.n_pixels());
            let spectrum: Vec<f64> = spectrum.map(|&value| f64::from(value)).collect();
            let center = center.unwrap_or(self.geom().center_skydir());
            response_weights(self, table.axis(1), &spectrum, || self.edisp_at(center))
        };
        let weights = (0..table.n_pixels()).map(of_pixel).collect::<Result<Vec<_>>>()?;
        let geom = table.map().geom().squash(table.axis(0).name())?;
        // Gammapy adds these to its own without regard to the unit.
        super::sky_table::map_of_tables(geom, &weights)?
            .with_unit(Unit::known("cm2 s"))
            .to_unit(&Unit::known("m2 s"))
    }
}

struct Reader<'a> {
    fits: &'a FitsReader,
    warnings: Warnings,
}

impl Reader<'_> {
    fn cube(mut self, name: &str) -> Result<CubeDataset> {
        if !CubeDataset::recognizes(self.fits) {
            return Err(error!(Missing, "it is not a map dataset, which has an image COUNTS")
                .with_remedy(format!("the file has {}", self.fits.hdu_names())));
        }
        let (counts, background) = (self.image("COUNTS")?, self.image("BACKGROUND")?);
        let (mask_safe, mask_fit) = (self.mask("MASK_SAFE")?, self.mask("MASK_FIT")?);
        let geom = counts.as_ref().or(background.as_ref()).map(|map| map.geom());
        let geom =
            geom.or(mask_safe.as_ref().map(|mask| mask.geom())).cloned().ok_or_else(|| {
                error!(Missing, "it has no counts, background or mask to give its bins")
                    .with_remedy("add COUNTS")
            })?;
        let exposure = self.image("EXPOSURE")?;

        let mut builder = CubeDataset::builder(name, geom.clone())
            .livetime(exposure.as_ref().and_then(|exposure| self.livetime(exposure)))
            .exposure(exposure)
            .psf(self.response("PSF", PsfMap::new)?)
            .edisp(self.response("EDISP", |map| dispersion(map, &geom))?)
            .mask_safe(mask_safe)
            .mask_fit(mask_fit)
            .gti(Gti::from_fits(self.fits)?.filter(|gti| !gti.seconds().is_empty()));
        match counts {
            Some(counts) => builder = builder.counts(counts),
            None => self.warn(
                error!(Missing, "it has no counts, so they are taken as 0")
                    .with_remedy("simulate some before fitting it"),
            ),
        }
        if let Some(n_off) = self.image("COUNTS_OFF")? {
            builder =
                builder.on_off(n_off, self.needed("ACCEPTANCE")?, self.needed("ACCEPTANCE_OFF")?);
        } else if let Some(background) = background {
            builder = builder.known_background(background);
        } else if self.fits.find("ACCEPTANCE_OFF").is_some() {
            return Err(error!(NoBackground, "it has acceptances, but no off counts")
                .with_remedy("add COUNTS_OFF"));
        }
        let notes = self.fits.find("META_TABLE").map(|hdu| self.fits.read_table(hdu));
        let notes = notes.and_then(|table| table.map_err(|error| self.warn(error)).ok());

        let exclusion = self.mask(Exclusion::HDU)?;
        let mut cube = builder.meta_table(notes).warnings(self.warnings).build()?;
        cube.exclusion = exclusion.map(Into::into);
        cube.is_from_file = true;
        cube.warnings = cube.warnings.located(|warning| warning.in_file(self.fits.path()));
        Ok(cube)
    }

    fn warn(&mut self, doubt: Error) {
        self.warnings.push(doubt);
    }

    fn map(&mut self, name: &str) -> Result<Option<Map<AnyGeom, f32>>> {
        if self.fits.find(name).is_none() {
            return Ok(None);
        }
        let file = MapFile::from_fits(self.fits, &ReadOptions::new().with_hdu(name))?;
        self.warnings.extend(file.warnings());
        file.into_map().map(Some)
    }

    fn response<T>(
        &mut self,
        name: &str,
        convert: impl FnOnce(Map<AnyGeom, f32>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.map(name)?
            .map(convert)
            .transpose()
            .map_err(|error| error.at(format_args!("HDU {name}")))
    }

    fn image(&mut self, name: &str) -> Result<Option<CubeMap>> {
        self.response(name, Map::into_kind)
    }

    fn needed(&mut self, name: &str) -> Result<CubeMap> {
        self.image(name)?.ok_or_else(|| {
            error!(Missing, "it has off counts, but no {name}").with_remedy("add it")
        })
    }

    fn mask(&mut self, name: &str) -> Result<Option<CubeMask>> {
        let Some(map) = self.image(name)? else {
            return Ok(None);
        };
        if map.as_slice().iter().any(|&value| value > 0.0 && value != 1.0) {
            return Err(error!(
                Unsupported,
                "{name} holds weights, which the likelihood has no place for"
            )
            .with_remedy("give a mask of 0 and 1"));
        }
        Ok(Some(map.mapv(|value| value > 0.0)))
    }

    fn livetime(&mut self, exposure: &CubeMap) -> Option<Duration> {
        let parsed = Duration::parse(exposure.meta().text("livetime")?);
        parsed.map_err(|error| self.warn(error.at("HDU EXPOSURE, livetime"))).ok()
    }
}

fn dispersion(map: Map<AnyGeom, f32>, geom: &WcsGeom) -> Result<DispersionMap> {
    DispersionMap::from_either(map, &sole_energy_axis(geom, "the counts")?)
}
