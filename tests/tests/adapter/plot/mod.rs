//! Figures.

mod pictures;
mod points;
