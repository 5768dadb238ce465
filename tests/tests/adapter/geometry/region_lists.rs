use crate::map::samples::*;
use gammakit::map::Geom;
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::wcs::Projection;

/// Shapes of each kind all over the sky, in two frames; each fifth is cut from the others.
fn scattered(n_shapes: usize) -> Region {
    let mut random = fastrand::Rng::with_seed(1);
    let shape = |index: usize| {
        let (lon, lat) = (360.0 * random.f64(), (2.0 * random.f64() - 1.0).asin().to_degrees());
        let size = 3.0 + 12.0 * random.f64();
        let body = match index % 4 {
            0 => format!("circle({lon},{lat},{size})"),
            1 => format!("annulus({lon},{lat},2,{size})"),
            2 => format!("ellipse({lon},{lat},{size},2,{lon})"),
            _ => format!("box({lon},{lat},{},4,{lon})", 4.0 * size),
        };
        let frame = if index.is_multiple_of(3) { "galactic" } else { "icrs" };
        format!("{frame};{}{body}\n", if index % 5 == 4 { "-" } else { "" })
    };
    ds9(&(0..n_shapes).map(shape).collect::<String>())
}

#[test]
fn a_long_list_masks_the_pixels_that_its_shapes_hold_one_by_one() {
    let region = scattered(120);
    for frame in [Frame::Icrs, Frame::Galactic] {
        let center = SkyCoord::from_deg(0.0, 0.0, frame).unwrap();
        let geom = image(Projection::Car, center, 3.0, [120, 60]);
        let [lon, lat] = geom.get_coord(frame).unwrap();
        let holds = |(&lon, &lat)| region.contains(SkyCoord::from_deg(lon, lat, frame).unwrap());
        let expected: Vec<bool> = lon.as_slice().iter().zip(lat.as_slice()).map(holds).collect();
        assert!(expected.iter().filter(|&&is_in| is_in).count() > expected.len() / 10);
        assert_eq!(geom.region_mask(&region).unwrap().as_slice(), expected);
    }
}
