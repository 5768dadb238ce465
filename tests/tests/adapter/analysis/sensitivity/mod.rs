//! Sensitivity and the time to a detection.

mod curves;
mod sources;
