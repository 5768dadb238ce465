//! The `map plot` command.

use super::input::{MapInput, position_on, with_map};
use crate::cli::parse;
use crate::cli::report::{StyleArgs, say, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::map::{AnyGeom, Element, Geom, Map, RegionGeom, WcsGeom};
use gammakit::plot::{self, Colormap, Figure, ImageOptions, Stretch, Style};
use gammakit::region::Region;
use gammakit::sky::Frame;
use gammakit::wcs::Projection;
use gammakit::{Angle, Error, ErrorKind, Result, StagedFile};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, ValueEnum)]
enum StretchName {
    Linear,
    Sqrt,
    Log,
    Asinh,
}

#[derive(Clone, Copy, ValueEnum)]
enum ColormapName {
    Viridis,
    Inferno,
    Gray,
    BlueRed,
}

/// Draw a map: an image, a grid of its planes, or a page with sliders
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    group = clap::ArgGroup::new("positions").args(["at", "marker"]).multiple(true),
    after_help = "Examples:
  gammakit map plot counts.fits --sum --stretch sqrt --region on.reg --plot counts.png
  gammakit map plot cube.fits --plot cube.html
  gammakit map plot healpix.fits --plane 0 --proj MOL --plot sky.png
  gammakit map plot healpix.fits --plane 0 --at 83.63,22.01 --frame icrs --width 10deg --plot zoom.png"
)]
pub struct PictureArgs {
    /// The picture to write: .svg, .png, .pdf, or .html for a slider per axis
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(picture_path))]
    plot: PathBuf,

    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,

    /// Draw one plane, counted from 0 as the rows of `map info` [default: all]
    #[arg(long, value_name = "N", conflicts_with = "sum")]
    plane: Option<usize>,

    /// Draw the sum of all planes
    #[arg(long)]
    sum: bool,

    /// Columns in a grid of planes
    #[arg(long, value_name = "N", default_value = "3")]
    columns: std::num::NonZeroUsize,

    /// How values are spread over the colours
    #[arg(long, value_enum, ignore_case = true, default_value = "linear")]
    stretch: StretchName,

    /// The colours
    #[arg(long, value_enum, ignore_case = true, default_value = "viridis")]
    cmap: ColormapName,

    /// The value at the bottom of the colour bar
    #[arg(long, value_name = "VALUE", value_parser = parse::finite)]
    vmin: Option<f64>,

    /// The value at its top
    #[arg(long, value_name = "VALUE", value_parser = parse::finite)]
    vmax: Option<f64>,

    /// A region to outline: DS9 text or a file; may be repeated
    #[arg(long, value_name = "DS9")]
    region: Vec<OsString>,

    /// A mask map; the sky is shaded where it is 0
    #[arg(long, value_name = "MAP")]
    mask: Option<PathBuf>,

    /// Leave out the lines of the sky grid
    #[arg(long)]
    no_grid: bool,

    /// The projection to show it in, such as AIT or MOL
    #[arg(long, value_name = "CODE")]
    proj: Option<Projection>,

    /// Zoom in on this position
    #[arg(long, value_name = "LON,LAT", requires = "width", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// The frame of that position, of the zoomed picture and of markers [default: the map's]
    #[arg(long, requires = "positions")]
    frame: Option<Frame>,

    /// The side of the zoomed picture, or WIDTH,HEIGHT
    #[arg(long, value_name = "ANGLE", requires = "at", value_parser = parse::size_pair)]
    width: Option<[Angle; 2]>,

    /// Draw lines at these values
    #[arg(long, value_name = "LEVEL,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse::finite)]
    contours: Vec<f64>,

    /// The map whose values those are [default: the one that is drawn]
    #[arg(long, value_name = "MAP", requires = "contours")]
    contour_map: Option<PathBuf>,

    /// Mark and name a position, in --frame or else the map's; may be repeated
    #[arg(long, value_name = "NAME=LON,LAT", allow_hyphen_values = true, value_parser = named_position)]
    marker: Vec<(String, String)>,

    #[command(flatten)]
    style: StyleArgs,

    #[command(flatten)]
    input: MapInput,
}

fn named_position(text: &str) -> Result<(String, String)> {
    let (name, position) = text.rsplit_once('=').unwrap_or(("", text));
    Ok((name.to_owned(), parse::position(position)?))
}

fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("html"))
}

fn picture_path(path: PathBuf) -> Result<PathBuf> {
    if is_page(&path) {
        Ok(path)
    } else {
        parse::figure_path(path)
            .map_err(|error| error.with_remedy("end it in .svg, .png, .pdf or .html"))
    }
}

/// The picture that suits a map.
pub fn figure<T: Element>(
    map: &Map<AnyGeom, T>,
    options: &ImageOptions,
    n_columns: usize,
) -> Result<Figure> {
    match map.geom().to_kind::<RegionGeom>() {
        Ok(geom) if geom.is_image() => plot::region(&geom),
        Ok(_) => plot::spectrum(&map.clone().into_kind()?, None),
        Err(_) if map.geom().is_flat() => plot::image(map, options),
        Err(_) => plot::grid(map, options, n_columns),
    }
}

impl PictureArgs {
    fn options<T: Element>(&self, map: &Map<AnyGeom, T>) -> Result<ImageOptions> {
        let geom = map.geom();
        let name = self.input.file.file_name().unwrap_or_default().to_string_lossy();
        let mut options = ImageOptions::new()
            .with_title(self.style.title().unwrap_or(&name))
            .with_stretch(
                [Stretch::Linear, Stretch::Sqrt, Stretch::Log, Stretch::Asinh]
                    [self.stretch as usize],
            )
            .with_colormap(
                [Colormap::Viridis, Colormap::Inferno, Colormap::Gray, Colormap::BlueRed]
                    [self.cmap as usize],
            )
            .with_range(self.vmin, self.vmax)
            .with_grid(!self.no_grid);
        options = self.proj.into_iter().fold(options, ImageOptions::with_projection);
        for region in &self.region {
            let region = Region::from_text_or_file(region)?;
            warn(region.warnings());
            options = options.with_region(region);
        }
        if let Some((at, width)) = self.at.as_ref().zip(self.width) {
            let view = WcsGeom::builder(position_on(geom, at, self.frame)?)
                .projection(self.proj.unwrap_or(Projection::Arc));
            options = options.with_view(
                view.binsz(Angle::from_deg(width[0].deg().max(width[1].deg()) / 800.0))
                    .width(width)
                    .build()?,
            );
        }
        for (name, position) in &self.marker {
            options = options.with_marker(position_on(geom, position, self.frame)?, name);
        }
        if let Some(path) = &self.contour_map {
            let levels_of = Map::<AnyGeom, f64>::read(path)?;
            options = options
                .with_contours(&levels_of, &self.contours)
                .map_err(|error| error.in_file(path))?;
        } else if !self.contours.is_empty() {
            options = options.with_contours(map, &self.contours)?;
        }
        self.mask.iter().try_fold(options, |options, path| {
            options.with_mask(&Map::<AnyGeom, bool>::read(path)?)
        })
    }

    fn draw<T: Element>(&self, map: &Map<AnyGeom, T>) -> Result<()> {
        let (options, overwrite) = (self.options(map)?, self.overwrite.into());
        if is_page(&self.plot) && map.geom().to_kind::<RegionGeom>().is_ok() {
            let error = Error::new(
                ErrorKind::Argument,
                "a region map has no images for a page with sliders",
            );
            return Err(error.with_remedy("end the picture's name in .svg, .png or .pdf"));
        }
        if is_page(&self.plot) {
            if self.style.style().with_title("") != Style::new().with_title("") {
                say(
                    "warning",
                    &"a page with sliders takes no --label, limits or --size; draw a .svg, .png or .pdf for those",
                );
            }
            let page = plot::interactive(map, &options)?;
            return StagedFile::new(&self.plot, overwrite, |out| out.write_all(page.as_bytes()))?
                .commit();
        }
        self.style
            .stage(figure(map, &options, self.columns.get())?, &self.plot, overwrite)?
            .commit()
    }

    pub fn run(self) -> Result<()> {
        with_map!(self.input.open()?, map => match (self.sum, self.plane, map.geom().axes().clone()) {
            (true, ..) => self.draw(&map.sum_over_axes(true)?),
            (_, None, _) => self.draw(&map),
            (_, Some(plane), axes) if plane < axes.n_planes() => {
                let mut bins = axes.names().into_iter().zip(axes.bins(plane));
                self.draw(&bins.try_fold(map, |map, (name, bin)| map.slice_by_idx(name, bin..bin + 1))?)
            }
            (_, Some(plane), axes) => {
                Err(Error::new(ErrorKind::Argument, format!("there is no plane {plane}")).with_remedy(format!("choose 0 to {}", axes.n_planes() - 1)))
            }
        })
        .map_err(|error| self.input.located(error))
    }
}
