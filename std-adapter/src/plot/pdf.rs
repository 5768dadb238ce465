//! A figure as a PDF page. Text becomes outlines, so the file needs no font.
//!
//! It covers what a [`Canvas`](super::canvas::Canvas) draws: paths in plain colours, clips and PNGs.

use flate2::{Compression, write::ZlibEncoder};
use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref};
use resvg::tiny_skia::{self, PathSegment, Pixmap, Transform};
use resvg::usvg::{self, Node, Paint, PaintOrder};
use std::io::Write;

const POINTS_PER_PIXEL: f32 = 72.0 / 96.0;

pub(super) fn document(tree: &usvg::Tree) -> Vec<u8> {
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|side| side * POINTS_PER_PIXEL);
    let mut painter =
        Painter { content: Content::new(), opacities: Vec::new(), bitmaps: Vec::new() };
    // PDF's y runs upwards.
    painter.content.transform([POINTS_PER_PIXEL, 0.0, 0.0, -POINTS_PER_PIXEL, 0.0, height]);
    painter.content.set_line_join(LineJoinStyle::RoundJoin);
    painter.group(tree.root());

    let (mut pdf, mut next_id) = (Pdf::new(), Ref::new(1));
    let [catalog_id, pages_id, page_id, content_id] = [(); 4].map(|()| next_id.bump());
    pdf.catalog(catalog_id).pages(pages_id);
    pdf.pages(pages_id).kids([page_id]).count(1);
    pdf.stream(content_id, &deflated(&painter.content.finish())).filter(Filter::FlateDecode);
    let bitmap_ids: Vec<Ref> =
        painter.bitmaps.iter().map(|bitmap| add_bitmap(&mut pdf, &mut next_id, bitmap)).collect();
    let opacity_ids: Vec<Ref> = painter.opacities.iter().map(|_| next_id.bump()).collect();
    for (&id, &opacity) in opacity_ids.iter().zip(&painter.opacities) {
        pdf.ext_graphics(id).stroking_alpha(opacity).non_stroking_alpha(opacity);
    }

    let mut page = pdf.page(page_id);
    page.parent(pages_id).media_box(Rect::new(0.0, 0.0, width, height)).contents(content_id);
    let mut resources = page.resources();
    name_each(resources.x_objects(), &bitmap_ids);
    name_each(resources.ext_g_states(), &opacity_ids);
    resources.finish();
    page.finish();
    pdf.finish()
}

fn resource_name(index: usize) -> String {
    format!("r{index}")
}

fn name_each(mut dictionary: pdf_writer::Dict, ids: &[Ref]) {
    for (index, &id) in ids.iter().enumerate() {
        dictionary.pair(Name(resource_name(index).as_bytes()), id);
    }
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory")
}

/// The colours, with their opacities as a soft mask.
fn add_bitmap(pdf: &mut Pdf, next_id: &mut Ref, bitmap: &Pixmap) -> Ref {
    let pixels = || bitmap.pixels().iter().map(|pixel| pixel.demultiply());
    let colors: Vec<u8> = pixels().flat_map(|p| [p.red(), p.green(), p.blue()]).collect();
    let opacities: Vec<u8> = pixels().map(|pixel| pixel.alpha()).collect();
    let (color_id, mask_id) = (next_id.bump(), next_id.bump());
    for (id, samples) in [(color_id, deflated(&colors)), (mask_id, deflated(&opacities))] {
        let mut image = pdf.image_xobject(id, &samples);
        image.filter(Filter::FlateDecode);
        image.width(bitmap.width() as i32).height(bitmap.height() as i32).bits_per_component(8);
        if id == color_id {
            image.s_mask(mask_id).color_space().device_rgb();
        } else {
            image.color_space().device_gray();
        }
    }
    color_id
}

/// The page's drawing commands, and the resources that they name by position.
struct Painter {
    content: Content,
    opacities: Vec<f32>,
    bitmaps: Vec<Pixmap>,
}

impl Painter {
    fn group(&mut self, group: &usvg::Group) {
        self.content.save_state();
        let Transform { sx, ky, kx, sy, tx, ty } = group.transform();
        self.content.transform([sx, ky, kx, sy, tx, ty]);
        if let Some(clip) = group.clip_path() {
            for node in clip.root().children() {
                if let Node::Path(outline) = node {
                    self.trace(outline.data());
                }
            }
            self.content.clip_nonzero().end_path();
        }
        for node in group.children() {
            match node {
                Node::Group(inner) => self.group(inner),
                Node::Text(text) => self.group(text.flattened()),
                Node::Image(image) => self.image(image),
                Node::Path(path) if path.paint_order() == PaintOrder::StrokeAndFill => {
                    self.stroke(path);
                    self.fill(path);
                }
                Node::Path(path) => {
                    self.fill(path);
                    self.stroke(path);
                }
            }
        }
        self.content.restore_state();
    }

    fn fill(&mut self, path: &usvg::Path) {
        let Some(fill) = path.fill() else { return };
        let [red, green, blue] = self.prepare(fill.paint(), fill.opacity().get());
        self.content.set_fill_rgb(red, green, blue);
        self.trace(path.data());
        self.content.fill_nonzero();
    }

    fn stroke(&mut self, path: &usvg::Path) {
        let Some(stroke) = path.stroke() else { return };
        let [red, green, blue] = self.prepare(stroke.paint(), stroke.opacity().get());
        self.content.set_stroke_rgb(red, green, blue).set_line_width(stroke.width().get());
        self.content.set_dash_pattern(stroke.dasharray().unwrap_or_default().iter().copied(), 0.0);
        self.trace(path.data());
        self.content.stroke();
    }

    /// Sets the opacity, and gives the colour.
    fn prepare(&mut self, paint: &Paint, opacity: f32) -> [f32; 3] {
        self.set_opacity(opacity);
        let color = if let Paint::Color(color) = paint { *color } else { usvg::Color::black() };
        [color.red, color.green, color.blue].map(|level| f32::from(level) / 255.0)
    }

    fn set_opacity(&mut self, opacity: f32) {
        let index =
            self.opacities.iter().position(|&known| known == opacity).unwrap_or_else(|| {
                self.opacities.push(opacity);
                self.opacities.len() - 1
            });
        self.content.set_parameters(Name(resource_name(index).as_bytes()));
    }

    fn image(&mut self, image: &usvg::Image) {
        let usvg::ImageKind::PNG(png) = image.kind() else { return };
        let Ok(bitmap) = Pixmap::decode_png(png) else { return };
        let (width, height) = (image.size().width(), image.size().height());
        self.set_opacity(1.0);
        // A PDF image fills the unit square, with its first row at the top.
        self.content.save_state().transform([width, 0.0, 0.0, -height, 0.0, height]);
        self.content.x_object(Name(resource_name(self.bitmaps.len()).as_bytes())).restore_state();
        self.bitmaps.push(bitmap);
    }

    fn trace(&mut self, path: &tiny_skia::Path) {
        let mut pen = tiny_skia::Point::zero();
        for segment in path.segments() {
            pen = match segment {
                PathSegment::MoveTo(to) => {
                    self.content.move_to(to.x, to.y);
                    to
                }
                PathSegment::LineTo(to) => {
                    self.content.line_to(to.x, to.y);
                    to
                }
                PathSegment::QuadTo(control, to) => {
                    // The same parabola, as a cubic.
                    let [(x1, y1), (x2, y2)] = [pen, to].map(|end| {
                        ((end.x + 2.0 * control.x) / 3.0, (end.y + 2.0 * control.y) / 3.0)
                    });
                    self.content.cubic_to(x1, y1, x2, y2, to.x, to.y);
                    to
                }
                PathSegment::CubicTo(first, second, to) => {
                    self.content.cubic_to(first.x, first.y, second.x, second.y, to.x, to.y);
                    to
                }
                PathSegment::Close => {
                    self.content.close_path();
                    pen
                }
            };
        }
    }
}
