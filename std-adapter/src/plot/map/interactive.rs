//! A page with a slider for each axis of a map.

use super::ImageOptions;
use super::picture::Picture;
use super::sky_image::page;
use crate::Result;
use crate::map::{Element, Geom, Map};
use crate::plot::canvas::escape;
use rayon::prelude::*;

const MAX_PLANES: usize = 2000;

/// One self-contained HTML page that shows a plane of a WCS or HEALPix map, chosen by a slider per axis.
pub fn interactive<G: Geom, T: Element>(map: &Map<G, T>, options: &ImageOptions) -> Result<String> {
    let axes = map.geom().axes();
    if axes.n_planes() > MAX_PLANES {
        return Err(error!(Limit, "{} planes are too many for one page", axes.n_planes())
            .with_remedy(format!("slice or downsample the map to {MAX_PLANES}")));
    }
    let picture = Picture::new(map, options, 720)?;
    let plane = |(index, caption): (usize, &String)| {
        Ok(format!("<template>{}</template>\n", page(&picture, index, caption, None)?.into_svg()))
    };
    let planes: String =
        picture.captions().par_iter().enumerate().map(plane).collect::<Result<_>>()?;
    let slider = |index: usize| {
        let (name, last, stride) =
            (escape(axes[index].name()), axes[index].nbin() - 1, axes.stride(index));
        format!(
            "<label>{name} <input type=\"range\" min=\"0\" max=\"{last}\" value=\"0\" data-stride=\"{stride}\"></label>\n"
        )
    };
    let (title, sliders) =
        (escape(&options.title), (0..axes.len()).map(slider).collect::<String>());
    Ok(format!(include_str!("interactive.html"), title = title, sliders = sliders, planes = planes))
}
