//! Fits, estimators and sensitivity.

mod cube_likelihood;
mod cube_minima;
mod estimate;
mod sensitivity;
mod sky_maps;
mod systematics;
