//! The program, as a user runs it.
#![cfg(feature = "cli")]

mod dependable;
mod extract;
mod folder;
mod map;
mod planning;
