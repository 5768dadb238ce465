//! Zenith angles, safe ranges, and the offsets that baking places.

use crate::instrument::irf::baked::{rates, seal};
use gammakit::irf::{
    BakedResponse, Instrument, PointResponse, Radius, ResponseOptions, SharedResponse, ZenithSeries,
};
use gammakit::model::PowerLaw;
use gammakit::sensitivity::{Requirements, SensitivityEstimator};
use gammakit::{Angle, Duration};
use gammakit_core::buffer::Collect;
use gammakit_core::response::{BinRates, ResponseTable, TableError};
use gammakit_tests::{CTA_1DC, assert_all_close, assert_close, assert_refused, data, fixture};
use std::sync::Arc;

const OPEN: f32 = f32::MAX;

/// One zenith angle and offset: the lower end of its safe range, and the area, background and radius
/// in each of the bins from 1 to 2, 2 to 4 and 4 to 8 TeV.
pub struct Node(pub f32, pub [[f32; 3]; 3]);

/// A table as the specification describes it, with one true bin from 1 to 2 TeV.
pub fn written(zeniths: &[f32], offsets: &[f32], nodes: &[Node]) -> Vec<u8> {
    let floats =
        |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let mut bytes = [
        b"GKRT\x02\0\0\0\0\0\0\0".to_vec(),
        vec![offsets.len() as u8, 0, 1, 0, 3, 0, 2, 0],
        floats(&[0.0, 0.0]),
        vec![zeniths.len() as u8, 0, 0, 0],
        floats(&[zeniths, offsets, &[1.0, 2.0], &[1.0, 2.0, 4.0, 8.0]].concat()),
    ]
    .concat();
    let first_block = bytes.len() + 4 * nodes.len();
    bytes.extend(
        (0..nodes.len()).flat_map(|index| ((first_block + 48 * index) as u32).to_le_bytes()),
    );
    for Node(safe_min, [area, background, radius]) in nodes {
        bytes.extend(
            [
                floats(&[*safe_min, OPEN]),
                floats(radius),
                floats(background),
                vec![0, 0, 3, 0],
                floats(area),
            ]
            .concat(),
        );
    }
    let length = bytes.len() as u32 + 4;
    bytes[8..12].copy_from_slice(&length.to_le_bytes());
    bytes.extend([0; 4]);
    seal(&mut bytes);
    bytes
}

fn values(bin: &BinRates) -> [f64; 3] {
    [Some(bin.signal()), bin.background(), bin.on_radius().map(Angle::deg)]
        .map(|value| value.unwrap_or(f64::NAN))
}

#[test]
fn zenith_angles_are_interpolated_in_the_logarithm_and_the_cosine() {
    let node = |safe_min, area, background, radius| {
        Node(safe_min, [[area; 3], [background; 3], [radius; 3]])
    };
    let nodes = [
        node(0.0, 6.0, 1.0, 0.1),
        node(0.0, 10.0, 1.0, 0.1),
        node(4.0, 2.0, 9.0, 0.4),
        node(3.0, 2.0, 9.0, 0.4),
    ];
    let bytes = written(&[0.0, 60.0], &[0.0, 1.0], &nodes);
    let table = ResponseTable::new(&bytes).unwrap();
    assert!(rates::<f64>(&table, 0.5).is_err());
    assert!(
        [-1.0, 60.1, f64::NAN].iter().all(|&deg| table.at_zenith(Angle::from_deg(deg)).is_err())
    );

    // Halfway in the cosine all are geometric means, and the flux in the true bin is 1/2.
    let halfway = table.at_zenith(Angle::from_rad(0.75_f64.acos())).unwrap();
    let (low, high) = halfway.safe_range(Angle::from_deg(0.5)).unwrap();
    assert_all_close(&[low.tev(), high.tev()], &[2.0, 8.0], 1e-6, 0.0);
    let found: Vec<f64> = rates(&halfway, 0.5).unwrap().iter().flat_map(values).collect();
    assert_all_close(&found, &[0.0, f64::NAN, f64::NAN, 2.0, 3.0, 0.2, 2.0, 3.0, 0.2], 1e-6, 0.0);

    let lowest = table.at_zenith(Angle::from_deg(60.0)).unwrap();
    assert_eq!(lowest.safe_range(Angle::from_deg(1.0)).unwrap().0.tev(), 3.0);
    assert_eq!(
        rates::<f32>(&lowest, 1.0).unwrap().iter().map(BinRates::signal).collect::<Vec<_>>(),
        [0.0, 0.0, 1.0]
    );
    let falling = written(&[60.0, 0.0], &[0.0, 1.0], &nodes);
    assert_eq!(ResponseTable::new(&falling), Err(TableError::Malformed { part: "zenith angles" }));
}

#[test]
fn nothing_is_interpolated_towards_an_unknown_response() {
    let nodes = [
        Node(0.0, [[8.0; 3], [1.0; 3], [0.1; 3]]),
        Node(0.0, [[0.0, 8.0, 8.0], [-1.0, -1.0, 1.0], [-1.0, 0.1, 0.1]]),
    ];
    let bytes = written(&[], &[0.0, 1.0], &nodes);
    let table = ResponseTable::new(&bytes).unwrap();
    let found: Vec<f64> = rates(&table, 0.25).unwrap().iter().flat_map(values).collect();
    assert_all_close(
        &found,
        &[0.0, f64::NAN, f64::NAN, 4.0, f64::NAN, 0.1, 4.0, 1.0, 0.1],
        1e-6,
        0.0,
    );
    assert_eq!(rates::<f64>(&table, 0.0).unwrap()[0].signal(), 4.0);
    assert!(table.at_zenith(Angle::from_deg(0.0)).is_err());
}

/// Never bake the fixture again. It has the demo instrument as 20° and 50°, at 0.5° and 1°.
#[test]
fn version_2_still_opens() {
    let baked = BakedResponse::read(fixture("response-v2.gkrt")).unwrap();
    assert_eq!(baked.table().zeniths().map(Angle::deg).collect::<Vec<_>>(), [20.0, 50.0]);
    let (estimator, livetime) = (SensitivityEstimator::new(), Duration::from_hours(5.0));
    assert_refused(estimator.run(&baked, livetime), &["20 to 50 deg", "(zenith)"]);
    assert_refused(
        baked.clone().with_zenith(Angle::from_deg(10.0)),
        &["response-v2.gkrt", "20 to 50 deg"],
    );

    let found =
        estimator.run(&baked.with_zenith(Angle::from_deg(33.0)).unwrap(), livetime).unwrap();
    let expected = estimator.run(&Instrument::demo(), livetime).unwrap();
    for (found, expected) in found.points().iter().zip(expected.points()) {
        assert_close(found.e2dnde().unwrap() / expected.e2dnde().unwrap(), 1.0, 1e-6);
    }
}

#[test]
fn responses_that_cannot_be_ordered_are_refused() {
    let (demo, deg) = (Arc::new(Instrument::demo()) as SharedResponse, Angle::from_deg);
    let bake = |zeniths: &[Angle]| {
        let series = ZenithSeries::new(zeniths.iter().map(|&at| (at, demo.clone())).collect())?;
        BakedResponse::bake_zeniths(&series, &[Angle::ZERO], &ResponseOptions::default())
    };
    assert_refused(bake(&[]), &["no response"]);
    assert_refused(
        ZenithSeries::from_headers(&[demo.clone(), demo.clone()]),
        &["states no zenith", "(irf_zenith)"],
    );
    assert_refused(bake(&[deg(20.0), deg(20.0)]), &["20 deg", "are both for"]);
    assert_refused(bake(&[deg(95.0)]), &["95 deg", "0 to 90"]);
    assert_eq!(
        bake(&[deg(40.0), deg(20.0)]).unwrap().table().zeniths().next().unwrap().deg(),
        20.0
    );
}

/// At offsets that baking did not probe, and for another spectrum.
#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn placed_offsets_keep_the_sensitivity_within_five_per_cent() {
    let fixed = ResponseOptions {
        radius: Some(Radius::Fixed(Angle::from_deg(0.11))),
        ..Default::default()
    };
    for (name, options) in [
        (CTA_1DC, ResponseOptions::default()),
        ("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz", ResponseOptions::default()),
        ("hess-dl3-dr1/data/hess_dl3_dr1_obs_id_033790.fits.gz", fixed),
    ] {
        let instrument = Instrument::read(data(name)).unwrap();
        let baked = BakedResponse::bake(&instrument, &[], &options).unwrap();
        assert!(baked.worst_error().unwrap().relative < 0.05 && baked.as_bytes().len() <= 64 << 10);
        let (safe_min, mut compared) = (instrument.safe_range().0.unwrap_or_default(), 0);
        let (table, model) = (baked.table(), PowerLaw::with_index(2.6).unwrap());
        for step in 0..36 {
            let (offset, livetime) = (
                Angle::from_deg(0.0061 + 0.0707 * f64::from(step)),
                [0.5, 50.0][step as usize % 2],
            );
            let e2dnde = |bin| {
                Requirements::default()
                    .sensitivity(bin, &model, Duration::from_hours(livetime))
                    .unwrap()
                    .e2dnde()
            };
            let found = table.rates(offset, &model, Collect::<Vec<_>>::new()).unwrap();
            let exact = instrument.rates(offset, &options, &model, None).unwrap();
            for (found, exact) in found.iter().zip(&exact.bins) {
                let Some(from_table) = e2dnde(found) else { continue };
                assert!(found.e_min() >= safe_min, "{name}");
                assert_close(from_table / e2dnde(exact).unwrap(), 1.0, 0.05);
                compared += 1;
            }
        }
        assert!(compared >= 36 * 9, "{name}: {compared}");
    }
}
