//! The jobs of `workflow::planning`.
