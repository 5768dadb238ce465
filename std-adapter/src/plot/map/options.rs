//! The choices for a sky image.

use super::{Colormap, Stretch};
use crate::Result;
use crate::base::error::error;
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::Projection;
use crate::map::{AnyGeom, Element, Geom, HpxGeom, Map, WcsGeom};

/// How a sky image is drawn. By default: a linear stretch from the least to the greatest value,
/// in viridis, with a sky grid and a colour bar.
#[derive(Clone, Debug, Default)]
pub struct ImageOptions {
    pub(super) stretch: Stretch,
    pub(super) colormap: Colormap,
    pub(super) range: [Option<f64>; 2],
    pub(super) title: String,
    pub(super) hides_grid: bool,
    pub(super) regions: Vec<Region>,
    pub(super) mask: Option<Map<AnyGeom, bool>>,
    pub(super) color_label: Option<String>,
    pub(super) contours: Option<(Map<AnyGeom, f64>, Vec<f64>)>,
    pub(super) markers: Vec<(SkyCoord, String)>,
    projection: Option<Projection>,
    view: Option<WcsGeom>,
}

impl ImageOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How values are spread over the colours.
    pub fn with_stretch(self, stretch: Stretch) -> Self {
        Self { stretch, ..self }
    }

    /// The colours.
    pub fn with_colormap(self, colormap: Colormap) -> Self {
        Self { colormap, ..self }
    }

    /// The values at the two ends of the colour bar.
    pub fn with_range(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { range: [min, max], ..self }
    }

    /// The text above the picture.
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Whether lines of longitude and latitude are drawn.
    pub fn with_grid(self, grid: bool) -> Self {
        Self { hides_grid: !grid, ..self }
    }

    /// Adds a region's outline; excluded shapes are dashed.
    pub fn with_region(mut self, region: Region) -> Self {
        self.regions.push(region);
        self
    }

    /// What the colours show. The map's unit is added to it.
    pub fn with_color_label(self, label: impl Into<String>) -> Self {
        Self { color_label: Some(label.into()), ..self }
    }

    /// Draws lines where a map of one plane, on any pixels, has these values.
    pub fn with_contours<G: Geom, T: Element>(
        self,
        map: &Map<G, T>,
        levels: &[f64],
    ) -> Result<Self> {
        if !map.geom().is_flat() {
            return Err(error!(
                Argument,
                format!("the map for the contours has {} planes", map.geom().axes().n_planes()),
                "choose one, or sum them"
            ));
        }
        let image = map.cast::<f64>().sum_over_axes(false)?.into_kind()?;
        Ok(Self { contours: Some((image, levels.to_vec())), ..self })
    }

    /// Marks a position with a cross, and a name beside it.
    pub fn with_marker(mut self, position: SkyCoord, name: impl Into<String>) -> Self {
        self.markers.push((position, name.into()));
        self
    }

    /// Shades the sky where a mask is not set in any plane.
    pub fn with_mask<G: Geom>(self, mask: &Map<G, bool>) -> Result<Self> {
        let any = mask.reduce_over_axes(crate::map::Reduction::Max, false)?.cast();
        Ok(Self { mask: Some(any.into_kind()?), ..self })
    }

    /// Shows the map in another projection. A HEALPix map is by default in AIT, or TAN if it is small.
    pub fn with_projection(self, projection: Projection) -> Self {
        Self { projection: Some(projection), ..self }
    }

    /// Shows exactly these pixels: any part of the sky, in any frame.
    pub fn with_view(self, view: WcsGeom) -> Self {
        Self { view: Some(view), ..self }
    }

    /// The pixels of the picture, at most `most` on a side.
    pub(super) fn view_of(&self, geom: &impl Geom, most: usize) -> Result<WcsGeom> {
        let image = geom.to_image();
        let view = match (&self.view, image.to_kind::<HpxGeom>()) {
            (Some(view), _) => view.to_image(),
            (None, Ok(sphere)) => {
                let (reach, pixel) = (sphere.reach().deg(), sphere.pixel_size().deg());
                let (usual, width) = if reach > 45.0 {
                    (Projection::Ait, 360.0)
                } else {
                    (Projection::Tan, 2.0 * reach)
                };
                sphere.to_wcs_geom(self.projection.unwrap_or(usual), most as f64 * pixel / width)?
            }
            (None, Err(_)) => {
                let stored: WcsGeom = image.to_kind()?;
                match self.projection {
                    None => stored,
                    Some(projection) => {
                        let binsz = crate::Angle::from_deg(
                            stored.width()[0].deg().max(stored.width()[1].deg()) / most as f64,
                        );
                        WcsGeom::builder(stored.center_skydir())
                            .projection(projection)
                            .binsz(binsz)
                            .width(stored.width())
                            .build()?
                    }
                }
            }
        };
        // The outlines of AIT and MOL are 324° wide, not 360°.
        let is_oval = matches!(view.wcs().projection(), Projection::Ait | Projection::Mol)
            && view.width()[0].deg() > 359.0;
        let view = if is_oval { view.crop(view.npix().map(|side| side * 4 / 100))? } else { view };
        let factor = view.npix()[0].max(view.npix()[1]).div_ceil(most + most / 2);
        if factor > 1 {
            WcsGeom::new(
                view.wcs().regridded([-0.5; 2], [factor as f64; 2])?,
                view.npix().map(|side| side.div_ceil(factor)),
            )
        } else {
            Ok(view)
        }
    }
}
