//! The times of a light curve, as Modified Julian Dates.

use super::FluxPoints;
use super::clock::on_scale;
use super::names::{PointsAxis, TIMES};
use crate::base::instant::TimeScale;
use crate::files::table::{Column, Meta};
use crate::{Duration, Result};

impl FluxPoints {
    /// The same instants on another time scale.
    pub fn to_time_scale(mut self, scale: TimeScale) -> Self {
        for name in TIMES.into_iter().filter(|_| scale != self.time_scale) {
            if let Some(column) = self.table.column(name) {
                let moved = |mjd| on_scale(mjd, self.time_scale, scale);
                let mjds: Vec<f64> = self.numbers(name).into_iter().map(moved).collect();
                self.table.set(column.with_values(mjds));
            }
        }
        Self { time_scale: scale, ..self }
    }

    /// Gives a length to the time bins that have none.
    pub(super) fn widen_instants(&mut self, size: Duration) -> Result<()> {
        let days = Some(size.days()).filter(|days| days.is_finite() && *days > 0.0);
        let days = days.ok_or_else(|| error!(Argument, "the time bins' size is not above 0"))?;
        let centers = self.centers_on(PointsAxis::Time)?;
        let (mut starts, mut stops) = (self.numbers("time_min"), self.numbers("time_max"));
        for ((start, stop), center) in starts.iter_mut().zip(&mut stops).zip(centers) {
            (*start, *stop) = match (start.is_nan(), stop.is_nan()) {
                (false, false) if start < stop => continue,
                (false, true) => (*start, *start + days),
                (true, false) => (*stop - days, *stop),
                _ => (center - 0.5 * days, center + 0.5 * days),
            };
        }
        self.table.set(Column::new("time_min", starts).with_unit("d"));
        self.table.set(Column::new("time_max", stops).with_unit("d"));
        Ok(())
    }

    /// The keywords that say that times are MJD. Gammapy needs the scale in lower case.
    pub(super) fn time_keywords(&self) -> Meta {
        let meta = Meta::new().with("MJDREFI", 0).with("MJDREFF", 0.0).with("TIMEUNIT", "d");
        meta.with("TIMESYS", self.time_scale.name().to_lowercase())
    }
}
