//! Responses that are maps.

use crate::instrument::irf::samples::{gauss_containment, options};
use gammakit::axis::{MapAxis, Scale, parse_energy_axis};
use gammakit::fits::FitsWriter;
use gammakit::irf::{
    FileOptions, MapResponse, PointResponse, Radius, Reading, ResponseOptions, read_responses,
};
use gammakit::map::{Geom, Map, MapFormat, WcsGeom};
use gammakit::model::PowerLaw;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Angle, Overwrite};
use gammakit_tests::{assert_close, assert_refused, data};
use std::f64::consts::PI;
use std::path::{Path, PathBuf};

const SIDEREAL_DAY: f64 = 86_164.090_5;
const EDGES_TEV: [f64; 4] = [1.0, 10.0, 100.0, 1000.0];
const SIGMAS_DEG: [f64; 3] = [0.4, 0.2, 0.1];

fn energy(name: &str) -> MapAxis {
    MapAxis::from_edges(name, EDGES_TEV.to_vec(), "TeV".parse().unwrap(), Scale::Log).unwrap()
}

/// A map of 18 bands of declination, from its value in each plane and band.
fn write(
    folder: &Path,
    name: &str,
    unit: &str,
    axes: Vec<MapAxis>,
    value: impl Fn(usize, usize) -> f64,
) -> PathBuf {
    let center = SkyCoord::from_deg(0.0, 0.0, Frame::Icrs).unwrap();
    let geom = WcsGeom::builder(center)
        .binsz(Angle::from_deg(10.0))
        .npix([36, 18])
        .build()
        .unwrap()
        .to_cube(axes)
        .unwrap();
    let values = (0..geom.axes().n_planes() * 36 * 18)
        .map(|index| value(index / (36 * 18), index / 36 % 18) as f32);
    let map = Map::from_vec(geom, values.collect()).unwrap().with_unit(unit.parse().unwrap());
    let (path, mut fits) =
        (folder.join(format!("{name} {}.fits", unit.len())), FitsWriter::new().unwrap());
    map.add_to(&mut fits, Some(name), MapFormat::Gadf).unwrap();
    fits.write(&path, Overwrite::Yes).unwrap();
    path
}

/// The exposure is 1e9 m² s a transit for each band from the south pole, and a fifth of the events
/// land one bin too high. The PSF is in reconstructed energy.
fn survey(folder: &Path) -> Vec<PathBuf> {
    let radii = MapAxis::from_edges(
        "rad",
        (0..=200).map(|edge| 0.01 * f64::from(edge)).collect::<Vec<_>>(),
        "deg".parse().unwrap(),
        Scale::Lin,
    );
    let density = |plane: usize, _| {
        let (inner, sigma) = (0.01 * (plane % 200) as f64, SIGMAS_DEG[plane / 200]);
        (gauss_containment(inner + 0.01, sigma) - gauss_containment(inner, sigma))
            / (PI * 0.01 * (2.0 * inner + 0.01))
    };
    vec![
        write(
            folder,
            "EFFECTIVE AREA",
            "m2 s transit-1",
            vec![energy("energy_true")],
            |_, band| 1e9 * band as f64,
        ),
        write(folder, "EDISP", "", vec![energy("energy"), energy("energy_true")], |plane, _| {
            [0.8, 0.2, 0.0, 0.0][plane % 4]
        }),
        write(folder, "PSF", "deg-2", vec![radii.unwrap(), energy("energy")], density),
        write(folder, "BACKGROUND", "sr-1 transit-1", vec![energy("energy")], |plane, _| {
            [1e7, 1e5, 0.0][plane]
        }),
    ]
}

fn within(radius_deg: f64) -> ResponseOptions {
    ResponseOptions {
        radius: Some(Radius::Fixed(Angle::from_deg(radius_deg))),
        ..Default::default()
    }
}

#[test]
fn maps_in_files_of_their_own_give_the_rates_at_a_declination() {
    let folder = tempfile::tempdir().unwrap();
    let response = MapResponse::read(&survey(folder.path()), Angle::from_deg(22.0)).unwrap();
    let model = PowerLaw::with_index(2.0).unwrap();
    let rates = response.rates(Angle::ZERO, &within(0.3), &model, None).unwrap();
    let (area_cm2, solid_angle) = (11e13 / SIDEREAL_DAY, PI * 0.3f64.to_radians().powi(2));
    for (bin, flux, background) in
        [(0, 0.8 * 0.9e-12, 1e7), (1, 0.2 * 0.9e-12 + 0.8 * 0.9e-13, 1e5)]
    {
        assert_close(
            rates.bins[bin].signal(),
            area_cm2 * flux * gauss_containment(0.3, SIGMAS_DEG[bin]),
            1e-5,
        );
        assert_close(
            rates.bins[bin].background().unwrap(),
            background * solid_angle / SIDEREAL_DAY,
            1e-5,
        );
    }
    assert_eq!(rates.bins[2].background(), None);
    assert!(rates.warnings[0].to_string().contains("no background from 100 to 1000 TeV"));

    let contained = response.rates(Angle::ZERO, &ResponseOptions::default(), &model, None).unwrap();
    assert_close(
        contained.bins[1].on_radius().unwrap().deg(),
        0.2 * (-2.0 * 0.32f64.ln()).sqrt(),
        1e-3,
    );
    let merged = response
        .rates(
            Angle::ZERO,
            &ResponseOptions {
                energy: Some(parse_energy_axis("1TeV,100TeV").unwrap()),
                ..within(0.3)
            },
            &model,
            None,
        )
        .unwrap();
    assert_close(merged.bins[0].signal(), rates.bins[0].signal() + rates.bins[1].signal(), 1e-12);
    assert_refused(
        response.rates(Angle::ZERO, &options(None), &model, None),
        &["energy: 1TeV,10TeV,100TeV,1000TeV"],
    );
}

#[test]
fn what_the_maps_do_not_say_is_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    let mut paths = survey(folder.path());
    assert_refused(read_responses(&paths, &FileOptions::default(), Reading::Whole), &["(dec)"]);
    assert_refused(
        MapResponse::read(&paths, Angle::from_deg(-85.0)),
        &["no exposure at a declination of -85"],
    );
    assert_refused(MapResponse::read(&paths[..3], Angle::ZERO), &["no background"]);

    paths[3] = write(folder.path(), "BACKGROUND", "", vec![energy("energy")], |_, _| 600.0);
    let read = |transits| {
        let options = FileOptions { dec: Some(Angle::from_deg(25.0)), transits, background: None };
        read_responses(&paths, &options, Reading::Whole)
    };
    assert_refused(read(None), &["counts", "(transits)"]);
    let (responses, _) = read(Some(30.0)).unwrap();
    let rates = responses[0]
        .rates(Angle::ZERO, &within(0.3), &PowerLaw::with_index(2.0).unwrap(), None)
        .unwrap();
    let pixel = 10f64.to_radians() * (0.5 - 20f64.to_radians().sin());
    assert_close(
        rates.bins[0].background().unwrap(),
        20.0 / SIDEREAL_DAY * PI * 0.3f64.to_radians().powi(2) / pixel,
        1e-5,
    );
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn a_hawc_dataset_is_read_at_its_middle_and_in_its_safe_bins() {
    let (responses, warnings) =
        read_responses(&[data("hawc/DL4/nHit-9.fits.gz")], &FileOptions::default(), Reading::Whole)
            .unwrap();
    let rates = responses[0]
        .rates(Angle::ZERO, &within(0.3), &PowerLaw::with_index(2.0).unwrap(), None)
        .unwrap();
    let known: Vec<bool> = rates.bins.iter().map(|bin| bin.background().is_some()).collect();
    assert_eq!(known, [false, false, false, false, false, true, true, true, true, false]);
    assert_close(rates.meta.number("DEC").unwrap().unwrap(), 22.01, 1e-6);
    assert_eq!(warnings, Default::default());
}
