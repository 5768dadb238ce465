use crate::map::samples::*;
use gammakit::Overwrite;
use gammakit::healpix::Ordering;
use gammakit::map::*;
use gammakit::ndarray::array;
use gammakit_tests::assert_refused;

#[test]
fn a_sparse_array_acts_as_its_dense_one() {
    let dense = array![[0.0, 2.0, 0.1], [-3.0, 0.0, 0.0]].into_dyn();
    let mut sparse = SparseArray::from_array(dense.view(), 0.0);
    assert_eq!((sparse.size(), sparse.ndim(), sparse.to_ndarray().unwrap()), (3, 2, dense.clone()));
    assert_eq!(
        SparseArray::from_array(dense.view(), 0.5).iter().collect::<Vec<_>>(),
        [(1, 2.0), (3, -3.0)]
    );
    assert_eq!(
        sparse.slice(&[0..2, 1..2]).unwrap().to_ndarray().unwrap(),
        array![[2.0], [0.0]].into_dyn()
    );
    assert_eq!(
        sparse.mapv(|value| value + 1.0).sum_axis(0, false).unwrap().to_ndarray().unwrap(),
        array![-1.0, 4.0, 2.1].into_dyn()
    );
    assert_eq!(sparse.zip_with(&sparse, |a, b| a - b).unwrap().size(), 0);
    assert_eq!(
        (sparse.fill(&[1, 0], 3.0), sparse.size(), sparse.get(&[2, 0]), sparse.sum()),
        (Some(-3.0), 2, None, 2.1)
    );
    assert_refused(sparse.slice(&[0..3, 0..1]), &["not a block"]);
    assert_refused(SparseArray::from_flat(&[2], 0.0, [(2, 1.0)]), &["outside"]);
}

#[test]
fn huge_sparse_maps_stay_sparse_in_memory_and_on_disk() {
    let folder = tempfile::tempdir().unwrap();
    let images: [AnyGeom; 2] = [
        sphere(65_536, Ordering::Nested).to_kind().unwrap(),
        plate(1e-3, [360_000, 180_000]).to_kind().unwrap(),
    ];
    for image in images {
        let mut map =
            SparseMap::<_, f32>::from_geom(image.to_cube([energy(&[1.0, 2.0, 4.0])]).unwrap())
                .unwrap()
                .with_unit(unit("s"));
        let (at, path) = (icrs(83.6332, 22.0145), folder.path().join("sparse.fits"));
        let points = MapCoord::at(at).with_energies(&[1.5, 3.0, 3.5].map(tev));
        map.fill_by_coord(&points, None).and_then(|_| map.stack(&map.clone())).unwrap();
        map.write(&path, Overwrite::Yes).unwrap();
        assert!(path.metadata().unwrap().len() < 20_000);
        assert_eq!(SparseMap::read(&path).unwrap(), map);
        assert_eq!(map.get_by_coord(&points).unwrap(), [Some(2.0), Some(4.0), Some(4.0)]);
        assert_eq!(
            map.get_spectrum(&ds9("icrs;circle(83.6332,22.0145,0.01)"), Reduction::Sum)
                .unwrap()
                .as_slice(),
            [2.0, 4.0]
        );
        assert_eq!(map.summary().unwrap().require("min").unwrap().to_f64().unwrap(), [0.0, 0.0]);
        assert_eq!(
            map.sum_over_axes().unwrap().data().iter().map(|entry| entry.1).collect::<Vec<_>>(),
            [6.0]
        );
        let near = map.cutout(at, [deg(0.01); 2], CutoutMode::Strict).unwrap();
        assert_eq!(SparseMap::from_dense(&near).unwrap().to_dense().unwrap(), near);
        let [sparse, dense] = [
            map.interp_by_coord(&points, Interpolation::LINEAR),
            near.interp_by_coord(&points, Interpolation::LINEAR),
        ]
        .map(|found| found.unwrap()[1].unwrap());
        assert!(sparse > 0.0 && (sparse - dense).abs() < 1e-8);
        assert_refused(Map::<AnyGeom, f32>::read(&path), &["sparse.fits", "more than"]);
    }
}

#[test]
fn a_block_of_a_sparse_array_is_set() {
    let mut sparse = SparseArray::new(&[2, 3], 7).unwrap();
    sparse.set_slice(&[0..2, 1..3], 1).unwrap();
    sparse.set_slice(&[1..2, 0..2], sparse.fill_value()).unwrap();
    assert_eq!(sparse.to_ndarray().unwrap(), array![[7, 1, 1], [7, 7, 1]].into_dyn());
    assert_eq!(sparse.size(), 3);
}

#[test]
fn a_sparse_map_is_set_and_read_like_a_dense_one() {
    let geom = plate(1.0, [2, 1]).to_cube([energy(&[1.0, 4.0, 16.0])]).unwrap();
    let mut map = SparseMap::<_, f64>::from_geom(geom).unwrap();
    assert_eq!(
        [map.set_by_idx(&[1, 0, 0], 4.0), map.set_by_idx(&[2, 0, 0], 4.0)],
        [Some(0.0), None]
    );
    let east = MapCoord::at(icrs(0.5, 0.0)).with_energies(&[tev(8.0)]);
    assert_eq!(map.set_by_coord(&east, &[6.0]).unwrap(), 1);
    assert_eq!([[0, 0, 1], [0, 0, 0]].map(|idx| map.get_by_idx(&idx)), [Some(6.0), Some(0.0)]);
    let between = map.get_spectrum_at(icrs(0.0, 0.0), Interpolation::LINEAR).unwrap().unwrap();
    assert_eq!(between.as_slice(), [2.0, 3.0]);
}
