//! Writing the spectra that `extract` makes, and summing them for its tables.

use super::runs::RunLog;
use crate::cli::parse;
use crate::cli::report::say;
use clap::{Args, ValueEnum};
use gammakit::dataset::{Background, SpectrumDataset, SpectrumFormat, Stack, Summary};
use gammakit::extract::Observation;
use gammakit::table::{Column, Table};
use gammakit::time::Gti;
use gammakit::{Duration, Error, ErrorKind, Overwrite, Result};
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Copy, ValueEnum)]
enum Convention {
    /// pha_<NAME>.fits, with its bkg_, arf_ and rmf_ files
    Ogip,
    /// One spectrum_<NAME>.fits, as Gammapy writes by default
    Gadf,
}

// Which files are written.
#[derive(Args)]
pub struct FileArgs {
    /// The folder for pha_obs<ID>.fits and its bkg_, arf_ and rmf_ files; it is made if need be
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,

    /// The format of the files
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        value_name = "NAME",
        default_value = "ogip",
        help_heading = "Output"
    )]
    convention: Convention,

    /// Write one set for the sum of the runs: pha_stacked.fits
    #[arg(long, help_heading = "Output")]
    stack: bool,

    /// Write one set per time bin of this width that has data: pha_time<N>.fits
    #[arg(long, value_name = "DURATION", value_parser = parse::duration, conflicts_with = "stack", help_heading = "Output")]
    pub time_bin: Option<Duration>,

    /// The word for obs, stacked or time in the files' names, so that jobs can share a folder
    #[arg(long, value_name = "WORD", value_parser = word, help_heading = "Output")]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "+-._".contains(letter)
}

fn word(text: &str) -> parse::Parsed<String> {
    if text.is_empty() || !text.chars().all(is_plain) {
        return Err("it must be of letters, digits and + - . _".into());
    }
    Ok(text.to_owned())
}

impl FileArgs {
    /// Refuses now what would be refused after the work, where the name is known already.
    pub fn check(&self) -> Result<()> {
        if self.stack {
            Overwrite::from(self.overwrite).check(self.path(self.stem()))?;
        }
        Ok(())
    }

    fn sums_runs(&self) -> bool {
        self.stack || self.time_bin.is_some()
    }

    fn stem(&self) -> &str {
        self.name.as_deref().unwrap_or(match (self.stack, self.time_bin) {
            (true, _) => "stacked",
            (_, Some(_)) => "time",
            _ => "obs",
        })
    }

    fn format(&self) -> (SpectrumFormat, &'static str) {
        match self.convention {
            Convention::Ogip => (SpectrumFormat::Ogip, "pha"),
            Convention::Gadf => (SpectrumFormat::Gadf, "spectrum"),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        // An OBS_ID may be any text, but must not lead out of the folder.
        let name = name.replace(|letter| !is_plain(letter), "_");
        self.output.join(format!("{}_{name}.fits", self.format().1))
    }

    fn write(&self, dataset: &SpectrumDataset, name: &str) -> Result<()> {
        std::fs::create_dir_all(&self.output).map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot make the folder: {error}"))
                .with_remedy("give a folder that can be written to")
                .in_file(&self.output)
        })?;
        dataset.write_as(self.path(name), self.format().0, self.overwrite.into())
    }
}

/// A run's datasets, each with the number of its time bin.
type Parts = Vec<(usize, SpectrumDataset)>;

pub struct Delivery<'a> {
    files: &'a FileArgs,
    runs: &'a [Observation],
    /// The safe bins in each time bin, or in all as bin 0.
    stacks: BTreeMap<usize, Stack>,
    /// All bins, safe or not.
    total: Stack,
    /// The bins in which some run's background response has no value.
    unknown: Vec<bool>,
    summary: Summary,
}

impl<'a> Delivery<'a> {
    pub fn new(files: &'a FileArgs, runs: &'a [Observation]) -> Self {
        let (total, summary) = (Stack::new(), Summary::new());
        Self { files, runs, stacks: BTreeMap::new(), total, unknown: Vec::new(), summary }
    }

    /// Writes the files, and gives the table of bins and that of runs.
    pub fn deliver(
        mut self,
        outcomes: impl Iterator<Item = Result<Parts>>,
        n_time_bins: usize,
    ) -> Result<(Table, Table)> {
        let mut log = RunLog::new("extracting", self.runs.len());
        for (run, outcome) in self.runs.iter().zip(outcomes) {
            if outcome.as_ref().is_ok_and(Vec::is_empty) {
                log.pass_over();
                continue;
            }
            let Some((name, parts)) = log.accept(run, outcome, identify)? else { continue };
            for (bin, dataset) in parts {
                log.note(dataset.warnings());
                self.take(bin, dataset.with_name(&name))?;
            }
        }
        if self.unknown.is_empty() || self.files.sums_runs() && self.stacks.is_empty() {
            return Err(RunLog::no_data());
        }
        let total = std::mem::take(&mut self.total).finish()?;
        log.note(total.warnings());
        drop(log);

        self.write_stacks(n_time_bins)?;
        Ok((self.bin_table(&total)?, self.summary.to_table()))
    }

    fn take(&mut self, time_bin: usize, dataset: SpectrumDataset) -> Result<()> {
        if !self.files.sums_runs() {
            self.files.write(&dataset, &format!("{}{}", self.files.stem(), dataset.name()))?;
        } else if dataset.energy_range_safe().is_some() {
            self.stacks.entry(time_bin).or_default().add(&dataset)?;
        }
        self.summary.add(&dataset)?;

        let nbin = dataset.counts().len();
        self.unknown.resize(nbin, false);
        if let Background::Known { counts, .. } = dataset.background() {
            self.unknown.iter_mut().zip(counts).for_each(|(unknown, &n)| *unknown |= n == 0.0);
        }
        self.total.add(&dataset.with_mask_safe(vec![true; nbin])?)
    }

    fn write_stacks(&mut self, n_time_bins: usize) -> Result<()> {
        let (files, digits) = (self.files, n_time_bins.to_string().len().max(3));
        let name = |bin: usize| {
            if files.stack {
                files.stem().to_owned()
            } else {
                format!("{}{bin:0digits$}", files.stem())
            }
        };
        for (bin, stack) in std::mem::take(&mut self.stacks) {
            files.write(&stack.finish()?.with_name(name(bin)), &name(bin))?;
        }
        let next = files.path(&name(n_time_bins));
        if files.time_bin.is_some() && next.exists() {
            let next = next.display();
            say(
                "warning",
                &format_args!("{next} and any after it are from an earlier binning; remove them"),
            );
        }
        Ok(())
    }

    /// A sum that lacks some run's background is left empty.
    fn bin_table(&self, total: &SpectrumDataset) -> Result<Table> {
        let mut table = total.to_table();
        if let Some(column) = table.remove("background") {
            let known = column.to_f64()?.into_iter().zip(&self.unknown);
            let known = known.map(|(counts, &unknown)| (!unknown).then_some(counts));
            table.push(Column::from_options("background", known))?;
        }
        Ok(table)
    }
}

/// The run's name, and the good times of all its parts.
fn identify(parts: &Parts) -> (String, Option<Gti>) {
    let gtis = parts.iter().filter_map(|(_, dataset)| dataset.gti());
    let intervals: Vec<_> = gtis.flat_map(Gti::intervals).collect();
    (parts[0].1.name().to_owned(), Gti::from_times(&intervals).ok())
}
