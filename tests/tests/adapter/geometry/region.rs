use crate::map::samples::*;
use gammakit::Overwrite;
use gammakit::map::{Geom, WcsGeom};
use gammakit::region::{PixelOrigin, Region, Shape};
use gammakit::sky::Frame;
use gammakit::table::{Column, Table};
use gammakit::wcs::{Projection, Wcs};
use gammakit_tests::{assert_close, assert_refused};
use std::f64::consts::{PI, TAU};

fn shape(text: &str) -> Shape {
    ds9(text).as_shape().unwrap().clone()
}

#[test]
fn ds9_as_people_write_it() {
    let small =
        shape("# header\nglobal color=green\nJ2000; circle 188.5 12.0 1\" # color=#6a8 text={a;b}");
    assert_eq!(small.center().frame(), Frame::Fk5);
    assert_close(small.size()[0].arcsec(), 2.0, 1e-14);
    assert_eq!(
        [shape("fk5;point(1:00:00,-0:30:00)"), shape("GALACTIC;x point 1:00:00 -0:30:00")]
            .map(|shape| (shape.center().lon().deg(), shape.center().lat().deg())),
        [(15.0, -0.5), (1.0, -0.5)]
    );
    assert_eq!(
        [shape("icrs;ellipse(0,0,2,1,0)"), shape("icrs;box(0,0,2,1,0)")]
            .map(|shape| shape.size()[0].deg()),
        [4.0, 2.0]
    );
    assert_eq!(
        ds9("icrs;circle(0,0,1) # color=red;circle(5,0,1) # include=0")
            .shapes()
            .iter()
            .map(|member| member.1)
            .collect::<Vec<_>>(),
        [true, false]
    );
    for (text, words) in [
        ("circle(0,0,1)", ["line 1", "no frame"]),
        ("icrs\n\npanda(0,0,0,360,4,1,2,1)", ["line 3", "panda"]),
        ("image\ncircle(1,1,1)", ["line 1", "image"]),
        ("icrs\ncircle(0,0,1", ["line 2", "brackets"]),
        ("icrs\ncircle(0,0)", ["line 2", "2 arguments"]),
        ("icrs\ncircle(0,0,-1)", ["line 2", "circle cannot"]),
        ("icrs\ncircle(0,0,3p)", ["line 2", "pixels"]),
        ("icrs\nannulus(0,0,2,1)", ["line 2", "inner"]),
    ] {
        assert_refused(text.parse::<Region>(), &words);
    }
}

#[test]
fn areas_on_the_sphere() {
    let cap = |radius: f64| TAU * (1.0 - radius.to_radians().cos());
    assert_close(ds9("icrs;circle(0,0,30)").solid_angle(), cap(30.0), 1e-14);
    assert_close(ds9("icrs;ellipse(0,50,30,30,10)").solid_angle(), cap(30.0), 1e-12);
    assert_close(ds9("icrs;annulus(0,0,10,30)").solid_angle(), cap(30.0) - cap(10.0), 1e-14);
    assert_close(ds9("icrs;polygon(0,0,90,0,0,90)").solid_angle(), 0.5 * PI, 1e-14);
    assert_close(ds9("galactic;box(0,0,360,60,0)").solid_angle(), TAU, 1e-14);
    assert_close(
        ds9("icrs;circle(0,0,2);circle(0.5,0,1);galactic;circle(0,0,1)").solid_angle(),
        cap(2.0) + cap(1.0),
        1e-4,
    );
    assert_close(ds9("icrs;-circle(0,0,30)").solid_angle(), 2.0 * TAU - cap(30.0), 1e-4);
    assert_eq!(ds9("icrs;point(0,0)").solid_angle(), 0.0);
}

#[test]
fn members_may_be_far_apart_and_excluded() {
    let ring = ds9("icrs;circle(0,0,1);-circle(0,0,0.5)");
    assert_eq!([0.0, 0.7, 5.0].map(|ra| ring.contains(icrs(ra, 0.0))), [false, true, false]);
    let far = ds9("icrs;circle(326,-13,0.4);circle(165,-23,0.4);galactic;circle(0,0,0.4)");
    assert!(
        [icrs(326.0, -13.3), icrs(165.0, -23.0), icrs(266.4, -28.9)]
            .iter()
            .all(|&at| far.contains(at))
            && !far.contains(far.center())
    );
    let lens = ds9("icrs;circle(0,0,1)").intersection(ds9("icrs;circle(1,0,1)"));
    assert_eq!([-0.5, 0.5].map(|ra| lens.contains(icrs(ra, 0.0))), [false, true]);
    assert_refused(lens.to_ds9(), &["FITS"]);
}

#[test]
fn an_angle_selects_the_same_sky_on_any_map() {
    let ellipse = ds9("icrs;ellipse(40,50,2,1,30)");
    let tip = |position_angle| icrs(40.0, 50.0).offset_by(deg(position_angle), deg(1.9));
    let mirrored =
        image(Projection::Tan, icrs(40.0, 50.0), 0.05, [100; 2]).to_header().with("CDELT1", 0.05);
    let maps = [
        WcsGeom::from_header(&mirrored).unwrap(),
        image(Projection::Tan, icrs(40.0, 50.0).to_frame(Frame::Galactic), 0.05, [100; 2]),
    ];
    for (geom, region) in maps.iter().flat_map(|geom| {
        [(geom, ellipse.clone()), (geom, ds9(&ellipse.to_frame(Frame::Galactic).to_ds9().unwrap()))]
    }) {
        let mask = geom.region_mask(&region).unwrap();
        let is_set =
            |position_angle| mask.get_by_pix(&geom.pix_at(tip(position_angle)).unwrap()).unwrap();
        assert_eq!([300.0, 120.0, 240.0, 30.0].map(is_set), [true, true, false, false]);
    }
}

#[test]
fn files_give_the_same_sky_back() {
    let text = "icrs;circle(10,60,1);annulus(13,60,0.3,0.8);ellipse(10,57,0.5,0.2,1.5,0.7,40);polygon(5,60,7,60,6,62);-box(10,60,1,0.4,20);\
                galactic;box(123,-4,0.4,0.2,2,1,70);ellipse(120,-3,0.8,0.3,10)";
    let (folder, geom) =
        (tempfile::tempdir().unwrap(), image(Projection::Tan, icrs(10.0, 59.0), 0.05, [200; 2]));
    for region in [ds9(text), ds9(text).union(ds9("icrs;circle(200,-10,1)"))] {
        for name in ["r.reg", "r.fits"]
            .into_iter()
            .filter(|name| region.to_ds9().is_ok() || name.ends_with("fits"))
        {
            region.write(folder.path().join(name), Overwrite::Yes).unwrap();
            let copy = Region::from_text_or_file(folder.path().join(name)).unwrap();
            assert_eq!(
                geom.region_mask(&copy).unwrap(),
                geom.region_mask(&region).unwrap(),
                "{name}"
            );
        }
    }
    assert!(total(&geom.region_mask(&ds9(text)).unwrap()) > 4000.0);
}

#[test]
fn a_tables_pixels_count_from_zero_unless_told() {
    let header =
        Wcs::new(Projection::Tan, icrs(20.0, 0.0), [1.5; 2], [deg(0.1); 2]).unwrap().to_header();
    let columns =
        [("X", 1.5), ("Y", 1.5), ("R", 2.0)].map(|(name, value)| Column::new(name, vec![value]));
    let table =
        Table::from_columns([Column::new("SHAPE", vec!["CIRCLE"])].into_iter().chain(columns))
            .unwrap();
    let miss = |origin| {
        Region::from_table(&table.clone().with_meta(header.clone()), origin)
            .unwrap()
            .center()
            .separation(icrs(20.0, 0.0))
            .deg()
    };
    assert!(miss(None) < 1e-12 && (miss(Some(PixelOrigin::One)) - 0.1 * 2f64.sqrt()).abs() < 1e-6);
    assert_refused(Region::from_table(&table, None), &["no WCS"]);
}
