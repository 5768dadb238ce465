//! A source, a background model or an instrument.

use super::parts::{Part, Parts, part_accessors};
use super::{BackgroundModel, InstrumentModel, Parameter, SkyModel};
use crate::Result;

/// An entry of a model file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Component<'a> {
    /// A source.
    Source(&'a SkyModel),
    /// A model of a dataset's background.
    Background(&'a BackgroundModel),
    /// The systematic errors of some datasets. Its parameters stand as its spectral part.
    Instrument(&'a InstrumentModel),
}

impl<'a> Component<'a> {
    pub(super) fn parts(self) -> &'a Parts {
        match self {
            Self::Source(source) => &source.parts,
            Self::Background(background) => &background.parts,
            Self::Instrument(instrument) => &instrument.parts,
        }
    }

    part_accessors!(Self, 'a);

    /// A name for each parameter of all its parts, by which a fit finds it. Where several have the
    /// same, it is a path, such as `model1.index` or `spatial.sigma`.
    pub fn parameter_names(self) -> Vec<String> {
        let all = || {
            Part::ALL
                .into_iter()
                .flat_map(|part| self.parameters(part).iter().map(move |it| (part, it.name())))
        };
        let paths = self.spectral().parameter_paths();
        let unique = |(slot, (part, name)): (usize, (Part, &str))| {
            if all().filter(|(_, other)| *other == name).count() == 1 {
                return name.to_owned();
            }
            let path = paths.get(slot).filter(|path| *path != name);
            path.cloned().unwrap_or_else(|| format!("{}.{name}", part.name()))
        };
        all().enumerate().map(unique).collect()
    }

    /// The parameters of one part; none if it lacks the part.
    pub fn parameters(self, part: Part) -> &'a [Parameter] {
        self.parts().parameters(part)
    }
}
