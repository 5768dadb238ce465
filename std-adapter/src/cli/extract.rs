//! The `extract` command.

use crate::parse;
use crate::report::{PrintArgs, Progress, say, warn};
use clap::Args;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::dataset::{SpectrumDataset, Stack};
use gammakit::extract::{
    DataStore, Exclusion, Observation, OffRegions, SafeRange, SpectrumExtractor,
};
use gammakit::region::Region;
use gammakit::sky::SkyCoord;
use gammakit::time::{Time, TimeScale};
use gammakit::{Angle, Duration, Error, ErrorKind, Overwrite, Result};
use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;

/// How far from the on region a run in an index may have pointed, unless a limit is given.
const SEARCH_RADIUS: Angle = Angle::from_deg(2.5);

/// Make on/off spectra from event lists, as OGIP files
///
/// Prints the counts in each bin, summed over the runs before the safe range is applied. A run that
/// cannot be used is reported, and the others go on.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit extract *.fits.gz --region 'icrs;circle(83.63,22.01,0.11)' --energy 1TeV:30TeV:8 -o crab
  gammakit extract magic/ --region 'icrs;point(83.63,22.01)' --energy 80GeV:20TeV:12 -o spectra
  gammakit extract hess/ --region on.reg --exclude mask.fits --energy 1TeV:30TeV:8 --stack -o sum
  gammakit extract hess/ --obs-id 33787 --region on.reg --energy 1TeV:9TeV:4 --time-bin 5min -o lc")]
pub struct ExtractArgs {
    /// GADF event files, or folders with index tables
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,

    /// The on region: DS9 text or a file; a point, if the response has a RAD_MAX cut
    #[arg(long, value_name = "DS9")]
    region: OsString,

    /// The reconstructed energy bins
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: EnergyAxis,

    /// The true energy bins [default: 20 a decade, to a decade beyond --energy]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy_true: Option<EnergyAxis>,

    /// What off regions must avoid: DS9 text or a file, or a FITS mask that is 0 there
    #[arg(long, value_name = "DS9|MASK", allow_hyphen_values = true)]
    exclude: Option<OsString>,

    /// Use this many evenly spaced off regions [default: reflected regions; up to 3 for a RAD_MAX table]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    off_regions: Option<u16>,

    /// Do not correct the exposure for the PSF outside the on region, as for an extended source
    #[arg(long)]
    no_containment: bool,

    /// The response file for all runs [default: each run's own]
    #[arg(long, value_name = "FILE")]
    irf: Option<PathBuf>,

    /// The runs to take from the index tables [default: those that pointed near the region]
    #[arg(long, value_name = "ID,...", value_delimiter = ',', help_heading = "Selection")]
    obs_id: Vec<i64>,

    /// Leave out runs that pointed farther from the region [default: 2.5deg in a search of index tables]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, help_heading = "Selection")]
    offset_max: Option<Angle>,

    /// Start at this time: an MJD or an ISO date, in UTC unless it names its scale
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Selection")]
    time_min: Option<Time>,

    /// Stop at this time
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Selection")]
    time_max: Option<Time>,

    /// Ignore the response's own safe range, LO_THRES and HI_THRES
    #[arg(long, help_heading = "Safe range")]
    no_aeff_default: bool,

    /// Start where the effective area reaches this part of its largest, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, help_heading = "Safe range")]
    aeff_max: Option<f64>,

    /// Start where the energy bias has fallen to this, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, help_heading = "Safe range")]
    edisp_bias: Option<f64>,

    /// The folder for pha_obs<ID>.fits and its bkg_, arf_ and rmf_ files; it is made if need be
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,

    /// Write one set for the sum of the runs: pha_stacked.fits
    #[arg(long, help_heading = "Output")]
    stack: bool,

    /// Write one set per time bin of this width that has data: pha_time<N>.fits
    #[arg(long, value_name = "DURATION", value_parser = parse::duration, conflicts_with = "stack", help_heading = "Output")]
    time_bin: Option<Duration>,

    /// The word for obs, stacked or time in the files' names, so that jobs can share a folder
    #[arg(long, value_name = "WORD", value_parser = word, help_heading = "Output")]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

fn time(text: &str) -> Result<Time> {
    Time::parse(text, TimeScale::Utc)
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "+-._".contains(letter)
}

fn word(text: &str) -> parse::Parsed<String> {
    match !text.is_empty() && text.chars().all(is_plain) {
        true => Ok(text.to_owned()),
        false => Err("it must be of letters, digits and + - . _".into()),
    }
}

/// A run's datasets, each with the number of its time bin.
type Parts = Vec<(usize, SpectrumDataset)>;

impl ExtractArgs {
    pub fn run(self) -> Result<()> {
        if self.stack {
            Overwrite::from(self.overwrite).check(self.pha_path(self.stem()))?;
        }
        let region = Region::from_text_or_file(&self.region)?;
        let (runs, extractor) = (self.observations(region.center())?, self.extractor(region)?);
        let total = match self.time_bin {
            Some(width) => {
                let bins = Progress::during("finding the time bins", || {
                    extractor.time_bins(&runs, width)
                })?;
                self.deliver(extractor.run_all_in_intervals(&runs, &bins), runs.len(), bins.len())?
            }
            None => self.deliver(
                extractor.run_all(&runs).map(|run| Ok(vec![(0, run?)])),
                runs.len(),
                1,
            )?,
        };
        self.print.print(&total.to_table())
    }

    fn extractor(&self, region: Region) -> Result<SpectrumExtractor> {
        let safe = SafeRange::new().with_aeff_default(!self.no_aeff_default);
        let safe = self.aeff_max.into_iter().try_fold(safe, SafeRange::with_aeff_max)?;
        let safe = self.edisp_bias.into_iter().try_fold(safe, SafeRange::with_edisp_bias)?;
        let exclusion = self.exclude.as_ref().map(Exclusion::from_text_or_file).transpose()?;
        let extractor = SpectrumExtractor::new(region, self.energy.clone())?
            .with_off_regions(
                self.off_regions.map_or(OffRegions::Auto, |n| OffRegions::Wobble(n.into())),
            )
            .with_containment_correction(!self.no_containment)
            .with_safe_range(safe)
            .with_time_range(self.time_min, self.time_max)?;
        let extractor =
            self.energy_true.iter().cloned().fold(extractor, SpectrumExtractor::with_energy_true);
        let extractor =
            self.offset_max.into_iter().fold(extractor, SpectrumExtractor::with_offset_max);
        Ok(exclusion.into_iter().fold(extractor, SpectrumExtractor::with_exclusion))
    }

    fn observations(&self, position: SkyCoord) -> Result<Vec<Observation>> {
        let (folders, files): (Vec<_>, Vec<_>) = self.runs.iter().partition(|path| path.is_dir());
        let stores = folders.into_iter().map(DataStore::from_dir).collect::<Result<Vec<_>>>()?;
        let mut runs: Vec<Observation> = files.into_iter().map(Observation::new).collect();
        for &obs_id in &self.obs_id {
            let found = stores.iter().map(|store| store.observation(obs_id)).reduce(Result::or);
            runs.push(found.ok_or_else(|| {
                Error::new(ErrorKind::Argument, "--obs-id chooses from index tables")
                    .with_remedy("give their folder as RUN")
            })??);
        }
        let radius = self.offset_max.unwrap_or(SEARCH_RADIUS);
        for store in stores.iter().filter(|_| self.obs_id.is_empty()) {
            runs.extend(store.observations_near(position, radius)?);
        }
        if runs.is_empty() {
            let cause = format!("no run pointed within {} deg of {position}", radius.deg());
            return Err(Error::new(ErrorKind::Missing, cause)
                .with_remedy("check the region, or raise --offset-max"));
        }
        Ok(runs.into_iter().map(|run| self.irf.iter().fold(run, Observation::with_irf)).collect())
    }

    /// Writes the sets, and gives the sum of all bins, safe or not.
    fn deliver(
        &self,
        outcomes: impl Iterator<Item = Result<Parts>>,
        n_runs: usize,
        n_bins: usize,
    ) -> Result<SpectrumDataset> {
        let progress = Progress::counting("extracting", n_runs);
        let (mut total, mut stacks) = (Stack::new(), BTreeMap::<usize, Stack>::new());
        let mut used = HashSet::new();
        for outcome in outcomes.inspect(|_| progress.step()) {
            let parts = match outcome.and_then(|parts| first_use(parts, &mut used)) {
                Ok(parts) => parts,
                Err(error) if n_runs == 1 => return Err(error),
                Err(error) => {
                    progress
                        .suspend(|| say("warning", &format_args!("a run is left out: {error}")));
                    continue;
                }
            };
            progress.suspend(|| warn(parts.iter().take(1).flat_map(|part| part.1.warnings())));
            for (bin, dataset) in parts {
                if !self.stack && self.time_bin.is_none() {
                    self.write(&dataset, &format!("{}{}", self.stem(), plain_name(&dataset)))?;
                } else if dataset.energy_range_safe().is_some() {
                    stacks.entry(bin).or_default().add(&dataset)?;
                }
                total.add(&dataset.with_mask_safe(vec![true; self.energy.nbin()])?)?;
            }
        }
        drop(progress);
        if used.is_empty() || stacks.is_empty() && (self.stack || self.time_bin.is_some()) {
            return Err(Error::new(ErrorKind::Missing, "no run has data that can be used")
                .with_remedy("check the region, the energy bins and any time range"));
        }
        let digits = n_bins.to_string().len().max(3);
        let name = |bin: usize| match self.stack {
            true => self.stem().to_owned(),
            false => format!("{}{bin:0digits$}", self.stem()),
        };
        for (bin, stack) in stacks {
            self.write(&stack.finish()?.with_name(name(bin)), &name(bin))?;
        }
        let next = self.pha_path(&name(n_bins));
        if self.time_bin.is_some() && next.exists() {
            let next = next.display();
            say(
                "warning",
                &format_args!("{next} and any after it are from an earlier binning; remove them"),
            );
        }
        if used.len() < n_runs {
            say("warning", &format_args!("{} of {n_runs} runs were used", used.len()));
        }
        total.finish().inspect(|total| warn(total.warnings()))
    }

    fn stem(&self) -> &str {
        self.name.as_deref().unwrap_or(match (self.stack, self.time_bin) {
            (true, _) => "stacked",
            (_, Some(_)) => "time",
            _ => "obs",
        })
    }

    fn pha_path(&self, name: &str) -> PathBuf {
        self.output.join(format!("pha_{name}.fits"))
    }

    fn write(&self, dataset: &SpectrumDataset, name: &str) -> Result<()> {
        std::fs::create_dir_all(&self.output).map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot make the folder: {error}"))
                .with_remedy("give a folder that can be written to")
                .in_file(&self.output)
        })?;
        dataset.write(self.pha_path(name), self.overwrite.into())
    }
}

/// An `OBS_ID` may be any text, but must not lead out of the folder.
fn plain_name(dataset: &SpectrumDataset) -> String {
    dataset.name().replace(|letter| !is_plain(letter), "_")
}

/// Refuses a run that would count twice, or replace the files of another.
fn first_use(parts: Parts, used: &mut HashSet<String>) -> Result<Parts> {
    match parts.first() {
        Some((_, dataset)) if !used.insert(plain_name(dataset)) => {
            let cause = format!("OBS_ID {} was given before", dataset.name());
            Err(Error::new(ErrorKind::Argument, cause).with_remedy("give each run once"))
        }
        _ => Ok(parts),
    }
}
