//! New limits and wider bins from the stored likelihood profiles.

use super::limits::Limits;
use super::names::PointsAxis;
use super::points::in_rows;
use super::profile::{Joint, Profile};
use super::reference::{REFERENCES, model_flux};
use super::{Confidence, Estimate, FluxPoints, Quantity, SedType};
use crate::Result;
use crate::base::instant::Time;
use crate::base::unit::Unit;
use crate::files::table::{Cell, Column, Table};
use crate::geometry::axis::AnyAxis;
use crate::model::{ParametricModel, SkyModel};
use std::collections::HashMap;

const FITTED: [&str; 8] =
    ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "ts", "stat", "stat_null"];

impl FluxPoints {
    /// The points with limits at another level, from their likelihood profiles. A limit beyond its
    /// scan is missing, with a warning. The method is that of their [limits](Self::with_ul_method),
    /// or else the profile's rise.
    pub fn recompute_ul(&self, level: Confidence) -> Result<Self> {
        let (n_sigma, profiles) = (level.n_sigma()?, self.profiles()?);
        let method = self.ul_method().unwrap_or(Limits::Profile);
        let limit = |profile: &Option<Profile>| {
            Some(Joint::new(profile.as_slice())?.upper_limit(method, n_sigma))
        };
        let norms: Vec<f64> =
            profiles.iter().map(|profile| limit(profile).unwrap_or(f64::NAN)).collect();
        let reference = self.scan_reference(self.sed_type)?;
        let limits: Vec<f64> =
            norms.iter().zip(reference).map(|(norm, flux)| norm * flux).collect();
        let mut points = self.clone().with_ul_method(method).with_ul_confidence(level)?;
        // Limits in other SED types would be left at the old level.
        points.table.retain(|name| {
            let quantity = Quantity::named(name);
            !matches!(quantity, Some(Quantity::Sed(of, Estimate::Ul)) if of != self.sed_type)
                && quantity != Some(Quantity::NpredExcess(Estimate::Ul))
        });
        let name = Quantity::Sed(self.sed_type, Estimate::Ul).to_string();
        points.table.set(Column::new(name, limits).with_unit(self.sed_type.unit()));
        let is_short = |&row: &usize| profiles[row].is_some() && norms[row].is_nan();
        let short = error!(Missing, "the scan does not reach the limit, which is left empty")
            .with_remedy("scan a wider range of norms, or estimate the points at this level");
        points.warnings.extend(in_rows((0..self.len()).filter(is_short), short));
        let [best, errors] = [Estimate::Value, Estimate::Err]
            .map(|estimate| self.norm(estimate).unwrap_or_default());
        let is_astray = |&row: &usize| {
            let stated = best.get(row).copied().flatten().zip(errors.get(row).copied().flatten());
            stated.zip(Joint::new(profiles[row].as_slice())).is_some_and(
                |((norm, error), joint)| {
                    !joint.is_cut_off() && (joint.best_norm - norm).abs() > error.abs()
                },
            )
        };
        let astray = error!(
            Mismatch,
            "the scan's minimum is over 1σ from the stated flux, and the limit follows the scan"
        )
        .with_remedy("check that norm_scan has the same reference");
        points.warnings.extend(in_rows((0..self.len()).filter(is_astray), astray));
        Ok(points)
    }

    /// Joins the points whose centres lie in one bin of a time or energy axis, by summing their
    /// likelihood profiles. The result is in the likelihood SED type, and its bins span the points
    /// that they hold. Counts are summed; other columns cannot be, and are left out.
    pub fn resample_axis(&self, axis: impl Into<AnyAxis>) -> Result<Self> {
        let profiles = self.profiles()?;
        let (along, bins) = self.bins_on(&axis.into())?;
        let others: Vec<Vec<usize>> = PointsAxis::ALL
            .into_iter()
            .filter(|&other| other != along)
            .map(|other| self.bin_numbers(other))
            .collect();
        let (mut groups, mut numbers) = (Vec::<Vec<usize>>::new(), HashMap::new());
        for (row, bin) in bins.iter().enumerate().filter(|(_, bin)| bin.is_some()) {
            let number =
                *numbers.entry((bin, others[0][row], others[1][row])).or_insert(groups.len());
            groups.resize(groups.len().max(number + 1), Vec::new());
            groups[number].push(row);
        }
        if groups.is_empty() {
            return Err(error!(Mismatch, "no point lies on the new axis")
                .with_remedy("give an axis that covers them"));
        }
        let level = Confidence::NSigma(self.n_sigma_ul().unwrap_or(2.0));
        let mut table = self.joined_bins(&groups, along)?;
        let is_cut_off = self.add_joint_fits(&mut table, &groups, along, &profiles, level)?;
        let mut points = Self { sed_type: SedType::Likelihood, ..self.with_table(table) };
        let outside = error!(Mismatch, "it lies outside the new axis, and is left out")
            .with_remedy("widen the axis to keep it");
        points
            .warnings
            .extend(in_rows((0..self.len()).filter(|&row| bins[row].is_none()), outside));
        let cut_off =
            error!(Missing, "the scans do not enclose the best norm, so the new point has none")
                .with_remedy("scan a wider range of norms");
        points.warnings.extend(in_rows((0..groups.len()).filter(|&row| is_cut_off[row]), cut_off));
        points.with_ul_confidence(level)
    }

    /// Each row's profile, if its fit succeeded and its scan has values.
    pub(crate) fn profiles(&self) -> Result<Vec<Option<Profile>>> {
        if !self.has_stat_profiles() {
            return Err(error!(Missing, "the points have no likelihood profiles")
                .with_remedy("give a table with norm_scan and stat_scan"));
        }
        self.scan_reference(self.sed_type)?;
        let (scan, stats) = (self.table.require("norm_scan")?, self.numbers("stat_scan"));
        let (norms, success) = (scan.to_f64()?, self.numbers("success"));
        let best = self.norm(Estimate::Value).unwrap_or_else(|_| vec![None; self.len()]);
        let (best_stats, null_stats) = (self.numbers("stat"), self.numbers("stat_null"));
        let profile = |row: usize| {
            let nodes = scan.row_range(row).map(|at| (norms[at], stats[at]));
            let best = (best[row].unwrap_or(f64::NAN), best_stats[row]);
            Profile::new(nodes, best, null_stats[row]).filter(|_| success[row] != 0.0)
        };
        Ok((0..self.len()).map(profile).collect())
    }

    fn bins_on(&self, axis: &AnyAxis) -> Result<(PointsAxis, Vec<Option<usize>>)> {
        if let AnyAxis::Time(axis) = axis {
            let bin = |mjd| axis.coord_to_idx(Time::from_mjd(mjd, self.time_scale).ok()?);
            return Ok((
                PointsAxis::Time,
                self.centers_on(PointsAxis::Time)?.into_iter().map(bin).collect(),
            ));
        }
        let axis = axis.as_numeric()?;
        let (along, unit) = if axis.unit().is_convertible_to(&Unit::known("deg")) {
            (PointsAxis::Distance, "deg")
        } else {
            (PointsAxis::Energy, "TeV")
        };
        let axis = axis.to_unit(&Unit::known(unit))?;
        Ok((
            along,
            self.centers_on(along)?.into_iter().map(|center| axis.coord_to_idx(center)).collect(),
        ))
    }

    /// The coordinates, reference fluxes and counts of the new bins.
    fn joined_bins(&self, groups: &[Vec<usize>], along: PointsAxis) -> Result<Table> {
        let firsts: Vec<usize> = groups.iter().map(|rows| rows[0]).collect();
        let mut table = self.table.take(&firsts);
        table.retain(|name| PointsAxis::ALL.iter().any(|axis| axis.columns().contains(&name)));
        let folded = |values: Vec<f64>, fold: fn(f64, f64) -> f64| -> Vec<f64> {
            let of = |rows: &Vec<usize>| rows.iter().map(|&row| values[row]).reduce(fold);
            groups.iter().filter_map(of).collect()
        };
        let ([center, low, high], centers) = (along.columns(), self.centers_on(along)?);
        let edge = |name| {
            self.numbers(name)
                .into_iter()
                .zip(&centers)
                .map(|(edge, &center)| if edge.is_nan() { center } else { edge })
                .collect()
        };
        let (lows, highs) = (folded(edge(low), f64::min), folded(edge(high), f64::max));
        table.remove(center);
        table.set(Column::new(low, lows.clone()).with_unit(along.unit()));
        table.set(Column::new(high, highs.clone()).with_unit(along.unit()));
        for of in REFERENCES {
            let Ok(fluxes) = self.scan_reference(of) else { continue };
            let joined = match of {
                _ if along != PointsAxis::Energy => folded(fluxes, |first, _| first),
                SedType::Dnde => {
                    let model =
                        self.reference_model.as_ref().map(SkyModel::total_spectrum).transpose()?;
                    let at = |(bin, rows): (usize, &Vec<usize>)| {
                        reference_dnde_at(
                            model.as_ref(),
                            (lows[bin] * highs[bin]).sqrt(),
                            rows,
                            &centers,
                            &fluxes,
                        )
                    };
                    groups.iter().enumerate().map(at).collect()
                }
                _ => folded(fluxes, |sum, flux| sum + flux),
            };
            table
                .set(Column::new(Quantity::Reference(of).to_string(), joined).with_unit(of.unit()));
        }
        if let Some(counts) = self.table.column("counts").filter(|counts| counts.shape().is_some())
        {
            let sum = |rows: &[usize], at: usize| {
                let cells = rows.iter().map(|&row| counts.cell(counts.row_range(row).start + at));
                cells.filter(|cell| *cell != Cell::Missing).map(Cell::number).reduce(|a, b| a + b)
            };
            let width = counts.row_range(0).len();
            let sums = groups.iter().flat_map(|rows| (0..width).map(|at| sum(rows, at)));
            let shape = counts.shape().unwrap_or_default();
            table.push(Column::from_options("counts", sums).with_shape(groups.len(), shape)?)?;
        }
        Ok(table)
    }

    /// Adds each group's fit and scan, and says which have their minimum beyond the scans.
    fn add_joint_fits(
        &self,
        table: &mut Table,
        groups: &[Vec<usize>],
        along: PointsAxis,
        profiles: &[Option<Profile>],
        level: Confidence,
    ) -> Result<Vec<bool>> {
        let (error_step, n_sigma_ul) = (self.n_sigma().powi(2), level.n_sigma()?);
        let method = self.ul_method().unwrap_or(Limits::Profile);
        // At one energy, each time may have its own reference flux.
        let reference = REFERENCES.into_iter().find_map(|of| self.scan_reference(of).ok());
        let reference = reference.filter(|_| along != PointsAxis::Energy);
        let firsts: Vec<usize> = groups.iter().map(|rows| rows[0]).collect();
        let scan = self.table.require("norm_scan")?.take(&firsts);
        let (mut stats, null_stats) = (scan.to_f64()?, self.numbers("stat_null"));
        let (mut fits, mut is_cut_off) = (Vec::new(), Vec::new());
        for (bin, rows) in groups.iter().enumerate() {
            let used = || rows.iter().filter(|&&row| profiles[row].is_some());
            let scale =
                |row: usize| reference.as_ref().map_or(1.0, |flux| flux[row] / flux[rows[0]]);
            let parts: Vec<Profile> =
                used().filter_map(|&row| Some(profiles[row].clone()?.scaled(scale(row)))).collect();
            let joint = Joint::new(&parts);
            for norm in &mut stats[scan.row_range(bin)] {
                *norm = joint.as_ref().map_or(f64::NAN, |joint| joint.at(*norm));
            }
            let joint = joint.filter(|joint| !joint.is_cut_off() || joint.best_norm.abs() < 1e-6);
            is_cut_off.push(joint.is_none() && !parts.is_empty());
            fits.push(joint.map_or([f64::NAN; 8], |joint| {
                let (norm, stat) = (joint.best_norm, joint.best_stat);
                let errn = norm - joint.crossing(stat + error_step, false);
                let errp = joint.crossing(stat + error_step, true) - norm;
                let stated: f64 = used().map(|&row| null_stats[row]).sum();
                let null = if stated.is_nan() { joint.at(0.0) } else { stated };
                let error = errn.min(errp).midpoint(errn.max(errp));
                [
                    norm,
                    error,
                    errn,
                    errp,
                    joint.upper_limit(method, n_sigma_ul),
                    null - stat,
                    stat,
                    null,
                ]
            }));
        }
        for (index, name) in FITTED.into_iter().enumerate() {
            table.push(Column::new(name, fits.iter().map(|fit| fit[index]).collect::<Vec<_>>()))?;
        }
        table.push(Column::new(
            "success",
            fits.iter().map(|fit| !fit[0].is_nan()).collect::<Vec<_>>(),
        ))?;
        table.push(scan.with_elements(stats)?.with_name("stat_scan"))?;
        table.push(scan)?;
        Ok(is_cut_off)
    }
}

/// The reference dN/dE within a new bin: along the model from the nearest point, or without
/// one as a power law through the two nearest.
fn reference_dnde_at(
    model: Option<&ParametricModel>,
    tev: f64,
    rows: &[usize],
    e_ref: &[f64],
    dnde: &[f64],
) -> f64 {
    let mut rows = rows.to_vec();
    rows.sort_by(|&a, &b| (e_ref[a] / tev).ln().abs().total_cmp(&(e_ref[b] / tev).ln().abs()));
    let (near, far) = (rows[0], rows.iter().copied().find(|&row| e_ref[row] != e_ref[rows[0]]));
    dnde[near]
        * match (model, far) {
            (Some(model), _) => {
                let at = |tev| model_flux(model, SedType::Dnde, [tev; 3]);
                at(tev) / at(e_ref[near])
            }
            (None, Some(far)) => {
                let slope = (dnde[far] / dnde[near]).ln() / (e_ref[far] / e_ref[near]).ln();
                (tev / e_ref[near]).powf(slope)
            }
            (None, None) => (tev / e_ref[near]).powi(-2),
        }
}
