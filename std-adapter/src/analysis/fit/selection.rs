//! The bins of a dataset that enter a likelihood.

use crate::analysis::stats::{KnownBackground, OnOff, cash};
use crate::base::error::error;
use crate::core::flux::Counts;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::model::{Models, SkyModel};
use crate::{Result, Warning};
use std::ops::Range;

/// A dataset's safe bins within a range, each on its own or all summed into one.
pub(crate) struct Selection<'a> {
    pub dataset: &'a SpectrumDataset,
    bins: Vec<usize>,
    is_summed: bool,
    pub counts: Vec<Counts>,
}

impl<'a> Selection<'a> {
    pub fn new(dataset: &'a SpectrumDataset, range: Range<usize>, is_summed: bool) -> Result<Self> {
        let bins = range.filter(|&bin| dataset.mask_safe()[bin]).collect();
        let own = Self { dataset, bins, is_summed, counts: Vec::new() };
        let n_on = dataset.counts();
        let of_group = |bins: &[usize]| -> crate::core::Result<Counts> {
            Ok(match dataset.background() {
                Background::OnOff { n_off, alpha, .. } => {
                    let total = sum(n_off, bins);
                    let background: f64 = bins.iter().map(|&bin| alpha[bin] * n_off[bin]).sum();
                    let alpha = match total > 0.0 && bins.len() > 1 {
                        true => background / total,
                        false => sum(alpha, bins) / bins.len() as f64,
                    };
                    OnOff::new(sum(n_on, bins), total, alpha)?.into()
                }
                Background::Known { counts, .. } => {
                    KnownBackground::new(sum(n_on, bins), sum(counts, bins))?.into()
                }
            })
        };
        let counts = own.groups().map(of_group).collect::<crate::core::Result<_>>();
        let in_dataset = |error| crate::Error::from(error).at(place(dataset));
        Ok(Self { counts: counts.map_err(in_dataset)?, ..own })
    }

    /// The dataset's bins behind each entry of `counts`.
    pub fn groups(&self) -> impl Iterator<Item = &[usize]> {
        self.bins.chunks(if self.is_summed { self.bins.len().max(1) } else { 1 })
    }

    /// From a value for each of the dataset's bins to one for each entry of `counts`.
    pub fn gather(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.groups().map(|bins| sum(values, bins))
    }

    /// The lowest and the highest edge of the bins in TeV.
    pub fn bounds_tev(&self) -> Option<(f64, f64)> {
        let edges = self.dataset.energy_axis().edges_tev();
        Some((edges[*self.bins.first()?], edges[self.bins.last()? + 1]))
    }

    /// What Gammapy's statistic has more than the core's, whose Cash is 0 for a perfect match.
    pub fn stat_offset(&self) -> f64 {
        let known = self.counts.iter().filter(|counts| matches!(counts, Counts::Known(_)));
        known.filter_map(|counts| cash(counts.n_on(), counts.n_on())).sum()
    }
}

fn sum(values: &[f64], bins: &[usize]) -> f64 {
    bins.iter().map(|&bin| values[bin]).sum()
}

pub(crate) fn place(dataset: &SpectrumDataset) -> String {
    format!("dataset {}", dataset.name())
}

/// Refuses what cannot be fitted at all, and says what is doubtful in the rest.
pub(crate) fn check_input(datasets: &[SpectrumDataset], models: &Models) -> Result<Vec<Warning>> {
    if datasets.is_empty() {
        return Err(error!(Argument, "there is no dataset"; "give at least one spectrum"));
    }
    models.source_index(Some("0"))?;
    let mut warnings = Vec::new();
    let about = |source: &SkyModel, error: crate::Error| {
        models.located(error.at(format_args!("component {}", source.name())))
    };
    for source in models.sources() {
        if !datasets.iter().any(|dataset| source.applies_to(dataset.name())) {
            let error = error!(Mismatch, "its datasets_names hold none of the datasets";
                "remove that key, or list names like {}", datasets[0].name());
            return Err(about(source, error));
        }
        for constraint in source.ignored_constraints() {
            let doubt = error!(Unsupported, "its {constraint} is neither used nor kept";
                "constrain the parameter with frozen, min or max");
            warnings.push(about(source, doubt).into());
        }
        for part in source.ignored_parts() {
            let doubt = error!(Unsupported, "its {part} is not used";
                "the spectrum is taken as that of a steady source within the on region");
            warnings.push(about(source, doubt).into());
        }
    }
    let (mut seen, mut overlap) = (std::collections::HashMap::new(), counted_twice(datasets));
    for dataset in datasets {
        let doubt = if !dataset.mask_safe().contains(&true) {
            error!(Missing, "it has no safe bin, and adds nothing"; "check its QUALITY and its off regions")
        } else if seen.insert(dataset.name(), dataset.counts()) == Some(dataset.counts()) {
            overlap = None;
            error!(Mismatch, "it is given twice, and counts twice"; "give each spectrum once")
        } else {
            continue;
        };
        warnings.push(doubt.at(place(dataset)).into());
    }
    warnings.extend(overlap);
    Ok(warnings)
}

/// Warns if two spectra of one region share more than a second, as a stack and its runs do.
fn counted_twice(datasets: &[SpectrumDataset]) -> Option<Warning> {
    let epoch = datasets.iter().find_map(SpectrumDataset::gti)?.epoch();
    let mut spans = Vec::new();
    for (dataset, gti) in datasets.iter().filter_map(|own| Some((own, own.gti()?))) {
        let shift = (gti.epoch() - epoch).seconds();
        spans.extend(
            gti.seconds().iter().map(|(start, stop)| (start + shift, stop + shift, dataset)),
        );
    }
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Other instruments may observe at the same time, each with its own region.
    let (first, second) = spans.iter().enumerate().find_map(|(index, &(_, stop, first))| {
        let mut during = spans[index + 1..].iter().take_while(|later| later.0 + 1.0 < stop);
        let is_alike = |other: &SpectrumDataset| match first.region().zip(other.region()) {
            Some((own, theirs)) => own == theirs,
            None => first.name() == other.name(),
        };
        Some((first, during.find(|later| is_alike(later.2))?.2))
    })?;
    let doubt = error!(Mismatch, "{} overlaps in time with {}", place(second), place(first);
        "check that no run is counted twice, as it is in a stack beside its runs");
    Some(doubt.into())
}
