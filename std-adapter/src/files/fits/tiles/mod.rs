//! Images and tables that are compressed in tiles (FITS 4.0, section 10).

mod bits;
mod gzip;
mod hcompress;
mod header;
mod image;
mod plio;
mod quantization;
mod rice;
mod table;

pub(super) use header::unpacked_header;
pub(super) use image::unpack_image;
pub(super) use table::unpack_table;
