//! Combining planes along a non-spatial axis.

use super::layout::{AxisStep, SAME};
use super::reduction::Accumulator;
use super::{Element, Geom, Interpolation, Map, MapCoord, PadMode, Reduction, RegionGeom};
use crate::Result;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::geometry::axis::{AnyAxis, MapAxes, MapAxis};
use gammakit_core::spectrum::DispersionMatrix;

/// What to keep when bins change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resampling {
    /// The total, as of counts: each value is shared out by overlap.
    Sum,
    /// The level, as of an exposure or an intensity: the mean weighted by overlap.
    Mean,
    /// The values at the new centres.
    Interpolate(Interpolation),
}

/// For each new bin, the old bins and their weights.
type Rows = Vec<Vec<(usize, f64)>>;

/// The bins of `old` in each bin of `coarse`, and the axis that they make.
pub(super) fn grouped(old: &AnyAxis, coarse: &AnyAxis) -> Result<(AnyAxis, Rows)> {
    let unweighted = |bins: std::ops::Range<usize>| bins.map(|bin| (bin, 1.0)).collect();
    if let (AnyAxis::Time(fine), AnyAxis::Time(coarse)) = (old, coarse) {
        let mut rows = vec![Vec::new(); coarse.nbin()];
        let places = fine
            .time_mid()
            .into_iter()
            .enumerate()
            .filter_map(|(bin, mid)| Some((bin, coarse.coord_to_idx(mid)?)));
        places.for_each(|(bin, place)| rows[place].push((bin, 1.0)));
        return Ok((coarse.clone().into(), rows));
    }
    let old = old.as_numeric()?;
    let edges = coarse.as_numeric()?.to_unit(old.unit())?.edges();
    let rows: Rows =
        old.group(&edges).into_iter().filter(|bins| !bins.is_empty()).map(unweighted).collect();
    if rows.is_empty() {
        return Err(error!(
            Argument,
            format!("the new bins hold no bin of the axis {}", old.name()),
            "give edges within its range, and at least one of its bins apart"
        ));
    }
    Ok((old.grouped(&edges)?.into(), rows))
}

/// The weights that take values from one axis to another. Overlaps are measured in the old pixels.
fn resampling_rows(old: &AnyAxis, new: &AnyAxis, how: Resampling) -> Result<Rows> {
    let nbin = old.nbin();
    let spans: Vec<(f64, f64, f64)> = match old {
        AnyAxis::Time(old) => {
            let pix = |seconds: f64| match old.locate(seconds) {
                Some((bin, offset)) => bin as f64 + offset,
                None => old.seconds().partition_point(|bin| bin.0 <= seconds) as f64 - 0.5,
            };
            let center = |seconds| old.locate(seconds).map_or(f64::NAN, |(bin, _)| bin as f64);
            old.rebased(new.as_time()?)
                .into_iter()
                .map(|(start, stop)| (pix(start), center(0.5 * (start + stop)), pix(stop)))
                .collect()
        }
        _ => {
            let (old, new) = (old.as_numeric()?, new.as_numeric()?.to_unit(&old.unit())?);
            let pix = |coord| old.coord_to_pix(coord).unwrap_or(f64::NEG_INFINITY);
            AnyAxis::from(new.clone())
                .ranges()
                .into_iter()
                .zip(new.centers())
                .map(|((low, high), center)| (pix(low), pix(center), pix(high)))
                .collect()
        }
    };
    let row = |(low, center, high): (f64, f64, f64)| match how {
        Resampling::Interpolate(how) => {
            how.bracket(old, center).map_or(Vec::new(), |(lower, weight)| {
                vec![(lower, 1.0 - weight), ((lower + 1).min(nbin - 1), weight)]
            })
        }
        _ => {
            let overlap =
                |bin: usize| (bin, high.min(bin as f64 + 0.5) - low.max(bin as f64 - 0.5));
            ((low + 0.5) as usize..((high + 1.5) as usize).min(nbin))
                .map(overlap)
                .filter(|term| term.1 > 1e-9)
                .collect()
        }
    };
    Ok(spans.into_iter().map(row).collect())
}

impl<G: Geom, T: Element> Map<G, T> {
    /// Replaces or drops an axis. A bin without terms gets `empty`.
    fn combined(
        &self,
        index: usize,
        axis: Option<AnyAxis>,
        rows: &Rows,
        how: Reduction,
        empty: f64,
    ) -> Result<Map<G, T::Float>> {
        let step = AxisStep::new(self.geom().axes(), index, rows.len());
        self.derive(
            G::from_layout(self.layout().with_combined_axis(index, axis)?),
            |plane, out: &mut [T::Float]| {
                let terms: Vec<_> = rows[step.bin(plane)]
                    .iter()
                    .map(|&(bin, weight)| (self.plane(step.source(plane, bin)), weight))
                    .collect();
                for (block, out) in out.chunks_mut(1024).enumerate() {
                    let mut totals = [Accumulator::default(); 1024];
                    for (values, weight) in &terms {
                        totals
                            .iter_mut()
                            .zip(&values[block * 1024..])
                            .for_each(|(total, value)| total.add(how, value.as_f64(), *weight));
                    }
                    out.iter_mut().zip(totals).for_each(|(out, total)| {
                        *out = Element::from_f64(if terms.is_empty() {
                            empty
                        } else {
                            total.result(how)
                        })
                    });
                }
            },
        )
    }

    /// Combines all bins of an axis. With `keepdims` it stays, with one bin.
    pub fn reduce(
        &self,
        axis_name: &str,
        how: Reduction,
        keepdims: bool,
    ) -> Result<Map<G, T::Float>> {
        let index = self.geom().axes().index(axis_name)?;
        let axis = &self.geom().axes()[index];
        self.combined(
            index,
            keepdims.then(|| axis.squash()).transpose()?,
            &vec![(0..axis.nbin()).map(|bin| (bin, 1.0)).collect()],
            how,
            f64::NAN,
        )
    }

    /// Combines all planes into one. With `keepdims` the axes stay, with one bin each.
    pub fn reduce_over_axes(&self, how: Reduction, keepdims: bool) -> Result<Map<G, T::Float>> {
        let (layout, axes) = (self.layout(), self.geom().axes());
        layout.shared_image()?;
        let kept = MapAxes::new(
            axes.iter().filter(|_| keepdims).map(AnyAxis::squash).collect::<Result<Vec<_>>>()?,
        )?;
        self.derive(G::from_layout(layout.with_planes(kept, |_| 0)?), |_, out: &mut [T::Float]| {
            let mut totals = vec![Accumulator::default(); out.len()];
            for values in self.values.chunks(out.len()) {
                totals
                    .iter_mut()
                    .zip(values)
                    .for_each(|(total, value)| total.add(how, value.as_f64(), 1.0));
            }
            out.iter_mut()
                .zip(totals)
                .for_each(|(out, total)| *out = Element::from_f64(total.result(how)));
        })
    }

    /// The sum of all planes.
    pub fn sum_over_axes(&self, keepdims: bool) -> Result<Map<G, T::Float>> {
        self.reduce_over_axes(Reduction::Sum, keepdims)
    }

    /// Combines whole bins of the axis of this one's name into its bins, whose edges snap to their own.
    pub fn resample_axis(
        &self,
        axis: impl Into<AnyAxis>,
        how: Reduction,
    ) -> Result<Map<G, T::Float>> {
        let axis: AnyAxis = axis.into();
        let index = self.geom().axes().index(axis.name())?;
        let (axis, rows) = grouped(&self.geom().axes()[index], &axis)?;
        self.combined(index, Some(axis), &rows, how, f64::NAN)
    }

    /// Moves the values onto other bins of the axis of this one's name. Bins beyond the old are missing.
    pub fn rebin_axis(
        &self,
        axis: impl Into<AnyAxis>,
        how: Resampling,
    ) -> Result<Map<G, T::Float>> {
        let axis: AnyAxis = axis.into();
        let index = self.geom().axes().index(axis.name())?;
        let rows = resampling_rows(&self.geom().axes()[index], &axis, how)?;
        let Resampling::Interpolate(how) = how else {
            return self.combined(
                index,
                Some(axis),
                &rows,
                if how == Resampling::Mean { Reduction::Mean } else { Reduction::Sum },
                f64::NAN,
            );
        };
        let step = AxisStep::new(self.geom().axes(), index, rows.len());
        self.derive(
            G::from_layout(self.layout().with_combined_axis(index, Some(axis))?),
            |plane, out: &mut [T::Float]| {
                let [(lower, _), (upper, weight)] = rows[step.bin(plane)][..] else {
                    return out.fill(Element::MISSING);
                };
                let planes = [lower, upper].map(|bin| self.plane(step.source(plane, bin)));
                out.iter_mut().enumerate().for_each(|(pixel, out)| {
                    *out =
                        Element::from_f64(how.between(weight, |side| planes[side][pixel].as_f64()))
                });
            },
        )
    }

    /// Cuts each bin of an axis into `factor`.
    pub fn upsample_axis(
        &self,
        axis_name: &str,
        factor: usize,
        how: Resampling,
    ) -> Result<Map<G, T::Float>> {
        self.rebin_axis(self.geom().axes().by_name(axis_name)?.upsample(factor)?, how)
    }

    /// Joins every `factor` bins of an axis.
    pub fn downsample_axis(
        &self,
        axis_name: &str,
        factor: usize,
        how: Resampling,
    ) -> Result<Map<G, T::Float>> {
        self.rebin_axis(self.geom().axes().by_name(axis_name)?.downsample(factor)?, how)
    }

    /// Adds bins before and after an axis of numbers.
    pub fn pad_axis(
        &self,
        axis_name: &str,
        [before, after]: [usize; 2],
        mode: PadMode,
    ) -> Result<Self> {
        let index = self.geom().axes().index(axis_name)?;
        let old = self.geom().axes()[index].as_numeric()?;
        let axis = old.pad(before, after)?;
        if mode == PadMode::Extrapolate {
            return Ok(self
                .rebin_axis(axis, Resampling::Interpolate(Interpolation::LINEAR.extrapolating()))?
                .cast());
        }
        let (step, nearest) =
            (AxisStep::new(self.geom().axes(), index, axis.nbin()), |bin: usize| {
                bin.saturating_sub(before).min(old.nbin() - 1)
            });
        self.derive(
            G::from_layout(self.layout().with_axis(index, Some(axis.into()), nearest)?),
            |plane, out| match (mode, step.bin(plane)) {
                (PadMode::Constant(value), bin) if nearest(bin) + before != bin => {
                    out.fill(T::from_f64(value))
                }
                (_, bin) => out.copy_from_slice(&self.plane(step.source(plane, nearest(bin)))),
            },
        )
    }

    /// Multiplies each bin of an axis by a factor in a unit.
    pub(super) fn scaled_along(
        &self,
        index: usize,
        factors: &[f64],
        unit: &Unit,
    ) -> Result<Map<G, T::Float>> {
        let scaled = self.derive(self.geom().clone(), |plane, out: &mut [T::Float]| {
            let factor = factors[self.geom().axes().bins(plane)[index]];
            out.iter_mut()
                .zip(self.plane(plane).iter())
                .for_each(|(out, value)| *out = Element::from_f64(factor * value.as_f64()));
        })?;
        Ok(scaled.with_unit(self.unit() * unit))
    }

    /// The running integral of value times bin width along an axis, at its edges from 0 on. Along
    /// an axis `rad` the width is that of a ring, `2π r Δr`.
    pub fn cumsum(&self, axis_name: &str) -> Result<Map<G, T::Float>> {
        let index = self.geom().axes().index(axis_name)?;
        let axis = self.geom().axes()[index].as_numeric()?;
        let (mut widths, mut unit) = (axis.bin_widths()?, axis.unit().clone());
        if axis.name() == "rad" {
            widths
                .iter_mut()
                .zip(axis.centers())
                .for_each(|(width, radius)| *width *= std::f64::consts::TAU * radius);
            unit = unit.powi(2);
        }
        let edges =
            MapAxis::from_nodes(axis.name(), axis.edges(), axis.unit().clone(), axis.scale())?;
        let rows = (0..=widths.len())
            .map(|edge| widths[..edge].iter().copied().enumerate().collect())
            .collect();
        Ok(self
            .combined(index, Some(edges.into()), &rows, Reduction::Sum, 0.0)?
            .with_unit(self.unit() * &unit))
    }

    /// The integral along an axis from its first edge up to each coordinate, in the unit of [`cumsum`](Self::cumsum).
    pub fn integral(&self, axis_name: &str, coords: &MapCoord<'_>) -> Result<Vec<Option<f64>>> {
        self.cumsum(axis_name)?.interp_by_coord(coords, Interpolation::LINEAR)
    }

    /// Divided by its integral along an axis; 0 where that is 0.
    pub fn normalize(&self, axis_name: &str) -> Result<Map<G, T::Float>> {
        let running = self.cumsum(axis_name)?;
        let total = running
            .slice_by_idx(axis_name, running.geom().axes().by_name(axis_name)?.nbin() - 1)?;
        let share = |value: T, total: T::Float| {
            Element::from_f64(if total.as_f64() == 0.0 {
                0.0
            } else {
                value.as_f64() / total.as_f64()
            })
        };
        Ok(self.zip_with(&total, share)?.with_unit(self.unit() / total.unit()))
    }

    /// Folds the axis `energy_true` through a dispersion matrix onto a reconstructed axis. Without
    /// a matrix, each true bin is shared among the bins that it overlaps.
    pub fn apply_edisp(
        &self,
        matrix: Option<&DispersionMatrix<Vec<f64>>>,
        energy: MapAxis,
    ) -> Result<Map<G, T::Float>> {
        let index = self.geom().axes().index("energy_true")?;
        let (true_axis, energy) = (&self.geom().axes()[index], AnyAxis::from(energy));
        let rows = match matrix {
            None => resampling_rows(true_axis, &energy, Resampling::Sum)?,
            Some(matrix)
                if (matrix.n_true(), matrix.n_reco()) == (true_axis.nbin(), energy.nbin()) =>
            {
                (0..matrix.n_reco())
                    .map(|bin| {
                        matrix
                            .rows()
                            .map(|row| row[bin])
                            .enumerate()
                            .filter(|term| term.1 != 0.0)
                            .collect()
                    })
                    .collect()
            }
            Some(matrix) => {
                return Err(error!(
                    Mismatch,
                    format!(
                        "a matrix of {} by {} bins does not take {} true bins to {}",
                        matrix.n_true(),
                        matrix.n_reco(),
                        true_axis.nbin(),
                        energy.nbin()
                    )
                ));
            }
        };
        self.combined(index, Some(energy), &rows, Reduction::Sum, 0.0)
    }

    /// The product with a region map, summed over the one axis that they share. The region map may
    /// have one more axis, which takes that one's place.
    pub fn dot<U: Element>(&self, other: &Map<RegionGeom, U>) -> Result<Map<G, T::Float>> {
        let (axes, other_axes) = (self.geom().axes(), other.geom().axes());
        let shared: Vec<(usize, usize)> = (0..other_axes.len())
            .filter_map(|at| Some((axes.index(other_axes[at].name()).ok()?, at)))
            .collect();
        let (index, at) = match shared[..] {
            [(index, at)]
                if other_axes.len() <= 2 && axes[index].is_allclose(&other_axes[at], SAME) =>
            {
                (index, at)
            }
            _ => {
                return Err(error!(
                    Mismatch,
                    "the maps do not share exactly one equal axis",
                    "give a region map with one such axis, and at most one other"
                ));
            }
        };
        let new = other_axes.get(1 - at).cloned();
        let weight = |bin: usize, new_bin: usize| {
            other.values[bin * other_axes.stride(at)
                + new.as_ref().map_or(0, |_| new_bin * other_axes.stride(1 - at))]
            .as_f64()
        };
        let rows = (0..new.as_ref().map_or(1, AnyAxis::nbin)).map(|new_bin| {
            (0..axes[index].nbin())
                .map(|bin| (bin, weight(bin, new_bin)))
                .filter(|term| term.1 != 0.0)
                .collect()
        });
        Ok(self
            .combined(index, new.clone(), &rows.collect(), Reduction::Sum, 0.0)?
            .with_unit(self.unit() * other.unit()))
    }
}
