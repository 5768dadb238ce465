//! Cubes from runs whose right answers can be worked out by hand.

use crate::data::dataset::samples::{assert_warns, axis, replace};
use crate::instrument::night::{Night, at, background, row, shape, time};
use gammakit::cube::{
    BackgroundMethod, CubeBackground, CubeDataset, CubeMaker, CubeMap, CubeStack,
};
use gammakit::extract::Exclusion;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::wcs::Projection;
use gammakit::{Angle, Energy, ErrorKind};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const SIDE: usize = 21;
/// A pixel of 0.1° in steradians, which 1° from the centre is 0.05% less.
const PIXEL_SR: f64 = 3.046_174e-6;

fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

/// Pixels of 0.1° about the pointing, with east to the left.
fn geom(center: SkyCoord, side: usize) -> WcsGeom {
    let image =
        WcsGeom::builder(center).projection(Projection::Tan).binsz(deg(0.1)).npix([side; 2]);
    image.build().unwrap().to_cube([axis("1TeV,3TeV,9TeV")]).unwrap()
}

fn maker_on(geom: &WcsGeom) -> CubeMaker {
    let maker = CubeMaker::new(geom).unwrap().with_energy_true(axis("0.5TeV:32TeV:6")).unwrap();
    maker.with_offset_max(deg(1.01)).unwrap()
}

fn maker(method: BackgroundMethod) -> CubeMaker {
    maker_on(&geom(at(0.0, 0.0), SIDE)).with_background(method).unwrap()
}

/// Safe in both bins, with a background that rises along the field's axes by these slopes.
fn night(events: &[(SkyCoord, f64, f64)], alignment: &str, slope: [f64; 2]) -> Night {
    let night = Night::new(events, None).with_key("AEFF", "LO_THRES", 0.1);
    night.with_table("BKG", &background(Some(alignment), slope, 90.0))
}

/// The place in a cube of a bin's pixel so many steps east and north of the centre.
fn place(bin: usize, east: isize, north: isize) -> usize {
    (bin * SIDE + (10 + north) as usize) * SIDE + (10 - east) as usize
}

fn value(map: &CubeMap, bin: usize, east: isize, north: isize) -> f64 {
    map.as_slice()[place(bin, east, north)].into()
}

fn noted(cube: &CubeDataset, column: &str) -> f64 {
    cube.meta_table().unwrap().require(column).unwrap().to_f64().unwrap()[0]
}

#[test]
fn each_map_of_a_run_has_its_closed_form() {
    let events =
        [(at(90.0, 0.5), 2.0, 50.0), (at(0.0, 0.3), 5.0, 250.0), (at(0.0, 0.3), 5.0, 20.0)];
    // The area falls from 1e5 m² by a quarter of that in each degree.
    let night = night(&events, "RADEC", [0.5, 0.2]).edited("AEFF", |table| {
        replace(table, row("THETA_LO", "deg", &[0.0, 2.0]));
        replace(table, row("THETA_HI", "deg", &[0.0, 2.0]));
        replace(table, row("EFFAREA", "m2", &[1e5, 1e5, 5e4, 5e4]).with_shape(1, &[2, 2]).unwrap());
    });
    let cube = maker(BackgroundMethod::Irf).run(&night.observation()).unwrap();
    assert_eq!((cube.name(), cube.warnings()), ("7", &[][..]));
    assert_eq!([value(cube.counts(), 0, 5, 0), value(cube.counts(), 1, 0, 3)], [1.0, 2.0]);

    // The background is per on time, and the exposure per live time.
    let flat = 200.0 * PIXEL_SR * 2.0 / 9.0;
    assert_close(
        value(&cube.background().counts(), 1, 4, -3),
        flat * (-0.2_f64 - 0.06).exp(),
        5e-4,
    );
    assert_close(value(cube.exposure().unwrap(), 2, 4, -3), 1e9 * 180.0 * 0.875, 1e-5);
    let is_safe = |east, north| cube.mask_safe().as_slice()[place(0, east, north)];
    assert_eq!([is_safe(10, 0), is_safe(6, 8), is_safe(7, 8)], [true, true, false]);

    let held = cube.psf().unwrap().containment(at(30.0, 0.4), Energy::from_tev(2.0), deg(0.1));
    assert_close(held.unwrap(), 1.0 - (-0.5_f64).exp(), 2e-3);
    // Energies are measured evenly from 0.9 to 1.2 times the true one, here 2√2 TeV.
    let below = (3.0 / 8_f64.sqrt() - 0.9) / 0.3;
    let dispersion = cube.edisp_at(at(30.0, 0.4)).unwrap();
    assert_all_close(dispersion.rows().nth(2).unwrap(), &[below, 1.0 - below], 1e-6, 0.0);
}

#[test]
fn a_background_aligned_with_the_horizon_is_mirrored_in_any_frame() {
    // At the pole the zenith is to the north, and azimuth rises to the west.
    let night = night(&[], "ALTAZ", [0.5, 0.2])
        .with_key("EVENTS", "GEOLON", 0.0)
        .with_key("EVENTS", "GEOLAT", 90.0);
    let east = geom(at(90.0, 0.8).to_frame(Frame::Galactic), 1);
    let cube = maker_on(&east).run(&night.observation()).unwrap();
    let expected = 200.0 * PIXEL_SR * 2.0 / 9.0 * 0.4_f64.exp();
    assert_close(cube.background().counts().as_slice()[1].into(), expected, 2e-3);
}

#[test]
fn a_run_covers_only_its_part_of_the_map_and_parts_stack_to_the_whole() {
    let events = [20.0, 80.0, 250.0].map(|time| (at(90.0, 0.5), 2.0, time));
    let (night, wide) = (night(&events, "RADEC", [0.5, 0.2]), geom(at(0.0, 0.0), 61));
    let stacked = |cuts: &[Option<f64>]| {
        let mut stack = CubeStack::new(&wide).unwrap();
        for range in cuts.windows(2) {
            let part = maker_on(&wide).with_time_range(range[0].map(time), range[1].map(time));
            let part = part.unwrap().run(&night.observation()).unwrap();
            assert_eq!(part.geom().npix(), [SIDE; 2]);
            stack.add(&part).unwrap();
        }
        stack.finish("sum").unwrap()
    };
    let (whole, parts) = (stacked(&[None, None]), stacked(&[None, Some(50.0), None]));
    assert_eq!((whole.counts(), whole.counts().as_slice()[30 * 61 + 25]), (parts.counts(), 3.0));
    assert!(whole.background().counts().is_allclose(&parts.background().counts(), 1e-6, 0.0));
    assert!(whole.exposure().unwrap().is_allclose(parts.exposure().unwrap(), 1e-6, 0.0));
}

#[test]
fn a_background_is_scaled_or_tilted_to_the_counts_outside_the_exclusion() {
    let mut events = vec![(at(0.0, 0.0), 2.0, 50.0); 500];
    events.extend([(at(90.0, 0.7), 2.0, 50.0); 90]);
    events.extend([(at(180.0, 0.7), 5.0, 50.0); 60]);
    let night = night(&events, "RADEC", [0.0; 2]);
    let source = shape("circle", at(0.0, 0.0), ",0.25");
    let made =
        |method| maker(method).with_exclusion(source.clone()).run(&night.observation()).unwrap();
    // There are 325 pixel centres within 1.01°, and 21 within 0.25°.
    let outside = |cube: &CubeDataset| {
        [0, 1].map(|bin| 304.0 * value(&cube.background().counts(), bin, 7, 0))
    };

    let scaled = made(BackgroundMethod::Scale);
    assert_all_close(&outside(&scaled), &[112.5, 37.5], 2e-4, 0.0);
    assert_close(noted(&scaled, "BKG_NORM"), 150.0 / (304.0 * 200.0 * PIXEL_SR * 8.0 / 9.0), 1e-3);
    assert_warns(scaled.warnings(), &["run.fits", "times the background response"]);

    // The bins' centres differ by a factor of 3, and the counts' ratio is twice the response's.
    let fitted = made(BackgroundMethod::Fit);
    assert_all_close(&outside(&fitted), &[90.0, 60.0], 2e-4, 0.0);
    assert_close(noted(&fitted, "BKG_TILT"), -(2_f64.ln() / 3_f64.ln()), 1e-5);

    let everything = shape("circle", at(0.0, 0.0), ",0.9");
    let too_little =
        maker(BackgroundMethod::Scale).with_exclusion(everything).run(&night.observation());
    assert_eq!(too_little.as_ref().unwrap_err().kind(), ErrorKind::NoBackground);
    assert_refused(too_little, &["run.fits", "only 0 safe counts", "exclude less"]);
}

#[test]
fn a_ring_takes_the_pixels_between_its_radii_that_are_not_excluded() {
    let events = [(0.0, 0.1), (90.0, 0.2), (180.0, 0.3), (270.0, 0.3), (0.0, 0.4)];
    let night =
        night(&events.map(|(angle, offset)| (at(angle, offset), 2.0, 50.0)), "RADEC", [0.0; 2]);
    let ring = || {
        maker(BackgroundMethod::Irf)
            .with_ring([deg(0.2), deg(0.3)])
            .unwrap()
            .with_background(BackgroundMethod::Ring)
            .unwrap()
    };
    let cube = ring()
        .with_exclusion(shape("circle", at(270.0, 0.3), ",0.05"))
        .run(&night.observation())
        .unwrap();
    let CubeBackground::OnOff { n_off, alpha, .. } = cube.background() else {
        panic!("not on/off")
    };
    // There are 29 centres within 3 pixels, and 9 closer than 2.
    assert_eq!([value(n_off, 0, 0, 0), value(n_off, 1, 0, 0)], [2.0, 0.0]);
    assert_close(value(alpha, 0, 0, 0), 1.0 / 19.0, 1e-4);

    let covered =
        |size| ring().with_exclusion(shape("circle", at(0.0, 0.0), size)).run(&night.observation());
    let hollow = covered(",0.35").unwrap();
    assert!(!hollow.mask_safe().as_slice()[place(0, 0, 0)]);
    assert_warns(hollow.warnings(), &["run.fits", "the rings of 2 bins"]);
    assert_refused(covered(",2"), &["run.fits", "no pixel's ring"]);
    assert_refused(ring().with_ring([deg(0.3), deg(0.35)]), &["at least a pixel"]);
}

#[test]
fn bins_without_a_response_or_a_background_are_not_safe() {
    let n_safe = |cube: &CubeDataset| {
        let planes = cube.mask_safe().as_slice().chunks(SIDE * SIDE);
        planes.map(|plane| plane.iter().filter(|&&safe| safe).count()).collect::<Vec<_>>()
    };
    let made = |night: &Night| maker(BackgroundMethod::Irf).run(&night.observation()).unwrap();
    let short = Night::new(&[], None).with_key("AEFF", "LO_THRES", 0.1);
    let short = made(&short.with_table("BKG", &background(Some("RADEC"), [0.0; 2], 5.0)));
    assert_eq!(n_safe(&short), [325, 0]);
    assert_warns(short.warnings(), &["run.fits", "background response has no value for 325 bins"]);

    let narrow = made(&night(&[], "RADEC", [0.0; 2]).edited("AEFF", |table| {
        replace(table, row("THETA_LO", "deg", &[0.0, 0.25]));
        replace(table, row("THETA_HI", "deg", &[0.25, 0.525]));
        replace(table, row("EFFAREA", "m2", &[1e5; 4]).with_shape(1, &[2, 2]).unwrap());
    }));
    assert_eq!(n_safe(&narrow), [89, 89]);
    assert_warns(narrow.warnings(), &["run.fits", "effective area"]);

    let high = made(&night(&[], "RADEC", [0.0; 2]).with_key("AEFF", "LO_THRES", 1.5));
    assert_eq!((n_safe(&high), high.warnings()), (vec![0, 325], &[][..]));
}

#[test]
fn a_run_that_cannot_make_a_cube_is_named() {
    let run = |maker: CubeMaker, night: Night| maker.run(&night.observation());
    let (plain, flat) = (|| maker(BackgroundMethod::Irf), || night(&[], "RADEC", [0.0; 2]));
    assert_refused(run(plain(), Night::new(&[], None)), &["run.fits", "background", "(bkg_irf)"]);
    let point_like =
        Night::new(&[], Some([0.1; 2])).with_table("BKG", &background(None, [0.0; 2], 90.0));
    assert_refused(run(plain(), point_like), &["run.fits", "point-like"]);
    assert_refused(
        run(maker_on(&geom(at(0.0, 120.0), 5)), flat()),
        &["run.fits", "120 deg from the map's centre"],
    );
    assert_refused(
        run(plain(), flat().with_key("AEFF", "LO_THRES", 5.0)),
        &["run.fits", "safe range"],
    );
    let cut_short = run(plain().with_psf_radius(deg(0.1)).unwrap(), flat()).unwrap();
    assert_warns(cut_short.warnings(), &["only 39% of the PSF", "(psf_radius)"]);

    let huge = WcsGeom::builder(at(0.0, 0.0)).binsz(deg(1e-4)).npix([20_000; 2]).build().unwrap();
    let refusal = CubeMaker::new(&huge.to_cube([axis("1TeV,3TeV")]).unwrap()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Limit);
}

#[test]
fn each_bin_follows_its_own_plane_of_an_exclusion_mask() {
    let mut events = vec![(at(0.0, 0.0), 2.0, 50.0); 500];
    events.extend([(at(90.0, 0.7), 2.0, 50.0); 90]);
    events.extend([(at(0.0, 0.0), 5.0, 50.0); 60]);
    let night = night(&events, "RADEC", [0.0; 2]);
    let mut usable = vec![true; 2 * SIDE * SIDE];
    usable[place(0, 0, 0)] = false;
    let mask = Map::from_vec(geom(at(0.0, 0.0), SIDE), usable).unwrap();
    let maker = maker(BackgroundMethod::Scale).with_exclusion(Exclusion::from_mask(&mask).unwrap());

    // Of 325 pixels, the first bin has lost one.
    let expected = 200.0 * PIXEL_SR * (324.0 * 6.0 + 325.0 * 2.0) / 9.0;
    let cube = maker.run(&night.observation()).unwrap();
    assert_close(noted(&cube, "BKG_NORM"), 150.0 / expected, 5e-4);
}

#[test]
fn a_response_of_one_offset_bin_ends_a_degree_beyond_it() {
    let night = night(&[], "RADEC", [0.0; 2])
        .edited("AEFF", |table| replace(table, row("THETA_HI", "deg", &[0.25])));
    let maker = maker_on(&geom(at(0.0, 0.0), 31)).with_offset_max(deg(1.55)).unwrap();
    let cube = maker.run(&night.observation()).unwrap();
    let is_safe = |east: usize| cube.mask_safe().as_slice()[15 * 31 + 15 - east];
    assert_eq!([is_safe(12), is_safe(13)], [true, false]);
}
