//! Named axes with units, built on the core's axis maths.
//!
//! On every axis, bins are half-open and whole pixel numbers lie at their centres.
//!
//! ```
//! use gammakit::{Energy, axis::MapAxis};
//!
//! let axis = MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(100.0), 2)?;
//! assert_eq!(axis.edges(), [1.0, 10.0, 100.0]);
//! assert_eq!(axis.to_unit(&"GeV".parse()?)?.coord_to_idx(2e4), Some(1));
//! # Ok::<(), gammakit::Error>(())
//! ```

mod any;
mod axes;
mod bands;
mod bands_read;
mod energy;
mod formats;
mod keyword;
mod label;
mod numeric;
mod stored;
mod time;

pub use any::AnyAxis;
pub use axes::MapAxes;
pub(crate) use bands_read::{Bands, in_channel_order};
pub use energy::{EnergyAxis, energy_axis, parse_energy_axis};
pub use formats::{AxisFormat, TimeAxisFormat};
pub use gammakit_core::axis::{NodeType, Scale};
pub(crate) use keyword::word;
pub use label::LabelMapAxis;
pub use numeric::MapAxis;
pub(crate) use stored::{StoredAxis, default_scale};
pub use time::TimeMapAxis;

use crate::base::limits::MAX_AXIS_BINS;
use gammakit_core::buffer::Collect;

/// The buffer that puts a core result in a `Vec`.
pub(crate) fn heap<T>() -> Collect<Vec<T>> {
    Collect::new()
}

fn check_nbin(nbin: usize) -> crate::Result<()> {
    if !(1..=MAX_AXIS_BINS).contains(&nbin) {
        return Err(error!(Argument, "an axis cannot have {nbin} bins")
            .with_remedy(format!("give 1 to {MAX_AXIS_BINS}")));
    }
    Ok(())
}

fn check_slice(bins: &std::ops::Range<usize>, nbin: usize, name: &str) -> crate::Result<()> {
    if bins.is_empty() || bins.end > nbin {
        return Err(error!(Argument, "bins {bins:?} are not among the {nbin} of axis {name}")
            .with_remedy(format!("choose one or more from 0..{nbin}")));
    }
    Ok(())
}
