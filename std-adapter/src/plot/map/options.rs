//! The choices for a sky image.

use crate::base::check;
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::Projection;
use crate::map::{AnyGeom, Geom, HpxGeom, Map, WcsGeom};
use crate::plot::Stretch;
use crate::{Angle, Result};

/// The pixels along the longer side of a zoomed picture.
const ZOOM_SIDE: usize = 800;

/// A sequence of colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colormap {
    /// Dark blue through green to yellow.
    #[default]
    Viridis,
    /// Black through red to yellow.
    Inferno,
    /// Black to white.
    Gray,
    /// Blue through white to red, for residuals.
    BlueRed,
}

choices!(Colormap, Viridis = "viridis", Inferno = "inferno", Gray = "gray", BlueRed = "blue-red");

/// How a sky image is drawn. By default: a linear stretch from the least to the greatest value,
/// in viridis, with a sky grid and a colour bar.
#[derive(Clone, Debug)]
pub struct ImageOptions {
    /// How values are spread over the colours.
    pub stretch: Stretch,
    /// The colours.
    pub cmap: Colormap,
    /// The value at the bottom of the colour bar.
    pub vmin: Option<f64>,
    /// The value at its top.
    pub vmax: Option<f64>,
    /// The text above the picture.
    pub title: String,
    /// What the colours show. The map's unit is added to it.
    pub label: Option<String>,
    /// Whether lines of longitude and latitude are drawn.
    pub grid: bool,
    /// Regions to outline; excluded shapes are dashed.
    pub region: Vec<Region>,
    /// The sky is shaded where this is not set in any plane.
    pub mask: Option<Map<AnyGeom, bool>>,
    /// The values at which lines are drawn.
    pub contours: Vec<f64>,
    /// The map of one plane, on any pixels, whose values those are; by default the one that is drawn.
    pub contour_map: Option<Map<AnyGeom, f64>>,
    /// Positions to mark with a cross, each after its name.
    pub marker: Vec<(String, SkyCoord)>,
    /// The projection to show it in. A HEALPix map is by default in AIT, or TAN if it is small.
    pub proj: Option<Projection>,
    /// The position to zoom in on, in the frame that the picture gets.
    pub at: Option<SkyCoord>,
    /// The width and the height of the zoomed picture.
    pub width: Option<[Angle; 2]>,
}

impl Default for ImageOptions {
    fn default() -> Self {
        Self {
            stretch: Stretch::default(),
            cmap: Colormap::default(),
            vmin: None,
            vmax: None,
            title: String::new(),
            label: None,
            grid: true,
            region: Vec::new(),
            mask: None,
            contours: Vec::new(),
            contour_map: None,
            marker: Vec::new(),
            proj: None,
            at: None,
            width: None,
        }
    }
}

impl ImageOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`mask`](Self::mask), from one on any kind of geometry.
    pub fn with_mask<G: Geom>(self, mask: &Map<G, bool>) -> Result<Self> {
        Ok(Self { mask: Some(mask.clone().into_kind()?), ..self })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check::positive("width", self.width.into_iter().flatten())?;
        match (self.at, self.width) {
            (Some(_), None) => Err(check::only_with("at", "width")),
            (None, Some(_)) => Err(check::only_with("width", "at")),
            _ if self.contour_map.is_some() && self.contours.is_empty() => {
                Err(check::only_with("contour_map", "contours"))
            }
            _ => Ok(()),
        }
    }

    /// The pixels of the picture, about `most` on a side at most.
    pub(super) fn view_of(&self, geom: &impl Geom, most: usize) -> Result<WcsGeom> {
        let view = self.whole_view(geom, most)?;
        // The outlines of AIT and MOL are 324° wide, not 360°.
        let is_oval = matches!(view.wcs().projection(), Projection::Ait | Projection::Mol)
            && view.width()[0].deg() > 359.0;
        let view = if is_oval { view.crop(view.npix().map(|side| side * 4 / 100))? } else { view };

        let factor = view.npix()[0].max(view.npix()[1]).div_ceil(most + most / 2);
        if factor <= 1 {
            return Ok(view);
        }
        let coarse = view.wcs().regridded([-0.5; 2], [factor as f64; 2])?;
        WcsGeom::new(coarse, view.npix().map(|side| side.div_ceil(factor)))
    }

    fn whole_view(&self, geom: &impl Geom, most: usize) -> Result<WcsGeom> {
        let around = |center, width: [Angle; 2], projection, side: usize| {
            let binsz = Angle::from_deg(width[0].deg().max(width[1].deg()) / side as f64);
            WcsGeom::builder(center).projection(projection).binsz(binsz).width(width).build()
        };
        if let Some((at, width)) = self.at.zip(self.width) {
            return around(at, width, self.proj.unwrap_or(Projection::Arc), ZOOM_SIDE);
        }

        let image = geom.to_image();
        if let Ok(sphere) = image.to_kind::<HpxGeom>() {
            let (reach, pixel) = (sphere.reach().deg(), sphere.pixel_size().deg());
            let (usual, width) = if reach > 45.0 {
                (Projection::Ait, 360.0)
            } else {
                (Projection::Tan, 2.0 * reach)
            };
            return sphere.to_wcs_geom(self.proj.unwrap_or(usual), most as f64 * pixel / width);
        }

        let stored: WcsGeom = image.to_kind()?;
        match self.proj {
            Some(projection) => around(stored.center_skydir(), stored.width(), projection, most),
            None => Ok(stored),
        }
    }
}
