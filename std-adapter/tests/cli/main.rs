//! The program, as a user runs it.
#![cfg(feature = "cli")]

mod audit;
mod cube;
mod dependable;
mod estimate;
mod extract;
mod figures;
mod fit;
mod folder;
mod map;
mod model;
mod nights;
mod planning;
mod search;
mod simulate;
mod sky_maps;
mod systematics;
mod typed;
mod visibility;
