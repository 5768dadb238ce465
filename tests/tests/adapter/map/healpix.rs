use crate::map::samples::*;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::*;
use gammakit::sky::Frame;
use gammakit::wcs::Projection;
use gammakit_tests::{assert_all_close, assert_close, assert_refused, numbers, reference};

#[test]
fn indices_centres_discs_and_interpolation_are_healpys() {
    for case in reference("maps.json")["healpix"].as_array().unwrap() {
        let grid = grid(
            case["nside"].as_u64().unwrap(),
            if case["nest"] == true { Ordering::Nested } else { Ordering::Ring },
        );
        let [lon, lat] = ["lon", "lat"].map(|key| numbers(&case[key]));
        let pixels = grid.indices(&lon, &lat).unwrap();
        assert_eq!(serde_json::json!(pixels), case["pixels"], "{grid:?}");
        for (&pixel, center) in pixels.iter().zip(numbers(&case["centers"]).chunks(2)) {
            assert!(
                grid.center(pixel, Frame::Icrs)
                    .unwrap()
                    .separation(icrs(center[0], center[1]))
                    .deg()
                    < 1e-11,
                "{grid:?}"
            );
            assert_eq!(grid.index(icrs(center[0], center[1])), pixel);
        }
        if grid.nside() <= 64 {
            let found = noise(HpxGeom::all_sky(grid, Frame::Icrs))
                .interp_by_coord(&MapCoord::from_deg(lon, lat, Frame::Icrs), Interpolation::LINEAR);
            assert_all_close(
                &found.unwrap().into_iter().flatten().collect::<Vec<_>>(),
                &numbers(&case["interpolated"]),
                0.0,
                1e-10,
            );
            let disc = HpxGeom::disc(
                grid,
                icrs(2.0, 80.0),
                gammakit::Angle::from_rad((12.0 / grid.nside() as f64).min(1.0)),
            )
            .unwrap();
            assert_eq!(serde_json::json!(disc.pixel_numbers().collect::<Vec<_>>()), case["disc"]);
        }
    }
}

#[test]
fn poles_and_borders_have_a_pixel_that_touches_them() {
    for grid in [grid(32, Ordering::Nested), grid(7, Ordering::Ring)] {
        for (lon, lat) in (-8..=8).flat_map(|lon| {
            [-90.0, -41.810_314_895_778_6, 0.0, 30.0, 88.0, 90.0]
                .map(|lat| (45.0 * f64::from(lon), lat))
        }) {
            let center = grid.center(grid.index(icrs(lon, lat)), Frame::Icrs).unwrap();
            assert!(center.separation(icrs(lon, lat)) < grid.pixel_size() * 1.05, "{lon} {lat}");
        }
    }
}

#[test]
fn bad_input_is_an_error() {
    assert_refused(Healpix::new(12, Ordering::Nested), &["nside 12", "power of two"]);
    assert_refused(Healpix::new(0, Ordering::Ring), &["nside 0"]);
    assert_refused(Healpix::from_npix(50, Ordering::Ring), &["50 values"]);
    let grid = grid(2, Ordering::Ring);
    assert_refused(grid.indices(&[0.0, f64::NAN], &[0.0, 0.0]), &["position 1"]);
    assert_refused(grid.indices(&[0.0], &[90.1]), &["not a position"]);
    assert_refused(grid.center(48, Frame::Icrs), &["out of range"]);
    assert_refused(HpxGeom::from_pixels(grid, Frame::Icrs, [48]), &["out of range"]);
    assert_refused(HpxGeom::disc(grid, icrs(0.0, 0.0), deg(0.01)), &["no pixel"]);
    assert_refused(
        HpxGeom::from_region_text(grid, Frame::Icrs, "DISK(1,2)"),
        &["not a HEALPix region"],
    );
}

#[test]
fn smoothing_agrees_with_healpy_on_the_whole_sky_and_on_a_part() {
    for nside in [4, 8, 16, 32] {
        let expected = numbers(&reference("maps.json")["smoothed_sky"][nside.to_string()]);
        let nested = noise(sphere(nside, Ordering::Ring)).to_ordering(Ordering::Nested).unwrap();
        let smooth = nested.smooth(Width::Pixels(3.0), Kernel::Gauss).unwrap();
        let smooth = smooth.to_ordering(Ordering::Ring).unwrap();
        let pairs = smooth.as_slice().iter().step_by(3).zip(&expected);
        let squares: f64 = pairs.map(|(ours, theirs)| (ours - theirs).powi(2)).sum();
        let part = (squares / expected.iter().map(|value| value * value).sum::<f64>()).sqrt();
        assert!(part < 0.01, "{part} at nside {nside}");
    }

    // A part is summed directly. Far from its rim it must give what the rings' transforms do.
    let (map, at) = (noise(sphere(64, Ordering::Nested)), icrs(0.0, 70.0));
    let inner = |map: Map<HpxGeom, f64>| {
        map.smooth(deg(1.5), Kernel::Gauss)
            .unwrap()
            .cutout(at, [deg(8.0); 2], CutoutMode::Strict)
            .unwrap()
    };
    assert!(inner(map.cutout(at, [deg(30.0); 2], CutoutMode::Trim).unwrap()).is_allclose(
        &inner(map),
        0.0,
        1e-6
    ));
}

#[test]
fn smoothing_scales_a_spherical_harmonic_by_the_beam() {
    // cos¹¹(lat) sin(lat) cos(11 lon) is of degree 12, and odd about the equator.
    let (grid, sigma) = (grid(40, Ordering::Ring), deg(5.0));
    let harmonic = numbered(sphere(40, Ordering::Ring), |index| {
        let center = grid.center(index as u64, Frame::Icrs).unwrap();
        let (lon, lat) = (center.lon().rad(), center.lat().rad());
        lat.cos().powi(11) * lat.sin() * (11.0 * lon + 0.3).cos()
    });
    let beam = (-0.5 * 12.0 * 13.0 * sigma.rad().powi(2)).exp();
    let smooth = harmonic.smooth(sigma, Kernel::Gauss).unwrap();
    // What is left is the error of summing over pixels.
    assert!(smooth.is_allclose(&harmonic.mapv(|value| beam * value), 0.0, 2e-5));
}

#[test]
fn missing_pixels_neither_spread_nor_dim() {
    let holed =
        numbered(sphere(8, Ordering::Ring), |index| if index == 300.0 { f64::NAN } else { 1.0 });
    for map in [holed.cutout(icrs(0.0, 20.0), [deg(50.0); 2], CutoutMode::Trim).unwrap(), holed] {
        for kernel in [Kernel::Gauss, Kernel::Disk, Kernel::Box] {
            assert!(map.smooth(deg(10.0), kernel).unwrap().is_allclose(&map, 1e-9, 0.0));
        }
    }
}

#[test]
fn a_disc_kernel_and_a_kernel_image_average_what_they_should() {
    let (map, center) = (
        noise(sphere(32, Ordering::Ring)),
        grid(32, Ordering::Ring).center(5000, Frame::Icrs).unwrap(),
    );
    let within = map
        .get_spectrum(
            &gammakit::region::Shape::circle(center, deg(7.0)).unwrap().into(),
            Reduction::Mean,
        )
        .unwrap();
    assert_close(
        map.smooth(deg(7.0), Kernel::Disk).unwrap().as_slice()[5000],
        within.as_slice()[0],
        1e-11,
    );
    let kernel = image(Projection::Arc, icrs(0.0, 0.0), 0.25, [121; 2])
        .separation(icrs(0.0, 0.0))
        .unwrap()
        .mapv(|deg| (-0.5 * (deg / 3.0).powi(2)).exp());
    let convolved = map.convolve(&(&kernel * (2.0 / total(&kernel)))).unwrap();
    assert!(convolved.is_allclose(
        &(&map.smooth(deg(3.0), Kernel::Gauss).unwrap() * 2.0),
        0.0,
        2e-3
    ));
}

#[test]
fn nside_and_ordering_change() {
    let ones = numbered(sphere(2, Ordering::Ring), |_| 1.0);
    assert_eq!(
        [Resampling::Sum, Resampling::Mean].map(|how| total(&ones.to_nside(4, how).unwrap())),
        [48.0, 192.0]
    );
    assert_close(total(&ones.to_nside(3, Resampling::Sum).unwrap()), 48.0, 1e-12);
    let map = noise(sphere(4, Ordering::Nested));
    assert_close(
        map.to_nside(2, Resampling::Sum).unwrap().as_slice()[1],
        map.as_slice()[4..8].iter().sum(),
        1e-14,
    );
    let part = map.cutout(icrs(30.0, 30.0), [deg(60.0); 2], CutoutMode::Trim).unwrap();
    let there_and_back = part
        .to_ordering(Ordering::Ring)
        .unwrap()
        .upsample(4, Resampling::Sum)
        .unwrap()
        .downsample(4, Resampling::Sum)
        .unwrap();
    assert!(there_and_back.to_ordering(Ordering::Nested).unwrap().is_allclose(&part, 1e-14, 0.0));
}

#[test]
fn partial_maps() {
    let (fine, coarse) = (grid(16, Ordering::Ring), grid(2, Ordering::Nested));
    let block = HpxGeom::from_parent(fine, Frame::Icrs, coarse, 17).unwrap();
    assert_eq!(
        HpxGeom::from_region_text(fine, Frame::Icrs, "HPX_PIXEL(NESTED,2,17)").unwrap(),
        block
    );
    let map = numbered(block, |_| 3.0);
    assert_eq!(
        [map.clone(), map.crop([1, 1]).unwrap(), map.pad([2, 2], PadMode::Edge).unwrap()]
            .map(|map| total(&map) / 3.0),
        [64.0, 36.0, 144.0]
    );
    assert_eq!(map.pad([1, 1], PadMode::Constant(0.0)).unwrap().crop([1, 1]).unwrap(), map);
    let count =
        |text| HpxGeom::from_region_text(fine, Frame::Icrs, text).unwrap().pixel_numbers().len();
    assert!(count("DISK_INC(10,10,8,4)") > count("DISK(10,10,8)"));
    assert_eq!(
        HpxGeom::from_region(fine, Frame::Icrs, &ds9("icrs;circle(10,10,8)"))
            .unwrap()
            .pixel_numbers()
            .len(),
        count("DISK(10,10,8)")
    );
    let levels = HpxGeom::from_images(
        &[sphere(1, Ordering::Nested), sphere(2, Ordering::Nested)],
        [energy(&[1.0, 2.0, 4.0])],
    )
    .unwrap();
    assert_eq!(
        values(
            &numbered(levels, |_| 1.0)
                .get_spectrum(&gammakit::region::Region::all_sky(), Reduction::Sum)
                .unwrap()
        ),
        [12.0, 48.0]
    );
}

#[test]
fn a_small_disc_at_a_huge_nside_stays_small() {
    let geom = HpxGeom::disc(grid(65_536, Ordering::Nested), icrs(0.0, 0.0), deg(0.02)).unwrap();
    assert_close(
        geom.pixel_numbers().len() as f64,
        std::f64::consts::PI * (deg(0.02) / geom.pixel_size()).powi(2),
        0.02,
    );
    let mut map = Map::<_, f32>::from_geom(geom).unwrap();
    map.fill_by_coord(&MapCoord::at(icrs(0.001, 0.001)), None).unwrap();
    assert_close(
        total(
            &map.smooth(deg(0.002), Kernel::Gauss)
                .unwrap()
                .to_wcs(Projection::Tan, 1.0, Resampling::Sum)
                .unwrap(),
        ),
        1.0,
        1e-4,
    );
}

#[test]
fn to_and_from_images_and_tiles() {
    let map = noise(sphere(8, Ordering::Nested)).mapv(f64::abs);
    for projection in [Projection::Car, Projection::Ait] {
        let image = map.to_wcs(projection, 2.0, Resampling::Sum).unwrap();
        assert_close(total(&image), total(&map), 1e-9);
    }
    let image = map.to_wcs(Projection::Car, 2.0, Resampling::Sum).unwrap();
    assert_close(
        total(&image.reproject_to_geom(&sphere(4, Ordering::Ring), Resampling::Sum).unwrap()),
        total(&map),
        1e-9,
    );
    let nearest = Resampling::Interpolate(Interpolation::NEAREST);
    let tiles = map.to_wcs_tiles(2, deg(1.0), 5.0, nearest).unwrap();
    assert_eq!(
        (tiles.len(), Map::from_wcs_tiles(&tiles, 2, map.geom().grid(), nearest).unwrap()),
        (48, map)
    );
}
