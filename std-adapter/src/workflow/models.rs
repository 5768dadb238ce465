//! The spectrum of a source in a model file.

use crate::files::table::Table;
use crate::geometry::axis::{EnergyAxis, parse_energy_axis};
use crate::model::{Models, SkyModel, TemporalModel};
use crate::{Result, Warnings};

/// Which source to tabulate, and in which bins.
#[derive(Clone, Debug)]
pub struct SpectrumOptions {
    /// The bins.
    pub energy: EnergyAxis,
    /// The source, by name or position from 0; `None` for the only one.
    pub source: Option<String>,
}

impl SpectrumOptions {
    /// The default bins, as they are typed.
    pub const ENERGY: &str = "0.1TeV:100TeV:12";
}

impl Default for SpectrumOptions {
    fn default() -> Self {
        Self { energy: parse_energy_axis(Self::ENERGY).expect("an axis"), source: None }
    }
}

/// The result of [`spectrum`].
#[derive(Clone, Debug)]
pub struct SourceSpectrum<'a> {
    /// The source that was chosen.
    pub source: &'a SkyModel,
    /// Its [`spectrum_table`](SkyModel::spectrum_table).
    pub table: Table,
    /// Its light curve, if it varies. The table holds for when that is 1.
    pub light_curve: Option<&'a TemporalModel>,
    /// What was doubtful in its entry.
    pub warnings: Warnings,
}

/// Tabulates the spectrum of a source, all of whose parts must have been read.
pub fn spectrum<'a>(models: &'a Models, options: &SpectrumOptions) -> Result<SourceSpectrum<'a>> {
    let source = models.source(options.source.as_deref())?;
    source.spatial()?;
    let light_curve = source.temporal()?.filter(|curve| !curve.is_constant());
    let table = source.spectrum_table(&options.energy).map_err(|error| models.located(error))?;
    Ok(SourceSpectrum { source, table, light_curve, warnings: source.warnings().iter().collect() })
}
