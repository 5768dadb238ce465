//! Figures of flux points.

mod curves;
mod kind;
mod options;
mod panel;
mod profiles;
mod sed;

pub use curves::{flux_profile, light_curve};
pub use kind::{FitFigure, PointsFigure};
pub use options::{PointsOptions, TimeFormat};
pub use profiles::ts_profiles;
pub use sed::sed;
