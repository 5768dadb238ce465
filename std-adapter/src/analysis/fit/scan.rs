//! Profiles, surfaces and contours of the statistic, ready to print or draw.

use super::joint::{JointLikelihood, ScanAxis};
use crate::Result;
use crate::files::table::{Column, Meta, Table};
use ndarray::Array2;

#[derive(Clone, Debug)]
pub(crate) enum ScanData {
    Profile {
        values: Vec<f64>,
        stats: Vec<f64>,
    },
    Surface {
        values: [Vec<f64>; 2],
        stats: Array2<f64>,
    },
    /// Each level in σ, with its points.
    Contours(Vec<(f64, Vec<[f64; 2]>)>),
}

/// The statistic along one parameter, over a grid of two, or its contours in two.
///
/// Parameters are named as in [`JointLikelihood`]. The rise `delta_stat` is measured from the best
/// fit, or from the lowest point scanned if that is lower or there is no best fit.
#[derive(Clone, Debug)]
pub struct StatScan {
    pub(crate) axes: Vec<ScanAxis>,
    pub(crate) data: ScanData,
    pub(crate) least_stat: f64,
}

impl StatScan {
    /// From [`JointLikelihood::stat_profile`].
    pub fn profile(
        likelihood: &mut JointLikelihood,
        parameter: (Option<&str>, &str),
        values: Vec<f64>,
    ) -> Result<Self> {
        let stats = likelihood.stat_profile(parameter, &values)?;
        Self::new(likelihood, &[parameter], ScanData::Profile { values, stats })
    }

    /// From [`JointLikelihood::stat_surface`].
    pub fn surface(
        likelihood: &mut JointLikelihood,
        parameters: [(Option<&str>, &str); 2],
        values: [Vec<f64>; 2],
    ) -> Result<Self> {
        let stats =
            likelihood.stat_surface(parameters[0], &values[0], parameters[1], &values[1])?;
        Self::new(likelihood, &parameters, ScanData::Surface { values, stats })
    }

    /// From [`JointLikelihood::stat_contour`], at each of these levels in σ.
    pub fn contours(
        likelihood: &mut JointLikelihood,
        parameters: [(Option<&str>, &str); 2],
        levels: &[f64],
        n_points: usize,
    ) -> Result<Self> {
        let contour = |&level: &f64| {
            Ok((level, likelihood.stat_contour(parameters[0], parameters[1], level, n_points)?))
        };
        let contours = levels.iter().map(contour).collect::<Result<_>>()?;
        Self::new(likelihood, &parameters, ScanData::Contours(contours))
    }

    fn new(
        likelihood: &mut JointLikelihood,
        parameters: &[(Option<&str>, &str)],
        data: ScanData,
    ) -> Result<Self> {
        let axes = parameters.iter().map(|&parameter| likelihood.scan_axis(parameter));
        let scanned = match &data {
            ScanData::Profile { stats, .. } => stats.iter().copied().reduce(f64::min),
            ScanData::Surface { stats, .. } => stats.iter().copied().reduce(f64::min),
            ScanData::Contours(_) => None,
        };
        let least_stat = scanned.into_iter().chain(likelihood.best_stat()).fold(f64::NAN, f64::min);
        Ok(Self { axes: axes.collect::<Result<_>>()?, data, least_stat })
    }

    /// A row for each point, with a column for each parameter; then `stat delta_stat`, which are
    /// missing where the point is impossible, or for contours `n_sigma`.
    pub fn to_table(&self) -> Table {
        let (kind, coordinates, last): (_, Vec<Vec<f64>>, Vec<f64>) = match &self.data {
            ScanData::Profile { values, stats } => ("PROFILE", vec![values.clone()], stats.clone()),
            ScanData::Surface { values, stats } => {
                let cell = |((row, column), _)| (values[0][row], values[1][column]);
                let (first, second) = stats.indexed_iter().map::<(f64, f64), _>(cell).unzip();
                ("SURFACE", vec![first, second], stats.iter().copied().collect())
            }
            ScanData::Contours(contours) => {
                let points = || contours.iter().flat_map(|contour| &contour.1);
                let levels = contours.iter().flat_map(|(level, points)| vec![*level; points.len()]);
                let along = |axis: usize| points().map(|point| point[axis]).collect();
                ("CONTOURS", vec![along(0), along(1)], levels.collect())
            }
        };

        let column = |(axis, values): (&ScanAxis, Vec<f64>)| {
            Column::new(&axis.name, values).with_unit(&axis.unit)
        };
        let mut columns: Vec<Column> = self.axes.iter().zip(coordinates).map(column).collect();
        if matches!(self.data, ScanData::Contours(_)) {
            columns.push(Column::new("n_sigma", last));
        } else {
            for (name, origin) in [("stat", 0.0), ("delta_stat", self.least_stat)] {
                let cells = last.iter().map(|stat| Some(stat - origin).filter(|at| at.is_finite()));
                columns.push(Column::from_options(name, cells));
            }
        }

        let mut meta = Meta::new().with("EXTNAME", kind);
        if self.least_stat.is_finite() {
            meta.set("STAT", self.least_stat);
        }
        Table::of(columns).with_meta(meta)
    }
}
