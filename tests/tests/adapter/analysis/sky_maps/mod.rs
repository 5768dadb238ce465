//! Excess maps, TS maps and their peaks, against closed forms and simulations.

mod background;
mod excess;
mod kernels;
mod peaks;
pub mod samples;
mod tiles;
mod ts;
