//! The Fermi-LAT catalogues 3FGL (Acero et al. 2015, ApJS 218, 23), 3FHL (Ajello et al. 2017,
//! ApJS 232, 18) and 4FGL (Abdollahi et al. 2020, ApJS 247, 33, and 2022, ApJS 260, 53).

use super::row::{DNDE, FLUX, Measured, Row, filled};
use super::shapes::{Ellipse, Shape};
use super::{Layout, points, unknown_kind};
use crate::Result;
use crate::core::model::formula::spectral::{
    ExpCutoffPowerLaw3Fgl, LogParabola, PowerLaw, SuperExpCutoffPowerLaw3Fgl,
    SuperExpCutoffPowerLaw4Fgl, SuperExpCutoffPowerLaw4FglDr3,
};
use crate::files::input::local_file;
use crate::files::table::Table;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::ParametricModel;
use std::path::{Path, PathBuf};

/// The catalogues give a Gaussian's radius of 68%, which is √(−2 ln 0.32) times its σ.
const R68_IN_SIGMA: f64 = 1.5096;
/// The edges of 3FGL's bands in MeV, which name its columns.
const EDGES_OF_3FGL: [u32; 6] = [100, 300, 1000, 3000, 10_000, 100_000];

#[derive(Clone, Copy, PartialEq)]
enum Edition {
    Fgl3,
    Fhl3,
    Fgl4,
}

pub(super) struct Fermi {
    edition: Edition,
    extended: Option<Table>,
    bands: Option<Table>,
    /// Where templates are sought, in order.
    folders: Vec<PathBuf>,
}

impl Fermi {
    pub fn new(
        path: &Path,
        sources: &Table,
        extended: Option<Table>,
        bands: Option<Table>,
    ) -> Self {
        let edition = match ["PL_Flux_Density", "Cutoff"].map(|it| sources.column(it).is_some()) {
            [true, _] => Edition::Fgl4,
            [_, true] => Edition::Fgl3,
            _ => Edition::Fhl3,
        };
        Self { edition, extended, bands, folders: template_folders(path, edition) }
    }

    fn template(&self, name: &str) -> Result<PathBuf> {
        self.folders.iter().find_map(|folder| local_file(folder, name).ok()).ok_or_else(|| {
            error!(Missing, "its template {name} is not found")
                .with_remedy("unpack the archive of extended sources beside the catalogue")
        })
    }

    /// The lower and the upper edges in TeV.
    fn edges(&self) -> Result<[Vec<f64>; 2]> {
        if self.edition == Edition::Fgl3 {
            let edges = EDGES_OF_3FGL.map(|mev| f64::from(mev) * 1e-6);
            return Ok([edges[..5].to_vec(), edges[1..].to_vec()]);
        }
        let bands = self.bands.as_ref().ok_or_else(|| {
            error!(Missing, "there is no table EnergyBounds")
                .with_remedy("use the whole catalogue, in FITS")
        })?;
        let edges = |band: Row<'_>| {
            Ok((band.number("LowerEnergy", "TeV")?, band.number("UpperEnergy", "TeV")?))
        };
        let mut bands = Row::all(bands).map(edges).collect::<Result<Vec<_>>>()?;
        // 4FGL has a row for each band and type of event.
        bands.dedup();
        Ok(<(Vec<f64>, Vec<f64>)>::into(bands.into_iter().unzip()))
    }

    /// One quantity in all bands.
    fn in_bands(&self, row: Row<'_>, stem: &str, unit: &'static str) -> Result<Vec<f64>> {
        if self.edition != Edition::Fgl3 {
            return row.numbers(&format!("{stem}_Band"), unit);
        }
        let band = |edges: &[u32]| row.numbers(&format!("{stem}{}_{}", edges[0], edges[1]), unit);
        Ok(EDGES_OF_3FGL.windows(2).map(band).collect::<Result<Vec<_>>>()?.concat())
    }
}

/// The catalogue's folder and the unpacked archives in it, with the edition's own first.
fn template_folders(catalog: &Path, edition: Edition) -> Vec<PathBuf> {
    let home = catalog.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let is_archive = |folder: &PathBuf| {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        name.to_lowercase().contains("extended")
    };
    let listed = home.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut archives: Vec<PathBuf> = listed.filter(is_archive).collect();
    let own = match edition {
        Edition::Fgl3 => "v15",
        Edition::Fhl3 => "v18",
        Edition::Fgl4 => "years",
    };
    archives.sort_by_key(|folder| (!folder.to_string_lossy().ends_with(own), folder.clone()));
    archives.insert(0, home.to_owned());
    archives.into_iter().flat_map(|folder| [folder.join("Templates"), folder]).collect()
}

fn measured(row: Row<'_>, column: &str, unit: &'static str) -> Result<Measured> {
    row.measured(column, &format!("Unc_{column}"), unit)
}

/// A formula, with the column and the unit of each parameter but the reference energy.
type Columns = (Result<ParametricModel>, Vec<(&'static str, &'static str, &'static str)>);

fn columns_of_3(edition: Edition, kind: &str) -> Option<Columns> {
    let amplitude = ("amplitude", "Flux_Density", DNDE);
    let slope = |name| (name, "Spectral_Index", "");
    let cutoff = ("ecut", "Cutoff", "TeV");
    Some(match kind {
        // In 3FHL, Spectral_Index is that of the parabola, whichever spectrum is the better.
        "PowerLaw" if edition == Edition::Fhl3 => (
            ParametricModel::from_formula(PowerLaw),
            vec![amplitude, ("index", "PowerLaw_Index", "")],
        ),
        "PowerLaw" => (ParametricModel::from_formula(PowerLaw), vec![amplitude, slope("index")]),
        "LogParabola" => (
            ParametricModel::from_formula(LogParabola),
            vec![amplitude, slope("alpha"), ("beta", "beta", "")],
        ),
        "PLExpCutoff" => (
            ParametricModel::from_formula(ExpCutoffPowerLaw3Fgl),
            vec![amplitude, slope("index"), cutoff],
        ),
        "PLSuperExpCutoff" => (
            ParametricModel::from_formula(SuperExpCutoffPowerLaw3Fgl),
            vec![amplitude, slope("index_1"), cutoff, ("index_2", "Exp_Index", "")],
        ),
        _ => return None,
    })
}

fn columns_of_4(row: Row<'_>, kind: &str) -> Option<Columns> {
    let with_cutoff = |index, factor| {
        vec![
            ("amplitude", "PLEC_Flux_Density", DNDE),
            ("index_1", index, ""),
            ("expfactor", factor, ""),
            ("index_2", "PLEC_Exp_Index", ""),
        ]
    };
    Some(match kind {
        "PowerLaw" => (
            ParametricModel::from_formula(PowerLaw),
            vec![("amplitude", "PL_Flux_Density", DNDE), ("index", "PL_Index", "")],
        ),
        "LogParabola" => (
            ParametricModel::from_formula(LogParabola),
            vec![
                ("amplitude", "LP_Flux_Density", DNDE),
                ("alpha", "LP_Index", ""),
                ("beta", "LP_beta", ""),
            ],
        ),
        _ if !kind.starts_with("PLSuperExpCutoff") => return None,
        // The third data release gives the slope and the curvature at the pivot.
        _ if row.has("PLEC_ExpfactorS") => (
            ParametricModel::from_formula(SuperExpCutoffPowerLaw4FglDr3),
            with_cutoff("PLEC_IndexS", "PLEC_ExpfactorS"),
        ),
        _ => (
            ParametricModel::from_formula(SuperExpCutoffPowerLaw4Fgl),
            with_cutoff("PLEC_Index", "PLEC_Expfactor"),
        ),
    })
}

impl Layout for Fermi {
    fn names(&self, row: Row<'_>) -> (String, Vec<String>) {
        let others = [
            "ASSOC1",
            "ASSOC2",
            "ASSOC_TEV",
            "ASSOC_GAM",
            "ASSOC_GAM1",
            "ASSOC_GAM2",
            "ASSOC_GAM3",
            "ASSOC_FGL",
            "ASSOC_FHL",
            "Extended_Source_Name",
        ];
        (row.text("Source_Name").to_owned(), row.names(&others))
    }

    fn position(&self, row: Row<'_>) -> Result<SkyCoord> {
        row.position("RAJ2000", "DEJ2000", Frame::Icrs)
    }

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel> {
        let kind = row.text("SpectrumType");
        let columns = match self.edition {
            Edition::Fgl4 => columns_of_4(row, kind),
            edition => columns_of_3(edition, kind),
        };
        let (formula, columns) = columns.ok_or_else(|| unknown_kind("SpectrumType", kind))?;
        let mut values = vec![("reference", row.exact("Pivot_Energy", "TeV")?)];
        for (parameter, column, unit) in columns {
            values.push((parameter, measured(row, column, unit)?));
        }
        filled(formula, &values)
    }

    fn shape(&self, row: Row<'_>) -> Result<Shape> {
        let name = row.text("Extended_Source_Name");
        if name.is_empty() {
            return Ok(Shape::Point);
        }
        let mut listed = self.extended.iter().flat_map(Row::all);
        let shape = listed.find(|shape| shape.text("Source_Name") == name).ok_or_else(|| {
            error!(Missing, "its shape {name} is not in the table ExtendedSources")
                .with_remedy("use the whole catalogue, in FITS")
        })?;

        let (major, minor) = (shape.angle("Model_SemiMajor")?, shape.angle("Model_SemiMinor")?);
        let phi = shape.angle("Model_PosAng")?;
        let scaled = |factor: f64| Ellipse::new(major * factor, minor * factor, phi);
        Ok(match shape.text("Model_Form").trim_start_matches("Elliptical ") {
            "Disk" => Shape::Disk(scaled(1.0)),
            "2D Gaussian" => Shape::Gaussian(scaled(1.0 / R68_IN_SIGMA)),
            _ => Shape::Template {
                file: self.template(shape.text("Spatial_Filename")),
                radius: major,
            },
        })
    }

    /// A band without a lower error has a limit, which is the flux plus twice the upper error.
    fn points(&self, row: Row<'_>) -> Result<Option<Table>> {
        let ([e_min, e_max], flux) = (self.edges()?, self.in_bands(row, "Flux", FLUX)?);
        let errors = self.in_bands(row, "Unc_Flux", FLUX)?;
        if flux.len() != e_min.len() || errors.len() != 2 * flux.len() {
            return Err(error!(Mismatch, "its fluxes do not match the {} bands", e_min.len())
                .with_remedy("use the catalogue as it was published"));
        }
        let (errn, errp): (Vec<f64>, Vec<f64>) =
            errors.chunks(2).map(|sides| (sides[0].abs(), sides[1])).unzip();
        let is_ul: Vec<bool> = errn.iter().map(|error| error.is_nan()).collect();
        let limits = flux.iter().zip(&errp).map(|(flux, errp)| flux + 2.0 * errp).collect();
        let quantities = vec![
            ("e_min", "TeV", e_min),
            ("e_max", "TeV", e_max),
            ("flux", FLUX, flux),
            ("flux_errn", FLUX, errn),
            ("flux_errp", FLUX, errp),
            ("flux_ul", FLUX, limits),
            ("sqrt_ts", "", self.in_bands(row, "Sqrt_TS", "")?),
        ];
        Ok(Some(points::table("flux", quantities, &is_ul)))
    }
}
