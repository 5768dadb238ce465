//! One run through the trigger.

use super::flux::photon_flux;
use super::{FoundTransient, SearchedRun};
use crate::core::buffer::Collect;
use crate::core::monitor::{Event, Timestamp};
use crate::core::sky::{Direction, FieldOfView};
use crate::core::trigger::{Transient, Trigger, TriggerOptions};
use crate::geometry::region::{Region, ShapeKind};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::{Gti, Time};
use crate::geometry::visibility::icrs_direction;
use crate::instrument::irf::Instrument;
use crate::instrument::observations::{Observation, Run, TimeRange};
use crate::{Angle, Duration, Energy, Result, Warnings, Workers};

/// H.E.S.S.'s, for a run without a PSF.
const USUAL_PSF_RADIUS: Angle = Angle::from_deg(0.11);
/// A point among the known sources stands for a circle of so many radii of the PSF.
const POINT_RADII: f64 = 2.65;

/// The checked settings of a search.
pub(crate) struct Replay<'a> {
    pub time_range: TimeRange,
    pub radius: Angle,
    pub threshold: Option<Energy>,
    pub known: Option<&'a Region>,
    pub false_alerts_per_day: f64,
    pub index: f64,
    /// Whether a response was named, and so must be readable.
    pub needs_response: bool,
}

/// A run's events within the searched field, in order of time.
pub(super) struct Field {
    pub view: FieldOfView,
    pub gti: Gti,
    pub live_fraction: f64,
    pub events: Vec<Event<f32>>,
    /// Where the stamps start, in seconds since the epoch of the good times.
    first_second: f64,
}

impl Field {
    pub fn time(&self, stamp: Timestamp) -> Time {
        self.gti.epoch() + Duration::from_seconds(self.first_second + stamp.micros() as f64 / 1e6)
    }
}

impl Replay<'_> {
    /// The run, or each of its parts.
    pub fn run(&self, observation: &Observation) -> Result<Vec<SearchedRun>> {
        observation.read_selected(self.time_range, |part, run, _| self.search(part, run))
    }

    fn search(&self, observation: &Observation, run: &Run) -> Result<SearchedRun> {
        let mut warnings = run.warnings.clone();
        let field = self.read(run, &mut warnings)?;
        let instrument = match observation.instrument(run, false, &mut warnings) {
            Err(error) if !self.needs_response => {
                warnings.push(run.located(error).leading_to("its transients get no flux"));
                None
            }
            other => Some(other?),
        };
        let stated = instrument.as_ref().and_then(|instrument| instrument.safe_range().0);
        let stated = self.threshold.or(stated.filter(|&energy| energy > Energy::ZERO));
        let threshold = stated.or_else(|| median_energy(&field.events));
        let threshold =
            threshold.filter(|&low| field.events.iter().any(|it| it.energy() >= low.cast()));
        let threshold = threshold.ok_or_else(|| {
            error!(Missing, "no event in the field is above the threshold")
                .with_remedy("check RA_PNT and DEC_PNT, or give a lower one")
                .with_setting("energy_min")
        })?;

        let options = self.options(run, &field, threshold, instrument.as_ref())?;
        let mut transients = Vec::new();
        for found in transients_in(&field.events, &options)? {
            let flux = instrument.as_ref().and_then(|instrument| {
                photon_flux(&found, &field, instrument, threshold, self.index)
                    .map_err(|error| {
                        warnings.push(run.located(error).leading_to("a transient gets no flux"))
                    })
                    .ok()?
            });
            let direction = field.view.direction(found.position().cast());
            transients.push(FoundTransient {
                position: SkyCoord::new(direction.lon(), direction.lat(), Frame::Icrs)?,
                time: field.time(found.time()),
                start: field.time(found.start()),
                stop: field.time(found.stop()),
                flux,
                trigger: found,
            });
        }
        let word = |key| run.events.meta().text(key).map(str::to_owned);
        Ok(SearchedRun {
            name: run.name.clone(),
            telescope: word("TELESCOP"),
            instrument: word("INSTRUME"),
            livetime: field.gti.time_sum() * field.live_fraction,
            gti: field.gti,
            threshold,
            transients,
            warnings,
        })
    }

    fn read(&self, run: &Run, warnings: &mut Warnings) -> Result<Field> {
        if !run.cuts.keeps_around(run.pointing.vector_in(Frame::Icrs), self.radius) {
            return Err(error!(Mismatch, "the field reaches beyond the cut on position in DSVAL")
                .with_remedy("search a smaller one")
                .with_setting("offset_max"));
        }
        let (gti, pointing) =
            (self.time_range.good_times(run)?, run.pointing.to_frame(Frame::Icrs));
        let view = FieldOfView::new(pointing.lon(), pointing.lat());
        let first_second = gti.seconds().first().map_or(0.0, |interval| interval.0);
        let mut events = Vec::new();
        run.for_each_block(warnings, |block| {
            for row in (0..block.ra.len()).filter(|&row| block.is_selected(row, Some(&gti))) {
                let [ra, dec] = [block.ra[row], block.dec[row]].map(Angle::from_deg);
                let position = view.position(Direction::from_lon_lat(ra, dec));
                let energy = Energy::from_tev(block.energy_tev[row] as f32);
                let is_inside =
                    position.lon().deg().hypot(position.lat().deg()) < self.radius.deg();
                if is_inside && energy > Energy::ZERO {
                    let micros = ((block.seconds(row) - first_second) * 1e6).round() as u64;
                    events.push(Event::new(
                        Timestamp::from_micros(micros),
                        energy,
                        position.cast(),
                    ));
                }
            }
        })?;
        // Simulated lists often hold one source after another.
        events.sort_by_key(Event::time);
        let live_fraction = run.time.livetime() / run.gti.as_ref().unwrap_or(&gti).time_sum();
        Ok(Field { view, gti, live_fraction, events, first_second })
    }

    fn options(
        &self,
        run: &Run,
        field: &Field,
        threshold: Energy,
        instrument: Option<&Instrument>,
    ) -> Result<TriggerOptions> {
        let psf = instrument.and_then(|instrument| instrument.psf().ok());
        let stated =
            psf.and_then(|psf| psf.containment_radius(0.68, threshold * 2.0, self.radius * 0.5));
        let (psf_deg, deg) = (stated.unwrap_or(USUAL_PSF_RADIUS).deg(), self.radius.deg());
        let psf_radius = Angle::from_deg(psf_deg.clamp(deg / 80.0, deg / 10.0));
        let mut options = TriggerOptions::new(threshold.cast())?
            .with_radius(self.radius.cast())?
            .with_psf_radius(psf_radius.cast())?
            .with_false_alerts_per_day(self.false_alerts_per_day as f32)?;

        for (shape, _) in self.known.iter().flat_map(|region| region.shapes()) {
            let is_point = shape.kind() == ShapeKind::Point;
            let radius = if is_point { psf_radius * POINT_RADII } else { shape.size()[0] * 0.5 };
            if shape.center().separation(run.pointing) < self.radius + radius {
                let center = field.view.position(icrs_direction(shape.center()));
                options =
                    options.with_known_source(center.cast(), radius.cast()).map_err(|_| {
                        error!(Unsupported, "over 8 of its shapes lie in the field")
                            .with_remedy("cover neighbours with one circle")
                            .about("exclude")
                    })?;
            }
        }
        Ok(options)
    }
}

fn median_energy(events: &[Event<f32>]) -> Option<Energy> {
    let mut tev: Vec<f32> = events.iter().map(|event| event.energy().tev()).collect();
    tev.sort_by(f32::total_cmp);
    tev.get(tev.len() / 2).map(|&tev| Energy::from_tev(tev.into()))
}

/// Each transient as it was last known.
fn transients_in(events: &[Event<f32>], options: &TriggerOptions) -> Result<Vec<Transient>> {
    let (cells, traces) = (Collect::<Vec<_>>::new(), Collect::<Vec<_>>::new());
    let (mut trigger, mut all) = (Trigger::new(options, cells, traces)?, Vec::new());
    for &event in events {
        Workers::checkpoint();
        all.extend(trigger.push(event));
        for found in trigger.transients() {
            all[found.number() as usize - 1] = found;
        }
    }
    Ok(all)
}
