use crate::analysis::sky_maps::samples::*;
use gammakit::axis::parse_energy_axis;
use gammakit::cube::CubeDataset;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::sky_maps::{ExcessMapEstimator, SkyMapOptions};
use gammakit::stats::{CountsStatistic, KnownBackground, Limits, OnOff, SigmaLevels};
use gammakit::table::Meta;
use gammakit::wcs::Wcs;
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// Twice the log likelihood ratio of n counts, between their own mean and another.
fn deviance(n: f64, mean: f64) -> f64 {
    2.0 * (n * (n / mean).ln() - n + mean)
}

/// Counts in the middle pixel of 9 × 9, in the first bin.
fn spike(counts: f64) -> gammakit::cube::CubeMap {
    filled(9, |x, y, bin| if (x, y, bin) == (4, 4, 0) { counts } else { 0.0 })
}

#[test]
fn a_known_background_gives_the_poisson_likelihood_of_the_disc() {
    // A radius of one pixel holds five, with two bins each.
    let cube =
        exposed(9).counts(spike(30.0)).known_background(filled(9, |_, _, _| 1.0)).build().unwrap();
    let maps = ExcessMapEstimator::new(deg(0.1))
        .with_options(as_gammapy())
        .run(std::slice::from_ref(&cube))
        .unwrap();
    let in_counts = |quantity| at(&maps, quantity, [4, 5]) * EXPOSURE;
    assert_close(at(&maps, "ts", [4, 5]), deviance(30.0, 10.0), 1e-12);
    assert_all_close(&["flux", "flux_err"].map(in_counts), &[20.0, 30_f64.sqrt()], 1e-6, 0.0);
    let ends =
        [30.0 - in_counts("flux_errn"), 30.0 + in_counts("flux_errp"), 10.0 + in_counts("flux_ul")];
    assert_all_close(&ends.map(|mean| deviance(30.0, mean)), &[1.0, 1.0, 4.0], 1e-5, 0.0);
    assert_close(deviance(10.0 + in_counts("flux_sensitivity"), 10.0), 25.0, 1e-5);
    // The diagonal is outside, and a corner has three pixels.
    assert_all_close(
        &[[5, 5], [0, 0]].map(|pixel| at(&maps, "sqrt_ts", pixel)),
        &[-20_f64.sqrt(), -12_f64.sqrt()],
        1e-12,
        0.0,
    );

    // Without counts, the statistic rises by 2 for each count of signal.
    let levels = SigmaLevels { limits: Some(Limits::Bounded), ..SigmaLevels::default() };
    let options = SkyMapOptions::new()
        .with_levels(levels)
        .with_energy(parse_energy_axis("1TeV:100TeV:2").unwrap());
    let twice =
        ExcessMapEstimator::new(deg(0.1)).with_options(options).run(&[cube.clone(), cube]).unwrap();
    assert_close(at(&twice, "flux_ul", [5, 5]) * 2.0 * EXPOSURE, 2.0, 1e-6);
    assert_eq!(
        [plane(&twice, "npred_excess")[40], plane(&twice, "npred_excess")[81 + 40]],
        [50.0, -10.0]
    );
}

#[test]
fn an_on_off_background_gives_li_and_ma() {
    let significance = |n_on, off_per_bin: f64, correlates| {
        let flat = |value: f64| filled(9, |_, _, _| value);
        let cube = exposed(9)
            .counts(spike(n_on))
            .on_off(flat(off_per_bin), flat(1.0), flat(5.0))
            .build()
            .unwrap();
        let maps =
            ExcessMapEstimator::new(deg(0.1)).with_correlate_off(correlates).run(&[cube]).unwrap();
        ["sqrt_ts", "alpha"].map(|quantity| at(&maps, quantity, [4, 4]))
    };
    // Their eq. 17 for (130, 500, 0.2), (10, 0, 0.2) and (130, 100, 1).
    assert_all_close(&significance(130.0, 50.0, true), &[2.59598, 0.2], 1e-5, 0.0);
    assert_all_close(&significance(10.0, 0.0, true), &[5.98625, 0.2], 1e-5, 0.0);
    let even = (deviance(130.0, 115.0) + deviance(100.0, 115.0)).sqrt();
    assert_all_close(&significance(130.0, 50.0, false), &[even, 1.0], 1e-5, 0.0);
}

#[test]
fn limits_are_integrals_and_an_empty_disc_has_an_error() {
    let flat = |value: f64| filled(9, |_, _, _| value);
    for background in [0.0007, 0.13, 2.9, 300.0] {
        let known = exposed(9).counts(spike(30.0)).known_background(flat(background));
        let maps = ExcessMapEstimator::new(deg(0.1)).run(&[known.build().unwrap()]).unwrap();
        let in_counts = |quantity, pixel| at(&maps, quantity, pixel) * EXPOSURE;
        let counts = KnownBackground::new(30.0, 10.0 * background).unwrap();
        assert_close(in_counts("flux_ul", [4, 4]), counts.integral_upper_limit(2.0).unwrap(), 2e-3);
        // −ln 2.275%, and the mean of 0 down and half a count up.
        assert_close(in_counts("flux_ul", [2, 2]), 3.783, 1e-3);
        assert_close(in_counts("flux_err", [2, 2]), 0.25, 1e-5);
    }
    for n_off in [0.0, 2.0] {
        let on_off = exposed(9).on_off(flat(n_off), flat(1.0), flat(5.0));
        let maps = ExcessMapEstimator::new(deg(0.1)).run(&[on_off.build().unwrap()]).unwrap();
        let limit = OnOff::new(0.0, 10.0 * n_off, 0.2).unwrap().integral_upper_limit(2.0);
        assert_close(at(&maps, "flux_ul", [4, 4]) * EXPOSURE, limit.unwrap(), 1e-5);
        assert!(plane(&maps, "norm_err").iter().all(|&error| error > 0.0 && error.is_finite()));
    }
}

#[test]
fn masked_pixels_add_nothing_and_do_not_dilute_the_exposure() {
    let mask = filled(9, |x, _, _| f64::from(x != 3)).mapv(|flag| flag > 0.0);
    let cube =
        exposed(9).counts(spike(30.0)).known_background(filled(9, |_, _, _| 1.0)).mask_fit(mask);
    let maps = ExcessMapEstimator::new(deg(0.1)).run(&[cube.build().unwrap()]).unwrap();
    assert_close(at(&maps, "flux", [4, 4]) * EXPOSURE, 22.0, 1e-6);
    assert!(at(&maps, "sqrt_ts", [3, 4]).is_nan());
}

#[test]
fn bad_input_is_named() {
    let cubes = [blurred(9, 1.0).build().unwrap()];
    let run = |radius, cubes: &[_]| ExcessMapEstimator::new(deg(radius)).run(cubes);
    assert_refused(run(0.04, &cubes), &["narrower than a pixel"]);
    assert_refused(run(0.5, &cubes), &["wider than the map"]);
    assert_refused(run(0.1, &[blurred(9, 0.0).build().unwrap()]), &["no background"]);
    assert_refused(
        run(0.1, &[exposed(9).known_background(spike(1.0)).exposure(None).build().unwrap()]),
        &["no exposure"],
    );
    assert_refused(run(0.1, &[cubes[0].clone(), blurred(8, 1.0).build().unwrap()]), &["pixels"]);
    let beyond = SkyMapOptions::new().with_energy(parse_energy_axis("200TeV:300TeV:1").unwrap());
    assert_refused(ExcessMapEstimator::new(deg(0.1)).with_options(beyond).run(&cubes), &["no bin"]);
}

#[test]
fn the_disc_follows_the_projection() {
    // Cylindrical pixels at a latitude of 60° are half as wide; those of Aitoff are sheared too.
    for (projection, corner) in [("CAR", [-40.0, -1200.0]), ("AIT", [-1200.0, -900.0])] {
        let header = Meta::new()
            .with("CTYPE1", format!("GLON-{projection}"))
            .with("CTYPE2", format!("GLAT-{projection}"))
            .with("CDELT1", -0.05)
            .with("CDELT2", 0.05)
            .with("CRVAL1", 0.0)
            .with("CRVAL2", 0.0)
            .with("CRPIX1", corner[0])
            .with("CRPIX2", corner[1]);
        let image = WcsGeom::new(Wcs::from_header(&header).unwrap(), [81, 81]).unwrap();
        let geom = image.to_cube([energy()]).unwrap();
        let flat = |geom: WcsGeom| Map::from_vec(geom, vec![1_f32; 2 * 81 * 81]).unwrap();
        let exposure = flat(image.to_cube([energy().with_name("energy_true")]).unwrap());
        let cube = CubeDataset::builder("stretched", geom.clone())
            .exposure(exposure.with_unit("cm2 s".parse().unwrap()))
            .counts(flat(geom.clone()))
            .known_background(flat(geom))
            .build()
            .unwrap();
        let maps = ExcessMapEstimator::new(deg(0.61)).run(&[cube]).unwrap();

        let sky =
            |pixel: usize| image.wcs().pix_to_coord([(pixel % 81) as f64, (pixel / 81) as f64]);
        let middle = sky(40 * 81 + 40).unwrap();
        let inside =
            (0..81 * 81).filter(|&pixel| middle.separation(sky(pixel).unwrap()) <= deg(0.61));
        assert_close(at(&maps, "counts", [40, 40]), 2.0 * inside.count() as f64, 0.01);
        assert_eq!(maps.warnings(), []);
    }
}
