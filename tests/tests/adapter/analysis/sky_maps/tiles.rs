use crate::analysis::sky_maps::samples::*;
use gammakit::axis::parse_energy_axis;
use gammakit::cube::CubeDataset;
use gammakit::sky_maps::{SkyMapOptions, TsMapEstimator, TsTiles};
use gammakit_tests::assert_refused;

const SIDE: usize = 17;

fn noisy() -> [CubeDataset; 1] {
    let mut draw = poisson(7);
    let mask = filled(SIDE, |x, y, _| f64::from(x > 2 || y > 8)).mapv(|flag| flag > 0.0);
    let counts = filled(SIDE, |x, _, _| draw(0.3 + 0.1 * x as f64));
    [blurred(SIDE, 0.8).counts(counts).mask_safe(mask).build().unwrap()]
}

fn fitted(tiles: &TsTiles) -> Vec<Vec<u8>> {
    (0..tiles.n_tiles()).map(|index| TsTiles::fit(&tiles.tile(index).unwrap()).unwrap()).collect()
}

#[test]
fn tiles_of_any_size_give_the_whole_maps_bits() {
    let bands = SkyMapOptions::new().with_energy(parse_energy_axis("1TeV:100TeV:2").unwrap());
    let joint =
        TsMapEstimator { kernel_width: Some(deg(0.7)), statistics: true, ..Default::default() };
    let summed = joint.clone().with_sum_over_energy_groups(true);
    let gammapys = summed.clone().with_options(as_gammapy());
    for estimator in [joint.clone(), summed, gammapys, joint.with_options(bands)] {
        let whole = estimator.run(&noisy()).unwrap();
        for (side, n_tiles) in [(1, SIDE * SIDE), (5, 16), (usize::MAX, 1)] {
            let tiles = estimator.tiles(&noisy(), side).unwrap();
            assert_eq!(tiles.n_tiles(), n_tiles);
            let joined = tiles.join(&fitted(&tiles)).unwrap();
            for name in ["ts", "flux", "flux_errn", "flux_ul", "npred", "stat_null"] {
                let [first, second] = [&whole, &joined].map(|maps| {
                    plane(maps, name).into_iter().map(f64::to_bits).collect::<Vec<_>>()
                });
                assert_eq!(first, second, "{name} in tiles of {side}");
            }
        }
    }
}

#[test]
fn a_lost_repeated_or_cut_result_is_refused() {
    let estimator = TsMapEstimator::new().with_kernel_width(deg(0.3));
    let tiles = estimator.tiles(&noisy(), 6).unwrap();
    let results = fitted(&tiles);
    assert!(tiles.join(&results[1..]).is_err());
    for wrong in [results[0].clone(), results[1][..20].to_vec()] {
        let mut changed = results.clone();
        changed[1] = wrong;
        assert!(tiles.join(&changed).is_err());
    }
    assert!(TsTiles::fit(&tiles.tile(0).unwrap()[..50]).is_err());
    assert_refused(tiles.tile(9), &["no tile 9"]);
    assert_refused(estimator.tiles(&noisy(), 0), &["0 pixels"]);
}
