//! Several cubes in one analysis.

use super::{CubeDataset, CubeStack};
use crate::base::error::error;
use crate::map::{Geom, WcsGeom};
use crate::{Result, Warning};
use std::borrow::Cow;
use std::collections::HashMap;

/// Warns if two cubes hold the same run at the same times and energies, as a stack and its runs do.
pub(crate) fn counted_twice<'a>(
    cubes: impl IntoIterator<Item = &'a CubeDataset>,
) -> Option<Warning> {
    let mut holders: HashMap<String, Vec<&CubeDataset>> = HashMap::new();
    for cube in cubes {
        let ids = cube.meta_table().and_then(|table| table.column("OBS_ID")?.values().to_f64());
        let mut runs: Vec<String> = ids.unwrap_or_default().iter().map(f64::to_string).collect();
        runs.push(cube.name().to_owned());
        runs.sort();
        runs.dedup();
        for run in runs {
            let earlier = holders.entry(run).or_default();
            if let Some(first) = earlier.iter().find(|first| share_events(first, cube)) {
                let doubt = error!(
                    Mismatch,
                    format!("cube {} shares a run with cube {}", cube.name(), first.name()),
                    "check that no event is counted twice, as it is in a stack beside its runs"
                );
                return Some(doubt.into());
            }
            earlier.push(cube);
        }
    }
    None
}

fn share_events(first: &CubeDataset, second: &CubeDataset) -> bool {
    let (a, b) = (first.energy_axis().bounds(), second.energy_axis().bounds());
    let share_time = first
        .gti()
        .zip(second.gti())
        .is_none_or(|(a, b)| (a.time_sum() + b.time_sum() - a.union(b).time_sum()).seconds() > 1.0);
    a.0 * 1.001 < b.1 && b.0 * 1.001 < a.1 && share_time
}

/// Cutouts of one grid, each on the least image that holds them all. What is added is not safe.
/// Any other cubes stay as they are.
pub(crate) fn on_one_image(cubes: &[CubeDataset]) -> Result<Cow<'_, [CubeDataset]>> {
    let images: Vec<WcsGeom> = cubes.iter().map(|cube| cube.geom().to_image()).collect();
    let Some(first) = images.first() else { return Ok(Cow::Borrowed(cubes)) };
    if images.iter().all(|image| image == first)
        || !images.iter().all(|image| first.is_aligned(image))
    {
        return Ok(Cow::Borrowed(cubes));
    }

    let (mut low, mut high) = ([0.0_f64; 2], [0.0_f64; 2]);
    for image in &images {
        for axis in 0..2 {
            let start =
                (first.wcs().reference_pix()[axis] - image.wcs().reference_pix()[axis]).round();
            low[axis] = low[axis].min(start);
            high[axis] = high[axis].max(start + image.npix()[axis] as f64);
        }
    }
    let whole = WcsGeom::new(
        first.wcs().regridded(low.map(|start| start - 0.5), [1.0; 2])?,
        [0, 1].map(|axis| (high[axis] - low[axis]) as usize),
    )?;
    let holds = |image: &WcsGeom| {
        whole
            .cutout_slices(image)
            .is_some_and(|[_, part]| part.map(|pixels| pixels.len()) == image.npix())
    };
    if !images.iter().all(holds) {
        return Ok(Cow::Borrowed(cubes));
    }

    let padded = |cube: &CubeDataset| {
        let mut stack = CubeStack::new(&whole.to_cube([cube.geom().axes()[0].clone()])?)?;
        stack.add(cube)?;
        stack.finish(cube.name())
    };
    cubes.iter().map(padded).collect()
}
