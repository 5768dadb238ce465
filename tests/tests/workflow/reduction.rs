//! The jobs of `workflow::reduction`.
