//! Interpolation between bin centres.

use super::pixels::{NOWHERE, Pixels, Stencil};
use super::{Element, Geom, Map};
use crate::Choice;
use crate::geometry::axis::{AnyAxis, Scale};
use crate::geometry::sky::{BATCH, Directions};

/// How to find a value between bin centres.
///
/// Linear interpolation is in pixel numbers. It extrapolates in the outer half bins, joins the two
/// sides of an all-sky image, and leaves out missing neighbours. Time and label axes are not
/// interpolated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interpolation {
    /// `None` for the nearest bin.
    values_scale: Option<Scale>,
    extrapolate: bool,
}

/// What to keep when bins change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resampling {
    /// The total, as of counts: each value is shared out by overlap.
    Sum,
    /// The level, as of an exposure or an intensity: the mean weighted by overlap.
    Mean,
    /// The values at the new centres.
    Interpolate(Interpolation),
}

impl Choice for Resampling {
    const ALL: &'static [(&'static str, Self)] = &[
        ("linear", Self::Interpolate(Interpolation::LINEAR)),
        ("nearest", Self::Interpolate(Interpolation::NEAREST)),
        ("mean", Self::Mean),
        ("sum", Self::Sum),
    ];
}

impl Choice for Interpolation {
    const ALL: &'static [(&'static str, Self)] = &[
        ("nearest", Self::NEAREST),
        ("linear", Self::LINEAR),
        ("log", Self::in_scale(Scale::Log)),
    ];
}

impl Default for Interpolation {
    fn default() -> Self {
        Self::LINEAR
    }
}

impl Interpolation {
    /// The value of the bin that holds the point.
    pub const NEAREST: Self = Self { values_scale: None, extrapolate: false };
    /// Linear in the values.
    pub const LINEAR: Self = Self::in_scale(Scale::Lin);

    /// Linear in the values' logarithm or square root. Next to a value that has no logarithm it is
    /// linear in the values.
    pub const fn in_scale(values_scale: Scale) -> Self {
        Self { values_scale: Some(values_scale), extrapolate: false }
    }

    /// Also gives values beyond the edges of a WCS image and of axes of numbers.
    pub const fn extrapolating(self) -> Self {
        Self { extrapolate: true, ..self }
    }

    /// The lower of two bins and the upper one's weight, at a pixel number of an axis.
    #[inline(always)]
    pub(super) fn bracket(self, axis: &AnyAxis, pix: f64) -> Option<(usize, f64)> {
        let last = axis.nbin() - 1;
        if !(self.extrapolate || pix >= -0.500_001 && pix <= last as f64 + 0.500_001)
            || !pix.is_finite()
        {
            return None;
        }
        if self.values_scale.is_none() || last == 0 || !matches!(axis, AnyAxis::Numeric(_)) {
            return Some((((pix + 0.5) as usize).min(last), 0.0));
        }
        let lower = (pix as u32).min(last as u32 - 1);
        Some((lower as usize, pix - f64::from(lower)))
    }

    /// The weighted mean of values, none of which need be finite; NaN if the nearest is missing.
    #[cold]
    fn blend_with_care(self, terms: &[(f64, f64)]) -> f64 {
        let nearest =
            terms.iter().rev().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::NAN, |term| term.0);
        let used: Vec<(f64, f64)> = terms
            .iter()
            .copied()
            .filter(|&(value, weight)| weight != 0.0 && !value.is_nan())
            .collect();
        let is_whole = terms.iter().all(|&(value, weight)| weight == 0.0 || !value.is_nan());
        let mean = |scaled: fn(f64) -> f64| {
            let weighted = used
                .iter()
                .map(|&(value, weight)| (value, if is_whole { weight } else { weight.max(0.0) }));
            let (sum, total) = weighted.fold((0.0, 0.0), |(sum, total), (value, weight)| {
                (sum + weight * scaled(value), total + weight)
            });
            sum / total
        };
        match self.values_scale {
            _ if nearest.is_nan() => nearest,
            None => nearest,
            Some(Scale::Log) if used.iter().all(|term| term.0 > 0.0) => mean(f64::ln).exp(),
            Some(Scale::Sqrt) => {
                let root = mean(|value| value.abs().sqrt().copysign(value));
                root * root.abs()
            }
            Some(_) => mean(|value| value),
        }
    }

    /// Interpolates within one plane; NaN off the map.
    #[inline(always)]
    pub(super) fn blend(self, stencil: &Stencil, value: impl Fn(usize) -> f64) -> f64 {
        if stencil.pixels[0] == NOWHERE {
            return f64::NAN;
        }
        let Stencil { pixels: [p, q, r, s], weights: w } = *stencil;
        let v = [value(p), value(q), value(r), value(s)];
        let sum = (w[0] * v[0] + w[1] * v[1]) + (w[2] * v[2] + w[3] * v[3]);
        match self.values_scale {
            Some(Scale::Lin) if !sum.is_nan() => sum,
            _ => self.blend_with_care(&[(v[0], w[0]), (v[1], w[1]), (v[2], w[2]), (v[3], w[3])]),
        }
    }

    /// Interpolates between planes, one axis after another. `brackets` has a lower bin, a weight and
    /// a stride per axis.
    fn across(
        self,
        brackets: &[(usize, f64, usize)],
        plane: usize,
        in_plane: &dyn Fn(usize) -> f64,
    ) -> f64 {
        match *brackets {
            [] => in_plane(plane),
            [(lower, weight, stride), ref rest @ ..] => self.between(weight, |step| {
                self.across(rest, plane + (lower + step) * stride, in_plane)
            }),
        }
    }

    #[inline(always)]
    pub(super) fn between(self, weight: f64, value: impl Fn(usize) -> f64) -> f64 {
        let low = value(0);
        if weight == 0.0 {
            return low;
        }
        let high = value(1);
        match low + (high - low) * weight {
            sum if !sum.is_nan() && self.values_scale == Some(Scale::Lin) => sum,
            _ => self.blend_with_care(&[(low, 1.0 - weight), (high, weight)]),
        }
    }

    /// The pixels that each direction of a batch takes its value from.
    pub(super) fn stencils(self, image: &dyn Pixels, directions: &Directions, out: &mut [Stencil]) {
        if self.values_scale.is_some() || self.extrapolate {
            return image.stencils(directions, self.extrapolate, out);
        }
        let mut pixels = [NOWHERE; BATCH];
        image.locate(directions, &mut pixels[..out.len()]);
        out.iter_mut().zip(&pixels).for_each(|(out, &pixel)| *out = Stencil::only(pixel));
    }
}

impl<G: Geom, T: Element> Map<G, T> {
    /// The value at pixel numbers. A HEALPix number is not interpolated.
    pub fn interp_by_pix(&self, pix: &[f64], how: Interpolation) -> Option<f64> {
        let layout = self.layout();
        let (spatial, rest) = pix
            .split_at_checked(layout.n_spatial())
            .filter(|(_, rest)| rest.len() == layout.axes.len())?;
        let bracket = |(index, &pix): (usize, &f64)| {
            how.bracket(&layout.axes[index], pix)
                .map(|(lower, weight)| (lower, weight, layout.axes.stride(index)))
        };
        let in_plane = |plane| {
            how.blend(&layout.image(plane).stencil_at(spatial, how.extrapolate), |pixel| {
                self.values[layout.slot(plane, pixel)].as_f64()
            })
        };
        let brackets = rest.iter().enumerate().map(bracket).collect::<Option<Vec<_>>>()?;
        Some(how.across(&brackets, 0, &in_plane)).filter(|found| !found.is_nan())
    }
}
