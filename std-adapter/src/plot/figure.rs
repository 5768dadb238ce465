//! A finished figure, and its files.

use super::canvas::FONT_FAMILY;
use crate::base::error::error;
use crate::files::output::format_extension;
use crate::{Overwrite, Result, StagedFile};
use resvg::{tiny_skia, usvg};
use std::path::Path;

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
}

impl FigureFormat {
    /// The format that a file name asks for.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        match format_extension(path.as_ref()).as_str() {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            _ => Err(error!(Argument, "the name does not say which picture format to write"; "end it in .svg or .png").in_file(path)),
        }
    }
}

/// A drawing, ready to be written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Figure {
    pub(super) svg: String,
}

impl Figure {
    /// The SVG document.
    pub fn to_svg(&self) -> &str {
        &self.svg
    }

    /// The bytes of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>> {
        let failed = |cause: &dyn std::fmt::Display| error!(Format, "cannot draw the figure: {cause}"; "write it as .svg");
        let fonts = usvg::FontdbResolver::new(|| {
            let mut fonts = usvg::fontdb::Database::new();
            fonts.load_font_data(dejavu::sans::regular().to_vec());
            fonts
        });
        let options = usvg::Options { font_family: FONT_FAMILY.into(), ..usvg::Options::default() };
        let resolvers = usvg::Resolvers { font: &fonts, ..usvg::Resolvers::default() };
        let tree = usvg::Tree::from_str(&self.svg, &options, &resolvers)
            .map_err(|cause| failed(&cause))?;
        let [width, height] = [tree.size().width(), tree.size().height()]
            .map(|side| (side * PNG_SCALE).ceil() as u32);
        let mut pixels =
            tiny_skia::Pixmap::new(width, height).ok_or_else(|| failed(&"it is too large"))?;
        resvg::render(
            &tree,
            tiny_skia::Transform::from_scale(PNG_SCALE, PNG_SCALE),
            &mut pixels.as_mut(),
        );
        pixels.encode_png().map_err(|cause| failed(&cause))
    }

    /// Writes a file in the format that its extension names.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        let bytes = match FigureFormat::from_path(&path)? {
            FigureFormat::Svg => self.svg.clone().into_bytes(),
            FigureFormat::Png => self.to_png()?,
        };
        StagedFile::new(path, overwrite, |out| out.write_all(&bytes))
    }
}
