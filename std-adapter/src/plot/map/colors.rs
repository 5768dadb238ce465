//! From values to colours.

use super::{Colormap, ImageOptions};
use crate::Result;
use crate::files::table::Meta;
use crate::plot::canvas::{Canvas, Rect};
use crate::plot::chart::{FRAME, Side, axis_width, draw_y_axis};
use crate::plot::scale::Ruler;
use base64::Engine;
use resvg::tiny_skia::{ColorU8, Pixmap};

const BAR_GAP: f64 = 10.0;
const BAR_WIDTH: f64 = 14.0;

pub(super) struct ColorScale {
    ruler: Ruler,
    colors: Vec<ColorU8>,
}

impl ColorScale {
    pub fn new(options: &ImageOptions, values: &[f64], label: String) -> Result<Self> {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let (least, most) =
            (finite().reduce(f64::min).unwrap_or(0.0), finite().reduce(f64::max).unwrap_or(1.0));
        let (vmin, vmax) = (options.vmin, options.vmax);
        let (low, high) = (vmin.unwrap_or(least.min(vmax.unwrap_or(least))), vmax.unwrap_or(most));
        if !(high - low).is_finite() || vmin.and(vmax).is_some() && low >= high {
            return Err(error!(Argument, "the colour range runs from {low} to {high}")
                .with_remedy("give the lower value first"));
        }

        let color = |step: u8| {
            let part = f64::from(step) / 255.0;
            let (r, g, b) = match options.cmap {
                Colormap::Viridis => colorous::VIRIDIS.eval_continuous(part).into_tuple(),
                Colormap::Inferno => colorous::INFERNO.eval_continuous(part).into_tuple(),
                Colormap::Gray => (step, step, step),
                Colormap::BlueRed => colorous::RED_BLUE.eval_continuous(1.0 - part).into_tuple(),
            };
            ColorU8::from_rgba(r, g, b, 255)
        };

        // White stands for zero in a map of residuals.
        let is_centred = options.cmap == Colormap::BlueRed && vmin.or(vmax).is_none();
        let reach = low.abs().max(high.abs());
        let (low, high) =
            if is_centred && low < 0.0 && high > 0.0 { (-reach, reach) } else { (low, high) };
        let high =
            if high > low { high } else { low + low.abs().max(1e-300) + f64::from(low == 0.0) };
        Ok(Self {
            ruler: Ruler::stretched(label, (low, high), options.stretch),
            colors: (0..=255).map(color).collect(),
        })
    }

    /// Missing values are transparent.
    pub fn color(&self, value: f64) -> ColorU8 {
        if value.is_nan() {
            ColorU8::from_rgba(0, 0, 0, 0)
        } else {
            self.colors[((self.ruler.fraction(value) * 256.0) as usize).min(255)]
        }
    }

    pub fn describe(&self) -> Meta {
        let spelled =
            |it: &ColorU8| format!("#{:02x}{:02x}{:02x}", it.red(), it.green(), it.blue());
        self.ruler.describe().with("colors", self.colors.iter().map(spelled).collect::<Vec<_>>())
    }

    /// The room that the bar and its labels take beside an image.
    pub fn bar_room(&self) -> f64 {
        let labels = [100.0, 200.0, 500.0].map(|height| axis_width(&self.ruler, height));
        BAR_GAP + BAR_WIDTH + labels.into_iter().fold(0.0, f64::max)
    }

    /// Draws the bar to the right of an image.
    pub fn draw_bar(&self, canvas: &mut Canvas, image: Rect) -> Result<()> {
        let rect = Rect { left: image.right() + BAR_GAP, width: BAR_WIDTH, ..image };
        canvas.image(rect, &png_uri([1, 256], self.colors.iter().copied())?);
        draw_y_axis(canvas, rect, &self.ruler, Side::Right);
        canvas.polygon(rect.corners(), "none", 1.0, Some(FRAME));
        Ok(())
    }
}

/// A PNG as a `data:` address, from its rows from the bottom up.
pub(super) fn png_uri(
    [width, height]: [usize; 2],
    colors: impl Iterator<Item = ColorU8>,
) -> Result<String> {
    let mut bitmap = Pixmap::new(width as u32, height as u32)
        .ok_or_else(|| error!(Limit, "the picture is too large"))?;
    bitmap
        .pixels_mut()
        .chunks_mut(width)
        .rev()
        .flatten()
        .zip(colors)
        .for_each(|(pixel, color)| *pixel = color.premultiply());
    let png = bitmap
        .encode_png()
        .map_err(|cause| error!(Format, "cannot encode the picture: {cause}"))?;
    Ok(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png)))
}
