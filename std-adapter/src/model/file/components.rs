//! The entries under `components`.

use super::Reader;
use crate::core::model::formula::{Formula, spectral::PowerLawNorm};
use crate::files::table::{Meta, Value};
use crate::model::background::Counts;
use crate::model::entry::{self, check_keys, given, is_named, label};
use crate::model::parts::{DatasetNames, Optional, Parts};
use crate::model::{ApplyIrf, BackgroundModel, Component, InstrumentModel, SkyModel};
use crate::{Error, Result};
use std::path::Path;
use std::sync::Arc;

const SOURCE: [&str; 2] = ["SkyModel", "sky-model"];
pub(super) const FIELD_OF_VIEW: [&str; 2] = ["FoVBackgroundModel", "fov-bkg"];
const COUNTS: [&str; 2] = ["TemplateNPredModel"; 2];
pub(super) const INSTRUMENT: [&str; 2] = [InstrumentModel::TYPE; 2];

pub(super) const RIVAL: &str = "its dataset has a background model already";

pub(super) enum Read {
    Source(SkyModel),
    Background(BackgroundModel),
    Instrument(InstrumentModel),
}

impl Read {
    pub fn parts_mut(&mut self) -> &mut Parts {
        match self {
            Self::Source(source) => &mut source.parts,
            Self::Background(background) => &mut background.parts,
            Self::Instrument(instrument) => &mut instrument.parts,
        }
    }
}

pub(super) fn is_source(entry: &Meta) -> bool {
    !is_background(entry) && !entry.text("type").is_some_and(|name| is_named(INSTRUMENT, name))
}

fn is_background(entry: &Meta) -> bool {
    entry.text("type").is_some_and(|name| is_named(FIELD_OF_VIEW, name) || is_named(COUNTS, name))
}

pub(super) fn dataset_names(entry: &Meta) -> DatasetNames {
    DatasetNames(given(entry, "datasets_names").map(|names| match names.as_list() {
        Some(names) => names.iter().map(label).collect(),
        None => vec![label(names)],
    }))
}

/// The name that an entry gives, or that of its dataset's background, or its number from 1.
pub(super) fn component_name(entry: &Meta, index: usize) -> String {
    match (given(entry, "name"), dataset_names(entry).0.as_deref()) {
        (Some(name), _) => label(name),
        (None, Some([dataset])) if is_background(entry) => format!("{dataset}-bkg"),
        (None, None) if entry.text("type").is_some_and(|name| is_named(FIELD_OF_VIEW, name)) => {
            BackgroundModel::for_each_cube().name().to_owned()
        }
        (None, _) => (index + 1).to_string(),
    }
}

impl Reader<'_> {
    pub(super) fn component(&mut self, name: &str, entry: &Meta) -> Result<Read> {
        let type_name = entry::word(entry, "type")?.unwrap_or(SOURCE[0]);
        let mut read = if is_named(SOURCE, type_name) {
            Read::Source(self.source(entry)?)
        } else if is_named(FIELD_OF_VIEW, type_name) {
            Read::Background(self.field_of_view(entry)?)
        } else if is_named(COUNTS, type_name) {
            Read::Background(self.counts(entry)?)
        } else if is_named(INSTRUMENT, type_name) {
            Read::Instrument(InstrumentModel::from_entry(self, entry)?)
        } else {
            let known = [SOURCE[0], FIELD_OF_VIEW[0], COUNTS[0]].join(", ");
            return Err(error!(Unsupported, "the type {type_name} is not supported")
                .with_remedy(format!("use {known} or {}", INSTRUMENT[0])));
        };
        let parts = read.parts_mut();
        (parts.name, parts.datasets) = (name.to_owned(), dataset_names(entry));
        Ok(read)
    }

    fn source(&mut self, entry: &Meta) -> Result<SkyModel> {
        let keys =
            ["name", "type", "spectral", "spatial", "temporal", "apply_irf", "datasets_names"];
        check_keys(entry, &keys)?;
        let spectral = entry::mapping(entry, "spectral")?.ok_or_else(|| {
            error!(Missing, "it has no spectral part").with_remedy("add 'spectral:'")
        })?;
        let mut source = SkyModel::new("", self.spectral(spectral)?);
        source.parts.spatial = self.optional(entry, "spatial", Self::spatial);
        source.parts.temporal = self.optional(entry, "temporal", Self::temporal);
        if let Some(flags) = entry::mapping(entry, "apply_irf")? {
            source.apply_irf = apply_irf(flags).map_err(|error| error.at("apply_irf"))?;
        }
        source.check_units()?;
        Ok(source)
    }

    fn field_of_view(&mut self, entry: &Meta) -> Result<BackgroundModel> {
        check_keys(
            entry,
            &["name", "type", "spectral", "spatial", "parameters", "datasets_names"],
        )?;
        if dataset_names(entry).0.is_some_and(|names| names.len() != 1) {
            return Err(error!(Format, "a {} belongs to one dataset", FIELD_OF_VIEW[0])
                .with_remedy(
                    "give 'datasets_names:' with one name, or leave that out for each cube",
                ));
        }
        self.background(entry)
    }

    fn counts(&mut self, entry: &Meta) -> Result<BackgroundModel> {
        let keys =
            ["name", "type", "spectral", "spatial", "parameters", "datasets_names", "filename"];
        check_keys(entry, &keys)?;
        let file = self.file(entry)?;
        let map = self.map(&file)?;
        Ok(BackgroundModel {
            counts: Some(Arc::new(Counts { map, file })),
            ..self.background(entry)?
        })
    }

    /// Older files list the parameters of a power-law norm in the component itself.
    fn background(&mut self, entry: &Meta) -> Result<BackgroundModel> {
        let mut model = BackgroundModel::new("");
        let bare = given(entry, "parameters").filter(|listed| listed.as_list() != Some(&[]));
        let norm = match (entry::mapping(entry, "spectral")?, bare) {
            (Some(_), Some(_)) => {
                return Err(error!(Format, "it has parameters beside its spectral part")
                    .with_remedy("move them into that"));
            }
            (Some(spectral), None) => Some(self.spectral(spectral)?),
            (None, Some(listed)) => {
                let spectral = Meta::new().with("type", PowerLawNorm::NAME);
                Some(self.spectral(&spectral.with("parameters", listed.clone()))?)
            }
            (None, None) => None,
        };
        if let Some(norm) = norm {
            model = model.with_spectral(norm)?;
        }
        model.parts.spatial = self.optional(entry, "spatial", Self::spatial);
        Ok(model)
    }

    fn optional<T>(
        &mut self,
        entry: &Meta,
        key: &str,
        read: impl FnOnce(&mut Self, &Meta) -> Result<T>,
    ) -> Optional<T> {
        let Some(value) = given(entry, key) else { return Optional::Absent };
        let model = self.at(key, |reader| {
            let malformed = || {
                error!(Format, "it is not a mapping").with_remedy("give it a type and parameters")
            };
            read(reader, value.as_map().ok_or_else(malformed)?)
        });
        model.map_or_else(|error| Optional::Unread(self.kept(value), error), Optional::Read)
    }

    /// An entry that cannot be read, with its tables named so that they are found from anywhere.
    pub(super) fn kept(&self, value: &Value) -> Value {
        let Some(entry) = value.as_map() else { return value.clone() };
        let mut kept: Meta = entry.iter().map(|(key, inner)| (key, self.kept(inner))).collect();
        if let Ok(file) = self.file(entry) {
            kept.set("filename", file.name_from(None));
        }
        kept.into()
    }
}

fn apply_irf(flags: &Meta) -> Result<ApplyIrf> {
    check_keys(flags, &["exposure", "psf", "edisp"])?;
    let flag = |key| Ok::<_, Error>(entry::flag(flags, key)?.unwrap_or(true));
    Ok(ApplyIrf { exposure: flag("exposure")?, psf: flag("psf")?, edisp: flag("edisp")? })
}

impl Component<'_> {
    /// The entry for a model file in this folder.
    pub(super) fn to_entry(self, folder: Option<&Path>) -> Value {
        let parts = self.parts();
        let mut entry = Meta::new().with("name", self.name());
        match self {
            Self::Source(SkyModel { apply_irf, .. }) => {
                entry.set("type", SOURCE[0]);
                if *apply_irf != ApplyIrf::default() {
                    let flags =
                        Meta::new().with("exposure", apply_irf.exposure).with("psf", apply_irf.psf);
                    entry.set("apply_irf", flags.with("edisp", apply_irf.edisp));
                }
            }
            Self::Background(BackgroundModel { counts: Some(counts), .. }) => {
                entry.set("type", COUNTS[0]);
                entry.set("filename", counts.file.name_from(folder));
            }
            Self::Background(_) => entry.set("type", FIELD_OF_VIEW[0]),
            Self::Instrument(_) => entry.set("type", INSTRUMENT[0]),
        }
        if let Some(names) = &parts.datasets.0 {
            entry.set("datasets_names", names.clone());
        }
        if let Self::Instrument(instrument) = self {
            return entry.with("parameters", instrument.items()).into();
        }

        entry.set("spectral", parts.spectral.to_entry(folder));
        set_part(&mut entry, "spatial", &parts.spatial, |model| model.to_entry(folder));
        set_part(&mut entry, "temporal", &parts.temporal, |model| model.to_entry(folder));
        entry.into()
    }
}

fn set_part<T>(entry: &mut Meta, key: &str, part: &Optional<T>, write: impl Fn(&T) -> Meta) {
    match part {
        Optional::Absent => {}
        Optional::Read(model) => entry.set(key, write(model)),
        Optional::Unread(kept, _) => entry.set(key, kept.clone()),
    }
}
