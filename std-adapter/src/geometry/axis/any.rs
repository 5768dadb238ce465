//! What the three kinds of axis share.

use super::{LabelMapAxis, MapAxis, NodeType, TimeMapAxis};
use crate::Result;
use crate::base::unit::Unit;
use crate::files::table::Column;
use crate::files::text::cell::rounded;
use std::ops::Range;

/// A non-spatial axis of a map.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnyAxis {
    /// Numbers with a unit.
    Numeric(MapAxis),
    /// Time intervals.
    Time(TimeMapAxis),
    /// Labels.
    Label(LabelMapAxis),
}

macro_rules! from_axis {
    ($($axis:ty => $variant:ident),*) => {$(
        impl From<$axis> for AnyAxis {
            fn from(axis: $axis) -> Self {
                Self::$variant(axis.into())
            }
        }
    )*};
}
from_axis!(MapAxis => Numeric, super::EnergyAxis => Numeric);
from_axis!(TimeMapAxis => Time, LabelMapAxis => Label);

macro_rules! each_kind {
    ($any:expr, $axis:ident => $body:expr) => {
        match $any {
            AnyAxis::Numeric($axis) => $body,
            AnyAxis::Time($axis) => $body,
            AnyAxis::Label($axis) => $body,
        }
    };
}

impl AnyAxis {
    /// The name.
    pub fn name(&self) -> &str {
        each_kind!(self, axis => axis.name())
    }

    /// The number of bins.
    pub fn nbin(&self) -> usize {
        each_kind!(self, axis => axis.nbin())
    }

    /// The unit of coordinates and widths: seconds for time, and none for labels.
    pub fn unit(&self) -> Unit {
        match self {
            Self::Numeric(axis) => axis.unit().clone(),
            Self::Time(_) => Unit::known("s"),
            Self::Label(_) => Unit::default(),
        }
    }

    /// The axis of numbers, or an error that names the axis.
    pub fn as_numeric(&self) -> Result<&MapAxis> {
        if let Self::Numeric(axis) = self {
            Ok(axis)
        } else {
            Err(error!(Mismatch, "axis {} is not an axis of numbers", self.name()))
        }
    }

    /// The axis of time, or an error that names the axis.
    pub fn as_time(&self) -> Result<&TimeMapAxis> {
        if let Self::Time(axis) = self {
            Ok(axis)
        } else {
            Err(error!(Mismatch, "axis {} is not a time axis", self.name()))
        }
    }

    /// The same axis under another name.
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        match &mut self {
            Self::Numeric(axis) => *axis = axis.clone().with_name(name),
            Self::Time(axis) => axis.name = name.into(),
            Self::Label(axis) => axis.name = name.into(),
        }
        self
    }

    /// The bin that holds a pixel number.
    #[inline]
    pub fn pix_to_idx(&self, pix: f64) -> Option<usize> {
        Some((pix + 0.5) as usize).filter(|&index| pix >= -0.5 && index < self.nbin())
    }

    /// The bin widths in the axis' unit; 1 for labels.
    pub fn bin_widths(&self) -> Result<Vec<f64>> {
        match self {
            Self::Numeric(axis) => axis.bin_widths(),
            _ => Ok(self.ranges().into_iter().map(|(low, high)| high - low).collect()),
        }
    }

    /// Each bin's lower and upper edge: in the unit, in seconds since the reference, or in pixels.
    pub(crate) fn ranges(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Numeric(axis) if axis.as_core().nodes().len() == 1 => vec![axis.bounds()],
            Self::Numeric(axis) => axis.edges().windows(2).map(|pair| (pair[0], pair[1])).collect(),
            Self::Time(axis) => axis.seconds().to_vec(),
            Self::Label(axis) => {
                (0..axis.nbin()).map(|index| (index as f64 - 0.5, index as f64 + 0.5)).collect()
            }
        }
    }

    /// The number that [`ranges`](Self::ranges) would give at a pixel number.
    pub(crate) fn value_at(&self, pix: f64) -> Option<f64> {
        match self {
            Self::Numeric(axis) => axis.pix_to_coord(pix),
            Self::Time(axis) => axis.pix_to_seconds(pix),
            Self::Label(_) => self.pix_to_idx(pix).map(|index| index as f64),
        }
    }

    /// Some of the bins.
    pub fn slice(&self, bins: Range<usize>) -> Result<Self> {
        each_kind!(self, axis => axis.slice(bins).map(Self::from))
    }

    /// One bin over the whole axis.
    pub fn squash(&self) -> Result<Self> {
        match self {
            Self::Numeric(axis) => axis.squash().map(Self::from),
            Self::Time(axis) => Ok(axis.squash().into()),
            Self::Label(axis) => Ok(axis.squash().into()),
        }
    }

    /// Finer bins.
    pub fn upsample(&self, factor: usize) -> Result<Self> {
        self.as_time().map_or_else(
            |_| self.as_numeric()?.upsample(factor).map(Self::from),
            |axis| axis.upsample(factor).map(Self::from),
        )
    }

    /// Coarser bins.
    pub fn downsample(&self, factor: usize) -> Result<Self> {
        self.as_time().map_or_else(
            |_| self.as_numeric()?.downsample(factor).map(Self::from),
            |axis| axis.downsample(factor).map(Self::from),
        )
    }

    /// This axis followed by another of its kind.
    pub fn append(&self, other: &Self) -> Result<Self> {
        match (self, other) {
            (Self::Numeric(a), Self::Numeric(b)) => a.append(b).map(Self::from),
            (Self::Time(a), Self::Time(b)) => a.append(b).map(Self::from),
            (Self::Label(a), Self::Label(b)) => a.append(b).map(Self::from),
            _ => Err(error!(
                Mismatch,
                "axis {} is of another kind than axis {}",
                other.name(),
                self.name()
            )),
        }
    }

    /// Whether the other is the same axis, within `rtol`.
    pub fn is_allclose(&self, other: &Self, rtol: f64) -> bool {
        match (self, other) {
            (Self::Numeric(a), Self::Numeric(b)) => a.is_allclose(b, rtol),
            (Self::Time(a), Self::Time(b)) => a.is_allclose(b, rtol),
            _ => self == other,
        }
    }

    /// The axis as users read it: energies in TeV.
    pub(crate) fn for_display(&self) -> Self {
        let in_tev = self.as_numeric().and_then(|axis| axis.to_unit(&Unit::known("TeV")));
        in_tev.map_or_else(|_| self.clone(), Self::from)
    }

    /// A short caption for each bin, such as `1 – 10 TeV`.
    pub fn bin_labels(&self) -> Vec<String> {
        match self.for_display() {
            Self::Label(axis) => axis.labels().to_vec(),
            Self::Time(axis) => {
                axis.intervals().map(|(start, stop)| format!("{start:.19} – {stop:.19}")).collect()
            }
            Self::Numeric(axis) => {
                let numbers: Vec<String> =
                    axis.as_core().nodes().iter().map(|&node| rounded(node, 4)).collect();
                let spans = numbers.windows(1 + usize::from(axis.node_type() == NodeType::Edges));
                spans
                    .map(|span| {
                        format!("{} {}", span.join(" – "), axis.unit().pretty())
                            .trim_end()
                            .to_owned()
                    })
                    .collect()
            }
        }
    }

    /// Columns that describe the given bins for people: energies in TeV and dates as MJD.
    pub(crate) fn describe(&self, bins: &[usize]) -> Vec<Column> {
        let stem = if self.name() == "energy" { "e" } else { self.name() };
        let column = |suffix: &str, values: Vec<f64>, unit: &dyn ToString| {
            Column::new(
                format!("{stem}_{suffix}"),
                bins.iter().map(|&bin| values[bin]).collect::<Vec<_>>(),
            )
            .with_unit(unit.to_string())
        };
        let shown = self.for_display();
        match &shown {
            Self::Label(axis) => vec![Column::new(
                stem,
                bins.iter().map(|&bin| axis.labels()[bin].clone()).collect::<Vec<_>>(),
            )],
            Self::Numeric(axis) if axis.node_type() == NodeType::Center => {
                vec![column("ref", axis.centers(), axis.unit())]
            }
            Self::Numeric(axis) => {
                let (low, high) = shown.ranges().into_iter().unzip();
                vec![column("min", low, axis.unit()), column("max", high, axis.unit())]
            }
            Self::Time(axis) => {
                let (low, high) =
                    axis.intervals().map(|(start, stop)| (start.mjd(), stop.mjd())).unzip();
                vec![column("min", low, &"d"), column("max", high, &"d")]
            }
        }
    }
}
