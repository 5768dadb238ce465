//! Energy axes from bounds, or as typed on a command line.

use super::heap;
use crate::base::unit::ParseQuantity;
use crate::{Energy, Result};

/// The core's energy axis, owning its edges.
pub type EnergyAxis = gammakit_core::axis::EnergyAxis<Vec<f64>>;

/// `nbin` bins of equal width in log energy.
pub fn energy_axis(e_min: Energy, e_max: Energy, nbin: usize) -> Result<EnergyAxis> {
    if e_min >= e_max {
        let (low, high) = (e_min.tev(), e_max.tev());
        return Err(error!(
            Argument,
            "the energy bounds are reversed or equal: {low} TeV is not below {high} TeV"
        )
        .with_remedy("give the lower bound first"));
    }
    super::check_nbin(nbin)?;
    Ok(EnergyAxis::from_bounds(e_min, e_max, nbin, heap())?)
}

/// Reads `MIN:MAX:BINS`, such as `30GeV:30TeV:20`, or a list of edges, such as `1TeV,3TeV,30TeV`.
pub fn parse_energy_axis(text: &str) -> Result<EnergyAxis> {
    match text.split(':').collect::<Vec<_>>()[..] {
        [low, high, bins] => {
            let nbin = bins.trim().parse().map_err(|_| {
                error!(Argument, "'{bins}' is not a number of bins")
                    .with_remedy("write the axis like 30GeV:30TeV:20")
            })?;
            energy_axis(Energy::parse(low)?, Energy::parse(high)?, nbin)
        }
        [edges] if edges.contains(',') => {
            let edges = edges.split(',').map(|edge| Energy::parse(edge).map(Energy::tev));
            Ok(EnergyAxis::from_edges_tev(edges.collect::<Result<_>>()?)?)
        }
        _ => Err(error!(Argument, "'{text}' is not an energy axis")
            .with_remedy("write MIN:MAX:BINS, like 30GeV:30TeV:20, or the edges, like 1TeV,16TeV")),
    }
}
