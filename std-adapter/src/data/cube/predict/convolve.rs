//! Spreading flux from the fine grid over the pixels.

use super::deposit::Deposit;
use super::kernel::{Kernel, LANES, MARGIN};
use super::window::Window;
use crate::map::fourier::{Fourier, fast_length};
use rayon::prelude::*;
use realfft::num_complex::Complex;

/// The kernels of one source: one for all layers, or one for each.
pub(super) struct Convolver {
    kernels: Vec<Kernel>,
    spectra: Option<KernelSpectra>,
}

struct KernelSpectra {
    fourier: Fourier<f64>,
    /// For each kernel, the spectra of its nodes' squares in turn.
    waves: Vec<Vec<Complex<f32>>>,
    radii: Vec<i64>,
}

impl Convolver {
    pub fn new(kernels: Vec<Kernel>) -> Self {
        Self { kernels, spectra: None }
    }

    pub fn radius(&self) -> usize {
        self.kernels.iter().map(|kernel| kernel.radius).max().unwrap_or(0)
    }

    /// The images on a window, layer after layer. `finish` then has its turn at each.
    pub fn convolve(
        &mut self,
        deposit: &Deposit,
        window: &Window,
        n_layers: usize,
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let mut layers = vec![0.0; n_layers * window.len()];
        let is_compact = is_compact(&deposit.window);
        if !is_compact {
            self.prepare_spectra(deposit, window);
        }
        let spectra = self.spectra.as_ref().filter(|_| !is_compact);
        let shared = spectra.filter(|_| deposit.n_planes() == 1).map(|s| s.of_nodes(deposit, 0));

        layers.par_chunks_mut(window.len()).enumerate().for_each(|(layer, image)| {
            let kernel = layer % self.kernels.len();
            match (spectra, &shared) {
                (None, _) => add_directly(&self.kernels[kernel], deposit, layer, window, image),
                (Some(spectra), Some(nodes)) => {
                    spectra.apply(kernel, nodes, deposit, window, image)
                }
                (Some(spectra), None) => {
                    let nodes = spectra.of_nodes(deposit, layer);
                    spectra.apply(kernel, &nodes, deposit, window, image);
                }
            }
            finish(layer, image);
        });
        layers
    }

    /// The transpose of [`convolve`](Self::convolve), at the same cost: gives each node of one plane
    /// the weighted sum of what a flux of 1 there adds to the layers.
    pub fn gather(&mut self, weights: &[f64], window: &Window, nodes: &mut Deposit) {
        self.prepare_spectra(nodes, window);
        let spectra = self.spectra.as_ref().expect("spectra that were just prepared");
        let of_layer = |(layer, image): (usize, &[f64])| {
            let kernel = layer % self.kernels.len();
            (kernel, spectra.of_weights(kernel, image, &nodes.window, window))
        };
        let layers: Vec<_> = weights.par_chunks(window.len()).enumerate().map(of_layer).collect();

        let (step, len) = (nodes.oversampling, spectra.fourier.spectrum_len());
        let (width, height) = (nodes.width(), nodes.window.height());
        for node in 0..step * step {
            let mut sums = vec![Complex::default(); len];
            for (kernel, spectrum) in &layers {
                let waves = &spectra.waves[*kernel][node * len..][..len];
                vectorized!(for (sum, (weight, wave)) in
                    sums.iter_mut().zip(spectrum.iter().zip(waves))
                {
                    *sum += weight * Complex::new(f64::from(wave.re), -f64::from(wave.im));
                });
            }
            spectra.fourier.back(sums, 0..height, |index, row| {
                let fine = &mut nodes.values[(index * step + node / step) * width..][..width];
                fine[node % step..]
                    .iter_mut()
                    .step_by(step)
                    .zip(row)
                    .for_each(|(slot, sum)| *slot = *sum);
            });
        }
    }

    /// Keeps the kernels' spectra for as long as nothing wraps around into the window.
    fn prepare_spectra(&mut self, deposit: &Deposit, window: &Window) {
        let (radius, from) = (self.radius(), &deposit.window);
        let least =
            [(&from.columns, &window.columns), (&from.rows, &window.rows)].map(|(from, to)| {
                let farthest = (to.end - from.start).max(from.end - to.start) as usize;
                (farthest + radius).max(2 * radius + 1).max((from.end - from.start) as usize)
            });
        let fits = |known: &KernelSpectra| {
            (0..2)
                .all(|axis| (least[axis]..2 * least[axis] + 8).contains(&known.fourier.size[axis]))
        };
        if self.spectra.as_ref().is_some_and(fits) {
            return;
        }

        let fourier = Fourier::<f64>::new(least.map(|side| fast_length(side, 1)));
        let area = (fourier.size[0] * fourier.size[1]) as f64;
        let waves_of = |kernel: &Kernel| {
            let (side, width) = (kernel.side(), 2 * kernel.radius + 1);
            let of_square = |square: &[f32]| {
                fourier.forward(width, |index, row| {
                    let values = &square[(index + MARGIN) * side + MARGIN..][..width];
                    row.iter_mut()
                        .zip(values)
                        .for_each(|(slot, &value)| *slot = f64::from(value) / area);
                })
            };
            let squares = kernel.values.chunks_exact(side * side).flat_map(of_square);
            squares.map(|wave| Complex::new(wave.re as f32, wave.im as f32)).collect()
        };
        let waves = self.kernels.par_iter().map(waves_of).collect();
        let radii = self.kernels.iter().map(|kernel| kernel.radius as i64).collect();
        self.spectra = Some(KernelSpectra { fourier, waves, radii });
    }
}

impl KernelSpectra {
    /// The spectra of one plane's images, one for each node of a pixel.
    fn of_nodes(&self, deposit: &Deposit, layer: usize) -> Vec<Vec<Complex<f64>>> {
        let (plane, step) = (deposit.plane(layer), deposit.oversampling);
        let of_node = |node: usize| {
            self.fourier.forward(deposit.window.height(), |index, row| {
                let fine =
                    &plane[(index * step + node / step) * deposit.width()..][..deposit.width()];
                let values = fine[node % step..].iter().step_by(step);
                row.iter_mut().zip(values).for_each(|(slot, value)| *slot = *value);
            })
        };
        (0..step * step).map(of_node).collect()
    }

    /// Where in a transform's image a pixel is seen, for flux on a patch from `first` on. A kernel's
    /// middle is one radius from its first value.
    fn place(&self, kernel: usize, pixel: i64, first: i64, axis: usize) -> usize {
        (pixel - first + self.radii[kernel]).rem_euclid(self.fourier.size[axis] as i64) as usize
    }

    /// The spectrum of an image on the window, laid where [`apply`](Self::apply) reads that.
    fn of_weights(
        &self,
        kernel: usize,
        image: &[f64],
        patch: &Window,
        window: &Window,
    ) -> Vec<Complex<f64>> {
        let (height, width) = (self.fourier.size[1], window.width());
        let first_row = self.place(kernel, window.rows.start, patch.rows.start, 1);
        let first_column = self.place(kernel, window.columns.start, patch.columns.start, 0);
        self.fourier.forward(height, |index, row| {
            if let Some(values) = image.chunks(width).nth((index + height - first_row) % height) {
                row[..width].copy_from_slice(values);
                row.rotate_right(first_column);
            }
        })
    }

    fn apply(
        &self,
        kernel: usize,
        nodes: &[Vec<Complex<f64>>],
        deposit: &Deposit,
        window: &Window,
        image: &mut [f64],
    ) {
        let mut sums = vec![Complex::default(); self.fourier.spectrum_len()];
        for (node, waves) in nodes.iter().zip(self.waves[kernel].chunks_exact(sums.len())) {
            vectorized!(for (sum, (flux, wave)) in sums.iter_mut().zip(node.iter().zip(waves)) {
                *sum += flux * Complex::new(f64::from(wave.re), f64::from(wave.im));
            });
        }

        let rows =
            window.rows.clone().map(|row| self.place(kernel, row, deposit.window.rows.start, 1));
        let first_column =
            self.place(kernel, window.columns.start, deposit.window.columns.start, 0);
        self.fourier.back(sums, rows, |index, row| {
            let values = row[first_column..].iter().chain(row);
            let slots = image[index * window.width()..][..window.width()].iter_mut();
            slots.zip(values).for_each(|(slot, value)| *slot = *value);
        });
    }
}

/// Whether flux on these pixels is spread without a transform.
pub(super) fn is_compact(patch: &Window) -> bool {
    patch.width().max(patch.height()) <= MARGIN + 1
}

/// Sums the kernel's squares for the few nodes that hold flux.
fn add_directly(
    kernel: &Kernel,
    deposit: &Deposit,
    layer: usize,
    window: &Window,
    image: &mut [f64],
) {
    let (side, step, from) = (kernel.side(), deposit.oversampling, &deposit.window);
    // Where each node's square starts in the kernel, for the first pixel that the deposit reaches.
    let nodes = deposit.plane(layer).iter().enumerate().filter(|(_, flux)| **flux != 0.0);
    let taps: Vec<(usize, f64)> = nodes
        .map(|(index, &flux)| {
            let (x, y) = (index % deposit.width(), index / deposit.width());
            let square = (y % step * step + x % step) * side * side;
            (square + (MARGIN - y / step) * side + MARGIN - x / step, flux)
        })
        .collect();

    let reach = from.grown(kernel.radius);
    let shared = reach.within(window);
    for row in shared.rows.clone() {
        let offset = |outer: &Window, stride: usize| {
            (row - outer.rows.start) as usize * stride
                + (shared.columns.start - outer.columns.start) as usize
        };
        let values = &kernel.values[offset(&reach, side)..];
        let slots = &mut image[offset(window, window.width())..][..shared.width()];
        vectorized!(for (index, slots) in slots.chunks_mut(LANES).enumerate() {
            let mut sums = [0.0; LANES];
            for &(start, flux) in &taps {
                let values = &values[start + index * LANES..][..LANES];
                for lane in 0..LANES {
                    sums[lane] += flux * f64::from(values[lane]);
                }
            }
            slots.copy_from_slice(&sums[..slots.len()]);
        });
    }
}
