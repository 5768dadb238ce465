//! Flux maps on WCS and HEALPix.

use crate::data::flux_points::{get, light_curve, power_law};
use gammakit::axis::{MapAxis, Scale};
use gammakit::fits::FitsWriter;
use gammakit::flux_points::*;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{AnyGeom, Geom, HpxGeom, Map, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::Gti;
use gammakit::{Angle, Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_refused};

const NORM: Quantity = Quantity::Sed(SedType::Likelihood, Estimate::Value);

/// Each element's norm is its position in the data, ± 2, in the bins 1–2 and 2–4 TeV.
fn flux_maps(image: AnyGeom) -> FluxMaps {
    let energy = light_curve().energy_axis().unwrap();
    let scan =
        MapAxis::from_nodes("norm", [-10.0, 10.0, 30.0, 50.0], Default::default(), Scale::Lin)
            .unwrap();
    let (geom, n_pixels) =
        (image.to_cube([energy.clone()]).unwrap(), image.data_shape().iter().product::<usize>());
    let stat = |at: usize| {
        let best = at / (4 * n_pixels) * n_pixels + at % n_pixels;
        ((scan.centers()[at / n_pixels % 4] - best as f64) / 2.0).powi(2)
    };
    let stats = (0..8 * n_pixels).map(stat).collect();
    let maps = FluxMaps::from_maps([
        (NORM, Map::from_vec(geom, (0..2 * n_pixels).map(|at| at as f64).collect()).unwrap()),
        (Quantity::StatScan, Map::from_vec(image.to_cube([scan, energy]).unwrap(), stats).unwrap()),
    ]);
    maps.unwrap().with_reference_model(power_law(2.0))
}

fn both() -> [FluxMaps; 2] {
    let center = SkyCoord::parse("83,22", Frame::Icrs).unwrap();
    let wcs = WcsGeom::builder(center).npix([4, 3]).binsz(Angle::from_deg(1.0)).build().unwrap();
    let hpx = HpxGeom::all_sky(Healpix::new(1, Ordering::Nested).unwrap(), Frame::Icrs);
    [wcs.to_kind().unwrap(), hpx.to_kind().unwrap()].map(flux_maps)
}

#[test]
fn quantities_are_maps_and_a_position_has_points() {
    for maps in both() {
        let maps = maps.recompute_ul(Confidence::NSigma(2.0)).unwrap();
        let flux = maps.get("flux".parse().unwrap()).unwrap();
        assert_eq!(flux.unit().to_string(), "cm-2 s-1");
        assert_all_close(
            &[flux.as_slice()[5], flux.as_slice()[17]],
            &[2.5e-12, 4.25e-12],
            1e-14,
            0.0,
        );
        let image = maps.geom().to_image();
        let pix: Vec<f64> =
            image.indices().nth(5).unwrap().into_iter().map(|at| at as f64).collect();
        let points = maps.get_flux_points(image.pix_to_coord(&pix).unwrap().0).unwrap();
        assert_all_close(&get(&points, "norm_ul"), &[9.0, 21.0], 1e-12, 0.0);
        assert_eq!(points.energy_max(), [2.0, 4.0].map(|tev| Some(Energy::from_tev(tev))));
        assert_eq!(maps.get(Quantity::StatScan).unwrap().as_slice()[12 + 5], 6.25);
    }
    let [wcs, _] = both();
    let far = SkyCoord::parse("90,45", Frame::Icrs).unwrap();
    assert_refused(wcs.get_flux_points(far), &["outside"]);
    let unlike = both().map(|maps| maps.get(NORM).unwrap());
    assert_refused(
        FluxMaps::from_maps([NORM, Quantity::Ts].into_iter().zip(unlike)),
        &["ts", "geometry"],
    );
}

#[test]
fn maps_are_sliced_split_and_stacked() {
    let axis = light_curve().time_axis().unwrap();
    for maps in both() {
        let first = |maps: &FluxMaps| maps.get(NORM).unwrap().as_slice()[0];
        assert_eq!(
            first(&maps.slice_by_energy(Energy::from_tev(2.0), Energy::from_tev(9.0)).unwrap()),
            12.0
        );
        assert_eq!(first(&maps.slice_by_coord("energy", 0.5..2.0).unwrap()), 0.0);
        assert!(maps.slice_by_idx("energy", 1).unwrap().geom().is_image());
        let bands = maps.split_by_axis("energy", true).unwrap();
        let joined = FluxMaps::from_stack(&bands, light_curve().energy_axis().unwrap()).unwrap();
        assert_eq!(joined.to_maps(SedType::Flux).unwrap(), maps.to_maps(SedType::Flux).unwrap());
        let cube = FluxMaps::from_stack(&[maps.clone(), maps.clone()], axis.clone()).unwrap();
        assert_eq!(cube.get_flux_points(None).unwrap().time_min(), light_curve().time_min());
        let late = cube.slice_by_time(axis.time_mid()[1], axis.time_bounds().1).unwrap();
        assert_eq!(late.geom().axes().shape(), [2, 1]);
    }
}

#[test]
fn maps_come_back_from_a_file_with_their_model() {
    let gti = Gti::from_times(&[light_curve().time_span().unwrap()]).unwrap();
    for maps in both() {
        let maps = maps.with_gti(gti.clone()).recompute_ul(Confidence::NSigma(3.0)).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("maps.fits.gz");
        maps.write(&path, Overwrite::No).unwrap();
        assert!(folder.path().join("maps_model.yaml").exists());
        let back: FluxMaps = FluxMaps::read(&path).unwrap();
        assert_eq!(back.to_maps(SedType::Eflux).unwrap(), maps.to_maps(SedType::Eflux).unwrap());
        assert_eq!(
            (back.as_points().gti(), back.as_points().n_sigma_ul()),
            (Some(&gti), Some(3.0))
        );
        let files = maps.stage(&path, SedType::Dnde, None, Overwrite::Yes).unwrap();
        files.into_iter().try_for_each(|file| file.commit()).unwrap();
        let norms = FluxMaps::<AnyGeom>::read(&path).unwrap().get(NORM).unwrap();
        assert_all_close(norms.as_slice(), maps.get(NORM).unwrap().as_slice(), 1e-14, 0.0);
    }
}

#[test]
fn a_threshold_and_a_confidence_go_into_a_file_with_the_maps() {
    let norms = both()[0].get(NORM).unwrap();
    let maps = FluxMaps::from_maps(
        [NORM, Quantity::Ts, "norm_ul".parse().unwrap()].map(|quantity| (quantity, norms.clone())),
    )
    .unwrap();
    let maps = maps.with_sqrt_ts_threshold_ul(3.0).unwrap().with_filter_success_nan(false);
    let maps = maps.with_ul_confidence(Confidence::NSigma(4.0)).unwrap();
    assert!(!maps.as_points().filter_success_nan());
    let (folder, mut fits) = (tempfile::tempdir().unwrap(), FitsWriter::new().unwrap());
    maps.add_to(&mut fits, SedType::Likelihood).unwrap();
    fits.write(folder.path().join("maps.fits"), Overwrite::No).unwrap();
    let back: FluxMaps = FluxMaps::read(folder.path().join("maps.fits")).unwrap();
    let points = back.as_points();
    assert_eq!((points.sqrt_ts_threshold_ul(), points.n_sigma_ul()), (3.0, Some(4.0)));
}
