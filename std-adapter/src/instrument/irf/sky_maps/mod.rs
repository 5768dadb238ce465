//! Responses that are maps of the sky, as instruments that watch it drift by publish them.

mod rates;
mod read;

pub(super) use read::{has_exposure, has_maps, is_map};

use super::FileOptions;
use crate::base::limits::array_len;
use crate::base::unit::Unit;
use crate::files::fits::FitsReader;
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::SkyCoord;
use crate::{Angle, Result, Warning, Warnings};
use gammakit_core::response::{TablePsf, migration_row};
use read::{Part, Role, SIDEREAL_DAY_S};
use std::path::Path;

/// The response of a survey instrument, such as HAWC or SWGO, at one declination.
///
/// Its rates are means over a sidereal day, so a live time is the time that the instrument runs,
/// whether the source is up or not. It has no offset, and its energy bins are those of its maps.
#[derive(Clone, Debug, PartialEq)]
pub struct MapResponse {
    name: String,
    declination: Angle,
    energy_true: EnergyAxis,
    energy: EnergyAxis,
    /// For each true bin; NaN where the map has no value.
    area_cm2: Vec<f64>,
    /// A row of reconstructed bins for each true bin.
    dispersion: Vec<f64>,
    psf: MapPsf,
    /// In s⁻¹ sr⁻¹; `None` where the map is empty.
    background: Vec<Option<f64>>,
    is_safe: Vec<bool>,
    warnings: Warnings,
}

#[derive(Clone, Debug, PartialEq)]
struct MapPsf {
    energy: EnergyAxis,
    /// Whether that energy is the reconstructed one, as for HAWC.
    is_reconstructed: bool,
    profiles: Vec<Option<TablePsf<Vec<f64>, Vec<f64>>>>,
}

impl MapResponse {
    /// Reads a Gammapy map dataset, or the maps of exposure, dispersion, PSF and background from
    /// files of their own. [`read_responses`](super::read_responses) has more settings.
    pub fn read(paths: &[impl AsRef<Path>], declination: Angle) -> Result<Self> {
        let files = paths.iter().map(FitsReader::open).collect::<Result<Vec<_>>>()?;
        let place = FileOptions { dec: Some(declination), ..FileOptions::default() };
        Self::from_parts(&files.iter().collect::<Vec<_>>(), &place)
    }

    pub(super) fn from_parts(files: &[&FitsReader], place: &FileOptions) -> Result<Self> {
        let first = files.first().ok_or_else(|| error!(Argument, "no response file is given"))?;
        let require = |role: Role| {
            Part::find(files, role)?.ok_or_else(|| {
                let remedy = "give a GADF response file, a map dataset, or a response's maps of \
                    exposure, dispersion, PSF and background one after another";
                error!(Missing, "no {}", role.title()).with_remedy(remedy).in_file(first.path())
            })
        };
        let (exposure, edisp) = (require(Role::Exposure)?, require(Role::Dispersion)?);
        let (psf, background) = (require(Role::Psf)?, require(Role::Background)?);
        let parts = [&exposure, &edisp, &psf, &background];
        let mut warnings: Warnings =
            parts.iter().flat_map(|part| part.map.warnings()).cloned().collect();

        // A background is often cut out about a source, while the other maps cover the sky.
        let position = background.position(place.dec)?;
        let (energy_true, energy) =
            (exposure.energy_axis("energy_true")?, background.energy_axis("energy")?);
        let stated_time = place.transits.map(|transits| transits * SIDEREAL_DAY_S);
        let shares_file = std::ptr::eq(exposure.fits, background.fits);
        let area_cm2 =
            mean_area(&exposure, position, stated_time.filter(|_| shares_file), &mut warnings)?;
        if !area_cm2.iter().any(|&area| area > 0.0) {
            return Err(exposure.located(
                error!(
                    Missing,
                    "it has no exposure at a declination of {} deg",
                    rounded(position.lat().deg(), 5)
                )
                .with_remedy("choose a declination that the instrument sees")
                .with_setting("dec"),
            ));
        }
        let is_safe = match Part::find(files, Role::SafeMask)? {
            Some(mask) => {
                check_bins(&mask, "energy", &energy, "background")?;
                mask.values(position, &["energy"])?.iter().map(|&flag| flag > 0.0).collect()
            }
            None => vec![true; energy.nbin()],
        };
        let file_name = exposure.fits.path().file_name().unwrap_or_default();
        Ok(Self {
            name: file_name.to_string_lossy().into_owned(),
            declination: position.lat(),
            dispersion: dispersion(&edisp, position, &energy_true, &energy)?,
            psf: MapPsf::read(&psf, position)?,
            background: background_rates(&background, position, &energy, stated_time)?,
            energy_true,
            energy,
            area_cm2,
            is_safe,
            warnings,
        })
    }

    /// What was doubtful in the files.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

fn mean_area(
    exposure: &Part<'_>,
    position: SkyCoord,
    stated_time: Option<f64>,
    warnings: &mut Warnings,
) -> Result<Vec<f64>> {
    let factor = if let Some(factor) = exposure.factor_to("cm2 s transit-1") {
        factor / SIDEREAL_DAY_S
    } else if let Some(factor) = exposure.factor_to("cm2 s") {
        let seconds = stated_time.map_or_else(|| exposure.good_time(), |time| Ok(Some(time)))?;
        if seconds.is_none() {
            let doubt = error!(
                Missing,
                "the exposure has no GTI table, so it is taken as that \
                 of one transit, as HAWC publishes it"
            )
            .with_remedy("if it is, set BUNIT to 'm2 s transit-1'");
            warnings.push(exposure.located(doubt));
        }
        factor / seconds.unwrap_or(SIDEREAL_DAY_S)
    } else {
        exposure.factor_to("cm2").ok_or_else(|| {
            exposure.located(
                error!(
                    Unit,
                    "its unit '{}' is neither an area nor an exposure",
                    exposure.map.unit()
                )
                .with_remedy("set BUNIT to one like 'm2 s transit-1'"),
            )
        })?
    };
    let areas = exposure.values(position, &["energy_true"])?.into_iter();
    Ok(areas.map(|area| if area.is_finite() { area.max(0.0) * factor } else { f64::NAN }).collect())
}

fn background_rates(
    background: &Part<'_>,
    position: SkyCoord,
    energy: &EnergyAxis,
    stated_time: Option<f64>,
) -> Result<Vec<Option<f64>>> {
    // The unit tells whether the values are per time, per solid angle and per energy.
    let mut kinds = ["s-1", "transit-1", ""].into_iter().flat_map(|time| {
        [("", ""), ("sr-1", ""), ("", "TeV-1"), ("sr-1", "TeV-1")]
            .map(|(angle, energy)| [time, angle, energy])
    });
    let ([per_time, per_angle, per_energy], factor) = kinds
        .find_map(|kind| Some((kind, background.factor_to(kind.join(" ").trim())?)))
        .ok_or_else(|| {
            background.located(
                error!(
                    Unit,
                    "its unit '{}' is not that of counts or of a rate",
                    background.map.unit()
                )
                .with_remedy("set BUNIT to one like 's-1 sr-1'"),
            )
        })?;
    let seconds = match (per_time, stated_time) {
        ("s-1", _) => 1.0,
        ("transit-1", _) => SIDEREAL_DAY_S,
        (_, Some(seconds)) => seconds,
        (_, None) => background.good_time()?.ok_or_else(|| {
            background.located(
                error!(Missing, "it holds counts, and no GTI table says in what time")
                    .with_remedy("give the number of transits that it holds")
                    .with_setting("transits"),
            )
        })?,
    };

    let values = background.values(position, &["energy"])?;
    let solid_angle =
        if per_angle.is_empty() { background.pixel_solid_angle(position)? } else { 1.0 };
    let rate = |(value, (low, high)): (f64, (crate::Energy, crate::Energy))| {
        let width = if per_energy.is_empty() { 1.0 } else { (high - low).tev() };
        Some(value * factor * width / (seconds * solid_angle))
            .filter(|rate| *rate > 0.0 && rate.is_finite())
    };
    Ok(values.into_iter().zip(energy.bins()).map(rate).collect())
}

fn check_bins(part: &Part<'_>, axis: &str, wanted: &EnergyAxis, other: &str) -> Result<()> {
    let found = part.energy_axis(axis)?;
    let mut edges = found.edges_tev().iter().zip(wanted.edges_tev());
    if found.nbin() == wanted.nbin() && edges.all(|(a, b)| (a / b - 1.0).abs() < 1e-3) {
        return Ok(());
    }
    Err(part.located(
        error!(Mismatch, "its {axis} bins are not those of the {other}")
            .with_remedy("give maps of one event class"),
    ))
}

/// The row of the map's true bin that holds each centre. One that is outside or not finite is 0.
fn dispersion(
    edisp: &Part<'_>,
    position: SkyCoord,
    energy_true: &EnergyAxis,
    energy: &EnergyAxis,
) -> Result<Vec<f64>> {
    let (kind, stored_true) =
        (edisp.axis_among(&["energy", "migra"]), edisp.energy_axis("energy_true")?);
    let (values, row_edges) =
        (edisp.values(position, &[kind, "energy_true"])?, edisp.axis(kind)?.edges());
    if kind == "energy" {
        check_bins(edisp, "energy", energy, "background")?;
    }
    let rows: Vec<&[f64]> = values.chunks(edisp.axis(kind)?.nbin()).collect();
    let mut matrix = vec![0.0; array_len(&[energy_true.nbin(), energy.nbin()])?];
    for (chances, center) in matrix.chunks_mut(energy.nbin()).zip(energy_true.centers()) {
        let stored = stored_true.bin_index(center).map(|bin| rows[bin]);
        let Some(stored) = stored.filter(|row| row.iter().all(|value| value.is_finite())) else {
            continue;
        };
        if kind == "energy" {
            chances.iter_mut().zip(stored).for_each(|(chance, value)| *chance = value.max(0.0));
        } else {
            let weights = stored
                .iter()
                .zip(row_edges.windows(2))
                .map(|(density, bin)| density.max(0.0) * (bin[1] - bin[0]));
            migration_row(&row_edges, &weights.collect::<Vec<_>>(), center, energy, chances)?;
        }
    }
    Ok(matrix)
}

impl MapPsf {
    fn read(psf: &Part<'_>, position: SkyCoord) -> Result<Self> {
        let (radius, energy) =
            (psf.axis_among(&["rad", "theta"]), psf.axis_among(&["energy_true", "energy"]));
        let values = psf.values(position, &[radius, energy])?;
        let radii =
            psf.axis(radius)?.to_unit(&Unit::known("deg")).map_err(|error| psf.located(error))?;
        let edges: Vec<f64> = radii.edges().into_iter().map(|deg| deg.max(0.0)).collect();
        let factor = psf.factor_to("sr-1").ok_or_else(|| {
            psf.located(
                error!(Unit, "its unit '{}' is not per solid angle", psf.map.unit())
                    .with_remedy("set BUNIT to one like 'sr-1'"),
            )
        })?;
        let profile = |row: &[f64]| {
            use gammakit_core::response::PsfProfile;
            let density = row.iter().map(|value| value * factor).collect();
            let profile = TablePsf::from_density(edges.clone(), density).ok()?;
            // Interpolation in the making of a map leaves traces in rows that are empty.
            let is_whole = profile.containment(Angle::from_deg(180.0)) > 0.5
                && row.iter().all(|value| value.is_finite());
            is_whole.then_some(profile)
        };
        Ok(Self {
            energy: psf.energy_axis(energy)?,
            is_reconstructed: energy == "energy",
            profiles: values.chunks(radii.nbin()).map(profile).collect(),
        })
    }

    /// The profile of the bin that holds an energy.
    fn at(&self, energy: crate::Energy) -> Option<&TablePsf<Vec<f64>, Vec<f64>>> {
        self.profiles[self.energy.bin_index(energy)?].as_ref()
    }
}
