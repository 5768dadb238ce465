//! Adding up the runs on one source.

use super::alarm::Trail;
use super::event::Counts;
use super::report::{Analysis, Report, Status};
use super::snapshot::{self, Kind, SnapshotError, stored};
use super::{Monitor, MonitorBin, MonitorOptions, TimeSlot};
use crate::buffer::Buffer;
use crate::error::require;
use crate::model::SpectralModel;
use crate::quantity::{Duration, Energy, Flux};
use crate::real::nearly_equal;
use crate::response::BinRates;
use crate::sensitivity::Requirements;
use crate::stats::OffSum;
use crate::{Error, Real, Result};
use core::ops::DerefMut;

/// So many of the latest runs are known when they come again.
const RUNS_KNOWN: usize = 8;

/// One energy bin of a [`Night`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NightBin<T = f64> {
    counts: Counts,
    background: T,
    e_min: Energy<T>,
    e_max: Energy<T>,
    model_flux: Flux<T>,
}

stored!(NightBin<T> { counts, background, e_min, e_max, model_flux });

impl<T: Real> NightBin<T> {
    /// The lower edge.
    pub fn e_min(&self) -> Energy<T> {
        self.e_min
    }

    /// The upper edge.
    pub fn e_max(&self) -> Energy<T> {
        self.e_max
    }

    /// The on and off counts of the runs that monitored this bin.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The background in the on region: the sum of `alpha × n_off` over those runs.
    pub fn background(&self) -> T {
        self.background
    }
}

/// What is summed over the runs, beside their spectra.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Totals<T> {
    runs: u32,
    livetime: Duration<T>,
    is_doubtful: bool,
    model_counts: T,
    /// The runs' `1 / alpha`, which stands in for the weighted mean while there is no off count.
    off_regions: T,
    /// The bins that some run monitored.
    first_bin: usize,
    end_bin: usize,
}

stored!(Totals<T> { runs, livetime, is_doubtful, model_counts, off_regions, first_bin, end_bin });

/// The sum of the [`Monitor`]s of one source, over wobbles, runs or nights.
///
/// Each run brings its own regions, safe range and exposure. They stack as on/off spectra do: counts
/// add, and `alpha` is the mean weighted by the off counts.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Night<T, B> {
    requirements: Requirements<T>,
    limit_sigma: T,
    totals: Totals<T>,
    bins: B,
    /// The newest first.
    run_ids: [u32; RUNS_KNOWN],
    trail: Option<Trail<T>>,
}

impl<T: Real, B: DerefMut<Target = [NightBin<T>]>> Night<T, B> {
    /// An empty sum on the bins of `rates`, for which `bins` needs room. Every run must be folded
    /// from this `model`. Of the options, the requirements and `limit_sigma` are used.
    pub fn new(
        rates: &[BinRates<T>],
        model: &impl SpectralModel<T>,
        options: &MonitorOptions<T>,
        bins: impl Buffer<NightBin<T>, Filled = B>,
    ) -> Result<Self> {
        require(!rates.is_empty(), "the bins", "at least one")?;
        let empty = |&BinRates { e_min, e_max, .. }| {
            let model_flux = model.integral(e_min, e_max);
            NightBin { e_min, e_max, model_flux, ..NightBin::default() }
        };
        let bins =
            bins.store(rates.len(), |index| rates.get(index).map(empty).unwrap_or_default())?;
        let (requirements, limit_sigma) = (options.requirements, options.limit_sigma);
        Ok(Self {
            requirements,
            limit_sigma,
            totals: Totals::default(),
            bins,
            run_ids: [0; RUNS_KNOWN],
            trail: None,
        })
    }

    /// Adds a finished run. One without off regions, on other bins or of another model is refused,
    /// and changes nothing. One of the last 8 that comes again, as after a reset, counts only once.
    pub fn add<M, S>(&mut self, run: &Monitor<T, M, S>) -> Result<()>
    where
        M: DerefMut<Target = [MonitorBin<T>]>,
        S: DerefMut<Target = [TimeSlot]>,
    {
        let (totals, first, alpha) = self.totals_with(run)?;
        if self.knows(run.run_id()) {
            return Ok(());
        }
        self.run_ids.iter_mut().fold(run.run_id(), |newer, id| core::mem::replace(id, newer));
        self.trail = Some(run.alarm.trail(run.quiet(), run.clock.now));
        for (sum, bin) in self.bins.iter_mut().skip(first).zip(run.spectrum()) {
            sum.counts = sum.counts.plus(bin.counts);
            sum.background += alpha * T::of_u64(bin.counts.n_off);
        }
        self.totals = totals;
        Ok(())
    }

    /// Lets a monitor that has just started go on with the search of the run that was added last. So
    /// a flare that a wobble splits is found, and one that goes on is not announced again.
    ///
    /// Nothing is handed over a break of more than 10 minutes.
    pub fn hand_over<M, S>(&self, next: &mut Monitor<T, M, S>)
    where
        M: DerefMut<Target = [MonitorBin<T>]>,
        S: DerefMut<Target = [TimeSlot]>,
    {
        if let Some(trail) = &self.trail {
            next.alarm.take_up(trail, next.quiet());
            next.pass_break(next.clock.now.saturating_sub(trail.end));
        }
    }

    /// All runs that were added. The flux is that between the outer edges of their bins.
    pub fn report(&self) -> Report<T> {
        self.report_of(&self.totals, Counts::default(), T::ZERO)
    }

    /// The same with a run that still goes on, and is not added.
    pub fn report_with<M, S>(&self, run: &Monitor<T, M, S>) -> Result<Report<T>>
    where
        M: DerefMut<Target = [MonitorBin<T>]>,
        S: DerefMut<Target = [TimeSlot]>,
    {
        let ((totals, _, alpha), counts) = (self.totals_with(run)?, run.report().counts());
        if self.knows(run.run_id()) {
            return Ok(self.report());
        }
        Ok(self.report_of(&totals, counts, alpha * T::of_u64(counts.n_off)))
    }

    /// How many runs were added.
    pub fn runs(&self) -> u32 {
        self.totals.runs
    }

    /// The sums in each energy bin.
    pub fn spectrum(&self) -> &[NightBin<T>] {
        &self.bins
    }

    /// Writes the whole state, as [`Monitor::save`] does.
    pub fn save(&self, out: &mut [u8]) -> Result<usize> {
        self.save_numbered(0, out)
    }

    /// The same with a number, as [`Monitor::save_numbered`] does.
    pub fn save_numbered(&self, number: u32, out: &mut [u8]) -> Result<usize> {
        snapshot::seal::<T>(Kind::Night, number, out, |out| {
            out.write(&self.requirements).write(&self.limit_sigma).write(&self.totals);
            snapshot::write_slice(&self.bins, out);
            out.write(&self.run_ids).write(&self.trail);
        })
    }

    /// The sum that [`save`](Self::save) wrote, as in [`Monitor::restore`].
    pub fn restore(
        snapshot: &[u8],
        bins: impl Buffer<NightBin<T>, Filled = B>,
    ) -> core::result::Result<Self, SnapshotError> {
        let mut reader = snapshot::open::<T>(Kind::Night, snapshot)?;
        let restored = Self {
            requirements: reader.read(),
            limit_sigma: reader.read(),
            totals: reader.read(),
            bins: reader.read_slice(bins)?,
            run_ids: reader.read_since_2(),
            trail: reader.read_since_2(),
        };
        reader.finish().map(|()| restored)
    }

    fn knows(&self, run_id: u32) -> bool {
        self.run_ids.iter().take(self.totals.runs as usize).any(|&known| known == run_id)
    }

    /// The totals with one more run, the place of its first bin, and its `alpha`.
    fn totals_with<M, S>(&self, run: &Monitor<T, M, S>) -> Result<(Totals<T>, usize, T)>
    where
        M: DerefMut<Target = [MonitorBin<T>]>,
        S: DerefMut<Target = [TimeSlot]>,
    {
        let no_background =
            Error::Argument { name: "a run's off regions", must_be: "at least one" };
        let alpha = run.analysis.requirements.map_err(|_| no_background)?.alpha();
        let (first, end) = self.place_of(run.spectrum()).ok_or(Error::AxisMismatch)?;
        let ratio = self.model_flux(first, end) / run.analysis.model_flux;
        require((ratio - T::ONE).abs() < T::of(1e-3), "a run's model", "that of the night")?;

        let (report, so_far) = (run.report(), self.totals);
        let totals = Totals {
            runs: so_far.runs.saturating_add(1),
            livetime: so_far.livetime + report.livetime(),
            is_doubtful: so_far.is_doubtful || report.is_livetime_doubtful(),
            model_counts: so_far.model_counts + report.model_counts(),
            off_regions: so_far.off_regions + T::ONE / alpha,
            first_bin: if so_far.runs == 0 { first } else { so_far.first_bin.min(first) },
            end_bin: so_far.end_bin.max(end),
        };
        Ok((totals, first, alpha))
    }

    fn place_of(&self, spectrum: &[MonitorBin<T>]) -> Option<(usize, usize)> {
        let is_same = |sum: &NightBin<T>, bin: &MonitorBin<T>| {
            nearly_equal(sum.e_min.tev(), bin.e_min().tev())
                && nearly_equal(sum.e_max.tev(), bin.e_max().tev())
        };
        let lowest = spectrum.first()?;
        let first = self.bins.iter().position(|sum| is_same(sum, lowest))?;
        let end = first.checked_add(spectrum.len())?;
        let all_match = self.bins.get(first..end)?.iter().zip(spectrum).all(|(a, b)| is_same(a, b));
        all_match.then_some((first, end))
    }

    fn model_flux(&self, first: usize, end: usize) -> Flux<T> {
        let bins = self.bins.get(first..end).unwrap_or_default();
        bins.iter().fold(Flux::ZERO, |sum, bin| sum + bin.model_flux)
    }

    fn report_of(&self, totals: &Totals<T>, mut counts: Counts, mut background: T) -> Report<T> {
        for bin in self.bins.iter() {
            (counts, background) = (counts.plus(bin.counts), background + bin.background);
        }
        let off = OffSum {
            n_off: T::of_u64(counts.n_off),
            background,
            acceptance: T::of_u64(totals.runs.into()),
            acceptance_off: totals.off_regions,
        };
        let alpha = off.alpha().unwrap_or(self.requirements.alpha());
        let monitored = self.bins.get(totals.first_bin..totals.end_bin).filter(|_| totals.runs > 0);
        let (bins, seconds) = (monitored.unwrap_or(&self.bins), totals.livetime.seconds());
        let expected = BinRates {
            e_min: bins.first().map(NightBin::e_min).unwrap_or_default(),
            e_max: bins.last().map(NightBin::e_max).unwrap_or_default(),
            signal: if seconds > T::ZERO { totals.model_counts / seconds } else { T::ZERO },
            ..BinRates::default()
        };
        let analysis = Analysis {
            requirements: self.requirements.with_alpha(alpha).or(Err(Status::OffRegionsExcluded)),
            expected,
            model_flux: self.model_flux(totals.first_bin, totals.end_bin),
            limit_sigma: self.limit_sigma,
            live_fraction: T::ONE,
        };
        analysis.report(counts, totals.livetime, totals.is_doubtful)
    }
}
