//! From estimated points to their table.

use super::AsimovBackground;
use super::norm::Estimates;
use super::options::{FluxPointsOptions, Optional};
use super::point::{Point, Status, Target};
use crate::analysis::fit::Pooling;
use crate::analysis::snapping::{edges_have_moved, has_moved};
use crate::analysis::stats::Limits;
use crate::base::instant::Time;
use crate::data::flux_points::{FluxPoints, Quantity, SedType, in_rows, model_flux};
use crate::files::table::{Column, Meta, Table, Value};
use crate::geometry::axis::EnergyAxis;
use crate::model::SkyModel;
use crate::{Choice, Conventions, Error, Result, Setting, Warning, Warnings};

/// Beyond this many rows times datasets, the counts of a long light curve are summed.
const MOST_CELLS: usize = 1 << 22;

type Field = fn(&Estimates) -> Option<f64>;

/// The column of each estimate, and what selects it.
const FIELDS: [(&str, Option<Optional>, Field); 9] = [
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

/// `names` are the datasets', and `times` has each point's start and stop, on one scale.
pub(super) fn assemble(
    Target { energy, options, models, source }: Target,
    points: &[Point],
    mut names: Vec<String>,
    times: Option<&[(Time, Time)]>,
    mut warnings: Warnings,
) -> Result<FluxPoints> {
    let stated = &models.sources()[source];
    let source = &stated.turned_positive().unwrap_or_else(|| stated.clone());
    let mut columns = coordinates(points, times);
    columns.extend(references(points, source)?);

    for (name, optional, field) in FIELDS {
        if optional.is_none_or(|optional| options.wants(optional)) {
            columns.push(numbers(name, points, |point| field(&point.found).unwrap_or(f64::NAN)));
            warnings.extend(unsolved(name, points, field));
        }
    }
    if options.wants(Optional::Scan) {
        columns.extend(scans(points)?);
    }

    if points.len().saturating_mul(names.len()) > MOST_CELLS {
        warnings.push(
            error!(Limit, "counts and predictions are summed over the {} datasets", names.len())
                .with_remedy("estimate fewer points at once to have them for each"),
        );
        names = vec!["all".to_owned()];
    }
    columns.extend(counts(points, names.len())?);
    columns.extend(statuses(points));
    warnings.extend(moved_edges(energy, points));
    warnings.extend(doubts(options, points));

    let table = Table::of(columns).with_meta(meta(options, names, times));
    let estimated = FluxPoints::from_table(table)?
        .with_ul_confidence(options.levels.ul_confidence())?
        .with_reference_model(source.clone())
        .with_warnings(warnings);
    match options.sqrt_ts_threshold_ul {
        Some(threshold) => estimated.with_sqrt_ts_threshold_ul(threshold),
        None => Ok(estimated),
    }
}

fn numbers(name: &str, points: &[Point], of: impl Fn(&Point) -> f64) -> Column {
    Column::new(name, points.iter().map(of).collect::<Vec<_>>())
}

/// `e_ref`, `e_min` and `e_max` in TeV.
fn energies(point: &Point) -> [f64; 3] {
    let (low, high) = point.edges_tev;
    [(low * high).sqrt(), low, high]
}

fn coordinates(points: &[Point], times: Option<&[(Time, Time)]>) -> Vec<Column> {
    let mut columns = Vec::new();
    for (at, name) in ["e_ref", "e_min", "e_max"].into_iter().enumerate() {
        columns.push(numbers(name, points, |point| energies(point)[at]).with_unit("TeV"));
    }
    if let Some(times) = times {
        let (starts, stops): (Vec<_>, Vec<_>) =
            times.iter().map(|(start, stop)| (start.mjd(), stop.mjd())).unzip();
        columns.push(Column::new("time_min", starts).with_unit("MJD"));
        columns.push(Column::new("time_max", stops).with_unit("MJD"));
    }
    columns
}

/// The source's fluxes at a norm of 1.
fn references(points: &[Point], source: &SkyModel) -> Result<[Column; 3]> {
    let spectrum = source.total_spectrum()?;
    Ok([SedType::Dnde, SedType::Flux, SedType::Eflux].map(|of| {
        let flux = |point: &Point| model_flux(&spectrum, of, energies(point));
        numbers(&Quantity::Reference(of).to_string(), points, flux).with_unit(of.unit())
    }))
}

fn scans(points: &[Point]) -> Result<[Column; 2]> {
    let nodes = points.iter().flat_map(|at| at.found.norm_scan.iter().zip(&at.found.stat_scan));
    let (norms, stats): (Vec<f64>, Vec<f64>) = nodes.unzip();
    let shape = [norms.len() / points.len().max(1)];
    Ok([
        Column::new("norm_scan", norms).with_shape(points.len(), &shape)?,
        Column::new("stat_scan", stats).with_shape(points.len(), &shape)?,
    ])
}

/// Columns with a cell for each dataset. Where there are too few, the last holds the sum of the rest.
fn counts(points: &[Point], n_cells: usize) -> Result<Vec<Column>> {
    let column = |(at, name): (usize, &str)| {
        let mut cells = vec![f64::NAN; points.len() * n_cells];
        for (row, point) in cells.chunks_mut(n_cells).zip(points) {
            for (position, sums) in &point.sums {
                let cell = &mut row[(*position).min(n_cells - 1)];
                *cell = if cell.is_nan() { sums[at] } else { *cell + sums[at] };
            }
        }
        Column::new(name, cells).with_shape(points.len(), &[n_cells])
    };
    ["counts", "npred", "npred_excess"].into_iter().enumerate().map(column).collect()
}

fn statuses(points: &[Point]) -> [Column; 2] {
    let (successes, names): (Vec<bool>, Vec<String>) =
        points.iter().map(|at| (at.status == Status::Ok, at.status.name().to_owned())).unzip();
    [Column::new("success", successes), Column::new("status", names)]
}

fn meta(options: &FluxPointsOptions, names: Vec<String>, times: Option<&[(Time, Time)]>) -> Meta {
    let levels = options.levels;
    let mut meta = Meta::new().with("SED_TYPE", "likelihood").with("n_sigma", levels.n_sigma);
    if let Some([(first, _), ..]) = times {
        meta.set("TIMESYS", first.scale().name());
    }
    meta.set("DATASETS", names.into_iter().map(Value::from).collect::<Vec<_>>());
    if options.wants(Optional::Sensitivity) {
        meta.set("n_sigma_sensitivity", levels.n_sigma_sensitivity);
        let named = AsimovBackground::ALL.iter().filter(|(_, kind)| *kind == options.asimov());
        named.for_each(|&(name, _)| meta.set("SENS_BKG", name));
    }
    if options.wants(Optional::Ul) {
        meta.set(Limits::KEYWORD, levels.ul_method(options.conventions).to_string());
    }
    meta.set(Pooling::KEYWORD, options.pooling().to_string());
    meta.with(Conventions::KEYWORD, options.conventions.to_string())
}

/// Names the rows that have a flux, and yet lack this estimate.
fn unsolved(name: &str, points: &[Point], field: Field) -> Option<Warning> {
    let doubt = || {
        error!(Convergence, "{name} has no solution, and is left empty").with_remedy(
            "check that the background is above 0, and that no other source can stand in for \
             this one",
        )
    };
    rows_where(points, |point| point.status == Status::Ok && field(&point.found).is_none(), doubt)
}

/// Gives the edges of the points, if any is not the one that was asked for.
fn moved_edges(wanted: &EnergyAxis, points: &[Point]) -> Option<Warning> {
    let pairs = points.iter().zip(wanted.edges_tev().windows(2).cycle());
    let pairs = pairs.filter(|(point, _)| !matches!(point.status, Status::NoBins | Status::NoData));
    let (mut edges, asked): (Vec<f64>, Vec<f64>) = pairs
        .flat_map(|(point, bin)| [(point.edges_tev.0, bin[0]), (point.edges_tev.1, bin[1])])
        .unzip();
    if !edges.iter().zip(asked).any(|(&edge, asked)| has_moved(edge, asked)) {
        return None;
    }
    edges.sort_by(f64::total_cmp);
    edges.dedup_by(|a, b| !has_moved(*a, *b));
    Some(edges_have_moved("bins", "data's", &edges).into())
}

fn doubts(options: &FluxPointsOptions, points: &[Point]) -> impl Iterator<Item = Warning> {
    let with = |status| move |point: &Point| point.status == status;
    let limit_is = |test: &dyn Fn(f64) -> bool, doubt: &dyn Fn() -> Error| {
        rows_where(points, |point| point.found.ul.is_some_and(test), doubt)
    };
    let max = options.norm_max;
    [
        rows_where(points, with(Status::NoBins), || {
            error!(Mismatch, "the bin holds no bin of the data, and has no flux")
                .with_remedy("ask for wider bins within the data's range")
        }),
        rows_where(points, with(Status::NoExposure), || {
            error!(Mismatch, "no signal is predicted in a safe bin, so there is no flux")
                .with_remedy("keep within the safe range, with a model above 0")
        }),
        rows_where(points, with(Status::Failed), || {
            error!(Convergence, "the fit does not converge, so there is no flux").with_remedy(
                "freeze more of the other sources' parameters, or widen the norm's bounds",
            )
        }),
        limit_is(&|ul| ul < 0.0, &|| {
            error!(Argument, "a deficit makes the upper limit negative")
                .with_remedy("measure limits from zero flux")
                .with_setting(Setting::to("limits", "integral"))
        }),
        limit_is(&|ul| max.is_some_and(|max| ul >= max - 1e-9 * max.abs()), &|| {
            error!(Argument, "the upper limit is cut off at the norm's max")
                .with_remedy("leave that bound out")
                .with_setting("norm_max")
        }),
    ]
    .into_iter()
    .flatten()
}

fn rows_where(
    points: &[Point],
    is_meant: impl Fn(&Point) -> bool,
    doubt: impl FnOnce() -> Error,
) -> Option<Warning> {
    let mut rows = (0..points.len()).filter(|&row| is_meant(&points[row])).peekable();
    rows.peek()?;
    in_rows(rows, doubt())
}
