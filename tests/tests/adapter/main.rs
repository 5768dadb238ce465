//! The desktop library, on files that the tests make and on public data.

mod fits;
mod irf;
mod irf_files;
mod layers;
mod model;
mod sensitivity;
mod table;
mod unit;
