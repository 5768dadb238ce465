//! An axis of named bins.

use super::{check_nbin, check_slice};
use crate::Result;
use std::collections::HashSet;
use std::ops::Range;

/// An axis whose bins have labels instead of coordinates, such as the names of datasets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LabelMapAxis {
    pub(super) name: String,
    labels: Vec<String>,
}

impl LabelMapAxis {
    /// From one or more distinct labels.
    pub fn new(
        name: impl Into<String>,
        labels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let (name, labels): (String, Vec<String>) =
            (name.into(), labels.into_iter().map(Into::into).collect());
        check_nbin(labels.len())?;
        let mut seen = HashSet::new();
        if let Some(label) = labels.iter().find(|label| !seen.insert(*label)) {
            return Err(error!(Argument, "axis {name} has the label '{label}' twice")
                .with_remedy("give each bin its own"));
        }
        Ok(Self { name, labels })
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The labels.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// The number of bins.
    pub fn nbin(&self) -> usize {
        self.labels.len()
    }

    /// The bin with a label.
    pub fn coord_to_idx(&self, label: &str) -> Option<usize> {
        self.labels.iter().position(|listed| listed == label)
    }

    /// Some of the bins.
    pub fn slice(&self, bins: Range<usize>) -> Result<Self> {
        check_slice(&bins, self.nbin(), &self.name)?;
        Self::new(&self.name, &self.labels[bins])
    }

    /// One bin, labelled with the first and the last label.
    pub fn squash(&self) -> Self {
        match &self.labels[..] {
            [first, .., last] => {
                Self { name: self.name.clone(), labels: vec![format!("{first}...{last}")] }
            }
            _ => self.clone(),
        }
    }

    /// This axis' bins followed by the other's.
    pub fn append(&self, other: &Self) -> Result<Self> {
        Self::new(&self.name, self.labels.iter().chain(&other.labels))
    }
}
