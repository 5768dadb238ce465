//! The parts of the sky that are not background.

use crate::base::unit::Unit;
use crate::files::fits::FitsReader;
use crate::files::input::Input;
use crate::geometry::region::Region;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector};
use crate::map::{AnyGeom, Element, Geom, Map, MapFile, ReadOptions, Reduction};
use crate::{Angle, Energy, Result, Warning, Warnings};
use std::ffi::OsStr;
use std::path::Path;

type Mask = Map<AnyGeom, bool>;

/// Known sources, bright stars and whatever else must not be taken for background.
#[derive(Clone, Debug)]
pub struct Exclusion {
    kind: Kind,
    /// The whole of a mask that has several planes.
    planes: Option<Box<Mask>>,
    warnings: Warnings,
}

#[derive(Clone, Debug)]
enum Kind {
    /// In the ICRS.
    Region(Region),
    /// True where the sky may be used.
    Mask(Box<Mask>),
}

/// Excludes what is inside the region. If every shape is marked `-`, it excludes those shapes.
impl From<Region> for Exclusion {
    fn from(region: Region) -> Self {
        let shapes = region.shapes();
        let is_inverted = !shapes.is_empty() && shapes.iter().all(|(_, include)| !include);
        let (warnings, region) = (region.warnings().iter().collect(), region.to_frame(Frame::Icrs));
        Self {
            kind: Kind::Region(if is_inverted { region.complement() } else { region }),
            planes: None,
            warnings,
        }
    }
}

impl Exclusion {
    /// Where a cube's file keeps its own.
    pub(crate) const HDU: &str = "MASK_EXCLUSION";

    /// From a map that is 0, false or NaN where the sky is excluded. Off the map nothing is.
    ///
    /// What any of its planes excludes is excluded. Only a background that is scaled in a cube's own
    /// bins, or taken from rings, follows the mask's energy axis.
    pub fn from_mask<G: Geom, T: Element>(mask: &Map<G, T>) -> Result<Self> {
        let usable: Mask = mask.mapv(|value| value.as_f64().abs() > 0.0).into_kind()?;
        if usable.geom().is_flat() {
            return Ok(Self::of_image(usable));
        }
        Ok(Self {
            planes: Some(Box::new(usable.clone())),
            ..Self::of_image(in_all_planes(&usable)?)
        })
    }

    fn of_image(usable: Mask) -> Self {
        Self { kind: Kind::Mask(Box::new(usable)), planes: None, warnings: Warnings::new() }
    }

    /// The exclusion of the planes that overlap an energy bin; `None` if that is no other than this.
    pub(crate) fn in_bin(&self, (low, high): (Energy, Energy)) -> Result<Option<Self>> {
        let Some(planes) = &self.planes else { return Ok(None) };
        let Ok(axis) = planes.geom().axes().by_name("energy") else { return Ok(None) };
        let (edges, to_tev) =
            (axis.as_numeric()?.edges(), axis.unit().factor_to(&Unit::known("TeV"))?);
        // An overlap that only rounding makes does not count.
        let first = edges[1..].partition_point(|edge| edge * to_tev < low.tev() * 1.001);
        let end = edges[..axis.nbin()].partition_point(|edge| edge * to_tev < high.tev() * 0.999);
        if first >= end {
            return Ok(None);
        }
        Ok(Some(Self::of_image(in_all_planes(&planes.slice_by_idx("energy", first..end)?)?)))
    }

    /// Reads a mask, a DS9 file, a FITS region table, or the mask that a cube was made with.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut input = Input::open(path)?;
        if !FitsReader::recognizes(&mut input)? {
            return Region::from_input(path, input).map(Self::from);
        }
        let fits = FitsReader::from_input(path, input)?;
        if let Some(hdu) = Region::find_table(&fits) {
            return Region::from_hdu(&fits, hdu).map(Self::from);
        }
        let options = match fits.find(Self::HDU) {
            Some(_) => ReadOptions::new().with_hdu(Self::HDU),
            None => ReadOptions::new(),
        };
        let mask = MapFile::from_fits(&fits, &options)?.into_map::<AnyGeom, f32>()?;
        Self::from_mask(&mask).map_err(|error| error.in_file(path))
    }

    /// Reads the file of this name, if there is one or the name is not DS9 text; else the text.
    pub fn from_text_or_file(text: impl AsRef<OsStr>) -> Result<Self> {
        if Path::new(&text).exists() {
            Self::read(text.as_ref())
        } else {
            Region::from_text_or_file(text).map(Self::from)
        }
    }

    /// What was doubtful in its region.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether this is a mask of another part of the sky.
    pub(crate) fn misses(&self, position: SkyCoord) -> bool {
        let Kind::Mask(mask) = &self.kind else { return false };
        mask.layout().image(0).locate_one(position).is_none()
    }

    /// How finely an off region must be probed so as not to step over a pixel.
    pub(crate) fn resolution(&self) -> Option<Angle> {
        match &self.kind {
            Kind::Region(_) => None,
            Kind::Mask(mask) => Some(mask.geom().pixel_size() * 0.5),
        }
    }

    /// A spot in each shape, which finds those too small for the probes.
    pub(crate) fn landmarks(&self) -> Vec<Vector> {
        let Kind::Region(region) = &self.kind else { return Vec::new() };
        let shapes = region.shapes().into_iter();
        let solid = shapes.filter(|(shape, include)| *include && shape.hole().is_none());
        let spots = solid
            .map(|(shape, _)| (shape, shape.vertices().first().copied().unwrap_or(shape.center())));
        let spots = spots.map(|(shape, spot)| (shape, spot.vector_in(Frame::Icrs)));
        let inside = region.tester(Frame::Icrs);
        let excluded = spots.filter(|&(shape, spot)| shape.size()[0].deg() < 0.1 || inside(spot));
        excluded.map(|(_, spot)| spot).collect()
    }

    /// Whether any of these ICRS directions is excluded.
    pub(crate) fn covers_any(&self, directions: &[Vector]) -> bool {
        match &self.kind {
            Kind::Region(region) => directions.iter().copied().any(region.tester(Frame::Icrs)),
            Kind::Mask(mask) => {
                directions.chunks(BATCH).any(|batch| masked(mask, batch).any(|is_masked| is_masked))
            }
        }
    }

    /// Whether each of these ICRS directions is excluded.
    pub(crate) fn covers(&self, directions: &[Vector]) -> Vec<bool> {
        match &self.kind {
            Kind::Region(region) => {
                directions.iter().copied().map(region.tester(Frame::Icrs)).collect()
            }
            Kind::Mask(mask) => {
                directions.chunks(BATCH).flat_map(|batch| masked(mask, batch)).collect()
            }
        }
    }
}

fn in_all_planes(usable: &Mask) -> Result<Mask> {
    Ok(usable.reduce_over_axes(Reduction::Min, false)?.mapv(|least| least.as_f64() > 0.0))
}

fn masked(mask: &Mask, batch: &[Vector]) -> impl Iterator<Item = bool> {
    let mut pixels = [0; BATCH];
    let directions = Directions::from_fn(batch.len(), Frame::Icrs, |index| batch[index]);
    mask.layout().image(0).locate(&directions, &mut pixels[..batch.len()]);
    pixels.into_iter().take(batch.len()).map(|pixel| mask.as_slice().get(pixel) == Some(&false))
}
