//! Combining planes along a non-spatial axis.

use super::layout::{AxisStep, Rows, SAME, grouped};
use super::reduction::Accumulator;
use super::{
    Element, Geom, Interpolation, Map, MapCoord, PadMode, Reduction, RegionGeom, Resampling,
};
use crate::Result;
use crate::base::unit::Unit;
use crate::geometry::axis::{AnyAxis, MapAxes, MapAxis};
use gammakit_core::spectrum::DispersionMatrix;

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
        let geom = G::from_layout(self.layout().with_combined_axis(index, axis)?);
        self.derive(geom, |plane, out: &mut [T::Float]| {
            let term =
                |&(bin, weight): &(usize, f64)| (self.plane(step.source(plane, bin)), weight);
            let terms: Vec<_> = rows[step.bin(plane)].iter().map(term).collect();
            if terms.is_empty() {
                return out.fill(Element::from_f64(empty));
            }

            for (block, out) in out.chunks_mut(1024).enumerate() {
                let mut totals = [Accumulator::default(); 1024];
                for (values, weight) in &terms {
                    for (total, value) in totals.iter_mut().zip(&values[block * 1024..]) {
                        total.add(how, value.as_f64(), *weight);
                    }
                }
                how.write(&totals, out);
            }
        })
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
        let rows = vec![(0..axis.nbin()).map(|bin| (bin, 1.0)).collect()];
        self.combined(index, keepdims.then(|| axis.squash()).transpose()?, &rows, how, f64::NAN)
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
                for (total, value) in totals.iter_mut().zip(values) {
                    total.add(how, value.as_f64(), 1.0);
                }
            }
            how.write(&totals, out);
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
            let how = if how == Resampling::Mean { Reduction::Mean } else { Reduction::Sum };
            return self.combined(index, Some(axis), &rows, how, f64::NAN);
        };

        let step = AxisStep::new(self.geom().axes(), index, rows.len());
        let geom = G::from_layout(self.layout().with_combined_axis(index, Some(axis))?);
        self.derive(geom, |plane, out: &mut [T::Float]| {
            let [(lower, _), (upper, weight)] = rows[step.bin(plane)][..] else {
                return out.fill(Element::MISSING);
            };
            let planes = [lower, upper].map(|bin| self.plane(step.source(plane, bin)));
            for (pixel, out) in out.iter_mut().enumerate() {
                *out = Element::from_f64(how.between(weight, |side| planes[side][pixel].as_f64()));
            }
        })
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
            let how = Resampling::Interpolate(Interpolation::LINEAR.extrapolating());
            return Ok(self.rebin_axis(axis, how)?.cast());
        }

        let step = AxisStep::new(self.geom().axes(), index, axis.nbin());
        let nearest = |bin: usize| bin.saturating_sub(before).min(old.nbin() - 1);
        let geom = G::from_layout(self.layout().with_axis(index, Some(axis.into()), nearest)?);
        self.derive(geom, |plane, out| match (mode, step.bin(plane)) {
            (PadMode::Constant(value), bin) if nearest(bin) + before != bin => {
                out.fill(T::from_f64(value))
            }
            (_, bin) => out.copy_from_slice(&self.plane(step.source(plane, nearest(bin)))),
        })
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
        let Some(matrix) = matrix else {
            let rows = resampling_rows(true_axis, &energy, Resampling::Sum)?;
            return self.combined(index, Some(energy), &rows, Reduction::Sum, 0.0);
        };

        let (shape, wanted) =
            ([matrix.n_true(), matrix.n_reco()], [true_axis.nbin(), energy.nbin()]);
        if shape != wanted {
            let ([n_true, n_reco], [from, to]) = (shape, wanted);
            return Err(error!(
                Mismatch,
                "a matrix of {n_true} by {n_reco} bins does not take {from} true bins to {to}"
            ));
        }
        let column = |bin: usize| terms(matrix.rows().map(|row| row[bin]));
        let rows = (0..matrix.n_reco()).map(column).collect();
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
                return Err(error!(Mismatch, "the maps do not share exactly one equal axis")
                    .with_remedy("give a region map with one such axis, and at most one other"));
            }
        };

        let new = other_axes.get(1 - at).cloned();
        let new_stride = new.as_ref().map_or(0, |_| other_axes.stride(1 - at));
        let row = |new_bin: usize| {
            let slot = |bin: usize| bin * other_axes.stride(at) + new_bin * new_stride;
            terms((0..axes[index].nbin()).map(|bin| other.values[slot(bin)].as_f64()))
        };
        let rows = (0..new.as_ref().map_or(1, AnyAxis::nbin)).map(row).collect();
        let product = self.combined(index, new, &rows, Reduction::Sum, 0.0)?;
        Ok(product.with_unit(self.unit() * other.unit()))
    }
}

/// The bins whose weights are not 0, with those.
fn terms(weights: impl Iterator<Item = f64>) -> Vec<(usize, f64)> {
    weights.enumerate().filter(|term| term.1 != 0.0).collect()
}
