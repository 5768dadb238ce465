//! Where the models and the responses fall short of the data.

use super::{Input, Selection};
use crate::Warnings;
use crate::model::Models;

/// Names the sources whose tables end within the data, and the responses that cubes lack for them.
pub(crate) fn gaps(parts: &[(Input, Selection)], models: &Models) -> Warnings {
    let mut warnings = Warnings::new();
    for source in models.sources() {
        let seen = || parts.iter().filter(|(input, _)| source.applies_to(input.data.name()));
        warnings.extend(seen().filter_map(|(input, _)| input.as_cube()?.lacks_for(source)));

        let has_planes = matches!(source.spatial(), Ok(Some(shape)) if shape.is_energy_dependent());
        let ranges = seen().filter(|_| has_planes).filter_map(used_tev);
        let tev = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let of_times = seen().flat_map(|(input, _)| source.doubts_within(None, input.data.gti()));
        let doubts = source.doubts_within(tev, None).into_iter().chain(of_times);
        let named = doubts.map(|doubt| doubt.at(format_args!("component {}", source.name())));
        warnings.extend(named.map(|doubt| models.located(doubt)));
    }
    warnings
}

/// The outer edges of the bins that are used.
fn used_tev((input, selection): &(Input, Selection)) -> Option<(f64, f64)> {
    let axis = input.data.energy_axis()?;
    let bins = selection.bins(axis);
    let Some(spectrum) = input.as_spectrum() else {
        return input.as_cube()?.used_energies_tev(bins);
    };
    let safe = || bins.clone().filter(|&bin| spectrum.mask_safe()[bin]);
    Some((axis.edges_tev()[safe().next()?], axis.edges_tev()[safe().next_back()? + 1]))
}
