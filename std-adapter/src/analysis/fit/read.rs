//! Telling a file's kind of dataset by its content.

use super::{Dataset, FluxPointsDataset};
use crate::Result;
use crate::data::cube::{CubeDataset, ListedDataset, read_list};
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::FluxPoints;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::input::Input;
use crate::files::table::Table;
use crate::files::text::options::ReadOptions;
use crate::files::text::{decode, yaml};
use rayon::prelude::*;
use std::path::Path;

impl Dataset {
    /// The datasets of a file, which are told by its content: a spectrum, a cube, flux points in any
    /// format, or a YAML list of those. Flux points take the file's name, less its extensions.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        let path = path.as_ref();
        read_any(path).map_err(|error| error.in_file(path))
    }
}

fn read_any(path: &Path) -> Result<Vec<Dataset>> {
    let mut input = Input::open(path)?;
    if FitsReader::recognizes(&mut input)? {
        return Ok(vec![from_fits(&FitsReader::from_input(path, input)?, None)?.with_path(path)]);
    }

    let mut bytes = Vec::new();
    input.read_up_to(u64::MAX, &mut bytes)?;
    let text = decode::decode(bytes)?.content;
    if has_top_key(&text, "datasets") {
        let datasets: Vec<Result<Dataset>> = read_list(path)?.par_iter().map(from_entry).collect();
        return datasets.into_iter().map(|dataset| Ok(dataset?.in_list(path))).collect();
    } else if has_top_key(&text, "components") {
        return Err(error!(Mismatch, "it holds models, not data")
            .with_remedy("give it as the model")
            .with_setting("model"));
    }

    // A pipe cannot be read a second time.
    let points = if path.is_file() {
        FluxPoints::read(path)
    } else {
        Table::from_text(&text, &ReadOptions::new()).and_then(FluxPoints::from_table)
    };
    Ok(vec![Dataset::from(FluxPointsDataset::new(name_of_file(path), points?)).with_path(path)])
}

fn has_top_key(text: &str, key: &str) -> bool {
    text.lines().any(|line| !line.starts_with('#') && line.contains(key))
        && yaml::parse(text)
            .is_ok_and(|value| value.as_map().is_some_and(|map| map.get(key).is_some()))
}

fn from_entry(entry: &ListedDataset) -> Result<Dataset> {
    let (path, kind) = (entry.path(), entry.kind().to_ascii_lowercase());
    let dataset = if entry.is_cube() {
        entry.read_cube()?.into()
    } else if kind == "fluxpointsdataset" {
        from_points_file(path, Some(entry))?
    } else if kind.starts_with("spectrumdataset") {
        from_fits(&FitsReader::open(path)?, Some(entry))?
    } else {
        return Err(error!(Unsupported, "the type {} is not supported", entry.kind()).with_remedy(
            "list a MapDataset, a SpectrumDataset, either with OnOff, or a FluxPointsDataset",
        ));
    };
    Ok(dataset.with_path(path))
}

fn from_fits(fits: &FitsReader, entry: Option<&ListedDataset>) -> Result<Dataset> {
    let name = entry.and_then(ListedDataset::name);
    if CubeDataset::recognizes(fits) {
        let cube = CubeDataset::from_fits(fits)?;
        let name = name.unwrap_or(cube.name()).to_owned();
        Ok(cube.with_name(name).into())
    } else if belongs_to_spectra(fits) {
        let spectrum = SpectrumDataset::from_fits(fits)?;
        let name = name.unwrap_or(spectrum.name()).to_owned();
        let of_list = entry.into_iter().flat_map(ListedDataset::warnings);
        let warnings = spectrum.warnings().iter().chain(of_list).collect();
        Ok(spectrum.with_name(name).with_warnings(warnings).into())
    } else {
        from_points_file(fits.path(), entry)
    }
}

/// Whether it is a spectrum, or a file that is given in place of one by mistake, for which the
/// spectrum's reader has the better message.
fn belongs_to_spectra(fits: &FitsReader) -> bool {
    // Published flux points, too, may be in an extension called SPECTRUM.
    let has_counts = |hdu: &Hdu| {
        let has = |column| hdu.column_index(column).is_some();
        has("CHANNEL") || !(has("e_ref") || has("e_min"))
    };
    let others = ["COUNTS", "EVENTS", "MATRIX", "SPECRESP", "SPECRESP MATRIX"];
    fits.find("SPECTRUM").is_some_and(has_counts)
        || fits.find("FLUXPOINTS").is_none() && others.iter().any(|name| fits.find(name).is_some())
}

fn from_points_file(path: &Path, entry: Option<&ListedDataset>) -> Result<Dataset> {
    let name =
        entry.and_then(ListedDataset::name).map_or_else(|| name_of_file(path), str::to_owned);
    let of_list = entry.into_iter().flat_map(ListedDataset::warnings);
    Ok(FluxPointsDataset::new(name, FluxPoints::read(path)?.with_warnings(of_list)).into())
}

fn name_of_file(path: &Path) -> String {
    let is_packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let unpacked = if is_packed { path.with_extension("") } else { path.to_owned() };
    unpacked.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
