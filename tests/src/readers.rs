//! Each reader, run on any bytes. It may refuse them, but not panic, crash or hang.
//!
//! The mutation test and the fuzzer both call these. Each says whether the input was accepted.

use gammakit::axis::parse_energy_axis;
use gammakit::core::model::SpectralModel;
use gammakit::cube::CubeDataset;
use gammakit::dataset::SpectrumDataset;
use gammakit::events::EventFile;
use gammakit::extract::{DataStore, SpectrumExtractor};
use gammakit::fits::{FitsReader, FitsWriter};
use gammakit::flux_points::{FluxMaps, FluxPoints, SedType};
use gammakit::irf::{BakedResponse, Instrument};
use gammakit::map::{AnyGeom, MapFile, ReadOptions};
use gammakit::model::Models;
use gammakit::region::Region;
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::table::{Table, TextFormat};
use gammakit::time::{Time, TimeScale};
use gammakit::unit::{ParseQuantity, Unit};
use gammakit::{Angle, Duration, Energy, Result};
use std::path::Path;

/// A unit.
pub fn unit(bytes: &[u8]) -> bool {
    let Ok(unit) = String::from_utf8_lossy(bytes).parse::<Unit>() else { return false };
    let _ = (unit.pretty(), unit.factor_to(&unit), unit.to_string().parse::<Unit>());
    true
}

/// A quantity, an axis or a date, as typed on a command line.
pub fn quantity(bytes: &[u8]) -> bool {
    let text = &String::from_utf8_lossy(bytes);
    let time = Time::parse(text, TimeScale::Utc);
    [
        Energy::parse(text).is_ok(),
        Angle::parse(text).is_ok(),
        Duration::parse(text).is_ok(),
        parse_energy_axis(text).is_ok(),
        time.map(|time| (time.to_string(), time.to_scale(TimeScale::Tt).mjd())).is_ok(),
    ]
    .contains(&true)
}

fn use_region(region: Region) {
    let _ = (region.contains(region.center()), region.to_ds9(), region.to_table());
}

/// DS9 text.
pub fn ds9(bytes: &[u8]) -> bool {
    String::from_utf8_lossy(bytes).parse().map(use_region).is_ok()
}

/// A model file's YAML.
pub fn model(bytes: &[u8]) -> bool {
    let Ok(models) = Models::from_yaml(&String::from_utf8_lossy(bytes)) else { return false };
    for source in models.sources() {
        let _ = source.spectral().integral(Energy::from_tev(0.1), Energy::from_tev(10.0));
    }
    !models.to_yaml().is_empty()
}

/// A response table. Its checksum is made to match, so that the checks behind it are reached.
pub fn response_table(bytes: &[u8]) -> bool {
    let mut bytes = bytes.to_vec();
    if let Some((content, checksum)) = bytes.split_last_chunk_mut::<4>() {
        *checksum = crc32(content).to_le_bytes();
    }
    let run = |table| SensitivityEstimator::new().run(&table, Duration::from_hours(1.0));
    BakedResponse::from_bytes(bytes).map(run).is_ok()
}

/// The CRC-32 of IEEE 802.3.
pub fn crc32(content: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ (0xEDB8_8320 * (crc & 1));
    !content.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}

fn use_points(points: FluxPoints) {
    for sed_type in [SedType::Dnde, SedType::Eflux] {
        let _ = points.summary(sed_type).map(|table| table.to_text(TextFormat::Csv));
    }
}

/// Takes what was read through CFITSIO, in memory.
fn write_fits(table: &Table) -> Result<()> {
    FitsWriter::new()?.add_table("COPY", table)
}

/// A file of ECSV, CSV, JSON or aligned text, as a table and as flux points.
pub fn table(path: &Path) -> bool {
    let Ok(table) = Table::read(path) else { return false };
    for format in [TextFormat::Aligned, TextFormat::Csv, TextFormat::Ecsv, TextFormat::Json] {
        table.to_text(format);
    }
    let _ = (write_fits(&table), FluxPoints::read(path).map(use_points));
    true
}

fn map_summary(fits: &FitsReader) -> Result<Table> {
    let file = MapFile::from_fits(fits, &ReadOptions::new())?;
    match file.is_sparse() {
        true => file.into_sparse::<AnyGeom, f32>()?.summary(),
        false => file.into_map::<AnyGeom, f32>()?.summary(),
    }
}

/// A FITS file, as headers, tables and images.
pub fn hdus(path: &Path) -> bool {
    let Ok(fits) = FitsReader::open(path) else { return false };
    for hdu in fits.hdus() {
        let last_row = hdu.n_rows().saturating_sub(1)..hdu.n_rows();
        let _ = hdu.column_names().last().map(|name| fits.read_rows(hdu, name, last_row));
        let _ = (fits.read_table(hdu).and_then(|table| write_fits(&table)), fits.read_image(hdu));
    }
    let _ = fits.verify_checksums();
    true
}

/// A map of any kind.
pub fn map(path: &Path) -> bool {
    FitsReader::open(path).and_then(|fits| map_summary(&fits)).is_ok()
}

/// Flux points, or flux maps.
pub fn points(path: &Path) -> bool {
    FluxPoints::read(path).map(use_points).is_ok() | FluxMaps::<AnyGeom>::read(path).is_ok()
}

/// A file of regions.
pub fn region(path: &Path) -> bool {
    Region::read(path).map(use_region).is_ok()
}

/// A spectrum, with the files that it names.
pub fn spectrum(path: &Path) -> bool {
    SpectrumDataset::read(path).is_ok()
}

/// A FITS file, as everything that one can be.
pub fn fits(path: &Path) -> bool {
    let Ok(fits) = FitsReader::open(path) else { return false };
    hdus(path);
    let curve =
        |instrument| SensitivityEstimator::new().run(&instrument, Duration::from_hours(1.0));
    let events =
        |file: EventFile| (file.gti().is_ok(), file.observing_time().is_ok(), file.read_all());
    [
        Instrument::from_fits(&fits).map(curve).is_ok(),
        EventFile::open(path).map(events).is_ok(),
        map(path),
        region(path),
        points(path),
        spectrum(path),
        CubeDataset::read(path).is_ok(),
    ]
    .contains(&true)
}

/// A folder with index tables, events and responses, from there to spectra.
pub fn runs(folder: &Path) -> bool {
    let extract = || -> Result<Vec<SpectrumDataset>> {
        let region: Region = "icrs;circle(10,0.5,0.2)".parse()?;
        let store = DataStore::from_dir(folder)?;
        let runs = store.observations_near(region.center(), Angle::from_deg(2.0))?;
        let extractor = SpectrumExtractor::new(region, parse_energy_axis("1TeV:100TeV:2")?)?;
        let extractor = extractor.with_energy_true(parse_energy_axis("1TeV:100TeV:4")?);
        runs.iter().take(3).map(|run| extractor.run(run)).collect()
    };
    extract().is_ok_and(|datasets| !datasets.is_empty())
}
