//! What is written once for all geometries, tried on each.

use crate::geometry::time::{day, two_nights};
use crate::map::samples::*;
use gammakit::axis::{LabelMapAxis, MapAxis, Scale};
use gammakit::core::spectrum::DispersionMatrix;
use gammakit::healpix::Ordering;
use gammakit::map::*;
use gammakit::region::Region;
use gammakit::sky::Frame;
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

/// On each kind of geometry, a cube that is 1, 2, 3 and 4 m² in its four energy bins.
fn cubes() -> [Map<AnyGeom, f64>; 3] {
    let disc = HpxGeom::disc(grid(32, Ordering::Nested), icrs(0.0, 0.0), deg(5.0)).unwrap();
    [plate(1.0, [5, 3]).to_kind(), disc.to_kind(), circle().to_kind()].map(
        |image: gammakit::Result<AnyGeom>| {
            let geom = image.unwrap().to_cube([energy(&[1.0, 2.0, 4.0, 8.0, 16.0])]).unwrap();
            let plane_len = (geom.indices().count() / 4) as f64;
            numbered(geom, |index| (index / plane_len).floor() + 1.0).with_unit(unit("m2"))
        },
    )
}

/// The value of each plane, which must be the same in all its pixels.
#[track_caller]
fn planes<T: Element>(map: gammakit::Result<Map<AnyGeom, T>>) -> Vec<f64> {
    let table = map.unwrap().summary().unwrap();
    let [least, most] = ["min", "max"].map(|name| table.require(name).unwrap().to_f64().unwrap());
    assert_all_close(&least, &most, 1e-12, 0.0);
    least.into_iter().map(|value| (value * 1e9).round() / 1e9).collect()
}

fn at(energies: &[f64]) -> MapCoord<'static> {
    MapCoord::at(icrs(0.1, 0.1)).with_values(
        "energy",
        energies.iter().map(|tev| 1e3 * tev).collect::<Vec<_>>(),
        unit("GeV"),
    )
}

#[test]
fn get_set_fill_and_interpolate() {
    for mut map in cubes() {
        assert_eq!(
            map.get_by_coord(&at(&[1.0, 15.0, 16.0, f64::NAN])).unwrap(),
            [Some(1.0), Some(4.0), None, None]
        );
        let interp = |how, tev| map.interp_by_coord(&at(&[tev]), how).unwrap()[0];
        assert_close(interp(Interpolation::LINEAR, 2.0).unwrap(), 1.5, 1e-14);
        assert_close(interp(Interpolation::in_scale(Scale::Log), 2.0).unwrap(), 2f64.sqrt(), 1e-14);
        assert_close(interp(Interpolation::LINEAR.extrapolating(), 32.0).unwrap(), 5.5, 1e-14);
        assert_eq!(
            (interp(Interpolation::NEAREST, 2.1), interp(Interpolation::LINEAR, 17.0)),
            (Some(2.0), None)
        );
        let far = MapCoord::at(icrs(90.0, 0.0)).with_energies(&[tev(3.0)]);
        assert_eq!(
            (
                map.get_by_coord(&far).unwrap(),
                map.interp_by_coord(&far, Interpolation::LINEAR).unwrap()
            ),
            (vec![None], vec![None])
        );

        assert_eq!(map.set_by_coord(&at(&[3.0, 99.0]), &[10.0]).unwrap(), 1);
        assert_eq!(map.fill_by_coord(&at(&[3.0, 3.5, 9.0]), Some(&[1.0, 2.0, 4.0])).unwrap(), 3);
        let idx = map.geom().coord_to_idx(&at(&[3.0])).unwrap().remove(0).unwrap();
        let pix: Vec<f64> = idx.iter().map(|&index| index as f64 + 0.3).collect();
        assert_eq!(
            (map.fill_by_pix(&pix, 1.0), map.set_by_pix(&pix, 0.5), map.get_by_idx(&idx)),
            (Some(14.0), Some(14.0), Some(0.5))
        );
        assert_refused(
            map.get_by_coord(&MapCoord::at(icrs(0.0, 0.0))),
            &["no value for axis energy"],
        );
        assert_refused(
            map.get_by_coord(&at(&[1.0]).with_values("energy", vec![1.0], unit("s"))),
            &["axis energy", "'s'"],
        );
        assert_refused(map.fill_by_coord(&at(&[1.0, 2.0, 3.0]), Some(&[1.0, 2.0])), &["2 weights"]);
    }
}

#[test]
fn many_points_give_what_single_ones_do() {
    let map = noise(plate(0.1, [40, 30]).to_cube([energy(&[1.0, 2.0, 4.0, 8.0])]).unwrap())
        .mapv(f64::abs);
    let drawn = map.sample_coord(20_000, 7).unwrap();
    let ((lon, lat, _), energies) = (drawn.positions().unwrap(), drawn.values("energy").unwrap());
    assert_eq!(map.sample_coord(3, 7).unwrap().values("energy").unwrap(), &energies[..3]);
    let together = map.interp_by_coord(&drawn, Interpolation::LINEAR).unwrap();
    for index in (0..20_000).step_by(397) {
        let single =
            MapCoord::at(icrs(lon[index], lat[index])).with_energies(&[tev(energies[index])]);
        assert_close(
            together[index].unwrap(),
            map.interp_by_coord(&single, Interpolation::LINEAR).unwrap()[0].unwrap(),
            1e-9,
        );
    }
    let mut counts = Map::<_, i32>::from_geom(map.geom().clone()).unwrap();
    assert_eq!((counts.fill_by_coord(&drawn, None).unwrap(), total(&counts)), (20_000, 20_000.0));
    // Pearson's χ² over 3600 bins has a mean of 3600 and a spread of about 90.
    let expected = &map * (20_000.0 / total(&map));
    let chi2 =
        total(&counts.zip_with(&expected, |n, mu| (f64::from(n) - mu).powi(2) / mu).unwrap());
    assert!((3300.0..3900.0).contains(&chi2), "{chi2}");
    assert_refused(
        noise(circle().to_cube([energy(&[1.0, 2.0, 4.0, 8.0])]).unwrap()).sample_coord(1, 0),
        &["negative"],
    );
}

#[test]
fn time_and_label_axes() {
    let geom = circle()
        .to_cube([two_nights()])
        .unwrap()
        .to_cube([LabelMapAxis::new("run", ["a", "b"]).unwrap()])
        .unwrap();
    let map = numbered(geom, |index| index);
    let points = MapCoord::new()
        .with_times("time", &[day(2.9), day(1.5), day(0.0)])
        .with_labels("run", ["b"]);
    assert_eq!(
        map.interp_by_coord(&points, Interpolation::LINEAR).unwrap(),
        [Some(3.0), None, Some(2.0)]
    );
    assert_eq!(
        values(&map.resample_axis(two_nights().squash(), Reduction::Sum).unwrap()),
        [1.0, 5.0]
    );
    assert_eq!(
        values(&map.upsample_axis("time", 2, Resampling::Sum).unwrap())[..4],
        [0.0, 0.0, 0.5, 0.5]
    );
    assert_eq!(values(&map.reorder_axes(&["run", "time"]).unwrap()), [0.0, 2.0, 1.0, 3.0]);
    assert_eq!(map.sample_coord(50, 1).unwrap().labels("run").unwrap().len(), 50);
}

#[test]
fn arithmetic_has_units_and_broadcasts() {
    for map in cubes() {
        let (image, in_cm2) =
            (map.get_image_by_idx(&[1]).unwrap(), map.to_unit(&unit("cm2")).unwrap());
        assert_eq!(planes(&map - &in_cm2), [0.0; 4]);
        assert_eq!(planes(&image + &map), [3.0, 4.0, 5.0, 6.0]);
        let ratio = (&map / &image).unwrap();
        assert!(ratio.unit() == &unit("") && planes(Ok(ratio)) == [0.5, 1.0, 1.5, 2.0]);
        let spectrum = map.get_spectrum(&Region::all_sky(), Reduction::Mean).unwrap();
        assert_eq!(planes(&map * &spectrum), [1.0, 4.0, 9.0, 16.0]);
        assert_eq!((-&map).unit(), &unit("m2"));
        let (low, bright) =
            (map.geom().energy_mask(None, Some(tev(8.0))).unwrap(), map.mapv(|value| value > 1.5));
        assert_eq!(
            [&low & &bright, &low | &bright, &low ^ &bright].map(planes),
            [[0.0, 1.0, 1.0, 0.0], [1.0; 4], [1.0, 0.0, 0.0, 1.0]]
        );
        assert_eq!(
            planes(map.masked(&low).unwrap().reduce("energy", Reduction::Mean, false)),
            [2.0]
        );
        assert_refused(&map + &map.clone().with_unit(unit("s")), &["cannot be converted"]);
        assert_refused(
            &map + &noise(plate(2.0, [5, 3])).with_unit(unit("m2")),
            &["geometries differ"],
        );
        assert_refused(&map + &map.slice_by_idx("energy", 0..2).unwrap(), &["different axes"]);
    }
}

#[test]
fn planes_are_picked_and_joined() {
    for map in cubes() {
        assert_eq!(planes(map.slice_by_idx("energy", 1..3)), [2.0, 3.0]);
        assert_eq!(map.get_image_by_coord(&at(&[5.0])).unwrap(), map.get_image_by_pix(&[2.2]));
        assert_eq!(
            Map::concatenate(&map.split_by_axis("energy", true).unwrap(), "energy").unwrap(),
            map
        );
        assert_eq!(
            Map::from_stack(&map.iter_by_image().collect::<Vec<_>>(), map.geom().axes()[0].clone())
                .unwrap(),
            map
        );
        assert_eq!(
            map.iter_by_image_data().map(|(bins, data)| (bins[0], *data.first().unwrap())).last(),
            Some((3, 4.0))
        );
        assert_eq!(planes(map.to_cube([linear("x", &[0.0, 1.0, 2.0])]))[4..], [1.0, 2.0, 3.0, 4.0]);
        assert_eq!(map.geom().drop_axis("energy").unwrap(), map.geom().to_image());
        assert_eq!(
            Map::from_data(map.geom().clone(), map.clone().into_data()).unwrap().data(),
            map.data()
        );
        assert_refused(map.slice_by_idx("energy", 4), &["not among the 4"]);
        assert_refused(Map::from_data(map.geom().to_image(), map.into_data()), &["shape"]);
    }
}

#[test]
fn planes_are_combined() {
    for map in cubes() {
        let all =
            [Reduction::Sum, Reduction::Mean, Reduction::Min, Reduction::Max, Reduction::Product];
        assert_eq!(
            all.map(|how| planes(map.reduce_over_axes(how, false))[0]),
            [10.0, 2.5, 1.0, 4.0, 24.0]
        );
        assert_eq!(map.sum_over_axes(true).unwrap().geom(), &map.geom().squash("energy").unwrap());
        let coarse = map.resample_axis(energy(&[1.1, 3.9, 9.0]), Reduction::Sum).unwrap();
        assert_eq!(coarse.geom(), &map.geom().resample_axis(energy(&[1.0, 4.0, 8.0])).unwrap());
        assert_eq!(planes(Ok(coarse)), [3.0, 3.0]);
        assert_eq!(planes(map.downsample_axis("energy", 3, Resampling::Mean)), [2.0, 4.0]);
        assert_eq!(
            planes(map.rebin_axis(energy(&[1.0, 8f64.sqrt(), 16.0]), Resampling::Sum)),
            [2.0, 8.0]
        );
        assert_eq!(
            planes(map.upsample_axis("energy", 2, Resampling::Interpolate(Interpolation::LINEAR)))
                [..2],
            [0.75, 1.25]
        );
        let padded = |mode| planes(map.pad_axis("energy", [1, 0], mode))[0];
        assert_eq!(
            [PadMode::Constant(7.0), PadMode::Edge, PadMode::Extrapolate].map(padded),
            [7.0, 1.0, 0.0]
        );
        assert_eq!(planes(map.cumsum("energy")), [0.0, 1.0, 5.0, 17.0, 49.0]);
        assert_close(map.integral("energy", &at(&[4.0])).unwrap()[0].unwrap(), 5.0, 1e-14);
        assert_eq!(planes(map.normalize("energy").unwrap().cumsum("energy"))[4], 1.0);
        assert_eq!(map.normalize("energy").unwrap().unit(), &unit("TeV-1"));

        let (truth, reco) =
            (map.clone().rename_axis("energy", "energy_true").unwrap(), energy(&[1.0, 4.0, 16.0]));
        assert_eq!(truth.geom(), &map.geom().as_energy_true().unwrap());
        let matrix =
            DispersionMatrix::new(4, 2, vec![1.0, 0.0, 0.5, 0.5, 0.0, 1.0, 0.0, 0.25]).unwrap();
        assert_eq!(
            [Some(&matrix), None].map(|matrix| planes(truth.apply_edisp(matrix, reco.clone()))),
            [[2.0, 5.0], [3.0, 7.0]]
        );
        let kernel =
            circle().to_cube([reco]).unwrap().to_cube(truth.geom().axes().to_vec()).unwrap();
        assert_eq!(
            planes(truth.dot(&Map::from_vec(kernel, matrix.values().to_vec()).unwrap())),
            [2.0, 5.0]
        );

        let mut sum = map.clone();
        sum.stack(&map).and_then(|()| sum.coadd(&map.to_unit(&unit("cm2"))?)).unwrap();
        assert_eq!(planes(Ok(sum)), [3.0, 6.0, 9.0, 12.0]);
        assert_eq!(planes(map.smooth(deg(2.0), Kernel::Gauss)), [1.0, 2.0, 3.0, 4.0]);
        let elsewhere = plate(0.2, [2, 2]).to_cube([energy(&[1.0, 4.0, 16.0])]).unwrap();
        assert_eq!(planes(map.interp_to_geom(&elsewhere).unwrap().into_kind()), [1.5, 3.5]);
    }
}

#[test]
fn a_radial_integral_is_over_rings() {
    let psf = numbered(circle().to_cube([linear("rad", &[0.0, 1.0, 2.0])]).unwrap(), |_| 1.0)
        .with_unit(unit("deg-2"));
    assert_close(psf.cumsum("rad").unwrap().as_slice()[2], 4.0 * std::f64::consts::PI, 1e-14);
}

#[test]
fn regions_give_spectra_histograms_and_masks() {
    let (map, plus) = (numbered(plate(1.0, [5, 3]), |index| index), ds9("icrs;circle(0,0,1.1)"));
    assert_eq!(values(&map.get_spectrum(&plus, Reduction::Sum).unwrap()), [35.0]);
    assert_eq!(
        values(&map.get_spectrum(&ds9("icrs;point(2.2,-0.8)"), Reduction::Sum).unwrap()),
        [0.0]
    );
    assert_close(
        map.get_spectrum_at(icrs(0.5, 0.0), Interpolation::LINEAR).unwrap().unwrap().as_slice()[0],
        6.5,
        1e-13,
    );
    assert_close(
        map.reproject_to_geom(&RegionGeom::new(ds9("icrs;box(0,0,2,1,0)")), Resampling::Sum)
            .unwrap()
            .as_slice()[0],
        14.0,
        1e-12,
    );
    let bins = MapAxis::from_edges("value", [0.0, 7.0, 12.0], unit(""), Scale::Lin).unwrap();
    assert_eq!(values(&map.histogram(&plus, Some(bins), false).unwrap()), [2.0, 3.0]);
    assert_close(total(&map.histogram(&plus, None, true).unwrap()) * 0.24, 1.0, 1e-12);
    let (_, mask) = map.cutout_and_mask_region(&plus).unwrap();
    assert_eq!((mask.geom().npix(), total(&mask)), ([3, 3], 5.0));
    assert!(
        mask.mask_contains_region(&ds9("icrs;point(1,0)"))
            && !mask.mask_contains_region(&ds9("icrs;point(1,1)"))
    );
    assert!(
        mask.mask_nearest_position(icrs(9.0, 0.0)).unwrap().separation(icrs(1.0, 0.0)).deg()
            < 1e-12
    );
    assert_refused(
        map.get_spectrum(&ds9("icrs;circle(90,0,1)"), Reduction::Sum),
        &["holds no pixel"],
    );
}

#[test]
fn a_region_geometry() {
    let geom =
        RegionGeom::new(ds9("icrs;box(10,0,2,1,90)")).to_cube([energy(&[1.0, 2.0])]).unwrap();
    assert_all_close(&geom.width().map(|side| side.deg()), &[1.0, 2.0], 1e-4, 0.0);
    assert_eq!(
        geom.contains(&MapCoord::from_deg(vec![10.0, 10.9], vec![0.9], Frame::Icrs)).unwrap(),
        [true, false]
    );
    assert_eq!(geom.to_wcs_geom(deg(0.1), deg(5.0)).unwrap().data_shape(), [1, 50, 50]);
    assert_close(geom.get_wcs_coord_and_weights(deg(0.1), 10).unwrap().1.iter().sum(), 200.0, 1e-3);
    assert_close(
        total(&geom.to_image().union(&circle()).unwrap().solid_angle().unwrap()),
        (2.0 + std::f64::consts::PI).to_radians().to_radians(),
        1e-4,
    );
    assert_refused(geom.pad([1, 1]), &["region map has no pixels"]);
    let map = numbered(circle().to_cube([energy(&[1.0, 2.0, 4.0])]).unwrap(), |index| index)
        .with_unit(unit("s"));
    let copy = Map::<RegionGeom, f64>::from_table(&map.to_table().unwrap(), "value").unwrap();
    assert!(
        copy.geom().axes() == map.geom().axes()
            && copy.as_slice() == map.as_slice()
            && copy.unit() == map.unit()
    );
}

#[test]
fn points_are_applied_in_their_order_however_many() {
    // Point k falls in column k mod 4, of which the last is off the map.
    let lon: Vec<f64> = (0..200_001).map(|point| 1.0 - f64::from(point % 4)).collect();
    let (points, numbers): (_, Vec<i32>) =
        (MapCoord::from_deg(lon, vec![0.0], Frame::Icrs), (0..200_001).collect());
    let mut map = Map::<_, i32>::from_geom(plate(1.0, [3, 1])).unwrap();
    assert_eq!(map.fill_by_coord(&points, None).unwrap(), 150_001);
    assert_eq!(map.as_slice(), [50_001, 50_000, 50_000]);
    map.set_by_coord(&points, &numbers).unwrap();
    assert_eq!(map.as_slice(), [200_000, 199_997, 199_998]);
}
