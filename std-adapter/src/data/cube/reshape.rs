//! Parts of a cube, and coarser bins.

use super::builder::CubeDatasetBuilder;
use super::dataset::off_bin;
use super::shared_off::counted_once;
use super::sky_table::coarse_pixels;
use super::{CubeBackground, CubeDataset, CubeMap, CubeMask, DispersionMap, PsfMap};
use crate::base::unit::Unit;
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::geometry::sky::SkyCoord;
use crate::map::{CutoutMode, Geom, Map, Resampling, WcsGeom};
use crate::{Angle, Energy, Result};
use gammakit_core::stats::OffSum;
use std::ops::Range;

impl CubeDataset {
    /// The pixels in a rectangle around a position, as far as the cube has them.
    pub fn cutout(&self, position: SkyCoord, width: [Angle; 2]) -> Result<Self> {
        let cut = |map: &CubeMap| map.cutout(position, width, CutoutMode::Trim);
        let cut_mask = |mask: &CubeMask| mask.cutout(position, width, CutoutMode::Trim);
        let builder = self.picked(cut, cut_mask).map_err(|error| self.located(error))?;

        let geom = self.geom().cutout(position, width, CutoutMode::Trim)?;
        let psf = self.psf().map(|psf| PsfMap::new(psf.table.around(&geom)?.map().clone()));
        let edisp = self.edisp().map(|edisp| DispersionMap::from_table(edisp.table.around(&geom)?));
        builder
            .exposure(self.exposure().map(cut).transpose()?)
            .psf(psf.transpose()?)
            .edisp(edisp.transpose()?)
            .build()
    }

    /// Some of the reconstructed bins. All true bins stay, since they feed them.
    pub fn slice_by_idx(&self, bins: Range<usize>) -> Result<Self> {
        let builder = self
            .picked(
                |map| map.slice_by_idx("energy", bins.clone()),
                |mask| mask.slice_by_idx("energy", bins.clone()),
            )
            .map_err(|error| self.located(error))?;
        let edisp =
            self.edisp().map(|edisp| DispersionMap::new(edisp.map().slice_by_idx("energy", bins)?));
        builder.exposure(self.exposure().cloned()).edisp(edisp.transpose()?).build()
    }

    /// The reconstructed bins that lie wholly within an energy range.
    pub fn slice_by_energy(&self, e_min: Energy, e_max: Energy) -> Result<Self> {
        let bins = self.energy.bins_within(e_min, e_max);
        if bins.is_empty() {
            return Err(self.located(
                error!(
                    Argument,
                    "none of its {} lies between {} and {} TeV",
                    super::dataset::describe_bins(&self.energy),
                    e_min.tev(),
                    e_max.tev()
                )
                .with_remedy("widen the range"),
            ));
        }
        self.slice_by_idx(bins)
    }

    /// A builder with the maps in reconstructed energy cut alike.
    fn picked(
        &self,
        pick: impl Fn(&CubeMap) -> Result<CubeMap>,
        pick_mask: impl Fn(&CubeMask) -> Result<CubeMask>,
    ) -> Result<CubeDatasetBuilder> {
        let background = match self.background() {
            CubeBackground::Known { counts } => CubeBackground::Known { counts: pick(counts)? },
            CubeBackground::OnOff { n_off, alpha, acceptance } => CubeBackground::OnOff {
                n_off: pick(n_off)?,
                alpha: pick(alpha)?,
                acceptance: pick(acceptance)?,
            },
        };
        let counts = pick(self.counts())?;
        Ok(CubeDatasetBuilder::without_maps(self, counts.geom().clone())
            .counts(counts)
            .background(background)
            .mask_safe(pick_mask(self.mask_safe())?)
            .mask_fit(self.mask_fit().map(pick_mask).transpose()?))
    }

    /// The safe bins summed into wider energy bins, whose edges snap to the cube's nearest.
    ///
    /// A wider bin is safe if any of its parts is, and chosen for fits if all its safe parts are.
    pub fn resample_energy_axis(&self, energy: &EnergyAxis) -> Result<Self> {
        let fine = MapAxis::from(self.energy.clone());
        let axis = fine.grouped(energy.edges_tev()).map_err(|error| self.located(error))?;
        let mut groups = fine.group(energy.edges_tev());
        groups.retain(|bins| !bins.is_empty());

        let n_pixels = self.n_pixels();
        let geom = self.geom().to_image().to_cube([axis.clone()])?;
        let builder = self.merged(&geom, |bin| {
            let group = groups.iter().position(|bins| bins.contains(&(bin / n_pixels)))?;
            Some(group * n_pixels + bin % n_pixels)
        })?;
        if self.exposure.is_none() {
            return builder.edisp(None).build();
        }
        builder
            .exposure(self.exposure().cloned())
            .psf(self.grouped_psf(&groups, &axis)?)
            .edisp(self.grouped_edisp(&groups, &axis)?)
            .build()
    }

    /// The safe bins summed into one energy bin.
    pub fn to_image(&self) -> Result<Self> {
        let edges = self.energy.edges_tev();
        self.resample_energy_axis(&EnergyAxis::from_edges_tev(vec![
            edges[0],
            edges[edges.len() - 1],
        ])?)
    }

    /// The safe bins summed over `factor × factor` pixels. The sides must be multiples of it.
    pub fn downsample(&self, factor: usize) -> Result<Self> {
        let geom = self.geom().downsample(factor).map_err(|error| self.located(error))?;
        let (width, coarse_width) = (self.geom().npix()[0], geom.npix()[0]);
        // Rows are counted through all planes.
        let target = |bin: usize| Some(bin / width / factor * coarse_width + bin % width / factor);

        let safe_exposure = |exposure: &CubeMap| {
            let safe = Map::from_vec(self.geom().to_image(), self.safe_image())?;
            let exposure =
                exposure.zip_with(&safe, |value, is_safe| if is_safe { value } else { 0.0 })?;
            exposure.with_unit(Unit::known("cm2 s")).downsample(factor, Resampling::Mean)
        };
        self.merged(&geom, target)?
            .exposure(self.exposure().map(safe_exposure).transpose()?)
            .build()
    }

    /// A builder in which each safe bin has been added to its target on a coarser geometry.
    fn merged(
        &self,
        geom: &WcsGeom,
        target: impl Fn(usize) -> Option<usize>,
    ) -> Result<CubeDatasetBuilder> {
        let safe_bins =
            self.mask_safe.as_slice().iter().enumerate().filter(|(_, is_safe)| **is_safe);
        let moves: Vec<(usize, usize)> =
            safe_bins.filter_map(|(bin, _)| Some((bin, target(bin)?))).collect();
        let sum_of = |value: &dyn Fn(usize) -> f32| {
            let mut sums = Map::<_, f64>::from_geom(geom.clone())?;
            let slots = sums.as_slice_mut();
            moves.iter().for_each(|&(bin, target)| slots[target] += f64::from(value(bin)));
            Ok::<CubeMap, crate::Error>(sums.cast())
        };
        let sum = |map: &CubeMap| sum_of(&|bin| map.as_slice()[bin]);

        let background = match self.background() {
            CubeBackground::Known { counts } => CubeBackground::Known { counts: sum(counts)? },
            CubeBackground::OnOff { n_off, alpha, acceptance } => {
                let mut sums = vec![(OffSum::default(), 0); geom.data_shape().iter().product()];
                for &(bin, target) in &moves {
                    sums[target].0 += off_bin([n_off, alpha, acceptance], bin);
                    sums[target].1 += 1;
                }
                if geom.npix() != self.geom().npix() && self.shares_off_counts() {
                    sums.iter_mut().for_each(|(sum, count)| *sum = counted_once(*sum, *count));
                }
                let map_of = |value: fn(&OffSum) -> f64| {
                    CubeMap::from_vec(
                        geom.clone(),
                        sums.iter().map(|it| value(&it.0) as f32).collect(),
                    )
                };
                CubeBackground::OnOff {
                    n_off: map_of(|sum| sum.n_off)?,
                    alpha: map_of(|sum| sum.alpha().unwrap_or(0.0))?,
                    acceptance: sum(acceptance)?,
                }
            }
        };
        let n_left_out = |mask: &CubeMask| sum_of(&|bin| f32::from(!mask.as_slice()[bin]));
        let mask_fit = self.mask_fit().map(n_left_out).transpose()?;
        Ok(CubeDatasetBuilder::without_maps(self, geom.clone())
            .counts(sum(self.counts())?)
            .background(background)
            .mask_safe(sum_of(&|_| 1.0)?.mapv(|n_safe| n_safe > 0.0))
            .mask_fit(mask_fit.map(|n_left_out| n_left_out.mapv(|n| n == 0.0))))
    }

    /// The dispersion into groups of bins, of which only the safe ones count.
    fn grouped_edisp(&self, groups: &[Range<usize>], axis: &MapAxis) -> Result<DispersionMap> {
        let edisp = match &self.edisp {
            Some(edisp) => edisp.clone(),
            None => {
                let matrix = self.edisp_at(self.geom().center_skydir())?;
                DispersionMap::uniform(
                    &self.require_exposure()?.energy_true,
                    &self.energy,
                    &matrix,
                )?
            }
        };
        let n_safe = self.safe_pixels_on(edisp.table.grid());
        // In a small pixel, a bin that is safe in only a part of it counts by that part.
        let is_fine = edisp.table.grid().is_some_and(|grid| grid.pixel_size().deg() <= 0.5);
        let axes = [axis.clone(), edisp.table.axis(1).clone()];
        DispersionMap::from_table(edisp.table.transformed(axes, |pixel, matrix| {
            let into_group = |row: &[f32], bins: &Range<usize>| {
                let n_safe = &n_safe[pixel][bins.clone()];
                let most = if is_fine { n_safe.iter().copied().fold(1.0, f64::max) } else { 1.0 };
                let terms = row[bins.clone()].iter().zip(n_safe);
                terms.map(|(&chance, n)| f64::from(chance) * (n / most).min(1.0)).sum()
            };
            let rows = matrix.chunks(self.energy.nbin());
            rows.flat_map(|row| groups.iter().map(move |bins| into_group(row, bins))).collect()
        })?)
    }

    /// For each pixel of a response, the number of the cube's in it that are safe in each energy bin.
    /// One that has none at all counts 1 for each bin that is safe anywhere.
    fn safe_pixels_on(&self, grid: Option<&WcsGeom>) -> Vec<Vec<f64>> {
        let n_coarse = grid.map_or(1, |grid| grid.npix().iter().product());
        let coarse = coarse_pixels(self.geom(), grid);
        let planes = self.mask_safe.as_slice().chunks(self.n_pixels());
        let anywhere: Vec<f64> = planes.clone().map(|it| f64::from(it.contains(&true))).collect();
        let mut safe = vec![vec![0.0; anywhere.len()]; n_coarse];
        for (bin, plane) in planes.enumerate() {
            plane.iter().zip(&coarse).for_each(|(&is, &pixel)| safe[pixel][bin] += f64::from(is));
        }
        safe.iter_mut()
            .filter(|bins| bins.iter().all(|&count| count == 0.0))
            .for_each(|bins| bins.clone_from(&anywhere));
        safe
    }

    /// A PSF in reconstructed energy becomes each group's mean, for a spectrum of index 2.
    fn grouped_psf(&self, groups: &[Range<usize>], axis: &MapAxis) -> Result<Option<PsfMap>> {
        let Some(psf) = self.psf().filter(|psf| psf.is_in_reconstructed_energy()) else {
            return Ok(self.psf.clone());
        };
        let center = self.geom().center_skydir();
        let planes = self.require_exposure()?.map.as_slice().chunks(self.n_pixels());
        let exposure: Vec<f64> =
            planes.map(|plane| plane.iter().map(|&e| f64::from(e)).sum()).collect();
        let fine = MapAxis::from(self.energy.clone());
        let exposure =
            super::stack::response_weights(self, &fine, &exposure, || self.edisp_at(center))?;
        let (edges, n_safe) = (self.energy.edges_tev(), self.safe_pixels_on(psf.table.grid()));

        let n_radii = psf.table.axis(0).nbin();
        let mean_of = |pixel: usize, table: &[f32], bins: &Range<usize>| {
            let (mut sums, mut total) = (vec![0.0; n_radii], f64::MIN_POSITIVE);
            for bin in bins.clone().filter(|&bin| n_safe[pixel][bin] > 0.0) {
                let energy = (edges[bin] * edges[bin + 1]).sqrt();
                let (lower, upper, beyond) = super::psf::bracket_in_log(psf.energies_tev(), energy);
                let counts = exposure[bin] * (1.0 / edges[bin] - 1.0 / edges[bin + 1]);
                for (row, weight) in [(lower, counts * (1.0 - beyond)), (upper, counts * beyond)] {
                    let row = &table[row * n_radii..][..n_radii];
                    sums.iter_mut().zip(row).for_each(|(sum, &v)| *sum += weight * f64::from(v));
                    total += if row.iter().any(|&value| value > 0.0) { weight } else { 0.0 };
                }
            }
            sums.into_iter().map(move |sum| sum / total)
        };
        let table =
            psf.table.transformed([psf.table.axis(0).clone(), axis.clone()], |pixel, table| {
                groups.iter().flat_map(|bins| mean_of(pixel, table, bins)).collect()
            })?;
        PsfMap::new(table.map().clone()).map(Some)
    }
}
