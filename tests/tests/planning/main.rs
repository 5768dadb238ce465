//! Planning an observation: responses with gaps, and sources and arrays beyond the steady point.

mod core;
mod files;
mod gaps;
mod maps;
mod sources;
mod zenith;
