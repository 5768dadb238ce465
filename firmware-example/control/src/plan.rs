//! Which target to observe in the time left, and whether a burst is worth leaving it for.

use crate::{MAX_BINS, degrees};
use gammakit_core::model::{
    Absorbed, AbsorptionTable, ExpCutoffPowerLaw, PowerLaw, PowerLawDecay, SpectralModel,
};
use gammakit_core::quantity::{Dnde, Duration, Energy};
use gammakit_core::response::{BinRates, ResponseTable};
use gammakit_core::schedule::{Prospect, Scheduler, Target, Verdict};
use gammakit_core::sensitivity::Requirements;
use gammakit_core::sky::Direction;
use gammakit_core::visibility::{Site, UnixTime};
use gammakit_core::{Real, Result};

/// 18:00 UTC on 4 June 2027, a night of new moon.
pub const NOW: UnixTime = UnixTime::from_seconds(1_812_132_000);
/// The end of the shift.
pub const END: UnixTime = NOW.plus_millis(4 * 3_600_000);
/// The time to turn to a burst.
const SLEW_MILLIS: i64 = 30_000;

/// The targets to rank. Their places and spectra are made up.
pub const SOURCES: [Source; 7] = [
    Source::new("faint-remnant", [210.0, -25.0], 0.5, 3e-13, 2.2),
    Source::new("bright-nebula", [83.6, 22.0], 0.5, 3.5e-11, 2.6),
    Source::new("far-off-axis", [200.0, -30.0], 8.0, 1e-11, 2.5),
    Source::new("distant-blazar", [250.0, -30.0], 0.7, 2e-11, 2.0).far(),
    Source::new("dark-dwarf", [190.0, -20.0], 1.0, 1e-16, 2.0),
    Source::new("hard-binary", [195.0, -15.0], 2.0, 4e-12, 2.0).with_cutoff_tev(10.0),
    Source::new("southern-shell", [210.0, -70.0], 0.5, 1e-11, 2.3),
];

/// Burst alerts, with the spectrum 100 s after the burst, and the seconds since.
pub const BURSTS: [(Source, i64); 3] = [
    (Source::new("fresh-burst", [185.0, -20.0], 0.5, 1e-9, 2.2).far(), 20),
    (Source::new("stale-burst", [185.0, -20.0], 0.5, 1e-10, 2.2).far(), 86_400),
    (Source::new("set-burst", [20.0, 10.0], 0.5, 1e-8, 2.2).far(), 20),
];
/// They fade as a power law of this index.
const FADING: f64 = -1.2;

/// Made-up optical depths, of the size that a redshift of 0.3 has. Real ones come from a model of
/// the extragalactic background light.
const DEPTHS: [(f32, f32); 5] = [(0.01, 0.0), (0.1, 0.2), (0.3, 1.2), (1.0, 3.6), (10.0, 14.0)];

/// A source, and the offset at which it would be observed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source {
    name: &'static str,
    ra_dec_deg: [f32; 2],
    offset_deg: f32,
    amplitude: f32,
    index: f32,
    lambda_per_tev: f32,
    is_far: bool,
}

impl Source {
    /// A power law, with its amplitude in cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub const fn new(
        name: &'static str,
        ra_dec_deg: [f32; 2],
        offset_deg: f32,
        amplitude: f32,
        index: f32,
    ) -> Self {
        Self { name, ra_dec_deg, offset_deg, amplitude, index, lambda_per_tev: 0.0, is_far: false }
    }

    /// The same with an exponential cutoff.
    pub const fn with_cutoff_tev(self, cutoff_tev: f32) -> Self {
        Self { lambda_per_tev: 1.0 / cutoff_tev, ..self }
    }

    /// The same, absorbed on its way.
    pub const fn far(self) -> Self {
        Self { is_far: true, ..self }
    }

    /// The name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What would come of observing it; as a fading burst, if it has the time of one.
    fn prospect<T: Real>(
        &self,
        scheduler: &Scheduler<'_, T>,
        burst: Option<UnixTime>,
    ) -> Result<Prospect<T>> {
        let amplitude = Dnde::from_per_cm2_s_tev(T::of_f32(self.amplitude));
        let power_law = PowerLaw::new(T::of_f32(self.index), amplitude, Energy::from_tev(T::ONE))?;
        let cut_off = ExpCutoffPowerLaw::new(power_law, T::of_f32(self.lambda_per_tev), T::ONE)?;
        let emitted: &dyn SpectralModel<T> =
            if self.lambda_per_tev > 0.0 { &cut_off } else { &power_law };

        let redshift = [T::of(0.3)];
        let (energies, depths) =
            (DEPTHS.map(|(tev, _)| T::of_f32(tev)), DEPTHS.map(|(_, tau)| T::of_f32(tau)));
        let absorption = AbsorptionTable::new(&redshift[..], &energies[..], &depths[..])?;
        let absorbed = Absorbed::new(emitted, absorption, redshift[0])?;

        let [ra, dec] = self.ra_dec_deg.map(degrees);
        let spectrum = if self.is_far { &absorbed } else { emitted };
        let steady =
            Target::new(Direction::from_lon_lat(ra, dec), degrees(self.offset_deg), spectrum);
        let fading = PowerLawDecay::new(T::of(FADING), Duration::from_seconds(T::of(100.0)))?;
        let target = burst.map_or(steady, |time| steady.with_light_curve(&fading, time));
        scheduler.prospect(&target, &mut [BinRates::default(); 2 * MAX_BINS][..])
    }
}

/// The observatory, which stands where H.E.S.S. does.
pub fn site<T: Real>() -> Result<Site<T>> {
    Site::new(degrees(16.5), degrees(-23.272), T::of(1835.0))
}

/// A source's name and its prospect.
pub type Ranked<T> = (&'static str, Result<Prospect<T>>);

/// The sources, the best first. One that has no answer goes last, and stops nothing.
pub fn rank<T: Real, const N: usize>(
    table: &ResponseTable<'_>,
    sources: &[Source; N],
    (start, stop): (UnixTime, UnixTime),
) -> Result<[Ranked<T>; N]> {
    let scheduler = Scheduler::new(table, &site()?, start, stop)?;
    let mut ranking =
        sources.each_ref().map(|source| (source.name, source.prospect(&scheduler, None)));
    // An insertion sort keeps ties in order, and is kibibytes smaller than the library's sorts.
    for unsorted in 1..N {
        for place in (1..=unsorted).rev() {
            let moves_up = match (&ranking[place].1, &ranking[place - 1].1) {
                (Ok(lower), Ok(upper)) => lower.ranks_before(upper),
                (lower, _) => lower.is_ok(),
            };
            if moves_up {
                ranking.swap(place, place - 1);
            }
        }
    }
    Ok(ranking)
}

/// A burst's prospect, and whether it takes the telescope: only if it can be detected.
pub fn answer_burst<T: Real>(
    table: &ResponseTable<'_>,
    (source, age_seconds): &(Source, i64),
    (now, stop): (UnixTime, UnixTime),
) -> Result<(Prospect<T>, bool)> {
    let scheduler = Scheduler::new(table, &site()?, now.plus_millis(SLEW_MILLIS).min(stop), stop)?;
    let prospect = source.prospect(&scheduler, Some(now.plus_millis(-1000 * age_seconds)))?;
    Ok((prospect, prospect.verdict() == Verdict::Detected))
}

/// The table at its least zenith angle.
pub fn highest<'a>(table: &ResponseTable<'a>) -> Result<ResponseTable<'a>> {
    table.zeniths().next().map_or(Ok(*table), |least| table.at_zenith(least))
}

/// The settings of Gammapy's sensitivity tutorial: requirements, spectrum and live time.
pub fn tutorial<T: Real>() -> Result<(Requirements<T>, PowerLaw<T>, Duration<T>)> {
    let requirements = Requirements::default()
        .with_n_sigma(T::of(3.0))?
        .with_gamma_min(T::of(5.0))?
        .with_bkg_syst(T::of(0.1))?;
    Ok((requirements, PowerLaw::with_index(T::TWO)?, Duration::from_hours(T::of(5.0))))
}
