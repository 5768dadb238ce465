use crate::map::samples::*;
use gammakit::map::*;
use gammakit::ndarray::Array2;
use gammakit::sky::Frame;
use gammakit::wcs::Projection;
use gammakit_tests::{assert_all_close, assert_close, assert_refused, numbers, reference};
use std::f64::consts::PI;

fn sample() -> Map<WcsGeom, f64> {
    noise(image(Projection::Tan, icrs(20.0, 50.0), 0.1, [9, 7]))
}

#[track_caller]
fn assert_as_peer<T: Element>(map: gammakit::Result<Map<WcsGeom, T>>, name: &str, atol: f64) {
    assert_all_close(
        &values(&map.unwrap()),
        &numbers(&reference("maps.json")["image"][name]),
        0.0,
        atol,
    );
}

#[test]
fn filters_agree_with_gammapy_and_scipy() {
    let (map, kernel) =
        (sample(), Array2::from_shape_fn((3, 4), |(y, x)| ((4 * y + x).pow(2) as f64).sin() + 2.0));
    assert_as_peer(map.smooth(deg(0.13), Kernel::Gauss), "gauss", 1e-14);
    assert_as_peer(map.cast::<f32>().smooth(Width::Pixels(8.0), Kernel::Gauss), "wide_gauss", 1e-6);
    assert_as_peer(map.smooth(deg(0.22), Kernel::Disk), "disk", 1e-14);
    assert_as_peer(map.smooth(deg(0.4), Kernel::Box), "box", 1e-14);
    for (mode, name) in
        [(ConvolveMode::Same, "same"), (ConvolveMode::Full, "full"), (ConvolveMode::Valid, "valid")]
    {
        assert_as_peer(map.convolve_array(kernel.view(), mode), name, 1e-5);
    }
    let mask = map.mapv(|value| value > -0.93);
    assert_as_peer(mask.binary_erode([deg(0.09); 2], Kernel::Disk), "eroded", 0.0);
    assert_as_peer((!&mask).binary_dilate([deg(0.25); 2], Kernel::Box), "dilated", 0.0);
    assert_as_peer(
        map.cutout(icrs(20.5, 50.12), [deg(0.5), deg(0.3)], CutoutMode::Trim),
        "cutout",
        0.0,
    );
    assert_as_peer(
        map.interp_to_geom(&image(
            Projection::Car,
            icrs(20.0, 50.0).to_frame(Frame::Galactic),
            0.1,
            [4; 2],
        )),
        "galactic",
        1e-7,
    );
}

#[test]
fn a_large_image_smooths_to_the_product_of_its_profiles() {
    let mut point = Map::<_, f32>::from_geom(plate(0.01, [203, 301])).unwrap();
    point.set_by_idx(&[130, 129], 1.0);
    let smooth = point.smooth(Width::Pixels(3.0), Kernel::Gauss).unwrap();
    assert_close(total(&smooth), 1.0, 1e-6);
    assert_close(smooth.get_by_idx(&[127, 126]).unwrap().into(), (-1f64).exp() / (18.0 * PI), 1e-4);
}

#[test]
fn missing_pixels_neither_spread_nor_dim() {
    let map = numbered(plate(0.1, [8, 8]), |index| if index == 27.0 { f64::NAN } else { 2.0 });
    for kernel in [Kernel::Gauss, Kernel::Disk, Kernel::Box] {
        assert!(map.smooth(deg(0.3), kernel).unwrap().is_allclose(&map, 1e-14, 0.0));
    }
    assert_eq!(
        [[3.6, 3.0], [3.4, 3.0]].map(|pix| map.interp_by_pix(&pix, Interpolation::LINEAR)),
        [Some(2.0), None]
    );
}

#[test]
fn a_kernel_per_energy_makes_a_cube() {
    let kernels = numbered(
        image(Projection::Tan, icrs(0.0, 0.0), 0.1, [1, 1])
            .to_cube([energy(&[1.0, 2.0, 4.0])])
            .unwrap(),
        |plane| plane + 2.0,
    );
    assert!(
        sample()
            .convolve(&kernels, ConvolveMode::Same)
            .unwrap()
            .slice_by_idx("energy", 1)
            .unwrap()
            .is_allclose(&(&sample() * 3.0), 0.0, 1e-14)
    );
    assert_refused(
        sample().convolve(&noise(plate(0.2, [3, 3])), ConvolveMode::Same),
        &["kernel's pixels"],
    );
}

#[test]
fn the_seam_of_an_all_sky_map_is_joined() {
    let map = numbered(plate(90.0, [4, 2]), |index| index % 4.0 + 1.0);
    let found = map
        .interp_by_coord(
            &MapCoord::from_deg(vec![180.0, 181.0], vec![0.0], Frame::Icrs),
            Interpolation::LINEAR,
        )
        .unwrap();
    assert_all_close(
        &found.into_iter().flatten().collect::<Vec<_>>(),
        &[2.5, 2.5 + 3.0 / 90.0],
        1e-12,
        0.0,
    );
    let from_edge = WcsGeom::builder(icrs(0.0, 0.0))
        .binsz(deg(90.0))
        .reference_pix([3.5, 0.5])
        .build()
        .unwrap();
    let corners = MapCoord::from_deg(
        vec![350.0, 10.0, 180.0, 0.0],
        vec![0.0, -90.0, 90.0, f64::NAN],
        Frame::Icrs,
    );
    assert_eq!(from_edge.contains(&corners).unwrap(), [true, true, true, false]);
    assert_eq!(from_edge.coord_to_idx(&corners).unwrap()[0], Some(vec![0, 1]));
    assert!(from_edge.is_allsky() && !plate(80.0, [4, 2]).is_allsky());
    assert_eq!(
        values(
            &map.cutout(icrs(180.0, 45.0), [deg(180.0), deg(90.0)], CutoutMode::Strict).unwrap()
        ),
        [4.0, 1.0]
    );
}

#[test]
fn solid_angles_are_exact_and_leave_out_what_is_off_the_sky() {
    let sky = |projection, binsz| {
        WcsGeom::builder(icrs(0.0, 0.0)).projection(projection).binsz(deg(binsz)).build().unwrap()
    };
    assert_close(total(&sky(Projection::Car, 30.0).solid_angle().unwrap()), 4.0 * PI, 1e-14);
    let aitoff = sky(Projection::Ait, 10.0).solid_angle().unwrap();
    assert!(aitoff.get_by_idx(&[0, 0]).unwrap().is_nan() && sky(Projection::Ait, 10.0).is_allsky());
    assert_close(aitoff.get_by_idx(&[10, 12]).unwrap(), 10f64.to_radians().powi(2), 1e-14);
    assert_close(total(&sky(Projection::Mol, 1.0).solid_angle().unwrap()), 4.0 * PI, 1e-3);
    // A face of a cube, seen from its middle.
    assert_close(
        total(
            &image(Projection::Tan, icrs(9.0, 9.0), 360.0 / PI / 50.0, [50; 2])
                .solid_angle()
                .unwrap(),
        ),
        4.0 * PI / 6.0,
        1e-7,
    );
    let cube =
        plate(30.0, [12, 6]).to_cube([energy(&[1.0, 2.0, 5.0])]).unwrap().bin_volume().unwrap();
    assert!((total(&cube) / (16.0 * PI) - 1.0).abs() < 1e-14 && cube.unit() == &unit("TeV sr"));
}

#[test]
fn cutouts_stack_back_where_they_came_from() {
    let square = noise(plate(1.0, [6, 6]));
    assert_eq!(square.cutout(icrs(0.0, 0.0), [deg(6.0); 2], CutoutMode::Strict).unwrap(), square);
    let geom = WcsGeom::builder(icrs(30.0, 40.0))
        .binsz(deg(1.0))
        .npix([7, 4])
        .reference_pix([1.0, 2.5])
        .build()
        .unwrap();
    let (map, corner) =
        (numbered(geom.clone(), |index| index + 1.0), geom.wcs().pix_to_coord([6.0, 0.0]).unwrap());
    let part = map.cutout(corner, [deg(3.0); 2], CutoutMode::Partial).unwrap();
    assert_eq!(values(&part), [0.0, 0.0, 0.0, 6.0, 7.0, 0.0, 13.0, 14.0, 0.0]);
    assert_eq!(geom.cutout_slices(part.geom()), Some([[5..7, 0..2], [0..2, 1..3]]));
    assert!(
        geom.is_aligned(part.geom())
            && geom.aligned_at(corner, [deg(3.0); 2]).unwrap() == *part.geom()
    );
    let mut sum = map.clone();
    sum.stack(&part).unwrap();
    assert_eq!((sum.get_by_idx(&[5, 1]), total(&sum) - total(&map)), (Some(26.0), 40.0));
    assert_refused(map.cutout(corner, [deg(3.0); 2], CutoutMode::Strict), &["beyond the map"]);
    assert_refused(map.cutout(icrs(200.0, 0.0), [deg(3.0); 2], CutoutMode::Trim), &["off the map"]);
    assert_refused(sum.stack(&square), &["not on one grid"]);
}

#[test]
fn padding_and_sampling() {
    let map = numbered(plate(1.0, [2, 2]), |index| index);
    let first_row = |mode| values(&map.pad([1, 0], mode).unwrap())[..4].to_vec();
    assert_eq!(
        [PadMode::Constant(9.0), PadMode::Edge, PadMode::Extrapolate].map(first_row),
        [[9.0, 0.0, 1.0, 9.0], [0.0, 0.0, 1.0, 1.0], [-1.0, 0.0, 1.0, 2.0]]
    );
    assert_eq!(map.pad([2, 1], PadMode::Edge).unwrap().crop([2, 1]).unwrap(), map);
    for how in [Resampling::Sum, Resampling::Mean] {
        assert!(
            map.upsample(3, how).unwrap().downsample(3, how).unwrap().is_allclose(&map, 1e-14, 0.0)
        );
    }
    assert_eq!(total(&map.upsample(2, Resampling::Sum).unwrap()), 6.0);
    assert_close(
        map.upsample(2, Resampling::Interpolate(Interpolation::LINEAR)).unwrap().as_slice()[5],
        0.75,
        1e-12,
    );
    assert_eq!(values(&map.mapv(|_| 200_u8).downsample(2, Resampling::Sum).unwrap()), [800.0]);
    assert_refused(map.downsample(3, Resampling::Sum), &["cannot be joined by 3"]);
}

#[test]
fn reprojection_keeps_totals_and_flat_maps_flat() {
    let flat = numbered(plate(0.1, [30, 30]), |_| 1.0);
    let finer = flat.reproject_to_geom(&plate(0.06, [50, 50]), Resampling::Sum).unwrap();
    assert_all_close(&values(&finer), &[0.36; 2500], 1e-9, 0.0);
    let turned = image(Projection::Tan, icrs(0.0, 0.0).to_frame(Frame::Galactic), 0.13, [40; 2]);
    assert_close(
        total(
            &noise(flat.geom().clone())
                .mapv(f64::abs)
                .reproject_to_geom(&turned, Resampling::Sum)
                .unwrap(),
        ),
        total(&noise(flat.geom().clone()).mapv(f64::abs)),
        1e-10,
    );
    let mean = flat.reproject_to_geom(&turned, Resampling::Mean).unwrap();
    assert!(
        mean.as_slice()[0].is_nan()
            && values(&mean).iter().all(|value| value.is_nan() || (value - 1.0).abs() < 1e-12)
    );
    // Across a seam and over the poles.
    let sky = noise(plate(10.0, [36, 18])).mapv(f64::abs);
    let galactic =
        WcsGeom::builder(icrs(0.0, 0.0).to_frame(Frame::Galactic)).binsz(deg(7.5)).build().unwrap();
    assert_close(
        total(&sky.reproject_to_geom(&galactic, Resampling::Sum).unwrap()),
        total(&sky),
        1e-9,
    );
}

#[test]
fn planes_may_have_their_own_pixels() {
    let geom =
        WcsGeom::from_images(&[plate(1.0, [2, 1]), plate(0.5, [4, 2])], [energy(&[1.0, 2.0, 4.0])])
            .unwrap();
    let mut map = Map::<_, f32>::from_geom(geom.clone()).unwrap();
    let points = MapCoord::at(icrs(0.7, 0.2)).with_energies(&[tev(1.5), tev(3.0)]);
    assert_eq!(
        (map.fill_by_coord(&points, None).unwrap(), geom.is_regular(), geom.indices().count()),
        (2, false, 10)
    );
    assert_eq!(geom.coord_to_idx(&points).unwrap(), [Some(vec![0, 0, 0]), Some(vec![0, 1, 1])]);
    assert!(map.get_by_idx(&[2, 0, 0]).is_none() && map.as_slice()[2].is_nan());
    assert_eq!(
        values(&map.get_spectrum(&ds9("icrs;circle(0,0,5)"), Reduction::Mean).unwrap()),
        [0.5, 0.125]
    );
    assert_eq!(map.get_image_by_idx(&[0]).unwrap().geom(), &geom.plane(&[0]).unwrap());
    assert_close(
        total(&map.reproject_to_geom(&plate(0.25, [8, 4]), Resampling::Sum).unwrap()),
        2.0,
        1e-6,
    );
    assert_refused(map.sum_over_axes(false), &["differ from plane to plane"]);
}

#[test]
fn a_geometry_describes_itself() {
    let geom = image(Projection::Tan, icrs(20.0, 0.0), 0.1, [9, 4])
        .to_cube([energy(&[1.0, 2.0, 4.0])])
        .unwrap();
    assert_eq!(
        (geom.data_shape(), geom.data_nbytes::<f64>(), geom.center_pix().len()),
        (vec![2, 4, 9], 576, 3)
    );
    assert!(
        geom.center_skydir().separation(icrs(20.0, 0.0)).deg() < 1e-13
            && geom.has_energy_axis()
            && !geom.is_flat()
    );
    assert_close(
        geom.footprint()[0].unwrap().lon().deg(),
        20.0 + 0.45f64.to_radians().atan().to_degrees(),
        1e-14,
    );
    assert_eq!(total(&geom.region_mask(&geom.footprint_region().unwrap().into()).unwrap()), 36.0);
    let sizes = [
        geom.to_binsz(deg(0.05)),
        geom.to_even_npix(),
        geom.to_odd_npix(Some(deg(0.5))),
        geom.cutout_odd(icrs(20.0, 0.05), [deg(0.2); 2], CutoutMode::Trim),
    ];
    assert_eq!(sizes.map(|geom| geom.unwrap().npix()), [[18, 8], [10, 10], [11, 11], [3, 3]]);
    assert_eq!(WcsGeom::from_header(&geom.to_header()).unwrap(), geom.to_image());
    assert_eq!(total(&geom.boundary_mask([deg(0.1); 2]).unwrap()), 14.0);
    assert_eq!(
        geom.binary_structure([deg(0.1); 2], Kernel::Disk)
            .unwrap()
            .iter()
            .filter(|&&set| set)
            .count(),
        5
    );
    assert_close(
        geom.separation(icrs(20.0, 1.0)).unwrap().get_by_idx(&[4, 2]).unwrap(),
        0.95,
        1e-6,
    );
    assert_close(geom.get_coord(Frame::Icrs).unwrap()[1].get_by_idx(&[4, 2]).unwrap(), 0.05, 1e-6);
    assert_close(
        total(&geom.region_weights(&ds9("icrs;circle(20,0,0.15)"), 30).unwrap()),
        2.25 * PI,
        3e-3,
    );
    let (position, on_axes) = geom.pix_to_coord(&[1.0, 2.0, 0.5]).unwrap();
    let back = geom
        .coord_to_pix(&MapCoord::at(position).with_energies(&[tev(on_axes[0])]))
        .unwrap()
        .remove(0)
        .unwrap();
    assert_all_close(&back, &[1.0, 2.0, 0.5], 1e-10, 0.0);
    assert_eq!(
        (geom.pix_to_idx(&back), geom.pix_to_idx(&[-0.6, 0.0, 0.0])),
        (Some(vec![1, 2, 1]), None)
    );
    assert_refused(Map::<_, f32>::from_geom(plate(1e-4, [1_000_000; 2])), &["more than"]);
}
