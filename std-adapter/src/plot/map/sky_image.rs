//! Sky images, alone and in a grid.

use super::ImageOptions;
use super::description::sky;
use super::graticule::SkyFrame;
use super::picture::{Picture, fitted, limited_view};
use crate::files::table::Meta;
use crate::geometry::region::Region;
use crate::map::{Element, Geom, Map, RegionGeom, WcsGeom};
use crate::plot::canvas::{Canvas, INK, Rect, Stroke, color};
use crate::plot::chart::FRAME;
use crate::plot::legend::{self, Sample};
use crate::plot::{Figure, Style};
use crate::{Angle, Result};

const MAX_PANELS: usize = 200;
/// The room for the labels of latitude, and for those of longitude.
const LEFT: f64 = 80.0;
const BOTTOM: f64 = 48.0;
const ROOMY_WIDTH: f64 = 480.0;

/// The room above an image, for a title that may be empty.
fn top_margin(title: &str) -> f64 {
    if title.is_empty() { 12.0 } else { 38.0 }
}

/// One plane on a page of this size, or else of one that fits it.
pub(super) fn page(
    picture: &Picture,
    plane: usize,
    caption: &str,
    size: Option<[f64; 2]>,
) -> Result<Canvas> {
    // On a narrow page the labels shrink, to 7 points at the least, so that the sky keeps its room.
    let zoom = size.map_or(1.0, |[width, _]| (ROOMY_WIDTH / width).clamp(1.0, 1.25));
    let (title, size) = (title_of(picture, caption), size.map(|size| size.map(|side| side * zoom)));
    let top = top_margin(&title);
    let margins = [LEFT + picture.color_scale(plane)?.bar_room(), top + BOTTOM];
    let room = size.map_or([720.0, 520.0], |size| [0, 1].map(|axis| size[axis] - margins[axis]));
    let [width, height] = fitted(picture.view(), room);
    let [page_width, page_height] =
        size.unwrap_or([(width + margins[0]).ceil(), (height + margins[1]).ceil()]);

    let mut canvas = Canvas::shrunk(page_width, page_height, zoom);
    let rect = Rect { left: LEFT + 0.5 * (page_width - margins[0] - width), top, width, height };
    canvas.fitted_text((rect.left + 0.5 * width, 20.0), &title, 14.0, width + 140.0, INK);
    picture.draw(&mut canvas, rect, plane)?;
    SkyFrame { view: picture.view(), rect }.draw_axis_names(&mut canvas);
    Ok(canvas)
}

/// A WCS or HEALPix map of one plane, with a sky grid and a colour bar.
pub fn image<G: Geom, T: Element>(map: &Map<G, T>, options: &ImageOptions) -> Result<Figure> {
    if !map.geom().is_flat() {
        return Err(error!(Argument, "the map has {} planes", map.geom().axes().n_planes())
            .with_remedy("choose one, sum them, or draw a grid"));
    }
    let caption = |picture: &Picture, style: &Style| match style.title {
        Some(_) => String::new(),
        None => picture.captions().remove(0),
    };
    Figure::of(
        Picture::new(map, options, 1000)?,
        move |picture, style| {
            page(&picture.styled(style)?, 0, &caption(picture, style), style.size)
        },
        move |picture, style| {
            let styled = picture.styled(style)?;
            Ok(panels(&title_of(&styled, &caption(picture, style)), vec![styled.describe(0)?]))
        },
    )
}

fn title_of(picture: &Picture, caption: &str) -> String {
    let parts = [picture.options.title.as_str(), caption];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": ")
}

fn panels(title: &str, panels: Vec<Meta>) -> Meta {
    Meta::new().with("title", title).with("panels", panels)
}

/// Every plane of a map, in so many columns, each with its own colour bar.
pub fn grid<G: Geom, T: Element>(
    map: &Map<G, T>,
    options: &ImageOptions,
    n_columns: usize,
) -> Result<Figure> {
    let n_planes = map.geom().axes().n_planes();
    if n_planes > MAX_PANELS || n_columns == 0 {
        return Err(error!(Argument, "{n_planes} planes cannot be drawn in {n_columns} columns")
            .with_remedy(format!("draw up to {MAX_PANELS}, in one or more columns")));
    }
    let (picture, n_columns) = (Picture::new(map, options, 400)?, n_columns.min(n_planes));
    let describe = move |picture: &Picture, style: &Style| {
        let picture = picture.styled(style)?;
        let panel = |(plane, caption)| Ok(picture.describe(plane)?.with("caption", caption));
        let all = picture.captions().into_iter().enumerate().map(panel).collect::<Result<_>>()?;
        Ok(panels(&picture.options.title, all).with("columns", n_columns))
    };
    let draw = move |picture: &Picture, style: &Style| {
        grid_page(&picture.styled(style)?, n_columns, style.size)
    };
    Figure::of(picture, draw, describe)
}

fn grid_page(picture: &Picture, n_columns: usize, size: Option<[f64; 2]>) -> Result<Canvas> {
    let captions = picture.captions();
    let counts = [n_columns, captions.len().div_ceil(n_columns)].map(|count| count as f64);
    let mut bar_room: f64 = 0.0;
    for plane in 0..captions.len() {
        bar_room = bar_room.max(picture.color_scale(plane)?.bar_room());
    }
    // Around each image, and around them all.
    let top = top_margin(&picture.options.title);
    let (gaps, margins) = ([bar_room + 58.0, 52.0], [LEFT - 58.0, top + 22.0]);
    let room_in = |size: [f64; 2]| [0, 1].map(|i| (size[i] - margins[i]) / counts[i] - gaps[i]);
    let [width, height] = fitted(picture.view(), size.map_or([280.0, 240.0], room_in));
    let cell = [width + gaps[0], height + gaps[1]];
    let [page_width, page_height] =
        size.unwrap_or([0, 1].map(|i| (cell[i] * counts[i] + margins[i]).ceil()));

    let mut canvas = Canvas::new(page_width, page_height);
    canvas.fitted_text(
        (0.5 * page_width, 18.0),
        &picture.options.title,
        15.0,
        page_width - 20.0,
        INK,
    );
    for (plane, caption) in captions.iter().enumerate() {
        let rect = Rect {
            left: LEFT + cell[0] * (plane % n_columns) as f64,
            top: top + 22.0 + cell[1] * (plane / n_columns) as f64,
            width,
            height,
        };
        canvas.fitted_text(
            (rect.left + 0.5 * width, rect.top - 12.0),
            caption,
            12.0,
            width + 60.0,
            INK,
        );
        picture.draw(&mut canvas, rect, plane)?;
        if plane == (captions.len() - 1) / n_columns * n_columns {
            SkyFrame { view: picture.view(), rect }.draw_axis_names(&mut canvas);
        }
    }
    Ok(canvas)
}

/// A region's outline on an empty sky grid. To draw it over a map, see [`ImageOptions::region`].
pub fn region(geom: &RegionGeom) -> Result<Figure> {
    let width = Angle::from_deg((2.6 * geom.region().reach().deg()).clamp(0.01, 360.0));
    let view = geom.to_image().to_wcs_geom(width * 0.01, width)?;
    let describe = |(view, region): &(WcsGeom, Region), style: &Style| {
        let view = limited_view(view, style)?.unwrap_or_else(|| view.clone());
        Ok(panels(style.title.as_deref().unwrap_or_default(), vec![sky(&view, [region], color(0))]))
    };
    let draw = |(view, region): &(WcsGeom, Region), style: &Style| {
        let view = limited_view(view, style)?.unwrap_or_else(|| view.clone());
        let title = style.title.as_deref().unwrap_or_default();
        let (top, [page_width, page_height]) =
            (top_margin(title), style.size.unwrap_or([600.0, 570.0]));
        let [width, height] = fitted(&view, [page_width - LEFT - 20.0, page_height - top - BOTTOM]);
        let frame = SkyFrame { view: &view, rect: Rect { left: LEFT, top, width, height } };

        let mut canvas = Canvas::new(page_width, page_height);
        canvas.fitted_text((LEFT + 0.5 * width, 20.0), title, 14.0, width + 30.0, INK);
        frame.draw_grid(&mut canvas, true, Some(Stroke::solid("#dddddd", 0.8)));
        frame.draw_region(&mut canvas, region, color(0));
        frame.draw_axis_names(&mut canvas);
        canvas.polygon(frame.rect.corners(), "none", 1.0, Some(FRAME));
        style.check_label_count(1)?;
        let entry = |label: &String| (label.clone(), Sample::Line(Stroke::solid(color(0), 1.5)));
        legend::draw(
            &mut canvas,
            frame.rect,
            &style.label.iter().map(entry).collect::<Vec<_>>(),
            &[],
        );
        Ok(canvas)
    };
    Figure::of((view, geom.region().clone()), draw, describe)
}
