//! WCS maps as images and as sparse tables.

use super::MapFormat;
use super::source::{Content, Source, sparse_slots, values_with_gaps};
use super::target::{Rows, Target};
use crate::base::unit::Unit;
use crate::files::fits::{FitsWriter, HduKind};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::{Bands, StoredAxis};
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::{Wcs, extra_axis};
use crate::map::geom::sealed::HasLayout;
use crate::map::layout::Layout;
use crate::map::pixels::Image;
use crate::map::wcs::WcsPixels;
use crate::map::{Element, Geom, WcsGeom};
use crate::{Angle, Result};
use std::sync::Arc;

pub(super) fn read(source: &mut Source<'_>) -> Result<Content> {
    let (hdu, header) = (source.hdu, source.hdu.header());
    let is_image = hdu.kind() == HduKind::Image;
    let mut shape = if is_image { source.fits.image_shape(hdu)? } else { Vec::new() };
    shape.reverse();
    if shape.len() == 1 {
        return Err(error!(Format, "the image has one axis").with_remedy("choose another HDU"));
    }
    let wcs = source.noting(|doubts| Wcs::from_doubtful_header(header, doubts))?;
    let stated = match shape[..] {
        [width, height, ..] if header.text("WCSSHAPE").is_none() => {
            WcsGeom::new(wcs, [width, height])?
        }
        _ => WcsGeom::from_header(header)?,
    };

    let usual: &[&str] = if shape.len() == 2 { &[] } else { &["BANDS", "EBOUNDS", "ENERGIES"] };
    let bands = source.bands(usual)?;
    let (layout, falling) = match &bands {
        Some(bands) => (
            Layout::new(bands.axes.clone(), images(&stated, &bands.table)?)?,
            bands.falling.clone(),
        ),
        None => {
            let axes = header_axes(source, &shape)?;
            let falling = (0..axes.len()).filter(|&index| axes[index].falls).collect();
            (stated.to_cube(axes.into_iter().map(|stored| stored.axis))?.layout().clone(), falling)
        }
    };
    if let Some(column) = &source.options.column {
        source.warn(
            error!(Argument, "a WCS map has no columns, so {column} is not used")
                .with_remedy("choose a map by its HDU")
                .with_setting("hdu"),
        );
    }
    let content = if is_image {
        read_image(source, layout, &shape)?
    } else {
        read_rows(source, layout, bands.as_ref())?
    };
    content.turned(&falling)
}

fn read_image(source: &Source<'_>, layout: Layout, shape: &[usize]) -> Result<Content> {
    let expected: Vec<usize> = layout.data_shape().into_iter().rev().collect();
    if shape[..2] != expected[..2]
        || !shape.iter().filter(|&&len| len > 1).eq(expected.iter().filter(|&&len| len > 1))
    {
        return Err(error!(
            Format,
            "the image has the shape {shape:?}, but WCSSHAPE and \
             the table of bands say {expected:?}"
        )
        .with_remedy("correct the one that is wrong"));
    }
    let unit = source.hdu.header().text("BUNIT").unwrap_or("").to_owned();
    Ok(Content { layout, slots: None, values: source.fits.read_image(source.hdu)?.1, unit })
}

fn read_rows(source: &Source<'_>, layout: Layout, bands: Option<&Bands>) -> Result<Content> {
    let pixel = |plane: usize, number: u64| {
        Some(number as usize).filter(|&pixel| pixel < layout.image(plane).len())
    };
    let column = source.fits.read_column(source.hdu, "VALUE")?;
    let (planes, numbers) = (source.planes(bands)?, source.indices("PIX")?);
    let slots = sparse_slots(&layout, &planes, &numbers, column.values().len(), pixel)?;
    let unit = source.hdu.header().text("BUNIT").unwrap_or(column.unit_text()).to_owned();
    Ok(Content { layout, slots: Some(slots), values: values_with_gaps(column)?, unit })
}

/// The pixels of each plane. What the bands do not give, the header does.
fn images(stated: &WcsGeom, bands: &Table) -> Result<Vec<Image>> {
    let pairs = |name: &str, of_header: [f64; 2]| {
        let Some(column) = bands.column(name) else { return Ok(vec![of_header; bands.n_rows()]) };
        let is_angle = matches!(name, "CDELT" | "CRVAL") && column.unit()?.is_some();
        let values =
            if is_angle { column.to_f64_in(&Unit::known("deg"))? } else { column.to_f64()? };
        if values.len() != 2 * bands.n_rows() {
            return Err(error!(Format, "the bands' column {name} does not hold pairs")
                .with_remedy("give x and y in each row"));
        }
        Ok(values.as_chunks::<2>().0.to_vec())
    };
    let wcs = stated.wcs();
    let center = wcs.reference();
    for [lon, lat] in pairs("CRVAL", [center.lon(), center.lat()].map(Angle::deg))? {
        let stated =
            SkyCoord::from_deg(lon, lat, center.frame()).map_err(|error| error.at("CRVAL"))?;
        // Single precision moves a longitude by up to 2e-5°.
        if stated.separation(center).deg() > 1e-4 {
            return Err(error!(
                Unsupported,
                "the bands' column CRVAL puts a plane at {stated}, but the header at {center}"
            )
            .with_remedy("write the planes of each centre to a map of their own"));
        }
    }
    if ["NPIX", "CDELT", "CRPIX"].iter().all(|name| bands.column(name).is_none()) {
        return Ok(stated.layout().images().to_vec());
    }

    let sides = pairs("NPIX", stated.npix().map(|side| side as f64))?;
    let sizes = pairs("CDELT", wcs.pixel_scales().map(Angle::deg))?;
    let references = pairs("CRPIX", wcs.reference_pix().map(|pix| pix + 1.0))?;
    let is_alike = |pairs: &[[f64; 2]]| pairs.iter().all(|pair| *pair == pairs[0]);
    if bands.column("CRPIX").is_none() && !(is_alike(&sides) && is_alike(&sizes)) {
        return Err(error!(
            Missing,
            "the planes differ in NPIX or CDELT, but the bands have no CRPIX"
        )
        .with_remedy("add each plane's reference pixel"));
    }
    let image = |plane: usize| {
        let wcs =
            wcs.with_pixels(references[plane].map(|pix| pix - 1.0), sizes[plane].map(f64::abs))?;
        Ok(Arc::new(WcsPixels::new(wcs, sides[plane].map(|side| side as usize))?) as Image)
    };
    (0..bands.n_rows()).map(image).collect()
}

/// The axes of a plain cube. Those of one bin are dropped.
fn header_axes(source: &mut Source<'_>, shape: &[usize]) -> Result<Vec<StoredAxis>> {
    let (fits, header) = (source.fits, source.hdu.header());
    let long_axes = (1..).zip(shape).skip(2).filter(|(_, len)| **len > 1);
    let read = |(number, &len): (usize, &usize)| match header.text("BANDSHDU") {
        Some(name) => Err(error!(Missing, "the table {name} of its axes is not in the file")
            .with_remedy("copy it in, or name another HDU of bands")),
        None => source.noting(|doubts| extra_axis(fits, header, number, len, doubts)),
    };
    long_axes.map(read).collect()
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
            return Err(error!(
                Unsupported,
                "the planes differ in their projection or its centre, which a file cannot say"
            )
            .with_remedy("reproject them onto one"));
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
