//! FITS region tables, whose shapes are in the pixels of a WCS in their header.

use super::{Region, Shape, ShapeKind};
use crate::base::error::error;
use crate::base::limits::MAX_REGION_SHAPES;
use crate::files::table::{Cell, Column, Meta, Table, find_name};
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::{Projection, Wcs};
use crate::{Angle, Result};
use std::collections::BTreeMap;

/// A step on the sky over which a projection is linear.
const STEP: Angle = Angle::from_deg(1e-4);

/// The number of a region table's first pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelOrigin {
    /// As Gammapy writes them, with image keywords such as `CTYPE1`.
    Zero,
    /// As the FITS region convention has them, with column keywords such as `TCTYP2`.
    One,
}

impl Region {
    /// Reads a region table. If `origin` is `None`, it follows from the kind of WCS keywords.
    ///
    /// Rows of one `COMPONENT` intersect, and components unite. Without that column the region is
    /// the union of the rows, less those whose shape starts with `!`.
    pub fn from_table(table: &Table, origin: Option<PixelOrigin>) -> Result<Self> {
        if !(1..=16 * MAX_REGION_SHAPES).contains(&table.n_rows()) {
            return Err(
                error!(Format, "the region table has {} rows", table.n_rows(); "give 1 to {MAX_REGION_SHAPES} shapes"),
            );
        }
        let (wcs, implied) = table_wcs(table)?;
        let first_pixel = if origin.unwrap_or(implied) == PixelOrigin::One { 1.0 } else { 0.0 };
        let numbers = |name| {
            table
                .column(name)
                .map(|column| Ok::<_, crate::Error>((column, column.to_f64()?)))
                .transpose()
        };
        let [x, y, r, angle, component] = [
            numbers("X")?,
            numbers("Y")?,
            numbers("R")?,
            numbers("ROTANG")?,
            numbers("COMPONENT")?,
        ];
        let mut components: BTreeMap<i64, Vec<(Shape, bool)>> = BTreeMap::new();
        for row in 0..table.n_rows() {
            let [x, y, r, angle, component] = [&x, &y, &r, &angle, &component].map(|column| {
                column.as_ref().map_or(&[][..], |(column, values)| &values[column.row_range(row)])
            });
            let name = match table.column("SHAPE").map(|column| column.cell(row)) {
                Some(Cell::Text(name)) => name.trim().to_lowercase(),
                _ => "point".into(),
            };
            let pixels: Vec<[f64; 2]> =
                x.iter().zip(y).map(|(x, y)| [x - first_pixel, y - first_pixel]).collect();
            let shape = read_shape(
                name.trim_start_matches('!'),
                &wcs,
                &pixels,
                r,
                angle.first().copied().unwrap_or(0.0),
            );
            let member = (
                shape.map_err(|error| error.at(format_args!("row {}", row + 1)))?,
                !name.starts_with('!'),
            );
            components
                .entry(component.first().map_or(0, |&number| number as i64))
                .or_default()
                .push(member);
        }
        let intersect = |members: Vec<(Shape, bool)>| match component {
            None => Self::from_members(members),
            Some(_) => members.into_iter().fold(Self::all_sky(), |all, (shape, include)| {
                if include { all.intersection(shape) } else { all.excluding(shape) }
            }),
        };
        Ok(components.into_values().map(intersect).collect())
    }

    /// A region table as Gammapy reads it: pixels from 0, in a WCS of 0.1° about the centre.
    pub fn to_table(&self) -> Result<Table> {
        let components = self.components()?;
        let center = self.center();
        let is_compact = self
            .shapes()
            .iter()
            .all(|(shape, _)| (center.separation(shape.center()) + shape.reach()).deg() < 60.0);
        let projection = if is_compact { Projection::Tan } else { Projection::Arc };
        let wcs = Wcs::new(projection, center, [0.0; 2], [Angle::from_deg(0.1); 2])?;
        let members = components.iter().zip(1..).flat_map(|(members, number)| {
            members.iter().map(move |&(shape, include)| (shape, include, number))
        });
        let rows = members
            .map(|(shape, include, number)| Row::new(shape, include, number, &wcs))
            .collect::<Result<Vec<_>>>()?;
        if rows.is_empty() {
            return Err(error!(Unsupported, "a region table needs at least one shape"));
        }
        // Short rows repeat their last number, which also closes a polygon.
        let padded = |name: &str, cell: fn(&Row) -> &Vec<f64>| {
            let width = rows.iter().map(|row| cell(row).len()).max().unwrap_or(1);
            let values: Vec<f64> = rows
                .iter()
                .flat_map(|row| (0..width).map(move |at| cell(row)[at.min(cell(row).len() - 1)]))
                .collect();
            Column::new(name, values)
                .with_unit("pix")
                .with_shape(rows.len(), &[width][..usize::from(width > 1)])
        };
        let table = Table::from_columns([
            Column::new("SHAPE", rows.iter().map(|row| row.name.clone()).collect::<Vec<_>>()),
            padded("X", |row| &row.x)?,
            padded("Y", |row| &row.y)?,
            padded("R", |row| &row.sizes)?,
            Column::new("ROTANG", rows.iter().map(|row| row.angle).collect::<Vec<_>>())
                .with_unit("deg"),
            Column::new("COMPONENT", rows.iter().map(|row| row.component).collect::<Vec<_>>()),
        ])?;
        Ok(table.with_meta(wcs.to_header().with("WCSSHAPE", "(1,1)").with("HDUCLAS1", "REGION")))
    }
}

fn table_wcs(table: &Table) -> Result<(Wcs, PixelOrigin)> {
    let (meta, mut renamed) = (table.meta(), Meta::new());
    if meta.get("CTYPE1").is_some() {
        return Ok((Wcs::from_header(meta)?, PixelOrigin::Zero));
    }
    for (axis, name) in [(1, "X"), (2, "Y")] {
        let number =
            find_name(table.columns().iter().map(Column::name), name).unwrap_or(usize::MAX - 1) + 1;
        for (stem, key) in [
            ("TCTYP", "CTYPE"),
            ("TCRVL", "CRVAL"),
            ("TCRPX", "CRPIX"),
            ("TCDLT", "CDELT"),
            ("TCUNI", "CUNIT"),
            ("TCROT", "CROTA"),
        ] {
            meta.get(&format!("{stem}{number}"))
                .into_iter()
                .for_each(|value| renamed.set(format!("{key}{axis}"), value.clone()));
        }
    }
    if renamed.is_empty() {
        return Err(
            error!(Missing, "the region table has no WCS, so its pixels have no place on the sky"; "add the image's WCS keywords, or use a DS9 file"),
        );
    }
    renamed.merge(meta);
    Ok((Wcs::from_header(&renamed)?, PixelOrigin::One))
}

/// How a projection shows the sky near one position: the pixels of a degree west and of a degree north.
struct LocalScale {
    pix: [f64; 2],
    west: [f64; 2],
    north: [f64; 2],
}

impl LocalScale {
    fn at(center: SkyCoord, wcs: &Wcs) -> Result<Self> {
        let pix = |coord| {
            wcs.coord_to_pix(coord)
                .ok_or_else(|| error!(Argument, "the projection does not show {coord}"))
        };
        let slope = |towards: f64| {
            let (ahead, behind) = (
                pix(center.offset_by(Angle::from_deg(towards), STEP))?,
                pix(center.offset_by(Angle::from_deg(towards), -STEP))?,
            );
            Ok::<_, crate::Error>(
                [0, 1].map(|axis| (ahead[axis] - behind[axis]) / (2.0 * STEP.deg())),
            )
        };
        Ok(Self { pix: pix(center)?, west: slope(270.0)?, north: slope(0.0)? })
    }

    fn pixels_per_deg(&self) -> f64 {
        self.north[0].hypot(self.north[1])
    }

    fn to_pixel_angle(&self, angle: Angle) -> f64 {
        let (sin, cos) = angle.rad().sin_cos();
        (cos * self.west[1] + sin * self.north[1])
            .atan2(cos * self.west[0] + sin * self.north[0])
            .to_degrees()
    }

    fn to_sky_angle(&self, degrees: f64) -> Angle {
        let ((sin, cos), Self { west, north, .. }) = (degrees.to_radians().sin_cos(), self);
        let parity = (west[0] * north[1] - west[1] * north[0]).signum();
        Angle::from_rad(
            (parity * (west[0] * sin - west[1] * cos))
                .atan2(parity * (north[1] * cos - north[0] * sin)),
        )
    }
}

fn read_shape(
    name: &str,
    wcs: &Wcs,
    pixels: &[[f64; 2]],
    sizes: &[f64],
    angle: f64,
) -> Result<Shape> {
    let position = |pix: &[f64; 2]| {
        wcs.pix_to_coord(*pix)
            .ok_or_else(|| error!(Format, "pixel {pix:?} is off the sky"; "correct X and Y"))
    };
    if name == "polygon" {
        let mut vertices = pixels.to_vec();
        // What follows the return to the first vertex is padding.
        vertices.truncate(
            (3..vertices.len()).find(|&at| vertices[at] == vertices[0]).unwrap_or(vertices.len()),
        );
        vertices.dedup();
        return Shape::polygon(&vertices.iter().map(position).collect::<Result<Vec<_>>>()?);
    }
    let center =
        position(pixels.first().ok_or_else(
            || error!(Missing, "the shape has no position"; "add the columns X and Y"),
        )?)?;
    let scale = LocalScale::at(center, wcs)?;
    let sizes: Vec<Angle> =
        sizes.iter().map(|pixels| Angle::from_deg(pixels / scale.pixels_per_deg())).collect();
    let angle = scale.to_sky_angle(angle);
    match (name, &sizes[..]) {
        ("point", _) => Ok(Shape::point(center)),
        ("circle", &[radius, ..]) => Shape::circle(center, radius),
        ("annulus", &[inner, outer, ..]) => Shape::annulus(center, inner, outer),
        ("ellipse", &[a, b, ..]) => Shape::ellipse(center, a * 2.0, b * 2.0, angle),
        ("box" | "rotbox", &[width, height, ..]) => Shape::rectangle(center, width, height, angle),
        // Full sizes, in the order of Astropy's regions package.
        ("elliptannulus", &[inner_width, width, inner_height, height, ..]) => {
            Shape::ellipse(center, width, height, angle)?.with_hole(inner_width, inner_height)
        }
        ("boxannulus", &[inner_width, inner_height, width, height, ..]) => {
            Shape::rectangle(center, width, height, angle)?.with_hole(inner_width, inner_height)
        }
        _ => Err(
            error!(Unsupported, "the shape '{name}' with {} sizes is not supported", sizes.len();
            "use point, circle, annulus, ellipse, elliptannulus, box, rotbox, boxannulus or polygon"),
        ),
    }
}

struct Row {
    name: String,
    x: Vec<f64>,
    y: Vec<f64>,
    sizes: Vec<f64>,
    angle: f64,
    component: i32,
}

impl Row {
    fn new(shape: &Shape, include: bool, component: i32, wcs: &Wcs) -> Result<Self> {
        let shape = shape.to_frame(wcs.frame());
        let scale = LocalScale::at(shape.center(), wcs)?;
        let [width, height] = shape.size();
        let (name, sizes) = match (shape.kind(), shape.hole()) {
            (ShapeKind::Point, _) => ("point", vec![Angle::ZERO]),
            (ShapeKind::Polygon, _) => ("polygon", vec![Angle::ZERO]),
            (ShapeKind::Circle, None) => ("circle", vec![width * 0.5]),
            (ShapeKind::Circle, Some([inner, _])) => ("annulus", vec![inner * 0.5, width * 0.5]),
            (ShapeKind::Ellipse, None) => ("ellipse", vec![width * 0.5, height * 0.5]),
            (ShapeKind::Ellipse, Some(inner)) => {
                ("elliptannulus", vec![inner[0], width, inner[1], height])
            }
            (ShapeKind::Box, None) => ("rotbox", vec![width, height]),
            (ShapeKind::Box, Some(inner)) => {
                ("boxannulus", vec![inner[0], inner[1], width, height])
            }
        };
        let corners: Vec<[f64; 2]> =
            shape.vertices().iter().filter_map(|&vertex| wcs.coord_to_pix(vertex)).collect();
        let (x, y) = (if corners.is_empty() { vec![scale.pix] } else { corners })
            .into_iter()
            .map(|[x, y]| (x, y))
            .unzip();
        let is_turned = matches!(shape.kind(), ShapeKind::Ellipse | ShapeKind::Box);
        Ok(Self {
            name: format!("{}{name}", if include { "" } else { "!" }),
            x,
            y,
            sizes: sizes.into_iter().map(|size| size.deg() * scale.pixels_per_deg()).collect(),
            angle: if is_turned { scale.to_pixel_angle(shape.angle()) } else { 0.0 },
            component,
        })
    }
}
