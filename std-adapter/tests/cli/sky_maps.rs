use crate::folder::Folder;
use gammakit::axis::MapAxis;
use gammakit::cube::{CubeDataset, CubeMap, PsfMap};
use gammakit::map::{Geom, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Angle, Energy, Overwrite};

/// A folder with `cube.fits`: one count of background in each of 11 × 11 pixels, and 60 in the middle.
fn with_cube() -> Folder {
    let center = SkyCoord::from_deg(10.0, 0.0, Frame::Icrs).unwrap();
    let image = WcsGeom::builder(center).binsz(Angle::from_deg(0.1)).npix([11; 2]).build().unwrap();
    let energy =
        MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(10.0), 1).unwrap();
    let true_energy = energy.clone().with_name("energy_true");
    let flat = |axis: &MapAxis, value| {
        CubeMap::from_vec(image.to_cube([axis.clone()]).unwrap(), vec![value; 121]).unwrap()
    };
    let mut counts = flat(&energy, 1.0);
    counts.as_slice_mut()[60] = 60.0;
    let cube = CubeDataset::builder("cube", counts.geom().clone())
        .counts(counts)
        .known_background(flat(&energy, 1.0))
        .exposure(flat(&true_energy, 1e12).with_unit("cm2 s".parse().unwrap()))
        .psf(PsfMap::gaussian(true_energy, &[Angle::from_deg(0.03)]).unwrap());
    let folder = Folder::new();
    cube.build().unwrap().write(folder.path("cube.fits"), Overwrite::No).unwrap();
    folder
}

#[test]
fn from_a_cube_to_its_sources_and_their_residuals() {
    let folder = with_cube();
    folder.run("cube excess cube.fits --radius 0.1deg -o excess.fits");
    let flux = folder.column("points show excess.fits --sed-type flux --at 10,0", "flux");
    assert!((flux[0] / 59e-12 - 1.0).abs() < 1e-6);

    let before = folder.column("cube ts cube.fits -o ts.fits --plot ts.svg", "sqrt_ts_max")[0];
    let peaks =
        "map peaks ts.fits --threshold 5 --write-model sources.yaml --write-regions sources.reg";
    assert_eq!(folder.column(peaks, "value"), [before]);
    let after = folder
        .column("cube ts cube.fits --model sources.yaml --quick -o left.fits", "sqrt_ts_max")[0];
    assert!(before > 15.0 && after < 1.0, "{before} and {after}");
    let outside =
        folder.column("map histogram ts.fits --exclude sources.reg --plot check.svg", "outside");
    assert!((90.0..100.0).contains(&outside.iter().sum::<f64>()));

    folder.refuses("cube excess cube.fits --radius 2deg -o wide.fits", 1, &["wider than the map"]);
    folder.refuses(
        "cube ts cube.fits --kernel-width 1arcmin -o narrow.fits",
        1,
        &["narrower than a pixel"],
    );
    folder.refuses("cube ts cube.fits -o ts.fits", 1, &["--overwrite"]);
}

#[test]
fn cutouts_are_mapped_jointly_and_a_cube_given_twice_is_named() {
    let folder = with_cube();
    folder.run("cube cutout cube.fits --at 10.1,0.1 --width 0.7deg -o part.fits");
    for command in ["ts --kernel-width 0.3deg", "excess --radius 0.1deg"] {
        let line = |cubes| format!("cube {command} {cubes} -o map.fits --overwrite");
        let [once, twice] = ["cube.fits", "part.fits cube.fits"]
            .map(|cubes| folder.column(&line(cubes), "sqrt_ts_max")[0]);
        assert!((twice / once - 2_f64.sqrt()).abs() < 1e-3, "{command}: {once} and {twice}");
        assert!(folder.run(&line("cube.fits cube.fits")).1.contains("counted twice"));
    }
}

#[test]
fn flux_maps_are_searched_and_drawn_in_significances() {
    let folder = with_cube();
    let highest = folder.column("cube ts cube.fits --quick -o ts.fits", "sqrt_ts_max")[0];
    folder.run("map plot ts.fits --plot ts.svg");
    assert!(std::fs::read_to_string(folder.path("ts.svg")).unwrap().contains("Significance"));

    let whole = std::fs::read(folder.path("ts.fits")).unwrap();
    for (hdu, name) in [("'SQRT_TS ", "rootless.fits"), ("'TS      ", "bare.fits")] {
        let at = whole.windows(hdu.len()).position(|text| text == hdu.as_bytes()).unwrap();
        std::fs::write(folder.path(name), &whole[..at / 2880 * 2880]).unwrap();
    }
    let found = folder.column("map peaks rootless.fits --threshold 5", "value");
    assert!(found.len() == 1 && (found[0] / highest - 1.0).abs() < 1e-6, "{found:?}");
    folder.refuses("map peaks bare.fits --threshold 5", 1, &["neither SQRT_TS nor TS", "--hdu"]);
}

#[test]
fn a_peak_of_two_bands_has_one_region() {
    let folder = with_cube();
    let image = CubeDataset::read(folder.path("cube.fits")).unwrap().geom().to_image();
    let bands = MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(10.0), 2);
    let mut values = vec![0.0; 242];
    (values[60], values[121 + 60], values[121 + 12]) = (9.0, 8.0, 7.0);
    let map = CubeMap::from_vec(image.to_cube([bands.unwrap()]).unwrap(), values).unwrap();
    map.write(folder.path("bands.fits"), Overwrite::No).unwrap();

    let line = "map peaks bands.fits --threshold 5 --write-regions peaks.reg";
    assert_eq!(folder.column(line, "value"), [9.0, 8.0, 7.0]);
    let regions = std::fs::read_to_string(folder.path("peaks.reg")).unwrap();
    assert_eq!(regions.matches(",0.3000000)").count(), 2, "{regions}");
}
