//! The non-spatial axes of a map.

use super::AnyAxis;
use crate::Result;
use crate::base::limits::checked_len;
use crate::files::table::{Table, find_name};

/// Any number of axes with distinct names. The first varies fastest, so it is the last of them in
/// the data's shape.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MapAxes(Vec<AnyAxis>);

impl std::ops::Deref for MapAxes {
    type Target = [AnyAxis];

    fn deref(&self) -> &[AnyAxis] {
        &self.0
    }
}

impl MapAxes {
    /// From axes with distinct names.
    pub fn new(axes: impl IntoIterator<Item = impl Into<AnyAxis>>) -> Result<Self> {
        let axes = Self(axes.into_iter().map(Into::into).collect());
        checked_len(&axes.shape())?;
        match axes.iter().enumerate().find(|(index, axis)| {
            axes[..*index].iter().any(|other| other.name().eq_ignore_ascii_case(axis.name()))
        }) {
            Some((_, axis)) => {
                Err(error!(Argument, "two axes are named {}", axis.name())
                    .with_remedy("rename one"))
            }
            None => Ok(axes),
        }
    }

    /// The names, in order.
    pub fn names(&self) -> Vec<&str> {
        self.iter().map(AnyAxis::name).collect()
    }

    /// The number of bins on each axis, in order.
    pub fn shape(&self) -> Vec<usize> {
        self.iter().map(AnyAxis::nbin).collect()
    }

    /// The number of image planes: 1 if there are no axes.
    pub fn n_planes(&self) -> usize {
        self.iter().map(AnyAxis::nbin).product()
    }

    /// The position of an axis, by its name in any letter case.
    pub fn index(&self, name: &str) -> Result<usize> {
        find_name(self.iter().map(AnyAxis::name), name).ok_or_else(|| {
            if self.is_empty() {
                return error!(Missing, "there is no axis {name}: the map is an image");
            }
            let names = self.names().join(", ");
            error!(Missing, "there is no axis {name}").with_remedy(format!("choose one of {names}"))
        })
    }

    /// An axis by its name.
    pub fn by_name(&self, name: &str) -> Result<&AnyAxis> {
        self.index(name).map(|index| &self.0[index])
    }

    /// The plane with these bins, one per axis; `None` if one is off its axis.
    pub fn plane(&self, bins: &[usize]) -> Option<usize> {
        let pairs = self.iter().zip(bins).rev().map(|(axis, &bin)| (axis.nbin(), bin));
        pairs
            .into_iter()
            .try_fold(0, |plane, (nbin, bin)| (bin < nbin).then(|| plane * nbin + bin))
            .filter(|_| bins.len() == self.len())
    }

    /// A plane's bin on each axis.
    pub fn bins(&self, mut plane: usize) -> Vec<usize> {
        let next = |axis: &AnyAxis| {
            let bin = plane % axis.nbin();
            plane /= axis.nbin();
            bin
        };
        self.iter().map(next).collect()
    }

    /// Whether the other axes are the same, in the same order, within `rtol`.
    pub fn is_allclose(&self, other: &Self, rtol: f64) -> bool {
        self.len() == other.len()
            && self.iter().zip(other.iter()).all(|(a, b)| a.is_allclose(b, rtol))
    }

    /// A row per plane with its place on each axis, for people: energies in TeV and dates as MJD.
    pub fn describe(&self) -> Result<Table> {
        let bins = |axis: usize| {
            (0..self.n_planes())
                .map(|plane| plane / self.stride(axis) % self[axis].nbin())
                .collect::<Vec<_>>()
        };
        Table::from_columns((0..self.len()).flat_map(|axis| self[axis].describe(&bins(axis))))
    }

    /// How many planes lie between neighbouring bins of an axis.
    pub(crate) fn stride(&self, axis: usize) -> usize {
        self[..axis].iter().map(AnyAxis::nbin).product()
    }

    /// With one axis replaced, or dropped.
    pub(crate) fn replaced(&self, index: usize, axis: Option<AnyAxis>) -> Result<Self> {
        Self::new(
            self[..index].iter().cloned().chain(axis).chain(self[index + 1..].iter().cloned()),
        )
    }
}
