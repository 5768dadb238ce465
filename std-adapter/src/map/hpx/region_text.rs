//! The text of `HPX_REG`.

use crate::Angle;
use crate::geometry::sky::{Frame, SkyCoord};

/// What stands in the brackets of `name(…)`.
pub(super) fn arguments<'a>(region: &'a str, name: &str) -> Option<Vec<&'a str>> {
    let (function, rest) = region.trim().split_once('(')?;
    function
        .trim()
        .eq_ignore_ascii_case(name)
        .then_some(rest.strip_suffix(')')?.split(',').map(str::trim).collect())
}

/// The centre and radius of `DISK(…)` or `DISK_INC(…)`.
pub(super) fn disc_arguments(region: &str, frame: Frame) -> Option<(SkyCoord, Angle)> {
    let words = arguments(region, "DISK").or_else(|| arguments(region, "DISK_INC"))?;
    let [lon, lat, radius] = [0, 1, 2].map(|at| words.get(at)?.parse().ok());
    Some((SkyCoord::from_deg(lon?, lat?, frame).ok()?, Angle::from_deg(radius?)))
}
