//! Region maps as GADF tables, OGIP spectra and OGIP effective areas.

use super::MapFormat;
use super::source::{Content, Source, values_with_gaps};
use super::target::Target;
use crate::Result;
use crate::base::unit::Unit;
use crate::files::fits::FitsWriter;
use crate::files::table::{Column, Meta, Table, Values};
use crate::geometry::axis::{AxisFormat, MapAxes, StoredAxis, in_channel_order};
use crate::geometry::region::Region;
use crate::map::geom::sealed::HasLayout;
use crate::map::{Geom, RegionGeom};

pub(super) fn read(source: &mut Source<'_>) -> Result<Content> {
    let fits = source.fits;
    let table = in_channel_order(&fits.read_table(source.hdu)?)?;
    let usual = ["DATA", "SPECRESP"]
        .into_iter()
        .find(|name| table.column(name).is_some())
        .unwrap_or("COUNTS");
    let (axes, falling) = if usual == "SPECRESP" {
        let StoredAxis { axis, falls } = StoredAxis::from_table(&table, AxisFormat::OgipArf)?;
        (MapAxes::new([axis])?, Vec::from_iter(falls.then_some(0)))
    } else {
        source
            .bands(&["BANDS", "EBOUNDS"])?
            .map(|bands| (bands.axes, bands.falling))
            .unwrap_or_default()
    };

    let region_hdu = fits.find(&format!("{}_REGION", source.hdu.name())).or(fits.find("REGION"));
    let region = region_hdu.map_or(Ok(Region::all_sky()), |hdu| Region::from_hdu(fits, hdu))?;
    source.warnings.extend(region.warnings());
    let geom = RegionGeom::new(region).to_cube(axes.iter().cloned())?;

    let column = table.require(source.options.column.as_deref().unwrap_or(usual))?;
    if column.values().len() != axes.n_planes() {
        return Err(column.located(
            error!(Format, "it has {} values for {} bins", column.values().len(), axes.n_planes())
                .with_remedy("add or correct the table of bands (EBOUNDS in an OGIP file)"),
        ));
    }
    let (values, unit) = (values_with_gaps(column.clone())?, column.unit_text().to_owned());
    Content { layout: geom.layout().clone(), slots: None, values, unit }.turned(&falling)
}

pub(super) fn write(target: &Target<'_>, values: Values, fits: &mut FitsWriter) -> Result<()> {
    let (geom, len) = (RegionGeom::from_layout(target.layout.clone()), values.len());
    let channels = Column::new("CHANNEL", (0..len as i32).collect::<Vec<_>>());
    let column = |name: &str| Column::new(name, values.clone()).with_unit(&target.unit);
    let ogip = |classes: [&str; 2]| {
        Meta::new()
            .with("HDUCLASS", "OGIP")
            .with("HDUCLAS1", classes[0])
            .with("HDUCLAS2", classes[1])
    };
    let name =
        target.name.unwrap_or(if target.format == MapFormat::Gadf { "SKYMAP" } else { "SPECTRUM" });
    let mut bands = target.format.bands(name, geom.axes())?;
    let (name, mut table, region_name) = match (target.format, &mut bands) {
        (MapFormat::Gadf, _) => {
            let table = Table::of([channels, column("DATA").with_shape(len, &[1, 1])?])
                .with_meta(geom.axes().to_header());
            (name, table, format!("{name}_REGION"))
        }
        (MapFormat::Ogip | MapFormat::OgipSherpa, _) => {
            let header = ogip(["SPECTRUM", "TOTAL"])
                .with("HDUVERS", "1.2.1")
                .with("DETCHANS", len)
                .with("TLMIN1", 0)
                .with("TLMAX1", len - 1)
                .with("POISSERR", true);
            (name, Table::of([channels, column("COUNTS")]).with_meta(header), "REGION".into())
        }
        (MapFormat::OgipArf | MapFormat::OgipArfSherpa, Some((_, edges))) => {
            let (mut table, area, cm2) =
                (std::mem::take(edges), column("SPECRESP"), Unit::known("cm2"));
            table.push(if target.format == MapFormat::OgipArf {
                area
            } else {
                Column::new("SPECRESP", area.to_f64_in(&cm2)?).with_unit(cm2)
            })?;
            bands = None;
            (
                target.name.unwrap_or("SPECRESP"),
                table.with_meta(ogip(["RESPONSE", "SPECRESP"]).with("HDUVERS", "1.1.0")),
                "REGION".into(),
            )
        }
        (other, _) => return Err(other.unsuited("region")),
    };
    table.meta_mut().merge(&target.keywords(bands.as_ref()));
    table.meta_mut().remove("BUNIT");
    fits.add_table(name, &table)?;
    bands.map_or(Ok(()), |(name, table)| fits.add_table(&name, &table))?;
    if geom.is_allsky() { Ok(()) } else { fits.add_table(&region_name, &geom.region().to_table()?) }
}
