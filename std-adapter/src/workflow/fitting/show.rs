//! Reading, selecting and converting a file of flux points.

use crate::analysis::stats::{ConfidenceLevel, Limits, SigmaLevels};
use crate::base::check;
use crate::data::flux_points::{
    Confidence, Conversion, FluxMaps, FluxPoints, ReadOptions, SedType,
};
use crate::files::fits::FitsReader;
use crate::geometry::axis::{EnergyAxis, TimeMapAxis};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::{Gti, Time, TimeScale};
use crate::map::{AnyGeom, Geom};
use crate::model::Models;
use crate::{Conventions, Duration, Energy, ErrorKind, Result, Warnings};
use std::path::Path;

/// What is made of a file of flux points, in the order in which it is done.
#[derive(Clone, Debug, Default)]
pub struct ShowOptions {
    /// What the file does not say.
    pub reading: ReadOptions,
    /// The position at which to take the points of a file of flux maps; by default their centre.
    pub at: Option<String>,
    /// The frame of that position; by default the maps'.
    pub frame: Option<Frame>,
    /// The source to take as the reference, from models that have several.
    pub source: Option<String>,
    /// Keeps the points whose energy lies in this range.
    pub energy_range: Option<(Energy, Energy)>,
    /// Keeps the points within `START,STOP`, as MJD or ISO on the file's time scale.
    pub time_range: Option<String>,
    /// Joins points in these energy bins, by their likelihood profiles.
    pub resample_energy: Option<EnergyAxis>,
    /// Joins points in time bins of this length, by their likelihood profiles.
    pub resample_time: Option<Duration>,
    /// Computes the upper limits again at this level, from the likelihood profiles.
    pub n_sigma_ul: Option<f64>,
    /// The same at a one-sided confidence, in place of `n_sigma_ul`.
    pub cl: Option<ConfidenceLevel>,
    /// The method of limits that are computed again or joined; by default that of the conventions.
    /// Given alone, it computes them again at their own level.
    pub limits: Option<Limits>,
    /// Makes upper limits of the points below this significance, whatever the file says.
    pub sqrt_ts_threshold_ul: Option<f64>,
    /// Leaves out the upper limits.
    pub drop_ul: bool,
    /// Any but the default stores the points in `sed_type`.
    pub conversion: Conversion,
    /// The SED type of that conversion; by default the file's.
    pub sed_type: Option<SedType>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

/// What [`show_points`] found.
#[derive(Clone, Debug)]
pub struct Shown {
    /// The points, with their warnings.
    pub points: FluxPoints,
    maps: Option<FluxMaps>,
}

/// The points of a table, or of one position in flux maps. The models give their reference spectrum.
pub fn show_points(path: &Path, models: Option<&Models>, options: &ShowOptions) -> Result<Shown> {
    options.check(models.is_some())?;
    let mut warnings = Warnings::new();
    let (mut points, maps) = match options.maps_in(path)? {
        Some(maps) => {
            let points = options.points_of(&maps, &mut warnings);
            (points.map_err(|error| error.in_file(path))?, Some(maps))
        }
        None => {
            // Without a model, a source can only be that of a catalogue.
            let source = options.source.clone().filter(|_| models.is_none());
            let reading = ReadOptions { source, ..options.reading.clone() };
            (FluxPoints::read_with(path, &reading)?, None)
        }
    };
    warnings = warnings.located(|doubt| doubt.in_file(path));

    if let Some(models) = models {
        let source = models.source(options.source.as_deref())?;
        warnings.extend(source.warnings());
        points = points.with_reference_model(source.clone());
    }
    let points = options.reshaped(points).map_err(|error| error.in_file(path))?;
    Ok(Shown { points: points.with_warnings(warnings), maps })
}

impl Shown {
    /// The maps that the points were taken from, with the same reference model and limits.
    pub fn take_maps(&mut self, options: &ShowOptions) -> Result<FluxMaps> {
        let missing =
            || error!(Argument, "it holds no flux maps").with_remedy("write its points instead");
        let mut maps = self.maps.take().ok_or_else(missing)?;
        if let Some(model) = self.points.reference_model() {
            maps = maps.with_reference_model(model.clone());
        }
        if let Some(level) = options.new_level(maps.as_points()) {
            maps = maps.with_ul_method(options.ul_method()).recompute_ul(level)?;
        }
        if let Some(threshold) = options.sqrt_ts_threshold_ul {
            maps = maps.with_sqrt_ts_threshold_ul(threshold)?;
        }
        Ok(maps)
    }
}

impl ShowOptions {
    fn check(&self, has_models: bool) -> Result<()> {
        if self.source.is_some() && self.at.is_some() && !has_models {
            return Err(check::only_with("source", "model"));
        } else if self.frame.is_some() && self.at.is_none() {
            return Err(check::only_with("frame", "at"));
        } else if self.reading.hdu.is_some() && self.at.is_some() {
            return Err(check::not_with("hdu", "at"));
        }
        self.times_on(TimeScale::Utc)?;
        check::positive("resample_time", self.resample_time)?;
        self.levels().check()?;
        check::each("sqrt_ts_threshold_ul", self.sqrt_ts_threshold_ul, |_| true, "finite")?;
        self.reading.check()
    }

    fn levels(&self) -> SigmaLevels {
        let Self { n_sigma_ul, cl, limits, .. } = *self;
        SigmaLevels { n_sigma_ul, cl, limits, ..SigmaLevels::default() }
    }

    fn ul_method(&self) -> Limits {
        self.levels().ul_method(self.conventions)
    }

    /// The level at which the limits of these points are to be computed again, if they are.
    fn new_level(&self, points: &FluxPoints) -> Option<Confidence> {
        let asked = self.levels().ul_confidence();
        if self.n_sigma_ul.is_some() || self.cl.is_some() {
            return Some(asked);
        }
        self.limits.map(|_| points.n_sigma_ul().map_or(asked, Confidence::NSigma))
    }

    fn times_on(&self, scale: TimeScale) -> Result<Option<(Time, Time)>> {
        let times = self.time_range.as_ref().map(|text| parse_interval(text, scale)).transpose();
        times.map_err(|error| error.with_kind(ErrorKind::Usage).about("time_range"))
    }

    /// The file's flux maps, if it has any. A pipe can be opened only once, so it takes `at` to say so.
    fn maps_in(&self, path: &Path) -> Result<Option<FluxMaps>> {
        let fits = match self.at {
            Some(_) => Some(FitsReader::open(path)?),
            None if self.reading.hdu.is_none() && path.is_file() => FitsReader::open(path).ok(),
            None => None,
        };
        let Some(fits) = fits.filter(FluxMaps::<AnyGeom>::is_in) else {
            let error = error!(Argument, "it holds no flux maps")
                .with_remedy("leave the position out")
                .with_setting("at");
            return if self.at.is_some() { Err(error.in_file(path)) } else { Ok(None) };
        };
        if self.reading.checksum {
            fits.verify_checksums()?;
        }
        FluxMaps::from_fits(&fits).map(Some)
    }

    fn points_of(&self, maps: &FluxMaps, warnings: &mut Warnings) -> Result<FluxPoints> {
        let frame = self.frame.unwrap_or(maps.geom().frame());
        let position = self.at.as_ref().map(|text| SkyCoord::parse(text, frame)).transpose()?;
        if position.is_none() {
            warnings.push(
                error!(Missing, "these are the points at the maps' centre")
                    .with_remedy("choose another position")
                    .with_setting("at"),
            );
        }
        maps.get_flux_points(position)?.with_named_crab(self.reading.crab.as_deref())
    }

    fn reshaped(&self, mut points: FluxPoints) -> Result<FluxPoints> {
        let sed_type = self.sed_type.unwrap_or(points.sed_type());
        if let Some((e_min, e_max)) = self.energy_range {
            points = points.slice_by_energy(e_min, e_max)?;
        }
        if let Some((start, stop)) = self.times_on(points.time_scale())? {
            points = points.slice_by_time(start, stop)?;
        }

        if let Some(axis) = &self.resample_energy {
            points = points.with_ul_method(self.ul_method()).resample_axis(axis.clone())?;
        }
        if let Some(width) = self.resample_time {
            let gti = Gti::from_times(&[points.time_span()?])?;
            let axis = TimeMapAxis::from_gti_bounds(&gti, width)?;
            points = points.with_ul_method(self.ul_method()).resample_axis(axis)?;
        }

        if let Some(level) = self.new_level(&points) {
            points = points.with_ul_method(self.ul_method()).recompute_ul(level)?;
        }
        if let Some(threshold) = self.sqrt_ts_threshold_ul {
            points = points.with_sqrt_ts_threshold_ul(threshold)?;
        }
        if self.drop_ul {
            points = points.drop_ul();
        }

        if self.conversion == Conversion::default() {
            return Ok(points);
        }
        points.to_sed_type(sed_type, self.conversion)
    }
}

/// `START,STOP`: two dates in order, on this scale unless they name theirs.
pub fn parse_interval(text: &str, scale: TimeScale) -> Result<(Time, Time)> {
    let malformed = || error!(Usage, "it must be like 53945.8,53946.1");
    let (start, stop) = text.split_once(',').ok_or_else(malformed)?;
    let (start, stop) = (Time::parse(start, scale)?, Time::parse(stop, scale)?);
    if start >= stop {
        return Err(error!(Usage, "the earlier date must come first"));
    }
    Ok((start, stop))
}
