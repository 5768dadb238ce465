//! From estimated points to their table.

use super::norm::Estimates;
use super::point::{Point, Status};
use super::{FluxPointsEstimator, Optional};
use crate::analysis::stats::Limits;
use crate::base::error::error;
use crate::base::instant::Time;
use crate::data::flux_points::{Confidence, FluxPoints, Quantity, SedType, model_flux};
use crate::files::table::{Column, Meta, Table, Value};
use crate::model::SkyModel;
use crate::{Error, Result, Setting, Warning, Warnings};

/// Beyond this many rows times datasets, the counts of a long light curve are summed.
const MOST_CELLS: usize = 1 << 22;

/// `times` has each point's start and stop, on one scale.
pub(super) fn assemble(
    options: &FluxPointsEstimator,
    points: &[Point],
    source: &SkyModel,
    mut names: Vec<String>,
    times: Option<&[(Time, Time)]>,
    mut warnings: Warnings,
) -> Result<FluxPoints> {
    let energies = |point: &Point| {
        let (low, high) = point.edges_tev;
        [(low * high).sqrt(), low, high]
    };
    let numbers = |name: &str, of: &dyn Fn(&Point) -> f64| {
        Column::new(name, points.iter().map(of).collect::<Vec<_>>())
    };
    let mut columns = Vec::new();
    for (at, name) in ["e_ref", "e_min", "e_max"].into_iter().enumerate() {
        columns.push(numbers(name, &|point| energies(point)[at]).with_unit("TeV"));
    }
    let mut meta = Meta::new().with("SED_TYPE", "likelihood").with("n_sigma", options.n_sigma);
    if let Some(times @ [(first, _), ..]) = times {
        let (starts, stops): (Vec<_>, Vec<_>) =
            times.iter().map(|(a, b)| (a.mjd(), b.mjd())).unzip();
        columns.push(Column::new("time_min", starts).with_unit("MJD"));
        columns.push(Column::new("time_max", stops).with_unit("MJD"));
        meta.set("TIMESYS", first.scale().name());
    }
    let spectrum = source.total_spectrum()?;
    for of in [SedType::Dnde, SedType::Flux, SedType::Eflux] {
        let flux = |point: &Point| model_flux(&spectrum, of, energies(point));
        columns.push(numbers(&Quantity::Reference(of).to_string(), &flux).with_unit(of.unit()));
    }
    type Field = fn(&Estimates) -> Option<f64>;
    let fields: [(&str, Option<Optional>, Field); 9] = [
        ("norm", None, |found| found.norm),
        ("norm_err", None, |found| found.err),
        ("norm_errn", Some(Optional::ErrnErrp), |found| found.errn),
        ("norm_errp", Some(Optional::ErrnErrp), |found| found.errp),
        ("norm_ul", Some(Optional::Ul), |found| found.ul),
        ("norm_sensitivity", Some(Optional::Sensitivity), |found| found.sensitivity),
        ("ts", None, |found| found.ts),
        ("stat", None, |found| found.stat),
        ("stat_null", None, |found| found.stat_null),
    ];
    for (name, _, field) in fields.iter().filter(|field| field.1.is_none_or(|of| options.wants(of)))
    {
        columns.push(numbers(name, &|point| field(&point.found).unwrap_or(f64::NAN)));
        let is_lost = |point: &Point| point.status == Status::Ok && field(&point.found).is_none();
        let lost = || {
            error!(
                Convergence,
                "{name} has no solution, and is left empty",
                "check that the background is above 0, and that no other source can stand in for this one"
            )
        };
        warnings.extend(in_rows(points, is_lost, lost));
    }
    if options.wants(Optional::Scan) {
        let (norms, stats): (Vec<f64>, Vec<f64>) = points
            .iter()
            .flat_map(|point| point.found.norm_scan.iter().zip(&point.found.stat_scan))
            .unzip();
        let shape = [norms.len() / points.len().max(1)];
        columns.push(Column::new("norm_scan", norms).with_shape(points.len(), &shape)?);
        columns.push(Column::new("stat_scan", stats).with_shape(points.len(), &shape)?);
    }
    if points.len().saturating_mul(names.len()) > MOST_CELLS {
        let doubt = error!(
            Limit,
            format!("counts and predictions are summed over the {} datasets", names.len()),
            "estimate fewer points at once to have them for each"
        );
        warnings.push(doubt);
        names = vec!["all".to_owned()];
    }
    for (at, name) in ["counts", "npred", "npred_excess"].into_iter().enumerate() {
        let mut cells = vec![f64::NAN; points.len() * names.len()];
        for (row, point) in cells.chunks_mut(names.len()).zip(points) {
            for (position, sums) in &point.sums {
                let cell = &mut row[(*position).min(names.len() - 1)];
                *cell = if cell.is_nan() { sums[at] } else { *cell + sums[at] };
            }
        }
        columns.push(Column::new(name, cells).with_shape(points.len(), &[names.len()])?);
    }
    let statuses = || points.iter().map(|point| point.status);
    columns.push(Column::new(
        "success",
        statuses().map(|status| status == Status::Ok).collect::<Vec<_>>(),
    ));
    columns.push(Column::new(
        "status",
        statuses().map(|status| status.name().to_owned()).collect::<Vec<_>>(),
    ));
    meta.set("DATASETS", names.into_iter().map(Value::from).collect::<Vec<_>>());
    if options.wants(Optional::Sensitivity) {
        meta.set("n_sigma_sensitivity", options.n_sigma_sensitivity);
    }
    if options.wants(Optional::Ul) {
        meta.set("UL_TYPE", if options.limits == Limits::Bounded { "bounded" } else { "profile" });
    }
    warnings.extend(doubts(options, points));

    let mut estimated = FluxPoints::from_table(Table::of(columns).with_meta(meta))?;
    estimated = estimated.with_ul_confidence(Confidence::NSigma(options.n_sigma_ul))?;
    Ok(warnings
        .into_iter()
        .fold(estimated.with_reference_model(source.clone()), FluxPoints::with_warning))
}

fn doubts(options: &FluxPointsEstimator, points: &[Point]) -> impl Iterator<Item = Warning> {
    let with = |status| move |point: &Point| point.status == status;
    let limit_is = |test: &dyn Fn(f64) -> bool, doubt: &dyn Fn() -> Error| {
        in_rows(points, |point| point.found.ul.is_some_and(test), doubt)
    };
    let max = options.norm_bounds.1;
    [
        in_rows(points, with(Status::NoBins), || {
            error!(
                Mismatch,
                "the bin holds no bin of the data, and has no flux",
                "ask for wider bins within the data's range"
            )
        }),
        in_rows(points, with(Status::NoExposure), || {
            error!(
                Mismatch,
                "no signal is predicted in a safe bin, so there is no flux",
                "keep within the safe range, with a model above 0"
            )
        }),
        in_rows(points, with(Status::Failed), || {
            error!(
                Convergence,
                "the fit does not converge, so there is no flux",
                "freeze more of the other sources' parameters, or widen the norm's bounds"
            )
        }),
        limit_is(&|ul| ul < 0.0, &|| {
            error!(
                Argument,
                "a deficit makes the upper limit negative",
                "measure limits from zero flux",
                setting = Setting::to("limits", "bounded")
            )
        }),
        limit_is(&|ul| max.is_some_and(|max| ul >= max - 1e-9 * max.abs()), &|| {
            error!(Argument, "the upper limit is cut off at the norm's max", "leave that bound out")
        }),
    ]
    .into_iter()
    .flatten()
}

fn in_rows(
    points: &[Point],
    is_meant: impl Fn(&Point) -> bool,
    doubt: impl FnOnce() -> Error,
) -> Option<Warning> {
    let mut rows = (0..points.len()).filter(|&row| is_meant(&points[row])).peekable();
    rows.peek()?;
    crate::data::flux_points::in_rows(rows, doubt())
}
