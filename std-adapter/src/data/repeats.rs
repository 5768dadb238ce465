//! Events that two datasets both hold.

use super::cube::CubeDataset;
use super::dataset::SpectrumDataset;
use super::event_class::EventClass;
use crate::Warning;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use std::collections::{BTreeMap, HashMap};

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
    /// Its dataset's place among the spectra and then the cubes.
    dataset: usize,
}

/// Warns if two datasets of one origin share energies and time, as a stack and its runs do, and are
/// not two event classes. A cube without good times may share any; a spectrum without them is not judged.
pub(crate) fn counted_twice(
    spectra: &[&SpectrumDataset],
    cubes: &[&CubeDataset],
) -> Option<Warning> {
    let gtis = spectra.iter().map(|it| it.gti()).chain(cubes.iter().map(|it| it.gti()));
    let epoch = gtis.flatten().next().map(Gti::epoch);
    let mut by_origin = BTreeMap::<Origin, Vec<Stretch>>::new();
    let mut add = |origin, gti: Option<&Gti>, kind, name, energy, dataset| {
        let shift = gti.zip(epoch).map_or(0.0, |(gti, epoch)| (gti.epoch() - epoch).seconds());
        let intervals = gti.map_or(&[(f64::NEG_INFINITY, f64::INFINITY)][..], Gti::seconds);
        let stretch = |&(start, stop): &(f64, f64)| Stretch {
            start: start + shift,
            stop: stop + shift,
            kind,
            name,
            energy,
            dataset,
        };
        by_origin.entry(origin).or_default().extend(intervals.iter().map(stretch));
    };

    let mut regions: Vec<&Region> = Vec::new();
    for (index, spectrum) in spectra.iter().enumerate().filter(|(_, it)| it.gti().is_some()) {
        let origin = match spectrum.region() {
            Some(region) => Origin::OnRegion(index_among(&mut regions, region)),
            None => Origin::Spectrum(spectrum.name().to_owned()),
        };
        add(origin, spectrum.gti(), "dataset", spectrum.name(), spectrum.energy_axis(), index);
    }
    for (index, cube) in (spectra.len()..).zip(cubes) {
        for run in runs_of(cube) {
            add(Origin::Run(run), cube.gti(), "cube", cube.name(), cube.energy_axis(), index);
        }
    }

    let class = |index: usize| match spectra.get(index) {
        Some(&spectrum) => EventClass::from(spectrum),
        None => EventClass::from(cubes[index - spectra.len()]),
    };
    let mut judged = HashMap::new();
    let mut are_classes =
        |a, b| *judged.entry((a, b)).or_insert_with(|| class(a).is_other_than(&class(b)));
    by_origin.into_values().find_map(|stretches| first_overlap(stretches, &mut are_classes))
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

fn first_overlap(
    mut stretches: Vec<Stretch>,
    mut are_classes: impl FnMut(usize, usize) -> bool,
) -> Option<Warning> {
    stretches.sort_by(|a, b| a.start.total_cmp(&b.start));
    let (first, second) = stretches.iter().enumerate().find_map(|(index, first)| {
        let share_events = |other: &&Stretch| {
            let (a, b) = (first.energy.bounds(), other.energy.bounds());
            a.0 * 1.001 < b.1 && b.0 * 1.001 < a.1 && !are_classes(first.dataset, other.dataset)
        };
        let later = stretches[index + 1..].iter();
        let second =
            later.take_while(|later| later.start + ROUNDING_S < first.stop).find(share_events)?;
        Some((first, second))
    })?;
    let Stretch { kind, name, .. } = second;
    let doubt = error!(Mismatch, "{kind} {name} overlaps in time with {kind} {}", first.name)
        .with_remedy("check that no event is counted twice, as it is in a stack beside its runs");
    Some(doubt.into())
}
