//! Counts against the squared angle from a source, and from positions without one.

use super::off_regions::about;
use crate::base::check;
use crate::files::table::{Column, Meta, Table};
use crate::files::text::cell::rounded;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector, dot};
use crate::geometry::time::{Gti, Time};
use crate::instrument::observations::{Observation, Run, TimeRange, in_parallel};
use crate::{Angle, Duration, Energy, Result, Warning, Warnings};
use gammakit_core::stats::{CountsStatistic, OnOff};
use std::f64::consts::{PI, TAU};

const MOST_BINS: usize = 100_000;
const MOST_OFF_POSITIONS: usize = 100;

/// The settings that turn runs into [`ThetaSquared`] counts. No response is needed.
///
/// The off positions lie on the circle about the pointing through the source, evenly spaced.
#[derive(Clone, Debug)]
pub struct ThetaSquaredExtractor {
    position: SkyCoord,
    theta_max: Angle,
    nbin: usize,
    n_off_positions: usize,
    energy_range: Option<(Energy, Energy)>,
    time_range: TimeRange,
}

/// On and off counts in bins of θ², of one run or of several.
#[derive(Clone, Debug)]
pub struct ThetaSquared {
    name: String,
    theta_max: Angle,
    n_on: Vec<f64>,
    n_off: Vec<f64>,
    alpha: f64,
    livetime: Duration,
    gti: Option<Gti>,
    warnings: Warnings,
}

impl ThetaSquaredExtractor {
    /// For `nbin` equal bins of θ², from 0 to the square of `theta_max`, and one off position.
    pub fn new(position: SkyCoord, theta_max: Angle, nbin: usize) -> Result<Self> {
        check::each(
            "theta_max",
            [theta_max],
            |deg| deg > 0.0 && deg < 90.0,
            "between 0 and 90 deg",
        )?;
        check::count("bins", nbin, MOST_BINS)?;
        let time_range = TimeRange::default();
        Ok(Self { position, theta_max, nbin, n_off_positions: 1, energy_range: None, time_range })
    }

    /// Uses this many off positions, so that `alpha` is one over their number.
    pub fn with_off_positions(self, n_off_positions: usize) -> Result<Self> {
        check::count("off_regions", n_off_positions, MOST_OFF_POSITIONS)?;
        Ok(Self { n_off_positions, ..self })
    }

    /// Keeps only the events from the first energy up to the second; by default all count.
    pub fn with_energy_range(self, range: impl Into<Option<(Energy, Energy)>>) -> Result<Self> {
        let energy_range = range.into();
        check::energy_range("energy_range", energy_range)?;
        Ok(Self { energy_range, ..self })
    }

    /// Keeps only the events from `time_min` up to `time_max`.
    pub fn with_time_range(self, time_min: Option<Time>, time_max: Option<Time>) -> Result<Self> {
        Ok(Self { time_range: TimeRange::new(time_min, time_max)?, ..self })
    }

    /// One run's counts, named by its `OBS_ID`.
    pub fn run(&self, observation: &Observation) -> Result<ThetaSquared> {
        let mut parts = observation
            .read_selected(self.time_range, |_, run, gti| self.count(run, gti))?
            .into_iter();
        let mut total = parts.next().expect("a run has at least one part");
        parts.try_for_each(|part| total.add(&part))?;
        Ok(total)
    }

    /// Each run's counts, or why it cannot be used, in the order given. They are made in parallel.
    pub fn run_all<'a>(
        &'a self,
        observations: &'a [Observation],
    ) -> impl Iterator<Item = Result<ThetaSquared>> + 'a {
        in_parallel(observations, |observation| self.run(observation))
    }

    fn count(&self, run: &Run, gti: Option<Gti>) -> Result<ThetaSquared> {
        let mut warnings = run.warnings.clone();
        let centers = self.centers(run, &mut warnings)?;
        let (least_cos, max_squared) = (self.theta_max.rad().cos(), self.theta_max.rad().powi(2));
        let (low, high) =
            self.energy_range.map_or((0.0, f64::INFINITY), |(low, high)| (low.tev(), high.tev()));

        let (mut n_on, mut n_off) = (vec![0.0; self.nbin], vec![0.0; self.nbin]);
        run.for_each_block(&mut warnings, |block| {
            for (batch, (ra, dec)) in
                block.ra.chunks(BATCH).zip(block.dec.chunks(BATCH)).enumerate()
            {
                let directions = Directions::from_lon_lat(ra, dec, Frame::Icrs);
                for (index, row) in (0..ra.len()).map(|index| (index, batch * BATCH + index)) {
                    if !(low..high).contains(&block.energy_tev[row])
                        || !block.is_selected(row, gti.as_ref())
                    {
                        continue;
                    }
                    let cosines = centers.iter().map(|&center| dot(directions.get(index), center));
                    for (place, cos) in cosines.enumerate().filter(|(_, cos)| *cos > least_cos) {
                        let bin =
                            (cos.min(1.0).acos().powi(2) / max_squared * self.nbin as f64) as usize;
                        let counts = if place == 0 { &mut n_on } else { &mut n_off };
                        counts[bin.min(self.nbin - 1)] += 1.0;
                    }
                }
            }
        })?;
        Ok(ThetaSquared {
            name: run.name.clone(),
            theta_max: self.theta_max,
            n_on,
            n_off,
            alpha: 1.0 / self.n_off_positions as f64,
            livetime: run.time.livetime() * run.fraction_in(gti.as_ref()),
            gti,
            warnings,
        })
    }

    /// The source, and then the off positions, in the ICRS.
    fn centers(&self, run: &Run, warnings: &mut Warnings) -> Result<Vec<Vector>> {
        const REMEDY: &str = "give a smaller largest angle, or fewer off positions";
        let n_places = self.n_off_positions + 1;
        let offset = run.pointing.separation(self.position).rad();
        let apart = Angle::from_rad(2.0 * (offset.sin() * (PI / n_places as f64).sin()).asin());
        let (deg, most) = (rounded(apart.deg(), 3), rounded(self.theta_max.deg(), 3));
        if apart <= self.theta_max {
            return Err(error!(
                NoBackground,
                "the nearest off position is {deg} deg from the source, \
                 within the largest angle of {most} deg"
            )
            .with_remedy(REMEDY));
        }
        if apart < self.theta_max * 2.0 {
            let doubt = error!(
                Mismatch,
                "the positions are {deg} deg apart, so that events \
                 beyond half of that count for two"
            )
            .with_remedy(REMEDY);
            warnings.push(run.located(doubt));
        }

        let source = self.position.vector_in(Frame::Icrs);
        let turned =
            |place| about(run.pointing, TAU * place as f64 / n_places as f64).apply(source);
        let centers: Vec<Vector> = (0..n_places).map(turned).collect();
        if !centers.iter().all(|&center| run.cuts.keeps_around(center, self.theta_max)) {
            return Err(error!(Mismatch, "the bins reach beyond the cut on position in DSVAL")
                .with_remedy("use the events from before the cut"));
        }
        Ok(centers)
    }
}

impl ThetaSquared {
    /// The name of the first run in it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The edges of the bins, in deg².
    pub fn edges_deg2(&self) -> Vec<f64> {
        let nbin = self.n_on.len();
        (0..=nbin).map(|edge| self.theta_max.deg().powi(2) * edge as f64 / nbin as f64).collect()
    }

    /// The counts about the source.
    pub fn counts(&self) -> &[f64] {
        &self.n_on
    }

    /// The counts about all off positions.
    pub fn counts_off(&self) -> &[f64] {
        &self.n_off
    }

    /// One over the number of off positions.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// The live time.
    pub fn livetime(&self) -> Duration {
        self.livetime
    }

    /// The good time intervals, if they are known.
    pub fn gti(&self) -> Option<&Gti> {
        self.gti.as_ref()
    }

    /// What was doubtful in its runs.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Adds another run, which must have the same bins and as many off positions.
    pub fn add(&mut self, other: &Self) -> Result<()> {
        if (self.theta_max, self.n_on.len(), self.alpha)
            != (other.theta_max, other.n_on.len(), other.alpha)
        {
            return Err(error!(
                Mismatch,
                "runs {} and {} differ in their bins or off positions", self.name, other.name
            )
            .with_remedy("extract them alike"));
        }
        let sums = self.n_on.iter_mut().chain(&mut self.n_off);
        sums.zip(other.n_on.iter().chain(&other.n_off)).for_each(|(sum, added)| *sum += added);
        self.livetime = self.livetime + other.livetime;
        self.gti =
            self.gti.as_ref().zip(other.gti.as_ref()).map(|(summed, added)| summed.union(added));
        self.warnings.extend(&other.warnings);
        Ok(())
    }

    /// Each bin's counts, for its excess, errors and significance.
    pub fn statistics(&self) -> impl ExactSizeIterator<Item = OnOff> {
        let bin = |(&n_on, &n_off)| {
            OnOff::new(n_on, n_off, self.alpha).expect("counts, and an alpha above 0")
        };
        self.n_on.iter().zip(&self.n_off).map(bin)
    }

    /// A row per bin: `theta2_min`, `theta2_max`, `n_on`, `n_off`, `alpha`, `excess`, its errors
    /// `excess_errn` and `excess_errp` at 1σ, and `sqrt_ts`.
    pub fn to_table(&self) -> Table {
        let (edges, nbin) = (self.edges_deg2(), self.n_on.len());
        let whole = |name, counts: &[f64]| {
            Column::new(name, counts.iter().map(|&n| n as i64).collect::<Vec<_>>())
        };
        let column = |name, value: fn(OnOff) -> Option<f64>| {
            Column::from_options(name, self.statistics().map(value))
        };
        Table::of([
            Column::new("theta2_min", edges[..nbin].to_vec()).with_unit("deg2"),
            Column::new("theta2_max", edges[1..].to_vec()).with_unit("deg2"),
            whole("n_on", &self.n_on),
            whole("n_off", &self.n_off),
            Column::new("alpha", vec![self.alpha; nbin]),
            column("excess", |bin| Some(bin.excess())),
            column("excess_errn", |bin| bin.errn(1.0)),
            column("excess_errp", |bin| bin.errp(1.0)),
            column("sqrt_ts", |bin| Some(bin.sqrt_ts())),
        ])
        .with_meta(Meta::new().with("LIVETIME", self.livetime.seconds()))
    }
}
