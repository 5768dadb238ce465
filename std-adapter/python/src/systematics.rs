//! Systematic errors, as keywords.

use crate::options::keywords;
use gammakit::fit::SystematicsOptions;
use pyo3::prelude::*;

keywords!(SystematicsOptions {
    energy_scale,
    area_scale,
    background_scale,
    background_tilt,
    psf_scale,
    threshold_scale
});
