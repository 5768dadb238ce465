//! A response over offsets, read in place from the bytes that `gammakit bake` writes.
//!
//! `docs/response-table.md` specifies the format.

mod error;
mod layout;
mod parse;

pub use error::TableError;

use super::BinRates;
use crate::axis::Bracket;
use crate::buffer::Buffer;
use crate::model::SpectralModel;
use crate::quantity::{Angle, Energy};
use crate::real::nearly_equal;
use crate::{Error, Real, Result};
use layout::{Block, Cursor, Floats, Word};

/// How the on region of a [`ResponseTable`] was chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TableRegion {
    /// In each bin, the radius that holds this fraction of the PSF.
    Containment(f32),
    /// One radius at all energies.
    Radius(Angle<f32>),
    /// The cut of a point-like response.
    RadMax,
}

/// An instrument's response to a point source at several offsets. It borrows its bytes, which may
/// lie in flash at any alignment.
///
/// ```
/// use gammakit_core::{heapless::Vec, model::PowerLaw, quantity::{Angle, Duration}};
/// use gammakit_core::{response::ResponseTable, sensitivity::Requirements};
///
/// fn hours_needed(flash: &[u8], source: &PowerLaw<f32>) -> Option<f32> {
///     let table = ResponseTable::new(flash).ok()?;
///     let rates = table.rates(Angle::from_deg(0.7), source, Vec::<_, 20>::new()).ok()?;
///     Requirements::default().time_to_detection(&rates).ok()?.livetime().map(Duration::hours)
/// }
/// assert_eq!(hours_needed(b"erased flash", &PowerLaw::with_index(2.0)?), None);
/// # Ok::<(), gammakit_core::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
pub struct ResponseTable<'a> {
    bytes: &'a [u8],
    name: &'a str,
    region: TableRegion,
    dead_time_fraction: f32,
    offsets_deg: Floats<'a>,
    true_edges_tev: Floats<'a>,
    edges_tev: Floats<'a>,
    block_starts: &'a [Word],
}

impl<'a> ResponseTable<'a> {
    /// The first bytes of every table.
    pub const MAGIC: [u8; 4] = *b"GKRT";

    /// The newest version of the format that this release reads.
    pub const VERSION: u32 = 1;

    /// The table's own bytes, without whatever followed them.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The instrument's name.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// How the on region was chosen.
    pub fn region(&self) -> TableRegion {
        self.region
    }

    /// The dead part of the on time, for which the background rates are already corrected.
    pub fn dead_time_fraction(&self) -> f32 {
        self.dead_time_fraction
    }

    /// The number of reconstructed bins, which [`rates`](Self::rates) needs room for.
    pub fn nbin(&self) -> usize {
        self.edges_tev.len().saturating_sub(1)
    }

    /// The baked offsets, rising.
    pub fn offsets(&self) -> impl ExactSizeIterator<Item = Angle<f32>> + Clone + use<'a> {
        self.offsets_deg.iter().map(Angle::from_deg)
    }

    /// The edges of the reconstructed bins.
    pub fn energy_edges(&self) -> impl ExactSizeIterator<Item = Energy<f32>> + Clone + use<'a> {
        self.edges_tev.iter().map(Energy::from_tev)
    }

    /// The edges of the true bins.
    pub fn energy_true_edges(
        &self,
    ) -> impl ExactSizeIterator<Item = Energy<f32>> + Clone + use<'a> {
        self.true_edges_tev.iter().map(Energy::from_tev)
    }

    /// The rates of a source in each reconstructed bin.
    ///
    /// Between baked offsets the signal and the radius are interpolated linearly, and the
    /// background in its logarithm. Beyond them this is [`Error::OffsetOutsideTable`].
    pub fn rates<T: Real, B: Buffer<BinRates<T>>>(
        &self,
        offset: Angle<T>,
        model: &impl SpectralModel<T>,
        buffer: B,
    ) -> Result<B::Filled> {
        let place = self.bracket(offset.deg()).ok_or(Error::OffsetOutsideTable)?;
        let block = |index| self.block(index).ok_or(Error::OffsetOutsideTable);
        let (mut lower, mut upper) = (block(place.lower())?, block(place.upper())?);
        let both = |index, below: Floats, above: Floats| {
            let (below, above) = (below.known(index)?, above.known(index)?);
            Some(move |block| T::of_f32(if block == place.lower() { below } else { above }))
        };
        let edge = |index| Energy::from_tev(T::of_f32(self.edges_tev.known(index).unwrap_or(0.0)));
        let mut bins = buffer.store(self.nbin(), |index| BinRates {
            e_min: edge(index),
            e_max: edge(index + 1),
            signal: T::ZERO,
            background: both(index, lower.background, upper.background)
                .map(|rate| place.logarithmic(rate)),
            on_radius: both(index, lower.on_radius_deg, upper.on_radius_deg)
                .map(|deg| Angle::from_deg(place.linear(deg))),
        })?;
        let edges = self.true_edges_tev.iter().map(|tev| Energy::from_tev(T::of_f32(tev)));
        for (low, high) in edges.clone().zip(edges.skip(1)) {
            let below = lower.rows.row().unwrap_or_default();
            let above = upper.rows.row().filter(|_| place.upper() != place.lower());
            let above = above.unwrap_or_default();
            if below.area_cm2.len() + above.area_cm2.len() == 0 {
                continue;
            }
            let flux = model.integral(low, high).per_cm2_s();
            for (row, weight) in [(below, T::ONE - place.weight()), (above, place.weight())] {
                let band = bins.get_mut(row.first_bin..).unwrap_or_default();
                BinRates::add_signal(band, flux * weight, row.area_cm2.iter().map(T::of_f32));
            }
        }
        BinRates::check_signal(&bins)?;
        Ok(bins)
    }

    /// An offset within rounding of a baked one is that one, since they are stored in `f32`.
    fn bracket<T: Real>(&self, deg: T) -> Option<Bracket<T>> {
        let mut previous = None;
        for (index, baked) in self.offsets_deg.iter().map(T::of_f32).enumerate() {
            if deg.is_finite() && nearly_equal(deg, baked) {
                return Some(Bracket::at(index));
            }
            if deg < baked {
                let (lower, below) = previous?;
                return Some(Bracket::after(lower, (deg - below) / (baked - below)));
            }
            previous = Some((index, baked));
        }
        None
    }

    fn block(&self, index: usize) -> Option<Block<'a>> {
        let start = u32::from_le_bytes(*self.block_starts.get(index)?);
        Cursor::new(self.bytes.get(usize::try_from(start).ok()?..)?).block(self.nbin())
    }
}

// Derived, these would print every byte.
impl core::fmt::Debug for ResponseTable<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "ResponseTable({:?}, {} bytes)", self.name, self.bytes.len())
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for ResponseTable<'_> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "ResponseTable({=str:?}, {=usize} bytes)", self.name, self.bytes.len());
    }
}
