//! New geometries, and maps of the events in files.

use super::transform::unused_height;
use crate::base::check;
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::geometry::healpix::{Healpix, Ordering};
use crate::geometry::region::Region;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::wcs::Projection;
use crate::instrument::events::EventFile;
use crate::map::{
    AnyGeom, Element, Geom, HpxGeom, Map, MapFile, ReadOptions, RegionGeom, SparseMap, WcsGeom,
};
use crate::workflow::Progress;
use crate::{Angle, Result, Warnings};
use std::path::{Path, PathBuf};

/// The pixels and axes of a new map. One of `like`, `binsz`, `nside` and `region` gives its kind.
#[derive(Clone, Debug, Default)]
pub struct GeomOptions {
    /// The file of a map whose geometry to use.
    pub like: Option<PathBuf>,
    /// The pixel size of a WCS image.
    pub binsz: Option<Angle>,
    /// The nside of a HEALPix map.
    pub nside: Option<u64>,
    /// The region of a region map; with `nside`, the one that holds the pixels' centres.
    pub region: Option<Region>,
    /// The centre; by default the frame's origin.
    pub at: Option<SkyCoord>,
    /// The frame; by default that of the centre, or else ICRS.
    pub frame: Option<Frame>,
    /// The width and the height, or on HEALPix a disc's diameter; by default the whole sky.
    pub width: Option<[Angle; 2]>,
    /// A WCS image's projection; by default CAR.
    pub proj: Option<Projection>,
    /// A HEALPix map's ordering; by default nested.
    pub ordering: Option<Ordering>,
    /// The bins of an axis `energy`.
    pub energy: Option<EnergyAxis>,
    /// The bins of an axis `energy_true`.
    pub energy_true: Option<EnergyAxis>,
}

impl GeomOptions {
    fn check(&self) -> Result<()> {
        check::positive("binsz", self.binsz)?;
        check::positive("width", self.width.into_iter().flatten())?;

        let [binsz, nside] = [("binsz", self.binsz.is_some()), ("nside", self.nside.is_some())];
        let [at, width] = [("at", self.at.is_some()), ("width", self.width.is_some())];
        let [like, region] = [("like", self.like.is_some()), ("region", self.region.is_some())];
        let frame = ("frame", self.frame.is_some() && self.nside.is_none());
        let energy = ("energy", self.energy.is_some());
        let energy_true = ("energy_true", self.energy_true.is_some());
        exclude(like, &[binsz, nside, region, at, width, frame, energy, energy_true])?;
        exclude(region, &[binsz, at, width, frame])?;
        exclude(binsz, &[nside])
    }

    fn image(&self, warnings: &mut Warnings) -> Result<AnyGeom> {
        let frame = self.frame.or(self.at.map(SkyCoord::frame)).unwrap_or_default();
        let center = self.at.map_or(SkyCoord::origin(frame), |at| at.to_frame(frame));
        if let Some(path) = &self.like {
            let file = MapFile::open(path, &ReadOptions::new())?;
            warnings.extend(file.warnings());
            Ok(file.geom())
        } else if let Some(binsz) = self.binsz {
            self.wcs_image(center, binsz, warnings)?.to_kind()
        } else if let Some(nside) = self.nside {
            self.healpix_image(center, nside, warnings)?.to_kind()
        } else if let Some(region) = &self.region {
            RegionGeom::new(region.clone()).to_kind()
        } else {
            let error = error!(Usage, "the map has no pixels").with_remedy("give one kind of them");
            let error = error.with_setting("like").with_setting("binsz").with_setting("nside");
            Err(error.with_setting("region"))
        }
    }

    fn wcs_image(
        &self,
        center: SkyCoord,
        binsz: Angle,
        warnings: &mut Warnings,
    ) -> Result<WcsGeom> {
        let projection = self.proj.unwrap_or(Projection::Car);
        let builder = WcsGeom::builder(center).projection(projection).binsz(binsz);
        if let Some(width) = self.width {
            return builder.width(width).build();
        }

        let image = builder.build()?;
        if !image.is_allsky() {
            let cause = format!("the map is {image}, which is not the whole sky");
            let doubt =
                error!(Argument, "{cause}").with_remedy("give its size").with_setting("width");
            warnings.push(doubt.or_remedy("project it in CAR or AIT").with_setting("proj"));
        }
        Ok(image)
    }

    fn healpix_image(
        &self,
        center: SkyCoord,
        nside: u64,
        warnings: &mut Warnings,
    ) -> Result<HpxGeom> {
        let grid = Healpix::new(nside, self.ordering.unwrap_or_default())?;
        match (&self.region, self.width) {
            (Some(region), _) => HpxGeom::from_region(grid, center.frame(), region),
            (None, Some(width)) => {
                warnings.extend(unused_height(width));
                HpxGeom::disc(grid, center, width[0] * 0.5)
            }
            (None, None) => Ok(HpxGeom::all_sky(grid, center.frame())),
        }
    }
}

/// Refuses the others together with one option. Each is its name, and whether it is given.
fn exclude((name, is_given): (&'static str, bool), others: &[(&'static str, bool)]) -> Result<()> {
    match others.iter().find(|other| is_given && other.1) {
        Some(&(other, _)) => Err(check::not_with(other, name)),
        None => Ok(()),
    }
}

/// A new geometry, and what is doubtful in its options.
pub fn geometry(options: &GeomOptions) -> Result<(AnyGeom, Warnings)> {
    options.check()?;
    let mut warnings = Warnings::new();
    let image = options.image(&mut warnings)?;

    let unused = |name, needed| {
        error!(Argument, "it is not used")
            .with_remedy("it serves other pixels")
            .with_setting(needed)
            .about(name)
    };
    if options.proj.is_some() && options.binsz.is_none() {
        warnings.push(unused("proj", "binsz"));
    }
    if options.ordering.is_some() && options.nside.is_none() {
        warnings.push(unused("ordering", "nside"));
    }

    let axes = [("energy", &options.energy), ("energy_true", &options.energy_true)];
    let named = |(name, bins): (&str, &Option<_>)| {
        bins.clone().map(|bins: EnergyAxis| MapAxis::from(bins).with_name(name))
    };
    Ok((image.to_cube(axes.into_iter().filter_map(named))?, warnings))
}

/// Counts the events of files, in bounded memory. An `f32` stops at 2²⁴ in a bin.
pub fn fill<T: Element>(
    events: &[impl AsRef<Path>],
    geom: AnyGeom,
    progress: &dyn Progress,
) -> Result<Map<AnyGeom, T>> {
    let mut counts = Map::from_geom(geom)?;
    let warnings = count(events, progress, |file| counts.fill_event_file(file))?;
    Ok(counts.with_warnings(warnings))
}

/// As [`fill`], for a geometry that is too large to be held whole.
pub fn fill_sparse(
    events: &[impl AsRef<Path>],
    geom: AnyGeom,
    progress: &dyn Progress,
) -> Result<SparseMap<AnyGeom, f64>> {
    let mut counts = SparseMap::from_geom(geom.clone())?;
    let warnings = count(events, progress, |file| {
        let mut fill =
            |block| counts.fill_events(&block, None).map_err(|error| file.located(error));
        file.blocks_for(&geom).map(|block| fill(block?)).sum()
    })?;
    Ok(counts.with_warnings(warnings))
}

/// Opens each file in turn for `fill`, which says how many of its events are on the map.
fn count(
    events: &[impl AsRef<Path>],
    progress: &dyn Progress,
    mut fill: impl FnMut(&EventFile) -> Result<usize>,
) -> Result<Warnings> {
    progress.begin("filling", Some(events.len()));
    let (mut n_on_map, mut warnings) = (0, Warnings::new());
    for path in events {
        let file = EventFile::open(path)?;
        n_on_map += fill(&file)?;
        warnings.extend(file.good_time_warning());
        progress.step();
    }

    let mut warnings = warnings.digest();
    if n_on_map == 0 {
        let remedy = "check its position, frame and energy range";
        warnings.push(error!(Missing, "no event falls on the map").with_remedy(remedy));
    }
    Ok(warnings)
}
