//! Reducing instruments at each offset of a table.

use super::BakedResponse;
use super::encode::{Header, Node, encode};
use super::offsets::{Probes, TOLERANCE};
use crate::base::check;
use crate::files::text::cell::rounded;
use crate::geometry::axis::energy_axis;
use crate::instrument::irf::{Instrument, ResponseOptions, ZenithSeries};
use crate::{Angle, Energy, Result, Warnings};

const DEFAULT_COUNT: u32 = 6;
/// Round steps, tried in turn, as parts of a degree.
const STEPS_PER_DEG: [u32; 5] = [2, 4, 10, 20, 100];

impl BakedResponse {
    /// Bakes the instrument's response at these offsets, in any order, with its safe range and the
    /// zenith angle that it states.
    ///
    /// Without offsets, it adds to the [`default_offsets`](Self::default_offsets) until the
    /// [`worst_error`](Self::worst_error) is under 5%. A bin that no number of them would serve is
    /// stored as unknown there, with a warning.
    ///
    /// An instrument without a background table gives a warning: its table serves a monitor, which
    /// measures the background, but gives no sensitivity.
    pub fn bake(
        instrument: &Instrument,
        offsets: &[Angle],
        options: &ResponseOptions,
    ) -> Result<Self> {
        Self::bake_layers(instrument.zenith()?.as_slice(), &[instrument], offsets, options)
    }

    /// The same for one instrument's responses at several zenith angles.
    pub fn bake_zeniths(
        series: &ZenithSeries,
        offsets: &[Angle],
        options: &ResponseOptions,
    ) -> Result<Self> {
        let (zeniths, instruments): (Vec<_>, Vec<_>) = series.instruments()?.into_iter().unzip();
        Self::bake_layers(&zeniths, &instruments, offsets, options)
    }

    /// From an instrument for each of the rising zenith angles, or from one without an angle.
    fn bake_layers(
        zeniths: &[Angle],
        instruments: &[&Instrument],
        offsets: &[Angle],
        options: &ResponseOptions,
    ) -> Result<Self> {
        check::non_negative("offsets", offsets.iter().copied())?;
        let on_region = instruments[0].on_region(options)?;
        for instrument in &instruments[1..] {
            if instrument.on_region(options)? != on_region {
                return Err(instrument.located(
                    error!(Mismatch, "only some of the responses are point-like")
                        .with_remedy("bake those and the others into two tables"),
                ));
            }
        }

        let mut seeds = match offsets {
            [] => Self::default_offsets(instruments[0], options)?,
            given => given.to_vec(),
        };
        seeds.sort_by(|a, b| a.deg().total_cmp(&b.deg()));
        seeds.dedup_by_key(|offset| offset.deg() as f32);
        let header = Header {
            name: instruments[0].name(),
            on_region,
            dead_time_fraction: options.dead_fraction(),
            zeniths,
            offsets: &seeds,
        };
        let mut probes = Probes::new(instruments, &header, options)?;
        let mut warnings = if offsets.is_empty() { probes.refine()? } else { Warnings::new() };
        let (baked, worst_error) = (probes.table()?, probes.worst_error()?);

        if let Some(worst) = worst_error.filter(|worst| worst.relative > TOLERANCE) {
            let percent = rounded(100.0 * worst.relative, 2);
            let (deg, tev) = (rounded(worst.offset.deg(), 3), rounded(worst.energy.tev(), 3));
            warnings.push(
                error!(
                    Argument,
                    "between its offsets the table is off by up to \
                     {percent}%, at {deg} deg and {tev} TeV"
                )
                .with_remedy("observe at the baked offsets, or leave them out to have them placed")
                .with_setting("offsets"),
            );
        }
        for instrument in instruments {
            warnings.extend(doubts(instrument, &seeds, options));
        }
        Ok(Self { warnings, worst_error, ..baked })
    }

    pub(super) fn from_nodes(header: &Header<'_>, nodes: &[&Node]) -> Result<Self> {
        Self::from_bytes(encode(header, nodes)?).map_err(|refused| {
            error!(Limit, "in single precision {}", refused.cause())
                .with_remedy("use wider bins, or a narrower energy range")
        })
    }

    /// Six offsets in the instrument's field of view: 0° to 2.5° in steps of 0.5° if it covers
    /// those, else the lowest six in the widest round step that fits, else only its middle.
    pub fn default_offsets(
        instrument: &Instrument,
        options: &ResponseOptions,
    ) -> Result<Vec<Angle>> {
        let (low, high) = instrument.aeff()?.offset_range();
        let one_bin = energy_axis(Energy::from_tev(1.0), Energy::from_tev(2.0), 1)?;
        let (energy, energy_true) = (Some(one_bin.clone()), Some(one_bin));
        let probe = ResponseOptions { energy, energy_true, ..*options };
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

fn doubts(instrument: &Instrument, offsets: &[Angle], options: &ResponseOptions) -> Warnings {
    // A doubt usually holds at many offsets; the one with the most speaks for all.
    let reductions = offsets.iter().flat_map(|&offset| instrument.reduce(offset, options, None));
    let doubts = reductions.map(|reduction| reduction.warnings);
    let mut warnings = doubts.max_by_key(|doubts| doubts.len()).unwrap_or_default();
    if instrument.background().is_err() {
        let lacking = error!(
            Missing,
            "there is no background table, so the baked table serves \
             a monitor but gives no sensitivity"
        )
        .with_remedy("bake a file with a BKG extension for that");
        warnings.push(instrument.located(lacking));
    }
    warnings
}
