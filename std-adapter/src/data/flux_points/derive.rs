//! Quantities, from the columns that are stored.

use super::Estimate::{Err as Error, Errn, Ul, Value};
use super::names::refuse_crab;
use super::points::{THRESHOLD_KEY, typed};
use super::{Estimate, FluxPoints, Quantity, SedType};
use crate::files::table::{Cell, Column};
use crate::{Dnde, EnergyFlux, Flux, Result};

impl FluxPoints {
    /// Whether a quantity is stored, or follows from what is. Its conversion may still need
    /// energies that the points lack.
    pub fn has(&self, quantity: Quantity) -> bool {
        let has_estimate = |estimate| self.has(Quantity::Sed(self.sed_type, estimate));
        let excess = Quantity::NpredExcess(Value);
        self.stores(quantity)
            || match quantity {
                Quantity::Sed(sed_type, estimate) => self.source(sed_type, estimate).is_some(),
                Quantity::Reference(_) => true,
                Quantity::Ts => {
                    self.stores("sqrt_ts") || self.stores("stat") && self.stores("stat_null")
                }
                Quantity::SqrtTs => self.has(Quantity::Ts),
                Quantity::TsScan => self.stores("stat_scan"),
                Quantity::DndeScanValues => self.stores("norm_scan"),
                Quantity::NpredExcess(estimate) => self.stores(excess) && has_estimate(estimate),
                Quantity::NpredExcessRef => self.stores(excess) && has_estimate(Value),
                Quantity::NpredBackground => self.stores(excess) && self.stores("npred"),
                Quantity::IsUl => has_estimate(Ul),
                _ => false,
            }
    }

    /// The quantities of the points' own SED type that they have.
    pub fn available_quantities(&self) -> Vec<Quantity> {
        self.sed_type.all_quantities().into_iter().filter(|&quantity| self.has(quantity)).collect()
    }

    /// Whether there are likelihood profiles.
    pub fn has_stat_profiles(&self) -> bool {
        self.stores("stat_scan") && self.stores("norm_scan")
    }

    /// Whether the points have bins, and so have integral fluxes.
    pub fn is_convertible_to_flux_sed_type(&self) -> bool {
        !self.sed_type.is_differential() || self.stores("e_min") && self.stores("e_max")
    }

    /// A quantity as a column with its unit.
    pub fn get(&self, quantity: Quantity) -> Result<Column> {
        let column = self.unfiltered(quantity)?;
        let is_fitted = matches!(quantity, Quantity::Sed(..) | Quantity::Ts | Quantity::SqrtTs);
        match self.table.column("success").filter(|_| is_fitted && self.filter_success_nan) {
            None => Ok(column),
            Some(success) => {
                let is_lost = |row| {
                    success.cell(row) == Cell::Bool(false) || column.cell(row) == Cell::Missing
                };
                let lost = (0..self.len()).map(is_lost).collect();
                Ok(column.with_missing(lost))
            }
        }
    }

    /// dN/dE, or one of its errors or limits.
    pub fn dnde(&self, estimate: Estimate) -> Result<Vec<Option<Dnde>>> {
        self.physical(SedType::Dnde, estimate, Dnde::from_per_cm2_s_tev)
    }

    /// E² dN/dE, or one of its errors or limits.
    pub fn e2dnde(&self, estimate: Estimate) -> Result<Vec<Option<EnergyFlux>>> {
        self.physical(SedType::E2dnde, estimate, EnergyFlux::from_erg_per_cm2_s)
    }

    /// The photon flux, or one of its errors or limits.
    pub fn flux(&self, estimate: Estimate) -> Result<Vec<Option<Flux>>> {
        self.physical(SedType::Flux, estimate, Flux::from_per_cm2_s)
    }

    /// The energy flux, or one of its errors or limits.
    pub fn eflux(&self, estimate: Estimate) -> Result<Vec<Option<EnergyFlux>>> {
        self.physical(SedType::Eflux, estimate, EnergyFlux::from_erg_per_cm2_s)
    }

    /// The factor on the reference spectrum, or one of its errors or limits.
    pub fn norm(&self, estimate: Estimate) -> Result<Vec<Option<f64>>> {
        self.physical(SedType::Likelihood, estimate, |norm| norm)
    }

    fn physical<T>(
        &self,
        sed_type: SedType,
        estimate: Estimate,
        make: fn(f64) -> T,
    ) -> Result<Vec<Option<T>>> {
        let column = self.get(Quantity::Sed(sed_type, estimate))?;
        refuse_crab(&column)?;
        Ok(typed(column.to_f64()?, make))
    }

    /// Makes upper limits of the points below this significance, in place of any stored `is_ul`.
    pub fn with_sqrt_ts_threshold_ul(mut self, threshold: f64) -> Result<Self> {
        if !threshold.is_finite() {
            return Err(error!(Argument, "the threshold is {threshold}")
                .with_remedy("give a finite number"));
        }
        self.require(Quantity::SqrtTs)?;
        self.require(Quantity::Sed(self.sed_type, Estimate::Ul))?;
        self.table.remove("is_ul");
        self.table.meta_mut().set(THRESHOLD_KEY, threshold);
        Ok(self)
    }

    /// Which points are upper limits.
    ///
    /// A stored `is_ul` decides. Else, if the points have limits, the signed `sqrt_ts` is compared
    /// with the threshold. Else a row with a limit is one, unless its value is as many errors above
    /// zero as the threshold asks.
    pub fn is_ul(&self) -> Vec<bool> {
        let stored = self.table.column("is_ul");
        let mut flags = vec![false; self.len()];
        if let Some(source) = self.source(self.sed_type, Ul) {
            let threshold = self.sqrt_ts_threshold_ul();
            let sqrt_ts = self.get(Quantity::SqrtTs).ok();
            let column = |of, estimate| self.table.column(&Quantity::Sed(of, estimate).to_string());
            let (limit, value) = (column(source, Ul), column(self.sed_type, Value));
            let error = column(self.sed_type, Errn).or(column(self.sed_type, Error));
            for (row, flag) in flags.iter_mut().enumerate() {
                let at = |column: Option<&Column>| {
                    column.map_or(f64::NAN, |column| column.cell(row).number())
                };
                let is_detected = at(value) / at(error).abs() >= threshold;
                *flag = match at(sqrt_ts.as_ref()) {
                    sqrt_ts if sqrt_ts.is_nan() => at(limit).is_finite() && !is_detected,
                    sqrt_ts => sqrt_ts < threshold,
                };
            }
        }
        for (row, flag) in flags.iter_mut().enumerate() {
            if let Some(Cell::Bool(stated)) = stored.map(|column| column.cell(row)) {
                *flag = stated;
            }
        }
        flags
    }

    pub(super) fn require(&self, quantity: Quantity) -> Result<()> {
        if self.has(quantity) {
            return Ok(());
        }
        let names: Vec<_> = self.available_quantities().iter().map(Quantity::to_string).collect();
        Err(error!(Missing, "the points have no {quantity}")
            .with_remedy(format!("they have {}", names.join(", "))))
    }

    /// The stored SED type from which an estimate in the wanted one is made.
    pub(super) fn source(&self, wanted: SedType, estimate: Estimate) -> Option<SedType> {
        // Papers give limits in dN/dE beside values in E² dN/dE.
        let siblings = [SedType::Dnde, SedType::E2dnde];
        let siblings = siblings.into_iter().filter(|_| self.sed_type.is_differential());
        let mut candidates = [wanted, self.sed_type].into_iter().chain(siblings);
        candidates.find(|&of| self.stores(Quantity::Sed(of, estimate)))
    }

    /// A quantity whether or not the fit succeeded.
    pub(super) fn unfiltered(&self, quantity: Quantity) -> Result<Column> {
        self.require(quantity)?;
        let name = quantity.to_string();
        if let Some(stored) = self.table.column(&name).filter(|_| quantity != Quantity::IsUl) {
            return Ok(stored.clone());
        }
        let estimates =
            |estimate| self.unfiltered(Quantity::Sed(self.sed_type, estimate))?.to_f64();
        let excess = Quantity::NpredExcess(Value);
        let column = match quantity {
            Quantity::Sed(sed_type, estimate) => {
                let source = self.source(sed_type, estimate).unwrap_or(self.sed_type);
                let source_name = Quantity::Sed(source, estimate);
                refuse_crab(self.table.require(&source_name.to_string())?)?;
                self.by_row(source_name, &self.ratio(source, sed_type)?, |value, by| value * by)?
            }
            Quantity::Reference(sed_type) => Column::new("", self.reference(sed_type)?),
            Quantity::Ts if self.stores("sqrt_ts") => {
                self.by_row("sqrt_ts", &self.numbers("sqrt_ts"), |a, b| a * b)?
            }
            Quantity::Ts => self.by_row("stat_null", &self.numbers("stat"), |a, b| a - b)?,
            Quantity::SqrtTs => {
                let values = self.numbers(Quantity::Sed(self.sed_type, Value));
                let ts = self.unfiltered(Quantity::Ts)?.to_f64()?;
                Column::new("", ts.into_iter().zip(values).map(signed_root).collect::<Vec<_>>())
            }
            Quantity::TsScan => self.by_row("stat_scan", &self.best_stats()?, |a, b| a - b)?,
            Quantity::DndeScanValues => {
                self.by_row("norm_scan", &self.scan_reference(SedType::Dnde)?, |a, b| a * b)?
            }
            Quantity::NpredExcess(estimate) => {
                let ratios =
                    estimates(estimate)?.into_iter().zip(estimates(Value)?).map(|(a, b)| a / b);
                self.by_row(excess, &ratios.collect::<Vec<_>>(), |a, b| a * b)?
            }
            Quantity::NpredExcessRef => {
                let norms = self.unfiltered(Quantity::Sed(SedType::Likelihood, Value))?.to_f64()?;
                self.by_row(excess, &norms, |a, b| a / b)?
            }
            Quantity::NpredBackground => {
                let (npred, excess) = (self.table.require("npred")?, self.numbers(excess));
                let parts = npred.to_f64()?.into_iter().zip(excess);
                npred.with_elements(parts.map(|(all, signal)| all - signal).collect::<Vec<_>>())?
            }
            // `has` allows no other quantity that is not stored.
            _ => Column::new("", self.is_ul()),
        };
        let unit = quantity.sed_type().map_or("", SedType::unit);
        Ok(column.with_name(name).with_unit(unit).with_description(""))
    }

    /// Combines each element of a stored column with its row's number.
    fn by_row(
        &self,
        name: impl ToString,
        numbers: &[f64],
        combine: fn(f64, f64) -> f64,
    ) -> Result<Column> {
        let column = self.table.require(&name.to_string())?;
        let mut values = column.to_f64()?;
        for (row, &number) in numbers.iter().enumerate() {
            values[column.row_range(row)]
                .iter_mut()
                .for_each(|value| *value = combine(*value, number));
        }
        column.with_elements(values)
    }

    /// Each row's `stat`, or else the least of its scan.
    pub(crate) fn best_stats(&self) -> Result<Vec<f64>> {
        let scan = self.table.require("stat_scan")?;
        let least =
            |row| scan.row_range(row).map(|at| scan.cell(at).number()).fold(f64::NAN, f64::min);
        let best = |(row, stat): (usize, f64)| if stat.is_nan() { least(row) } else { stat };
        Ok(self.numbers("stat").into_iter().enumerate().map(best).collect())
    }
}

/// √TS with the sign of the flux. A TS below zero is the rounding of a fit, and counts as zero.
fn signed_root((ts, flux): (f64, f64)) -> f64 {
    let root = if ts < 0.0 { 0.0 } else { ts.sqrt() };
    if flux < 0.0 { -root } else { root }
}
