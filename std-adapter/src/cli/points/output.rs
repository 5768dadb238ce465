//! Printing, saving and drawing flux points.

use crate::cli::parse;
use crate::cli::report::{PlotArgs, Progress, TableArgs, say, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::flux_points::{FluxPoints, PointsFormat, SedType, WriteOptions};
use gammakit::model::Models;
use gammakit::plot::{Figure, PointsFigure, PointsOptions, TimeFormat};
use gammakit::table::Column;
use gammakit::time::TimeScale;
use gammakit::{Duration, Error, ErrorKind, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

// Where flux points go.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Whether the reference model was named to be shown, and not only as the start of an estimate.
    #[arg(skip)]
    pub shows_model: bool,

    /// dnde, e2dnde, flux, eflux or likelihood [default: the points' own]
    #[arg(long, value_name = "TYPE")]
    pub sed_type: Option<SedType>,

    /// Give the times on this scale: utc, tt, tai, gps or tdb
    #[arg(long, value_name = "SCALE")]
    to_time_scale: Option<TimeScale>,

    #[command(flatten)]
    table: TableArgs,

    /// The layout of that file
    #[arg(long, value_name = "FORMAT", requires = "output", ignore_case = true, value_parser = parse::choice::<PointsFormat>())]
    table_format: Option<PointsFormat>,

    /// Also write the reference model as YAML
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(model_path))]
    write_model: Option<PathBuf>,

    #[command(flatten)]
    plot: PlotArgs,

    /// What to draw [default: what the points are]
    #[arg(long, value_name = "KIND", requires = "plot", ignore_case = true, value_parser = parse::choice::<PointsFigure>())]
    plot_kind: Option<PointsFigure>,

    /// Draw a curve that `gammakit sensitivity -o` wrote over the SED; may be repeated
    #[arg(long, value_name = "FILE", requires = "plot")]
    sensitivity: Vec<PathBuf>,

    /// Multiply the drawn flux by this power of the energy
    #[arg(long, value_name = "POWER", requires = "plot", allow_hyphen_values = true, value_parser = clap::value_parser!(i32).range(-9..=9))]
    energy_power: Option<i32>,

    /// How to label the time axis [default: mjd]
    #[arg(long, value_name = "FORMAT", requires = "plot", ignore_case = true, value_parser = parse::choice::<TimeFormat>())]
    time_format: Option<TimeFormat>,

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
    pub fn overwrite(&self) -> Overwrite {
        self.table.overwrite()
    }

    /// Reports the points' warnings, writes their files along with any others, all or none, and
    /// prints them. Unless a SED type was asked for, `printed` is printed and files keep the points'.
    pub fn deliver_printing(
        &self,
        points: &FluxPoints,
        printed: SedType,
        others: Vec<StagedFile>,
    ) -> Result<()> {
        let rescaled = self.to_time_scale.map(|scale| points.clone().to_time_scale(scale));
        let points = rescaled.as_ref().unwrap_or(points);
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
            let options =
                WriteOptions { sed_type: Some(sed_type), table_format: self.table_format };
            files.push(points.stage(path, &options, overwrite)?);
            warn(&points.write_warnings(path, &options));
        }
        Ok(files)
    }

    fn draw(&self, points: &FluxPoints) -> Result<Figure> {
        let kind = self.plot_kind.unwrap_or_else(|| PointsFigure::usual(points));
        let mut options = PointsOptions::new();
        (options.sed_type, options.residuals) = (self.sed_type, self.residuals);
        options.energy_power = self.energy_power.unwrap_or_default();
        options.time_format = self.time_format.unwrap_or_default();

        if let Some(model) = points.reference_model()
            && kind == PointsFigure::Sed
            && self.sed_type != Some(SedType::Likelihood)
        {
            options = if self.shows_model {
                options.with_model(model.name(), model.total_spectrum()?)
            } else {
                options.with_reference_of(points)?
            };
        }
        for path in &self.sensitivity {
            let curve = FluxPoints::read(path)?;
            warn(curve.warnings());
            for (label, curve) in labelled_curves(path, curve)? {
                options = options.with_sensitivity(label, curve);
            }
        }
        kind.draw(points, &options)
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
