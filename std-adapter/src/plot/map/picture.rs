//! A map's planes on the pixels of a picture, with what is drawn over them.

use super::ImageOptions;
use super::colors::{ColorScale, png_uri};
use super::graticule::SkyFrame;
use crate::Result;
use crate::base::unit::Unit;
use crate::geometry::sky::SkyCoord;
use crate::map::{Element, Geom, Interpolation, Map, Reduction, Resampling, WcsGeom};
use crate::plot::Style;
use crate::plot::canvas::{Canvas, Point, Rect};
use crate::plot::chart::FRAME;
use crate::plot::contour::contour;
use resvg::tiny_skia::ColorU8;

const NEAREST: Resampling = Resampling::Interpolate(Interpolation::NEAREST);
/// Contours are traced on at least this many points a side, however few pixels the picture has.
const CONTOUR_SIDE: usize = 400;

#[derive(Clone)]
pub(super) struct Picture {
    planes: Map<WcsGeom, f64>,
    pub options: ImageOptions,
    /// The pixels that a mask leaves out, and their picture.
    shade: Option<(Vec<bool>, String)>,
    /// In the picture's pixel coordinates.
    contours: Vec<Point>,
    color_label: String,
}

impl Picture {
    /// With at most `side` pixels on a side. Where one of them covers several of the map's, it shows their mean.
    pub fn new<G: Geom, T: Element>(
        map: &Map<G, T>,
        options: &ImageOptions,
        side: usize,
    ) -> Result<Self> {
        options.check()?;
        let mut options = options.clone();
        if !options.contours.is_empty() && options.contour_map.is_none() {
            options.contour_map = Some(map.cast::<f64>().into_kind()?);
        }
        Self::in_view(map, options.view_of(map.geom(), side)?, options)
    }

    fn in_view<G: Geom, T: Element>(
        map: &Map<G, T>,
        view: WcsGeom,
        options: ImageOptions,
    ) -> Result<Self> {
        let is_coarser = view.pixel_size() / map.geom().pixel_size() > 1.9;
        let planes = if is_coarser {
            map.overview(&view)?
        } else {
            map.reproject_to_geom(&view, NEAREST)?.cast()
        };

        let shade = |mask: &Map<_, bool>| {
            let in_any_plane = mask.reduce_over_axes(Reduction::Max, false)?;
            let mask = in_any_plane.reproject_to_geom(&view, NEAREST)?;
            let shaded: Vec<bool> = mask.as_slice().iter().map(|&set| set == 0.0).collect();
            let veil = |&shaded: &bool| ColorU8::from_rgba(235, 235, 235, 165 * u8::from(shaded));
            png_uri(view.npix(), shaded.iter().map(veil)).map(|picture| (shaded, picture))
        };

        let name = options.label.as_deref().unwrap_or("Value");
        Ok(Self {
            planes,
            shade: options.mask.as_ref().map(shade).transpose()?,
            contours: trace_contours(&view, &options)?,
            color_label: with_unit(name, map.unit()),
            options,
        })
    }

    /// With a style's title, label and limits.
    pub fn styled(&self, style: &Style) -> Result<Self> {
        let mut picture = match limited_view(self.view(), style)? {
            Some(view) => {
                let whole = ImageOptions::new().view_of(&view, usize::MAX / 2)?;
                Self::in_view(&self.planes, whole, self.options.clone())?
            }
            None => self.clone(),
        };
        style.check_label_count(1)?;
        if let Some(label) = style.label.first() {
            picture.color_label.clone_from(label);
        }
        if let Some(title) = &style.title {
            picture.options.title.clone_from(title);
        }
        Ok(picture)
    }

    pub fn view(&self) -> &WcsGeom {
        self.planes.geom()
    }

    /// Draws one plane, with its colour bar to the right.
    pub fn draw(&self, canvas: &mut Canvas, rect: Rect, plane: usize) -> Result<()> {
        let (values, frame) = (self.planes.plane(plane), SkyFrame { view: self.view(), rect });
        let scale = self.color_scale(plane)?;
        canvas.image(
            rect,
            &png_uri(self.view().npix(), values.iter().map(|&value| scale.color(value)))?,
        );
        if let Some((shaded, picture)) = &self.shade {
            canvas.image(rect, picture);
            frame.draw_borders(canvas, shaded);
        }
        frame.draw_grid(canvas, self.options.grid, None);
        frame.draw_contours(canvas, &self.contours);
        self.options.region.iter().for_each(|region| frame.draw_region(canvas, region, "#ff5c8a"));
        frame.draw_markers(canvas, &self.options.marker);
        canvas.polygon(rect.corners(), "none", 1.0, Some(FRAME));
        scale.draw_bar(canvas, rect)
    }

    pub fn color_scale(&self, plane: usize) -> Result<ColorScale> {
        ColorScale::new(&self.options, &self.planes.plane(plane), self.color_label.clone())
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
}

/// The label of an axis or of a colour bar.
pub(super) fn with_unit(name: &str, unit: &Unit) -> String {
    let unit = unit.pretty();
    if unit.is_empty() { name.to_owned() } else { format!("{name} [{unit}]") }
}

fn trace_contours(view: &WcsGeom, options: &ImageOptions) -> Result<Vec<Point>> {
    let Some(map) = &options.contour_map else { return Ok(Vec::new()) };
    if !map.geom().is_flat() {
        let cause = format!("the map for the contours has {} planes", map.geom().axes().n_planes());
        return Err(error!(Argument, "{cause}").with_remedy("choose one, or sum them"));
    }

    let factor = CONTOUR_SIDE.div_ceil(view.npix()[0].max(view.npix()[1]));
    let scale = 1.0 / factor as f64;
    let fine = WcsGeom::new(
        view.wcs().regridded([-0.5; 2], [scale; 2])?,
        view.npix().map(|side| side * factor),
    )?;
    let values = map.reproject_to_geom(&fine, Resampling::Interpolate(Interpolation::LINEAR))?;
    let lines = options
        .contours
        .iter()
        .flat_map(|&level| contour(values.as_slice(), fine.npix()[0], level));
    Ok(lines.map(|(x, y)| ((x + 0.5) * scale - 0.5, (y + 0.5) * scale - 0.5)).collect())
}

/// The size of an image within a width and a height.
pub(super) fn fitted(view: &WcsGeom, room: [f64; 2]) -> [f64; 2] {
    let [width, height] = room.map(|side| side.max(20.0));
    let aspect = (view.width()[0] / view.width()[1]).clamp(0.25, 4.0);
    [width.min(height * aspect), height.min(width / aspect)]
}

/// The box around the pixels that are within a style's longitudes and latitudes, if it has any.
/// A longitude is taken within 180° of the centre, so limits may straddle zero.
pub(super) fn limited_view(view: &WcsGeom, style: &Style) -> Result<Option<WcsGeom>> {
    let (x_limits, y_limits) = ([style.xmin, style.xmax], [style.ymin, style.ymax]);
    if x_limits == [None; 2] && y_limits == [None; 2] {
        return Ok(None);
    }
    let center = view.center_skydir().lon().deg();
    let from_center = |lon: f64| (lon - center + 180.0).rem_euclid(360.0) - 180.0;
    let holds = |limits: [Option<f64>; 2], value: f64| match limits {
        [Some(a), Some(b)] => (a.min(b)..=a.max(b)).contains(&value),
        [min, max] => min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max),
    };
    let lon_limits = x_limits.map(|limit| limit.map(from_center));
    let is_within = |coord: SkyCoord| {
        holds(lon_limits, from_center(coord.lon().deg())) && holds(y_limits, coord.lat().deg())
    };

    let [width, height] = view.npix();
    let (mut first, mut last) = ([usize::MAX; 2], [0; 2]);
    for pixel in (0..width * height).map(|index| [index % width, index / width]) {
        if view.wcs().pix_to_coord(pixel.map(|index| index as f64)).is_some_and(is_within) {
            first = [0, 1].map(|axis| first[axis].min(pixel[axis]));
            last = [0, 1].map(|axis| last[axis].max(pixel[axis]));
        }
    }
    if first[0] > last[0] {
        return Err(error!(Argument, "no pixel is within the figure's limits").with_remedy(
            format!("give longitudes and latitudes in degrees, around {}", view.center_skydir()),
        ));
    }
    let wcs = view.wcs().regridded(first.map(|index| index as f64 - 0.5), [1.0; 2])?;
    WcsGeom::new(wcs, [0, 1].map(|axis| last[axis] - first[axis] + 1)).map(Some)
}
