//! One position on the sky.

use super::trig::{atan2_deg, sin_cos_deg, to_lon_lat, to_vector};
use super::{Frame, Rotation, Vector, cross, dot};
use crate::base::unit::{ParseQuantity, Unit};
use crate::{Angle, Result};

/// A position on the sky, with its frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SkyCoord {
    lon_deg: f64,
    lat_deg: f64,
    frame: Frame,
}

impl SkyCoord {
    /// From a finite longitude, and a latitude between the poles.
    pub fn new(lon: Angle, lat: Angle, frame: Frame) -> Result<Self> {
        Self::from_deg(lon.deg(), lat.deg(), frame)
    }

    /// As [`new`](Self::new), from degrees.
    pub fn from_deg(lon: f64, lat: f64, frame: Frame) -> Result<Self> {
        if !(lon.is_finite() && lat.abs() <= 90.0) {
            return Err(error!(Argument, "({lon}, {lat}) is not a position on the sky")
                .with_remedy("give a finite longitude, and a latitude from -90 to 90 deg"));
        }
        Ok(Self { lon_deg: wrapped(lon), lat_deg: lat, frame })
    }

    /// Reads `LON,LAT` in degrees, or sexagesimal: `5:34:32,22:00:52` or `5h34m32s +22d00m52s`.
    ///
    /// With colons, a right ascension is in hours and a Galactic longitude in degrees.
    pub fn parse(text: &str, frame: Frame) -> Result<Self> {
        let words: Vec<&str> = text.split_whitespace().collect();
        let (lon, lat) = match (text.split_once(','), words.len()) {
            (Some((lon, lat)), _) => (lon.to_owned(), lat.to_owned()),
            (None, 2 | 6) => {
                (words[..words.len() / 2].join(" "), words[words.len() / 2..].join(" "))
            }
            _ => {
                return Err(error!(Argument, "'{text}' is not a position")
                    .with_remedy("write LON,LAT, like 83.63,22.01"));
            }
        };
        Self::from_deg(
            parse_coordinate(&lon, frame != Frame::Galactic)?,
            parse_coordinate(&lat, false)?,
            frame,
        )
    }

    /// `None` for a vector that is NaN.
    pub(crate) fn from_vector(vector: Vector, frame: Frame) -> Option<Self> {
        let (lon, lat_deg) = to_lon_lat(vector);
        (lon + lat_deg).is_finite().then(|| Self { lon_deg: wrapped(lon), lat_deg, frame })
    }

    /// The origin of a frame.
    pub(crate) fn origin(frame: Frame) -> Self {
        Self { lon_deg: 0.0, lat_deg: 0.0, frame }
    }

    /// The longitude or right ascension, from 0° up to 360°.
    pub fn lon(self) -> Angle {
        Angle::from_deg(self.lon_deg)
    }

    /// The latitude or declination.
    pub fn lat(self) -> Angle {
        Angle::from_deg(self.lat_deg)
    }

    /// The frame.
    pub fn frame(self) -> Frame {
        self.frame
    }

    /// The same position in another frame.
    pub fn to_frame(self, frame: Frame) -> Self {
        if frame == self.frame {
            self
        } else {
            Self::from_vector(self.vector_in(frame), frame).unwrap_or(self)
        }
    }

    /// The angle to another position, in any frame.
    pub fn separation(self, other: Self) -> Angle {
        let (a, b) = (self.vector_in(self.frame), other.vector_in(self.frame));
        Angle::from_deg(atan2_deg(dot(cross(a, b), cross(a, b)).sqrt(), dot(a, b)))
    }

    /// The direction to another position, from this frame's north through east.
    pub fn position_angle(self, other: Self) -> Angle {
        let [_, west, north] = self.local_axes().apply(other.vector_in(self.frame));
        Angle::from_deg(wrapped(atan2_deg(-west, north)))
    }

    /// The position at a distance along a position angle.
    pub fn offset_by(self, position_angle: Angle, distance: Angle) -> Self {
        let ((east, north), (sin, cos)) =
            (sin_cos_deg(position_angle.deg()), sin_cos_deg(distance.deg()));
        Self::from_vector(
            self.local_axes().inverse().apply([cos, -east * sin, north * sin]),
            self.frame,
        )
        .unwrap_or(self)
    }

    pub(crate) fn vector_in(self, frame: Frame) -> Vector {
        let vector = to_vector(self.lon_deg, self.lat_deg);
        self.frame.rotation_to(frame).map_or(vector, |rotation| rotation.apply(vector))
    }

    /// Forward, west and north at this position.
    pub(crate) fn local_axes(self) -> Rotation {
        let (lon, lat) = (self.lon_deg, self.lat_deg);
        Rotation([to_vector(lon, lat), to_vector(lon - 90.0, 0.0), to_vector(lon, lat + 90.0)])
    }
}

impl std::fmt::Display for SkyCoord {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [lon, lat] = [self.lon_deg, self.lat_deg].map(|deg| (deg * 1e5).round() / 1e5 + 0.0);
        write!(f, "({}, {lat}) deg {}", lon % 360.0, self.frame)
    }
}

fn wrapped(lon: f64) -> f64 {
    // A tiny negative longitude rounds to 360.
    lon.rem_euclid(360.0) % 360.0 + 0.0
}

/// Degrees from a table's cell. The unit of its column says whether it holds hours or degrees.
pub(crate) fn parse_coordinate_cell(
    text: &str,
    unit: &str,
    is_right_ascension: bool,
) -> Result<f64> {
    let mut letters: Vec<char> =
        unit.to_lowercase().chars().filter(|c| c.is_alphabetic()).collect();
    letters.dedup();
    // Catalogues write h:m:s, or hh mm ss. An hour of right ascension is 15°.
    let degrees_per_unit = match String::from_iter(letters).as_str() {
        _ if unit.is_empty() => None,
        "h" | "hr" | "hrs" | "hour" | "hours" | "hm" | "hms" if is_right_ascension => Some(15.0),
        "d" | "dm" | "dms" => Some(1.0),
        _ => Some(unit.parse::<Unit>()?.factor_to(&Unit::known("deg"))?),
    };
    let in_hours = degrees_per_unit.map(|degrees| (degrees - 15.0).abs() < 1e-9);
    match text.parse::<f64>() {
        Ok(_) if in_hours == Some(true) => parse_coordinate(&format!("{text}h"), true),
        Ok(number) => Ok(number * degrees_per_unit.unwrap_or(1.0)),
        Err(_) => parse_coordinate(text, in_hours.unwrap_or(is_right_ascension)),
    }
}

/// Degrees from a number, an angle with a unit, or three sexagesimal fields.
pub(crate) fn parse_coordinate(text: &str, colons_are_hours: bool) -> Result<f64> {
    let text = text.trim().replace('−', "-");
    let fields: Vec<&str> = text
        .split(|c: char| c.is_whitespace() || ":hdms°'\"′″".contains(c.to_ascii_lowercase()))
        .filter(|field| !field.is_empty())
        .collect();
    let numbers: Option<Vec<f64>> = fields
        .iter()
        .map(|field| field.parse().ok().filter(|number: &f64| number.is_finite()))
        .collect();
    let marked = |marks: &[char]| text.contains(marks);
    match numbers.as_deref() {
        Some([whole, parts @ ..])
            if (1..=2).contains(&parts.len())
                || parts.is_empty() && marked(&['h', 'H', 'd', 'D']) =>
        {
            if !parts.iter().all(|part| (0.0..=60.0).contains(part)) {
                return Err(error!(Argument, "'{text}' has minutes or seconds outside 0 to 60")
                    .with_remedy("write it like -12:30:45.6"));
            }
            let in_hours = marked(&['h', 'H']) || colons_are_hours && !marked(&['d', 'D', '°']);
            let size = whole.abs()
                + parts
                    .iter()
                    .zip([60.0, 3600.0])
                    .map(|(part, per_unit)| part / per_unit)
                    .sum::<f64>();
            if in_hours && size > 24.0 {
                return Err(error!(Argument, "'{text}' is read in hours, and has more than 24")
                    .with_remedy("write degrees like 83.63 or 83d38m00s"));
            }
            Ok(size.copysign(*whole) * if in_hours { 15.0 } else { 1.0 })
        }
        _ => Angle::parse(&text).map(Angle::deg),
    }
}
