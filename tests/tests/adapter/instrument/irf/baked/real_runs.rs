//! H.E.S.S. runs through one table and the monitor in `f32`, against the desktop's extraction.

use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{Observation, OffRegions, SpectrumExtractor};
use gammakit::fits::FitsReader;
use gammakit::irf::{
    BakedResponse, Instrument, Radius, ResponseOptions, SharedResponse, ZenithSeries,
};
use gammakit::model::{PowerLaw, SpectralModel};
use gammakit::{Angle, Duration, Energy};
use gammakit_core::buffer::Collect;
use gammakit_core::monitor::{
    Event, FluxEstimate, Monitor, MonitorBin, MonitorOptions, Night, Report, TimeSlot, Timestamp,
};
use gammakit_core::sky::{Direction, FieldOfView};
use gammakit_core::stats::li_ma_significance;
use gammakit_tests::{assert_close, data};
use std::path::PathBuf;
use std::sync::Arc;

const BINS: &str = "0.2TeV:20TeV:16";

fn path(run: u32) -> PathBuf {
    data(&format!("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_0{run}.fits.gz"))
}

fn table_of(runs: &[u32]) -> BakedResponse {
    let read = |&run| Arc::new(Instrument::read(path(run)).unwrap()) as SharedResponse;
    let series = ZenithSeries::from_headers(&runs.iter().map(read).collect::<Vec<_>>()).unwrap();
    let options = ResponseOptions {
        energy: Some(gammakit::axis::parse_energy_axis(BINS).unwrap()),
        radius: Some(Radius::Fixed(Angle::from_deg(0.11))),
        ..Default::default()
    };
    let offsets = [0.45, 0.55, 1.45, 1.55].map(Angle::from_deg);
    BakedResponse::bake_zeniths(&series, &offsets, &options).unwrap()
}

fn extracted(run: u32, [ra, dec]: [f64; 2]) -> SpectrumDataset {
    let region = format!("icrs; circle({ra}, {dec}, 0.11)").parse().unwrap();
    let extractor =
        SpectrumExtractor::new(region, gammakit::axis::parse_energy_axis(BINS).unwrap()).unwrap();
    extractor.with_off_regions(OffRegions::Wobble(5)).run(&Observation::new(path(run))).unwrap()
}

/// The on counts, the background and the model's counts in the safe bins.
fn sums(dataset: &SpectrumDataset, index: f64) -> [f64; 3] {
    let predicted = dataset.npred_signal(&PowerLaw::with_index(index).unwrap());
    let safe = |values: &[f64]| {
        values.iter().zip(dataset.mask_safe()).filter(|bin| *bin.1).map(|bin| bin.0).sum()
    };
    [safe(dataset.counts()), safe(&dataset.background().counts()), safe(&predicted)]
}

fn replayed(
    baked: &BakedResponse,
    run: u32,
    [ra, dec]: [f64; 2],
    index: f32,
) -> Monitor<f32, Vec<MonitorBin<f32>>, Vec<TimeSlot>> {
    let fits = FitsReader::open(path(run)).unwrap();
    let (hdu, deg) = (fits.hdu("EVENTS").unwrap(), Angle::from_deg);
    let keyword = |key| hdu.header().require_number(key).unwrap();
    let field = FieldOfView::new(deg(keyword("RA_PNT")), deg(keyword("DEC_PNT")));
    let place = |ra, dec| field.position(Direction::from_lon_lat(deg(ra), deg(dec))).cast::<f32>();
    let stamp = |seconds: f64| Timestamp::from_micros(((seconds - keyword("TSTART")) * 1e6) as u64);

    let zenith = Instrument::from_fits(&fits).unwrap().zenith().unwrap().unwrap();
    let (model, source) = (PowerLaw::with_index(index).unwrap(), place(ra, dec));
    let rates = baked
        .table()
        .at_zenith(zenith)
        .unwrap()
        .rates(source.offset(), &model, Collect::<Vec<_>>::new())
        .unwrap();
    let (start, options) = (Timestamp::default(), MonitorOptions::default());
    let mut monitor =
        Monitor::new(&rates, &model, source, start, &options, Collect::new(), Collect::new())
            .unwrap();
    let [times, tevs, ras, decs] = ["TIME", "ENERGY", "RA", "DEC"]
        .map(|name| fits.read_column(hdu, name).unwrap().to_f64().unwrap());
    for (row, &time) in times.iter().enumerate() {
        monitor.push(Event::new(
            stamp(time),
            Energy::from_tev(tevs[row] as f32),
            place(ras[row], decs[row]),
        ));
    }
    monitor.state_livetime(Duration::from_seconds(keyword("LIVETIME") as f32)).unwrap();
    monitor
}

/// The flux as a factor on the model.
fn norm(report: &Report<f32>, index: f32) -> f64 {
    let Some(FluxEstimate::Measured { flux, .. }) = report.flux() else { panic!("{report:?}") };
    let (e_min, e_max) = report.energy_range();
    (flux / PowerLaw::with_index(index).unwrap().integral(e_min, e_max)).into()
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_four_crab_runs_stack_as_on_the_desktop() {
    let (runs, crab) = ([23523, 23526, 23559, 23592], [83.633, 22.0145]);
    let (baked, model) = (table_of(&runs), PowerLaw::with_index(2.6).unwrap());
    let table = baked.table().at_zenith(baked.table().zeniths().next().unwrap()).unwrap();
    let edges = table.rates(Angle::from_deg(0.5_f32), &model, Collect::<Vec<_>>::new()).unwrap();
    let mut night =
        Night::new(&edges, &model, &MonitorOptions::default(), Collect::<Vec<_>>::new()).unwrap();
    runs.iter().for_each(|&run| night.add(&replayed(&baked, run, crab, 2.6)).unwrap());

    let stacked = SpectrumDataset::stacked(&runs.map(|run| extracted(run, crab))).unwrap();
    let ([n_on, background, predicted], report) = (sums(&stacked, 2.6), night.report());
    let found: Vec<f64> = night.spectrum().iter().map(|bin| bin.counts().n_on() as f64).collect();
    assert_eq!(found, stacked.counts());
    assert_close(report.counts().n_off() as f64, 5.0 * background, 1e-9);
    assert_close(
        report.significance().unwrap().into(),
        li_ma_significance(n_on, 5.0 * background, 0.2).unwrap(),
        1e-5,
    );
    assert_close(report.livetime().seconds().into(), stacked.livetime().seconds(), 1e-6);
    assert_close(norm(&report, 2.6), (n_on - background) / predicted, 0.02);
}

/// The table has the first, the middle and the last run's response, so two runs are interpolated.
#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn one_table_gives_each_flux_of_a_blazars_night() {
    let (baked, blazar) = (table_of(&[33787, 33789, 33791]), [329.7169, -30.2256]);
    for run in 33787..=33791 {
        let [n_on, background, predicted] = sums(&extracted(run, blazar), 3.4);
        let found = norm(&replayed(&baked, run, blazar, 3.4).report(), 3.4);
        assert_close(found, (n_on - background) / predicted, 0.1);
    }
}
