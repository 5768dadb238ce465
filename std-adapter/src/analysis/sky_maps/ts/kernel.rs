//! The image of the source that a TS map looks for.

use super::super::inputs::CubeInput;
use crate::data::cube::CubeDataset;
use crate::map::Geom;
use crate::model::SkyModel;
use crate::{Angle, Result};
use std::borrow::Cow;

/// A part of the peak below which a weight is rounding noise, and is dropped.
const NEGLIGIBLE: f64 = 1e-9;

/// A source's image in each of a cube's bins, where it sums to 1 or is empty.
pub(super) struct Kernel {
    /// The pixels to each side of the middle one, in x and y.
    pub reach: [usize; 2],
    weights: Vec<f32>,
    containment: f64,
}

impl Kernel {
    pub fn new(input: &CubeInput<'_>, source: &SkyModel, width: Option<Angle>) -> Result<Self> {
        let cube = about_exposure(input)?;
        let image = cube.source_kernel(source, width)?;
        let [full_width, full_height] = image.geom().npix();
        // No bin is farther from a pixel than the map is wide.
        let map_sides = input.cube.geom().npix();
        let reach = [0, 1].map(|axis| (image.geom().npix()[axis] / 2).min(map_sides[axis] - 1));
        let [left, bottom] = [full_width / 2 - reach[0], full_height / 2 - reach[1]];

        let used = input.bands[0].start..input.bands[input.bands.len() - 1].end;
        let (mut weights, mut held) = (Vec::new(), 0.0);
        for (bin, plane) in image.as_slice().chunks(full_width * full_height).enumerate() {
            let (sum, peak) =
                (plane.iter().sum::<f64>(), plane.iter().fold(0.0, |peak, value| value.max(peak)));
            let weight =
                |&value: &f64| if value > NEGLIGIBLE * peak { (value / sum) as f32 } else { 0.0 };
            let rows = plane.chunks(full_width).skip(bottom).take(2 * reach[1] + 1);
            weights.extend(rows.flat_map(|row| row[left..][..2 * reach[0] + 1].iter().map(weight)));
            held += if used.contains(&bin) { sum } else { 0.0 };
        }
        if !weights.iter().any(|&weight| weight > 0.0) {
            return Err(input.cube.located(
                error!(Argument, "the kernel model gives no counts")
                    .with_remedy("give it a positive flux at the cube's energies"),
            ));
        }

        let at = cube.geom().center_skydir();
        let whole = input.exposure.get_spectrum_at(at, crate::map::Interpolation::NEAREST)?;
        let whole: f64 = whole.map_or(0.0, |spectrum| spectrum.as_slice()[used].iter().sum());
        Ok(Self {
            reach,
            weights,
            containment: if whole > 0.0 { (held / whole).min(1.0) } else { 1.0 },
        })
    }

    /// The part of the source's counts that the kernel held before it was normalised.
    pub fn containment(&self) -> f64 {
        self.containment
    }

    /// The weights of all bins, row by row.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }
}

/// The cube; or if its centre lacks exposure in a bin that has some elsewhere, a part of it about the
/// nearest pixel that has the most bins exposed.
fn about_exposure<'a>(input: &CubeInput<'a>) -> Result<Cow<'a, CubeDataset>> {
    let (geom, exposure) = (input.cube.geom(), input.exposure.as_slice());
    let [width, height] = geom.npix();
    let n_exposed = |pixel: usize| {
        exposure[pixel..].iter().step_by(width * height).filter(|&&value| value > 0.0).count()
    };
    let middle = height / 2 * width + width / 2;
    if n_exposed(middle) == input.cube.energy_axis().nbin() {
        return Ok(Cow::Borrowed(input.cube));
    }
    let distance = |pixel: usize| {
        (pixel % width).abs_diff(width / 2).pow(2) + (pixel / width).abs_diff(height / 2).pow(2)
    };
    let best = (0..width * height)
        .min_by_key(|&pixel| (std::cmp::Reverse(n_exposed(pixel)), distance(pixel)));
    let position = best.filter(|&best| best != middle).and_then(|best| {
        geom.wcs().pix_to_coord([best % width, best / width].map(|index| index as f64))
    });
    let Some((position, best)) = position.zip(best) else { return Ok(Cow::Borrowed(input.cube)) };
    // The widest part that has this pixel in its middle.
    let margins = [
        (best % width).min(width - 1 - best % width),
        (best / width).min(height - 1 - best / width),
    ];
    let sides = [0, 1].map(|axis| geom.wcs().pixel_scales()[axis] * (2 * margins[axis] + 1) as f64);
    input.cube.cutout(position, sides).map(Cow::Owned)
}
