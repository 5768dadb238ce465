//! Simulated event lists, as a GADF data store.

use super::simulate::make_room;
use crate::analysis::plan::EventSampler;
use crate::base::instant::TimeScale;
use crate::files::fits::{FitsReader, FitsWriter};
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::time::{Gti, TimeReference};
use crate::instrument::events::EventList;
use crate::instrument::irf::Instrument;
use crate::workflow::Progress;
use crate::{Error, Overwrite, Result, Warnings};
use rayon::prelude::*;
use std::path::Path;

const RESPONSES: &str = "irf.fits";
const OBS_INDEX: &str = "obs-index.fits.gz";
const HDU_INDEX: &str = "hdu-index.fits.gz";
/// Short runs are drawn and written side by side, while they hold no more events than this.
const EVENTS_AT_ONCE: f64 = 4e6;

/// The event lists of a simulated observation, each of which is drawn when it is asked for.
pub struct SimulatedEvents {
    pub(super) sampler: EventSampler,
    pub(super) instrument: Instrument,
    /// The seed that gives these events again.
    pub seed: u64,
    /// What is doubtful about the sources.
    pub warnings: Warnings,
}

impl std::fmt::Debug for SimulatedEvents {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SimulatedEvents").field("seed", &self.seed).finish_non_exhaustive()
    }
}

/// What the index and the summary say of a run.
struct Listed {
    header: Meta,
    n_events: i64,
    n_background: i64,
}

fn events_name(obs_id: usize) -> String {
    format!("events_{obs_id}.fits")
}

fn of_class(class: &str) -> Meta {
    Meta::new()
        .with("HDUCLASS", "GADF")
        .with("HDUDOC", "https://github.com/open-gamma-ray-astro/gamma-astro-data-formats")
        .with("HDUVERS", "0.3")
        .with("HDUCLAS1", class)
}

impl SimulatedEvents {
    /// Each run's events, whose `OBS_ID` counts from 1. The column `MC_ID` is 0 for the background,
    /// and otherwise the number of the source among the models, from 1.
    pub fn lists(&self) -> impl Iterator<Item = Result<EventList>> {
        (0..self.sampler.runs.len()).map(|run| Ok(self.draw(run)?.0.into()))
    }

    fn draw(&self, run: usize) -> Result<(Table, Gti)> {
        let runs = &self.sampler.runs;
        let (epoch, (start, stop)) = (runs.start.to_scale(TimeScale::Tt), runs.span(run));
        let mut header = of_class("EVENTS")
            .with("CREATOR", concat!("gammakit ", env!("CARGO_PKG_VERSION")))
            .with("TELESCOP", "simulation")
            .with("INSTRUME", self.instrument.name())
            .with("OBS_ID", run as i64 + 1)
            .with("TSTART", start)
            .with("TSTOP", stop)
            .with("ONTIME", runs.ontime().seconds())
            .with("LIVETIME", runs.livetime.seconds())
            .with("DEADC", runs.live_fraction)
            .with("SEED", self.seed.to_string());
        if let Ok(Some(zenith)) = self.instrument.zenith() {
            header.set("ZEN_PNT", zenith.deg());
        }
        // Nothing here depends on the site, but Gammapy reads no run without one.
        for key in ["GEOLON", "GEOLAT", "ALTITUDE"] {
            header.set(key, 0.0);
        }
        header.merge(&TimeReference::new(epoch).to_header());

        let events = self.sampler.draw(run);
        header.merge(events.meta());
        Ok((events.with_meta(header), Gti::from_seconds(epoch, [(start, stop)])?))
    }

    /// Writes `events_1.fits` and so on into a folder, with `irf.fits` and the two index tables. It
    /// gives a row for each run.
    pub fn write(
        &self,
        folder: &Path,
        overwrite: Overwrite,
        progress: &dyn Progress,
    ) -> Result<Table> {
        let n_runs = self.sampler.runs.len();
        make_room(folder, n_runs, |obs_id| folder.join(events_name(obs_id)), overwrite)?;
        let shared = [RESPONSES, OBS_INDEX, HDU_INDEX];
        shared.iter().try_for_each(|name| overwrite.check(folder.join(name)))?;
        // Another store's index, which is not gzipped, would be read in place of this one.
        if folder.join(HDU_INDEX).with_extension("").exists() {
            let cause = "the folder has the index of other runs";
            return Err(error!(Exists, "{cause}").with_remedy("choose another").in_file(folder));
        }
        if !folder.join(HDU_INDEX).exists() {
            return self.write_store(folder, overwrite, progress);
        }

        // The old runs stay until the new ones are whole, and no index ever lists some of each.
        let failed = |failure| Error::writing(folder, &failure);
        let hidden =
            tempfile::Builder::new().prefix(".gammakit-").tempdir_in(folder).map_err(failed)?;
        let table = self.write_store(hidden.path(), overwrite, progress)?;
        std::fs::remove_file(folder.join(HDU_INDEX)).map_err(failed)?;
        for name in (1..=n_runs).map(events_name).chain(shared.map(String::from)) {
            std::fs::rename(hidden.path().join(&name), folder.join(&name)).map_err(failed)?;
        }
        Ok(table)
    }

    /// The index comes last, so a folder that has one has all its runs.
    fn write_store(
        &self,
        folder: &Path,
        overwrite: Overwrite,
        progress: &dyn Progress,
    ) -> Result<Table> {
        let n_runs = self.sampler.runs.len();
        progress.begin("drawing", Some(n_runs));
        let at_once = (EVENTS_AT_ONCE / self.sampler.most_in_a_run()) as usize;
        let at_once = at_once.clamp(1, 4 * rayon::current_num_threads());
        let write = |run| self.write_run(run, folder, overwrite).inspect(|_| progress.step());
        let mut listed = Vec::new();
        for first in (0..n_runs).step_by(at_once) {
            let runs = (first..n_runs.min(first + at_once)).into_par_iter();
            listed.extend(runs.map(write).collect::<Result<Vec<_>>>()?);
        }

        self.instrument.write(folder.join(RESPONSES), overwrite)?;
        let hdus = hdu_index(n_runs, &FitsReader::open(folder.join(RESPONSES))?);
        for (file, name, table) in
            [(OBS_INDEX, "OBS_INDEX", obs_index(&listed)), (HDU_INDEX, "HDU_INDEX", hdus)]
        {
            let mut fits = FitsWriter::new()?;
            fits.add_table(name, &table)?;
            fits.write(folder.join(file), overwrite)?;
        }

        let each = |name, count: fn(&Listed) -> i64| {
            Column::new(name, listed.iter().map(count).collect::<Vec<_>>())
        };
        Ok(Table::of([
            Column::new("obs_id", (1..=n_runs as i64).collect::<Vec<_>>()),
            Column::new("livetime", vec![self.sampler.runs.livetime.seconds(); n_runs])
                .with_unit("s"),
            each("counts", |run| run.n_events),
            each("background", |run| run.n_background),
            each("signal", |run| run.n_events - run.n_background),
        ]))
    }

    fn write_run(&self, run: usize, folder: &Path, overwrite: Overwrite) -> Result<Listed> {
        let (events, gti) = self.draw(run)?;
        let mut fits = FitsWriter::new()?;
        fits.add_table("EVENTS", &events)?;
        fits.add_table("GTI", &gti.to_table())?;
        fits.write(folder.join(events_name(run + 1)), overwrite)?;

        let n_background = match events.require("MC_ID")?.values() {
            Values::I32(origins) => origins.iter().filter(|&&origin| origin == 0).count() as i64,
            _ => 0,
        };
        let mut header = events.meta().clone();
        header.retain(|key| {
            TimeReference::is_keyword(key) || INDEXED.iter().any(|column| column.0 == key)
        });
        Ok(Listed { header, n_events: events.n_rows() as i64, n_background })
    }
}

/// The keywords of a run that are columns of the observation index, with their units.
const INDEXED: [(&str, &str); 8] = [
    ("RA_PNT", "deg"),
    ("DEC_PNT", "deg"),
    ("ZEN_PNT", "deg"),
    ("TSTART", "s"),
    ("TSTOP", "s"),
    ("ONTIME", "s"),
    ("LIVETIME", "s"),
    ("DEADC", ""),
];

fn obs_index(runs: &[Listed]) -> Table {
    let numbers = |(key, unit): (&str, &str)| {
        let values: Option<Vec<f64>> =
            runs.iter().map(|run| run.header.get(key)?.as_f64()).collect();
        Some(Column::new(key, values?).with_unit(unit))
    };
    let mut columns = vec![Column::new("OBS_ID", (1..=runs.len() as i64).collect::<Vec<_>>())];
    columns.extend(INDEXED.into_iter().filter_map(numbers));
    columns.push(Column::new("QUALITY", vec![0_i32; runs.len()]));
    columns
        .push(Column::new("EVENT_COUNT", runs.iter().map(|run| run.n_events).collect::<Vec<_>>()));

    let mut meta = runs[0].header.clone();
    meta.retain(|key| INDEXED.iter().all(|column| column.0 != key));
    meta.merge(&of_class("INDEX").with("HDUCLAS2", "OBS"));
    Table::of(columns).with_meta(meta)
}

fn hdu_index(n_runs: usize, responses: &FitsReader) -> Table {
    // A response's class is its type and then its format, as in `psf_3gauss`.
    let classes = responses
        .hdus()
        .iter()
        .filter_map(|hdu| Some((hdu.header().text("HDUCLAS4")?.to_lowercase(), hdu.name())));
    let classes: Vec<(String, &str)> = classes.collect();
    let (mut obs_ids, mut rows) = (Vec::new(), Vec::new());
    for obs_id in 1..=n_runs {
        let own = ["events", "gti"].map(|kind| {
            [kind, kind, ".", &events_name(obs_id), &kind.to_uppercase()].map(String::from)
        });
        let shared = classes.iter().map(|(class, name)| {
            let kind = class.rsplit_once('_').map_or(class.as_str(), |parts| parts.0);
            [kind, class, ".", RESPONSES, name].map(String::from)
        });
        rows.extend(own.into_iter().chain(shared));
        obs_ids.resize(rows.len(), obs_id as i64);
    }

    let names =
        ["HDU_TYPE", "HDU_CLASS", "FILE_DIR", "FILE_NAME", "HDU_NAME"].into_iter().enumerate();
    let texts = names.map(|(index, name)| {
        Column::new(name, rows.iter().map(|row| row[index].as_str()).collect::<Vec<_>>())
    });
    let columns = [Column::new("OBS_ID", obs_ids)].into_iter().chain(texts);
    Table::of(columns).with_meta(of_class("INDEX").with("HDUCLAS2", "HDU"))
}
