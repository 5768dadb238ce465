//! Simulated events and cubes. The responses are the demo's, whose formulas are known.

use gammakit::axis::{MapAxis, parse_energy_axis};
use gammakit::events::EventList;
use gammakit::irf::{Instrument, Reading};
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::formula::{spatial, temporal};
use gammakit::model::{
    BackgroundModel, InstrumentModel, Models, ParametricModel, SkyModel, SpatialModel, Systematic,
    TemporalModel,
};
use gammakit::plan::{FieldOptions, Simulation};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::Silent;
use gammakit::workflow::planning::{Planner, PlannerOptions};
use gammakit::{Angle, Duration, Energy, Overwrite, Workers};
use gammakit_tests::{assert_close, assert_refused};

pub fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

pub fn at(ra: f64, dec: f64) -> SkyCoord {
    SkyCoord::from_deg(ra, dec, Frame::Icrs).unwrap()
}

pub fn planner(energy: &str, change: impl FnOnce(&mut PlannerOptions)) -> Planner {
    let mut options = PlannerOptions::default();
    options.response.energy = Some(parse_energy_axis(energy).unwrap());
    change(&mut options);
    Planner::open(&[], options, Reading::Whole).unwrap()
}

/// Of index 2, with this amplitude at 1 TeV.
pub fn point(name: &str, position: SkyCoord, amplitude: f64) -> SkyModel {
    let spectrum = ParametricModel::power_law(2.0).unwrap().with_value("amplitude", amplitude);
    SkyModel::new(name, spectrum.unwrap())
        .with_spatial(SpatialModel::from_formula(spatial::Point, position).unwrap())
}

/// Within 1° of RA 0, so that the field spans the seam.
fn observation(hours: f64) -> Simulation {
    let field = FieldOptions {
        pointing: Some(at(0.0, 60.0)),
        offset_max: Some(deg(1.0)),
        ..Default::default()
    };
    Simulation { field, ..Simulation::new(Duration::from_hours(hours)).with_seed(1) }
}

fn events(planner: &Planner, models: &Models, options: &Simulation) -> Vec<EventList> {
    let simulated = planner.simulate_events(models, None, options).unwrap();
    assert!(simulated.warnings.is_empty(), "{:?}", simulated.warnings);
    simulated.lists().map(Result::unwrap).collect()
}

/// A column's values in the events of one origin.
fn of_origin(events: &EventList, origin: f64, name: &str) -> Vec<f64> {
    let [values, origins] =
        [name, "MC_ID"].map(|name| events.table().require(name).unwrap().to_f64().unwrap());
    values.into_iter().zip(origins).filter(|event| event.1 == origin).map(|event| event.0).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn events_of_every_shape_fill_a_cube_as_its_prediction_says() {
    let galactic = at(0.8, 60.2).to_frame(Frame::Galactic);
    let ellipse = SpatialModel::from_formula(spatial::Gaussian, galactic).unwrap();
    let ellipse = [("sigma", 0.15), ("e", 0.9), ("phi", 30.0)]
        .into_iter()
        .fold(ellipse, |shape, (name, value)| shape.with_value(name, value).unwrap());

    // A cube of fluxes that falls with energy as E⁻², fades towards its edges, and is brighter
    // to one side.
    let folder = tempfile::tempdir().unwrap();
    let image = WcsGeom::builder(at(359.6, 59.8)).binsz(deg(0.05)).npix([20, 20]).build().unwrap();
    let energies = parse_energy_axis("0.01TeV:1000TeV:5").unwrap();
    let geom = image.to_cube([MapAxis::from(energies).with_name("energy_true")]).unwrap();
    let flux = |cell: usize| {
        let [x, y] = [cell % 20, cell / 20 % 20].map(|pixel| (pixel as f32 + 0.5) / 20.0);
        let profile = (x * (1.0 - x) * y * (1.0 - y)).powi(2) * (0.5 + x);
        0.3 * profile / 100_f32.powi(cell as i32 / 400)
    };
    let map = Map::from_vec(geom, (0..2000).map(flux).collect()).unwrap();
    let map = map.with_unit("cm-2 s-1 TeV-1 sr-1".parse().unwrap());
    map.write(folder.path().join("cloud.fits"), Overwrite::No).unwrap();
    let yaml = "components:\n- name: cloud\n  type: SkyModel\n  \
        spectral: {type: PowerLawNormSpectralModel, parameters: [{name: norm, value: 1}]}\n  \
        spatial: {type: TemplateSpatialModel, filename: cloud.fits, normalize: false}\n";
    std::fs::write(folder.path().join("cloud.yaml"), yaml).unwrap();
    let cloud = Models::read(folder.path().join("cloud.yaml")).unwrap().sources()[0].clone();

    let higher = BackgroundModel::new("stacked");
    let higher = higher.with_spectral(higher.spectral().with_value("norm", 1.5).unwrap()).unwrap();
    let models = Models::from_iter([
        point("point", at(359.2, 60.3), 3e-11),
        point("ellipse", galactic, 1e-10).with_spatial(ellipse),
        point("far away", at(100.0, 0.0), 1e-9),
    ]);
    let models = models.with_source(cloud).with_background(higher);
    let planner = planner("1TeV:10TeV:4", |options| options.response.dead_time = Some(0.2));
    let mut options = observation(20.0);
    let drawn =
        planner.simulate_events(&models, None, &options).unwrap().lists().next().unwrap().unwrap();

    (options.field.width, options.field.binsz) = (vec![deg(1.4)], Some(deg(0.1)));
    let cube =
        planner.simulate_cubes(&models, None, &options).unwrap().cubes().next().unwrap().unwrap();
    let expected = cube.npred(&models).unwrap();
    let mut filled = Map::<_, f32>::from_geom(cube.geom().clone()).unwrap();
    filled.fill_events(&drawn, None).unwrap();
    for counts in [&filled, cube.counts()] {
        let pairs = || counts.as_slice().iter().map(|&n| f64::from(n)).zip(expected.as_slice());
        let chi2 = mean(&pairs().map(|(n, mu)| (n - mu).powi(2) / mu).collect::<Vec<_>>());
        let (found, total) = pairs().fold((0.0, 0.0), |sums, (n, mu)| (sums.0 + n, sums.1 + mu));
        assert!((0.8..1.25).contains(&chi2), "{chi2}");
        assert!(total > 5e4 && (found / total - 1.0).abs() < 0.015, "{found} of {total}");
    }
    assert!(
        of_origin(&drawn, 3.0, "TIME").is_empty() && of_origin(&drawn, 4.0, "TIME").len() > 1000
    );
}

#[test]
fn a_point_is_spread_as_the_psf_says() {
    let source = at(0.0, 60.5);
    let models = Models::from_iter([point("a", source, 1e-8)]);
    let planner = planner("0.1TeV:10TeV:1", |options| {
        options.response.energy_true = parse_energy_axis("1TeV:1.1TeV:1").ok();
    });
    let drawn = events(&planner, &models, &observation(0.5)).remove(0);
    let [ra, dec] = ["RA", "DEC"].map(|name| of_origin(&drawn, 1.0, name));
    let (demo, n_events) = (Instrument::demo(), ra.len() as f64);
    for share in [0.2, 0.68, 0.95] {
        let radius =
            demo.psf().unwrap().containment_radius(share, Energy::from_tev(1.05), deg(0.5));
        let is_inside = |(&ra, &dec): (&f64, &f64)| Some(at(ra, dec).separation(source)) < radius;
        let found = ra.iter().zip(&dec).filter(|&event| is_inside(event)).count() as f64 / n_events;
        let error = (share * (1.0 - share) / n_events).sqrt();
        assert!(error < 0.01 && (found - share).abs() < 4.0 * error, "{found} of {n_events}");
    }
}

#[test]
fn the_background_falls_smoothly_with_energy() {
    let drawn =
        events(&planner("0.3TeV:0.33TeV:1", |_| ()), &Models::default(), &observation(100.0));
    let energies = of_origin(&drawn[0], 0.0, "ENERGY");
    let lower = energies.iter().filter(|&&tev| tev < 0.315).count() as f64;
    // In so narrow a range the demo's rate falls as E^-2.4.
    assert_close(lower / (energies.len() as f64 - lower), (0.3225_f64 / 0.3075).powf(2.4), 0.04);
}

#[test]
fn a_fading_source_has_the_times_and_the_counts_of_its_light_curve() {
    let (t_ref, hour) = (Time::from_mjd(61_000.0, TimeScale::Utc).unwrap(), 3600.0);
    let decay = TemporalModel::from_formula(temporal::ExpDecay, t_ref)
        .unwrap()
        .with_value("t0", 1.0 / 24.0);
    let steady = point("steady", at(0.0, 60.5), 1e-9);
    let models = Models::from_iter([
        steady.clone(),
        point("burst", at(0.0, 59.5), 1e-9).with_temporal(decay.unwrap()),
    ]);
    let planner = planner("3TeV:30TeV:1", |_| ());
    let mut options =
        Simulation { n_runs: 2, delay: Some(Duration::from_hours(0.5)), ..observation(2.0) };
    let runs = events(&planner, &models, &options);

    let fluence = |run: usize| (-0.5 - run as f64).exp() * (1.0 - (-1.0_f64).exp());
    for (run, list) in runs.iter().enumerate() {
        assert!(list.table().require("TIME").unwrap().to_f64().unwrap().is_sorted());
        let [even, fading] = [1.0, 2.0].map(|origin| of_origin(list, origin, "TIME"));
        assert_close(fading.len() as f64 / even.len() as f64, fluence(run), 0.12);
        // The mean of exp(-t) from 0 to 1 is at 1 - 1 / (e - 1).
        assert!((mean(&fading) / hour - run as f64 - 0.418).abs() < 0.03);
        assert!((mean(&even) / hour - run as f64 - 0.5).abs() < 0.02);
    }
    let area =
        Instrument::demo().aeff().unwrap().evaluate(Energy::from_tev(5.5), deg(0.5)).unwrap();
    assert_close(
        of_origin(&runs[0], 1.0, "TIME").len() as f64,
        1e-9 * 0.3 * area.cm2() * hour,
        0.08,
    );

    options.field.binsz = Some(deg(0.2));
    let cubes = planner.simulate_cubes(&models, Some("burst"), &options).unwrap();
    for (cube, list) in cubes.cubes().zip(&runs) {
        let counts: f32 = cube.unwrap().counts().as_slice().iter().sum();
        assert_close(counts.into(), of_origin(list, 2.0, "TIME").len() as f64, 0.15);
    }
}

#[test]
fn a_seed_gives_the_same_events_on_any_number_of_threads() {
    let (planner, models) =
        (planner("0.1TeV:10TeV:1", |_| ()), Models::from_iter([point("a", at(0.0, 60.5), 1e-11)]));
    let on_threads = |n_threads, seed| {
        let options = Simulation { n_runs: 2, ..observation(6.0) }.with_seed(seed);
        Workers::new(Some(n_threads))
            .unwrap()
            .run(|| events(&planner, &models, &options), || false)
            .unwrap()
    };
    let runs = on_threads(1, 5);
    assert!(runs[0].len() > 17_000 && runs == on_threads(2, 5) && runs != on_threads(2, 6));
    assert_ne!(of_origin(&runs[0], 0.0, "RA")[0], of_origin(&runs[1], 0.0, "RA")[0]);
}

#[test]
fn what_cannot_be_drawn_is_refused_before_anything_is_written() {
    let planner = planner("1TeV:10TeV:1", |_| ());
    let refused = |source: SkyModel, options: &Simulation, words: &[&str]| {
        assert_refused(planner.simulate_events(&Models::from_iter([source]), None, options), words);
    };
    let (source, hour) = (|amplitude| point("a", at(0.0, 60.5), amplitude), observation(1.0));
    refused(source(1e-5), &hour, &["one run", "limit is 3e7", "n_runs"]);
    refused(source(1.0), &Simulation { n_runs: 10_000, ..hour.clone() }, &["limit is 2e9"]);
    refused(source(-1e-12), &hour, &["component a", "negative"]);
    let nowhere = SkyModel::new("a", ParametricModel::power_law(2.0).unwrap());
    refused(nowhere.clone(), &hour, &["no spatial model"]);
    refused(nowhere, &Simulation::default(), &["pointing"]);

    let shifted = InstrumentModel::new("array")
        .with_parameter(Systematic::AreaScale, |scale| scale.with_value(0.1));
    let shifted = Models::from_iter([source(1e-12)]).with_instrument(shifted.unwrap());
    assert_refused(planner.simulate_events(&shifted, Some("a"), &hour), &["systematic", "cube"]);

    let missed = planner
        .simulate_events(&Models::from_iter([point("a", at(9.0, 0.0), 1e-11)]), None, &hour)
        .unwrap();
    assert!(missed.warnings[0].to_string().contains("no source gives events"));
    let folder = tempfile::tempdir().unwrap();
    missed.write(folder.path(), Overwrite::No, &Silent).unwrap();
    assert_refused(missed.write(folder.path(), Overwrite::No, &Silent), &["exists"]);
    missed.write(folder.path(), Overwrite::Yes, &Silent).unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
}
