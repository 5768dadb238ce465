//! Runs to spectra, and their files.

use super::job::{Reduced, Reduction, Tally};
use super::overview::Overview;
use super::runs::{OfRun, RunOptions};
use crate::base::check;
use crate::data::dataset::{Background, SpectrumDataset, SpectrumFormat, Stack, Summary};
use crate::data::extract::{BackgroundSource, OffRegions, ResponseSampling, SpectrumExtractor};
use crate::files::table::{Column, Table};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::time::Gti;
use crate::instrument::observations::{Exclusion, Observation, SafeRange};
use crate::workflow::Progress;
use crate::{Conventions, Duration, Error, Overwrite, Result, Setting, Warning, Warnings};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// How runs are turned into spectra.
#[derive(Clone, Debug)]
pub struct SpectrumOptions {
    /// The runs and times.
    pub runs: RunOptions,
    /// The response file for all runs; by default each has its own.
    pub irf: Option<PathBuf>,
    /// The file of the background response for all runs; by default it is with the others.
    pub bkg_irf: Option<PathBuf>,
    /// The true bins; by default 20 a decade, to a decade beyond the reconstructed ones.
    pub energy_true: Option<EnergyAxis>,
    /// Where the background comes from.
    pub background: BackgroundSource,
    /// What is no background: off regions and the fit of a known background avoid it.
    pub exclude: Option<Exclusion>,
    /// This many evenly spaced off regions; by default [`OffRegions::Auto`].
    pub off_regions: Option<usize>,
    /// Whether the exposure counts only the part of the PSF that is in the on region, as by default.
    pub containment: bool,
    /// Whether the response is averaged over the on region, for a source that fills it.
    pub average_response: bool,
    /// The rules for safe bins.
    pub safe: SafeRange,
    /// Whether to give one spectrum, the sum of all.
    pub stack: bool,
    /// Give a spectrum for each time bin of this width that has data.
    pub time_bin: Option<Duration>,
    /// The word for `stacked` or `time` in the names of stacks, and for `obs` in those of files.
    pub name: Option<String>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl Default for SpectrumOptions {
    fn default() -> Self {
        Self {
            runs: RunOptions::default(),
            irf: None,
            bkg_irf: None,
            energy_true: None,
            background: BackgroundSource::default(),
            exclude: None,
            off_regions: None,
            containment: true,
            average_response: false,
            safe: SafeRange::default(),
            stack: false,
            time_bin: None,
            name: None,
            conventions: Conventions::default(),
        }
    }
}

impl SpectrumOptions {
    fn check(&self) -> Result<()> {
        check::positive("off_regions", self.off_regions)?;
        if self.stack && self.time_bin.is_some() {
            return Err(check::not_with("time_bin", "stack"));
        }
        if self.name.as_ref().is_some_and(|name| name.is_empty() || !name.chars().all(is_plain)) {
            let remedy = "give letters, digits and + - . _";
            return Err(error!(Usage, "it is no plain word").with_remedy(remedy).about("name"));
        }

        let known = Setting::to("background", BackgroundSource::Irf);
        match self.background {
            BackgroundSource::Irf if self.exclude.is_some() && !self.fits_background() => {
                Err(check::not_with("exclude", known))
            }
            BackgroundSource::Irf if self.off_regions.is_some() => {
                Err(check::not_with("off_regions", known))
            }
            BackgroundSource::OffRegions if self.bkg_irf.is_some() => {
                Err(check::only_with("bkg_irf", known))
            }
            _ => Ok(()),
        }
    }

    fn extractor(&self, region: Region, energy: EnergyAxis) -> Result<SpectrumExtractor> {
        let sampling =
            if self.average_response { ResponseSampling::Average } else { Default::default() };
        let mut extractor = SpectrumExtractor::new(region, energy)?
            .with_energy_true(self.energy_true.clone())
            .with_background(self.background)
            .with_off_regions(self.off_regions.map_or(OffRegions::Auto, OffRegions::Wobble))
            .with_response_sampling(sampling)
            .with_containment_correction(self.containment)
            .with_safe_range(self.safe.checked()?)
            .with_offset_max(self.runs.offset_max)
            .with_time_range(self.runs.time_min, self.runs.time_max)?;
        extractor.exclusion = self.exclude.clone();
        Ok(extractor)
    }

    /// Whether the background comes from its response, with a norm and a tilt for each run.
    fn fits_background(&self) -> bool {
        self.background == BackgroundSource::Irf && self.conventions == Conventions::Recommended
    }

    fn stem(&self) -> &str {
        self.name.as_deref().unwrap_or(match (self.stack, self.time_bin) {
            (true, _) => "stacked",
            (_, Some(_)) => "time",
            _ => "obs",
        })
    }
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "+-._".contains(letter)
}

impl OfRun for SpectrumDataset {
    fn origin(&self) -> (&str, Option<&Gti>, &[Warning]) {
        (self.name(), self.gti(), self.warnings())
    }
}

impl Reduction<SpectrumDataset> {
    /// Plans the spectra of an on region, from GADF event files, index files, or folders with index
    /// tables. With a point-like response, give the source as a point.
    pub fn spectra(
        paths: &[impl AsRef<Path>],
        region: Region,
        energy: EnergyAxis,
        options: &SpectrumOptions,
    ) -> Result<Self> {
        Self::spectra_with(paths, region, energy, options, Overview::default())
    }

    /// As [`spectra`](Self::spectra), with the [`overview`](Self::overview) that another machine
    /// has. This one then need not open every run.
    pub fn spectra_with(
        paths: &[impl AsRef<Path>],
        region: Region,
        energy: EnergyAxis,
        options: &SpectrumOptions,
        mut overview: Overview,
    ) -> Result<Self> {
        options.check()?;
        let selection =
            options.runs.selection(paths)?.with_irf_files(&options.irf, &options.bkg_irf);
        let runs = options.runs.near(&selection, region.center())?;
        let excluded = options.exclude.iter().flat_map(Exclusion::warnings);
        let warnings = region.warnings().iter().chain(excluded).collect();

        let mut extractor = options.extractor(region, energy)?;
        let find_bins = |width| overview.time_bins(|| extractor.time_bins(&runs, width));
        let time_bins = options.time_bin.map(find_bins).transpose()?;
        if options.fits_background() {
            extractor.survey = Some(overview.completed(extractor.new_survey()?, &runs)?);
        }

        let tally = SpectrumTally {
            is_stacked: options.stack || time_bins.is_some(),
            stem: options.stem().to_owned(),
            digits: time_bins.as_ref().map(|bins| bins.len().to_string().len().max(3)),
            conventions: options.conventions,
            ..SpectrumTally::default()
        };

        let make = move |run: &Observation| match &time_bins {
            Some(bins) => extractor.run_in_intervals(run, bins),
            None => Ok(vec![(0, extractor.run(run)?)]),
        };
        let conventions = options.conventions;
        Ok(Self::new(runs, Box::new(make), Box::new(tally), conventions, warnings, overview))
    }
}

#[derive(Default)]
struct SpectrumTally {
    is_stacked: bool,
    stem: String,
    /// The width of a time bin's number in its name, if there are time bins.
    digits: Option<usize>,
    conventions: Conventions,
    /// The safe bins in each time bin; `None` while no run has one there.
    stacks: BTreeMap<usize, Option<Stack>>,
    /// All bins, safe or not.
    total: Option<Stack>,
    /// The bins in which some run's background response has no value.
    unknown: Vec<bool>,
    summary: Summary,
}

impl Tally<SpectrumDataset> for SpectrumTally {
    fn add(
        &mut self,
        run: &str,
        time_bin: usize,
        dataset: SpectrumDataset,
    ) -> Result<Option<SpectrumDataset>> {
        let keywords = dataset.conventions().clone();
        let keywords = keywords.with(Conventions::KEYWORD, self.conventions.to_string());
        let dataset = dataset.with_name(run).with_conventions(keywords);
        self.summary.add(&dataset)?;

        let nbin = dataset.counts().len();
        self.unknown.resize(nbin, false);
        if let Background::Known { counts } = dataset.background() {
            self.unknown.iter_mut().zip(counts).for_each(|(unknown, &n)| *unknown |= n == 0.0);
        }
        self.total
            .get_or_insert_default()
            .add(&dataset.clone().with_mask_safe(vec![true; nbin])?)?;

        if !self.is_stacked {
            return Ok(Some(dataset));
        }
        let stack = self.stacks.entry(time_bin).or_default();
        if dataset.energy_range_safe().is_some() {
            stack.get_or_insert_default().add(&dataset)?;
        }
        Ok(None)
    }

    fn finish(
        self: Box<Self>,
        warnings: &mut Warnings,
    ) -> Result<Option<(Vec<SpectrumDataset>, [Table; 2])>> {
        let mut stacks = Vec::new();
        for (bin, stack) in self.stacks {
            let number = self.digits.map_or(String::new(), |digits| format!("{bin:0digits$}"));
            match stack {
                Some(stack) => stacks.push(stack.finish()?.with_name(self.stem.clone() + &number)),
                None if self.digits.is_some() => warnings.push(
                    error!(Missing, "no run has a safe bin in it, so it is left out")
                        .at(format_args!("time bin {bin}")),
                ),
                None => {}
            }
        }
        let Some(total) = self.total.filter(|_| !(self.is_stacked && stacks.is_empty())) else {
            return Ok(None);
        };
        let total = total.finish()?;
        warnings.extend(total.warnings());

        // A sum that lacks some run's background is left empty.
        let mut bins = total.to_table();
        if let Some(column) = bins.remove("background") {
            let sums = column.to_f64()?.into_iter().zip(&self.unknown);
            let known = sums.map(|(counts, &unknown)| (!unknown).then_some(counts));
            bins.push(Column::from_options("background", known))?;
        }
        Ok(Some((stacks, [bins, self.summary.to_table()])))
    }
}

/// The folder that spectra are written to. It is made if need be.
#[derive(Clone, Debug)]
pub struct SpectrumFiles {
    /// Where the files go.
    pub folder: PathBuf,
    /// A set `pha_NAME.fits` for each spectrum, or one `spectrum_NAME.fits`.
    pub format: SpectrumFormat,
    /// Whether files that exist are replaced.
    pub overwrite: Overwrite,
}

impl SpectrumFiles {
    /// Does a reduction that was planned with these options, and writes its spectra.
    pub fn fill(
        &self,
        reduction: Reduction<SpectrumDataset>,
        options: &SpectrumOptions,
        progress: &dyn Progress,
    ) -> Result<Reduced<SpectrumDataset>> {
        let stem = options.stem();
        if options.stack {
            self.overwrite.check(self.path(stem))?;
        }
        let write_run = |run: SpectrumDataset| self.write(&run, &format!("{stem}{}", run.name()));
        let mut reduced = reduction.stream(progress, write_run)?;

        progress.begin("writing", Some(reduced.datasets.len()));
        for stack in &reduced.datasets {
            self.write(stack, stack.name())?;
            progress.step();
        }
        if let Some(last) = reduced.datasets.last().filter(|_| options.time_bin.is_some()) {
            reduced.warnings.extend(self.earlier_binning(stem, last.name()));
        }
        Ok(reduced)
    }

    /// A warning if the file of a later time bin than the last one is there.
    fn earlier_binning(&self, stem: &str, last: &str) -> Option<Error> {
        let number = last.strip_prefix(stem)?;
        let (next, digits) = (number.parse::<usize>().ok()? + 1, number.len());
        let path = self.path(&format!("{stem}{next:0digits$}"));
        let doubt = error!(Exists, "it and any after it are from an earlier binning")
            .with_remedy("remove them");
        path.exists().then(|| doubt.in_file(path))
    }

    fn path(&self, name: &str) -> PathBuf {
        let kind = if self.format == SpectrumFormat::Ogip { "pha" } else { "spectrum" };
        // An OBS_ID may be any text, but must not lead out of the folder.
        self.folder.join(format!("{kind}_{}.fits", name.replace(|letter| !is_plain(letter), "_")))
    }

    pub(in crate::workflow) fn write(&self, dataset: &SpectrumDataset, name: &str) -> Result<()> {
        self.make_folder()?;
        dataset.write_as(self.path(name), self.format, self.overwrite)
    }

    pub(in crate::workflow) fn make_folder(&self) -> Result<()> {
        std::fs::create_dir_all(&self.folder).map_err(|failure| {
            Error::from_io("cannot make the folder", &failure)
                .with_remedy("give a folder that can be written to")
                .in_file(&self.folder)
        })
    }
}
