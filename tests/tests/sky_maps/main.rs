//! Excess maps, TS maps and their peaks, against closed forms and simulations.

mod background;
mod excess;
mod peaks;
mod samples;
mod tiles;
mod ts;
