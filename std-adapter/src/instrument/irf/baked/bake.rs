//! Reducing an instrument at each offset of a table.

use super::BakedResponse;
use super::encode::encode;
use crate::base::error::error;
use crate::geometry::axis::energy_axis;
use crate::instrument::irf::{Instrument, ResponseOptions};
use crate::{Angle, Energy, Result, Warning};

const DEFAULT_COUNT: u32 = 6;
/// Round steps, tried in turn, as parts of a degree.
const STEPS_PER_DEG: [u32; 5] = [2, 4, 10, 20, 100];

impl BakedResponse {
    /// Bakes the instrument's response at these offsets, in any order.
    ///
    /// An instrument without a background table gives a warning: its table serves a monitor, which
    /// measures the background, but gives no sensitivity.
    pub fn bake(
        instrument: &Instrument,
        offsets: &[Angle],
        options: &ResponseOptions,
    ) -> Result<Self> {
        let mut offsets = offsets.to_vec();
        offsets.sort_by(|a, b| a.deg().total_cmp(&b.deg()));
        offsets.dedup_by_key(|offset| offset.deg() as f32);
        let reduce = |&offset: &Angle| Ok((offset, instrument.region_response(offset, options)?));
        let responses = offsets.iter().map(reduce).collect::<Result<Vec<_>>>()?;
        let dead_time_fraction = options.dead_time_fraction().unwrap_or(0.0);
        let bytes = encode(
            instrument.name(),
            instrument.on_region(options)?,
            dead_time_fraction,
            &responses,
        )?;
        let baked = Self::from_bytes(bytes).map_err(|refused| {
            error!(Limit, "in single precision {}", refused.cause(); "use wider bins, or a narrower energy range")
        })?;
        // A doubt usually holds at many offsets; the one with the most speaks for all.
        let doubts = offsets.iter().map(|&offset| instrument.response_warnings(offset, options));
        let mut warnings: Vec<Warning> = doubts.max_by_key(Vec::len).unwrap_or_default();
        if instrument.background().is_err() {
            let lacking = error!(Missing, "there is no background table, so the baked table serves a monitor but gives no sensitivity";
                "bake a file with a BKG extension for that");
            warnings.push(instrument.located(lacking).into());
        }
        Ok(Self { warnings, ..baked })
    }

    /// Six offsets in the instrument's field of view: 0° to 2.5° in steps of 0.5° if it covers
    /// those, else the lowest six in the widest round step that fits, else only its middle.
    pub fn default_offsets(
        instrument: &Instrument,
        options: &ResponseOptions,
    ) -> Result<Vec<Angle>> {
        let (low, high) = instrument.aeff()?.offset_range();
        let one_bin = energy_axis(Energy::from_tev(1.0), Energy::from_tev(2.0), 1)?;
        let probe = options.clone().with_energy(one_bin.clone()).with_energy_true(one_bin);
        let is_covered = |offset| instrument.region_response(offset, &probe).is_ok();
        let mut ladders = STEPS_PER_DEG.into_iter().flat_map(|per_deg| {
            let rung = move |index| Angle::from_deg(f64::from(index) / f64::from(per_deg));
            let starts = (0..).take_while(move |&first| rung(first).deg() <= high.deg().min(180.0));
            starts.map(move |first| (first..first + DEFAULT_COUNT).map(rung).collect::<Vec<_>>())
        });
        let fitting = ladders.find(|ladder| ladder.iter().copied().all(is_covered));
        Ok(fitting.unwrap_or_else(|| vec![(low + high) * 0.5]))
    }
}
