//! Reading HEALPix maps from tables.

use super::source::{Content, Source, sparse_slots, whole_numbers};
use crate::base::error::error;
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::axis::{LabelMapAxis, MapAxes};
use crate::geometry::healpix::{Healpix, Ordering};
use crate::geometry::sky::{Frame, IN_OTHER_FRAME};
use crate::map::element::from_values;
use crate::map::hpx::HpxPixels;
use crate::map::layout::Layout;
use crate::map::pixels::Image;
use crate::map::{Float, HpxGeom};
use crate::{Error, Result};
use std::sync::Arc;

/// healpy's mark for a missing pixel. In `f32` it is not exactly this.
pub(super) const UNSEEN: f64 = -1.6375e30;
/// Set in a sparse table that lists every pixel of a partial map, zeros too.
pub(super) const LISTS_COVERAGE: &str = "HPX_LIST";

fn frame(source: &mut Source<'_>) -> Result<Frame> {
    let header = source.hdu.header();
    let stated = header.text("COORDSYS").or(header.text("COORDTYPE"));
    let parse = |name: &str| {
        let is_fk5 = |frame| frame == Frame::Icrs && header.is("HPX_FRAM", "fk5");
        name.parse().map(|frame| if is_fk5(frame) { Frame::Fk5 } else { frame })
    };
    match (source.options.frame, stated) {
        (Some(frame), Some(name)) if parse(name).ok() != Some(frame) => {
            source.warn(
                error!(Mismatch, "its frame '{name}' is relabelled {frame}, and no pixel is moved";
                "name a frame (--map-frame) only if the header is wrong"),
            );
            Ok(frame)
        }
        (Some(frame), _) => Ok(frame),
        (None, Some(name)) => parse(name).map_err(|error: Error| error.with_remedy(IN_OTHER_FRAME)),
        (None, None) => {
            if header.get("RADECSYS").or(header.get("RADESYS")).is_none() {
                source.warn(error!(Missing, "it states no frame, so ICRS is assumed"; "set COORDSYS to GAL or CEL, or name the frame (--map-frame)"));
            }
            Ok(Frame::Icrs)
        }
    }
}

/// The grid of each plane, or of all. `n_values` is an all-sky plane's length.
fn grids(
    source: &mut Source<'_>,
    bands: Option<&Table>,
    n_values: Option<u64>,
) -> Result<Vec<Healpix>> {
    let header = source.hdu.header();
    if header.is("ORDERING", "NUNIQ") {
        return Err(error!(Unsupported, "it is a multi-order map (ORDERING = NUNIQ)";
            "flatten it to one nside first, as ligo-skymap-flatten does"));
    }
    let ordering: Ordering = header
        .text("ORDERING")
        .ok_or_else(|| error!(Missing, "it states no ordering"; "set ORDERING to RING or NESTED"))?
        .parse()?;
    let from_order =
        header.integer("ORDER")?.and_then(|order| 1_i64.checked_shl(order.try_into().ok()?));
    let stated = header.integer("NSIDE")?.or(from_order).map(|nside| nside.max(0) as u64);
    let mut nsides = bands
        .and_then(|bands| bands.column("NSIDE"))
        .map(whole_numbers)
        .transpose()?
        .unwrap_or_default();
    if nsides.iter().all(|nside| *nside == nsides[0]) {
        nsides.truncate(1);
    }
    if let (&[listed], Some(stated)) = (&nsides[..], stated)
        && listed != stated
    {
        source.warn(error!(Format, "NSIDE is {stated} in its header and {listed} in its bands, which is used"; "correct the one that is wrong"));
    }
    match (nsides.is_empty(), stated, n_values) {
        (false, ..) => nsides.into_iter().map(|nside| Healpix::new(nside, ordering)).collect(),
        (true, Some(nside), _) => Ok(vec![Healpix::new(nside, ordering)?]),
        (true, None, Some(len)) => Ok(vec![Healpix::from_npix(len, ordering)?]),
        (true, None, None) => Err(error!(Missing, "it states no nside"; "set NSIDE")),
    }
}

fn stated_region(header: &Meta, grid: Healpix, frame: Frame) -> Result<Option<HpxPixels>> {
    let text = header
        .text("HPX_REG")
        .or(header.text("HPXREGION"))
        .filter(|text| !text.eq_ignore_ascii_case("none"));
    text.map(|text| {
        Ok(HpxGeom::from_region_text(grid, frame, text)
            .map_err(|error| error.at("HPX_REG"))?
            .pixels()
            .clone())
    })
    .transpose()
}

pub(super) fn read(source: &mut Source<'_>) -> Result<Content> {
    let (hdu, frame) = (source.hdu, frame(source)?);
    let (axes, bands) = source.bands(&["BANDS", "EBOUNDS", "ENERGIES", "CTHETABOUNDS"])?.unzip();
    let has = |name| hdu.column_index(name).is_some();
    let mut content = match has("VALUE")
        && (has("KEY") || has("CHANNEL") || hdu.header().is("INDXSCHM", "SPARSE"))
    {
        true => read_rows(source, axes.unwrap_or_default(), bands.as_ref(), frame)?,
        false => read_columns(source, axes, bands.as_ref(), frame)?,
    };
    if content.unit.is_empty() {
        content.unit = hdu
            .header()
            .text("BUNIT")
            .unwrap_or(if hdu.name() == "HPXEXPOSURES" { "cm2 s" } else { "" })
            .to_owned();
    }
    let cosines = bands.as_ref().and_then(|bands| bands.column("CTHETA_MIN")?.to_f64().ok());
    if cosines.is_some_and(|cosines| cosines.first() > cosines.last())
        && content.layout.axes.len() == 1
    {
        content.reversed.push(0);
    }
    fn blank<F: Float>(values: &mut [F]) {
        values
            .iter_mut()
            .filter(|value| (value.as_f64() / UNSEEN - 1.0).abs() < 1e-5)
            .for_each(|value| *value = F::MISSING);
    }
    match &mut content.values {
        Values::F32(values) => blank(values),
        Values::F64(values) => blank(values),
        _ => {}
    }
    Ok(content)
}

fn read_rows(
    source: &mut Source<'_>,
    axes: MapAxes,
    bands: Option<&Table>,
    frame: Frame,
) -> Result<Content> {
    let (grids, header) = (grids(source, bands, None)?, source.hdu.header());
    let (planes, numbers): (Vec<u64>, Vec<u64>) =
        match (source.hdu.column_index("KEY"), source.hdu.column_index("CHANNEL")) {
            (Some(_), _) => source
                .indices("KEY")?
                .into_iter()
                .map(|key| (key / grids[0].npix(), key % grids[0].npix()))
                .unzip(),
            (None, Some(_)) => (source.indices("CHANNEL")?, source.indices("PIX")?),
            (None, None) => (vec![0; source.hdu.n_rows()], source.indices("PIX")?),
        };
    let is_list = header.get(LISTS_COVERAGE).and_then(|value| value.as_bool()) == Some(true);
    let n_images = if is_list { axes.n_planes() } else { grids.len() };
    let mut listed = vec![Vec::new(); n_images];
    planes
        .iter()
        .zip(&numbers)
        .for_each(|(&plane, &number)| listed[(plane as usize).min(n_images - 1)].push(number));
    let image = |(plane, listed): (usize, Vec<u64>)| {
        let grid = grids[plane.min(grids.len() - 1)];
        let image = match stated_region(header, grid, frame)? {
            None if is_list => HpxPixels::listed(grid, frame, listed)?,
            None => HpxPixels::all_sky(grid, frame),
            Some(region) if listed.iter().all(|&number| region.position(number).is_some()) => {
                region
            }
            // A writer may have counted a pixel on the rim that we do not.
            Some(region) => {
                HpxPixels::listed(grid, frame, region.numbers().chain(listed).collect())?
            }
        };
        Ok(Arc::new(image) as Image)
    };
    let layout =
        Layout::new(axes, listed.into_iter().enumerate().map(image).collect::<Result<_>>()?)?;
    let slots = sparse_slots(&layout, &planes, &numbers, |plane, number| {
        layout.image(plane).pixel(&[number as usize])
    })?;
    let column = source.fits.read_column(source.hdu, "VALUE")?;
    Ok(Content {
        layout,
        slots: Some(slots),
        unit: column.unit_text().to_owned(),
        values: column.into_values(),
        reversed: Vec::new(),
    })
}

/// The columns of values, and the axes that they span.
fn value_columns(
    source: &mut Source<'_>,
    index_column: Option<&str>,
    axes: Option<MapAxes>,
) -> Result<(Vec<String>, MapAxes)> {
    let names: Vec<String> = source
        .hdu
        .column_names()
        .into_iter()
        .filter(|name| Some(*name) != index_column)
        .map(str::to_owned)
        .collect();
    let stem = |name: &String| name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    match (&source.options.column, axes, &names[..]) {
        (_, _, []) => Err(error!(Missing, "it has no column of values"; "choose another HDU")),
        (Some(name), axes, _) => {
            Ok((vec![name.clone()], axes.filter(|_| names.len() == 1).unwrap_or_default()))
        }
        (None, Some(axes), _) => Ok((names, axes)),
        (None, None, [_]) => Ok((names, MapAxes::default())),
        (None, None, [first, ..]) if names.iter().all(|name| stem(name) == stem(first)) => {
            Ok((names.clone(), MapAxes::new([LabelMapAxis::new("column", names)?])?))
        }
        (None, None, [first, ..]) => {
            source.warn(error!(Argument, "its first column, {first}, is read"; "name another of {} (--column)", names.join(", ")));
            Ok((vec![first.clone()], MapAxes::default()))
        }
    }
}

fn read_columns(
    source: &mut Source<'_>,
    axes: Option<MapAxes>,
    bands: Option<&Table>,
    frame: Frame,
) -> Result<Content> {
    let (hdu, names) = (source.hdu, source.hdu.column_names());
    let is_explicit = match hdu.header().text("INDXSCHM") {
        Some(scheme) => scheme.eq_ignore_ascii_case("EXPLICIT"),
        None => hdu.header().is("OBJECT", "PARTIAL") && names.len() > 1,
    };
    let index_column = hdu
        .column_index("PIX")
        .or(is_explicit.then_some(0))
        .and_then(|index| names.get(index).copied());
    let (columns, axes) = value_columns(source, index_column, axes)?;
    let first = source.fits.read_column(hdu, &columns[0])?;
    let (n_planes, total) = (axes.n_planes(), first.values().len() * columns.len());
    // One column holds every plane if each of its cells is a spectrum.
    let is_spectra = columns.len() == 1 && n_planes > 1 && first.row_range(0).len() == n_planes;
    if columns.len() != n_planes && !is_spectra {
        return Err(
            error!(Format, "it has {} columns of values for {n_planes} planes", columns.len(); "correct the table of bands, or name one column (--column)"),
        );
    }
    let (len, grids) = (
        total / n_planes,
        grids(source, bands, index_column.is_none().then_some((total / n_planes) as u64))?,
    );
    let [grid] = grids[..] else {
        return Err(
            error!(Format, "its planes differ in nside, which needs sparse rows"; "write it with INDXSCHM = SPARSE"),
        );
    };
    let numbers = index_column.map(|name| source.indices(name)).transpose()?;
    let is_local = numbers.is_none() && len as u64 != grid.npix();
    let region = if is_local || numbers.is_some() {
        stated_region(hdu.header(), grid, frame).ok().flatten()
    } else {
        None
    };
    let image = match (&numbers, region) {
        (Some(numbers), region) => {
            let listed = HpxPixels::listed(grid, frame, numbers.clone())?;
            region.filter(|region| region.coverage == listed.coverage).unwrap_or(listed)
        }
        (None, region) => region.unwrap_or(HpxPixels::all_sky(grid, frame)),
    };
    if image.count() != len || numbers.as_ref().is_some_and(|numbers| numbers.len() != len) {
        return Err(
            error!(Format, "it has {len} values for {} distinct pixels at nside {}", image.count(), grid.nside(); "correct NSIDE, or list each pixel once"),
        );
    }
    let places: Option<Vec<usize>> = numbers
        .map(|numbers| numbers.into_iter().filter_map(|number| image.position(number)).collect());
    let place = |index: usize| {
        let (plane, row) = if is_spectra {
            (index % n_planes, index / n_planes)
        } else {
            (index / len, index % len)
        };
        plane * len + places.as_ref().map_or(row, |places| places[row])
    };
    let (unit, is_single) =
        (first.unit_text().to_owned(), matches!(first.values(), Values::F32(_)));
    let all = std::iter::once(Ok(first))
        .chain(columns[1..].iter().map(|name| source.fits.read_column(hdu, name)));
    let values = if is_single {
        gather::<f32>(all, total, columns.len(), place)?
    } else {
        gather::<f64>(all, total, columns.len(), place)?
    };
    Ok(Content {
        layout: Layout::new(axes, vec![Arc::new(image)])?,
        slots: None,
        values,
        unit,
        reversed: Vec::new(),
    })
}

fn gather<F: Float>(
    columns: impl Iterator<Item = Result<Column>>,
    total: usize,
    n_columns: usize,
    place: impl Fn(usize) -> usize,
) -> Result<Values> {
    let (mut values, len) = (crate::map::base::zeros::<F>(&[total])?, total / n_columns);
    for (index, column) in columns.enumerate() {
        let column = column?;
        let refusal = column.located(error!(Format, "it does not hold {len} numbers, as the first column does"; "name one column (--column)"));
        let numbers =
            if column.missing().is_some() { column.to_f64()?.into() } else { column.into_values() };
        let numbers =
            from_values::<F>(numbers).filter(|numbers| numbers.len() == len).ok_or(refusal)?;
        numbers
            .into_iter()
            .enumerate()
            .for_each(|(row, value)| values[place(index * len + row)] = value);
    }
    Ok(F::into_values(values))
}
