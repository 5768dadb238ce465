use crate::analysis::sky_maps::samples::*;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{Geom, HpxGeom, Map, Peaks, RegionGeom, WcsGeom};
use gammakit::region::Region;
use gammakit::sky::Frame;
use gammakit::sky_maps::peak_models;
use gammakit_tests::assert_refused;

fn values(peaks: &Peaks) -> Vec<f64> {
    peaks.iter().map(|peak| peak.value()).collect()
}

fn with_spikes<G: Geom>(geom: G, spikes: &[(usize, f64)]) -> Map<G, f64> {
    let mut map = Map::from_geom(geom).unwrap();
    spikes.iter().for_each(|&(pixel, value)| map.as_slice_mut()[pixel] = value);
    map
}

#[test]
fn a_peak_is_the_highest_pixel_within_the_distance() {
    // The 8 is three pixels from the 9 along both axes. The two 7 touch, beside a missing pixel.
    let spikes = [(11, 9.0), (44, 8.0), (88, 7.0), (89, 7.0), (98, f64::NAN), (90, 5.0)];
    let map = with_spikes(image(10), &spikes);
    let peaks = |distance| map.find_peaks(5.0, deg(distance)).unwrap();
    assert_eq!(
        [0.0, 0.2, 0.3].map(|distance| values(&peaks(distance))),
        [vec![9.0, 8.0, 7.0], vec![9.0, 8.0, 7.0], vec![9.0, 7.0]]
    );

    let (found, table) = (peaks(0.3), peaks(0.3).to_table().unwrap());
    let [lon, lat] = ["lon", "lat"].map(|name| table.require(name).unwrap().to_f64().unwrap()[0]);
    assert!((lon - 10.35).abs() < 1e-9 && (lat + 0.35).abs() < 1e-9);
    let circles: Region = found.to_ds9(deg(0.1)).parse().unwrap();
    assert!(
        found.iter().all(|peak| circles.contains(peak.position())) && !circles.contains(origin())
    );
    assert!(with_spikes(image(10), &[]).find_peaks(-1.0, deg(0.0)).unwrap().is_empty());
    assert_refused(
        with_spikes(RegionGeom::new(circles), &[]).find_peaks(0.0, deg(0.0)),
        &["region map"],
    );
}

#[test]
fn the_sky_has_no_seam() {
    let plate = WcsGeom::builder(origin()).binsz(deg(30.0)).build().unwrap();
    assert_eq!(
        values(&with_spikes(plate, &[(24, 2.0), (35, 3.0)]).find_peaks(1.0, deg(0.0)).unwrap()),
        [3.0]
    );
    // The equator of nside 8 has 32 pixels from number 368, each 11.25° from the next.
    let sphere = HpxGeom::all_sky(Healpix::new(8, Ordering::Ring).unwrap(), Frame::Galactic);
    let map = with_spikes(sphere, &[(368, 2.0), (399, 3.0), (371, 2.5)]);
    let peaks = |distance| values(&map.find_peaks(1.0, deg(distance)).unwrap());
    assert_eq!([40.0, 50.0].map(peaks), [vec![3.0, 2.5], vec![3.0]]);
}

#[test]
fn a_source_in_two_bands_is_two_peaks_and_one_model() {
    let map = filled(9, |x, y, bin| if (x, y) == (4, 4 + bin) { 6.0 + bin as f64 } else { 0.0 });
    let peaks = map.find_peaks(5.0, deg(0.2)).unwrap();
    assert_eq!(peaks.to_table().unwrap().require("e_min").unwrap().to_f64().unwrap(), [10.0, 1.0]);
    let models = peak_models::<WcsGeom>(&peaks, None).unwrap();
    let [only] = models.sources() else { panic!("{models:?}") };
    assert!(
        only.spatial().unwrap().unwrap().position().unwrap().separation(peaks[0].position()).deg()
            < 1e-9
    );
}
