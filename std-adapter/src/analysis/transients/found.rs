//! What a search has found, as a table and as notices.

use crate::core::trigger::Transient;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::{Gti, Time, TimeScale};
use crate::{Duration, Energy, Error, Flux, Overwrite, Result, StagedFile, Warnings};
use serde_json::json;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The radius that holds 90% of a Gaussian, in its σ.
const R90: f64 = 2.146;

/// A transient on the sky and in the calendar.
#[derive(Clone, Debug)]
pub struct FoundTransient {
    /// In the ICRS.
    pub position: SkyCoord,
    /// When its alert was raised.
    pub time: Time,
    /// When its first event came.
    pub start: Time,
    /// When its last came.
    pub stop: Time,
    /// Its mean photon flux from the run's threshold to 100 times that, and the 1σ error.
    pub flux: Option<(Flux, Flux)>,
    /// The rest, as the trigger last knew it.
    pub trigger: Transient,
}

/// A run that was searched.
#[derive(Clone, Debug)]
pub struct SearchedRun {
    /// Its number, or else the name of its file.
    pub name: String,
    /// Its `TELESCOP`.
    pub telescope: Option<String>,
    /// Its `INSTRUME`.
    pub instrument: Option<String>,
    /// The times that were searched.
    pub gti: Gti,
    /// The live time in them.
    pub livetime: Duration,
    /// Events below it were left out.
    pub threshold: Energy,
    /// In the order of their alerts.
    pub transients: Vec<FoundTransient>,
    pub(crate) warnings: Warnings,
}

/// The result of a search.
#[derive(Clone, Debug)]
pub struct Transients {
    /// Each run that could be used.
    pub runs: Vec<SearchedRun>,
    /// The photon index that the fluxes assume.
    pub index: f64,
}

impl Transients {
    /// Each transient with its run.
    pub fn iter(&self) -> impl Iterator<Item = (&SearchedRun, &FoundTransient)> {
        self.runs.iter().flat_map(|run| run.transients.iter().map(move |found| (run, found)))
    }

    /// The live time of all runs.
    pub fn livetime(&self) -> Duration {
        self.runs.iter().fold(Duration::ZERO, |sum, run| sum + run.livetime)
    }

    /// A row for each transient, with times as MJD in UTC. `docs/trigger.md` has the columns.
    pub fn to_table(&self) -> Table {
        let numbers = |name, of: &dyn Fn(&FoundTransient) -> f64| {
            Column::new(name, self.iter().map(|(_, found)| of(found)).collect::<Vec<_>>())
        };
        let of_trigger =
            |name, of: fn(&Transient) -> f32| numbers(name, &|it| of(&it.trigger).into());
        let mjd = |name, of: fn(&FoundTransient) -> Time| {
            numbers(name, &|it| of(it).to_scale(TimeScale::Utc).mjd()).with_unit("d")
        };
        let flux = |name, of: fn((Flux, Flux)) -> Flux| {
            let values = self.iter().map(|(_, it)| it.flux.map(|flux| of(flux).per_cm2_s()));
            Column::from_options(name, values).with_unit("cm-2 s-1")
        };
        let names: Vec<_> = self.iter().map(|(run, _)| run.name.as_str()).collect();
        let counts: Vec<_> = self.iter().map(|(_, it)| i64::from(it.trigger.counts())).collect();
        let thresholds: Vec<_> = self.iter().map(|(run, _)| run.threshold.tev()).collect();
        let qualities: Vec<_> = self.iter().map(|(_, it)| it.trigger.quality().name()).collect();
        let meta = Meta::new().with("TIMESYS", "UTC").with("INDEX", self.index);
        Table::of([
            Column::new("run", names),
            mjd("time", |it| it.time),
            mjd("time_min", |it| it.start),
            mjd("time_max", |it| it.stop),
            of_trigger("duration", |it| it.duration().seconds()).with_unit("s"),
            numbers("ra", &|it| it.position.lon().deg()).with_unit("deg"),
            numbers("dec", &|it| it.position.lat().deg()).with_unit("deg"),
            of_trigger("pos_err", |it| it.position_error().deg()).with_unit("deg"),
            Column::new("counts", counts),
            of_trigger("background", Transient::background),
            of_trigger("sqrt_ts", Transient::significance),
            of_trigger("false_alerts_per_day", Transient::false_alerts_per_day),
            Column::new("e_min", thresholds).with_unit("TeV"),
            flux("flux", |(flux, _)| flux),
            flux("flux_err", |(_, error)| error),
            Column::new("quality", qualities),
        ])
        .with_meta(
            meta.with("N_RUNS", self.runs.len() as i64).with("LIVETIME", self.livetime().seconds()),
        )
    }

    /// Writes a JSON notice in the core schema of NASA's General Coordinates Network for each transient,
    /// as `RUN-NUMBER.json` in a folder, which is made if need be. Nothing is sent.
    pub fn stage_notices(&self, folder: &Path, overwrite: Overwrite) -> Result<Vec<StagedFile>> {
        std::fs::create_dir_all(folder).map_err(|failure| {
            Error::from_io("cannot make the folder", &failure).in_file(folder)
        })?;
        let unix_seconds =
            SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let now = Time::from_mjd_parts(40_587.0, unix_seconds / SECONDS_PER_DAY, TimeScale::Utc)?;
        let stage = |(run, found): (&SearchedRun, &FoundTransient)| {
            let id = format!("{}-{}", run.name, found.trigger.number());
            let stem = id.replace(|letter: char| !letter.is_alphanumeric() && letter != '-', "_");
            let notice = self.notice(&id, run, found, now);
            StagedFile::new(folder.join(format!("{stem}.json")), overwrite, |out| {
                writeln!(out, "{notice:#}")
            })
        };
        self.iter().map(stage).collect()
    }

    fn notice(
        &self,
        id: &str,
        run: &SearchedRun,
        found: &FoundTransient,
        now: Time,
    ) -> serde_json::Value {
        let utc = |time: Time| format!("{}Z", time.to_scale(TimeScale::Utc));
        let (trigger, kev) = (&found.trigger, run.threshold.tev() * 1e9);
        let mut notice = json!({
            "alert_datetime": utc(now),
            "alert_tense": "archival",
            "alert_type": "initial",
            "mission": run.telescope,
            "instrument": run.instrument,
            "messenger": "EM",
            "spectral_band": [kev, 100.0 * kev],
            "id": [id],
            "trigger_time": utc(found.time),
            "observation_start": utc(found.start),
            "observation_stop": utc(found.stop),
            "ra": found.position.lon().deg(),
            "dec": found.position.lat().deg(),
            "ra_dec_error": R90 * f64::from(trigger.position_error().deg()),
            "containment_probability": 0.9,
            "systematic_included": false,
            "far": f64::from(trigger.false_alerts_per_day()) / SECONDS_PER_DAY,
            "image_snr": trigger.significance(),
            "image_duration": trigger.duration().seconds(),
            "photon_flux": found.flux.map(|(flux, _)| flux.per_cm2_s()),
            "photon_flux_error": found.flux.map(|(_, error)| error.per_cm2_s()),
            "additional_info": format!("quality: {}; assumed photon index: {}", trigger.quality().name(), self.index),
        });
        // The schema has no nulls: what is not known is left out.
        if let Some(fields) = notice.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        notice
    }
}
