//! Tables, text formats and FITS.

mod fits;
mod table;
