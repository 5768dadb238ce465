//! The likelihood of a cube, as one more dataset of the fit.
//!
//! Both statistics are linear in the prediction where a bin has no counts. Only the bins with counts
//! are therefore visited one by one; the others enter through each component's total.

mod cells;
mod data;
mod differences;
mod entries;
mod folded;
mod likelihood;
mod off_scale;
mod on_off;
mod part;
mod sample;
mod smooth;
mod tiles;

pub(crate) use smooth::smooth_off_counts;
