//! Printing, saving and drawing flux points.

use crate::cli::parse;
use crate::cli::report::{PlotArgs, Progress, TableArgs, say, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::flux_points::{FluxPoints, PointsAxis, PointsFormat, SedType, WriteOptions};
use gammakit::model::Models;
use gammakit::plot::{self, Figure, PointsOptions, TimeFormat};
use gammakit::table::Column;
use gammakit::{Duration, Error, ErrorKind, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, ValueEnum)]
enum PlotKind {
    Sed,
    LightCurve,
    Profile,
    TsProfiles,
}

#[derive(Clone, Copy, ValueEnum)]
enum Times {
    Mjd,
    Iso,
}

// Where flux points go.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// dnde, e2dnde, flux, eflux or likelihood [default: the points' own]
    #[arg(long, value_name = "TYPE")]
    sed_type: Option<SedType>,

    #[command(flatten)]
    table: TableArgs,

    /// The layout of that file: gadf-sed, lightcurve, binned-time-series or profile
    #[arg(long, value_name = "FORMAT", requires = "output")]
    table_format: Option<PointsFormat>,

    /// Also write the reference model as YAML
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(model_path))]
    write_model: Option<PathBuf>,

    #[command(flatten)]
    plot: PlotArgs,

    /// What to draw [default: what the points are]
    #[arg(long, value_enum, ignore_case = true, value_name = "KIND", requires = "plot")]
    plot_kind: Option<PlotKind>,

    /// Draw a curve that `gammakit sensitivity -o` wrote over the SED; may be repeated
    #[arg(long, value_name = "FILE", requires = "plot")]
    sensitivity: Vec<PathBuf>,

    /// Multiply the drawn flux by this power of the energy
    #[arg(long, value_name = "POWER", requires = "plot", allow_hyphen_values = true, value_parser = clap::value_parser!(i32).range(-9..=9))]
    energy_power: Option<i32>,

    /// How to label the time axis [default: mjd]
    #[arg(long, value_enum, ignore_case = true, value_name = "FORMAT", requires = "plot")]
    time_format: Option<Times>,

    /// Add a panel with the points' deviations from the model under a SED
    #[arg(long, requires = "plot")]
    residuals: bool,
}

pub fn model_path(path: PathBuf) -> parse::Parsed<PathBuf> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if extension == "yaml" || extension == "yml" {
        Ok(path)
    } else {
        Err("it must end in .yaml".into())
    }
}

impl OutputArgs {
    /// The SED type that was asked for.
    pub fn sed_type(&self) -> Option<SedType> {
        self.sed_type
    }

    pub fn overwrite(&self) -> Overwrite {
        self.table.overwrite()
    }

    /// Reports the points' warnings, writes the files, all or none, and prints the table.
    pub fn deliver(&self, points: &FluxPoints) -> Result<()> {
        self.deliver_with(points, Vec::new())
    }

    /// As [`deliver`](Self::deliver), with further files in the set.
    pub fn deliver_with(&self, points: &FluxPoints, others: Vec<StagedFile>) -> Result<()> {
        self.deliver_printing(points, points.sed_type(), others)
    }

    /// The same, but unless a SED type was asked for, this one is printed; files keep the points'.
    pub fn deliver_printing(
        &self,
        points: &FluxPoints,
        printed: SedType,
        others: Vec<StagedFile>,
    ) -> Result<()> {
        let sed_type = self.sed_type.unwrap_or(points.sed_type());
        warn(points.warnings());
        let summary = points.summary(self.sed_type.unwrap_or(printed))?;
        warn(&points.conversion_warnings(sed_type));
        let files = Progress::during("writing", || self.stage(points, sed_type))?;
        files.into_iter().chain(others).try_for_each(StagedFile::commit)?;
        if points.is_in_crab_units() && !self.table.print.is_for_people() {
            say(
                "warning",
                &"the fluxes are in Crab units; name a Crab spectrum to convert them (--crab)",
            );
        }
        self.table.print.print(&summary)
    }

    fn stage(&self, points: &FluxPoints, sed_type: SedType) -> Result<Vec<StagedFile>> {
        let overwrite = self.overwrite();
        let mut files = Vec::from_iter(self.plot.stage(overwrite, || self.draw(points))?);
        if let Some(path) = &self.write_model {
            let model = points.reference_model().ok_or_else(|| {
                Error::new(ErrorKind::Missing, "the points have no reference model to write")
                    .with_remedy("give one (--model)")
            })?;
            files.push(Models::from_iter([model.clone()]).stage(path, overwrite)?);
        }
        if let Some(path) = &self.table.output {
            let options = WriteOptions::new().with_sed_type(sed_type);
            let options = self.table_format.into_iter().fold(options, WriteOptions::with_format);
            files.push(points.stage(path, &options, overwrite)?);
            warn(&points.write_warnings(path, &options));
        }
        Ok(files)
    }

    fn draw(&self, points: &FluxPoints) -> Result<Figure> {
        let mut options = PointsOptions::new()
            .with_residuals(self.residuals)
            .with_energy_power(self.energy_power.unwrap_or(0));
        options = self.sed_type.into_iter().fold(options, PointsOptions::with_sed_type);
        if let Some(Times::Iso) = self.time_format {
            options = options.with_time_format(TimeFormat::Iso);
        }
        let kind = self.plot_kind.unwrap_or_else(|| usual_kind(points));
        if !matches!(kind, PlotKind::Sed) && !self.sensitivity.is_empty() {
            say(
                "warning",
                &"--sensitivity is not used: it is drawn only over a SED (--plot-kind sed)",
            );
        }
        if !matches!(kind, PlotKind::Sed) && self.residuals {
            say(
                "warning",
                &"--residuals is not used: it is drawn only under a SED (--plot-kind sed)",
            );
        }
        match kind {
            PlotKind::LightCurve => plot::light_curve(points, &options),
            PlotKind::Profile => plot::flux_profile(points, &options),
            PlotKind::TsProfiles => plot::ts_profiles(points, &options),
            PlotKind::Sed => {
                if let Some(model) = points.reference_model()
                    && self.sed_type != Some(SedType::Likelihood)
                {
                    options = options.with_model(model.name(), model.total_spectrum()?);
                }
                for path in &self.sensitivity {
                    let curve = FluxPoints::read(path)?;
                    warn(curve.warnings());
                    for (label, curve) in labelled_curves(path, curve)? {
                        options = options.with_sensitivity(label, curve);
                    }
                }
                plot::sed(&[points], &options)
            }
        }
    }
}

/// A file's sensitivity curves, one for each live time, with their legends.
fn labelled_curves(path: &Path, curves: FluxPoints) -> Result<Vec<(String, FluxPoints)>> {
    let kind = if curves.sed_type() == SedType::Flux { "integral " } else { "" };
    let label = format!("{kind}sensitivity, {}", path.file_name().unwrap_or_default().display());
    let Some(Ok(seconds)) = curves.table().column("livetime").map(Column::to_f64) else {
        return Ok(vec![(label, curves)]);
    };
    let rows: Vec<usize> = (0..curves.len().min(seconds.len())).collect();
    let curve = |rows: &[usize]| {
        let hours = (Duration::from_seconds(seconds[rows[0]]).hours() * 1e3).round() / 1e3;
        Ok((format!("{label}, {hours} h"), curves.select_rows(rows.iter().copied())?))
    };
    rows.chunk_by(|&a, &b| seconds[a] == seconds[b]).map(curve).collect()
}

/// Several energies at one time or distance are a spectrum.
fn usual_kind(points: &FluxPoints) -> PlotKind {
    let is_spectrum_along =
        |axis| points.n_bins(axis) == 1 && points.n_bins(PointsAxis::Energy) > 1;
    if points.is_light_curve() && !is_spectrum_along(PointsAxis::Time) {
        PlotKind::LightCurve
    } else if points.is_profile() && !is_spectrum_along(PointsAxis::Distance) {
        PlotKind::Profile
    } else {
        PlotKind::Sed
    }
}
