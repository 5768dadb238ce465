//! DS9 region text.

use super::{Region, Shape, ShapeKind};
use crate::base::error::error;
use crate::base::limits::MAX_REGION_SHAPES;
use crate::base::unit::ParseQuantity;
use crate::files::text::cell::rounded;
use crate::geometry::sky::{Frame, SkyCoord, parse_coordinate};
use crate::{Angle, Error, Result};

const OTHER_FRAMES: [&str; 10] = [
    "image",
    "physical",
    "linear",
    "amplifier",
    "detector",
    "fk4",
    "b1950",
    "ecliptic",
    "wcs",
    "wcs0",
];

/// Reads DS9 text: the union of its shapes, less those marked with `-` or `include=0`.
impl std::str::FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut frame, mut members) = (None, Vec::new());
        for (index, line) in
            text.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with('#'))
        {
            let mut in_braces = false;
            let ends_statement = |c: char| {
                in_braces = c == '{' || in_braces && c != '}';
                c == ';' && !in_braces
            };
            for part in line.split(ends_statement) {
                // Properties follow `#`, and may hold another, as colours do.
                let (statement, properties) = part.split_once('#').unwrap_or((part, ""));
                let (statement, before) = (statement.trim(), members.len());
                if statement.is_empty() || statement.to_ascii_lowercase().starts_with("global") {
                    continue;
                }
                read_statement(statement, &mut frame, &mut members)
                    .map_err(|error| error.at(format_args!("line {}", index + 1)))?;
                if let Some(member) = members.get_mut(before) {
                    member.1 &= !properties.split_whitespace().any(|word| word == "include=0");
                }
            }
        }
        if members.is_empty() {
            return Err(
                error!(Missing, "the region has no shape"; "write it like 'icrs;circle(83.63,22.01,0.1)'"),
            );
        }
        Ok(Self::from_members(members))
    }
}

fn read_statement(
    statement: &str,
    frame: &mut Option<Frame>,
    members: &mut Vec<(Shape, bool)>,
) -> Result<()> {
    let lower = statement.to_lowercase();
    let (include, rest) = lower
        .strip_prefix(['-', '!'])
        .map_or((true, lower.trim_start_matches('+')), |rest| (false, rest));
    let words: Vec<&str> = rest
        .split(|c: char| c.is_whitespace() || "(),|".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    let (name, arguments) = match words[..] {
        [name] if OTHER_FRAMES.contains(&name) => {
            return Err(
                error!(Unsupported, "the frame '{name}' is not supported"; "save the region in icrs, fk5 or galactic coordinates"),
            );
        }
        [name @ ("icrs" | "fk5" | "j2000" | "galactic")] => {
            return name.parse().map(|named| *frame = Some(named));
        }
        [_, "point", ref arguments @ ..] => ("point", arguments),
        [name, ref arguments @ ..] => (name, arguments),
        [] => ("", &[][..]),
    };
    if rest.matches('(').count() != rest.matches(')').count() {
        return Err(
            error!(Format, "the brackets of '{statement}' do not match"; "close each one, and put one shape on a line"),
        );
    }
    if members.len() >= MAX_REGION_SHAPES {
        return Err(
            error!(Limit, "there are more than {MAX_REGION_SHAPES} shapes"; "use a mask map instead"),
        );
    }
    members.push((read_shape(name, arguments, *frame)?, include));
    Ok(())
}

fn read_shape(name: &str, arguments: &[&str], frame: Option<Frame>) -> Result<Shape> {
    let (usage, fits) = match (name, arguments.len()) {
        ("point", count) => ("x, y", count == 2),
        ("circle", count) => ("x, y, radius", count == 3),
        ("annulus", count) => ("x, y, inner, outer", count >= 4),
        ("ellipse" | "box", count) => ("x, y, width, height, angle", count >= 4),
        ("polygon", count) => ("x1, y1, x2, y2, x3, y3, ...", count >= 6 && count % 2 == 0),
        _ => {
            return Err(
                error!(Unsupported, "'{name}' is not a supported shape or frame"; "use point, circle, annulus, ellipse, box or polygon, or put # before its line"),
            );
        }
    };
    if !fits {
        return Err(
            error!(Format, "{name} has {} arguments", arguments.len(); "write {name}({usage})"),
        );
    }
    let frame = frame.ok_or_else(|| error!(Missing, "the {name} has no frame"; "put 'icrs;', 'fk5;' or 'galactic;' before it"))?;
    let position = |pair: &[&str]| {
        SkyCoord::from_deg(
            coordinate(pair[0], frame != Frame::Galactic)?,
            coordinate(pair[1], false)?,
            frame,
        )
    };
    if name == "polygon" {
        return Shape::polygon(&arguments.chunks(2).map(position).collect::<Result<Vec<_>>>()?);
    }
    let center = position(arguments)?;
    // Of several nested outlines, the first and the last bound the region; `n=5` only subdivides it.
    let numbers = arguments[2..]
        .iter()
        .filter(|word| !word.starts_with("n="))
        .map(|word| size(word))
        .collect::<Result<Vec<_>>>()?;
    let (pairs, angle) = numbers.as_chunks::<2>();
    let (kind, factor) =
        if name == "box" { (ShapeKind::Box, 1.0) } else { (ShapeKind::Ellipse, 2.0) };
    let outline = |pair: &[Angle; 2]| {
        Shape::sized(
            kind,
            center,
            pair.map(|side| side * factor),
            angle.first().copied().unwrap_or_default(),
        )
    };
    match (name, &numbers[..], pairs) {
        ("point", ..) => Ok(Shape::point(center)),
        ("circle", &[radius], _) => Shape::circle(center, radius),
        ("annulus", &[inner, .., outer], _) => Shape::annulus(center, inner, outer),
        ("ellipse" | "box", _, [only]) => outline(only),
        ("ellipse" | "box", _, [inner, .., outer]) => {
            outline(outer)?.with_hole(inner[0] * factor, inner[1] * factor)
        }
        _ => Err(error!(Format, "{name} has too few sizes"; "write {name}({usage})")),
    }
}

fn coordinate(word: &str, colons_are_hours: bool) -> Result<f64> {
    if word.ends_with(['r', 'p', 'i']) {
        size(word).map(Angle::deg)
    } else {
        parse_coordinate(word, colons_are_hours)
    }
}

fn size(word: &str) -> Result<Angle> {
    match word
        .split_at_checked(word.len().saturating_sub(1))
        .map(|(number, unit)| (number.parse::<f64>(), unit))
    {
        Some((Ok(_), "p" | "i")) => {
            Err(error!(Unsupported, "'{word}' is in pixels"; "give it in degrees"))
        }
        Some((Ok(degrees), "d")) => Ok(Angle::from_deg(degrees)),
        Some((Ok(radians), "r")) => Ok(Angle::from_rad(radians)),
        _ => Angle::parse(word),
    }
}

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
            return Err(
                error!(Unsupported, "DS9 text holds only shapes less excluded shapes"; "write a FITS region table"),
            );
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
