//! Little-endian numbers, rows and blocks, read from bytes of any alignment.

pub(super) type Word = [u8; 4];

/// An array of `f32` in place.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Floats<'a>(&'a [Word]);

impl<'a> Floats<'a> {
    pub fn len(self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = f32> + Clone + use<'a> {
        self.0.iter().map(|&word| f32::from_le_bytes(word))
    }

    /// An element, unless it is negative, which marks it as unknown.
    #[inline]
    pub fn known(self, index: usize) -> Option<f32> {
        self.0.get(index).map(|&word| f32::from_le_bytes(word)).filter(|&value| value >= 0.0)
    }
}

/// Area times dispersion for one true bin, over the reconstructed bins from `first_bin` up.
#[derive(Clone, Copy, Default)]
pub(super) struct Row<'a> {
    pub first_bin: usize,
    pub area_cm2: Floats<'a>,
}

/// The response at one zenith angle and one offset.
pub(super) struct Block<'a> {
    pub safe_tev: [f32; 2],
    pub on_radius_deg: Floats<'a>,
    pub background: Floats<'a>,
    pub rows: Cursor<'a>,
}

/// The bytes that are not yet read. A read past their end is `None`.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    /// A `u16`.
    #[inline]
    pub fn count(&mut self) -> Option<usize> {
        self.array().map(u16::from_le_bytes).map(usize::from)
    }

    #[inline]
    pub fn words(&mut self, len: usize) -> Option<&'a [Word]> {
        Some(self.bytes(len.checked_mul(4)?)?.as_chunks().0)
    }

    #[inline]
    pub fn floats(&mut self, len: usize) -> Option<Floats<'a>> {
        self.words(len).map(Floats)
    }

    #[inline]
    pub fn row(&mut self) -> Option<Row<'a>> {
        let (first_bin, len) = (self.count()?, self.count()?);
        Some(Row { first_bin, area_cm2: self.floats(len)? })
    }

    #[inline]
    pub fn float(&mut self) -> Option<f32> {
        self.array().map(f32::from_le_bytes)
    }

    /// Before version 2, all energies are taken as safe.
    pub fn block(mut self, nbin: usize, version: u32) -> Option<Block<'a>> {
        let safe_tev = if version < 2 { [0.0, f32::MAX] } else { [self.float()?, self.float()?] };
        let (on_radius_deg, background) = (self.floats(nbin)?, self.floats(nbin)?);
        Some(Block { safe_tev, on_radius_deg, background, rows: self })
    }
}
