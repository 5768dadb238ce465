//! The spatial types. Angles are in degrees, and each shape sums to 1 over the sky.
//!
//! An elongated shape has the eccentricity `e`, and its major axis at the position angle `phi`,
//! from north through east. The shells and the generalised Gaussian are normalised on a flat sky,
//! as in Gammapy: at a radius of 5° that is off by about 1e-3.

use super::offset::{Ellipse, radians, versine};
use super::{Declaration, Formula, Offset, Parametrized, Scalar};
use crate::error::{non_negative, require};
use crate::model::RadialProfile;
use crate::quantity::Angle;
use crate::{Real, Result};

const LON_0: Declaration = Declaration::new("lon_0", 0.0, "deg").with_typical_change(0.1);
const LAT_0: Declaration = Declaration::new("lat_0", 0.0, "deg")
    .with_typical_change(0.1)
    .with_bounds(Some(-90.0), Some(90.0));
const E: Declaration = fraction("e", 0.0, 0.0).frozen();
const PHI: Declaration = Declaration::new("phi", 0.0, "deg")
    .with_typical_change(30.0)
    .with_bounds(Some(-180.0), Some(180.0))
    .frozen();

const fn size(name: &'static str, deg: f64) -> Declaration {
    Declaration::new(name, deg, "deg").positive()
}

const fn fraction(name: &'static str, value: f64, min: f64) -> Declaration {
    Declaration::new(name, value, "").with_typical_change(0.2).with_bounds(Some(min), Some(1.0))
}

/// A shape on the sky with `N` parameters, of which the first two are `lon_0` and `lat_0` in
/// degrees. The caller places the centre, so the formula does not use those two.
pub trait SpatialFormula<const N: usize, T: Real = f64>: Formula<N> {
    /// The brightness in sr⁻¹, as a function of the place. What does not depend on the place is
    /// computed once, before it.
    fn brightness<S: Scalar<T>>(&self, parameters: [S; N]) -> impl Fn(Offset<S>) -> S;

    /// The distance from the centre beyond which less than 1e-5 of the flux lies.
    fn extent(&self, values: [T; N]) -> Angle<T>;

    /// The size of the finest structure that a grid must resolve.
    fn resolution(&self, values: [T; N]) -> Angle<T>;

    /// The distance along the major axis at which the smooth inner part ends, if it does.
    fn inner_edge(&self, _values: [T; N]) -> Option<Angle<T>> {
        None
    }

    /// Whether the brightness depends on the distance alone.
    fn is_round(&self, _values: [T; N]) -> bool {
        false
    }
}

fn minor_axis<T: Real>(major: T, e: T) -> T {
    major * Real::sqrt(T::ONE - e * e)
}

fn check_eccentricity<T: Real>(e: T) -> Result<()> {
    require(Real::abs(e) < T::ONE, "e", "below 1")
}

/// No place on the sky is farther than 180° from a shape's centre.
fn check_size<T: Real>(deg: T, name: &'static str) -> Result<()> {
    require(deg <= T::of(180.0), name, "at most 180 deg")
}

formula! {
    /// All the flux from one direction. Parameters: `lon_0`, `lat_0`.
    Point<2>("PointSpatialModel", "point") [LON_0, LAT_0]
}

impl<T: Real> SpatialFormula<2, T> for Point {
    /// Zero everywhere: the caller tells a point by its extent.
    fn brightness<S: Scalar<T>>(&self, _: [S; 2]) -> impl Fn(Offset<S>) -> S {
        |_| S::constant(T::ZERO)
    }

    fn extent(&self, _: [T; 2]) -> Angle<T> {
        Angle::ZERO
    }

    fn resolution(&self, _: [T; 2]) -> Angle<T> {
        Angle::ZERO
    }

    fn is_round(&self, _: [T; 2]) -> bool {
        true
    }
}

formula! {
    /// `exp(−(1 − cos θ) / (2 (1 − cos σ)))` at the distance θ.
    /// Parameters: `lon_0`, `lat_0`, `sigma`, `e`, `phi`.
    Gaussian<5>("GaussianSpatialModel", "gauss")
    [LON_0, LAT_0, size("sigma", 1.0).with_bounds(Some(0.0), None), E, PHI]
    check([.., sigma, e, _]) {
        check_size(sigma, "sigma")?;
        check_eccentricity(e)
    }
}

impl<T: Real> SpatialFormula<5, T> for Gaussian {
    fn brightness<S: Scalar<T>>(&self, [.., sigma, e, phi]: [S; 5]) -> impl Fn(Offset<S>) -> S {
        let ellipse = Ellipse::new(sigma, e, phi);
        let widest = versine(ellipse.major);

        // Exact on the sphere for a circle, and continuous in the eccentricity.
        let mean = (widest * versine(ellipse.minor)).sqrt();
        let total = -mean * (S::constant(-T::ONE) / mean).exp_m1() * (T::of(4.0) * T::PI);
        move |place| {
            let width = ellipse.radius_towards(place).map_or(widest, versine);
            (-place.versine / width * T::HALF).exp() / total
        }
    }

    fn extent(&self, [.., sigma, _, _]: [T; 5]) -> Angle<T> {
        Angle::from_deg(T::of(5.0) * sigma)
    }

    fn resolution(&self, [.., sigma, e, _]: [T; 5]) -> Angle<T> {
        Angle::from_deg(minor_axis(sigma, e) / T::of(3.0))
    }

    fn is_round(&self, [.., e, _]: [T; 5]) -> bool {
        e == T::ZERO
    }
}

formula! {
    /// `exp(−(θ / r_0)^(1/eta))` at the distance θ.
    /// Parameters: `lon_0`, `lat_0`, `r_0`, `eta`, `e`, `phi`.
    GeneralizedGaussian<6>("GeneralizedGaussianSpatialModel", "gauss-general")
    [LON_0, LAT_0, size("r_0", 1.0), fraction("eta", 0.5, 0.01).positive(), E, PHI]
    check([.., r_0, eta, e, _]) {
        check_size(r_0, "r_0")?;
        // The depth (θ / r_0)^(1/eta) has the mean 2 eta.
        let typical = r_0 * Scalar::powf(T::TWO * eta, eta);
        require(typical <= T::of(180.0), "eta", "so small that r_0 (2 eta)^eta is at most 180 deg")?;
        check_eccentricity(e)
    }
}

impl<T: Real> SpatialFormula<6, T> for GeneralizedGaussian {
    fn brightness<S: Scalar<T>>(&self, [.., r_0, eta, e, phi]: [S; 6]) -> impl Fn(Offset<S>) -> S {
        let ellipse = Ellipse::new(r_0, e, phi);
        let gamma = (eta * T::TWO).ln_gamma().exp();
        let total = ellipse.major * ellipse.minor * eta * gamma * (T::TWO * T::PI);
        let exponent = S::constant(T::ONE) / eta;
        move |place| {
            let z = place.separation() / ellipse.radius_towards(place).unwrap_or(ellipse.major);
            let depth = if z.value() > T::ZERO { z.powf(exponent) } else { S::constant(T::ZERO) };
            (-depth).exp() / total
        }
    }

    fn extent(&self, [.., r_0, eta, _, _]: [T; 6]) -> Angle<T> {
        // The depth (θ / r_0)^(1/eta) has a gamma distribution of shape 2 eta.
        let depth = T::of(10.0) + T::of(5.0) * eta;
        Angle::from_deg(r_0 * Scalar::powf(depth, eta))
    }

    fn resolution(&self, [.., r_0, eta, e, _]: [T; 6]) -> Angle<T> {
        Angle::from_deg(minor_axis(r_0, e) / (T::of(3.0) + T::of(8.0) * eta))
    }

    fn is_round(&self, [.., e, _]: [T; 6]) -> bool {
        e == T::ZERO
    }
}

formula! {
    /// A uniform ellipse, whose edge falls from 95% to 5% over `edge_width` times its radius.
    /// Parameters: `lon_0`, `lat_0`, `r_0`, `e`, `phi`, `edge_width`.
    Disk<6>("DiskSpatialModel", "disk")
    [
        LON_0,
        LAT_0,
        size("r_0", 1.0).with_bounds(Some(0.0), None),
        E,
        PHI,
        fraction("edge_width", 0.01, 0.0).frozen(),
    ]
    check([.., r_0, e, _, edge_width]) {
        check_eccentricity(e)?;
        let widest = if e == T::ZERO { 180.0 } else { 90.0 };
        require(r_0 <= T::of(widest), "r_0", "at most 180 deg, and 90 deg for an ellipse")?;
        non_negative(edge_width, "edge_width")?;
        require(r_0 * edge_width <= T::of(180.0), "edge_width", "at most 180 deg over r_0")
    }
}

impl Disk {
    /// Twice the argument at which `erfc` is 0.1.
    const EDGE_STEEPNESS: f64 = 2.326_174_307_353_347;
    /// The edge is over, to 1e-6, this many widths from the radius.
    const EDGE_WIDTHS: f64 = 1.5;

    /// The solid angle of the spherical ellipse, `sin a sin b ∮ dt / (1 + cos ρ)`, where
    /// `sin² ρ = sin² a cos² t + sin² b sin² t`. The integrand is periodic, so midpoints converge
    /// geometrically.
    fn solid_angle<T: Real, S: Scalar<T>>(Ellipse { major, minor, .. }: Ellipse<S>) -> S {
        const STEPS: usize = 16;
        if major.value() == minor.value() {
            return versine(major) * (T::TWO * T::PI);
        }
        let (sin_a, sin_b) = (major.sin(), minor.sin());
        let step = T::HALF * T::PI / T::of_usize(STEPS);
        let add = |sum: S, index: usize| {
            let t = step * (T::of_usize(index) + T::HALF);
            let (x, y) = (sin_a * Real::cos(t), sin_b * Real::sin(t));
            sum + S::constant(T::ONE) / ((-x * x - y * y + T::ONE).sqrt() + T::ONE)
        };
        sin_a * sin_b * (0..STEPS).fold(S::constant(T::ZERO), add) * (T::of(4.0) * step)
    }
}

impl<T: Real> SpatialFormula<6, T> for Disk {
    fn brightness<S: Scalar<T>>(&self, values: [S; 6]) -> impl Fn(Offset<S>) -> S {
        let [.., r_0, e, phi, edge_width] = values;
        let ellipse = Ellipse::new(r_0, e, phi);
        let inside = S::constant(T::ONE) / Self::solid_angle(ellipse);
        move |place| {
            let radius = ellipse.radius_towards(place).unwrap_or(ellipse.major);
            let beyond = place.separation() / radius - T::ONE;
            if edge_width.value() > T::ZERO {
                inside * (beyond / edge_width * T::of(Self::EDGE_STEEPNESS)).erfc() * T::HALF
            } else if beyond.value() <= T::ZERO {
                inside
            } else {
                S::constant(T::ZERO)
            }
        }
    }

    fn extent(&self, [.., r_0, _, _, edge_width]: [T; 6]) -> Angle<T> {
        Angle::from_deg(r_0 * (T::ONE + T::of(Self::EDGE_WIDTHS) * edge_width))
    }

    fn resolution(&self, [.., r_0, e, _, _]: [T; 6]) -> Angle<T> {
        Angle::from_deg(minor_axis(r_0, e) / T::of(10.0))
    }

    fn inner_edge(&self, [.., r_0, _, _, edge_width]: [T; 6]) -> Option<Angle<T>> {
        let flat = T::ONE - T::of(Self::EDGE_WIDTHS) * edge_width;
        (flat > T::ZERO).then(|| Angle::from_deg(r_0 * flat))
    }

    fn is_round(&self, [.., e, _, _]: [T; 6]) -> bool {
        e == T::ZERO
    }
}

formula! {
    /// A uniform spherical shell in projection, from `radius` to `radius + width`.
    /// Parameters: `lon_0`, `lat_0`, `radius`, `width`.
    Shell<4>("ShellSpatialModel", "shell")
    [LON_0, LAT_0, Declaration::new("radius", 1.0, "deg"), size("width", 0.2)]
    check([.., radius, width]) {
        non_negative(radius, "radius")?;
        check_size(radius, "radius")?;
        check_size(width, "width")
    }
}

/// The depth of a shell along the line of sight, over its volume.
fn projected_shell<T: Real, S: Scalar<T>>(inner_deg: S, outer_deg: S) -> impl Fn(Offset<S>) -> S {
    let (inner, outer) = (radians(inner_deg), radians(outer_deg));
    let cubes = (outer - inner) * (outer * outer + outer * inner + inner * inner);
    let half_volume = cubes * (T::TWO * T::PI / T::of(3.0));
    move |place| {
        let theta = place.separation();
        let half_chord = |radius: S| {
            let square = (radius - theta) * (radius + theta);
            if square.value() > T::ZERO { square.sqrt() } else { S::constant(T::ZERO) }
        };
        (half_chord(outer) - half_chord(inner)) / half_volume
    }
}

impl<T: Real> SpatialFormula<4, T> for Shell {
    fn brightness<S: Scalar<T>>(&self, [.., radius, width]: [S; 4]) -> impl Fn(Offset<S>) -> S {
        projected_shell(radius, radius + width)
    }

    fn extent(&self, [.., radius, width]: [T; 4]) -> Angle<T> {
        Angle::from_deg(radius + width)
    }

    fn resolution(&self, [.., width]: [T; 4]) -> Angle<T> {
        Angle::from_deg(width)
    }

    fn inner_edge(&self, [.., radius, _]: [T; 4]) -> Option<Angle<T>> {
        (radius > T::ZERO).then(|| Angle::from_deg(radius))
    }

    fn is_round(&self, _: [T; 4]) -> bool {
        true
    }
}

formula! {
    /// The same shell by its outer radius `r_0`, and its width as a fraction `eta` of that.
    /// Parameters: `lon_0`, `lat_0`, `r_0`, `eta`.
    Shell2<4>("Shell2SpatialModel", "shell2")
    [LON_0, LAT_0, size("r_0", 1.0), fraction("eta", 0.2, 0.02).positive()]
    check([.., r_0, eta]) {
        check_size(r_0, "r_0")?;
        require(eta <= T::ONE, "eta", "at most 1")
    }
}

impl<T: Real> SpatialFormula<4, T> for Shell2 {
    fn brightness<S: Scalar<T>>(&self, [.., r_0, eta]: [S; 4]) -> impl Fn(Offset<S>) -> S {
        projected_shell(r_0 - r_0 * eta, r_0)
    }

    fn extent(&self, [.., r_0, _]: [T; 4]) -> Angle<T> {
        Angle::from_deg(r_0)
    }

    fn resolution(&self, [.., r_0, eta]: [T; 4]) -> Angle<T> {
        Angle::from_deg(r_0 * eta)
    }

    fn inner_edge(&self, [.., r_0, eta]: [T; 4]) -> Option<Angle<T>> {
        (eta < T::ONE).then(|| Angle::from_deg(r_0 - r_0 * eta))
    }

    fn is_round(&self, _: [T; 4]) -> bool {
        true
    }
}

impl<F: SpatialFormula<N, T>, const N: usize, T: Real> RadialProfile<T> for Parametrized<F, N, T> {
    fn brightness(&self, offset: Angle<T>) -> T {
        let brightness = self.formula.brightness(self.values);
        let (along, aside) = (Real::cos(offset.rad()), Real::sin(offset.rad()));
        if self.formula.is_round(self.values) {
            return brightness(Offset::new(along, T::ZERO, aside));
        }

        const STEPS: usize = 256;
        let at = |step: usize| {
            let angle = T::TWO * T::PI * (T::of_usize(step) + T::HALF) / T::of_usize(STEPS);
            brightness(Offset::new(along, aside * Real::sin(angle), aside * Real::cos(angle)))
        };
        (0..STEPS).map(at).sum::<T>() / T::of_usize(STEPS)
    }

    fn extent(&self) -> Angle<T> {
        Angle::from_deg(self.formula.extent(self.values).deg().min(T::of(180.0)))
    }
}
