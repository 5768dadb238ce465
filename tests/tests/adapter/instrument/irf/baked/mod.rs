//! The response table: its format, its refusals, and its agreement with the instrument.

mod real_runs;
mod schedule;
mod version_2;

use gammakit::irf::{BakedResponse, Instrument, Radius, ResponseOptions};
use gammakit::model::PowerLaw;
use gammakit::sensitivity::{BinRates, Requirements, SensitivityEstimator};
use gammakit::{Angle, Dnde, Duration, Energy};
use gammakit_core::buffer::Collect;
use gammakit_core::response::{ResponseTable, TableError, TableRegion};
use gammakit_core::{Error, Real, heapless};
use gammakit_tests::{
    CTA_1DC, assert_all_close, assert_close, assert_refused, data, fixture, seeded,
};
use proptest::prelude::*;

fn version_1() -> Vec<u8> {
    std::fs::read(fixture("response-v1.gkrt")).unwrap()
}

fn rates<T: Real>(table: &ResponseTable<'_>, deg: f64) -> gammakit_core::Result<Vec<BinRates<T>>> {
    let model = PowerLaw::new(T::TWO, Dnde::from_per_cm2_s_tev(T::ONE), Energy::from_tev(T::ONE))?;
    table.rates(Angle::from_deg(T::of(deg)), &model, Collect::<Vec<_>>::new())
}

/// Puts the CRC-32 of zlib, computed bit by bit, in the last four bytes.
fn seal(bytes: &mut [u8]) {
    let (content, checksum) = bytes.split_last_chunk_mut::<4>().unwrap();
    *checksum = gammakit_tests::readers::crc32(content).to_le_bytes();
}

/// `e2dnde` in `f32` from the table against `f64` from the instrument, at each baked offset.
fn assert_agrees(instrument: &Instrument, options: &ResponseOptions) {
    let offsets = BakedResponse::default_offsets(instrument, options).unwrap();
    let baked = BakedResponse::bake(instrument, &offsets, options).unwrap();
    assert!(offsets.len() == 6 && baked.as_bytes().len() <= 32 << 10);
    let (table, model) = (baked.table(), PowerLaw::with_index(2.0_f32).unwrap());
    for offset in offsets {
        let estimator =
            SensitivityEstimator { offset, response: options.clone(), ..Default::default() };
        let curve = estimator.run(instrument, Duration::from_hours(5.0)).unwrap();
        let (low, high) = instrument.safe_range();
        let is_safe = |e_min, e_max| {
            low.is_none_or(|low| e_min >= low) && high.is_none_or(|high| e_max <= high)
        };
        let expected = curve
            .points()
            .iter()
            .map(|point| point.e2dnde().filter(|_| is_safe(point.e_min(), point.e_max())));
        let bins = table.rates(offset.cast(), &model, heapless::Vec::<_, 20>::new()).unwrap();
        let point =
            |bin| Requirements::default().sensitivity(bin, &model, Duration::from_hours(5.0));
        let found = bins.iter().map(|bin| point(bin).unwrap().e2dnde().map(|e2dnde| e2dnde.cast()));
        let plain = |e2dnde: Option<gammakit::EnergyFlux>| {
            e2dnde.map_or(f64::NAN, |value| value.erg_per_cm2_s())
        };
        let (found, expected): (Vec<_>, Vec<_>) =
            (found.map(plain).collect(), expected.map(plain).collect());
        assert_all_close(&found, &expected, 1e-4, 0.0);
    }
}

#[test]
fn a_table_written_from_the_specification_is_read_and_interpolated() {
    let floats =
        |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let mut bytes = [
        b"GKRT\x01\0\0\0\x76\0\0\0".to_vec(),
        vec![2, 0, 1, 0, 2, 0, 2, 2],
        floats(&[0.0, 0.0, 1.0, 2.0, 1.0, 2.0, 1.0, 2.0, 4.0]),
        [66_u32, 90].map(u32::to_le_bytes).concat(),
        b"hi".to_vec(),
        [floats(&[0.1, 0.1, 1.0, -1.0]), vec![0, 0, 1, 0], floats(&[8.0])].concat(),
        [floats(&[0.3, -1.0, 4.0, 1.0]), vec![1, 0, 1, 0], floats(&[16.0])].concat(),
        vec![0; 4],
    ]
    .concat();
    seal(&mut bytes);
    let table = ResponseTable::new(&bytes).unwrap();
    assert_eq!((table.name(), table.region()), ("hi", TableRegion::RadMax));
    // The flux from 1 to 2 TeV is 1/2, and halfway each offset has half the weight.
    let [low, high] = rates::<f64>(&table, 1.5).unwrap()[..] else { panic!("two bins") };
    let found =
        [low.signal(), high.signal(), low.background().unwrap(), low.on_radius().unwrap().deg()];
    assert_all_close(&found, &[2.0, 4.0, 2.0, 0.2], 1e-7, 0.0);
    assert_eq!((high.background(), high.on_radius()), (None, None));
    assert_eq!(rates::<f64>(&table, 2.0).unwrap()[1].background(), Some(1.0));
    for outside in [0.99, 2.01, f64::NAN, f64::INFINITY] {
        assert_eq!(rates::<f32>(&table, outside), Err(Error::OffsetOutsideTable));
    }
}

/// Never bake the fixture again: tables like it are in people's flash.
#[test]
fn version_1_still_opens_at_any_alignment() {
    let axis = |text| gammakit::axis::parse_energy_axis(text).unwrap();
    let options = ResponseOptions {
        energy: Some(axis("0.1TeV:10TeV:4")),
        energy_true: Some(axis("0.05TeV:20TeV:12")),
        ..Default::default()
    };
    let direct = Instrument::demo().region_response(Angle::from_deg(1.5), &options).unwrap();
    for shift in 0..8 {
        let flash = [vec![0xff; shift], version_1(), vec![0xff; 100]].concat();
        let table = ResponseTable::new(&flash[shift..]).unwrap();
        assert_eq!(table.as_bytes(), version_1());
        for (bin, background) in rates::<f64>(&table, 1.5).unwrap().iter().zip(direct.background())
        {
            assert_close(bin.background().unwrap(), background.unwrap(), 1e-7);
        }
    }
}

#[test]
fn every_truncation_and_every_flipped_bit_is_refused() {
    let whole = version_1();
    for len in 0..whole.len() {
        let refused = ResponseTable::new(&whole[..len]);
        assert!(matches!(refused, Err(TableError::Truncated { found, .. }) if found == len));
    }
    for bit in 0..8 * whole.len() {
        let mut bytes = whole.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let refused = ResponseTable::new(&bytes).unwrap_err();
        match bit / 8 {
            0..4 => assert_eq!(refused, TableError::NotATable),
            8..12 => assert!(matches!(refused, TableError::Truncated { .. } | TableError::Damaged)),
            _ => assert_eq!(refused, TableError::Damaged),
        }
    }
}

#[test]
fn a_newer_table_is_refused_with_a_remedy() {
    let mut bytes = version_1();
    bytes[4] = 3;
    seal(&mut bytes);
    assert_eq!(ResponseTable::new(&bytes), Err(TableError::Newer { version: 3 }));
    assert_refused(BakedResponse::from_bytes(bytes), &["version 3", "update gammakit"]);
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn nonsense_with_a_good_checksum_is_refused_or_gives_no_nan(
        word in 3..119_usize,
        value in prop_oneof![any::<u32>(), 0..9_u32, Just(f32::NAN.to_bits()), Just(f32::MAX.to_bits())],
    ) {
        let mut bytes = version_1();
        bytes[4 * word..][..4].copy_from_slice(&value.to_le_bytes());
        seal(&mut bytes);
        match ResponseTable::new(&bytes) {
            Err(refused) => prop_assert!(matches!(refused, TableError::Malformed { .. }), "{refused}"),
            Ok(table) => for bin in rates::<f32>(&table, 1.0).unwrap_or_default() {
                prop_assert!(bin.signal() >= 0.0 && bin.background().is_none_or(|rate| rate >= 0.0));
            },
        }
    }
}

#[test]
fn the_demo_table_agrees_with_the_instrument() {
    let fixed =
        ResponseOptions { radius: Some(Radius::Fixed(Angle::from_deg(0.1))), ..Default::default() };
    assert_agrees(&Instrument::demo(), &ResponseOptions::default());
    assert_agrees(&Instrument::demo(), &ResponseOptions { dead_time: Some(0.1), ..fixed });
}

#[test]
fn the_firmwares_default_table_is_the_demos() {
    let (demo, options) = (Instrument::demo(), ResponseOptions::default());
    let offsets = BakedResponse::default_offsets(&demo, &options).unwrap();
    let fresh = BakedResponse::bake(&demo, &offsets, &options).unwrap();
    let stored =
        ResponseTable::new(include_bytes!("../../../../../../firmware-example/demo.gkrt")).unwrap();
    for offset in offsets {
        let values = |table| {
            let bins = rates::<f64>(table, offset.deg()).unwrap();
            bins.iter()
                .flat_map(|bin| [bin.signal(), bin.background().unwrap()])
                .collect::<Vec<_>>()
        };
        assert_all_close(&values(&stored), &values(&fresh.table()), 1e-6, 0.0);
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn real_tables_agree_with_their_instruments() {
    for name in [
        CTA_1DC,
        "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz",
        "hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz",
    ] {
        assert_agrees(&Instrument::read(data(name)).unwrap(), &ResponseOptions::default());
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_point_like_file_without_background_bakes_with_a_warning() {
    let run = data("magic/rad_max/data/20131004_05029747_DL3_CrabNebula-W0.40+035.fits");
    let (magic, options) = (Instrument::read(run).unwrap(), ResponseOptions::default());
    let offsets = BakedResponse::default_offsets(&magic, &options).unwrap();
    let baked = BakedResponse::bake(&magic, &offsets, &options).unwrap();
    assert!(baked.warnings().iter().any(|warning| warning.to_string().contains("no background")));
    let bin = rates::<f32>(&baked.table(), 0.4).unwrap()[10];
    assert!(bin.signal() > 0.0 && bin.on_radius().is_some() && bin.background().is_none());
    assert_eq!(baked.table().region(), TableRegion::RadMax);
}
