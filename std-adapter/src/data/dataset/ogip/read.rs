//! A dataset from a PHA file and its companions.

use super::SET_KEY;
use super::pha::{Errors, Pha};
use super::response::{Rmf, read_arf};
use crate::data::dataset::builder::perfect_dispersion;
use crate::data::dataset::file::same_edges;
use crate::data::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use crate::files::fits::FitsReader;
use crate::files::input::local_file;
use crate::files::table::Value;
use crate::geometry::axis::EnergyAxis;
use crate::{Duration, Error, Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;
use std::path::Path;

/// The counts, the background and the response of a PHA file and its companions.
pub(in crate::data::dataset) fn read(
    fits: &FitsReader,
    warnings: &mut Warnings,
) -> Result<SpectrumDataset> {
    let mut reader = SetReader { pha: Pha::read(fits)?, fits, warnings };
    reader.check_counts()?;
    let builder = reader.with_response()?;
    let dataset = reader.with_background(builder)?.counts(reader.pha.counts).build()?;
    if reader.pha.joins.contains(&true) { dataset.grouped(&reader.pha.joins) } else { Ok(dataset) }
}

struct SetReader<'a> {
    fits: &'a FitsReader,
    pha: Pha,
    warnings: &'a mut Warnings,
}

impl SetReader<'_> {
    /// The likelihood needs the counts as they were detected.
    fn check_counts(&self) -> Result<()> {
        const REMEDY: &str = "give the PHA file of the on region's total counts";
        let header = &self.pha.header;
        let corrected = header.string("CORRFILE")?.filter(|name| !is_none(name));
        let refusal = if header.is("HDUCLAS2", "BKG") || header.is("HDUCLAS2", "NET") {
            Some(
                error!(Format, "by HDUCLAS2 it holds a background or a net spectrum")
                    .with_remedy(REMEDY),
            )
        } else if header.flag("BACKAPP")? == Some(true) {
            Some(error!(Format, "by BACKAPP its background is subtracted").with_remedy(REMEDY))
        } else if corrected.is_some() && header.number("CORRSCAL")? != Some(0.0) {
            Some(
                error!(Unsupported, "its CORRFILE cannot be subtracted from Poisson counts")
                    .with_remedy(
                        "add the correction to a known background, and set CORRFILE to none",
                    ),
            )
        } else if self.pha.errors == Errors::Other {
            Some(
                error!(Unsupported, "by POISSERR or STAT_ERR its errors are not Poisson")
                    .with_remedy(format!("{REMEDY}, or set POISSERR to T if it has those")),
            )
        } else {
            None
        };
        refusal.map_or(Ok(()), |refusal| Err(refusal.at("HDU SPECTRUM")))
    }

    fn warn(&mut self, doubt: Error) {
        self.warnings.push(doubt.in_file(self.fits.path()));
    }

    fn name(&self) -> String {
        let header = &self.pha.header;
        let number = || Some(header.get("OBS_ID").and_then(Value::as_i64)?.to_string());
        let stem = || self.fits.path().file_stem().unwrap_or_default().to_string_lossy().into();
        header.text("OBS_ID").map(str::to_owned).or_else(number).unwrap_or_else(stem)
    }

    fn companion(&mut self, key: &str) -> Result<Option<FitsReader>> {
        let named = self.pha.header.string(key)?.filter(|name| !is_none(name));
        let Some(name) = named else { return Ok(None) };
        let folder = self.fits.path().parent().unwrap_or(Path::new(""));
        let path = local_file(folder, name).map_err(|error| error.at(key).at("HDU SPECTRUM"))?;
        let fits = FitsReader::open(path)?;
        let theirs = fits.hdus().iter().find_map(|hdu| hdu.header().text(SET_KEY));
        if self.pha.header.text(SET_KEY).zip(theirs).is_some_and(|(ours, theirs)| ours != theirs) {
            self.warn(
                error!(Mismatch, "{name} was written with another spectrum")
                    .with_remedy(format!("write the set again, unless you chose this {key}")),
            );
        }
        Ok(Some(fits))
    }

    fn with_response(&mut self) -> Result<SpectrumDatasetBuilder> {
        let n_channels = self.pha.counts.len();
        let arf = self.companion("ANCRFILE")?.as_ref().map(read_arf).transpose()?;
        let rmf =
            self.companion("RESPFILE")?.map(|fits| Rmf::read(&fits, n_channels)).transpose()?;
        if let Some(rmf) = &rmf {
            self.check_matrix(rmf, arf.is_some())?;
        }
        let of_rmf = rmf.as_ref().and_then(|rmf| rmf.energy.as_ref());
        let energy = self.pha.energy.as_ref().or(of_rmf).cloned().ok_or_else(|| {
            error!(Missing, "the channels have no energies")
                .with_remedy("add an EBOUNDS table to it or to its RMF")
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
                return Err(error!(Missing, "the spectrum has no effective area")
                    .with_remedy("name its ARF in ANCRFILE")
                    .at("HDU SPECTRUM"));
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

    fn check_matrix(&mut self, rmf: &Rmf, has_arf: bool) -> Result<()> {
        let types = self.pha.header.text("CHANTYPE").zip(rmf.channel_type.as_deref());
        if let Some((ours, theirs)) = types.filter(|(a, b)| !a.eq_ignore_ascii_case(b)) {
            self.warn(
                error!(Mismatch, "its CHANTYPE is {ours}, but that of RESPFILE is {theirs}")
                    .with_remedy("check that the response belongs to the spectrum"),
            );
        }
        // A probability may exceed 1 a little by the error of an integration, but an area by far.
        let is_area = |row: &[f64]| row.iter().sum::<f64>() > 1.5;
        if has_arf && rmf.values.chunks(self.pha.counts.len().max(1)).any(is_area) {
            return Err(error!(
                Mismatch,
                "the rows of RESPFILE add up to more than 1, as if it held \
                     an area, and ANCRFILE multiplies them too"
            )
            .with_remedy("set ANCRFILE to none if the area is in both"));
        }
        Ok(())
    }

    fn with_background(
        &mut self,
        builder: SpectrumDatasetBuilder,
    ) -> Result<SpectrumDatasetBuilder> {
        let Some(fits) = self.companion("BACKFILE")? else {
            self.warn(error!(Missing, "it names no BACKFILE, so the background is taken as 0"));
            let has_area = self.pha.areascal.iter().map(|&scale| scale > 0.0 && scale.is_finite());
            let safe = self.pha.good.iter().zip(has_area).map(|(&good, has_area)| good && has_area);
            return Ok(builder.mask_safe(safe.collect()));
        };
        let (on, off) = (&self.pha, Pha::read(&fits)?);
        let channels = 0..on.counts.len();
        if off.counts.len() != channels.len() {
            return Err(error!(
                Mismatch,
                "it has {} channels, but the spectrum has {}",
                off.counts.len(),
                channels.len()
            )
            .with_remedy("use the files that were made together")
            .in_file(fits.path()));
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
            self.warn(
                error!(
                    NoBackground,
                    "{n_lost} good channels have no BACKSCAL above 0 here \
                     or in BACKFILE, and are not used"
                )
                .with_remedy("extract the run again with an off region"),
            );
        }
        if off.errors == Errors::Exact {
            let counts = off.counts.iter().zip(alpha).map(|(counts, alpha)| counts * alpha);
            return Ok(builder.known_background(counts.collect()));
        }
        if off.errors == Errors::Other {
            return Err(error!(
                Unsupported,
                "by POISSERR or STAT_ERR the background is not Poisson counts"
            )
            .with_remedy("give off counts, or set STAT_ERR to 0 for a known background")
            .in_file(fits.path()));
        }
        Ok(builder.on_off(off.counts, alpha))
    }

    fn check_axes(&self, a: Option<&EnergyAxis>, b: Option<&EnergyAxis>, what: &str) -> Result<()> {
        match a.zip(b) {
            Some((a, b)) if !same_edges(a, b) => {
                Err(error!(Mismatch, "{what} have different energies")
                    .with_remedy("use the files that were made together")
                    .at("HDU SPECTRUM"))
            }
            _ => Ok(()),
        }
    }
}

fn is_none(name: &str) -> bool {
    name.eq_ignore_ascii_case("none")
}
