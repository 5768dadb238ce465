//! The jobs of `workflow::fitting`.
