//! The cuts that were made on an event list, from its data subspace keywords.

use crate::base::unit::Unit;
use crate::files::table::Meta;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::{Frame, SkyCoord, Vector, dot};
use crate::{Angle, Energy, Error};

/// What `DSTYPn`, `DSUNIn` and `DSVALn` say was kept. The response knows nothing of these cuts.
#[derive(Clone, Debug, Default)]
pub(crate) struct EventCuts {
    /// Each cut on the energy, as the ranges in TeV that it kept.
    energy: Vec<Vec<(f64, f64)>>,
    cones: Vec<(Vector, Angle)>,
}

impl EventCuts {
    /// The cuts on energy and position, and a doubt for each other one but the good times.
    pub fn from_header(header: &Meta) -> (Self, Vec<Error>) {
        let (mut cuts, mut doubts) = (Self::default(), Vec::new());
        let numbers = header.iter().filter_map(|(key, _)| key.strip_prefix("DSTYP"));
        for number in numbers {
            let [kind, unit, value] =
                ["DSTYP", "DSUNI", "DSVAL"].map(|stem| header.text(&format!("{stem}{number}")));
            let Some(kind) = kind else { continue };
            let value = value.unwrap_or("").to_ascii_uppercase();
            let understood = match kind.to_ascii_uppercase().replace(' ', "").as_str() {
                "TIME" => (value == "TABLE").then_some(()),
                "ENERGY" => ranges_in_tev(&value, unit).map(|ranges| cuts.energy.push(ranges)),
                "POS(RA,DEC)" => cone(&value).map(|cone| cuts.cones.push(cone)),
                _ => None,
            };
            if understood.is_none() {
                doubts.push(
                    error!(
                        Unsupported,
                        "by DSTYP{number} the events were cut on {kind} ({value}), \
                         which the exposure does not allow for"
                    )
                    .with_remedy("check that the response and the good times include this cut"),
                );
            }
        }
        (cuts, doubts)
    }

    /// Whether the events of a whole bin were kept.
    pub fn keeps_bin(&self, (e_min, e_max): (Energy, Energy)) -> bool {
        // Headers give few digits.
        let holds = |&(low, high): &(f64, f64)| {
            low <= e_min.tev() * (1.0 + 1e-4) && e_max.tev() <= high * (1.0 + 1e-4)
        };
        self.energy.iter().all(|ranges| ranges.iter().any(holds))
    }

    /// A doubt if some bins were not kept whole.
    pub fn energy_doubt(&self, energy: &EnergyAxis) -> Option<Error> {
        let n_cut = energy.bins().filter(|&bin| !self.keeps_bin(bin)).count();
        (n_cut > 0).then(|| {
            error!(
                Mismatch,
                "{n_cut} bins reach beyond the cut on ENERGY in DSVAL, \
                 and are left out of the safe range"
            )
            .with_remedy("use the events from before the cut to keep them")
        })
    }

    /// Whether the events within a radius of an ICRS direction were kept.
    pub fn keeps_around(&self, direction: Vector, radius: Angle) -> bool {
        let holds = |&(axis, kept): &(Vector, Angle)| {
            radius <= kept && dot(axis, direction) >= (kept - radius).rad().cos()
        };
        self.cones.iter().all(holds)
    }
}

/// Reads `0.03:160`, `1:` or `1:2,5:9`.
fn ranges_in_tev(text: &str, unit: Option<&str>) -> Option<Vec<(f64, f64)>> {
    let factor = unit.unwrap_or("TeV").parse::<Unit>().ok()?.factor_to(&Unit::known("TeV")).ok()?;
    let end = |text: &str, open: f64| match text.trim() {
        "" => Some(open),
        number => number.parse().ok().map(|value: f64| value * factor),
    };
    let range = |text: &str| {
        let (low, high) = text.split_once(':')?;
        Some((end(low, 0.0)?, end(high, f64::INFINITY)?))
    };
    text.split(',').map(range).collect()
}

/// Reads `CIRCLE(267.68,-29.61,5)`.
fn cone(text: &str) -> Option<(Vector, Angle)> {
    let inside = text.strip_prefix("CIRCLE(")?.strip_suffix(')')?;
    let numbers: Option<Vec<f64>> =
        inside.split(',').map(|text| text.trim().parse().ok()).collect();
    let [ra, dec, radius] = numbers?[..] else { return None };
    Some((
        SkyCoord::from_deg(ra, dec, Frame::Icrs).ok()?.vector_in(Frame::Icrs),
        Angle::from_deg(radius),
    ))
}
