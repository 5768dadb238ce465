//! Reading a dataset's region maps.

use crate::base::unit::Unit;
use crate::data::dataset::builder::perfect_dispersion;
use crate::data::dataset::file::same_edges;
use crate::data::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use crate::files::fits::FitsReader;
use crate::files::table::Column;
use crate::geometry::axis::{EnergyAxis, MapAxes};
use crate::geometry::time::Gti;
use crate::{Duration, Error, Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;

/// The counts, the background, the response and the masks.
pub(in crate::data::dataset) fn read(
    fits: &FitsReader,
    gti: Option<&Gti>,
    warnings: &mut Warnings,
) -> Result<SpectrumDatasetBuilder> {
    let counts = RegionMap::require(fits, "COUNTS")?;
    let [energy] = counts.energy_axes()?;
    let exposure = RegionMap::require(fits, "EXPOSURE")?;
    let [energy_true] = exposure.energy_axes()?;
    let mut reader = Reader { fits, safe: vec![true; energy.nbin()], energy, warnings };
    reader.apply_masks()?;

    let primary = fits.hdus()[0].header();
    let stem = || fits.path().file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let name = primary.text("NAME").map_or_else(stem, str::to_owned);
    // Gammapy does not store the live time, and no prediction needs it apart from the exposure.
    let on_time = gti.map(|gti| gti.time_sum().seconds()).filter(|&seconds| seconds > 0.0);
    let livetime = Duration::from_seconds(primary.number("LIVETIME")?.or(on_time).unwrap_or(1.0));
    if fits.find("PSF").is_some() {
        reader.warn(
            error!(
                Unsupported,
                "its PSF is not applied, so all of a source's flux is taken to be in the region"
            )
            .with_remedy("make the spectrum with the containment correction in its exposure"),
        );
    }

    let edisp = reader.dispersion(&energy_true)?;
    let builder = SpectrumDataset::builder(name, reader.energy.clone(), livetime)
        .counts(reader.amounts(&counts)?)
        .exposure_cm2_s(exposure.checked_values("cm2 s")?)
        .edisp(energy_true, edisp);
    Ok(reader.with_background(builder)?.mask_safe(reader.safe))
}

/// One map of the file.
struct RegionMap<'a> {
    fits: &'a FitsReader,
    name: &'static str,
    axes: MapAxes,
    data: Column,
}

impl<'a> RegionMap<'a> {
    fn find(fits: &'a FitsReader, name: &'static str) -> Result<Option<Self>> {
        let Some(hdu) = fits.find(name) else { return Ok(None) };
        let bands = fits.hdu(&format!("{name}_BANDS"))?;
        let axes = MapAxes::from_table(&fits.read_table(bands)?);
        let axes = axes.map_err(|error| fits.located(bands, error))?;
        let map = Self { fits, name, axes, data: fits.read_column(hdu, "DATA")? };
        let (found, n_bins) = (map.data.values().len(), map.axes.n_planes());
        if found != n_bins {
            return Err(map.located(
                error!(Mismatch, "it has {found} values for {n_bins} bins")
                    .with_remedy("write the dataset again"),
            ));
        }
        Ok(Some(map))
    }

    fn require(fits: &'a FitsReader, name: &'static str) -> Result<Self> {
        Self::find(fits, name)?.ok_or_else(|| {
            error!(Missing, "no HDU {name} among {}", fits.hdu_names())
                .with_remedy("write a dataset that has it")
        })
    }

    fn located(&self, error: Error) -> Error {
        error.at(format_args!("HDU {}", self.name)).in_file(self.fits.path())
    }

    fn energy_axes<const N: usize>(&self) -> Result<[EnergyAxis; N]> {
        let axes = self.axes.iter().map(|axis| axis.as_numeric()?.to_energy_axis());
        let axes = axes.collect::<Result<Vec<_>>>().ok().and_then(|axes| axes.try_into().ok());
        axes.ok_or_else(|| {
            let remedy = if self.name == "EDISP" {
                "store a kernel over energy and energy_true"
            } else {
                "write a dataset for each bin of the other axes"
            };
            let names = self.axes.names().join(", ");
            self.located(error!(Unsupported, "its axes are {names}").with_remedy(remedy))
        })
    }

    fn check_axis(&self, found: &EnergyAxis, wanted: &EnergyAxis, whose: &str) -> Result<()> {
        if same_edges(found, wanted) {
            return Ok(());
        }
        Err(self.located(
            error!(Mismatch, "its energy bins are not those of {whose}")
                .with_remedy("write the dataset again"),
        ))
    }

    fn values(&self, unit: &'static str) -> Result<Vec<f64>> {
        self.data.to_f64_in(&Unit::known(unit)).map_err(|error| self.located(error))
    }

    fn checked_values(&self, unit: &'static str) -> Result<Vec<f64>> {
        let values = self.values(unit)?;
        match values.iter().position(|&value| !is_amount(value)) {
            None => Ok(values),
            Some(bin) => Err(self.located(
                error!(Format, "value {} is {}", bin + 1, values[bin])
                    .with_remedy("store finite values that are not negative"),
            )),
        }
    }
}

fn is_amount(value: f64) -> bool {
    value >= 0.0 && value.is_finite()
}

struct Reader<'a> {
    fits: &'a FitsReader,
    energy: EnergyAxis,
    safe: Vec<bool>,
    warnings: &'a mut Warnings,
}

impl Reader<'_> {
    fn warn(&mut self, doubt: Error) {
        self.warnings.push(doubt.in_file(self.fits.path()));
    }

    /// A map's value in each reconstructed bin.
    fn per_bin(&self, map: &RegionMap<'_>) -> Result<Vec<f64>> {
        let [energy] = map.energy_axes()?;
        map.check_axis(&energy, &self.energy, "COUNTS")?;
        map.values("")
    }

    fn apply_masks(&mut self) -> Result<()> {
        for name in ["MASK_SAFE", "MASK_FIT"] {
            let Some(map) = RegionMap::find(self.fits, name)? else { continue };
            let flags = self.per_bin(&map)?;
            self.safe.iter_mut().zip(flags).for_each(|(safe, flag)| *safe &= flag.abs() > 0.0);
        }
        Ok(())
    }

    /// As [`per_bin`](Self::per_bin); a bin without a value leaves the safe range.
    fn amounts(&mut self, map: &RegionMap<'_>) -> Result<Vec<f64>> {
        let mut values = self.per_bin(map)?;
        let known: Vec<bool> = values.iter().map(|&value| is_amount(value)).collect();
        let n_lost = self.keep_only(&known);
        if n_lost > 0 {
            self.warn(map.located(error!(
                Missing,
                "{n_lost} safe bins are empty or negative, and are not used"
            )));
        }
        values.iter_mut().filter(|value| !is_amount(**value)).for_each(|value| *value = 0.0);
        Ok(values)
    }

    /// Narrows the safe range, and says by how many bins.
    fn keep_only(&mut self, keep: &[bool]) -> usize {
        let lost = self.safe.iter_mut().zip(keep).filter(|(safe, keep)| **safe && !**keep);
        lost.map(|(safe, _)| *safe = false).count()
    }

    fn dispersion(&mut self, energy_true: &EnergyAxis) -> Result<DispersionMatrix<Vec<f64>>> {
        let Some(map) = RegionMap::find(self.fits, "EDISP")? else {
            self.warn(error!(Missing, "it has no EDISP, so energies are taken as exact"));
            return perfect_dispersion(energy_true, &self.energy);
        };
        let [columns, rows] = map.energy_axes()?;
        map.check_axis(&columns, &self.energy, "COUNTS")?;
        map.check_axis(&rows, energy_true, "EXPOSURE")?;
        // Differences of a cumulative sum leave roundings below 0.
        let rounded_up = |value: f64| if (-1e-6..0.0).contains(&value) { 0.0 } else { value };
        let values = map.values("")?.into_iter().map(rounded_up).collect();
        DispersionMatrix::new(rows.nbin(), columns.nbin(), values)
            .map_err(|error| map.located(error.into()))
    }

    fn with_background(
        &mut self,
        builder: SpectrumDatasetBuilder,
    ) -> Result<SpectrumDatasetBuilder> {
        let fits = self.fits;
        if ["COUNTS_OFF", "ACCEPTANCE"].iter().any(|name| fits.find(name).is_some()) {
            return self.with_off_counts(builder);
        }
        let Some(map) = RegionMap::find(fits, "BACKGROUND")? else {
            self.warn(error!(
                Missing,
                "it has neither COUNTS_OFF nor BACKGROUND, so the background is taken as 0"
            ));
            return Ok(builder);
        };
        Ok(builder.known_background(self.amounts(&map)?))
    }

    fn with_off_counts(
        &mut self,
        builder: SpectrumDatasetBuilder,
    ) -> Result<SpectrumDatasetBuilder> {
        let (fits, nbin) = (self.fits, self.energy.nbin());
        let on = self.per_bin(&RegionMap::require(fits, "ACCEPTANCE")?)?;
        // Gammapy writes no off counts for a run without an off region.
        let (n_off, off) = match RegionMap::find(fits, "COUNTS_OFF")? {
            Some(map) => {
                (self.amounts(&map)?, self.per_bin(&RegionMap::require(fits, "ACCEPTANCE_OFF")?)?)
            }
            None => (vec![0.0; nbin], vec![0.0; nbin]),
        };
        let is_usable = |acceptance: f64| acceptance > 0.0 && acceptance.is_finite();
        let usable: Vec<bool> =
            on.iter().zip(&off).map(|(&on, &off)| is_usable(on) && is_usable(off)).collect();
        let n_lost = self.keep_only(&usable);
        if n_lost > 0 {
            self.warn(
                error!(
                    NoBackground,
                    "{n_lost} safe bins have no ACCEPTANCE or \
                     ACCEPTANCE_OFF above 0, and are not used"
                )
                .with_remedy("extract the run again with an off region"),
            );
        }
        let alpha = (0..nbin).map(|bin| if usable[bin] { on[bin] / off[bin] } else { 0.0 });
        let acceptance = on.iter().map(|&on| if is_usable(on) { on } else { 1.0 });
        Ok(builder.on_off(n_off, alpha.collect()).acceptance(acceptance.collect()))
    }
}
