//! Finding the sources that a background must not be fitted to.

use super::ring::Ring;
use super::sample::{Sample, Survey, or_unfitted};
use super::scaling::Scaling;
use crate::base::limits::array_len;
use crate::base::workers::checkpoint;
use crate::files::table::{Column, Table};
use crate::files::text::cell::rounded;
use crate::instrument::observations::{Observation, in_parallel};
use crate::map::{Geom, Map, WcsGeom};
use crate::{Angle, Error, Result, Warnings};
use gammakit_core::stats::{CountsStatistic, KnownBackground};

/// From a point source to a large remnant.
const RADII_DEG: [f64; 3] = [0.1, 0.2, 0.4];
/// Chance reaches the first significance in about one field of a hundred. A source extends as far as
/// its pixels reach the second.
const SEED_SIGMA: f64 = 4.5;
const EXTENT_SIGMA: f64 = 3.0;
/// A response's shape over the field is good to about this part, so a smaller excess is no source.
const LEAST_CONTRAST: f64 = 0.05;
/// The part of the background in the upper band, where a hard source stands out.
const UPPER_SHARE: f64 = 0.1;
const MOST_ROUNDS: usize = 10;
/// The least part of the background that must be left to fit to.
const LEAST_LEFT: f64 = 0.15;

/// What a survey has found in the sum of the runs.
pub(crate) struct Findings {
    /// A row for each patch that was excluded, beyond those that the user gave.
    pub sources: Table,
    pub warnings: Warnings,
}

impl Survey {
    /// Reads the runs, and takes the sources in their sum out of the background.
    ///
    /// A run that cannot be read is passed over here, and reported when it is reduced.
    pub fn find_sources(&mut self, runs: &[Observation]) -> Result<Findings> {
        let mut stack = self.empty_stack()?;
        let samples = in_parallel(runs, |observation| {
            observation.read_selected(self.time_range, |part, run, gti| {
                let instrument = part.instrument(run, true, &mut Warnings::new())?;
                let mut sample = self.sample(run, &instrument, gti.as_ref())?;
                self.settle(&mut sample).map(|_| sample)
            })
        });
        samples.flatten().flatten().for_each(|sample| stack.add(&sample));

        let Ok(is_off) = self.settle(&mut stack) else {
            // No run has counts to fit to, and each will say so.
            let sources = patches(&stack, &vec![false; stack.pixels.len()])?;
            return Ok(Findings { sources, warnings: Warnings::new() });
        };
        let given = self.is_background.as_slice();
        let is_found: Vec<bool> = given.iter().zip(&is_off).map(|(was, is)| was & !is).collect();
        check_what_is_left(&stack, &is_off, &is_found)?;

        let warnings = Warnings::from_iter(self.mismatch(&stack, &is_off));
        self.is_background.as_slice_mut().copy_from_slice(&is_off);
        Ok(Findings { sources: patches(&stack, &is_found)?, warnings })
    }

    fn empty_stack(&self) -> Result<Sample> {
        let image = self.is_background.geom();
        let zeros = Map::from_geom(image.to_cube([self.energy.clone()])?)?;
        let pixels = (0..array_len(&image.npix())?).collect();
        Ok(Sample { counts: zeros.clone(), background: zeros, pixels, margin: Angle::ZERO })
    }

    /// Fits a sample's background and excludes what stands out above it, until nothing more does.
    /// It gives the pixels that are left.
    fn settle(&self, sample: &mut Sample) -> Result<Vec<bool>> {
        let mut is_off = sample.own_part(self.is_background.as_slice());
        let (scaling, _) = Scaling::fitted(&self.off_bins(sample, &is_off), self.with_tilt)?;
        scaling.apply(&self.energy, &mut sample.background);

        for _ in 0..MOST_ROUNDS {
            checkpoint();
            if !exclude_excesses(sample, &mut is_off)? {
                break;
            }
            let refit = Scaling::fitted(&self.off_bins(sample, &is_off), self.with_tilt);
            let Ok((scaling, _)) = refit else { break };
            scaling.apply(&self.energy, &mut sample.background);
        }
        Ok(is_off)
    }

    /// A doubt about the bin whose counts are farthest from the fitted background, if they are
    /// clearly off.
    fn mismatch(&self, stack: &Sample, is_off: &[bool]) -> Option<Error> {
        const LEAST_SIGMA: f64 = 5.0;
        const LEAST_PART: f64 = 0.1;
        let bins = self.off_bins(stack, is_off).into_iter().zip(self.energy.bins());
        let (_, ratio, (low, high)) = bins
            .map(|(bin, edges)| {
                (sigma(bin.counts, bin.expected).abs(), bin.counts / bin.expected, edges)
            })
            .filter(|&(sigma, ratio, _)| sigma > LEAST_SIGMA && (ratio - 1.0).abs() > LEAST_PART)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let [ratio, low, high] = [ratio, low.tev(), high.tev()].map(|value| rounded(value, 3));
        Some(error!(Mismatch, "from {low} to {high} TeV the counts outside the sources are {ratio} times the fitted \
            background").with_remedy("leave that bin out, or make it on its own").with_setting("energy"))
    }
}

impl Sample {
    fn add(&mut self, run: &Self) {
        for (sums, added) in
            [(&mut self.counts, &run.counts), (&mut self.background, &run.background)]
        {
            let planes = sums.as_slice_mut().chunks_mut(self.pixels.len());
            for (sums, added) in planes.zip(added.as_slice().chunks(run.pixels.len())) {
                run.pixels.iter().zip(added).for_each(|(&pixel, value)| sums[pixel] += value);
            }
        }
        self.margin = Angle::from_deg(self.margin.deg().max(run.margin.deg()));
    }

    /// The counts and the background in each pixel, summed from an energy bin on.
    fn images_from(&self, first_bin: usize) -> Result<[Map<WcsGeom, f32>; 2]> {
        let summed = |cube: &Map<WcsGeom, f32>| {
            let mut image = vec![0.0; self.pixels.len()];
            for plane in cube.as_slice().chunks(self.pixels.len()).skip(first_bin) {
                image.iter_mut().zip(plane).for_each(|(sum, value)| *sum += value);
            }
            Map::from_vec(cube.geom().to_image(), image)
        };
        Ok([summed(&self.counts)?, summed(&self.background)?])
    }

    /// The first bins of the bands that are searched: all energies, and the upper ones.
    fn bands(&self) -> Vec<usize> {
        let planes = self.background.as_slice().chunks(self.pixels.len());
        let totals: Vec<f64> =
            planes.map(|plane| plane.iter().map(|&n| f64::from(n)).sum()).collect();
        let from = |bin: usize| totals[bin..].iter().sum::<f64>();
        let upper = (1..totals.len()).find(|&bin| from(bin) <= UPPER_SHARE * from(0));
        [0].into_iter().chain(upper).collect()
    }
}

fn sigma(counts: f64, background: f64) -> f64 {
    let counts = KnownBackground::new(counts, background).ok().filter(|_| background > 0.0);
    counts.map_or(0.0, |counts| counts.sqrt_ts())
}

/// Takes each excess out of the pixels that are left, with a margin, and says whether there was one.
///
/// Small discs come first, so that a bright source does not light up the large ones around it.
fn exclude_excesses(sample: &Sample, is_off: &mut [bool]) -> Result<bool> {
    let bands = sample.bands().into_iter().map(|first_bin| sample.images_from(first_bin));
    let (bands, image) = (bands.collect::<Result<Vec<_>>>()?, sample.counts.geom().to_image());
    let mut has_found = false;
    for radius in RADII_DEG.map(Angle::from_deg) {
        let disc = Ring::new(&image, Angle::ZERO, radius);
        for [counts, background] in &bands {
            let (counts, background) = (disc.sum(counts, is_off)?, disc.sum(background, is_off)?);
            let sigmas = counts.zip_with(&background, |counts, background| {
                let (counts, background) = (f64::from(counts), f64::from(background));
                // The Gaussian significance is the larger one, and far cheaper.
                let least_excess =
                    (LEAST_CONTRAST * background).max(EXTENT_SIGMA * background.sqrt());
                if counts - background > least_excess { sigma(counts, background) } else { 0.0 }
            })?;
            let sigmas = sigmas.as_slice();
            let is_within: Vec<bool> = sigmas.iter().map(|&sigma| sigma >= EXTENT_SIGMA).collect();
            let mut cores = Map::<_, f32>::from_geom(image.clone())?;
            let sources = connected(&is_within, image.npix()[0]).into_iter();
            let sources = sources.filter(|patch| patch.iter().any(|&at| sigmas[at] >= SEED_SIGMA));
            sources.flatten().for_each(|pixel| cores.as_slice_mut()[pixel] = 1.0);
            if !cores.as_slice().contains(&1.0) {
                continue;
            }

            let margin = Angle::from_deg(radius.deg().max(sample.margin.deg()));
            let everywhere = vec![true; is_off.len()];
            let nearby = Ring::new(&image, Angle::ZERO, margin).sum(&cores, &everywhere)?;
            is_off.iter_mut().zip(nearby.as_slice()).for_each(|(is_off, &n)| *is_off &= n == 0.0);
            has_found = true;
        }
    }
    Ok(has_found)
}

/// The groups of flagged pixels that touch along a side.
fn connected(flags: &[bool], width: usize) -> Vec<Vec<usize>> {
    let (mut is_open, mut groups) = (flags.to_vec(), Vec::new());
    for start in 0..flags.len() {
        let (mut group, mut next) = (Vec::new(), vec![start]);
        while let Some(pixel) = next.pop() {
            if pixel < flags.len() && std::mem::take(&mut is_open[pixel]) {
                group.push(pixel);
                next.extend(pixel.checked_sub(width).into_iter().chain([pixel + width]));
                next.extend((pixel % width > 0).then(|| pixel - 1));
                next.extend((pixel % width + 1 < width).then_some(pixel + 1));
            }
        }
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}

fn check_what_is_left(stack: &Sample, is_off: &[bool], is_found: &[bool]) -> Result<()> {
    let [_, background] = stack.images_from(0)?;
    let sum = |flags: &[bool]| -> f64 {
        let flagged = background.as_slice().iter().zip(flags).filter(|(_, flag)| **flag);
        flagged.map(|(&counts, _)| f64::from(counts)).sum()
    };
    let left = sum(is_off) / (sum(is_off) + sum(is_found));
    if left < LEAST_LEFT {
        let percent = rounded(100.0 * left, 2);
        let refusal = error!(
            NoBackground,
            "sources fill all but {percent}% of the field, too little to fit a background to"
        );
        return Err(or_unfitted(
            refusal.with_remedy("take in more sky").with_setting("offset_max"),
        ));
    }
    Ok(())
}

/// Each patch's most significant place, the radius of a circle of its area, and its excess.
fn patches(stack: &Sample, is_found: &[bool]) -> Result<Table> {
    let [counts, background] = stack.images_from(0)?;
    let (image, width) = (counts.geom(), counts.geom().npix()[0]);
    let disc = Ring::new(image, Angle::ZERO, Angle::from_deg(RADII_DEG[1]));
    let around = [disc.sum(&counts, is_found)?, disc.sum(&background, is_found)?];
    let sigma_around = |pixel: usize| {
        let [counts, background] = around.each_ref().map(|map| f64::from(map.as_slice()[pixel]));
        sigma(counts, background)
    };

    let [across, up] = image.wcs().pixel_scales().map(Angle::deg);
    let row = |patch: Vec<usize>| {
        let peak = *patch.iter().max_by(|&&a, &&b| sigma_around(a).total_cmp(&sigma_around(b)))?;
        let position =
            image.wcs().pix_to_coord([peak % width, peak / width].map(|at| at as f64))?;
        let radius = (patch.len() as f64 * across * up / std::f64::consts::PI).sqrt();
        let [counts, background] = [&counts, &background]
            .map(|map| patch.iter().map(|&pixel| f64::from(map.as_slice()[pixel])).sum::<f64>());
        let [lon, lat] = [position.lon().deg(), position.lat().deg()];
        Some([lon, lat, radius, counts - background, sigma(counts, background)])
    };
    let mut rows: Vec<[f64; 5]> = connected(is_found, width).into_iter().filter_map(row).collect();
    rows.sort_by(|a, b| b[4].total_cmp(&a[4]));

    let column =
        |name, at: usize| Column::new(name, rows.iter().map(|row| row[at]).collect::<Vec<_>>());
    let angles =
        [("lon", 0), ("lat", 1), ("radius", 2)].map(|(name, at)| column(name, at).with_unit("deg"));
    Ok(Table::of(angles.into_iter().chain([column("excess", 3), column("sqrt_ts", 4)])))
}
