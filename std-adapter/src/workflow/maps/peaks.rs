//! The sources in a file's map.

use super::significances::searched_map;
use crate::analysis::sky_maps::peak_models;
use crate::data::flux_points::FluxMaps;
use crate::files::fits::FitsReader;
use crate::map::{AnyGeom, Geom, Map, Peaks, ReadOptions};
use crate::model::Models;
use crate::{Angle, Result, Warning};

/// The least radius of a peak's region, in pixels.
const REGION_PIXELS: f64 = 3.0;

/// Where peaks are sought.
#[derive(Clone, Debug, Default)]
pub struct PeakOptions {
    /// A peak is the highest pixel within this distance; by default among its neighbours.
    pub min_distance: Option<Angle>,
    /// The map; by default the file's [significances](super::significances), or else its first map.
    pub read: ReadOptions,
}

/// The peaks of a file's map, and what can be made of them.
#[derive(Debug)]
pub struct PeakSearch<'a> {
    fits: &'a FitsReader,
    options: PeakOptions,
    map: Map<AnyGeom, f64>,
    peaks: Peaks,
}

impl<'a> PeakSearch<'a> {
    /// Finds the local maxima above a threshold.
    pub fn run(fits: &'a FitsReader, threshold: f64, options: PeakOptions) -> Result<Self> {
        let map = searched_map(fits, &options.read)?;
        let peaks = map.find_peaks(threshold, options.min_distance.unwrap_or_default());
        Ok(Self { fits, options, peaks: peaks.map_err(|error| error.in_file(fits.path()))?, map })
    }

    /// The peaks, highest first.
    pub fn peaks(&self) -> &Peaks {
        &self.peaks
    }

    /// What was doubtful in the file.
    pub fn warnings(&self) -> &[Warning] {
        self.map.warnings()
    }

    /// A source at each peak; from flux maps, with its flux there.
    pub fn models(&self) -> Result<Models> {
        let has_fluxes = FluxMaps::<AnyGeom>::is_in(self.fits);
        let maps = has_fluxes.then(|| FluxMaps::<AnyGeom>::from_fits(self.fits)).transpose()?;
        peak_models(&self.peaks, maps.as_ref())
    }

    /// The text of a DS9 file: a circle about each peak, of the least distance or 3 pixels in radius.
    pub fn to_ds9(&self) -> String {
        let least = self.map.geom().pixel_size() * REGION_PIXELS;
        self.peaks.to_ds9(self.options.min_distance.filter(|&it| it > least).unwrap_or(least))
    }

    /// The map, with each peak's number beside it.
    #[cfg(feature = "plot")]
    pub fn picture(&self) -> Result<crate::plot::Figure> {
        let mut options = super::PictureOptions::default();
        let numbered = |index: usize| ((index + 1).to_string(), self.peaks[index].position());
        options.image.marker = self.peaks.distinct().into_iter().map(numbered).collect();
        options.image.label = super::color_label(self.fits, &self.options.read);
        super::picture(&self.map, &options)
    }
}
