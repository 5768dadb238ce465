//! Event lists of an observation that has not been made.
//!
//! Events are drawn one by one from the responses and the models, and never from pixels. A run is
//! cut into stretches of time with a seed each, so any number of threads gives the same list.

mod background;
mod detector;
mod dice;
mod source;

use super::{DATASET, Runs, refuse_count_templates};
use crate::base::check;
use crate::base::workers::checkpoint;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::sky::trig::{to_lon_lat, to_vector};
use crate::geometry::sky::{Rotation, SkyCoord};
use crate::instrument::irf::{Instrument, ResponseOptions};
use crate::model::Models;
use crate::{Angle, Error, Result};
use background::BackgroundSampler;
use detector::Detector;
use dice::Dice;
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use rayon::prelude::*;
use source::SourceSampler;

/// The most events that are drawn for one run, which is held in memory, and for all runs together.
const MAX_RUN_EVENTS: usize = 30_000_000;
const MAX_SIMULATED_EVENTS: usize = 2_000_000_000;
/// A stretch of a run has about so many events.
const STRETCH_EVENTS: f64 = 16_384.0;

/// The directions and the reconstructed energies of the events that are kept.
struct View {
    pointing: SkyCoord,
    /// From the field of view to the ICRS.
    to_sky: Rotation,
    radius: Angle,
    energies_tev: (f64, f64),
}

#[derive(Clone, Copy)]
struct Event {
    /// In seconds since the first run began.
    time: f64,
    /// In degrees: in the field of view, until [`View::keep`] turns them into RA and Dec.
    lon: f64,
    lat: f64,
    tev: f32,
    /// 0 for the background, or the number of the source.
    origin: i32,
}

impl View {
    /// Puts the events on the sky, and drops those outside the view.
    fn keep(&self, events: &mut Vec<Event>) {
        let (least_cos, to_sky) = (self.radius.rad().cos(), self.to_sky);
        vectorized!(for event in events.iter_mut() {
            let direction = to_vector(event.lon, event.lat);
            let (ra, dec) = to_lon_lat(to_sky.apply(direction));
            event.lon = if ra < 0.0 { ra + 360.0 } else { ra };
            event.lat = if direction[0] >= least_cos { dec } else { f64::NAN };
        });
        let (e_min, e_max) = self.energies_tev;
        events
            .retain(|event| !event.lat.is_nan() && (e_min..e_max).contains(&f64::from(event.tev)));
    }

    /// The cuts, as the keywords of a data subspace.
    fn to_header(&self) -> Meta {
        let (ra, dec) = (self.pointing.lon().deg(), self.pointing.lat().deg());
        let mut cuts =
            vec![("POS(RA,DEC)", "deg", format!("CIRCLE({ra},{dec},{})", self.radius.deg()))];
        let (e_min, e_max) = self.energies_tev;
        cuts.extend(e_max.is_finite().then(|| ("ENERGY", "TeV", format!("{e_min}:{e_max}"))));

        let mut header = Meta::new().with("NDSKEYS", cuts.len() as i64);
        for (number, (kind, unit, value)) in (1..).zip(cuts) {
            header.set(format!("DSTYP{number}"), kind);
            header.set(format!("DSUNI{number}"), unit);
            header.set(format!("DSVAL{number}"), value);
        }
        header
    }
}

/// Draws the events of each run.
pub(crate) struct EventSampler {
    pub runs: Runs,
    view: View,
    detector: Detector,
    background: BackgroundSampler,
    sources: Vec<SourceSampler>,
}

impl EventSampler {
    /// Without `offset_max` or reconstructed bins, events are kept wherever the responses reach.
    pub fn new(
        instrument: &Instrument,
        response: &ResponseOptions,
        models: &Models,
        (pointing, offset_max): (SkyCoord, Option<Angle>),
        runs: Runs,
    ) -> Result<Self> {
        instrument.require_field()?;
        refuse_count_templates(models)?;
        if !models.calibration(DATASET).is_nominal() {
            return Err(models.located(
                error!(Unsupported, "events cannot follow the systematic errors of an instrument")
                    .with_remedy("set them to 0, or draw a cube"),
            ));
        }
        check::each(
            "offset_max",
            offset_max,
            |deg| deg > 0.0 && deg <= 60.0,
            "above 0 and up to 60 deg",
        )?;
        let whole_field = instrument.aeff()?.offset_range().1.deg().clamp(1.0, 60.0);
        let ends = response.energy.as_ref().map(|energy| energy.bounds());
        let view = View {
            pointing,
            to_sky: pointing.local_axes().inverse(),
            radius: offset_max.unwrap_or(Angle::from_deg(whole_field)),
            energies_tev: ends.map_or((0.0, f64::INFINITY), |(low, high)| (low.tev(), high.tev())),
        };

        let detector = Detector::new(instrument, &view, response.energy_true.as_ref())?;
        let source = |index: usize| {
            checkpoint();
            let (model, origin) = (&models.sources()[index], index as i32 + 1);
            if !model.applies_to(DATASET) {
                return Ok(None);
            }
            let source = SourceSampler::new(model, origin, &detector, &view, runs.start);
            let check = |source: SourceSampler| {
                source.check_light_curve(runs.span(runs.len() - 1).1).map(|()| source)
            };
            let located =
                |error: Error| models.located(error.at(format_args!("component {}", model.name())));
            source.and_then(|source| source.map(check).transpose()).map_err(located)
        };
        let (table, model) = (instrument.background()?, models.background_for(DATASET));
        let (background, sources) = rayon::join(
            || BackgroundSampler::new(table, model, &view),
            || (0..models.sources().len()).into_par_iter().map(source).collect::<Vec<_>>(),
        );
        let sources = sources.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
        Self { runs, view, detector, background: background?, sources }.within_limits()
    }

    fn within_limits(self) -> Result<Self> {
        let (most, total) =
            (self.most_in_a_run(), self.expected((0.0, self.runs.span(self.runs.len() - 1).1)));
        let refusal = |count: f64, limit: usize, part: &str| {
            error!(Limit, "{part} would draw {count:.1e} events, and the limit is {limit:.0e}")
                .with_remedy("check the amplitudes, or keep fewer events")
                .with_setting("energy")
                .with_setting("offset_max")
        };
        if total > MAX_SIMULATED_EVENTS as f64 {
            return Err(refusal(total, MAX_SIMULATED_EVENTS, "the observation"));
        }
        if most > MAX_RUN_EVENTS as f64 {
            let refusal = refusal(most, MAX_RUN_EVENTS, "one run");
            return Err(refusal.or_remedy("make the runs shorter").with_setting("n_runs"));
        }
        Ok(self)
    }

    /// Whether any source can give an event.
    pub fn sees_a_source(&self) -> bool {
        !self.sources.is_empty()
    }

    /// The mean number of events that are drawn in the fullest run. Some are not kept.
    pub fn most_in_a_run(&self) -> f64 {
        (0..self.runs.len()).map(|run| self.expected(self.runs.span(run))).fold(0.0, f64::max)
    }

    fn expected(&self, (from, to): (f64, f64)) -> f64 {
        let photons: f64 =
            self.sources.iter().map(|source| source.rate() * source.fluence(from, to)).sum();
        self.background.rate() * (to - from) + photons * self.runs.live_fraction
    }

    /// The table of the run at this position, in the order of time. Its keywords are the pointing,
    /// the cuts and the names of the sources.
    pub fn draw(&self, run: usize) -> Table {
        let (start, stop) = self.runs.span(run);
        let n_stretches = (self.expected((start, stop)) / STRETCH_EVENTS) as usize + 1;
        let edge = |index: usize| start + (stop - start) * index as f64 / n_stretches as f64;
        let mut seeds = SplitMix64::seed_from_u64(self.runs.seeds[run]);
        let seeds: Vec<u64> = (0..n_stretches).map(|_| seeds.next_u64()).collect();
        let stretch = |(index, seed)| self.stretch((edge(index), edge(index + 1)), seed);
        let stretches: Vec<Vec<Event>> = seeds.into_par_iter().enumerate().map(stretch).collect();

        let n_events = stretches.iter().map(Vec::len).sum::<usize>() as i64;
        let columns = [
            Column::new("EVENT_ID", (1..=n_events).collect::<Vec<_>>()),
            Column::new("TIME", joined(&stretches, |event| event.time)).with_unit("s"),
            Column::new("RA", joined(&stretches, |event| event.lon as f32)).with_unit("deg"),
            Column::new("DEC", joined(&stretches, |event| event.lat as f32)).with_unit("deg"),
            Column::new("ENERGY", joined(&stretches, |event| event.tev)).with_unit("TeV"),
            Column::new("MC_ID", joined(&stretches, |event| event.origin)),
        ];
        Table::of(columns).with_meta(self.header())
    }

    fn stretch(&self, (from, to): (f64, f64), seed: u64) -> Vec<Event> {
        checkpoint();
        let (mut dice, mut events) = (Dice::new(seed), Vec::with_capacity(STRETCH_EVENTS as usize));
        dice.arrivals(self.background.rate(), to - from, |dice, seconds| {
            events.extend(
                self.background.draw(dice).map(|event| Event { time: from + seconds, ..event }),
            );
        });
        for source in &self.sources {
            source.draw(
                &self.detector,
                (from, to),
                self.runs.live_fraction,
                &mut dice,
                &mut events,
            );
        }
        self.view.keep(&mut events);
        // Each origin's events are in order already, and this sort only merges them.
        events.sort_by(|first, second| first.time.total_cmp(&second.time));
        events
    }

    fn header(&self) -> Meta {
        let mut header = Meta::new()
            .with("OBS_MODE", "POINTING")
            .with("RA_PNT", self.view.pointing.lon().deg())
            .with("DEC_PNT", self.view.pointing.lat().deg())
            .with("RADESYS", "ICRS")
            .with("EQUINOX", 2000.0);
        header.merge(&self.view.to_header());
        let sources = self.sources.iter().map(|source| (source.origin, source.model.name()));
        for (origin, name) in [(0, "background")].into_iter().chain(sources) {
            header.set(format!("MID{origin:05}"), i64::from(origin));
            header.set(format!("MMN{origin:05}"), name);
        }
        header.with("NMCIDS", self.sources.len() as i64 + 1)
    }
}

fn joined<T>(stretches: &[Vec<Event>], value: impl Fn(&Event) -> T) -> Vec<T> {
    let mut values = crate::base::memory::with_capacity(stretches.iter().map(Vec::len).sum());
    stretches.iter().for_each(|events| values.extend(events.iter().map(&value)));
    values
}
