//! The jobs of `workflow::maps`.
