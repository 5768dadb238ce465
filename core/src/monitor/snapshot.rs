//! Saving a state as checksummed bytes, the same on every chip.
//!
//! A snapshot is `GKSN`, its length as a `u32`, a version, a kind, the bytes of a float and a zero;
//! from version 2 its number as a `u32`; then each field in the order of its `stored!` line; then the
//! CRC-32 of all that. Numbers are little-endian. Any change to a `stored!` line makes a new version,
//! and the old must still open.

use super::{Status, Timestamp};
use crate::buffer::Buffer;
use crate::quantity::{Angle, Duration, Energy, Flux};
use crate::response::BinRates;
use crate::sensitivity::Requirements;
use crate::sky::FovPosition;
use crate::{Error, Real};
use core::fmt;
use core::num::NonZeroU64;
use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

const MAGIC: [u8; 4] = *b"GKSN";
const VERSION: u8 = 2;
/// A look-up table would be three times as fast, and take a kibibyte of flash.
const CHECKSUM: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

/// Why a snapshot was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SnapshotError {
    /// The bytes are no whole snapshot: erased, cut short, half overwritten or damaged.
    Torn,
    /// It is whole, but a later release wrote it.
    Newer,
    /// It is whole, but of another type or another precision.
    OtherKind,
    /// A buffer is too small for it.
    BufferFull {
        /// How many elements it must hold.
        needed: usize,
    },
}

impl fmt::Display for SnapshotError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Torn => f.write_str("the snapshot is torn or damaged"),
            Self::Newer => f.write_str("the snapshot is from a later release"),
            Self::OtherKind => f.write_str("the snapshot is of another type or precision"),
            Self::BufferFull { needed } => Error::BufferFull { needed }.fmt(f),
        }
    }
}

impl core::error::Error for SnapshotError {}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Monitor = 1,
    Night = 2,
}

/// Counts every byte, and keeps those that fit.
pub(super) struct Writer<'a> {
    out: &'a mut [u8],
    len: usize,
}

impl Writer<'_> {
    pub fn write(&mut self, value: &impl Stored) -> &mut Self {
        value.write(self);
        self
    }

    #[inline(never)]
    fn put(&mut self, bytes: &[u8]) {
        let room = self.out.get_mut(self.len..).unwrap_or_default();
        room.iter_mut().zip(bytes).for_each(|(place, &byte)| *place = byte);
        self.len = self.len.saturating_add(bytes.len());
    }
}

/// Notes a failure and goes on, which takes far less flash than an early return for each field.
#[derive(Clone)]
pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    version: u8,
    is_sound: bool,
}

impl Reader<'_> {
    pub fn read<V: Stored>(&mut self) -> V {
        V::read(self)
    }

    pub fn is_first_version(&self) -> bool {
        self.version == 1
    }

    /// A field that the first version lacks.
    pub fn read_since_2<V: Stored + Default>(&mut self) -> V {
        if self.is_first_version() { V::default() } else { self.read() }
    }

    pub fn read_slice<V: Stored, B: Buffer<V>>(
        &mut self,
        buffer: B,
    ) -> Result<B::Filled, SnapshotError> {
        let needed =
            Some(self.read()).filter(|&len| len <= self.bytes.len()).ok_or(SnapshotError::Torn)?;
        buffer.store(needed, |_| self.read()).map_err(|_| SnapshotError::BufferFull { needed })
    }

    /// Reads a slice over one of the same length.
    pub fn read_over<V: Stored>(&mut self, items: &mut [V]) -> Result<(), SnapshotError> {
        if self.read::<usize>() != items.len() {
            return Err(SnapshotError::OtherKind);
        }
        items.iter_mut().for_each(|item| *item = self.read());
        Ok(())
    }

    /// Whether all fields were sound, and none is left.
    pub fn finish(&self) -> Result<(), SnapshotError> {
        if self.is_sound && self.bytes.is_empty() { Ok(()) } else { Err(SnapshotError::Torn) }
    }

    fn checked<V>(&mut self, value: Option<V>, stand_in: V) -> V {
        self.is_sound &= value.is_some();
        value.unwrap_or(stand_in)
    }
}

/// A part of a snapshot, of a fixed length.
pub(super) trait Stored: Sized {
    fn write(&self, out: &mut Writer<'_>);
    fn read(reader: &mut Reader<'_>) -> Self;
}

/// Stores a struct as its fields, all of which must be listed.
macro_rules! stored {
    ($name:ident $(<$real:ident>)? { $($field:ident),* } $(since_2 { $($new:ident),* })?) => {
        impl$(<$real: crate::Real>)? super::snapshot::Stored for $name$(<$real>)? {
            fn write(&self, out: &mut super::snapshot::Writer<'_>) {
                $(super::snapshot::Stored::write(&self.$field, out);)*
                $($(super::snapshot::Stored::write(&self.$new, out);)*)?
            }

            fn read(reader: &mut super::snapshot::Reader<'_>) -> Self {
                Self { $($field: reader.read(),)* $($($new: reader.read_since_2(),)*)? }
            }
        }
    };
}
pub(super) use stored;

pub(super) fn seal<T: Real>(
    kind: Kind,
    number: u32,
    out: &mut [u8],
    content: impl FnOnce(&mut Writer<'_>),
) -> crate::Result<usize> {
    let mut writer = Writer { out, len: 0 };
    writer.write(&[MAGIC, [0; 4], label::<T>(kind)]).write(&number);
    content(&mut writer);
    let needed = writer.len.saturating_add(4);
    let whole = writer.out.get_mut(..needed).and_then(<[u8]>::split_last_chunk_mut);
    let (content, checksum) = whole.ok_or(Error::BufferFull { needed })?;
    needed.write(&mut Writer { out: content, len: MAGIC.len() });
    *checksum = CHECKSUM.checksum(content).to_le_bytes();
    Ok(needed)
}

/// The number that a whole snapshot was saved with. Of two, the newer has the higher.
///
/// It is 0 unless [`Monitor::save_numbered`](super::Monitor::save_numbered) or
/// [`Night::save_numbered`](super::Night::save_numbered) wrote it.
pub fn snapshot_number(snapshot: &[u8]) -> Result<u32, SnapshotError> {
    unseal(snapshot).map(|(_, number, _)| number)
}

/// The content.
pub(super) fn open<T: Real>(kind: Kind, snapshot: &[u8]) -> Result<Reader<'_>, SnapshotError> {
    let (([_, found @ ..], _, reader), [_, wanted @ ..]) = (unseal(snapshot)?, label::<T>(kind));
    if found == wanted { Ok(reader) } else { Err(SnapshotError::OtherKind) }
}

/// The label, the number and the content. The checksum comes first, so that a flipped bit is never
/// taken for a version.
fn unseal(snapshot: &[u8]) -> Result<([u8; 4], u32, Reader<'_>), SnapshotError> {
    let mut reader = Reader { bytes: snapshot, version: VERSION, is_sound: true };
    let (magic, len): ([u8; 4], usize) = (reader.read(), reader.read());
    let whole = snapshot.get(..len).and_then(<[u8]>::split_last_chunk);
    let (content, checksum) = whole.ok_or(SnapshotError::Torn)?;
    if magic != MAGIC || CHECKSUM.checksum(content) != u32::from_le_bytes(*checksum) {
        return Err(SnapshotError::Torn);
    }
    reader.bytes = content;
    let [.., label @ [version, ..]] = reader.read::<[[u8; 4]; 3]>();
    reader.version = version;
    if version > VERSION {
        Err(SnapshotError::Newer)
    } else {
        Ok((label, reader.read_since_2(), reader))
    }
}

fn label<T: Real>(kind: Kind) -> [u8; 4] {
    [VERSION, kind as u8, if T::IS_DOUBLE { 8 } else { 4 }, 0]
}

pub(super) fn write_slice<V: Stored>(items: &[V], out: &mut Writer<'_>) {
    items.len().write(out);
    items.iter().for_each(|item| item.write(out));
}

macro_rules! stored_whole_numbers {
    ($($number:ty),*) => {$(
        impl Stored for $number {
            #[inline(never)]
            fn write(&self, out: &mut Writer<'_>) {
                out.put(&self.to_le_bytes());
            }

            #[inline(never)]
            fn read(reader: &mut Reader<'_>) -> Self {
                let bytes = reader.bytes.split_off(..size_of::<Self>());
                let bytes = bytes.and_then(<[u8]>::first_chunk);
                reader.checked(bytes.copied().map(Self::from_le_bytes), 0)
            }
        }
    )*};
}
stored_whole_numbers!(u8, u16, u32, u64);

/// Stores a type as a plainer one, given the way there and the way back.
macro_rules! stored_as {
    ($($(<$real:ident>)? for $name:ty as $plain:ty: $there:expr, $back:expr;)*) => {$(
        impl$(<$real: Real>)? Stored for $name {
            fn write(&self, out: &mut Writer<'_>) {
                let there: fn(Self) -> $plain = $there;
                there(*self).write(out);
            }

            fn read(reader: &mut Reader<'_>) -> Self {
                let back: fn($plain) -> Self = $back;
                back(reader.read())
            }
        }
    )*};
}
stored_as! {
    for bool as u8: u8::from, |byte| byte != 0;
    for usize as u32: |size| size as u32, |size| size as usize;
    for Timestamp as u64: Timestamp::micros, Timestamp::from_micros;
    <T> for Angle<T> as T: Angle::deg, Angle::from_deg;
    <T> for Duration<T> as T: Duration::seconds, Duration::from_seconds;
    <T> for Energy<T> as T: Energy::tev, Energy::from_tev;
    <T> for Flux<T> as T: Flux::per_cm2_s, Flux::from_per_cm2_s;
    <T> for FovPosition<T> as [Angle<T>; 2]:
        |position| [position.lon(), position.lat()],
        |[lon, lat]| FovPosition::new(lon, lat);
}

impl Stored for NonZeroU64 {
    fn write(&self, out: &mut Writer<'_>) {
        self.get().write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        let value = Self::new(reader.read());
        reader.checked(value, Self::MIN)
    }
}

impl<T: Real> Stored for Requirements<T> {
    fn write(&self, out: &mut Writer<'_>) {
        [self.alpha(), self.n_sigma(), self.gamma_min(), self.bkg_syst()].write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        let [alpha, n_sigma, gamma_min, bkg_syst] = reader.read();
        let all = || {
            Self::default()
                .with_alpha(alpha)?
                .with_n_sigma(n_sigma)?
                .with_gamma_min(gamma_min)?
                .with_bkg_syst(bkg_syst)
        };
        reader.checked(all().ok(), Self::default())
    }
}

stored!(BinRates<T> { e_min, e_max, signal, background, on_radius });

impl<T: Real> Stored for T {
    fn write(&self, out: &mut Writer<'_>) {
        if T::IS_DOUBLE {
            self.to_f64().to_bits().write(out);
        } else {
            self.to_f32().to_bits().write(out);
        }
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        if T::IS_DOUBLE {
            T::of(f64::from_bits(reader.read()))
        } else {
            T::of_f32(f32::from_bits(reader.read()))
        }
    }
}

impl<V: Stored + Copy, const N: usize> Stored for [V; N] {
    fn write(&self, out: &mut Writer<'_>) {
        self.iter().for_each(|item| item.write(out));
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        let mut items = [reader.read(); N];
        for item in items.iter_mut().skip(1) {
            *item = reader.read();
        }
        items
    }
}

/// `None` takes as much room as a value, so that a snapshot's length is fixed.
impl<V: Stored + Copy + Default> Stored for Option<V> {
    fn write(&self, out: &mut Writer<'_>) {
        self.is_some().write(out);
        self.unwrap_or_default().write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        let (is_some, value) = (bool::read(reader), reader.read());
        is_some.then_some(value)
    }
}

impl<T: Real> Stored for Result<Requirements<T>, Status> {
    fn write(&self, out: &mut Writer<'_>) {
        self.ok().write(out);
        (*self == Err(Status::OverPointing)).write(out);
    }

    fn read(reader: &mut Reader<'_>) -> Self {
        let (requirements, is_over_pointing) = (Option::read(reader), bool::read(reader));
        let why = if is_over_pointing { Status::OverPointing } else { Status::OffRegionsExcluded };
        requirements.ok_or(why)
    }
}
