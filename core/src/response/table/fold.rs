//! Folding a spectrum through the blocks around an offset and a zenith angle.

use super::layout::{Block, Floats, Row};
use super::{ResponseTable, bracket};
use crate::axis::Bracket;
use crate::buffer::Buffer;
use crate::model::SpectralModel;
use crate::quantity::{Angle, Energy};
use crate::response::{BinRates, ZenithWeight};
use crate::{Error, Real, Result};

/// Edges stored in `f32` miss round thresholds by a little.
const SLACK: f32 = 1.0 + 1e-6;

/// The two blocks around an offset, at one baked zenith angle.
struct Layer<'a, T> {
    place: Bracket<T>,
    lower: Block<'a>,
    upper: Block<'a>,
}

impl<'a, T: Real> Layer<'a, T> {
    /// The next true bin's rows, with their weights.
    #[inline(always)]
    fn next_rows(&mut self) -> [(Row<'a>, T); 2] {
        let below = self.lower.rows.row().unwrap_or_default();
        let above = self.upper.rows.row().filter(|_| self.place.upper() != self.place.lower());
        [(below, T::ONE - self.place.weight()), (above.unwrap_or_default(), self.place.weight())]
    }

    /// Gives a bin its background and radius, where both blocks know them.
    #[inline(never)]
    fn describe(&self, index: usize, bin: BinRates<T>) -> BinRates<T> {
        let both = |below: Floats, above: Floats| {
            let (below, above) = (below.known(index)?, above.known(index)?);
            Some(move |block| T::of_f32(if block == self.place.lower() { below } else { above }))
        };
        BinRates {
            background: both(self.lower.background, self.upper.background)
                .map(|rate| self.place.logarithmic(rate)),
            on_radius: both(self.lower.on_radius_deg, self.upper.on_radius_deg)
                .map(|deg| Angle::from_deg(self.place.linear(deg))),
            ..bin
        }
    }
}

impl<'a> ResponseTable<'a> {
    /// The rates of a source in each reconstructed bin.
    ///
    /// Between baked offsets the signal and the radius are interpolated linearly, and the
    /// background in its logarithm. Beyond them this is [`Error::OffsetOutsideTable`]. A bin that is
    /// not wholly in the [safe range](Self::safe_range) has no signal, background or radius.
    pub fn rates<T: Real, B: Buffer<BinRates<T>>>(
        &self,
        offset: Angle<T>,
        model: &impl SpectralModel<T>,
        buffer: B,
    ) -> Result<B::Filled> {
        let edge = |index| Energy::from_tev(T::of_f32(self.edges_tev.known(index).unwrap_or(0.0)));
        // Until the folding is done, `background` holds the signal at the higher zenith angle.
        let mut bins = buffer.store(self.nbin(), |index| BinRates {
            e_min: edge(index),
            e_max: edge(index + 1),
            signal: T::ZERO,
            background: Some(T::ZERO),
            on_radius: None,
        })?;
        self.fold(offset, &|e_min, e_max| model.integral(e_min, e_max).per_cm2_s(), &mut bins)?;
        Ok(bins)
    }

    /// Not generic over the model or the buffer, so that firmware holds it once.
    #[inline(never)]
    fn fold<T: Real>(
        &self,
        offset: Angle<T>,
        flux: &dyn Fn(Energy<T>, Energy<T>) -> T,
        bins: &mut [BinRates<T>],
    ) -> Result<()> {
        let (mut low, mut high, weight) = self.layers(offset)?;
        let edges = self.true_edges_tev.iter().map(|tev| Energy::from_tev(T::of_f32(tev)));
        for (e_min, e_max) in edges.clone().zip(edges.skip(1)) {
            let (rows, high_rows) = (low.next_rows(), high.as_mut().map(Layer::next_rows));
            let is_empty =
                |[(a, _), (b, _)]: &[(Row, T); 2]| a.area_cm2.len() + b.area_cm2.len() == 0;
            if is_empty(&rows) && high_rows.as_ref().is_none_or(is_empty) {
                continue;
            }
            let flux = flux(e_min, e_max);
            for (row, weight) in &rows {
                let band = bins.get_mut(row.first_bin..).unwrap_or_default();
                BinRates::add_signal(band, flux * *weight, row.area_cm2.iter().map(T::of_f32));
            }
            let Some(high_rows) = &high_rows else { continue };
            for (row, weight) in high_rows {
                let band = bins.get_mut(row.first_bin..).unwrap_or_default();
                for (bin, area) in band.iter_mut().zip(row.area_cm2.iter()) {
                    bin.background =
                        bin.background.map(|sum| sum + flux * *weight * T::of_f32(area));
                }
            }
        }
        BinRates::check_signal(bins)?;

        let [safe_min, safe_max] = self.safe_tev(&low, high.as_ref(), weight.to_f32());
        for (index, bin) in bins.iter_mut().enumerate() {
            let mut found = low.describe(index, *bin);
            if let Some(high) = &high {
                let signal = bin.background.unwrap_or_default();
                found = ZenithWeight(weight)
                    .rates(&found, &high.describe(index, BinRates { signal, ..*bin }));
            }
            let is_safe = bin.e_min.tev().to_f32() * SLACK >= safe_min
                && bin.e_max.tev().to_f32() <= safe_max * SLACK;
            // From version 2 on, no radius means no response, and the zeros of its rows mean nothing.
            let is_known = found.on_radius.is_some() || self.version < 2;
            let nothing = BinRates { e_min: bin.e_min, e_max: bin.e_max, ..BinRates::default() };
            *bin = if is_safe && is_known { found } else { nothing };
        }
        BinRates::check_signal(bins)
    }

    /// The reconstructed energies in which the response can be trusted, within the table's edges.
    ///
    /// Between offsets it is what both have in common. Between zenith angles its logarithm is
    /// interpolated, as the rates' is.
    pub fn safe_range<T: Real>(&self, offset: Angle<T>) -> Result<(Energy<T>, Energy<T>)> {
        let (low, high, weight) = self.layers(offset)?;
        let range = self.safe_tev(&low, high.as_ref(), weight.to_f32());
        Ok(range.map(|tev| Energy::from_tev(T::of_f32(tev))).into())
    }

    fn safe_tev<T>(
        &self,
        low: &Layer<'a, T>,
        high: Option<&Layer<'a, T>>,
        weight: f32,
    ) -> [f32; 2] {
        let edge = |index| self.edges_tev.known(index).unwrap_or(0.0);
        let shared = |layer: &Layer<'a, T>| {
            let ([a_min, a_max], [b_min, b_max]) = (layer.lower.safe_tev, layer.upper.safe_tev);
            [a_min.max(b_min), a_max.min(b_max)].map(|tev| tev.max(edge(0)).min(edge(self.nbin())))
        };
        let Some(high) = high else { return shared(low) };
        let ([low_min, low_max], [high_min, high_max]) = (shared(low), shared(high));
        let between = |low: f32, high: f32| {
            Bracket::after(0, weight).logarithmic(|at| if at == 0 { low } else { high })
        };
        [between(low_min, high_min), between(low_max, high_max)]
    }

    /// The layer at or below the zenith angle, the one above if it is needed, and that one's weight.
    fn layers<T: Real>(&self, offset: Angle<T>) -> Result<(Layer<'a, T>, Option<Layer<'a, T>>, T)> {
        let unchosen = Error::Argument {
            name: "the zenith angle",
            must_be: "chosen, since the table has several",
        };
        let zenith = self.zenith.ok_or(unchosen)?;
        let place = bracket(self.offsets_deg, offset.deg()).ok_or(Error::OffsetOutsideTable)?;
        let layer = |index: usize| {
            let block =
                |at| self.block(index.wrapping_mul(self.offsets_deg.len()).wrapping_add(at));
            let blocks = block(place.lower()).zip(block(place.upper()));
            blocks
                .map(|(lower, upper)| Layer { place, lower, upper })
                .ok_or(Error::OffsetOutsideTable)
        };
        let high = (zenith.upper() != zenith.lower()).then(|| layer(zenith.upper())).transpose()?;
        Ok((layer(zenith.lower())?, high, T::of_f32(zenith.weight())))
    }
}
