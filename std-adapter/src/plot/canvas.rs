//! Lines, shapes and text, written as SVG.

use std::sync::LazyLock;

pub(super) const FONT_FAMILY: &str = "DejaVu Sans";
pub(super) const INK: &str = "#222222";
pub(super) const MUTED_INK: &str = "#555555";
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const PALETTE: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];

pub(super) fn color(index: usize) -> &'static str {
    PALETTE[index % PALETTE.len()]
}

/// A position on the page, with y downwards.
pub(super) type Point = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn contains(&self, (x, y): Point) -> bool {
        (self.left..=self.right()).contains(&x) && (self.top..=self.bottom()).contains(&y)
    }

    pub fn corners(&self) -> [Point; 4] {
        [
            (self.left, self.top),
            (self.right(), self.top),
            (self.right(), self.bottom()),
            (self.left, self.bottom()),
        ]
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Stroke {
    pub color: &'static str,
    pub width: f64,
    pub dashed: bool,
}

impl Stroke {
    pub const fn solid(color: &'static str, width: f64) -> Self {
        Self { color, width, dashed: false }
    }

    fn attributes(&self) -> String {
        let dashes = if self.dashed { r#" stroke-dasharray="5 3""# } else { "" };
        format!(
            r#"stroke="{}" stroke-width="{}" stroke-linejoin="round"{dashes}"#,
            self.color, self.width
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upwards.
    Upright,
}

pub(super) struct Canvas {
    svg: String,
    clips: usize,
}

impl Canvas {
    pub fn new(width: f64, height: f64) -> Self {
        Self::shrunk(width, height, 1.0)
    }

    /// One that is shown smaller than it is drawn, by a factor.
    pub fn shrunk(width: f64, height: f64, factor: f64) -> Self {
        let [shown_width, shown_height] = [width, height].map(|side| (side / factor) as f32);
        let svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{shown_width}" height="{shown_height}" viewBox="0 0 {width} {height}" font-family="{FONT_FAMILY}, Verdana, sans-serif">
<rect width="{width}" height="{height}" fill="white"/>
"#
        );
        Self { svg, clips: 0 }
    }

    pub fn into_svg(self) -> String {
        self.svg + "</svg>\n"
    }

    /// Joins the points; one that is not finite breaks the line.
    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, stroke: Stroke) {
        let path = path_data(points);
        if !path.is_empty() {
            self.svg += &format!("<path d=\"{path}\" fill=\"none\" {}/>\n", stroke.attributes());
        }
    }

    pub fn polygon(
        &mut self,
        points: impl IntoIterator<Item = Point>,
        fill: &str,
        opacity: f64,
        outline: Option<Stroke>,
    ) {
        let (path, outline) =
            (path_data(points), outline.map_or(String::new(), |stroke| stroke.attributes()));
        if !path.is_empty() {
            self.svg += &format!(
                "<path d=\"{path}Z\" fill=\"{fill}\" fill-opacity=\"{opacity}\" {outline}/>\n"
            );
        }
    }

    pub fn circle(&mut self, (x, y): Point, radius: f64, fill: &str) {
        self.svg +=
            &format!("<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{radius}\" fill=\"{fill}\"/>\n");
    }

    /// A bitmap, stretched over the rectangle with sharp pixels.
    pub fn image(&mut self, Rect { left, top, width, height }: Rect, uri: &str) {
        self.svg += &format!(
            "<image x=\"{left:.2}\" y=\"{top:.2}\" width=\"{width:.2}\" height=\"{height:.2}\" preserveAspectRatio=\"none\" \
             image-rendering=\"optimizeSpeed\" style=\"image-rendering:pixelated\" href=\"{uri}\"/>\n"
        );
    }

    /// Text whose capitals are centred on `y`.
    pub fn text(&mut self, (x, y): Point, text: &str, size: f64, anchor: Anchor, color: &str) {
        if text.is_empty() {
            return;
        }
        let place = match anchor {
            Anchor::Upright => {
                format!("transform=\"translate({:.2} {y:.2}) rotate(-90)\"", x + 0.36 * size)
            }
            _ => format!("x=\"{x:.2}\" y=\"{:.2}\"", y + 0.36 * size),
        };
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::End => "end",
            Anchor::Middle | Anchor::Upright => "middle",
        };
        let text = escape(text);
        self.svg += &format!(
            "<text {place} font-size=\"{size:.1}\" text-anchor=\"{anchor}\" fill=\"{color}\">{text}</text>\n"
        );
    }

    /// Text with a white rim, which shows on any colour.
    pub fn outlined_text(&mut self, at: Point, text: &str, size: f64, anchor: Anchor) {
        self.svg +=
            &format!("<g {} paint-order=\"stroke\">\n", Stroke::solid("#ffffff", 2.6).attributes());
        self.text(at, text, size, anchor, INK);
        self.svg += "</g>\n";
    }

    /// Centred text, made smaller if it would be wider than `width`.
    pub fn fitted_text(&mut self, at: Point, text: &str, size: f64, width: f64, color: &str) {
        self.text(
            at,
            text,
            size * (width / text_width(text, size)).min(1.0),
            Anchor::Middle,
            color,
        );
    }

    /// Draws, showing only what falls inside the rectangle.
    pub fn clipped(&mut self, rect: Rect, draw: impl FnOnce(&mut Self)) {
        self.clips += 1;
        let (id, outline) = (self.clips, path_data(rect.corners()));
        self.svg += &format!(
            "<clipPath id=\"clip{id}\"><path d=\"{outline}Z\"/></clipPath>\n<g clip-path=\"url(#clip{id})\">\n"
        );
        draw(self);
        self.svg += "</g>\n";
    }
}

fn path_data(points: impl IntoIterator<Item = Point>) -> String {
    let (mut path, mut command) = (String::new(), 'M');
    for (x, y) in points {
        if x.is_finite() && y.is_finite() {
            path += &format!("{command}{x:.2} {y:.2}");
            command = 'L';
        } else {
            command = 'M';
        }
    }
    path
}

/// Keeps text as text in SVG and HTML. XML forbids control characters even when they are escaped.
pub(super) fn escape(text: &str) -> String {
    let escaped = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(c)),
        _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => " ".into(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

pub(super) fn text_width(text: &str, size: f64) -> f64 {
    static FACE: LazyLock<ttf_parser::Face<'static>> = LazyLock::new(|| {
        ttf_parser::Face::parse(dejavu::sans::regular(), 0).expect("the built-in font")
    });
    let advance = |c| FACE.glyph_hor_advance(FACE.glyph_index(c).unwrap_or_default()).unwrap_or(0);
    text.chars().map(|c| f64::from(advance(c))).sum::<f64>() * size / f64::from(FACE.units_per_em())
}
