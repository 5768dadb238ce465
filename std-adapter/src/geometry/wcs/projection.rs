//! Between native directions and the plane of projection, whose coordinates are degrees.

use crate::geometry::sky::Vector;
use crate::geometry::sky::trig::{atan2_deg, sin_cos_deg, to_vector};
use std::f64::consts::{PI, SQRT_2};

const DEG: f64 = 180.0 / PI;
/// Lets a point on the outline count as on the sky, despite rounding.
const SLACK: f64 = 1e-11;

/// A map projection, named by its FITS code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// Plate carrée.
    #[default]
    Car,
    /// Gnomonic.
    Tan,
    /// Orthographic.
    Sin,
    /// Zenithal equidistant.
    Arc,
    /// Stereographic.
    Stg,
    /// Zenithal equal-area.
    Zea,
    /// Hammer–Aitoff.
    Ait,
    /// Mollweide.
    Mol,
    /// Cylindrical equal-area.
    Cea,
    /// Mercator.
    Mer,
    /// Sanson–Flamsteed; the older GLS is read as this.
    Sfl,
}

/// Evaluates the expression with the projection as a constant, so that each gets its own loop.
macro_rules! specialized {
    ($projection:expr, $name:ident => $body:expr) => {
        specialized!(@ $projection, $name, $body, Car Tan Sin Arc Stg Zea Ait Mol Cea Mer Sfl)
    };
    (@ $projection:expr, $name:ident, $body:expr, $($variant:ident)*) => {
        match $projection {
            $(Projection::$variant => {
                const $name: Projection = Projection::$variant;
                $body
            })*
        }
    };
}
pub(super) use specialized;

impl Projection {
    const ALL: [Self; 11] = [
        Self::Car,
        Self::Tan,
        Self::Sin,
        Self::Arc,
        Self::Stg,
        Self::Zea,
        Self::Ait,
        Self::Mol,
        Self::Cea,
        Self::Mer,
        Self::Sfl,
    ];

    /// The three letters in `CTYPEn`.
    pub fn code(self) -> &'static str {
        ["CAR", "TAN", "SIN", "ARC", "STG", "ZEA", "AIT", "MOL", "CEA", "MER", "SFL"][self as usize]
    }

    /// Whether the reference point is the native pole, not on the native equator.
    pub(crate) fn is_zenithal(self) -> bool {
        matches!(self, Self::Tan | Self::Sin | Self::Arc | Self::Stg | Self::Zea)
    }

    /// Whether the plane repeats every 360° in x.
    pub(crate) fn is_cylindrical(self) -> bool {
        matches!(self, Self::Car | Self::Cea | Self::Mer)
    }

    /// NaN where the direction has no image.
    #[inline(always)]
    pub(super) fn project(self, [x, y, z]: Vector) -> [f64; 2] {
        let cos_lat = (x * x + y * y).sqrt();
        let zenithal = |scale: f64| [DEG * scale * y, -DEG * scale * x];
        // 1 + z, without cancellation near the far pole.
        let height = if z > 0.0 { 1.0 + z } else { cos_lat * cos_lat / (1.0 - z) };
        match self {
            Self::Tan => zenithal(if z > 0.0 { 1.0 / z } else { f64::NAN }),
            Self::Sin => zenithal(if z >= 0.0 { 1.0 } else { f64::NAN }),
            Self::Stg => zenithal(2.0 / height),
            Self::Zea => zenithal((2.0 / height).sqrt()),
            Self::Arc => zenithal(if (cos_lat > 0.0) | (z < 0.0) {
                atan2_deg(cos_lat, z) / (DEG * cos_lat)
            } else {
                1.0
            }),
            Self::Car => [atan2_deg(y, x), atan2_deg(z, cos_lat)],
            Self::Cea => [atan2_deg(y, x), DEG * z],
            Self::Mer => [atan2_deg(y, x), DEG * (z / cos_lat).asinh()],
            Self::Sfl => [atan2_deg(y, x) * cos_lat, atan2_deg(z, cos_lat)],
            Self::Ait => {
                let (sin_half, cos_half) = sin_cos_deg(0.5 * atan2_deg(y, x));
                let scale = DEG * (2.0 / (1.0 + cos_lat * cos_half)).sqrt();
                [2.0 * scale * cos_lat * sin_half, scale * z]
            }
            Self::Mol => {
                let (sin, cos) =
                    (0.5 * mollweide_angle(cos_lat * cos_lat / (1.0 + z.abs()))).sin_cos();
                [2.0 * SQRT_2 / PI * atan2_deg(y, x) * sin, DEG * SQRT_2 * cos.copysign(z)]
            }
        }
    }

    /// NaN where the point is off the sky.
    #[inline(always)]
    pub(super) fn deproject(self, [x, y]: [f64; 2]) -> Vector {
        let (u, v) = (x / DEG, y / DEG);
        let r2 = u * u + v * v;
        let zenithal = |scale: f64, z: f64| [-scale * v, scale * u, z];
        let only = |on_sky: bool, value: f64| if on_sky { value } else { f64::NAN };
        let root = |value: f64| only(value >= -SLACK, value.max(0.0).sqrt());
        let cylinder = |lon: f64, sin_lat: f64, cos_lat: f64| {
            let (sin, cos) = sin_cos_deg(lon);
            [cos_lat * cos, cos_lat * sin, sin_lat]
        };
        // The longitude in a row that is `width` times as long as the equator.
        let spread = |width: f64| only(x.abs() <= 180.0 * width + SLACK, x / width.max(1e-300));
        match self {
            Self::Tan => zenithal(1.0 / (1.0 + r2).sqrt(), 1.0 / (1.0 + r2).sqrt()),
            Self::Sin => zenithal(1.0, root(1.0 - r2)),
            Self::Stg => zenithal(4.0 / (4.0 + r2), (4.0 - r2) / (4.0 + r2)),
            Self::Zea => zenithal(root(1.0 - 0.25 * r2), 1.0 - 0.5 * r2),
            Self::Arc => {
                let (sin, cos) = sin_cos_deg(only(r2 <= PI * PI + SLACK, DEG * r2.sqrt()));
                zenithal(if r2 > 0.0 { sin / r2.sqrt() } else { 1.0 }, cos)
            }
            Self::Car => to_vector(x, only(y.abs() <= 90.0 + SLACK, y)),
            Self::Cea => cylinder(x, v, root((1.0 - v) * (1.0 + v))),
            Self::Mer => cylinder(x, v.tanh(), 1.0 / v.cosh()),
            Self::Sfl => {
                let (sin, cos) = sin_cos_deg(only(y.abs() <= 90.0 + SLACK, y));
                cylinder(spread(cos), sin, cos)
            }
            Self::Ait => {
                // Lambert's azimuthal projection of half the longitude, stretched in x.
                let squared = 1.0 - u * u / 16.0 - v * v / 4.0;
                let scale = only(squared >= 0.5 - SLACK, squared.sqrt());
                let (forward, side) = (2.0 * squared - 1.0, 0.5 * scale * u);
                cylinder(
                    2.0 * atan2_deg(side, forward),
                    scale * v,
                    (forward * forward + side * side).sqrt(),
                )
            }
            Self::Mol => {
                let sin = root(1.0 - 0.5 * v * v);
                let depth = angle_less_sine(2.0 * sin.atan2(v.abs() / SQRT_2)) / PI;
                cylinder(
                    spread(2.0 * SQRT_2 / PI * sin),
                    (1.0 - depth).copysign(v),
                    (depth * (2.0 - depth)).sqrt(),
                )
            }
        }
    }

    /// The sky's area over the plane's, at a native direction.
    pub(super) fn area_scale(self, [x, y, z]: Vector) -> f64 {
        let cos_lat = x.hypot(y);
        match self {
            Self::Tan => z * z * z,
            Self::Sin => 1.0 / z,
            Self::Stg => 0.25 * (1.0 + z) * (1.0 + z),
            Self::Arc if cos_lat > 0.0 => cos_lat / cos_lat.atan2(z),
            Self::Car => cos_lat,
            Self::Mer => cos_lat * cos_lat,
            Self::Arc | Self::Zea | Self::Ait | Self::Mol | Self::Cea | Self::Sfl => 1.0,
        }
    }
}

/// `t − sin t`, from its series where that cancels.
fn angle_less_sine(t: f64) -> f64 {
    let t2 = t * t;
    if t < 0.1 {
        t * t2 / 6.0 * (1.0 - t2 / 20.0 * (1.0 - t2 / 42.0 * (1.0 - t2 / 72.0)))
    } else {
        t - t.sin()
    }
}

/// Solves `t − sin t = π depth`, where `depth = 1 − |sin latitude|`: Mollweide's equation, counted
/// from the pole so that it stays well conditioned there.
fn mollweide_angle(depth: f64) -> f64 {
    let mut t = (6.0 * PI * depth).cbrt();
    for _ in 0..if depth > 0.0 { 6 } else { 0 } {
        t -= (angle_less_sine(t) - PI * depth) / (2.0 * (0.5 * t).sin().powi(2));
    }
    t
}

impl std::str::FromStr for Projection {
    type Err = crate::Error;

    fn from_str(code: &str) -> crate::Result<Self> {
        Self::ALL
            .into_iter()
            .find(|projection| projection.code().eq_ignore_ascii_case(code))
            .ok_or_else(|| {
                error!(Unsupported, "the projection '{code}' is not supported")
                    .with_remedy(format!("use one of {}", Self::ALL.map(Self::code).join(", ")))
            })
    }
}

impl std::fmt::Display for Projection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.code())
    }
}
