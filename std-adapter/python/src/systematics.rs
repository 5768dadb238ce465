//! Systematic errors, as keywords.

use crate::options::{by_name, keywords};
use gammakit::fit::SystematicsOptions;
use gammakit::workflow::fitting::Nuisance;
use pyo3::prelude::*;

by_name!(Nuisance);
keywords!(SystematicsOptions {
    energy_scale,
    area_scale,
    background_scale,
    background_tilt,
    psf_scale,
    threshold_scale
});
