//! The keywords of a HEALPix table.

use super::source::{Source, whole_numbers};
use crate::files::fits::Hdu;
use crate::files::table::{Meta, Table};
use crate::geometry::axis::word;
use crate::geometry::healpix::{Healpix, Ordering};
use crate::geometry::sky::{Frame, IN_OTHER_FRAME};
use crate::geometry::wcs::equatorial_frame;
use crate::map::HpxGeom;
use crate::map::hpx::HpxPixels;
use crate::{Error, Result};

/// healpy's mark for a missing pixel. In `f32` it is not exactly this.
pub(super) const UNSEEN: f64 = -1.6375e30;
/// Set in a sparse table that lists every pixel of a partial map, zeros too.
pub(super) const LISTS_COVERAGE: &str = "HPX_LIST";

/// How a table's rows find their pixels: `INDXSCHM`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    /// By their order.
    Implicit,
    /// By a column of HEALPix numbers.
    Explicit,
    /// By a column of places among the pixels of `HPX_REG`.
    Local,
    /// By a HEALPix number and a plane in each row.
    Sparse,
}

impl Scheme {
    pub fn of(hdu: &Hdu) -> Result<Self> {
        let header = hdu.header();
        let grain = header.integer("GRAIN")?.unwrap_or(0);
        if grain > 1 {
            return Err(error!(
                Unsupported,
                "GRAIN = {grain}, an index for blocks of pixels, is not supported"
            )
            .with_remedy("write it with an index for each pixel"));
        }
        let is_partial =
            grain == 1 || header.is("OBJECT", "PARTIAL") || hdu.column_index("PIXEL") == Some(0);
        match word(header, "INDXSCHM")?.map(str::to_uppercase).as_deref() {
            None if is_partial && hdu.column_names().len() > 1 => Ok(Self::Explicit),
            None | Some("IMPLICIT") => Ok(Self::Implicit),
            Some("EXPLICIT") => Ok(Self::Explicit),
            Some("LOCAL") => Ok(Self::Local),
            Some("SPARSE") => Ok(Self::Sparse),
            Some(other) => Err(error!(Unsupported, "INDXSCHM is '{other}'")
                .with_remedy("set it to IMPLICIT, EXPLICIT, LOCAL or SPARSE")),
        }
    }
}

/// The frame that the header gives, if it gives one.
fn stated_frame(header: &Meta) -> Result<Option<Frame>> {
    let named =
        word(header, "COORDSYS")?.or(word(header, "COORDTYPE")?).or(word(header, "SKYCOORD")?);
    let system = word(header, "RADESYS")?.or(word(header, "RADECSYS")?);
    let frame = match named.or(system) {
        Some(name) => name.parse().map_err(|error: Error| {
            error.with_remedy(IN_OTHER_FRAME).at(if named.is_some() {
                "COORDSYS"
            } else {
                "RADESYS"
            })
        })?,
        None => return equatorial_frame(header).map(|_| None),
    };
    if frame == Frame::Galactic {
        return Ok(Some(frame));
    }
    // Other equinoxes are refused. FK5 at J2000 is far closer to the ICRS than any pixel is wide.
    equatorial_frame(header)?;
    let is_fk5 = header.is("HPX_FRAM", "fk5") || named.is_some() && frame == Frame::Fk5;
    Ok(Some(if is_fk5 { Frame::Fk5 } else { Frame::Icrs }))
}

pub(super) fn frame(source: &mut Source<'_>) -> Result<Frame> {
    let header = source.hdu.header();
    match (source.options.map_frame, stated_frame(header)) {
        (Some(frame), Ok(None)) => Ok(frame),
        (Some(frame), Ok(Some(stated))) if stated == frame => Ok(frame),
        (Some(frame), _) => {
            let keys = ["COORDSYS", "COORDTYPE", "SKYCOORD", "RADESYS", "RADECSYS"];
            let name = keys.iter().find_map(|key| header.text(key)).unwrap_or("");
            source.warn(
                error!(Mismatch, "its frame '{name}' is relabelled {frame}, and no pixel is moved")
                    .with_remedy("name a frame only if the header is wrong")
                    .with_setting("map_frame"),
            );
            Ok(frame)
        }
        (None, Ok(None)) => {
            source.warn(
                error!(Missing, "it states no frame, so ICRS is assumed")
                    .with_remedy("set COORDSYS to GAL or CEL, or name the frame")
                    .with_setting("map_frame"),
            );
            Ok(Frame::Icrs)
        }
        (None, stated) => stated.map(Option::unwrap_or_default),
    }
}

/// The grid of each plane, or of all. `n_values` is an all-sky plane's length.
pub(super) fn grids(
    source: &mut Source<'_>,
    bands: Option<&Table>,
    n_values: Option<u64>,
) -> Result<Vec<Healpix>> {
    let header = source.hdu.header();
    if header.is("ORDERING", "NUNIQ") {
        return Err(error!(Unsupported, "it is a multi-order map (ORDERING = NUNIQ)")
            .with_remedy("flatten it to one nside first, as ligo-skymap-flatten does"));
    }
    let ordering: Ordering = word(header, "ORDERING")?
        .ok_or_else(|| {
            error!(Missing, "it states no ordering").with_remedy("set ORDERING to RING or NESTED")
        })?
        .parse()?;

    let from_order =
        header.integer("ORDER")?.and_then(|order| 1_i64.checked_shl(order.try_into().ok()?));
    let from_nside = header.integer("NSIDE")?;
    if let Some((implied, nside)) = from_order.zip(from_nside).filter(|(a, b)| a != b) {
        source.warn(
            error!(
                Format,
                "ORDER means an nside of {implied}, but NSIDE is {nside}, which is used"
            )
            .with_remedy("correct the one that is wrong"),
        );
    }
    let stated = from_nside.or(from_order).map(|nside| nside.max(0) as u64);

    let listed = bands.and_then(|bands| bands.column("NSIDE")).map(whole_numbers);
    let mut nsides = listed.transpose()?.unwrap_or_default();
    if nsides.iter().all(|nside| *nside == nsides[0]) {
        nsides.truncate(1);
    }
    if let (&[listed], Some(stated)) = (&nsides[..], stated)
        && listed != stated
    {
        source.warn(
            error!(
                Format,
                "NSIDE is {stated} in its header and {listed} in its bands, which is used"
            )
            .with_remedy("correct the one that is wrong"),
        );
    }
    match (nsides.is_empty(), stated, n_values) {
        (false, ..) => nsides.into_iter().map(|nside| Healpix::new(nside, ordering)).collect(),
        (true, Some(nside), _) => Ok(vec![Healpix::new(nside, ordering)?]),
        (true, None, Some(len)) => Ok(vec![Healpix::from_npix(len, ordering)?]),
        (true, None, None) => Err(error!(Missing, "it states no nside").with_remedy("set NSIDE")),
    }
}

fn region_text(header: &Meta) -> Result<Option<&str>> {
    let text = word(header, "HPX_REG")?.or(word(header, "HPXREGION")?);
    Ok(text.filter(|text| !text.eq_ignore_ascii_case("none")))
}

/// The pixels of `HPX_REG`.
pub(super) fn stated_region(
    header: &Meta,
    grid: Healpix,
    frame: Frame,
) -> Result<Option<HpxPixels>> {
    let Some(text) = region_text(header)? else { return Ok(None) };
    let geom = HpxGeom::from_region_text(grid, frame, text).map_err(|error| error.at("HPX_REG"))?;
    Ok(Some(geom.pixels().clone()))
}

/// The pixels of a table without an index, which has `len` values in a plane.
pub(super) fn implied_pixels(
    header: &Meta,
    grid: Healpix,
    frame: Frame,
    len: usize,
) -> Result<HpxPixels> {
    let first = header.integer("FIRSTPIX")?.unwrap_or(0);
    // Some writers count the whole sky from 1.
    if len as u64 == grid.npix() && first <= 1 {
        return Ok(HpxPixels::all_sky(grid, frame));
    }
    if let Some(region) = stated_region(header, grid, frame)? {
        return Ok(region);
    }
    match header.integer("LASTPIX")? {
        Some(last) if first >= 0 && last.checked_sub(first) == Some(len as i64 - 1) => {
            let listed = HpxPixels::listed(grid, frame, (first as u64..=last as u64).collect());
            listed.map_err(|error| error.at("FIRSTPIX and LASTPIX"))
        }
        _ if first > 1 => {
            Err(error!(Format, "its {len} values do not run from FIRSTPIX to LASTPIX")
                .with_remedy("correct the two keywords"))
        }
        _ => Ok(HpxPixels::all_sky(grid, frame)),
    }
}

/// The HEALPix numbers of places among the pixels of `HPX_REG`.
pub(super) fn from_local(
    header: &Meta,
    grid: Healpix,
    frame: Frame,
    places: &[u64],
) -> Result<Vec<u64>> {
    let region = stated_region(header, grid, frame)?.unwrap_or(HpxPixels::all_sky(grid, frame));
    // Programs differ on which pixels touch a disc, and one more or less would move all that follow.
    let is_certain =
        region_text(header)?.is_some_and(|text| !text.to_uppercase().contains("DISK_INC"));
    let is_whole = places.len() == region.count();
    if !(is_certain || is_whole) || places.iter().any(|&place| place >= region.count() as u64) {
        return Err(error!(
            Format,
            "INDXSCHM is LOCAL, but its {} indices are not places among the {} pixels of HPX_REG",
            places.len(),
            region.count()
        )
        .with_remedy("correct HPX_REG, or write it with INDXSCHM = EXPLICIT"));
    }
    Ok(places.iter().map(|&place| region.number(place as usize)).collect())
}
