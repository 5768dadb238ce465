//! Choosing, splitting and stacking points.

use super::confidence::LEVEL_KEYS;
use super::limits::Limits;
use super::names::{PointsAxis, TIMES};
use super::{FluxPoints, Quantity};
use crate::base::instant::Time;
use crate::base::unit::Unit;
use crate::files::table::{Column, Table};
use crate::geometry::axis::{AnyAxis, MapAxis, Scale, TimeMapAxis};
use crate::geometry::time::Gti;
use crate::{Angle, Energy, Result};
use std::collections::HashMap;
use std::ops::Range;

impl FluxPoints {
    /// These rows, counted from 0, in this order.
    pub fn select_rows(&self, rows: impl IntoIterator<Item = usize>) -> Result<Self> {
        let exists = |row: usize| {
            if row < self.len() {
                Ok(row)
            } else {
                Err(error!(Argument, "there is no row {row} among {}", self.len())
                    .with_remedy("count from 0"))
            }
        };
        let rows = rows.into_iter().map(exists).collect::<Result<Vec<_>>>()?;
        Ok(self.with_table(self.table.take(&rows)))
    }

    /// The points that are not upper limits.
    pub fn drop_ul(&self) -> Self {
        self.filtered(self.is_ul().into_iter().map(|is_ul| !is_ul))
    }

    /// The points whose `e_ref`, or else `e_min`, lies in `[e_min, e_max)`.
    pub fn slice_by_energy(&self, e_min: Energy, e_max: Energy) -> Result<Self> {
        self.between(PointsAxis::Energy, e_min.tev()..e_max.tev())
    }

    /// The points whose `time`, or else the middle of whose bin, lies in `[start, stop)`, with the
    /// good time intervals of their span.
    pub fn slice_by_time(&self, start: Time, stop: Time) -> Result<Self> {
        let [start, stop] = [start, stop].map(|time| time.to_scale(self.time_scale).mjd());
        Ok(self.between(PointsAxis::Time, start..stop)?.with_gti_cut())
    }

    /// The points of a flux profile whose centres lie in `[from, to)`.
    pub fn slice_by_distance(&self, from: Angle, to: Angle) -> Result<Self> {
        self.between(PointsAxis::Distance, from.deg()..to.deg())
    }

    /// The points in some of an axis' distinct bins, which are counted as they first appear.
    pub fn slice_by_idx(&self, axis: PointsAxis, bins: Range<usize>) -> Result<Self> {
        self.centers_on(axis)?;
        let numbers = self.bin_numbers(axis);
        let n_bins = numbers.iter().max().map_or(0, |last| last + 1);
        if bins.start > bins.end || bins.end > n_bins {
            return Err(error!(Argument, "bins {bins:?} are not among the {n_bins} there are")
                .with_remedy("count from 0"));
        }
        let points = self.filtered(numbers.iter().map(|number| bins.contains(number)));
        Ok(if axis == PointsAxis::Time { points.with_gti_cut() } else { points })
    }

    /// The points of each distinct bin of an axis, such as a spectrum for each time.
    #[doc(alias("split_by_axis"))]
    pub fn iter_by_axis(&self, axis: PointsAxis) -> impl Iterator<Item = Self> {
        self.rows_by_bin(axis).into_iter().map(move |rows| {
            let points = self.with_table(self.table.take(&rows));
            if axis == PointsAxis::Time { points.with_gti_cut() } else { points }
        })
    }

    /// The number of distinct bins along an axis; 1 if the points do not have it.
    #[doc(alias("nbin"))]
    pub fn n_bins(&self, axis: PointsAxis) -> usize {
        self.bin_numbers(axis).into_iter().max().map_or(0, |last| last + 1)
    }

    /// The earliest and the latest time of a light curve's bins.
    #[doc(alias("time_bounds"))]
    pub fn time_span(&self) -> Result<(Time, Time)> {
        let mjds = || TIMES.into_iter().flat_map(|name| self.numbers(name));
        let ends = [f64::min, f64::max]
            .map(|pick| Time::from_mjd(mjds().fold(f64::NAN, pick), self.time_scale));
        match ends {
            [Ok(start), Ok(stop)] => Ok((start, stop)),
            _ => Err(error!(Missing, "the points have no times").with_remedy("give a light curve")),
        }
    }

    /// The distinct energy bins as an axis, if they rise without gaps; or the `e_ref` as its nodes.
    pub fn energy_axis(&self) -> Result<MapAxis> {
        let firsts: Vec<usize> =
            self.rows_by_bin(PointsAxis::Energy).iter().map(|rows| rows[0]).collect();
        let of_bins = |values: Vec<f64>| firsts.iter().map(|&row| values[row]).collect::<Vec<_>>();
        if !(self.stores("e_min") && self.stores("e_max")) {
            return MapAxis::from_nodes(
                "energy",
                of_bins(self.e_ref()),
                Unit::known("TeV"),
                Scale::Log,
            );
        }
        let (mut edges, highs) = (of_bins(self.numbers("e_min")), of_bins(self.numbers("e_max")));
        let touches = |bin: usize| (edges[bin] / highs[bin - 1] - 1.0).abs() < 1e-4;
        if let Some(bin) = (1..edges.len()).find(|&bin| !touches(bin)) {
            return Err(error!(Mismatch, "the bin does not start where the one before it ends")
                .with_remedy("use each point's own edges, or select bins that touch")
                .at(format_args!("row {}", firsts[bin] + 1)));
        }
        edges.extend(highs.last());
        MapAxis::from_edges("energy", edges, Unit::known("TeV"), Scale::Log)
    }

    /// The distinct time bins as an axis, if they are in order and do not overlap.
    pub fn time_axis(&self) -> Result<TimeMapAxis> {
        let (starts, stops) = (self.time_min(), self.time_max());
        let bin = |rows: &Vec<usize>| {
            starts[rows[0]].zip(stops[rows[0]]).ok_or_else(|| {
                error!(Missing, "it has no time_min and time_max")
                    .with_remedy("give both")
                    .at(format_args!("row {}", rows[0] + 1))
            })
        };
        let bins =
            self.rows_by_bin(PointsAxis::Time).iter().map(bin).collect::<Result<Vec<_>>>()?;
        TimeMapAxis::from_time_edges(&bins)
    }

    /// All rows, one set after another, in the first set's SED type and time scale and with its
    /// metadata and model. A column that a set lacks is missing in its rows.
    pub fn stack(sets: &[Self]) -> Result<Self> {
        let first = sets.first().ok_or_else(|| error!(Argument, "there are no points to stack"))?;
        let any = |test: &dyn Fn(&Self) -> bool| sets.iter().any(test);
        let prepare = |set: &Self| {
            let mut converted = set.converted(first.sed_type)?.to_time_scale(first.time_scale);
            // What one set states, the others must not lose to a column of missing values.
            for quantity in [Quantity::Ts, Quantity::SqrtTs, Quantity::IsUl] {
                if any(&|other| other.stores(quantity)) && set.has(quantity) {
                    converted.table.set(set.unfiltered(quantity)?);
                }
            }
            for quantity in super::reference::REFERENCES.map(Quantity::Reference) {
                if let Some(Ok(column)) =
                    any(&|other| other.stores(quantity)).then(|| set.get(quantity))
                {
                    converted.table.set(column);
                }
            }
            Ok(converted)
        };
        let prepared = sets.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let tables: Vec<&Table> = prepared.iter().map(|set| &set.table).collect();
        let mut points = first.with_table(Table::concatenate(&tables)?);
        points.gti = sets.iter().filter_map(|set| set.gti.clone()).reduce(|a, b| a.union(&b));
        points.warnings = prepared.iter().flat_map(|set| set.warnings.clone()).collect();
        let with_limits = || sets.iter().filter(|set| set.has(Quantity::IsUl));
        if with_limits().any(|set| set.ul_method() != first.ul_method()) {
            points.meta_mut().set(Limits::KEYWORD, "mixed");
        }
        if with_limits().any(|set| !set.has_level_of(first)) {
            LEVEL_KEYS.iter().for_each(|key| drop(points.meta_mut().remove(key)));
            let doubt = error!(
                Mismatch,
                "the stacked limits do not state one level, so UL_CONF is left out"
            )
            .with_remedy("bring them to one level first");
            points.warnings.push(doubt);
        }
        Ok(points)
    }

    /// Stacks one set for each bin of an axis, whose columns are added: spectra along a time axis
    /// make a light curve, and along an axis of angles a flux profile.
    pub fn from_stack(sets: &[Self], axis: impl Into<AnyAxis>) -> Result<Self> {
        let axis: AnyAxis = axis.into();
        if sets.len() != axis.nbin() {
            let (found, name) = (sets.len(), axis.name());
            return Err(error!(
                Mismatch,
                "{found} sets of points do not fill the {} bins of axis {name}",
                axis.nbin()
            ));
        }
        let bins: Vec<usize> =
            sets.iter().enumerate().flat_map(|(bin, set)| vec![bin; set.len()]).collect();
        let mut points = Self::stack(sets)?;
        points.place_on(&axis, &bins)?;
        Ok(points)
    }

    /// Gives each row the coordinates of its bin of an axis.
    pub(super) fn place_on(&mut self, axis: &AnyAxis, bins: &[usize]) -> Result<()> {
        let along = match axis {
            AnyAxis::Time(axis) => {
                self.time_scale = axis.reference_time().scale();
                Some(PointsAxis::Time)
            }
            _ => [PointsAxis::Energy, PointsAxis::Distance]
                .into_iter()
                .find(|along| axis.unit().is_convertible_to(&Unit::known(along.unit()))),
        };
        self.table.retain(|name| along.is_none_or(|along| !along.columns().contains(&name)));
        for column in axis.describe(bins) {
            let end = ["_ref", "_min", "_max"].iter().position(|end| column.name().ends_with(end));
            self.table.set(match along.zip(end) {
                Some((along, end)) => {
                    let values = column.to_f64_in(&Unit::known(along.unit()))?;
                    Column::new(along.columns()[end], values).with_unit(along.unit())
                }
                None => column,
            });
        }
        Ok(())
    }

    /// The number of each row's bin among the distinct ones, as they first appear.
    pub(super) fn bin_numbers(&self, axis: PointsAxis) -> Vec<usize> {
        let (columns, mut known) =
            (axis.columns().map(|name| self.table.column(name)), HashMap::new());
        let number = |row| {
            let (key, next) =
                (columns.map(|column| Some(column?.cell(row).number().to_bits())), known.len());
            *known.entry(key).or_insert(next)
        };
        (0..self.len()).map(number).collect()
    }

    pub(crate) fn rows_by_bin(&self, axis: PointsAxis) -> Vec<Vec<usize>> {
        let mut bins = Vec::new();
        for (row, number) in self.bin_numbers(axis).into_iter().enumerate() {
            bins.resize(bins.len().max(number + 1), Vec::new());
            bins[number].push(row);
        }
        bins
    }

    fn between(&self, axis: PointsAxis, range: Range<f64>) -> Result<Self> {
        if range.is_empty() {
            return Err(error!(Argument, "the range ends before it starts")
                .with_remedy("give the lower end first"));
        }
        Ok(self.filtered(self.centers_on(axis)?.iter().map(|center| range.contains(center))))
    }

    fn filtered(&self, keep: impl Iterator<Item = bool>) -> Self {
        let rows: Vec<usize> = keep.enumerate().filter(|row| row.1).map(|row| row.0).collect();
        self.with_table(self.table.take(&rows))
    }

    /// Keeps the good time intervals within the span of the bins.
    pub(super) fn with_gti_cut(mut self) -> Self {
        let cut =
            |gti: &Gti| self.time_span().ok().map(|(start, stop)| gti.select_time(start, stop));
        self.gti = self.gti.as_ref().and_then(cut);
        self
    }
}
