//! The desktop library. The folders mirror those of its source.

mod analysis;
mod base;
mod data;
mod files;
mod geometry;
mod instrument;
mod layers;
mod map;
mod model;
mod plot;
mod workflow;
