//! `gammakit cube make`.

use crate::cli::extract::runs::{ResponseArgs, RunArgs, RunLog, SafeArgs};
use crate::cli::parse::{self, Parsed};
use crate::cli::report::{PrintArgs, Progress, print, say, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::cube::{BackgroundMethod, CubeDataset, CubeMaker, CubeStack, CubeSummary};
use gammakit::extract::{Exclusion, Observation};
use gammakit::map::{Geom, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Table};
use gammakit::wcs::Projection;
use gammakit::{Angle, Duration, Overwrite, Result};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

const USUAL_RING: [Angle; 2] = [Angle::from_deg(0.5), Angle::from_deg(0.8)];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Background {
    /// The background response as it is
    Irf,
    /// The response, scaled to each run's counts outside the exclusion
    Scale,
    /// The same, with a tilt in energy too
    Fit,
    /// On/off, from the counts in a ring about each pixel
    Ring,
}

/// Make a cube of counts, with its background and responses, from event lists
///
/// Prints the safe counts and background in each energy bin. A run that cannot be used is reported,
/// and the others go on.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube make hess/ --at 83.633,22.014 --width 3deg --binsz 0.02deg --energy 1TeV:10TeV:4 -o crab.fits
  gammakit cube make hess/ --at 83.633,22.014 --width 3deg --binsz 0.02deg --energy 1TeV:10TeV:4 \\
      --background scale --exclude 'icrs;circle(83.633,22.014,0.4)' -o crab.yaml")]
pub struct MakeArgs {
    /// The centre of the map
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: String,

    /// Its frame, which is the map's: icrs, galactic or fk5 [default: icrs]
    #[arg(long)]
    frame: Option<Frame>,

    /// The map's side, or WIDTH,HEIGHT
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair)]
    width: [Angle; 2],

    /// The side of a pixel
    #[arg(long, value_name = "ANGLE", value_parser = parse::size)]
    binsz: Angle,

    /// The projection
    #[arg(long, value_name = "CODE", default_value = "CAR")]
    proj: Projection,

    /// The reconstructed energy bins
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: EnergyAxis,

    /// The true energy bins [default: 10 a decade, to a factor of 4 beyond --energy]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy_true: Option<EnergyAxis>,

    /// How far the PSF is tabulated [default: 0.66deg]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size)]
    psf_radius: Option<Angle>,

    /// How each run's background is found
    #[arg(long, value_enum, ignore_case = true, value_name = "METHOD", default_value = "irf")]
    background: Background,

    /// The sources, which are not background: DS9 text or a file, or a FITS mask that is 0 there
    #[arg(long, value_name = "DS9|MASK", allow_hyphen_values = true)]
    exclude: Option<OsString>,

    /// The radii of the ring [default: 0.5deg:0.8deg]
    #[arg(long, value_name = "INNER:OUTER", value_parser = radii)]
    ring: Option<[Angle; 2]>,

    #[command(flatten)]
    responses: ResponseArgs,

    #[command(flatten)]
    runs: RunArgs,

    /// How far from its pointing a run's pixels are safe [default: 2.5deg]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, help_heading = "Safe range")]
    offset_max: Option<Angle>,

    #[command(flatten)]
    safe: SafeArgs,

    /// The stacked cube, .fits or .fits.gz; or a .yaml list, with a file for each run beside it
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(output_path))]
    output: PathBuf,

    /// The name by which a model's datasets_names picks the cube; in a list, what goes before each
    /// run's number [default: stacked, or the list's own name]
    #[arg(long, help_heading = "Output")]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    /// Print only the table of runs, which --format otherwise leaves out
    #[arg(long, help_heading = "Output")]
    summary: bool,

    #[command(flatten)]
    print: PrintArgs,
}

fn radii(text: &str) -> Parsed<[Angle; 2]> {
    let (inner, outer) = text.split_once(':').ok_or("it must be like 0.5deg:0.8deg")?;
    let radii = Some([parse::size(inner)?, parse::size(outer)?]);
    Ok(radii.filter(|[inner, outer]| inner < outer).ok_or("the inner radius must come first")?)
}

fn is_list(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ["yaml", "yml"].iter().any(|yaml| ending.eq_ignore_ascii_case(yaml)))
}

fn output_path(path: PathBuf) -> Parsed<PathBuf> {
    if is_list(&path) {
        return Ok(path);
    }
    parse::fits_path(path)
        .map_err(|_| "it must be a name that ends in .fits, .fits.gz or .yaml".into())
}

impl MakeArgs {
    pub fn run(self) -> Result<()> {
        self.check_flags();
        let overwrite = Overwrite::from(self.overwrite);
        overwrite.check(&self.output)?;
        let center = SkyCoord::parse(&self.at, self.frame.unwrap_or_default())?;
        let image =
            WcsGeom::builder(center).projection(self.proj).binsz(self.binsz).width(self.width);
        let geom = image.build()?.to_cube([self.energy.clone()])?;
        let maker = self.maker(&geom)?;
        let runs =
            self.responses.apply(self.runs.selection()).observations(center, maker.reach())?;

        let mut made = Made {
            log: RunLog::new("making", runs.len()),
            rows: Vec::new(),
            prefix: self.prefix(),
        };
        let mut cubes = runs
            .iter()
            .zip(maker.run_all(&runs))
            .filter_map(|(run, outcome)| made.accept(run, outcome).transpose());
        // Only a lone run can fail as a whole, so after the first there is no error to pass on.
        let first = cubes.next().ok_or_else(RunLog::no_data)??;
        let mut cubes = std::iter::once(first).chain(cubes.flatten());
        if is_list(&self.output) {
            CubeDataset::write_list(cubes, &self.output, overwrite)?;
        } else {
            let mut stack = CubeStack::new(&geom)?;
            cubes.try_for_each(|cube| stack.add(&cube))?;
            drop(cubes);
            let stacked = stack.finish(self.name.as_deref().unwrap_or("stacked"))?;
            made.log.note(stacked.warnings());
            Progress::during("writing", || stacked.write(&self.output, overwrite))?;
        }
        drop(made.log);
        self.print_tables(&made.rows)
    }

    /// A listed cube's file is named after it, and a run's number alone may be its event file's name.
    fn prefix(&self) -> String {
        if !is_list(&self.output) {
            return String::new();
        }
        let stem = self.output.file_stem().unwrap_or_default().to_string_lossy();
        format!("{}-", self.name.as_deref().unwrap_or(&stem))
    }

    /// Refuses a flag that the chosen background has no use for, and warns of one that it lacks.
    fn check_flags(&self) {
        let is_adjusted = self.background != Background::Irf;
        let message = if self.exclude.is_some() && !is_adjusted {
            return say("warning", &"--exclude is used only with --background scale, fit or ring");
        } else if self.ring.is_some() && self.background != Background::Ring {
            "--ring is used only with --background ring\n"
        } else if self.exclude.is_none() && is_adjusted {
            return say(
                "warning",
                &"nothing is excluded, so any source counts as background; give --exclude",
            );
        } else {
            return;
        };
        clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit()
    }

    fn maker(&self, geom: &WcsGeom) -> Result<CubeMaker> {
        let [inner, outer] = self.ring.unwrap_or(USUAL_RING);
        let background = match self.background {
            Background::Irf => BackgroundMethod::Irf,
            Background::Scale => BackgroundMethod::Scale,
            Background::Fit => BackgroundMethod::Fit,
            Background::Ring => BackgroundMethod::Ring(inner, outer),
        };
        let mut maker = CubeMaker::new(geom)?
            .with_background(background)?
            .with_safe_range(self.safe.range()?)
            .with_time_range(self.runs.time_min, self.runs.time_max)?;
        maker = self.energy_true.iter().cloned().try_fold(maker, CubeMaker::with_energy_true)?;
        maker = self.offset_max.into_iter().try_fold(maker, CubeMaker::with_offset_max)?;
        maker = self.psf_radius.into_iter().try_fold(maker, CubeMaker::with_psf_radius)?;
        if let Some(text) = &self.exclude {
            let exclusion = Exclusion::from_text_or_file(text)?;
            warn(exclusion.warnings());
            maker = maker.with_exclusion(exclusion);
        }
        Ok(maker)
    }

    fn print_tables(&self, rows: &[Row]) -> Result<()> {
        let each = |name, value: fn(&Row) -> f64| {
            Column::new(name, rows.iter().map(value).collect::<Vec<_>>())
        };
        let runs = Table::from_columns([
            Column::new("name", rows.iter().map(|row| row.name.as_str()).collect::<Vec<_>>()),
            each("livetime", |row| row.livetime.seconds()).with_unit("s"),
            each("counts", |row| row.sums.counts().iter().sum()),
            each("background", |row| row.sums.background().iter().sum()),
            each("norm", |row| row.norm),
            each("tilt", |row| row.tilt),
        ])?;
        if self.summary {
            return self.print.print(&runs);
        }
        let sums: Vec<CubeSummary> = rows.iter().map(|row| row.sums.clone()).collect();
        self.print.print(&CubeSummary::sum(&sums).ok_or_else(RunLog::no_data)?.to_table())?;
        if self.print.is_for_people() {
            print(|out| writeln!(out, "\nWithin each run's safe mask:"))?;
            self.print.print(&runs)?;
        }
        Ok(())
    }
}

/// What is kept of the runs once their cubes are stacked or written.
struct Made {
    log: RunLog,
    rows: Vec<Row>,
    prefix: String,
}

struct Row {
    name: String,
    livetime: Duration,
    sums: CubeSummary,
    norm: f64,
    tilt: f64,
}

impl Made {
    fn accept(
        &mut self,
        run: &Observation,
        outcome: Result<CubeDataset>,
    ) -> Result<Option<CubeDataset>> {
        let outcome = outcome.and_then(|cube| Ok((cube.summary(None)?, cube)));
        let identify = |(_, cube): &(_, CubeDataset)| (cube.name().to_owned(), cube.gti().cloned());
        let Some((name, (sums, cube))) = self.log.accept(run, outcome, identify)? else {
            return Ok(None);
        };
        self.log.note(cube.warnings());

        let noted = |column| cube.meta_table()?.column(column)?.to_f64().ok()?.first().copied();
        let [norm, tilt] = ["BKG_NORM", "BKG_TILT"].map(|column| noted(column).unwrap_or(f64::NAN));
        let name = format!("{}{name}", self.prefix);
        let livetime = cube.livetime().unwrap_or_default();
        self.rows.push(Row { name: name.clone(), livetime, sums, norm, tilt });
        Ok(Some(cube.with_name(name)))
    }
}
