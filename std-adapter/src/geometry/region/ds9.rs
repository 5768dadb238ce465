//! Reading DS9 region text.

use super::ds9_properties::{Properties, statements};
use super::{Region, Shape, ShapeKind};
use crate::base::limits::MAX_REGION_SHAPES;
use crate::base::unit::ParseQuantity;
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

/// What DS9 draws but has no area.
const ANNOTATIONS: [&str; 7] =
    ["text", "line", "vector", "ruler", "compass", "segment", "projection"];

/// Reads DS9 text: the union of its shapes, less those marked with `-` or `include=0`.
impl std::str::FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut reader = Reader::default();
        for (line, number) in text.lines().zip(1..) {
            reader.read_line(line).map_err(|error| error.at(format_args!("line {number}")))?;
        }
        reader.finish()
    }
}

/// What the statements so far have set.
#[derive(Default)]
struct Reader {
    frame: Option<Frame>,
    global: Properties,
    /// Of the composite whose members are being listed.
    composite: Option<Properties>,
    members: Vec<(Shape, bool)>,
    n_background: usize,
    n_annotations: usize,
}

impl Reader {
    fn read_line(&mut self, line: &str) -> Result<()> {
        if let Some(comment) = line.trim_start().strip_prefix('#') {
            // DS9 hides a composite's heading in a comment.
            let heading = comment.trim_start().to_lowercase();
            if let Some((name, properties)) = heading.split_once(')')
                && name.trim_start_matches(['-', '+']).starts_with("composite(")
            {
                self.composite = Some(Properties::parse(properties)?.or(Properties::of_sign(name)));
            }
            return Ok(());
        }
        for (statement, properties) in statements(line) {
            self.read_statement(&statement.to_lowercase(), Properties::parse(properties)?)?;
        }
        Ok(())
    }

    fn read_statement(&mut self, statement: &str, stated: Properties) -> Result<()> {
        let unsigned = statement.trim_start_matches(['-', '!', '+']);
        let words: Vec<&str> = unsigned
            .split(|c: char| c.is_whitespace() || "(),|".contains(c))
            .filter(|word| !word.is_empty())
            .collect();
        let (name, arguments) = match words[..] {
            [] if statement.is_empty() => return Ok(()),
            ["global"] => {
                self.global = stated.or(self.global);
                return Ok(());
            }
            [name] if OTHER_FRAMES.contains(&name) => {
                return Err(error!(Unsupported, "the frame '{name}' is not supported")
                    .with_remedy("save the region in icrs, fk5 or galactic coordinates"));
            }
            [name @ ("icrs" | "fk5" | "j2000" | "galactic")] => {
                return name.parse().map(|frame| self.frame = Some(frame));
            }
            [_, "point", ref arguments @ ..] => ("point", arguments),
            [name, ref arguments @ ..] => (name, arguments),
            [] => ("", &[][..]),
        };

        let inherited = self.composite.unwrap_or_default().or(self.global);
        let properties = stated.or(Properties::of_sign(statement)).or(inherited);
        if !statement.ends_with("||") {
            self.composite = None;
        }
        if ANNOTATIONS.contains(&name) {
            self.n_annotations += 1;
            return Ok(());
        }
        if unsigned.matches('(').count() != unsigned.matches(')').count() {
            return Err(error!(Format, "the brackets of '{statement}' do not match")
                .with_remedy("close each one, and put one shape on a line"));
        }
        if statement.starts_with(['-', '!']) && stated.include == Some(true) {
            return Err(error!(Format, "'{statement}' is excluded by its sign, and has include=1")
                .with_remedy("remove the one that is wrong"));
        }
        if self.members.len() >= MAX_REGION_SHAPES {
            return Err(error!(Limit, "there are more than {MAX_REGION_SHAPES} shapes")
                .with_remedy("use a mask map instead"));
        }
        self.members
            .push((read_shape(name, arguments, self.frame)?, properties.include.unwrap_or(true)));
        self.n_background += usize::from(properties.source == Some(false));
        Ok(())
    }

    fn finish(self) -> Result<Region> {
        let Self { members, n_background, n_annotations, .. } = self;
        if members.is_empty() {
            return Err(error!(Missing, "the region has no shape")
                .with_remedy("write it like 'icrs;circle(83.63,22.01,0.1)'"));
        }
        let mut doubts = Vec::new();
        if (1..members.len()).contains(&n_background) {
            let n_shapes = members.len();
            doubts.push(
                error!(
                    Unsupported,
                    "{n_background} of its {n_shapes} shapes are marked \
                     as background, and count like the others"
                )
                .with_remedy("keep source and background shapes in separate files"),
            );
        }
        if n_annotations > 0 {
            doubts.push(
                error!(
                    Unsupported,
                    "{n_annotations} text or line annotations have no area, and are left out"
                )
                .with_remedy("put # before their lines"),
            );
        }
        Ok(Region::from_members(members).with_doubts(doubts))
    }
}

fn read_shape(name: &str, arguments: &[&str], frame: Option<Frame>) -> Result<Shape> {
    let (usage, fits) = match (name, arguments.len()) {
        ("point", count) => ("x, y", count == 2),
        ("circle", count) => ("x, y, radius", count == 3),
        ("annulus", count) => ("x, y, inner, outer", count >= 4),
        ("ellipse" | "box", count) => ("x, y, width, height, angle", count >= 4),
        ("polygon", count) => ("x1, y1, x2, y2, x3, y3, ...", count >= 6 && count % 2 == 0),
        _ => {
            return Err(error!(Unsupported, "'{name}' is not a supported shape or frame")
                .with_remedy(
                    "use point, circle, annulus, ellipse, box or polygon, or put # before its line",
                ));
        }
    };
    if !fits {
        return Err(error!(Format, "{name} has {} arguments", arguments.len())
            .with_remedy(format!("write {name}({usage})")));
    }
    let frame = frame.ok_or_else(|| {
        error!(Missing, "the {name} has no frame")
            .with_remedy("put 'icrs;', 'fk5;' or 'galactic;' before it")
    })?;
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
    if name == "annulus" && !numbers.is_sorted() {
        return Err(error!(Format, "the radii of the annulus do not rise")
            .with_remedy("give the inner one first"));
    }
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
        _ => Err(error!(Format, "{name} has too few sizes")
            .with_remedy(format!("write {name}({usage})"))),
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
            Err(error!(Unsupported, "'{word}' is in pixels").with_remedy("give it in degrees"))
        }
        Some((Ok(degrees), "d")) => Ok(Angle::from_deg(degrees)),
        Some((Ok(radians), "r")) => Ok(Angle::from_rad(radians)),
        _ => Angle::parse(word),
    }
}
