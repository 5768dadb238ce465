//! The runs of an observation index that a reduction would take.

use super::RunOptions;
use crate::base::check;
use crate::files::table::{Column, Table};
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::TimeReference;
use crate::geometry::visibility::utc_column;
use crate::instrument::observations::{ObservationIndex, RunSelection, zenith_degrees};
use crate::{Duration, Result};
use std::path::Path;

/// The columns that are shown where an index has them.
const USUAL: [&str; 6] = ["OBJECT", "RA_PNT", "DEC_PNT", "LIVETIME", "N_TELS", "QUALITY"];

/// Which runs [`list_runs`] gives, and what of them.
#[derive(Clone, Debug, Default)]
pub struct ListOptions {
    /// The choice of runs. A time range keeps those that overlap it.
    pub runs: RunOptions,
    /// Keeps the runs that pointed within `offset_max` of this position, or else within 2.5°.
    pub at: Option<SkyCoord>,
    /// Whether to give every column of the index.
    pub all_columns: bool,
}

/// A row for each chosen run of a folder's observation index, or of such a file.
///
/// It has `obs_id`, the `start` in UTC, the `zenith` angle, any `offset` from the position, and the
/// index's object, pointing, live time, telescopes, quality and columns that are cut on.
pub fn list_runs(index: impl AsRef<Path>, options: &ListOptions) -> Result<Table> {
    let ListOptions { runs: choice, at, all_columns } = options;
    choice.selection(&[&index])?;
    if at.is_none() && choice.offset_max.is_some() {
        return Err(check::only_with("offset_max", "at"));
    }
    let index = ObservationIndex::find(index.as_ref())?;
    let (table, runs) = (&index.table, &index.runs);
    let is_listed = |obs_id: &&i64| runs.iter().any(|run| run.obs_id == **obs_id);
    if let Some(obs_id) = choice.obs_ids.iter().flatten().find(|obs_id| !is_listed(obs_id)) {
        let error = error!(Missing, "run {obs_id} is not among its {}", runs.len());
        return Err(index.located(error.with_remedy("check the number")));
    }

    let times = |name| {
        let reference = TimeReference::required(table.meta())?;
        let seconds = reference.seconds(table.require(name)?)?.into_iter();
        let time = |seconds: f64| reference.epoch() + Duration::from_seconds(seconds);
        Ok(seconds.map(|seconds| seconds.is_finite().then(|| time(seconds))).collect::<Vec<_>>())
    };
    let located = |error| index.located(error);
    let stops = choice.time_min.map(|_| times("TSTOP").map_err(located)).transpose()?;
    let starts = choice.time_max.map(|_| times("TSTART").map_err(located)).transpose()?;
    let offsets: Option<Vec<_>> =
        at.map(|at| runs.iter().map(|run| Some(run.pointing?.separation(at))).collect());

    let meets_cuts = choice.run_cuts().keep(table).map_err(located)?;
    let farthest = choice.offset_max.unwrap_or(RunSelection::USUAL_OFFSET_MAX);
    let is_kept = |&row: &usize| {
        let is_near = |offsets: &Vec<Option<_>>| offsets[row].is_some_and(|it| it <= farthest);
        let is_chosen = match &choice.obs_ids {
            Some(named) => named.contains(&runs[row].obs_id),
            None => offsets.as_ref().is_none_or(is_near),
        };
        let ends_later = stops.as_ref().is_none_or(|stops| stops[row] > choice.time_min);
        let is_earlier =
            |starts: &Vec<Option<_>>| starts[row].is_some() && starts[row] < choice.time_max;
        is_chosen && meets_cuts[row] && ends_later && starts.as_ref().is_none_or(is_earlier)
    };
    let rows: Vec<usize> = (0..runs.len()).filter(is_kept).collect();

    let mut listed =
        Table::of([Column::new("obs_id", runs.iter().map(|run| run.obs_id).collect::<Vec<_>>())]);
    if let Ok(starts) = times("TSTART") {
        listed.set(utc_column("start", starts.into_iter()));
    }
    if let Ok(zenith) = zenith_degrees(table) {
        listed.set(Column::new("zenith", zenith).with_unit("deg"));
    }
    if let Some(offsets) = offsets {
        let degrees = offsets.iter().map(|offset| offset.map(|offset| offset.deg()));
        listed.set(Column::from_options("offset", degrees).with_unit("deg"));
    }
    let asked = USUAL.into_iter().chain(choice.cut.iter().map(|cut| cut.column()));
    let asked = asked.filter_map(|name| table.column(name));
    for column in asked.chain(table.columns().iter().filter(|_| *all_columns)) {
        listed.set(column.clone().with_name(column.name().to_lowercase()));
    }
    Ok(listed.take(&rows))
}
