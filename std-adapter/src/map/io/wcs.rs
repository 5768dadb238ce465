//! WCS maps as images and as sparse tables.

use super::MapFormat;
use super::source::{Content, Source, sparse_slots};
use super::target::{Rows, Target};
use crate::base::error::error;
use crate::base::limits::MAX_AXIS_BINS;
use crate::files::fits::{FitsWriter, HduKind};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::{MapAxes, MapAxis, Scale};
use crate::geometry::wcs::Wcs;
use crate::map::geom::sealed::HasLayout;
use crate::map::layout::Layout;
use crate::map::pixels::Image;
use crate::map::wcs::WcsPixels;
use crate::map::{Element, Geom, WcsGeom};
use crate::{Angle, Result};
use std::sync::Arc;

pub(super) fn read(source: &mut Source<'_>) -> Result<Content> {
    let (header, is_image) = (source.hdu.header(), source.hdu.kind() == HduKind::Image);
    let shape: Vec<usize> = if is_image {
        source.fits.image_shape(source.hdu)?.into_iter().rev().collect()
    } else {
        Vec::new()
    };
    let stated = match shape[..] {
        [_] => return Err(error!(Format, "the image has one axis"; "choose another HDU")),
        [width, height, ..] if header.text("WCSSHAPE").is_none() => {
            WcsGeom::new(Wcs::from_header(header)?, [width, height])?
        }
        _ => WcsGeom::from_header(header)?,
    };
    let usual: &[&str] = if shape.len() == 2 { &[] } else { &["BANDS", "EBOUNDS", "ENERGIES"] };
    let (layout, reversed) = match source.bands(usual)? {
        Some((axes, table)) => (Layout::new(axes, images(&stated, &table)?)?, Vec::new()),
        None => header_axes(header, &shape)
            .and_then(|(axes, reversed)| Ok((stated.to_cube(axes)?.layout().clone(), reversed)))?,
    };
    if let Some(column) = &source.options.column {
        source.warn(error!(Argument, "a WCS map has no columns, so {column} is not used"; "choose a map by its HDU (--hdu)"));
    }
    let unit = header.text("BUNIT").unwrap_or("").to_owned();
    if !is_image {
        let planes = source
            .hdu
            .column_index("CHANNEL")
            .map(|_| source.indices("CHANNEL"))
            .transpose()?
            .unwrap_or_default();
        let pixel = |plane: usize, number: u64| {
            Some(number as usize).filter(|&pixel| pixel < layout.image(plane).len())
        };
        let (slots, column) = (
            sparse_slots(&layout, &planes, &source.indices("PIX")?, pixel)?,
            source.fits.read_column(source.hdu, "VALUE")?,
        );
        let unit = if unit.is_empty() { column.unit_text().to_owned() } else { unit };
        return Ok(Content {
            layout,
            slots: Some(slots),
            values: column.into_values(),
            unit,
            reversed,
        });
    }
    let expected: Vec<usize> = layout.data_shape().into_iter().rev().collect();
    if shape[..2] != expected[..2]
        || !shape.iter().filter(|&&len| len > 1).eq(expected.iter().filter(|&&len| len > 1))
    {
        return Err(
            error!(Format, "the image has the shape {shape:?}, but WCSSHAPE and the table of bands say {expected:?}"; "correct the one that is wrong"),
        );
    }
    Ok(Content {
        layout,
        slots: None,
        values: source.fits.read_image(source.hdu)?.1,
        unit,
        reversed,
    })
}

/// The pixels of each plane, where the bands give them their own.
fn images(stated: &WcsGeom, bands: &Table) -> Result<Vec<Image>> {
    if bands.column("NPIX").is_none() || bands.column("CDELT").is_none() {
        return Ok(stated.layout().images().to_vec());
    }
    let pairs = |name: &str| {
        let values = bands.require(name)?.to_f64()?;
        let pairs =
            (values.len() == 2 * bands.n_rows()).then(|| values.as_chunks::<2>().0.to_vec());
        pairs.ok_or_else(|| error!(Format, "the bands' column {name} does not hold pairs"; "give x and y in each row"))
    };
    let image = |((npix, size), reference): (([f64; 2], [f64; 2]), [f64; 2])| {
        let wcs = stated.wcs().with_pixels(reference.map(|pix| pix - 1.0), size.map(f64::abs))?;
        Ok(Arc::new(WcsPixels::new(wcs, npix.map(|side| side as usize))?) as Image)
    };
    pairs("NPIX")?.into_iter().zip(pairs("CDELT")?).zip(pairs("CRPIX")?).map(image).collect()
}

/// The linear axes of a plain cube, and which of them fall. Those of one bin are dropped.
fn header_axes(header: &Meta, shape: &[usize]) -> Result<(Vec<MapAxis>, Vec<usize>)> {
    let (mut axes, mut reversed) = (Vec::new(), Vec::new());
    for (number, &len) in (1..).zip(shape).skip(2).filter(|(_, len)| **len > 1) {
        if let Some(name) = header.text("BANDSHDU") {
            return Err(
                error!(Missing, "the table {name} of its axes is not in the file"; "copy it in, or name another HDU of bands"),
            );
        }
        let keyword = |stem: &str, default: f64| {
            Ok::<_, crate::Error>(header.number(&format!("{stem}{number}"))?.unwrap_or(default))
        };
        let step = keyword(&format!("CD{number}_"), keyword("CDELT", 1.0)?)?;
        let first = keyword("CRVAL", 0.0)? + (1.0 - keyword("CRPIX", 1.0)?) * step;
        let mut nodes: Vec<f64> =
            (0..len.min(MAX_AXIS_BINS + 1)).map(|bin| first + bin as f64 * step).collect();
        if step < 0.0 {
            nodes.reverse();
            reversed.push(axes.len());
        }
        let name = header
            .text(&format!("CTYPE{number}"))
            .map_or(format!("axis{number}"), str::to_lowercase);
        axes.push(MapAxis::from_nodes(
            &name,
            nodes,
            header.text(&format!("CUNIT{number}")).unwrap_or("").parse()?,
            Scale::Lin,
        )?);
    }
    MapAxes::new(axes.clone()).map(|_| (axes, reversed))
}

/// The map's header, and the table of its axes.
fn describe(target: &Target<'_>, name: &str) -> Result<(Meta, Option<(String, Table)>)> {
    let (geom, is_gadf) = (
        WcsGeom::from_layout(target.layout.clone()),
        matches!(target.format, MapFormat::Gadf | MapFormat::GadfSparse),
    );
    if !(is_gadf
        || geom.is_regular()
            && matches!(target.format, MapFormat::FgstCcube | MapFormat::FgstTemplate))
    {
        return Err(target.format.unsuited("WCS"));
    }
    let mut bands = target.format.bands(name, geom.axes())?;
    if let Some((_, table)) = bands.as_mut().filter(|_| !geom.is_regular()) {
        let planes: Vec<&WcsPixels> =
            target.layout.images().iter().filter_map(|image| image.as_kind()).collect();
        let sizes = |plane: &WcsPixels| plane.wcs.pixel_scales().map(Angle::deg);
        let same_projection = |plane: &&WcsPixels| {
            geom.wcs()
                .with_pixels([0.0; 2], sizes(plane))
                .is_ok_and(|wcs| wcs.shift_to(&plane.wcs, 1e-9).is_some())
                && geom.wcs().reference().separation(plane.wcs.reference()).deg() < 1e-7
        };
        if !planes.iter().all(same_projection) {
            return Err(
                error!(Unsupported, "the planes differ in their projection or its centre, which a file cannot say"; "reproject them onto one"),
            );
        }
        let pairs = |name: &str, pair: &dyn Fn(&WcsPixels) -> [f64; 2]| {
            Column::new(name, planes.iter().flat_map(|plane| pair(plane)).collect::<Vec<_>>())
        };
        let npix = Column::new(
            "NPIX",
            planes.iter().flat_map(|plane| plane.npix.map(|side| side as i32)).collect::<Vec<_>>(),
        );
        for column in [
            npix,
            pairs("CDELT", &sizes),
            pairs("CRPIX", &|plane| plane.wcs.reference_pix().map(|pix| pix + 1.0)),
        ] {
            table.push(column.with_shape(planes.len(), &[2])?)?;
        }
    }
    let mut header = geom.to_header();
    header.retain(|key| is_gadf || !key.starts_with("AXCOLS") && !key.starts_with("INTERP"));
    header.merge(&target.keywords(bands.as_ref()));
    Ok((header, bands))
}

pub(super) fn write_image<T: Element>(
    target: &Target<'_>,
    values: &[T],
    fits: &mut FitsWriter,
) -> Result<()> {
    let (header, bands) = describe(target, target.name.unwrap_or("PRIMARY"))?;
    fits.add_image(
        target.name.unwrap_or(""),
        &header,
        &target.layout.data_shape(),
        &T::as_pixels(values),
    )?;
    bands.map_or(Ok(()), |(name, table)| fits.add_table(&name, &table))
}

pub(super) fn write_rows(target: &Target<'_>, rows: Rows, fits: &mut FitsWriter) -> Result<()> {
    let name = target.name.unwrap_or("SKYMAP");
    let (header, bands) = describe(target, name)?;
    fits.add_table(
        name,
        &Table::from_columns(rows.columns(target, |_, pixel| pixel as u64))?.with_meta(header),
    )?;
    bands.map_or(Ok(()), |(name, table)| fits.add_table(&name, &table))
}
