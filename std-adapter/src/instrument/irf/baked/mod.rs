//! The response table that firmware reads, on the desktop.

mod bake;
mod encode;
mod offsets;

pub use offsets::TableAccuracy;

use super::gaps::describe_ranges;
use super::{
    Extension, Instrument, OnRegion, PointResponse, ResponseOptions, ResponseRates, SharedResponse,
};
use crate::files::input::{Input, read_all};
use crate::files::table::{Column, Meta, Table};
use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, heap};
use crate::model::SpectralModel;
use crate::{Angle, Energy, Error, Overwrite, Result, StagedFile, Warning, Warnings};
use gammakit_core::response::BinRates;
use gammakit_core::response::{ResponseTable, TableError, TableRegion};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The bytes of a [`ResponseTable`], baked from an instrument or read from a file.
///
/// It stands in for the instrument in a sensitivity calculation. Its binning and on region are
/// fixed, so options that contradict them are refused.
///
/// ```
/// use gammakit::irf::{BakedResponse, Instrument, ResponseOptions};
///
/// let (instrument, options) = (Instrument::demo(), ResponseOptions::default());
/// let offsets = BakedResponse::default_offsets(&instrument, &options)?;
/// let baked = BakedResponse::bake(&instrument, &offsets, &options)?;
/// assert_eq!(baked.table().offsets().len(), 6);
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BakedResponse {
    bytes: Vec<u8>,
    name: String,
    path: Option<PathBuf>,
    warnings: Warnings,
    worst_error: Option<TableAccuracy>,
    zenith: Option<Angle>,
}

impl BakedResponse {
    /// Checks the bytes of a table, and takes them.
    pub fn from_bytes(mut bytes: Vec<u8>) -> Result<Self> {
        let table = ResponseTable::new(&bytes).map_err(|cause| match cause {
            TableError::Newer { .. } => error!(Unsupported, "{cause}")
                .with_remedy("update gammakit, or bake it again with this release"),
            _ => error!(Format, "{cause}").with_remedy("copy it again, or bake it anew"),
        })?;
        let name = table.name().to_owned();
        bytes.truncate(table.as_bytes().len());
        Ok(Self {
            bytes,
            name,
            path: None,
            warnings: Warnings::new(),
            worst_error: None,
            zenith: None,
        })
    }

    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let baked = Self::from_bytes(read_all(path)?).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..baked })
    }

    /// Whether a file starts as a table does. A pipe, which a look would consume, is taken not to.
    pub fn is_table_file(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let starts_so = || Input::open(path)?.starts_with(&ResponseTable::MAGIC);
        path.is_file() && starts_so().unwrap_or(false)
    }

    /// Writes the file.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        StagedFile::new(path, overwrite, |out| out.write_all(&self.bytes))?.commit()
    }

    /// The bytes, as they go into flash.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The core's view of the bytes. Each call checks them again, so keep it.
    pub fn table(&self) -> ResponseTable<'_> {
        let table = ResponseTable::new(&self.bytes).expect("bytes that were checked");
        self.zenith
            .map_or(table, |zenith| table.at_zenith(zenith).expect("an angle that was checked"))
    }

    /// The same table at a zenith angle from the first baked one to the last.
    pub fn with_zenith(self, zenith: Angle) -> Result<Self> {
        let table = self.table();
        if table.at_zenith(zenith).is_ok() {
            return Ok(Self { zenith: Some(zenith), ..self });
        }
        let (low, high) = ends(table.zeniths().map(Angle::deg));
        let covers = match table.zeniths().len() {
            0 => "states no zenith angle".to_owned(),
            1 => format!("is for {low} deg alone"),
            _ => format!("covers {low} to {high} deg"),
        };
        Err(self.located(
            error!(
                Argument,
                "a zenith angle of {} deg is outside the table, which {covers}",
                rounded(zenith.deg(), 7)
            )
            .with_remedy("bake responses from below and above that angle into one table"),
        ))
    }

    /// The largest error between the offsets, as baking measured it; `None` for a table that was
    /// read, or has one offset.
    pub fn worst_error(&self) -> Option<TableAccuracy> {
        self.worst_error
    }

    /// What was doubtful in baking.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// One row: `offset_min offset_max`, the numbers of `offsets bins bytes zeniths`, and the
    /// `worst_error` with its `worst_offset` and `worst_energy`.
    pub fn summary(&self) -> Table {
        let table = self.table();
        let (low, high) = ends(table.offsets().map(Angle::deg));
        let count = |name, count: usize| Column::new(name, vec![count as i64]);
        let [error, offset, energy] = self.worst_error.map_or([f64::NAN; 3], |worst| {
            [worst.relative, worst.offset.deg(), worst.energy.tev()]
        });
        Table::of([
            Column::new("offset_min", vec![low]).with_unit("deg"),
            Column::new("offset_max", vec![high]).with_unit("deg"),
            count("offsets", table.offsets().len()),
            count("bins", table.nbin()),
            count("bytes", self.bytes.len()),
            count("zeniths", table.zeniths().len()),
            Column::new("worst_error", vec![error]),
            Column::new("worst_offset", vec![offset]).with_unit("deg"),
            Column::new("worst_energy", vec![energy]).with_unit("TeV"),
        ])
    }

    fn located(&self, error: Error) -> Error {
        self.path.iter().fold(error, Error::in_file)
    }

    fn bins(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<Vec<BinRates>> {
        let table = self.table();
        if let Some((baked_with, name)) = contradiction(&table, options)? {
            return Err(self.located(
                error!(Mismatch, "the table was baked with {baked_with}")
                    .with_remedy("leave that setting out")
                    .with_setting(name)
                    .or_remedy("bake the response file again with the one you want"),
            ));
        }
        if table.zeniths().len() > 1 && self.zenith.is_none() {
            let (low, high) = ends(table.zeniths().map(Angle::deg));
            return Err(self.located(
                error!(Argument, "the table covers zenith angles of {low} to {high} deg")
                    .with_remedy("choose one in that range")
                    .with_setting("zenith"),
            ));
        }
        table.rates(offset, &model, heap()).map_err(|cause| {
            if cause != gammakit_core::Error::OffsetOutsideTable {
                return cause.into();
            }
            let (low, high) = ends(table.offsets().map(Angle::deg));
            self.located(
                error!(
                    Argument,
                    "an offset of {} deg is outside the table, which covers {low} to {high} deg",
                    rounded(offset.deg(), 7)
                )
                .with_remedy("choose an offset in that range, or bake others")
                .with_setting("offsets"),
            )
        })
    }

    fn provenance(&self) -> Meta {
        let table = self.table();
        let meta = on_region(&table).to_meta();
        meta.with("DEADC", 1.0 - decimal(table.dead_time_fraction())).with("BAKED", true)
    }
}

impl PointResponse for BakedResponse {
    fn name(&self) -> &str {
        &self.name
    }

    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
        _: Option<&Extension>,
    ) -> Result<ResponseRates> {
        let bins = self.bins(offset, options, model)?;
        let (low, high) = self.table().safe_range(offset)?;
        let (name, slack) = (&self.name, 1.0 + 1e-6);
        let (inside, mut outside): (Vec<&BinRates>, Vec<&BinRates>) = bins
            .iter()
            .filter(|bin| bin.background().is_none())
            .partition(|bin| bin.e_min() * slack >= low && bin.e_max() <= high * slack);

        let mut meta = self.provenance();
        if options.keeps_to_safe_range() && !outside.is_empty() {
            meta = meta.with("LO_THRES", low.tev()).with("HI_THRES", high.tev());
            outside.clear();
        }

        let warning = |(bins, fault): (Vec<&BinRates>, &str)| {
            let ranges = describe_ranges(bins.iter().map(|bin| (bin.e_min(), bin.e_max())));
            let unused = error!(Missing, "{name} {fault} {ranges}, so those bins are not used");
            (!bins.is_empty()).then(|| self.located(unused))
        };
        let warnings = [(outside, "is outside its safe range"), (inside, "gives no background")];
        let warnings = warnings.into_iter().filter_map(warning).collect();
        Ok(ResponseRates { meta, warnings, bins })
    }

    fn instrument(&self) -> Result<&Instrument> {
        Err(self.located(
            error!(Unsupported, "it is already a baked table")
                .with_remedy("give the response file that it came from"),
        ))
    }

    fn zenith_angles(&self) -> Result<Vec<Angle>> {
        let baked = || {
            self.table().zeniths().map(|zenith| Angle::from_deg(decimal(zenith.deg()))).collect()
        };
        Ok(self.zenith.map_or_else(baked, |chosen| vec![chosen]))
    }

    fn at_zenith(&self, zenith: Angle) -> Result<Option<SharedResponse>> {
        Ok(Some(Arc::new(self.clone().with_zenith(zenith)?)))
    }
}

fn on_region(table: &ResponseTable<'_>) -> OnRegion {
    match table.region() {
        TableRegion::Containment(fraction) => OnRegion::Containment(decimal(fraction)),
        TableRegion::Radius(radius) => OnRegion::Radius(Angle::from_deg(decimal(radius.deg()))),
        _ => OnRegion::RadMax,
    }
}

/// The table's own setting and the name of the option, if that asks for another.
fn contradiction(
    table: &ResponseTable<'_>,
    options: &ResponseOptions,
) -> Result<Option<(String, &'static str)>> {
    let same = |asked: f64, baked: f64| (asked - baked).abs() <= 1e-6 * asked.abs();
    let axis = |asked: &Option<EnergyAxis>, baked: Vec<Energy<f32>>, kind: &str, name| {
        let (asked, edges) = (asked.as_ref()?.edges_tev(), baked.iter().map(|edge| edge.tev()));
        let agrees = asked.len() == baked.len()
            && asked.iter().zip(edges.clone()).all(|(&asked, baked)| same(asked, baked.into()));
        let ((low, high), nbin) = (ends(edges), baked.len() - 1);
        (!agrees).then(|| (format!("{nbin} {kind} bins from {low} to {high} TeV"), name))
    };
    let energy = axis(&options.energy, table.energy_edges().collect(), "energy", "energy");
    let true_edges = table.energy_true_edges().collect();
    let energy_true = axis(&options.energy_true, true_edges, "true energy", "energy_true");

    let region = options.on_region()?.and_then(|asked| match (asked, on_region(table)) {
        (OnRegion::Containment(asked), OnRegion::Containment(baked)) if same(asked, baked) => None,
        (OnRegion::Radius(asked), OnRegion::Radius(baked)) if same(asked.deg(), baked.deg()) => {
            None
        }
        (_, OnRegion::Containment(baked)) => Some(format!("a containment of {baked}")),
        (_, OnRegion::Radius(baked)) => Some(format!("a radius of {} deg", baked.deg())),
        _ => Some("the RAD_MAX cut of a point-like response as its on region".into()),
    });
    let region_name = if options.radius.is_some() { "radius" } else { "containment" };

    let dead = table.dead_time_fraction();
    let dead_time = options.dead_time.filter(|&asked| !same(asked, dead.into()));
    Ok(energy
        .or(energy_true)
        .or(region.map(|region| (region, region_name)))
        .or(dead_time.map(|_| (format!("a dead time fraction of {dead}"), "dead_time"))))
}

fn ends(rising: impl Iterator<Item = f32> + Clone) -> (f32, f32) {
    (rising.clone().next().unwrap_or_default(), rising.last().unwrap_or_default())
}

/// The number that was typed, without the digits that `f32` added.
fn decimal(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}
