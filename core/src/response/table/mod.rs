//! A response over zenith angles and offsets, read in place from the bytes that `gammakit bake` writes.
//!
//! `docs/response-table.md` specifies the format.

mod error;
mod fold;
mod layout;
mod parse;

pub use error::TableError;

use super::ZenithWeight;
use crate::axis::Bracket;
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

/// An instrument's response to a point source at several offsets, and at one zenith angle or
/// several. It borrows its bytes, which may lie in flash at any alignment.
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
    version: u32,
    name: &'a str,
    region: TableRegion,
    dead_time_fraction: f32,
    zeniths_deg: Floats<'a>,
    /// The place among them, once there is one.
    zenith: Option<Bracket<f32>>,
    offsets_deg: Floats<'a>,
    true_edges_tev: Floats<'a>,
    edges_tev: Floats<'a>,
    block_starts: &'a [Word],
}

impl<'a> ResponseTable<'a> {
    /// The first bytes of every table.
    pub const MAGIC: [u8; 4] = *b"GKRT";

    /// The newest version of the format that this release reads.
    pub const VERSION: u32 = 2;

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

    /// The baked zenith angles, rising; none if the response did not state its own.
    pub fn zeniths(&self) -> impl ExactSizeIterator<Item = Angle<f32>> + Clone + use<'a> {
        self.zeniths_deg.iter().map(Angle::from_deg)
    }

    /// The same table at a zenith angle from the first baked one to the last. A table of several
    /// gives [`rates`](Self::rates) only after this.
    pub fn at_zenith<T: Real>(&self, zenith: Angle<T>) -> Result<Self> {
        let outside = Error::Argument { name: "the zenith angle", must_be: "within the table's" };
        let deg = zenith.deg().to_f32();
        let mut place = bracket(self.zeniths_deg, deg).ok_or(outside)?;
        if place.upper() != place.lower() {
            let baked = |index| self.zeniths().nth(index).unwrap_or_default();
            let (low, high) = (baked(place.lower()), baked(place.upper()));
            let ZenithWeight(weight) = ZenithWeight::new(low, high, Angle::from_deg(deg))?;
            place = Bracket::after(place.lower(), weight);
        }
        Ok(Self { zenith: Some(place), ..*self })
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

    /// Blocks are counted through the offsets of each zenith angle in turn.
    fn block(&self, index: usize) -> Option<Block<'a>> {
        let start = u32::from_le_bytes(*self.block_starts.get(index)?);
        Cursor::new(self.bytes.get(usize::try_from(start).ok()?..)?)
            .block(self.nbin(), self.version)
    }
}

/// An angle within rounding of a baked one is that one, since they are stored in `f32`.
fn bracket<T: Real>(baked_deg: Floats<'_>, deg: T) -> Option<Bracket<T>> {
    let mut previous = None;
    for (index, baked) in baked_deg.iter().map(T::of_f32).enumerate() {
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
