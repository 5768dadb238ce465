//! Checking a table once, so that no later read can go wrong.

use super::layout::{Cursor, Floats};
use super::{ResponseTable, TableError, TableRegion};
use crate::axis::Bracket;
use crate::quantity::Angle;
use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

/// The magic, version, length and checksum, which keep their places in every version.
const ENVELOPE_LEN: usize = 16;

impl<'a> ResponseTable<'a> {
    /// Checks the checksum and every value. Bytes after the table's end are ignored, so a whole
    /// flash partition may be passed.
    pub fn new(bytes: &'a [u8]) -> Result<Self, TableError> {
        let table = Self::read_header(open_envelope(bytes)?).ok_or(malformed("header fields"))?;
        let is_offset = |deg: f32| (0.0..=180.0).contains(&deg);
        let is_energy = |tev: f32| tev > 0.0 && tev.is_finite();
        if !rises(table.offsets_deg, 1, is_offset) {
            return Err(malformed("offsets"));
        }
        if !rises(table.zeniths_deg, 0, |deg| (0.0..=90.0).contains(&deg)) {
            return Err(malformed("zenith angles"));
        }
        if !(rises(table.edges_tev, 2, is_energy) && rises(table.true_edges_tev, 2, is_energy)) {
            return Err(malformed("energy edges"));
        }
        let sound = (0..table.block_starts.len()).all(|index| table.block_is_sound(index));
        if sound { Ok(table) } else { Err(malformed("response values")) }
    }

    fn read_header(bytes: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let &[_, version, _] = cursor.words(3)? else { return None };
        let version = u32::from_le_bytes(version);
        let (n_offsets, n_true, n_reco) = (cursor.count()?, cursor.count()?, cursor.count()?);
        let [region_kind, name_len] = cursor.array()?;
        let region_size = cursor.float()?;
        let region = match region_kind {
            0 if region_size > 0.0 && region_size <= 1.0 => TableRegion::Containment(region_size),
            1 if region_size > 0.0 && region_size <= 180.0 => {
                TableRegion::Radius(Angle::from_deg(region_size))
            }
            2 => TableRegion::RadMax,
            _ => return None,
        };
        let dead_time_fraction = cursor.float()?;
        (0.0..=1.0).contains(&dead_time_fraction).then_some(())?;
        let n_zeniths = if version < 2 { 0 } else { u32::from_le_bytes(cursor.array()?) };
        let n_zeniths = usize::try_from(n_zeniths).ok()?;
        Some(Self {
            bytes,
            version,
            zenith: (n_zeniths <= 1).then_some(Bracket::at(0)),
            zeniths_deg: cursor.floats(n_zeniths)?,
            region,
            dead_time_fraction,
            offsets_deg: cursor.floats(n_offsets)?,
            true_edges_tev: cursor.floats(n_true + 1)?,
            edges_tev: cursor.floats(n_reco + 1)?,
            block_starts: cursor.words(n_offsets.checked_mul(n_zeniths.max(1))?)?,
            name: core::str::from_utf8(cursor.bytes(name_len.into())?).ok()?,
        })
    }

    fn block_is_sound(&self, index: usize) -> bool {
        let Some(mut block) = self.block(index) else { return false };
        let mut row_is_sound = || {
            block.rows.row().is_some_and(|row| {
                row.first_bin + row.area_cm2.len() <= self.nbin()
                    && row.area_cm2.iter().all(|area| area >= 0.0 && area.is_finite())
            })
        };
        (1..self.true_edges_tev.len()).all(|_| row_is_sound())
            && block.safe_tev.iter().all(|&tev| tev >= 0.0 && tev.is_finite())
            && block.background.iter().all(f32::is_finite)
            && block.on_radius_deg.iter().all(|deg| deg.is_finite() && deg <= 180.0)
    }
}

/// The table's own bytes. The checksum comes before the version, so that a flipped bit is never
/// taken for a newer table.
fn open_envelope(bytes: &[u8]) -> Result<&[u8], TableError> {
    if bytes.iter().zip(ResponseTable::MAGIC).any(|(&found, expected)| found != expected) {
        return Err(TableError::NotATable);
    }
    let truncated = |expected| TableError::Truncated { expected, found: bytes.len() };
    let Some(&[_, version, len, _]) = Cursor::new(bytes).words(ENVELOPE_LEN / 4) else {
        return Err(truncated(ENVELOPE_LEN));
    };
    let len = usize::try_from(u32::from_le_bytes(len)).unwrap_or(usize::MAX);
    let table = bytes.get(..len).ok_or(truncated(len))?;
    let (content, checksum) = table.split_last_chunk().ok_or(TableError::Damaged)?;
    // A table is opened once, which does not earn a look-up table its kibibyte of flash.
    let computed = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC).checksum(content);
    if len < ENVELOPE_LEN || computed != u32::from_le_bytes(*checksum) {
        return Err(TableError::Damaged);
    }
    match u32::from_le_bytes(version) {
        0 => Err(malformed("header fields")),
        1..=ResponseTable::VERSION => Ok(table),
        version => Err(TableError::Newer { version }),
    }
}

fn malformed(part: &'static str) -> TableError {
    TableError::Malformed { part }
}

fn rises(nodes: Floats<'_>, fewest: usize, in_range: impl Fn(f32) -> bool) -> bool {
    nodes.len() >= fewest
        && nodes.iter().all(in_range)
        && nodes.iter().zip(nodes.iter().skip(1)).all(|(low, high)| low < high)
}
