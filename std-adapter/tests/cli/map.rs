use crate::folder::Folder;
use gammakit::Overwrite;
use gammakit::map::{Map, MapFile, ReadOptions, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Meta, Table};

/// A folder with three events: two of 2 TeV at (10.2, 0.2), and one of 20 TeV at (11.2, 0.2).
fn with_events() -> Folder {
    let folder = Folder::new();
    let columns = [("RA", [10.2, 10.2, 11.2]), ("DEC", [0.2; 3]), ("ENERGY", [2.0, 2.0, 20.0])]
        .map(|(name, values)| Column::new(name, values.to_vec()));
    Table::from_columns(columns)
        .unwrap()
        .with_meta(Meta::new().with("EXTNAME", "EVENTS"))
        .write(folder.path("e.fits"), Overwrite::No)
        .unwrap();
    folder
}

#[test]
fn each_command_takes_each_kind_of_map() {
    for geometry in [
        "--binsz 0.5 --at 10,0 --width 8",
        "--nside 128 --at 10,0 --width 8",
        "--region icrs;circle(10,0,2)",
    ] {
        let folder = with_events();
        folder.run(&format!("map fill e.fits e.fits {geometry} --energy 1TeV:100TeV:2 -o a.fits"));
        assert_eq!(folder.column("map info a.fits", "sum"), [4.0, 2.0]);
        assert_eq!(
            folder.column("map spectrum a.fits --region icrs;circle(10,0,3)", "value"),
            [4.0, 2.0]
        );
        assert_eq!(folder.column("map get a.fits --at 0:40:48,0:12:00", "value")[0], 4.0);
        assert_eq!(
            folder.column("map fill e.fits --like a.fits -o b.fits", "e_max"),
            [10.0, 100.0]
        );
        assert_eq!(
            folder.column("map cutout a.fits --at 10,0 --width 4 -o c.fits", "sum"),
            [4.0, 2.0]
        );
        assert!(
            (folder.column("map smooth a.fits --width 0.5 -o d.fits.gz", "sum")[0] - 4.0).abs()
                < 1e-4
        );
        assert_eq!(folder.column("map convert a.fits -o f.fits --plot f.svg", "sum"), [4.0, 2.0]);
        folder.run("map plot a.fits --sum --plot a.svg");
        folder.run("map fill e.fits --binsz 1 --frame galactic -o sky.fits");
        assert!(
            (folder
                .column("map reproject sky.fits --like a.fits --preserve-counts -o g.fits", "sum")
                [0]
                - 3.0)
                .abs()
                < 0.05
        );
    }
}

#[test]
fn a_huge_sparse_map_is_filled_and_read() {
    let folder = with_events();
    folder.run("map fill e.fits --nside 65536 --convention gadf-sparse -o a.fits");
    folder.run("map convert a.fits -o b.fits");
    assert_eq!(folder.column("map info b.fits", "max"), [2.0]);
    assert_eq!(
        folder.column("map cutout b.fits --at 10.2,0.2 --width 0.01 -o c.fits", "sum"),
        [2.0]
    );
    folder.refuses("map smooth b.fits --width 1 -o d.fits", 1, &["b.fits", "more than"]);
}

#[test]
fn bad_input_is_named_and_leaves_nothing() {
    let folder = with_events();
    folder.run("map fill e.fits --binsz 0.5 --at 10,0 --width 4 -o a.fits");
    folder.run("map fill e.fits --binsz 0.5 --at 100,0 --width 4 -o far.fits");
    folder.refuses("map get a.fits --at 50,0", 1, &["a.fits", "outside the map"]);
    folder.refuses("map get a.fits --at 50,100", 2, &["--at", "latitude"]);
    folder.refuses("map spectrum a.fits --region icrs;circle(1,2)", 1, &["line 1", "circle"]);
    folder.refuses("map info e.fits", 1, &["e.fits", "no image"]);
    folder.refuses("map info a.fits --hdu 7", 1, &["no HDU 7"]);
    folder.refuses("map smooth a.fits --width 1 -o a.fits", 1, &["--overwrite"]);
    folder.refuses("map reproject a.fits --like far.fits -o b.fits", 1, &["overlap"]);
    folder.refuses("map fill a.fits --like a.fits -o b.fits", 1, &["no table of events"]);
    folder.refuses("map fill e.fits --binsz 1e-4 -o b.fits", 1, &["more than"]);
    folder.refuses("map convert a.fits --convention ogip -o b.fits", 1, &["ogip"]);
}

#[test]
fn what_is_probably_not_meant_is_warned_of() {
    let folder = with_events();
    folder.run("map fill e.fits --binsz 10 --frame galactic --proj AIT -o ait.fits");
    folder.run("map fill e.fits --nside 4 --frame galactic -o hpx.fits");
    folder.run("map fill e.fits --region icrs;circle(10,0,2) -o region.fits");
    for (line, words) in [
        ("cutout ait.fits --at 179,0 --width 60 -o 1.fits", "outline of the AIT"),
        ("cutout hpx.fits --at 0,0 --width 60,20 -o 2.fits", "height is not used"),
        ("smooth region.fits --width 1 -o 3.fits", "circle(10,0,2), without pixels"),
        ("spectrum region.fits --region icrs;circle(10,0,0.1)", "all of it"),
        ("fill e.fits --binsz 10 --proj TAN -o 4.fits", "not the whole sky"),
        (
            "fill e.fits --nside 1 --proj TAN -o 5.fits",
            "--proj: it is not used; it serves other pixels (--binsz)",
        ),
        ("get ait.fits --at 17:45:40,-29:00:28", "--frame icrs"),
        ("info ait.fits --column X", "no columns"),
        ("info hpx.fits --map-frame icrs", "relabelled icrs"),
    ] {
        let said = folder.run(&format!("map {line}")).1;
        assert!(said.starts_with("warning") && said.contains(words), "{line}: {said}");
    }
    for line in ["cutout ait.fits --at 90,0 --width 60 -o 6.fits", "info hpx.fits --map-frame gal"]
    {
        assert_eq!(folder.run(&format!("map {line}")).1, "");
    }
    folder.refuses("map plot region.fits --plot a.html", 1, &["region map", ".svg"]);
    folder.refuses("map info e.fits", 1, &["count its events into a map"]);
}

#[test]
fn a_mask_keeps_its_type() {
    let (folder, center) = (Folder::new(), SkyCoord::from_deg(0.0, 0.0, Frame::Icrs).unwrap());
    let geom = WcsGeom::builder(center).npix([4, 4]).build().unwrap();
    Map::from_vec(geom, vec![true; 16])
        .unwrap()
        .write(folder.path("a.fits"), Overwrite::No)
        .unwrap();
    folder.run("map convert a.fits -o b.fits");
    folder.run("map cutout b.fits --at 0,0 --width 1 -o c.fits");
    let file = MapFile::open(folder.path("c.fits"), &ReadOptions::new()).unwrap();
    assert_eq!(file.datatype(), "uint8");
    assert_eq!(file.into_map::<WcsGeom, bool>().unwrap().as_slice(), [true; 4]);
}
