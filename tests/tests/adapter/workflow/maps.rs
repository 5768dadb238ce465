//! The jobs of `workflow::maps`.

use gammakit::axis::parse_energy_axis;
use gammakit::cube::{CubeDataset, CubeDatasetBuilder};
use gammakit::flux_points::FluxMaps;
use gammakit::map::{AnyGeom, CutoutMode, Kernel, Map, Resampling, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::sky_maps::{OptionalMaps, SkyMapOptions};
use gammakit::table::{Column, Meta, Table};
use gammakit::wcs::Projection;
use gammakit::workflow::Silent;
use gammakit::workflow::maps::{
    self, ConvertOptions, ExcessMapEstimator, GeomOptions, PictureOptions, ReprojectOptions,
    TsMapEstimator,
};
use gammakit::{Angle, Conventions, ErrorKind, Overwrite, Result, Warning};
use gammakit_tests::{assert_close, assert_refused};

fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

fn icrs(lon: f64) -> SkyCoord {
    SkyCoord::from_deg(lon, 0.0, Frame::Icrs).unwrap()
}

/// Nine by nine pixels of 0.1°.
fn field(lon: f64) -> GeomOptions {
    let (at, width) = (Some(icrs(lon)), Some([deg(0.9); 2]));
    GeomOptions { binsz: Some(deg(0.1)), at, width, ..GeomOptions::default() }
}

fn zeros(options: &GeomOptions) -> Map<AnyGeom, f32> {
    Map::from_geom(maps::geometry(options).unwrap().0).unwrap()
}

#[track_caller]
fn assert_bad_usage<T>(result: Result<T>, option: &str) {
    let error = result.err().expect("a refusal");
    assert_eq!((error.kind(), error.settings().next().unwrap().name()), (ErrorKind::Usage, option));
}

#[track_caller]
fn assert_warns(warnings: &[Warning], words: &str) {
    assert!(matches!(warnings, [one] if one.to_string().contains(words)), "{warnings:?}");
}

/// A cube without counts over a background of 1 in each pixel.
fn unexposed() -> CubeDatasetBuilder {
    let energy = Some(parse_energy_axis("1TeV:10TeV:1").unwrap());
    let ones = zeros(&GeomOptions { energy, ..field(10.0) }).mapv(|_| 1.0).into_kind().unwrap();
    CubeDataset::builder("empty", WcsGeom::clone(ones.geom())).known_background(ones)
}

fn cubes() -> [CubeDataset; 1] {
    let energy_true = Some(parse_energy_axis("1TeV:10TeV:1").unwrap());
    let exposure = zeros(&GeomOptions { energy_true, ..field(10.0) }).mapv(|_| 1e12);
    let exposure = exposure.with_unit("cm2 s".parse().unwrap()).into_kind().unwrap();
    [unexposed().exposure(exposure).build().unwrap()]
}

fn middle(maps: &FluxMaps<WcsGeom>, quantity: &str) -> Result<f64> {
    Ok(maps.get(quantity.parse()?)?.as_slice()[40])
}

#[test]
fn a_geometry_has_one_kind_of_pixels() {
    assert_bad_usage(maps::geometry(&GeomOptions::default()), "like");
    assert_bad_usage(maps::geometry(&GeomOptions { nside: Some(4), ..field(0.0) }), "nside");
    assert_bad_usage(maps::geometry(&GeomOptions { binsz: Some(deg(0.0)), ..field(0.0) }), "binsz");

    let tangent = GeomOptions { proj: Some(Projection::Tan), ..GeomOptions::default() };
    let warnings = |options| maps::geometry(&options).unwrap().1;
    assert_warns(
        &warnings(GeomOptions { nside: Some(1), ..tangent.clone() }),
        "proj: it is not used",
    );
    assert_warns(&warnings(GeomOptions { binsz: Some(deg(10.0)), ..tangent }), "not the whole sky");
}

#[test]
fn filling_warns_if_no_event_is_on_the_map() {
    let folder = tempfile::tempdir().unwrap();
    let events = [folder.path().join("events.fits")];
    let columns = [("RA", 10.0), ("DEC", 0.0), ("ENERGY", 2.0)];
    let table = Table::from_columns(columns.map(|(name, value)| Column::new(name, vec![value; 3])));
    let table = table.unwrap().with_meta(Meta::new().with("EXTNAME", "EVENTS"));
    table.write(&events[0], Overwrite::No).unwrap();

    let fill =
        |lon| maps::fill::<i32>(&events, zeros(&field(lon)).geom().clone(), &Silent).unwrap();
    assert_eq!((fill(10.0).as_slice()[40], fill(10.0).warnings().len()), (3, 0));
    assert_warns(fill(50.0).warnings(), "no event falls on the map");
}

#[test]
fn transforms_check_their_options_and_warn() {
    let (image, far) = (zeros(&field(10.0)), zeros(&field(100.0)));
    assert_bad_usage(maps::smooth(&image, deg(0.0), Kernel::default()), "width");
    let both = ReprojectOptions { method: Some(Resampling::Mean), preserve_counts: true };
    assert_bad_usage(maps::reproject(&image, image.geom(), &both), "method");
    assert_refused(maps::reproject(&image, far.geom(), &Default::default()), &["overlap"]);
    let totals = ConvertOptions { preserve_counts: true, ..ConvertOptions::default() };
    assert_bad_usage(maps::convert(image, &totals), "preserve_counts");

    let sphere = zeros(&GeomOptions { nside: Some(4), ..GeomOptions::default() });
    let disc = maps::cutout((&sphere).into(), icrs(0.0), [60.0, 20.0].map(deg), CutoutMode::Trim);
    assert_warns(disc.unwrap().warnings(), "height is not used");
    let region = Some("icrs;circle(10,0,1)".parse().unwrap());
    let region = zeros(&GeomOptions { region, ..GeomOptions::default() });
    let copy = maps::smooth(&region, deg(1.0), Kernel::default());
    assert_warns(copy.unwrap().warnings(), "copied as it is");
}

#[test]
fn a_picture_checks_its_options() {
    let (image, mut options) = (zeros(&field(10.0)), PictureOptions::default());
    options.plane = Some(1);
    assert_refused(maps::picture(&image, &options), &["no plane 1"]);
    options.sum = true;
    assert_bad_usage(maps::picture(&image, &options), "plane");
    options.image.at = Some(icrs(10.0));
    assert_bad_usage(maps::picture(&image, &options), "at");
}

#[test]
fn sky_maps_have_all_quantities_by_default_and_record_their_conventions() {
    let run = |options: SkyMapOptions| {
        let excess = ExcessMapEstimator { options: options.clone(), ..Default::default() };
        [excess.run(&cubes()), TsMapEstimator { options, ..Default::default() }.run(&cubes())]
    };
    let has =
        |maps: &FluxMaps<_>| ["norm_ul", "norm_sensitivity"].map(|it| middle(maps, it).is_ok());
    for maps in run(SkyMapOptions::default()).map(Result::unwrap) {
        assert_eq!(has(&maps), [true, true]);
        assert_eq!(maps.as_points().meta().text(Conventions::KEYWORD), Some("recommended"));
        assert_eq!(maps.as_points().meta().text("UL_TYPE"), Some("integral"));
    }

    let limits = Some(vec![OptionalMaps::Ul]);
    let limits = SkyMapOptions { selection_optional: limits, ..SkyMapOptions::default() };
    assert!(run(limits.clone()).iter().all(|maps| has(maps.as_ref().unwrap()) == [true, false]));
    for refusal in run(SkyMapOptions { quick: true, ..limits }) {
        assert_bad_usage(refusal, "selection_optional");
    }
    assert_bad_usage(ExcessMapEstimator::new(deg(-1.0)).run(&cubes()), "radius");
}

#[test]
fn gammapys_excess_map_bounds_empty_discs_and_needs_no_exposure() {
    let options = SkyMapOptions { conventions: Conventions::Gammapy, ..SkyMapOptions::default() };
    let estimator = ExcessMapEstimator::new(deg(0.11)).with_options(options);
    // Five pixels expect 5 counts, and without any the statistic rises by 4 for 2 more.
    let ours = estimator.run(&cubes()).unwrap();
    assert_close(middle(&ours, "npred_excess_ul").unwrap(), -3.0, 1e-6);

    let cubes = [unexposed().build().unwrap()];
    assert_refused(estimator.run(&cubes), &["no exposure"]);
    let theirs = estimator.run_as_gammapy(&cubes).unwrap();
    assert_close(middle(&theirs, "norm_ul").unwrap(), 2.0, 1e-6);
    assert_warns(theirs.warnings(), "no exposure");
}
