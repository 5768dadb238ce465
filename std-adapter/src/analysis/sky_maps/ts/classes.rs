//! The thousands of bins under a kernel, as a few dozen terms.
//!
//! What the background alone decides depends on a bin only through its ratio `r` of source to
//! background, and smoothly. So bins of like ratios can stand as one that has their sums of `b r` and
//! `b r²`. That is exact for a faint source, and moves a sensitivity by about 1%.

use super::likelihood::Terms;

/// The pixels of a row that get their sums at once.
pub(super) const RUN: usize = 16;

/// Weights that are so many halvings below their bin's peak form one class.
const DEEPEST: u32 = 14;

/// A kernel's weights, in classes that each lie in one bin and within a factor of 2.
#[derive(Default)]
pub(super) struct Classes {
    /// Each class's bin, and the end of its taps.
    ends: Vec<(usize, usize)>,
    taps: Vec<Tap>,
}

#[derive(Clone, Copy)]
pub(super) struct Tap {
    pub row: u32,
    pub column: u32,
    pub weight: f32,
}

impl Classes {
    pub fn new(weights: &[f32], [side, n_rows]: [usize; 2]) -> Self {
        let mut all = Self::default();
        for (bin, plane) in weights.chunks(side * n_rows).enumerate() {
            let peak = plane.iter().copied().fold(0.0, f32::max);
            let mut classes = vec![Vec::new(); DEEPEST as usize + 1];
            for (at, &weight) in plane.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                let halvings = ((peak.to_bits() - weight.to_bits()) >> 23).min(DEEPEST);
                let (row, column) = ((at / side) as u32, (at % side) as u32);
                classes[halvings as usize].push(Tap { row, column, weight });
            }
            for class in classes.iter().filter(|class| !class.is_empty()) {
                all.taps.extend(class);
                all.ends.push((bin, all.taps.len()));
            }
        }
        all
    }

    /// Each class's bin and taps.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[Tap])> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&(bin, end)| (bin, &self.taps[std::mem::replace(&mut start, end)..end]))
    }
}

/// For a run of pixels, each class's source counts, their mean ratio to the background, and the
/// relative variance of that ratio, up to 1.
#[derive(Default)]
pub(super) struct RunSums {
    /// The run's first pixel, and the kernel.
    pub of: Option<([usize; 2], u8)>,
    pub classes: Vec<[[f32; RUN]; 3]>,
}

/// One pixel's classes as source counts and ratios. `None` where the background changes so fast that
/// the ratios in a class are not alike: the weights alone give a variance of 0.04.
pub(super) fn classes_at(
    runs: &[RunSums],
    lane: usize,
) -> Option<impl Iterator<Item = (f32, f32)>> {
    let classes = || runs.iter().flat_map(|run| &run.classes);
    let excess: f32 =
        classes().map(|[signals, _, spreads]| signals[lane] * (spreads[lane] - 0.07)).sum();
    (excess <= 0.0)
        .then(|| classes().map(move |[signals, ratios, _]| (signals[lane], ratios[lane])))
}

/// Joins the classes or bins whose ratios lie within half an octave.
pub(super) struct Condenser {
    /// The sums of `b r` and `b r²`, by the leading bits of `r`.
    slots: Vec<[f64; 2]>,
}

impl Default for Condenser {
    fn default() -> Self {
        Self { slots: vec![[0.0; 2]; 512] }
    }
}

impl Condenser {
    /// Sets the terms from source counts and their ratios. Gives all counts and the highest ratio.
    pub fn condense(
        &mut self,
        parts: impl Iterator<Item = (f32, f32)>,
        terms: &mut Terms,
    ) -> [f64; 2] {
        let (mut total, mut lowest, mut highest) = (0.0, self.slots.len(), 0);
        for (signal, ratio) in parts {
            let signal = f64::from(signal);
            total += signal;
            if ratio > 0.0 {
                let slot = (ratio.to_bits() >> 22) as usize;
                self.slots[slot][0] += signal;
                self.slots[slot][1] += signal * f64::from(ratio);
                (lowest, highest) = (lowest.min(slot), highest.max(slot));
            }
        }

        terms.clear();
        let mut ratio = 0.0;
        for slot in self.slots.iter_mut().take(highest + 1).skip(lowest) {
            let [signal, weighted] = std::mem::take(slot);
            if weighted > 0.0 {
                ratio = weighted / signal;
                terms.extend(std::iter::once(((signal / ratio) as f32, ratio as f32)));
            }
        }
        terms.pad();
        [total, ratio]
    }
}
