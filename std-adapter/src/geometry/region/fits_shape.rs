//! One row of a FITS region table, as a part of the sky.

use super::local_scale::LocalScale;
use super::{Region, Shape};
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::Wcs;
use crate::{Angle, Result};

/// The two meanings that files give to the same columns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// The FITS region convention, as CIAO and CFITSIO have it. Shapes are drawn in pixels.
    Standard,
    /// That of Astropy's regions package, which Gammapy writes. Sizes are angles, scaled to pixels.
    Astropy,
}

/// The cells of one row.
pub(super) struct Row<'a> {
    pub wcs: &'a Wcs,
    pub dialect: Dialect,
    /// Counted from 0.
    pub pixels: Vec<[f64; 2]>,
    pub sizes: &'a [f64],
    /// Degrees per unit of the sizes, unless they are in pixels.
    pub size_unit: Option<f64>,
    /// In degrees.
    pub angles: &'a [f64],
}

impl Row<'_> {
    fn position(&self, pix: [f64; 2]) -> Result<SkyCoord> {
        let position = self.wcs.pix_to_coord(pix);
        position.ok_or_else(|| {
            error!(Format, "pixel {pix:?} is off the sky").with_remedy("correct X and Y")
        })
    }

    fn polygon(&self, vertices: &[[f64; 2]]) -> Result<Shape> {
        Shape::polygon(&vertices.iter().map(|&pix| self.position(pix)).collect::<Result<Vec<_>>>()?)
    }

    /// The polygon's vertices. What follows a null, or the return to the first vertex, is padding.
    fn vertices(&self) -> Vec<[f64; 2]> {
        let pixels = &self.pixels;
        let is_end = |&at: &usize| {
            (pixels[at][0] + pixels[at][1]).is_nan() || at >= 3 && pixels[at] == pixels[0]
        };
        let mut vertices =
            pixels[..(0..pixels.len()).find(is_end).unwrap_or(pixels.len())].to_vec();
        vertices.dedup();
        vertices
    }

    /// The region that a shape's name, in lower case, makes of the cells.
    pub fn to_region(&self, name: &str) -> Result<Region> {
        let angle = self.angles.first().copied().unwrap_or(0.0);
        let middle = match (name, &self.pixels[..]) {
            ("polygon", _) => return self.polygon(&self.vertices()).map(Region::from),
            ("rectangle" | "rotrectangle", &[[left, bottom], [right, top], ..]) => {
                let site = Site::new(self, [0.5 * (left + right), 0.5 * (bottom + top)])?;
                let angle = if name == "rectangle" { 0.0 } else { angle };
                return site
                    .rectangle([(right - left).abs(), (top - bottom).abs()], angle)
                    .map(Region::from);
            }
            (_, &[middle, ..]) => middle,
            _ => {
                return Err(error!(Missing, "the shape has no position")
                    .with_remedy("add the columns X and Y"));
            }
        };

        let site = Site::new(self, middle)?;
        let per_unit = self.size_unit.map_or(1.0, |degrees| degrees * site.scale.pixels_per_deg());
        let sizes: Vec<f64> = self.sizes.iter().map(|size| size * per_unit).collect();
        // Of two angles, the first is the hole's.
        let outer_angle =
            self.angles.get(1).copied().filter(|angle| !angle.is_nan()).unwrap_or(angle);
        let shape = match (name, &sizes[..]) {
            ("point", _) => Shape::point(site.center),
            ("circle", &[radius, ..]) => site.circle(radius)?,
            ("ellipse", &[a, b, ..]) => site.ellipse([a, b], angle)?,
            ("box" | "rotbox", &[width, height, ..]) => site.rectangle([width, height], angle)?,
            ("diamond" | "rotdiamond" | "rhombus" | "rotrhombus", &[width, height, ..]) => {
                site.corners([[width, 0.0], [0.0, height], [-width, 0.0], [0.0, -height]], angle)?
            }
            ("annulus", &[inner, outer, ..]) => {
                return hollowed(site.circle(outer)?, [inner, inner], |_| site.circle(inner));
            }
            // Astropy has full sizes, and both widths before both heights.
            ("elliptannulus", &[inner_width, width, inner_height, height, ..])
                if self.dialect == Dialect::Astropy =>
            {
                let outer = site.ellipse([0.5 * width, 0.5 * height], angle)?;
                let hole = [0.5 * inner_width, 0.5 * inner_height];
                return hollowed(outer, hole, |hole| site.ellipse(hole, angle));
            }
            ("elliptannulus", &[inner_a, inner_b, a, b, ..]) => {
                let outer = site.ellipse([a, b], outer_angle)?;
                return hollowed(outer, [inner_a, inner_b], |hole| site.ellipse(hole, angle));
            }
            ("boxannulus", &[inner_width, inner_height, width, height, ..]) => {
                let outer = site.rectangle([width, height], outer_angle)?;
                return hollowed(outer, [inner_width, inner_height], |hole| {
                    site.rectangle(hole, angle)
                });
            }
            _ => {
                return Err(error!(
                    Unsupported,
                    "the shape '{name}' with {} sizes is not supported",
                    sizes.len()
                )
                .with_remedy(
                    "use point, circle, annulus, ellipse, elliptannulus, box, rotbox, \
                     boxannulus, rectangle, rotrectangle, diamond or polygon",
                ));
            }
        };
        Ok(shape.into())
    }
}

/// An outline less its hole: one shape if the two are alike, and a difference otherwise.
fn hollowed(
    outer: Shape,
    size: [f64; 2],
    hole: impl Fn([f64; 2]) -> Result<Shape>,
) -> Result<Region> {
    if size.contains(&0.0) {
        return Ok(outer.into());
    }
    let hole = hole(size)?;
    let is_alike = outer.vertices().is_empty() && (hole.angle() - outer.angle()).deg().abs() < 1e-9;
    if is_alike {
        let [width, height] = hole.size();
        return outer.with_hole(width, height).map(Region::from);
    }
    Ok(Region::from(outer).excluding(hole))
}

/// Draws shapes about one pixel. Sizes are in pixels, and angles in degrees from the x axis.
struct Site<'a> {
    row: &'a Row<'a>,
    center: SkyCoord,
    scale: LocalScale,
    /// Whether one scale serves all directions.
    is_uniform: bool,
}

impl<'a> Site<'a> {
    fn new(row: &'a Row<'a>, pix: [f64; 2]) -> Result<Self> {
        let center = row.position(pix)?;
        let scale = LocalScale::at(center, row.wcs)?;
        let is_uniform =
            row.dialect == Dialect::Astropy || row.size_unit.is_some() || scale.keeps_shapes();
        Ok(Self { row, center, scale, is_uniform })
    }

    fn on_sky(&self, pixels: f64) -> Angle {
        Angle::from_deg(pixels / self.scale.pixels_per_deg())
    }

    fn circle(&self, radius: f64) -> Result<Shape> {
        if self.is_uniform || radius <= 0.0 {
            return Shape::circle(self.center, self.on_sky(radius));
        }
        self.ellipse([radius; 2], 0.0)
    }

    fn ellipse(&self, semi_axes: [f64; 2], angle: f64) -> Result<Shape> {
        let ([a, b], angle) = if self.is_uniform {
            (semi_axes.map(|pixels| self.on_sky(pixels)), self.scale.to_sky_angle(angle))
        } else {
            self.scale.ellipse_on_sky(semi_axes, angle)
        };
        Shape::ellipse(self.center, a * 2.0, b * 2.0, angle)
    }

    fn rectangle(&self, [width, height]: [f64; 2], angle: f64) -> Result<Shape> {
        if self.is_uniform {
            let angle = self.scale.to_sky_angle(angle);
            return Shape::rectangle(self.center, self.on_sky(width), self.on_sky(height), angle);
        }
        self.corners(
            [[width, height], [-width, height], [-width, -height], [width, -height]],
            angle,
        )
    }

    /// The polygon whose corners lie at half of these steps, turned by the angle.
    fn corners(&self, steps: [[f64; 2]; 4], angle: f64) -> Result<Shape> {
        let ((sin, cos), [x, y]) = (angle.to_radians().sin_cos(), self.scale.pix);
        self.row.polygon(
            &steps.map(|[u, v]| [x + 0.5 * (u * cos - v * sin), y + 0.5 * (u * sin + v * cos)]),
        )
    }
}
