//! Cubes of counts over sky and energy, with their responses.
