//! The compiled part of the Python package, `gammakit._native`.
//!
//! It takes and gives plain numbers in TeV, degrees and seconds. The Python code beside it turns
//! Astropy's objects into those, and is all that users see.
#![cfg(feature = "extension")]

mod audit;
mod cube;
mod dataset;
mod estimate;
mod figure;
mod fit;
mod flux_maps;
mod flux_points;
mod geom;
mod map;
mod models;
mod monitor;
mod observatory;
mod options;
mod plain;
mod planner;
mod reduction;
mod report;
mod search;
mod sky_maps;
mod spectrum;
mod steps;
mod systematics;
mod table;
mod work;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: gammakit::limits::ProgramAllocator = gammakit::limits::ProgramAllocator;

/// Runs the `gammakit` program, and gives its exit status.
#[pyfunction]
fn run_program(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| gammakit::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        cube::Cube, dataset::Dataset, dataset::read_datasets, dataset::stack,
        estimate::PointsEstimator, estimate::significance, figure::Figure, figure::write_bytes,
        fit::Likelihood, flux_maps::FluxMaps, flux_points::FluxPoints, geom::Geom, map::Map,
        models::Models, monitor::Monitor, observatory::Observatory, plain::default_conventions,
        plain::expand_path, plain::is_unit, plain::parse_edges, planner::Planner,
        planner::spectrum_sensitivity, reduction::Reduction, run_program, sky_maps::TsTiles,
        sky_maps::excess_map, sky_maps::fit_tile, sky_maps::ts_map, sky_maps::ts_scan,
        spectrum::Spectrum, spectrum::dispersion_matrix, steps::Events, steps::RunFile,
        steps::Steps, steps::ring_sums, table::read_table, work::limit_threads,
    };

    #[pymodule_export]
    use super::search::search;

    #[pymodule_export]
    use super::audit::{AuditJob, CompareJob};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
