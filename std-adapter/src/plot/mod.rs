//! Figures as SVG and PNG. A PNG is drawn with a built-in font, so no system font is needed.
//!
//! ```
//! use gammakit::{Duration, irf::Instrument, plot, sensitivity::SensitivityEstimator};
//!
//! let curve = SensitivityEstimator::new().run(&Instrument::demo(), Duration::from_hours(50.0))?;
//! assert!(plot::sensitivity(&[curve])?.to_svg().contains("Energy [TeV]"));
//! # Ok::<(), gammakit::Error>(())
//! ```

mod canvas;
mod chart;
mod figure;
mod legend;
mod map;
mod points;
mod scale;
mod sensitivity;
mod series;

pub use figure::{Figure, FigureFormat};
pub use map::{
    Colormap, ImageOptions, Stretch, grid, histogram, image, interactive, region, spectrum,
};
pub use points::{PointsOptions, TimeFormat, flux_profile, light_curve, sed, ts_profiles};
pub use sensitivity::sensitivity;
