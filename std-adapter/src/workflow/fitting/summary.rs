//! What a best fit says of each source and of each dataset.

use super::FitJob;
use crate::analysis::audit::Evidence;
use crate::analysis::fit::{Dataset, FitResult};
use crate::files::table::{Column, Meta, Table};
use crate::model::SkyModel;
use crate::workflow::Progress;
use crate::{Energy, Result};

/// One of a fit's tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitTable {
    /// [`FitResult::to_table`].
    #[default]
    Parameters,
    /// [`FitJob::source_table`].
    Sources,
    /// [`FitJob::dataset_table`].
    Datasets,
}

choices!(FitTable, Parameters = "parameters", Sources = "sources", Datasets = "datasets");

/// What is found for each source of a fit.
#[derive(Clone, Copy, Debug)]
pub struct SourceOptions {
    /// The energies of the integral flux; by default those of the fitted bins.
    pub flux_range: Option<(Energy, Energy)>,
    /// Whether to find the TS, which takes a fit without each source.
    pub ts: bool,
}

impl Default for SourceOptions {
    fn default() -> Self {
        Self { flux_range: None, ts: true }
    }
}

impl SourceOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        if self.flux_range.is_none_or(|(e_min, e_max)| Energy::ZERO < e_min && e_min < e_max) {
            return Ok(());
        }
        let error = error!(Usage, "it must rise from an energy above 0")
            .with_remedy("give one like 1TeV:100TeV");
        Err(error.about("flux_range"))
    }
}

impl FitJob {
    /// A row for each source that has a fitted parameter: `source ts flux flux_err e_min e_max`.
    ///
    /// The TS is by how much the statistic rises if all else is fitted again without the source. It
    /// is 0 for a deficit.
    pub fn source_table(
        &self,
        best: &FitResult,
        options: SourceOptions,
        progress: &dyn Progress,
    ) -> Result<Table> {
        options.check()?;
        let (models, fitted) = (best.models(), best.fitted_sources());
        let names = fitted.iter().map(|&source| models.sources()[source].name().to_owned());
        let mut columns = vec![Column::new("source", names.collect::<Vec<_>>())];

        if options.ts {
            progress.begin("fitting without each source", Some(fitted.len()));
            let with = (models, best.total_stat(), best.parameters().len());
            let ts = |&source: &usize| {
                let found = Evidence::of(self.fit(), self.datasets(), with, source)?;
                progress.step();
                Ok(found.map(|it| it.ts))
            };
            let all = fitted.iter().map(ts).collect::<Result<Vec<_>>>()?;
            columns.push(Column::from_options("ts", all));
        }

        let (e_min, e_max) = options.flux_range.unwrap_or(best.energy_range());
        // A single flux point spans no range, and a spectrum may have no integral over an open one.
        let of_source = |source: &SkyModel| {
            let found = best.integral_error(Some(source.name()), e_min, e_max).ok();
            found
                .filter(|_| e_min < e_max)
                .map(|(flux, error)| [flux, error].map(|it| it.per_cm2_s()))
        };
        let fluxes: Vec<_> = fitted.iter().map(|&at| of_source(&models.sources()[at])).collect();
        for (at, name) in ["flux", "flux_err"].into_iter().enumerate() {
            // An error of 0 is that of a spectrum that was not fitted, or ended at a bound.
            let cells = fluxes.iter().map(|it| Some((*it)?[at]).filter(|&it| at == 0 || it > 0.0));
            columns.push(Column::from_options(name, cells).with_unit("cm-2 s-1"));
        }
        for (name, energy) in [("e_min", e_min), ("e_max", e_max)] {
            columns.push(Column::new(name, vec![energy.tev(); fitted.len()]).with_unit("TeV"));
        }
        Ok(Table::of(columns).with_meta(Meta::new().with("EXTNAME", "SOURCES")))
    }

    /// A row for each dataset: `dataset n_bins stat`. With any priors, they sum to the fit's statistic.
    pub fn dataset_table(&self, best: &FitResult) -> Result<Table> {
        let names = self.datasets().iter().map(Dataset::name).map(str::to_owned);
        let shares = self.fit().likelihood(self.datasets(), best.models())?.shares_as_stated();
        let table = Table::of([
            Column::new("dataset", names.collect::<Vec<_>>()),
            Column::new("n_bins", shares.iter().map(|it| it.n_bins as i64).collect::<Vec<_>>()),
            Column::new("stat", shares.iter().map(|it| it.stat).collect::<Vec<_>>()),
        ]);
        Ok(table.with_meta(Meta::new().with("EXTNAME", "DATASETS")))
    }
}
