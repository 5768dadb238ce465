//! Maps of significance and flux.
