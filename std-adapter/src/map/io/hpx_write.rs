//! Writing HEALPix maps as tables.

use super::MapFormat;
use super::hpx_header::{LISTS_COVERAGE, UNSEEN};
use super::target::{Rows, Target};
use crate::Result;
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::sky::Frame;
use crate::map::geom::sealed::HasLayout;
use crate::map::hpx::HpxPixels;
use crate::map::layout::Layout;
use crate::map::{Element, HpxGeom};

/// Whether no `HPX_REG` describes the coverage, so that a sparse table must list all of it.
pub(super) fn needs_list(layout: &Layout) -> bool {
    let planes: Vec<&HpxPixels> =
        layout.images().iter().filter_map(|image| image.as_kind()).collect();
    planes.iter().any(|plane| {
        plane.region != planes[0].region || plane.coverage.is_some() && plane.region.is_none()
    })
}

/// Writes the table and its bands, with the keywords of the convention.
fn write(
    target: &Target<'_>,
    columns: Vec<Column>,
    scheme: &str,
    fits: &mut FitsWriter,
) -> Result<()> {
    let (geom, format) = (HpxGeom::from_layout(target.layout.clone()), target.format);
    let name = target.name.unwrap_or(match format {
        MapFormat::FgstBexpcube => "HPXEXPOSURES",
        MapFormat::FgstLtcube => "EXPOSURE",
        MapFormat::Galprop | MapFormat::Galprop2 => "SKYMAP2",
        MapFormat::Healpy => "xtension",
        _ => "SKYMAP",
    });
    let (grid, frame, mut bands) =
        (geom.grid(), target.layout.image(0).frame(), format.bands(name, &target.layout.axes)?);
    let planes: Vec<&HpxPixels> = (0..target.layout.n_planes())
        .filter_map(|plane| target.layout.image(plane).as_kind())
        .collect();
    if planes.iter().any(|plane| plane.grid.ordering() != grid.ordering())
        || !target.layout.is_regular() && format != MapFormat::GadfSparse
    {
        return Err(format.unsuited("irregular HEALPix"));
    }
    if let Some((_, table)) = bands.as_mut().filter(|_| !target.layout.is_regular()) {
        table.push(Column::new(
            "NSIDE",
            planes.iter().map(|plane| plane.grid.nside() as i64).collect::<Vec<_>>(),
        ))?;
    }
    let convention = if format == MapFormat::GadfSparse { MapFormat::Gadf } else { format };
    let system = if frame == Frame::Galactic { "GAL" } else { "CEL" };
    let mut header = Meta::new()
        .with("PIXTYPE", "HEALPIX")
        .with(
            if format == MapFormat::Galprop { "COORDTYPE" } else { "COORDSYS" },
            if format == MapFormat::Healpy { &system[..1] } else { system },
        )
        .with("ORDERING", grid.ordering().name())
        .with("INDXSCHM", scheme)
        .with("ORDER", grid.order().map_or(-1, i64::from))
        .with("NSIDE", grid.nside() as i64)
        .with("FIRSTPIX", 0)
        .with("LASTPIX", grid.npix() as i64 - 1)
        .with("OBJECT", if scheme == "IMPLICIT" { "FULLSKY" } else { "PARTIAL" })
        .with("HPX_CONV", convention.to_string().to_uppercase())
        .with("HPX_FRAM", frame.name());
    match (needs_list(target.layout), &geom.pixels().region) {
        (true, _) => header.set(LISTS_COVERAGE, true),
        (false, region) => region.iter().for_each(|region| header.set("HPX_REG", region.as_str())),
    }
    header.merge(&target.keywords(bands.as_ref()));
    fits.add_table(name, &Table::from_columns(columns)?.with_meta(header))?;
    bands.map_or(Ok(()), |(name, table)| fits.add_table(&name, &table))
}

pub(super) fn write_columns<T: Element>(
    target: &Target<'_>,
    values: &[T],
    fits: &mut FitsWriter,
) -> Result<()> {
    let (geom, n_planes) = (HpxGeom::from_layout(target.layout.clone()), target.layout.n_planes());
    let (stem, first_number) = match target.format {
        MapFormat::Gadf | MapFormat::FgstCcube | MapFormat::FgstSrcmap | MapFormat::Healpy
            if n_planes < 999 =>
        {
            ("CHANNEL", 1)
        }
        MapFormat::FgstTemplate | MapFormat::FgstBexpcube => ("ENERGY", 1),
        MapFormat::Galprop | MapFormat::Galprop2 => ("Bin", 0),
        MapFormat::FgstLtcube | MapFormat::Gadf => ("", 0),
        other => return Err(other.unsuited("HEALPix")),
    };
    let (len, coverage) = (target.layout.plane_len(), geom.pixels().coverage.clone());
    let stored = |value: &T| {
        if target.format == MapFormat::Healpy && value.as_f64().is_nan() {
            T::from_f64(UNSEEN)
        } else {
            *value
        }
    };
    let column = |name: String, values: Vec<T>| {
        Column::new(name, T::into_values(values)).with_unit(&target.unit)
    };
    let mut columns: Vec<Column> = coverage
        .iter()
        .map(|numbers| {
            Column::new("PIX", numbers.iter().map(|&number| number as i64).collect::<Vec<_>>())
        })
        .collect();
    if stem.is_empty() {
        // Each cell is a spectrum; a table cannot have a column for each of so many planes.
        let spectra = (0..values.len())
            .map(|index| values[index % n_planes * len + index / n_planes])
            .collect();
        columns.push(
            column(
                if target.format == MapFormat::Gadf { "SPECTRA" } else { "COSBINS" }.into(),
                spectra,
            )
            .with_shape(len, &[n_planes])?,
        );
    } else {
        columns.extend(values.chunks(len).zip(first_number..).map(|(plane, number)| {
            column(format!("{stem}{number}"), plane.iter().map(stored).collect())
        }));
    }
    write(target, columns, if coverage.is_some() { "EXPLICIT" } else { "IMPLICIT" }, fits)
}

pub(super) fn write_rows(target: &Target<'_>, rows: Rows, fits: &mut FitsWriter) -> Result<()> {
    let number = |plane: usize, pixel: usize| target.layout.image(plane).idx(pixel)[0] as u64;
    if target.format == MapFormat::GadfSparse {
        let mut columns = Vec::from(rows.columns(target, number));
        // Gammapy refuses plane numbers where there are no axes.
        columns.retain(|column| column.name() != "CHANNEL" || !target.layout.axes.is_empty());
        return write(target, columns, "SPARSE", fits);
    }
    let npix = HpxGeom::from_layout(target.layout.clone()).grid().npix();
    npix.checked_mul(2 * target.layout.n_planes() as u64)
        .ok_or_else(|| target.format.unsuited("HEALPix"))?;
    let [keys, _, values] =
        rows.columns(target, |plane, pixel| plane as u64 * npix + number(plane, pixel));
    write(target, vec![keys.with_name("KEY"), values], "SPARSE", fits)
}
