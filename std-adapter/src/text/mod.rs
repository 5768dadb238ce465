//! The text formats.

pub(crate) mod aligned;
pub(crate) mod cell;
pub(crate) mod csv;
pub(crate) mod decode;
pub(crate) mod ecsv;
pub(crate) mod json;
pub(crate) mod yaml;
