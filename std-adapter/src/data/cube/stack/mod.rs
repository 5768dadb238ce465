//! Summing cubes.

mod grid;
mod responses;

pub(super) use responses::response_weights;

use super::dataset::{describe_bins, same_bins, sole_energy_axis};
use super::{CubeBackground, CubeDataset, CubeMap, CubeMask};
use crate::base::limits::array_len;
use crate::base::unit::Unit;
use crate::data::event_class::StackedClasses;
use crate::data::stacked_times::StackedTimes;
use crate::files::table::{Column, Table};
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::map::{Geom, Map, WcsGeom};
use crate::{Duration, Result, Warnings};
use gammakit_core::stats::OffSum;
use rayon::prelude::*;
use responses::ResponseSums;
use std::ops::Range;

/// A running sum of cubes, which holds one cube however many are added.
///
/// Only safe bins count. The PSF and the dispersion are weighted by exposure, and each cube's safe
/// energies go into the dispersion, so the stack predicts the sum of what its parts predict in their
/// safe bins. Its good times keep each part's share of the exposure, for sources that vary. A stack
/// can be stacked again, also after it was written and read.
#[derive(Clone, Debug)]
pub struct CubeStack {
    geom: WcsGeom,
    energy: EnergyAxis,
    sums: Option<SummedCubes>,
    classes: StackedClasses,
    warnings: Warnings,
}

#[derive(Clone, Debug)]
struct SummedCubes {
    first: String,
    counts: Vec<f64>,
    /// The known background, or `alpha × n_off`.
    background: Vec<f64>,
    off: Option<SummedOffCounts>,
    exposure: Option<SummedExposure>,
    mask_safe: Vec<bool>,
    mask_fit: Vec<bool>,
    has_mask_fit: bool,
    is_from_file: bool,
    times: StackedTimes,
    livetime: Option<Duration>,
    obs_ids: Vec<i64>,
}

#[derive(Clone, Debug)]
struct SummedOffCounts {
    n_off: Vec<f64>,
    acceptance: Vec<f64>,
    acceptance_off: f64,
}

#[derive(Clone, Debug)]
struct SummedExposure {
    axis: MapAxis,
    values: Vec<f64>,
    responses: ResponseSums,
}

impl CubeStack {
    /// An empty stack on these pixels and energy bins.
    pub fn new(geom: &WcsGeom) -> Result<Self> {
        let energy = sole_energy_axis(geom, "the stack")?;
        array_len(&geom.data_shape())?;
        Ok(Self {
            geom: geom.clone(),
            energy,
            sums: None,
            classes: StackedClasses::default(),
            warnings: Warnings::new(),
        })
    }

    /// Adds a cube with the same energy bins, whose pixels are on the same grid, as a cutout's are.
    ///
    /// One without a safe bin in the stack adds nothing, not even live time, and leaves a warning.
    /// After an error the stack is as it was.
    pub fn add(&mut self, cube: &CubeDataset) -> Result<()> {
        crate::base::workers::checkpoint();
        let name = cube.name();
        let Some(overlap) = self.overlap(cube)? else {
            let doubt =
                error!(Missing, "cube {name} has no safe bin in the stack, and is left out");
            self.warnings.push(doubt);
            return Ok(());
        };
        let sums = match &mut self.sums {
            Some(sums) => sums,
            none => none.insert(SummedCubes::like(cube, &self.geom)?),
        };
        sums.check(cube)?;

        let is_repeated = self.classes.repeats(cube, sums.times.gti());
        sums.add(cube, &overlap)?;
        if is_repeated {
            let doubt = error!(Mismatch, "cube {name} overlaps in time with another in the stack")
                .with_remedy("check that no event is counted twice");
            self.warnings.push(doubt);
        }
        // A stack always has a dispersion, so this could not be seen later.
        if cube.is_from_file && cube.exposure.is_some() && cube.edisp.is_none() {
            let doubt = error!(Missing, "it has no EDISP, so energies are taken as exact");
            self.warnings.push(cube.located(doubt.with_remedy("check that its file is whole")));
        }
        Ok(())
    }

    /// Where a cube lies in the stack; `None` if none of its safe bins does.
    fn overlap(&self, cube: &CubeDataset) -> Result<Option<Overlap>> {
        if !same_bins(&self.energy, cube.energy_axis()) {
            return Err(cube.located(
                error!(
                    Mismatch,
                    "its energy bins ({}) are not the stack's ({})",
                    describe_bins(cube.energy_axis()),
                    describe_bins(&self.energy)
                )
                .with_remedy("fit the cubes jointly, or make them alike"),
            ));
        }
        let (image, cube_image) = (self.geom.to_image(), cube.geom().to_image());
        if !image.is_aligned(&cube_image) {
            return Err(cube.located(
                error!(Mismatch, "its pixels ({cube_image}) are not on the stack's grid ({image})")
                    .with_remedy("fit the cubes jointly, or make them alike"),
            ));
        }
        let Some([[columns, rows], [cube_columns, cube_rows]]) = image.cutout_slices(&cube_image)
        else {
            return Ok(None);
        };

        let span = |row: usize, columns: &Range<usize>, width: usize| {
            row * width + columns.start..row * width + columns.end
        };
        let rows = rows.zip(cube_rows).map(|(row, cube_row)| {
            (
                span(row, &columns, image.npix()[0]),
                span(cube_row, &cube_columns, cube_image.npix()[0]),
            )
        });
        let overlap = Overlap {
            rows: rows.collect(),
            n_pixels: image.npix().iter().product(),
            safe_image: cube.safe_image(),
        };
        let is_safe =
            |(_, pixels): &(_, Range<usize>)| overlap.safe_image[pixels.clone()].contains(&true);
        Ok(overlap.rows.iter().any(is_safe).then_some(overlap))
    }

    /// The sum; an error if nothing safe was added.
    pub fn finish(self, name: impl Into<String>) -> Result<CubeDataset> {
        let Self { geom, sums, warnings, .. } = self;
        let sums = sums.ok_or_else(|| {
            error!(Missing, "there is no cube with a safe bin to stack").with_remedy(
                "check the position, the width and the energy axis against the safe ranges",
            )
        })?;
        let mask = |values| CubeMask::from_vec(geom.clone(), values);
        let background = match sums.off {
            Some(off) => off.finish(&sums.background, &geom)?,
            None => CubeBackground::Known { counts: single(&geom, sums.background)? },
        };
        let mut builder = CubeDataset::builder(name, geom.clone())
            .counts(single(&geom, sums.counts)?)
            .background(background)
            .mask_safe(mask(sums.mask_safe.clone())?)
            .mask_fit(sums.has_mask_fit.then(|| mask(sums.mask_fit)).transpose()?)
            .gti(sums.times.finish())
            .livetime(sums.livetime)
            .meta_table(obs_id_table(sums.obs_ids)?)
            .warnings(warnings);
        builder.is_from_file = sums.is_from_file;
        if let Some(SummedExposure { axis, values, responses }) = sums.exposure {
            let exposure = single(&geom.to_image().to_cube([axis])?, values)?;
            builder = responses
                .finish(builder, exposure.as_slice(), &sums.mask_safe)?
                .exposure(exposure.with_unit(Unit::known("cm2 s")));
        }
        builder.build()
    }
}

/// The pixels that a cube shares with the stack.
struct Overlap {
    /// Each row's pixels in the stack, and in the cube.
    rows: Vec<(Range<usize>, Range<usize>)>,
    /// The number of pixels in the stack's image.
    n_pixels: usize,
    /// Whether each of the cube's pixels is safe at any energy.
    safe_image: Vec<bool>,
}

impl Overlap {
    /// Lets `add` change each of the stack's bins by the cube's bin of the given number.
    fn add_to<T: Send>(&self, sums: &mut [T], add: impl Fn(&mut T, usize) + Sync) {
        sums.par_chunks_mut(self.n_pixels).enumerate().for_each(|(plane, sums)| {
            let first_bin = plane * self.safe_image.len();
            for (pixels, cube_pixels) in &self.rows {
                let pairs = sums[pixels.clone()].iter_mut().zip(cube_pixels.clone());
                pairs.for_each(|(sum, pixel)| add(sum, first_bin + pixel));
            }
        });
    }

    fn add_exposure(&self, sums: &mut [f64], exposure: &CubeMap) {
        let planes = exposure.as_slice().par_chunks(self.safe_image.len());
        sums.par_chunks_mut(self.n_pixels).zip(planes).for_each(|(sums, plane)| {
            for (pixels, cube_pixels) in &self.rows {
                let added =
                    plane[cube_pixels.clone()].iter().zip(&self.safe_image[cube_pixels.clone()]);
                for (sum, (&exposure, &is_safe)) in sums[pixels.clone()].iter_mut().zip(added) {
                    *sum += if is_safe { f64::from(exposure) } else { 0.0 };
                }
            }
        });
    }
}

impl SummedCubes {
    fn like(cube: &CubeDataset, geom: &WcsGeom) -> Result<Self> {
        let n_bins = array_len(&geom.data_shape())?;
        let zeros = || vec![0.0; n_bins];
        let exposure = |exposure: &CubeMap| {
            let axis = exposure.geom().axes()[0].as_numeric()?.clone();
            let [width, height] = geom.npix();
            let values = vec![0.0; array_len(&[axis.nbin(), height, width])?];
            ResponseSums::like(cube, geom).map(|responses| SummedExposure {
                axis,
                values,
                responses,
            })
        };
        let off = || SummedOffCounts { n_off: zeros(), acceptance: zeros(), acceptance_off: 0.0 };
        Ok(Self {
            first: cube.name.clone(),
            counts: zeros(),
            background: zeros(),
            off: cube.background.is_on_off().then(off),
            exposure: cube.exposure().map(exposure).transpose()?,
            mask_safe: vec![false; n_bins],
            mask_fit: vec![false; n_bins],
            has_mask_fit: false,
            is_from_file: false,
            times: StackedTimes::like(cube.gti()),
            livetime: Some(Duration::ZERO),
            obs_ids: Vec::new(),
        })
    }

    fn check(&self, cube: &CubeDataset) -> Result<()> {
        let same_true_bins = match (&self.exposure, cube.energy_true_axis()) {
            (Some(sums), Some(axis)) => same_bins(&sums.axis.to_energy_axis()?, axis),
            (sums, axis) => sums.is_none() && axis.is_none(),
        };
        let what = if self.off.is_some() != cube.background.is_on_off() {
            "kinds of background"
        } else if !same_true_bins {
            "true energy bins"
        } else if self.exposure.as_ref().is_some_and(|sums| !sums.responses.accepts_psf_of(cube)) {
            "PSF axes"
        } else {
            return Ok(());
        };
        Err(error!(
            Mismatch,
            "cubes {} and {} have different {what}, and cannot be stacked", self.first, cube.name
        )
        .with_remedy("fit them jointly, or make them alike"))
    }

    fn add(&mut self, cube: &CubeDataset, overlap: &Overlap) -> Result<()> {
        // This comes first, since it alone can fail.
        let mut steady_counts = Vec::new();
        if let Some((sums, exposure)) = self.exposure.as_mut().zip(cube.exposure()) {
            steady_counts = sums.responses.add(cube, overlap)?;
            overlap.add_exposure(&mut sums.values, exposure);
        }

        let is_safe = cube.mask_safe.as_slice();
        let add_safe = |sums: &mut [f64], map: &CubeMap| {
            let values = map.as_slice();
            overlap.add_to(sums, |sum, bin| {
                *sum += if is_safe[bin] { f64::from(values[bin]) } else { 0.0 }
            });
        };
        add_safe(&mut self.counts, cube.counts());
        add_safe(&mut self.background, &cube.background.counts());
        if let (Some(off), CubeBackground::OnOff { n_off, alpha, acceptance }) =
            (&mut self.off, cube.background())
        {
            add_safe(&mut off.n_off, n_off);
            add_safe(&mut off.acceptance, acceptance);
            let bins = acceptance.as_slice().iter().zip(alpha.as_slice()).zip(is_safe);
            let safe = bins.filter(|(_, is_safe)| **is_safe);
            off.acceptance_off += safe.map(|((on, alpha), _)| f64::from(on / alpha)).sum::<f64>();
        }

        let mask = cube.mask();
        let is_used = mask.as_slice();
        overlap.add_to(&mut self.mask_safe, |any, bin| *any |= is_safe[bin]);
        overlap.add_to(&mut self.mask_fit, |any, bin| *any |= is_used[bin]);
        self.has_mask_fit |= cube.mask_fit.is_some();
        self.is_from_file |= cube.is_from_file;

        self.times.add(cube.gti(), &steady_counts);
        self.livetime = self.livetime.zip(cube.livetime).map(|(sum, added)| sum + added);
        self.obs_ids.extend(cube.obs_ids());
        Ok(())
    }
}

impl SummedOffCounts {
    fn finish(self, background: &[f64], geom: &WcsGeom) -> Result<CubeBackground> {
        let total = |values: &[f64]| values.iter().sum::<f64>();
        let whole = OffSum {
            n_off: total(&self.n_off),
            background: total(background),
            acceptance: total(&self.acceptance),
            acceptance_off: self.acceptance_off,
        };
        let bin = |(&background, &n_off)| OffSum { n_off, background, ..OffSum::default() };
        let bins = background.iter().zip(&self.n_off).map(bin);
        let alpha = bins.map(|bin| bin.alpha_within(&whole).unwrap_or(0.0));
        Ok(CubeBackground::OnOff {
            alpha: single(geom, alpha.collect())?,
            n_off: single(geom, self.n_off)?,
            acceptance: single(geom, self.acceptance)?,
        })
    }
}

/// Sums as a map in single precision.
fn single(geom: &WcsGeom, sums: Vec<f64>) -> Result<CubeMap> {
    Map::from_vec(geom.clone(), sums.iter().map(|&sum| sum as f32).collect())
}

/// One row that lists the runs, as Gammapy keeps them.
fn obs_id_table(mut ids: Vec<i64>) -> Result<Option<Table>> {
    if ids.is_empty() {
        return Ok(None);
    }
    ids.sort_unstable();
    let n_runs = ids.len();
    Ok(Some(Table::of([Column::new("OBS_ID", ids).with_shape(1, &[n_runs])?])))
}

impl CubeDataset {
    /// The sum of the cubes' safe bins, named `stacked`, as [`CubeStack`] makes it. Its pixels are
    /// the least rectangle that holds them all.
    pub fn stacked<'a>(cubes: impl IntoIterator<Item = &'a Self>) -> Result<Self> {
        // A fixed order also fixes the rounding.
        let mut cubes: Vec<&Self> = cubes.into_iter().collect();
        cubes.sort_by_key(|cube| (cube.name(), cube.livetime.map(|time| time.seconds().to_bits())));
        let mut stack = CubeStack::new(&enclosing(&cubes)?)?;
        cubes.into_iter().try_for_each(|cube| stack.add(cube))?;
        stack.finish("stacked")
    }

    /// The same cube with a factor on its exposure.
    pub(crate) fn with_exposure_times(self, factor: f64) -> Result<Self> {
        let Some(exposure) = self.exposure().filter(|_| factor != 1.0) else { return Ok(self) };
        let scaled = exposure.mapv(|value| (f64::from(value) * factor) as f32);
        self.to_builder().exposure(scaled.with_unit(exposure.unit().clone())).build()
    }

    /// The same cube with every second of its good times counting alike.
    pub(crate) fn evenly_timed(self) -> Self {
        Self { gti: self.gti.map(|gti| gti.with_shares(None)), ..self }
    }
}

/// The first cube's geometry, grown to hold the others that are on its grid.
pub(super) fn enclosing(cubes: &[&CubeDataset]) -> Result<WcsGeom> {
    let first = cubes.first().ok_or_else(|| error!(Missing, "there is no cube to stack"))?.geom();
    let (mut low, mut high) = ([0.0_f64; 2], first.npix().map(|side| side as f64));
    for geom in cubes.iter().map(|cube| cube.geom()) {
        let Some(shift) = geom.wcs().shift_to(first.wcs(), 1e-6) else { continue };
        for axis in 0..2 {
            low[axis] = low[axis].min(shift[axis].round());
            high[axis] = high[axis].max(shift[axis].round() + geom.npix()[axis] as f64);
        }
    }
    let wcs = first.wcs().regridded(low.map(|pixel| pixel - 0.5), [1.0; 2])?;
    WcsGeom::new(wcs, [0, 1].map(|axis| (high[axis] - low[axis]) as usize))?
        .to_cube(first.axes().iter().cloned())
}
