//! Writing FITS region tables, in the dialect that Gammapy reads.

use super::local_scale::LocalScale;
use super::{Region, Shape, ShapeKind};
use crate::files::table::{Column, Table};
use crate::geometry::wcs::{Projection, Wcs};
use crate::{Angle, Result};

impl Region {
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
