//! Backgrounds that several bins of on/off spectra share.
//!
//! WStat fits a background to every bin. Where most bins have no off count it takes signal for
//! background, and more runs make that worse. So such bins form pools, each with one background in
//! fixed shares, while the signal keeps its own bins.

mod norm;
mod plan;
mod pool;
mod smooth;
mod spectra;

pub(crate) use norm::PooledProfile;
pub(crate) use plan::OffSpectra;
pub(crate) use pool::{Fitted, Member, Pool};
pub(super) use spectra::PooledSpectra;

use crate::Conventions;

/// A bin that expects this many off counts has a background of its own.
pub(crate) const WELL_FILLED: f64 = 10.0;

/// Which bins of on/off data share a background.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pooling {
    /// Those that expect few off counts.
    Sparse,
    /// None: each bin has its own, as in Gammapy.
    Never,
}

choices!(Pooling, Sparse = "sparse", Never = "never");

impl Pooling {
    /// The keyword under which a result records it.
    pub const KEYWORD: &str = "POOLING";

    /// The one that was given, or else that of the conventions.
    pub(crate) fn chosen(given: Option<Self>, conventions: Conventions) -> Self {
        given.unwrap_or(match conventions {
            Conventions::Recommended => Self::Sparse,
            Conventions::Gammapy => Self::Never,
        })
    }
}
