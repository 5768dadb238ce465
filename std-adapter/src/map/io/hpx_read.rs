//! Reading HEALPix maps from tables.

use super::hpx_header::{
    LISTS_COVERAGE, Scheme, UNSEEN, frame, from_local, grids, implied_pixels, stated_region,
};
use super::source::{Content, Source, sparse_slots, values_with_gaps};
use crate::Result;
use crate::files::table::{Column, Values};
use crate::geometry::axis::{Bands, LabelMapAxis, MapAxes};
use crate::geometry::sky::Frame;
use crate::map::Float;
use crate::map::element::from_values;
use crate::map::hpx::HpxPixels;
use crate::map::layout::Layout;
use crate::map::pixels::Image;
use std::sync::Arc;

pub(super) fn read(source: &mut Source<'_>) -> Result<Content> {
    let (hdu, frame, scheme) = (source.hdu, frame(source)?, Scheme::of(source.hdu)?);
    let bands = source.bands(&["BANDS", "EBOUNDS", "ENERGIES", "CTHETABOUNDS"])?;
    let has = |name| hdu.column_index(name).is_some();
    let mut content = if has("VALUE") && (has("KEY") || has("CHANNEL") || scheme == Scheme::Sparse)
    {
        read_rows(source, scheme, bands.as_ref(), frame)?
    } else {
        read_columns(source, scheme, bands.as_ref(), frame)?
    };
    if content.unit.is_empty() {
        let implied = if hdu.name() == "HPXEXPOSURES" { "cm2 s" } else { "" };
        content.unit = hdu.header().text("BUNIT").unwrap_or(implied).to_owned();
    }
    blank(&mut content.values, hdu.header().number("BAD_DATA")?);
    // One plane that was picked by its column has no axes.
    let falling =
        bands.filter(|bands| bands.axes == content.layout.axes).map(|bands| bands.falling);
    content.turned(&falling.unwrap_or_default())
}

/// Turns UNSEEN, and the file's mark for bad data, into NaN.
fn blank(values: &mut Values, mark: Option<f64>) {
    fn replace<F: Float>(values: &mut [F], mark: Option<f64>) {
        let is_missing = |value: f64| {
            (value / UNSEEN - 1.0).abs() < 1e-5
                || mark.is_some_and(|mark| value as f32 == mark as f32)
        };
        values
            .iter_mut()
            .filter(|value| is_missing(value.as_f64()))
            .for_each(|value| *value = F::MISSING);
    }
    match values {
        Values::F32(floats) => replace(floats, mark),
        Values::F64(floats) => replace(floats, mark),
        _ => {
            let floats =
                mark.and_then(|mark| values.to_f64().filter(|floats| floats.contains(&mark)));
            if let Some(mut floats) = floats {
                replace(&mut floats, mark);
                *values = floats.into();
            }
        }
    }
}

fn read_rows(
    source: &mut Source<'_>,
    scheme: Scheme,
    bands: Option<&Bands>,
    frame: Frame,
) -> Result<Content> {
    let (grids, header) =
        (grids(source, bands.map(|bands| &bands.table), None)?, source.hdu.header());
    let axes = bands.map(|bands| bands.axes.clone()).unwrap_or_default();
    let (planes, mut numbers): (Vec<u64>, Vec<u64>) = if source.hdu.column_index("KEY").is_some() {
        let npix = grids[0].npix();
        source.indices("KEY")?.into_iter().map(|key| (key / npix, key % npix)).unzip()
    } else {
        (source.planes(bands)?, source.indices("PIX")?)
    };
    if grids.len() > 1 && (scheme == Scheme::Local || source.hdu.column_index("KEY").is_some()) {
        return Err(error!(
            Unsupported,
            "its planes differ in nside, which a KEY or a LOCAL index cannot number"
        )
        .with_remedy("write it with INDXSCHM = SPARSE, and the columns PIX and CHANNEL"));
    }
    if scheme == Scheme::Local {
        numbers = from_local(header, grids[0], frame, &numbers)?;
    }

    let is_list = header.get(LISTS_COVERAGE).and_then(|value| value.as_bool()) == Some(true);
    let n_images = if is_list { axes.n_planes() } else { grids.len() };
    let mut listed = vec![Vec::new(); n_images];
    for (&plane, &number) in planes.iter().zip(&numbers) {
        listed[(plane as usize).min(n_images - 1)].push(number);
    }
    let (mut images, mut n_outside) = (Vec::new(), 0);
    for (plane, listed) in listed.into_iter().enumerate() {
        let grid = grids[plane.min(grids.len() - 1)];
        let image = match stated_region(header, grid, frame)? {
            None if is_list => HpxPixels::listed(grid, frame, listed)?,
            None => HpxPixels::all_sky(grid, frame),
            Some(region) => {
                // A writer may have counted a pixel on the rim that we do not.
                let outside =
                    listed.into_iter().filter(|&number| region.position(number).is_none());
                let outside: Vec<u64> = outside.collect();
                n_outside += outside.len();
                if outside.is_empty() {
                    region
                } else {
                    HpxPixels::listed(grid, frame, region.numbers().chain(outside).collect())?
                }
            }
        };
        images.push(Arc::new(image) as Image);
    }
    if 2 * n_outside > numbers.len() {
        source.warn(
            error!(Format, "{n_outside} of its {} rows lie outside HPX_REG", numbers.len())
                .with_remedy("correct HPX_REG, or give PIX as numbers of the whole sky"),
        );
    }

    let layout = Layout::new(axes, images)?;
    let column = source.fits.read_column(source.hdu, "VALUE")?;
    let slots =
        sparse_slots(&layout, &planes, &numbers, column.values().len(), |plane, number| {
            layout.image(plane).pixel(&[number as usize])
        })?;
    let unit = column.unit_text().to_owned();
    Ok(Content { layout, slots: Some(slots), unit, values: values_with_gaps(column)? })
}

/// A column's name without the number at its end, and that number.
fn stem_and_number(name: &str) -> (&str, Option<u64>) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem, name[stem.len()..].parse().ok())
}

/// The columns of values, and the axes that they span.
fn value_columns(
    source: &mut Source<'_>,
    index_column: Option<&str>,
    axes: Option<MapAxes>,
) -> Result<(Vec<String>, MapAxes)> {
    let others = source.hdu.column_names().into_iter().filter(|name| Some(*name) != index_column);
    let mut names: Vec<String> = others.map(str::to_owned).collect();
    let Some(first) = names.first().cloned() else {
        return Err(error!(Missing, "it has no column of values").with_remedy("choose another HDU"));
    };
    let is_series = names.iter().all(|name| stem_and_number(name).0 == stem_and_number(&first).0);
    match (&source.options.column, axes) {
        (Some(name), axes) => {
            Ok((vec![name.clone()], axes.filter(|_| names.len() == 1).unwrap_or_default()))
        }
        (None, Some(axes)) => {
            // The number in a column's name is its band's.
            if is_series {
                names.sort_by_key(|name| stem_and_number(name).1);
            }
            Ok((names, axes))
        }
        (None, None) if names.len() == 1 => Ok((names, MapAxes::default())),
        (None, None) if is_series => {
            Ok((names.clone(), MapAxes::new([LabelMapAxis::new("column", names)?])?))
        }
        (None, None) => {
            source.warn(
                error!(Argument, "its first column, {first}, is read")
                    .with_remedy(format!("name another of {}", names.join(", ")))
                    .with_setting("column"),
            );
            Ok((vec![first], MapAxes::default()))
        }
    }
}

fn read_columns(
    source: &mut Source<'_>,
    scheme: Scheme,
    bands: Option<&Bands>,
    frame: Frame,
) -> Result<Content> {
    let (hdu, header) = (source.hdu, source.hdu.header());
    let index_column = hdu
        .column_index("PIX")
        .or(hdu.column_index("PIXEL").filter(|_| scheme != Scheme::Implicit));
    let index_column = index_column.or((scheme == Scheme::Explicit).then_some(0));
    let index_column = index_column.and_then(|index| hdu.column_names().get(index).copied());
    let (columns, axes) =
        value_columns(source, index_column, bands.map(|bands| bands.axes.clone()))?;
    let first = source.fits.read_column(hdu, &columns[0])?;
    let (n_planes, total) = (axes.n_planes(), first.values().len() * columns.len());
    // One column holds every plane if each of its cells is a spectrum.
    let is_spectra = columns.len() == 1 && n_planes > 1 && first.row_range(0).len() == n_planes;
    if columns.len() != n_planes && !is_spectra {
        return Err(error!(
            Format,
            "it has {} columns of values for {n_planes} planes",
            columns.len()
        )
        .with_remedy("correct the table of bands, or name one column")
        .with_setting("column"));
    }

    let len = total / n_planes;
    let grids = grids(
        source,
        bands.map(|bands| &bands.table),
        index_column.is_none().then_some(len as u64),
    )?;
    let [grid] = grids[..] else {
        return Err(error!(Format, "its planes differ in nside, which needs sparse rows")
            .with_remedy("write it with INDXSCHM = SPARSE"));
    };
    let mut numbers = index_column.map(|name| source.indices(name)).transpose()?;
    if scheme == Scheme::Local {
        numbers = numbers.map(|places| from_local(header, grid, frame, &places)).transpose()?;
    }
    let image = match &numbers {
        Some(numbers) => {
            // The index says where the pixels are; a region that agrees only gives them a name.
            let listed = HpxPixels::listed(grid, frame, numbers.clone())?;
            let region = stated_region(header, grid, frame).unwrap_or(None);
            region.filter(|region| region.coverage == listed.coverage).unwrap_or(listed)
        }
        None => implied_pixels(header, grid, frame, len)?,
    };
    if image.count() != len || numbers.as_ref().is_some_and(|numbers| numbers.len() != len) {
        return Err(error!(
            Format,
            "it has {len} values for {} distinct pixels at nside {}",
            image.count(),
            grid.nside()
        )
        .with_remedy("correct NSIDE, or list each pixel once"));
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
    let others =
        columns[1..].iter().map(|name| in_unit(source.fits.read_column(hdu, name)?, &unit));
    let all = std::iter::once(Ok(first)).chain(others);
    let values = if is_single {
        gather::<f32>(all, total, columns.len(), place)?
    } else {
        gather::<f64>(all, total, columns.len(), place)?
    };
    Ok(Content { layout: Layout::new(axes, vec![Arc::new(image)])?, slots: None, values, unit })
}

/// A plane's column in the unit of the first. One without a unit is taken to have it.
fn in_unit(column: Column, unit: &str) -> Result<Column> {
    if column.unit_text() == unit || column.unit_text().is_empty() {
        return Ok(column);
    }
    Ok(Column::new(column.name(), column.to_f64_in(&unit.parse()?)?))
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
        let refusal = column.located(
            error!(Format, "it does not hold {len} numbers, as the first column does")
                .with_remedy("name one column")
                .with_setting("column"),
        );
        let numbers =
            from_values::<F>(values_with_gaps(column)?).filter(|numbers| numbers.len() == len);
        for (row, value) in numbers.ok_or(refusal)?.into_iter().enumerate() {
            values[place(index * len + row)] = value;
        }
    }
    Ok(F::into_values(values))
}
