//! Runs each job from Rust with no options, for the test that compares the three ways in.
//!
//! It leaves `JOB.ecsv` or `JOB.fits` in the current folder, and the causes of the job's warnings in
//! `JOB.txt`. The inputs are those of `std-adapter/python/tests/test_three_ways.py`.

use gammakit::axis::parse_energy_axis;
use gammakit::flux_points::{FluxMaps, SedType};
use gammakit::irf::Reading;
use gammakit::map::{AnyGeom, Geom, Map, WcsGeom};
use gammakit::model::Models;
use gammakit::plan::{Simulation, Target};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::sky_maps::{ExcessMapEstimator, TsMapEstimator};
use gammakit::stats::OnOff;
use gammakit::table::Table;
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::fitting::{self, FitJob, LightCurveOptions};
use gammakit::workflow::planning::{Planner, Span};
use gammakit::workflow::reduction::Reduction;
use gammakit::workflow::{Silent, maps, models};
use gammakit::{Angle, Overwrite, Result, Warning};
use gammakit_tests::data;
use std::path::PathBuf;

fn note(job: &str, warnings: &[&[Warning]]) {
    let warnings = warnings.concat();
    let causes = warnings.iter().map(|warning| format!("{}\n", warning.details().cause()));
    std::fs::write(format!("{job}.txt"), causes.collect::<String>()).expect("a folder to write to");
}

fn keep(job: &str, table: &Table, warnings: &[&[Warning]]) -> Result<()> {
    note(job, warnings);
    table.write(format!("{job}.ecsv"), Overwrite::No)
}

fn keep_maps(job: &str, maps: &FluxMaps<WcsGeom>) -> Result<()> {
    note(job, &[maps.warnings()]);
    let files = maps.stage(format!("{job}.fits"), SedType::Likelihood, None, Overwrite::No)?;
    files.into_iter().try_for_each(gammakit::StagedFile::commit)
}

fn crab() -> Result<SkyCoord> {
    SkyCoord::from_deg(83.633, 22.014, Frame::Icrs)
}

/// Two runs, and one that is not there.
fn runs() -> [PathBuf; 3] {
    let run = |number| data(&format!("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_0{number}.fits.gz"));
    [run(23523), run(23526), run(11111)]
}

fn planning(source: &Models) -> Result<()> {
    let planner = Planner::open(&[], Default::default(), Reading::Whole)?;
    let opened = [&planner.warnings[..], &planner.notes].concat();
    let curve = planner.sensitivity(None, &Default::default())?;
    keep("sensitivity", &curve.table, &[&opened, &curve.warnings])?;
    let time = planner.detect_time(source, &Default::default())?;
    keep("detect-time", &time.table, &[&opened, &time.warnings, &time.notes])?;
    let drawn = planner.simulate(source, None, &Simulation::default().with_seed(1))?;
    keep("simulate", &drawn.to_table()?, &[&opened, &drawn.warnings])?;

    let (site, night) = ("hess".parse()?, Span::Night(Time::parse("2027-01-08", TimeScale::Utc)?));
    keep("visibility", &night.track(&site, crab()?, &Default::default())?.to_table(), &[])?;
    let planner = Planner::open(&runs()[..1], Default::default(), Reading::Whole)?;
    let plan = planner.plan(site, &Target::read_all(data("models/crab-point.yaml"))?, night)?;
    keep("plan", &plan.to_table(), &[&planner.warnings, &plan.warnings])
}

fn spectra(source: &Models) -> Result<()> {
    let region = "icrs;circle(83.633,22.014,0.11)".parse()?;
    let energy = parse_energy_axis("1TeV:30TeV:12")?;
    let made = Reduction::spectra(&runs(), region, energy, &Default::default())?.run(&Silent)?;
    keep("extract", &made.runs, &[&made.warnings])?;

    // The others start from files too, which keep single precision.
    let paths = made.datasets.iter().map(|spectrum| format!("pha_{}.fits", spectrum.name()));
    let paths: Vec<String> = paths.collect();
    for (spectrum, path) in made.datasets.iter().zip(&paths) {
        spectrum.write(path, Overwrite::No)?;
    }
    let (datasets, _) = fitting::read_data(&paths, &Silent)?;
    let fit = FitJob::new(datasets.clone(), Default::default(), &Silent)?.run(source, &Silent)?;
    keep("fit", &fit.table?, &[&fit.warnings])?;

    let energy = parse_energy_axis("1TeV:30TeV:3")?;
    let points = fitting::flux_points(&datasets, source, energy.clone(), Default::default())?;
    keep("flux-points", &points.summary(SedType::Dnde)?, &[points.warnings()])?;
    let curve = fitting::light_curve(&datasets, source, energy, LightCurveOptions::default())?;
    keep("light-curve", &curve.summary(SedType::Flux)?, &[curve.warnings()])
}

fn cubes() -> Result<()> {
    let image = WcsGeom::builder(crab()?).binsz(Angle::from_deg(0.05)).npix([20; 2]).build()?;
    let geom = image.to_cube([parse_energy_axis("1TeV:10TeV:2")?])?;
    let made = Reduction::stacked_cube(&runs(), &geom, &Default::default())?.run(&Silent)?;
    note("cube", &[&made.warnings]);
    made.datasets[0].write("cube.fits", Overwrite::No)?;

    keep_maps("excess", &ExcessMapEstimator::default().run(&made.datasets)?)?;
    keep_maps("ts", &TsMapEstimator::default().run(&made.datasets)?)?;
    let counts: Map<AnyGeom, f32> = made.datasets[0].counts().clone().into_kind()?;
    let smoothed = maps::smooth(&counts, Angle::from_deg(0.1), Default::default())?;
    note("smooth", &[smoothed.warnings()]);
    smoothed.write("smooth.fits", Overwrite::No)
}

fn main() -> Result<()> {
    let source = Models::read(data("models/crab-pl.yaml"))?;
    let counts = [OnOff::new(13.0, 40.0, 0.2)?];
    keep("significance", &fitting::significance(&counts, Default::default())?, &[])?;
    let shown = models::spectrum(&source, &Default::default())?;
    keep("model", &shown.table, &[&shown.warnings])?;

    planning(&source)?;
    spectra(&source)?;
    cubes()
}
