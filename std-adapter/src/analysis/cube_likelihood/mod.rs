//! The likelihood of a cube.
