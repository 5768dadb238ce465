//! The part of a catalogue that some datasets see.

use super::AsDataset;
use crate::Result;
use crate::model::Models;
use std::borrow::Cow;

/// Of a whole catalogue, the sources in the cubes' fields and the named one; other models as they are.
///
/// A spectrum takes all the flux of each source, so beside one only a named source can be meant. A
/// catalogue that stays whole is refused where it is used.
pub(crate) fn in_view<'a>(
    models: &'a Models,
    datasets: &[impl AsDataset],
    source: Option<&str>,
) -> Result<Cow<'a, Models>> {
    let cubes: Vec<_> = datasets.iter().filter_map(|data| data.as_input().as_cube()).collect();
    if cubes.len() == datasets.len() || cubes.is_empty() && source.is_some() {
        return models.narrowed(source, &|outline| cubes.iter().any(|cube| cube.sees(outline)));
    }
    Ok(Cow::Borrowed(models))
}
