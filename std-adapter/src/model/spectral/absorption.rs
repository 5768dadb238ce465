//! Absorption on the extragalactic background light, from the user's table.

use super::leaf::{Leaf, Range, inside};
use crate::base::unit::Unit;
use crate::core::model::AbsorptionTable;
use crate::core::model::formula::Declaration;
use crate::files::fits::FitsReader;
use crate::files::input::{expand_path, local_file};
use crate::files::table::{Column, Meta};
use crate::model::dimension::Dimension;
use crate::model::entry::{NamedFile, quantities_entry};
use crate::{Energy, Result};
use std::path::Path;
use std::sync::Arc;

pub(in crate::model) type SharedTable = Arc<AbsorptionTable<Vec<f64>>>;

/// Where Gammapy keeps its tables. It looks for these, and no others, when a path leads nowhere.
const USUAL_FOLDER: &str = "$GAMMAPY_DATA/ebl";
const USUAL_TABLES: [&str; 5] = [
    "ebl_dominguez11.fits.gz",
    "ebl_franceschini.fits.gz",
    "ebl_franceschini_2017.fits.gz",
    "ebl_saldana-lopez_2021.fits.gz",
    "frd_abs.fits.gz",
];

/// `exp(−alpha_norm τ(redshift, E))`.
pub(super) struct Absorption {
    table: SharedTable,
    origin: Origin,
}

enum Origin {
    File(NamedFile),
    /// What a model file listed.
    Listed {
        redshifts: Vec<f64>,
        transmissions: Vec<f64>,
    },
}

impl Absorption {
    pub const NAMES: [&str; 2] = ["EBLAbsorptionNormSpectralModel", "ebl-norm"];
    pub const PARAMETERS: [Declaration; 2] = [
        Declaration::new("redshift", 0.1, "").with_typical_change(0.05).frozen(),
        Declaration::new("alpha_norm", 1.0, "").with_typical_change(0.5).frozen(),
    ];

    pub fn from_file(table: SharedTable, file: NamedFile) -> Self {
        Self { table, origin: Origin::File(file) }
    }

    pub fn listed(
        redshifts: Vec<f64>,
        energies_tev: Vec<f64>,
        transmissions: Vec<f64>,
    ) -> Result<Self> {
        let table = Arc::new(from_transmissions(&redshifts, energies_tev, &transmissions)?);
        Ok(Self { table, origin: Origin::Listed { redshifts, transmissions } })
    }
}

fn usual_name(path: &str) -> Option<String> {
    let name = path.rsplit(['/', '\\']).next()?;
    USUAL_TABLES.contains(&name).then(|| format!("{USUAL_FOLDER}/{name}"))
}

/// The table in Gammapy's folder that a path from another machine means.
pub(super) fn usual_table(path: &str) -> Option<NamedFile> {
    let name = usual_name(path)?;
    let found = NamedFile::new(&local_file(Path::new(""), &name).ok()?);
    Some(NamedFile { name, ..found })
}

/// Reads an XSPEC table model (OGIP memo 92-009) whose one parameter is the redshift.
pub(super) fn read_table(path: &Path) -> Result<SharedTable> {
    let fits = FitsReader::open(path)?;
    let read = || {
        let parameters = fits.hdu("PARAMETERS")?;
        if parameters.n_rows() != 1 {
            return Err(error!(Unsupported, "it has {} parameters", parameters.n_rows())
                .with_remedy("give a table over redshift alone"));
        }
        let mut redshifts = fits.read_column(parameters, "VALUE")?.to_f64()?;
        let spectra = fits.hdu("SPECTRA")?;
        redshifts.truncate(spectra.n_rows());

        let edges = |name| in_tev(&fits.read_column(fits.hdu("ENERGIES")?, name)?);
        let bins = edges("ENERG_LO")?.into_iter().zip(edges("ENERG_HI")?);
        let energies = bins.map(|(low, high)| (low * high).sqrt()).collect();
        from_transmissions(&redshifts, energies, &fits.read_column(spectra, "INTPSPEC")?.to_f64()?)
    };
    read().map(Arc::new).map_err(|error| error.in_file(path))
}

/// The format has its energies in keV, and most files leave that unsaid.
fn in_tev(column: &Column) -> Result<Vec<f64>> {
    if column.unit()?.is_some() {
        return column.to_f64_in(&Unit::known("TeV"));
    }
    Ok(column.to_f64()?.into_iter().map(|kev| Energy::from_kev(kev).tev()).collect())
}

/// The redshifts may come in any order, and of a repeated one the first row counts.
fn from_transmissions(
    redshifts: &[f64],
    energies_tev: Vec<f64>,
    transmissions: &[f64],
) -> Result<AbsorptionTable<Vec<f64>>> {
    let width = energies_tev.len();
    if Some(transmissions.len()) != redshifts.len().checked_mul(width) {
        return Err(error!(
            Format,
            "it has {} values for {} redshifts and {width} energies",
            transmissions.len(),
            redshifts.len()
        )
        .with_remedy("give a row of energies for each redshift"));
    }
    if let Some(value) = transmissions.iter().find(|value| !(0.0..=1.001).contains(*value)) {
        return Err(error!(Format, "it holds the value {value}").with_remedy(
            "give the fraction of photons that arrive, from 0 to 1, and not the optical depth",
        ));
    }

    let mut rows: Vec<usize> = (0..redshifts.len()).collect();
    rows.sort_by(|&a, &b| redshifts[a].total_cmp(&redshifts[b]));
    rows.dedup_by_key(|row| redshifts[*row]);

    // The published tables are in f32, where a fraction below 1e-38 has become 0.
    let depth = |&fraction: &f64| -fraction.max(f64::from(f32::MIN_POSITIVE)).ln();
    let depths =
        rows.iter().flat_map(|row| transmissions[row * width..][..width].iter().map(depth));
    let redshifts = rows.iter().map(|&row| redshifts[row]).collect();
    Ok(AbsorptionTable::new(redshifts, energies_tev, depths.collect())?)
}

impl Leaf for Absorption {
    fn names(&self) -> [&'static str; 2] {
        Self::NAMES
    }

    fn dimension(&self) -> Dimension {
        Dimension::NUMBER
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        let (redshift, alpha_norm) = (values[0], values[1]);
        if self.table.optical_depth(redshift, Energy::from_tev(1.0)).is_none() {
            let known = self.table.redshifts();
            let last = known[known.len() - 1] as f32;
            let error =
                error!(Argument, "{redshift} is outside the table, which goes from 0 to {last}")
                    .with_remedy("correct it, or use a table that covers it");
            return Err(error.at("parameter redshift"));
        }
        if !alpha_norm.is_finite() {
            return Err(error!(Argument, "it must be finite")
                .with_remedy("check its value")
                .at("parameter alpha_norm"));
        }
        Ok(())
    }

    fn value(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> f64 {
        let (redshift, alpha_norm) = (values[0], values[1]);
        let found = self.table.optical_depth_and_slope(redshift, Energy::from_tev(tev));
        let (depth, deepening) = found.expect("the redshift was checked");
        let fraction = (-alpha_norm * depth).exp();
        if !slopes.is_empty() {
            slopes.copy_from_slice(&[-alpha_norm * deepening * fraction, -depth * fraction]);
        }
        fraction
    }

    fn add_cuts(&self, values: &[f64], range: Range, cuts: &mut Vec<f64>) {
        let nodes = self.table.energies_tev();
        cuts.extend(inside(nodes, range));

        // Continued below the table, the depth has a kink where it reaches 0.
        let depth = |tev: f64| self.table.optical_depth(values[0], Energy::from_tev(tev));
        if range.0 < nodes[0]
            && let Some((first, second)) = depth(nodes[0]).zip(depth(nodes[1]))
            && first < second
        {
            let clear = nodes[0] * (nodes[0] / nodes[1]).powf(first / (second - first));
            cuts.extend(inside(&[clear], range));
        }
    }

    fn add_keys(&self, entry: &mut Meta, folder: Option<&Path>) {
        match &self.origin {
            Origin::File(file) => {
                // Gammapy expands no variable here: it only recognises its own tables.
                let name = file.name_from(folder);
                let is_literal = expand_path(&name).is_ok_and(|path| path == Path::new(&name));
                let is_found = is_literal || usual_name(&name).as_ref() == Some(&name);
                let absolute = file.path.to_string_lossy().into_owned();
                entry.set("filename", if is_found { name } else { absolute });
            }
            Origin::Listed { redshifts, transmissions } => {
                let energies = self.table.energies_tev();
                let rows: Vec<_> =
                    transmissions.chunks(energies.len()).map(<[f64]>::to_vec).collect();
                entry.set("energy", quantities_entry(energies.to_vec(), "TeV"));
                entry.set("param", quantities_entry(redshifts.clone(), ""));
                entry.set("values", quantities_entry(rows, ""));
            }
        }
    }
}
