//! Setting up the firmware's monitor with a planner's response.

use super::Planner;
use crate::base::check;
use crate::core::buffer::Collect;
use crate::core::monitor::{Monitor, MonitorBin, MonitorOptions, TimeSlot, Timestamp};
use crate::core::sky::FieldOfView;
use crate::geometry::sky::SkyCoord;
use crate::geometry::visibility::icrs_direction;
use crate::model::Models;
use crate::{Angle, Duration, Energy, Result, Warnings};

/// The core's monitor, owning its arrays.
pub type HeapMonitor = Monitor<f64, Vec<MonitorBin>, Vec<TimeSlot>>;

/// The options of [`Planner::monitor`]. What is not set is as in [`MonitorOptions`].
#[derive(Clone, Debug, Default)]
pub struct WatchOptions {
    /// The source to take from models that have several. The flux is given for its spectrum.
    pub source: Option<String>,
    /// Only the bins that lie wholly within it are used.
    pub energy_range: Option<(Energy, Energy)>,
    /// From 1 to 14.
    pub max_off_regions: Option<usize>,
    /// Up to four circles that no off region may touch.
    pub exclude: Vec<(SkyCoord, Angle)>,
    /// Up to four lengths of sliding windows.
    pub windows: Vec<Duration>,
    /// Their step, of which they are multiples; by default 10 s.
    pub step: Option<Duration>,
    /// Alerts are as often false as noise passes this significance when it is looked at every 10 s.
    pub alert_sigma: Option<f64>,
    /// How often background alone may raise an alert, instead; by default 0.005.
    pub false_alerts_per_day: Option<f64>,
    /// The steady flux that raises no alert, as a factor on the model.
    pub baseline: Option<f64>,
}

impl WatchOptions {
    fn settings(&self, field: &FieldOfView) -> Result<MonitorOptions> {
        let mut settings = match (self.alert_sigma, self.false_alerts_per_day) {
            (Some(_), Some(_)) => {
                return Err(check::not_with("alert_sigma", "false_alerts_per_day"));
            }
            (Some(sigma), None) => MonitorOptions::default().with_alert_sigma(sigma)?,
            (None, Some(rate)) => MonitorOptions::default().with_false_alerts_per_day(rate)?,
            (None, None) => MonitorOptions::default(),
        };
        if let Some((low, high)) = self.energy_range {
            settings = settings.with_energy_range(low, high)?;
        }
        if let Some(most) = self.max_off_regions {
            settings = settings.with_max_off_regions(most)?;
        }
        if let Some(baseline) = self.baseline {
            settings = settings.with_baseline(baseline)?;
        }
        for &(center, radius) in &self.exclude {
            settings = settings.with_exclusion(field.position(icrs_direction(center)), radius)?;
        }
        self.with_windows(settings)
    }

    fn with_windows(&self, settings: MonitorOptions) -> Result<MonitorOptions> {
        if self.windows.is_empty() {
            return self.step.map_or(Ok(settings), |_| Err(check::only_with("step", "windows")));
        }
        check::positive("step", self.step)?;
        let step = self.step.unwrap_or(Duration::from_seconds(10.0));
        let in_steps = |&window: &Duration| {
            let (steps, whole) = (window / step, (window / step).round());
            if (1.0..=f64::from(u16::MAX)).contains(&whole) && (steps - whole).abs() <= 1e-5 * whole
            {
                return Ok(whole as u16);
            }
            let remedy = format!("give whole multiples of the step, {} s", step.seconds());
            Err(error!(Usage, "one is {} s", window.seconds()).with_remedy(remedy).about("windows"))
        };
        let lengths = self.windows.iter().map(in_steps).collect::<Result<Vec<_>>>()?;
        Ok(settings.with_windows(step, &lengths)?)
    }
}

impl Planner {
    /// A monitor of the source at a position in the field, and what is doubtful about its response.
    pub fn monitor(
        &self,
        models: &Models,
        field: &FieldOfView,
        position: SkyCoord,
        start: Timestamp,
        options: &WatchOptions,
    ) -> Result<(HeapMonitor, Warnings)> {
        let settings = options
            .settings(field)?
            .with_requirements(self.estimator.requirements)
            .with_dead_time_fraction(self.options.response.dead_fraction())?;

        let (name, position) =
            (options.source.as_deref(), field.position(icrs_direction(position)));
        let mut estimator = self.estimator_for(models, name)?.with_offset(position.offset());
        // A monitor measures its background, and has an energy range of its own.
        estimator.response.safe_range = Some(false);
        let rates = estimator.rates(&*self.only_response()?)?;

        let model = models.source(name)?.total_spectrum()?;
        let (bins, slots) = (Collect::new(), Collect::new());
        let monitor = Monitor::new(&rates.bins, &model, position, start, &settings, bins, slots)?;
        Ok((monitor, rates.warnings))
    }
}
