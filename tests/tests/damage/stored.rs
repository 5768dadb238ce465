//! One file of each kind that the first release wrote. They are never regenerated.

use gammakit::dataset::SpectrumDataset;
use gammakit::flux_points::{Estimate, FluxMaps, FluxPoints};
use gammakit::irf::Instrument;
use gammakit::map::{AnyGeom, Geom, Map};
use gammakit::model::Models;
use gammakit::region::Region;
use gammakit::sensitivity::SensitivityEstimator;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::Table;
use gammakit::time::TimeScale;
use gammakit::{Duration, Energy, core::model::SpectralModel};
use gammakit_tests::{assert_close, fixture};
use std::path::PathBuf;

fn stored(name: &str) -> PathBuf {
    fixture("v1").join(name)
}

#[test]
fn sensitivity_tables() {
    for extension in ["fits.gz", "ecsv", "csv", "json"] {
        let table = Table::read(stored(&format!("sensitivity.{extension}"))).unwrap();
        assert_eq!((table.n_rows(), table.columns().len()), (4, 8));
        assert_eq!(table.require("e2dnde").unwrap().to_f64().unwrap()[3], 6.846973034782428e-13);
    }
}

#[test]
fn an_instrument() {
    let instrument = Instrument::read(stored("instrument.fits.gz")).unwrap();
    let curve = SensitivityEstimator::new().run(&instrument, Duration::from_hours(50.0)).unwrap();
    let fluxes = curve.to_table().require("e2dnde").unwrap().to_f64().unwrap();
    assert!(instrument.warnings().is_empty() && fluxes.iter().all(|flux| *flux > 0.0));
}

/// Each holds the 60 events of `events.fits.gz`.
#[test]
fn maps() {
    for kind in ["wcs", "wcs-sparse", "healpix", "healpix-sparse", "region"] {
        let map = Map::<AnyGeom, f64>::read(stored(&format!("map-{kind}.fits.gz"))).unwrap();
        assert_eq!((map.data().sum(), map.geom().axes().shape()), (60.0, vec![2]), "{kind}");
    }
}

/// Each value is its position in the data, in two planes.
#[test]
fn maps_in_other_conventions() {
    let wcs = ["fgst-ccube", "fgst-template", "uneven"].map(|name| format!("wcs-{name}"));
    let fermi = ["ccube", "template", "bexpcube", "ltcube", "srcmap", "srcmap-sparse"];
    let others = ["galprop", "galprop2", "healpy"].map(|name| format!("healpix-{name}"));
    let ogip = ["", "-sherpa", "-arf", "-arf-sherpa"].map(|name| format!("region-ogip{name}"));
    let fermi = fermi.map(|name| format!("healpix-fgst-{name}"));
    for name in wcs.iter().chain(&fermi).chain(&others).chain(&ogip) {
        let map = Map::<AnyGeom, f64>::read(stored(&format!("map-{name}.fits.gz"))).unwrap();
        let values = map.as_slice().iter().zip(0..).filter(|(value, _)| !value.is_nan());
        assert!(values.clone().all(|(value, place)| *value == f64::from(place)), "{name}");
        let n_values = if name.starts_with("region") { 2 } else { 24 };
        let n_padded = if name == "wcs-uneven" { 9 } else { 0 };
        assert_eq!((values.count(), map.geom().axes().shape()), (n_values - n_padded, vec![2]));
        assert!(map.warnings().is_empty(), "{name}");
    }
}

/// Each norm is its position in the data, of a power law with index 2.
#[test]
fn flux_maps() {
    for kind in ["wcs", "healpix"] {
        let maps: FluxMaps = FluxMaps::read(stored(&format!("flux-{kind}.fits.gz"))).unwrap();
        let norms = maps.get("norm".parse().unwrap()).unwrap();
        assert_eq!(norms.as_slice(), (0..24).map(f64::from).collect::<Vec<_>>());
        let (points, model) = (maps.as_points(), maps.as_points().reference_model().unwrap());
        assert_eq!(model.spectral().parameter("index").unwrap().value(), 2.0);
        assert!(points.has_stat_profiles() && maps.warnings().is_empty());
    }
}

#[test]
fn flux_points() {
    for extension in ["fits.gz", "ecsv", "csv", "json"] {
        let points = FluxPoints::read(stored(&format!("points.{extension}"))).unwrap();
        assert_eq!(points.is_ul(), [false, false, true]);
        assert_close(
            points.dnde(Estimate::Value).unwrap()[0].unwrap().per_cm2_s_tev(),
            3e-12,
            1e-15,
        );
        assert!(points.table().column("note").is_some());
    }
}

#[test]
fn light_curves() {
    for name in ["light-curve.fits.gz", "light-curve.ecsv", "binned-time-series.ecsv"] {
        let curve = FluxPoints::read(stored(name)).unwrap();
        assert_eq!((curve.len(), curve.time_scale()), (2, TimeScale::Tt));
        assert_close(curve.time_min()[1].unwrap().mjd(), 53945.875, 1e-15);
        assert_close(curve.flux(Estimate::Value).unwrap()[1].unwrap().per_cm2_s(), 5e-10, 1e-15);
    }
}

#[test]
fn a_model() {
    let models = Models::read(stored("model.yaml")).unwrap();
    let dnde = models.source(Some("crab")).unwrap().spectral().dnde(Energy::from_tev(1_f64.exp()));
    assert_close(dnde.per_cm2_s_tev(), 4e-11 * (-2.625_f64).exp(), 1e-14);
}

#[test]
fn regions() {
    for name in ["regions.reg", "regions.fits.gz"] {
        let region = Region::read(stored(name)).unwrap();
        let contains = |lon| region.contains(SkyCoord::from_deg(lon, 0.0, Frame::Icrs).unwrap());
        assert_eq!([12.4, 12.0, 14.0].map(contains), [true, false, false]);
    }
}

#[test]
fn an_ogip_set() {
    let dataset = SpectrumDataset::read(stored("pha_obs1.fits")).unwrap();
    assert_eq!((dataset.counts().iter().sum::<f64>(), dataset.livetime().seconds()), (30.0, 570.0));
    assert!(dataset.gti().is_some() && dataset.region().is_some() && dataset.warnings().is_empty());
}
