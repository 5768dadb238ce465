//! What the estimators say when energy edges snap to those of the data.

use crate::Error;
use crate::files::text::cell::rounded;

/// Whether an edge is further from the one that was asked for than typing it would explain.
pub(super) fn has_moved(edge: f64, wanted: f64) -> bool {
    (edge / wanted).ln().abs() > 0.01
}

/// Lists the edges that were used.
pub(super) fn edges_have_moved(what: &str, whose: &str, edges_tev: &[f64]) -> Error {
    let listed: Vec<String> = edges_tev.iter().map(|&edge| rounded(edge, 4)).collect();
    let listed = listed.join(", ");
    error!(Mismatch, "the edges of the {what} have moved to the {whose} nearest: {listed} TeV")
}
