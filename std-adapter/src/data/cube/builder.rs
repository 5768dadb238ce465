//! A cube from maps, checked once.

use super::dataset::{Exposure, describe_bins, same_bins, sole_energy_axis};
use super::{CubeBackground, CubeDataset, CubeMap, CubeMask, DispersionMap, PsfMap};
use crate::base::unit::Unit;
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::map::{Element, Geom, Map, WcsGeom};
use crate::{Duration, Error, Result, Warning, Warnings};
use std::sync::Arc;

/// The parts of a [`CubeDataset`]. All are optional.
#[derive(Clone, Debug)]
#[must_use]
pub struct CubeDatasetBuilder {
    name: String,
    geom: WcsGeom,
    counts: Option<CubeMap>,
    background: GivenBackground,
    exposure: Option<CubeMap>,
    psf: Option<PsfMap>,
    edisp: Option<DispersionMap>,
    mask_safe: Option<CubeMask>,
    mask_fit: Option<CubeMask>,
    exclusion: Option<Arc<CubeMask>>,
    gti: Option<Gti>,
    livetime: Option<Duration>,
    meta_table: Option<Table>,
    pub(super) is_from_file: bool,
    warnings: Warnings,
}

#[derive(Clone, Debug)]
enum GivenBackground {
    None,
    Complete(CubeBackground),
    Acceptances { n_off: CubeMap, acceptance: CubeMap, acceptance_off: CubeMap },
}

impl CubeDataset {
    /// Starts a cube on a geometry whose one other axis is `energy`.
    pub fn builder(name: impl Into<String>, geom: WcsGeom) -> CubeDatasetBuilder {
        CubeDatasetBuilder::new(name.into(), geom)
    }

    /// A builder that holds this cube's parts, to replace some of them.
    pub fn to_builder(&self) -> CubeDatasetBuilder {
        CubeDatasetBuilder::like(self)
    }

    /// The same cube with another choice of bins for fits. An image holds for every energy bin.
    pub fn with_mask_fit(self, mask: CubeMask) -> Result<Self> {
        let mask =
            spread("the fit mask", mask, self.geom()).map_err(|error| self.located(error))?;
        Ok(Self { mask_fit: Some(Arc::new(mask)), ..self })
    }
}

impl CubeDatasetBuilder {
    pub(super) fn new(name: String, geom: WcsGeom) -> Self {
        Self {
            name,
            geom,
            counts: None,
            background: GivenBackground::None,
            exposure: None,
            psf: None,
            edisp: None,
            mask_safe: None,
            mask_fit: None,
            exclusion: None,
            gti: None,
            livetime: None,
            meta_table: None,
            is_from_file: false,
            warnings: Warnings::new(),
        }
    }

    pub(super) fn like(cube: &CubeDataset) -> Self {
        Self {
            counts: Some(cube.counts().clone()),
            background: GivenBackground::Complete(cube.background().clone()),
            exposure: cube.exposure().cloned(),
            mask_safe: Some(cube.mask_safe().clone()),
            mask_fit: cube.mask_fit().cloned(),
            ..Self::without_maps(cube, cube.geom().clone())
        }
    }

    /// With a cube's responses, times and notes, for new maps on another geometry.
    pub(super) fn without_maps(cube: &CubeDataset, geom: WcsGeom) -> Self {
        Self {
            psf: cube.psf.clone(),
            edisp: cube.edisp.clone(),
            exclusion: cube.exclusion.clone(),
            gti: cube.gti.clone(),
            livetime: cube.livetime,
            meta_table: cube.meta_table.clone(),
            is_from_file: cube.is_from_file,
            warnings: cube.warnings.clone(),
            ..Self::new(cube.name.clone(), geom)
        }
    }

    /// The counts; by default 0.
    pub fn counts(self, counts: CubeMap) -> Self {
        Self { counts: Some(counts), ..self }
    }

    /// A known background, in expected counts; by default 0.
    pub fn known_background(self, counts: CubeMap) -> Self {
        self.background(CubeBackground::Known { counts })
    }

    /// A background measured off the source. A bin that lacks either acceptance is not safe.
    pub fn on_off(self, n_off: CubeMap, acceptance: CubeMap, acceptance_off: CubeMap) -> Self {
        let background = GivenBackground::Acceptances { n_off, acceptance, acceptance_off };
        Self { background, ..self }
    }

    /// As [`on_off`](Self::on_off), from the maps of [`CubeBackground::OnOff`].
    pub fn on_off_with_alpha(self, n_off: CubeMap, alpha: CubeMap, acceptance: CubeMap) -> Self {
        self.background(CubeBackground::OnOff { n_off, alpha, acceptance })
    }

    pub(super) fn background(self, background: CubeBackground) -> Self {
        Self { background: GivenBackground::Complete(background), ..self }
    }

    /// Effective area times live time, on the same pixels and an axis `energy_true`. Its unit must
    /// be an area times a time.
    pub fn exposure(self, exposure: impl Into<Option<CubeMap>>) -> Self {
        Self { exposure: exposure.into(), ..self }
    }

    /// The point spread function.
    pub fn psf(self, psf: impl Into<Option<PsfMap>>) -> Self {
        Self { psf: psf.into(), ..self }
    }

    /// The dispersion from the exposure's bins to the cube's.
    pub fn edisp(self, edisp: impl Into<Option<DispersionMap>>) -> Self {
        Self { edisp: edisp.into(), ..self }
    }

    /// The bins that can be trusted; by default all. An image holds for every energy bin.
    pub fn mask_safe(self, mask: impl Into<Option<CubeMask>>) -> Self {
        Self { mask_safe: mask.into(), ..self }
    }

    /// The bins chosen for fits; by default all. An image holds for every energy bin.
    pub fn mask_fit(self, mask: impl Into<Option<CubeMask>>) -> Self {
        Self { mask_fit: mask.into(), ..self }
    }

    /// The good time intervals.
    pub fn gti(self, gti: impl Into<Option<Gti>>) -> Self {
        Self { gti: gti.into(), ..self }
    }

    /// The live time.
    pub fn livetime(self, livetime: impl Into<Option<Duration>>) -> Self {
        Self { livetime: livetime.into(), ..self }
    }

    /// Notes on the runs, as Gammapy's `META_TABLE`. A stack gathers their `OBS_ID`s.
    pub fn meta_table(self, table: impl Into<Option<Table>>) -> Self {
        Self { meta_table: table.into(), ..self }
    }

    /// Adds doubts that arose before.
    pub(crate) fn warnings(mut self, warnings: impl IntoIterator<Item = Warning>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// Checks that the maps match.
    ///
    /// A value that is missing, infinite or negative becomes 0 and its bin unsafe, with a warning.
    pub fn build(self) -> Result<CubeDataset> {
        let place = format!("cube {}", self.name);
        self.assemble(&place).map_err(|error| error.at(&place))
    }

    fn assemble(self, place: &str) -> Result<CubeDataset> {
        let energy = sole_energy_axis(&self.geom, "the geometry")?;
        let geom = self.geom.rename_axis(self.geom.axes()[0].name(), "energy")?;
        let mask_safe = match self.mask_safe {
            Some(mask) => spread("the safe mask", mask, &geom)?,
            None => Map::from_planes(geom.clone(), |_, plane| plane.fill(true))?,
        };
        let mask_fit = self.mask_fit.map(|mask| spread("the fit mask", mask, &geom)).transpose()?;

        let mut screen = Screen { geom, mask_safe, doubts: Vec::new() };
        let counts = match self.counts {
            Some(counts) => screen.counts("the counts", counts)?,
            None => Map::from_geom(screen.geom.clone())?,
        };
        let background = screen.background(self.background)?;
        let exposure = self.exposure.map(|map| screen.exposure(map)).transpose()?;

        if let Some(edisp) = &self.edisp {
            check_bins("the dispersion", edisp.energy_axis(), "the counts", &energy)?;
        }
        if let Some((edisp, exposure)) = self.edisp.as_ref().zip(exposure.as_ref()) {
            let energy_true = &exposure.energy_true;
            check_bins("the dispersion", edisp.energy_true_axis(), "the exposure", energy_true)?;
        }
        if let Some(seconds) = self.livetime.map(Duration::seconds)
            && !(seconds >= 0.0 && seconds.is_finite())
        {
            return Err(error!(Argument, "the live time is {seconds} s")
                .with_remedy("give one of 0 or more"));
        }

        let mut warnings = self.warnings;
        warnings.extend(screen.doubts.into_iter().map(|doubt| doubt.at(place)));
        Ok(CubeDataset {
            name: self.name,
            energy,
            counts: Arc::new(counts),
            background: Arc::new(background),
            exposure: exposure.map(Arc::new),
            psf: self.psf,
            edisp: self.edisp,
            mask_safe: Arc::new(screen.mask_safe),
            mask_fit: mask_fit.map(Arc::new),
            exclusion: self.exclusion,
            gti: self.gti,
            livetime: self.livetime,
            meta_table: self.meta_table,
            is_from_file: self.is_from_file,
            warnings,
        })
    }
}

/// Puts maps on the cube's geometry, and takes the bins without a usable value out of the safe mask.
struct Screen {
    geom: WcsGeom,
    mask_safe: CubeMask,
    doubts: Vec<Error>,
}

impl Screen {
    fn counts(&mut self, what: &str, map: CubeMap) -> Result<CubeMap> {
        let unit = map.unit();
        if *unit != Unit::default() && !["ct", "count", "ph"].contains(&unit.to_string().as_str()) {
            return Err(
                error!(Unit, "the unit of {what} is {unit}").with_remedy("give counts in each bin")
            );
        }
        if map.geom().axes().n_planes() != self.geom.axes().n_planes() {
            check_bins(what, &sole_energy_axis(map.geom(), what)?, "the cube", &self.energy()?)?;
        }
        let mut map = spread(what, map, &self.geom)?;
        self.drop_unusable(what, &mut map, false);
        Ok(map)
    }

    fn energy(&self) -> Result<EnergyAxis> {
        sole_energy_axis(&self.geom, "the geometry")
    }

    fn background(&mut self, given: GivenBackground) -> Result<CubeBackground> {
        let (n_off, mut alpha, mut acceptance) = match given {
            GivenBackground::None => {
                return Ok(CubeBackground::Known { counts: Map::from_geom(self.geom.clone())? });
            }
            GivenBackground::Complete(CubeBackground::Known { counts }) => {
                return Ok(CubeBackground::Known {
                    counts: self.counts("the background", counts)?,
                });
            }
            GivenBackground::Complete(CubeBackground::OnOff { n_off, alpha, acceptance }) => (
                n_off,
                spread("alpha", alpha, &self.geom)?,
                spread("the acceptance", acceptance, &self.geom)?,
            ),
            GivenBackground::Acceptances { n_off, acceptance, acceptance_off } => {
                let factor = acceptance.unit().factor_to(acceptance_off.unit())? as f32;
                let acceptance = spread("the acceptance", acceptance, &self.geom)?;
                let off = spread("the off acceptance", acceptance_off, &self.geom)?;
                (n_off, acceptance.zip_with(&off, |on, off| factor * on / off)?, acceptance)
            }
        };

        // A bin without an off region is ordinary, as where a ring is wholly excluded.
        let bins = alpha.as_slice_mut().iter_mut().zip(acceptance.as_slice_mut());
        for ((alpha, acceptance), is_safe) in bins.zip(self.mask_safe.as_slice_mut()) {
            if !(*alpha > 0.0 && alpha.is_finite() && *acceptance > 0.0) {
                (*alpha, *acceptance, *is_safe) = (0.0, 0.0, false);
            }
        }
        Ok(CubeBackground::OnOff {
            n_off: self.counts("the off counts", n_off)?,
            alpha,
            acceptance,
        })
    }

    fn exposure(&mut self, mut map: CubeMap) -> Result<Exposure> {
        const WHAT: &str = "the exposure";
        let energy_true = sole_energy_axis(map.geom(), WHAT)?;
        check_pixels(WHAT, map.geom(), &self.geom)?;
        let unit = Unit::known("cm2 s");
        let factor = map.unit().factor_to(&unit).map_err(|error| error.at(WHAT))?;
        if factor != 1.0 {
            map.as_slice_mut().iter_mut().for_each(|value| *value *= factor as f32);
        }

        let axis = map.geom().axes()[0].clone().with_name("energy_true");
        let geom = self.geom.to_image().to_cube([axis])?;
        let mut map = Map::from_vec(geom, into_values(map))?.with_unit(unit);
        self.drop_unusable(WHAT, &mut map, true);
        Ok(Exposure { map, energy_true })
    }

    /// Zeroes the values that cannot be used. A true bin feeds every reconstructed bin of its pixel.
    fn drop_unusable(&mut self, what: &str, map: &mut CubeMap, is_in_true_energy: bool) {
        let is_usable = |value: f32| (0.0..f32::INFINITY).contains(&value);
        if map.as_slice().iter().fold(true, |all, &value| all & is_usable(value)) {
            return;
        }
        let n_pixels: usize = self.geom.npix().iter().product();
        let mask = self.mask_safe.as_slice_mut();
        let mut n_lost = 0;
        for (bin, value) in map.as_slice_mut().iter_mut().enumerate() {
            if is_usable(*value) {
                continue;
            }
            *value = 0.0;
            let bins = if is_in_true_energy { bin % n_pixels..mask.len() } else { bin..bin + 1 };
            for bin in bins.step_by(n_pixels) {
                n_lost += usize::from(std::mem::take(&mut mask[bin]));
            }
        }
        if n_lost > 0 {
            self.doubts.push(
                error!(
                    Format,
                    "{n_lost} safe bins have a missing or negative \
                     value of {what}, and are left out"
                )
                .with_remedy("correct the map, or take them out of the safe mask"),
            );
        }
    }
}

fn into_values<T: Element>(map: Map<WcsGeom, T>) -> Vec<T> {
    map.into_data().into_raw_vec_and_offset().0
}

fn check_pixels(what: &str, found: &WcsGeom, wanted: &WcsGeom) -> Result<()> {
    let (found_image, wanted_image) = (found.to_image(), wanted.to_image());
    if found.is_regular() && found_image.is_allclose(&wanted_image, 1e-5) {
        return Ok(());
    }
    Err(error!(
        Mismatch,
        "the pixels of {what} ({found_image}) are not the cube's ({wanted_image})"
    )
    .with_remedy("reproject it onto them"))
}

fn check_bins(what: &str, found: &EnergyAxis, other: &str, wanted: &EnergyAxis) -> Result<()> {
    if same_bins(found, wanted) {
        return Ok(());
    }
    Err(error!(
        Mismatch,
        "the energy bins of {what} ({}) are not those of {other} ({})",
        describe_bins(found),
        describe_bins(wanted)
    )
    .with_remedy("make both on one axis"))
}

/// The map on the cube's geometry, without a unit. A single plane is repeated for every energy bin.
fn spread<T: Element>(what: &str, map: Map<WcsGeom, T>, geom: &WcsGeom) -> Result<Map<WcsGeom, T>> {
    check_pixels(what, map.geom(), geom)?;
    let n_planes = geom.axes().n_planes();
    if map.geom().is_image() || map.geom().is_flat() && n_planes > 1 {
        return Map::from_vec(geom.clone(), map.as_slice().repeat(n_planes));
    }
    let found = sole_energy_axis(map.geom(), what)?;
    check_bins(what, &found, "the cube", &sole_energy_axis(geom, "the geometry")?)?;
    Map::from_vec(geom.clone(), into_values(map))
}
