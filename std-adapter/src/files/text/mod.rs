//! The text formats.

pub(crate) mod aligned;
pub(crate) mod cell;
pub(crate) mod csv;
pub(crate) mod decode;
pub(crate) mod ecsv;
pub(crate) mod ecsv_read;
pub(crate) mod json;
pub(crate) mod json_read;
mod layout;
pub(crate) mod number;
pub(crate) mod options;
pub(crate) mod plain;
mod records;
pub(crate) mod serialized;
mod time_formats;
mod typed;
pub(crate) mod yaml;
