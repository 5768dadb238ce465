//! The flux of a source, as a factor, the norm, on a reference spectrum.
//!
//! Fold the reference spectrum once, and give each bin's counts and predicted signal as a
//! [`NormBin`]. The sum of their WStat or Cash is convex in the norm and has analytic derivatives,
//! so [`NormFit`] finds the best norm, its errors and its limits without a starting value or range.
//!
//! ```
//! use gammakit_core::flux::{NormBin, NormFit, NormProfile};
//! use gammakit_core::stats::OnOff;
//!
//! // 130 counts over a background of 100, where the reference spectrum predicts 20.
//! let bins = [NormBin::new(OnOff::new(130.0_f32, 500.0, 0.2)?, 20.0)?];
//! let fit = NormFit::new(NormProfile::new(&bins[..])).unwrap();
//! assert!((fit.norm() - 1.5).abs() < 1e-4);
//! assert!((fit.sqrt_ts() - 2.59598).abs() < 1e-4); // Li & Ma (1983), eq. 17
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod bins;
mod fit;

pub use bins::{AsimovBackground, Counts, NormBin, NormProfile};
pub use fit::{NormFit, NormLikelihood};
