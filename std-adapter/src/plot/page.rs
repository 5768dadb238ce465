//! A page of panels that share their horizontal axis, laid out for any size.

use super::canvas::{Canvas, INK, MUTED_INK, Rect};
use super::chart::{self, Chart, Side, axis_width, draw_y_axis};
use super::scale::Ruler;
use super::{Figure, Style};
use crate::files::table::Meta;
use crate::{Result, Warning, Warnings};

const GAP: f64 = 10.0;
const EDGE: f64 = 14.0;
const BAR_WIDTH: f64 = 14.0;

/// The key to the colours of a panel's cells: even steps of colour, from the bottom up.
#[derive(Clone)]
pub(super) struct ColorBar {
    pub ruler: Ruler,
    pub colors: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Page {
    title: String,
    subtitle: String,
    size: [f64; 2],
    /// From the top down, each with its height relative to the first.
    panels: Vec<(Chart, f64)>,
    color_bar: Option<ColorBar>,
    warnings: Warnings,
}

impl Page {
    /// A page with its main panel, to which a style's labels and vertical limits apply.
    pub fn new(chart: Chart) -> Self {
        Self {
            title: String::new(),
            subtitle: String::new(),
            size: [720.0, 500.0],
            panels: vec![(chart, 1.0)],
            color_bar: None,
            warnings: Warnings::new(),
        }
    }

    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn with_subtitle(self, subtitle: impl Into<String>) -> Self {
        Self { subtitle: subtitle.into(), ..self }
    }

    /// Adds a panel below, of this height relative to the main one, whose horizontal axis it takes.
    pub fn with_panel(mut self, chart: Chart, height: f64) -> Self {
        self.size[1] += (400.0 * height).round();
        self.panels.push((chart, height));
        self
    }

    /// Sizes the page so that the main panel is about so high.
    pub fn with_panel_height(mut self, height: f64) -> Self {
        self.size[1] = 100.0 + self.panels.iter().map(|panel| height * panel.1 + GAP).sum::<f64>();
        self
    }

    pub fn with_color_bar(mut self, color_bar: ColorBar) -> Self {
        self.size[0] += 70.0;
        Self { color_bar: Some(color_bar), ..self }
    }

    /// What the user should know, but a reader of the figure need not.
    pub fn with_warnings(self, warnings: impl IntoIterator<Item = Warning>) -> Self {
        Self { warnings: warnings.into_iter().collect(), ..self }
    }

    pub fn finish(self) -> Result<Figure> {
        let warnings = self.warnings.clone();
        let figure = Figure::of(
            self,
            |page, style| Ok(page.styled(style)?.draw()),
            |page, style| Ok(page.styled(style)?.describe()),
        )?;
        Ok(figure.with_warnings(warnings))
    }

    fn styled(&self, style: &Style) -> Result<Self> {
        let mut page = self.clone();
        if let Some(title) = &style.title {
            (page.title, page.subtitle) = (title.clone(), String::new());
        }
        page.size = style.size.unwrap_or(page.size);

        let main = &mut page.panels[0].0;
        style.check_label_count(main.legend.len())?;
        for (entry, label) in main.legend.iter_mut().zip(&style.label) {
            entry.0.clone_from(label);
        }
        main.left.y = main.left.y.with_limits([style.ymin, style.ymax])?;

        let (x, last) = (main.x.with_limits([style.xmin, style.xmax])?, page.panels.len() - 1);
        for (index, (chart, _)) in page.panels.iter_mut().enumerate() {
            (chart.x, chart.x_labels) = (x.clone(), index == last);
        }
        if !page.panels[0].0.left.y.has_fixed_top() {
            let frame = page.frames()[0];
            page.panels[0].0.make_room_for_legend(frame);
        }
        Ok(page)
    }

    fn describe(&self) -> Meta {
        let panels =
            self.panels.iter().map(|(chart, height)| chart.describe().with("height", *height));
        let page = Meta::new().with("title", self.title.as_str());
        let mut page = page.with("panels", panels.collect::<Vec<_>>());
        if let Some(bar) = &self.color_bar {
            page.set("color_bar", bar.ruler.describe().with("colors", bar.colors.clone()));
        }
        page
    }

    fn draw(&self) -> Canvas {
        let [width, height] = self.size;
        let mut canvas = Canvas::new(width, height);
        let mut frames = self.frames();

        let middle = frames[0].left + 0.5 * frames[0].width;
        let room = 2.0 * middle.min(width - middle) - EDGE;
        canvas.fitted_text((middle, 19.0), &self.title, 15.0, room, INK);
        canvas.fitted_text((middle, frames[0].top - 14.0), &self.subtitle, 11.5, room, MUTED_INK);

        if let Some(bar) = &self.color_bar {
            let room = GAP + BAR_WIDTH + axis_width(&bar.ruler, frames[0].height) - EDGE;
            frames.iter_mut().for_each(|frame| frame.width -= room);
            bar.draw(
                &mut canvas,
                Rect { left: frames[0].right() + GAP, width: BAR_WIDTH, ..frames[0] },
            );
        }
        for ((chart, _), frame) in self.panels.iter().zip(frames) {
            chart.draw(&mut canvas, frame);
        }
        canvas
    }

    /// Each panel's frame, with room around it for its labels.
    fn frames(&self) -> Vec<Rect> {
        let room_for = |text: &str, room: f64| if text.is_empty() { 0.0 } else { room };
        let mut top = EDGE + room_for(&self.title, 24.0) + room_for(&self.subtitle, 20.0);
        let gaps = GAP * (self.panels.len() - 1) as f64;
        let free_height = self.size[1] - top - chart::axis_height(&self.panels[0].0.x) - gaps;
        let unit_height = free_height / self.panels.iter().map(|panel| panel.1).sum::<f64>();

        let (mut left, mut right) = (EDGE, EDGE + 6.0);
        for (chart, weight) in &self.panels {
            left = left.max(axis_width(&chart.left.y, weight * unit_height));
            if let Some(layer) = &chart.right {
                right = right.max(axis_width(&layer.y, weight * unit_height));
            }
        }
        let width = self.size[0] - left - right;
        let frame = |(_, weight): &(Chart, f64)| {
            let frame = Rect { left, top, width, height: weight * unit_height };
            top = frame.bottom() + GAP;
            frame
        };
        self.panels.iter().map(frame).collect()
    }
}

impl ColorBar {
    fn draw(&self, canvas: &mut Canvas, rect: Rect) {
        // Each step reaches to the top and the next covers it, which leaves no seams.
        for (step, color) in self.colors.iter().enumerate() {
            let height = rect.height * (1.0 - step as f64 / self.colors.len() as f64);
            canvas.polygon(Rect { height, ..rect }.corners(), color, 1.0, None);
        }
        draw_y_axis(canvas, rect, &self.ruler, Side::Right);
        canvas.polygon(rect.corners(), "none", 1.0, Some(chart::FRAME));
    }
}
