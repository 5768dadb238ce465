//! The picture that suits a map.

use crate::Result;
use crate::base::check;
use crate::geometry::sky::SkyCoord;
use crate::map::{AnyGeom, Element, Geom, Map, MapCoord, RegionGeom};
use crate::model::Models;
use crate::plot::{self, Figure, ImageOptions};
use std::borrow::Cow;

/// Which planes of a map are drawn, and how.
#[derive(Clone, Debug)]
pub struct PictureOptions {
    /// One plane, counted from 0; by default all.
    pub plane: Option<usize>,
    /// Whether to draw the sum of all planes.
    pub sum: bool,
    /// The columns in a grid of planes; 3 by default.
    pub columns: usize,
    /// How each image is drawn.
    pub image: ImageOptions,
}

impl Default for PictureOptions {
    fn default() -> Self {
        Self { plane: None, sum: false, columns: 3, image: ImageOptions::default() }
    }
}

impl PictureOptions {
    fn planes_of<'a, T: Element>(
        &self,
        map: &'a Map<AnyGeom, T>,
    ) -> Result<Cow<'a, Map<AnyGeom, T>>> {
        check::positive("columns", [self.columns])?;
        self.image.check()?;

        let axes = map.geom().axes();
        match (self.plane, self.sum) {
            (None, false) => Ok(Cow::Borrowed(map)),
            (None, true) => Ok(Cow::Owned(map.sum_over_axes(true)?.cast())),
            (Some(_), true) => Err(check::not_with("plane", "sum")),
            (Some(plane), false) if plane >= axes.n_planes() => {
                let last = axes.n_planes() - 1;
                Err(error!(Argument, "there is no plane {plane}")
                    .with_remedy(format!("choose 0 to {last}")))
            }
            (Some(plane), false) => {
                let mut chosen = Cow::Borrowed(map);
                for (name, bin) in axes.names().into_iter().zip(axes.bins(plane)) {
                    chosen = Cow::Owned(chosen.slice_by_idx(name, bin..bin + 1)?);
                }
                Ok(chosen)
            }
        }
    }
}

/// An image or a grid of them; for a region map its curves, or without axes its outline.
pub fn picture<T: Element>(map: &Map<AnyGeom, T>, options: &PictureOptions) -> Result<Figure> {
    let map = options.planes_of(map)?;
    match map.geom().to_kind::<RegionGeom>() {
        Ok(geom) if geom.is_image() => plot::region(&geom),
        Ok(_) => plot::spectrum(&map.into_owned().into_kind()?, None),
        Err(_) if map.geom().is_flat() => plot::image(&map, &options.image),
        Err(_) => plot::grid(&map, &options.image, options.columns),
    }
}

/// The name and the position of each source that lies on a map.
pub fn source_markers(models: &Models, geom: &AnyGeom) -> Result<Vec<(String, SkyCoord)>> {
    let sources = models.outlines();
    let positions = sources.iter().map(|source| source.position.to_frame(geom.frame()));
    let (lon, lat): (Vec<f64>, Vec<f64>) =
        positions.map(|at| (at.lon().deg(), at.lat().deg())).unzip();
    let is_on_map = geom.to_image().contains(&MapCoord::from_deg(lon, lat, geom.frame()))?;
    let on_map = sources.into_iter().zip(is_on_map).filter(|(_, is_on_map)| *is_on_map);
    Ok(on_map.map(|(source, _)| (source.name, source.position)).collect())
}

/// An HTML page with a slider for each axis.
pub fn picture_page<T: Element>(map: &Map<AnyGeom, T>, options: &PictureOptions) -> Result<String> {
    if map.geom().to_kind::<RegionGeom>().is_ok() {
        return Err(error!(Argument, "a region map has no images for a page with sliders")
            .with_remedy("end the picture's name in .svg, .png or .pdf"));
    }
    plot::interactive(&*options.planes_of(map)?, &options.image)
}
