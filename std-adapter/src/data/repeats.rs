//! Events that two datasets both hold.

use super::cube::CubeDataset;
use super::dataset::SpectrumDataset;
use crate::Warning;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use std::collections::BTreeMap;

/// Good times that overlap by no more than this only share a rounded end.
const ROUNDING_S: f64 = 1.0;

/// Whether both good times are known, and overlap.
pub(super) fn share_time(first: Option<&Gti>, second: Option<&Gti>) -> bool {
    first.zip(second).is_some_and(|(first, second)| first.overlap(second).seconds() > ROUNDING_S)
}

/// What ties a dataset to its events, besides their times and energies. Other instruments may
/// observe at the same time, but each has its own runs and regions.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// A run's number or a cube's name.
    Run(String),
    /// The index of an on region among those seen.
    OnRegion(usize),
    /// The name of a spectrum without a region.
    Spectrum(String),
}

/// One good time interval of a dataset, in seconds since a common epoch.
struct Stretch<'a> {
    start: f64,
    stop: f64,
    kind: &'static str,
    name: &'a str,
    energy: &'a EnergyAxis,
}

/// Warns if two datasets of one origin share energies and time, as a stack and its
/// runs do. A cube without good times may share any; a spectrum without them is not judged.
pub(crate) fn counted_twice(
    spectra: &[&SpectrumDataset],
    cubes: &[&CubeDataset],
) -> Option<Warning> {
    let gtis = spectra.iter().map(|it| it.gti()).chain(cubes.iter().map(|it| it.gti()));
    let epoch = gtis.flatten().next().map(Gti::epoch);
    let mut by_origin = BTreeMap::<Origin, Vec<Stretch>>::new();
    let mut add = |origin, gti: Option<&Gti>, kind, name, energy| {
        let shift = gti.zip(epoch).map_or(0.0, |(gti, epoch)| (gti.epoch() - epoch).seconds());
        let intervals = gti.map_or(&[(f64::NEG_INFINITY, f64::INFINITY)][..], Gti::seconds);
        let stretch = |&(start, stop): &(f64, f64)| Stretch {
            start: start + shift,
            stop: stop + shift,
            kind,
            name,
            energy,
        };
        by_origin.entry(origin).or_default().extend(intervals.iter().map(stretch));
    };

    let mut regions: Vec<&Region> = Vec::new();
    for spectrum in spectra.iter().filter(|spectrum| spectrum.gti().is_some()) {
        let origin = match spectrum.region() {
            Some(region) => Origin::OnRegion(index_among(&mut regions, region)),
            None => Origin::Spectrum(spectrum.name().to_owned()),
        };
        add(origin, spectrum.gti(), "dataset", spectrum.name(), spectrum.energy_axis());
    }
    for cube in cubes {
        for run in runs_of(cube) {
            add(Origin::Run(run), cube.gti(), "cube", cube.name(), cube.energy_axis());
        }
    }
    by_origin.into_values().find_map(first_overlap)
}

fn index_among<'a>(regions: &mut Vec<&'a Region>, region: &'a Region) -> usize {
    regions.iter().position(|known| *known == region).unwrap_or_else(|| {
        regions.push(region);
        regions.len() - 1
    })
}

fn runs_of(cube: &CubeDataset) -> Vec<String> {
    let mut runs: Vec<String> = cube.obs_ids().iter().map(i64::to_string).collect();
    runs.push(cube.name().to_owned());
    runs.sort();
    runs.dedup();
    runs
}

fn first_overlap(mut stretches: Vec<Stretch>) -> Option<Warning> {
    stretches.sort_by(|a, b| a.start.total_cmp(&b.start));
    let (first, second) = stretches.iter().enumerate().find_map(|(index, first)| {
        let share_energies = |other: &&Stretch| {
            let (a, b) = (first.energy.bounds(), other.energy.bounds());
            a.0 * 1.001 < b.1 && b.0 * 1.001 < a.1
        };
        let later = stretches[index + 1..].iter();
        let second =
            later.take_while(|later| later.start + ROUNDING_S < first.stop).find(share_energies)?;
        Some((first, second))
    })?;
    let Stretch { kind, name, .. } = second;
    let doubt = error!(Mismatch, "{kind} {name} overlaps in time with {kind} {}", first.name)
        .with_remedy("check that no event is counted twice, as it is in a stack beside its runs");
    Some(doubt.into())
}
