//! What a sky image shows, as plain data in its pixel coordinates.

use super::graticule::SkyFrame;
use crate::files::table::Meta;
use crate::geometry::region::Region;
use crate::map::WcsGeom;
use crate::plot::canvas::{Rect, Stroke};
use crate::plot::description::{line, of_kind};

/// A panel with these pixels and the outlines of regions, and as yet no image.
pub(super) fn sky<'a>(
    view: &WcsGeom,
    regions: impl IntoIterator<Item = &'a Region>,
    color: &'static str,
) -> Meta {
    let [width, height] = view.npix().map(|side| side as f64);
    // On this frame a place on the page is a pixel coordinate, with its sign changed upwards.
    let frame = SkyFrame { view, rect: Rect { left: -0.5, top: 0.5 - height, width, height } };
    let mut lines = Vec::new();
    for (shape, include) in regions.into_iter().flat_map(Region::shapes) {
        for outline in shape.outlines() {
            let points = frame.trace(outline.into_iter().map(Some));
            let stroke = Stroke { dashed: !include, ..Stroke::solid(color, 1.5) };
            lines.push(line(points.into_iter().map(|(x, y)| (x, -y)), stroke));
        }
    }
    of_kind("sky")
        .with("wcs", view.wcs().to_header())
        .with("shape", vec![view.npix()[1], view.npix()[0]])
        .with("labels", Vec::from(frame.axis_names()))
        .with("lines", lines)
        .with("grid", true)
}
