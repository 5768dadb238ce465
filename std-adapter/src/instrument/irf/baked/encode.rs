//! Writing version 2 of the format in `docs/response-table.md`.

use crate::instrument::irf::{OnRegion, RegionResponse};
use crate::{Angle, Energy, Result};
use gammakit_core::response::ResponseTable;

const VERSION: u32 = 2;
const LENGTH_POSITION: usize = 8;
const UNKNOWN: f64 = -1.0;

/// What all of a table's blocks share.
pub(super) struct Header<'a> {
    pub name: &'a str,
    pub on_region: OnRegion,
    pub dead_time_fraction: f64,
    /// Rising; none if the one response does not state its own.
    pub zeniths: &'a [Angle],
    /// Rising.
    pub offsets: &'a [Angle],
}

/// The response at one zenith angle and one offset.
#[derive(Clone)]
pub(super) struct Node {
    pub response: RegionResponse,
    pub safe_range: (Option<Energy>, Option<Energy>),
    /// Bins that are stored as unknown, since they cannot be interpolated from here.
    pub left_out: Vec<usize>,
}

/// The nodes share their axes, and run through the offsets of each zenith angle in turn.
pub(super) fn encode(header: &Header<'_>, nodes: &[&Node]) -> Result<Vec<u8>> {
    let &Header { name, on_region, dead_time_fraction, zeniths, offsets } = header;
    let Some(Node { response: first, .. }) = nodes.first() else {
        return Err(
            error!(Argument, "there are no offsets to bake").with_remedy("give one or more")
        );
    };
    let (region_kind, region_size) = match on_region {
        OnRegion::Containment(fraction) => (0, fraction),
        OnRegion::Radius(radius) => (1, radius.deg()),
        OnRegion::RadMax => (2, 0.0),
    };

    let name_len = (0..=u8::MAX).rfind(|&len| name.is_char_boundary(len.into())).unwrap_or(0);
    let mut out = Writer([ResponseTable::MAGIC, VERSION.to_le_bytes(), [0; 4]].concat());
    out.counts([offsets.len(), first.energy_true().nbin(), first.energy().nbin()])?;
    out.0.extend([region_kind, name_len]);
    out.floats([region_size, dead_time_fraction]);
    out.counts([zeniths.len(), 0])?;
    out.floats(zeniths.iter().chain(offsets).map(|angle| angle.deg()));
    out.floats(first.energy_true().edges_tev().iter().chain(first.energy().edges_tev()).copied());

    let directory = out.0.len();
    out.0.resize(directory + 4 * nodes.len(), 0);
    out.0.extend(name[..name_len.into()].bytes());
    // Rows are whole words, so this keeps every number aligned in a table that is.
    out.0.resize(out.0.len().next_multiple_of(4), 0);

    for (index, node) in nodes.iter().enumerate() {
        out.set_size(directory + 4 * index, out.0.len())?;
        out.block(node)?;
    }

    out.set_size(LENGTH_POSITION, out.0.len() + 4)?;
    let mut checksum = flate2::Crc::new();
    checksum.update(&out.0);
    out.0.extend(checksum.sum().to_le_bytes());
    Ok(out.0)
}

struct Writer(Vec<u8>);

impl Writer {
    fn block(&mut self, Node { response, safe_range: (low, high), left_out }: &Node) -> Result<()> {
        let most = f64::from(f32::MAX);
        let safe_tev = [low.map_or(0.0, Energy::tev), high.map_or(most, Energy::tev)];
        self.floats(safe_tev.map(|tev| tev.clamp(0.0, most)));
        for per_bin in [response.on_radius_deg(), response.background()] {
            let kept = per_bin
                .iter()
                .enumerate()
                .map(|(bin, value)| value.filter(|_| !left_out.contains(&bin)));
            self.floats(kept.map(|value| value.unwrap_or(UNKNOWN)));
        }
        for (chances, area) in response.dispersion().rows().zip(response.area_cm2()) {
            let is_kept = |chance: &f64| (area * chance) as f32 > 0.0;
            let first = chances.iter().position(is_kept).unwrap_or(0);
            let end = chances.iter().rposition(is_kept).map_or(0, |last| last + 1);
            self.counts([first, end - first])?;
            self.floats(chances[first..end].iter().map(|chance| area * chance));
        }
        Ok(())
    }

    fn floats(&mut self, values: impl IntoIterator<Item = f64>) {
        self.0.extend(values.into_iter().flat_map(|value| (value as f32).to_le_bytes()));
    }

    fn counts(&mut self, counts: impl IntoIterator<Item = usize>) -> Result<()> {
        for count in counts {
            let count = u16::try_from(count).map_err(|_| {
                error!(Limit, "a response table cannot have {count} bins or offsets")
                    .with_remedy("use at most 65535")
            })?;
            self.0.extend(count.to_le_bytes());
        }
        Ok(())
    }

    fn set_size(&mut self, position: usize, size: usize) -> Result<()> {
        let size = u32::try_from(size).map_err(|_| {
            error!(Limit, "the response table would exceed 4 GiB")
                .with_remedy("use fewer bins or offsets")
        })?;
        self.0[position..position + 4].copy_from_slice(&size.to_le_bytes());
        Ok(())
    }
}
