use gammakit_core::Error;
use gammakit_core::axis::{Axis, NodeType, Scale};
use gammakit_core::buffer::Collect;
use gammakit_core::heapless;
use gammakit_tests::{assert_all_close, assert_close, seeded};
use proptest::prelude::*;

fn heap() -> Collect<Vec<f64>> {
    Collect::new()
}

fn decades() -> Axis<&'static [f64]> {
    Axis::from_edges(&[1.0, 10.0, 100.0, 1e3, 1e4][..], Scale::Log).unwrap()
}

#[test]
fn centres_follow_the_scale() {
    for (scale, center) in [(Scale::Lin, 5.0), (Scale::Log, 3.0), (Scale::Sqrt, 4.0)] {
        assert_close(
            Axis::from_edges(&[1.0, 9.0][..], scale).unwrap().center(0).unwrap(),
            center,
            1e-15,
        );
    }
    let axis = Axis::from_centers(vec![1.0, 100.0], Scale::Log).unwrap();
    assert_all_close(&axis.edges().collect::<Vec<_>>(), &[0.1, 10.0, 1e3], 1e-14, 0.0);
    assert_eq!(
        [0.09, 0.11, 10.0, 999.0, 1001.0].map(|x| axis.coord_to_idx(x)),
        [None, Some(0), Some(1), Some(1), None]
    );
}

#[test]
fn bins_are_half_open() {
    let axis = decades();
    assert_eq!(
        [0.5, 1.0, 10.0, 1e4, f64::NAN].map(|x| axis.coord_to_idx(x)),
        [None, Some(0), Some(1), None, None]
    );
    assert_eq!(
        [-0.51, -0.5, 0.5, 3.5, f64::NAN].map(|x| axis.pix_to_idx(x)),
        [None, Some(0), Some(1), None, None]
    );
    assert_eq!(axis.coord_to_pix(-1.0), None);
    assert_close(axis.coord_to_pix(0.1).unwrap(), -1.5, 1e-15);
}

#[test]
fn one_centre_has_no_width() {
    let axis = Axis::from_centers(&[1.0][..], Scale::Log).unwrap();
    assert_eq!((axis.nbin(), axis.bin_width(0), axis.edges().len()), (1, None, 0));
    assert_eq!([1.0, 2.0].map(|x| axis.coord_to_idx(x)), [Some(0), None]);
    assert!(axis.pad(1, 1, heap()).is_err());
}

#[test]
fn bad_nodes_are_refused() {
    for nodes in
        [&[1.0][..], &[2.0, 1.0], &[1.0, 1.0], &[0.0, 1.0], &[1.0, f64::NAN], &[1.0, f64::INFINITY]]
    {
        assert!(Axis::from_edges(nodes, Scale::Log).is_err(), "{nodes:?}");
    }
}

#[test]
fn reshaping() {
    let axis = decades();
    assert_eq!(axis.slice(1..3).unwrap().nodes(), [10.0, 100.0, 1e3]);
    assert!(axis.slice(2..2).is_err() && axis.slice(3..5).is_err());
    assert_eq!(axis.squash(heap()).unwrap().nodes(), [1.0, 1e4]);
    assert_all_close(
        axis.pad(1, 2, heap()).unwrap().nodes(),
        &[0.1, 1.0, 10.0, 100.0, 1e3, 1e4, 1e5, 1e6],
        1e-14,
        0.0,
    );
    assert_eq!(axis.downsample(3, heap()).unwrap().nodes(), [1.0, 1e3, 1e4]);
    let fine = axis.upsample(2, heap()).unwrap();
    assert_close(fine.nodes()[1], 10f64.sqrt(), 1e-15);
    assert_eq!(fine.downsample(2, heap()).unwrap().nodes(), axis.nodes());
    assert!(axis.upsample(0, heap()).is_err() && axis.downsample(0, heap()).is_err());
}

#[test]
fn groups_snap_and_none_is_dropped() {
    let edges = [0.0, 4.0, 5.0, 900.0, 1e9];
    assert_eq!(decades().group(&edges).collect::<Vec<_>>(), [0..1, 1..1, 1..3, 3..4]);
    assert_eq!(decades().grouped(&edges, heap()).unwrap().nodes(), [1.0, 10.0, 1e3, 1e4]);
}

#[test]
fn a_threshold_stored_in_single_precision_keeps_its_bin() {
    let axis = Axis::from_edges(&[0.1, 1.0, 10.0][..], Scale::Log).unwrap();
    assert_eq!(axis.bins_within(0.1f32.into(), f64::INFINITY), 0..2);
    assert_eq!(axis.bins_within(0.11, 9.999_999), 1..2);
    assert!(axis.bins_within(2.0, 3.0).is_empty() && axis.bins_within(20.0, 30.0).is_empty());
}

#[test]
fn a_full_buffer_is_an_error() {
    let build = |nbin| {
        Axis::from_bounds(
            (1.0f32, 2.0),
            nbin,
            Scale::Lin,
            NodeType::Edges,
            heapless::Vec::<f32, 4>::new(),
        )
    };
    assert_eq!(build(3).unwrap().nbin(), 3);
    assert_eq!(build(4), Err(Error::BufferFull { needed: 5 }));
    assert_eq!(decades().squash(&mut [0.0; 5][..]).unwrap().nodes(), [1.0, 1e4]);
    assert_eq!(decades().copy_to(&mut [0.0; 4][..]), Err(Error::BufferFull { needed: 5 }));
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn pixels_and_coordinates_agree(
        steps in prop::collection::vec(0.1..3.0f64, 2..12),
        scale in prop::sample::select(vec![Scale::Lin, Scale::Log, Scale::Sqrt]),
        node_type in prop::sample::select(vec![NodeType::Edges, NodeType::Center]),
        pix in -2.0..13.0f64,
    ) {
        let nodes: Vec<f64> = steps.iter().scan(0.0, |sum, step| { *sum += step; Some(*sum) }).collect();
        let axis = Axis::new(nodes, scale, node_type).unwrap();
        let coord = axis.pix_to_coord(pix).unwrap();
        assert!((axis.coord_to_pix(coord).unwrap() - pix).abs() < 1e-9);
        assert_eq!(axis.coord_to_idx(coord), axis.pix_to_idx(pix));
    }
}

#[test]
fn narrow_bins_far_from_zero_are_told_apart() {
    let days = Axis::from_edges(&[60000.0, 60000.02, 60000.04, 60000.06][..], Scale::Lin).unwrap();
    assert_eq!(days.bins_within(60000.02, 60000.04), 1..2);
    assert_eq!(days.bins_within(60000.02 + 1e-9, 60000.05), 1..2);
    assert_eq!(days.bracket(60000.08), None);
    let later =
        Axis::from_edges(&[60000.02, 60000.04, 60000.06, 60000.08][..], Scale::Lin).unwrap();
    assert!(days.is_close(&days) && !days.is_close(&later));
}
