//! gammakit's side of the benchmarks: `workloads NAME FOLDER` prints one workload's time in
//! seconds, and leaves its result in `FOLDER/result.f64`. `tests/bench/run.py` drives it.

mod audit;
mod cube_making;
mod cubes;
mod estimate;
mod extract;
mod maps;
mod sensitivity;
mod simulate;
mod sky_maps;

use std::path::{Path, PathBuf};
use std::time::Instant;

/// The median time of a workload, and its result as numbers.
type Measured = gammakit::Result<(f64, Vec<f64>)>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, name, folder] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: workloads NAME FOLDER".into());
    };
    let folder = PathBuf::from(folder);
    let (seconds, result) = match name.as_str() {
        "curve" => sensitivity::curve(),
        "flux_points" => estimate::flux_points(),
        "fit" => estimate::fit(),
        "cube_fit" => cubes::fit(),
        "cube_flux_points" => cubes::flux_points(),
        "cube_field" => cubes::field(&folder),
        "trial" => audit::of_spectra(),
        "cube_trial" => audit::of_cube(),
        "solver" => sensitivity::solver(&folder),
        "extract" => extract::extract(),
        "cube_making" => cube_making::stacked(),
        "events" => simulate::events(),
        "ts_map" => sky_maps::ts(&folder),
        "excess_map" => sky_maps::excess(),
        "fill" => maps::fill(&folder),
        "interpolate" => maps::interpolate(&folder),
        "smooth" => maps::smooth(&folder),
        "convolve" => maps::convolve(&folder),
        "reproject" => maps::reproject(&folder),
        "healpix_index" => maps::healpix_index(&folder),
        "healpix_interpolate" => maps::healpix_interpolate(&folder),
        "healpix_smooth" => maps::healpix_smooth(&folder),
        _ => return Err(format!("no workload {name}").into()),
    }?;
    let bytes: Vec<u8> = result.iter().flat_map(|value| value.to_le_bytes()).collect();
    std::fs::write(folder.join("result.f64"), bytes)?;
    println!("{seconds:e}");
    Ok(())
}

/// Runs the work for a second and at least five times; gives the median time and the last result.
fn median_time<T>(mut work: impl FnMut() -> gammakit::Result<T>) -> gammakit::Result<(f64, T)> {
    let (began, mut times, mut result) = (Instant::now(), Vec::new(), work()?);
    while times.len() < 5 || began.elapsed().as_secs() < 1 {
        drop(result);
        let start = Instant::now();
        result = std::hint::black_box(work()?);
        times.push(start.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    Ok((times[times.len() / 2], result))
}

/// An array that the driver left in the folder.
fn input(folder: &Path, name: &str) -> Vec<f64> {
    let bytes = std::fs::read(folder.join(format!("{name}.f64"))).expect("the driver's input");
    bytes.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)).collect()
}
