//! Writing version 1 of the format in `docs/response-table.md`.

use crate::base::error::error;
use crate::instrument::irf::{OnRegion, RegionResponse};
use crate::{Angle, Result};
use gammakit_core::response::ResponseTable;

const VERSION: u32 = 1;
const LENGTH_POSITION: usize = 8;
const UNKNOWN: f64 = -1.0;

/// The responses share their axes, and their offsets rise.
pub(super) fn encode(
    name: &str,
    on_region: OnRegion,
    dead_time_fraction: f64,
    responses: &[(Angle, RegionResponse)],
) -> Result<Vec<u8>> {
    let Some((_, first)) = responses.first() else {
        return Err(error!(Argument, "there are no offsets to bake"; "give one or more"));
    };
    let (region_kind, region_size) = match on_region {
        OnRegion::Containment(fraction) => (0, fraction),
        OnRegion::Radius(radius) => (1, radius.deg()),
        OnRegion::RadMax => (2, 0.0),
    };
    let name_len = (0..=u8::MAX).rfind(|&len| name.is_char_boundary(len.into())).unwrap_or(0);
    let mut out = Writer([ResponseTable::MAGIC, VERSION.to_le_bytes(), [0; 4]].concat());
    out.counts([responses.len(), first.energy_true().nbin(), first.energy().nbin()])?;
    out.0.extend([region_kind, name_len]);
    out.floats([region_size, dead_time_fraction]);
    out.floats(responses.iter().map(|(offset, _)| offset.deg()));
    out.floats(first.energy_true().edges_tev().iter().chain(first.energy().edges_tev()).copied());
    let directory = out.0.len();
    out.0.resize(directory + 4 * responses.len(), 0);
    out.0.extend(name[..name_len.into()].bytes());
    // Rows are whole words, so this keeps every number aligned in a table that is.
    out.0.resize(out.0.len().next_multiple_of(4), 0);
    for (index, (_, response)) in responses.iter().enumerate() {
        out.set_size(directory + 4 * index, out.0.len())?;
        out.block(response)?;
    }
    out.set_size(LENGTH_POSITION, out.0.len() + 4)?;
    let mut checksum = flate2::Crc::new();
    checksum.update(&out.0);
    out.0.extend(checksum.sum().to_le_bytes());
    Ok(out.0)
}

struct Writer(Vec<u8>);

impl Writer {
    fn block(&mut self, response: &RegionResponse) -> Result<()> {
        let per_bin = response.on_radius_deg().iter().chain(response.background());
        self.floats(per_bin.map(|value| value.unwrap_or(UNKNOWN)));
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
                error!(Limit, "a response table cannot have {count} bins or offsets"; "use at most 65535")
            })?;
            self.0.extend(count.to_le_bytes());
        }
        Ok(())
    }

    fn set_size(&mut self, position: usize, size: usize) -> Result<()> {
        let size = u32::try_from(size).map_err(
            |_| error!(Limit, "the response table would exceed 4 GiB"; "use fewer bins or offsets"),
        )?;
        self.0[position..position + 4].copy_from_slice(&size.to_le_bytes());
        Ok(())
    }
}
