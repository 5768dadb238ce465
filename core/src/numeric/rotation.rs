//! Vectors in three dimensions, and rotations of their axes.
//!
//! What a desktop's vector loops call is always inlined there; a chip has no flash to spare for that.

use crate::Real;

/// The scalar product.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub fn dot<T: Real>([a, b, c]: [T; 3], [x, y, z]: [T; 3]) -> T {
    a * x + b * y + c * z
}

/// The vector product.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub fn cross<T: Real>([a, b, c]: [T; 3], [x, y, z]: [T; 3]) -> [T; 3] {
    [b * z - c * y, c * x - a * z, a * y - b * x]
}

/// An orthogonal matrix, whose rows are the new axes in the old ones.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Rotation<T = f64>(pub [[T; 3]; 3]);

impl<T: Real> Rotation<T> {
    /// Turns nothing.
    pub const IDENTITY: Self =
        Self([[T::ONE, T::ZERO, T::ZERO], [T::ZERO, T::ONE, T::ZERO], [T::ZERO, T::ZERO, T::ONE]]);

    /// This rotation, and then the axes turned anticlockwise about x by so many radians.
    pub fn then_about_x(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (y, z) = turn(y, z, angle);
        Self([x, y, z])
    }

    /// The same about y.
    pub fn then_about_y(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (z, x) = turn(z, x, angle);
        Self([x, y, z])
    }

    /// The same about z.
    pub fn then_about_z(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (x, y) = turn(x, y, angle);
        Self([x, y, z])
    }

    /// This rotation, and then another.
    pub fn then(&self, next: &Self) -> Self {
        let columns = self.inverse();
        Self(next.0.map(|row| columns.apply(row)))
    }

    /// A vector's components on the new axes.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn apply(&self, vector: [T; 3]) -> [T; 3] {
        let [x, y, z] = self.0;
        [dot(x, vector), dot(y, vector), dot(z, vector)]
    }

    /// The rotation back.
    pub fn inverse(&self) -> Self {
        let [[a, b, c], [d, e, f], [g, h, i]] = self.0;
        Self([[a, d, g], [b, e, h], [c, f, i]])
    }
}

/// Turns two axes in their plane, the first towards the second.
fn turn<T: Real>(first: [T; 3], second: [T; 3], angle: T) -> ([T; 3], [T; 3]) {
    let (sin, cos) = (angle.sin(), angle.cos());
    (combine(cos, first, sin, second), combine(cos, second, -sin, first))
}

/// `p u + q v`.
pub(crate) fn combine<T: Real>(p: T, [a, b, c]: [T; 3], q: T, [x, y, z]: [T; 3]) -> [T; 3] {
    [p * a + q * x, p * b + q * y, p * c + q * z]
}
