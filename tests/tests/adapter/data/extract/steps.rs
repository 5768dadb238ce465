use crate::data::dataset::samples::axis;
use crate::instrument::night::{Night, at, shape, time};
use gammakit::extract::{
    OffRegions, OpenRun, Place, ReductionSteps, ReflectedSpacing, SelectedEvents, ring_sums,
};
use gammakit::fits::FitsReader;
use gammakit::irf::Instrument;
use gammakit::map::{Map, WcsGeom};
use gammakit::time::Gti;
use gammakit::{Angle, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn steps_of(night: &Night, kinds: &[&str]) -> ReductionSteps {
    let bytes = std::fs::read(night.path("run.fits")).unwrap();
    let fits = FitsReader::from_bytes("run", bytes).unwrap();
    let tables: Vec<_> = kinds.iter().map(|&kind| (kind, &fits, fits.hdu(kind).unwrap())).collect();
    ReductionSteps::new(Instrument::from_tables(&tables, None).unwrap(), at(0.0, 0.0))
}

fn image(side: usize) -> WcsGeom {
    WcsGeom::builder(at(0.0, 0.0)).binsz(Angle::from_deg(0.1)).npix([side; 2]).build().unwrap()
}

fn doubles(values: Vec<f32>) -> Vec<f64> {
    values.into_iter().map(f64::from).collect()
}

#[test]
fn each_response_needs_only_its_own_tables() {
    let (night, energies) = (Night::new(&[], None), [Energy::from_tev(2.0)]);
    let circle = shape("circle", at(0.0, 0.5), ",0.1");
    let pixels = Place::Pixels(Box::new(image(3)));
    for place in [Place::Center(circle.clone()), Place::Region(circle), pixels] {
        let n_pixels = if matches!(place, Place::Pixels(_)) { 9 } else { 1 };
        let assert_planes = |found: gammakit::Result<Vec<f32>>, wanted: &[f64]| {
            let wanted: Vec<f64> = wanted.iter().flat_map(|&one| vec![one; n_pixels]).collect();
            assert_all_close(&doubles(found.unwrap()), &wanted, 1e-5, 1e-6);
        };
        let alone = steps_of(&night, &["aeff"]);
        assert_planes(alone.area_cm2(&place, &energies, None), &[1e9]);
        assert_refused(alone.psf(&place, &energies, &[0.0, 0.1]), &["point spread function"]);

        let steps = steps_of(&night, &["aeff", "edisp", "psf"]);
        let within = |sigmas: f64| 1.0 - (-0.5 * sigmas * sigmas).exp();
        let radius = Some(Angle::from_deg(0.1));
        assert_planes(steps.area_cm2(&place, &energies, radius), &[1e9 * within(1.0)]);
        let bins = axis("1TeV,2TeV,9TeV");
        assert_planes(steps.dispersion(&place, &energies, &bins), &[1.0 / 3.0, 2.0 / 3.0]);
        assert_planes(
            steps.migration(&place, &energies, &[0.0, 1.0, 1.5]),
            &[1.0 / 3.0, 4.0 / 3.0],
        );
        let (disc, inner) =
            (std::f64::consts::PI * 0.1_f64.to_radians().powi(2), within(1.0) / within(2.0));
        let densities = [inner / disc, (1.0 - inner) / (3.0 * disc)];
        assert_planes(steps.psf(&place, &energies, &[0.0, 0.1, 0.2]), &densities);
    }
}

#[test]
fn a_selection_counts_on_its_own_clock() {
    let night = Night::at_times(&[10.0, 60.0, 210.0, 290.0]);
    let run = OpenRun::open(night.path("run.fits")).unwrap();
    assert_close(run.live_fraction(), 0.9, 1e-12);
    let (steps, place) =
        (steps_of(&night, &[]), Place::Center(shape("circle", at(0.0, 0.5), ",0.1")));
    let count = |selection: Option<&Gti>| {
        steps.counts(&place, &axis("1TeV,3TeV,9TeV"), &run.events(selection).unwrap().0).unwrap()
    };
    assert_eq!(count(None), [4.0, 0.0]);
    assert_eq!(count(Some(&Gti::from_seconds(time(50.0), [(0.0, 200.0)]).unwrap())), [2.0, 0.0]);
}

#[test]
fn reflected_regions_keep_their_distance() {
    // A region takes up 23.07°, so with 36.93° between them they stand at 60°, 120° and so on.
    let places = [60.0, 90.0, 180.0, 240.0].map(|angle| at(angle, 0.5));
    let [ra, dec] = [places.map(|one| one.lon().deg()), places.map(|one| one.lat().deg())];
    let events = SelectedEvents::new(ra.into(), dec.into(), vec![2.0; 4]).unwrap();
    let (steps, circle) =
        (steps_of(&Night::new(&[], None), &[]), shape("circle", at(0.0, 0.5), ",0.1"));
    let off_counts = |spacing| {
        steps.off_counts(
            &circle,
            &axis("1TeV,3TeV"),
            &events,
            (OffRegions::Reflected, spacing),
            None,
        )
    };
    let (gap, distance) = (Angle::ZERO, Angle::from_deg(36.93));
    let spacing = ReflectedSpacing { gap, distance, most: 3, ..ReflectedSpacing::default() };
    let found = off_counts(spacing).unwrap();
    assert_eq!((found.counts, found.rotations.len()), (vec![2.0], 3));
    assert_refused(off_counts(ReflectedSpacing { step: Angle::ZERO, ..spacing }), &["step"]);
}

#[test]
fn a_ring_sums_the_marked_pixels_between_its_radii() {
    let ones = Map::from_vec(image(5), vec![1.0_f32; 25]).unwrap();
    let is_off = Map::from_vec(image(5), (0..25).map(|pixel| pixel != 2).collect()).unwrap();
    let sums = |radii: [f64; 2]| ring_sums(&ones, &is_off, radii.map(Angle::from_deg));
    // Four pixels lie at √2 and four at 2, of which one is not marked.
    assert_eq!(sums([0.12, 0.2]).unwrap().as_slice()[12], 7.0);
    assert_refused(sums([0.2, 0.1]), &["width above 0"]);
}
