//! Figures as SVG, PNG and PDF. The font is built in, and any [`Figure`] takes a [`Style`].
//!
//! ```
//! use gammakit::{Duration, irf::Instrument, plot, sensitivity::SensitivityEstimator};
//!
//! let curve = SensitivityEstimator::new().run(&Instrument::demo(), Duration::from_hours(50.0))?;
//! assert!(plot::sensitivity(&[curve])?.to_svg().contains("Energy [TeV]"));
//! # Ok::<(), gammakit::Error>(())
//! ```

pub(crate) mod audit;
mod canvas;
mod chart;
mod contour;
mod counts;
mod dates;
pub(crate) mod document;
mod figure;
mod legend;
mod likelihood;
mod map;
mod page;
mod pdf;
mod points;
mod response;
mod scale;
mod sensitivity;
mod series;
mod significance;
mod style;
mod theta_squared;
mod visibility;

pub use counts::counts;
pub use figure::{Figure, FigureFormat};
pub use likelihood::likelihood;
pub use map::{Colormap, ImageOptions, grid, histogram, image, interactive, region, spectrum};
pub use points::{
    FitFigure, PointsFigure, PointsOptions, TimeFormat, flux_profile, light_curve, sed, ts_profiles,
};
pub use response::response;
pub use scale::Stretch;
pub use sensitivity::{follow_up, sensitivity};
pub use significance::significance_histogram;
pub use style::Style;
pub use theta_squared::theta_squared;
pub use visibility::{night_plan, visibility};
