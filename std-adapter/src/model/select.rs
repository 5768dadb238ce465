//! Where the sources of a catalogue or a model file lie, and choosing some of them.

use super::lookup::Listing;
use super::models::Place;
use super::{Models, SkyModel};
use crate::base::check;
use crate::files::table::{Column, Table};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::{Angle, Error, Result, Warnings};
use std::borrow::Cow;
use std::collections::HashSet;

/// A source's place on the sky.
#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    /// Its name.
    pub name: String,
    /// Its centre.
    pub position: SkyCoord,
    /// The distance to its rim, or else that which holds about 95% of its flux; 0 for a point.
    pub radius: Angle,
}

/// Which sources to keep. Without a name and a cone, all are.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Sources by their names, or those of their counterparts.
    pub source: Vec<String>,
    /// The centre of a cone. The sources that reach into it are kept too.
    pub at: Option<SkyCoord>,
    /// The cone's radius.
    pub radius: Option<Angle>,
}

impl Selection {
    fn cone(&self) -> Result<Option<(SkyCoord, Angle)>> {
        check::positive("radius", self.radius)?;
        match (self.at, self.radius) {
            (Some(_), None) => Err(check::only_with("at", "radius")),
            (None, Some(_)) => Err(check::only_with("radius", "at")),
            (at, radius) => Ok(at.zip(radius)),
        }
    }
}

impl Outline {
    pub(crate) fn reaches(&self, (center, radius): (SkyCoord, Angle)) -> bool {
        self.position.separation(center) <= radius + self.radius
    }

    fn of(source: &SkyModel) -> Option<Self> {
        const RINGS: usize = 200;
        let spatial = source.spatial().ok()??;
        let (name, position) = (source.name().to_owned(), spatial.position()?);
        if spatial.is_point() {
            return Some(Self { name, position, radius: Angle::ZERO });
        }
        let profile = spatial.radial_profile().ok()?;

        let step = profile.extent() * (1.0 / RINGS as f64);
        let mut inside = 0.0;
        let is_short = |&ring: &usize| {
            let middle = step * (ring as f64 + 0.5);
            let solid_angle = std::f64::consts::TAU * middle.rad().sin() * step.rad();
            inside += profile.brightness(middle) * solid_angle;
            inside < 0.95
        };
        let n_rings = (0..RINGS).take_while(is_short).count() + 1;
        Some(Self { name, position, radius: step * n_rings.min(RINGS) as f64 })
    }
}

impl Models {
    /// The sources that have a place, with those to which a catalogue gives no spectrum.
    pub fn outlines(&self) -> Vec<Outline> {
        let listed = |&Listing { ref name, position, radius, .. }: &Listing| Outline {
            name: name.clone(),
            position,
            radius,
        };
        if self.is_whole_catalog {
            return self.listings.iter().map(listed).collect();
        }
        // The catalogue also knows the place of a source whose template is missing.
        let of_source = |source: &SkyModel| {
            let listing = || self.listings.iter().find(|listing| listing.name == source.name());
            Outline::of(source).or_else(|| listing().map(listed))
        };
        self.sources.iter().filter_map(of_source).collect()
    }

    /// A row for each of the [`outlines`](Self::outlines): `name ra dec glon glat radius`.
    pub fn sources_table(&self) -> Table {
        let outlines = self.outlines();
        let column = |name: &str, of: &dyn Fn(&Outline) -> Angle| {
            let degrees: Vec<f64> = outlines.iter().map(|outline| of(outline).deg()).collect();
            Column::new(name, degrees).with_unit("deg")
        };
        Table::of([
            Column::new("name", outlines.iter().map(|it| it.name.as_str()).collect::<Vec<_>>()),
            column("ra", &|it| it.position.to_frame(Frame::Icrs).lon()),
            column("dec", &|it| it.position.to_frame(Frame::Icrs).lat()),
            column("glon", &|it| it.position.to_frame(Frame::Galactic).lon()),
            column("glat", &|it| it.position.to_frame(Frame::Galactic).lat()),
            column("radius", &|it| it.radius),
        ])
    }

    /// The chosen sources and all other components, without any covariance.
    ///
    /// A source in the cone to which a catalogue gives no spectrum is left out, with a warning.
    pub fn select(&self, selection: &Selection) -> Result<Self> {
        let reaches = selection.cone()?.map(|cone| move |outline: &Outline| outline.reaches(cone));
        let selected = self.keeping(&selection.source, reaches.as_ref().map(|test| test as _))?;
        if selected.sources.is_empty() {
            let error = error!(Missing, "no source with a spectrum is chosen");
            return Err(self.located(error.with_remedy("widen the cone").with_setting("radius")));
        }
        Ok(selected)
    }

    /// Of a whole catalogue, the named source and those that are seen; other models as they are.
    pub(crate) fn narrowed(
        &self,
        source: Option<&str>,
        is_seen: &dyn Fn(&Outline) -> bool,
    ) -> Result<Cow<'_, Self>> {
        if !self.is_whole_catalog {
            return Ok(Cow::Borrowed(self));
        }
        self.keeping(source.map(str::to_owned).as_slice(), Some(is_seen)).map(Cow::Owned)
    }

    /// With all parameters frozen of the sources at some positions.
    pub(crate) fn with_frozen_where(mut self, is_held: impl Fn(SkyCoord) -> bool) -> Result<Self> {
        for source in &mut self.sources {
            if source.spatial().ok().flatten().and_then(|it| it.position()).is_some_and(&is_held) {
                source.parts.change_parameters(|parameter| parameter.with_frozen(true))?;
            }
        }
        Ok(self)
    }

    /// Whether its sources are a catalogue's, and so were not each asked for.
    pub(crate) fn is_from_catalog(&self) -> bool {
        !self.listings.is_empty()
    }

    /// Of a whole catalogue, the sources that have a spectrum and a shape, and a word on the others.
    pub(crate) fn whole_sources(&self) -> Option<(impl Iterator<Item = &SkyModel>, Warnings)> {
        let no_spectrum = self.listings.iter().filter_map(|listing| listing.fault.clone());
        let no_shape = self.sources.iter().filter_map(|source| source.spatial().err());
        let whole = self.sources.iter().filter(|source| source.spatial().is_ok());
        self.is_whole_catalog.then(|| (whole, left_out(no_spectrum.chain(no_shape))))
    }

    pub(super) fn unselected(&self) -> Error {
        self.located(
            error!(Argument, "it is a whole catalogue, and not all its sources add to these data")
                .with_remedy("select those that do, and give the model file that they make"),
        )
    }

    fn keeping(
        &self,
        names: &[String],
        is_seen: Option<&dyn Fn(&Outline) -> bool>,
    ) -> Result<Self> {
        let named = names.iter().map(|name| Ok(self.source(Some(name))?.name().to_owned()));
        let mut kept = named.collect::<Result<HashSet<String>>>()?;
        if let Some(is_seen) = is_seen {
            kept.extend(self.outlines().into_iter().filter(is_seen).map(|outline| outline.name));
        }
        let is_kept = |name: &str| names.is_empty() && is_seen.is_none() || kept.contains(name);

        let Self { listings, warnings, path, .. } = self;
        let (warnings, path) = (warnings.clone(), path.clone());
        let mut selected = Self { warnings, path, ..Self::default() };
        for &place in &self.order {
            selected = match place {
                Place::Source(index) if is_kept(self.sources[index].name()) => {
                    selected.with_source(self.sources[index].clone())
                }
                Place::Background(index) => {
                    selected.with_background(self.backgrounds[index].clone())
                }
                Place::Instrument(index) => {
                    selected.with_instrument(self.instruments[index].clone())
                }
                Place::Unread(index) if names.is_empty() => {
                    return Err(self.unread[index].error.clone());
                }
                _ => selected,
            };
        }

        let (whole, lacking): (Vec<_>, Vec<_>) = listings
            .iter()
            .filter(|listing| is_kept(&listing.name))
            .partition(|listing| listing.fault.is_none());
        let faults = lacking.into_iter().filter_map(|listing| listing.fault.clone());
        selected.warnings.0.extend(left_out(faults));
        Ok(Self { listings: whole.into_iter().cloned().collect(), ..selected })
    }
}

/// One warning for all, in the words of the first.
fn left_out(mut faults: impl Iterator<Item = Error>) -> Warnings {
    let first = faults.next();
    let outcome = match faults.count() {
        0 => "a source is left out".to_owned(),
        more => format!("{} sources without a spectrum or a shape are left out", more + 1),
    };
    first.map(|fault| fault.leading_to(&outcome)).into_iter().collect()
}
