//! Tables, text formats and FITS.

mod fits;
mod sets;
mod table;
