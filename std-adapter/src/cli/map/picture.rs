//! The `map plot` command.

use super::input::{MapInput, position_on, read_region, with_map};
use crate::cli::parse;
use crate::cli::report::{StyleArgs, say};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::fits::FitsReader;
use gammakit::map::{AnyGeom, Element, Map};
use gammakit::plot::{Colormap, ImageOptions, Stretch, Style};
use gammakit::sky::Frame;
use gammakit::wcs::Projection;
use gammakit::workflow::maps::{PictureOptions, picture, picture_page};
use gammakit::{Angle, ErrorKind, Result, StagedFile};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Draw a map: an image, a grid of its planes, or a page with sliders. Of flux maps, SQRT_TS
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
    #[arg(long, value_name = "N")]
    plane: Option<usize>,

    /// Draw the sum of all planes
    #[arg(long)]
    sum: bool,

    /// Columns in a grid of planes
    #[arg(long, value_name = "N", default_value_t = PictureOptions::default().columns)]
    columns: usize,

    /// How values are spread over the colours
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<Stretch>())]
    stretch: Stretch,

    /// The colours
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<Colormap>())]
    cmap: Colormap,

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
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// The frame of that position, of the zoomed picture and of markers [default: the map's]
    #[arg(long, requires = "positions")]
    frame: Option<Frame>,

    /// The side of the zoomed picture, or WIDTH,HEIGHT
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair)]
    width: Option<[Angle; 2]>,

    /// Draw lines at these values
    #[arg(long, value_name = "LEVEL,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse::finite)]
    contours: Vec<f64>,

    /// The map whose values those are [default: the one that is drawn]
    #[arg(long, value_name = "MAP")]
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

impl PictureArgs {
    fn options(&self, geom: &AnyGeom, label: Option<String>) -> Result<PictureOptions> {
        let name = self.input.file.file_name().unwrap_or_default().to_string_lossy();
        let position = |text: &String| position_on(geom, text, self.frame);
        let named = |(name, text): &(String, String)| Ok((name.clone(), position(text)?));
        let image = ImageOptions {
            stretch: self.stretch,
            cmap: self.cmap,
            vmin: self.vmin,
            vmax: self.vmax,
            title: self.style.title().unwrap_or(&name).to_owned(),
            label,
            grid: !self.no_grid,
            region: self.region.iter().map(read_region).collect::<Result<_>>()?,
            mask: self.mask.as_ref().map(Map::read).transpose()?,
            contours: self.contours.clone(),
            contour_map: self.contour_map.as_ref().map(Map::read).transpose()?,
            marker: self.marker.iter().map(named).collect::<Result<_>>()?,
            proj: self.proj,
            at: self.at.as_ref().map(position).transpose()?,
            width: self.width,
        };
        Ok(PictureOptions { plane: self.plane, sum: self.sum, columns: self.columns, image })
    }

    fn draw<T: Element>(&self, map: &Map<AnyGeom, T>, label: Option<String>) -> Result<StagedFile> {
        let (options, overwrite) = (self.options(map.geom(), label)?, self.overwrite.into());
        if !is_page(&self.plot) {
            return self.style.stage(picture(map, &options)?, &self.plot, overwrite);
        }

        let page = picture_page(map, &options)?;
        if (Style { title: None, ..self.style.style() }) != Style::new() {
            let doubt = "a page with sliders takes no --label, limits or --size";
            say("warning", &format!("{doubt}; draw a .svg, .png or .pdf for those"));
        }
        StagedFile::new(&self.plot, overwrite, |out| out.write_all(page.as_bytes()))
    }

    pub fn run(self) -> Result<()> {
        let fits = FitsReader::open(&self.input.file)?;
        let label = self.input.label(&fits);
        let file = match self.input.significances(&fits) {
            Ok(Some(map)) => self.draw(&map, label),
            // Flux maps without a TS show their fluxes.
            Err(error) if error.kind() != ErrorKind::Missing => Err(error),
            _ => with_map!(self.input.read_from(&fits)?, map => self.draw(&map, label)),
        };
        file.map_err(|error| self.input.located(error))?.commit()
    }
}
