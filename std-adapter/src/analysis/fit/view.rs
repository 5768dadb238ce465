//! The part of a catalogue that some datasets see.

use super::AsDataset;
use crate::Result;
use crate::model::{Models, Outline};
use std::borrow::Cow;

/// Of a whole catalogue, the sources in the cubes' fields and the named one; other models as they are.
/// A source whose centre is beside every map is frozen, since the data hold too little of it.
///
/// A spectrum takes all the flux of each source, so beside one only a named source can be meant. A
/// catalogue that stays whole is refused where it is used.
pub(crate) fn in_view<'a>(
    models: &'a Models,
    datasets: &[impl AsDataset],
    source: Option<&str>,
) -> Result<&'a Models> {
    let cubes: Vec<_> = datasets.iter().filter_map(|data| data.as_input().as_cube()).collect();
    if cubes.len() == datasets.len() || cubes.is_empty() && source.is_some() {
        let is_seen = |outline: &Outline| cubes.iter().any(|cube| cube.sees(outline));
        if let Cow::Owned(seen) = models.narrowed(source, &is_seen)? {
            let is_beside = |at| !cubes.is_empty() && !cubes.iter().any(|cube| cube.holds([at]));
            return Ok(models.keep(seen.with_frozen_where(is_beside)?));
        }
    }
    Ok(models)
}
