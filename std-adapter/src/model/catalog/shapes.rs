//! The shapes that catalogues describe.

use crate::core::model::formula::spatial;
use crate::files::table::{Meta, Value};
use crate::geometry::sky::SkyCoord;
use crate::model::SpatialModel;
use crate::model::file::Reader;
use crate::model::spatial::gaussians::{self, Blob};
use crate::{Angle, Error, Result};
use std::path::PathBuf;

/// The radius that holds 95% of a Gaussian, in σ: √(−2 ln 0.05).
const R95_IN_SIGMA: f64 = 2.4477;

pub(super) enum Shape {
    Point,
    /// Its axes are the σ.
    Gaussian(Ellipse),
    Disk(Ellipse),
    Shell {
        inner: Angle,
        outer: Angle,
    },
    Gaussians(Vec<Blob>),
    Template {
        file: Result<PathBuf>,
        radius: Angle,
    },
    Unknown(Error),
}

#[derive(Clone, Copy)]
pub(super) struct Ellipse {
    major: Angle,
    minor: Angle,
    /// Of the major axis, from north through east in the frame of the source's position.
    phi: Angle,
}

impl Ellipse {
    pub fn round(radius: Angle) -> Self {
        Self { major: radius, minor: radius, phi: Angle::ZERO }
    }

    /// From the half axis at a position angle and the one across it, either of which may be longer.
    pub fn new(along: Angle, across: Angle, phi: Angle) -> Self {
        let (major, minor, turn) =
            if along >= across { (along, across, 0.0) } else { (across, along, 90.0) };
        Self { major, minor, phi: Angle::from_deg((phi.deg() + turn).rem_euclid(180.0)) }
    }

    fn given_to(self, model: SpatialModel, size: &str) -> Result<SpatialModel> {
        let eccentricity = (1.0 - (self.minor.deg() / self.major.deg()).powi(2)).sqrt();
        let model = model.with_value(size, self.major.deg())?;
        model.with_value("e", eccentricity)?.with_value("phi", self.phi.deg())
    }
}

impl Shape {
    /// A shell of which only the outer radius is known, with a thickness in units of that.
    pub fn shell(outer: Angle, thickness: f64) -> Self {
        Self::Shell { inner: outer * (1.0 - thickness), outer }
    }

    /// To its rim, or else holding about 95% of its flux.
    pub fn radius(&self) -> Angle {
        match self {
            Self::Point | Self::Unknown(_) => Angle::ZERO,
            Self::Gaussian(sigma) => sigma.major * R95_IN_SIGMA,
            Self::Disk(radii) => radii.major,
            Self::Shell { outer: radius, .. } | Self::Template { radius, .. } => *radius,
            Self::Gaussians(blobs) => gaussians::spread(blobs) * R95_IN_SIGMA,
        }
    }

    pub fn model(&self, name: &str, at: SkyCoord, reader: &mut Reader<'_>) -> Result<SpatialModel> {
        match self {
            Self::Point => SpatialModel::from_formula(spatial::Point, at),
            Self::Gaussian(sigma) => {
                sigma.given_to(SpatialModel::from_formula(spatial::Gaussian, at)?, "sigma")
            }
            Self::Disk(radii) => {
                radii.given_to(SpatialModel::from_formula(spatial::Disk, at)?, "r_0")
            }
            Self::Shell { inner, outer } => SpatialModel::from_formula(spatial::Shell, at)?
                .with_value("radius", inner.deg())?
                .with_value("width", (*outer - *inner).deg()),
            Self::Unknown(error) | Self::Template { file: Err(error), .. } => Err(error.clone()),
            Self::Gaussians(_) | Self::Template { .. } => reader.spatial(&self.template(name)),
        }
    }

    /// What stands in a model file for a shape that could not be read.
    pub fn entry(&self, name: &str) -> Value {
        self.template(name).into()
    }

    fn template(&self, name: &str) -> Meta {
        let entry = Meta::new().with("type", "TemplateSpatialModel");
        let file_name: String =
            name.chars().filter(|it| it.is_alphanumeric() || "+-.".contains(*it)).collect();
        let named = entry.clone().with("filename", format!("{file_name}.fits"));
        match self {
            Self::Template { file: Ok(path), .. } => {
                entry.with("filename", path.to_string_lossy().into_owned())
            }
            Self::Gaussians(blobs) => named.with(gaussians::KEY, gaussians::to_value(blobs)),
            _ => named,
        }
    }
}
