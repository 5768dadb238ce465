//! A cube's sums over the sky.

use super::dataset::same_bins;
use super::{CubeDataset, Prediction};
use crate::Result;
use crate::data::dataset::counts_column;
use crate::files::table::{Column, Table};
use crate::geometry::axis::EnergyAxis;
use crate::map::{Element, Map, WcsGeom};

/// A cube's counts, background and predicted signal in each energy bin, summed inside both masks.
#[derive(Clone, Debug, PartialEq)]
pub struct CubeSummary {
    name: String,
    energy: EnergyAxis,
    counts: Vec<f64>,
    background: Vec<f64>,
    signal: Option<Vec<f64>>,
}

impl CubeDataset {
    /// Its sums over the sky. With a prediction for this cube, the background is the prediction's.
    pub fn summary(&self, prediction: Option<&Prediction>) -> Result<CubeSummary> {
        let prediction = prediction.map(|prediction| self.checked(prediction)).transpose()?;
        let mask = self.mask();
        let mask = mask.as_slice();
        Ok(CubeSummary {
            name: self.name.clone(),
            energy: self.energy.clone(),
            counts: masked_sums(self.counts(), mask),
            background: match prediction {
                Some(prediction) => masked_sums(prediction.background(), mask),
                None => masked_sums(&self.background.counts(), mask),
            },
            signal: prediction.map(|prediction| masked_sums(prediction.signal(), mask)),
        })
    }
}

impl CubeSummary {
    /// The counts.
    pub fn counts(&self) -> &[f64] {
        &self.counts
    }

    /// The background.
    pub fn background(&self) -> &[f64] {
        &self.background
    }

    /// The sources' counts, if there was a prediction.
    pub fn npred_signal(&self) -> Option<&[f64]> {
        self.signal.as_deref()
    }

    /// The sum over several cubes; `None` without any, or if their energy bins differ.
    pub fn sum(summaries: &[Self]) -> Option<Self> {
        let add =
            |first: &[f64], second: &[f64]| first.iter().zip(second).map(|(a, b)| a + b).collect();
        let (first, others) = summaries.split_first()?;
        others.iter().try_fold(first.clone(), |sum, other| {
            same_bins(&sum.energy, &other.energy).then(|| Self {
                name: "sum".into(),
                counts: add(&sum.counts, &other.counts),
                background: add(&sum.background, &other.background),
                signal: sum.npred_signal().zip(other.npred_signal()).map(|(a, b)| add(a, b)),
                ..sum
            })
        })
    }

    /// A row per energy bin: `e_min`, `e_max`, `counts`, `background` and perhaps `npred_signal`.
    pub fn to_table(&self) -> Table {
        Table::of(columns(std::slice::from_ref(self)))
    }

    /// The rows of each cube in turn, after a column `dataset`.
    pub fn list(summaries: &[Self]) -> Table {
        let names =
            summaries.iter().flat_map(|summary| vec![summary.name.clone(); summary.counts.len()]);
        let names = Column::new("dataset", names.collect::<Vec<_>>());
        Table::of([names].into_iter().chain(columns(summaries)))
    }
}

fn columns(summaries: &[CubeSummary]) -> Vec<Column> {
    let joined = |part: fn(&CubeSummary) -> &[f64]| {
        summaries.iter().flat_map(part).copied().collect::<Vec<_>>()
    };
    let mut columns = vec![
        Column::new("e_min", joined(|summary| &summary.energy.edges_tev()[..summary.counts.len()]))
            .with_unit("TeV"),
        Column::new("e_max", joined(|summary| &summary.energy.edges_tev()[1..])).with_unit("TeV"),
        counts_column("counts", &joined(CubeSummary::counts)),
        Column::new("background", joined(CubeSummary::background)),
    ];
    let signals: Option<Vec<&[f64]>> = summaries.iter().map(CubeSummary::npred_signal).collect();
    columns.extend(signals.map(|signals| Column::new("npred_signal", signals.concat())));
    columns
}

/// Each plane's sum over the bins in a mask.
pub(super) fn masked_sums<T: Element>(map: &Map<WcsGeom, T>, mask: &[bool]) -> Vec<f64> {
    let n_pixels = map.geom().npix().iter().product();
    let sum = |(plane, mask): (&[T], &[bool])| {
        let used = plane.iter().zip(mask).filter(|(_, is_used)| **is_used);
        used.fold(0.0, |sum, (value, _)| sum + value.as_f64())
    };
    map.as_slice().chunks(n_pixels).zip(mask.chunks(n_pixels)).map(sum).collect()
}
