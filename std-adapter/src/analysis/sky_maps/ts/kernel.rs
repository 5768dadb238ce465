//! The image of the source that a TS map looks for.

use super::super::inputs::CubeInput;
use super::sites::{Sites, squared_distance};
use crate::data::cube::CubeDataset;
use crate::map::{Geom, Map, WcsGeom};
use crate::model::SkyModel;
use crate::{Angle, Result};
use rayon::prelude::*;
use std::borrow::Cow;

/// A part of the peak below which a weight is rounding noise, and is dropped.
const NEGLIGIBLE: f64 = 1e-9;

/// A source's images in each of a cube's bins, as parts of its counts there.
pub(super) struct Kernel {
    /// The pixels to each side of the middle one, in x and y.
    pub reach: [usize; 2],
    /// For each site, the weights of all bins, row by row.
    pub weights: Vec<Vec<f32>>,
    /// For each pixel of the map, its site.
    pub choices: Vec<u8>,
    /// The least part of the source's counts that lies within the reach.
    pub containment: f64,
}

impl Kernel {
    /// The image at the map's centre, which sums to 1 in each bin however it is cut.
    pub fn central(input: &CubeInput<'_>, source: &SkyModel, width: Option<Angle>) -> Result<Self> {
        let cube = about_exposure(input)?;
        let image = cube.source_kernel(source, width)?;
        let at = cube.geom().center_skydir();
        let whole = input.exposure.get_spectrum_at(at, crate::map::Interpolation::NEAREST)?;
        let whole = whole.map_or(0.0, |spectrum| spectrum.as_slice()[input.bins()].iter().sum());
        let cut = Cut::new(input, &image, whole, |_, held| held);
        Self::of(input, vec![cut], vec![0; input.cube.n_pixels()])
    }

    /// Images that follow the PSF and the projection. What is cut off is missing from their sums, so
    /// a norm is that of the whole source.
    pub fn local(input: &CubeInput<'_>, source: &SkyModel, width: Option<Angle>) -> Result<Self> {
        if input.bins().is_empty() {
            return Self::central(input, source, width);
        }
        let (cube, Sites { pixels, choices }) = (input.cube, Sites::new(input, source.spatial()?)?);
        let width = width.map_or_else(|| cube.kernel_width_at(source, pixels[0]), Ok)?;
        let cut = |&pixel: &usize| {
            let in_bin = |bin: usize| input.exposure.as_slice()[bin * cube.n_pixels() + pixel];
            let (image, whole) =
                (cube.kernel_at(source, width, pixel)?, input.bins().map(in_bin).sum());
            Ok(Cut::new(input, &image, whole, |bin, _| in_bin(bin)))
        };
        Self::of(input, pixels.par_iter().map(cut).collect::<Result<_>>()?, choices)
    }

    fn of(input: &CubeInput<'_>, cuts: Vec<Cut>, choices: Vec<u8>) -> Result<Self> {
        if !cuts.iter().flat_map(|cut| &cut.weights).any(|&weight| weight > 0.0) {
            return Err(input.cube.located(
                error!(Argument, "the kernel model gives no counts")
                    .with_remedy("give it a positive flux at the cube's energies"),
            ));
        }
        let (reach, containment) =
            (cuts[0].reach, cuts.iter().map(|cut| cut.containment).fold(1.0, f64::min));
        Ok(Self {
            reach,
            weights: cuts.into_iter().map(|cut| cut.weights).collect(),
            choices,
            containment,
        })
    }
}

/// One image as weights.
struct Cut {
    reach: [usize; 2],
    weights: Vec<f32>,
    containment: f64,
}

impl Cut {
    /// `whole` is the source's counts in the bands. `unit` gives the counts that a weight of 1 stands
    /// for, from a bin and the image's sum in it.
    fn new(
        input: &CubeInput<'_>,
        image: &Map<WcsGeom, f64>,
        whole: f64,
        unit: impl Fn(usize, f64) -> f64,
    ) -> Self {
        let [full_width, full_height] = image.geom().npix();
        // No bin is farther from a pixel than the map is wide.
        let map_sides = input.cube.geom().npix();
        let reach = [0, 1].map(|axis| (image.geom().npix()[axis] / 2).min(map_sides[axis] - 1));
        let [left, bottom] = [full_width / 2 - reach[0], full_height / 2 - reach[1]];

        let (mut weights, mut held) = (Vec::new(), 0.0);
        for (bin, plane) in image.as_slice().chunks(full_width * full_height).enumerate() {
            let (sum, peak) =
                (plane.iter().sum::<f64>(), plane.iter().fold(0.0, |peak, value| value.max(peak)));
            let unit = unit(bin, sum);
            let weight = |&value: &f64| {
                if value > NEGLIGIBLE * peak && unit > 0.0 { (value / unit) as f32 } else { 0.0 }
            };
            let rows = plane.chunks(full_width).skip(bottom).take(2 * reach[1] + 1);
            weights.extend(rows.flat_map(|row| row[left..][..2 * reach[0] + 1].iter().map(weight)));
            held += if input.bins().contains(&bin) { sum } else { 0.0 };
        }
        Self {
            reach,
            weights,
            containment: if whole > 0.0 { (held / whole).min(1.0) } else { 1.0 },
        }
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
    let distance = |pixel: usize| squared_distance([width, height], [pixel, middle]);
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
