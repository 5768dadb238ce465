//! Sky images, alone and in a grid.

use super::ImageOptions;
use super::colors::{ColorScale, png_uri};
use super::graticule::SkyFrame;
use crate::base::error::error;
use crate::map::{Element, Geom, Interpolation, Map, RegionGeom, Resampling, WcsGeom};
use crate::plot::Figure;
use crate::plot::canvas::{Canvas, INK, Rect, Stroke, color};
use crate::plot::chart::FRAME;
use crate::{Angle, Result};
use resvg::tiny_skia::ColorU8;

const MAX_PANELS: usize = 200;
const NEAREST: Resampling = Resampling::Interpolate(Interpolation::NEAREST);

/// A map's planes on the pixels of a picture.
pub(super) struct Picture<'a> {
    pub planes: Map<WcsGeom, f64>,
    options: &'a ImageOptions,
    /// The pixels that a mask leaves out, and their picture.
    shade: Option<(Vec<bool>, String)>,
}

impl<'a> Picture<'a> {
    /// With at most `side` pixels on a side. Where one of them covers several of the map's, it shows their mean.
    pub fn new<G: Geom, T: Element>(
        map: &Map<G, T>,
        options: &'a ImageOptions,
        side: usize,
    ) -> Result<Self> {
        let view = options.view_of(map.geom(), side)?;
        let is_coarser = view.pixel_size() / map.geom().pixel_size() > 1.9;
        let planes = map
            .reproject_to_geom(&view, if is_coarser { Resampling::Mean } else { NEAREST })?
            .cast();
        let shade = |mask: &Map<_, bool>| {
            let mask = mask.reproject_to_geom(&view, NEAREST)?;
            let shaded: Vec<bool> = mask.as_slice().iter().map(|&set| set == 0.0).collect();
            let veil = |&shaded: &bool| ColorU8::from_rgba(235, 235, 235, 165 * u8::from(shaded));
            png_uri(view.npix(), shaded.iter().map(veil)).map(|picture| (shaded, picture))
        };
        Ok(Self { shade: options.mask.as_ref().map(shade).transpose()?, planes, options })
    }

    /// The size of the image within a width and a height.
    pub fn fitted(&self, most: [f64; 2]) -> [f64; 2] {
        fitted(self.planes.geom(), most)
    }

    /// Draws one plane, with its colour bar to the right.
    pub fn draw(&self, canvas: &mut Canvas, rect: Rect, plane: usize) -> Result<()> {
        let (values, frame) =
            (self.planes.plane(plane), SkyFrame { view: self.planes.geom(), rect });
        let scale = ColorScale::new(self.options, &values, self.planes.unit().pretty())?;
        canvas.image(
            rect,
            &png_uri(self.planes.geom().npix(), values.iter().map(|&value| scale.color(value)))?,
        );
        if let Some((shaded, picture)) = &self.shade {
            canvas.image(rect, picture);
            frame.draw_borders(canvas, shaded);
        }
        frame.draw_grid(canvas, !self.options.hides_grid, None);
        self.options.regions.iter().for_each(|region| frame.draw_region(canvas, region, "#ff5c8a"));
        canvas.polygon(rect.corners(), "none", 1.0, Some(FRAME));
        scale.draw_bar(canvas, Rect { left: rect.right() + 10.0, width: 14.0, ..rect })
    }

    /// Where a plane lies on the axes.
    pub fn captions(&self) -> Vec<String> {
        let axes = self.planes.geom().axes();
        let labels: Vec<Vec<String>> = axes.iter().map(|axis| axis.bin_labels()).collect();
        let caption = |plane| {
            axes.bins(plane)
                .iter()
                .zip(&labels)
                .map(|(&bin, labels)| labels[bin].as_str())
                .collect::<Vec<_>>()
                .join(", ")
        };
        (0..axes.n_planes()).map(caption).collect()
    }

    pub fn figure(&self, plane: usize, caption: &str) -> Result<Figure> {
        let [width, height] = self.fitted([720.0, 520.0]);
        let (mut canvas, rect) = (
            Canvas::new((width + 210.0).ceil(), (height + 92.0).ceil()),
            Rect { left: 80.0, top: 40.0, width, height },
        );
        let title = [self.options.title.as_str(), caption]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(": ");
        canvas.fitted_text((rect.left + 0.5 * width, 20.0), &title, 14.0, width + 140.0, INK);
        self.draw(&mut canvas, rect, plane)?;
        SkyFrame { view: self.planes.geom(), rect }.draw_axis_names(&mut canvas);
        Ok(canvas.finish())
    }
}

fn fitted(view: &WcsGeom, [width, height]: [f64; 2]) -> [f64; 2] {
    let aspect = (view.width()[0] / view.width()[1]).clamp(0.25, 4.0);
    [width.min(height * aspect), height.min(width / aspect)]
}

/// A WCS or HEALPix map of one plane, with a sky grid and a colour bar.
pub fn image<G: Geom, T: Element>(map: &Map<G, T>, options: &ImageOptions) -> Result<Figure> {
    if !map.geom().is_flat() {
        return Err(
            error!(Argument, "the map has {} planes", map.geom().axes().n_planes(); "choose one, sum them, or draw a grid"),
        );
    }
    let picture = Picture::new(map, options, 1000)?;
    picture.figure(0, &picture.captions()[0])
}

/// Every plane of a map, in so many columns, each with its own colour bar.
pub fn grid<G: Geom, T: Element>(
    map: &Map<G, T>,
    options: &ImageOptions,
    n_columns: usize,
) -> Result<Figure> {
    let n_planes = map.geom().axes().n_planes();
    if n_planes > MAX_PANELS || n_columns == 0 {
        return Err(
            error!(Argument, "{n_planes} planes cannot be drawn in {n_columns} columns"; "draw up to {MAX_PANELS}, in one or more columns"),
        );
    }
    let (picture, n_columns) = (Picture::new(map, options, 400)?, n_columns.min(n_planes));
    let [width, height] = picture.fitted([280.0, 240.0]);
    let cell = [width + 170.0, height + 62.0];
    let mut canvas = Canvas::new(
        (cell[0] * n_columns as f64 + 20.0).ceil(),
        (cell[1] * n_planes.div_ceil(n_columns) as f64 + 56.0).ceil(),
    );
    canvas.fitted_text(
        (0.5 * cell[0] * n_columns as f64, 18.0),
        &options.title,
        15.0,
        cell[0] * n_columns as f64 - 20.0,
        INK,
    );
    for (plane, caption) in picture.captions().iter().enumerate() {
        let rect = Rect {
            left: 76.0 + cell[0] * (plane % n_columns) as f64,
            top: 60.0 + cell[1] * (plane / n_columns) as f64,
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
        if plane == (n_planes - 1) / n_columns * n_columns {
            SkyFrame { view: picture.planes.geom(), rect }.draw_axis_names(&mut canvas);
        }
    }
    Ok(canvas.finish())
}

/// A region's outline on an empty sky grid. To draw it over a map, see [`ImageOptions::with_region`].
pub fn region(geom: &RegionGeom) -> Result<Figure> {
    let width = Angle::from_deg((2.6 * geom.region().reach().deg()).clamp(0.01, 360.0));
    let view = geom.to_image().to_wcs_geom(width * 0.01, width)?;
    let (mut canvas, rect) =
        (Canvas::new(600.0, 570.0), Rect { left: 80.0, top: 20.0, width: 500.0, height: 500.0 });
    let frame = SkyFrame { view: &view, rect };
    frame.draw_grid(&mut canvas, true, Some(Stroke::solid("#dddddd", 0.8)));
    frame.draw_region(&mut canvas, geom.region(), color(0));
    frame.draw_axis_names(&mut canvas);
    canvas.polygon(rect.corners(), "none", 1.0, Some(FRAME));
    Ok(canvas.finish())
}
