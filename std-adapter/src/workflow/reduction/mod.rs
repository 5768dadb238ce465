//! From runs to spectra and cubes, and the jobs on cubes.
//!
//! ```no_run
//! use gammakit::axis::parse_energy_axis;
//! use gammakit::workflow::Silent;
//! use gammakit::workflow::reduction::{Reduction, SpectrumOptions};
//!
//! let region = "icrs; circle(83.633, 22.0145, 0.11)".parse()?;
//! let energy = parse_energy_axis("0.5TeV:50TeV:20")?;
//! let options = SpectrumOptions { stack: true, ..Default::default() };
//! let reduced = Reduction::spectra(&["hess-dl3-dr1"], region, energy, &options)?.run(&Silent)?;
//! println!("{}", reduced.runs);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod cubes;
mod job;
mod overview;
mod prediction;
mod reshape;
mod runs;
mod search;
mod spectra;
mod theta_squared;

pub use cubes::{CubeOptions, is_list};
pub use job::{Doubts, Reduced, Reduction};
pub use overview::Overview;
pub use prediction::{
    CubeSimulationOptions, PredictedPart, cube_sums, predict, region_spectrum, simulate_cube,
};
pub use reshape::{MaskOptions, mask_cube, read_cube, read_cubes};
pub use runs::{OfRun, RunOptions, RunParts};
pub use search::{SearchOptions, search};
pub use spectra::{SpectrumFiles, SpectrumOptions};
pub use theta_squared::{ThetaSquaredOptions, theta_squared};
