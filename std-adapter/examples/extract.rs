//! The Crab's stacked spectrum from a folder of runs: `cargo run --example extract FOLDER`.

use gammakit::Angle;
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::Stack;
use gammakit::extract::{DataStore, SpectrumExtractor};
use gammakit::region::Region;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = std::env::args().nth(1).ok_or("name a folder with GADF index tables")?;
    let on_region: Region = "icrs; circle(83.633, 22.0145, 0.11)".parse()?;
    let runs =
        DataStore::from_dir(folder)?.observations_near(on_region.center(), Angle::from_deg(2.0))?;

    let extractor = SpectrumExtractor::new(on_region, parse_energy_axis("0.5TeV:50TeV:10")?)?;
    let mut stack = Stack::new();
    for outcome in extractor.run_all(&runs) {
        match outcome {
            Ok(dataset) => stack.add(&dataset)?,
            Err(reason) => eprintln!("left out: {reason}"),
        }
    }
    println!("{}", stack.finish()?.to_table());
    Ok(())
}
