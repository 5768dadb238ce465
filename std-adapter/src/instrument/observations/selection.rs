//! The runs that a user names: event files, index files and folders.

use super::store::{ListedRun, ids_near};
use super::{DataStore, Observation, ObservationIndex, RunCuts};
use crate::files::input::Input;
use crate::geometry::sky::SkyCoord;
use crate::instrument::events::{EventFile, EventFilter};
use crate::{Angle, Result};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

/// Turns paths into [`Observation`]s, as the program does.
///
/// A path is an event file, an HDU index, or a folder with one. From an index come the runs of the
/// given numbers, or else those that pointed near a position. A run that it lists in several event
/// files gives an observation for each.
#[derive(Clone, Debug)]
pub struct RunSelection {
    paths: Vec<PathBuf>,
    obs_ids: Vec<i64>,
    irf: Option<PathBuf>,
    background_irf: Option<PathBuf>,
    cuts: RunCuts,
    filter: EventFilter,
}

/// An HDU index, and its observation index if there is one.
struct Archive {
    store: DataStore,
    index: Option<Result<ObservationIndex>>,
    /// The runs that meet the user's cuts, if there are any.
    kept: Option<HashSet<i64>>,
    refuses_bad_quality: bool,
}

impl RunSelection {
    /// How far from its pointing a run is used, unless the user says otherwise.
    pub(crate) const USUAL_OFFSET_MAX: Angle = Angle::from_deg(2.5);

    /// The runs in these files and folders.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths = paths.into_iter().map(Into::into).collect();
        let (cuts, filter) = Default::default();
        Self { paths, obs_ids: Vec::new(), irf: None, background_irf: None, cuts, filter }
    }

    /// Takes only the runs, and of those the events, that meet these.
    pub(crate) fn with_cuts(self, cuts: RunCuts, filter: EventFilter) -> Self {
        Self { cuts, filter, ..self }
    }

    /// Takes these runs from the index tables, wherever they pointed.
    pub fn with_obs_ids(self, obs_ids: impl IntoIterator<Item = i64>) -> Self {
        Self { obs_ids: obs_ids.into_iter().collect(), ..self }
    }

    /// Takes every run's responses, or its background response, from these files.
    pub fn with_irf_files(self, irf: &Option<PathBuf>, bkg_irf: &Option<PathBuf>) -> Self {
        Self { irf: irf.clone(), background_irf: bkg_irf.clone(), ..self }
    }

    /// The event files, and then the runs of the index tables; an error if there are none.
    ///
    /// Without numbers, these are the runs that pointed within `radius` of `position`. An HDU index
    /// without an observation index gives all of its runs.
    pub fn observations(&self, position: SkyCoord, radius: Angle) -> Result<Vec<Observation>> {
        let (mut runs, mut archives) = (Vec::new(), Vec::new());
        for path in &self.paths {
            if path.is_dir() {
                archives.push(Archive::new(DataStore::from_dir(path)?, &self.cuts)?);
            } else if is_index(path) {
                // The observation index alone, as a wildcard gives it beside the other, lists no files.
                match DataStore::from_file(path) {
                    Ok(store) => archives.push(Archive::new(store, &self.cuts)?),
                    Err(_) if self.paths.len() > 1 && ObservationIndex::read(path).is_ok() => {}
                    Err(error) => return Err(error),
                }
            } else if self.keeps_file(path)? {
                runs.push(Observation::new(path));
            }
        }

        for &obs_id in &self.obs_ids {
            let in_archive = |archive: &Archive| {
                archive.store.observation(obs_id).map(|_| archive.observations(vec![obs_id], true))
            };
            let found = archives.iter().map(in_archive).reduce(Result::or).ok_or_else(|| {
                error!(Argument, "it chooses from index tables")
                    .with_remedy("give their folder as the run")
                    .about("obs_ids")
            })?;
            runs.extend(found?);
        }
        for archive in archives.iter().filter(|_| self.obs_ids.is_empty()) {
            let obs_ids = match &archive.index {
                Some(index) => {
                    ids_near(&index.as_ref().map_err(Clone::clone)?.runs, position, radius)
                }
                None => archive.store.obs_ids().collect(),
            };
            runs.extend(archive.observations(obs_ids, false));
        }
        if runs.is_empty() && !self.cuts.is_empty() {
            return Err(error!(Missing, "no run near {position} meets the cuts")
                .with_remedy("list the runs, and loosen the cuts"));
        } else if runs.is_empty() {
            return Err(error!(
                Missing,
                "no run pointed within {} deg of {position}",
                radius.deg()
            )
            .with_remedy("check the position")
            .or_remedy("search farther")
            .with_setting("offset_max"));
        }

        let with_files = |mut run: Observation| {
            (run.irf, run.background) = (self.irf.clone(), self.background_irf.clone());
            run.filter = self.filter.clone();
            run
        };
        Ok(runs.iter().flat_map(Observation::parts).map(with_files).collect())
    }

    /// Whether an event file's header meets the cuts.
    fn keeps_file(&self, path: &Path) -> Result<bool> {
        if self.cuts.is_empty() {
            return Ok(true);
        }
        let events = EventFile::open(path)?;
        self.cuts.keep_header(events.meta()).map_err(|error| events.located(error))
    }
}

impl Archive {
    fn new(store: DataStore, cuts: &RunCuts) -> Result<Self> {
        let index = store.obs_index().ok().map(|path| ObservationIndex::read(&path));
        let kept_in = |index: &ObservationIndex| {
            let meets = cuts.keep(&index.table).map_err(|error| index.located(error))?;
            let kept = index.runs.iter().zip(meets).filter(|(_, meets)| *meets);
            Ok(kept.map(|(run, _)| run.obs_id).collect())
        };
        let kept = match &index {
            _ if cuts.is_empty() => None,
            Some(index) => Some(index.as_ref().map_err(Clone::clone).and_then(kept_in)?),
            None => store.obs_index().map(|_| None).map_err(|error| {
                error.with_remedy("add the observation index, whose columns are cut on")
            })?,
        };
        Ok(Self { store, index, kept, refuses_bad_quality: !cuts.decide_quality() })
    }

    /// Those of these runs that meet the cuts, each with what the observation index says of it. Bad
    /// ones are refused unless they `are_named` by the user.
    fn observations(&self, mut obs_ids: Vec<i64>, are_named: bool) -> Vec<Observation> {
        obs_ids.retain(|obs_id| self.kept.as_ref().is_none_or(|kept| kept.contains(obs_id)));
        let mut observations: Vec<_> = obs_ids.iter().map(|&id| self.store.listed(id)).collect();
        let Some(Ok(index)) = &self.index else { return observations };
        let by_id: HashMap<i64, &ListedRun> =
            index.runs.iter().map(|run| (run.obs_id, run)).collect();
        for (observation, obs_id) in observations.iter_mut().zip(obs_ids) {
            let Some(run) = by_id.get(&obs_id) else { continue };
            if run.background_scale.is_finite() {
                observation.background_scale = run.background_scale;
            }
            if run.quality > 0.0 && !are_named && self.refuses_bad_quality {
                let cause = format!("its QUALITY is {}, which is not fit for spectra", run.quality);
                let refusal = error!(Mismatch, "{cause}")
                    .with_remedy("name it to use it")
                    .with_setting("obs_ids");
                observation.refusal = Some(index.located(refusal.at(format_args!("run {obs_id}"))));
            }
        }
        observations
    }
}

/// Whether a file's first table is an index. Only its first headers are unpacked, since most files
/// are event lists, which are unpacked whole later. A pipe cannot be read twice, and so is none.
fn is_index(path: &Path) -> bool {
    const CARD: usize = 80;
    const BLOCK: u64 = 2880;
    const MOST_BLOCKS: usize = 64;
    let Some(mut input) = path.is_file().then(|| Input::open(path).ok()).flatten() else {
        return false;
    };
    let (mut block, mut n_headers) = (Vec::new(), 0);
    for _ in 0..MOST_BLOCKS {
        block.clear();
        if input.read_up_to(BLOCK, &mut block) != Ok(false) {
            return false;
        }
        for card in block.chunks(CARD).map(|card| String::from_utf8_lossy(card).to_uppercase()) {
            let value = card.split('\'').nth(1).unwrap_or("").trim();
            let tells = card.starts_with("TTYPE") && value == "HDU_TYPE"
                || card.starts_with("EXTNAME") && value == "OBS_INDEX"
                || card.starts_with("HDUCLAS1") && value == "INDEX";
            n_headers += usize::from(card.trim_end() == "END");
            if tells || n_headers == 2 {
                return tells;
            }
        }
    }
    false
}
