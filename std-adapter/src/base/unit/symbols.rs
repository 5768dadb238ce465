//! The named units.

use std::f64::consts::PI;

/// Powers of length, time, energy, angle, temperature, Crab flux, beam and transit.
pub(super) type Dimension = [i32; 8];

/// A named unit of `size × 10^decade` in cm, s, eV, rad, K and Crab.
#[derive(Debug)]
pub(super) struct Symbol {
    pub name: &'static str,
    aliases: &'static [&'static str],
    pub size: f64,
    pub decade: i32,
    pub dimension: Dimension,
}

const NONE: Dimension = [0; 8];
const LENGTH: Dimension = [1, 0, 0, 0, 0, 0, 0, 0];
const TIME: Dimension = [0, 1, 0, 0, 0, 0, 0, 0];
const FREQUENCY: Dimension = [0, -1, 0, 0, 0, 0, 0, 0];
const ENERGY: Dimension = [0, 0, 1, 0, 0, 0, 0, 0];
const ANGLE: Dimension = [0, 0, 0, 1, 0, 0, 0, 0];
const POWER: Dimension = [0, -1, 1, 0, 0, 0, 0, 0];
const FLUX_DENSITY: Dimension = [-2, 0, 1, 0, 0, 0, 0, 0];
const CRAB: Dimension = [0, 0, 0, 0, 0, 1, 0, 0];

/// A joule is this many 1e19 eV, exactly.
const JOULE: f64 = 1.0 / 1.602_176_634;
/// A parsec in 1e18 cm (IAU 2015 B2).
const PARSEC: f64 = 3.085_677_581_491_367;

const fn symbol(
    name: &'static str,
    aliases: &'static [&'static str],
    size: f64,
    decade: i32,
    dimension: Dimension,
) -> Symbol {
    Symbol { name, aliases, size, decade, dimension }
}

/// Where two names differ only in case, the one that gamma-ray files mean comes first.
static SYMBOLS: &[Symbol] = &[
    symbol("eV", &[], 1.0, 0, ENERGY),
    symbol("keV", &[], 1.0, 3, ENERGY),
    symbol("MeV", &[], 1.0, 6, ENERGY),
    symbol("meV", &[], 1.0, -3, ENERGY),
    symbol("GeV", &[], 1.0, 9, ENERGY),
    symbol("TeV", &[], 1.0, 12, ENERGY),
    symbol("PeV", &[], 1.0, 15, ENERGY),
    symbol("EeV", &[], 1.0, 18, ENERGY),
    symbol("erg", &["ergs"], JOULE, 12, ENERGY),
    symbol("J", &["joule"], JOULE, 19, ENERGY),
    symbol("W", &["watt"], JOULE, 19, POWER),
    symbol("mW", &[], JOULE, 16, POWER),
    symbol("MW", &[], JOULE, 25, POWER),
    symbol("nW", &[], JOULE, 10, POWER),
    symbol("Jy", &["jansky"], JOULE, -11, FLUX_DENSITY),
    symbol("mJy", &[], JOULE, -14, FLUX_DENSITY),
    symbol("MJy", &[], JOULE, -5, FLUX_DENSITY),
    symbol("uJy", &["µJy", "μJy"], JOULE, -17, FLUX_DENSITY),
    symbol("nJy", &[], JOULE, -20, FLUX_DENSITY),
    symbol("Angstrom", &["AA", "\u{c5}", "\u{212b}", "angstroms"], 1.0, -8, LENGTH),
    symbol("fm", &[], 1.0, -13, LENGTH),
    symbol("pm", &[], 1.0, -10, LENGTH),
    symbol("nm", &[], 1.0, -7, LENGTH),
    symbol("um", &["µm", "μm", "micron", "microns"], 1.0, -4, LENGTH),
    symbol("mm", &[], 1.0, -1, LENGTH),
    symbol("cm", &[], 1.0, 0, LENGTH),
    symbol("m", &["meter", "metre", "meters", "metres"], 1.0, 2, LENGTH),
    symbol("Mm", &[], 1.0, 8, LENGTH),
    symbol("km", &[], 1.0, 5, LENGTH),
    symbol("pc", &["parsec"], PARSEC, 18, LENGTH),
    symbol("kpc", &[], PARSEC, 21, LENGTH),
    symbol("Mpc", &[], PARSEC, 24, LENGTH),
    symbol("ns", &[], 1.0, -9, TIME),
    symbol("us", &["µs", "μs"], 1.0, -6, TIME),
    symbol("ms", &[], 1.0, -3, TIME),
    symbol("s", &["sec", "secs", "second", "seconds"], 1.0, 0, TIME),
    symbol("ks", &["ksec"], 1.0, 3, TIME),
    symbol("Ms", &[], 1.0, 6, TIME),
    symbol("min", &["mins", "minute", "minutes"], 60.0, 0, TIME),
    symbol("h", &["hr", "hrs", "hour", "hours"], 3600.0, 0, TIME),
    symbol("d", &["day", "days"], 86400.0, 0, TIME),
    symbol("wk", &["week", "weeks"], 604_800.0, 0, TIME),
    symbol("yr", &["a", "year", "years"], 31_557_600.0, 0, TIME),
    symbol("cy", &[], 31_557_600.0, 2, TIME),
    symbol("Hz", &["hertz"], 1.0, 0, FREQUENCY),
    symbol("kHz", &[], 1.0, 3, FREQUENCY),
    symbol("MHz", &[], 1.0, 6, FREQUENCY),
    symbol("mHz", &[], 1.0, -3, FREQUENCY),
    symbol("GHz", &[], 1.0, 9, FREQUENCY),
    symbol("THz", &[], 1.0, 12, FREQUENCY),
    symbol("PHz", &[], 1.0, 15, FREQUENCY),
    symbol("EHz", &[], 1.0, 18, FREQUENCY),
    symbol("ZHz", &[], 1.0, 21, FREQUENCY),
    symbol("YHz", &[], 1.0, 24, FREQUENCY),
    symbol("rad", &["radian", "radians"], 1.0, 0, ANGLE),
    symbol("mrad", &[], 1.0, -3, ANGLE),
    symbol("deg", &["degree", "degrees", "°"], PI / 180.0, 0, ANGLE),
    symbol("arcmin", &["arcminute", "arcminutes", "'", "′"], PI / 10_800.0, 0, ANGLE),
    symbol("arcsec", &["arcsecond", "arcseconds", "\"", "″"], PI / 648_000.0, 0, ANGLE),
    symbol("hourangle", &[], PI / 12.0, 0, ANGLE),
    symbol("mas", &[], PI / 648_000.0, -3, ANGLE),
    symbol("sr", &["steradian", "ster"], 1.0, 0, [0, 0, 0, 2, 0, 0, 0, 0]),
    symbol("K", &["kelvin"], 1.0, 0, [0, 0, 0, 0, 1, 0, 0, 0]),
    symbol("Crab", &["CU"], 1.0, 0, CRAB),
    symbol("mCrab", &[], 1.0, -3, CRAB),
    symbol("beam", &[], 1.0, 0, [0, 0, 0, 0, 0, 0, 1, 0]),
    symbol("transit", &[], 1.0, 0, [0, 0, 0, 0, 0, 0, 0, 1]),
    symbol("count", &["ct", "cts", "counts"], 1.0, 0, NONE),
    symbol("photon", &["ph", "photons"], 1.0, 0, NONE),
    symbol("pixel", &["pix", "pixels"], 1.0, 0, NONE),
    symbol("%", &["percent"], 1.0, -2, NONE),
];

/// The unit of this name, in any letter case if the exact spelling is not known.
pub(super) fn find(name: &str) -> Option<&'static Symbol> {
    let named = |same: fn(&str, &str) -> bool| {
        SYMBOLS.iter().find(|symbol| {
            same(symbol.name, name) || symbol.aliases.iter().any(|alias| same(alias, name))
        })
    };
    named(|a, b| a == b).or_else(|| named(str::eq_ignore_ascii_case))
}
