//! Off regions: copies of the on region, turned about the pointing.

use super::aperture::{Aperture, radius_of};
use crate::base::workers::checkpoint;
use crate::files::text::cell::rounded;
use crate::geometry::region::Region;
use crate::geometry::sky::{Frame, Rotation, SkyCoord, Vector, normalized};
use crate::instrument::observations::Exclusion;
use crate::{Angle, Result};
use std::f64::consts::{PI, TAU};

const MAX_REGIONS: usize = 10_000;
/// The most wobble positions that are used unless more are asked for.
const USUAL_WOBBLE: usize = 3;

/// Where the background is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OffRegions {
    /// Reflected regions; for a `RAD_MAX` cut that depends on energy, as many wobble positions as
    /// fit, up to three.
    #[default]
    Auto,
    /// As many regions as fit side by side on the circle about the pointing.
    Reflected,
    /// This many regions, evenly spaced on that circle, less any that touches an exclusion.
    Wobble(usize),
}

/// How reflected regions are spaced, in angles about the pointing. The defaults are Gammapy's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ReflectedSpacing {
    /// What is kept free on each side of the on region, beyond the distance.
    pub gap: Angle,
    /// The step with which a region moves past an exclusion.
    pub step: Angle,
    /// What is kept free between any two regions.
    pub distance: Angle,
    /// The greatest number of regions.
    pub most: usize,
}

impl Default for ReflectedSpacing {
    fn default() -> Self {
        let tenth = Angle::from_rad(0.1);
        Self { gap: tenth, step: tenth, distance: Angle::ZERO, most: MAX_REGIONS }
    }
}

impl ReflectedSpacing {
    pub(super) fn checked(self) -> Result<Self> {
        let [gap, step, distance] = [self.gap, self.step, self.distance].map(Angle::deg);
        if !(gap >= 0.0 && distance >= 0.0 && step >= 1e-3) {
            return Err(error!(
                Argument,
                "reflected regions have a gap of {gap}, a distance of {distance} and a step of \
                 {step} deg"
            )
            .with_remedy("give none below 0, and a step of at least 0.001 deg"));
        }
        Ok(Self { most: self.most.min(MAX_REGIONS), ..self })
    }
}

impl OffRegions {
    /// The rotations of the ICRS that take the on region to each off region; at least one.
    pub(super) fn find(
        self,
        aperture: &Aperture,
        pointing: SkyCoord,
        exclusion: Option<&Exclusion>,
    ) -> Result<Vec<Rotation>> {
        self.find_spaced(aperture, pointing, exclusion, ReflectedSpacing::default())
    }

    pub(super) fn find_spaced(
        self,
        aperture: &Aperture,
        pointing: SkyCoord,
        exclusion: Option<&Exclusion>,
        spacing: ReflectedSpacing,
    ) -> Result<Vec<Rotation>> {
        let on_region = &aperture.footprint;
        let offset = rounded(pointing.separation(on_region.center()).deg(), 3);
        let Some(width) = angular_width(on_region, pointing) else {
            let reach = rounded(on_region.reach().deg(), 3);
            let remedy = if aperture.cuts.is_empty() {
                "give a smaller region"
            } else {
                "start the energy axis higher, where RAD_MAX is smaller"
            };
            return Err(error!(
                NoBackground,
                "the on region, of radius {reach} deg at {offset} deg from the \
                 pointing, covers the pointing, so there is no off region"
            )
            .with_remedy(format!("{remedy}, or use a run that pointed farther away")));
        };
        let probe = exclusion.map(|exclusion| Probe::new(on_region, exclusion));
        let free = |angle: f64| {
            checkpoint();
            let turn = about(pointing, angle);
            (!probe.as_ref().is_some_and(|probe| probe.is_blocked(&turn))).then_some(turn)
        };
        let room = ((TAU / width) as usize).saturating_sub(1).min(MAX_REGIONS);
        let wobble =
            |n: usize| (1..=n).filter_map(|k| free(TAU * k as f64 / (n + 1) as f64)).collect();
        let found: Vec<Rotation> = match self {
            Self::Wobble(n) if n == 0 || n > room => {
                return Err(error!(
                    NoBackground,
                    "{n} off regions cannot be used: at {offset} deg from \
                     the pointing there is room for {room}"
                )
                .with_remedy(format!("ask for 1 to {room}")));
            }
            Self::Wobble(n) => wobble(n),
            Self::Auto if !aperture.cuts.is_empty() => wobble(room.min(USUAL_WOBBLE)),
            Self::Auto | Self::Reflected => {
                let (pitch, gap) = (width + spacing.distance.rad(), spacing.gap.rad());
                let (mut found, mut angle) = (Vec::new(), pitch + gap);
                while angle < TAU - pitch - gap && found.len() < spacing.most {
                    let turn = free(angle);
                    angle += if turn.is_some() { pitch } else { spacing.step.rad() };
                    found.extend(turn);
                }
                found
            }
        };
        if found.is_empty() {
            let remedy = if exclusion.is_some() {
                ", or exclude less (a mask is 0 where it excludes)"
            } else {
                ""
            };
            return Err(error!(
                NoBackground,
                "no off region fits at {offset} deg from the pointing"
            )
            .with_remedy(format!("give a smaller on region{remedy}")));
        }
        Ok(found)
    }
}

/// Turns the sky about a position, from north through east.
pub(super) fn about(axis: SkyCoord, angle: f64) -> Rotation {
    let (to_local, (sin, cos)) = (axis.to_frame(Frame::Icrs).local_axes(), angle.sin_cos());
    let turn = Rotation([[1.0, 0.0, 0.0], [0.0, cos, -sin], [0.0, sin, cos]]);
    to_local.then(&turn).then(&to_local.inverse())
}

fn outline(region: &Region) -> impl Iterator<Item = SkyCoord> {
    region
        .shapes()
        .into_iter()
        .filter(|member| member.1)
        .flat_map(|member| member.0.outlines())
        .flatten()
}

/// The range of position angles that a region takes up, in radians; `None` if it is half a turn
/// or more, as for a region over the pointing.
fn angular_width(region: &Region, pointing: SkyCoord) -> Option<f64> {
    let width = match radius_of(region) {
        _ if region.contains(pointing) => return None,
        Some(radius) => {
            2.0 * (radius.rad().sin() / pointing.separation(region.center()).rad().sin()).asin()
        }
        None => {
            let middle = pointing.position_angle(region.center());
            let turn =
                |point| ((pointing.position_angle(point) - middle).rad() + PI).rem_euclid(TAU);
            let (least, most) = outline(region)
                .map(turn)
                .fold((TAU, 0.0_f64), |(least, most), angle| (least.min(angle), most.max(angle)));
            most - least
        }
    };
    (width > 0.0 && width < PI).then_some(width)
}

/// Points along the on region's outline and on a grid inside it, to test its copies with.
struct Probe<'a> {
    points: Vec<Vector>,
    inside: Box<dyn Fn(Vector) -> bool>,
    exclusion: &'a Exclusion,
    landmarks: Vec<Vector>,
}

impl<'a> Probe<'a> {
    fn new(region: &Region, exclusion: &'a Exclusion) -> Self {
        let reach = region.reach().rad().min(1.5).tan();
        let spacing =
            exclusion.resolution().map_or(0.01, |finest| finest.deg().min(0.01)).to_radians();
        let steps = (reach / spacing).clamp(4.0, 200.0).ceil() as i32;
        let to_sky = region.center().to_frame(Frame::Icrs).local_axes().inverse();
        let side = || (-steps..=steps).map(move |step| reach * f64::from(step) / f64::from(steps));
        let grid = side().flat_map(|x| side().map(move |y| to_sky.apply(normalized([1.0, x, y]))));
        let inside = region.tester(Frame::Icrs);
        let edge = outline(region).map(|point| point.vector_in(Frame::Icrs));
        let points = edge.chain(grid.filter(|&point| inside(point))).collect();
        Self { points, inside: Box::new(inside), exclusion, landmarks: exclusion.landmarks() }
    }

    fn is_blocked(&self, turn: &Rotation) -> bool {
        let back = turn.inverse();
        self.landmarks.iter().any(|&landmark| (self.inside)(back.apply(landmark)))
            || self
                .exclusion
                .covers_any(&self.points.iter().map(|&point| turn.apply(point)).collect::<Vec<_>>())
    }
}
