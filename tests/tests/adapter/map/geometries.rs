//! Pixel numbers and pixel sizes of the geometries other than one WCS image.

use crate::map::samples::*;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::*;
use gammakit::sky::{Frame, SkyCoord};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};
use std::f64::consts::PI;

#[test]
fn a_healpix_pixel_number_is_its_index() {
    // Base pixel 5 is centred at longitude 90° on the equator.
    let geom = sphere(1, Ordering::Nested).to_cube([energy(&[1.0, 4.0, 16.0])]).unwrap();
    let position = SkyCoord::new(deg(95.0), deg(3.0), Frame::Icrs).unwrap();
    let pix = geom.coord_to_pix(&MapCoord::at(position).with_energies(&[tev(4.0)])).unwrap();
    assert_eq!(pix, [Some(vec![5.0, 0.5])]);
    let map = numbered(geom.clone(), |index| index);
    assert_eq!(map.interp_by_pix(&[5.2, 0.5], Interpolation::default()), Some(11.0));
    assert_eq!(map.interp_by_pix(&[12.0, 0.5], Interpolation::default()), None);
    assert_all_close(&values(&geom.solid_angle().unwrap())[..12], &[PI / 3.0; 12], 1e-15, 0.0);
}

#[test]
fn an_nside_from_a_pixel_size() {
    // Pixels are 0.916° wide at nside 64.
    assert_refused(Healpix::new(0, Ordering::Ring), &["nside"]);
}

#[test]
fn a_region_is_one_pixel() {
    let geom = circle().to_cube([energy(&[1.0, 4.0, 16.0])]).unwrap();
    let pix = |lon| geom.coord_to_pix(&MapCoord::at(icrs(lon, 0.0)).with_energies(&[tev(2.0)]));
    assert_eq!([0.9, 1.1].map(|lon| pix(lon).unwrap().remove(0)), [Some(vec![0.0; 3]), None]);
    let (center, energies) = geom.pix_to_coord(&[0.0, 0.0, 1.0]).unwrap();
    assert!(center.separation(icrs(0.0, 0.0)) < deg(1e-12));
    assert_close(energies[0], 8.0, 1e-15);
    let map = numbered(geom.clone(), |index| index);
    let interp = |x| map.interp_by_pix(&[x, 0.0, 0.25], Interpolation::LINEAR);
    assert_eq!([0.0, 1.0].map(interp), [Some(0.25), None]);
    assert_refused(geom.upsample(2), &["region"]);
    assert_refused(geom.downsample(2), &["region"]);
}

#[test]
fn geometries_are_close_within_a_tolerance() {
    let (geom, wider) = (plate(1.0, [4, 3]), plate(1.0001, [4, 3]));
    assert!(geom.is_allclose(&wider, 1e-3) && !geom.is_allclose(&wider, 1e-5));
    assert!(!geom.is_allclose(&circle(), 1.0));
}

#[test]
fn planes_with_their_own_pixels_are_interpolated_each_in_those() {
    let planes = [plate(1.0, [4, 2]), plate(0.5, [8, 4])];
    let geom = WcsGeom::from_images(&planes, [energy(&[1.0, 4.0, 16.0])]).unwrap();
    // The latitude, plus 10 in the second plane.
    let mut map = geom.get_coord(Frame::Icrs).unwrap()[1].clone();
    map.data_mut().index_axis_mut(gammakit::ndarray::Axis(0), 1).mapv_inplace(|lat| lat + 10.0);
    let points = MapCoord::from_deg(vec![0.7], vec![0.3, -0.4, 1.5, 0.3], Frame::Icrs)
        .with_energies(&[4.0, 2.0, 4.0, 20.0].map(tev));
    let found = map.interp_by_coord(&points, Interpolation::LINEAR).unwrap();
    let found: Vec<f64> = found.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
    assert_all_close(&found, &[5.3, -0.4, f64::NAN, f64::NAN], 1e-12, 0.0);
}

#[test]
fn many_points_are_interpolated_along_two_axes() {
    let axes = [energy(&[1.0, 4.0, 16.0, 64.0]), linear("offset", &[0.0, 1.0, 2.0])];
    let mut map = numbered(plate(1.0, [2, 2]).to_cube(axes).unwrap(), |index| index);
    map.as_slice_mut().iter_mut().for_each(|value| *value = (*value / 4.0).floor());
    let steps = || (0..700).map(|step| f64::from(step) / 700.0);
    let energies: Vec<f64> = steps().map(|step| 64_f64.powf(step)).collect();
    let offsets: Vec<f64> = steps().map(|step| 2.0 - 2.0 * step).collect();
    let points = MapCoord::at(icrs(0.0, 0.0))
        .with_values("energy", energies, unit("TeV"))
        .with_values("offset", offsets, unit("deg"));
    let found = map.interp_by_coord(&points, Interpolation::LINEAR).unwrap();
    let planes: Vec<f64> =
        steps().map(|step| 3.0 * step - 0.5 + 3.0 * (1.5 - 2.0 * step)).collect();
    assert_all_close(&found.into_iter().flatten().collect::<Vec<_>>(), &planes, 0.0, 1e-13);
}

#[test]
fn a_cutout_across_the_seam_is_written_about_its_own_middle() {
    let sky = noise(plate(10.0, [36, 18]));
    let cutout = sky.cutout(icrs(180.0, 20.0), [deg(40.0); 2], CutoutMode::Trim).unwrap();
    let header = cutout.geom().to_header();
    assert_eq!(
        ["CRVAL1", "CRPIX1"].map(|key| header.number(key).unwrap()),
        [Some(180.0), Some(2.5)]
    );
    let read = WcsGeom::from_header(&header).unwrap();
    assert!(read == *cutout.geom() && read.is_aligned(sky.geom()));
    let mut stacked = Map::<_, f64>::from_geom(sky.geom().clone()).unwrap();
    stacked.stack(&Map::from_vec(read, values(&cutout)).unwrap()).unwrap();
    let points = MapCoord::from_deg(vec![165.0, 195.0], vec![25.0], Frame::Icrs);
    assert_eq!(stacked.get_by_coord(&points).unwrap(), sky.get_by_coord(&points).unwrap());
    assert_close(total(&stacked), total(&cutout), 1e-12);
    // Another centre is on the same grid only if it is a whole number of pixels away.
    let about = |lon| image(Default::default(), icrs(lon, 0.0), 10.0, [4, 4]);
    assert_eq!([30.0, 35.0].map(|lon| about(lon).is_aligned(sky.geom())), [true, false]);
    assert_eq!(about(350.0).cutout_slices(&about(10.0)), Some([[0..2, 0..4], [2..4, 0..4]]));
}

#[test]
fn a_disc_kernel_is_the_mean_of_the_pixels_within_its_radius() {
    // Some rings are whole and some have gaps.
    let geom = sphere(4, Ordering::Ring);
    let map =
        numbered(
            geom.clone(),
            |pixel| if pixel % 40.0 == 9.0 { f64::NAN } else { (pixel * pixel).sin() },
        );
    let centers: Vec<SkyCoord> =
        (0..192).map(|pixel| geom.grid().center(pixel, Frame::Icrs).unwrap()).collect();
    for radius in [17.0, 71.0, 179.0].map(deg) {
        let mean = |(center, central): (&SkyCoord, f64)| {
            let near = centers
                .iter()
                .zip(values(&map))
                .filter(|(other, value)| center.separation(**other) < radius && !value.is_nan());
            0.0 * central + near.clone().map(|(_, value)| value).sum::<f64>() / near.count() as f64
        };
        let expected: Vec<f64> = centers.iter().zip(values(&map)).map(mean).collect();
        assert_all_close(
            &values(&map.smooth(radius, Kernel::Disk).unwrap()),
            &expected,
            0.0,
            1e-13,
        );
    }
}

#[test]
fn orderings_and_neighbors_are_those_of_cdshealpix() {
    for order in [0, 1, 2, 4, 13, 29] {
        let [nested, ring] =
            [Ordering::Nested, Ordering::Ring].map(|it| Healpix::new(1 << order, it).unwrap());
        let (oracle, npix) = (cdshealpix::nested::get(order), nested.npix());
        let spread = (0..npix).step_by((npix as usize / 5000) | 1);
        let corners = (0..12).flat_map(|face| [npix / 12 * face, npix / 12 * (face + 1) - 1]);
        for index in spread.chain(corners) {
            assert_eq!(nested.reorder(index, Ordering::Ring).unwrap(), oracle.to_ring(index));
            let from_ring = ring.reorder(index, Ordering::Nested).unwrap();
            assert_eq!(oracle.to_ring(from_ring), index);
            let around = oracle.neighbours(index, false).values_vec();
            assert_eq!(nested.neighbors(index).unwrap(), around, "{index} of order {order}");
        }
    }
}
