//! From runs to spectra and cubes.
