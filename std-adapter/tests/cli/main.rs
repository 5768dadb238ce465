//! The program, as a user runs it.
#![cfg(feature = "cli")]

mod estimate;
mod folder;
mod map;
mod planning;
