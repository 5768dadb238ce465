//! A dataset from a PHA file and its companions.

use super::SET_KEY;
use super::pha::Pha;
use super::response::{Rmf, read_arf};
use crate::base::error::error;
use crate::data::dataset::builder::perfect_dispersion;
use crate::data::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use crate::files::fits::FitsReader;
use crate::files::input::local_file;
use crate::files::table::Value;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::{Duration, Error, Result, Warning};
use gammakit_core::spectrum::DispersionMatrix;
use std::path::Path;

impl SpectrumDataset {
    /// Reads an OGIP PHA file, and the files in its `BACKFILE`, `ANCRFILE` and `RESPFILE`.
    ///
    /// Those names are local paths from the PHA file's folder, or `none`. Channels whose `QUALITY`
    /// is not 0 are not safe.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let fits = FitsReader::open(path)?;
        let reader = SetReader { pha: Pha::read(&fits)?, fits: &fits, warnings: Vec::new() };
        reader.read().map_err(|error| error.in_file(fits.path()))
    }
}

struct SetReader<'a> {
    fits: &'a FitsReader,
    pha: Pha,
    warnings: Vec<Warning>,
}

impl SetReader<'_> {
    fn read(mut self) -> Result<SpectrumDataset> {
        if self.pha.header.is("HDUCLAS2", "BKG") || self.pha.header.is("HDUCLAS2", "NET") {
            return Err(error!(Format, "by HDUCLAS2 it holds a background or a net spectrum";
                "give the PHA file of the on region's total counts")
            .at("HDU SPECTRUM"));
        }
        let builder = self.with_response()?;
        let builder = self.with_background(builder)?;
        let region = self.fits.find("REGION").map(|hdu| Region::from_hdu(self.fits, hdu));
        // The region only describes the spectrum, which can be used without it.
        let region = region.and_then(|read| read.map_err(|error| self.warn(error)).ok());
        let builder =
            builder.counts(self.pha.counts).gti(Gti::from_fits(self.fits)?).region(region);
        Ok(builder.build()?.with_warnings(self.warnings))
    }

    fn warn(&mut self, doubt: Error) {
        self.warnings.push(doubt.in_file(self.fits.path()).into());
    }

    fn name(&self) -> String {
        let header = &self.pha.header;
        let number = || Some(header.get("OBS_ID").and_then(Value::as_i64)?.to_string());
        let stem = || self.fits.path().file_stem().unwrap_or_default().to_string_lossy().into();
        header.text("OBS_ID").map(str::to_owned).or_else(number).unwrap_or_else(stem)
    }

    fn companion(&mut self, key: &str) -> Result<Option<FitsReader>> {
        let named = self.pha.header.text(key).filter(|name| !name.eq_ignore_ascii_case("none"));
        let Some(name) = named else { return Ok(None) };
        let folder = self.fits.path().parent().unwrap_or(Path::new(""));
        let path = local_file(folder, name).map_err(|error| error.at(key).at("HDU SPECTRUM"))?;
        let fits = FitsReader::open(path)?;
        let theirs = fits.hdus().iter().find_map(|hdu| hdu.header().text(SET_KEY));
        if self.pha.header.text(SET_KEY).zip(theirs).is_some_and(|(ours, theirs)| ours != theirs) {
            self.warn(error!(Mismatch, "{name} was written with another spectrum";
                "write the set again, unless you chose this {key}"));
        }
        Ok(Some(fits))
    }

    fn with_response(&mut self) -> Result<SpectrumDatasetBuilder> {
        let n_channels = self.pha.counts.len();
        let arf = self.companion("ANCRFILE")?.as_ref().map(read_arf).transpose()?;
        let rmf =
            self.companion("RESPFILE")?.map(|fits| Rmf::read(&fits, n_channels)).transpose()?;
        let of_rmf = rmf.as_ref().and_then(|rmf| rmf.energy.as_ref());
        let energy = self.pha.energy.as_ref().or(of_rmf).cloned().ok_or_else(|| {
            error!(Missing, "the channels have no energies"; "add an EBOUNDS table to it or to its RMF")
        })?;
        self.check_axes(Some(&energy), of_rmf, "the channels of RESPFILE and of the spectrum")?;
        let (energy_true, area, mut matrix) = match (arf, rmf) {
            (Some((axis, area)), Some(rmf)) => {
                self.check_axes(
                    Some(&axis),
                    Some(&rmf.energy_true),
                    "the true bins of ANCRFILE and RESPFILE",
                )?;
                (axis, area, rmf.values)
            }
            (Some((axis, area)), None) => {
                self.warn(error!(Missing, "it names no RESPFILE, so energies are taken as exact"));
                let matrix = perfect_dispersion(&axis, &energy)?.values().to_vec();
                (axis, area, matrix)
            }
            (None, Some(mut rmf)) if rmf.has_area => {
                let take_area = |row: &mut [f64]| {
                    let area: f64 = row.iter().sum();
                    row.iter_mut().filter(|_| area > 0.0).for_each(|value| *value /= area);
                    area
                };
                let area = rmf.values.chunks_mut(n_channels).map(take_area).collect();
                (rmf.energy_true, area, rmf.values)
            }
            (None, _) => {
                return Err(error!(Missing, "the spectrum has no effective area"; "name its ARF in ANCRFILE").at("HDU SPECTRUM"));
            }
        };
        for (value, &scale) in matrix.iter_mut().zip(self.pha.areascal.iter().cycle()) {
            *value *= if scale > 0.0 && scale.is_finite() { scale } else { 0.0 };
        }
        let edisp = DispersionMatrix::new(energy_true.nbin(), n_channels, matrix)?;
        let livetime = Duration::from_seconds(self.pha.seconds);
        Ok(SpectrumDataset::builder(self.name(), energy, livetime)
            .exposure_cm2_s(area.iter().map(|area| area * livetime.seconds()).collect())
            .edisp(energy_true, edisp))
    }

    fn with_background(
        &mut self,
        builder: SpectrumDatasetBuilder,
    ) -> Result<SpectrumDatasetBuilder> {
        let Some(fits) = self.companion("BACKFILE")? else {
            self.warn(error!(Missing, "it names no BACKFILE, so the background is taken as 0"));
            return Ok(builder.mask_safe(self.pha.good.clone()));
        };
        let (on, off) = (&self.pha, Pha::read(&fits)?);
        let channels = 0..on.counts.len();
        if off.counts.len() != channels.len() {
            return Err(error!(Mismatch, "it has {} channels, but the spectrum has {}", off.counts.len(), channels.len();
                "use the files that were made together").in_file(fits.path()));
        }
        self.check_axes(
            on.energy.as_ref(),
            off.energy.as_ref(),
            "the channels of BACKFILE and of the spectrum",
        )?;
        let alpha =
            |bin| Some(on.acceptance(bin)? / off.acceptance(bin)? * (on.seconds / off.seconds));
        let alpha: Vec<f64> = channels.clone().map(|bin| alpha(bin).unwrap_or(0.0)).collect();
        let good = |bin: usize| on.good[bin] && off.good[bin];
        let n_lost = channels.clone().filter(|&bin| good(bin) && alpha[bin] == 0.0).count();
        let builder = builder
            .mask_safe(channels.clone().map(|bin| good(bin) && alpha[bin] > 0.0).collect())
            .acceptance(channels.map(|bin| on.acceptance(bin).unwrap_or(1.0)).collect());
        if n_lost > 0 {
            self.warn(error!(NoBackground, "{n_lost} good channels have no BACKSCAL above 0 here or in BACKFILE, and are not used";
                "extract the run again with an off region"));
        }
        if off.is_exact() {
            let counts = off.counts.iter().zip(alpha).map(|(counts, alpha)| counts * alpha);
            return Ok(builder.known_background(counts.collect()));
        }
        if !off.is_poisson() {
            return Err(error!(Unsupported, "by POISSERR the background is not Poisson counts";
                "give off counts, or set STAT_ERR to 0 for a known background")
            .in_file(fits.path()));
        }
        Ok(builder.on_off(off.counts, alpha))
    }

    fn check_axes(&self, a: Option<&EnergyAxis>, b: Option<&EnergyAxis>, what: &str) -> Result<()> {
        // Files keep edges in single precision, or to fewer digits still.
        let agree = |a: &[f64], b: &[f64]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a / b - 1.0).abs() < 1e-4)
        };
        match a.zip(b) {
            Some((a, b)) if !agree(a.edges_tev(), b.edges_tev()) => {
                Err(error!(Mismatch, "{what} have different energies"; "use the files that were made together").at("HDU SPECTRUM"))
            }
            _ => Ok(()),
        }
    }
}
