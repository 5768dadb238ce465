//! FITS files, plain or gzipped. They are read in safe Rust, and written through CFITSIO.
//!
//! A file name is always literal: never a URL, nor CFITSIO's extended syntax.
//!
//! ```
//! use gammakit::{Overwrite, fits::{FitsReader, FitsWriter}, table::{Column, Table}};
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("run[1].fits.gz");
//!
//! let mut writer = FitsWriter::new()?;
//! writer.add_table("EVENTS", &Table::from_columns([Column::new("ENERGY", vec![1.5_f32])])?)?;
//! writer.write(&path, Overwrite::No)?;
//!
//! let reader = FitsReader::open(&path)?;
//! assert_eq!(reader.read_table(reader.hdu("events")?)?.n_rows(), 1);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod ascii;
mod card;
#[allow(unsafe_code)]
mod cfitsio;
mod checksum;
mod data;
mod fields;
mod hdu;
mod listing;
mod read_column;
mod reader;
mod scaling;
mod storage;
mod tiles;
mod writer;

pub use cfitsio::Number;
pub use hdu::{Hdu, HduKind};
pub use reader::FitsReader;
pub use writer::FitsWriter;
