//! How long a run lasted.

use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::geometry::time::Gti;
use crate::{Duration, Error, Result, Warning};

/// A run's on time, which background rates are per, and its live time, which exposure is per.
#[derive(Clone, Debug, PartialEq)]
pub struct ObservingTime {
    ontime: Duration,
    livetime: Duration,
    warning: Option<Warning>,
}

impl ObservingTime {
    /// The on time is the sum of the good time intervals, or else `ONTIME`. The live fraction is
    /// `DEADC`, or else `LIVETIME / ONTIME`.
    pub(crate) fn new(
        header: &Meta,
        gti: Option<&Gti>,
        located: impl Fn(Error) -> Error,
    ) -> Result<Self> {
        let [stated_on, stated_live, fraction] =
            ["ONTIME", "LIVETIME", "DEADC"].map(|key| header.number(key).map_err(&located));
        let (stated_on, stated_live) = (stated_on?, stated_live?);
        let ontime = gti
            .map(|gti| gti.time_sum().seconds())
            .or(stated_on)
            .filter(|&seconds| seconds > 0.0 && seconds.is_finite());
        let ontime = ontime.ok_or_else(|| {
            located(
                error!(Missing, "the run has no observing time")
                    .with_remedy("add a GTI table, or ONTIME"),
            )
        })?;
        let fraction =
            fraction?.or(stated_live.map(|live| live / stated_on.unwrap_or(ontime))).unwrap_or(1.0);
        if !(fraction > 0.0 && fraction <= 1.001) {
            return Err(located(
                error!(Format, "the live fraction is {fraction}")
                    .with_remedy("set DEADC to the live time over the on time"),
            ));
        }
        let livetime = ontime * fraction;
        let warning =
            stated_live.filter(|stated| (stated / livetime - 1.0).abs() > 0.01).map(|stated| {
                let (stated, found) = (rounded(stated, 6), rounded(livetime, 6));
                located(error!(
                    Mismatch,
                    "LIVETIME is {stated} s, but the good time intervals and \
                     DEADC give {found} s, which is used"
                ))
                .into()
            });
        Ok(Self {
            ontime: Duration::from_seconds(ontime),
            livetime: Duration::from_seconds(livetime),
            warning,
        })
    }

    /// The time on the sky, dead time included.
    pub fn ontime(&self) -> Duration {
        self.ontime
    }

    /// The on time less the dead time.
    pub fn livetime(&self) -> Duration {
        self.livetime
    }

    /// Set if the header's `LIVETIME` is over 1% off.
    pub fn warning(&self) -> Option<&Warning> {
        self.warning.as_ref()
    }
}
