//! The configuration file of Gammapy's `Analysis`, as it is written.

use crate::base::unit::ParseQuantity;
use crate::files::text::{decode, yaml};
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::{Time, TimeScale};
use crate::{Angle, Duration, Energy, Result, Warnings};
use serde::de::{Error as _, IgnoredAny};
use serde::{Deserialize, Deserializer};
use std::path::{Path, PathBuf};

/// What an [`Analysis`](super::Analysis) is to do. Any key may be left out; an unknown one is an error.
#[derive(Clone, Debug)]
pub struct AnalysisConfig {
    pub(super) sections: Sections,
    /// Where the files that it names are sought first.
    pub(super) folder: PathBuf,
    pub(super) path: Option<PathBuf>,
    pub(super) warnings: Warnings,
}

impl AnalysisConfig {
    /// Reads a YAML file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = decode::read(path)?;
        let config = text.parse(Self::from_yaml).map_err(|error| error.in_file(path))?;
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let warnings = text.doubt.into_iter().collect();
        Ok(Self { folder, path: Some(path.to_owned()), warnings, ..config })
    }

    /// From the text of such a file.
    pub fn from_yaml(text: &str) -> Result<Self> {
        let sections = yaml::parse_as(text)?;
        Ok(Self { sections, folder: PathBuf::new(), path: None, warnings: Warnings::new() })
    }
}

/// Declares mappings whose keys are all optional, and which refuse any other.
macro_rules! sections {
    ($($(#[$doc:meta])* $name:ident { $($(#[$rule:meta])* $key:ident: $kind:ty,)+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct $name {
            $($(#[$rule])* pub $key: $kind,)+
        }
    )+};
}

// A key that is named with an underscore cannot change a result.
sections! {
    Sections {
        general: General,
        observations: Option<Observations>,
        datasets: Datasets,
        fit: Fit,
        flux_points: FluxPoints,
        excess_map: Option<ExcessMap>,
        light_curve: LightCurve,
        #[serde(rename = "metadata")]
        _metadata: IgnoredAny,
        #[serde(rename = "checksum")]
        _checksum: IgnoredAny,
    }
    General {
        datasets_file: Option<String>,
        models_file: Option<String>,
        #[serde(rename = "log")]
        _log: IgnoredAny,
        #[serde(rename = "outdir")]
        _outdir: IgnoredAny,
        #[serde(rename = "n_jobs")]
        _n_jobs: IgnoredAny,
    }
    Observations {
        datastore: Option<String>,
        obs_ids: Option<Vec<i64>>,
        obs_file: Option<String>,
        obs_cone: Circle,
        obs_time: Times,
        #[serde(rename = "required_irf")]
        _required_irf: IgnoredAny,
    }
    Datasets {
        #[serde(rename = "type")]
        kind: Kind,
        stack: Option<bool>,
        geom: Geom,
        background: Background,
        safe_mask: SafeMask,
        on_region: Circle,
        containment_correction: Option<bool>,
        #[serde(rename = "map_selection")]
        _map_selection: IgnoredAny,
    }
    Geom {
        wcs: Wcs,
        selection: Selection,
        axes: Axes,
    }
    Wcs {
        skydir: Circle,
        binsize: Option<Written<Angle>>,
        width: Width,
        binsize_irf: Option<Written<Angle>>,
    }
    Width {
        width: Option<Written<Angle>>,
        height: Option<Written<Angle>>,
    }
    Selection {
        offset_max: Option<Written<Angle>>,
    }
    Axes {
        energy: Bins,
        energy_true: Bins,
    }
    Background {
        method: Option<Method>,
        exclusion: Option<String>,
        parameters: BackgroundParameters,
    }
    BackgroundParameters {
        method: Option<Scaling>,
        r_in: Option<Written<Angle>>,
        width: Option<Written<Angle>>,
    }
    SafeMask {
        methods: Option<Vec<Rule>>,
        parameters: SafeMaskParameters,
    }
    SafeMaskParameters {
        aeff_percent: Option<f64>,
        bias_percent: Option<f64>,
        offset_max: Option<Written<Angle>>,
    }
    Fit {
        fit_range: Range,
    }
    FluxPoints {
        energy: Bins,
        source: Option<String>,
        parameters: Option<PointsParameters>,
    }
    LightCurve {
        time_intervals: Times,
        energy_edges: Bins,
        source: Option<String>,
        parameters: Option<PointsParameters>,
    }
    PointsParameters {
        selection_optional: Option<Several<String>>,
        n_sigma: Option<f64>,
        n_sigma_ul: Option<f64>,
        n_sigma_sensitivity: Option<f64>,
        reoptimize: bool,
        sum_over_energy_groups: bool,
        stack_over_time_interval: bool,
        atol: Option<Written<Duration>>,
    }
    ExcessMap {
        correlation_radius: Option<Written<Angle>>,
        energy_edges: Bins,
        parameters: ExcessParameters,
    }
    ExcessParameters {
        selection_optional: Option<Several<String>>,
        n_sigma: Option<f64>,
        n_sigma_ul: Option<f64>,
        n_sigma_sensitivity: Option<f64>,
        correlate_off: Option<bool>,
    }
    /// A position, and perhaps a radius.
    Circle {
        frame: Option<String>,
        lon: Option<Written<Angle>>,
        lat: Option<Written<Angle>>,
        radius: Option<Written<Angle>>,
    }
    Range {
        min: Option<Written<Energy>>,
        max: Option<Written<Energy>>,
    }
    Bins {
        min: Option<Written<Energy>>,
        max: Option<Written<Energy>>,
        nbins: Option<usize>,
    }
    Times {
        start: Option<Several<String>>,
        stop: Option<Several<String>>,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub(super) enum Kind {
    #[default]
    #[serde(rename = "1d", alias = "1D")]
    Spectra,
    #[serde(rename = "3d", alias = "3D")]
    Cubes,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Method {
    Reflected,
    FovBackground,
    Ring,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Scaling {
    Scale,
    Fit,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Rule {
    AeffDefault,
    AeffMax,
    EdispBias,
    OffsetMax,
    BkgPeak,
}

/// A quantity with its unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Written<T>(pub T);

impl<'de, T: ParseQuantity> Deserialize<'de> for Written<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        T::parse(&String::deserialize(deserializer)?).map(Self).map_err(D::Error::custom)
    }
}

/// The quantity of a key, if it is given.
pub(super) fn given<T>(key: Option<Written<T>>) -> Option<T> {
    key.map(|written| written.0)
}

/// A list, or one value alone.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(super) enum Several<T> {
    List(Vec<T>),
    One(T),
}

impl<T> Several<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::List(values) => values,
            Self::One(value) => std::slice::from_ref(value),
        }
    }
}

impl Circle {
    /// `None` if it is left empty.
    pub fn center(&self) -> Result<Option<SkyCoord>> {
        let frame: Frame = self.frame.as_deref().map_or(Ok(Frame::Icrs), str::parse)?;
        match (given(self.lon), given(self.lat)) {
            (None, None) => Ok(None),
            (Some(lon), Some(lat)) => SkyCoord::from_deg(lon.deg(), lat.deg(), frame).map(Some),
            _ => Err(incomplete("lon and lat")),
        }
    }

    /// `None` if it is left empty.
    pub fn with_radius(&self) -> Result<Option<(SkyCoord, Angle)>> {
        match (self.center()?, given(self.radius)) {
            (None, None) => Ok(None),
            (Some(center), Some(radius)) => Ok(Some((center, radius))),
            _ => Err(incomplete("lon, lat and radius")),
        }
    }
}

impl Bins {
    /// `None` if it is left empty.
    pub fn axis(&self) -> Result<Option<EnergyAxis>> {
        match (given(self.min), given(self.max), self.nbins) {
            (None, None, None) => Ok(None),
            (Some(min), Some(max), Some(nbins)) => energy_axis(min, max, nbins).map(Some),
            _ => Err(incomplete("min, max and nbins")),
        }
    }
}

impl Times {
    /// Each start with its stop. Dates are in UTC.
    pub fn intervals(&self) -> Result<Vec<(Time, Time)>> {
        let [starts, stops] = [&self.start, &self.stop]
            .map(|dates| dates.as_ref().map_or(&[][..], Several::as_slice));
        if starts.len() != stops.len() {
            return Err(error!(Format, "it has {} starts and {} stops", starts.len(), stops.len())
                .with_remedy("give a stop for each start"));
        }
        let time = |text: &String| Time::parse(text, TimeScale::Utc);
        starts.iter().zip(stops).map(|(start, stop)| Ok((time(start)?, time(stop)?))).collect()
    }
}

pub(super) fn incomplete(keys: &str) -> crate::Error {
    error!(Missing, "it is incomplete").with_remedy(format!("give {keys}"))
}

/// Names a key as the place of an error.
pub(super) fn under<T>(key: &str, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|error| error.at(key))
}
