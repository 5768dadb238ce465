//! Trigonometry in degrees without branches or calls, so that loops over it become vector code.
//!
//! Results are within a few units of the last place, and exact at multiples of 90°.

use crate::base::simd::polynomial;
use crate::core::numeric::dot;
use std::f64::consts::PI;

/// A direction; NaN where there is none.
pub(crate) type Vector = [f64; 3];

pub(crate) fn normalized(vector: Vector) -> Vector {
    let length = dot(vector, vector).sqrt();
    vector.map(|component| component / length)
}

/// Adding this rounds to a whole number, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// `±1/first!`, `∓1/(first + 2)!`, …: the Taylor coefficients of sine or cosine.
const fn taylor<const N: usize>(first: usize) -> [f64; N] {
    let (mut terms, mut index) = ([1.0; N], 1);
    while index < N {
        let power = (first + 2 * index) as f64;
        terms[index] = -terms[index - 1] / (power * (power - 1.0));
        index += 1;
    }
    terms
}

/// Sine and cosine. In degrees the reduction to ±45° is exact.
#[inline(always)]
pub(crate) fn sin_cos_deg(deg: f64) -> (f64, f64) {
    let shifted = deg * (1.0 / 90.0) + ROUNDER;
    let (quadrant, x) = (shifted.to_bits(), (deg - (shifted - ROUNDER) * 90.0) * (PI / 180.0));
    let (sin, cos) = (
        x * polynomial(x * x, const { taylor::<8>(1) }),
        polynomial(x * x, const { taylor::<9>(0) }),
    );
    let (sin, cos) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, -sin) };
    if quadrant & 2 == 0 { (sin, cos) } else { (-sin, -cos) }
}

/// The angle of the point `(x, y)`, from −180° to 180°.
#[inline(always)]
pub(crate) fn atan2_deg(y: f64, x: f64) -> f64 {
    /// The Taylor coefficients 1, −1/3, 1/5, … of the arc tangent.
    const SERIES: [f64; 11] = {
        let (mut terms, mut index) = ([0.0; 11], 0);
        while index < 11 {
            terms[index] = (1.0 - 2.0 * (index % 2) as f64) / (2 * index + 1) as f64;
            index += 1;
        }
        terms
    };
    const TAN_22_5: f64 = std::f64::consts::SQRT_2 - 1.0;
    let steep = y.abs() > x.abs();
    let (near, far) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    // Turn back by 0°, 22.5° or 45°, which leaves at most 11.25° for the series.
    let (base, tan) = match () {
        () if near > 0.668_178_637_919_298_9 * far => (45.0, 1.0),
        () if near > 0.198_912_367_379_658 * far => (22.5, TAN_22_5),
        () => (0.0, 0.0),
    };
    let rest = (near - tan * far) / (far + tan * near + f64::MIN_POSITIVE);
    let angle = base + rest * polynomial(rest * rest, SERIES) * (180.0 / PI);
    let angle = if steep { 90.0 - angle } else { angle };
    (if x < 0.0 { 180.0 - angle } else { angle }).copysign(y)
}

/// The unit vector at a longitude and latitude.
#[inline(always)]
pub(crate) fn to_vector(lon_deg: f64, lat_deg: f64) -> Vector {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (sin_cos_deg(lon_deg), sin_cos_deg(lat_deg));
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The longitude, from −180° to 180°, and the latitude of a vector.
#[inline(always)]
pub(crate) fn to_lon_lat([x, y, z]: Vector) -> (f64, f64) {
    (atan2_deg(y, x), atan2_deg(z, (x * x + y * y).sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        for step in -40_000..40_000 {
            let deg = f64::from(step) * 0.009;
            let ((sin, cos), exact) = (sin_cos_deg(deg), deg.to_radians().sin_cos());
            assert!((sin - exact.0).abs() < 1e-15 && (cos - exact.1).abs() < 1e-15, "{deg}");
            assert!(
                (atan2_deg(3.0 * sin, 3.0 * cos) - sin.atan2(cos).to_degrees()).abs() < 1e-13,
                "{deg}"
            );
        }
        assert_eq!(
            (sin_cos_deg(270.0), atan2_deg(0.0, 0.0), atan2_deg(1.0, 0.0)),
            ((-1.0, 0.0), 0.0, 90.0)
        );
        assert!(
            sin_cos_deg(f64::INFINITY).0.is_nan()
                && atan2_deg(f64::NAN, 1.0).is_nan()
                && atan2_deg(1.0, f64::NAN).is_nan()
        );
    }
}
