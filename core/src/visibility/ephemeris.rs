//! The Earth's axis, the Sun and the Moon, from the leading terms of their series.
//!
//! The coefficients are those of the IAU 1976 precession, the IAU 1980 nutation, the IAU 1982
//! sidereal time and the ELP 2000-82 lunar theory. Positions are on the mean ecliptic and equinox
//! of the date, from the Earth's centre, in km.

use super::UnixTime;
use super::time::{Phase, SteadyAngle};
use crate::Real;
use crate::numeric::Rotation;
use crate::quantity::Angle;
use crate::sky::Direction;

const MEAN_SIDEREAL_TIME: SteadyAngle =
    SteadyAngle::new(280.460_618_37, 360.985_647_366_29 * 36_525.0);
const SUN_LONGITUDE: SteadyAngle = SteadyAngle::new(280.466_46, 36_000.769_83);
const SUN_ANOMALY: SteadyAngle = SteadyAngle::new(357.529_109_2, 35_999.050_290_9);
const MOON_LONGITUDE: SteadyAngle = SteadyAngle::new(218.316_447_7, 481_267.881_234_21);
const MOON_ANOMALY: SteadyAngle = SteadyAngle::new(134.963_396_4, 477_198.867_505_5);
const MOON_ELONGATION: SteadyAngle = SteadyAngle::new(297.850_192_1, 445_267.111_403_4);
const MOON_FROM_NODE: SteadyAngle = SteadyAngle::new(93.272_095, 483_202.017_523_3);
const MOON_NODE: SteadyAngle = SteadyAngle::new(125.044_52, -1_934.136_261);

const ASTRONOMICAL_UNIT_KM: f64 = 149_597_870.7;
const MOON_MEAN_DISTANCE_KM: f64 = 385_000.56;
/// The Earth's orbital speed over that of light.
const ABERRATION_ARCSEC: f64 = 20.495_5;

/// Multiples of the elongation, the Sun's anomaly, the Moon's anomaly and its angle from the node.
type Argument = [i8; 4];

/// The sine's amplitude in longitude, in degrees, and the cosine's in distance, in km.
const MOON_LONGITUDE_TERMS: [(Argument, f32, f32); 20] = [
    ([0, 0, 1, 0], 6.288_774, -20_905.0),
    ([2, 0, -1, 0], 1.274_027, -3_699.0),
    ([2, 0, 0, 0], 0.658_314, -2_956.0),
    ([0, 0, 2, 0], 0.213_618, -570.0),
    ([0, 1, 0, 0], -0.185_116, 49.0),
    ([0, 0, 0, 2], -0.114_332, -3.0),
    ([2, 0, -2, 0], 0.058_793, 246.0),
    ([2, -1, -1, 0], 0.057_066, -152.0),
    ([2, 0, 1, 0], 0.053_322, -171.0),
    ([2, -1, 0, 0], 0.045_758, -205.0),
    ([0, 1, -1, 0], -0.040_923, -130.0),
    ([1, 0, 0, 0], -0.034_720, 109.0),
    ([0, 1, 1, 0], -0.030_383, 105.0),
    ([2, 0, 0, -2], 0.015_327, 10.0),
    ([0, 0, 1, 2], -0.012_528, 0.0),
    ([0, 0, 1, -2], 0.010_980, 80.0),
    ([4, 0, -1, 0], 0.010_675, -35.0),
    ([0, 0, 3, 0], 0.010_034, -23.0),
    ([4, 0, -2, 0], 0.008_548, -22.0),
    ([2, 1, -1, 0], -0.007_888, 24.0),
];

/// The sine's amplitude in latitude, in degrees.
const MOON_LATITUDE_TERMS: [(Argument, f32); 11] = [
    ([0, 0, 0, 1], 5.128_122),
    ([0, 0, 1, 1], 0.280_602),
    ([0, 0, 1, -1], 0.277_693),
    ([2, 0, 0, -1], 0.173_237),
    ([2, 0, -1, 1], 0.055_413),
    ([2, 0, -1, -1], 0.046_271),
    ([2, 0, 0, 1], 0.032_573),
    ([0, 0, 2, 1], 0.017_198),
    ([2, 0, 1, -1], 0.009_266),
    ([0, 0, 2, -1], 0.008_822),
    ([2, -1, 0, -1], 0.008_216),
];

fn arcsec<T: Real>(value: f64) -> T {
    T::of(value * core::f64::consts::PI / 648_000.0)
}

/// The mean angle between equator and ecliptic, in radians.
fn obliquity<T: Real>(centuries: T) -> T {
    arcsec::<T>(84_381.448) - arcsec::<T>(46.815) * centuries
}

/// From ICRS to the mean ecliptic and equinox of the date.
pub(super) fn icrs_to_ecliptic<T: Real>(time: UnixTime) -> Rotation<T> {
    let centuries = time.centuries::<T>();
    let series = |linear: T, square: T| (linear + square * centuries) * centuries;
    Rotation::IDENTITY
        .then_about_z(-series(arcsec(2_306.218_1), arcsec(0.301_88)))
        .then_about_y(series(arcsec(2_004.310_9), arcsec(-0.426_65)))
        .then_about_z(-series(arcsec(2_306.218_1), arcsec(1.094_68)))
        .then_about_x(obliquity(centuries))
}

/// From the mean ecliptic of the date to the turning Earth, with x on the Greenwich meridian.
pub(super) fn ecliptic_to_earth<T: Real>(time: UnixTime) -> Rotation<T> {
    let node: T = MOON_NODE.at(time.tt_millis()).rad();
    let twice_sun = T::TWO * SUN_LONGITUDE.at(time.tt_millis()).rad();
    let nutation = arcsec::<T>(-17.20) * node.sin() - arcsec::<T>(1.32) * twice_sun.sin();
    let nodding = arcsec::<T>(9.20) * node.cos() + arcsec::<T>(0.57) * twice_sun.cos();

    let true_obliquity = obliquity(time.centuries::<T>()) + nodding;
    let mean_sidereal_time: T = MEAN_SIDEREAL_TIME.at(time.ut_millis()).rad();
    Rotation::IDENTITY
        .then_about_z(-nutation)
        .then_about_x(-true_obliquity)
        .then_about_z(mean_sidereal_time + nutation * true_obliquity.cos())
}

/// Where the Sun appears, and the Earth's velocity as a fraction of the speed of light.
pub(super) fn sun_and_velocity<T: Real>(time: UnixTime) -> ([T; 3], [T; 3]) {
    let millis = time.tt_millis();
    let anomaly: T = SUN_ANOMALY.at(millis).rad();
    let eccentric_swing = arcsec::<T>(6_892.57) - arcsec::<T>(17.34) * time.centuries();
    let longitude = SUN_LONGITUDE.at(millis).rad::<T>()
        + eccentric_swing * anomaly.sin()
        + arcsec::<T>(71.97) * (T::TWO * anomaly).sin()
        // The Earth circles the centre of mass that it shares with the Moon.
        + arcsec::<T>(6.45) * MOON_ELONGATION.at(millis).rad::<T>().sin()
        - arcsec(ABERRATION_ARCSEC);

    let (sin, cos) = (longitude.sin(), longitude.cos());
    let (distance, speed) = (T::of(ASTRONOMICAL_UNIT_KM), arcsec::<T>(ABERRATION_ARCSEC));
    ([distance * cos, distance * sin, T::ZERO], [speed * sin, -speed * cos, T::ZERO])
}

/// Where the Moon is.
pub(super) fn moon<T: Real>(time: UnixTime) -> [T; 3] {
    let millis = time.tt_millis();
    let phases =
        [MOON_ELONGATION, SUN_ANOMALY, MOON_ANOMALY, MOON_FROM_NODE].map(|angle| angle.at(millis));
    let angle = |argument: &Argument| -> T {
        let add = |sum: u32, (&multiple, phase): (&i8, &Phase)| {
            sum.wrapping_add(phase.0.wrapping_mul(i32::from(multiple).cast_unsigned()))
        };
        Phase(argument.iter().zip(&phases).fold(0, add)).rad()
    };

    let mut longitude = Angle::from_rad(MOON_LONGITUDE.at(millis).rad::<T>()).deg();
    let mut distance = T::of(MOON_MEAN_DISTANCE_KM);
    for (argument, in_longitude, in_distance) in &MOON_LONGITUDE_TERMS {
        let angle = angle(argument);
        longitude += T::of_f32(*in_longitude) * angle.sin();
        distance += T::of_f32(*in_distance) * angle.cos();
    }
    let latitude_term =
        |(argument, amplitude): &(Argument, f32)| T::of_f32(*amplitude) * angle(argument).sin();
    let latitude = MOON_LATITUDE_TERMS.iter().map(latitude_term).sum();

    let direction = Direction::from_lon_lat(Angle::from_deg(longitude), Angle::from_deg(latitude));
    direction.xyz().map(|component| component * distance)
}
