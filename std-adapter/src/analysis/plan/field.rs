//! Where a planned observation points, and the pixels that it is binned in.

use crate::base::check;
use crate::data::cube::{CubeDataset, CubeMaker};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::instrument::irf::{Instrument, ResponseOptions};
use crate::instrument::observations::{RunSelection, SafeRange};
use crate::map::{Geom, WcsGeom};
use crate::model::{Models, SkyModel};
use crate::{Angle, Duration, Result};

/// The name by which `datasets_names` picks a planned observation: that of a stacked cube.
pub(crate) const DATASET: &str = "stacked";

const USUAL_BINSZ: Angle = Angle::from_deg(0.02);
/// The PSF is tabulated at least as far as in a cube of real runs, and until it holds this much.
const LEAST_PSF_RADIUS_DEG: f64 = 0.66;
const PSF_CONTAINMENT: f64 = 0.95;

/// The field of view of a planned observation.
#[derive(Clone, Debug, Default)]
pub struct FieldOptions {
    /// Where the telescopes point; by default the planner's offset to the south of the source.
    pub pointing: Option<SkyCoord>,
    /// How far from there the field is used: by default 2.5° in a cube, and all of it for events.
    pub offset_max: Option<Angle>,
    /// The centre of a cube, whose frame it takes; by default the pointing.
    pub at: Option<SkyCoord>,
    /// A cube's side, or its width and its height; by default twice `offset_max`.
    pub width: Vec<Angle>,
    /// The side of its pixels; by default 0.02°.
    pub binsz: Option<Angle>,
}

impl FieldOptions {
    /// The name of an option that is given, of those that only a cube has a use for.
    pub(crate) fn for_pixels(&self) -> Option<&'static str> {
        let Self { at, width, binsz, .. } = self;
        at.map(|_| "at").or(width.first().map(|_| "width")).or(binsz.map(|_| "binsz"))
    }

    /// The same, of those that an on region has no use for.
    pub(crate) fn for_whole_field(&self) -> Option<&'static str> {
        self.for_pixels().or(self.offset_max.map(|_| "offset_max"))
    }

    /// The pointing in the ICRS. Without one of its own, it sees `source` at latitude `offset`.
    pub(crate) fn pointing_at(&self, source: Option<SkyCoord>, offset: Angle) -> Option<SkyCoord> {
        let south =
            |at: SkyCoord| at.to_frame(Frame::Icrs).offset_by(Angle::from_deg(180.0), offset);
        self.pointing.map(|at| at.to_frame(Frame::Icrs)).or(source.map(south))
    }

    /// The cube of a live time, without counts. Its safe mask has the effective area's thresholds
    /// if `response` keeps to them.
    pub(crate) fn cube(
        &self,
        instrument: &Instrument,
        response: &ResponseOptions,
        pointing: SkyCoord,
        livetime: Duration,
    ) -> Result<CubeDataset> {
        instrument.require_field()?;
        check::positive("binsz", self.binsz)?;
        check::positive("offset_max", self.offset_max)?;
        check::positive("width", self.width.iter().copied())?;
        let offset_max = self.offset_max.unwrap_or(RunSelection::USUAL_OFFSET_MAX);
        let width = match self.width[..] {
            [] => [offset_max * 2.0; 2],
            [side] => [side; 2],
            [width, height] => [width, height],
            _ => {
                return Err(error!(Usage, "it has over two angles")
                    .with_remedy("give one or two")
                    .about("width"));
            }
        };
        let energy = response.axes()?.0;

        let lowest = energy.centers().nth(instrument.safe_bins(&energy).start);
        let psf = instrument.psf()?;
        let widest = lowest.and_then(|at| psf.containment_radius(PSF_CONTAINMENT, at, Angle::ZERO));
        let psf_radius_deg = widest.map_or(0.0, Angle::deg).clamp(LEAST_PSF_RADIUS_DEG, 20.0);

        let image = WcsGeom::builder(self.at.unwrap_or(pointing))
            .binsz(self.binsz.unwrap_or(USUAL_BINSZ))
            .width(width);
        let ontime = livetime * (1.0 / (1.0 - response.dead_fraction()));
        CubeMaker::new(&image.build()?.to_cube([energy])?)?
            .with_energy_true(response.energy_true.clone())?
            .with_offset_max(offset_max)?
            .with_psf_radius(Angle::from_deg(psf_radius_deg))?
            .with_safe_range(SafeRange::new().with_aeff_default(response.keeps_to_safe_range()))
            .planned(DATASET, instrument, pointing, [livetime, ontime])
    }
}

/// A source's centre, if it has one.
pub(crate) fn position_of(source: &SkyModel) -> Result<Option<SkyCoord>> {
    Ok(source.spatial()?.and_then(|shape| shape.position()))
}

/// A map of counts holds for the observation that it was made for, and for no other live time.
pub(crate) fn refuse_count_templates(models: &Models) -> Result<()> {
    let mut backgrounds = models.backgrounds().iter();
    match backgrounds.find(|model| model.template().is_some() && model.applies_to(DATASET)) {
        Some(model) => Err(models.located(
            error!(Unsupported, "component {} is a map of counts, and has no rate", model.name())
                .with_remedy("give it as a source with a template of fluxes"),
        )),
        None => Ok(()),
    }
}
