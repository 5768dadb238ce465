//! Measures the monitor's rates of false alerts and of detections, on Poisson events in `f32`.
//!
//! ```text
//! alert-rates false  TRIGGER BACKGROUND DAYS [OFF_REGIONS [STEADY]]
//! alert-rates flares TRIGGER BACKGROUND TRIALS COUNTS SECONDS
//! ```
//!
//! `TRIGGER` is false alerts a day for the search, or like `5sigma` for `with_alert_sigma`.
//! `BACKGROUND` and `STEADY`, a source at the baseline, are counts a second in the on region.

use gammakit_core::buffer::Collect;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Event, Monitor, MonitorBin, MonitorOptions, TimeSlot, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::response::BinRates;
use gammakit_core::sky::FovPosition;
use std::error::Error;

const SOURCE: FovPosition<f32> = FovPosition::new(Angle::ZERO, Angle::from_deg(1.0));
const ENERGY: Energy<f32> = Energy::from_tev(1.0);
/// A flare counts as found by an alert up to this long after its end.
const GRACE_SECONDS: f64 = 60.0;

/// SplitMix64.
struct Random(u64);

impl Random {
    /// In (0, 1].
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ mixed >> 31) >> 11) + 1) as f64 / (1_u64 << 53) as f64
    }
}

struct Telescope {
    monitor: Monitor<f32, Vec<MonitorBin<f32>>, Vec<TimeSlot>>,
    off_region: FovPosition<f32>,
    /// In the on region, and in all off regions.
    rates: [f64; 2],
    seconds: f64,
}

impl Telescope {
    fn new(
        options: MonitorOptions<f32>,
        background: f64,
        steady: f64,
    ) -> gammakit_core::Result<Self> {
        let bin = BinRates::new(ENERGY, ENERGY * 2.0, 1.0, None)?;
        let (bin, model) =
            (bin.with_on_radius(Some(Angle::from_deg(0.1))), PowerLaw::with_index(2.0)?);
        let (start, options) = (Timestamp::default(), options.with_baseline(steady as f32)?);
        let (bins, slots) = (Collect::new(), Collect::new());
        let monitor = Monitor::new(&[bin], &model, SOURCE, start, &options, bins, slots)?;
        let off_region = monitor.off_regions().next().unwrap_or_default();
        let rates = [background + steady, background * monitor.off_regions().count() as f64];
        Ok(Self { monitor, off_region, rates, seconds: 0.0 })
    }

    /// Observes with a flare of this rate, and gives the starts that the alerts name.
    fn observe(&mut self, seconds: f64, flare: f64, random: &mut Random) -> Vec<f64> {
        let (on, end) = (self.rates[0] + flare, self.seconds + seconds);
        let (all, mut starts) = (on + self.rates[1], Vec::new());
        while self.seconds < end {
            self.seconds = end.min(self.seconds - random.uniform().ln() / all);
            let time = Timestamp::from_micros((self.seconds * 1e6) as u64);
            if self.seconds < end {
                let place = if random.uniform() * all <= on { SOURCE } else { self.off_region };
                self.monitor.push(Event::new(time, ENERGY, place));
            } else {
                self.monitor.advance_to(time);
            }
            while let Some(alert) = self.monitor.take_alert() {
                starts.push(alert.start().micros() as f64 / 1e6);
            }
        }
        starts
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let usage = "usage: alert-rates false TRIGGER BACKGROUND DAYS [OFF_REGIONS [STEADY]]
       alert-rates flares TRIGGER BACKGROUND TRIALS COUNTS SECONDS";
    let words: Vec<String> = std::env::args().skip(1).collect();
    let [mode, trigger, numbers @ ..] = &words[..] else { return Err(usage.into()) };
    let options = match trigger.strip_suffix("sigma") {
        Some(sigma) => MonitorOptions::default().with_alert_sigma(sigma.parse()?)?,
        None => MonitorOptions::default().with_false_alerts_per_day(trigger.parse()?)?,
    };
    let numbers = numbers.iter().map(|word| word.parse()).collect::<Result<Vec<f64>, _>>()?;
    if !numbers.iter().all(|number| number.is_finite() && *number > 0.0) {
        return Err("the numbers must be positive".into());
    }
    let (mut random, line) = (Random(1983), words.join(" "));
    match (mode.as_str(), &numbers[..]) {
        ("false", &[background, days, ref rest @ ..]) if rest.len() <= 2 => {
            let options = options.with_max_off_regions(rest.first().map_or(5, |&n| n as usize))?;
            let mut telescope = Telescope::new(options, background, *rest.get(1).unwrap_or(&0.0))?;
            let alerts = telescope.observe(days * 86_400.0, 0.0, &mut random).len();
            println!("{line}: alerts={alerts} per_day={:.2e}", alerts as f64 / days);
        }
        ("flares", &[background, trials, counts, seconds]) => {
            let (mut errors, mut repeats) = (Vec::new(), 0);
            for _ in 0..trials as u32 {
                let mut telescope = Telescope::new(options, background, 0.0)?;
                let start = 300.0 + 10.0 * random.uniform();
                telescope.observe(start, 0.0, &mut random);
                let mut starts = telescope.observe(seconds, counts / seconds, &mut random);
                starts.extend(telescope.observe(GRACE_SECONDS, 0.0, &mut random));
                errors.extend(starts.first().map(|found| (found - start).abs()));
                repeats += usize::from(starts.len() > 1);
            }
            errors.sort_by(f64::total_cmp);
            let found = 100.0 * errors.len() as f64 / trials;
            let median = errors.get(errors.len() / 2).unwrap_or(&f64::NAN);
            println!("{line}: found={found:.1}% twice={repeats} median_start_error={median:.2}s");
        }
        _ => return Err(usage.into()),
    }
    Ok(())
}
