//! Printing and saving results.

use crate::cli::parse;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::plot::{Figure, Style};
use gammakit::table::{Table, TextFormat};
use gammakit::{Error, Overwrite, Result, SettingValue, StagedFile, Warning};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

/// Writes a line to standard error, which may be closed.
pub fn say(level: &str, message: &dyn Display) {
    let text = message.to_string().replace(|c: char| c.is_control() && c != '\n', " ");
    let _ = writeln!(io::stderr(), "{level}: {text}");
}

/// An error's words, with its settings as flags.
pub fn worded(error: &Error) -> String {
    error.spelled(|setting| {
        let flag = match setting.name() {
            "obs_ids" => "obs-id".to_owned(),
            "n_runs" => "runs".to_owned(),
            name => name.replace('_', "-"),
        };
        match setting.value() {
            None | Some(SettingValue::Switch(true)) => format!("--{flag}"),
            Some(SettingValue::Switch(false)) => format!("--no-{flag}"),
            Some(SettingValue::Text(value)) => format!("--{flag} {value}"),
        }
    })
}

pub fn warn<'a>(warnings: impl IntoIterator<Item = &'a Warning>) {
    warnings.into_iter().for_each(|warning| say("warning", &worded(warning.details())));
}

/// Writes to standard output. A reader that has left, as `head` does, is no error.
pub fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::from_io("cannot write to standard output", &error))
        }
        _ => Ok(()),
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Ecsv,
    Json,
}

// How a table is printed.
#[derive(Args)]
pub struct PrintArgs {
    /// How to print the result; csv, ecsv and json give every digit
    #[arg(long, value_enum, ignore_case = true, help_heading = "Output")]
    format: Option<Format>,
}

impl From<Format> for PrintArgs {
    fn from(format: Format) -> Self {
        Self { format: Some(format) }
    }
}

impl PrintArgs {
    pub fn is_for_people(&self) -> bool {
        matches!(self.format, None | Some(Format::Table))
    }

    pub fn print(&self, table: &Table) -> Result<()> {
        let format = match self.format {
            None | Some(Format::Table) => TextFormat::Aligned,
            Some(Format::Csv) => TextFormat::Csv,
            Some(Format::Ecsv) => TextFormat::Ecsv,
            Some(Format::Json) => TextFormat::Json,
        };
        print(|out| table.print(format, out))
    }
}

// Where a table goes.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct TableArgs {
    #[command(flatten)]
    pub print: PrintArgs,

    /// Also write it to a file: .fits, .fits.gz, .ecsv, .csv or .json
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::table_path))]
    pub output: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

impl TableArgs {
    pub fn overwrite(&self) -> Overwrite {
        self.overwrite.into()
    }

    /// Writes the table's file along with any others, all or none, and prints the table.
    pub fn deliver(
        &self,
        table: &Table,
        others: impl IntoIterator<Item = StagedFile>,
    ) -> Result<()> {
        let file =
            self.output.as_ref().map(|path| table.stage(path, self.overwrite())).transpose()?;
        file.into_iter().chain(others).try_for_each(StagedFile::commit)?;
        self.print.print(table)
    }
}

// How a figure looks.
#[derive(Args)]
pub struct StyleArgs {
    /// The figure's title; "" for none
    #[arg(long, value_name = "TEXT", help_heading = "Figure", requires = "plot")]
    title: Option<String>,

    /// The name of a series, in the legend's order, or of an image's colours; may be repeated
    #[arg(
        id = "series_label",
        long = "label",
        value_name = "TEXT",
        help_heading = "Figure",
        requires = "plot"
    )]
    labels: Vec<String>,

    /// The lower end of the horizontal axis, in its unit or as a date
    #[arg(long, value_name = "VALUE", help_heading = "Figure", requires = "plot", allow_hyphen_values = true, value_parser = parse::number_or_date)]
    xmin: Option<f64>,

    /// Its upper end
    #[arg(long, value_name = "VALUE", help_heading = "Figure", requires = "plot", allow_hyphen_values = true, value_parser = parse::number_or_date)]
    xmax: Option<f64>,

    /// The lower end of the vertical axis, in its unit
    #[arg(long, value_name = "VALUE", help_heading = "Figure", requires = "plot", allow_hyphen_values = true, value_parser = parse::finite)]
    ymin: Option<f64>,

    /// Its upper end
    #[arg(long, value_name = "VALUE", help_heading = "Figure", requires = "plot", allow_hyphen_values = true, value_parser = parse::finite)]
    ymax: Option<f64>,

    /// The figure's size in pixels, or in cm, mm or in, like 8.8,6.6cm
    #[arg(id = "figure_size", long = "size", value_name = "WIDTH,HEIGHT", help_heading = "Figure", requires = "plot", value_parser = parse::page_size)]
    size: Option<[f64; 2]>,
}

impl StyleArgs {
    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    pub fn style(&self) -> Style {
        let Self { xmin, xmax, ymin, ymax, size, .. } = *self;
        let (title, label) = (self.title.clone(), self.labels.clone());
        Style { title, label, xmin, xmax, ymin, ymax, size }
    }

    /// Styles the figure, and reports what it could not show.
    pub fn stage(
        &self,
        mut figure: Figure,
        path: &Path,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let style = self.style();
        if style != Style::new() {
            figure = figure.styled(&style).map_err(|error| error.in_file(path))?;
        }
        warn(figure.warnings());
        figure.stage(path, overwrite)
    }
}

// Where a figure goes.
#[derive(Args)]
pub struct PlotArgs {
    /// Draw the result: .svg, .png or .pdf
    #[arg(long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::figure_path))]
    plot: Option<PathBuf>,

    #[command(flatten)]
    style: StyleArgs,
}

impl PlotArgs {
    pub fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    /// Draws the figure, if one was asked for.
    pub fn stage(
        &self,
        overwrite: Overwrite,
        draw: impl FnOnce() -> Result<Figure>,
    ) -> Result<Option<StagedFile>> {
        self.plot.as_ref().map(|path| self.style.stage(draw()?, path, overwrite)).transpose()
    }
}

/// A sign of life on a terminal, for work that has lasted a second. Dropping it clears it.
pub struct Progress {
    bar: ProgressBar,
    _running: mpsc::Sender<()>,
}

impl Progress {
    fn start(bar: ProgressBar, what: &'static str, template: &str) -> Self {
        bar.set_draw_target(ProgressDrawTarget::hidden());
        let bar = bar
            .with_message(what)
            .with_style(ProgressStyle::with_template(template).expect("a valid template"));
        let ((running, ended), shown) = (mpsc::channel(), bar.clone());
        std::thread::spawn(move || {
            if ended.recv_timeout(Duration::from_secs(1)) == Err(mpsc::RecvTimeoutError::Timeout) {
                shown.set_draw_target(ProgressDrawTarget::stderr());
                shown.enable_steady_tick(Duration::from_millis(120));
            }
        });
        Self { bar, _running: running }
    }

    pub fn counting(what: &'static str, total: usize) -> Self {
        Self::start(
            ProgressBar::new(total as u64),
            what,
            "{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}",
        )
    }

    pub fn during<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
        let _progress = Self::start(ProgressBar::no_length(), what, "{spinner} {msg} {elapsed}");
        work()
    }

    pub fn step(&self) {
        self.bar.inc(1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Shows the stages of a job on a terminal.
#[derive(Default)]
pub struct Stages(Mutex<Option<Progress>>);

impl Stages {
    /// Does a job, and clears its last stage.
    pub fn during<T>(job: impl FnOnce(&Self) -> T) -> T {
        job(&Self::default())
    }
}

impl gammakit::workflow::Progress for Stages {
    fn begin(&self, stage: &'static str, n_steps: Option<usize>) {
        let mut current = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *current = None;
        *current = Some(match n_steps {
            Some(total) => Progress::counting(stage, total),
            None => Progress::start(ProgressBar::no_length(), stage, "{spinner} {msg} {elapsed}"),
        });
    }

    fn step(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Progress::step);
    }
}
