//! Responses between zenith angles.

use crate::instrument::irf::samples::*;
use gammakit::axis::energy_axis;
use gammakit::irf::{
    Instrument, PointResponse, Radius, ResponseOptions, SharedResponse, ZenithSeries,
};
use gammakit::model::PowerLaw;
use gammakit::sensitivity::BinRates;
use gammakit::{Angle, Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused, data};
use std::sync::Arc;

/// An instrument whose rates are exponentials of the cosine, and whose header says so in this way.
fn at_zenith(deg: f64, key: &str, value: &str) -> SharedResponse {
    let cosine = deg.to_radians().cos();
    let area = area(&|value, _, _| value * (2.0 * cosine).exp()).keyword(key, value);
    let background = background(&|rate, _, _| rate * (-cosine).exp());
    Arc::new(read(&[area, background, dispersion(INTACT), gauss_psf(INTACT)]).unwrap())
}

#[test]
fn angles_come_from_any_kind_of_header_and_rates_from_between_them() {
    let responses = [
        at_zenith(60.0, "ALT_PNT", "30"),
        at_zenith(20.0, "CBD50001", "ZENITH(20.000)deg"),
        at_zenith(40.0, "ZENITH", "40 deg"),
    ];
    let series = ZenithSeries::from_headers(&responses).unwrap();
    assert_eq!(series.range(), (Angle::from_deg(20.0), Angle::from_deg(60.0)));
    let estimator = estimator_with(options(None));
    for deg in [20.0, 33.0, 55.0, 60.0] {
        let between = series.at(Angle::from_deg(deg)).unwrap();
        let [found, expected] = [between.clone(), at_zenith(deg, "NOTE", "")]
            .map(|response| estimator.run(&*response, Duration::from_hours(1.0)).unwrap());
        assert_all_close(&fluxes(&found), &fluxes(&expected), 1e-6, 0.0);
        assert_eq!(found.meta().number("ZENITH"), Ok(Some(deg)));
    }
}

#[test]
fn nothing_is_extrapolated_or_guessed() {
    let [low, high] = [at_zenith(20.0, "ZENITH", "20"), at_zenith(40.0, "ZENITH", "40")];
    let series = ZenithSeries::from_headers(&[low.clone(), high]).unwrap();
    for deg in [19.0, 41.0, f64::NAN] {
        assert_refused(
            series.at(Angle::from_deg(deg)),
            &["outside the responses", "20 to 40 deg", "add a response"],
        );
    }
    assert_refused(
        ZenithSeries::from_headers(&[at_zenith(20.0, "NOTE", "")]),
        &["states no zenith angle", "(irf_zenith)"],
    );
    assert_refused(
        ZenithSeries::from_headers(&[at_zenith(20.0, "ZENITH", "low")]),
        &["irf.fits", "ZENITH"],
    );
    assert_refused(
        ZenithSeries::from_headers(&[low.clone(), low.clone()]),
        &["both for a zenith angle of 20"],
    );

    let blind =
        read(&with(background(&|rate, tev, _| if tev > 20.0 { rate } else { 0.0 }))).unwrap();
    let series = ZenithSeries::new(vec![
        (Angle::from_deg(20.0), low),
        (Angle::from_deg(70.0), Arc::new(blind)),
    ])
    .unwrap();
    let rates = estimator_with(options(None)).rates(&*series.at(Angle::from_deg(50.0)).unwrap());
    assert_refused(rates, &["share no energies", "(energy)"]);
}

/// Five runs of one night on PKS 2155−304, from 50° down to 24°. The bins are five a decade, from
/// the left-out run's safe threshold up to 50 TeV at most.
#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn hess_runs_are_predicted_from_their_neighbors() {
    let run = |number: u32| {
        Instrument::read(data(&format!("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_0{number}.fits.gz")))
            .unwrap()
    };
    let (model, offset) = (PowerLaw::with_index(2.0).unwrap(), Angle::from_deg(0.5));
    for number in [33788, 33790] {
        let left_out = run(number);
        let series =
            ZenithSeries::from_headers(&[Arc::new(run(number - 1)), Arc::new(run(number + 1))])
                .unwrap();
        let predicted = series.at(left_out.zenith().unwrap().unwrap()).unwrap();
        let all_safe = run(number - 1).safe_range().0;
        let threshold = left_out.safe_range().0.unwrap();
        let nbin = (5.0 * (Energy::from_tev(50.0) / threshold).log10()).floor();
        let energy =
            energy_axis(threshold, threshold * 10f64.powf(nbin / 5.0), nbin as usize).unwrap();
        for radius in [None, Some(Radius::Fixed(Angle::from_deg(0.11)))] {
            let options = ResponseOptions {
                energy: Some(energy.clone()),
                radius,
                safe_range: Some(false),
                ..Default::default()
            };
            let [found, expected] = [
                predicted.rates(offset, &options, &model, None),
                left_out.rates(offset, &options, &model, None),
            ]
            .map(|rates| rates.unwrap().bins);
            // The signal alone is held to that only where the neighbours' responses are safe too.
            let is_safe = |(bin, _): &(&BinRates, _)| Some(bin.e_min()) >= all_safe;
            for (found, expected) in found.iter().zip(expected).filter(is_safe) {
                assert_close(found.signal(), expected.signal(), 0.1);
            }
            let estimator = estimator_with(options);
            let livetime = Duration::from_hours(50.0);
            let [found, expected] =
                [estimator.run(&*predicted, livetime), estimator.run(&left_out, livetime)]
                    .map(|curve| fluxes(&curve.unwrap()));
            assert!(expected.iter().all(|flux| flux.is_finite()));
            assert_all_close(&found, &expected, 0.1, 0.0);
        }
    }
}
