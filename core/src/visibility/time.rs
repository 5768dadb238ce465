//! Time as a whole number, and angles that turn steadily with it.

use crate::Real;
use crate::quantity::Duration;

const MS_PER_DAY: f64 = 86_400_000.0;
const MS_PER_CENTURY: f64 = 36_525.0 * MS_PER_DAY;
/// 2000-01-01T12:00:00.
const J2000_MS: i64 = 946_728_000_000;
/// TT − UTC since 2017. In 2000 it was 5 s less, in which the Moon moves by 0.001°.
const TT_MINUS_UTC_MS: i64 = 69_184;

/// An instant, as milliseconds of UTC since 1970 without leap seconds: what POSIX clocks count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UnixTime(i64);

impl UnixTime {
    /// From seconds since 1970.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// From milliseconds since 1970.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Milliseconds since 1970.
    pub const fn millis(self) -> i64 {
        self.0
    }

    /// The instant so many milliseconds later. It stops at the ends of the range.
    pub const fn plus_millis(self, millis: i64) -> Self {
        Self(self.0.saturating_add(millis))
    }

    /// The time since another instant; negative if that is later.
    pub fn since<T: Real>(self, earlier: Self) -> Duration<T> {
        let seconds = T::of_u64(self.0.abs_diff(earlier.0)) * T::of(1e-3);
        Duration::from_seconds(if self < earlier { -seconds } else { seconds })
    }

    /// Refuses a date outside the years 1900 to 2200, which is most likely in another unit.
    pub fn check(self, name: &'static str) -> crate::Result<Self> {
        let is_date = (-2_208_988_800_000..7_289_654_400_000).contains(&self.0);
        crate::error::require(is_date, name, "in the years 1900 to 2200").map(|()| self)
    }

    /// Milliseconds of UT since J2000, which the Earth's rotation follows.
    pub(super) fn ut_millis(self) -> i64 {
        self.0.saturating_sub(J2000_MS)
    }

    /// Milliseconds of TT since J2000, which orbits follow.
    pub(super) fn tt_millis(self) -> i64 {
        self.ut_millis().saturating_add(TT_MINUS_UTC_MS)
    }

    /// Julian centuries since J2000, for terms that change slowly.
    pub(super) fn centuries<T: Real>(self) -> T {
        self.since::<T>(Self(J2000_MS)).seconds() * T::of(1000.0 / MS_PER_CENTURY)
    }
}

/// An angle in units of 2⁻³² turn, so that wrapping arithmetic drops whole turns exactly.
#[derive(Clone, Copy)]
pub(super) struct Phase(pub u32);

impl Phase {
    pub fn rad<T: Real>(self) -> T {
        // 24 bits fit an `f32` exactly, and resolve 0.08″.
        T::of_f32((self.0.cast_signed() >> 8) as f32) * T::of(core::f64::consts::TAU / 16_777_216.0)
    }
}

/// An angle that is linear in time, in units of 2⁻⁶⁴ turn. The rounding of its rate adds up to
/// 0.1″ in 50 years.
pub(super) struct SteadyAngle {
    at_j2000: u64,
    per_milli: i64,
}

const UNITS_PER_DEG: f64 = 18_446_744_073_709_551_616.0 / 360.0;

impl SteadyAngle {
    /// From a value between 0° and 360° at J2000, and degrees per Julian century.
    pub const fn new(at_j2000_deg: f64, deg_per_century: f64) -> Self {
        Self {
            at_j2000: (at_j2000_deg * UNITS_PER_DEG) as u64,
            per_milli: (deg_per_century / MS_PER_CENTURY * UNITS_PER_DEG) as i64,
        }
    }

    pub fn at(&self, millis_since_j2000: i64) -> Phase {
        let turned = self.per_milli.wrapping_mul(millis_since_j2000).cast_unsigned();
        Phase((self.at_j2000.wrapping_add(turned) >> 32) as u32)
    }
}
