//! Tables and the files that hold them.
//!
//! Each part uses only those before it: the [`table`] as plain data; [`input`], [`output`] and
//! [`set`], which open and replace files; the formats, [`text`] and [`fits`]; and [`table_file`].

pub mod fits;
pub(crate) mod input;
pub(crate) mod output;
pub(crate) mod set;
pub(crate) mod table;
pub(crate) mod table_file;
mod temporary;
pub(crate) mod text;
