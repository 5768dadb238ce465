//! The image of an extended source: its shape convolved with the PSF.

use super::PsfProfile;
use crate::Real;
use crate::numeric::{gauss_legendre::SIXTEEN, narrow};
use crate::quantity::Angle;

/// The cosines at the middles of eight equal parts of a right angle.
const COSINES: [f32; 8] = [
    0.995_184_7,
    0.956_940_35,
    0.881_921_3,
    0.773_010_43,
    0.634_393_3,
    0.471_396_74,
    0.290_284_66,
    0.098_017_14,
];
const MAX_HALVINGS: u32 = 64;

/// How an extended source's events lie about its centre, on a flat sky.
///
/// The source is given like a PSF, by the fraction of its flux within each radius: a
/// [`TablePsf`](super::TablePsf) of its brightness, averaged over position angle. That average is
/// all that a circle about its centre sees of it.
///
/// The narrower of the two is cut into 16 rings, and the wider one is integrated over the circle
/// as seen from each ring. So the quadrature never meets a structure finer than its steps.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ExtendedPsf<'a, P: ?Sized, S: ?Sized, T = f64> {
    psf: &'a P,
    source: &'a S,
    is_source_wider: bool,
    /// Each ring's radius in degrees, and its share of the events.
    rings: [(T, T); 16],
}

impl<'a, T: Real, P: PsfProfile<T> + ?Sized, S: PsfProfile<T> + ?Sized> ExtendedPsf<'a, P, S, T> {
    /// Convolves a PSF with a source's shape.
    pub fn new(psf: &'a P, source: &'a S) -> Self {
        let is_source_wider = median_deg(source) > median_deg(psf);
        let rings = if is_source_wider { rings(psf) } else { rings(source) };
        Self { psf, source, is_source_wider, rings }
    }

    /// The share of the wider profile in a circle whose centre is `shift` from its own.
    fn in_shifted_circle(&self, shift: T, radius: T) -> T {
        let within = |deg: T| {
            let radius = Angle::from_deg(deg);
            if self.is_source_wider {
                self.source.containment(radius)
            } else {
                self.psf.containment(radius)
            }
        };
        let (short, long) = (shift.min(radius), shift.max(radius));
        // A line through the profile's centre meets the circle at `middle ± half`. From outside the
        // circle, the angle is that at which the line meets it, and `half / middle` converts.
        let along_line = |&cosine: &f32| {
            let half = short * T::of_f32(cosine);
            let middle = ((long - short) * (long + short) + half * half).sqrt();
            let (near, far) = (within(middle - half), within(middle + half));
            if shift <= radius { far + near } else { (far - near) * half / middle }
        };
        COSINES.iter().map(along_line).sum::<T>() / T::of_usize(2 * COSINES.len())
    }
}

fn total<T: Real>(profile: &(impl PsfProfile<T> + ?Sized)) -> T {
    profile.containment(Angle::from_deg(T::of(180.0)))
}

fn median_deg<T: Real>(profile: &(impl PsfProfile<T> + ?Sized)) -> T {
    profile.containment_radius(T::HALF * total(profile)).map_or(T::ZERO, Angle::deg)
}

/// Rings at the quadrature's nodes in the contained fraction.
fn rings<T: Real>(profile: &(impl PsfProfile<T> + ?Sized)) -> [(T, T); 16] {
    let half_total = T::HALF * total(profile);
    let nodes = SIXTEEN
        .iter()
        .flat_map(|&(node, weight)| [(-T::of(node), T::of(weight)), (T::of(node), T::of(weight))]);
    let mut rings = [(T::ZERO, T::ZERO); 16];
    for (ring, (node, weight)) in rings.iter_mut().zip(nodes) {
        if let Some(radius) = profile.containment_radius(half_total * (T::ONE + node)) {
            *ring = (radius.deg(), half_total * weight);
        }
    }
    rings
}

impl<T: Real, P: PsfProfile<T> + ?Sized, S: PsfProfile<T> + ?Sized> PsfProfile<T>
    for ExtendedPsf<'_, P, S, T>
{
    fn containment(&self, radius: Angle<T>) -> T {
        if radius <= Angle::ZERO {
            return T::ZERO;
        }
        let shares = self
            .rings
            .iter()
            .map(|&(shift, share)| share * self.in_shifted_circle(shift, radius.deg()));
        shares.sum::<T>().min(T::ONE)
    }

    fn containment_radius(&self, fraction: T) -> Option<Angle<T>> {
        let holds = |deg: T| self.containment(Angle::from_deg(deg)) >= fraction;
        let widest = T::of(180.0);
        if !(fraction > T::ZERO && holds(widest)) {
            return None;
        }
        let (inner, outer) = narrow((T::ZERO, widest), MAX_HALVINGS, T::of(1e-6), holds);
        Some(Angle::from_deg(T::HALF * (inner + outer)))
    }
}
