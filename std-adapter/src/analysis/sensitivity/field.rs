//! A source among its neighbours, as the cells of a likelihood.

use super::SensitivityEstimator;
use super::cuts::Choices;
use super::estimator::Prepared;
use super::likelihood::{Cell, FieldRates};
use crate::analysis::plan::{DATASET, FieldOptions, position_of, refuse_count_templates};
use crate::data::cube::CubeDataset;
use crate::data::cube::predict::Footprint;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::instrument::irf::{Instrument, OnRegion};
use crate::instrument::observations::RunSelection;
use crate::model::formula::spatial::Point;
use crate::model::{Models, SkyModel, SpatialModel};
use crate::{Angle, Duration, Result, Warnings};
use rayon::prelude::*;
use std::collections::HashMap;

/// Pixels share a cell if every source's ratio to the background differs by less than this in its
/// logarithm. That loses a twelfth of its square of the statistic.
const CELL_WIDTH: f64 = 0.1;
/// A bin has no exposure if its safe pixels hold less than this part of the source's counts.
const LEAST_SEEN: f64 = 1e-3;
/// A neighbour without flux keeps this part of its shape's, which a fit can raise.
const TRACE: f64 = 1e-6;
/// By default the field reaches at least this far beyond the source.
const MARGIN: Angle = Angle::from_deg(1.0);

/// A source in a field.
pub(crate) struct Scene<'a> {
    pub models: &'a Models,
    /// The position of the source among those of the models. The others are its neighbours.
    pub target: usize,
    pub field: &'a FieldOptions,
}

/// What a source is to the fit.
#[derive(Clone, Copy)]
enum Role {
    Target,
    Held,
    /// With the number of its norm.
    Free(usize),
}

impl Scene<'_> {
    /// A source without its light curve.
    fn steady(&self, index: usize) -> SkyModel {
        let source = &self.models.sources()[index];
        if source.temporal().is_ok_and(|curve| curve.is_none()) {
            return source.clone();
        }
        self.models.with_steady_source(index).sources()[index].clone()
    }

    /// The pointing, and the source as it is seen from there. One without a shape is a point.
    fn aim(&self, offset: Angle) -> Result<(SkyCoord, SkyModel)> {
        let target = self.steady(self.target);
        let pointing = self.field.pointing_at(position_of(&target)?, offset);
        let pointing = pointing.unwrap_or(SkyCoord::origin(Frame::Icrs));
        if target.spatial()?.is_some() {
            return Ok((pointing, target));
        }
        let point = SpatialModel::from_formula(Point, pointing.offset_by(Angle::ZERO, offset))?;
        Ok((pointing, target.with_spatial(point)))
    }

    /// The counts of the neighbours that reach a cube, each with its position in the models.
    fn neighbors(&self, cube: &CubeDataset) -> Result<Vec<(usize, Footprint)>> {
        let sources = self.models.sources();
        let indices = (0..sources.len()).into_par_iter();
        let indices =
            indices.filter(|&index| index != self.target && sources[index].applies_to(DATASET));
        let neighbor = |index: usize| -> Result<(usize, Footprint)> {
            let source = self.steady(index);
            let Some(shape) = source.turned_positive() else {
                return Ok((index, cube.footprint_among(&source, self.models)?));
            };
            let mut footprint = cube.footprint_among(&shape, self.models)?;
            footprint.counts.iter_mut().for_each(|counts| *counts *= TRACE);
            Ok((index, footprint))
        };
        let found: Vec<_> = indices.map(neighbor).collect();
        let mut found = found.into_iter().collect::<Result<Vec<_>>>()?;
        found.retain(|(_, footprint)| !footprint.window.is_empty());
        Ok(found)
    }

    /// Whether a fit would change a source's flux.
    fn is_free(&self, index: usize) -> bool {
        let parameters = self.models.sources()[index].spectral().parameters();
        parameters.iter().any(|parameter| parameter.is_linear() && !parameter.is_frozen())
    }

    fn light_curve_warning(&self, index: usize) -> Option<crate::Error> {
        let source = &self.models.sources()[index];
        let is_steady =
            source.temporal().is_ok_and(|curve| curve.is_none_or(|curve| curve.is_constant()));
        (!is_steady).then(|| {
            error!(Unsupported, "the light curve of the neighbour {} is taken as 1", source.name())
                .with_remedy("give it its mean flux during the observation instead")
        })
    }
}

impl SensitivityEstimator {
    /// For the likelihood of instruments that observe a field together. Each has a background norm
    /// of its own, and they share those of the neighbours.
    pub(crate) fn prepare_field(
        &self,
        instruments: &[&Instrument],
        scene: &Scene<'_>,
    ) -> Result<Prepared> {
        refuse_count_templates(scene.models)?;
        let mut warnings: Warnings = scene.models.require_for(&[DATASET])?;
        warnings.extend(&self.source.warnings);
        warnings.extend(self.source.delay_warning(self.delay.is_some())?);

        let (pointing, target) = scene.aim(self.offset)?;
        let offset = position_of(&target)?.map_or(Angle::ZERO, |at| at.separation(pointing));
        let usual = RunSelection::USUAL_OFFSET_MAX.deg().max((offset + MARGIN).deg());
        let offset_max = scene.field.offset_max.or(Some(Angle::from_deg(usual)));
        let options = FieldOptions { offset_max, ..scene.field.clone() };

        let energy = self.response.axes()?.0;
        let (mut cells, mut is_unsafe) =
            (vec![Vec::new(); energy.nbin()], vec![false; energy.nbin()]);
        let mut norms = HashMap::new();
        for (number, instrument) in instruments.iter().enumerate() {
            instrument.require_field()?;
            instrument.check_offset(offset, OnRegion::RadMax)?;
            let cube =
                options.cube(instrument, &self.response, pointing, Duration::from_seconds(1.0))?;
            warnings.extend(cube.warnings());
            let mut sources = vec![(Role::Target, cube.footprint_among(&target, scene.models)?)];
            for (index, footprint) in scene.neighbors(&cube)? {
                let next = instruments.len() + norms.len();
                let role = if scene.is_free(index) {
                    Role::Free(*norms.entry(index).or_insert(next))
                } else {
                    Role::Held
                };
                sources.push((role, footprint));
                warnings.extend(scene.light_curve_warning(index));
            }

            let background = cube.npred_background(scene.models)?;
            let planes = background.as_slice().par_chunks(cube.n_pixels()).enumerate();
            let found: Vec<_> =
                planes.map(|(bin, plane)| grouped(&cube, bin, (number, plane), &sources)).collect();
            let safe = instrument.safe_bins(&energy);
            for (bin, found) in found.into_iter().enumerate() {
                if self.response.keeps_to_safe_range() && !safe.contains(&bin) {
                    is_unsafe[bin] = true;
                } else {
                    cells[bin].extend(found);
                }
            }
        }

        let names: Vec<&str> = instruments.iter().map(|instrument| instrument.name()).collect();
        let mut meta =
            self.meta(&names, &[]).with("METHOD", "likelihood").with("OFFSET", offset.deg());
        meta.retain(|key| !["ALPHA", "ONREGION", "SRC_R68"].contains(&key));
        meta.set("NEIGHBRS", norms.len() as i64);
        let field = FieldRates { energy, cells, n_norms: instruments.len() + norms.len() };
        let rates = (0..is_unsafe.len()).map(|bin| Ok(field.test(bin..bin + 1)?.rates));
        let responses = vec![Choices::Fixed(rates.collect::<Result<_>>()?)];
        Ok(Prepared { responses, field: Some(field), is_unsafe, meta, warnings })
    }
}

/// The safe pixels of one energy bin, in a few cells of like pixels. The background comes with the
/// number of its norm, and the target is the first source.
fn grouped(
    cube: &CubeDataset,
    bin: usize,
    (background_norm, background): (usize, &[f64]),
    sources: &[(Role, Footprint)],
) -> Vec<Cell> {
    let safe = &cube.mask_safe().as_slice()[bin * background.len()..];
    let is_used = |pixel: usize| safe[pixel] && background[pixel] > 0.0;
    let pixels_of = |Footprint { window, counts }: &Footprint| -> Vec<(usize, f64)> {
        let plane = &counts[bin * window.len()..];
        let pixels = window
            .runs(cube.geom())
            .flat_map(|run| run.in_image.zip(plane[run.in_window].iter().copied()));
        pixels.filter(|&(pixel, rate)| is_used(pixel) && rate > 0.0).collect()
    };

    let Footprint { window, counts } = &sources[0].1;
    let whole: f64 = counts[bin * window.len()..][..window.len()].iter().sum();
    if pixels_of(&sources[0].1).iter().map(|pixel| pixel.1).sum::<f64>() < LEAST_SEEN * whole {
        return Vec::new();
    }

    // Each source in turn splits the cells that it lies on.
    let (mut cell_of, mut n_cells) = (vec![0; background.len()], 1);
    for (_, footprint) in sources {
        let mut ratios = pixels_of(footprint);
        ratios.iter_mut().for_each(|(pixel, rate)| *rate /= background[*pixel]);
        let negligible = (1e-3 * ratios.iter().map(|ratio| ratio.1).fold(0.0, f64::max)).min(1e-2);
        let mut parts = HashMap::new();
        for (pixel, ratio) in ratios.into_iter().filter(|ratio| ratio.1 > negligible) {
            let (level, next) = ((ratio.ln() / CELL_WIDTH).floor() as i32, n_cells + parts.len());
            cell_of[pixel] = *parts.entry((cell_of[pixel], level)).or_insert(next);
        }
        n_cells += parts.len();
    }

    let mut cells = vec![Cell::default(); n_cells];
    let mut add = |role: Role, (pixel, rate): (usize, f64)| {
        let Cell { signal, held, free } = &mut cells[cell_of[pixel]];
        match (role, free.last_mut()) {
            (Role::Target, _) => *signal += rate,
            (Role::Held, _) => *held += rate,
            (Role::Free(norm), Some((last, sum))) if *last == norm => *sum += rate,
            (Role::Free(norm), _) => free.push((norm, rate)),
        }
    };
    for pixel in background.iter().copied().enumerate().filter(|pixel| is_used(pixel.0)) {
        add(Role::Free(background_norm), pixel);
    }
    for (role, footprint) in sources {
        pixels_of(footprint).into_iter().for_each(|pixel| add(*role, pixel));
    }
    cells.retain(|cell| !cell.free.is_empty());
    cells
}
