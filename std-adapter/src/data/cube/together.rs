//! Several cubes in one analysis.

use super::stack::enclosing;
use super::{CubeDataset, CubeStack};
use crate::Result;
use crate::map::{Geom, WcsGeom};
use std::borrow::Cow;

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

    let whole = enclosing(&cubes.iter().collect::<Vec<_>>())?.to_image();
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
