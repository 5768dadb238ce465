//! The core, against closed forms and 50-digit arithmetic.

mod axis;
mod limits;
mod model;
mod monitor;
mod planning;
mod response;
mod spectrum;
mod stats;
mod trigger;
mod visibility;
