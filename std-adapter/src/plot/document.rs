//! One HTML page of text, tables and figures, which needs no other file.

use super::Figure;
use super::canvas::escape;
use crate::files::table::{Cell, Column, Table, Values};
use crate::files::text::cell::{push_exact, rounded};
use base64::prelude::{BASE64_STANDARD, Engine};

/// Whatever text it is given stays text.
#[derive(Default)]
pub(crate) struct Document(String);

impl Document {
    /// An element that holds only text, such as `h2` or `p class="note"`.
    pub fn text(&mut self, tag: &'static str, text: &str) {
        let name = tag.split(' ').next().unwrap_or(tag);
        let lines: Vec<String> = text.lines().map(escape).collect();
        self.0 += &format!("<{tag}>{}</{name}>\n", lines.join("\n"));
    }

    /// An element around whatever `fill` adds.
    pub fn within(&mut self, tag: &'static str, fill: impl FnOnce(&mut Self)) {
        self.0 += &format!("<{tag}>\n");
        fill(self);
        self.0 += &format!("</{}>\n", tag.split(' ').next().unwrap_or(tag));
    }

    /// Its cells must be scalars.
    pub fn table(&mut self, table: &Table) {
        let is_text = |column: &Column| matches!(column.values(), Values::Text(_));
        let head = |page: &mut Self| {
            for column in table.columns() {
                let unit = Some(column.unit_text()).filter(|unit| !unit.is_empty());
                let unit = unit.map_or(String::new(), |unit| format!(" [{unit}]"));
                page.text(
                    if is_text(column) { "th" } else { "th class=\"number\"" },
                    &format!("{}{unit}", column.name()),
                );
            }
        };
        let line = |page: &mut Self, row: usize| {
            for column in table.columns() {
                let mut text = String::new();
                match column.cell(row) {
                    Cell::F64(value) => text = rounded(value, 4),
                    cell => push_exact(cell, &mut text),
                }
                page.text(if is_text(column) { "td" } else { "td class=\"number\"" }, &text);
            }
        };
        self.within("table", |page| {
            page.within("tr", head);
            (0..table.n_rows()).for_each(|row| page.within("tr", |page| line(page, row)));
        });
    }

    /// As an image, since drawings within one page would share the names of their clip paths.
    pub fn figure(&mut self, figure: &Figure, description: &str) {
        let (svg, description) = (BASE64_STANDARD.encode(figure.to_svg()), escape(description));
        self.0 += &format!("<img alt=\"{description}\" src=\"data:image/svg+xml;base64,{svg}\">\n");
    }

    pub fn finish(self, title: &str) -> String {
        format!(include_str!("document.html"), title = escape(title), body = self.0)
    }
}
