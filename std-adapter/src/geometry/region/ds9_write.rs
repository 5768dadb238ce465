//! Writing DS9 region text.

use super::{Region, Shape, ShapeKind};
use crate::files::text::cell::rounded;
use crate::{Angle, Result};

impl Region {
    /// The text of a DS9 file, with every digit.
    ///
    /// DS9 has only shapes less excluded shapes; any other combination is an error.
    pub fn to_ds9(&self) -> Result<String> {
        let components = self.components()?;
        let side = |component: &[(&Shape, bool)], wanted: bool| {
            component
                .iter()
                .filter(|member| member.1 == wanted)
                .map(|member| member.0.clone())
                .collect::<Vec<_>>()
        };
        let excludes = components.first().map(|first| side(first, false)).unwrap_or_default();
        let n_includes =
            usize::from(components.iter().any(|component| component.iter().any(|member| member.1)));
        let is_plain = components.iter().all(|component| {
            side(component, true).len() == n_includes && side(component, false) == excludes
        });
        if !is_plain || self.shapes().is_empty() {
            return Err(error!(Unsupported, "DS9 text holds only shapes less excluded shapes")
                .with_remedy("write a FITS region table"));
        }
        let includes =
            components.iter().flat_map(|component| side(component, true)).map(|shape| (shape, ""));
        let (mut text, mut frame) = (String::from("# Region file format: DS9 version 4.1\n"), None);
        for (shape, sign) in includes.chain(excludes.iter().map(|shape| (shape.clone(), "-"))) {
            if frame.replace(shape.center().frame()) != frame {
                text += &format!("{}\n", shape.center().frame());
            }
            text += &format!("{sign}{shape}\n");
        }
        Ok(text)
    }
}

/// The DS9 statement, without the frame. A precision limits the decimals.
impl std::fmt::Display for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let outlines = || self.hole().into_iter().chain([self.size()]);
        let turned = |factor: f64| {
            outlines().flatten().map(|side| side * factor).chain([self.angle()]).collect()
        };
        let (name, sizes): (_, Vec<Angle>) = match self.kind() {
            ShapeKind::Point => ("point", Vec::new()),
            ShapeKind::Polygon => ("polygon", Vec::new()),
            ShapeKind::Circle => (
                if self.hole().is_some() { "annulus" } else { "circle" },
                outlines().map(|size| size[0] * 0.5).collect(),
            ),
            ShapeKind::Ellipse => ("ellipse", turned(0.5)),
            ShapeKind::Box => ("box", turned(1.0)),
        };
        let center = [self.center()];
        let positions = if self.vertices().is_empty() { &center } else { self.vertices() };
        let numbers =
            positions.iter().flat_map(|position| [position.lon(), position.lat()]).chain(sizes);
        let number = |deg: f64| match f.precision() {
            Some(decimals) => rounded(format!("{deg:.decimals$}").parse().unwrap_or(deg) + 0.0, 15),
            None => deg.to_string(),
        };
        write!(
            f,
            "{name}({})",
            numbers.map(|angle| number(angle.deg())).collect::<Vec<_>>().join(",")
        )
    }
}
