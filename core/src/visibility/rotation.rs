//! Rotations of Cartesian axes.

use crate::Real;
use crate::sky::dot;

/// The rows are the new axes in the old ones.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Rotation<T>(pub [[T; 3]; 3]);

impl<T: Real> Rotation<T> {
    pub fn identity() -> Self {
        let (one, zero) = (T::ONE, T::ZERO);
        Self([[one, zero, zero], [zero, one, zero], [zero, zero, one]])
    }

    /// This rotation, and then the axes turned anticlockwise about x by so many radians.
    pub fn then_about_x(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (y, z) = turn(y, z, angle);
        Self([x, y, z])
    }

    pub fn then_about_y(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (z, x) = turn(z, x, angle);
        Self([x, y, z])
    }

    pub fn then_about_z(self, angle: T) -> Self {
        let [x, y, z] = self.0;
        let (x, y) = turn(x, y, angle);
        Self([x, y, z])
    }

    /// This rotation, and then another.
    pub fn then(&self, next: &Self) -> Self {
        Self(next.0.map(|row| self.undo(row)))
    }

    /// A vector's components on the new axes.
    pub fn apply(&self, vector: [T; 3]) -> [T; 3] {
        self.0.map(|axis| dot(axis, vector))
    }

    /// A vector's components on the old axes.
    pub fn undo(&self, vector: [T; 3]) -> [T; 3] {
        let [[a, b, c], [d, e, f], [g, h, i]] = self.0;
        [[a, d, g], [b, e, h], [c, f, i]].map(|column| dot(column, vector))
    }
}

/// Turns two axes in their plane, the first towards the second.
fn turn<T: Real>(first: [T; 3], second: [T; 3], angle: T) -> ([T; 3], [T; 3]) {
    let (sin, cos) = (angle.sin(), angle.cos());
    (combine(cos, first, sin, second), combine(cos, second, -sin, first))
}

/// `p u + q v`.
pub(super) fn combine<T: Real>(p: T, [a, b, c]: [T; 3], q: T, [x, y, z]: [T; 3]) -> [T; 3] {
    [p * a + q * x, p * b + q * y, p * c + q * z]
}
