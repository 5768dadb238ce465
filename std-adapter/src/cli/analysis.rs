//! `gammakit analysis`.

use crate::cli::report::{PrintArgs, Stages, print, warn};
use clap::Args;
use gammakit::flux_points::SedType;
use gammakit::model::Models;
use gammakit::table::Table;
use gammakit::workflow::analysis::{Analysis, AnalysisConfig, AnalysisOptions};
use gammakit::{Conventions, Result};
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "With --format, only the last of the tables is printed.

Example:
  gammakit analysis config.yaml --model crab.yaml -o results")]
pub struct AnalysisArgs {
    /// A configuration file of Gammapy's Analysis
    config: PathBuf,

    /// The Gammapy model file to fit [default: the configuration's models_file]
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// Write the datasets and all results into this folder
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl AnalysisArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let (config, overwrite) = (AnalysisConfig::read(&self.config)?, self.overwrite.into());
        let models = self.model.as_ref().map(Models::read).transpose()?;
        self.output.iter().try_for_each(|folder| Analysis::check_folder(folder, overwrite))?;

        let options = AnalysisOptions { models, conventions };
        let analysis = Stages::during(|stages| Analysis::run(&config, options, stages))?;
        warn(&analysis.warnings);
        self.output.iter().try_for_each(|folder| analysis.write(folder, overwrite))?;

        let tables = tables(analysis)?;
        if !self.print.is_for_people() {
            return tables.last().map_or(Ok(()), |(_, table)| self.print.print(table));
        }
        for (index, (heading, table)) in tables.iter().enumerate() {
            print(|out| writeln!(out, "{}{heading}:", if index > 0 { "\n" } else { "" }))?;
            self.print.print(table)?;
        }
        Ok(())
    }
}

/// The tables of the steps that were done, each with its heading.
fn tables(analysis: Analysis) -> Result<Vec<(&'static str, Table)>> {
    let found = analysis.sources.filter(|sources| sources.n_rows() > 0);
    let points = analysis.flux_points.map(|points| points.summary(SedType::Dnde)).transpose()?;
    let curve = analysis.light_curve.map(|curve| curve.summary(SedType::Flux)).transpose()?;
    let tables = [
        ("Runs", analysis.runs),
        ("Found, and kept out of the background", found),
        ("Best fit", analysis.fit.map(|fit| fit.to_table())),
        ("Flux points", points),
        ("Light curve", curve),
    ];
    Ok(tables.into_iter().filter_map(|(heading, table)| Some((heading, table?))).collect())
}
