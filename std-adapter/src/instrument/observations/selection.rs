//! The runs that a user names: event files, index files and folders.

use super::store::{ListedRun, ids_near, read_obs_index};
use super::{DataStore, Observation};
use crate::files::input::Input;
use crate::geometry::sky::SkyCoord;
use crate::{Angle, Result};
use std::collections::HashMap;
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
}

/// An HDU index, and its observation index if there is one.
struct Archive {
    store: DataStore,
    runs: Option<(PathBuf, Result<Vec<ListedRun>>)>,
}

impl RunSelection {
    /// How far from its pointing a run is used, unless the user says otherwise.
    pub(crate) const USUAL_OFFSET_MAX: Angle = Angle::from_deg(2.5);

    /// The runs in these files and folders.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        let paths = paths.into_iter().map(Into::into).collect();
        Self { paths, obs_ids: Vec::new(), irf: None, background_irf: None }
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
                archives.push(Archive::new(DataStore::from_dir(path)?));
            } else if is_index(path) {
                // The observation index alone, as a wildcard gives it beside the other, lists no files.
                match DataStore::from_file(path) {
                    Ok(store) => archives.push(Archive::new(store)),
                    Err(_) if self.paths.len() > 1 && read_obs_index(path).is_ok() => {}
                    Err(error) => return Err(error),
                }
            } else {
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
            let obs_ids = match &archive.runs {
                Some((_, listed)) => {
                    ids_near(listed.as_ref().map_err(Clone::clone)?, position, radius)
                }
                None => archive.store.obs_ids().collect(),
            };
            runs.extend(archive.observations(obs_ids, false));
        }
        if runs.is_empty() {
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
            run
        };
        Ok(runs.iter().flat_map(Observation::parts).map(with_files).collect())
    }
}

impl Archive {
    fn new(store: DataStore) -> Self {
        let runs = store.obs_index().ok().map(|path| (path.clone(), read_obs_index(&path)));
        Self { store, runs }
    }

    /// These runs, each with what the observation index says of it. Bad ones are refused unless they
    /// `are_named` by the user.
    fn observations(&self, obs_ids: Vec<i64>, are_named: bool) -> Vec<Observation> {
        let mut observations: Vec<_> = obs_ids.iter().map(|&id| self.store.listed(id)).collect();
        let Some((path, Ok(listed))) = &self.runs else { return observations };
        let by_id: HashMap<i64, &ListedRun> = listed.iter().map(|run| (run.obs_id, run)).collect();
        for (observation, obs_id) in observations.iter_mut().zip(obs_ids) {
            let Some(run) = by_id.get(&obs_id) else { continue };
            if run.background_scale.is_finite() {
                observation.background_scale = run.background_scale;
            }
            if run.quality > 0.0 && !are_named {
                let cause = format!("its QUALITY is {}, which is not fit for spectra", run.quality);
                let refusal = error!(Mismatch, "{cause}")
                    .with_remedy("name it to use it")
                    .with_setting("obs_ids");
                observation.refusal = Some(refusal.at(format_args!("run {obs_id}")).in_file(path));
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
