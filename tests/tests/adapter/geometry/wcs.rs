use crate::map::samples::*;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::Meta;
use gammakit::wcs::{Projection, Wcs};
use gammakit_tests::{assert_close, assert_refused, numbers, reference};

#[test]
fn projections_agree_with_astropy() {
    for case in reference("wcs.json").as_array().unwrap() {
        let entry = |(key, value): (&String, &serde_json::Value)| {
            (
                key.clone(),
                value
                    .as_f64()
                    .map_or_else(|| value.as_str().unwrap().into(), gammakit::table::Value::Float),
            )
        };
        let header: Meta = case["header"].as_object().unwrap().iter().map(entry).collect();
        let wcs = Wcs::from_header(&header).unwrap();
        for wcs in [Wcs::from_header(&wcs.to_header()).unwrap(), wcs] {
            for (pix, sky) in numbers(&case["pixels"])
                .as_chunks::<2>()
                .0
                .iter()
                .zip(numbers(&case["icrs"]).chunks(2))
            {
                let (expected, scale) = (icrs(sky[0], sky[1]), wcs.pixel_scales()[0].deg());
                assert!(
                    wcs.pix_to_coord(*pix).unwrap().separation(expected).deg() < 1e-9,
                    "{header:?}"
                );
                let [x, y] = wcs.coord_to_pix(expected).unwrap();
                assert!((x - pix[0]).hypot(y - pix[1]) * scale < 1e-9, "{header:?}");
            }
        }
    }
}

#[test]
fn car_off_the_equator_is_oblique() {
    let east = Wcs::new(Projection::Car, icrs(0.0, 60.0), [0.0; 2], [deg(1.0); 2])
        .unwrap()
        .pix_to_coord([-10.0, 0.0])
        .unwrap();
    assert!(east.separation(icrs(19.4254, 58.5251)).deg() < 1e-4);
}

#[test]
fn what_is_not_supported_is_named() {
    let header = |code: &str| {
        Meta::new()
            .with("CTYPE1", format!("RA---{code}"))
            .with("CTYPE2", format!("DEC--{code}"))
            .with("CDELT1", -1)
            .with("CDELT2", 1)
    };
    assert_refused(Wcs::from_header(&header("ZPN")), &["'ZPN'", "TAN"]);
    assert_refused(Wcs::from_header(&header("TAN-SIP")), &["TAN-SIP"]);
    assert_refused(Wcs::from_header(&header("SIN").with("PV2_2", 0.3)), &["PV2_2"]);
    assert_refused(Wcs::from_header(&header("TAN").with("EQUINOX", 1950)), &["FK4"]);
    assert_refused(
        Wcs::from_header(&header("TAN").with("CTYPE1", "ELON-TAN").with("CTYPE2", "ELAT-TAN")),
        &["ELON"],
    );
    assert_refused(Wcs::from_header(&header("TAN").with("CTYPE1", "X")), &["CTYPE1"]);
    assert_refused(Wcs::from_header(&header("TAN").with("CDELT1", 0)), &["no area"]);
    let tan = Wcs::from_header(&header("TAN").with("CUNIT2", "arcmin")).unwrap();
    assert_close(tan.pixel_scales()[1].arcmin(), 1.0, 1e-14);
    assert_eq!(tan.coord_to_pix(icrs(180.0, 0.0)), None);
}

#[test]
fn positions_as_typed() {
    let parse = |text, frame| SkyCoord::parse(text, frame).unwrap();
    for text in [
        "15,-0.5",
        "1:00:00,-0:30:00",
        "1h -0d30m",
        "01 00 00 -00 30 00",
        "15deg, -30'",
        "375,−0.5",
    ] {
        assert_eq!(parse(text, Frame::Icrs), icrs(15.0, -0.5), "{text}");
    }
    assert_eq!(parse("1:00:00,0", Frame::Galactic).lon(), deg(1.0));
    assert_close(
        icrs(10.0, 20.0).position_angle(icrs(10.0, 20.0).offset_by(deg(70.0), deg(3.0))).deg(),
        70.0,
        1e-13,
    );
    assert_refused(SkyCoord::parse("10,91", Frame::Icrs), &["latitude"]);
    assert_refused(SkyCoord::parse("1:75:00,0", Frame::Icrs), &["minutes"]);
}
