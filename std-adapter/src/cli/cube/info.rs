//! `gammakit cube info`.

use super::input::read_cubes;
use crate::cli::report::{Progress, TableArgs, print, warn};
use clap::Args;
use gammakit::Result;
use gammakit::cube::CubeDataset;
use gammakit::model::Models;
use gammakit::workflow::reduction::cube_sums;
use std::io::{self, Write};
use std::path::PathBuf;

/// Sum the counts, the background and a model's counts inside a cube's masks
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit cube info cube.fits --model crab.yaml")]
pub struct InfoArgs {
    /// Gammapy map datasets in FITS, or YAML lists of them
    #[arg(required = true, value_name = "CUBE")]
    cubes: Vec<PathBuf>,

    /// A Gammapy model file with the known sources and background models
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// Give each cube its own rows, as those with different energy bins always have
    #[arg(long)]
    each: bool,

    #[command(flatten)]
    table: TableArgs,
}

impl InfoArgs {
    pub fn run(self) -> Result<()> {
        let models = self.model.as_ref().map(Models::read).transpose()?;
        let cubes = read_cubes(&self.cubes)?;
        let (table, warnings) =
            Progress::during("summing", || cube_sums(&cubes, models.as_ref(), self.each))?;
        warn(&warnings);

        self.table.deliver(&table, [])?;
        if self.table.print.is_for_people() {
            print(|out| cubes.iter().try_for_each(|cube| describe(cube, out)))?;
        }
        Ok(())
    }
}

fn describe(cube: &CubeDataset, out: &mut dyn Write) -> io::Result<()> {
    let background = if cube.background().is_on_off() { "on/off" } else { "known" };
    let psf = cube.psf().map(|psf| {
        if psf.is_in_reconstructed_energy() { "PSF in reconstructed energy" } else { "PSF" }
    });
    let exposure =
        cube.energy_true_axis().map(|axis| format!("exposure in {} true bins", axis.nbin()));
    let parts = [
        Some(format!("{background} background")),
        exposure,
        psf.map(str::to_owned),
        cube.edisp().map(|_| "dispersion".to_owned()),
        cube.mask_fit().map(|_| "fit mask".to_owned()),
        cube.livetime().map(|time| format!("{:.0} s live", time.seconds())),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    let name = cube.name().replace(char::is_control, " ");
    writeln!(out, "\n{name}: {}\n  {}", cube.geom(), parts.join(", "))
}
