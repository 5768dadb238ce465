//! Numerical rules that know nothing of astronomy: bisection, quadrature nodes and rotations.

mod bisection;
pub mod gauss_legendre;
mod rotation;

pub use bisection::{bisect, sign_change};
pub(crate) use bisection::{narrow, try_narrow};
pub(crate) use rotation::combine;
pub use rotation::{Rotation, cross, dot};
