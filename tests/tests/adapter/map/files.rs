use crate::geometry::time::{day, two_nights};
use crate::map::samples::*;
use gammakit::Overwrite;
use gammakit::axis::{AnyAxis, MapAxis, NodeType, Scale};
use gammakit::events::{EventFile, EventList};
use gammakit::fits::FitsWriter;
use gammakit::healpix::Ordering;
use gammakit::map::*;
use gammakit::sky::Frame;
use gammakit::table::{Column, Meta, Table};
use gammakit::time::{Gti, TimeReference};
use gammakit_tests::{assert_close, assert_refused, data};

#[track_caller]
fn assert_survives(image: impl Geom, axes: Vec<AnyAxis>, formats: &[MapFormat]) {
    let geom: AnyGeom = image.to_cube(axes).unwrap().to_kind().unwrap();
    let map = noise(geom)
        .mapv(|value| value.max(0.0))
        .with_unit(unit("cm2"))
        .with_meta(Meta::new().with("note", "é").with("n", 3));
    for &format in formats {
        let copy = read(|fits| map.add_to(fits, None, format)).unwrap();
        assert!(
            copy == map && copy.meta() == map.meta() && copy.warnings().is_empty(),
            "{format:?}: {copy:?}"
        );
    }
}

#[test]
fn every_convention_gives_the_map_back() {
    use MapFormat::*;
    let bins = energy(&[1.0, 2.0, 4.0]);
    let (reco, area): (AnyAxis, AnyAxis) =
        (bins.clone().into(), bins.clone().with_name("energy_true").into());
    let nodes: AnyAxis =
        bins.to_node_type(NodeType::Center).unwrap().with_name("energy_true").into();
    let (fk5, sky) = (icrs(10.0, 60.0).to_frame(Frame::Fk5), sphere(2, Ordering::Ring));
    let disc = HpxGeom::disc(grid(8, Ordering::Nested), fk5, deg(20.0)).unwrap();
    let listed =
        HpxGeom::from_pixels(grid(3, Ordering::Ring), Frame::Galactic, [5, 0, 77]).unwrap();
    for axes in [vec![], vec![reco.clone(), two_nights().into()]] {
        assert_survives(
            image(Default::default(), fk5, 0.5, [4, 3]),
            axes.clone(),
            &[Gadf, GadfSparse],
        );
        [&sky, &disc, &listed].into_iter().for_each(|image| {
            assert_survives(image.clone(), axes.clone(), &[Gadf, GadfSparse, Healpy])
        });
        assert_survives(
            RegionGeom::new(ds9("galactic;ellipse(1,2,2,1,30);-circle(1,2,0.5)")),
            axes,
            &[Gadf],
        );
    }
    assert_survives(plate(1.0, [3, 2]), vec![reco.clone()], &[FgstCcube]);
    assert_survives(plate(1.0, [3, 2]), vec![nodes.clone()], &[FgstTemplate]);
    assert_survives(sky.clone(), vec![reco.clone()], &[FgstCcube, FgstSrcmap, FgstSrcmapSparse]);
    assert_survives(sky.clone(), vec![nodes], &[FgstTemplate, FgstBexpcube, Galprop, Galprop2]);
    assert_survives(
        sky.clone(),
        vec![MapAxis::from_edges("ctheta", [0.0, 0.5, 1.0], unit(""), Scale::Lin).unwrap().into()],
        &[FgstLtcube],
    );
    assert_survives(circle(), vec![reco.clone()], &[Ogip, OgipSherpa]);
    assert_survives(circle(), vec![area], &[OgipArf, OgipArfSherpa]);
    assert_survives(
        WcsGeom::from_images(&[plate(1.0, [2, 1]), plate(0.5, [4, 2])], [reco.clone()]).unwrap(),
        vec![],
        &[Gadf, GadfSparse],
    );
    assert_survives(
        HpxGeom::from_images(&[disc.clone(), disc.to_nside(16).unwrap()], [reco]).unwrap(),
        vec![],
        &[Gadf],
    );
    assert_refused(
        noise(plate(1.0, [1, 1])).add_to(&mut FitsWriter::new().unwrap(), None, Healpy),
        &["healpy", "WCS"],
    );
}

#[test]
fn masks_and_integers_keep_their_type() {
    let (mask, large) = (
        noise(plate(1.0, [3, 2])).mapv(|value| value > 0.0),
        noise(plate(1.0, [3, 2])).mapv(|_| i64::MAX - 1),
    );
    let (_folder, path) = written(|fits| {
        mask.add_to(fits, None, MapFormat::Gadf)
            .and_then(|()| large.add_to(fits, Some("LARGE"), MapFormat::Gadf))
    });
    assert_eq!(Map::read(&path).unwrap(), mask);
    assert_eq!(
        MapFile::open(&path, &ReadOptions::new().with_hdu("large"))
            .unwrap()
            .into_map::<WcsGeom, i64>()
            .unwrap()
            .as_slice(),
        large.as_slice()
    );
    assert_refused(Map::<HpxGeom, f32>::read(&path), &["map.fits", "not a HEALPix map"]);
}

#[test]
fn a_plain_cube_has_its_axis_in_its_header() {
    let header = plate(1.0, [1, 1])
        .wcs()
        .to_header()
        .with("CTYPE3", "FREQ")
        .with("CUNIT3", "GHz")
        .with("CRVAL3", 9)
        .with("CDELT3", -2)
        .with("BUNIT", "furlong");
    let cube = read(|fits| fits.add_image("", &header, &[1, 3, 1, 1], &[1.0, 2.0, 3.0])).unwrap();
    assert_eq!(
        (cube.geom().axes()[0].as_numeric().unwrap().centers(), cube.as_slice()),
        (vec![3.0, 5.0, 7.0], &[3.0, 2.0, 1.0][..])
    );
    assert!(cube.warnings()[0].to_string().contains("furlong"));
}

#[test]
fn a_header_that_contradicts_its_data_is_refused() {
    let geom = plate(1.0, [3, 2]).to_cube([energy(&[1.0, 2.0, 4.0])]).unwrap();
    let with_shape = |shape: &[usize]| {
        read(|fits| {
            fits.add_image("", &geom.to_header(), shape, &vec![0.0; shape.iter().product()])?;
            fits.add_table("BANDS", &geom.axes().to_table()?)
        })
    };
    assert!(with_shape(&[2, 2, 3]).is_ok());
    assert_refused(with_shape(&[3, 2, 3]), &["map.fits", "[3, 2, 3]"]);
    assert_refused(with_shape(&[2, 3, 2]), &["WCSSHAPE"]);
}

fn healpix_table(columns: Vec<Column>, header: Meta) -> gammakit::Result<Map<AnyGeom, f64>> {
    read(|fits| {
        fits.add_table(
            "xtension",
            &Table::from_columns(columns)?.with_meta(header.with("ORDERING", "RING")),
        )
    })
}

#[test]
fn healpix_files_outside_the_conventions() {
    let mut cells = vec![1.0_f32; 48];
    cells[5] = -1.6375e30;
    let vectors = Column::new("TFLOAT", cells).with_shape(4, &[12]).unwrap();
    let map = healpix_table(vec![vectors.clone()], Meta::new().with("COORDSYS", "G")).unwrap();
    assert_eq!(
        (map.geom().frame(), total(&map), map.geom().data_shape()),
        (Frame::Galactic, 47.0, vec![48])
    );
    let listed = |pixels: Vec<i32>| {
        healpix_table(
            vec![Column::new("PIXEL", pixels), Column::new("T", vec![7.0, 8.0])],
            Meta::new().with("NSIDE", 2).with("INDXSCHM", "EXPLICIT"),
        )
    };
    assert_eq!(listed(vec![30, 4]).unwrap().get_by_idx(&[30]), Some(7.0));
    assert_refused(listed(vec![48, 4]), &["pixel 48", "out of range"]);
    assert_refused(listed(vec![4, 4]), &["each pixel once"]);
    assert_refused(
        healpix_table(vec![vectors.clone()], Meta::new().with("NSIDE", 4)),
        &["48 values", "nside 4"],
    );
    assert_refused(healpix_table(vec![vectors], Meta::new().with("COORDSYS", "E")), &["frame 'E'"]);
}

#[test]
fn the_caller_names_the_column_the_frame_and_the_bands() {
    let bins = gammakit::axis::MapAxes::new([energy(&[1.0, 2.0, 4.0])]).unwrap();
    let (_folder, path) = written(|fits| {
        let columns = [Column::new("I", vec![1.0; 12]), Column::new("Q", vec![2.0; 12])];
        let header = Meta::new().with("PIXTYPE", "HEALPIX").with("ORDERING", "RING");
        fits.add_table("SKY", &Table::from_columns(columns)?.with_meta(header))?;
        fits.add_table("BINS", &bins.to_table()?)
    });
    let read = |options| MapFile::open(&path, &options)?.into_map::<HpxGeom, f64>();
    let (column, map_frame) = (Some("q".into()), Some(Frame::Fk5));
    let map = read(ReadOptions { column, map_frame, ..ReadOptions::new() }).unwrap();
    assert_eq!((total(&map), map.geom().frame()), (24.0, Frame::Fk5));
    let cube = read(ReadOptions { hdu_bands: Some("BINS".into()), ..ReadOptions::new() }).unwrap();
    assert_eq!((total(&cube), cube.geom().axes()), (36.0, &bins));
}

#[test]
fn a_map_is_written_under_a_name_once() {
    let (folder, map) = (tempfile::tempdir().unwrap(), noise(plate(1.0, [3, 2])));
    let path = folder.path().join("map.fits");
    map.write(&path, Overwrite::No).unwrap();
    assert_eq!(Map::read(&path).ok(), Some(map.clone()));
    assert_refused(map.write(&path, Overwrite::No), &["map.fits", "exists"]);
}

#[test]
fn events_fill_a_map_and_carry_both_times() {
    let column = |name: &str, unit: &str, values: [f64; 3]| {
        Column::new(name, values.to_vec()).with_unit(unit)
    };
    let columns = [
        column("RA", "", [0.0, 0.0, 50.0]),
        column("DEC", "deg", [0.0; 3]),
        column("ENERGY", "MeV", [3e6; 3]),
        column("TIME", "d", [2.5, 1.5, 0.5]),
    ];
    let header = TimeReference::new(day(0.0)).to_header().with("DEADC", 0.9).with("LIVETIME", 1500);
    let (_folder, path) = written(|fits| {
        fits.add_table("EVENTS", &Table::from_columns(columns)?.with_meta(header))?;
        fits.add_table(
            "GTI",
            &Gti::from_seconds(day(0.0), [(0.0, 400.0), (500.0, 1100.0)])?.to_table(),
        )
    });
    let (file, geom) = (
        EventFile::open(&path).unwrap(),
        circle().to_cube([energy(&[1.0, 2.0, 4.0])]).unwrap().to_cube([two_nights()]).unwrap(),
    );
    let mut counts = Map::<_, f32>::from_geom(geom).unwrap();
    assert_eq!(
        counts.fill_event_file(&file).unwrap()
            + counts.fill_events(&EventList::read(&path).unwrap(), Some(&[2.0])).unwrap(),
        2
    );
    assert_eq!(counts.as_slice(), [0.0, 0.0, 0.0, 3.0]);
    let times = file.observing_time().unwrap();
    assert_eq!((times.ontime().seconds(), times.livetime().seconds()), (1000.0, 900.0));
    assert!(times.warning().unwrap().to_string().contains("LIVETIME is 1500"));
    let mut phased =
        Map::<_, f32>::from_geom(circle().to_cube([linear("phase", &[0.0, 1.0])]).unwrap())
            .unwrap();
    assert_refused(phased.fill_event_file(&file), &["map.fits", "HDU EVENTS", "no column PHASE"]);
}

/// The sums are Astropy's for these files.
#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn public_files_of_other_makers() {
    let read = |name: &str| Map::<AnyGeom, f64>::read(data(name)).unwrap();
    let hermes = read("tests/hermes/hermes-VariableMin-pi0-Htot_CMZ_nside256.fits.gz");
    assert_eq!(
        (hermes.geom().frame(), hermes.geom().data_shape()),
        (Frame::Galactic, vec![786_432])
    );
    assert_close(total(&hermes), 1723.9772469765821, 1e-6);
    assert_eq!(
        read("gravitational_waves/GW_example_DC_map_file.fits.gz").geom().axes().names(),
        ["energy", "time"]
    );
    assert_eq!(total(&read("joint-crab/spectra/hess/pha_obs23523.fits")), 189.0);
    assert_eq!(
        read("joint-crab/spectra/hess/arf_obs23523.fits").geom().axes().names(),
        ["energy_true"]
    );
}
