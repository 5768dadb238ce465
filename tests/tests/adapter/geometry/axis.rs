use crate::geometry::time::two_nights;
use crate::map::samples::*;
use gammakit::axis::*;
use gammakit::table::{Column, Table};
use gammakit_tests::{assert_all_close, assert_refused};

#[test]
fn an_axis_of_numbers() {
    let axis = MapAxis::from_energy_bounds_per_decade(tev(1.0), tev(100.0), 1.0).unwrap();
    assert_eq!(axis, MapAxis::from_energy_edges(&[1.0, 10.0, 100.0].map(tev)).unwrap());
    assert!(axis.is_energy_axis() && axis.is_allclose(&axis.to_unit(&unit("GeV")).unwrap(), 1e-12));
    assert_eq!(
        (axis.bin_widths().unwrap(), axis.bounds(), axis.round(4.0)),
        (vec![9.0, 90.0], (1.0, 100.0), Some(10.0))
    );
    assert_eq!(
        (axis.coord_to_pix(10.0), axis.pix_to_coord(1.5), axis.pix_to_idx(1.4)),
        (Some(0.5), Some(100.0), Some(1))
    );
    assert_eq!(axis.with_scale(Scale::Lin).unwrap().centers(), [5.5, 55.0]);
    assert_all_close(
        &axis.to_node_type(NodeType::Center).unwrap().edges(),
        &axis.edges(),
        1e-14,
        0.0,
    );
    assert_eq!(
        (axis.group(&[1.0, 2.0, 90.0]), axis.grouped(&[1.0, 2.0, 90.0]).unwrap()),
        (vec![0..0, 0..2], axis.squash().unwrap())
    );
    assert_eq!(axis.slice(0..1).unwrap().append(&axis.slice(1..2).unwrap()).unwrap(), axis);
    assert_eq!(axis.upsample(3).unwrap().downsample(3).unwrap(), axis);
    assert!(
        axis.is_aligned(&axis.pad(2, 1).unwrap(), 0.02)
            && !axis.is_aligned(&axis.upsample(2).unwrap(), 0.02)
    );
    assert_eq!(MapAxis::from(axis.to_energy_axis().unwrap()), axis);
    assert_refused(axis.append(&axis), &["does not continue"]);
    assert_refused(axis.upsample(usize::MAX), &["bins"]);
    assert_refused(
        MapAxis::from_bounds("x", (1.0, 0.0), 2, unit(""), Scale::Lin, NodeType::Edges),
        &["axis x", "rising"],
    );
}

#[test]
fn a_label_axis() {
    let axis = LabelMapAxis::new("run", ["a", "b", "c"]).unwrap();
    assert_eq!((axis.coord_to_idx("c"), axis.squash().labels()[0].as_str()), (Some(2), "a...c"));
    assert_eq!(axis.slice(0..1).unwrap().append(&axis.slice(1..3).unwrap()).unwrap(), axis);
    assert_refused(LabelMapAxis::new("run", ["a", "a"]), &["twice"]);
}

#[test]
fn bands_keep_names_scales_and_single_centres() {
    let axes = MapAxes::new([
        AnyAxis::from(
            MapAxis::from_nodes("energy", [0.01, 1.0, 100.0], unit("TeV"), Scale::Lin).unwrap(),
        ),
        energy(&[1.0, 2.0, 4.0]).with_name("e_true").into(),
        MapAxis::from_nodes("single", [1.0], unit("TeV"), Scale::Log).unwrap().into(),
        LabelMapAxis::new("run", ["a", "b"]).unwrap().into(),
        two_nights().into(),
    ])
    .unwrap();
    let table = axes.to_table().unwrap();
    assert_eq!(
        (table.meta().text("AXCOLS2"), table.meta().text("INTERP1")),
        (Some("E_TRUE_MIN,E_TRUE_MAX"), Some("lin"))
    );
    assert_eq!(MapAxes::from_table(&table).unwrap(), axes);
    assert_eq!(TimeMapAxis::from_table(&table, TimeAxisFormat::Gadf).unwrap(), two_nights());
    assert_refused(axes[2].bin_widths(), &["single centre"]);
    assert_eq!((axes.plane(&[2, 1, 0, 0, 1]), axes.bins(17)), (Some(17), vec![2, 1, 0, 0, 1]));
    assert_eq!(axes[1].bin_labels(), ["1 – 2 TeV", "2 – 4 TeV"]);
    assert_eq!(
        axes.describe().unwrap().require("time_max").unwrap().to_f64().unwrap()[23],
        55_003.0
    );
    assert_refused(axes.by_name("phase"), &["no axis phase", "e_true"]);
}

#[test]
fn each_convention_gives_the_axis_back() {
    use AxisFormat::*;
    let (reco, in_gev) =
        (energy(&[1.0, 2.0, 8.0]), |axis: MapAxis| axis.to_unit(&unit("GeV")).unwrap());
    let edges = reco.clone().with_name("energy_true");
    let nodes = edges.to_node_type(NodeType::Center).unwrap();
    let cases = [
        (Gadf, &reco, "GeV"),
        (Ogip, &reco, "GeV"),
        (OgipSherpa, &reco, "keV"),
        (FgstCcube, &reco, "keV"),
        (OgipArf, &edges, "GeV"),
        (OgipArfSherpa, &edges, "keV"),
        (GadfDl3("ENERG"), &edges, "GeV"),
        (FgstTemplate, &nodes, "MeV"),
        (Gtpsf, &nodes, "MeV"),
    ];
    for (format, axis, stored) in cases {
        let copy =
            MapAxis::from_table(&in_gev(axis.clone()).to_table(format).unwrap(), format).unwrap();
        assert!(
            copy.is_allclose(axis, 1e-12) && copy.unit() == &unit(stored),
            "{format:?}: {copy:?}"
        );
    }
    let bins = |low: Vec<f64>| {
        Table::from_columns([Column::new("ENERG_LO", low), Column::new("ENERG_HI", vec![1.0, 2.0])])
            .unwrap()
    };
    assert_eq!(
        MapAxis::from_table(&bins(vec![0.0, 1.0]), OgipArf).unwrap().edges(),
        [1e-3, 1.0, 2.0]
    );
    assert_refused(MapAxis::from_table(&bins(vec![0.5, 1.5]), OgipArf), &["bin 2", "gaps"]);
}
