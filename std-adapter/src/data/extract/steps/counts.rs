//! The counts on and off the source, and those that the background response predicts.

use super::{Place, ReductionSteps};
use crate::base::limits::array_len;
use crate::data::extract::aperture::Aperture;
use crate::data::extract::counting::Counter;
use crate::data::extract::known_background::BackgroundSum;
use crate::data::extract::{OffRegions, ReflectedSpacing};
use crate::data::survey::{Field, Ring, count_on_pixels};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::Region;
use crate::geometry::sky::Frame;
use crate::geometry::time::Gti;
use crate::geometry::visibility::Site;
use crate::instrument::observations::{Exclusion, RunBackground, SelectedEvents};
use crate::map::{Map, WcsGeom};
use crate::{Angle, Result};

/// The off regions of a run, and their events.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OffCounts {
    /// In each bin, summed over the regions.
    pub counts: Vec<f64>,
    /// For each region, the matrix that turns the on region's ICRS directions into its own.
    pub rotations: Vec<[[f64; 3]; 3]>,
}

impl ReductionSteps {
    /// The events in each bin. With a point-like response, a region is its `RAD_MAX` cut.
    pub fn counts(
        &self,
        place: &Place,
        energy: &EnergyAxis,
        events: &SelectedEvents,
    ) -> Result<Vec<f32>> {
        match place {
            Place::Pixels(image) => {
                let [width, height] = image.npix();
                let mut counts = vec![0; array_len(&[energy.nbin(), height, width])?];
                count_on_pixels(&**image, &events.0, None, energy, &mut counts);
                Ok(counts.into_iter().map(|count| count as f32).collect())
            }
            Place::Center(region) | Place::Region(region) => {
                let (pointing, aperture) = (self.pointing, &self.aperture(region, energy)?);
                let counter = Counter { pointing, energy, aperture, off_regions: &[] };
                Ok(single(counter.count_all(&events.0).n_on))
            }
        }
    }

    /// The events in copies of a region about the pointing. If none fits, that is an error of the
    /// kind [`NoBackground`](crate::ErrorKind::NoBackground).
    pub fn off_counts(
        &self,
        region: &Region,
        energy: &EnergyAxis,
        events: &SelectedEvents,
        (off_regions, spacing): (OffRegions, ReflectedSpacing),
        exclusion: Option<&Exclusion>,
    ) -> Result<OffCounts> {
        let (pointing, aperture) = (self.pointing, &self.aperture(region, energy)?);
        let found = off_regions.find_spaced(aperture, pointing, exclusion, spacing.checked()?)?;
        let counter = Counter { pointing, energy, aperture, off_regions: &found };
        let counts = counter.count_all(&events.0).n_off;
        Ok(OffCounts { counts, rotations: found.iter().map(|turn| turn.0).collect() })
    }

    /// The counts that the background response predicts in these good times; NaN where it has no
    /// value. One that is aligned with the horizon needs the site.
    pub fn background(
        &self,
        place: &Place,
        energy: &EnergyAxis,
        gti: &Gti,
        site: Option<Site>,
    ) -> Result<Vec<f32>> {
        let on_sky =
            RunBackground::during(self.instrument.background()?, self.pointing, gti, site)?;
        match place {
            Place::Pixels(image) => {
                let field = Field::new((**image).clone(), self.pointing);
                Ok(field.expected_counts(&on_sky, energy)?.as_slice().to_vec())
            }
            Place::Center(region) | Place::Region(region) => {
                let mut sum = BackgroundSum::new(&self.aperture(region, energy)?, energy)?;
                if matches!(place, Place::Center(_)) {
                    sum.directions = vec![region.center().vector_in(Frame::Icrs)];
                }
                Ok(single(sum.counts(&on_sky)))
            }
        }
    }

    fn aperture(&self, region: &Region, energy: &EnergyAxis) -> Result<Aperture> {
        Aperture::new(region, &self.instrument, self.pointing.separation(region.center()), energy)
    }
}

/// Each bin's sum over the pixels between two radii about it, of the bins that are marked.
pub fn ring_sums(
    map: &Map<WcsGeom, f32>,
    is_off: &Map<WcsGeom, bool>,
    [inner, outer]: [Angle; 2],
) -> Result<Map<WcsGeom, f32>> {
    if !(inner.deg() >= 0.0 && outer > inner && outer.deg() < 90.0) {
        return Err(error!(Argument, "the ring is from {} to {} deg", inner.deg(), outer.deg())
            .with_remedy("give a width above 0, and radii from 0 to 90 deg"));
    }
    if map.data().shape() != is_off.data().shape() {
        return Err(error!(Mismatch, "the mask has another shape than the map")
            .with_remedy("give both one geometry"));
    }
    Ring::new(map.geom(), inner, outer).sum(map, is_off.as_slice())
}

fn single(values: Vec<f64>) -> Vec<f32> {
    values.into_iter().map(|value| value as f32).collect()
}
