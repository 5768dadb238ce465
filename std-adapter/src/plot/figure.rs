//! A finished figure, and its files.

use super::canvas::{Canvas, FONT_FAMILY};
use super::{Style, pdf};
use crate::files::output::format_extension;
use crate::files::table::Meta;
use crate::{Error, Overwrite, Result, StagedFile, Warning, Warnings};
use resvg::{tiny_skia, usvg};
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

/// Pixels of a PNG for each unit of the SVG: about 190 dpi.
const PNG_SCALE: f32 = 2.0;

/// The file formats of a figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FigureFormat {
    /// Vector graphics.
    Svg,
    /// A bitmap.
    Png,
    /// Vector graphics for a paper.
    Pdf,
}

choices!(FigureFormat, Svg = "svg", Png = "png", Pdf = "pdf");

impl FigureFormat {
    /// The format that a file name asks for.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        format_extension(path.as_ref()).parse().map_err(|_| {
            let cause = "the name does not say which picture format to write";
            error!(Argument, "{cause}").with_remedy("end it in .svg, .png or .pdf").in_file(path)
        })
    }
}

/// Draws a figure's data in any style. It only reads them, so a panic cannot spoil them.
type Drawer = AssertUnwindSafe<Box<dyn Fn(&Style) -> Result<Canvas> + Send + Sync>>;

/// Gives the same as plain data.
type Describer = AssertUnwindSafe<Box<dyn Fn(&Style) -> Result<Meta> + Send + Sync>>;

/// A drawing, ready to be written. Two are equal if they look the same.
#[derive(Clone)]
pub struct Figure {
    svg: String,
    drawer: Arc<Drawer>,
    describer: Arc<Describer>,
    style: Style,
    warnings: Warnings,
}

impl PartialEq for Figure {
    fn eq(&self, other: &Self) -> bool {
        self.svg == other.svg
    }
}

impl Eq for Figure {}

impl fmt::Debug for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Figure").field("svg", &self.svg).finish_non_exhaustive()
    }
}

fn cannot_draw(cause: impl fmt::Display) -> Error {
    error!(Format, "cannot draw the figure: {cause}").with_remedy("write it as .svg")
}

impl Figure {
    /// From what it shows, and the two ways to show that in a style.
    pub(super) fn of<T: Send + Sync + 'static>(
        content: T,
        draw: impl Fn(&T, &Style) -> Result<Canvas> + Send + Sync + 'static,
        describe: impl Fn(&T, &Style) -> Result<Meta> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (style, drawn) = (Style::new(), Arc::new(content));
        let described = Arc::clone(&drawn);
        Ok(Self {
            svg: draw(&drawn, &style)?.into_svg(),
            drawer: Arc::new(AssertUnwindSafe(Box::new(move |style| draw(&drawn, style)))),
            describer: Arc::new(AssertUnwindSafe(Box::new(move |style| {
                describe(&described, style)
            }))),
            style,
            warnings: Warnings::new(),
        })
    }

    pub(super) fn with_warnings(self, warnings: Warnings) -> Self {
        Self { warnings, ..self }
    }

    /// The same data in a style, which takes the place of any earlier one.
    pub fn styled(self, style: &Style) -> Result<Self> {
        style.check()?;
        Ok(Self { svg: (self.drawer.0)(style)?.into_svg(), style: style.clone(), ..self })
    }

    /// What it shows as plain data, for another library to draw: a `title` and `panels`.
    ///
    /// A panel of the `kind` `chart` has an axis `x`, `layers` of `series` on an axis `y`, and a
    /// `legend`. One of the kind `sky` has a `wcs`, and `values`, `lines` and `markers` on its pixels.
    pub fn describe(&self) -> Result<Meta> {
        (self.describer.0)(&self.style)
    }

    /// What could not be drawn.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The SVG document.
    pub fn to_svg(&self) -> &str {
        &self.svg
    }

    /// The bytes of a PDF file of one page.
    pub fn to_pdf(&self) -> Result<Vec<u8>> {
        Ok(pdf::document(&self.tree()?))
    }

    fn tree(&self) -> Result<usvg::Tree> {
        let fonts = usvg::FontdbResolver::new(|| {
            let mut fonts = usvg::fontdb::Database::new();
            fonts.load_font_data(dejavu::sans::regular().to_vec());
            fonts
        });
        let options = usvg::Options { font_family: FONT_FAMILY.into(), ..usvg::Options::default() };
        let resolvers = usvg::Resolvers { font: &fonts, ..usvg::Resolvers::default() };
        usvg::Tree::from_str(&self.svg, &options, &resolvers).map_err(cannot_draw)
    }

    /// The bytes of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>> {
        let tree = self.tree()?;
        let [width, height] = [tree.size().width(), tree.size().height()]
            .map(|side| (side * PNG_SCALE).ceil() as u32);
        let mut pixels =
            tiny_skia::Pixmap::new(width, height).ok_or_else(|| cannot_draw("it is too large"))?;
        resvg::render(
            &tree,
            tiny_skia::Transform::from_scale(PNG_SCALE, PNG_SCALE),
            &mut pixels.as_mut(),
        );
        pixels.encode_png().map_err(cannot_draw)
    }

    /// The bytes of a file in any format.
    pub fn to_bytes(&self, format: FigureFormat) -> Result<Vec<u8>> {
        match format {
            FigureFormat::Svg => Ok(self.svg.clone().into_bytes()),
            FigureFormat::Png => self.to_png(),
            FigureFormat::Pdf => self.to_pdf(),
        }
    }

    /// Writes a file in the format that its extension names.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        let bytes = self.to_bytes(FigureFormat::from_path(&path)?)?;
        StagedFile::new(path, overwrite, |out| out.write_all(&bytes))
    }
}
