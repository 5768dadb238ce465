//! Places on the Earth.

use crate::error::require;
use crate::quantity::Angle;
use crate::{Real, Result};

/// Names, with east longitude and latitude in degrees and the height in metres.
const SITES: [(&[&str], f32, f32, f32); 10] = [
    (&["ctao-north", "cta-north", "lst", "la-palma"], -17.892, 28.762_16, 2147.0),
    (&["ctao-south", "cta-south", "paranal"], -70.316_345, -24.683_43, 2150.0),
    (&["hess"], 16.500_22, -23.271_78, 1835.0),
    (&["magic"], -17.89, 28.761_94, 2200.0),
    (&["veritas"], -110.952_16, 31.675_06, 1268.0),
    (&["fact"], -17.891_116, 28.761_647, 2200.0),
    (&["astri"], -16.505_83, 28.3, 2370.0),
    (&["hawc"], -97.309_44, 18.996_67, 4100.0),
    (&["lhaaso"], 100.138_8, 29.357_7, 4410.0),
    (&["swgo"], -67.68, -22.94, 4770.0),
];

/// An observatory's place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Site<T = f64> {
    lon: Angle<T>,
    lat: Angle<T>,
    height_m: T,
}

impl<T: Real> Site<T> {
    /// From geodetic longitude, positive to the east, latitude, and height in metres.
    pub fn new(lon: Angle<T>, lat: Angle<T>, height_m: T) -> Result<Self> {
        require(lon.deg().abs() <= T::of(360.0), "the longitude", "from -360 to 360 deg")?;
        require(lat.deg().abs() <= T::of(90.0), "the latitude", "from -90 to 90 deg")?;
        let is_on_earth = height_m >= T::of(-5_000.0) && height_m <= T::of(50_000.0);
        require(is_on_earth, "the height", "from -5000 to 50000 m")?;
        Ok(Self { lon, lat, height_m })
    }

    /// An observatory by one of its [`names`](Self::names). Only letters and digits count, in any
    /// case, so `H.E.S.S.` and `cta_north` are known.
    pub fn named(name: &str) -> Option<Self> {
        let is_meant = |known: &&str| essence(known).eq(essence(name));
        let &(_, lon, lat, height) = SITES.iter().find(|(names, ..)| names.iter().any(is_meant))?;
        let [lon, lat] = [lon, lat].map(|deg| Angle::from_deg(T::of_f32(deg)));
        Some(Self { lon, lat, height_m: T::of_f32(height) })
    }

    /// The names of the known observatories. Some have several.
    pub fn names() -> impl Iterator<Item = &'static str> {
        SITES.iter().flat_map(|(names, ..)| names.iter().copied())
    }

    /// Longitude, positive to the east.
    pub fn lon(&self) -> Angle<T> {
        self.lon
    }

    /// Geodetic latitude.
    pub fn lat(&self) -> Angle<T> {
        self.lat
    }

    /// Height in metres.
    pub fn height_m(&self) -> T {
        self.height_m
    }
}

fn essence(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(u8::is_ascii_alphanumeric).map(|byte| byte.to_ascii_lowercase())
}
