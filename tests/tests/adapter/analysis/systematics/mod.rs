//! Systematic errors, as shifts and as nuisance parameters.

mod crab;
mod each_cube;
mod file;
mod nuisance;
mod shifts;

use crate::data::cube::samples;
use gammakit::Duration;
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::{SpectrumDataset, SpectrumDatasetBuilder};
use gammakit::fit::{Dataset, Fit, FitResult, FluxPointsDataset};
use gammakit::flux_points::FluxPoints;
use gammakit::model::{InstrumentModel, Models, Systematic};
use gammakit::table::{Column, Table};

const INDEX: f64 = 2.5;
const AMPLITUDE: f64 = 1e-11;
const EXPOSURE: f64 = 1e14;
/// The spectra have this many bins, each a factor of 2 wide, from 1 TeV on.
const N_BINS: usize = 6;

/// A point source with a power law, of which the index and the amplitude are free.
fn power_law() -> Models {
    let frozen = |name, value| format!("{{name: {name}, value: {value}, frozen: true}}");
    samples::models(&[&format!(
        "{{name: source, spectral: {{type: pl, parameters: [{{name: index, value: {INDEX}}},
           {{name: amplitude, value: 1.0e-11}}, {{name: reference, value: 1}}]}},
          spatial: {{type: point, frame: galactic, parameters: [{}, {}]}}}}",
        frozen("lon_0", 10.0),
        frozen("lat_0", 0.0)
    )])
}

/// The counts of [`power_law`] in each bin, if the instrument takes energies for so much higher.
fn signal(energy_scale: f64) -> Vec<f64> {
    let above = |edge: usize| (2_f64.powi(edge as i32) / (1.0 + energy_scale)).powf(1.0 - INDEX);
    let flux = |bin| AMPLITUDE * (above(bin) - above(bin + 1)) / (INDEX - 1.0);
    (0..N_BINS).map(|bin| EXPOSURE * flux(bin)).collect()
}

/// With exactly this signal over this background.
fn counted(name: &str, signal: &[f64], background: &[f64]) -> SpectrumDatasetBuilder {
    let axis = parse_energy_axis("1TeV:64TeV:6").unwrap();
    SpectrumDataset::builder(name, axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![EXPOSURE; N_BINS])
        .counts(signal.iter().zip(background).map(|(signal, rest)| signal + rest).collect())
}

fn known(name: &str, energy_scale: f64) -> SpectrumDataset {
    let background = vec![20.0; N_BINS];
    counted(name, &signal(energy_scale), &background).known_background(background).build().unwrap()
}

/// With `alpha` 0.2.
fn on_off(name: &str, n_off: &[f64]) -> SpectrumDataset {
    let background: Vec<f64> = n_off.iter().map(|counts| 0.2 * counts).collect();
    let builder = counted(name, &signal(0.0), &background);
    builder.on_off(n_off.into(), vec![0.2; N_BINS]).build().unwrap()
}

/// Points on [`power_law`] with errors of 10%: its dN/dE, or its flux above each energy.
fn points(is_differential: bool) -> Dataset {
    let lows: Vec<f64> = (0..N_BINS).map(|bin| 2_f64.powi(bin as i32)).collect();
    let times = |values: &[f64], by: f64| values.iter().map(|it| it * by).collect::<Vec<_>>();
    let energy = |name, by| Column::new(name, times(&lows, by)).with_unit("TeV");
    let (mut columns, name, unit, values) = if is_differential {
        let dnde = lows.iter().map(|tev| AMPLITUDE * tev.powf(-INDEX)).collect();
        (vec![energy("e_ref", 1.0)], "dnde", "cm-2 s-1 TeV-1", dnde)
    } else {
        let edges = vec![energy("e_min", 1.0), energy("e_max", f64::INFINITY)];
        let above = |tev: &f64| AMPLITUDE * tev.powf(1.0 - INDEX) / (INDEX - 1.0);
        (edges, "flux", "cm-2 s-1", lows.iter().map(above).collect::<Vec<_>>())
    };
    columns.push(Column::new(format!("{name}_err"), times(&values, 0.1)).with_unit(unit));
    columns.push(Column::new(name, values).with_unit(unit));
    let points = FluxPoints::from_table(Table::from_columns(columns).unwrap()).unwrap();
    FluxPointsDataset::new("points", points).into()
}

/// One dataset of each kind, which [`power_law`] matches exactly.
fn each_kind() -> Vec<Dataset> {
    let blind = samples::builder_on(&samples::geom()).edisp(None).build().unwrap();
    let cubes = [samples::cube(), samples::on_off(), blind];
    let cubes = cubes.iter().map(|cube| Dataset::from(samples::asimov(cube, &power_law())));
    let spectra = [known("known", 0.0), on_off("on-off", &[100.0; N_BINS])].map(Dataset::from);
    cubes.chain(spectra).chain([points(true), points(false)]).collect()
}

/// The models with systematics of all datasets, each under a prior of its σ.
fn with_nuisance(models: Models, sigmas: &[(Systematic, f64)]) -> Models {
    let add = |model: InstrumentModel, &(systematic, sigma): &(Systematic, f64)| {
        model.with_nuisance(systematic, sigma).unwrap()
    };
    models.with_instrument(sigmas.iter().fold(InstrumentModel::new("instrument"), add))
}

fn fit(datasets: &[Dataset], models: &Models) -> FitResult {
    Fit::new().run(datasets, models).unwrap()
}

/// The value and the error of the last fitted parameter of this name.
fn found(result: &FitResult, name: &str) -> (f64, f64) {
    let parameter = result.parameters().filter(|it| it.1.name() == name).last().unwrap().1;
    (parameter.value(), parameter.error().unwrap())
}
